import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given

from fairjoule.instances import InputError, load_instance, save_instance
from fairjoule.instances.files import save_all
from fairjoule.instances.inputs.disk import decode, file_stem, read_bytes, write_atomically
from support import changed, tiny_instances

GOOD = {
    "format": "fairjoule-instance",
    "version": 1,
    "name": "Zürich",
    "gain": [[2.1e-11, 8.0e-12, 3.3e-11], [4.0e-13, 9.5e-13, 0]],
    "power_levels_w": [0.01, 0.1],
    "max_power_w": 0.2,
    "circuit_power_w": 0.316,
    "amplifier_efficiency": 0.38,
    "rb_bandwidth_hz": 180000,
    "noise_psd_dbm_per_hz": -174,
}


def text(**changes):
    document = {key: value for key, value in (GOOD | changes).items() if value is not ...}
    return json.dumps(document, ensure_ascii=False, indent=1)


def loaded(folder, content, encoding="utf-8"):
    (path := folder / "a.json").write_bytes(content.encode(encoding))
    return load_instance(path)


@given(tiny_instances() | tiny_instances(rules=("min-rate", "contiguous")))
def test_a_saved_instance_reads_back_bit_for_bit(tmp_path_factory, instance):
    save_instance(instance, path := tmp_path_factory.getbasetemp() / "round-trip.json")
    for copy in (load_instance(path), pickle.loads(pickle.dumps(instance))):
        assert copy.id == instance.id
        assert np.array_equal(copy.rate_bps, instance.rate_bps)
        assert not (copy.gain.flags.writeable or copy.rate_bps.flags.writeable)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_file_saved_by_a_windows_editor_opens(tmp_path, encoding):
    instance = loaded(tmp_path, text().replace("\n", "\r\n"), encoding)
    assert (instance.name, instance.gain.tolist()) == ("Zürich", GOOD["gain"])


def test_the_id_depends_on_the_content_and_not_on_its_name_or_spelling(tmp_path):
    plain = loaded(tmp_path, text()).id
    assert loaded(tmp_path, text(name="b", meta={"x": 1}, max_power_w=[0.2, 0.2])).id == plain
    assert loaded(tmp_path, text(max_power_w=[0.2, 0.21])).id != plain


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ('{\n"gain": [1,]}', "line 2, column 1"),
        ("[1]", "must hold a JSON object"),
        ("[" * 100_000, "nested too deeply"),
        (text()[:-1] + ', "gain": [[1]]}', "the key 'gain' is given twice"),
        (text(gain=[[1, 2], [1]]), "gain is ragged: gain[1] has length 1"),
        (text(gain=[]), "gain is empty"),
        (text(gain=[[]]), "gain[0] is empty"),
        (text(gain=[1.0, 2.0]), "gain[0] must be a list"),
        (text(gain=[[1.0, float("nan")]]), "gain[0][1] must be finite, not NaN"),
        (text(gain=[[1.0], [-2.0]]), "gain[1][0] must be 0 or more, not -2"),
        (text(gain=[["1e-12"]]), "gain[0][0] must be a number"),
        (text(gain=[[True]]), "gain[0][0] must be a number"),
        (text(gain=[[1e308]]), "its rate overflows"),
        (text(gain=[[0.0] * 100_001]), "RBs are more than the limit"),
        (text(max_power_w=[0.2] * 3), "max_power_w has length 3, but gain has 2 users"),
        (text(circuit_power_w=0), "circuit_power_w must be positive"),
        (text(power_levels_w=[[0.1], [0.1, 0.2]]), "power_levels_w is ragged"),
        (text(power_levels_w=[[0.1]]), "power_levels_w has 1 lists"),
        (text(amplifier_efficiency=38), "38% is 0.38"),
        (text(max_power=1), "unknown key 'max_power'; did you mean 'max_power_w'"),
        (text(rb_bandwidth_hz=...), "the key 'rb_bandwidth_hz' is missing"),
        (text(min_rate_bps=1e6), 'min_rate_bps needs "version": 2'),
        (text(version=2, min_rate_bps=-1), "min_rate_bps must be 0 or more"),
        (text(version=2, min_rate_bps=[1, float("inf")]), "min_rate_bps[1] must be finite"),
        (text(version=2, min_rate_bps=[1]), "min_rate_bps has length 1, but gain has 2 users"),
        (text(version=2, min_rate_bps="2Mbps"), "min_rate_bps must be a number"),
        (text(version=2, min_rate=1), "did you mean 'min_rate_bps'"),
        (text(version=2, contiguous=1), "contiguous must be true or false"),
        (text(version=4, novelty=1), "version 4 is newer"),
        (text(format="other"), "format must be 'fairjoule-instance'"),
        (text(meta=json.loads('{"a":' * 50 + "1" + "}" * 50)), "meta is nested"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_bad_file_is_named_with_the_place_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"a.json: .*{re.escape(message)}"):
        loaded(tmp_path, content)


@pytest.mark.parametrize("name", ["../../etc/x", "a/b\\c", "..", "-rf", "é" * 500])
def test_a_users_name_stays_one_ordinary_file_name(name):
    assert re.fullmatch(r"\w[\w.=+-]*", file_stem(name))
    assert len(file_stem(name).encode()) < 200


def test_rules_make_a_file_version_2_and_another_id_but_idle_ones_do_not(tmp_path):
    def saved(**rules):
        save_instance(loaded(tmp_path, text(version=2, **rules)), path := tmp_path / "b.json")
        return json.loads(path.read_text("utf-8"))["version"], load_instance(path).id

    assert saved(min_rate_bps=[0, 0], contiguous=False) == (1, loaded(tmp_path, text()).id)
    ruled = [{"min_rate_bps": 1}, {"min_rate_bps": [1, 0]}, {"contiguous": True}]
    versions, ids = zip(*(saved(**rules) for rules in [*ruled, ruled[0] | ruled[2]]), strict=True)
    assert set(versions) == {2}
    assert len({*ids, saved()[1]}) == 5


@pytest.mark.parametrize(
    ("name", "stem"),
    [
        ("CON", "CON_"),
        ("nul.v2", "nul_.v2"),
        ("com1", "com1_"),
        ("console", "console"),
        ('a:b*c?"d"', "a_b_c_d"),
        ("x" * 149 + ".y", "x" * 149),
    ],
)
def test_a_file_name_is_one_that_windows_allows(name, stem):
    assert file_stem(name) == stem


@pytest.mark.parametrize("refusals", [2, 99])
def test_a_file_that_windows_holds_open_is_waited_for_or_left_whole(
    tmp_path, monkeypatch, refusals
):
    in_use, replace, calls = PermissionError(13, "Access is denied"), Path.replace, iter(range(99))
    in_use.winerror = 5

    def replace_as_windows(draft, target):
        if next(calls) < refusals:
            raise in_use
        return replace(draft, target)

    (path := tmp_path / "results.csv").write_text("old")
    monkeypatch.setattr(Path, "replace", replace_as_windows)
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    if refusals == 99:
        with pytest.raises(PermissionError, match=r"open in another program.*results\.csv"):
            write_atomically(path, "new")
    else:
        write_atomically(path, "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old" if refusals == 99 else "new"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"name": " "}, "name must be a non-empty text"),
        ({"name": "a\ud800"}, "is not valid Unicode"),
        ({"meta": [1]}, "meta must be an object"),
        ({"noise_psd_dbm_per_hz": -1e4}, "noise_psd_dbm_per_hz is out of range: -10000"),
        ({"gain": 1e-12}, "gain must be a list with one row for each user"),
    ],
)
def test_an_instance_refuses_a_value_of_the_wrong_kind(tmp_path, change, message):
    instance = loaded(tmp_path, text())
    with pytest.raises(InputError, match=message):
        changed(instance, **change)


def test_a_file_with_too_many_bytes_values_or_digits_is_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="an integer with too many digits"):
        loaded(tmp_path, text().replace("180000", "1" * 5000))
    with pytest.raises(InputError, match="is larger than the limit"):
        read_bytes(tmp_path / "a.json", limit=5000)
    monkeypatch.setattr("fairjoule.instances.files._MAX_ITEMS", 5)
    with pytest.raises(InputError, match="holds more values than the limit"):
        loaded(tmp_path, text())


def test_utf_16_that_ends_within_a_character_is_refused_with_the_place():
    with pytest.raises(InputError, match=r"is not valid UTF-16\S* at byte 4"):
        decode("abc".encode("utf-16-le")[:-1])


def test_saving_leaves_a_file_in_its_way_untouched(tmp_path):
    instance = changed(loaded(tmp_path, text()), name="notes")
    (notes := tmp_path / "notes.json").write_text("my notes")
    with pytest.raises(InputError, match="already holds something else"):
        list(save_all([instance], tmp_path))
    with pytest.raises(InputError, match="is a file, but the output needs a folder there"):
        list(save_all([instance], notes / "draws"))
    assert notes.read_text() == "my notes"


def test_a_file_that_may_not_be_replaced_is_kept(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    (path := tmp_path / "a.json").write_text("old")
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises((InputError, PermissionError), match=r"(?i)permission denied"):
        write_atomically(path, "new")
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]
