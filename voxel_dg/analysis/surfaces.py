"""The surface of the oil as triangles, for pictures. No measured value comes from them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.measure import marching_cubes

from voxel_dg.analysis.ganglia import Table
from voxel_dg.analysis.phases import OIL, WATER, Phases

_SMOOTHING = 1.0  # the deviation of the Gaussian that rounds off the voxels
_MARGIN = 0.02  # keeps every voxel on its own side of the surface
_REACH = 3.0  # voxels over which a measured curvature colours the surface


class Surface(NamedTuple):
    """Triangles whose normals point out of the oil.

    Attributes:
        points: Their corners [point, (x, y, z)], as indices in the image.
        triangles: Three points each.
        oil: For each, the flat index in `Phases.padded` of a voxel of oil behind it.
        meniscus: Whether it has water before it.
    """

    points: NDArray
    triangles: NDArray
    oil: NDArray
    meniscus: NDArray[np.bool_]

    def menisci(self) -> "Surface":
        """The part between oil and water."""
        used, triangles = np.unique(self.triangles[self.meniscus], return_inverse=True)
        chosen = self.meniscus
        triangles = triangles.reshape(-1, 3).astype(np.int32)
        return Surface(self.points[used], triangles, self.oil[chosen], self.meniscus[chosen])

    def curvature(self, measured: Table) -> NDArray:
        """At each corner that of the nearest measured point in 1 / voxel; NaN if none is near."""
        tree = KDTree(np.stack([measured[axis] for axis in "xyz"], axis=1))
        _, nearest = tree.query(self.points, distance_upper_bound=_REACH)
        return np.append(measured["curvature_per_voxel"], np.nan)[nearest]


def oil_surface(phases: Phases) -> Surface:
    """The closed surfaces of all ganglia. Each corner lies between two neighbouring voxels."""
    oil = phases.padded == OIL
    if not oil.any():
        triangles = np.zeros((0, 3), np.int32)
        return Surface(np.zeros((0, 3), np.float32), triangles, triangles[:, 0], np.zeros(0, bool))
    level = np.zeros(oil.shape, np.float32)
    inner = (slice(1, -1),) * 3
    level[inner] = oil[inner]
    ndimage.gaussian_filter(level[inner], _SMOOTHING, output=level[inner], radius=2)
    np.maximum(level, 0.5 + _MARGIN, out=level, where=oil)
    np.minimum(level, 0.5 - _MARGIN, out=level, where=~oil)
    points, triangles, _, _ = marching_cubes(level, 0.5)
    del level

    kinds = phases.padded.ravel()
    strides = np.array(phases.padded.strides)
    lower = np.floor(points).astype(np.int32) @ strides
    upper = np.ceil(points).astype(np.int32) @ strides
    behind = np.where(kinds[lower] == OIL, lower, np.where(kinds[upper] == OIL, upper, 0))
    wet = (kinds[lower] == WATER) | (kinds[upper] == WATER)
    meniscus = np.count_nonzero(wet[triangles], axis=1) > 1
    return Surface(points[:, ::-1] - 1, triangles, behind[triangles].max(axis=1), meniscus)
