"""How Newton's method goes about a step in which c is the only unknown."""

import numpy as np
from numpy.typing import NDArray

from voxel_dg.base.errors import SolverError
from voxel_dg.base.estimate import USUAL_RESTART, advected_restart
from voxel_dg.base.parallel import norm
from voxel_dg.linalg.options import Options
from voxel_dg.solver.fieldsplit_schur import STIFF_THETA, SchurPreconditioner
from voxel_dg.solver.newton import Iterate
from voxel_dg.solver.nonlinear_problem import StepSystem

# The range of a linear solve's tolerance. Single-precision cycles reach no further.
_LOOSEST, _TIGHTEST = 3e-2, 1e-6
#: A linear solve aims this far below Newton's goal, which leaves room for the nonlinear error.
AIM = 0.7
_ROUND_OFF = 2.0  # the margin over the estimate of a residual's round-off
# The residual of a huge step is mostly rough, and would hide errors in smooth modes. So the one
# that `rtol` refers to is capped, per cell, and linear solves reach _SMOOTH_ERROR / theta.
_LARGEST_REFERENCE, _SMOOTH_ERROR = 1e3, 3.0
_STALE = 0.1  # a change of c after which the preconditioner is worth an update
# Krylov vectors are most of the memory, so a step keeps about as many as it should need. In very
# stiff steps the residual stalls for tens of iterations before it falls.
_LONG_RESTART, _HIGH_DEGREE_RESTART = 60, 30
_STIFF_FOURTH_ORDER = 1000  # theta kappa
# At degree 1 with no flow a few iterations do, and fewer with a degenerate mobility's extra sweeps.
_SHORT_RESTART, _SWEPT_RESTART, _SWEPT_THETA = 7, 4, 20


class OneWayTactics:
    """A line search, to a goal relative to the old state's residual. See `newton.Tactics`."""

    def __init__(
        self, system: StepSystem, preconditioner: SchurPreconditioner, rtol: float, atol: float
    ) -> None:
        self._system, self._rtol, self._atol = system, rtol, atol
        self._preconditioner = preconditioner
        self.options: Options = {"snes_linesearch_type": "bt", "snes_max_it": 50}
        self.restart = USUAL_RESTART

    def begin(self, old: NDArray, distance: float) -> bool:
        """Set the goal, for a guess with about this largest error. True if `old` is a solution."""
        s = self._system
        s.residual(old, residual := np.empty(s.size))
        if not np.isfinite(reference := norm(s.grid.comm, residual)):
            raise SolverError("the residual is not finite; check the data for NaN or overflow")
        floor = self._atol + _ROUND_OFF * s.noise() * norm(s.grid.comm, old)
        cap = _LARGEST_REFERENCE * np.sqrt(s.grid.global_size)
        self._goal, self._distance = self._rtol * min(reference, cap) + floor, distance
        return reference <= floor

    def goal(self, x: NDArray) -> float:
        return self._goal

    def hopeless(self, at: Iterate) -> bool:
        return False  # the line search fails first

    def prepare(self, at: Iterate) -> float:
        if at.number == 0:
            self._preconditioner.begin_step()
            self.restart = self._first_restart()
        elif at.krylov > _LONG_RESTART // 2:
            self.restart = _LONG_RESTART
        # Newton's own error is about the size of its update, relative to the residual.
        update = self._distance * at.norm / at.first_norm
        if at.number == 0 or update > _STALE:
            self._preconditioner.update()
        forcing = min(update, _LOOSEST, _SMOOTH_ERROR / self._system.theta)
        return max(forcing, AIM * at.goal / at.norm, _TIGHTEST)

    def precondition(self, residual: NDArray, out: NDArray) -> None:
        self._preconditioner.apply(residual, out)

    def _first_restart(self) -> int:
        s = self._system
        if s.theta > STIFF_THETA or s.theta * s.kappa > _STIFF_FOURTH_ORDER:
            return _LONG_RESTART
        if s.degree > 1:
            return _HIGH_DEGREE_RESTART
        if s.degree == 0 and s.upwind:
            return advected_restart(s.grid.global_size)
        if s.degree == 0 or s.upwind:
            return USUAL_RESTART
        return _SWEPT_RESTART if s.degenerate and s.theta <= _SWEPT_THETA else _SHORT_RESTART
