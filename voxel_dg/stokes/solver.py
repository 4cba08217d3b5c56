"""The Stokes flow of a one-way run, and the blocks that precondition other flows.

With inertia or a varying viscosity, the system is that of `stokes.operator`. Each velocity
component gets one multigrid cycle. The pressure gets the identity, which is right for wide
channels, plus a cycle on the Darcy operator Gᵀ diag(A⁻¹ 1) G, which is right for tight rock.
"""

from dataclasses import dataclass

from mpi4py import MPI  # noqa: F401
import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from meshing.grid import VoxelGrid
from meshing.slabs import Voxels
from voxel_dg.base.errors import SolverError
from voxel_dg.linalg import shells
from voxel_dg.stokes.channel import Channel, whole_channel
from voxel_dg.stokes.cycles import VelocityCycle
from voxel_dg.stokes.friction import Filling
from voxel_dg.stokes.network import Network, balance, outward
from voxel_dg.stokes.operator import Laplacian, StokesOperator
from voxel_dg.stokes.steady import SteadyFlow, at_rest

RESTART = 40  # of FGMRES
_MAX_ITERATIONS = 3000
_DARCY_TOLERANCE = 1e-8
_LEAK = 1e-7  # in a closed domain, where nothing else fixes the pressure
_DARCY_WEIGHT = 2.0  # for the cycle's shortfall in rock; from 1.4 to 2 the iterations are the same


@dataclass(frozen=True)
class StokesSolution:
    """A flow at unit viscosity, in voxel units, on a grid's cells."""

    outward: NDArray  # [cell, face]
    pressure: NDArray
    flux: float
    iterations: int
    resisted: bool  # False for a plug flow that no wall holds back, which needs no pressure


def solve_stokes(
    cells: VoxelGrid, mask: Voxels, axis: int, slip: bool, rtol: float = 1e-9
) -> StokesSolution:
    """The flow for a unit pressure drop, on a mask whose pores all join both ends.

    Each cell's fluxes balance to round-off.

    Args:
        cells: The grid of the mask.
        mask: The pores, `[z, y, x]`.
        axis: The direction of the flow; 0 is x.
        slip: Whether the sides of the box are planes of symmetry, and not walls.
        rtol: The residual, relative to that of a fluid at rest.
    """
    channel = whole_channel(cells, axis)
    x = at_rest(channel)
    flow = SteadyFlow(channel, Filling.full(channel.real), slip)
    if resisted := flow.resisted:
        flow.flux(x, lambda flux: rtol**2 * mask.shape[2 - axis] * flux)
        iterations, conductance = flow.iterations, flow.conductance()
        del flow  # to free its memory
        balance(channel, conductance, x)
    else:
        iterations, x[:-1] = 0, np.arange(4) == axis
    flux = channel.total(x[channel.inlet, axis])
    return StokesSolution(
        outward(channel, x), x[: cells.size, 3].copy(), flux, iterations, resisted
    )


class Blocks:
    """The cycles of a Stokes operator, and what is made of them."""

    def __init__(self, operator: StokesOperator) -> None:
        self._operator, self._channel = operator, operator.grid
        levels = self._channel.levels()
        entries = np.arange(6 * self._channel.size, dtype=np.uint32).reshape(2, -1, 3)
        levels[0].entry_of = entries.transpose(1, 2, 0).ravel()  # of weights `[row, face]`
        self.velocity = VelocityCycle(levels)
        viscous = self._set_velocity(1)
        # No face conducts less than one that has walls all round.
        self.drift = np.maximum(self._find_drift(viscous), 0.1).astype(np.float32) * operator.active
        self._set_pressure(self.drift, 1.0)

    def set_viscosity(self, faces: NDArray, cells: NDArray) -> None:
        """Take in that the operator's viscous blocks now have these viscosities."""
        self._set_pressure(self.set_viscous(faces), cells)

    def set_viscous(self, faces: NDArray) -> NDArray:
        """The same for the velocity's cycle alone. Returns the faces' Darcy conductances."""
        self._set_velocity(faces)
        return self.drift / faces

    def _set_velocity(self, viscosity: NDArray | int) -> list[Laplacian]:
        operator, viscous = self._operator, self._operator.viscous
        if not operator.has_walls:  # a plug flow meets no resistance, so the cycle gives it some
            drags = np.broadcast_to(
                viscosity / max(operator.grid.shape) ** 2, operator.active.shape
            )
            pairs = zip(viscous, drags, strict=True)
            viscous = [Laplacian(operator.grid, a.shift + drag, a.weights) for a, drag in pairs]
        self.velocity.set(viscous)
        return viscous

    def _set_pressure(self, conductance: NDArray, viscosity: NDArray | float) -> None:
        self._viscosity = viscosity
        self._conductance = self._channel.ghosted(conductance.T.astype(np.float32))
        self._darcy = Network(self._channel, self._conductance, _LEAK * self._channel.closed)

    def _find_drift(self, viscous: list[Laplacian]) -> NDArray:
        """Roughly A⁻¹ 1."""
        operator = self._operator

        def apply(u: NDArray, out: NDArray) -> None:
            for a, row, result in zip(viscous, u, out, strict=True):
                a.apply(operator.ghosted(0, row), result)

        ones = operator.active.astype(float)
        return krylov("cg", operator.grid, apply, self.velocity.apply, ones, 0.1)[0]

    def darcy_flow(self) -> tuple[NDArray, float]:
        """The pressure and the flux of the Darcy operator under a unit pressure drop."""
        pressure = self._channel.ghosted(self._channel.linear_drop())
        flux = self._darcy.current(pressure, _DARCY_TOLERANCE)
        return pressure[: self._channel.size], flux

    def schur(self, residual: NDArray, out: NDArray) -> None:
        """out = about (Gᵀ A⁻¹ G)⁻¹ residual."""
        np.multiply(self._darcy.cycle(residual), _DARCY_WEIGHT, out=out)
        out += self._viscosity * residual
        out *= self._operator.real

    def balance(self, x: NDArray) -> None:
        """Remove the divergence that an iteration has left."""
        u = self._channel.ghosted(x[:3].T)
        balance(self._channel, self._conductance, u)
        x[:3] = u[: self._channel.size].T


def krylov(
    method: str,
    grid: VoxelGrid | Channel,
    apply: shells.Action,
    cycle: shells.Action,
    b: NDArray,
    rtol: float,
    limit: int = _MAX_ITERATIONS,
) -> tuple[NDArray, int]:
    """The solution and the iterations. The right-hand side is scaled for single precision."""

    def shaped(action: shells.Action) -> shells.Action:
        return lambda x, out: action(x.reshape(b.shape), out.reshape(b.shape))

    matrix, ksp = shells.matrix(grid.comm, b.size, shaped(apply)), PETSc.KSP().create(grid.comm)
    x, rhs = matrix.createVecs()
    try:
        rhs.array_w[:] = b.ravel()
        scale = rhs.normalize()
        if scale == 0:
            return np.zeros_like(b), 0
        ksp.setOperators(matrix)
        ksp.setType(method)
        ksp.setTolerances(rtol=rtol, max_it=limit)
        ksp.setGMRESRestart(RESTART)
        shells.precondition(ksp, shaped(cycle))
        ksp.setOptionsPrefix("voxel_dg_stokes_")
        ksp.setFromOptions()
        ksp.solve(rhs, x)
        if ksp.getConvergedReason() <= 0:
            reason = shells.REASONS[PETSc.KSP][ksp.getConvergedReason()]
            raise SolverError(f"the Stokes solve failed ({reason})")
        return x.array_r.reshape(b.shape) * scale, ksp.getIterationNumber()
    finally:
        for handle in (ksp, matrix, x, rhs):
            handle.destroy()
