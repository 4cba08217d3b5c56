"""How well each fluid flows and conducts below the voxel, cell by cell."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meshing.grid import VoxelGrid
from voxel_dg.linalg.compiling import kernel
from voxel_dg.subvoxel.continua import Continua, History

# The water under an oil-wet wall lies in pockets that oil parts. It keeps this share of its
# conductance, so that the resistivity stays finite. The figure is an assumption.
_LEAK = 0.01
#: Permeabilities below this, in squared voxel edges, count as zero.
LEAST_PERMEABILITY = 1e-14
_LEAST_CONDUCTIVITY = 1e-10

type Values = NDArray[np.float32] | None


class Pathway(NamedTuple):
    """One fluid's ways below the voxel in each cell. None stands for zero in all cells.

    Attributes:
        skin: The transmissibility of the skin.
        permeability: That of a microporous cell.
        conductivity: That of either, over the bulk fluid's.
    """

    skin: Values = None
    permeability: Values = None
    conductivity: Values = None


@kernel
def _bridge(neighbours: NDArray, cells: NDArray, values: NDArray, out: NDArray) -> None:
    """Give these cells the largest value that they have beside them along two axes."""
    for k, i in enumerate(cells):
        x = max(values[neighbours[i, 0]], values[neighbours[i, 1]])
        y = max(values[neighbours[i, 2]], values[neighbours[i, 3]])
        z = max(values[neighbours[i, 4]], values[neighbours[i, 5]])
        out[k] = max(min(x, y), min(max(x, y), z))


class Pathways:
    """The skin and the microporous labels of a grid, as conductors. Methods are collective.

    The cells on a sloping wall touch only along their edges. So the open cell in the corner of
    each step passes the skin on, though it holds none of its volume. All these cells conduct alike:
    a flat wall has one for each unit of area, and a sloping wall 1.1 to 1.4, on a longer path.
    """

    def __init__(self, grid: VoxelGrid, continua: Continua) -> None:
        self._grid, self._continua = grid, continua
        self._walls = np.flatnonzero(continua.area).astype(np.int32)
        self._steps = np.flatnonzero(continua.open & (continua.area == 0)).astype(np.int32)
        self._steps = self._steps[self._along_walls(np.float32(1))[self._steps] > 0]

    def water(self, oil: NDArray, history: History) -> Pathway:
        """In a state, which is given as for `Continua.fluids`."""
        saturation = 1 - self._skin_oil(oil, history)
        flowing = conducting = np.float32(1)
        if history.oil_wet is not None:
            flowing = ~history.oil_wet[self._walls]
            conducting = np.where(flowing, np.float32(1), np.float32(_LEAK))
        full, entered = [], []
        for medium in self._continua.media:
            full.append((medium.permeability, medium.conductivity))
            entered.append(medium.water_transport(history.pressure, history.highest))
        return self._pathway(saturation, flowing, conducting, oil, full, entered)

    def oil(self, oil: NDArray, history: History) -> Pathway:
        """The same for oil, which passes along the walls only where they are oil-wet."""
        media = self._continua.media
        entered = [medium.oil_transport(history.pressure) for medium in media]
        if history.oil_wet is None:
            return self._pathway(None, 0, 0, oil, [(0, 0)] * len(media), entered)
        wets, saturation = history.oil_wet[self._walls], self._skin_oil(oil, history)
        return self._pathway(saturation, wets, wets, oil, [(0, 0)] * len(media), entered)

    def _skin_oil(self, oil: NDArray, history: History) -> NDArray[np.float32]:
        return self._continua.skin_oil(oil[self._walls], history.on(self._walls))

    def _pathway(
        self,
        saturation: Values,
        flowing: NDArray | float,
        conducting: NDArray | float,
        oil: NDArray,
        unentered: list[tuple[float, float]],
        entered: list[tuple[float, float]],
    ) -> Pathway:
        """From the skin's saturation with a factor on its flow and one on its current, and each
        label's permeability and conductivity before oil enters it and after."""
        skin, found = self._continua.skin, Pathway()
        if saturation is not None and skin.volume:
            flow = skin.transmissibility * skin.relative_permeability(saturation)
            current = skin.conductance * skin.relative_conductivity(saturation)
            found = Pathway(
                skin=self._along_walls(flow * flowing * (flow > LEAST_PERMEABILITY)),
                conductivity=self._along_walls(
                    current * conducting * (current > _LEAST_CONDUCTIVITY)
                ),
            )
        if self._continua.medium is None:
            return found
        table = np.array([[(0, 0), *unentered], [(0, 0), *entered]], np.float32).reshape(-1, 2)
        table *= table > (LEAST_PERMEABILITY, _LEAST_CONDUCTIVITY)
        rows = self._continua.medium + (oil > 0) * np.uint16(len(entered) + 1)
        conductivity = table[:, 1].take(rows)
        if found.conductivity is not None:
            conductivity += found.conductivity
        return Pathway(found.skin, table[:, 0].take(rows), conductivity)

    def _along_walls(self, on_walls: NDArray | np.float32) -> NDArray[np.float32]:
        """Values on the walls' cells, spread over the steps between them."""
        grid = self._grid
        values = grid.zeros(dtype=np.float32)
        values[self._walls] = on_walls
        grid.halo.update(values)
        on_steps = np.empty(len(self._steps), np.float32)
        _bridge(grid.neighbours, self._steps, values, on_steps)
        values[self._steps] = on_steps
        return values[: grid.size]
