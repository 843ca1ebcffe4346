"""The channel models against theory. Tolerances are about four standard errors."""

import sys
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fairjoule.instances import InputError, Scenario
from fairjoule.instances.scenarios.channels import DELAY_PROFILES

USERS, RBS = 4000, 25


@cache
def gain(channel, **parameters):
    return Scenario(users=USERS, rbs=RBS, channel=channel, **parameters).draw(seed=3).gain


def fading(channel, **parameters):
    return gain(channel, **parameters) / gain("flat")


def profile(name):
    delay_ns, power_db = map(np.array, DELAY_PROFILES[name])
    return delay_ns, 10 ** (power_db / 10) / sum(10 ** (power_db / 10))


def test_users_are_uniform_over_the_rings_area_under_the_papers_path_loss():
    loss_db = -10 * np.log10(gain("flat", shadowing_db=0)[:, 0])
    distance_m = 1000 * 10 ** ((loss_db - 128.1) / 37.6)
    assert stats.kstest((distance_m**2 - 35**2) / (500**2 - 35**2), "uniform").pvalue > 0.001


@pytest.mark.parametrize(("channel", "correlation"), [("flat", 1), ("shadow-per-rb", 0)])
def test_shadowing_is_log_normal_with_8_db_per_user_or_per_rb(channel, correlation):
    shadowing_db = 10 * np.log10(gain(channel) / gain("flat", shadowing_db=0))
    assert stats.kstest(shadowing_db[:, 0], stats.norm(0, 8).cdf).pvalue > 0.001
    assert np.corrcoef(shadowing_db.T)[0, 1] == pytest.approx(correlation, abs=0.06)


def test_a_ripple_is_log_normal_around_the_flat_channel_of_the_same_drop():
    ripple_db = 10 * np.log10(fading("flat", ripple_db=0.01))
    assert stats.kstest(ripple_db[:, 3], stats.norm(0, 0.01).cdf).pvalue > 0.001
    assert np.corrcoef(ripple_db.T)[0, 1] == pytest.approx(0, abs=0.06)


@pytest.mark.parametrize("channel", ["rayleigh", "epa", "eva", "etu"])
def test_fading_without_a_line_of_sight_is_exponential_with_unit_mean_power(channel):
    assert fading(channel).mean() == pytest.approx(1, abs=0.05)
    assert stats.kstest(fading(channel)[:, 7], "expon").pvalue > 0.001


@pytest.mark.parametrize("k_db", [-3, 6, 20])
def test_rician_fading_has_unit_mean_power_and_rices_distribution(k_db):
    k, power = 10 ** (k_db / 10), fading("rician", rician_k_db=k_db).ravel()
    assert power.mean() == pytest.approx(1, abs=0.012)
    assert stats.kstest(2 * (k + 1) * power, stats.ncx2(2, 2 * k).cdf).pvalue > 0.001


@pytest.mark.parametrize("channel", ["rayleigh", "rician"])
def test_neighbouring_rbs_fade_independently_without_a_delay_profile(channel):
    assert np.corrcoef(fading(channel).T)[0, 1] == pytest.approx(0, abs=0.06)


@pytest.mark.parametrize(("name", "spread_ns"), [("epa", 43), ("eva", 357), ("etu", 991)])
def test_the_profiles_have_their_published_rms_delay_spreads(name, spread_ns):
    delay_ns, power = profile(name)
    assert np.sqrt(power @ delay_ns**2 - (power @ delay_ns) ** 2) == pytest.approx(spread_ns, abs=1)


@pytest.mark.parametrize("width_hz", [180e3, 360e3])
@pytest.mark.parametrize("name", DELAY_PROFILES)
def test_gains_correlate_as_the_squared_fourier_transform_of_the_profile(name, width_hz):
    delay_ns, power = profile(name)
    measured = np.corrcoef(fading(name, rb_bandwidth_hz=width_hz).T)
    for lag in (1, 2, 5, 12, 20):
        theory = abs(power @ np.exp(2j * np.pi * lag * width_hz * delay_ns * 1e-9)) ** 2
        assert np.diagonal(measured, lag).mean() == pytest.approx(theory, abs=0.05)


def own(channel):
    return Scenario(users=2, rbs=3, channel=channel).draw(4, seed=1)


def scaled(drop, rng, factor=2):
    return drop.mean_gain * np.full(drop.rbs, factor)


def test_a_users_function_gets_the_drop_of_the_built_in_channels():
    assert own(scaled).gain / own("flat").gain == pytest.approx(np.full((2, 3), 2), rel=1e-6)
    assert own(scaled).meta["parameters"]["channel"] == "scaled"


def test_a_users_complex_values_are_coefficients():
    assert (own(lambda drop, rng: np.full((2, 3), 3 + 4j)).gain == 25).all()


def test_functions_of_one_name_are_told_apart_by_what_they_captured():
    def closure(factor):
        return lambda drop, rng: scaled(drop, rng, factor)

    models = [partial(scaled, factor=3), partial(scaled, factor=4), closure(3), closure(4)]
    assert len({own(model).name for model in models}) == 4
    assert own(closure(3)).name == own(closure(3)).name


def test_a_model_in_a_file_is_seeded_and_renamed_when_the_file_changes(tmp_path):
    model = tmp_path / "model.py"
    model.write_text("def noise(drop, rng):\n    return rng.random((drop.users, drop.rbs))\n")
    first = own(f"{model}:noise")
    assert own(f"{model}:noise").id == first.id
    model.write_text(model.read_text().replace("return", "return 2 *"))
    assert (own(f"{model}:noise").gain == 2 * first.gain).all()
    assert own(f"{model}:noise").name != first.name


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_models_file_may_import_its_neighbours_and_leaves_no_trace(tmp_path, encoding):
    (tmp_path / "beside_a_model.py").write_text("GAIN = 3.0")
    source = "from beside_a_model import GAIN  # é\r\ndef f(drop, rng): return [[GAIN] * 3] * 2"
    (tmp_path / "a_model.py").write_bytes(source.encode(encoding))
    assert (own(f"{tmp_path / 'a_model.py'}:f").gain == 3).all()
    assert str(tmp_path) not in sys.path
    assert "a_model" not in sys.modules


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def f(drop, rng): return drop.mean_gain", r"\(2, 3\), not the shape \(2, 1\)"),
        ("def f(drop, rng): pass", "not None"),
        ("def f(drop, rng): return [[1, 1, 1], [1]]", r"\(2, 3\), not "),
        ("def f(drop, rng): return [[1, 1, 1], [1, -3, 1]]", r"gain\[1\]\[1\] must be 0 or more"),
        ("def f(drop, rng):\n  1 / 0", "line 2 of model.py: ZeroDivisionError"),
        ("def f(users): pass", r"takes \(drop, rng\)"),
        ("def ff(drop, rng): pass", "unknown function 'f'; did you mean 'ff'"),
        ("def f(:", "model.py: SyntaxError"),
    ],
)
def test_a_broken_model_is_refused_with_its_fault(tmp_path, source, message):
    (tmp_path / "model.py").write_text(source)
    with pytest.raises(InputError, match=message):
        own(f"{tmp_path / 'model.py'}:f")


class Measured:
    def __init__(self, samples):
        self.samples = samples

    def __call__(self, drop, rng):
        return drop.mean_gain * rng.choice(self.samples, drop.rbs)


@pytest.mark.parametrize(
    "model_of",
    [Measured, lambda samples: lambda drop, rng: Measured(samples)(drop, rng)],
    ids=["object", "closure"],
)
def test_models_are_told_apart_by_one_entry_in_the_middle_of_a_large_array(model_of):
    samples = np.ones(2000)
    edited = np.where(np.arange(2000) == 1000, 2.0, samples)
    assert own(model_of(samples)).name == own(model_of(samples.copy())).name
    assert own(model_of(samples)).name != own(model_of(edited)).name


@pytest.mark.parametrize(
    "container",
    [pd.Series, lambda column: pd.DataFrame({"gain": column, "site": "a"}), np.ma.masked_invalid],
    ids=["series", "frame", "masked"],
)
@pytest.mark.parametrize("rows", [200, 2000])
def test_models_are_told_apart_by_one_entry_of_another_kind_of_array(container, rows):
    samples = np.append(np.nan, np.ones(rows))
    edited = np.where(np.arange(rows + 1) == rows // 2, 2.0, samples)

    def capturing(table):
        return lambda drop, rng: drop.mean_gain * np.full(drop.rbs, len(table))

    first, again, other = (own(capturing(container(x))).name for x in (samples, samples, edited))
    assert first == again != other
