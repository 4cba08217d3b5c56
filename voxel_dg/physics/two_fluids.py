"""A state of two fluids, as scans, core analyses, floods and measurements pass it on.

It holds volume fractions. The obstacle energy works on a profile c instead, whose cell holds the
fraction H(c), so the two are converted here and never copied.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from meshing.grid import VoxelGrid

_TABLE = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 4097))  # values of c, dense near the bounds


def fraction_of_profile(c: ArrayLike) -> NDArray:
    """H(c) = 1/2 + (asin c + c sqrt(1 - c²)) / pi, the share of a cell that c = +1 fills."""
    c = np.clip(c, -1, 1)
    return 1 / 2 + (np.arcsin(c) + c * np.sqrt(1 - c**2)) / np.pi


def profile_of_fraction(fraction: ArrayLike) -> NDArray:
    """The c at which H(c) is this fraction."""
    return np.interp(np.asarray(fraction), fraction_of_profile(_TABLE), _TABLE)


@dataclass(frozen=True)
class TwoFluids:
    """Where two fluids are in the cells of a grid.

    Attributes:
        grid: This rank's cells.
        fraction: The share of each owned cell that the fluid c = +1 fills: oil in a core
            analysis or a scan, and the injected fluid in a flood.
    """

    grid: VoxelGrid
    fraction: NDArray[np.float32]

    def profile(self) -> NDArray[np.float32]:
        """The phase field of the obstacle energy that holds these fractions."""
        return profile_of_fraction(self.fraction).astype(np.float32)

    def means(self) -> NDArray[np.float64]:
        """The cell means of a run in time that hold these fractions."""
        return 2 * self.fraction.astype(np.float64) - 1

    def swapped(self) -> TwoFluids:
        """The same state, seen from the other fluid."""
        return TwoFluids(self.grid, 1 - self.fraction)
