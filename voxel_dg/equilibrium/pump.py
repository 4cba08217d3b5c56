"""Volume control: the capillary pressure that holds the oil's saturation at a target.

Within a jump no state is stable at a given pressure, but each is at a given volume. The pressure
is then the Lagrange multiplier of that volume, and is steered after each round of sweeps.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from voxel_dg.equilibrium.descent import SLOPE, wake_mixed
from voxel_dg.equilibrium.motion import Motion, Rounds
from voxel_dg.equilibrium.steering import MOBILITY

#: The saturation is held within this of its target.
HELD = 1e-3
# The gains on the last round's change of the saturation and on its error, against what one unit of
# pressure moves in a round. A lone meniscus oscillates at twice either, so each swing lowers both.
_RECENT_GAIN, _TOTAL_GAIN, _BACKING_OFF = 0.7, 0.2, 0.9
# Creeping can turn into a burst, which fills a small sample sooner. So readings are at most one
# round apart for each so many cells along the edge of a cube of them.
_CELLS_PER_WAIT = 30
_AMPLIFICATION = 10  # a round of over-relaxed sweeps moves so many times what the first one does
# Menisci at one pressure trade fluid for a long time. They count as at rest once the pressure has
# stayed within this share of the pores' typical one for so many rounds.
_STEADY, _STEADY_ROUNDS = 0.02, 10
# An overshoot is there to stay once it has kept this share of its size for so many rounds.
_STUCK, _STUCK_ROUNDS = 0.9, 6
# While an overshoot grows at this share of its last speed or more, each round doubles the gains.
_ESCAPING = 0.7
_LONGEST_STEP = 0.5  # of the limit and the pores' typical pressure together, in one round


class Reading(NamedTuple):
    """Of the layers in which the saturation counts.

    Attributes:
        saturation: That of oil.
        interface: The sum of 1 - c² over their pore volume.
        compliance: How far a unit of pressure moves the saturation at once, below the voxel.
    """

    saturation: float
    interface: float
    compliance: float


class Pump:
    """Moves the fluids at a pressure until they reach a saturation, and holds them there.

    Args:
        motion: The fluids.
        gauge: Reads them, on all ranks.
        target: The saturation of oil.
        limit: The pressure, which is never passed.
        scale: The pores' typical pressure.
    """

    def __init__(
        self,
        motion: Motion,
        gauge: Callable[[], Reading],
        target: float,
        limit: float,
        scale: float,
    ) -> None:
        self._motion, self._gauge = motion, gauge
        self._target, self._limit, self._scale = target, limit, scale
        self._error = gauge().saturation - target
        self._sign = math.copysign(1, limit - motion.pressure or -self._error)
        self._pressure = limit
        self._gain = self._urgency = 1.0
        self._speed = math.inf  # at which the saturation last moved on
        self._pressures: deque[float] = deque(maxlen=_STEADY_ROUNDS)
        self._overshoots: deque[float] = deque(maxlen=_STUCK_ROUNDS)

    def rounds(self, counted: Callable[[], NDArray[np.bool_]]) -> Rounds:
        """`counted` gives the open cells that the gauge reads. Only they move during the hold.

        A reading costs time, so the next comes half way to the target at the present speed.
        """
        wait = left = 1
        longest = (self._motion.sweeps.grid.global_size + 1) ** (1 / 3) / _CELLS_PER_WAIT
        for _ in self._motion.descent(self._limit):
            left -= 1
            if left == 0:
                speed = max(self._sign * self._read()[1] / wait, 1e-12)
                if not self._short:
                    break
                wait = left = math.ceil(min(abs(self._error) / speed / 2, 1.5 * wait, longest))
            yield
        else:
            self._read()
        if not self._short:
            with self._motion.sweeps.confined(counted()):
                yield from self._hold()

    @property
    def _short(self) -> bool:
        """Whether the saturation has yet to reach the target."""
        return self._sign * self._error < 0

    def _read(self) -> tuple[Reading, float]:
        """A new reading, and the change of the saturation since the last one."""
        reading, before = self._gauge(), self._error
        self._error = reading.saturation - self._target
        return reading, self._error - before

    def _hold(self) -> Rounds:
        motion, field = self._motion, self._motion.sweeps.field
        felt = float(field.tolerance / (field.step * SLOPE))  # the least change that moves a cell
        floor = motion.invasion.feeding_pressure(self._limit) if self._sign > 0 else -math.inf
        rounds = motion.rounds()
        while True:
            self._steer(float(field.step))
            if self._pressure < floor:
                # Below this, the pores behind a microporous wall would be cut off as they are.
                self._pressure = floor
                self._apply()
                self._read()
                if not self._short:
                    return
            self._forgive_overshoot()
            held = abs(self._error) <= HELD or (self._short and motion.pressure == self._limit)
            if held and self._steady():
                return
            if abs(self._pressure - motion.pressure) > felt or not held:
                self._apply()
            if next(rounds, True):  # all has come to rest at this pressure
                rounds = motion.rounds()
            yield

    def _apply(self) -> None:
        self._motion.pressure = self._pressure
        wake_mixed(self._motion.sweeps.field)

    def _steer(self, step: float) -> None:
        reading, change = self._read()
        if self._error * (self._error - change) < 0 and abs(change) > HELD:
            self._gain *= _BACKING_OFF
        escaping = self._sign * self._error > HELD and self._sign * change > self._speed * _ESCAPING
        self._urgency = 2 * self._urgency if escaping else 1.0
        self._speed = max(self._sign * change, HELD)
        response = _AMPLIFICATION * step * MOBILITY * reading.interface + 2 * reading.compliance
        excess = self._gain * self._urgency * (_RECENT_GAIN * change + _TOTAL_GAIN * self._error)
        longest = _LONGEST_STEP * (abs(self._limit) + self._scale)
        self._pressure -= min(max(excess / max(response, HELD), -longest), longest)
        if self._sign * (self._pressure - self._limit) > 0:
            self._pressure = self._limit
        self._pressures.append(self._pressure)
        self._overshoots.append(self._sign * self._error)

    def _steady(self) -> bool:
        pressures = self._pressures
        spread = max(pressures) - min(pressures)
        return len(pressures) == _STEADY_ROUNDS and spread <= _STEADY * self._scale

    def _forgive_overshoot(self) -> None:
        """Fluid that went too far may be trapped or pinned. Then the target moves to it."""
        least, most = min(self._overshoots), max(self._overshoots)
        if len(self._overshoots) == _STUCK_ROUNDS and least > max(HELD, _STUCK * most):
            self._target += self._error
            self._error = 0.0
            self._pressure = self._pressures[-_STUCK_ROUNDS]
            self._overshoots.clear()
            self._apply()
