"""HDF5 files of which each rank writes a part.

The parts lie in a new folder beside a small head, whose virtual datasets join them along the first
axis. The head is written last, so a file and its parts appear, or are replaced, at one stroke.
"""

from __future__ import annotations

import os
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from meshing._h5py import h5py
from meshing.collective import on_all, on_root
from meshing.slabs import Slabs, share
from voxel_dg.base.atomic import PARTIAL, sync_folder, writing
from voxel_dg.base.errors import InputError
from voxel_dg.storage.files import NO_ROWS, new_hdf5, open_hdf5

if TYPE_CHECKING:
    from mpi4py import MPI

PARTS = re.compile(r"(?P<stem>.+)\.[0-9a-f]{8}\.parts")  # the folder of a head's parts
_PART = re.compile(r"\d+\.h5")
_CHUNK_BYTES = 2**18


@dataclass(frozen=True)
class Layout:
    """One rank's share of a dataset. Compressed data, and all parts, have checksums."""

    shape: tuple[int, ...]
    dtype: Any
    checksum: bool = False
    compress: bool = False


type Blocks = Iterable[tuple[str, np.ndarray]]


def write_parts(
    path: Path,
    comm: MPI.Comm | None,
    layouts: Mapping[str, Layout],
    blocks: Blocks,
    attributes: Mapping[str, Any],
) -> None:
    """Write a file from each rank's rows, which follow those of the rank before. Collective.

    `blocks` gives the next rows of one dataset at a time. It is run to its end even if the disk is
    full, so it may be collective too. One rank alone writes a plain file.
    """
    if comm is None or comm.size == 1:
        _commit(path, lambda: _write(path, layouts, blocks, attributes))
        return
    folder = path.with_name(f"{path.stem}.{comm.bcast(os.urandom(4).hex())}.parts")
    blocks = iter(blocks)
    try:
        on_all(comm, lambda: _write_part(folder, comm.rank, layouts, blocks))
        shares = comm.gather(dict(layouts)) or []
        on_root(comm, lambda: _commit(path, lambda: _write_head(path, folder, shares, attributes)))
    except OSError:
        on_root(comm, lambda: discard_if_unused(folder))
        raise


def own_layers(slabs: Slabs, comm: MPI.Comm | None) -> range:
    """The layers that this rank writes: those that it holds or, if it holds all, its share."""
    if slabs.comm is None:
        return share(slabs.shape[0], comm)
    if comm is None or (comm.rank, comm.size) != (slabs.rank, slabs.comm.size):
        raise InputError("the image is spread over other ranks than the run; give both one comm")
    return slabs.layers


def is_complete(path: Path) -> bool:
    """Whether a file and all its parts can be opened."""
    if not path.exists():
        return False
    with suppress(InputError), open_hdf5(path):
        return True
    return False


def discard_if_unused(folder: Path) -> None:
    """Remove a folder of parts, unless its head refers to it or cannot be read."""
    head = folder.with_name(PARTS.sub(r"\g<stem>.h5", folder.name))
    with suppress(InputError, OSError):
        if _parts_of(head) == folder:
            return
        for path in folder.iterdir():
            unfinished = PARTIAL.fullmatch(path.name)
            if _PART.fullmatch(unfinished["name"] if unfinished else path.name):
                path.unlink()
        folder.rmdir()  # which fails if the user has put a file there


def join(
    group: Any,
    name: str,
    source: str,
    pieces: Sequence[tuple[Path, tuple[int, ...]]],
    dtype: np.dtype,
) -> None:
    """A virtual dataset: the datasets `source` of these files, in these shapes, end to end.

    The files lie in folders beside the group's own file.
    """
    row, first = pieces[0][1][1:], 0
    whole = h5py.h5s.create_simple((sum(shape[0] for _, shape in pieces), *row))
    layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    if dtype.kind == "f":
        layout.set_fill_value(np.array(np.nan, dtype))  # what ParaView shows of a deleted file
    for path, shape in pieces:
        if all(shape):
            whole.select_hyperslab((first, *[0] * len(row)), (1,) * len(shape), block=shape)
            file = f"{path.parent.name}/{path.name}".encode()
            layout.set_virtual(whole, file, source.encode(), h5py.h5s.create_simple(shape))
        first += shape[0]
    whole.select_all()
    h5py.h5d.create(group.id, name.encode(), h5py.h5t.py_create(dtype), whole, dcpl=layout)


def _parts_of(head: Path) -> Path | None:
    if not head.exists():
        return None
    with open_hdf5(head, NO_ROWS) as file:
        name = file.attrs.get("parts", "")
    return head.with_name(name) if PARTS.fullmatch(name) else None


def _commit(path: Path, write: Callable[[], None]) -> None:
    """Replace a file, and only then remove the parts that it had."""
    former = None
    with suppress(InputError):
        former = _parts_of(path)
    write()
    if former is not None:
        sync_folder(path.parent)
        discard_if_unused(former)


def _part(folder: Path, rank: int) -> Path:
    return folder / f"{rank}.h5"


def _write_part(
    folder: Path, rank: int, layouts: Mapping[str, Layout], blocks: Iterator[tuple[str, np.ndarray]]
) -> None:
    path = _part(folder, rank)
    try:
        with writing(folder):
            folder.mkdir(exist_ok=True)
        _write(path, layouts, blocks, {"part": f"{folder.name}/{path.name}"})
        sync_folder(folder)
    except Exception:
        deque(blocks, maxlen=0)  # the other ranks are still sending and receiving
        raise


def _write_head(
    path: Path, folder: Path, shares: list[dict[str, Layout]], attributes: Mapping[str, Any]
) -> None:
    with new_hdf5(path) as file:
        file.attrs.update({**attributes, "parts": folder.name})
        for name, layout in shares[0].items():
            pieces = [(_part(folder, rank), own[name].shape) for rank, own in enumerate(shares)]
            join(file, name, name, pieces, np.dtype(layout.dtype))


def _write(
    path: Path, layouts: Mapping[str, Layout], blocks: Blocks, attributes: Mapping[str, Any]
) -> None:
    with new_hdf5(path) as file:
        file.attrs.update(attributes)
        datasets = {
            name: _create(file, name, layout, layout.checksum or "part" in attributes)
            for name, layout in layouts.items()
        }
        filled = dict.fromkeys(layouts, 0)
        for name, block in blocks:
            if block.size:
                rows = slice(filled[name], filled[name] + len(block))
                datasets[name][rows] = block.astype(layouts[name].dtype, copy=False)
                filled[name] = rows.stop


def _create(file: Any, name: str, layout: Layout, checksum: bool) -> Any:
    shape, dtype = layout.shape, np.dtype(layout.dtype)
    if not (all(shape) and (checksum or layout.compress)):
        return file.create_dataset(name, shape, dtype)
    chunks: list[int] = []
    room = _CHUNK_BYTES // dtype.itemsize
    for size in reversed(shape):
        chunks.insert(0, min(size, max(room, 1)))
        room //= size
    packing = {"compression": "gzip", "compression_opts": 1} if layout.compress else {}
    return file.create_dataset(name, shape, dtype, chunks=tuple(chunks), fletcher32=True, **packing)
