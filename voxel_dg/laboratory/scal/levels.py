"""The pressures on the way to a target, chosen as it goes.

Steps are taken in u = asinh(P / knee): in equal ratios at high pressures, and evenly through zero.
A step that moves too much fluid is given up and halved, until it is so short that what it moves is
a true jump. Only some of the states that are reached become levels.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from voxel_dg.laboratory.scal.legs import DRAINAGE, Target
from voxel_dg.laboratory.scal.sample import Sample
from voxel_dg.results.scal_record import Branch, Row

#: A state becomes a level once the saturation has moved so far; a step aims at the second figure,
#: and is given up beyond the third.
_ENOUGH, _AIM, _TOO_FAR = 0.03, 0.042, 0.055
_KNEE = 0.25  # of the pores' typical pressure: below the entry of nearly all throats
_SHORTEST, _FIRST, _LONGEST = 0.005, 0.25, 0.5  # steps in u: shares of a high pressure
_WIDEST_GAP = 0.6  # in u between two levels, so that the flat ends of a curve have points too
_NEAR = 0.004  # a saturation this near the one to stop at has reached it


class Interrupted(Exception):
    """A signal has asked the run to stop."""


@dataclass(frozen=True)
class Level:
    """A state at rest, and what the choice of the next one needs.

    Attributes:
        pressure: In tension / voxel.
        water: The saturation of the averaged layers.
        whole: That of the whole image.
        through: Whether oil has reached the outlet.
        stride: The next step in u.
        too_far: A u that is known to be too far for one step, if any is.
        exhausted: Whether no more fluid would move this way.
        last: Whether the way to the target ends here.
    """

    pressure: float
    water: float = 1.0
    whole: float = 1.0
    through: bool = False
    settled: bool = True
    stride: float = _FIRST
    too_far: float | None = None
    exhausted: bool = False
    last: bool = False

    @classmethod
    def of(cls, row: Row, turning: bool) -> "Level":
        """To go on from a row. A leg that turns there starts its search afresh."""
        level = cls(row.pressure_scaled, row.water, row.water_saturation, row.through)
        return level if turning else replace(level, **row.search)

    def search(self) -> dict[str, Any]:
        """What a row must keep for `of`."""
        return {"stride": self.stride, "too_far": self.too_far}

    def distance(self, other: "Level") -> float:
        """How far the saturation has moved, by whichever measure moved more."""
        return max(abs(self.water - other.water), abs(self.whole - other.whole))


class Ramp:
    """Raises or lowers the pressure until a target is reached. Methods are collective.

    Args:
        sample: In the state of the level that the ramp goes on from.
        branch: Which way the pressure goes.
        target: Where to stop.
        stop: Whether a signal has arrived.
    """

    def __init__(
        self, sample: Sample, branch: Branch, target: Target, stop: Callable[[], object]
    ) -> None:
        self._sample = sample
        self._target = target
        self._stop = stop
        self._sign = 1 if branch == DRAINAGE else -1
        self._knee = _KNEE * sample.pressure_scale
        self._end = self._sign * sample.highest_pressure
        if target.listed:
            self._end = target.listed[-1]
        elif target.pressure is not None:
            self._end = target.pressure

    def levels(self, start: Level | None) -> Iterator[Level]:
        """Those that follow one, if any has been. The sample is in the state of each in turn."""
        if start is not None and self._judged(start).last:
            return
        if self._target.listed:
            yield from self._listed(start)
            return
        if start is None:
            start = self._at(Level(0.0), 0.0)
            yield start
        yield from self._searched(start)

    def _listed(self, start: Level | None) -> Iterator[Level]:
        level = start or Level(-math.inf)
        for pressure in self._target.listed:
            if pressure > level.pressure and not level.last:
                level = self._at(level, pressure)
                yield level

    def _at(self, now: Level, pressure: float) -> Level:
        """The level at a given pressure, however far that moves the fluids."""
        level = self._reach(now, pressure, lambda _: False)
        assert level is not None
        return level

    def _searched(self, start: Level) -> Iterator[Level]:
        recorded = now = start
        while not recorded.last:
            u = self._next(now)
            forced = abs(u - self._u(now.pressure)) <= _SHORTEST * (1 + 1e-6)
            if forced and now.pressure != recorded.pressure:
                recorded = now  # the foot of a jump
                yield recorded
            reached = self._reach(now, self._pressure(u), self._judge(recorded, forced))
            if reached is None:
                now = replace(now, too_far=u)
            else:
                now = self._planned(now, reached, u, reached.distance(recorded))
            if now.pressure != recorded.pressure and self._counts(now, recorded, reached is None):
                recorded = now
                yield recorded

    def _u(self, pressure: float) -> float:
        return math.asinh(pressure / self._knee)

    def _pressure(self, u: float) -> float:
        return self._end if u == self._u(self._end) else self._knee * math.sinh(u)

    def _next(self, now: Level) -> float:
        """The u to try next. It lands on zero and on the end."""
        here = self._u(now.pressure)
        stride = now.stride
        if now.too_far is not None:
            stride = min(stride, max(abs(now.too_far - here) / 2, _SHORTEST))
        crosses_zero = here * self._sign < 0 < self._end * self._sign
        limit = 0.0 if crosses_zero else self._u(self._end)
        return limit if abs(limit - here) <= stride else here + self._sign * stride

    def _past(self, state: Level) -> float:
        """How far the saturation lies beyond the one to stop at."""
        if self._target.water is None:
            return -math.inf
        return self._sign * (self._target.water - state.water)

    def _judge(self, recorded: Level, forced: bool) -> Callable[[Level], bool]:
        """Tells whether a state lies too far from the last level."""

        def too_far(state: Level) -> bool:
            broke = state.through > recorded.through and not self._sample.aged
            overshot = state.distance(recorded) > _TOO_FAR or self._past(state) > _NEAR
            return not forced and (overshot or broke)

        return too_far

    def _reach(self, now: Level, pressure: float, too_far: Callable[[Level], bool]) -> Level | None:
        """Settle at a pressure. If that goes too far, go back and return None."""
        sample = self._sample

        def give_up() -> bool:
            if signal := self._stop():
                raise Interrupted(signal)
            return too_far(self._measured(now))

        settled = sample.settle(pressure, imbibing=self._sign < 0, give_up=give_up)
        if give_up():
            sample.go_back()
            return None
        sample.accept()
        return self._judged(replace(self._measured(now), pressure=pressure, settled=settled))

    def _measured(self, now: Level) -> Level:
        water, whole = self._sample.water()
        return replace(now, water=water, whole=whole, through=self._sample.through())

    def _judged(self, state: Level) -> Level:
        """With whether the ramp ends at this state, which the sample is in."""
        at_end = self._sign * (state.pressure - self._end) >= 0
        prescribed = bool(self._target.listed) or self._target.pressure is not None
        if self._sign > 0:
            exhausted = self._sample.drained()
        else:
            exhausted = state.pressure < 0 and self._sample.flooded()
        exhausted = exhausted or (at_end and not prescribed)
        last = at_end or self._past(state) >= -_NEAR or (exhausted and not prescribed)
        return replace(state, exhausted=exhausted, last=last)

    def _planned(self, before: Level, now: Level, u: float, moved: float) -> Level:
        """With the step that, at the last step's slope, fills up the next level."""
        room = _AIM - moved if moved < _ENOUGH else _AIM
        growth = min(room / max(now.distance(before), 1e-9), 2)
        step = abs(self._u(now.pressure) - self._u(before.pressure))
        stride = min(max(step * growth, _SHORTEST), _LONGEST)
        passed = now.too_far is None or (now.too_far - u) * self._sign <= 0 or moved >= _ENOUGH
        return replace(now, stride=stride, too_far=None if passed else now.too_far)

    def _counts(self, now: Level, recorded: Level, refused: bool) -> bool:
        """Whether a state becomes a level. After a refused step, a shorter way is worth one."""
        enough = _ENOUGH / 1.5 if refused else _ENOUGH
        gap = abs(self._u(now.pressure) - self._u(recorded.pressure))
        special = now.last or now.pressure == 0 or now.through > recorded.through
        return special or not now.settled or gap >= _WIDEST_GAP or now.distance(recorded) >= enough
