"""The connected regions of microporous cells.

A fluid that passes one cell of a label passes all that are joined to it. So a region is a single
node among the bodies of a fluid, and the descent never visits its cells.
"""

from collections.abc import Sequence

from mpi4py import MPI
import numpy as np
from numpy.typing import NDArray

from voxel_dg.equilibrium.plug import Plug


class Regions:
    """Those of some of a plug's microporous labels, numbered alike on all ranks. It is collective.

    Args:
        plug: The sample.
        passing: For each of its media, whether the fluid passes it.

    Attributes:
        count: The regions on all ranks.
        of_cell: Each cell's region, or `count` if it has none.
        contacts: `[2, face]`: an open cell, and the region across one of its faces.
    """

    def __init__(self, plug: Plug, passing: Sequence[bool]) -> None:
        self._plug = plug
        grid = plug.grid
        self.count, numbers = grid.components(np.array([False, *passing])[plug.medium])
        self.of_cell = np.where(numbers < 0, np.int32(self.count), numbers)
        regions = grid.ghosted(self.of_cell)
        regions[grid.void] = self.count
        across = regions[grid.neighbours[plug.open_cells]]
        cells, faces = np.nonzero(across < self.count)
        self.contacts = np.array([cells, across[cells, faces]])

    def in_plates(self, plates: int) -> NDArray[np.intp]:
        """The regions that have a cell with any of these bits of `Plug.marks`."""
        found = np.zeros(self.count + 1, np.int32)
        found[self.of_cell[self._plug.marks & plates != 0]] = 1
        self._plug.comm.Allreduce(MPI.IN_PLACE, found)
        return np.flatnonzero(found[:-1])
