"""A refusal names the true cause, and its advice gives what it promises."""

import errno
import re
import shlex
import struct
import sys
from zipfile import ZipFile

import h5py
import numpy as np
import pytest
from channel_files import write_v73, write_workbook
from scipy.io import savemat

from fairjoule.cli import main
from fairjoule.instances import InputError, import_stack

GAIN = np.array([[1e-10, 4e-12, 9e-14], [1e-12, 25e-12, 1e-8]])
LAYOUT = re.compile(
    r"for (?:draws on axis (\d), )?users on axis (\d) and RBs on axis (\d): pass (.*), "
    r"which gives (?:(\d+) draws of )?(\d+) users × (\d+) RBs"
)


def refusal(source, **options):
    with pytest.raises(InputError) as raised:
        import_stack(source, **{"unit": "linear"} | options)
    return str(raised.value)


def keywords(flags):
    words = iter(shlex.split(flags.replace("--transpose", "--transpose 1")))
    kinds = {"--variable": str, "--draw-axis": int, "--transpose": bool}
    return {flag[2:].replace("-", "_"): kinds[flag](next(words)) for flag in words}


@pytest.mark.parametrize(
    ("name", "shape", "options", "wanted"),
    [
        ("h.npy", (5, 1, 1, 3, 1, 14, 48), {"subcarriers_per_rb": 12}, (0, 3, 6)),
        ("h.npy", (5, 2, 4, 3, 2, 7, 12), {}, (0, 3, 6)),
        ("h.npy", (5, 3, 2, 8), {}, (0, 1, 3)),
        ("h.npy", (3, 5, 2, 8), {"draw_axis": 1}, (1, 0, 3)),
        ("h.npy", (5, 2, 8, 3), {"transpose": True}, (0, 3, 2)),
        ("h.npy", (6, 3, 4, 2, 8), {"variable": "[1::2, :, 2]"}, (0, 1, 3)),
        ("h.mat", (3, 2, 8, 5), {}, (3, 0, 2)),
        ("h.mat", (24, 7, 2, 3), {"subcarriers_per_rb": 12}, (3, 0)),
        ("h.mat", (5, 3, 8), {}, (0, 1, 2)),
        ("h.mat", (5, 3, 8), {}, (1, 2)),
        ("h.mat", (3, 1, 8, 5), {}, (3, 0, 2)),
    ],
)
def test_each_advised_layout_gives_the_gains_on_its_axes(tmp_path, name, shape, options, wanted):
    array, path = np.random.default_rng(0).uniform(1e-12, 1e-10, shape), tmp_path / name
    np.save(path, array) if name == "h.npy" else savemat(path, {"H": array})
    array = array[1::2, :, 2] if "variable" in options else array
    offered = []
    for *axes, flags, draws, users, rbs in LAYOUT.findall(refusal(path, **options)):
        offered.append(kept := tuple(int(axis) for axis in axes if axis))
        moved = np.moveaxis(array, kept, range(len(kept)))
        expected = moved[(..., *[0] * (array.ndim - len(kept)))]
        expected = expected.reshape(int(draws or 1), int(users), int(rbs), -1).mean(axis=-1)
        stack = import_stack(path, unit="linear", **options | keywords(flags))
        assert np.array_equal([instance.gain for instance in stack], expected)
    assert wanted in offered and len(offered) > 1


def test_layouts_can_be_told_apart_before_the_unit_is_given():
    assert "5 draws of 3 users × 8 RBs once" in refusal(np.ones((5, 3, 2, 8)), unit=None)


def test_a_layout_is_offered_even_if_one_of_its_values_is_implausible():
    array = np.full((5, 3, 2, 8), 1e-11)
    array[4, 2, 0, 0] = 1
    assert "5 draws of 3 users" in refusal(array)


def test_the_axes_are_named_where_some_of_length_1_were_dropped(tmp_path, capsys):
    for shape, said in (
        ((5, 1, 1, 8), "axis 0, of length 5, became the users"),
        ((1, 3, 1, 4, 8), "axis 1 was taken for the draws, and axis 3 for the users"),
    ):
        np.save(tmp_path / "h.npy", np.full(shape, 1e-6j))
        assert main(["import", str(tmp_path / "h.npy"), "--out", str(tmp_path / "out")]) == 0
        assert said in "".join(capsys.readouterr())


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("rb0,rb1,mean\n-90,,-91\n-92,-94,-93", "db", "with missing values read as no signal$"),
        (
            "-101,5;-98.250\n-99,5;-97,5",
            "db",
            "if each point marks thousands, pass --decimal comma",
        ),
        ("30 dB,35 dB", "linear", "if they are losses in dB, and not SNRs, pass"),
        ("Gains ×10^10\n0.5,0.25\n0.1,0.9", "linear", "to multiply them by 1e-10"),
        ("u,rb0,rb1\nAnn,-9,-8\nBo,-7,-6\nMean,-8,-7\nMax,-7,-6", "db", r"\(and 1 more\): the row"),
        # A repeated row does not make a column of remarks one of draws.
        ("user,rb,gain,note\n1,1,-9,a\n1,2,-8,a\n2,1,-7,a\n2,2,-6,a\n2,2,-5,b", "db", "RB 2$"),
    ],
)
def test_advice_says_what_it_assumes(tmp_path, text, unit, message):
    (tmp_path / "a.csv").write_text(text, "utf-8")
    assert re.search(message, refusal(tmp_path / "a.csv", unit=unit))


@pytest.mark.parametrize("name", ["a.h5", "a.mat"])
@pytest.mark.parametrize(
    ("number", "codec"),
    [(32001, "Blosc"), (32004, "LZ4"), (32008, "bitshuffle"), (32015, "Zstd"), (400, "unnamed")],
)
def test_a_missing_filter_is_named_and_hides_no_other_dataset(tmp_path, name, number, codec):
    if h5py.h5z.filter_avail(number):
        pytest.skip("this filter is installed")
    with h5py.File(path := write_v73(tmp_path / name, {"G": GAIN}), "r+") as file:
        packed = file.create_dataset(
            "H", (2, 3), "f8", chunks=(2, 3), compression=number, allow_unknown_filter=True
        )
        packed.id.write_direct_chunk((0, 0), bytes(40))
    assert f"filter {number} ({codec}), which is not installed" in refusal(path, variable="H")
    assert np.array_equal(import_stack(path, unit="linear", variable="G")[0].gain, GAIN)


def test_a_corrupt_chunk_is_not_blamed_on_its_filter(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        packed = file.create_dataset("H", (2, 3), "f8", chunks=(2, 3), compression="gzip")
        packed.id.write_direct_chunk((0, 0), bytes(40))
    assert "is not a readable HDF5" in refusal(tmp_path / "a.h5")


@pytest.mark.parametrize("kind", ["link", "storage"])
def test_a_channel_in_another_file_is_named_and_nothing_is_read_in_its_place(tmp_path, kind):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["weights"] = np.ones((2, 3))
        if kind == "link":
            file["H"] = h5py.ExternalLink("gone.h5", "/H")
        else:
            file.create_dataset("H", (2, 3), "f8", external=[("gone.h5", 0, 48)])
    for variable in (None, "H"):
        assert "another file, 'gone.h5'" in refusal(path, variable=variable)


def test_a_link_within_a_file_is_named_and_does_not_hide_its_target(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["run/gain"], file["H"] = GAIN, h5py.SoftLink("/run/gain")
    assert "a link to /run/gain" in refusal(path, variable="H")
    assert np.array_equal(import_stack(path, unit="linear")[0].gain, GAIN)


@pytest.mark.parametrize("name", ["a.npz", "a.xlsx"])
@pytest.mark.parametrize(
    ("offset", "value", "message"), [(8, 1, "a password"), (10, 9, "zip method 9")]
)
def test_an_archive_that_cannot_be_unpacked_is_not_called_unreadable(
    tmp_path, name, offset, value, message
):
    path = tmp_path / name
    np.savez(path, H=GAIN) if name == "a.npz" else write_workbook(path, gains=GAIN)
    data = bytearray(path.read_bytes())
    for entry in re.finditer(b"PK\x01\x02", bytes(data)):  # flags at 8, and the method at 10
        struct.pack_into("<H", data, entry.start() + offset, value)
    path.write_bytes(data)
    assert message in refusal(path)


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (MemoryError(), "not enough free memory"),
        (OSError(errno.ENOMEM, "mmap"), "not enough free memory"),
        (PermissionError(errno.EACCES, "open"), "cannot be read: permission denied"),
        (OSError(errno.EIO, "read"), "cannot be read: input/output error"),
        (OSError("file is already open for write"), "open for writing in another program"),
        (EOFError(), "is not a readable xlsx or .npz file: EOFError"),
    ],
)
def test_a_failure_of_the_system_is_not_blamed_on_the_file(tmp_path, monkeypatch, error, message):
    def fail(*_):
        raise error

    np.savez(tmp_path / "a.npz", H=GAIN)
    monkeypatch.setattr(ZipFile, "namelist", fail)
    assert message in refusal(tmp_path / "a.npz")


def test_a_missing_library_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    message = refusal(write_workbook(tmp_path / "a.xlsx", gains=GAIN))
    assert "needs a library" in message and "python_calamine" in message
