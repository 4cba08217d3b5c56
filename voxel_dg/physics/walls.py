"""The smooth wall behind the staircase of voxels: its area in each cell, by mineral.

Voxel faces overstate a wall with the normal n by |n|₁. The normal comes from a copy of the pores
that is blurred over one voxel. A blur would also round off the corners between flat walls, so a
face slopes only along the axes where a step lies next to it.

A cell in the corner of a step has few neighbours. With the full depth of the well, an interface
would be sharper there than in the open, and the steps would pin it: oblique tubes would need up
to a third too much pressure at 60 degrees. So the well is shallower where the staircase adds area.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from meshing.grid import VoxelGrid
from voxel_dg.linalg.compiling import inline, kernel

_PASSES = 4  # of the mean of two neighbours: a binomial filter with a deviation of one voxel
_MARGIN = 3 + _PASSES // 2
_SLAB_VOXELS = 2**23  # of the whole box, on one rank; fewer on several, whose shares are smaller
# The depth that the well loses for each unit of excess area, and the least that it keeps, which
# holds the bulk pure. Entry pressures change by a few percent at most from 1 to 2, and 0.1 to 0.25.
_SHALLOWING, _SHALLOWEST = 2.0, 0.25

#: The voxels at these indices along z, y and x, which lie within the grid's box. All ranks ask
#: equally often, so it may be collective.
type Lookup = Callable[[tuple[NDArray, ...]], NDArray]


def wall_areas(grid: VoxelGrid, pores: Lookup, minerals: Lookup, weights: NDArray) -> NDArray:
    """`[k, cell]`: the sum over a cell's wall faces of their area times `weights[mineral, k]`.

    One more row holds the depth of the well. The outer faces of the grid's box are mirrors.
    The weights may also differ between the faces of a cell, as `[face, mineral, k]`.
    """
    weights = np.broadcast_to(weights, (6, *weights.shape[-2:])).astype(np.float32, order="C")
    out = np.zeros((weights.shape[2] + 1, grid.size), np.float32)
    low, high = grid.partition.bounds(grid.comm.rank)
    plane = grid.shape[1] * grid.shape[2]
    thickness = max(_SLAB_VOXELS // (plane * grid.comm.size), 2 * _MARGIN)
    slabs = max(grid.comm.allgather(-((low[0] - high[0]) // thickness)))
    layers = np.minimum(low[0] + thickness * np.arange(slabs + 1), high[0])
    cuts = np.searchsorted(grid.voxels, layers * plane)  # cells are sorted by their layer
    for z, first, last in zip(layers, cuts, cuts[1:], strict=False):
        start = np.array([z, *low[1:]]) - _MARGIN
        stop = np.array([min(z + thickness, high[0]), *high[1:]]) + _MARGIN
        index = tuple(map(_mirrored, start, stop, grid.shape))
        pore = np.ascontiguousarray(pores(index))
        zyx = np.unravel_index(grid.voxels[first:last], grid.shape)
        places = np.ravel_multi_index([i - s for i, s in zip(zyx, start, strict=True)], pore.shape)
        box = (pore.ravel(), _blurred(pore), np.ascontiguousarray(minerals(index)).ravel())
        _add_faces(*box, pore.strides, places, weights, first, out)
    return out


def face_areas(grid: VoxelGrid, pores: Lookup) -> tuple[NDArray, NDArray]:
    """The wall area `[face, cell]`, in the order of `NORMALS`, and each cell's depth of well."""

    def one_mineral(index: tuple[NDArray, ...]) -> NDArray:
        return np.zeros([len(i) for i in index], np.uint8)

    rows = wall_areas(grid, pores, one_mineral, np.eye(6)[:, None])
    return rows[:6], rows[6]


def _mirrored(start: int, stop: int, length: int) -> NDArray:
    index = np.arange(start, stop) % (2 * length)
    return np.minimum(index, 2 * length - 1 - index)


def _blurred(pore: NDArray[np.bool_]) -> NDArray[np.uint16]:
    """Flat, in whole numbers, and valid from `_PASSES // 2` voxels inside the box."""
    values, spare = pore.astype(np.uint16).ravel(), np.zeros(pore.size, np.uint16)
    for stride in pore.strides:
        for _ in range(_PASSES // 2):
            np.add(values[:-stride], values[stride:], out=spare[:-stride])
            np.add(spare[:-stride], spare[stride:], out=values[stride:])
    return values


@inline
def _steps(pore: NDArray, strides: tuple[int, int, int], solid: int, inward: int) -> int:
    """One bit for each axis along which a face like this one ends at an edge, within a voxel."""
    found = 0
    for z in (0, -strides[0], strides[0]):
        for y in (0, -strides[1], strides[1]):
            for voxel in range(solid + z + y - 1, solid + z + y + 2):
                if pore[voxel + inward] and not pore[voxel]:
                    for axis, stride in enumerate(strides):
                        found |= (pore[voxel - stride] | pore[voxel + stride]) << axis
                    if found == 7:
                        return found
    return found


@inline
def _area(
    pore: NDArray, blurred: NDArray, strides: tuple[int, int, int], cell: int, solid: int
) -> np.float32:
    """1 / |n|₁ on the face between two voxels."""
    steps = _steps(pore, strides, solid, cell - solid)
    square = total = np.float32(0)
    for axis, s in enumerate(strides):
        ahead = np.int32(blurred[cell + s]) + np.int32(blurred[solid + s])
        behind = np.int32(blurred[cell - s]) + np.int32(blurred[solid - s])
        slope = np.float32(abs(ahead - behind) * (steps >> axis & 1))
        square, total = square + slope * slope, total + slope
    return np.sqrt(square) / total if total > 0 else np.float32(1)


@kernel
def _add_faces(
    pore: NDArray,
    blurred: NDArray,
    minerals: NDArray,
    strides: tuple[int, int, int],
    places: NDArray,
    weights: NDArray,
    first: int,
    out: NDArray,
) -> None:
    for i, cell in enumerate(places):
        excess = np.float32(0)
        for face in (4, 5, 2, 3, 0, 1):
            solid = cell + strides[2 - face // 2] * (face % 2 * 2 - 1)
            if not pore[solid]:
                area = _area(pore, blurred, strides, cell, solid)
                excess += 1 - area
                for k in range(len(out) - 1):
                    out[k, first + i] += area * weights[face, minerals[solid], k]
        out[-1, first + i] = max(1 - _SHALLOWING * excess, _SHALLOWEST)
