"""NRRD, attached and detached. pynrrd parses the header; the voxels are read within our limits."""

import math
import warnings
from pathlib import Path
from typing import IO, Any

import nrrd
import numpy as np

from meshing.encodings import decode_text
from meshing.errors import InputError
from meshing.readers import slicer
from meshing.readers.layout import Layout, find_data_file, packing, was_unpacked
from meshing.readers.volume import Request, Volume, damage_as_input_error, lookup
from meshing.units import common_unit

_HEADER_BYTES = 2**20
_TYPES = {
    name: code
    for code, names in {
        "i1": "signed char,int8,int8_t",
        "u1": "uchar,unsigned char,uint8,uint8_t",
        "i2": "short,short int,signed short,signed short int,int16,int16_t",
        "u2": "ushort,unsigned short,unsigned short int,uint16,uint16_t",
        "i4": "int,signed int,int32,int32_t",
        "u4": "uint,unsigned int,uint32,uint32_t",
        "i8": "longlong,long long,long long int,signed long long,signed long long int,"
        "int64,int64_t",
        "u8": "ulonglong,unsigned long long,unsigned long long int,uint64,uint64_t",
        "f4": "float",
        "f8": "double",
    }.items()
    for name in names.split(",")
}
_ENCODINGS = {
    "raw": "raw",
    **dict.fromkeys(["gzip", "gz"], "zlib"),
    **dict.fromkeys(["bzip2", "bz2"], "bzip2"),
    **dict.fromkeys(["ascii", "text", "txt"], "text"),
}


def open_volume(path: Path, request: Request) -> Volume:
    header, start = _header(path)
    return slicer.restored(_layout(path, header, start, request).open(request), header)


def read_layout(path: Path, request: Request) -> Layout:
    """What the header says."""
    return _layout(path, *_header(path), request)


def _header(path: Path) -> tuple[dict[str, Any], int]:
    """The fields by their keys in lower case and without spaces, and where the header ends."""
    with path.open("rb") as file, damage_as_input_error("NRRD"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fields = nrrd.read_header(iter(_header_lines(file)))
        start = file.tell()
    return {key.replace(" ", "").lower(): value for key, value in fields.items()}, start


def _layout(path: Path, header: dict[str, Any], start: int, request: Request) -> Layout:
    shape = tuple(int(n) for n in reversed(header.get("sizes", ())))
    encoding = lookup(_ENCODINGS, header.get("encoding", "").lower() or None, "encoding")
    dtype = _dtype(header, encoding, request)
    _refuse_channels(header)
    if "datafile" in header:
        path, start = find_data_file(path, header["datafile"], request), 0
        unpacked = encoding != "text" and was_unpacked(header["datafile"], path)
        encoding = packing(path) or ("raw" if unpacked else encoding)
    start = _after_lines(path, start, header.get("lineskip", 0))
    return Layout(path, shape, dtype, start, header.get("byteskip", 0), encoding, *_spacing(header))


def _dtype(header: dict[str, Any], encoding: str, request: Request) -> np.dtype:
    dtype = np.dtype(
        lookup(_TYPES, " ".join(header.get("type", "").lower().split()) or None, "type")
    )
    if "endian" in header:
        order = lookup({"little": "<", "big": ">"}, header["endian"].lower(), "byte order")
        return np.dtype(order + dtype.str[1:])
    if dtype.itemsize == 1 or encoding == "text":
        return dtype
    if request.byte_order is None:
        raise InputError(
            f"its header gives no byte order (endian) for its {dtype.name} voxels; "
            "give --byte-order little or --byte-order big"
        )
    request.byte_order_used = True
    return np.dtype(request.byte_order + dtype.str[1:])


def _header_lines(file: IO[bytes]) -> list[str]:
    """The lines before the first empty one, as text: pynrrd would drop the µ of µm from bytes."""
    lines = []
    while (line := file.readline(_HEADER_BYTES)).strip() and file.tell() < _HEADER_BYTES:
        field, colon, value = decode_text(line).partition(":")
        lines.append((field.lower() if colon else field) + colon + value)  # Case does not matter.
    return lines


def _refuse_channels(header: dict[str, Any]) -> None:
    for kind, size in zip(header.get("kinds", ()), header.get("sizes", ()), strict=False):
        if size > 1 and kind.lower() not in ("domain", "space", "time", "none", "???"):
            raise InputError(f"it has {size} values per voxel ({kind}); save one array of labels")


def _after_lines(path: Path, start: int, lines: int) -> int:
    with path.open("rb") as file:
        file.seek(start)
        for _ in range(lines):
            if not file.readline(_HEADER_BYTES):
                break
        return file.tell()


def _spacing(header: dict[str, Any]) -> tuple[list[float], str | None]:
    if "spacedirections" in header:
        vectors = [vector for vector in header["spacedirections"] if vector is not None]
        edges, units = [math.hypot(*vector) for vector in vectors], header.get("spaceunits")
    else:
        edges, units = [abs(edge) for edge in header.get("spacings", ())], header.get("units")
    units = [unit for unit in units or () if unit]
    edges = [edge for edge in edges if not math.isnan(edge)]
    return common_unit(edges, units[:1] * len(edges) if len(set(units)) == 1 else units)
