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
# Smaller values count as zero, since they would only slow the solves. A skin that passes this
# little gives a relative permeability near 1e-9. Lengths are in voxels.
_LEAST_SKIN, _LEAST_PERMEABILITY, _LEAST_CONDUCTIVITY = 1e-9, 1e-14, 1e-10

type Values = NDArray[np.float32] | None
type Pairs = list[tuple[float, float]]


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
        media = self._continua.media
        wets = np.True_ if history.oil_wet is None else ~history.oil_wet[self._walls]
        in_skin = self._in_skin(1 - self._skin_oil(oil, history), wets, _LEAK)
        full = [(medium.permeability, medium.conductivity) for medium in media]
        entered = [medium.water_transport(history.pressure, history.highest) for medium in media]
        return self._with_labels(in_skin, oil, full, entered)

    def oil(self, oil: NDArray, history: History) -> Pathway:
        """The same for oil, which passes along the walls only where they are oil-wet."""
        media, in_skin = self._continua.media, Pathway()
        if history.oil_wet is not None:
            in_skin = self._in_skin(self._skin_oil(oil, history), history.oil_wet[self._walls], 0.0)
        entered = [medium.oil_transport(history.pressure) for medium in media]
        return self._with_labels(in_skin, oil, [(0.0, 0.0)] * len(media), entered)

    def _skin_oil(self, oil: NDArray, history: History) -> NDArray[np.float32]:
        return self._continua.skin_oil(oil[self._walls], history.on(self._walls))

    def _in_skin(self, saturation: NDArray, wets: NDArray | np.bool_, leak: float) -> Pathway:
        """Where a fluid does not wet the wall it cannot flow, and conducts only by the leak."""
        skin = self._continua.skin
        if not skin.volume:
            return Pathway()
        flow = skin.transmissibility * skin.relative_permeability(saturation) * wets
        current = skin.conductance * skin.relative_conductivity(saturation)
        current *= np.where(wets, np.float32(1), np.float32(leak))
        return Pathway(
            skin=self._along_walls(flow * (flow > _LEAST_SKIN)),
            conductivity=self._along_walls(current * (current > _LEAST_CONDUCTIVITY)),
        )

    def _with_labels(self, in_skin: Pathway, oil: NDArray, before: Pairs, after: Pairs) -> Pathway:
        """Add each label's permeability and conductivity, before oil has entered it and after."""
        medium = self._continua.medium
        if medium is None:
            return in_skin
        table = np.array([(0, 0), *before, (0, 0), *after], np.float32)
        table *= table > (_LEAST_PERMEABILITY, _LEAST_CONDUCTIVITY)
        rows = medium + (oil > 0) * np.uint16(len(before) + 1)
        conductivity = table[:, 1].take(rows)
        if in_skin.conductivity is not None:
            conductivity += in_skin.conductivity
        return Pathway(in_skin.skin, table[:, 0].take(rows), conductivity)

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
