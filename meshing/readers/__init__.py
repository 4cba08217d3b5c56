"""Reads arrays from the files of other tools. Each format has a module; `formats` picks one."""

from __future__ import annotations

import difflib
import errno
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import DTypeLike

from meshing.collective import on_all
from meshing.crop import Crop, crop_window, window_shape
from meshing.errors import InputError, NoPoreError
from meshing.labels import select
from meshing.readers.formats import open_volume
from meshing.readers.options import make_request
from meshing.readers.source import Source
from meshing.readers.volume import Request, Volume, check_claim, check_room, shape_text
from meshing.slabs import Slabs

if TYPE_CHECKING:
    from mpi4py import MPI


def read_array(
    path: str | os.PathLike[str],
    *,
    shape: Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    crop: Crop | None = None,
    dataset: str | None = None,
    header_bytes: int | None = None,
    byte_order: str | None = None,
) -> np.ndarray:
    """Read a field, such as an initial state, from any format that `read_image` takes.

    The arguments are those of `read_image`.

    Returns:
        The values as float64, indexed [z, y, x]; a 2D array is one layer. NaNs are kept, and
        voxels that the file marks as masked are NaN.

    Example:
        >>> np.save("c.npy", [[-1, 0.5, np.nan], [1, 1, 1]])
        >>> meshing.read_array("c.npy")[0, 0].tolist()
        [-1.0, 0.5, nan]
    """
    return read_field(path, None, shape, dtype, crop, dataset, header_bytes, byte_order).local


def read_field(
    path: str | os.PathLike[str],
    comm: MPI.Comm | None,
    shape: Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    crop: Crop | None = None,
    dataset: str | None = None,
    header_bytes: int | None = None,
    byte_order: str | None = None,
) -> Slabs:
    """`read_array`, of which each rank keeps its own layers."""
    comm = None if comm is None or comm.size == 1 else comm
    with open_source(path, comm, shape, dtype, byte_order, header_bytes, dataset) as source:
        volume = source.volume
        window = crop_window(crop, volume.shape)
        check_room(window_shape(window), 8, comm)
        values = source.read(window)
        field = np.array(values.local, np.float64, order="C", copy=None)
        if volume.masked:
            field = np.where(select(field, volume.masked), np.nan, field)
        return values.like(field)


@contextmanager
def open_source(
    path: str | os.PathLike[str],
    comm: MPI.Comm | None,
    shape: Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    byte_order: str | None = None,
    header_bytes: int | None = None,
    dataset: str | None = None,
    *,
    thresholded: bool = False,
) -> Iterator[Source]:
    """An open file. What goes wrong while it is open is reported under its name."""
    with ExitStack() as resources:
        request = make_request(resources, shape, dtype, byte_order, header_bytes, dataset)
        request.thresholded = thresholded
        with _reading(path, comm) as file:
            yield Source(partial(_open, file, request), request, comm)


@contextmanager
def open_mask(
    path: str | os.PathLike[str], shape: Sequence[int], comm: MPI.Comm | None
) -> Iterator[Source]:
    """An open mask file. A raw one has a byte for each voxel of a scan of this shape [z, y, x]."""
    try:
        with ExitStack() as resources:
            try:
                source = resources.enter_context(open_source(path, comm))
            except InputError as error:
                if "--shape" not in str(error):
                    raise
                source = resources.enter_context(open_source(path, comm, shape[::-1]))
            yield source
    except InputError as error:
        raise InputError(f"--mask {error}") from error


@contextmanager
def _reading(path: str | os.PathLike[str], comm: MPI.Comm | None = None) -> Iterator[Path]:
    """The path, if it exists. Whatever then goes wrong is reported in one line under its name."""
    file = Path(os.path.expanduser(path))
    try:
        on_all(comm, partial(_require, file))
        yield file
    except InputError as error:
        cause = str(error).removeprefix(f"{file.name}: ")
        kind = NoPoreError if isinstance(error, NoPoreError) else InputError
        raise kind(" ".join(f"{path}: {cause}".splitlines())) from error
    except MemoryError as error:
        raise InputError(f"{path}: it does not fit in memory; read a part with --crop") from error
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        why = "no room to unpack it; set TMPDIR to a larger folder" if full else error.strerror
        raise InputError(f"{path}: cannot be read: {why or error}") from error


def _require(file: Path) -> None:
    if not file.exists():
        beside = os.listdir(file.parent) if file.parent.is_dir() else []
        close = difflib.get_close_matches(file.name, beside, n=1, cutoff=0.8)
        raise InputError(
            "no such file; " + (f"did you mean {close[0]}?" if close else "check the path")
        )


def _open(file: Path, request: Request) -> Volume:
    volume = open_volume(file, request)
    check_claim(volume.shape)
    volume = volume.in_three_dimensions()
    if request.dataset is not None and not request.dataset_used:
        raise InputError("it holds one array with no name; leave out --dataset")
    if volume.block:
        first, total = volume.block
        volume.remarks.append(
            f"the file is one block, with layers {first} to {first + volume.shape[0] - 1} of "
            f"{total}; give its folder to read them all"
        )
    if not volume.headerless:
        if request.shape not in (None, volume.shape):
            raise InputError(
                f"its header says {shape_text(volume.shape)} voxels; --shape is for raw files, "
                "so leave it out, or take a part with --crop"
            )
        if request.header_bytes or (request.byte_order == ">" and not request.byte_order_used):
            raise InputError("it has its own header; leave out --header-bytes and --byte-order")
    return volume
