"""Connected components: of a graph, and of voxels that share a face.

An array is labelled slab by slab and joined across the seams and between the ranks, so that no
integer array the size of the image is ever needed. `VoxelGrid.components` does the same for cells.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from meshing.slabs import Voxels, as_slabs

# Voxels labelled at a time: a sixteenth of a rank's, within these limits.
_FEWEST_VOXELS, _SLAB_VOXELS = 2**18, 2**23


def graph_components(size: int, first: NDArray, second: NDArray) -> tuple[int, NDArray[np.int32]]:
    """The number of components of a graph given by its edges, and that of each node.

    They are numbered in the order of their first nodes.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    if size == 0:
        return 0, np.zeros(0, np.int32)
    nodes = (first.astype(np.int32), second.astype(np.int32))
    graph = coo_array((np.ones(len(first), bool), nodes), shape=(size, size))
    return connected_components(graph, directed=False)


class Components:
    """The components of the true voxels of an array [z, y, x]. Building it is collective.

    They are numbered from 1 in the order of their first voxels, on any number of ranks.
    Number 0 stands for the false voxels.

    Attributes:
        count: How many there are.
        faces: For each number, a bit for each face of the box that it reaches: -x, +x, -y, ...

    Example:
        >>> from meshing.components import Components
        >>> found = Components(np.array([[[True, True, False, True]]]))
        >>> found.count, found.sizes().tolist(), found.labels().tolist()
        (2, [1, 2, 1], [[[1, 1, 0, 2]]])
    """

    def __init__(self, region: Voxels) -> None:
        self._region = region = as_slabs(region)
        seams, faces, bottom, top = self._scan()
        count, local = graph_components(len(faces), *seams)
        # On all ranks together, node 0 is the false voxels, and each rank's components follow.
        counts = region.gather(count - 1)
        nodes = np.where(local > 0, local + sum(counts[: region.rank]), 0)
        lower_rank = slice(max(region.rank - 1, 0), region.rank)
        below = region.like(nodes[top][None]).box((lower_rank,))
        seams = np.hstack(region.gather(_facing(below, nodes[bottom][None][: len(below)])))
        numbers, joined = graph_components(1 + sum(counts), *seams)
        self.count = numbers - 1
        self._numbers = joined[nodes]
        reached = np.zeros(numbers, np.uint8)
        np.bitwise_or.at(reached, self._numbers, faces)
        self.faces = np.bitwise_or.reduce(region.gather(reached))

    def spanning(self, axis: int) -> NDArray[np.bool_]:
        """For each number, whether it joins the two end faces along an axis (0 is x)."""
        return self.faces >> 2 * axis & 3 == 3

    def layers(self) -> Iterator[NDArray[np.int32]]:
        """The number of each voxel in each of this rank's layers. Nothing is sent."""
        for labels, _ in self._slabs():
            yield from (self._numbers[layer] for layer in labels)

    def labels(self) -> NDArray[np.int32]:
        """All of `layers` as one array."""
        return np.stack(list(self.layers()))

    def sizes(self) -> NDArray[np.int64]:
        """The voxels that have each number. Collective."""
        sizes = np.zeros(self.count + 1, np.int64)
        for layer in self.layers():
            np.add.at(sizes, layer, 1)
        return self._region.sum(sizes)

    def _slabs(self) -> Iterator[tuple[NDArray, int]]:
        """Each slab's own labels, numbered on from the last slab's, and the count so far."""
        from scipy import ndimage

        local = self._region.local
        voxels = min(max(local.size // 16, _FEWEST_VOXELS), _SLAB_VOXELS)
        thickness = max(1, voxels // local[0].size)
        count = 0
        for start in range(0, len(local), thickness):
            labels, found = ndimage.label(local[start : start + thickness])
            np.add(labels, count, out=labels, where=labels > 0)
            count += found
            yield labels, count

    def _scan(self) -> tuple[NDArray, NDArray, NDArray, NDArray]:
        """The slabs' labels that touch, the faces that each reaches, and the two outer layers."""
        seams = [np.empty((2, 0), np.int64)]
        sides: list[list[NDArray]] = [[], [], [], []]
        bottom = top = np.empty(0, np.int32)
        size = 1
        for labels, count in self._slabs():
            if top.size:
                seams.append(_facing(top, labels[0]))
            else:
                bottom = labels[0].copy()
            top = labels[-1].copy()
            size = count + 1
            outer = labels[:, :, 0], labels[:, :, -1], labels[:, 0], labels[:, -1]
            for side, face in zip(sides, outer, strict=True):
                side.append(np.unique(face))
        own = self._region.layers
        ends = bottom * (own.start == 0), top * (own.stop == self._region.shape[0])
        faces = np.zeros(size, np.uint8)
        for bit, end in enumerate([*map(np.concatenate, sides), *ends]):
            faces[end[end > 0]] |= 1 << bit
        return np.hstack(seams), faces, bottom, top


def _facing(below: NDArray, above: NDArray) -> NDArray:
    """The different pairs `[2, pair]` of numbers above 0 that face each other in two layers."""
    both = (below > 0) & (above > 0)
    keys = below[both].astype(np.int64) << 32 | above[both]
    return np.array(np.divmod(np.unique(keys[np.diff(keys, prepend=0) != 0]), 1 << 32))
