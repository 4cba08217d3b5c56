"""When things happen in a run, and when it ends."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from voxel_dg.base.checks import NOT_NEGATIVE
from voxel_dg.base.errors import InputError
from voxel_dg.base.keys import checked
from voxel_dg.simulation.options import Every
from voxel_dg.storage.history import Row

if TYPE_CHECKING:
    from voxel_dg.physics.model import CahnHilliard
    from voxel_dg.stepping.stepper import Stepper


_SAME_TIME = 1e-12  # times that differ by this share are one
_SAME_VOLUME = 1e-9  # and so are pore volumes, which are sums over all steps
_SLIVER = 1e-6  # a step is stretched by this share rather than leave so little undone
# The shares by which coupled flows aim past their pore volumes.
_PAST_BY_PRESSURE, _PAST_BY_RATE = 1e-4, 1e-6
# A flow has stalled if it would not move this many pore volumes in this many crossing times.
_STALLED_VOLUMES, _STALLED_CROSSINGS = 1e-3, 1e3
_REVERSED_VOLUMES = 1.5  # of all cells, that a flow may carry backwards


class Schedule:
    """Every so many steps, or the steps that a function picks, and also the listed times."""

    def __init__(self, every: Every, times: Iterable[float] = ()) -> None:
        self.every, self.times = every, sorted(times)

    def due(self, step: int, time: float) -> bool:
        if self.every(step) if callable(self.every) else step % self.every == 0:
            return True
        return bisect_left(self.times, time * (1 - _SAME_TIME)) < self._passed(time)

    def next_time(self, time: float) -> float:
        """The first listed time that lies ahead, or infinity."""
        passed = self._passed(time)
        return self.times[passed] if passed < len(self.times) else math.inf

    def _passed(self, time: float) -> int:
        return bisect_right(self.times, time * (1 + _SAME_TIME))

    def __repr__(self) -> str:
        steps = "at chosen steps" if callable(self.every) else f"every {self.every} steps"
        return steps + (f" and at {len(self.times)} times" if self.times else "")


@dataclass(frozen=True)
class Callback:
    """A function of the simulation, and when to call it."""

    function: Callable[[Any], object]
    schedule: Schedule


@dataclass
class Limits:
    """Totals since step 0. The first that is reached ends the run."""

    steps: int | None = None
    end: float | None = None
    pore_volumes: float | None = None

    def __post_init__(self) -> None:
        if self.steps is not None:
            self.steps = checked("time.steps", self.steps)
        if self.end is not None:
            self.end = NOT_NEGATIVE("end", self.end)
        if self.pore_volumes is not None:
            self.pore_volumes = NOT_NEGATIVE("pore_volumes", self.pore_volumes)

    def __bool__(self) -> bool:
        return bool(self._given())

    def check_ahead(self, row: Row, stepper: Stepper) -> None:
        """Refuse limits that a run at this row has passed, or can never reach."""
        still = "pore_volumes" not in row or (stepper.steady_flow and stepper.pore_volume_rate <= 0)
        if self.pore_volumes is not None and still:
            raise InputError("pore_volumes needs a flow into the domain; give steps or end")
        for name, column, limit in self._given():
            if row[column] > limit * (1 + _SAME_VOLUME):
                show = stepper.model.scales.format_time if name == "end" else "{:.10g}".format
                raise InputError(
                    f"{name} = {show(limit)} counts from the start of the run, which is already "
                    f"at {show(row[column])}; give a larger total"
                )

    def reached(self, row: Row) -> bool:
        slack = {"steps": 0.0, "end": _SAME_TIME, "pore_volumes": _SAME_VOLUME}
        return any(
            row[column] >= limit * (1 - slack[name]) for name, column, limit in self._given()
        )

    def fraction(self, row: Row) -> float:
        """The share of the run that is done."""
        shares = (row[column] / limit if limit else 1.0 for _, column, limit in self._given())
        return min(max(0.0, *shares), 1.0)

    def last_time(self, row: Row, pore_volume_rate: float, model: CahnHilliard) -> float:
        """The time that a step must not pass, or infinity.

        A coupled flow aims just past the pore volumes. Its rate may fall, and even a given one
        is met only to Newton's tolerance, which would leave ever smaller steps to take.
        """
        end = math.inf if self.end is None else self.end
        if self.pore_volumes is None or pore_volume_rate <= 0:
            return end
        aim = self.pore_volumes
        if model.coupling:
            aim *= 1 + (_PAST_BY_PRESSURE if _pressure_driven(model) else _PAST_BY_RATE)
        return min(end, row["time"] + (aim - row["pore_volumes"]) / pore_volume_rate)

    def out_of_reach(self, row: Row, pore_volume_rate: float, model: CahnHilliard) -> str | None:
        """Why a pressure will never inject the pore volumes, if no end time bounds the wait."""
        if self.pore_volumes is None or self.end is not None or not _pressure_driven(model):
            return None
        domain, crossing = model.domain, model.scales.crossing_time
        if row["pore_volumes"] < -_REVERSED_VOLUMES * domain.cells / domain.image_cells:
            return "the flow runs backwards, so it will not reach the limit of pore volumes"
        wait = max(row["time"], _STALLED_CROSSINGS * crossing)
        if row["time"] > crossing and abs(pore_volume_rate) * wait < _STALLED_VOLUMES:
            return "the flow has stalled short of the limit of pore volumes"
        return None

    def _given(self) -> list[tuple[str, str, float]]:
        """The name, history column and value of each limit that is set."""
        limits = (
            ("steps", "step", self.steps),
            ("end", "time", self.end),
            ("pore_volumes", "pore_volumes", self.pore_volumes),
        )
        return [(name, column, limit) for name, column, limit in limits if limit is not None]

    def __repr__(self) -> str:
        return ", ".join(f"{name} = {limit:.10g}" for name, _, limit in self._given()) or "not set"


def _pressure_driven(model: CahnHilliard) -> bool:
    return model.coupling is not None and model.coupling.pressure_drop is not None


def shortened(tau: float, remaining: float) -> float:
    """The step to take when a time to land on is `remaining` away.

    A step that only round-off sets apart from `tau` is `tau`, so that stopping there and going
    on gives the states of an unbroken run.
    """
    if remaining > tau * (1 + _SLIVER) or math.isclose(remaining, tau, rel_tol=1e-9):
        return tau
    return remaining


def landed(time: float, target: float, tau: float) -> bool:
    """Whether a step of `tau` that ended at `time` was meant to end at `target`."""
    return abs(time - target) <= max(_SLIVER * tau, 4 * math.ulp(time))
