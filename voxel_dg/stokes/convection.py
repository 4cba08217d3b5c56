"""The Navier-Stokes operator of `stokes.forms` as a stencil, in voxel units.

Viscosity and convection both give each component rows of the form sum_f w_f (u - u_f),
over the six faces f of the box around it. Where there is no neighbour, u_f is zero.
"""

import numpy as np
from numpy.typing import NDArray

from meshing.grid import VoxelGrid
from voxel_dg.linalg.compiling import kernel
from voxel_dg.stokes.operator import Laplacian, StokesOperator

_LEAST_SHEAR = 0.2  # the share of viscosity that the cycles keep beside that of upwinding


@kernel
def _outward(neighbours: NDArray, real: NDArray, a: NDArray, out: NDArray) -> None:
    for i in range(len(neighbours)):
        for axis in range(3):
            out[i, 2 * axis] = -a[axis, i] * real[i]
            out[i, 2 * axis + 1] = a[axis, neighbours[i, 2 * axis + 1]] * real[i]


@kernel
def _weights(
    neighbours: NDArray, shares: NDArray, outward: NDArray, axis: int, out: NDArray
) -> None:
    """Minus the flux out of each face of a box, times the share of u_f in the value there."""
    low, high = 2 * axis, 2 * axis + 1
    for i in range(len(neighbours)):
        below = neighbours[i, low]
        for f in range(6):
            out[i, f] = -(shares[i, f] * outward[i, f] + shares[below, f] * outward[below, f]) / 2
        out[i, low] = (outward[below, high] - outward[below, low]) / 4
        out[i, high] = (outward[i, low] - outward[i, high]) / 4
        if shares[i, low] == 0:  # a phantom, whose box ends at the outlet
            out[i, high] = -shares[below, high] * outward[below, high]


@kernel
def _add_differences(neighbours: NDArray, weights: NDArray, u: NDArray, out: NDArray) -> None:
    for i in range(len(neighbours)):
        total = 0.0
        for f in range(6):
            total += weights[i, f] * (u[i] - u[neighbours[i, f]])
        out[i] += total


class FixedInflow(StokesOperator):
    """The Stokes operator for a given velocity on the inlet, whose faces are no unknowns."""

    axis: int

    def __init__(self, cells: VoxelGrid, axis: int, slip: bool) -> None:
        super().__init__(cells, axis, slip)
        self.active[axis] &= ~self.inlet
        self.viscous[axis] = self._viscous(axis)

    def _penalties(self, slip: bool) -> NDArray[np.uint8]:
        penalties = super()._penalties(slip)[: self.grid.size]
        penalties[self.inlet, 2 * self.axis] = 2
        return self.grid.ghosted(penalties)


class NavierStokes:
    """The equations at unit viscosity, and their derivative, at one state `[4, cell]`."""

    def __init__(self, stokes: FixedInflow) -> None:
        self._stokes, self._grid = stokes, stokes.grid
        self._shear = [stokes.shear(axis)[0] for axis in range(3)]
        self._above = self._grid.neighbours[:, 2 * stokes.axis + 1]
        self._outlet = stokes.real & self._grid.ghosted(~stokes.real)[self._above]
        self._outward, self._scratch = self._grid.zeros(6), np.empty((self._grid.size, 6))
        self._frozen = np.empty((3, self._grid.size, 6))

    def move_to(self, x: NDArray, density: float) -> NDArray:
        """Take a state, and return its residual."""
        stokes, grid = self._stokes, self._grid
        self._u = self._carry_with(x)
        shares = np.full((grid.size, 6), 0.5) * stokes.real[:, None]
        shares[stokes.inlet, 2 * stokes.axis] = 1
        shares[self._outlet & (self._u[stokes.axis, self._above] >= 0), 2 * stokes.axis + 1] = 0
        self._shares, self._density = grid.ghosted(shares), density
        for axis, weights in enumerate(self._frozen):
            np.add(self._convection(axis), self._shear[axis], out=weights)
        residual = np.zeros_like(x)
        self._add_frozen(x, self._u, residual)
        return residual

    def derivative(self, x: NDArray, out: NDArray) -> None:
        """out = the Jacobian times x."""
        out[:] = 0
        change = self._carry_with(x)
        for axis in range(3):
            weights = self._convection(axis)
            _add_differences(self._grid.neighbours, weights, self._u[axis], out[axis])
        self._add_frozen(x, change, out)

    def _carry_with(self, x: NDArray) -> NDArray:
        """Make this the velocity that carries momentum, and return it with its ghosts."""
        a = np.array([self._stokes.ghosted(axis, x[axis]) for axis in range(3)])
        _outward(self._grid.neighbours, self._stokes.real, a, self._outward)
        self._grid.halo.update(self._outward)
        return a

    def _convection(self, axis: int) -> NDArray:
        _weights(self._grid.neighbours, self._shares, self._outward, axis, self._scratch)
        self._scratch *= self._density
        return self._scratch

    def _add_frozen(self, x: NDArray, ghosted: NDArray, out: NDArray) -> None:
        for axis in range(3):
            _add_differences(self._grid.neighbours, self._frozen[axis], ghosted[axis], out[axis])
        self._stokes.add_gradient(self._stokes.active, x[3], out)
        out[:3] *= self._stokes.active
        out[3] = self._stokes.convergence(x)

    def monotone(self) -> tuple[list[Laplacian], list[Laplacian]]:
        """Diffusive and upwind parts for multigrid. In slow flow they add up to the operator."""
        diffusive, upwind = [], []
        for axis, shear in enumerate(self._shear):
            central = self._frozen[axis] - shear
            rest = np.maximum(shear - abs(central), _LEAST_SHEAR * shear)
            diffusive.append(self._laplacian(axis, rest))
            upwind.append(self._laplacian(axis, np.maximum(2 * central, 0)))
        return diffusive, upwind

    def _laplacian(self, axis: int, terms: NDArray) -> Laplacian:
        weights = terms * (self._stokes.viscous[axis].weights > 0)
        shift = np.where(self._stokes.active[axis], (terms - weights).sum(axis=1), 1)
        return Laplacian(self._grid, shift, weights)

    def pressure_convection(self) -> Laplacian:
        """Upwind convection of a value in each cell, of which the inflow brings none."""
        self._carry_with(self._u[:, : self._grid.size])
        weights = self._density * np.maximum(-self._outward[: self._grid.size], 0)
        return Laplacian(self._grid, np.zeros(self._grid.size), weights)
