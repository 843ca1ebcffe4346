"""Rate tables in instances and files, the links that make them, and their properties."""

import json
import math
import pickle
import re
from dataclasses import replace

import numpy as np
import pytest

from any_table import TABLES, known, table_instance
from bundles import RADIO
from fairjoule.instances import (
    InputError,
    Instance,
    Scenario,
    import_instance,
    import_stack,
    load_instance,
    save_instance,
    score,
)
from fairjoule.instances.dataset import unlabelled
from fairjoule.instances.rates import properties_of
from fairjoule.instances.scenarios.links import LINKS
from support import ee_by_hand

NAME = "table-arbitrary-2x7x4"
# The column "efficiency" of TS 38.214, tables 5.2.2.1-2 and 5.2.2.1-3, to its four decimals.
EFFICIENCIES = {
    "cqi-64qam": "0.1523 0.2344 0.3770 0.6016 0.8770 1.1758 1.4766 1.9141 2.4063 2.7305 3.3223 "
    "3.9023 4.5234 5.1152 5.5547",
    "cqi-256qam": "0.1523 0.3770 0.8770 1.4766 1.9141 2.4063 2.7305 3.3223 3.9023 4.5234 5.1152 "
    "5.5547 6.2266 6.9141 7.4063",
}


def snr_of(instance):
    noise_w = instance.rb_bandwidth_hz * 10 ** ((instance.noise_psd_dbm_per_hz - 30) / 10)
    return instance.gain[:, :, None] * instance.power_levels_w[:, None, :] / noise_w


def test_the_checker_reads_the_table_and_not_the_gains():
    instance, triples = known(NAME), [(0, 1, 2), (1, 3, 0), (0, 5, 0)]
    for each in (instance, replace(instance, gain=0 * instance.gain)):
        assert score(each, triples).ee_per_user == pytest.approx(ee_by_hand(instance, triples))


def test_a_table_survives_a_file_a_pickle_and_other_gains(tmp_path):
    instance = known(NAME)
    save_instance(instance, tmp_path / "copy.json")
    document = json.loads((tmp_path / "copy.json").read_text())
    assert (document["version"], document["rate_bps"]) == (3, instance.rate_bps.tolist())
    assert load_instance(tmp_path / "copy.json").id == pickle.loads(pickle.dumps(instance)).id
    assert (replace(instance, gain=2 * instance.gain).rate_bps == instance.rate_bps).all()
    assert not instance.rate_table_bps.flags.writeable
    others = [replace(instance, rate_table_bps=table) for table in (None, 2 * instance.rate_bps)]
    assert len({each.id for each in (instance, *others)}) == 3


def edited(document, place, value):
    *way, last = place
    for step in way:
        document = document[step]
    document[last] = value


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        (["rate_bps", 1, 2, 3], -1, "rate_bps[1][2][3] must be 0 or more, not -1"),
        (["rate_bps", 1, 2, 3], math.nan, "rate_bps[1][2][3] must be finite, not NaN"),
        (["rate_bps", 0, 0, 1], 10**400, "rate_bps[0][0][1] must be finite, not inf"),
        (["rate_bps", 0, 0, 1], "5", "rate_bps[0][0][1] must be a number, not '5'"),
        (["rate_bps", 0, 0, 1], True, "rate_bps[0][0][1] must be a number, not True"),
        (["rate_bps", 0, 0, 1], [1], "rate_bps[0][0][1] must be a number, not [1]"),
        (
            ["rate_bps", 1, 6],
            [1, 2],
            "rate_bps[1][6] has length 2, but needs 4: one for each level",
        ),
        (["rate_bps", 1, 6], 7, "rate_bps[1][6] must be a list with one entry for each level"),
        (["rate_bps", 1], [], "rate_bps[1] has length 0, but needs 7: one for each RB"),
        (["rate_bps"], None, "rate_bps must be a list with one entry for each user, not None"),
        (["rate_bps", 1, 0, 0], 1e308, "the rates of user 1 are so large that its EE overflows"),
        (["link"], "cqi-64qam", "link is no key of an instance file, which lists its rates in"),
        (["version"], 2, 'rate_bps needs "version": 3'),
        (["power_levels_w"], "continuous", "rate_bps gives a rate for each power level"),
    ],
)
def test_a_bad_table_in_a_file_gets_its_place_and_its_cause(tmp_path, place, value, message):
    document = json.loads((TABLES / f"{NAME}.json").read_text())
    edited(document, place, value)
    (tmp_path / "bad.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=re.escape(f"bad.json: {message}")):
        load_instance(tmp_path / "bad.json")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (np.ones((2, 4, 7)), "(2, 7, 4), not (2, 4, 7); put the axes in that order"),
        (np.ones((2, 7)), "(2, 7, 4), not (2, 7)"),
        (np.ones((2, 7, 4), complex), "rate_table_bps[0][0][0] must be a number"),
        (np.full((2, 7, 4), np.inf), "rate_table_bps[0][0][0] must be finite"),
    ],
)
def test_a_bad_array_is_refused(table, message):
    with pytest.raises(InputError, match=re.escape(message)):
        replace(known(NAME), rate_table_bps=table)


def test_the_limit_on_size_counts_the_table_before_it_is_made():
    size = {"users": 1000, "rbs": 1001, "levels": 8}
    assert Scenario(**size).users == 1000
    with pytest.raises(InputError, match=r"8,008,000 rates in a table .* limit of 8,000,000"):
        Scenario(**size, link="cqi-64qam")
    with pytest.raises(InputError, match="8,008,000 rates in a table"):
        replace(Scenario(**size).draw(), rate_table_bps=[])


def test_the_limits_on_datasets_and_stacks_count_the_tables():
    cell = Scenario(users=32, rbs=64, levels=32, link="cqi-64qam").draw()  # a table of 512 KiB
    with pytest.raises(InputError, match="more than the 1,024 that fit into one dataset"):
        unlabelled([cell], 1025)
    with pytest.raises(InputError, match="512,000,000 rates, more than the limit of 500,000,000"):
        import_stack(np.full((500, 10, 100), 1e-12), unit="linear", levels=1024, link="cqi-64qam")


@pytest.mark.parametrize("link", EFFICIENCIES)
def test_a_cqi_link_steps_up_where_shannons_rate_reaches_an_entry(link):
    steps = np.array(EFFICIENCIES[link].split(), dtype=float)
    assert LINKS[link](2 ** (steps + 1e-4) - 1) == pytest.approx(steps, abs=5.1e-5)
    assert LINKS[link](2 ** (steps - 1e-4) - 1) == pytest.approx([0, *steps[:-1]], abs=5.1e-5)
    assert LINKS[link](np.array([0, 1e300])) == pytest.approx([0, steps[-1]], abs=5.1e-5)


@pytest.mark.parametrize(
    ("link", "share", "most"), [("attenuated-uplink", 0.4, 2.0), ("attenuated-downlink", 0.6, 4.4)]
)
def test_an_attenuated_link_is_a_share_of_shannons_rate_between_two_ends(link, share, most):
    snr = np.r_[0, 0.0999, 0.1, np.geomspace(0.1, 1e4, 500), 1e300]
    expected = [0 if each < 0.1 else min(share * math.log2(1 + each), most) for each in snr]
    assert LINKS[link](snr) == pytest.approx(expected, rel=1e-14, abs=0)
    assert LINKS[link](snr)[-1] == most


def test_the_snr_gap_divides_the_snr_under_every_link():
    size = {"users": 3, "rbs": 5, "snr_gap_db": 6}
    plain = Scenario(users=3, rbs=5).draw(1)
    expected_bps = 180e3 * np.log2(1 + snr_of(plain) / 10**0.6)
    shannon = Scenario(**size).draw(1)
    assert shannon.rate_table_bps is None and shannon.meta["parameters"]["snr_gap_db"] == 6
    assert shannon.rate_bps == pytest.approx(expected_bps)
    own = Scenario(**size, link=lambda snr: np.log2(1 + snr)).draw(1)
    assert own.rate_table_bps == pytest.approx(expected_bps) and own.noise_w == plain.noise_w
    assert Scenario(**size, levels="continuous").draw(1).noise_psd_dbm_per_hz == -168


def test_an_import_applies_the_link_and_reads_snrs_without_the_gap():
    options = {"unit": "snr-db", "snr_power": "10mW", "power_levels": "10mW"}
    instance = import_instance(np.array([[3.0, 13.0]]), link="cqi-64qam", snr_gap_db=3, **options)
    assert instance.rate_bps.ravel() / 180e3 == pytest.approx([0.8770, 3.3223], abs=1e-4)


def test_shannons_link_changes_no_name_and_others_are_named():
    def name(**link):
        return Scenario(users=2, rbs=3, **link).draw().name

    assert name(link="Shannon", snr_gap_db=0) == "2x3x4-rayleigh-23dBm-s0-d0000"
    assert name(link="CQI-64QAM") == "2x3x4-rayleigh-23dBm-cqi-64qam-s0-d0000"
    assert name(link=lambda snr: snr) != name(link=lambda snr: 2 * snr)


def test_a_link_that_reads_other_thresholds_is_another_link(tmp_path):
    def step(snr):
        return 1.0 * (snr > 10 ** (np.loadtxt(tmp_path / "threshold.txt") / 10))

    codes = []
    for threshold_db in ("5", "5.1", "5"):
        (tmp_path / "threshold.txt").write_text(threshold_db)
        codes.append(Scenario(users=1, rbs=1, link=step).parameters()["link_code"])
    assert codes[0] == codes[2] != codes[1]


def test_a_link_may_need_the_shape_of_its_cell():
    by_rb = Scenario(users=2, rbs=3, levels=1, link=lambda snr: 0 * snr + [[1], [2], [3]])
    assert by_rb.draw().rate_bps[1].ravel().tolist() == [180e3, 360e3, 540e3]


def test_a_link_in_bits_per_second_gets_one_warning(caplog):
    def in_bps(snr):
        return 180e3 * np.log2(1 + snr)

    for draw in range(2):
        Scenario(users=2, rbs=3, link=in_bps).draw(draw)
    assert caplog.text.count("link in_bps returns more than 1000 bit/s/Hz") == 1


def test_an_import_warns_of_a_user_whom_the_link_leaves_no_rate(caplog):
    options = {"unit": "snr-db", "snr_power": "100mW", "link": "cqi-64qam"}
    import_instance(np.array([[10.0, 20], [-11, -15]]), **options)
    assert "under this link user 1 has no rate on any RB, so the optimum is 0" in caplog.text


def shannon(snr):
    return 0 * snr + 1


def test_a_function_cannot_pass_for_a_built_in_link_by_its_name():
    assert Scenario(users=1, rbs=1, link=shannon).parameters()["link"] == "own-shannon"


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return 1 / 0", "link rate: line 3 of link.py: ZeroDivisionError"),
        ("return math.log2(1 + snr)", "link rate: line 3 of link.py: TypeError"),
        ("pass", "must return bit/s/Hz in the shape of its SNRs, (users, RBs, levels) = (2, 3, 4)"),
        ("return snr[0]", "not the shape (3, 4)"),
        ("return snr * 1j", "must return real numbers"),
        ("snr[1, 2, 3] = -2; return snr", "returned -2 bit/s/Hz for the SNR"),
        ("snr[1, 2, 3] /= 0; return snr", "(user 1, RB 2, level 3), but a rate must be finite"),
        ("raise SystemExit(3)", "SystemExit: 3"),
    ],
)
def test_a_link_that_fails_gets_one_message(tmp_path, body, message):
    (tmp_path / "link.py").write_text(f"import math\ndef rate(snr):\n    {body}\n")
    scenario = Scenario(users=2, rbs=3, link=f"{tmp_path / 'link.py'}:rate")
    with pytest.raises(InputError, match=re.escape(message)):
        scenario.draw()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"link": "cqi64"}, "did you mean 'cqi-64qam'"),
        ({"link": 3}, "unknown link 3"),
        ({"link": "link.py"}, "must name a function, as in link.py:rate"),
        ({"link": lambda: 1}, "a link takes one array of linear SNRs"),
        ({"link": "cqi-64qam", "levels": "continuous"}, "cannot go with continuous power"),
        ({"snr_gap_db": -3}, "snr_gap_db is a loss"),
        ({"snr_gap_db": "3dB"}, "snr_gap_db must be a number"),
    ],
)
def test_bad_link_parameters_are_refused(parameters, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Scenario(users=2, rbs=3, **parameters).draw()


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ([[4, 7, 9], [2, 3, 3]], (True, True, True)),
        ([[2, 3, 3], [4, 7, 9]], (True, True, True)),  # the order need not be the gains'
        ([[4, 5, 5], [2, 4, 5]], (True, True, False)),  # a cap
        ([[4, 7, 9], [0, 3, 3]], (True, False, False)),  # a threshold
        ([[4, 7, 6], [2, 3, 3]], (True, False, False)),  # a fall
        ([[4, 5, 5], [3, 6, 8]], (False, True, False)),
    ],
)
def test_each_property_is_found_where_it_holds(table, expected):
    limits = {"max_power_w": 9, "circuit_power_w": 1, **RADIO}
    for levels in ([0, 1, 2], [2, 0, 1]):
        rates = {
            "power_levels_w": 1 + np.array(levels),
            "rate_table_bps": np.array([table])[..., levels],
        }
        found = properties_of(Instance([[2, 1]], **rates, **limits))
        assert tuple(flags.item() for flags in found) == expected


def test_the_random_tables_have_every_mix_of_the_properties():
    mixes = {tuple(flags[0] for flags in properties_of(table_instance(s))) for s in range(100)}
    assert len(mixes) == 5
