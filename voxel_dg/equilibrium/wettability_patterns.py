"""Ways to tell walls apart: by the size of their pore, or in random patches.

Each is the same on any number of ranks. Lengths are in voxels.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from meshing.grid import VoxelGrid
from voxel_dg.linalg.compiling import kernel

_BESIDE_WALL = 0.5  # the distance of a cell that touches one
_AREA_UNITS = 256  # areas are summed as whole multiples of a face over this
_INDEX_BITS = 40  # of a voxel's index, below a value in one sorting key
_VALUE_STEPS = 2**22  # between the least and the greatest value of such a key


def pore_radii(grid: VoxelGrid, walled: NDArray[np.bool_]) -> NDArray:
    """For each cell, the radius of the pore that it belongs to. Collective.

    That is the greatest distance from the walls which a path from the cell reaches while it only
    moves away from them. `walled` tells which cells touch a wall.
    """
    distance = grid.zeros(dtype=np.float32)
    distance[:] = np.inf
    distance[: grid.size] = np.where(walled, _BESIDE_WALL, np.inf)
    _repeat(_approach_walls, grid, distance)
    distance[~np.isfinite(distance)] = 0
    radius = distance.copy()
    _repeat(_climb, grid, radius, distance)
    for _ in range(2):  # a cell in a corner has only neighbours that touch a wall too
        grid.halo.update(radius)
        cornered = np.flatnonzero(radius[: grid.size] == _BESIDE_WALL)
        radius[cornered] = radius[grid.neighbours[cornered]].max(axis=1, initial=_BESIDE_WALL)
    return radius[: grid.size]


def _repeat(update: Callable[..., int], grid: VoxelGrid, values: NDArray, *fixed: NDArray) -> None:
    """Jacobi's sweeps, until no value changes on any rank."""
    new = np.empty(grid.size, np.float32)
    changed = True
    while changed:
        grid.halo.update(values)
        changed = grid.comm.allreduce(update(grid.neighbours, values, *fixed, new)) > 0
        values[: grid.size] = new


@kernel
def _approach_walls(neighbours: NDArray, distance: NDArray, new: NDArray) -> int:
    """One sweep of the upwind scheme for |grad distance| = 1. Returns the cells that changed."""
    changed = 0
    for i in range(len(new)):
        x = min(distance[neighbours[i, 0]], distance[neighbours[i, 1]])
        y = min(distance[neighbours[i, 2]], distance[neighbours[i, 3]])
        z = min(distance[neighbours[i, 4]], distance[neighbours[i, 5]])
        low, high = min(x, y, z), max(x, y, z)
        middle = max(min(x, y), min(max(x, y), z))
        found = low + 1.0
        if found > middle:
            found = (low + middle + np.sqrt(2 - (middle - low) ** 2)) / 2
        if found > high:
            scatter = (middle - low) ** 2 + (high - low) ** 2 + (high - middle) ** 2
            found = (low + middle + high + np.sqrt(3 - scatter)) / 3
        nearer = found < distance[i] - 0.01
        new[i] = found if nearer else distance[i]
        changed += nearer
    return changed


@kernel
def _climb(neighbours: NDArray, radius: NDArray, distance: NDArray, new: NDArray) -> int:
    """Give each cell the greatest radius of its neighbours that lie farther from the walls."""
    changed = 0
    for i in range(len(new)):
        new[i] = radius[i]
        for face in range(6):
            j = neighbours[i, face]
            if distance[j] > distance[i] and radius[j] > new[i]:
                new[i] = radius[j]
        changed += new[i] != radius[i]
    return changed


def patches(
    places: NDArray, shape: tuple[int, ...], size: float, seed: tuple[int, ...]
) -> NDArray[np.float32]:
    """A smooth random field, with a mean of zero and a deviation of one everywhere.

    Args:
        places: The indices `[axis, point]` at which to give it.
        shape: That of the box in which they lie.
        size: The distance over which the field forgets its value.
        seed: Of the random numbers.
    """
    nodes = [int(length / size) + 2 for length in shape]
    lattice = np.random.default_rng(seed).standard_normal(nodes, np.float32)
    where = places / size
    past_node = where % 1
    variance = (past_node**2 + (1 - past_node) ** 2).prod(axis=0)
    return (ndimage.map_coordinates(lattice, where, order=1) / np.sqrt(variance)).astype(np.float32)


def lowest_share(
    grid: VoxelGrid, cells: NDArray, values: NDArray, area: NDArray, share: float
) -> NDArray[np.bool_]:
    """Which of these cells have the lowest values and make up a share of their area. Collective.

    Among equal values, the cells that come first in the image count as lower.
    """
    comm = grid.comm
    least = min(comm.allgather(float(values.min(initial=np.inf))))
    greatest = max(comm.allgather(float(values.max(initial=-np.inf))))
    steps = (values.astype(float) - least) * (_VALUE_STEPS / max(greatest - least, 1e-9))
    keys = steps.astype(np.int64) << _INDEX_BITS | grid.voxels[cells]
    order = np.argsort(keys)
    rising = keys[order]
    below = np.cumulative_sum(np.rint(area[order] * _AREA_UNITS), dtype=int, include_initial=True)
    wanted = round(share * comm.allreduce(int(below[-1])))
    low, high = 0, (_VALUE_STEPS + 1) << _INDEX_BITS
    while low < high:
        middle = (low + high) // 2
        if comm.allreduce(int(below[np.searchsorted(rising, middle)])) < wanted:
            low = middle + 1
        else:
            high = middle
    return keys < low
