"""Writers of channel files, laid out as spreadsheets and MATLAB save them."""

from zipfile import ZIP_DEFLATED, ZipFile

import h5py
import numpy as np
import openpyxl
from openpyxl.utils import get_column_letter


def write_workbook(path, **sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    workbook.save(path)
    return path


def write_large_workbook(path, matrix):
    """As `write_workbook`, in a tenth of openpyxl's time."""
    empty = write_workbook(path.with_name("empty.xlsx"), gains=[])
    letters = [get_column_letter(column + 1) for column in range(matrix.shape[1])]
    rows = "".join(
        f'<row r="{n}">'
        + "".join(f'<c r="{c}{n}"><v>{x!r}</v></c>' for c, x in zip(letters, row, strict=True))
        + "</row>"
        for n, row in enumerate(matrix.tolist(), 1)
    )
    namespace = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    dimension = f'<dimension ref="A1:{letters[-1]}{len(matrix)}"/>'
    sheet = f'<worksheet xmlns="{namespace}">{dimension}<sheetData>{rows}</sheetData></worksheet>'
    with ZipFile(empty) as source, ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as target:
        for name in source.namelist():
            target.writestr(name, sheet if name.endswith("sheet1.xml") else source.read(name))
    return path


def write_v73(path, variables):
    """HDF5 behind MATLAB's header, with reversed axes and complex numbers as pairs."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            kind = "char" if isinstance(value, str) else "double"
            data = np.array([list(value.encode())], "u2") if kind == "char" else np.asarray(value)
            if data.dtype.kind == "c":
                data = np.rec.fromarrays([data.real, data.imag], names="real,imag")
            dataset = file.create_dataset(name, data=data.T, compression="gzip")
            dataset.attrs["MATLAB_class"] = np.bytes_(kind)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(124) + b"\0\2IM")
    return path


def add_v73_collection(path, name, elements):
    """A 1×N cell array of these arrays, or a struct array of these dicts, as MATLAB stores it."""
    with h5py.File(path, "r+") as file:
        store = file.require_group("#refs#")

        def references(group, key, arrays):
            stored = [
                store.create_dataset(str(len(store)), data=np.atleast_2d(a).T) for a in arrays
            ]
            for dataset in stored:
                dataset.attrs["MATLAB_class"] = np.bytes_("double")
            return group.create_dataset(key, data=[[d.ref] for d in stored], dtype=h5py.ref_dtype)

        if isinstance(elements[0], dict):
            group = file.create_group(name)
            group.attrs["MATLAB_class"] = np.bytes_("struct")
            for field in elements[0]:
                references(group, field, [element[field] for element in elements])
        else:
            references(file, name, elements).attrs["MATLAB_class"] = np.bytes_("cell")
    return path
