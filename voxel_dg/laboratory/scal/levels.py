"""The pressures on the way to a target, chosen as it goes.

Steps are taken in u = asinh(P / knee): in equal ratios at high pressures, and evenly through zero.
A step that moves too much fluid is given up and halved, until it is so short that what it moves is
a true jump. A pump then crosses the jump in strokes, and after each holds the volume while the
pressure falls back. Only some of the states that are reached become levels.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

from voxel_dg.laboratory.scal.legs import DRAINAGE, NEAR, Target
from voxel_dg.laboratory.scal.sample import HIGHEST_PRESSURE, GiveUp, Sample
from voxel_dg.results.scal_record import Branch, Row

# A state becomes a level once the saturation has moved by _ENOUGH. A step aims at _AIM, a stroke of
# the pump moves _STROKE, and both are given up beyond _TOO_FAR.
_ENOUGH, _AIM, _STROKE, _TOO_FAR = 0.03, 0.042, 0.052, 0.057
_STALLED = 0.005  # a stroke that moves less has failed, and the jump is crossed without the pump
# Whether to hold the whole image's saturation, and the share of a stroke: in the order of trial.
_STROKES = ((False, 1), (True, 1), (False, 0.5), (True, 0.5), (False, 0.75))
_LAST_RESORTS = (1, 1.5, 2, 4)  # strokes in the averaged layers, whatever the whole image does
_STRAY = 2  # of the pores' typical pressure, by which a held one may pass zero or twice the applied
_KNEE = 0.25  # of the pores' typical pressure: below the entry of nearly all throats
_SHORTEST, _FIRST, _LONGEST = 0.005, 0.25, 0.5  # steps in u: shares of a high pressure
_WIDEST_GAP = 0.45  # in u between two levels, so that the flat ends of a curve have points too


class Interrupted(Exception):
    """A signal has asked the run to stop."""


@dataclass(frozen=True)
class Level:
    """A state at rest, and what the choice of the next one needs.

    Attributes:
        pressure: That which was applied, in tension / voxel.
        held: The pressure that the fluids found at a held volume, if it was held.
        water: The saturation that targets refer to.
        whole: That of the whole image.
        through: Whether oil has reached the outlet.
        stride: The next step in u.
        too_far: A u that is known to be too far for one step, if any is.
        jumping: Whether the applied pressure would move the fluids further.
        exhausted: Whether no more fluid would move this way.
        last: Whether the way to the target ends here.
    """

    pressure: float
    held: float | None = None
    water: float = 1.0
    whole: float = 1.0
    through: bool = False
    settled: bool = True
    stride: float = _FIRST
    too_far: float | None = None
    jumping: bool = False
    exhausted: bool = False
    last: bool = False

    @classmethod
    def of(cls, row: Row, turning: bool) -> "Level":
        """To go on from a row. A leg that turns there starts its search afresh."""
        if turning:
            return cls(row.pressure_scaled)
        held = row.pressure_scaled if row.within_jump else None
        return cls(row.applied_pressure_scaled, held, **row.search)

    def search(self) -> dict[str, Any]:
        """What a row must keep for `of`."""
        return {"stride": self.stride, "too_far": self.too_far, "jumping": self.jumping}

    def distance(self, other: "Level") -> float:
        """How far the saturation has moved, by whichever measure moved more."""
        return max(abs(self.water - other.water), abs(self.whole - other.whole))


type Judge = Callable[[Level], bool]  # whether a state lies too far


class Ramp:
    """Raises or lowers the pressure until a target is reached. Methods are collective.

    Args:
        sample: In the state of the level that the ramp goes on from.
        branch: Which way the pressure goes.
        target: Where to stop.
        pumps: Whether to hold the volume within jumps and at a target's saturation.
        stop: Whether a signal has arrived.
    """

    def __init__(
        self, sample: Sample, branch: Branch, target: Target, pumps: bool, stop: Callable[[], Any]
    ) -> None:
        self._sample = sample
        self._target = target
        self._pumps = pumps
        self._stop = stop
        self._sign = 1 if branch == DRAINAGE else -1
        self._knee = _KNEE * sample.plug.pressure_scale
        self._prescribed = bool(target.listed) or target.pressure is not None
        self._end = sample.highest_pressure if branch == DRAINAGE else -HIGHEST_PRESSURE
        if target.listed:
            self._end = target.listed[-1]
        elif target.pressure is not None:
            self._end = target.pressure

    def levels(self, start: Level | None) -> Iterator[Level]:
        """Those that follow one, if any has been. The sample is in the state of each in turn."""
        if start and start.held is not None and self._sign * (start.pressure - self._end) > 0:
            start = replace(start, pressure=start.held, jumping=False)  # the end comes first
        if start is not None:
            start = self._judged(self._measured(start))
        if self._target.listed:
            yield from self._listed(start or Level(-math.inf))
            return
        if start is None:
            start = self._at(Level(0.0), 0.0)
            yield start
        yield from self._searched(start)

    def _listed(self, level: Level) -> Iterator[Level]:
        for pressure in self._target.listed:
            if pressure > level.pressure and not level.last:
                level = self._at(level, pressure)
                yield level

    def _searched(self, start: Level) -> Iterator[Level]:
        recorded = now = start
        pending = False  # whether `now` is a state that has not become a level
        while not recorded.last:
            if now.jumping:
                recorded = now = self._stroke(now, now.pressure)
                yield recorded
                continue
            u = self._next(now)
            forced = abs(u - self._u(now.pressure)) <= _SHORTEST * (1 + 1e-6)
            if forced and pending:
                recorded, pending = now, False  # the foot of a jump
                yield recorded
            reached = self._step(now, self._pressure(u), recorded, forced)
            if reached is None:
                now = replace(now, too_far=u)
            else:
                now, pending = self._planned(now, reached, u, reached.distance(recorded)), True
            if pending and self._counts(now, recorded, refused=reached is None):
                recorded, pending = now, False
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

    def _step(self, now: Level, pressure: float, recorded: Level, forced: bool) -> Level | None:
        """Go to a pressure, or return None if that is too far and a shorter step is possible."""
        if forced:
            return self._stroke(now, pressure) if self._pumps else self._at(now, pressure)

        def too_far(state: Level) -> bool:
            broke = state.through > recorded.through and not self._sample.aged
            overshot = not self._pumps and self._past(state) > NEAR
            return state.distance(recorded) > _TOO_FAR or overshot or broke

        return self._towards_target(now, pressure, too_far)

    def _at(self, now: Level, pressure: float) -> Level:
        """The level at a given pressure, however far that moves the fluids."""
        return self._towards_target(now, pressure, _never) or self._unpumped(now, pressure)

    def _unpumped(self, now: Level, pressure: float) -> Level:
        """The same, past any target."""
        level = self._reach(now, pressure, partial(self._sample.settle, pressure), _never)
        assert level is not None
        return level

    def _towards_target(self, now: Level, pressure: float, too_far: Judge) -> Level | None:
        """Settle at a pressure. The pump stops the fluids at the target's saturation."""
        water = self._target.water
        if water is None or not self._pumps:
            return self._reach(now, pressure, partial(self._sample.settle, pressure), too_far)
        move = partial(self._sample.pump, pressure, water, False)
        level = self._reach(now, pressure, move, too_far)
        if level is None or level.held is None:
            return level
        # The step may have been long, so the least pressure that leads here is not known.
        furthest = max(level.held, now.pressure, key=lambda p: self._sign * p)
        return self._judged(replace(level, pressure=furthest, jumping=False))

    def _stroke(self, now: Level, pressure: float) -> Level:
        """The next level of a jump at this pressure, which may be its end.

        The pump holds one saturation, and the other may move too far. It may also fail to hold
        one, where the fluid that it let in is cut off. So it tries both, and several lengths.
        """

        def too_far(state: Level) -> bool:
            back = self._sign * (state.water - now.water) > NEAR
            return state.distance(now) > _TOO_FAR or self._past(state) > NEAR or back

        def hopeless(state: Level) -> bool:  # on its way, the pump may overshoot and come back
            return state.distance(now) > 2 * _TOO_FAR

        def attempt(whole: bool, length: float, judge: Judge) -> Level | None:
            if whole:
                water = now.whole - self._sign * length
            else:
                water = now.water - self._sign * min(length, -self._past(now))
            move = partial(self._sample.pump, pressure, water, whole)
            return self._reach(now, pressure, move, judge, lambda s: judge(s) and hopeless(s))

        strokes = (attempt(whole, share * _STROKE, too_far) for whole, share in _STROKES)
        longer = (attempt(False, share * _STROKE, _never) for share in _LAST_RESORTS)
        level = next(filter(None, chain(strokes, longer)), None) or self._unpumped(now, pressure)
        if level.jumping and not level.last and level.distance(now) < _STALLED:
            return self._at(level, pressure)
        return level

    def _reach(
        self,
        now: Level,
        pressure: float,
        move: Callable[[GiveUp], bool],
        too_far: Judge,
        hopeless: Judge | None = None,
    ) -> Level | None:
        """Move the fluids by a pressure. If they go too far, go back and return None.

        `hopeless` judges them while they still move, in place of `too_far`. A pump whose pressure
        runs away, or that finds no rest, has gone too far whatever they say.
        """
        sample = self._sample
        stray = abs(pressure) + _STRAY * sample.plug.pressure_scale

        def beyond(judge: Judge) -> bool:
            if signal := self._stop():
                raise Interrupted(signal)
            return abs(sample.pressure - pressure) > stray or judge(self._measured(now))

        settled = move(partial(beyond, hopeless or too_far))
        if beyond(too_far) or (sample.pressure != pressure and not settled):
            sample.go_back()
            return None
        sample.accept()
        held = None if sample.pressure == pressure else sample.pressure
        level = replace(self._measured(now), pressure=pressure, settled=settled)
        return self._judged(replace(level, held=held, jumping=held is not None))

    def _measured(self, now: Level) -> Level:
        water, whole = self._sample.water()
        return replace(now, water=water, whole=whole, through=self._sample.through())

    def _judged(self, state: Level) -> Level:
        """With whether the ramp ends at this state, which the sample is in."""
        arrived = self._past(state) >= -NEAR
        if state.jumping:
            return replace(state, exhausted=False, last=arrived)
        at_end = self._sign * (state.pressure - self._end) >= 0
        if self._sign > 0:
            exhausted = self._sample.drained()
        else:
            exhausted = state.pressure < 0 and self._sample.flooded()
        exhausted = exhausted or (at_end and not self._prescribed)
        last = at_end or arrived or (exhausted and not self._prescribed)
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
        unusual = now.held is not None or not now.settled
        return special or unusual or gap >= _WIDEST_GAP or now.distance(recorded) >= enough


def _never(_: Level) -> bool:
    return False
