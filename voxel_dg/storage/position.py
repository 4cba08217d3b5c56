"""Where a run stands."""

from __future__ import annotations

from dataclasses import dataclass, field
from time import perf_counter
from typing import TYPE_CHECKING, Any

from voxel_dg.storage.history import Row, find_breakthrough

if TYPE_CHECKING:
    from voxel_dg.solver.newton import Effort
    from voxel_dg.stepping.stepper import Stepper, StepReport


@dataclass
class Position:
    """The newest row of the history, and what has happened up to it."""

    row: Row
    breakthrough: dict[str, float] | None = None
    stationary: bool = False
    notes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def initial(cls, stepper: Stepper) -> Position:
        position = cls(_row(stepper, 0, 0, 0, 0.0))
        position._watch_outlet(stepper, position.row)
        return position

    @property
    def step(self) -> int:
        return int(self.row["step"])

    def advance(
        self, stepper: Stepper, tau: float, effort: Effort | StepReport, start: float
    ) -> None:
        """Take in a step that began when `perf_counter` showed `start`. Collective."""
        before = self.row
        row = _row(stepper, self.step + 1, effort.newton, effort.krylov, tau)
        self.row = {name: row[name] for name in before}  # a history keeps the columns it began with
        self.row["seconds"] = perf_counter() - start
        self._watch_outlet(stepper, before)

    def _watch_outlet(self, stepper: Stepper, before: Row) -> None:
        if self.breakthrough is None and "pore_volumes" in self.row:
            rows = {name: (before[name], self.row[name]) for name in self.row}
            self.breakthrough = find_breakthrough(rows, stepper.model.inject)


def _row(stepper: Stepper, step: int, newton: int, krylov: int, tau: float) -> Row:
    measured = {name: float(value) for name, value in stepper.measure().items()}
    effort = {"newton": int(newton), "krylov": int(krylov), "tau": float(tau), "seconds": 0.0}
    return {"step": step, "time": float(stepper.time), **measured, **effort}
