"""The volumes of the fluids in a plug: resolved, in the skin and in the microporous labels.

Cells are summed in whole numbers, so that the number of ranks does not matter. What a skin holds is
linear in its wall area and in its cell's share of oil, so sums of those and of their product give
the whole at any pressure.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from voxel_dg.equilibrium.descent import LEVELS, VOLUME_UNITS, VOLUMES, stored
from voxel_dg.equilibrium.plug import Plug
from voxel_dg.linalg.compiling import kernel
from voxel_dg.subvoxel.continua import Continua, History
from voxel_dg.subvoxel.skin import Skin

_AREA_UNITS = 2**12
_CELLS, _WALLS, _INTERFACE = range(3)  # the columns of the sums


class Sums(NamedTuple):
    """Sums over the open cells, `[oil-wet or not, layer, quadrant]`.

    Attributes:
        cells: Of each cell's share of oil.
        walls: Of that times its solid wall area.
        interface: Of 1 - c².
    """

    cells: NDArray
    walls: NDArray
    interface: NDArray


@kernel
def _add_up(c: NDArray, bins: NDArray, areas: NDArray, sums: NDArray) -> None:
    for i in range(len(bins)):
        if c[i] > -1:
            level = stored(c[i])
            row = sums[bins[i]]
            row[_CELLS] += VOLUMES[LEVELS + level]
            row[_WALLS] += VOLUMES[LEVELS + level] * areas[i]
            row[_INTERFACE] += LEVELS**2 - level**2


class Inventory:
    """Volumes are `[layer, quadrant]` in the image, in voxels. Methods are collective.

    Args:
        plug: The sample.
        skin: That of its solid walls.
        oil_wet: Whether each open cell's wall is; None if none is.
    """

    def __init__(self, plug: Plug, skin: Skin, oil_wet: NDArray[np.bool_] | None = None) -> None:
        self._plug, self._skin = plug, skin
        self._bins = plug.zones[plug.open_cells]
        if oil_wet is not None:
            self._bins = np.where(oil_wet, self._bins + plug.zone_count, self._bins)
        self._areas = np.rint(plug.solid[plug.open_cells] * _AREA_UNITS).astype(np.uint16)
        self._full = self.sums(np.ones(len(self._bins), np.float32))

    def sums(self, c: NDArray[np.float32]) -> Sums:
        """Of a phase field on the open cells."""
        sums = np.zeros((2 * self._plug.zone_count, 3), np.int64)
        _add_up(c, self._bins, self._areas, sums)
        cells, walls, interface = self._plug.by_layer(sums.T.copy().reshape(3, 2, -1))
        return Sums(cells / VOLUME_UNITS, walls / VOLUME_UNITS / _AREA_UNITS, interface / LEVELS**2)

    def resolved(self, c: NDArray[np.float32]) -> NDArray:
        """The oil in the open cells."""
        return self.sums(c).cells.sum(axis=0)

    def pores(self, microporous: NDArray) -> NDArray:
        """All the pore volume, given the cells `[medium, layer, quadrant]` of the labels."""
        porosities = [medium.porosity for medium in self._plug.media.values()]
        open_cells = self._full.cells + self._skin.volume * self._full.walls
        return open_cells.sum(axis=0) + np.tensordot(porosities, microporous, 1)

    def oil(self, sums: Sums, entered: NDArray, history: History) -> NDArray:
        """All the oil, given the cells `[medium, layer, quadrant]` that it has entered."""
        return sums.cells.sum(axis=0) + self.held("oil", sums, entered, history)

    def held(self, name: str, sums: Sums, entered: NDArray, history: History) -> NDArray:
        """One of the volumes of `subvoxel.continua.Held` that is zero in labels without oil."""
        media = tuple(self._plug.media.values())
        # A unit of wall under water and under oil, both again oil-wet, and a cell of each label.
        area = np.array([1, 1, 1, 1] + [0] * len(media), np.float32)
        medium = np.array([0, 0, 0, 0, *range(1, len(media) + 1)], np.uint8)
        oil = np.array([0, 1, 0, 1] + [1] * len(media), np.float32)
        oil_wet = np.array([False, False, True, True] + [False] * len(media))
        samples = Continua(self._skin, area, media, medium)
        held = getattr(samples.fluids(oil, replace(history, oil_wet=oil_wet)), name).astype(float)
        return (
            np.tensordot(held[0:4:2], self._full.walls - sums.walls, 1)
            + np.tensordot(held[1:4:2], sums.walls, 1)
            + np.tensordot(held[4:], entered, 1)
        )
