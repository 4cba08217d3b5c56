"""Oil in the microporous labels, and in the pores that lie behind them.

Above a label's entry pressure, connected oil enters each region of it that it touches. From there
it comes out into the open pores that are wide enough to hold a drop at that pressure. The descent
then decides whether the drop grows or goes.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from voxel_dg.equilibrium.plug import Plug
from voxel_dg.equilibrium.regions import Regions
from voxel_dg.linalg.compiling import kernel

_ABOVE = 1 + 1e-4  # times an entry pressure: just above it


@kernel
def _list_beside(neighbours: NDArray, marked: NDArray, cells: NDArray, out: NDArray) -> int:
    """List those of the cells that have a marked neighbour, and count them."""
    count = 0
    for i in cells:
        beside = False
        for face in range(6):
            beside |= marked[neighbours[i, face]]
        out[count] = i
        count += beside
    return count


class Invasion:
    """Which microporous cells oil has entered. Methods are collective.

    Attributes:
        entered: Whether it ever has, for each of the plug's cells.
        counts: `[medium, layer, quadrant]`: how many such cells the image has.
    """

    entered: NDArray[np.bool_]
    counts: NDArray[np.int64]

    def __init__(self, plug: Plug) -> None:
        self._plug = plug
        self._regions: dict[tuple[bool, ...], Regions] = {}
        self.set_entered(np.zeros(plug.grid.size if plug.media else 0, bool))
        self.accept()

    def accept(self) -> None:
        """Keep what has been entered."""
        self._accepted = self.entered, self.counts

    def revert(self) -> None:
        """Go back to what was kept."""
        self.entered, self.counts = self._accepted

    def regions(self, pressure: float = np.inf) -> Regions | None:
        """Those that oil passes at a pressure, if any. Water passes all, at any pressure."""
        passing = tuple(pressure > m.entry_pressure for m in self._plug.media.values())
        if not any(passing):
            return None
        if passing not in self._regions:
            self._regions[passing] = Regions(self._plug, passing)
        return self._regions[passing]

    def set_entered(self, entered: NDArray[np.bool_]) -> None:
        """Start from these cells."""
        self.entered = entered
        self.counts = self.count(entered)

    def count(self, cells: NDArray[np.bool_] | slice) -> NDArray[np.int64]:
        """`[medium, layer, quadrant]`: the microporous cells of the image among these."""
        plug = self._plug
        sums = np.zeros((len(plug.media), plug.zone_count), np.int64)
        if plug.medium is not None:
            zones, medium = plug.zones[cells], plug.medium[cells]
            for k in range(len(plug.media)):
                sums[k] = np.bincount(zones[medium == k + 1], minlength=plug.zone_count)
        return plug.by_layer(sums)

    def enter(self, regions: Regions, reached: NDArray[np.bool_]) -> None:
        """Let oil into the regions that it has reached."""
        new = np.append(reached, False)[regions.of_cell] & ~self.entered
        if self._plug.comm.allreduce(bool(new.any())):
            self.entered = self.entered | new
            self.counts = self.counts + self.count(new)

    def feeding_pressure(self, pressure: float) -> float:
        """The least at which oil still passes all the labels that it has entered and passes now."""
        media = zip(self._plug.media.values(), self.counts, strict=True)
        entries = [medium.entry_pressure for medium, counts in media if counts.any()]
        return max((e * _ABOVE for e in entries if e * _ABOVE < pressure), default=-np.inf)

    def drops(
        self, regions: Regions, reached: NDArray[np.bool_], c: NDArray, radius: float
    ) -> Iterator[NDArray[np.bool_]]:
        """The open cells of the drops that come out of the regions which oil has reached.

        A drop's core lies in water, at least `radius` from the walls, where a way from a region
        leads ever farther from them. The largest drops come first, and `c` is read anew for each
        size, since they may have filled the smaller pores.
        """
        grid = self._plug.open_grid
        cells, touched = regions.contacts
        fed = grid.zeros(dtype=bool)
        fed[cells[reached[touched]]] = True
        for shell in self._shells[1:]:
            self._grow(fed, shell)
        for depth in range(len(self._shells), max(math.ceil(radius), 1) - 1, -1):
            shell = self._shells[depth - 1]
            cores = shell[fed[shell] & (c[shell] <= 0)]
            if grid.comm.allreduce(len(cores)):
                yield self._drops_around(cores, depth, c)

    def _drops_around(self, cores: NDArray, depth: int, c: NDArray) -> NDArray[np.bool_]:
        """Each core is made as long as its drop is wide, and then filled out to the walls."""
        grid = self._plug.open_grid
        marked = grid.zeros(dtype=bool)
        marked[cores] = True
        room = np.concatenate(self._shells[depth - 1 :])
        room = room[c[room] <= 0]
        for _ in range(2 * depth - 1):
            self._grow(marked, room)
        for shell in reversed(self._shells[: depth - 1]):
            self._grow(marked, shell)
            self._grow(marked, shell)  # into its corners
        return marked[: grid.size]

    def _grow(self, marked: NDArray[np.bool_], cells: NDArray) -> None:
        """Mark those of these open cells that have a marked neighbour."""
        grid = self._plug.open_grid
        grid.halo.update(marked)
        found = np.empty_like(cells)
        marked[found[: _list_beside(grid.neighbours, marked, cells, found)]] = True

    @cached_property
    def _shells(self) -> list[NDArray[np.intp]]:
        """The open cells that touch a wall, then those that touch these, and so on."""
        plug, grid = self._plug, self._plug.open_grid
        taken = grid.zeros(dtype=bool)
        rest = np.arange(grid.size)
        beside = plug.area[plug.open_cells] > 0
        shells = []
        while plug.comm.allreduce(bool(beside.any())):
            shells.append(rest[beside])
            taken[shells[-1]] = True
            grid.halo.update(taken)
            rest = rest[~beside]
            beside = taken[grid.neighbours[rest]].any(axis=1)
        return shells
