"""The kernels that gather a patch of the border between two kinds of voxel.

A patch is the connected piece of the border within some radius of a seed: the voxels on both of
its sides. Vectors are tuples along z, y and x.
"""

import math
from typing import NamedTuple

from numpy.typing import NDArray

from voxel_dg.linalg.compiling import inline, kernel

type Vector = tuple[float, float, float]

ZERO = (0.0, 0.0, 0.0)
SIDE = 3  # the column of a patch after the three offsets
_FACING = -0.35  # the least cosine between a voxel's faces and the patch's normal


class Border(NamedTuple):
    """Where two groups of voxels meet.

    Attributes:
        kinds: Of each voxel, flat. The outermost voxels belong to neither group.
        sides: For each kind, +1 or -1 for the two groups, and else 0.
        strides: Of `kinds` along z, y and x.
    """

    kinds: NDArray
    sides: NDArray
    strides: tuple[int, ...]


@inline
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def plus(a: Vector, factor: float, b: Vector) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inline
def unit(a: Vector) -> Vector:
    return plus(ZERO, 1 / math.sqrt(dot(a, a) + 1e-30), a)


@inline
def row(array: NDArray, index: int) -> Vector:
    return float(array[index, 0]), float(array[index, 1]), float(array[index, 2])


@inline
def put(array: NDArray, index: int, a: Vector) -> None:
    array[index, 0], array[index, 1], array[index, 2] = a


@inline
def _faces(border: Border, voxel: int) -> tuple[bool, Vector]:
    """Whether a voxel has faces on the border, and the sum of their normals."""
    kinds, sides, strides = border
    other = -sides[kinds[voxel]]
    if other == 0:
        return False, ZERO
    below = sides[kinds[voxel - strides[0]]] == other
    above = sides[kinds[voxel + strides[0]]] == other
    front = sides[kinds[voxel - strides[1]]] == other
    back = sides[kinds[voxel + strides[1]]] == other
    left = sides[kinds[voxel - 1]] == other
    right = sides[kinds[voxel + 1]] == other
    outward = (float(above - below), float(back - front), float(right - left))
    return below | above | front | back | left | right, plus(ZERO, other, outward)


@kernel
def gather(
    border: Border, seed: int, radius: float, facing: Vector, patch: NDArray, seen: NDArray
) -> tuple[int, Vector]:
    """Fill `patch` with offsets from the seed, and sides. Gives their count and mean normal.

    The normal points to the side +1. Voxels that face away from `facing` belong to another
    surface, as across a film or a crevice. `seen` is a cube of scratch, wider than the patch.
    """
    kinds, sides, strides = border
    middle = len(seen) // 2
    seen[:] = False
    seen[middle, middle, middle] = True
    put(patch, 0, ZERO)
    patch[0, SIDE] = sides[kinds[seed]]
    total = _faces(border, seed)[1]
    count = 1
    done = 0
    while done < count:
        for face in range(6):
            step = face % 2 * 2 - 1
            z = int(patch[done, 0]) + step * (face // 2 == 0)
            y = int(patch[done, 1]) + step * (face // 2 == 1)
            x = int(patch[done, 2]) + step * (face // 2 == 2)
            if z * z + y * y + x * x > radius**2 or seen[middle + z, middle + y, middle + x]:
                continue
            seen[middle + z, middle + y, middle + x] = True
            voxel = seed + z * strides[0] + y * strides[1] + x
            at_border, normal = _faces(border, voxel)
            if at_border and dot(normal, facing) >= _FACING * math.sqrt(dot(normal, normal)):
                put(patch, count, (float(z), float(y), float(x)))
                patch[count, SIDE] = sides[kinds[voxel]]
                total = plus(total, 1.0, normal)
                count += 1
        done += 1
    return count, unit(total)
