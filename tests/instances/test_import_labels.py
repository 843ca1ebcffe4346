"""No label is silently split in two, merged with another, or dropped for having no values."""

import re

import numpy as np
import pandas as pd
import pytest
from channel_files import write_workbook

from fairjoule.instances import InputError, import_stack

DB = [[-101.5, -98.2, -110.4], [-120.3, -117.9, -114.7]]
A, B = "-101.5,-98.2,-110.4", "-120.3,-117.9,-114.7"
RBS = "rb0,rb1,rb2"
TWINS = [
    ("DESK", "Desk"),
    ("Desk  east", "Desk east"),
    ("Desk_east", "Desk east"),
    ("UE 1", "UE1"),
    ("UE-1", "UE1"),
    ("UE01", "UE1"),
    ("Desk.", "Desk"),
    ("Zoe\u0308", "Zo\u00eb"),
    ("\uff24esk", "Desk"),
    ("De\u200bsk", "Desk"),
]


def decibels(source, **options):
    with np.errstate(divide="ignore"):
        gains = [instance.gain for instance in import_stack(source, unit="db", **options)]
        return (10 * np.log10(gains)).round(6).tolist()


@pytest.fixture(params=["csv", "xlsx"])
def table(request, tmp_path):
    def cell(text):
        return float(text) if re.fullmatch(r"-\d+\.\d|0|[1-9]\d*", text) else text or None

    def table(text):
        path = tmp_path / f"table.{request.param}"
        if request.param == "xlsx":
            return write_workbook(path, a=[map(cell, row.split(",")) for row in text.split("\n")])
        path.write_text(text, "utf-8")
        return path

    return table


def long_table(users, rbs="1 2 3 1 2 3"):
    rows = zip(users, rbs.split(), np.ravel(DB), strict=True)
    return "\n".join(["user,rb,gain", *(f"{user},{rb},{gain}" for user, rb, gain in rows)])


def quotes(message, label, line):
    """Whether a message gives a label with its line, or with its row of a sheet."""
    return re.search(rf"{re.escape(repr(label))} \((line {line},|cell [A-Z]{line}\))", str(message))


def refusal(source, **options):
    with pytest.raises(InputError) as raised:
        decibels(source, **options)
    return str(raised.value)


@pytest.mark.parametrize("missing", [None, "zero"])
@pytest.mark.parametrize(("odd", "usual"), TWINS)
def test_a_user_who_is_spelt_in_two_ways_is_refused_with_both(table, odd, usual, missing):
    message = refusal(table(long_table([odd, usual, usual, *["UE2"] * 3])), missing=missing)
    assert quotes(message, odd, 2) and quotes(message, usual, 3)
    assert "--missing" not in message


@pytest.mark.parametrize("odd", ["rb1", "RB01", "RB_1", "\uff32B1"])
def test_an_rb_that_is_spelt_in_two_ways_is_refused_with_both(table, odd):
    message = refusal(table(long_table("aaabbb", f"RB1 RB2 RB3 {odd} RB2 RB3")), missing="zero")
    assert quotes(message, "RB1", 2) and quotes(message, odd, 5)


@pytest.mark.parametrize(
    ("keys", "odd", "usual", "kind"),
    [
        ("day,Ann day,Bo DAY,Ann night,Bo", "DAY", "day", "draw"),
        ("1,Ann 1,Bo 2,ANN 2,Bo", "ANN", "Ann", "user"),
    ],
)
def test_the_keys_of_a_stack_are_compared_too(table, keys, odd, usual, kind):
    rows = [f"{key},{gains}" for key, gains in zip(keys.split(), (A, B, B, A), strict=True)]
    message = refusal(table("\n".join([f"draw,user,{RBS}", *rows])))
    assert quotes(message, usual, 2) and quotes(message, odd, 4) and f"one {kind}" in message


@pytest.mark.parametrize(("one", "other"), [("a", "A"), ("Zoe\u0308", "Zo\u00eb"), ("x y", "x_y")])
def test_two_users_with_like_names_and_all_their_values_are_read_with_a_warning(
    table, caplog, one, other
):
    columns = "\n".join(f"{j},{DB[0][j]},{DB[1][j]}" for j in range(3))
    for text, options, lines in (
        (long_table([one] * 3 + [other] * 3), {}, (2, 5)),
        (f"user,{RBS}\n{one},{A}\n{other},{B}", {}, (2, 3)),
        (f"rb,{one},{other}\n{columns}", {"transpose": True}, (1, 1)),
    ):
        caplog.clear()
        assert decibels(table(text), **options) == [DB]
        assert quotes(caplog.text, one, lines[0]) and quotes(caplog.text, other, lines[1])


def test_like_names_with_a_gap_get_no_advice_to_fill_it_but_may_be_filled(table, caplog):
    path = table(f"user,{RBS}\nDesk,{A}\nDESK,-120.3,,-114.7")
    assert "--missing" not in refusal(path)
    assert decibels(path, missing="zero") == [[DB[0], [-120.3, -np.inf, -114.7]]]
    assert quotes(caplog.text, "DESK", 3)


@pytest.mark.parametrize("odd", ["01", "1.0", "+1"])
def test_a_number_that_is_spelt_in_two_ways_is_one_label_with_a_warning(table, caplog, odd):
    assert decibels(table(long_table(["1", odd, *"1222"]))) == [DB]
    assert quotes(caplog.text, "1", 2) and quotes(caplog.text, odd, 3)
    assert decibels(table(long_table("111222", f"1 2 3 {odd} 2 3"))) == [DB]
    assert quotes(caplog.text, odd, 5) and "one RB" in caplog.text


def test_a_dataframes_numbers_are_compared_as_they_are_spelt(caplog):
    frame = pd.DataFrame({"user": ["1", "01", *"1222"], "rb": [1, 2, 3] * 2, "gain": np.ravel(DB)})
    assert decibels(frame) == [DB]
    assert "'1' (row 0, column 'user') and '01' (row 1" in caplog.text


def test_two_labels_that_are_the_same_number_are_refused_with_both(table):
    for text, lines in (
        (long_table(["1"] * 3 + ["01"] * 3), (2, 5)),
        (f"user,{RBS}\n1,{A}\n01,{B}", (2, 3)),
        (f"user,1,01,2\nAnn,{A}\nBo,{B}", (1, 1)),
    ):
        message = refusal(table(text))
        assert quotes(message, "1", lines[0]) and quotes(message, "01", lines[1])


def test_a_typo_is_named_where_two_labels_complete_each_other(table, caplog):
    path = table(long_table(["Dsek", "Desk", "Desk", *["Hall"] * 3]))
    message = refusal(path)
    assert quotes(message, "Dsek", 2) and "if they are two users, --missing zero" in message
    assert np.shape(decibels(path, missing="zero")) == (1, 3, 3)
    assert quotes(caplog.text, "Dsek", 2) and quotes(caplog.text, "Desk", 3)


@pytest.mark.parametrize(
    "text",
    [
        long_table("aaabbb", "sc-1 sc0 sc1 sc-1 sc0 sc1"),
        long_table(["1_11"] * 3 + ["11_1"] * 3),
        long_table(["UE1"] * 3 + ["UE10"] * 3),
        long_table(["01"] * 3 + ["02"] * 3),
    ],
)
def test_labels_that_differ_get_no_warning(table, caplog, text):
    assert decibels(table(text)) == [DB]
    assert not caplog.text


@pytest.mark.parametrize("position", [0, 1, 2])
@pytest.mark.parametrize("label", ["Lobby", "Meeting room east", "Lobby: east", "0a:1b:2c", "Max"])
def test_a_user_without_values_is_refused_in_any_row(table, label, position):
    long_rows = long_table(["Desk"] * 3 + ["Hall"] * 3, "RB1 RB2 RB3 " * 2).split("\n")[1:]
    for header, rows, empty in (
        ([f"user,{RBS}"], [f"Desk,{A}", f"Hall,{B}"], f"{label},,,"),
        ([f"user,{RBS}"], [f"Desk,{A}", f"Hall,{B}"], label),
        ([f"user,{RBS}"], [f"7,{A}", f"9,{B}"], f"{label},,,"),
        ([], [f"Desk,{A}", f"Hall,{B}"], f"{label},,,"),
        ([f"user,site,{RBS}"], [f"Desk,Ulm,{A}", f"Hall,Bonn,{B}"], f"{label},Berlin,,,"),
        ([f"user,{RBS},note"], [f"Desk,{A},", f"Hall,{B},ok"], f"{label},,,,link: offline"),
        (["user,rb,gain"], ["\n".join(long_rows[:3]), "\n".join(long_rows[3:])], f"{label},RB1,"),
    ):
        lines = [*header, *rows[:position], empty, *rows[position:]]
        line = "\n".join(lines).split("\n").index(empty) + 1
        assert re.search(rf"line {line},|cell [A-Z]{line}\b", refusal(table("\n".join(lines))))


@pytest.mark.parametrize("position", [0, 1, 2])
@pytest.mark.parametrize("label", ["Lobby", "Max"])
@pytest.mark.parametrize("users", [["Desk", "Hall"], ["UE1", "UE2"]])
def test_a_user_without_values_is_refused_in_any_column(table, users, label, position):
    columns = [[user, *gains] for user, gains in zip(users, DB, strict=True)]
    columns.insert(position, [label, "", "", ""])
    rows = [",".join(map(str, row)) for row in zip(["rb", 0, 1, 2], *columns, strict=True)]
    assert quotes(refusal(table("\n".join(rows)), transpose=True), label, 1)


@pytest.mark.parametrize(
    "note",
    ["Source: our lab", "All values in dB", "* moved in May", "# Meeting room east", "Notes: none"],
)
def test_a_note_that_says_what_it_is_is_skipped_without_a_warning(table, caplog, note):
    assert decibels(table(f"user,{RBS},Remarks\nDesk,{A}\nHall,{B}\n{note}")) == [DB]
    assert decibels(table(f"{note}\nDesk,{A}\nHall,{B}")) == [DB]
    assert not caplog.text


@pytest.mark.parametrize("note", ["\nEast wing only", "The hall was empty on that day"])
def test_a_note_that_could_be_a_label_is_skipped_with_a_warning(table, caplog, note):
    assert decibels(table(f"user,{RBS}\nDesk,{A}\nHall,{B}\n{note}")) == [DB]
    assert f"{note.strip()!r} has no values" in caplog.text


def test_a_row_that_is_named_like_the_users_is_no_note_after_an_empty_line(table):
    assert "'UE 3 east' stands among" in refusal(table(f"UE 1 up,{A}\nUE 2 up,{B}\n\nUE 3 east"))


def test_a_header_that_is_longer_than_the_rows_is_not_skipped_silently(tmp_path, caplog):
    (tmp_path / "a.csv").write_text("Desk,Hall,Lobby\n-101.5,-120.3\n-98.2,-117.9\n-110.4,-114.7")
    assert decibels(tmp_path / "a.csv", transpose=True) == [DB]
    assert "names no user without values" in caplog.text
