"""The indices of wettability. A branch is its applied pressures and its water saturations."""

import math

import numpy as np
from numpy.typing import NDArray

_LEAST = 1e-6  # a smaller change of saturation, or area under a curve, is none

type Points = tuple[NDArray, NDArray]


def amott(pressures: NDArray, water: NDArray) -> float | None:
    """The share of a branch's change of saturation that comes before the pressure passes zero."""
    whole = water[-1] - water[0]
    if abs(whole) < _LEAST:
        return None
    rising = pressures if pressures[-1] > pressures[0] else -pressures
    last = max(np.count_nonzero(rising <= 0) - 1, 0)  # several states may share one pressure
    spontaneous = np.interp(0, rising[last:], water[last:]) - water[0]
    return float(np.clip(spontaneous / whole, 0, 1))


def usbm(flood: Points, second_drainage: Points) -> float | None:
    """log10 of the work of forced drainage over that of forced imbibition.

    It is None if either is nothing, as in a rock that imbibes all that it can by itself.
    """
    drainage = -np.trapezoid(np.maximum(second_drainage[0], 0), second_drainage[1])
    imbibition = -np.trapezoid(np.minimum(flood[0], 0), flood[1])
    return math.log10(drainage / imbibition) if min(drainage, imbibition) > _LEAST else None
