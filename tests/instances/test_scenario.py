import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairjoule.instances import InputError, Scenario
from fairjoule.instances.dataset import load_dataset, unlabelled
from fairjoule.instances.files import instance_text
from fairjoule.instances.inputs.disk import file_stem
from fairjoule.instances.scenarios.carriers import CARRIERS
from fairjoule.instances.scenarios.channels import CHANNELS
from fairjoule.instances.scenarios.scenario import DEFAULT_PARAMETERS

# Published results name a scenario, a seed and a draw, so these may never change.
PINNED_IDS = {
    "flat": "87681b2ce55da9c9",
    "shadow-per-rb": "f990bac4604e073a",
    "rayleigh": "6f0a8239f10a641c",
    "rician": "f29d237790197015",
    "epa": "201d8edc59bff02e",
    "eva": "b994c0daa88a39f6",
    "etu": "9754bce9f80067eb",
}


def scenario(**parameters):
    return Scenario(**{"users": 3, "rbs": 4, **parameters})


@pytest.mark.parametrize("channel", CHANNELS)
def test_a_scenario_seed_and_draw_give_the_same_numbers_for_ever(channel):
    assert scenario(levels=2, channel=channel).draw(1, seed=7).id == PINNED_IDS[channel]


def test_the_defaults_are_the_papers():
    instance = scenario(levels=4).draw()
    assert instance.max_power_w == pytest.approx([0.199526231] * 3)
    assert instance.circuit_power_w == pytest.approx([0.316227766] * 3)
    assert instance.power_levels_w[0] / 0.199526231 == pytest.approx([0.05, 0.2, 0.35, 0.5])
    assert (instance.amplifier_efficiency, instance.rb_bandwidth_hz) == (0.38, 180e3)
    assert instance.noise_psd_dbm_per_hz == -174
    assert instance.meta == {"parameters": DEFAULT_PARAMETERS, "seed": 0, "draw": 0}


@given(st.sampled_from(list(CHANNELS)), st.integers(0, 2**70), st.integers(0, 1000))
def test_powers_levels_and_sizes_leave_the_gains_as_they_are(channel, seed, draw):
    small = scenario(channel=channel).draw(draw, seed=seed)
    large = scenario(channel=channel, users=5, rbs=9, levels=7, max_power="1W")
    assert (large.draw(draw, seed=seed).gain[:3, :4] == small.gain).all()


def test_a_wider_cell_moves_the_same_users_out_and_keeps_their_fading():
    near, far = (scenario(users=20, radius_m=radius).draw().gain for radius in (200, 800))
    ratio = near / far
    assert (ratio > 1).all()
    assert ratio == pytest.approx(ratio[:, :1] * np.ones(4), rel=1e-5)


def test_no_two_seeds_or_draws_share_a_channel():
    pairs = [(0, 0), (0, 1), (1, 0), (1, 1), (2**32, 0), (0, 2**32)]
    assert len({scenario().draw(draw, seed=seed).id for seed, draw in pairs}) == len(pairs)


@pytest.mark.parametrize(
    ("parameters", "levels_w"),
    [
        ({"levels": 1}, [0.275]),
        ({"levels": 1, "single_level": 1}, [1]),
        ({"levels": 3, "lowest_level": 0.2, "highest_level": 1}, [0.2, 0.6, 1]),
        ({"levels": 3, "lowest_level": 0.005, "level_spacing": "dB"}, [0.005, 0.05, 0.5]),
        ({"power_levels": "50mW, 10dBm,0.1W"}, [0.05, 0.01, 0.1]),
        ({"power_levels": ["50mW", "2W"], "levels": 2}, [0.05, 2]),
    ],
)
def test_levels_are_spaced_in_watts_or_db_or_listed(parameters, levels_w):
    instance = scenario(max_power="1W", **parameters).draw()
    assert instance.power_levels_w[2] == pytest.approx(levels_w)


def test_devices_are_dealt_in_turn_and_their_levels_follow_their_budgets():
    instance = scenario(users=5, levels=2, devices="2x200mW/0.3W, 10dBm/5mW").draw()
    assert instance.max_power_w == pytest.approx([0.2, 0.2, 0.01, 0.2, 0.2])
    assert instance.circuit_power_w == pytest.approx([0.3, 0.3, 0.005, 0.3, 0.3])
    assert instance.power_levels_w[1:3] == pytest.approx(np.array([[0.01, 0.1], [5e-4, 5e-3]]))


@pytest.mark.parametrize(
    ("carrier", "rbs", "width_hz"),
    [
        ("lte-1.4mhz", 6, 180e3),
        ("LTE-20MHz", 100, 180e3),
        ("nr-50mhz", 270, 180e3),
        ("nr-50mhz-30khz", 133, 360e3),
        ("nr-100mhz", 273, 360e3),
        ("nr-3mhz", 15, 180e3),
        ("nr-35mhz", 188, 180e3),
        ("nr-45mhz", 242, 180e3),
        ("nr-35mhz-30khz", 92, 360e3),
        ("nr-45mhz-30khz", 119, 360e3),
        ("nr-70mhz", 189, 360e3),
        ("nr-100mhz-60khz", 135, 720e3),
    ],
)
def test_a_carrier_sets_the_rbs_and_their_width(carrier, rbs, width_hz):
    instance = Scenario(users=1, carrier=carrier).draw()
    assert (instance.rbs, instance.rb_bandwidth_hz) == (rbs, width_hz)


OTHER_VALUES = {
    "users": [2],
    "rbs": [5],
    "levels": [1],
    "max_power": ["200mW", "23.0001dBm", "-23dBm"],
    "circuit_power": ["1W"],
    "devices": ["23dBm/25dBm", "1W/1W,2W/1W", "2W/1W,1W/1W"],
    "lowest_level": [0.01, 0.010000001],
    "highest_level": [1],
    "single_level": [1],
    "level_spacing": ["db"],
    "power_levels": ["1mW,2mW,3mW,4mW", "1mW,2mW,3mW,5mW"],
    "amplifier_efficiency": [0.5],
    "rb_bandwidth_hz": [360e3],
    "noise_psd_dbm_per_hz": [-169],
    "channel": ["flat", "rician", lambda drop, rng: np.ones((3, 4)), lambda d, r: np.eye(3, 4)],
    "radius_m": [250],
    "min_distance_m": [10],
    "path_loss_db": [120],
    "path_loss_slope_db": [30],
    "shadowing_db": [0],
    "min_rate": ["2Mbps", "2.000001Mbps", "2Mbps,1Mbps,0bps", "2Mbps,0bps,1Mbps", 1e300],
    "contiguous": [True],
    "link": ["cqi-64qam", "attenuated-uplink", lambda snr: snr, lambda snr: 2 * snr],
    "snr_gap_db": [3, 3.0001],
    "objective": ["max-min-rate", "global-ee", "sum-rate"],
    "weights": ["2,1,1", "1,2,1"],
    "total_power": ["0.1W", "0.11W"],
}


def test_every_parameter_changes_the_name_which_stays_short_and_fit_for_a_file():
    scenarios = [scenario(**{key: v}) for key, values in OTHER_VALUES.items() for v in values]
    scenarios += [scenario(), scenario(channel="rician", rician_k_db=-3), scenario(rbs=6)]
    scenarios += [scenario(rbs=6, carrier="lte-1.4mhz"), scenario(channel="flat", ripple_db=1)]
    names = [each.draw().name for each in scenarios]
    assert {*OTHER_VALUES, "carrier", "rician_k_db", "ripple_db"} == {
        f.name for f in dataclasses.fields(Scenario)
    }
    assert len(set(names)) == len(names)
    assert all(len(name) < 70 and file_stem(name) == name for name in names)


def test_names_are_readable_and_sort_by_draw():
    names = [scenario(radius_m=250).draw(draw, seed=5).name for draw in (2, 10, 9999, 10**4, 10**5)]
    assert names[0] == "3x4x4-rayleigh-23dBm-radius_m=250-s5-d0002"
    assert names == sorted(names)


def test_two_spellings_of_one_power_give_one_name():
    assert scenario(max_power="0.1 W").draw().name == scenario(max_power="20dBm").draw().name


@pytest.mark.parametrize(
    ("min_rate", "floors_bps"),
    [
        ("2Mbps", [2e6] * 3),
        (2e6, [2e6] * 3),
        ("1.1 Mbit/s, 500kbps, 0", [1.1e6, 5e5, 0]),
        (["2bps", 1e6, 0], [2, 1e6, 0]),
        (np.array([1e6, 2e6, 3e6]), [1e6, 2e6, 3e6]),
    ],
)
def test_floors_are_given_for_all_users_or_for_each_and_leave_the_gains(min_rate, floors_bps):
    ruled = scenario(min_rate=min_rate)
    assert ruled.draw().min_rate_bps.tolist() == floors_bps
    assert (ruled.draw().gain == scenario().draw().gain).all()
    assert ruled.parameters()["min_rate_bps"] == max(floors_bps)
    assert {dataclasses.replace(ruled)} == {ruled}


def test_rules_show_in_the_name_and_floors_of_zero_are_no_rule():
    both = scenario(min_rate="1500kbps", contiguous=True).draw()
    assert both.name == "3x4x4-rayleigh-23dBm-1.5Mbps-contiguous-s0-d0000"
    assert both.rules == ("min-rate", "contiguous")
    none = scenario(min_rate=[0, "0Mbps", 0], contiguous=False).draw()
    assert instance_text(none) == instance_text(scenario().draw())


@pytest.mark.parametrize("name", [name for name in CARRIERS if name.startswith("nr")])
def test_an_nr_carriers_rbs_fill_most_of_its_width(name):
    width_hz = float(name.split("-")[1].removesuffix("mhz")) * 1e6
    assert 0.79 <= CARRIERS[name].rbs * CARRIERS[name].rb_bandwidth_hz / width_hz < 0.99


def test_a_scenario_can_be_copied_with_changes_hashed_and_pickled():
    mixed = Scenario(users=2, carrier="lte-3mhz", devices=["1W/1W"], power_levels=["1mW"])
    assert dataclasses.replace(mixed, users=3).draw().users == 3
    assert {pickle.loads(pickle.dumps(mixed))} == {mixed}


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"users": 0}, "users must be a whole number of at least 1"),
        ({"rbs": None}, "rbs is missing"),
        ({"levels": 2.5}, "levels must be a whole number"),
        ({"levels": 10**9}, "levels are more than the limit"),
        ({"users": 20_000, "rbs": 100_000}, "gains .* more than the limit"),
        ({"max_power": 23}, "max_power: 23 is not a power with a unit"),
        ({"circuit_power": "0W"}, "circuit_power: '0W' is not a positive"),
        ({"channel": "raleigh"}, "did you mean 'rayleigh'"),
        ({"channel": ["flat"]}, "unknown channel"),
        ({"radius_m": 20}, r"radius_m \(20\) must be at least min_distance_m"),
        ({"radius_m": float("nan")}, "radius_m must be finite"),
        ({"radius_m": 1e200}, "radius_m must be at most"),
        ({"shadowing_db": -1}, "shadowing_db must be between"),
        ({"rician_k_db": 10}, "rician_k_db has no effect on rayleigh"),
        ({"lowest_level": 0.6}, "must be below highest_level"),
        ({"highest_level": 50}, "highest_level is a share"),
        ({"level_spacing": "log"}, "unknown level_spacing"),
        ({"power_levels": "0.01,0.1"}, "power_levels: '0.01' is not a power"),
        ({"power_levels": "1mW", "levels": 2}, "levels is 2, but power_levels makes it 1"),
        ({"power_levels": "1mW", "level_spacing": "db"}, "level_spacing has no effect"),
        ({"devices": "23dBm"}, "devices: '23dBm' is not a budget and a circuit power"),
        ({"devices": "0x1W/1W"}, "devices: '0x1W/1W' is not"),
        ({"devices": "1W/1W", "max_power": "23dBm"}, "max_power has no effect beside devices"),
        ({"ripple_db": 1}, "ripple_db has no effect on rayleigh"),
        ({"min_rate": -1e6}, "min_rate must be 0 or more"),
        ({"min_rate": float("nan")}, "min_rate must be finite"),
        ({"min_rate": 2}, "min_rate 2 needs a unit"),
        ({"min_rate": True}, "min_rate must be a number"),
        ({"min_rate": []}, "one rate for each user"),
        ({"min_rate": ["2Mbps"]}, "a list of 1 for 3 users"),
        ({"min_rate": [[1e6] * 3]}, "min_rate must be a number"),
        ({"contiguous": "no"}, "contiguous must be true or false"),
        ({"carrier": "lte-21mhz"}, "unknown carrier"),
        ({"carrier": "lte-20mhz"}, "rbs is 4, but carrier makes it 100"),
        ({"amplifier_efficiency": 38}, "amplifier_efficiency must be at most 1"),
    ],
)
def test_a_bad_parameter_is_refused_by_name(parameters, message):
    with pytest.raises(InputError, match=message):
        scenario(**parameters)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"weights": [1, 2]}, "weights is a list of 2 for 3 users"),
        ({"weights": [1] * 20_001}, "weights must list one number for each user"),
        ({"levels": "many"}, 'levels must be a whole number of at least 1, or "continuous"'),
    ],
)
def test_weights_or_levels_that_do_not_fit_are_refused(parameters, message):
    with pytest.raises(InputError, match=message):
        scenario(**parameters)


def test_a_dataset_shows_its_size_and_says_how_to_take_one_instance():
    dataset = unlabelled([scenario(levels=2).draw(draw) for draw in range(2)], 2)
    assert repr(dataset) == "<Dataset of 2 instances, 3×4×2, 0 proven>"
    with pytest.raises(InputError, match=r"one instance is dataset\.instance\(0\)"):
        dataset[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"continuous": [True, False]}, "continuous: must be the same for every instance"),
        ({"gain": np.ones((2, 3, 4), complex)}, "gain: must hold real numbers"),
    ],
)
def test_a_damaged_dataset_is_refused(tmp_path, change, message):
    instances = [scenario(levels="continuous").draw(draw) for draw in range(2)]
    unlabelled(instances, 2).save(tmp_path / "good.npz")
    with np.load(tmp_path / "good.npz") as arrays:
        np.savez(tmp_path / "bad.npz", **dict(arrays) | change)
    with pytest.raises(InputError, match=message):
        load_dataset(tmp_path / "bad.npz")
