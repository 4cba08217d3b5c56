"""Sums over the faces and blocks of voxels: the area of a smooth surface, and Euler's count."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

#: Voxels from a face that bear on its normal: the Gaussian's four, a difference and a mean.
NORMAL_REACH = 6
_NORMAL_SMOOTHING = 1.0  # the deviation, in voxels, of the Gaussian that averages normals
_NO_DIRECTION = 1e-6  # a smoothed gradient below this is round-off in single precision


class FaceAreas(NamedTuple):
    """The faces between two regions: the voxels [(z, y, x), face] on each side, and their areas."""

    inside: NDArray
    outside: NDArray
    areas: NDArray


def face_areas(inside: NDArray, outside: NDArray, level: NDArray, own: slice) -> FaceAreas:
    """Each face's part of the smooth surface that the faces between two regions approximate.

    A unit of surface with the normal n shows as |n_a| voxel faces normal to axis a, so a
    plain count overstates a sphere by half. With the weight |n_a| for each face the sum is
    n_x² + n_y² + n_z² = 1 at any slope. The normal is the smoothed gradient of `level`, which is
    NaN where it is not known. Only the faces count whose lower voxel is in the layers `own`.
    """
    faces = []
    for axis in range(3):
        in_before, in_after = _sides(inside, axis)
        out_before, out_after = _sides(outside, axis)
        between = (in_before & out_after) | (out_before & in_after)
        faces.append(np.array(np.nonzero(between[own]), dtype=np.int32))
        faces[-1][0] += own.start or 0
    normal_axis = np.repeat(np.arange(3), [before.shape[1] for before in faces])
    lower = np.hstack(faces)
    step = np.arange(3)[:, np.newaxis] == normal_axis
    inside_below = inside[tuple(lower)]
    areas = _weights(level, lower + step / 2, normal_axis) if lower.size else np.zeros(0)
    return FaceAreas(lower + (step & ~inside_below), lower + (step & inside_below), areas)


def euler_blocks(region: NDArray[np.bool_]) -> Iterator[tuple[int, NDArray[np.bool_]]]:
    """The voxels, pairs, squares and cubes that lie wholly in a region, by their lowest voxels.

    Each kind comes with its sign in the Euler characteristic.
    """
    for dimension in range(4):
        for axes in combinations(range(3), dimension):
            blocks = region
            for axis in axes:
                blocks = np.logical_and(*_sides(blocks, axis))
            yield (-1) ** dimension, blocks


def _sides(array: NDArray, axis: int) -> tuple[NDArray, NDArray]:
    """Views of the voxels before and after each inner face that is normal to an axis."""
    before = (slice(None),) * axis
    return array[(*before, slice(None, -1))], array[(*before, slice(1, None))]


def _weights(level: NDArray, centres: NDArray, normal_axis: NDArray) -> NDArray[np.float64]:
    """|n_a| at the centres of faces."""
    low = np.maximum(centres.min(axis=1).astype(int) - NORMAL_REACH, 0)
    high = centres.max(axis=1).astype(int) + NORMAL_REACH + 2
    near = level[tuple(map(slice, low, high))]
    points = centres - low[:, np.newaxis]
    gradient = np.array([_smooth_derivative(near, axis, points) for axis in range(3)])
    length = np.linalg.norm(gradient, axis=0)
    along = np.abs(gradient[normal_axis, np.arange(normal_axis.size)])
    # Where opposite surfaces cancel in the average, the face's own normal is all there is.
    return np.divide(along, length, out=np.ones_like(along), where=length > _NO_DIRECTION)


def _smooth_derivative(level: NDArray, axis: int, points: NDArray) -> NDArray[np.float64]:
    """The local mean of the differences along an axis, over the faces that join two cells."""
    before, after = _sides(level, axis)
    difference = np.subtract(after, before, dtype=np.float32)
    known = np.isfinite(difference)
    if known.all():  # then one line of faces stands for all
        known = known[tuple(slice(None if other == axis else 1) for other in range(3))]
    else:
        difference[~known] = 0

    def local_sum(on_faces: NDArray) -> NDArray[np.float64]:
        on_voxels = np.zeros(np.add(on_faces.shape, np.arange(3) == axis), np.float32)
        for side in _sides(on_voxels, axis):
            side += on_faces
        ndimage.gaussian_filter(on_voxels, _NORMAL_SMOOTHING, output=on_voxels)
        return ndimage.map_coordinates(on_voxels, points, output=float, order=1, mode="nearest")

    return local_sum(difference) / np.maximum(local_sum(known), 1e-12)
