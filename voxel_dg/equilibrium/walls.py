"""The walls after primary drainage, and the paths through their skin."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meshing.grid import VoxelGrid
from voxel_dg.equilibrium.plug import Plug


class AgedWalls(NamedTuple):
    """For each open cell.

    Attributes:
        receding, advancing: The wall term while oil advances, and while water does.
        oil_wet, water_wet: Whether it has a solid wall that this fluid wets.
    """

    receding: NDArray[np.float32]
    advancing: NDArray[np.float32]
    oil_wet: NDArray[np.bool_]
    water_wet: NDArray[np.bool_]


def aged_walls(
    plug: Plug, primary: NDArray, receding: NDArray, advancing: NDArray, touched: NDArray[np.bool_]
) -> AgedWalls:
    """The walls, if those that oil has touched take on new wall terms.

    A microporous wall holds water, and so does not turn oil-wet.

    Args:
        plug: The sample.
        primary: The wall term of each open cell in primary drainage.
        receding, advancing: The new ones, for each of the plug's cells.
        touched: Whether oil fills each open cell.
    """
    cells = plug.open_cells
    solid = plug.solid[cells]
    terms = [np.where(touched, new[cells], primary).astype("f4") for new in (receding, advancing)]
    turned = touched & (terms[1] < 0)
    if plug.media:
        share = solid[turned] / plug.area[cells][turned]
        for term in terms:
            term[turned] = share * term[turned] + (1 - share) * primary[turned]
    return AgedWalls(terms[0], terms[1], turned & (solid > 0), ~turned & (solid > 0))


def skin_paths(grid: VoxelGrid, wetted: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The cells that a fluid passes through the skin, given those whose walls it wets.

    The cells along a sloping wall share only edges, so the skin also crosses a cell that has such
    neighbours along two axes. It is collective.
    """
    walls = grid.ghosted(wetted)
    axes = np.zeros(grid.size, np.uint8)
    for low in (0, 2, 4):
        axes += walls[grid.neighbours[:, low]] | walls[grid.neighbours[:, low + 1]]
    return wetted | (axes >= 2)
