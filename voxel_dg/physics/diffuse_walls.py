"""The staircase correction of the diffuse interface.

It is twice as wide as the thin one, and takes its normals from a wider blur than `physics.walls`.
On a pack of grains the two give the same area within a percent, but single cells differ by 8 %.
"""

import numpy as np
from numpy.typing import NDArray

from meshing.grid import VoxelGrid
from meshing.slabs import Slabs

_SMOOTHING, _REACH = 1.5, 6  # the Gaussian that wall normals are taken from, in voxels
_FACET = 5  # a plane of wall faces this wide is a flat wall, not a stair


class SmoothedPores:
    """A blurred copy of the mask around one rank's cells. The box's faces are mirrors."""

    def __init__(self, mask: Slabs, grid: VoxelGrid) -> None:
        from scipy.ndimage import gaussian_filter

        low, high = grid.partition.bounds(grid.comm.rank)
        margin = _REACH + _FACET + 2
        self._low = np.maximum(low - margin, 0)
        box = mask.box(tuple(map(slice, self._low, high + margin)))
        self._stepped, box = _near_stairs(box), box.astype(np.float32)
        self._values = gaussian_filter(box, _SMOOTHING, mode="reflect", radius=_REACH, output=box)

    def _at(self, voxels: NDArray) -> NDArray:
        index = np.clip(voxels[:, ::-1] - self._low, 0, np.array(self._values.shape) - 1)
        return self._values[tuple(index.T)].astype(float)

    def area_factor(self, pore: NDArray, solid: NDArray) -> NDArray:
        """|n|₁ on the faces between these voxels.

        It is one where the blur leaves no direction, and in the corners of flat walls.
        """
        steps = np.eye(3, dtype=int)
        normal = np.array(
            [sum(self._at(v + e) - self._at(v - e) for v in (pore, solid)) for e in steps]
        )
        length = np.linalg.norm(normal, axis=0)
        sloping = (length > 1e-4) & self._stepped[tuple((pore[:, ::-1] - self._low).T)]
        return np.where(sloping, abs(normal).sum(axis=0) / np.maximum(length, 1e-4), 1.0)


def _near_stairs(pore: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The voxels that the blur joins to a wall face which lies on no flat facet."""
    from scipy.ndimage import grey_opening, maximum_filter

    stairs = np.zeros(pore.shape, bool)
    for axis in range(3):
        layers, marks = np.moveaxis(pore, axis, 0), np.moveaxis(stairs, axis, 0)
        for faces in (layers[1:] > layers[:-1], layers[1:] < layers[:-1]):
            marks[1:] |= faces > grey_opening(faces, (1, _FACET, _FACET))
    return maximum_filter(stairs, 2 * _REACH + 1)
