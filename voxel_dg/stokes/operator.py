"""The matrix of `stokes.forms` as a stencil, in voxel units.

A cell holds its pressure and the velocities on its three low faces, as rows 3 and 0 to 2
of an array `[4, cell]`. A layer of phantom cells past the outlet holds the last faces.
Unknowns that do not exist, on walls and in the phantoms, stay zero.
"""

import numpy as np
from numpy.typing import NDArray

from meshing.grid import VoxelGrid
from meshing.slabs import Voxels, as_slabs, flat_axis
from voxel_dg.linalg.compiling import kernel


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

    def __init__(self, grid: VoxelGrid, shift: NDArray, weights: NDArray) -> None:
        self._grid = grid
        self.shift, self.weights = shift.astype(np.float32), weights.astype(np.float32)

    def apply(self, ghosted: NDArray, out: NDArray) -> None:
        """out = A x, for x with its ghost rows."""
        _laplace(self._grid.neighbours, self.shift, self.weights, ghosted, out)


class StokesOperator:
    """The saddle-point matrix for flow along an axis, or with None in a closed domain."""

    def __init__(self, cells: VoxelGrid, mask: Voxels, axis: int | None, slip: bool) -> None:
        mask = as_slabs(mask).extended(axis, 0, 1)
        self.grid = grid = VoxelGrid(mask, cells.comm, cells.partition)
        self.axis = axis
        self.inlet, phantom = (
            np.zeros(grid.size, bool) if axis is None else grid.on_side(2 * axis + end)
            for end in (0, 1)
        )
        self._real = grid.ghosted(~phantom)
        self.real = self._real[: grid.size]
        self.active = self.real & self._real[grid.neighbours[:, ::2].T]
        if axis is not None:
            self.active[axis] |= self.inlet | phantom
        self._penalty = self._penalties(slip)
        self.has_walls = grid.comm.allreduce(bool((self._penalty == 2).any())) > 0
        self.viscous = [self._viscous(a) for a in range(3)]
        self._work = np.zeros((4, grid.void + 1))

    def _penalties(self, slip: bool) -> NDArray[np.uint8]:
        """On each face: 1 inside, 2 on a wall, and 0 where nothing shears the fluid."""
        grid = self.grid
        penalties = np.where(self._real[grid.neighbours], np.uint8(1), np.uint8(2))
        for face in range(6):
            if face // 2 == self.axis:
                outlet = (grid.neighbours[:, face] != grid.void) & (penalties[:, face] == 2)
                penalties[outlet | grid.on_side(face), face] = 0
            elif slip or face // 2 == flat_axis(grid.shape):
                penalties[grid.on_side(face), face] = 0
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

    def darcy(self, conductance: NDArray) -> Laplacian:
        """Gᵀ diag(conductance) G, for the gradient G and a conductance `[axis, cell]`."""
        grid = self.grid
        terms = np.empty((grid.size, 6), np.float32)
        terms[:, ::2] = conductance.T
        for axis in range(3):
            terms[:, 2 * axis + 1] = grid.ghosted(conductance[axis])[
                grid.neighbours[:, 2 * axis + 1]
            ]
        weights = terms * (self._real[grid.neighbours] & self.real[:, None])
        return Laplacian(grid, np.where(self.real, (terms - weights).sum(axis=1), 1), weights)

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

    def apply(self, x: NDArray, out: NDArray) -> None:
        """out = [[A, G], [Gᵀ, 0]] x."""
        x, out = x.reshape(4, -1), out.reshape(4, -1)
        out[3] = self.convergence(x)
        for axis in range(3):
            self.viscous[axis].apply(self._work[axis], out[axis])
        self.add_gradient(self.active, x[3], out)

    def driving(self) -> NDArray:
        """The right-hand side for a unit pressure drop."""
        b = np.zeros((4, self.grid.size))
        b[self.axis] = self.inlet
        return b

    def outward(self, u: NDArray) -> NDArray:
        """The outward velocities `[cell, face]` of the real cells."""
        out = np.empty((np.count_nonzero(self.real), 6))
        for axis in range(3):
            above = self.grid.neighbours[self.real, 2 * axis + 1]
            out[:, 2 * axis] = -u[axis, self.real]
            out[:, 2 * axis + 1] = self.ghosted(axis, u[axis])[above]
        return out
