"""NumPy's .npy and .npz. Only the header is given to NumPy, so nothing is ever unpickled."""

import math
import os
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import IO, cast

import numpy as np

from meshing.crop import Window
from meshing.errors import InputError
from meshing.readers.payload import stream_volume
from meshing.readers.volume import (
    DEFLATE_RATIO,
    Request,
    Volume,
    check_claim,
    check_holds,
    check_numeric,
    damage_as_input_error,
    is_image_shape,
)
from meshing.units import parse_length

_KIND = "a NumPy file"
_PIECE_BYTES = 2**18


def open_volume(path: Path, request: Request) -> Volume:
    stream = request.resources.enter_context(path.open("rb", 0))
    if stream.read(2) == b"PK":
        return _open_npz(stream, path.stat().st_size, request)
    return _open_npy(stream, path.stat().st_size)


def declared_bytes(path: Path, request: Request) -> int | None:
    """The size of the array that a .npy file's header gives."""
    with path.open("rb") as stream:
        if stream.read(2) == b"PK":
            return None
        shape, _, dtype = _header(stream)
    return math.prod(shape) * dtype.itemsize


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    with damage_as_input_error(_KIND):
        stream.seek(0)
        if np.lib.format.read_magic(stream) == (1, 0):
            return np.lib.format.read_array_header_1_0(stream)
        return np.lib.format.read_array_header_2_0(stream)


def _open_npy(stream: IO[bytes], size: int) -> Volume:
    shape, fortran_order, dtype = _header(stream)
    check_numeric(dtype)
    check_claim(shape)
    check_holds(math.prod(shape) * dtype.itemsize, size - stream.tell())
    if fortran_order:
        return stream_volume(stream, stream.tell(), shape[::-1], dtype).transposed()
    return stream_volume(stream, stream.tell(), shape, dtype)


def _open_npz(stream: IO[bytes], size: int, request: Request) -> Volume:
    with damage_as_input_error(_KIND):
        archive = request.resources.enter_context(zipfile.ZipFile(stream))
        members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
        streams = {k: request.resources.enter_context(archive.open(m)) for k, m in members.items()}
        headers = {key: _header(member) for key, member in streams.items()}
        images = {key: key for key, (shape, _, _) in headers.items() if is_image_shape(shape)}
        images = images or {key: key for key in headers if key != "voxel_size"}
        key = "pore" if "pore" in headers and request.dataset is None else request.choose(images)
        check_holds(members[key].file_size, size, DEFLATE_RATIO)
        member = _Member(lambda: request.resources.enter_context(archive.open(members[key])))
        volume = _open_npy(cast(IO[bytes], member), members[key].file_size)
        if "voxel_size" in headers:
            volume.spacing, volume.unit = _voxel_size(streams["voxel_size"]), "m"

    def read(window: Window) -> np.ndarray:
        with damage_as_input_error(_KIND):
            return volume.read(window)

    return replace(volume, read=read, streamed=True)


class _Member:
    """A file in a zip archive that is read through, a piece at a time, to get to a position.

    Its own `seek` takes pieces of 16 MiB, or gives up the checksum if it is not compressed.
    """

    def __init__(self, open_member: Callable[[], IO[bytes]]) -> None:
        self._open, self._stream = open_member, open_member()

    def tell(self) -> int:
        return self._stream.tell()

    def read(self, size: int) -> bytes:
        return self._stream.read(min(size, _PIECE_BYTES))

    def seek(self, position: int, whence: int = os.SEEK_SET) -> None:
        if position < self.tell():
            self._stream.close()
            self._stream = self._open()
        while position > self.tell() and self.read(position - self.tell()):
            pass


def _voxel_size(stream: IO[bytes]) -> list[float]:
    """One length or three: numbers of metres, or text with a unit. None, once pickled, is none."""
    shape, _, dtype = _header(stream)
    if dtype.hasobject:
        return []
    if math.prod(shape) > 3 or dtype.itemsize > 400:
        raise InputError("its voxel_size is not one length; save it as a number of metres")
    values = np.frombuffer(stream.read(math.prod(shape) * dtype.itemsize), dtype)
    edges = [parse_length(str(v)) if dtype.kind == "U" else float(str(v)) for v in values]
    return edges * 3 if len(edges) == 1 else edges
