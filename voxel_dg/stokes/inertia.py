"""Steady Navier-Stokes flow, by Newton's method with continuation in the Reynolds number.

FGMRES solves each step, with a block triangular preconditioner. To the Stokes cycles for
the pressure it adds L⁻¹ N, for the Laplacian L and the convection N of a pressure.
"""

import logging

from mpi4py import MPI
import numpy as np
from numpy.typing import NDArray

from meshing.grid import VoxelGrid
from meshing.slabs import Voxels, flat_axis
from voxel_dg.base.errors import SolverError
from voxel_dg.base.estimate import check_memory, estimate_stokes
from voxel_dg.linalg import shells
from voxel_dg.stokes.convection import FixedInflow, NavierStokes
from voxel_dg.stokes.network import Network
from voxel_dg.stokes.solver import Blocks, StokesSolution, krylov

_RTOL, _STAGE_RTOL, _KRYLOV_RTOL = 1e-9, 3e-2, 1e-2
_MAX_NEWTON, _MAX_KRYLOV, _MAX_FAILURES = 15, 400, 3
_FIRST_CELL_REYNOLDS = 4.0
_RESOLVED_CELL_REYNOLDS = 10.0

log = logging.getLogger(__name__)


def solve_navier_stokes(
    cells: VoxelGrid, mask: Voxels, axis: int, slip: bool, reynolds: float
) -> StokesSolution:
    """The flow for a uniform inflow of speed one. Each cell's fluxes balance to round-off."""
    shells.check_size(4 * cells.global_size)
    cost = estimate_stokes(cells.global_size, voxels=mask.size, ranks=cells.comm.size, inertia=True)
    check_memory(cost, cells.comm)
    stokes, width = FixedInflow(cells, axis, slip), _width(mask, axis)
    newton = _Newton(stokes)
    x = _continue(newton, reynolds, width)
    newton.blocks.balance(x)
    cell_reynolds = newton.peak(x) * reynolds / width
    if cell_reynolds > _RESOLVED_CELL_REYNOLDS and cells.comm.rank == 0:
        log.warning(
            "the Reynolds number of one voxel reaches %.3g, so the velocity may zigzag: "
            "lower flow.reynolds, or use a finer image",
            cell_reynolds,
        )
    flux = float(cells.comm.allreduce(np.count_nonzero(stokes.inlet)))
    return StokesSolution(stokes.outward(x), x[3, stokes.real], flux, newton.iterations, True)


def _width(mask: Voxels, axis: int) -> int:
    """The narrower side of the inlet plane, or its only side in a planar image."""
    others = set(range(3)) - {axis, flat_axis(mask.shape)}
    return min(mask.shape[2 - a] for a in others)


def _continue(newton: "_Newton", reynolds: float, width: int) -> NDArray:
    """Raise the Reynolds number from zero, in steps that double while they succeed."""
    x = newton.solve(newton.inflow(), 0.0, roughly=True)
    reached, failures, step = 0.0, 0, _FIRST_CELL_REYNOLDS * width / newton.peak(x)
    while reached < reynolds:
        target = min(reached + step, reynolds)
        try:
            x = newton.solve(x, target / width, roughly=target < reynolds)
        except SolverError:
            failures, step = failures + 1, (target - reached) / 4
            if failures == _MAX_FAILURES:
                raise SolverError(
                    f"found no steady flow at a Reynolds number of {reynolds:g}, only up to about "
                    f"{float(f'{reached:.2g}'):g}: lower flow.reynolds, or use a finer image"
                ) from None
        else:
            reached, step = target, 2 * step
    return x


class _Newton:
    """In voxel units at unit viscosity, so that the density is the Reynolds number of a voxel."""

    def __init__(self, stokes: FixedInflow) -> None:
        self._stokes, self._equations = stokes, NavierStokes(stokes)
        self.blocks, self.iterations = Blocks(stokes), 0
        self._poisson = Network(
            stokes.grid, stokes.grid.ghosted(stokes.active.T.astype(np.float32))
        )

    def inflow(self) -> NDArray:
        """The state that is at rest but for the inlet."""
        return self._stokes.driving()

    def peak(self, x: NDArray) -> float:
        """The largest speed across a face."""
        return self._stokes.grid.comm.allreduce(abs(x[:3]).max(initial=0), MPI.MAX)

    def _norm(self, x: NDArray) -> float:
        return float(np.sqrt(self._stokes.grid.comm.allreduce(np.vdot(x, x))))

    def solve(self, x: NDArray, density: float, roughly: bool) -> NDArray:
        """A solution near x. Raises SolverError as soon as a step brings no progress."""
        residual = self._equations.move_to(x, density)
        size = self._norm(residual)
        goal = max(_RTOL * self._norm(self.inflow()), roughly * _STAGE_RTOL * size)
        for _ in range(_MAX_NEWTON):
            if size <= goal < np.inf:
                return x
            x = x - self._step(residual, max(_KRYLOV_RTOL, goal / size / 2))
            residual = self._equations.move_to(x, density)
            previous, size = size, self._norm(residual)
            if not size < previous:
                break
        raise SolverError("Newton's method did not converge on the flow")

    def _step(self, residual: NDArray, rtol: float) -> NDArray:
        grid, equations = self._stokes.grid, self._equations
        self.blocks.velocity.set(*equations.monotone())
        self._convection = equations.pressure_convection()
        change, count = krylov(
            "fgmres", grid, equations.derivative, self._precondition, residual, rtol, _MAX_KRYLOV
        )
        self.iterations += count
        return change

    def _precondition(self, residual: NDArray, out: NDArray) -> None:
        stokes, work = self._stokes, np.empty_like(residual[3])
        self.blocks.schur(residual[3], out[3])
        self._convection.apply(stokes.ghosted(0, residual[3]), work)
        out[3] += self._poisson.cycle(work) * stokes.real
        momentum = residual[:3].copy()
        stokes.add_gradient(stokes.active, out[3], momentum)
        out[3] *= -1
        self.blocks.velocity.apply(momentum, out)
        out[:3] *= stokes.active
