"""The contact angle on each wall of a plug, before and after oil has touched it.

Angles are in degrees through water. The results are w = cos(angle) times a cell's wall area.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from voxel_dg.equilibrium import wettability_patterns as patterns
from voxel_dg.equilibrium.plug import ByMineral, Plug

# The default size of a patch, in units of the pore volume over the wall area: about a pore.
_PATCH = 6.0
_SMALLEST_PATCH = 3.0  # voxels: the width of an interface
_OF_ANGLES, _OF_OIL_WET = range(2)  # two independent fields from one seed


@dataclass(frozen=True)
class OilWet:
    """The walls that turn oil-wet, among those that oil has touched.

    Attributes:
        fraction: Their share of that area.
        pores: "large", "small" or "random": where they are.
        angle: Theirs, which is above 90.
        seed: Of the random patches.
    """

    fraction: float
    pores: str
    angle: float
    seed: int = 0


@dataclass(frozen=True)
class Wettability:
    """The angles of a plug's walls. Methods are collective.

    Attributes:
        receding: In primary drainage, and whenever oil advances on a water-wet wall.
        advancing: When water advances on a wall that oil has touched. A wall where it is above 90
            is oil-wet, and keeps it in both directions.
        oil_wet: The walls that take another angle in its place.
        spread: The standard deviation of the angles between patches. No angle crosses 90 by it.
        seed: Of those patches.
        measured: The advancing angle of each cell, in place of `advancing`.
    """

    plug: Plug
    receding: ByMineral
    advancing: ByMineral
    oil_wet: OilWet | None = None
    spread: float = 0.0
    seed: int = 0
    measured: NDArray | None = None

    def primary(self) -> NDArray[np.float32]:
        """w in primary drainage."""
        if not self.spread:
            return self.plug.wall(_cosines(self.receding))
        return self._wall(self._scattered(self._angles(self.receding)))

    def aged(self, touched: NDArray[np.bool_]) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """w while oil advances and while water does, once oil has covered these cells."""
        if self.oil_wet is None and self.measured is None and not self.spread:
            turned = _turned(self.receding, self.advancing)
            return self.plug.wall(_cosines(turned)), self.plug.wall(_cosines(self.advancing))
        if self.measured is None:
            advancing = self._angles(self.advancing)
        else:
            advancing = self.measured[self._cells].astype(float)
        if self.oil_wet is not None:
            advancing = np.where(self._chosen(self.oil_wet, touched), self.oil_wet.angle, advancing)
        advancing = self._scattered(advancing)
        receding = np.minimum(self._scattered(self._angles(self.receding)), advancing)
        return self._wall(np.where(advancing > 90, advancing, receding)), self._wall(advancing)

    @cached_property
    def _cells(self) -> NDArray:
        """Those with a wall. The other private arrays have one value for each of them."""
        return np.flatnonzero(self.plug.area)

    @property
    def _places(self) -> NDArray:
        """The nearest voxel of the image, for the cells in the end layers too."""
        plug = self.plug
        indices = np.unravel_index(plug.grid.voxels[self._cells], plug.grid.shape)
        spans = zip(indices, plug.window, strict=True)
        return np.array([i.clip(span.start, span.stop - 1) - span.start for i, span in spans])

    def _angles(self, angles: ByMineral) -> NDArray:
        """That of each cell's mean cosine."""
        cosines = self.plug.wall(_cosines(angles))[self._cells] / self.plug.area[self._cells]
        return np.degrees(np.arccos(cosines.astype(float).clip(-1, 1))).round(3)

    def _wall(self, angles: NDArray) -> NDArray[np.float32]:
        wall = np.zeros(self.plug.grid.size, np.float32)
        wall[self._cells] = np.sin(np.radians(90 - angles)) * self.plug.area[self._cells]
        return wall

    def _scattered(self, angles: NDArray) -> NDArray:
        if not self.spread:
            return angles
        scattered = angles + self.spread * self._patches(self.seed, _OF_ANGLES)
        return np.where(angles > 90, scattered.clip(90, 180), scattered.clip(0, 90))

    def _patches(self, *seed: int) -> NDArray:
        size = max(_PATCH / self.plug.pressure_scale, _SMALLEST_PATCH)
        return patterns.patches(self._places, self.plug.image.shape[::-1], size, seed)

    def _chosen(self, oil_wet: OilWet, touched: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Whether each wall turns oil-wet."""
        plug = self.plug
        if oil_wet.pores == "random":
            order = self._patches(oil_wet.seed, _OF_OIL_WET)
        else:
            order = self._radii if oil_wet.pores == "small" else -self._radii
        among = touched[self._cells]
        cells = self._cells[among]
        chosen = np.zeros(len(among), bool)
        chosen[among] = patterns.lowest_share(
            plug.grid, cells, order[among], plug.area[cells], oil_wet.fraction
        )
        return chosen

    @cached_property
    def _radii(self) -> NDArray:
        plug = self.plug
        walled = plug.area[plug.open_cells] > 0
        return plug.widened(patterns.pore_radii(plug.open_grid, walled))[self._cells]


def _cosines(angles: ByMineral) -> ByMineral:
    if isinstance(angles, Mapping):
        return {label: math.sin(math.radians(90 - angle)) for label, angle in angles.items()}
    return math.sin(math.radians(90 - angles))


def _turned(receding: ByMineral, advancing: ByMineral) -> ByMineral:
    """The angle at which oil advances after it has touched a wall."""
    tables = [set(angles) for angles in (receding, advancing) if isinstance(angles, Mapping)]

    def on(label: int) -> float:
        old = receding[label] if isinstance(receding, Mapping) else receding
        new = advancing[label] if isinstance(advancing, Mapping) else advancing
        return new if new > 90 else old

    return {label: on(label) for label in set.intersection(*tables)} if tables else on(0)
