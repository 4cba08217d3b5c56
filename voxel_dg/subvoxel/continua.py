"""The pore volume that each cell of a grid holds below the voxel, and the fluids in it.

A cell is open or microporous. An open cell has a volume of one, and beside it the skin of its
walls. A microporous cell has only the pores of its label. Volumes are in voxels, and pressures
are oil minus water, in tension / voxel.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from voxel_dg.subvoxel.microporous import Microporous
from voxel_dg.subvoxel.skin import Skin


@dataclass(frozen=True)
class History:
    """What the fluids below the voxel depend on, besides where the resolved ones are.

    Attributes:
        pressure: The capillary pressure now.
        highest: The highest so far.
        oil_wet: Whether the walls of each cell have turned oil-wet; None if none has.
        aged_at: The pressure at which they turned; by default the highest.
    """

    pressure: float = 0.0
    highest: float = 0.0
    oil_wet: NDArray[np.bool_] | None = None
    aged_at: float | None = None

    def on(self, cells: NDArray) -> "History":
        """For some of the cells."""
        return self if self.oil_wet is None else replace(self, oil_wet=self.oil_wet[cells])


class Held(NamedTuple):
    """The volumes below the voxel in each cell.

    Attributes:
        water, oil: All of each fluid.
        bound_water: The part of the water that lies under oil-wet walls, and cannot flow.
        bound_oil: The part of the oil that water has cut off within microporous cells.
    """

    water: NDArray[np.float32]
    oil: NDArray[np.float32]
    bound_water: NDArray[np.float32]
    bound_oil: NDArray[np.float32]


@dataclass(frozen=True)
class Continua:
    """The skin and the microporous labels on one rank's cells.

    Attributes:
        skin: That of all solid walls.
        area: The area of solid wall in each open cell; zero in microporous cells.
        media: The microporous labels.
        medium: For each cell, 0 if it is open, or else 1 + its place in `media`. None if all
            cells are open.

    Example:
        >>> from voxel_dg.subvoxel.continua import Continua, History, Skin
        >>> walls = Continua(Skin(0.25), area=np.array([1.0, 1.0, 0.0]))
        >>> walls.fluids(np.array([0.0, 1.0, 1.0]), History(pressure=4.0)).water.round(2)
        array([0.25, 0.12, 0.  ], dtype=float32)
    """

    skin: Skin
    area: NDArray[np.float32]
    media: Sequence[Microporous] = ()
    medium: NDArray[np.uint8] | None = None

    @cached_property
    def open(self) -> NDArray[np.bool_]:
        """Whether each cell is a resolved pore."""
        return np.ones(len(self.area), bool) if self.medium is None else self.medium == 0

    @property
    def volume(self) -> NDArray[np.float32]:
        """The pore volume of each cell below the voxel."""
        return self._skin_volume() + self.by_medium([m.porosity for m in self.media])

    @property
    def highest_pressure(self) -> float:
        """That at which all microporous labels have drained; zero without any."""
        return max((m.drainage.highest_pressure for m in self.media), default=0.0)

    def by_medium(self, values: Sequence[float]) -> NDArray[np.float32]:
        """One value for each of the media, put in their cells. Open cells get zero."""
        if self.medium is None:
            return np.zeros(len(self.area), np.float32)
        return np.array([0, *values], np.float32)[self.medium]

    def fluids(self, oil: NDArray, history: History) -> Held:
        """The water and the oil below the voxel in each cell of a state.

        Args:
            oil: In an open cell, the share that oil fills. In a microporous cell, 1 if oil has
                entered it at any time, and else 0.
            history: The pressure, and what went before.
        """
        oil = np.asarray(oil, np.float32)
        pressures = history.pressure, history.highest
        skin = self._skin_volume()
        in_skin = skin * self.skin_oil(oil, history)
        in_media = self.by_medium([m.porosity * m.oil_saturation(*pressures) for m in self.media])
        cut_off = self.by_medium([m.porosity * m.trapped_oil(*pressures) for m in self.media])
        held = in_skin + oil * in_media
        if history.oil_wet is None:
            bound_water = np.zeros_like(skin)
        else:
            bound_water = (skin - in_skin) * history.oil_wet
        return Held(self.volume - held, held, bound_water, oil * cut_off)

    def skin_oil(self, oil: NDArray, history: History) -> NDArray[np.float32]:
        """The share of each cell's skin that oil fills, given that of the cell itself.

        Oil presses the water out of a water-wet skin, and lets it return. A wall that turns
        oil-wet keeps the water that it then had, and water presses out the oil in the rest.
        """
        water_wet = oil * np.float32(1 - self.skin.saturation(history.pressure))
        if history.oil_wet is None:
            return water_wet
        aged_at = history.highest if history.aged_at is None else history.aged_at
        room = np.float32(1 - self.skin.saturation(max(aged_at, history.pressure)))
        kept = np.float32(self.skin.saturation(-history.pressure))
        return np.where(history.oil_wet, room * (oil + (1 - oil) * kept), water_wet)

    def _skin_volume(self) -> NDArray[np.float32]:
        return np.multiply(self.area, self.skin.volume, dtype=np.float32)
