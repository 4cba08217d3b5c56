"""Checks the options that say how to read a file, as people type them."""

from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np
from numpy.typing import DTypeLike

from meshing.crop import parse_shape
from meshing.errors import InputError
from meshing.readers.volume import Request

_BYTE_ORDERS = {"little": "<", "<": "<", "big": ">", ">": ">"}
# NumPy reads "u8" as eight bytes; image tools and their users mean eight bits.
_TYPE_NAMES = {"u8": "u1", "i8": "i1", "u16": "u2", "i16": "i2", "u32": "u4", "i32": "i4"}
_TYPE_NAMES |= {
    "uchar": "u1",
    "byte": "u1",
    "8bit": "u1",
    "16bit": "u2",
    "float": "f4",
    "int": "i4",
}


def make_request(
    resources: ExitStack,
    shape: Sequence[int] | str | None,
    dtype: DTypeLike | None,
    byte_order: str | None,
    header_bytes: int | None,
    dataset: str | int | None,
) -> Request:
    """The options in the form that readers use."""
    if header_bytes is not None and (not isinstance(header_bytes, int) or header_bytes < 0):
        raise InputError(f"--header-bytes takes a whole number, 0 or more, not {header_bytes!r}")
    return Request(
        resources,
        shape=None if shape is None else (1, *reversed(parse_shape(shape)))[-3:],
        dtype=None if dtype is None else _dtype(dtype),
        byte_order=None if byte_order is None else _byte_order(byte_order),
        header_bytes=header_bytes,
        dataset=None if dataset is None else str(dataset),
    )


def _dtype(dtype: DTypeLike) -> np.dtype:
    name = dtype.strip().lower() if isinstance(dtype, str) else None
    try:
        parsed = np.dtype(dtype if name is None else _TYPE_NAMES.get(name, name))
        if parsed.kind in "biuf":
            return parsed
    except (TypeError, ValueError, SyntaxError):
        pass
    raise InputError(f"--dtype takes a type such as uint8, int16 or float32, not {dtype!r}")


def _byte_order(name: str) -> str:
    key = str(name).strip().lower().removesuffix("endian").rstrip("-_ ")
    if key not in _BYTE_ORDERS:
        raise InputError(f"--byte-order takes little or big, not {name!r}")
    return _BYTE_ORDERS[key]
