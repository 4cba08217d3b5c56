"""Which rank owns which voxel."""

import numpy as np
from numpy.typing import NDArray

from meshing.slabs import Slabs, Voxels, as_slabs

_IMBALANCE = 0.01
_RELUCTANCE = 0.25  # shares grow four times as long as wide before they are cut along a flow
_LARGEST_TILE = 16


class Partition:
    """A recursive bisection of the true voxels of a mask into compact, equal shares.

    It cuts between cubic tiles, so it needs only their counts of voxels, from which every rank
    computes the same partition. The axis `along` (0 is x) is cut last, for work that lies
    unevenly along it. No cut passes through a cube of the edge `whole`, a power of two.
    """

    def __init__(self, mask: Voxels, ranks: int, along: int | None = None, whole: int = 1) -> None:
        mask = as_slabs(mask)
        self._shape, self.ranks = mask.shape, ranks
        self._weights = np.array([_RELUCTANCE if axis == along else 1 for axis in (2, 1, 0)])
        self._tile = max(_tile_edge(mask, ranks), whole) if ranks > 1 else max(mask.shape)
        counts = _count_by_tile(mask, self._tile) if ranks > 1 else np.ones((1, 1, 1), np.int64)
        self._owners = np.full(counts.shape, -1, np.int32)
        self._bisect(np.argwhere(counts), counts[counts > 0], 0, ranks)

    def owner(self, z: NDArray, y: NDArray, x: NDArray) -> NDArray[np.int32]:
        """The rank that owns each voxel. Beyond the mask, that of the nearest voxel."""
        tiles = (
            np.clip(index, 0, extent - 1) // self._tile
            for index, extent in zip((z, y, x), self._shape, strict=True)
        )
        return self._owners[tuple(tiles)]

    def bounds(self, rank: int) -> tuple[NDArray, NDArray]:
        """The corners, as (z, y, x), of a box around the voxels of a rank."""
        tiles = np.argwhere(self._owners == rank)
        if len(tiles) == 0:
            return np.zeros(3, np.int64), np.zeros(3, np.int64)
        high = np.minimum((tiles.max(axis=0) + 1) * self._tile, self._shape)
        return tiles.min(axis=0) * self._tile, high

    def _bisect(self, tiles: NDArray, counts: NDArray, first: int, ranks: int) -> None:
        if ranks == 1 or len(tiles) == 0:
            self._owners[tuple(tiles.T)] = first
            return
        order = np.argsort(
            tiles[:, (np.ptp(tiles, axis=0) * self._weights).argmax()], kind="stable"
        )
        tiles, counts, half = tiles[order], counts[order], ranks // 2
        cut = np.searchsorted(np.cumsum(counts) - counts / 2, counts.sum() * half / ranks)
        self._bisect(tiles[:cut], counts[:cut], first, half)
        self._bisect(tiles[cut:], counts[cut:], first + half, ranks - half)


def _tile_edge(mask: Slabs, ranks: int) -> int:
    """The largest power of two whose tile is a small part of one rank's share."""
    allowed = _IMBALANCE * mask.count() / ranks
    edge = _LARGEST_TILE
    while edge > 1 and np.prod(np.minimum(mask.shape, edge)) > allowed:
        edge //= 2
    return edge


def _count_by_tile(mask: Slabs, edge: int) -> NDArray[np.int64]:
    depths, rows, columns = (np.arange(0, extent, edge) for extent in mask.shape)
    counts = np.zeros((len(depths), len(rows), len(columns)), np.int32)
    for k in range(mask.layers.start // edge, (mask.layers.stop - 1) // edge + 1):
        plane = mask.within((slice(k * edge, (k + 1) * edge),)).sum(axis=0, dtype=np.int32)
        counts[k] = np.add.reduceat(np.add.reduceat(plane, rows, 0), columns, 1)
    return mask.sum(counts).astype(np.int64)
