"""Every cell and name of a file is accounted for, or the import stops with advice that works."""

import json
import re
import shlex
import string
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from channel_files import add_v73_collection, write_v73, write_workbook
from scipy.io import savemat

from fairjoule.cli import main
from fairjoule.instances import InputError, import_instance, import_stack, load_instance
from fairjoule.instances.importers.readers import read_array

FOLDER = Path(__file__).parents[1] / "data" / "imports"
CASES = json.loads((FOLDER / "cases.json").read_text())
DB = np.array([[-101.5, -98.2, -110.4], [-120.3, -117.9, -114.7]])
A, B = "-101.5,-98.2,-110.4", "-120.3,-117.9,-114.7"
MEAN = "-110.9,-108.05,-112.55"
RBS = "rb0,rb1,rb2"
SAVINGS = {
    "as it is": lambda text: text.encode(),
    "semicolons": lambda text: re.sub(r"[,\t]", ";", text).encode("utf-8-sig"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode("cp1252"),
    "tabs": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "bars": lambda text: text.replace(",", "|").encode(),
    "spaces": lambda text: text.replace(",", "  ").encode(),
    "upper case": lambda text: text.upper().encode(),
    "lower case": lambda text: text.lower().encode(),
}
FLAGS = r'(?:--[a-z-]+(?: "[^"]*"| (?:-?\d|user,|zero|db|loss-db)[\w,.+]*(?<!,))? ?)+'


def same(actual, expected):
    return np.shape(actual) == np.shape(expected) and np.allclose(actual, expected, 1e-9, 0)


def linear(decibels):
    return 10 ** (np.asarray(decibels) / 10)


def gains(source, **options):
    return np.array([instance.gain for instance in import_stack(source, **options)])


@pytest.fixture
def command(tmp_path, capsys):
    """Gives the gains of `fairjoule import`, or None if it refuses, and all that it printed."""

    def command(path, *words):
        status = main(["import", str(path), *words, "--out", str(tmp_path / "out")])
        assert status in (0, 2)
        written = sorted((tmp_path / "out").glob("*.json")) if status == 0 else None
        return written and [load_instance(p).gain for p in written], "".join(capsys.readouterr())

    return command


@pytest.fixture
def table(tmp_path):
    def table(text, saving="as it is"):
        (tmp_path / "table.csv").write_bytes(SAVINGS[saving](text))
        return tmp_path / "table.csv"

    return table


def advice(message):
    return [shlex.split(flags) for flags in re.findall(FLAGS, message, re.IGNORECASE)]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_each_known_trap_does_what_it_must_however_it_is_saved(command, table, case):
    path = FOLDER / case["file"]
    for saving in SAVINGS if path.suffix in (".csv", ".txt") else [None]:
        source = table(path.read_text(), saving) if saving else path
        gain, printed = command(source, *case["args"])
        assert ("refuse" if gain is None else "read") in case["must"].replace("warn", "read"), (
            printed
        )
        assert case["must"] != "warn" or "warning: the RBs' labels are out of order" in printed
        assert gain or not saving or re.search(r"line \d+, column \d+", printed)
        if "gains" in case:
            followed = (
                [gain] if gain else [command(source, *case["args"], *a)[0] for a in advice(printed)]
            )
            assert all(same(result, case["gains"]) for result in followed), (saving, printed)


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"user,{RBS}\nUE1,{A}\nUE2,{B}\n{label},-100,-99,-98"
            for label in ("Total", "avg.", "Std_dev", "Best", "p95", "Noise", "95%", '""')
        ),
        *(
            f"name,{RBS}\nAnn,{A}\nBo,{B}\n{label},-100,-99,-98"
            for label in ("Max[dB]", "Mittelwert", "Sum_of_all_users", "noise_floor", "MeanGain")
        ),
        f"user,{RBS}\nMedian,-100,-99,-98\n1,{A}\n2,{B}",
        f"name,{RBS}\nAnn,{A}\nBo,{B}\nKeskiarvo,{MEAN}",
        f"user,{RBS}\nUE1,{A}\nUE2,{B}\nKvartiili,-115.6,-113,-113.6",
        f"user,{RBS}\nUE1,{A}\nUE2,{B}\nTarget,-90,-90,-90",
        f"name,{RBS}\nAnn,{A},-103.37,5.15\nBo,{B},-117.63,2.29",
        f"user,800MHz,900MHz,1.8GHz,d\nUE1,{A},80\nUE2,{B},95",
        f"user,bs_id,north,east,south\nUE1,-100,{A}\nUE2,-95,{B}",
        f"{A}\n{B}\n{MEAN}",
        f"{A},-103.37\n{B},-117.63",
        f"{A},80.5\n{B},95.2",
        f"Ann,12.5,70.1,{A}\nBo,40.2,3.3,{B}",
        f"1,{A}\n2,{B}\nMean,{MEAN}",
        f"{RBS}\n{A},-100\n{B},-101",
        f"user,{RBS}\n1,{A},-100\n2,{B},-101",
        f"user,{RBS},wideband\nUE1,{A},-100\nUE2,{B},-101",
        f"user,x,y,low,mid,high\nUE1,-100,-90,{A}\nUE2,-95,-99,{B}",
        f"user,korkeus,low,mid,high\nUE1,-100,{A}\nUE2,-95,{B}",
        f"user,rssi_dbm,alpha,beta,gamma\nUE1,-100,{A}\nUE2,-95,{B}",
        f"user,pos1,pos2,pos3,pos4,{RBS}\nUE1,1,5,3,4,{A}\nUE2,2,2,7,1,{B}",
        f"# dist,{RBS}\n-100,{A}\n-95,{B}",
        "user,rb0_gain,rb0_phase,rb1_gain,rb1_phase,rb2_gain,rb2_phase\n"
        "UE1,-101.5,1,-98.2,2,-110.4,3\nUE2,-120.3,2,-117.9,1,-114.7,0",
        *(
            f"{head}\n{one},-101.5,-120.3\n{two},-98.2,-117.9\n{three},-110.4,-114.7"
            for head, one, two, three in (
                ("subcarrier,Ann,Bo", 0, 1, 2),
                ("Freq_MHz,Ann,Bo", 2400.18, 2400.36, 2400.54),
                ("name,Ann,Bo", "PRB1", "PRB2", "PRB3"),
                ("id,UE1,UE2", 1, 2, 3),
                ("band,Ann,Bo", 1, 2, 3),
                ("k,user_a,user_b", 1, 2, 3),
            )
        ),
        "UE1,UE2\n-101.5,-120.3\n-98.2,-117.9\n-110.4,-114.7",
    ],
)
@pytest.mark.parametrize("saving", ["as it is", "decimal commas", "spaces", "upper case"])
def test_what_is_no_gain_is_refused_and_the_advice_gives_the_gains(command, table, text, saving):
    gain, printed = command(table(text, saving), "--unit", "db")
    assert gain is None, printed
    assert re.search(r"line \d+, column \d+", printed)
    assert same(command(table(text, saving), "--unit", "db", *advice(printed)[0])[0], [linear(DB)])


def long_rows(extra):
    rows = ((m, j, x) for m, row in enumerate(DB.tolist()) for j, x in enumerate(row))
    return "".join(extra.format(m=m, j=j, x=x, n=3 * m + j, y=x + 30) + "\n" for m, j, x in rows)


@pytest.mark.parametrize(
    "text",
    [
        f",user,{RBS}\n0,7,{A}\n1,9,{B}",
        f"draw,user,{RBS}\n5,7,{A}\n5,9,{B}",
        f"type,{RBS}\nindoor,{A}\nindoor,{B}",
        f"Var1,Var2,Var3,Var4\nUE1,{A}\nUE2,{B}",
        f"user,site,low,mid,high,note\nCell_edge,north,{A},moved\nMax_Born,south,{B},ok",
        f"user,{RBS}\nUE1,{A}\nRelay1,{B}",
        f"# user,{RBS}\n7,{A}\n9,{B}",
        f"G = [{A};\n{B}];",
        f"[{A}; {B}]",
        f"G = [{A}; ...\n{B}];",
        f"{A};\n{B};",
        "user,freq_mhz,gain\n" + long_rows("{m},240{j}.5,{x}"),
        "user,rb,gain\n" + re.sub(r"\d(?=,[12],)", "", long_rows("{m},{j},{x}")),
        "user,rb,rx_power\n" + long_rows("{m},{j},{x}"),
        f"Noise 1e-13 W\n{A}\n{B}",
        re.sub(r"(\.\d)", r"\1 dB", f"{A}\n{B}"),
        ",user,rb,value\n" + long_rows("{n},{m},{j},{x}"),
        "time,ue,prb,distance,phase,gain\n" + long_rows("{n}.5,{m},{j},{m}5,{y},{x}"),
        "user,sc,gain\n" + long_rows("UE{m},sc-{j},{x}"),
    ],
)
@pytest.mark.parametrize("saving", ["as it is", "decimal commas", "tabs", "upper case"])
def test_labels_and_remarks_are_accounted_for_without_a_flag(table, text, saving):
    if saving != "decimal commas" or "[" not in text:
        assert same(gains(table(text, saving), unit="db"), [linear(DB)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"user,{RBS}\nUE1,weak,weak,weak\nUE2,{B}", "line 2, column 2: 'weak' is not"),
        (f"user,{RBS}\nAnn,weak,off,gone\nBo,{B}", "line 2, column 2: 'weak' is not"),
        (f"UE1,weak,off,gone\nUE2,{B}", "line 1, column 2: 'weak' is not"),
        (f"user,{RBS}\nUE1,weak,-1,-2\nUE2,weak,-3,-4", "line 2, column 2: 'weak' is not"),
        (f"user,{RBS}\nUE1,-1,-2,weak\nUE2,-3,-4,weak", "line 2, column 4: 'weak' is not"),
        (f"{RBS}\nweak,-1,-2\nweak,-3,-4", "line 2, column 1: 'weak' is not"),
        ("<-140,-1,-2\n<-140,-3,-4", "line 1, column 1: '<-140' is not"),
        ("UE1,-90 dBm,-91\nUE2,-92 dBm,-93", "'-90 dBm' is not a number"),
        (f"user,rb0,mean,rb1,rb2\nUE1,-1,{A}\nUE2,-2,{B}", "'mean' may not hold gains$"),
        *(
            (text, "several draws without a column 'draw'$")
            for text in (
                f"user,{RBS},rb0,rb1,rb2\nUE1,{A},{B}\nUE2,{B},{A}",
                f"Ann,{A}\nBo,{B}\nann,{B}\nBo,{A}",
                f"cell,user,{RBS}\nA,UE1,{A}\nA,UE2,{B}\nB,UE1,{B}\nB,UE2,{A}",
                f"1,{A}\n2,{B}\n1,{B}\n2,{A}",
            )
        ),
        (f"{A}\n{B}\n# next\n{B}\n{A}", "line 4, .* as if it were another draw$"),
        ("user,rb,rx_dbm,tx_gain\n" + long_rows("{m},{j},{x},1{m}"), "user,rb,rx_dbm, which"),
        (f"draw,{RBS}\n0,{A}\n1,{B}", "rows are named as draws"),
        (f"user,a0_rb0,a0_rb1,a1_rb0,a1_rb1\nUE1,{A},-5", "count more than the RBs"),
        ("user,rb,gain,sinr\n" + long_rows("{m},{j},{x},{y}"), "user,rb,gain, .*user,rb,sinr"),
        ("user,rb,gain,foo\n" + long_rows("{m},{j},{x},{y}"), "which of the columns"),
        ("user,rb,pathloss,h_re,h_im\n" + long_rows("{m},{j},9{m},{x},{y}"), r"h_re\+h_im"),
        ("user,rb,distance\n" + long_rows("{m},{j},{m}5"), "which of the columns"),
        ("user,rb,gain\n" + long_rows("UE{m},{j},{x}") + "Mean,0,-9", "'Mean' is no user"),
        (f"1.0e+02 *\n{A}\n{B}", "gives the values a common factor$"),
    ],
)
def test_what_no_flag_can_account_for_is_refused_with_its_place(table, text, message):
    with pytest.raises(InputError, match=message):
        gains(table(text), unit="db")


@pytest.mark.parametrize(
    "title",
    [
        "1.0e-10 *",
        "Gains (×10^-10)",
        "# scaled by 1E-10",
        "gain (1e-10)",
        "G ×10⁻¹⁰",
        "the power gain * 1e10",
    ],
)
def test_a_common_factor_in_a_title_is_never_dropped(command, table, title):
    path = table(f"{title}\n0.5 0.25 0.7\n0.1 0.9 0.3")
    for unit, power in (("linear", 1), ("amplitude", 2)):
        (flags,) = advice(command(path, "--unit", unit)[1])
        expected = (1e-10 * np.array([[[0.5, 0.25, 0.7], [0.1, 0.9, 0.3]]])) ** power
        assert same(command(path, "--unit", unit, *flags)[0], expected)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"user,trial,{RBS}\nUE2,1,{B}\nUE1,1,{A}\nUE1,2,{B}\nUE2,2,{A}", {}),
        (f"ue,{RBS},draw\n1,{A},1\n2,{B},1\n1,{B},2\n2,{A},2", {}),
        (f"run,ue,{RBS}\n1,1,{A}\n1,2,{B}\n2,1,{B}\n2,2,{A}", {}),
        (f"draw,user,{RBS}\n1,Ann,{A}\n,Bo,{B}\n2,Ann,{B}\n,Bo,{A}", {}),
        (f"draw,user,{RBS},d\n1,1,{A},5\n1,2,{B},6\n2,1,{B},7\n2,2,{A},8", {"variable": "[:, :4]"}),
        ("slot,user,rb,gain\n" + long_rows("0,{m},{j},{x}") + long_rows("1,-{m},{j},{x}")
         .replace("1,-0,", "1,1,").replace("1,-1,", "1,0,"), {}),
        (
            "draw,rb,UE1,UE2\n"
            + "".join(f"{d},{j},{DB[d, j]},{DB[1 - d, j]}\n" for d in (0, 1) for j in range(3)),
            {"transpose": True},
        ),
    ],
)  # fmt: skip
def test_a_column_that_tells_draws_apart_gives_a_stack(table, text, options):
    assert same(gains(table(text), unit="db", **options), linear([DB, DB[::-1]]))


@pytest.mark.parametrize(
    "header",
    [
        "re0,im0,re1,im1",
        "RB0_real,RB0_imag,RB1_real,RB1_imag",
        "I1,Q1,I2,Q2",
        "h0_r,h0_i,h1_r,h1_i",
        "rb0,,rb1,\n,re,im,re,im",
    ],
)
def test_columns_of_real_and_imaginary_parts_are_paired(table, header):
    assert same(gains(table(f"user,{header}\nUE1,3,4,1,1\nUE2,0,2,2,1")), [[[25, 2], [4, 5]]])


def test_matlabs_factor_counts_whatever_its_size(command, table):
    for factor in ("1.0e-04", "1.0e+02"):
        path = table(f"{factor} *\n0.5 0.25 0.7\n0.1 0.9 0.3")
        (flags,) = advice(command(path, "--unit", "linear")[1])
        gain, _ = command(path, "--unit", "linear", *flags)
        assert same(gain[0][0], float(factor) * np.array([0.5, 0.25, 0.7]))


def test_a_user_with_another_kind_of_name_is_read_if_it_can_be_no_statistic(table, caplog):
    text = f"user,{RBS}\nUE1,{A}\nUE2,{B}\nGateway,"
    assert gains(table(text + "-91.5,-92.1,-90.3"), unit="db").shape == (1, 3, 3)
    assert "'Gateway' was taken for a user too" in caplog.text
    with pytest.raises(InputError, match=r'"\[:2, :\]".*if it does hold gains, pass .*"\[:, :\]"'):
        gains(table(text + "-102,-99,-111"), unit="db")


def test_columns_named_by_the_alphabet_are_all_rbs(table):
    row = -100 - np.sqrt(np.arange(2, 28))
    text = f"user,{','.join(string.ascii_uppercase)}\nUE1,{','.join(map(str, row))}"
    assert same(gains(table(text), unit="db"), [[linear(row)]])


def test_a_slice_is_obeyed_on_the_axis_that_it_bounds_and_on_no_other(table, caplog):
    path = table(f"user,{RBS},Mean\nUE1,{A},-103\nUE2,{B},-117\nMean,{MEAN},-110")
    with pytest.raises(InputError, match=r"row 'Mean'.*\[:2, :3\]"):
        gains(path, unit="db", variable="[:, 0:3]")
    assert gains(path, unit="db", variable="[:, :]").shape == (1, 3, 4)
    assert "the row 'Mean' may not hold gains" in caplog.text


def test_advice_that_would_not_work_is_not_given(table):
    with pytest.raises(InputError, match=r"then line 2, column 2: 'oops'") as refusal:
        gains(table(f"user,{RBS}\nUE1,oops,-1,-2\nUE2,{B}\nMean,{MEAN}"), unit="db")
    assert "--" not in str(refusal.value)


def test_a_dataframes_index_is_accounted_for_like_a_column():
    frame = pd.DataFrame(DB, ["Ann", "Bo"]).add_prefix("rb")
    assert same(gains(frame, unit="db"), [linear(DB)])
    stack = pd.concat({0: frame, 1: frame - 1}, names=["draw", "user"])
    assert same(gains(stack, unit="db"), linear([DB, DB - 1]))
    for wrong in (frame.T, pd.concat([frame, frame]), pd.concat([frame, frame.agg(["max"])])):
        with pytest.raises(InputError):
            gains(wrong, unit="db")


def test_a_merged_gain_holds_for_each_of_its_cells(tmp_path):
    path = write_workbook(tmp_path / "a.xlsx", gains=[[-100.5, None, -90.5], DB[1]])
    workbook = openpyxl.load_workbook(path)
    workbook.active.merge_cells("A1:B1")
    workbook.save(path)
    assert same(gains(path, unit="db", missing="zero")[0, 0], linear([-100.5, -100.5, -90.5]))


@pytest.mark.parametrize(
    ("text", "options", "warning"),
    [
        (f"rb1,rb10,rb2\n{A}\n{B}", {}, "'rb10' comes before 'rb2'"),
        (f"user,2400.5,2400.3,2400.1\nAnn,{A}\nBo,{B}", {}, "RB 0 is '2400.5'"),
        ("rb,Ann\n2,-100\n0,-101\n1,-99", {"transpose": True}, "RB 0 is '2'"),
        (f"user,{RBS}\nUE2,{A}\nUE1,{B}", {}, "user 0 is 'UE2'"),
        (f"sc2,sc1,sc0\n{A}", {"subcarriers_per_rb": 3}, "out of order"),
        (f"rb0,rb1,rb7\n{A}\n{B}", {"contiguous": True}, "gaps"),
        (f"sc-1,sc0,sc1\n{A}\n{B}", {"contiguous": True}, ""),
        (f"RB-1,RB-2,RB-10\n{A}\n{B}", {}, ""),
    ],
)
def test_numbered_labels_out_of_order_get_a_warning(table, caplog, text, options, warning):
    gains(table(text), unit="db", **options)
    assert warning in caplog.text
    assert bool(warning) == bool(caplog.text)


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (DB, {"header": True}),
        (DB, {"labels": False}),
        (DB, {"decimal": "comma"}),
        (DB, {"draw_axis": 0}),
        (DB, {"snr_power": "1W"}),
        (np.array([DB, DB]), {"columns": "1,2,3"}),
        *(
            ("user,rb,gain\n" + long_rows("{m},{j},{x}"), options)
            for options in ({"labels": True}, {"transpose": True}, {"draw_axis": 0})
        ),
    ],
)
def test_a_flag_that_does_not_apply_is_refused(table, source, options):
    with pytest.raises(InputError, match=r"--\S+ .*(does not apply|applies only)"):
        gains(table(source) if isinstance(source, str) else source, unit="db", **options)


def test_cells_that_say_db_are_not_read_as_linear(table):
    with pytest.raises(InputError, match=r"say dB.*pass --unit loss-db, which gives 1 users"):
        gains(table("101.5 dB,98.2 dB"), unit="linear")


def test_a_long_table_in_an_array_is_not_taken_for_three_rbs():
    rows = np.loadtxt(long_rows("{m},{j},{x}").splitlines(), delimiter=",")
    for shuffled, columns in (
        (rows, "1,2,3"),
        (rows[::-1], "1,2,3"),
        (rows[:, [2, 0, 1]], "2,3,1"),
    ):
        with pytest.raises(InputError, match=f"--columns {columns}"):
            gains(shuffled, unit="db")
    assert same(gains(rows, unit="db", columns="1,2,3"), [linear(DB)])


def test_an_snr_needs_the_power_at_which_it_was_measured():
    # By hand: 1 MHz at −170 dBm/Hz is −110 dBm, so 20 dB at 10 dBm is a gain of −100 dB.
    radio = {"rb_bandwidth_hz": 1e6, "noise_psd_dbm_per_hz": -170}
    assert same(gains([[20, 30]], unit="snr-db", snr_power="10mW", **radio), [[[1e-10, 1e-9]]])
    with pytest.raises(InputError, match="needs --snr-power"):
        gains([[20, 30]], unit="snr-db")
    with pytest.raises(InputError, match="--snr-power: '10' is not a power"):
        gains([[20, 30]], unit="snr-db", snr_power="10")


def test_a_stacks_axes_are_printed(command, tmp_path):
    savemat(tmp_path / "a.mat", {"H": np.full((5, 1, 2, 3), 1e-6j)})
    printed = command(
        tmp_path / "a.mat", "--variable", "H[:, 0]", "--draw-axis", "2", "--transpose"
    )[1]
    for axis, length, kind in ((2, 3, "draws"), (1, 2, "users"), (0, 5, "RBs")):
        assert f"axis {axis}, of length {length}, became the {kind}" in printed


def test_an_import_takes_the_rules(command, table, tmp_path):
    path = table(f"{A}\n{B}")
    command(path, "--unit", "db", "--min-rate", "2Mbps,500kbps", "--contiguous")
    from_python = import_instance(path, unit="db", min_rate=["2Mbps", 5e5], contiguous=True)
    stack = import_stack([DB, DB], unit="db", min_rate="2Mbps,500kbps", contiguous=True)
    for instance in (load_instance(tmp_path / "out/table.json"), from_python, *stack):
        assert (instance.min_rate_bps.tolist(), instance.contiguous) == ([2e6, 5e5], True)
    gain, printed = command(path, "--unit", "db", "--min-rate", "1Mbps,1Mbps,1Mbps")
    assert gain is None
    assert "3 for 2 users" in printed


@pytest.fixture(params=["v7", "v7.3"])
def collection(request, tmp_path):
    """Saves a cell array of arrays, or a struct array of dicts, beside plain variables."""

    def collection(name, elements, **others):
        if request.param == "v7.3":
            return add_v73_collection(write_v73(tmp_path / "a.mat", others), name, elements)
        fields = isinstance(elements[0], dict) and [(field, object) for field in elements[0]]
        array = np.empty(len(elements), fields or object)
        for n, element in enumerate(elements):
            array[n] = tuple(element.values()) if fields else element
        savemat(tmp_path / "a.mat", {name: array, **others})
        return tmp_path / "a.mat"

    return collection


def test_a_cell_array_is_a_stack_and_each_cell_a_matrix(collection):
    path = collection("G", [DB, DB - 1, DB - 2])
    assert same(gains(path, unit="db"), linear([DB, DB - 1, DB - 2]))
    for variable, expected in {
        "G{2}": [DB - 1],
        "G{1, end}(:, 2:3)": [DB[:, 1:] - 2],
        "G{2:3}": [DB - 1, DB - 2],
        "G{:}": [DB, DB - 1, DB - 2],
    }.items():
        assert same(gains(path, unit="db", variable=variable), linear(expected))
    with pytest.raises(InputError, match="4 is outside"):
        gains(path, unit="db", variable="G{4}")


def test_cells_of_different_shapes_are_read_one_at_a_time(collection):
    path = collection("G", [DB[:, :2], DB])
    with pytest.raises(InputError, match="element 1 of the cell array holds 2×2"):
        gains(path, unit="db")
    assert same(gains(path, unit="db", variable="G{1}"), [linear(DB[:, :2])])


def test_a_struct_arrays_field_is_gathered_or_taken_from_one_element(collection):
    path = collection(
        "ue", [{"pos": [1.5, 2.5], "h": row, "all": DB - n} for n, row in enumerate(DB)]
    )
    for variable, expected in {"ue.h": [DB], "ue(:).h": [DB], "ue(2).all": [DB - 1]}.items():
        assert same(gains(path, unit="db", variable=variable), linear(expected))


def test_a_matrix_is_taken_unasked_beside_positions_and_indices_but_not_beside_channels(collection):
    stations = [{"xyz": [0.5, 2.5, 9.0], "users": [1.0, 2, 3, 4]}] * 2
    assert same(gains(collection("BS", stations, H=DB), unit="db"), [linear(DB)])
    for name, elements in (("PL", -DB.round()), ("a", -DB), ("ue", [{"h": row} for row in DB])):
        with pytest.raises(InputError, match="choose a matrix"):
            gains(collection(name, list(elements), pos=np.ones((2, 2))), unit="db")


def test_positions_are_not_taken_unasked_beside_a_vector_of_losses(tmp_path):
    savemat(tmp_path / "a.mat", {"pl": -DB[0], "pos": [[10, 80], [90, 120]]})
    with pytest.raises(InputError, match="choose a matrix"):
        gains(tmp_path / "a.mat", unit="loss-db")


def test_plain_hdf5_keeps_its_axes_and_its_paths(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["run/gain"], file["run/h"] = [DB, DB - 1], np.sqrt(linear(DB)) * 1j
        file["packed"] = DB
        file["packed"].attrs["scale_factor"] = 0.1
    assert same(gains(path, unit="db", variable="/run/gain"), linear([DB, DB - 1]))
    assert same(gains(path, variable="run/h[:, 1:]"), [linear(DB[:, 1:])])
    with pytest.raises(InputError, match="scale_factor"):
        gains(path, unit="db", variable="packed")


def test_a_named_array_is_read_as_it_was_stored(tmp_path):
    arrays = {"proven": np.array([True, False]), "version": np.uint8(1), "x": np.float32([np.inf])}
    np.savez(tmp_path / "a.npz", **arrays)
    savemat(tmp_path / "a.mat", arrays)
    for name, array in arrays.items():
        assert read_array(tmp_path / "a.npz", name).dtype == array.dtype
        assert (
            read_array(tmp_path / "a.mat", prefer=name).ravel().tolist() == array.ravel().tolist()
        )
