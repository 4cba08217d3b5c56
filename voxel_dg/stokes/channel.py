"""The cells through which one fluid flows from one end of a range of layers to the other."""

import numpy as np
from numpy.typing import NDArray

from meshing.grid import VoxelGrid
from meshing.halo import Halo
from meshing.slabs import flat_axis
from voxel_dg.linalg.coarsening import PLACE_BITS, Level, index_of, levels_below, places_of
from voxel_dg.linalg.compiling import kernel
from voxel_dg.linalg.pieces import join, number_pieces


@kernel
def _join_cells(neighbours: NDArray, cells: NDArray, roots: NDArray) -> None:
    for i in cells:
        roots[i] = i
        for axis in range(3):
            j = neighbours[i, 2 * axis]
            if roots[j] >= 0:
                join(roots, i, j)


@kernel
def _renumber(neighbours: NDArray, cells: NDArray, rows: NDArray, first: int, out: NDArray) -> None:
    for k in range(len(cells)):
        for axis in range(3):
            out[0, first + k, axis] = rows[neighbours[cells[k], 2 * axis]]
            out[1, first + k, axis] = rows[neighbours[cells[k], 2 * axis + 1]]


def spanning_cells(grid: VoxelGrid, axis: int, layers: range, present: NDArray) -> NDArray:
    """The rows of the present cells that others in these layers join to the first and the last."""
    cells = np.flatnonzero(present)
    depth = index_of(places_of(grid.voxels[cells], grid.shape), axis)
    ends = [cells[depth == layer] for layer in (layers[0], layers[-1])]
    cells = cells[(depth >= layers.start) & (depth < layers.stop)]
    pieces = np.full(grid.void + 1, -1, np.int32)
    _join_cells(grid.neighbours, cells, pieces)
    count, bodies = grid.join_pieces(number_pieces(pieces), pieces, grid.seams)
    reaches = np.zeros((2, count), np.int32)
    for flags, end in zip(reaches, ends, strict=True):
        flags[bodies[pieces[end]]] = 1
    return cells[grid.comm.allreduce(reaches).all(axis=0)[bodies][pieces[cells]]]


class Channel:
    """Some cells of a grid, numbered anew, with a phantom beyond each cell of the last layer.

    Arrays have a row for each of the `real` cells, then for the phantoms up to `size`, then for
    the ghosts, and a last one, `void`, that stays zero.

    Args:
        grid: The grid that the cells belong to.
        axis: The direction of the flow; 0 is x.
        layers: The layers along the axis that hold the cells.
        cells: Their rows in the grid, ascending.

    Attributes:
        links: The neighbours `[low or high, row, axis]`.
        inlet, outlet: The rows in the first layer and in the last.
        sides: For each face of the grid's box that is no end, the rows that lie on it.
    """

    def __init__(self, grid: VoxelGrid, axis: int, layers: range, cells: NDArray) -> None:
        self.comm, self.axis, self.layers = grid.comm, axis, layers
        self.flat_axis, self.real = flat_axis(grid.shape), len(cells)
        places = places_of(grid.voxels[cells], grid.shape)
        self.sides = {}
        for a in range(3):
            index, span = index_of(places, a), layers if a == axis else range(grid.shape[2 - a])
            self.sides[2 * a] = np.flatnonzero(index == span[0])
            self.sides[2 * a + 1] = np.flatnonzero(index == span[-1])
        self.inlet, self.outlet = self.sides.pop(2 * axis), self.sides.pop(2 * axis + 1)
        self.size = self.real + len(self.outlet)
        self._link(grid, cells)
        self._places = np.append(places, places[self.outlet] + (1 << PLACE_BITS * axis))

    def levels(self, strengths: NDArray | None) -> list[Level]:
        """The graphs for multigrid, for an operator whose links have about these weights."""
        start, links = np.arange(0, 6 * self.size + 1, 3, dtype=np.uint32), self.links.ravel()
        finest = Level(self.comm, self.size, self.void, self.halo, start, links, start[:0])
        return levels_below(finest, self._places, strengths)

    def _link(self, grid: VoxelGrid, cells: NDArray) -> None:
        last, phantoms = cells[self.outlet], np.arange(self.real, self.size)
        rows = np.full((2, grid.void + 1), 2**32 - 1, np.uint32)  # of a cell, and of its phantom
        rows[0, cells], rows[1, last] = np.arange(self.real), phantoms
        for row in rows:
            grid.halo.update(row)
        ghosts = rows[:, grid.size : grid.void].T
        present = ghosts != 2**32 - 1
        owners, keys = grid.ghost_owners[np.nonzero(present)[0]], ghosts[present]
        self.halo = Halo(self.comm, self.size, owners, keys, np.asarray)
        self.void = self.size + len(keys)
        ghosts[present] = np.arange(self.size, self.void)
        np.minimum(rows, self.void, out=rows)
        self.links = np.empty((2, self.size, 3), np.uint32)
        _renumber(grid.neighbours, cells, rows[0], 0, self.links)
        _renumber(grid.neighbours, last, rows[1], self.real, self.links)
        self.links[1, self.outlet, self.axis] = phantoms
        self.links[0, phantoms, self.axis] = self.outlet

    def ghosted(self, owned: NDArray) -> NDArray:
        """A copy of the first rows, with zeros up to `size`, then the ghosts and the void."""
        values = np.zeros((self.void + 1, *owned.shape[1:]), owned.dtype)
        values[: len(owned)] = owned
        self.halo.update(values)
        return values

    def linear_drop(self, rows: NDArray | slice = slice(None)) -> NDArray:
        """At the centres of real cells, a potential that falls from 1 to 0 between the ends."""
        depth = index_of(self._places[: self.real][rows], self.axis)
        return (self.layers.stop - 0.5 - depth) / len(self.layers)

    def total(self, values: NDArray) -> float:
        """The sum of an array over all ranks."""
        return self.comm.allreduce(float(values.sum(dtype=float)))


def whole_channel(grid: VoxelGrid, axis: int) -> Channel:
    """All cells of a grid whose pores all join both ends, in the grid's order."""
    return Channel(grid, axis, range(grid.shape[2 - axis]), np.arange(grid.size))
