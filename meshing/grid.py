"""One rank's share of a voxel set, as a table of neighbours."""

from functools import cached_property

from mpi4py import MPI
import numpy as np
from numpy.typing import DTypeLike, NDArray

from meshing.components import graph_components
from meshing.halo import Halo
from meshing.partition import Partition
from meshing.slabs import Slabs, Voxels, as_slabs

#: The outward normals (x, y, z) of a cell's faces. Face f lies across axis f // 2.
NORMALS = np.array([[-1, 0, 0], [1, 0, 0], [0, -1, 0], [0, 1, 0], [0, 0, -1], [0, 0, 1]])

_MISSING = 2**32 - 1  # while the table is built: no neighbour
_STRANGER = _MISSING - 1  # a neighbour that another rank owns
_CHUNK = 2**18  # cells labelled at a time, since SciPy takes some 100 bytes for each


class VoxelGrid:
    """The true voxels of a mask `[z, y, x]`, shared out over the ranks of a communicator.

    Arrays on the grid have `size` owned rows, then the ghost rows, then one row, `void`,
    which stays zero and stands for every missing neighbour.

    Cells are ordered by z, then along diagonals of the plane. A Gauss-Seidel sweep then
    equals the lexicographic one, but no cell has to wait for the one just before it.

    Args:
        mask: The voxels that become cells. Every rank passes the same, or its `Slabs`.
        comm: The ranks that share them.
        partition: Which rank owns which voxel; by default equal, compact shares.

    Attributes:
        voxels: The flat index in the mask of each owned cell.
        neighbours: The row across each face, `[cell, face]`, in the order of `NORMALS`.

    Example:
        >>> from meshing.grid import VoxelGrid
        >>> grid = VoxelGrid(np.array([[[True, True, False, True]]]))
        >>> grid.size, grid.pores[0]
        (3, 2)
    """

    def __init__(
        self,
        mask: Voxels,
        comm: MPI.Comm = MPI.COMM_WORLD,
        partition: Partition | None = None,
    ) -> None:
        self.comm = comm
        self.shape = mask.shape
        self.partition = partition or Partition(mask, comm.size)
        planes = _Planes(as_slabs(mask), self.partition, comm.rank)
        self.size = planes.count()
        self.global_size = comm.allreduce(self.size)
        self.voxels = np.empty(self.size, np.int64)
        self.neighbours = np.empty((self.size, 6), np.uint32)
        self._link_ghosts(planes.fill(self.voxels, self.neighbours))

    def _link_ghosts(self, entries: NDArray) -> None:
        """Number the neighbours that other ranks own, given their entries in the table."""
        cells, faces = np.divmod(entries, 6)
        steps = NORMALS @ [self._stride(axis) for axis in range(3)]
        ghosts, places = np.unique(self.voxels[cells] + steps[faces], return_inverse=True)
        owners = self.partition.owner(*np.unravel_index(ghosts, self.shape))
        order = np.argsort(owners, kind="stable")
        self.ghost_voxels, self.ghost_owners = ghosts[order], owners[order]
        self.void = self.size + len(ghosts)
        np.minimum(self.neighbours, self.void, out=self.neighbours)
        self.neighbours[cells, faces] = self.size + np.argsort(order)[places]
        #: The rows `[2, face]` of a cell and of the ghost above it, for faces between ranks.
        self.seams = np.array([cells, self.neighbours[cells, faces]])[:, faces % 2 == 1]
        locate = _Locator(self.voxels[cells])
        self.halo = Halo(
            self.comm, self.size, self.ghost_owners, self.ghost_voxels, lambda v: cells[locate(v)]
        )

    def _stride(self, axis: int) -> int:
        return int(np.prod(self.shape[3 - axis :]))

    def index(self, axis: int) -> NDArray[np.int64]:
        """The index of each owned cell along an axis (0 is x)."""
        index = self.voxels // self._stride(axis)
        index %= self.shape[2 - axis]
        return index

    def corners(self, cells: NDArray | slice = slice(None)) -> NDArray[np.int64]:
        """The (x, y, z) indices of owned cells, one row each."""
        return np.column_stack(np.unravel_index(self.voxels[cells], self.shape)[::-1])

    def on_side(self, face: int) -> NDArray[np.bool_]:
        """Whether this face of each owned cell lies on the outside of the mask's box."""
        return self.index(face // 2) == (self.shape[2 - face // 2] - 1 if face % 2 else 0)

    def rows(self, voxels: NDArray) -> NDArray[np.int64]:
        """The owned row of each voxel, given by its flat index; -1 if it has none here."""
        return _Locator(self.voxels)(voxels)

    def zeros(self, *shape: int, dtype: DTypeLike = np.float64) -> NDArray:
        """An array with a row for each owned cell, each ghost and the void."""
        return np.zeros((self.void + 1, *shape), dtype)

    def ghosted(self, owned: NDArray) -> NDArray:
        """A copy of the owned rows, with the ghost rows and the void added."""
        values = self.zeros(*owned.shape[1:], dtype=owned.dtype)
        values[: self.size] = owned
        self.halo.update(values)
        return values

    @cached_property
    def pores(self) -> tuple[int, NDArray[np.int32]]:
        """The number of connected pores on all ranks, and the pore of each owned cell."""
        return self.components(np.ones(self.size, bool))

    def components(self, chosen: NDArray[np.bool_]) -> tuple[int, NDArray[np.int32]]:
        """The number of components that some owned cells form on all ranks, and that of each.

        A cell that is not chosen gets -1. Collective.
        """
        labels = np.full(self.void + 1, -1, np.int32)
        count = 0
        seams = [self.seams]
        for start in range(0, self.size, _CHUNK):
            rows = start + np.flatnonzero(chosen[start : start + _CHUNK])
            stop = min(start + _CHUNK, self.size)
            labels[rows] = np.arange(len(rows))
            upper = self.neighbours[rows, 1::2]
            cells, axes = np.nonzero((upper < stop) & (labels[upper] >= 0))
            found, numbers = graph_components(len(rows), cells, labels[upper[cells, axes]])
            labels[rows] = count + numbers
            count += found
            cells, axes = np.nonzero((upper >= stop) & (upper < self.size))
            seams.append(np.array([rows[cells], upper[cells, axes]]))
        count, merged = self.join_pieces(count, labels, np.hstack(seams))
        return count, np.append(merged, np.int32(-1))[labels[: self.size]]

    def join_pieces(
        self, count: int, labels: NDArray[np.int32], seams: NDArray
    ) -> tuple[int, NDArray[np.int32]]:
        """The number of bodies that all ranks' pieces form, and the body of each piece here.

        Args:
            count: The number of pieces on this rank.
            labels: Each cell's piece, or -1 for none. Its ghost rows are overwritten.
            seams: The pairs of rows `[2, pair]` that join pieces, as in `seams`.
        """
        firsts = np.cumsum([0, *self.comm.allgather(count)])
        self.halo.update(labels)
        seams = seams[:, (labels[seams] >= 0).all(axis=0)]
        owners = np.append(self.comm.rank, self.ghost_owners)
        first, second = labels[seams] + firsts[owners[np.maximum(seams - self.size + 1, 0)]]
        links = np.concatenate(self.comm.allgather(np.unique(first << 32 | second)))
        bodies, merged = graph_components(firsts[-1], *np.divmod(links, 1 << 32))
        return bodies, merged[firsts[self.comm.rank] :][:count]

    def sum_by_pore(self, values: NDArray, cells: NDArray | slice = slice(None)) -> NDArray:
        """This rank's sum in each connected pore, of one value for each of these cells."""
        count, pores = self.pores
        return np.array([values.sum()]) if count == 1 else np.bincount(pores[cells], values, count)

    def mean_by_pore(self, values: NDArray) -> NDArray:
        """For each owned cell, the mean of these values over its connected pore. Collective."""
        sums = [self.sum_by_pore(values), self.sum_by_pore(np.ones(self.size))]
        totals, counts = self.comm.allreduce(np.array(sums, float))
        return (totals / counts).take(self.pores[1])


class _Planes:
    """One rank's part of a mask, taken plane by plane so that the work arrays stay small."""

    def __init__(self, mask: Slabs, partition: Partition, rank: int) -> None:
        self._partition, self._rank, self._area = partition, rank, mask.shape[1] * mask.shape[2]
        low, high = partition.bounds(rank)
        # The margin holds the ghosts, and a layer by which the mask may outgrow the partition.
        low, high = np.maximum(low - 1, 0), np.minimum(high + 2, mask.shape)
        self._depths = range(low[0], high[0])
        window = tuple(map(slice, low, high))
        self._box = mask.box(window)
        self._y, self._x = np.ogrid[window[1:]]
        y, x = np.indices(high[1:] - low[1:]).reshape(2, -1)
        self._order = sweep_order(np.zeros_like(y), y, x)
        self._voxels = ((y + low[1]) * mask.shape[2] + x + low[2])[self._order]
        # A plane of rows has a frame of one entry, so that every cell has four neighbours in it.
        self._frame = tuple(high[1:] - low[1:] + 2)
        self._places = ((y + 1) * self._frame[1] + x + 1)[self._order]

    def _owned(self, z: int) -> NDArray[np.bool_]:
        plane = self._box[z - self._depths.start]
        if self._partition.ranks == 1:
            return plane
        return plane & (self._partition.owner(np.array(z), self._y, self._x) == self._rank)

    def count(self) -> int:
        """The number of owned cells."""
        return sum(int(np.count_nonzero(self._owned(z))) for z in self._depths)

    def _numbered(self, z: int, first: int) -> tuple[NDArray, NDArray]:
        """A plane's cells in the order of the sweep, and the row of each place in its frame."""
        rows = np.full(self._frame, _MISSING, np.uint32)
        if z not in self._depths:
            return np.zeros(0, np.intp), rows.ravel()
        rows[1:-1, 1:-1] -= self._box[z - self._depths.start] != 0
        cells = np.flatnonzero(self._owned(z).ravel()[self._order])
        rows.ravel()[self._places[cells]] = np.arange(first, first + len(cells))
        return cells, rows.ravel()

    def fill(self, voxels: NDArray, neighbours: NDArray) -> NDArray[np.intp]:
        """Write each cell's voxel and neighbours. Returns the entries that are other ranks'."""
        first, strangers, width = 0, [np.zeros(0, np.intp)], self._frame[1]
        _, below = self._numbered(self._depths.start - 1, 0)
        cells, here = self._numbered(self._depths.start, 0)
        for z in self._depths:
            rows, places = slice(first, first + len(cells)), self._places[cells]
            voxels[rows] = self._voxels[cells] + z * self._area
            cells, above = self._numbered(z + 1, rows.stop)
            for face, step in enumerate((-1, 1, -width, width)):
                neighbours[rows, face] = here[places + step]
            neighbours[rows, 4], neighbours[rows, 5] = below[places], above[places]
            strangers.append(np.flatnonzero(neighbours[rows] == _STRANGER) + 6 * first)
            first, below, here = rows.stop, here, above
        return np.concatenate(strangers)


def sweep_order(z: NDArray, y: NDArray, x: NDArray) -> NDArray[np.intp]:
    """The permutation that sorts voxels by plane, then by diagonal, then by x."""
    width, diagonal = int(x.max(initial=0)) + 1, x + y
    key = (z.astype(np.int64) * (int(diagonal.max(initial=0)) + 1) + diagonal) * width + x
    return np.argsort(key, kind="stable")


class _Locator:
    """Finds the positions of keys in an unsorted array; -1 for those it lacks."""

    def __init__(self, keys: NDArray) -> None:
        self._order = np.append(np.argsort(keys), -1)
        self._sorted = np.append(keys[self._order[:-1]], np.iinfo(np.int64).max)

    def __call__(self, keys: NDArray) -> NDArray[np.int64]:
        place = np.searchsorted(self._sorted, keys)
        return np.where(self._sorted[place] == keys, self._order[place], -1)
