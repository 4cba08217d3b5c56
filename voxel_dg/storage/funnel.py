"""Moves values per cell between the ranks and a file, in voxel order, a small block at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from meshing.collective import on_all, on_root
from voxel_dg.base.errors import InputError
from voxel_dg.storage.files import NO_ROWS, open_hdf5
from voxel_dg.storage.parts import Layout, write_parts

SPAN = 2**15  # a block holds up to about this many cells, and never more than twice as many
_FEWEST_BLOCKS = 8  # for each rank, so that the parts of a small grid are of a size too


@dataclass(frozen=True)
class Derived:
    """An array that is never formed whole: `function` of some rows of `values`."""

    values: np.ndarray
    function: Callable[[np.ndarray], np.ndarray]

    def __getitem__(self, rows: Any) -> np.ndarray:
        return self.function(self.values[rows])


type CellArrays = Mapping[str, np.ndarray | Derived]


class Funnel:
    """The passage between a `VoxelGrid` and files. Each rank writes and reads one run of rows.

    Stored arrays have one row for each true voxel of the mask, in C order, whatever the
    partition. The runs are cut into blocks, and in each round every rank deals with one block of
    its run. All methods are collective.

    Args:
        grid: The cells.
        coarsening: Blocks are so many times larger, which suits rows of a byte or two.
    """

    def __init__(self, grid: Any, coarsening: int = 1) -> None:
        self.comm, self.cells, self._voxels = grid.comm, int(grid.global_size), grid.voxels
        ranks, box = self.comm.size, math.prod(grid.shape)
        span = SPAN * coarsening
        step, size = (min(span, n // (_FEWEST_BLOCKS * ranks) + 1) for n in (box, self.cells))
        self._order, cuts = _in_c_order(grid.voxels, grid.shape, np.arange(0, box + step, step))
        totals = np.empty_like(cuts)
        self.comm.Allreduce(cuts, totals)
        kept = np.diff(totals // size, prepend=-1) > 0
        kept[-1] |= totals[kept][-1] < self.cells
        totals, cuts = totals[kept], cuts[kept]
        runs = np.searchsorted(totals, self.cells * np.arange(ranks + 1) // ranks)
        rounds = np.arange(np.diff(runs).max() + 1)[:, np.newaxis]
        blocks = np.minimum(runs[:-1] + rounds, runs[1:])
        # `[round, rank]`: where that block starts in the file, and in this rank's ordered cells.
        self._rows, self._cuts = totals[blocks], cuts[blocks]

    def write(
        self,
        path: Path,
        arrays: CellArrays,
        attributes: Mapping[str, Any],
        checksum: bool = False,
        compress: bool = False,
    ) -> None:
        """Write the arrays as the datasets of a new HDF5 file. Compressed ones have a checksum."""
        count = int(np.ptp(self._rows[:, self.comm.rank]))
        layouts = {
            name: Layout((count, *empty.shape[1:]), empty.dtype, checksum, compress)
            for name, empty in self._without_rows(arrays).items()
        }
        blocks = (
            (name, turn.gather(values[turn.cells]))
            for turn in self._rounds()
            for name, values in arrays.items()
        )
        write_parts(path, self.comm, layouts, blocks, attributes)

    def read(self, path: Path) -> dict[str, np.ndarray]:
        """This rank's rows of each dataset in a file."""
        found, size = on_root(self.comm, lambda: self._layouts(path)), len(self._voxels)
        arrays = {name: np.empty((size, *row), dtype) for name, (row, dtype) in found.items()}
        with closing(self._load(path)) as blocks:
            for turn in self._rounds():
                for name, block in on_all(self.comm, lambda: next(blocks)).items():
                    arrays[name][turn.cells] = turn.scatter(block)
            on_all(self.comm, lambda: next(blocks, None))
        return arrays

    def collect(self, arrays: CellArrays) -> dict[str, np.ndarray]:
        """The whole arrays on every rank, for small runs that have no folder."""
        whole = {
            name: np.empty((self.cells, *empty.shape[1:]), empty.dtype)
            for name, empty in self._without_rows(arrays).items()
        }
        for turn, (starts, stops) in zip(self._rounds(), pairwise(self._rows), strict=True):
            for name, values in arrays.items():
                blocks = [whole[name][a:b] for a, b in zip(starts, stops, strict=True)]
                blocks[self.comm.rank][...] = turn.gather(values[turn.cells])
                for rank, block in enumerate(blocks):
                    self.comm.Bcast(_bytes(block), rank)
        return whole

    def _rounds(self) -> Iterator[_Round]:
        for starts, stops in pairwise(self._cuts):
            cells = np.concatenate([self._order[a:b] for a, b in zip(starts, stops, strict=True)])
            yield _Round(self.comm, cells, stops - starts, self._voxels)

    def _without_rows(self, arrays: CellArrays) -> dict[str, np.ndarray]:
        return {name: values[self._order[:0]] for name, values in arrays.items()}

    def _layouts(self, path: Path) -> dict[str, tuple[tuple[int, ...], np.dtype]]:
        with open_hdf5(path, NO_ROWS) as file:
            if any(len(dataset) != self.cells for dataset in file.values()):
                raise InputError(f"{path} has other cells than this run; restore the folder's own")
            return {name: (dataset.shape[1:], dataset.dtype) for name, dataset in file.items()}

    def _load(self, path: Path) -> Generator[dict[str, np.ndarray]]:
        """This rank's block of each round."""
        edges = self._rows[:, self.comm.rank].tolist()
        with open_hdf5(path, slice(edges[0], edges[-1])) as file:
            datasets = dict(file)
            for start, stop in pairwise(edges):
                yield {name: dataset[start:stop] for name, dataset in datasets.items()}


class _Round:
    """One exchange between the owners of cells and the ranks whose blocks they lie in.

    Args:
        cells: This rank's cells in those blocks, block after block.
        counts: How many of them lie in each rank's block.
        voxels: The flat index in the mask of each of this rank's cells.
    """

    def __init__(self, comm: Any, cells: np.ndarray, counts: np.ndarray, voxels: np.ndarray):
        self._comm, self.cells = comm, cells
        self._owned, self._held = counts, np.empty_like(counts)
        if comm.size > 1:
            comm.Alltoall(self._owned, self._held)
            arrived = self._swap(voxels[cells], self._owned, self._held)
            self._order = np.argsort(arrived, kind="stable")

    def gather(self, values: np.ndarray) -> np.ndarray:
        """This rank's block, from every rank's values for its `cells`."""
        if self._comm.size == 1:
            return values
        return self._swap(values, self._owned, self._held)[self._order]

    def scatter(self, block: np.ndarray) -> np.ndarray:
        """The values for `cells`, from every rank's block."""
        if self._comm.size == 1:
            return block
        by_owner = np.empty_like(block)
        by_owner[self._order] = block
        return self._swap(by_owner, self._held, self._owned)

    def _swap(self, rows: np.ndarray, sent: np.ndarray, received: np.ndarray) -> np.ndarray:
        from mpi4py import MPI

        arrived = np.empty((received.sum(), *rows.shape[1:]), rows.dtype)
        if width := rows.itemsize * math.prod(rows.shape[1:]):
            row = MPI.BYTE.Create_contiguous(width).Commit()  # counts of bytes could overflow
            self._comm.Alltoallv(
                [_bytes(np.ascontiguousarray(rows)), sent, row], [_bytes(arrived), received, row]
            )
            row.Free()
        return arrived


def _in_c_order(
    voxels: np.ndarray, shape: tuple[int, ...], edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The order that sorts a grid's voxels, and how many of them come before each edge.

    They are in the order of their layers already, so one layer is sorted at a time.
    """
    order = np.empty(len(voxels), np.uint32)
    cuts = np.full(len(edges), len(voxels))
    planes = np.arange(shape[0] + 1) * math.prod(shape[1:])
    cells, marks = np.searchsorted(voxels, planes), np.searchsorted(edges, planes)
    for (first, last), (low, high) in zip(pairwise(cells), pairwise(marks), strict=True):
        layer = voxels[first:last]
        within = np.argsort(layer)
        order[first:last] = first + within
        cuts[low:high] = first + np.searchsorted(layer, edges[low:high], sorter=within)
    return order, cuts


def _bytes(rows: np.ndarray) -> np.ndarray:
    return rows.reshape(-1).view(np.uint8)
