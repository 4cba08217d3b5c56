"""The volumes of the fluids in a plug: resolved, in the skin and in the microporous labels.

Cells are summed in whole numbers, so that the number of ranks does not matter. What a skin holds is
linear in its wall area and in its cell's share of oil, so sums of those and of their product give
the whole at any pressure.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from voxel_dg.equilibrium.descent import LEVELS, VOLUME_UNITS, VOLUMES, stored
from voxel_dg.equilibrium.plug import Plug
from voxel_dg.linalg.compiling import kernel
from voxel_dg.subvoxel.continua import Continua, History
from voxel_dg.subvoxel.skin import Skin

_AREA_UNITS = 2**12
_BLOCK = 64  # cells that are searched for a change together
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
def _bring_up_to_date(
    c: NDArray, levels: NDArray, bins: NDArray, areas: NDArray, sums: NDArray
) -> None:
    """Add to the sums how the stored values of c differ from `levels`, which then take them on."""
    for start in range(0, len(levels), _BLOCK):
        block = range(np.uint64(start), np.uint64(min(start + _BLOCK, len(levels))))
        differs = 0
        for i in block:
            differs |= stored(c[i]) ^ levels[i]
        if differs:
            for i in block:
                old, new = np.int32(levels[i]), stored(c[i])
                if new != old:
                    gained = VOLUMES[LEVELS + new] - VOLUMES[LEVELS + old]
                    row = sums[bins[i]]
                    row[_CELLS] += gained
                    row[_WALLS] += gained * areas[i]
                    row[_INTERFACE] += old**2 - new**2
                    levels[i] = new


class _Tally:
    """The sums of a phase field, which cost little while it changes little."""

    def __init__(self, plug: Plug, bins: NDArray, areas: NDArray) -> None:
        self._plug, self._bins, self._areas = plug, bins, areas
        self._levels = np.full(len(bins), -LEVELS, np.int8)
        self._sums = np.zeros((2 * plug.zone_count, 3), np.int64)

    def __call__(self, c: NDArray[np.float32]) -> Sums:
        _bring_up_to_date(c, self._levels, self._bins, self._areas, self._sums)
        cells, walls, interface = self._plug.by_layer(self._sums.T.copy().reshape(3, 2, -1))
        return Sums(cells / VOLUME_UNITS, walls / VOLUME_UNITS / _AREA_UNITS, interface / LEVELS**2)


class Inventory:
    """Volumes are `[layer, quadrant]` in the image, in voxels. Methods are collective.

    Args:
        plug: The sample.
        skin: That of its solid walls.
        oil_wet: Whether each open cell's wall is; None if none is.
    """

    def __init__(self, plug: Plug, skin: Skin, oil_wet: NDArray[np.bool_] | None = None) -> None:
        self._plug, self._skin = plug, skin
        bins = plug.zones[plug.open_cells]
        if oil_wet is not None:
            bins = np.where(oil_wet, bins + plug.zone_count, bins)
        areas = np.rint(plug.solid[plug.open_cells] * _AREA_UNITS).astype(np.uint16)
        self._new_tally = partial(_Tally, plug, bins, areas)
        self._tally = self._new_tally()
        self._full = self._new_tally()(np.ones(len(bins), np.float32))

    def sums(self, c: NDArray[np.float32]) -> Sums:
        """Of the phase field on the open cells."""
        return self._tally(c)

    def resolved(self, c: NDArray[np.float32]) -> NDArray:
        """The oil in the open cells of any other field."""
        return self._new_tally()(c).cells.sum(axis=0)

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
