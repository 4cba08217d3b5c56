"""Volume control: the capillary pressure that holds the oil's saturation at a target.

Within a jump no state is stable at a given pressure, but each is at a given volume. The pressure
is then the Lagrange multiplier of that volume, and is steered after each round of sweeps.
"""

import math

#: The saturation is held within this of its target.
HELD = 1e-3
# The gains on the last round's change of the saturation and on its error, against what one unit of
# pressure moves in a round.
_RECENT_GAIN, _TOTAL_GAIN = 0.5, 0.5
_AMPLIFICATION = 10  # a round of over-relaxed sweeps moves so many times what the first one does
_PATIENCE = 100  # rounds, after which fluids that still creep rest once their volume is right


class Approach:
    """Says when to look at a saturation that moves towards a target, since looking costs time."""

    def __init__(self, start: float, target: float, rising: bool) -> None:
        self._last, self._target = start, target
        self._sign = 1 if rising else -1
        self._wait = self._left = 1

    def due(self) -> bool:
        """Count a round, and say whether to look after it."""
        self._left -= 1
        return self._left <= 0

    def arrived(self, saturation: float) -> bool:
        """Take a look. The next one comes half way to the target, at the present speed."""
        remaining = (self._target - saturation) * self._sign
        speed = max((saturation - self._last) * self._sign / self._wait, 1e-12)
        self._wait = self._left = max(math.ceil(min(remaining / speed / 2, 1.5 * self._wait)), 1)
        self._last = saturation
        return remaining <= 0


class Pump:
    """Steers the pressure.

    Args:
        target: The oil's saturation.
        limit: The pressure that has brought it there, which is never passed.
        rising: Whether oil has been entering.

    Attributes:
        pressure: That for the next round.
    """

    def __init__(self, target: float, limit: float, rising: bool) -> None:
        self.pressure = self._limit = limit
        self._target, self._rising = target, rising
        self._error: float | None = None
        self._rounds = 0

    @property
    def holds(self) -> bool:
        """Whether the last saturation was the target, or as near as the limit allows."""
        if self._error is None:
            return False
        short = self._error < 0 if self._rising else self._error > 0
        return abs(self._error) <= HELD or (short and self.pressure == self._limit)

    @property
    def done(self) -> bool:
        """Whether it has held for long enough, though the fluids may still creep."""
        return self._rounds > _PATIENCE and self._error is not None and abs(self._error) <= HELD

    def steer(self, saturation: float, mobility: float, compliance: float) -> None:
        """Correct the pressure.

        Args:
            saturation: That after the last round.
            mobility: How far a unit of pressure moves it in one sweep.
            compliance: How far that moves it at once, in the skin and in the microporous labels.
        """
        error = saturation - self._target
        recent = 0.0 if self._error is None else error - self._error
        self._error = error
        self._rounds += 1
        response = max(_AMPLIFICATION * mobility + 2 * compliance, HELD)
        self.pressure -= (_RECENT_GAIN * recent + _TOTAL_GAIN * error) / response
        self.pressure = (min if self._rising else max)(self.pressure, self._limit)
