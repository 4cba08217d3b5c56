"""From a CSV, text or Excel file to rows of text."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from meshing.encodings import decode_text
from voxel_dg.base.errors import InputError
from voxel_dg.measured.cells import written

_MOST_BYTES = 5_000_000  # of text; a workbook's XML may have ten times as many
_MOST_ROWS = 20_000
_MOST_COLUMNS = 200
_SAMPLED_LINES = 300  # from which the separator is chosen
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_SEPARATORS = "\t;| ,"  # if two serve equally, the comma is a decimal mark


class Sheet(NamedTuple):
    """The cells of a text file, whose `name` is empty, or of one sheet of a workbook."""

    name: str
    rows: list[list[str]]
    separator: str = ""


def read_sheets(path: Path) -> list[Sheet]:
    """Whatever the file's name ends in."""
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    if len(data) > _MOST_BYTES:
        raise _too_large(path)
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{path} is an old or encrypted Excel file; save it as .xlsx or .csv")
    sheets = _workbook(path, data) if data.startswith(_ZIP) else [_text(path, data)]
    if any(len(sheet.rows) > _MOST_ROWS for sheet in sheets):
        raise _too_large(path)
    return sheets


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path} is too large for a laboratory's curves, which may have {_MOST_ROWS:,} rows and "
        f"{_MOST_BYTES // 10**6} MB; copy the curves to a file of their own"
    )


def _clean(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", cell).split())


def _text(path: Path, data: bytes) -> Sheet:
    lines = list(io.StringIO(decode_text(data), newline=None))[: _MOST_ROWS + 1]

    def rows_with_numbers(separator: str) -> int:
        rows = _split(lines[:_SAMPLED_LINES], separator)
        return sum(sum(written(cell) is not None for cell in row) > 1 for row in rows)

    try:
        separator = max(_SEPARATORS, key=rows_with_numbers)
        return Sheet("", _split(lines, separator), separator)
    except csv.Error as error:
        raise InputError(f"{path} is no table ({error}); give a .csv or .xlsx file") from error


def _split(lines: list[str], separator: str) -> list[list[str]]:
    if separator == " ":
        rows: Any = map(_split_at_spaces, lines)
    else:
        rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    return [[_clean(cell) for cell in row[:_MOST_COLUMNS]] for row in rows]


def _split_at_spaces(line: str) -> list[str]:
    """Headings may hold single spaces where wider ones part them, and before a bracket."""
    line = re.sub(r"^\s*(#|--)", "", line).strip()
    if "  " in line and not any(map(written, line.split())):
        return re.split(r"\s{2,}", line)
    return re.split(r"\s+(?![\s(\[])", line)


def _workbook(path: Path, data: bytes) -> list[Sheet]:
    import openpyxl

    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked <= 10 * _MOST_BYTES:
            with warnings.catch_warnings(action="ignore"):  # of styles and extensions
                book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
                return [_worksheet(s) for s in book.worksheets if s.sheet_state == "visible"]
    except Exception as error:  # openpyxl has no exception of its own for a damaged file
        raise InputError(
            f"{path} is damaged or no Excel workbook; save it again as .xlsx or .csv"
        ) from error
    raise _too_large(path)


def _worksheet(sheet: Any) -> Sheet:
    sheet.reset_dimensions()  # some programs state a wrong size
    rows = [
        [_cell_text(cell) for cell in row[:_MOST_COLUMNS]]
        for row in sheet.iter_rows(max_row=_MOST_ROWS + 1)
    ]
    while rows and not any(rows[-1]):
        rows.pop()
    return Sheet(sheet.title, rows)


def _cell_text(cell: Any) -> str:
    """A number gets an exponent, so that its point cannot be taken to group thousands."""
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else _clean(str(value))
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return f"{100 * value:.14e}%"
    return str(value) if isinstance(value, int) else f"{value:.16e}"
