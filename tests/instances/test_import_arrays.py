"""Arrays, DataFrames and binary files: units, shapes, variables and limits."""

import gzip
import pickle
import shutil
import struct
import subprocess
import sys
from zipfile import ZipFile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from channel_files import write_v73, write_workbook
from scipy import sparse
from scipy.io import savemat

from fairjoule.instances import InputError, import_instance, import_stack
from fairjoule.instances.importers.readers import limits, matlab, read_array

GAIN = np.array([[1e-10, 4e-12, 9e-14], [1e-12, 25e-12, 1e-8]])
CUBE = np.arange(1, 25).reshape(2, 3, 4) * 1e-12  # user × sector × RB
ARCHIVES = {
    "a.npz": lambda path, variables: np.savez_compressed(path, **variables),
    "v5.mat": savemat,
    "v7.mat": lambda path, variables: savemat(path, variables, do_compression=True),
    "v73.mat": write_v73,
}


def gain(source, unit="linear", **options):
    return import_instance(source, unit=unit, **options).gain


def same(actual, expected):
    return actual.shape == np.shape(expected) and np.allclose(actual, expected, rtol=1e-12, atol=0)


@pytest.fixture(params=ARCHIVES)
def save(request, tmp_path):
    def save(**variables):
        ARCHIVES[request.param](tmp_path / request.param, variables)
        return tmp_path / request.param

    return save


@pytest.mark.parametrize(
    ("unit", "values"),
    [
        ("linear", [1e-10, 0]),
        ("dB", [-100, -np.inf]),
        ("loss-db", [100, np.inf]),
        ("amplitude", [1e-5, 0]),
        (None, [6e-6 - 8e-6j, 0]),
    ],
)
def test_each_kind_of_value_gives_the_linear_power_gain(unit, values):
    assert same(gain([values], unit), [[1e-10, 0]])


def test_small_integers_do_not_overflow_and_an_offset_scales_the_gain():
    assert same(
        gain(np.array([[200, 100]], np.uint8), "amplitude", offset_db=-140), [[4e-10, 1e-10]]
    )
    assert same(gain(np.array([[120, 100]], np.uint8), "loss-db"), [[1e-12, 1e-10]])


def test_without_a_unit_the_message_gives_the_snr_under_each_that_fits():
    # By hand: 23 dBm − 100 dB − (−174 + 52.55) dBm = 44.4 dB.
    with pytest.raises(InputError) as refusal:
        import_instance([[-100.0, -90.0]])
    lines = str(refusal.value).splitlines()[1:]
    assert [line.split()[1] for line in lines] == ["db", "loss-db"]
    assert lines[0].endswith("SNR 44.4 to 54.4 dB")
    assert lines[1].endswith("(implausible)")


def test_subcarriers_are_averaged_in_power_after_transposing():
    decibels = np.array([[-100, -110, -120, -120]]).T
    assert same(gain(decibels, "db", transpose=True, subcarriers_per_rb=2), [[5.5e-11, 1e-12]])
    assert same(gain([[1e-6j, -1e-6j]], None, subcarriers_per_rb=2), [[1e-12]])


def test_the_radio_parameters_are_those_of_a_scenario():
    instance = import_instance(GAIN, unit="linear", name="lab", devices="1W/2W,3W/4W", levels=1)
    assert instance.name == "lab"
    assert instance.power_levels_w.ravel() == pytest.approx([0.275, 0.825])
    assert instance.circuit_power_w.tolist() == [2, 4]


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (GAIN, {"unit": "dbm"}, "did you mean 'db'"),
        (GAIN, {"max_powr": "1W"}, "did you mean 'max_power'"),
        (GAIN * 1j, {}, "complex, so they are coefficients"),
        (GAIN, {"subcarriers_per_rb": 2}, "3 subcarriers do not make whole RBs of 2"),
        (GAIN, {"carrier": "lte-5mhz"}, "has 3 RBs, but the carrier lte-5mhz has 25"),
        (GAIN, {"variable": "[2, :]"}, "2 is outside axis 0"),
        (GAIN, {"variable": "(0, :)"}, "runs from 1 to 2"),
        (GAIN, {"variable": "[:, :9]"}, "outside axis 1"),
        (GAIN, {"variable": "[:, :, 0]"}, "3 subscripts, but the array is 2×3"),
        (GAIN, {"variable": "[:, a]"}, "'a' is no subscript"),
        (GAIN, {"variable": "[1:1]"}, "is empty"),
        (CUBE, {}, "a stack of 2 draws"),
        (np.ones((2, 2, 2, 2)), {}, "take one users × RBs matrix"),
        (np.ma.masked_less(GAIN, 1e-13), {}, r"\[0, 2\]: the value is empty"),
        (-CUBE, {"variable": "[1:, 2, 1:]"}, r"\[1, 2, 1\] \(and 2 more\): .* is negative"),
        ([[1, 2], [3]], {}, "not equally long"),
        (GAIN > 0, {}, "it holds 2×3 array of bool"),
        (np.broadcast_to(1.0, (10**5, 10**5)), {}, "more than the limit"),
    ],
)
def test_what_cannot_be_read_is_refused_with_the_reason(source, options, message):
    with pytest.raises(InputError, match=message):
        gain(source, **options)


@pytest.mark.parametrize(
    ("source", "warning"),
    [
        (GAIN * 1e9, "implausible"),
        (GAIN * 1e-12, "implausible"),
        (GAIN.T, "more users (3) than RBs (2)"),
        (GAIN * [[1], [0]], "user 1 has no signal"),
        (pd.DataFrame(GAIN, columns=["UE1", "UE2", "UE3"]), "check --transpose"),
    ],
)
def test_a_suspicious_channel_gets_a_warning_and_a_sound_one_none(caplog, source, warning):
    gain(GAIN)
    assert not caplog.text
    gain(source)
    assert warning in caplog.text


def test_a_dataframe_may_be_wide_labelled_or_long():
    wide = pd.DataFrame(GAIN).rename_axis(index="user", columns="rb")
    long = wide.stack().rename("gain")
    for frame in (
        wide,
        wide.reset_index(),
        wide.add_prefix("RB").reset_index(names="Unnamed: 0"),
        wide.astype("Float64").set_axis([2.4e9, 2.5e9, 2.7e9], axis=1),
        long,
        long.reset_index()[::-1],
    ):
        assert same(gain(frame), GAIN)


def test_a_dataframe_that_lost_its_first_user_to_the_header_is_refused():
    with pytest.raises(InputError, match="header=None"):
        gain(pd.DataFrame(GAIN, columns=["3e-11", "4e-12", "1e-12"]))


def test_the_only_matrix_is_found_beside_scalars_vectors_and_text(save):
    assert same(gain(save(H=GAIN, users=[[2.0]], d=[[80.0, 95.0]], note="hello")), GAIN)
    assert same(gain(save(H=np.sqrt(GAIN) * (0.6 + 0.8j)), None), GAIN)


def test_several_matrices_need_a_choice_and_no_name_is_trusted(save):
    path = save(pathloss=GAIN, H=CUBE)
    with pytest.raises(InputError, match=r"--variable; .*H \(2×3×4"):
        gain(path)
    with pytest.raises(InputError, match="say what they are with --unit"):
        gain(path, None, variable="pathloss")
    with pytest.raises(InputError, match="did you mean 'pathloss'"):
        gain(path, variable="path_loss")


@pytest.mark.parametrize(
    ("variable", "expected"),
    [
        ("H[:, 1, :]", CUBE[:, 1, :]),
        ("H(:, 2, :)", CUBE[:, 1, :]),
        ("H[:, 1:2]", CUBE[:, 1, :]),
        ("H[..., -1]", CUBE[:, :, 3]),
        ("H(end, :, 2:2:4)", CUBE[1, :, 1::2]),
    ],
)
def test_a_slice_counts_as_numpy_or_matlab_does(save, variable, expected):
    assert same(gain(save(H=CUBE), variable=variable), expected)


def test_a_stack_gives_one_instance_for_each_draw(save):
    stack = import_stack(save(H=CUBE), unit="linear", draw_axis=2, transpose=True, name="run")
    assert [instance.name for instance in stack] == [f"run-d000{draw}" for draw in range(4)]
    assert same(np.array([instance.gain for instance in stack]), CUBE.T)


def test_only_numpy_has_a_usual_axis_for_draws(tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(CUBE).astype(">f8"))
    assert same(import_stack(tmp_path / "a.npy", unit="linear")[1].gain, CUBE[1])
    savemat(tmp_path / "a.mat", {"H": CUBE})
    with pytest.raises(InputError, match=r'(?s)H is 2×3×4, .*"H\[:, 0, :\]".*--draw-axis'):
        import_stack(tmp_path / "a.mat", unit="linear")


def test_struct_fields_sparse_matrices_and_v4_files_are_read(tmp_path):
    savemat(tmp_path / "struct.mat", {"run": {"name": "x", "cell": {"H": GAIN}}})
    savemat(tmp_path / "sparse.mat", {"H": sparse.csc_array(GAIN)})
    savemat(tmp_path / "v4.mat", {"H": GAIN}, format="4")
    write_v73(tmp_path / "struct73.mat", {"run/cell/H": GAIN})
    for path in tmp_path.iterdir():
        assert same(gain(path), GAIN)
        assert same(gain(path, variable="run.cell.H" if "struct" in path.name else "H"), GAIN)


def test_a_matlab_string_beside_the_matrix_does_not_hide_it(tmp_path):
    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    opaque_class = element(6, struct.pack("<II", 17, 0))
    names = b"".join(element(1, name) for name in (b"label", b"MCOS", b"string"))
    savemat(tmp_path / "a.mat", {"H": GAIN})
    with (tmp_path / "a.mat").open("ab") as file:
        file.write(element(14, opaque_class + names + element(14, b"")))
    assert same(gain(tmp_path / "a.mat"), GAIN)


def test_cells_of_structs_are_refused_with_what_they_hold(tmp_path):
    savemat(tmp_path / "a.mat", {"csi": np.array([[{"rssi": 3, "h": GAIN}]] * 2)})
    with pytest.raises(InputError, match=r"csi \(2×1 cell array of structs with .* rssi, h\)"):
        gain(tmp_path / "a.mat")


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_octaves_own_files_are_read(tmp_path):
    script = """H = [3+4i, 1i, 2; 1, 2i, 3] * 1e-6; save -v7 v7.mat H; save -v6 v6.mat H;
        csvwrite('h.csv', H); run.H = H; save -v7 struct.mat run"""
    subprocess.run(["octave", "--no-gui", "--quiet", "--eval", script], cwd=tmp_path, check=True)
    for name in ("v7.mat", "v6.mat", "h.csv", "struct.mat"):
        assert same(gain(tmp_path / name, None), np.array([[25, 1, 4], [1, 4, 9]]) * 1e-12)


def test_a_sheet_is_found_by_its_numbers_or_its_name(tmp_path):
    table = [["Gains"], [], [None, "User", "RB 1", "RB 2", "RB 3"]]
    table += [[None, "Ann", *GAIN[0]], [None, "Bo", "1,0E-12", 25e-12, "1e-8"]]
    path = write_workbook(tmp_path / "a.xlsx", notes=[["Read me"]], empty=[], gains=table)
    assert same(gain(path), GAIN)
    write_workbook(path, gains=table, **{"gains (2)": 2 * GAIN})
    with pytest.raises(InputError, match=r"--variable; it holds gains .*gains \(2\)"):
        gain(path)
    assert same(gain(path, variable="gains (2)"), 2 * GAIN)
    assert same(gain(path, variable="gains (2)[:, :2]"), 2 * GAIN[:, :2])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([1e-9, None, 1e-9], "cell B3: the value is empty"),
        ([1e-9, True, 1e-9], "cell B3: 'True' is not a number"),
        (["#NUM!"] * 3, "cell A3: holds an error"),
        (["=A1", "=B1", "=C1"], "cell A3: holds a formula without its result"),
    ],
)
def test_a_sheets_cell_without_a_number_is_named(tmp_path, row, message):
    with pytest.raises(InputError, match=message):
        gain(write_workbook(tmp_path / "a.xlsx", gains=[*GAIN, row]))


def test_a_stray_cell_far_away_is_refused_before_memory_is_spent(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active["A1"], workbook.active["ZZ50000"] = 1e-9, "x"
    workbook.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="cell ZZ50000: spans more than the limit"):
        gain(tmp_path / "a.xlsx")


@pytest.mark.parametrize("name", ["a.npz", "v7.mat", "v73.mat", "a.xlsx"])
def test_a_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch, name):
    write = ARCHIVES.get(name, lambda path, variables: write_workbook(path, **variables))
    write(tmp_path / name, {"H": np.ones((40, 40))})
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 5000)
    with pytest.raises(InputError, match="unpacks to"):
        gain(tmp_path / name)


def test_a_file_that_is_cut_short_is_refused(save):
    path = save(H=CUBE)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="is not a readable"):
        gain(path, variable="H[0]")


class Touch:
    """Unpickling it makes a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_ever_unpickled(tmp_path):
    objects = np.array([Touch(tmp_path / "touched")])
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "a.npz", H=objects)
    (tmp_path / "b.npy").write_bytes(pickle.dumps(objects))
    for name in ("a.npy", "a.npz", "b.npy"):
        with pytest.raises(InputError, match="pickle"):
            gain(tmp_path / name)
    assert not (tmp_path / "touched").exists()


def test_a_gzipped_table_is_refused_as_such(tmp_path):
    (tmp_path / "a.csv").write_bytes(gzip.compress(b"1e-9,2e-9"))
    with pytest.raises(InputError, match="unpack it first"):
        gain(tmp_path / "a.csv")


def test_the_readers_libraries_are_not_loaded_with_the_package():
    code = "import sys, fairjoule.instances; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"pandas", "scipy", "h5py", "python_calamine"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transpose": "no"}, "transpose must be True or False"),
        ({"variable": 1}, "variable must be one text"),
        ({"draw_axis": 3}, "--draw-axis must be 0, 1 or 2, not 3"),
        ({"variable": "H"}, "holds one array without a name"),
        ({"variable": "[:, ::-1]"}, "'::-1' is no subscript"),
        ({"variable": "(:, 3:-1:1)"}, "'3:-1:1' is no subscript"),
    ],
)
def test_an_option_that_cannot_apply_to_an_array_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        import_stack(GAIN, unit="linear", **options)


@pytest.mark.parametrize(
    ("variable", "message"), [("H[0", "is not understood"), ("H{2}", "has no element 2")]
)
def test_a_malformed_choice_of_a_variable_is_refused(save, variable, message):
    with pytest.raises(InputError, match=message):
        gain(save(H=GAIN), variable=variable)


def test_a_dataframe_must_have_rows_and_its_names_are_never_gains():
    with pytest.raises(InputError, match="the DataFrame is empty"):
        gain(pd.DataFrame())
    with pytest.raises(InputError, match="a DataFrame, whose names are no row"):
        gain(pd.DataFrame(GAIN), header=False)


def test_a_stack_with_too_many_draws_is_refused(monkeypatch):
    monkeypatch.setattr("fairjoule.instances.importers.layout.MAX_DRAWS", 1)
    with pytest.raises(InputError, match="2 draws are more than the limit of 1"):
        import_stack(CUBE, unit="linear", draw_axis=0)


def test_a_file_of_another_kind_is_not_taken_for_arrays(tmp_path):
    (tmp_path / "a.csv").write_text("1,2\n3,4\n")
    with pytest.raises(InputError, match=r"is not a \.npy, \.npz, \.mat or HDF5 file"):
        read_array(tmp_path / "a.csv")
    with ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(tmp_path / "a.csv", "a.csv")
    with pytest.raises(InputError, match=r"is a zip archive of .*a\.csv"):
        gain(tmp_path / "a.zip")


def test_hdf5_entries_without_values_of_their_own_are_never_read_as_gains(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["s/H"] = GAIN.T  # MATLAB reverses the axes
        file["s"].attrs["MATLAB_class"] = np.bytes_("struct")
        file["type"] = np.dtype(float)
        file["nothing"] = np.zeros(2, "u8")  # for an empty array, MATLAB stores its shape
        file["nothing"].attrs["MATLAB_empty"] = 1
        layout = h5py.VirtualLayout(GAIN.shape, float)
        layout[:] = h5py.VirtualSource("elsewhere.h5", "H", GAIN.shape)
        file.create_virtual_dataset("view", layout)
    assert same(gain(path, variable="s.H"), GAIN)
    for name, holds in (("nothing", "empty"), ("view", "a virtual dataset")):
        with pytest.raises(InputError, match=rf"{name} is no matrix.*{name} \({holds}"):
            gain(path, variable=name)


def test_parts_of_a_mat_file_that_cannot_be_gains_are_described(tmp_path, monkeypatch):
    cells = {"names": np.array(["ab", "cd"], object), "s": {"H": GAIN, "S": sparse.eye(2).tocsc()}}
    savemat(path := tmp_path / "a.mat", cells)
    assert same(gain(path, variable="s.H"), GAIN)
    with pytest.raises(InputError, match=r"names is no matrix.*cell array of"):
        gain(path, variable="names")
    monkeypatch.setattr(matlab, "MAX_FILE_BYTES", 10)
    with pytest.raises(InputError, match="struct, too large to open"):
        gain(path, variable="s")


def test_a_sheet_that_cannot_be_read_is_not_passed_over_for_another(tmp_path, monkeypatch):
    path = write_workbook(
        tmp_path / "a.xlsx", large=np.tile(GAIN, (5, 5)).tolist(), small=GAIN.tolist()
    )
    monkeypatch.setattr(limits, "MAX_CELLS", 20)
    monkeypatch.setattr("fairjoule.instances.importers.readers.excel.MAX_CELLS", 20)
    with pytest.raises(InputError, match="choose a matrix with --variable"):
        gain(path)


def test_a_quantity_with_a_unit_is_refused_with_that_unit():
    class Quantity(np.ndarray):
        magnitude, dimensionality, units = GAIN, "power", "mW"

    with pytest.raises(InputError, match="has the unit mW"):
        gain(GAIN.view(Quantity))
