"""The fields of a stored run as DOLFINx functions. Only this part of the results needs DOLFINx."""

from __future__ import annotations

from mpi4py import MPI
import numpy as np
from dolfinx.fem import Function
from numpy.typing import NDArray

from meshing.grid import VoxelGrid
from meshing.mesh import mesh_grid
from voxel_dg.discretisation.fem import Bridge
from voxel_dg.discretisation.sampling import outward_velocities
from voxel_dg.physics.velocity import FaceVelocities


class StoredCells:
    """The mesh of a result, shared out over all ranks."""

    degree = 0

    def __init__(self, mask: NDArray, h: float, axis: int | None) -> None:
        self.grid = VoxelGrid(mask, MPI.COMM_WORLD)
        self.mesh = mesh_grid(self.grid, h, axis)
        self._mask = mask
        self._axis = axis
        self._bridge = Bridge(self)
        self._stored = np.searchsorted(np.flatnonzero(mask), self.grid.voxels)

    def means(self, values: NDArray, name: str) -> Function:
        """The function that is constant in each cell, from values in their stored order."""
        return self._bridge.means(values[self._stored], name)

    def fluxes(self, means: NDArray) -> Function:
        """The Raviart-Thomas velocity that has these cell means `[z, y, x, xyz]`."""
        faces = face_velocities(means, self._mask, self._axis)
        return self._bridge.velocity(outward_velocities(self.grid, faces))


def face_velocities(means: NDArray, mask: NDArray, axis: int | None) -> FaceVelocities:
    """The divergence-free flow with these cell means `[z, y, x, xyz]`, open only along `axis`.

    A mean is that of two faces, so each line of faces follows from the wall where it starts.
    A line along the flow may meet no wall, and follows from the balance of each cell.
    """
    faces = {a: _from_walls(means[..., a], mask, 2 - a) for a in range(3) if a != axis}
    if axis is not None:
        sideways = np.add(*(np.diff(u, axis=2 - a) for a, u in faces.items()))
        mean, loss, pore = (np.moveaxis(f, 2 - axis, 0) for f in (means[..., axis], sideways, mask))
        along = np.concatenate([mean[:1] + loss[:1] / 2, mean - loss / 2])
        along[1:] *= pore
        along[:-1] *= pore
        faces[axis] = np.moveaxis(along, 0, 2 - axis)
    return FaceVelocities(faces[0], faces[1], faces[2])


def _from_walls(means: NDArray, mask: NDArray, along: int) -> NDArray:
    means, mask = np.moveaxis(means, along, 0), np.moveaxis(mask, along, 0)
    faces = np.zeros((len(means) + 1, *means.shape[1:]))
    for k in range(1, len(means)):
        faces[k] = (2 * means[k - 1] - faces[k - 1]) * (mask[k - 1] & mask[k])
    return np.moveaxis(faces, 0, along)
