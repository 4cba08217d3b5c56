"""The viscosity of the mixture, and the viscous terms of `stokes.forms` that it weights.

The fluidity, 1 / viscosity, is linear in c, which is exact for shear along an interface.
Shear stresses live on the edges of cells, and take the mean of the values at the two
vertices. Vertices are shared by cells that have no common face, so they are computed on a
dense box around each rank's cells.
"""

import numpy as np
from numpy.typing import NDArray

from meshing.grid import VoxelGrid
from meshing.halo import Halo
from meshing.slabs import Voxels, as_slabs
from voxel_dg.linalg.compiling import inline, kernel
from voxel_dg.stokes.operator import StokesOperator

#: From this |c| on a fluid is pure. With no mobility in the bulk, c need not reach ±1 there.
PURE = 0.9


@inline
def _edge(vertices: NDArray, corner: int, strides: NDArray, first: int, second: int) -> float:
    """The viscosity on the edge where two faces of a cell meet."""
    a, b = first // 2, second // 2
    start = corner + first % 2 * strides[a] + second % 2 * strides[b]
    return (vertices[start] + vertices[start + strides[3 - a - b]]) * np.float32(0.5)


@kernel
def _weigh(
    axis: int,
    terms: NDArray,
    linked: NDArray,
    cells: NDArray,
    vertices: NDArray,
    corners: NDArray,
    strides: NDArray,
    weights: NDArray,
    shift: NDArray,
) -> None:
    for i in range(len(corners)):
        total = np.float32(0)
        for face in range(6):
            if face // 2 == axis:
                value = cells[corners[i] - (1 - face % 2) * strides[axis]]
            else:
                value = _edge(vertices, corners[i], strides, 2 * axis, face)
            term = terms[i, face] * value
            weights[i, face] = term * linked[i, face]
            total += term - weights[i, face]
        shift[i] = total


@kernel
def _excess(
    cells: NDArray, vertices: NDArray, corners: NDArray, strides: NDArray, out: NDArray
) -> None:
    for i in range(len(corners)):
        k = 0
        for first in range(4):
            for second in range(first // 2 * 2 + 2, 6):
                out[i, k] = _edge(vertices, corners[i], strides, first, second) - cells[corners[i]]
                k += 1


class _Box:
    """The voxels around one rank's cells, with a margin, as a dense array."""

    def __init__(self, grid: VoxelGrid, mask: Voxels) -> None:
        low, high = grid.partition.bounds(grid.comm.rank)
        self._low, self.shape = low - 1, tuple(high - low + 4)
        start = np.maximum(self._low, 0)
        zyx = np.argwhere(as_slabs(mask).box(tuple(map(slice, start, high + 1)))) + start
        owners = grid.partition.owner(*zyx.T)
        order = np.argsort(owners, kind="stable")
        order = order[owners[order] != grid.comm.rank]
        ghosts = np.ravel_multi_index(tuple(zyx[order].T), mask.shape)
        self._halo = Halo(grid.comm, grid.size, owners[order], ghosts, grid.rows)
        self._places = self.places(np.vstack([grid.corners()[:, ::-1], zyx[order]]))
        self.strides = np.cumprod([1, *self.shape[:0:-1]])

    def places(self, zyx: NDArray) -> NDArray:
        """The flat index of these voxels, and of their lowest vertices."""
        return np.ravel_multi_index(tuple((zyx - self._low).T), self.shape)

    def spread(self, owned: NDArray) -> NDArray:
        """The values of all ranks' cells, and zero in the other voxels."""
        values = np.empty(len(self._places), np.float32)
        values[: len(owned)] = owned
        self._halo.update(values)
        box = np.zeros(np.prod(self.shape), np.float32)
        box[self._places] = values
        return box

    def at_vertices(self, box: NDArray) -> NDArray:
        """The sum over the eight voxels at each vertex."""
        for stride in self.strides:
            box = box + np.roll(box, stride)
        return box


def _end_layers(operator: StokesOperator, grid: VoxelGrid) -> dict[int, NDArray]:
    """For the inlet's and the outlet's face, the operator's cells that have it."""
    faces = [] if operator.axis is None else [2 * operator.axis, 2 * operator.axis + 1]
    return {face: np.flatnonzero(operator.real)[grid.on_side(face)] for face in faces}


class Viscosity:
    """Sets the viscous blocks of an operator. The injected fluid's viscosity is one.

    `ratio` is the resident fluid's.

    Attributes:
        cells, vertices: The values on the box.
        excess: For each cell and each of its 12 edges, the edge's value minus the cell's.
        faces: The mean over the two cells at each face, as `[axis, cell]` of the operator.
        means: The values in the operator's cells.
    """

    def __init__(
        self, operator: StokesOperator, grid: VoxelGrid, mask: Voxels, ratio: float
    ) -> None:
        self._operator, self._ratio, self.box = operator, ratio, _Box(grid, mask)
        self._corners = self.box.places(operator.grid.corners()[:, ::-1])
        self._counts = self.box.at_vertices(self.box.spread(np.ones(grid.size)))
        self._shear = [operator.shear(axis) for axis in range(3)]
        self._ends = _end_layers(operator, grid)
        self.excess = np.zeros((grid.size, 12), np.float32)
        self.faces = np.ones((3, operator.grid.size), np.float32)

    def update(self, means: NDArray) -> None:
        """Take the viscosity at these cell means of c."""
        operator, strides, tiny = self._operator, self.box.strides, np.float32(1e-30)
        injected = (1 + (means / PURE).clip(-1, 1)) / 2
        fluidity = self.box.spread(injected + (1 - injected) / self._ratio)
        self.cells = (fluidity > 0) / (fluidity + tiny)
        self.vertices = self._counts / (self.box.at_vertices(fluidity) + tiny)
        self.means = self.cells[self._corners]
        values = (self.cells, self.vertices, self._corners, strides)
        for axis, block in enumerate(operator.viscous):
            _weigh(axis, *self._shear[axis], *values, block.weights, block.shift)
            self._hold_at_ends(axis, block.shift)
            block.shift[~operator.active[axis]] = 1
            own, below = self.means, self.cells[self._corners - strides[axis]]
            self.faces[axis] = np.where(own * below > 0, (own + below) / 2, own + below + tiny)
        _excess(self.cells, self.vertices, self._corners[operator.real], strides, self.excess)

    def _hold_at_ends(self, axis: int, shift: NDArray) -> None:
        """Add `stokes.forms.end_shear` for one component."""
        strides = self.box.strides
        for face, rows in self._ends.items():
            if face // 2 != axis:
                first = self._corners[rows] + face % 2 * strides[face // 2]
                second = first + strides[3 - axis - face // 2]
                shift[rows] += (
                    self.vertices[first] + self.vertices[second] - 2 * min(self._ratio, 1)
                )
