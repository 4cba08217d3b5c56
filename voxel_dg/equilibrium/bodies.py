"""The bodies of oil or of water over all ranks, and which of them reach that fluid's plate.

A body is all that paths of its own fluid join: through resolved cells, through the skin of the
walls that it wets, and through microporous regions that it passes.
"""

import numpy as np
from numpy.typing import NDArray

from meshing.components import graph_components
from meshing.grid import VoxelGrid
from voxel_dg.equilibrium.components import Components
from voxel_dg.equilibrium.regions import Regions
from voxel_dg.linalg.compiling import kernel

_NONE = np.zeros(0, np.int64)


def border_links(grid: VoxelGrid) -> NDArray[np.int64]:
    """A row for each pair of an owned cell and a ghost beside it. The ghosts count from 0."""
    pairs = [np.zeros((0, 2), np.int64)]
    for face in range(6 if grid.void > grid.size else 0):
        across = grid.neighbours[:, face]
        cells = np.flatnonzero((across >= grid.size) & (across < grid.void))
        pairs.append(np.column_stack([cells, across[cells] - grid.size]))
    return np.concatenate(pairs)


@kernel
def _pairs(links: NDArray, own: NDArray, ghosts: NDArray, nodes: NDArray, out: NDArray) -> int:
    """The pairs of components that the links join, as one number each, with few repeated."""
    count = 0
    for k in range(len(links)):
        if own[links[k, 0]] and ghosts[links[k, 1]]:
            key = (np.int64(nodes[own[links[k, 0]]]) << 32) + ghosts[links[k, 1]]
            if count == 0 or out[count - 1] != key:
                out[count] = key
                count += 1
    return count


class Bodies:
    """Joins the components of one fluid on all ranks. Methods are collective.

    Args:
        grid: The open cells.
        marks: Theirs; see `Plug.marks`.
        links: See `border_links`.
        oil: Whether the fluid is oil, or else water.
        skin: Whether the fluid passes each cell through the skin; None if nowhere.

    Attributes:
        body: For each number of a component on this rank, its body among all ranks' `count`.
        attached: For each such number, whether its body reaches the fluid's plate.
        attached_regions: The same for each microporous region.
        gates: The cells through which a body can change with no change beside them.
    """

    def __init__(
        self,
        grid: VoxelGrid,
        marks: NDArray[np.uint8],
        links: NDArray,
        oil: bool = True,
        skin: NDArray[np.bool_] | None = None,
    ) -> None:
        self.oil = oil
        self.components = Components(grid.neighbours, grid.void + 1, oil)
        self._grid, self._marks, self._links, self._skin = grid, marks, links, skin
        self._border = np.unique(links[:, 0])
        self._route: tuple[int, Regions | None] | None = None

    def route(self, plates: int, regions: Regions | None = None) -> bool:
        """Say where the fluid leaves, as bits of `Plug.marks`, and which regions it passes.

        Returns whether that is news, after which the bodies must be labelled again.
        """
        if self._route == (plates, regions):
            return False
        self._route = plates, regions
        self._plate = np.flatnonzero(self._marks & plates)
        self._region_count = 0 if regions is None else regions.count
        self._plate_regions = _NONE if regions is None else regions.in_plates(plates)
        paths = self.components.paths
        paths[: self._grid.size] = False if self._skin is None else self._skin
        self._contacts = np.zeros((2, 0), np.int64)
        if regions is not None:
            paths[regions.contacts[0]] = True
            self._contacts = self._one_for_each_patch(regions.contacts)
        self.gates = np.union1d(self._border, self._contacts[0]).astype(np.uint32)
        return True

    def label(self, c: NDArray) -> None:
        """Find the bodies in a phase field."""
        self.components.label(c)
        self._unite()

    def follow(self, c: NDArray, flipped: NDArray) -> None:
        """The same, if c has changed its sign only in these cells."""
        self.components.follow(c, flipped)
        self._unite()

    def _one_for_each_patch(self, contacts: NDArray) -> NDArray:
        """Cells that paths below the voxel join stay joined, so one contact serves them all."""
        self.components.label(np.full(self._grid.size, -1 if self.oil else 1, np.float32))
        patches = self.components.roots()[self.components.number[contacts[0]]]
        _, first = np.unique(patches.astype(np.int64) << 32 | contacts[1], return_index=True)
        return contacts[:, first]

    def _unite(self) -> None:
        roots = self.components.roots()
        in_plate = np.zeros(len(roots), bool)
        in_plate[roots[self.components.number[self._plate]]] = True
        in_plate[0] = False
        if self._grid.comm.size > 1 or self._region_count:
            self._unite_graph(roots, np.flatnonzero(in_plate))
        else:
            self.count = len(roots)
            self.body = roots
            self.attached = in_plate[roots]

    def _unite_graph(self, roots: NDArray, sources: NDArray) -> None:
        """The nodes of the graph are the regions, and then the components of each rank in turn."""
        comm, regions = self._grid.comm, self._region_count
        counts = np.empty(comm.size, np.int64)
        comm.Allgather(np.array([len(roots)], np.int64), counts)
        first = regions + int(counts[: comm.rank].sum())
        nodes = roots + np.int32(first)
        cells, touched = self._contacts
        to_regions = nodes[self.components.number[cells]].astype(np.int64) << 32 | touched
        own = np.concatenate([np.unique(self._seams(nodes)), to_regions]), sources + first
        edges, sources = map(np.concatenate, zip(*comm.allgather(own), strict=True))
        size = regions + int(counts.sum())
        self.count, body = graph_components(size, edges >> 32, edges & 0xFFFFFFFF)
        attached = np.zeros(self.count, bool)
        attached[body[sources]] = True
        attached[body[self._plate_regions]] = True
        self.body = body[nodes]
        self.attached = attached[self.body]
        self.attached_regions = attached[body[:regions]]

    def _seams(self, nodes: NDArray) -> NDArray[np.int64]:
        """The edges between this rank's nodes and those of others, as one number each."""
        grid, number = self._grid, self.components.number
        own = number[self._border]
        number[self._border] = np.where(own > 0, nodes[own], 0)
        grid.halo.update(number)
        number[self._border] = own
        edges = np.empty(len(self._links), np.int64)
        count = _pairs(self._links, number, number[grid.size :], nodes, edges)
        number[grid.size :] = 0
        return edges[:count]
