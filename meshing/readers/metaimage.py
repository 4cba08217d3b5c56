"""MetaImage: .mha, and .mhd with its data file, as ITK and Imperial College's tools write them."""

import re
from pathlib import Path

import numpy as np

from meshing.encodings import decode_text
from meshing.errors import InputError
from meshing.readers import formats, pnextract, text
from meshing.readers.layout import Layout, find_data_file, packing, was_unpacked
from meshing.readers.volume import Request, Volume, lookup, number, numbers

_HEADER_BYTES = 2**20
_OWN_HEADER = (".tif", ".tiff", ".am", ".png", ".bmp", ".npy", ".nrrd")
_TYPES = {
    "MET_UCHAR": "u1",
    "MET_CHAR": "i1",
    "MET_USHORT": "u2",
    "MET_SHORT": "i2",
    "MET_UINT": "u4",
    "MET_INT": "i4",
    "MET_ULONG": "u4",
    "MET_LONG": "i4",
    "MET_ULONG_LONG": "u8",
    "MET_LONG_LONG": "i8",
    "MET_FLOAT": "f4",
    "MET_DOUBLE": "f8",
}


def open_volume(path: Path, request: Request) -> Volume:
    fields, end, script = _header(path)
    file = _data_file(path, fields, request) if "elementdatafile" in fields else path
    if file != path and _has_header(file):
        volume = formats.open_volume(file, request)
        spacing, unit = _spacing(fields)
        if spacing and (unit or not volume.unit):
            volume.spacing, volume.unit = spacing, unit
    else:
        volume = _layout(path, fields, end, request).open(request)
    return pnextract.processed(volume, script, request.thresholded) if script else volume


def read_layout(path: Path, request: Request) -> Layout:
    """What the header says of a data file that is read by its own name."""
    fields, end, script = _header(path)
    layout = _layout(path, fields, end, request)
    if script:
        names = ", ".join(words[0] for words in script[:5])
        layout.remarks = [
            f"the lines {names} of {path.name} are applied only if you give that file"
        ]
    return layout


def _has_header(file: Path) -> bool:
    return Path(file.stem if packing(file) else file).suffix.lower() in _OWN_HEADER


def _data_file(path: Path, fields: dict[str, str], request: Request) -> Path:
    """What looks like a comment after the name may be part of it, as in Core #1.raw."""
    name = fields["elementdatafile"]
    if _uncommented(name).upper() == "LOCAL":
        return path
    for comment in reversed(list(re.finditer(r"\s(?://|#)|$", name))[:8]):
        try:
            return find_data_file(path, name[: comment.start()], request)
        except InputError:
            continue
    return find_data_file(path, name, request)


def _layout(path: Path, fields: dict[str, str], end: int, request: Request) -> Layout:
    for key in ("DimSize", "ElementType", "ElementDataFile"):
        if key.lower() not in fields:
            raise InputError(f"its MetaImage header has no {key}; correct the header")
    if fields.get("elementnumberofchannels", "1") != "1":
        raise InputError("it has several channels per voxel; save one channel of labels")

    def flag(key: str, default: str = "false") -> bool:
        return fields.get(key, default).lower().startswith(("t", "1"))

    order = ">" if flag("elementbyteordermsb") or flag("binarydatabyteordermsb") else "<"
    dtype = np.dtype(order + lookup(_TYPES, fields["elementtype"].upper(), "ElementType"))
    shape = tuple(reversed(numbers(fields["dimsize"], int, "DimSize")))
    file, name = _data_file(path, fields, request), fields["elementdatafile"]
    layout = Layout(file, shape, dtype, start=end)
    layout.skip = number(fields.get("headersize", "0"), int, "HeaderSize")
    if codec := packing(file):
        layout.encoding = codec
    elif flag("compresseddata") and not was_unpacked(name, file):
        layout.encoding, layout.start, layout.skip = "zlib", layout.start + max(layout.skip, 0), 0
    elif not flag("binarydata", "true") or (
        file.suffix.lower() in text.SUFFIXES and text.is_text(file)
    ):
        layout.encoding = "text"
    layout.spacing, layout.unit = _spacing(fields)
    return layout


def _header(path: Path) -> tuple[dict[str, str], int, list[list[str]]]:
    """The fields by lower-case key, where attached data start, and pnextract's commands."""
    with path.open("rb") as file:
        start = file.read(_HEADER_BYTES)
    fields: dict[str, str] = {}
    lines = []
    for line in re.finditer(rb"[^\n]*\n?", start):
        lines.append(decode_text(line[0]))
        key, equals, value = lines[-1].partition("=")
        key = key.strip().lower()
        if equals:
            fields.setdefault(
                key, value.strip() if key == "elementdatafile" else _uncommented(value)
            )
        if key == "elementdatafile" and _uncommented(value).upper() == "LOCAL":
            return fields, line.end(), []
    return fields, 0, pnextract.commands(lines)


def _uncommented(value: str) -> str:
    return re.split(r"\s(?://|#)", value)[0].strip()


def _spacing(fields: dict[str, str]) -> tuple[list[float], str | None]:
    """The format has no unit: ITK means millimetres by it, and Imperial College micrometres."""
    keys = [key for key in ("elementspacing", "elementsize") if key in fields]
    given = [numbers(fields[key], float, "the spacing") for key in keys]
    spacing = next((edges for edges in given if set(edges) != {1}), [])
    unit = fields.get("unit") or fields.get("distanceunits")
    if unit and unit[0].isdigit():
        return [edge * number(unit, float, "Unit") for edge in spacing], "m"
    return spacing or (given[0] if given else []), unit
