"""One implicit solve on cells of two degrees, and the choice of the cells of degree 1."""

import math
from dataclasses import replace

from mpi4py import MPI
import numpy as np
from numpy.typing import NDArray

from voxel_dg.linalg.compiling import kernel
from voxel_dg.linalg.shells import free_dropped
from voxel_dg.schemes import Stage, State
from voxel_dg.solver.adaptive.preconditioner import MixedPreconditioner
from voxel_dg.solver.adaptive.system import MixedSystem
from voxel_dg.solver.one_way import OneWaySolver

# A cell is fine if its mean differs from a neighbour's by this share of the range of c. At
# kappa = h² that reaches about 4.5 voxels to each side of an interface. A seam's error grows with
# that jump: on drops, 0.025 left a third of the gap between the degrees, and 0.0125 a thirtieth.
_STEEP = 0.004
# A change of degrees costs a step or two, as it spoils the next guesses. So it waits until the
# squared steepness of the cells that lack degree 1 adds up to _OVERDUE for each fine cell, which
# takes about a voxel's travel; or one of them is _URGENT times too steep; or only the
# share _NEEDED of the fine cells need to be.
_OVERDUE, _URGENT, _NEEDED = 1.0, 25.0, 0.8
_UNIFORM = 1e-6  # a smaller range of c is no pattern


@kernel
def _largest_jumps(neighbours: NDArray, means: NDArray, out: NDArray) -> None:
    for i in range(len(neighbours)):
        largest = 0.0
        for face in range(6):
            j = neighbours[i, face]
            largest = max(largest, abs(means[i if j == len(means) - 1 else j] - means[i]))
        out[i] = largest


class AdaptiveSolver(OneWaySolver):
    """Solves for the means of all cells and the slopes of the fine ones."""

    system: MixedSystem
    _System, _Preconditioner = MixedSystem, MixedPreconditioner

    def change(self, stage: Stage, now: State) -> NDArray:
        self.prepare(stage, now)
        self.system.residual(self.system.pack(now.c), change := np.empty(self.system.size))
        return change

    def _iterate(
        self, stage: Stage, now: State, guess: NDArray, distance: float
    ) -> tuple[State, bool]:
        s = self.system
        if self._tactics.begin(s.pack(now.c), distance):
            return replace(now, c=now.c.copy()), True
        return replace(now, c=s.unpack(*s.halves(self.newton.solve(s.pack(guess))))), False

    def wanted(self, c: NDArray) -> NDArray[np.bool_] | None:
        """The cells that should be fine, or None if the present ones still serve."""
        s, comm = self.system, self.model.comm
        means, jumps = s.grid.ghosted(c[:, 0]), np.empty(s.grid.size)
        _largest_jumps(s.grid.neighbours, means, jumps)
        own = means[: len(c)]
        extremes = np.array([own.max(initial=-np.inf), -own.min(initial=np.inf)])
        comm.Allreduce(MPI.IN_PLACE, extremes, MPI.MAX)
        steep = _STEEP * max(extremes.sum(), _UNIFORM)
        wanted, fine = (jumps > steep) | (s.inflow_faces > 0), s.parts[0].global_size
        lacking = jumps[wanted & ~s.is_fine] / steep
        local = [np.count_nonzero(wanted), lacking @ lacking, np.count_nonzero(lacking > _URGENT)]
        count, overdue, urgent = comm.allreduce(np.array(local))
        return wanted if urgent or overdue > _OVERDUE * fine or count < _NEEDED * fine else None

    def set_fine(self, is_fine: NDArray[np.bool_]) -> None:
        """Give degree 1 to these cells alone."""
        self.system.split(is_fine)
        self.newton.resize()
        free_dropped(self.model.comm)

    def slopes(self, c: NDArray, cells: NDArray) -> NDArray:
        """For cells that have changed degree: central differences of the means, or zero."""
        grid = self.system.grid
        across = grid.neighbours[cells]
        means = grid.ghosted(c[:, 0])[np.where(across == grid.void, cells[:, None], across)]
        slopes = (means[:, 1::2] - means[:, ::2])[:, ::-1] / (4 * math.sqrt(3))
        return slopes * self.system.is_fine[cells, None]

    def columns(self, state: State) -> dict[str, float]:
        return {"degree_1_share": self.system.parts[0].global_size / self.model.domain.cells}

    def state(self) -> tuple[dict[str, NDArray], dict[str, float]]:
        arrays, values = super().state()
        return arrays | {"degree": self.system.is_fine[:, None].astype(np.uint8)}, values

    def restore(self, arrays: dict[str, NDArray], values: dict[str, float]) -> None:
        super().restore(arrays, values)
        self.set_fine(arrays["degree"][:, 0] > 0)
