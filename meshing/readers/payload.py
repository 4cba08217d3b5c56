"""The voxels behind a header: plain, compressed or written as text.

Plain voxels are read in place, and only those inside the window. All others are decoded piece by
piece into a temporary file first, so that a header's claim never sizes an allocation.
"""

import bz2
import functools
import itertools
import lzma
import math
import mmap
import os
import shutil
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from meshing.crop import Window, window_shape
from meshing.errors import InputError
from meshing.readers.volume import (
    Request,
    Volume,
    check_claim,
    check_holds,
    check_numeric,
    check_room,
    damage_as_input_error,
)

type Bytes = bytes | mmap.mmap

PIECE_BYTES = 2**20
MOST_UNPACKED_BYTES = 2**36
_PAGE_BYTES = 4096


def mapped(path: Path) -> Bytes:
    """A file's bytes, to be searched and sliced without reading them all."""
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if path.stat().st_size else b""


def pieces(data: Bytes, start: int = 0, stop: int | None = None) -> Iterator[bytes]:
    """A range of bytes in pieces of bounded size."""
    stop = len(data) if stop is None else min(stop, len(data))
    for begin in range(start, stop, PIECE_BYTES):
        yield data[begin : min(begin + PIECE_BYTES, stop)]
        if isinstance(data, mmap.mmap):  # Or all that was read would stay in this process.
            data.madvise(mmap.MADV_DONTNEED)


def plain_volume(
    path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype, request: Request
) -> Volume:
    """An array stored uncompressed in a file, in C order, from `offset` on."""
    check_claim(shape)
    check_holds(math.prod(shape) * dtype.itemsize, path.stat().st_size - offset)
    return stream_volume(request.resources.enter_context(path.open("rb", 0)), offset, shape, dtype)


def stream_volume(
    stream: IO[bytes], offset: int, shape: tuple[int, ...], dtype: np.dtype
) -> Volume:
    """An array in an open stream that is known to be long enough."""
    check_numeric(dtype)
    return Volume(shape, lambda window: _read_window(stream, offset, shape, dtype, window))


def decoded_volume(
    decoded: Iterable[bytes],
    shape: tuple[int, ...],
    dtype: np.dtype,
    request: Request,
    skip: int = 0,
) -> Volume:
    """An array that is decoded when it is read. It starts after `skip` bytes; -1: it ends last."""
    check_claim(shape)
    size = math.prod(shape) * dtype.itemsize

    @functools.cache
    def unpacked() -> tuple[IO[bytes], int]:
        check_unpacked_size(size + max(skip, 0))
        spool = request.resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        most = size + (PIECE_BYTES if skip < 0 else skip)
        for piece in decoded:
            spool.write(piece)
            if spool.tell() > most:
                raise InputError(
                    f"it holds more than the {size:,} bytes of voxels that its header claims; "
                    "correct the shape or the type in the header"
                )
        check_holds(size, spool.tell() - max(skip, 0))
        return spool, spool.tell() - size

    def read(window: Window) -> np.ndarray:
        check_room(window_shape(window), dtype.itemsize)
        return _read_window(*unpacked(), shape, dtype, window)

    return Volume(shape, read, streamed=True)


def check_unpacked_size(size: int) -> None:
    """Refuse to unpack more than the limit, or than the temporary folder has room for."""
    if size > MOST_UNPACKED_BYTES:
        raise InputError(
            f"it unpacks to {size:,} bytes or more, above the limit of {MOST_UNPACKED_BYTES:,}; "
            "if that is right, unpack it yourself and read a part with --crop"
        )
    if size > (free := shutil.disk_usage(tempfile.gettempdir()).free):
        raise InputError(
            f"it unpacks to {size:,} bytes and the temporary folder has {free:,} free; "
            "set TMPDIR to a larger one"
        )


def decompressed(compressed: Iterable[bytes], codec: str) -> Iterator[bytes]:
    """Decode "zlib" (gzip too), "bzip2" or "lzma" data, which may be several streams in a row."""
    decoder, finished = None, False
    with damage_as_input_error(f"{codec} data"):
        for data in compressed:
            more = True
            while more:
                if decoder is None:
                    if finished and not data.strip(b"\0 \r\n"):
                        break
                    decoder = _decoder(codec)
                piece = decoder.decompress(data, PIECE_BYTES)
                yield piece
                if decoder.eof:
                    data, decoder, finished = decoder.unused_data, None, True
                else:
                    data = getattr(decoder, "unconsumed_tail", b"")
                    more = bool(data) or len(piece) == PIECE_BYTES
        if decoder is not None:
            raise EOFError("the compressed data end early")


def parsed_text(text: Iterable[bytes], dtype: np.dtype, scale: float = 1) -> Iterator[bytes]:
    """Decode numbers written as text. With a `scale`, they are multiplied by it and rounded."""
    rest = b""
    for piece in itertools.chain(text, [b" "]):
        words = (rest + piece.replace(b",", b" ")).split()
        rest = words.pop() if words and piece[-1:] not in b" \t\r\n," else b""
        with damage_as_input_error("a list of numbers"), np.errstate(all="ignore"):
            if len(rest) > 400:
                raise ValueError("a number has no end")
            exact = np.array([float(word) for word in words])
            exact = exact if scale == 1 else np.rint(exact * scale)
            values = exact.astype(dtype)
            if dtype.kind != "f" and (values != exact).any():
                raise ValueError(f"a value does not fit the type {dtype.name}")
        yield values.tobytes()


def _decoder(codec: str) -> Any:
    if codec == "zlib":
        return zlib.decompressobj(zlib.MAX_WBITS | 32)
    return bz2.BZ2Decompressor() if codec == "bzip2" else lzma.LZMADecompressor(memlimit=2**30)


def _read_window(
    stream: IO[bytes], offset: int, shape: tuple[int, ...], dtype: np.dtype, window: Window
) -> np.ndarray:
    """Read a window in as few pieces as skip the whole pages of the file that lie outside it."""
    check_room(window_shape(window), dtype.itemsize)
    values = np.empty(window_shape(window), dtype)
    strides = [math.prod(shape[i + 1 :]) * dtype.itemsize for i in range(len(shape))]

    def fill(part: np.ndarray, axis: int, start: int) -> None:
        start += window[axis].start * strides[axis]
        inner = shape[axis + 1 :]
        if part.shape[1:] == inner:
            _read_into(stream, start, part)
        elif strides[axis] <= _PAGE_BYTES:
            rows = np.empty((len(part), *inner), dtype)
            _read_into(stream, start, rows)
            part[...] = rows[:, *window[axis + 1 :]]
        else:
            for index, row in enumerate(part):
                fill(row, axis + 1, start + index * strides[axis])

    fill(values, 0, offset)
    if dtype.kind == "b":  # A stored byte other than 0 or 1 is not a valid NumPy boolean.
        return np.not_equal(values.view(np.uint8), 0, out=values)
    return values if dtype.isnative else values.byteswap(True).view(dtype.newbyteorder("="))


def _read_into(stream: IO[bytes], position: int, values: np.ndarray) -> None:
    stream.seek(position, os.SEEK_SET)
    target, done = values.reshape(-1).view(np.uint8), 0
    while done < target.size:
        piece = stream.read(min(target.size - done, PIECE_BYTES))
        if not piece:
            raise InputError("it ends before its last voxel; it is truncated, so copy it again")
        target[done : done + len(piece)] = np.frombuffer(piece, np.uint8)
        done += len(piece)
