"""The matrix of `stokes.forms` as a stencil in voxel units, for equations that add to it.

A row of a channel holds its pressure and the velocities on its three low faces, as rows 3 and
0 to 2 of an array `[4, row]`. Unknowns that do not exist, on walls and in the phantoms, stay zero.
Inertia and a varying viscosity change the terms face by face, so these are kept apart here.
"""

import numpy as np
from numpy.typing import NDArray

from meshing.grid import VoxelGrid
from voxel_dg.linalg.compiling import kernel
from voxel_dg.stokes import network
from voxel_dg.stokes.channel import Channel, whole_channel


@kernel
def _laplace(
    neighbours: NDArray, diagonal: NDArray, weights: NDArray, x: NDArray, out: NDArray
) -> None:
    for i in range(len(neighbours)):
        total = diagonal[i] * x[i]
        for face in range(6):
            total += weights[i, face] * (x[i] - x[neighbours[i, face]])
        out[i] = total


@kernel
def _add_gradient(neighbours: NDArray, scale: NDArray, p: NDArray, u: NDArray) -> None:
    for axis in range(3):
        for i in range(len(neighbours)):
            u[axis, i] += scale[axis, i] * (p[i] - p[neighbours[i, 2 * axis]])


@kernel
def _convergence(neighbours: NDArray, real: NDArray, u: NDArray, out: NDArray) -> None:
    for i in range(len(neighbours)):
        total = 0.0
        for axis in range(3):
            total += u[axis, i] - u[axis, neighbours[i, 2 * axis + 1]]
        out[i] = total * real[i]


class Laplacian:
    """(A x)_i = shift_i x_i + sum of weights_ij (x_i - x_j), as multigrid takes it."""

    def __init__(self, grid: VoxelGrid | Channel, shift: NDArray, weights: NDArray) -> None:
        self._grid = grid
        self.shift, self.weights = shift.astype(np.float32), weights.astype(np.float32)

    def apply(self, ghosted: NDArray, out: NDArray) -> None:
        """out = A x, for x with its ghost rows."""
        _laplace(self._grid.neighbours, self.shift, self.weights, ghosted, out)


class StokesOperator:
    """The saddle-point matrix for flow along an axis, or with None in a closed domain."""

    def __init__(self, cells: VoxelGrid, axis: int | None, slip: bool = False) -> None:
        self.grid = grid = whole_channel(cells, axis)
        self.axis = axis
        self.inlet = np.zeros(grid.size, bool)
        self.inlet[grid.inlet] = True
        self._real = grid.ghosted(np.ones(grid.real, bool))
        self.real = self._real[: grid.size]
        self.active = self.real & self._real[grid.neighbours[:, ::2].T]
        if axis is not None:
            self.active[axis] |= self.inlet | ~self.real
        self._penalty = self._penalties(slip)
        self.has_walls = grid.comm.allreduce(bool((self._penalty == 2).any())) > 0
        self.viscous = [self._viscous(a) for a in range(3)]
        self._work = np.zeros((4, grid.void + 1))

    def _penalties(self, slip: bool) -> NDArray[np.uint8]:
        """On each face: 1 inside, 2 on a wall, and 0 where nothing shears the fluid."""
        grid = self.grid
        penalties = np.where(self._real[grid.neighbours], np.uint8(1), np.uint8(2))
        penalties[grid.inlet, 2 * grid.axis] = 0
        penalties[grid.outlet, 2 * grid.axis + 1] = 0
        for face, cells in grid.sides.items():
            if slip or face // 2 == grid.flat_axis:
                penalties[cells, face] = 0
        return grid.ghosted(penalties * self.real[:, None])

    def shear(self, axis: int) -> tuple[NDArray, NDArray]:
        """For one component, the viscous term across each face, and whether an unknown is there.

        Each of the two cells that share the component's own face adds its terms.
        """
        grid, active = self.grid, self.active[axis]
        below = grid.neighbours[:, 2 * axis]
        terms = (self._penalty[: grid.size] + self._penalty[below]) * np.float32(0.5)
        terms[:, 2 * axis], terms[:, 2 * axis + 1] = self._real[below], self.real
        return terms, grid.ghosted(active)[grid.neighbours] & active[:, None]

    def _viscous(self, axis: int) -> Laplacian:
        terms, linked = self.shear(axis)
        weights = terms * linked
        shift = np.where(self.active[axis], (terms - weights).sum(axis=1), 1)
        return Laplacian(self.grid, shift, weights)

    def ghosted(self, row: int, values: NDArray) -> NDArray:
        """A work row holding these values and their ghosts."""
        self._work[row, : self.grid.size] = values
        self.grid.halo.update(self._work[row])
        return self._work[row]

    def add_gradient(self, scale: NDArray, p: NDArray, u: NDArray) -> None:
        """u += scale G p."""
        _add_gradient(self.grid.neighbours, scale, self.ghosted(3, p), u)

    def convergence(self, u: NDArray) -> NDArray:
        """Gᵀ u: the flux into each cell."""
        out = np.empty(self.grid.size)
        for axis in range(3):
            self.ghosted(axis, u[axis])
        _convergence(self.grid.neighbours, self.real, self._work, out)
        return out

    def driving(self) -> NDArray:
        """The right-hand side for a unit pressure drop."""
        b = np.zeros((4, self.grid.size))
        b[self.axis] = self.inlet
        return b

    def outward(self, u: NDArray) -> NDArray:
        """The outward velocities `[cell, face]` of the real cells."""
        return network.outward(self.grid, self.grid.ghosted(u[:3].T))
