"""The preconditioner of the Schur complement J = T + theta L_M (kappa L + H).

    P = (T K⁻¹ + theta L_M) (kappa L + K),    K = the cell mean of 3 c², plus sqrt(kappa/theta)

Both factors are of second order, and one multigrid cycle stands in for the inverse of each.
"""

import numpy as np
from numpy.typing import NDArray

from meshing.grid import VoxelGrid
from voxel_dg.discretisation import kernels
from voxel_dg.discretisation.basis import mode_orders
from voxel_dg.discretisation.kernels import Inverses, Stencil, Upwind
from voxel_dg.discretisation.operators import single_precision
from voxel_dg.linalg.coarsening import build_levels
from voxel_dg.linalg.compiling import kernel
from voxel_dg.linalg.multigrid import Multigrid
from voxel_dg.linalg.simd import aligned
from voxel_dg.solver.nonlinear_problem import StepSystem

# Where the mobility vanishes, the penalty still diffuses cell means about this much.
PENALTY_MOBILITY = 0.25
# A shift below this share of theta would be lost to single precision.
_RESOLVED = 2e-6
# K keeps this many bits after the leading one, so that cells can share their inverse blocks.
_STIFFNESS_BITS = 4
# With a degenerate mobility, the sweeps that remove zigzags grow as _SWEEPS theta^(1/4), and
# their over-relaxation from 1 for one sweep towards _OMEGA. All three are fitted.
_SWEEPS, _MOST_SWEEPS, _OMEGA = 2.0, 12, 1.65
#: Steps with a larger theta are very stiff.
STIFF_THETA = 100


@kernel
def _sum_across(neighbours: NDArray, values: NDArray, out: NDArray) -> None:
    """For each face, the sum of the values on its two sides."""
    for i in range(len(neighbours)):
        for face in range(6):
            out[i, face] = values[i] + values[neighbours[i, face]]


@kernel
def _advect(
    neighbours: NDArray, v: Upwind, courant: float, shift: NDArray, links: NDArray, sums: NDArray
) -> None:
    """The cell means' part of (I + courant V) shift, as `Multigrid` takes it."""
    for i in range(len(neighbours)):
        total = shift[i] * (1 + courant * v.own[i, 0, 0])
        for face in range(6):
            weight = courant * v.weights[i, face] * shift[neighbours[i, face]]
            links[i, face] = -weight
            total += weight
        sums[i] = total


def swept_advection(
    grid: VoxelGrid, v: Upwind, courant: float, shift: NDArray
) -> tuple[Upwind, NDArray]:
    """courant V shift, whose weights suit both `Multigrid` and the sweeps, and the row sums."""
    links, sums = np.empty((grid.size, 6), np.float32), np.empty_like(shift)
    _advect(grid.neighbours, v, courant, grid.ghosted(shift), links, sums)
    # The sweeps take the entries themselves, and so the opposite sign.
    return Upwind(v.own, -v.other.astype(np.float32), links), sums


def rounded(values: NDArray[np.float32]) -> NDArray[np.float32]:
    """Positive numbers, rounded to `_STIFFNESS_BITS`."""
    step = np.uint32(1 << (23 - _STIFFNESS_BITS))
    return ((values.view(np.uint32) + step // 2) & ~(step - 1)).view(np.float32)


class Factor:
    """One cycle for scale A + (I + courant V) shift: sweeps at degree p, then degree 0."""

    def __init__(self, grid: VoxelGrid, means: Multigrid, degree: int) -> None:
        self._grid, self._degree = grid, degree
        self.means = means
        self.sweeps, self.omega = degree, 1.0  # after the coarse correction
        if degree == 0:
            return
        orders = mode_orders(degree)
        self._n = (0,) * len(orders)
        self._x = aligned((grid.void + 1, len(orders)), np.float32)
        self._residual = np.zeros(grid.size, np.float32)
        # Blocks that are never written take up no memory.
        blocks = aligned((grid.size, len(orders), len(orders)), np.float32)
        self._inverse = Inverses(np.zeros(grid.size, np.uint32), blocks)
        foreign = (grid.neighbours >= grid.size) & (grid.neighbours < grid.void)
        self._border = np.argwhere(foreign & (np.arange(6) % 2 == 0)).copy()
        self._slopes = np.zeros((3, len(orders)), np.float32)
        for axis, linear in enumerate([(1, 0, 0), (0, 1, 0), (0, 0, 1)]):
            self._slopes[axis, orders.index(linear)] = 1 / (4 * np.sqrt(3))

    def set_blocks(
        self, a: Stencil, scale: float, shift: NDArray, v: Upwind | None, courant: float
    ) -> None:
        """Prepare the sweeps. The weights of `v` must hold courant and the shift already."""
        self._operator = (self._n, a, np.float32(scale), v)
        seen = np.zeros(1 << 16, np.uint32)
        kernels.invert_diagonal(self._n, a, scale, shift, v, courant, seen, self._inverse)

    def cycle(self, b: NDArray) -> NDArray[np.float32]:
        """About the inverse, times b; in an array that the next cycle overwrites."""
        if self._degree == 0:
            return self.means.cycle(b)
        correction = self.means.cycle(self._down(b))
        self._grid.halo.update(correction)
        return self._up(b, correction)

    def _down(self, b: NDArray) -> NDArray[np.float32]:
        """Sweep from zero. Returns the cell means of the residual."""
        grid, x = self._grid, self._x
        x[grid.size :] = 0
        kernels.sweep_from_zero(*self._operator, self._inverse, b, x)
        grid.halo.update(x)
        kernels.mean_residual(*self._operator, x, self._border, self._residual)
        return self._residual

    def _up(self, b: NDArray, correction: NDArray) -> NDArray[np.float32]:
        """Add a correction of the means, with its ghosts, and sweep back."""
        grid, x = self._grid, self._x
        kernels.prolong_means(self._n, grid.neighbours, self._slopes, correction, x)
        for _ in range(self.sweeps):
            grid.halo.update(x)
            kernels.sweep_back(*self._operator, self._inverse, b, x, self.omega)
        return x


class SchurPreconditioner:
    """Applies P⁻¹ for the current step of a system, with sweeps at its degree or at this one."""

    def __init__(self, system: StepSystem, degree: int | None = None) -> None:
        self._system, self._degree = system, system.degree if degree is None else degree
        grid = system.grid
        levels = build_levels(grid)
        self._transport = Factor(grid, Multigrid(levels), self._degree)
        self._potential = Factor(grid, Multigrid(levels), self._degree)
        self._potential.means.set_diffusion(np.full((grid.size, 6), system.kappa, np.float32))
        self._theta = 0.0

    def begin_step(self) -> None:
        """Take in the mobility of a new step."""
        s = self._system
        if s.upwind and not s.degenerate:
            self._transport.means.borrow_diffusion(self._potential.means, s.theta / s.kappa)
        elif s.degenerate or s.theta != self._theta:
            self._transport.means.set_diffusion(self._conductance())
            self._theta = s.theta
        if self._degree:
            self._mobility = s.mobility if s.degenerate else single_precision(s.mobility)
            self._laplacian = single_precision(s.laplacian)
        if self._degree and s.degenerate:
            self._add_sweeps(self._transport)

    def _add_sweeps(self, factor: Factor) -> None:
        """Where M vanishes, the penalty barely sees continuous fields that zigzag along one axis.

        No coarse level holds those, so over-relaxed sweeps must remove them.
        """
        s = self._system
        factor.sweeps = sweeps = int(np.clip(_SWEEPS * s.theta**0.25, s.degree, _MOST_SWEEPS))
        factor.omega = 1.0 if s.upwind else _OMEGA - (_OMEGA - 1) / sweeps

    def update(self, mobility: NDArray | int = 0) -> None:
        """Take in the system's current Hessian, and any further mobility of each cell."""
        s = self._system
        stiffness = s.curvature + np.float32(np.sqrt(s.kappa / s.theta))
        if self._degree:
            stiffness = rounded(stiffness)
        # Where K outweighs kappa, the second factor reaches a cell or so: one level is enough.
        mean = s.grid.comm.allreduce(stiffness.sum(dtype=float)) / s.grid.global_size
        coarse = bool(s.kappa > mean or s.theta > STIFF_THETA)
        self._potential.means.set_shift(stiffness + s.kappa * s.inflow_faces, coarse)
        if self._degree:
            self._potential.set_blocks(self._laplacian, s.kappa, stiffness, None, 0.0)
        if s.terms:
            of_c, of_mu = (s.tau * s.terms.damping).astype(np.float32)
            mobility = mobility + of_c / stiffness + of_mu
        self._stiffness = stiffness
        self._shift = 1 / stiffness + np.float32(_RESOLVED * s.theta) + mobility
        self._update_transport(self._shift)

    def _update_transport(self, shift: NDArray) -> None:
        s, factor, v = self._system, self._transport, self._system.upwind
        if v is None:
            factor.means.set_shift(shift)
        else:
            v, sums = swept_advection(s.grid, v, s.courant, shift)
            factor.means.set_advection(v.weights)
            factor.means.set_shift(sums)
        if self._degree:
            factor.set_blocks(self._mobility, s.theta, shift, v, s.courant)

    def _penalty_mobility(self) -> NDArray | float:
        return PENALTY_MOBILITY if self._degree else 0.0

    def _conductance(self) -> NDArray[np.float32]:
        """theta times the mobility of each face, for the operator of degree 0."""
        s = self._system
        if s.degenerate is None:
            return np.full((s.grid.size, 6), s.theta, np.float32)
        halves = (s.degenerate.means + self._penalty_mobility()) * np.float32(s.theta / 2)
        conductance = np.empty((s.grid.size, 6), np.float32)
        _sum_across(s.grid.neighbours, halves, conductance)
        return conductance

    def apply(self, residual: NDArray, out: NDArray) -> None:
        """out = P⁻¹ residual."""
        out[:] = self._potential.cycle(self._transport.cycle(residual)).ravel()[: len(out)]
