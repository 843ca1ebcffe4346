"""Text tables as people save them: read right, or refused with the flag that settles them."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from fairjoule.instances import InputError, import_instance, import_stack
from fairjoule.instances.importers.readers import limits, numerals, text
from fairjoule.instances.inputs.disk import decode

GAIN = [[1.2e-11, 3.5e-12, 4e-13], [5e-12, 6.25e-13, 7e-11]]
A, B = "1.2e-11,3.5e-12,4e-13", "5e-12,6.25e-13,7e-11"
LONG = "1,1,1.2e-11\n1,2,3.5e-12\n1,10,4e-13\n2,1,5e-12\n2,2,6.25e-13\n2,10,7e-11\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "gains.csv"

    def read(content, unit="linear", **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return import_instance(path, unit=unit, **options).gain.tolist()

    return read


@pytest.mark.parametrize(
    "content",
    [
        f"{A}\n{B}",
        f"\ufeff{A}\r\n\r\n{B}\r\n\x1a",
        f"{A},\r,,,\r{B},\r",
        f",{A}\n,{B}",
        f"# one, 2, 3\n{A}\n% two\n// three\n{B}\n",
        f"Gains of 2 users, in run 7\n\n{A}\n{B}",
        f"Carrier,3.5\nDate,2024-05-01\nUSER,RB 1,RB 2,RB 3\nAnn,{A}\nBo,{B}\nSource: our lab",
        f"Gains per user and RB\n{A}\n{B}".replace(",", " "),
        f"rb0,rb1,rb2\n{A}\n{B}\nend",
        f"user,rb0,rb1,rb2\n,linear,linear,linear\n7,{A}\n3,{B}",
        f"Ann,{A}\nBo,{B}",
        f",0,1,2\n0,{A}\n1,{B}",
        f"user,0,1,2\nAnn,{A}\nBo,{B}",
        f"UE/RB,2400.18,2400.36,2400.54\n1,{A}\n2,{B}",
        f'"V1","V2","V3"\n"1",{A}\n"2",{B}',
        f'user,"RB\n1","RB\n2","RB\n3",remarks\n"Lee, Ann",{A},moved\nBo,{B},',
        f"1_1,1_2,1_3\n{A}\n{B}",
        "sep=;\n1,2E-11;3,5E-12;4E-13\n5E-12;6,25E-13;7E-11",
        '"1,2E-11","3,5E-12",4E-13\n5E-12,"6,25E-13",7E-11',
        "1,2E−11 3,5E−12 4E−13\n5E−12 6,25E−13 7E−11",
        "   1.2D-11   3.5D-12 \t 4.0D-13\n   5.0D-12   6.25D-13   7.0D-11",
        "UE 1\t1.2×10^-11\t3.5e-12\t4e-13\nUE 2\t5e-12\t6.25e-13\t7e-11".encode("utf-16"),
        f"Größe,a1,a2,a3\nZoë,{A}\nÅsa,{B}".encode("cp1252"),
        f"表,{A}\n端末,{B}".encode("cp932"),
        f"User ID,RB,Gain\n{LONG}",
        f"# user rb gain\n{LONG.replace(',', ' ')}",
        "gain;d_m;PRB;UE\n7e-11;9;2;u10\n1,2e-11;8;0;u9\n5e-12;9;0;u10\n4e-13;8;2;u9\n"
        "3,5e-12;8;1;u9\n6,25e-13;9;1;u10",
    ],
)
def test_a_file_as_people_save_it_gives_the_clean_files_gains(read, content):
    assert read(content) == GAIN


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (
            f"1,2,3\n{A}\n{B}",
            r"line 1, .*\(1, 2, 3\) may be a header \(--header\)",
            {"header": True},
        ),
        (f"#\n2.4e9,2.5e9,2.7e9\n{A}\n{B}", "line 2, .*--header", {"header": True}),
        (f"1,{A}\n2,{B}", r"line 1, column 1: .*labels \(--labels\)", {"labels": True}),
        (f"User channel gains\n{A}\n{B}".replace(",", " "), "--no-labels", {"labels": False}),
        (f"17,{A}\n4,{B}", "--labels", {"labels": True}),
        (f"0,1,2,3\n1,{A}\n2,{B}", "--header", {"header": True, "labels": True}),
        (LONG, "long table without a header .*--columns 1,2,3", {"columns": "1,2,3"}),
        (f"k,n,h\n{LONG}", "--columns", {"columns": "K, n, h"}),
        (
            "user,rb,snr,h\n"
            + LONG.replace(",1,", ",1,0,").replace(",2,", ",2,0,").replace(",10,", ",10,0,"),
            "which of the columns",
            {"columns": "user,rb,h"},
        ),
        (
            f"ue,d,rb0,rb1,rb2\n1,80,{A}\n2,95,{B}",
            r"column 'd' .*\[:, 1:4\]",
            {"variable": "[:, 1:4]"},
        ),
        (f"Ann,80,{A}\nBo,95,{B}", r"column 2: .*\[:, 1:\]", {"variable": "[:, 1:]"}),
        (f"Ann,{A}\nBo,{B}\nMean,{A}", r"line 3, .*'Mean'.*\[:2, :\]", {"variable": "[:2, :]"}),
    ],
)
def test_an_ambiguous_file_is_refused_with_the_flag_that_settles_it(
    read, content, message, options
):
    with pytest.raises(InputError, match=message):
        read(content)
    assert read(content, **options) == GAIN


def test_rows_and_columns_that_count_can_be_declared_gains(read):
    assert read("1,2,3\n2,5,4", header=False, labels=False) == [[1, 2, 3], [2, 5, 4]]


@pytest.mark.parametrize(
    "content",
    ["100,110,120\n90,95,130", "100,110,120\n90,95.5,130\n80,99,101", "90,90,90\n90,90,90\n" * 3],
)
def test_whole_losses_in_db_are_not_taken_for_labels(read, content):
    loss_db = np.loadtxt(content.splitlines(), delimiter=",")
    assert -10 * np.log10(read(content, "loss-db")) == pytest.approx(loss_db)


@pytest.mark.parametrize(
    ("content", "place"),
    [
        ("5,,7\n8,9,4", "line 1, column 2"),
        ("UE1,,,\nUE2,8,9,4", r"line 1, column 2 \(and 2 more\)"),
        ("UE1,8,9,4\nUE2,,,", r"line 2, column 2 \(and 2 more\)"),
        ("rb0,rb1,rb2\n5,7,\n8,9,", r"line 2, column 3 \(and 1 more\)"),
        ("#N/A,NaN,n/a\n8,9,4", r"line 1, column 1 \(and 2 more\)"),
        ("user,rb,gain\n0,0,5\n0,1,6\n0,2,6\n1,0,7\n1,2,7", r"user 1, RB 1 \(no row\)"),
    ],
)
def test_a_missing_value_is_no_signal_only_if_the_user_says_so(read, content, place):
    with pytest.raises(InputError, match=f"{place}: .*--missing zero"):
        read(content)
    gain = np.array(read(content, missing="zero"))
    assert gain.shape == (2, 3)
    assert gain.min() == 0


def test_a_comma_before_three_digits_needs_a_flag_unless_semicolons_settle_it(read):
    with pytest.raises(InputError, match=r"line 1, column 1: .*--decimal comma"):
        read("1,234\t5,678")
    assert read("1,234\t5,678", decimal="point") == [[1234, 5678]]
    assert read("1,234\t5,678", decimal="comma") == read("1,234;5,678") == [[1.234, 5.678]]


@pytest.mark.parametrize(
    "content",
    [
        "3+4i,-1-1i\n0+2i,2",
        " (3.0e+00+4.0e+00j) (-1+-1j)\n (0+2j) (2+0j)",
        "3.0 + 4.0i   -1.0 - 1.0i\n0.0 + 2.0i   2.0 + 0.0i",
        "3,0+4,0i;−1−1i\n2I;2",
        "user,rb,re,im\n0,0,3,4\n0,1,-1,-1\n1,0,0,2\n1,1,2,0",
    ],
)
def test_complex_values_are_coefficients_however_they_are_spelt(read, content):
    assert read(content, None) == [[25, 2], [4, 4]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no numbers"),
        ("User,RB 1,RB 2", "has no numbers"),
        (f"{A}\n5e-12,6e-13", "line 2, column 3: the row ends here"),
        (f"5e-12\n{A}\n{B}", "line 1, column 2: the row ends here"),
        (f"oops,3e-12,4e-13\n{B}", "line 1, column 1: 'oops' is not a number"),
        (f"1e-12,oops,oops\n{B}", "line 1, column 2: 'oops' is not a number"),
        (f"#DIV/0!,#DIV/0!,#DIV/0!\n{B}", "line 1, column 1: '#DIV/0!' is not a number"),
        (f"a,b,c\n{A}\na,b,c\n{B}", "line 3, column 1: 'a' is not a number"),
        ("1.5;2.5\n3,5;4,5\n5,5;6,5", "line 1, column 1: .*one decimal mark"),
        (f"{A}\n5e-12,-3,7e-11", "line 2, column 2: -3 is negative"),
        (f"{A}\n5e-12,inf,7e-11", "line 2, column 2: .*no finite gain"),
        (
            f"user,rb,gain\n{LONG}1,2,0",
            "line 3, column 3 and line 8, column 3 both give user 1, RB 2",
        ),
        ("user,rb\n1,1\n1,2", "none for the gain"),
        ("re0,im0,re1,im1\n3,4,5,6\n5,4,3,2", "the column 'im0' may not hold gains"),
        ("# name: a\n# type: matrix\n# rows: 1\n 5 6\n" * 2, "Octave's own text format"),
        ('{"gain": [[1, 2]]}', "holds JSON"),
        (bytes(range(2, 200)), "is not text"),
    ],
)
def test_a_broken_file_is_refused_with_the_place(read, content, message):
    with pytest.raises(InputError, match=f"gains.csv: .*{message}"):
        read(content)


def test_a_long_table_with_a_draw_column_is_a_stack(tmp_path):
    rows = [f"{d},{m},{j},{d}{m}{j}" for j in (1, 2) for d in (2, 1) for m in (1, 2)]
    (tmp_path / "a.csv").write_text("\n".join(["draw,user,rb,gain", *rows]))
    stack = import_stack(tmp_path / "a.csv", unit="linear")
    assert [i.gain.tolist() for i in stack] == [[[111, 112], [121, 122]], [[211, 212], [221, 222]]]


def test_line_numbers_and_values_hold_across_chunks(read, monkeypatch):
    monkeypatch.setattr(text, "_CHUNK_CHARACTERS", 50)
    content = "a,b,c\n" + f"{A}\n\n{B}\n" * 20
    assert read(content) == GAIN * 20
    with pytest.raises(InputError, match="line 62, column 2"):
        read(content + "1e-9,x,1e-9")


@pytest.mark.parametrize("content", ["5,6,7,8\n" * 4, "5 6 7 8\n" * 4, "5 6 7 8 9 5 6\n5\n6"])
def test_a_table_past_the_limit_is_refused(read, monkeypatch, content):
    monkeypatch.setattr(limits, "MAX_CELLS", 11)
    with pytest.raises(InputError, match="limit of 11 cells"):
        read(content)


@settings(max_examples=200)
@given(
    seed=st.integers(0, 999),
    shape=st.tuples(st.integers(1, 5), st.integers(2, 6)),
    unit=st.sampled_from(["linear", "db", "loss-db"]),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    title=st.sampled_from(["", "Gains\n", "Run 3 of our simulator\n\n", "# 1 2 3\n"]),
    header=st.booleans(),
    labels=st.booleans(),
    trailing=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
)
def test_any_combination_of_habits_reads_alike(
    read, seed, shape, unit, dialect, title, header, labels, trailing, encoding
):
    gain = np.random.default_rng(seed).lognormal(-25, 3, shape)
    values = {"linear": gain, "db": 10 * np.log10(gain), "loss-db": -10 * np.log10(gain)}[unit]
    separator, mark = dialect
    # Without a header, five words above five columns cannot be told from one. That is tested below.
    assume(not (title.startswith("Run") and separator == " " and shape[1] == 5 and not header))
    rows = [
        [f"Zoë{m}"] * labels + [repr(value).replace(".", mark) for value in row]
        for m, row in enumerate(values.tolist())
    ]
    rows[:0] = [["User"] * labels + [f"RB{j}" for j in range(shape[1])]] * header
    content = title + "".join(f"{separator.join(row)}{separator * trailing}\r\n" for row in rows)
    assert np.array(read(content.encode(encoding), unit)) == pytest.approx(gain, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "title", ["Run 3 of our simulator", "Time is given in seconds", "Gains in one time step"]
)
@pytest.mark.parametrize("users", [1, 3])
@pytest.mark.parametrize("unit", ["linear", "db", "loss-db"])
def test_a_title_with_a_word_for_each_column_is_refused_until_it_is_a_comment(
    read, title, users, unit
):
    gain = np.random.default_rng(1).lognormal(-25, 3, (users, 5))
    values = {"linear": gain, "db": 10 * np.log10(gain), "loss-db": -10 * np.log10(gain)}[unit]
    rows = "".join(" ".join(map(repr, row)) + "\n" for row in values.tolist())
    with pytest.raises(InputError, match="start the title with #"):
        read(f"{title}\n\n{rows}".encode(), unit)
    found = np.array(read(f"# {title}\n\n{rows}".encode(), unit))
    assert found == pytest.approx(gain, rel=1e-12, abs=0)


@pytest.mark.parametrize("times", [(0.001, 0.002), (0.5, 0.25), (1, 2)])
def test_a_column_of_times_beside_unnumbered_names_is_still_no_gains(read, times):
    content = f"time,low,high\n{times[0]},1e-12,2e-12\n{times[1]},3e-12,4e-12\n"
    assert read(content.encode(), "linear") == [[1e-12, 2e-12], [3e-12, 4e-12]]


CELLS = ["", "0", "1", "2", "2.5", "-3", "1,5", "1+2i", "nan", "x", "user", "rb", "gain", '"', "#"]


@settings(max_examples=300)
@given(
    st.lists(st.lists(st.sampled_from(CELLS), max_size=4), max_size=5),
    st.sampled_from(",;\t "),
    st.fixed_dictionaries(
        {}, optional={"header": st.booleans(), "labels": st.booleans(), "columns": st.just("1,2,3")}
    ),
)
def test_any_table_gives_gains_or_an_input_error(read, rows, separator, options):
    try:
        gain = read("\n".join(map(separator.join, rows)), "amplitude", **options)
    except InputError as error:
        assert "gains.csv: " in str(error)
    else:
        assert 0 < len(gain) <= len(rows)


def test_a_shift_jis_character_that_ends_in_a_backslashs_byte_stays_one_character():
    assert decode('name = "表示"'.encode("cp932")) == 'name = "表示"'
    assert decode('name = "é\\n"'.encode("cp1252")) == 'name = "é\\n"'


@settings(max_examples=100)
@given(
    st.lists(
        st.from_regex(
            r"-?(0|[1-9][0-9]{0,24})(\.[0-9]{1,25})?([eE][-+]?[0-9]{1,2})?", fullmatch=True
        ),
        min_size=1,
    )
)
def test_plain_numerals_are_rounded_as_python_rounds_them(cells):
    assert numerals.parse_plain(";".join(cells), ";").tolist() == list(map(float, cells))


@pytest.mark.parametrize("line", ["1,5;2", "1;;2", "1 2;3", "true;1", "[1];2", "1e999;1", " "])
def test_the_quick_parser_leaves_anything_doubtful_to_the_careful_one(line):
    assert numerals.parse_plain(line, ";") is None


def test_a_slice_of_a_long_table_counts_its_users_and_rbs(read):
    assert read("user,rb,gain\n" + LONG, variable="[1, :2]") == [GAIN[1][:2]]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (f"a,b,c\n{A}\n{B}\n", {"header": False}, "this row is text, so it cannot be gains"),
        ("1,1,.1,.5\n1,2,.2,.6\n2,1,.3,.7\n2,2,.4,.8\n", {}, "several columns may hold its gains"),
        (f"north,south,fading\n{A}\n{B}\n", {}, "fading"),
        (f"rb0,rb1,rb2,rb3\n,{A}\n,{B}\n", {}, "line 2, column 1"),
        (f"# rb0,rb1,rb2,speed\n{A},3\n{B},4\n", {}, "speed"),
    ],
)
def test_a_table_whose_columns_are_in_doubt_is_refused(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_columns_may_be_chosen_by_the_names_in_a_comment(read):
    assert read("# who,where,what\n" + LONG, columns="who,where,what") == GAIN


def test_a_table_with_a_column_of_draws_takes_no_draw_axis(tmp_path):
    rows = [f"{draw},{row}\n" for draw in (1, 2) for row in LONG.split()]
    (path := tmp_path / "a.csv").write_text("draw,user,rb,gain\n" + "".join(rows))
    with pytest.raises(InputError, match="a table with a column for each axis"):
        import_stack(path, unit="linear", draw_axis=1)


def test_a_line_beyond_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(text, "MAX_LINE_CHARACTERS", 100)
    monkeypatch.setattr(text, "_CHUNK_CHARACTERS", 64)
    with pytest.raises(InputError, match="has a line past the limit of 100 characters"):
        read(f"{A}\n" * 200 + ",".join([B] * 20))
