"""Avizo and Amira lattices (.am): text, raw, zipped (HxZip) and run-length coded (HxByteRLE)."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from meshing.encodings import decode_text
from meshing.errors import InputError
from meshing.readers import payload
from meshing.readers.sections import Cursor
from meshing.readers.volume import (
    DEFLATE_RATIO,
    Request,
    Volume,
    check_claim,
    check_holds,
    lookup,
    numbers,
)

_HEADER_BYTES = 2**22
_TYPES = {
    "byte": "u1",
    "uchar": "u1",
    "ubyte": "u1",
    "char": "i1",
    "sbyte": "i1",
    "ushort": "u2",
    "short": "i2",
    "uint": "u4",
    "int": "i4",
    **{name: np.dtype(name).str[1:] for name in ("uint8", "int8", "uint16", "int16")},
    "uint32": "u4",
    "int32": "i4",
    "int64": "i8",
    "uint64": "u8",
    "float": "f4",
    "double": "f8",
}
# The most that each encoding compresses. A run is two bytes for at most 127.
_RATIOS = {"raw": 1, "HxZip": DEFLATE_RATIO, "HxByteRLE": 64}
_DECLARATION = re.compile(
    r"^[ \t]*Lattice\s*\{\s*(\w+)(?:\[(\d{1,3})\])?\s+(\S+?)\s*\}\s*=?\s*@(\d{1,3})"
    r"[ \t]*(?:\(\s*(\w+)\s*,\s*(\d{1,18})\s*\))?",
    re.MULTILINE,
)


@dataclass
class _Field:
    """One data section, as declared by a line such as `Lattice { byte Labels } @1(HxZip,2722)`."""

    dtype: np.dtype
    components: int
    encoding: str
    size: int | None  # of the section in bytes; None for text
    start: int = 0
    stop: int = 0


def open_volume(path: Path, request: Request) -> Volume:
    data = payload.mapped(path)
    end = re.search(rb"\n@\d+[ \t\r]*\n", data[:_HEADER_BYTES])
    header = decode_text(data[: end.start()]) if end else ""
    lattice = re.search(r"^[ \t]*define\s+Lattice[ \t]+([^\n#]*)", header, re.MULTILINE)
    if not end or not lattice:
        raise InputError("it is truncated or not an Avizo or Amira image; export a uniform lattice")
    if re.search(r'CoordType\s+"(?!uniform)', header):
        raise InputError("its coordinates are not uniform; resample it to a uniform lattice")
    shape = tuple(reversed(numbers(lattice[1], int, "the lattice")))
    check_claim(shape)
    field = request.choose(_fields(header, math.prod(shape), Cursor(data, end.start())))
    if field.components != 1:
        raise InputError(f"it has {field.components} values per voxel; export a label field")
    volume = _open_field(path, data, field, shape, request)
    return replace(
        volume, spacing=_spacing(header, shape), unit=_unit(header), names=_materials(header)
    )


def _fields(header: str, voxels: int, cursor: Cursor) -> dict[str, _Field]:
    first_line = header.partition("\n")[0]
    order = "<" if "LITTLE-ENDIAN" in first_line else ">"
    declared = {}
    for kind, count, name, section, encoding, size in _DECLARATION.findall(header):
        dtype, components = np.dtype(order + lookup(_TYPES, kind.lower(), "type")), int(count or 1)
        plain = None if "ASCII" in first_line else voxels * components * dtype.itemsize
        field = _Field(dtype, components, encoding or "raw", int(size) if size else plain)
        declared[f"@{section}"] = name, field
    fields = {}
    while declared:
        words = cursor.words()
        if not words or words[0] not in declared:
            raise InputError(f"its data section {min(declared)} is missing; copy or save it again")
        name, field = declared.pop(words[0])
        field.start, field.stop = cursor.block(field.size)
        fields[name + words[0] * (name in fields)] = field
    return fields


def _open_field(
    path: Path, data: payload.Bytes, field: _Field, shape: tuple[int, ...], request: Request
) -> Volume:
    stored = payload.pieces(data, field.start, field.stop)
    size = math.prod(shape) * field.dtype.itemsize
    if field.size is None:
        check_holds(math.prod(shape), field.stop - field.start)
        decoded = payload.parsed_text(stored, field.dtype)
        return payload.decoded_volume(decoded, shape, field.dtype, request)
    check_holds(size, field.size, lookup(_RATIOS, field.encoding, "encoding"))
    if field.encoding == "raw":
        return payload.plain_volume(path, field.start, shape, field.dtype, request)
    decoded = payload.decompressed(stored, "zlib") if field.encoding == "HxZip" else _runs(stored)
    return payload.decoded_volume(decoded, shape, field.dtype, request)


def _runs(coded: Iterator[bytes]) -> Iterator[bytes]:
    """A count n below 128 repeats the next byte n times; from 128, n - 128 bytes are copied."""
    rest = b""
    for piece in coded:
        data, decoded, at = rest + piece, bytearray(), 0
        while at < len(data):
            count = data[at]
            end = at + (2 if count < 128 else count - 127)
            if end > len(data):
                break
            decoded += data[at + 1 : end] * (count if count < 128 else 1)
            at = end
        rest = data[at:]
        yield bytes(decoded)


def _spacing(header: str, shape: tuple[int, ...]) -> list[float]:
    """The bounding box runs from the centre of the first voxel to that of the last."""
    box = re.search(r"^[^#\n\"]*?(?<![\w])BoundingBox[ \t]+([-+.\deE \t]+)", header, re.MULTILINE)
    ends = numbers(box[1], float, "BoundingBox") if box else []
    axes = zip(ends[::2], ends[1::2], reversed(shape), strict=False)
    return [(high - low) / (n - 1) for low, high, n in axes if n > 1]


def _materials(header: str) -> dict[int, str]:
    """The names of the labels, which are numbered in the order of the block `Materials`."""
    start = re.search(r"\bMaterials\s*\{", header)
    names: list[str] = []
    depth, word = 1, ""
    for token in re.findall(r'"[^"\n]*"|[{}]|[^\s{}"]+', header[start.end() :] if start else ""):
        if token == "{" and depth == 1:
            names.append(word)
        depth += (token == "{") - (token == "}")
        word = token
        if not depth:
            break
    return dict(enumerate(names))


def _unit(header: str) -> str | None:
    unit = re.search(r'Units\s*\{\s*Coordinates\s+"([^"\n]{1,30})"', header)
    return unit[1].replace("Âµ", "µ").replace("Î¼", "µ") if unit else None
