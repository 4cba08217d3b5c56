"""A distributed DOLFINx mesh with one hexahedron per pore voxel."""

from dataclasses import dataclass

from mpi4py import MPI
import basix.ufl
import dolfinx
import numpy as np
import ufl
from numpy.typing import ArrayLike, NDArray

from meshing.errors import InputError
from meshing.exchange import exchange
from meshing.grid import VoxelGrid
from meshing.pores import axis_index
from meshing.slabs import flat_axis

#: The tags of boundary facets in `VoxelMesh.facet_tags`.
WALL, INFLOW, OUTFLOW = 1, 2, 3

# Vertices of the reference hexahedron, and its facets in the order of grid.NORMALS.
_VERTICES = np.array([[x, y, z] for z in (0, 1) for y in (0, 1) for x in (0, 1)])
FACETS = np.array([2, 3, 1, 4, 0, 5])


@dataclass(frozen=True, repr=False)
class VoxelMesh:
    """A mesh, its boundary tags, and the map between its cells and the voxels.

    Attributes:
        mesh: The DOLFINx mesh, ghosted across facets, so that `dS` works in parallel.
        facet_tags: `WALL`, `INFLOW` or `OUTFLOW` on boundary facets. The top and bottom
            of a single layer of voxels have no tag.
        voxels: The (x, y, z) index of each local cell, ghosts included.
        shape: The shape of the array, as (z, y, x).

    Example:
        >>> cells = meshing.create_mesh(np.array([[True, False]]))
        >>> cells.to_array(cells.cell_values(np.array([3.0, 4.0]))).tolist()
        [[[3.0, nan]]]
    """

    mesh: dolfinx.mesh.Mesh
    facet_tags: dolfinx.mesh.MeshTags
    voxels: NDArray[np.int64]
    shape: tuple[int, ...]

    def cell_values(self, array: NDArray) -> NDArray:
        """The entries of an array `[z, y, x]` at the local cells, ghosts included."""
        return np.reshape(array, self.shape)[tuple(self.voxels.T[::-1])]

    def to_array(self, values: NDArray) -> NDArray[np.float64]:
        """One value per cell as an array `[z, y, x]` on every rank, NaN in the solid."""
        comm, owned = self.mesh.comm, self.mesh.topology.index_map(3).size_local
        array = np.full(self.shape, np.nan)
        mine = self.voxels[:owned], np.asarray(values[:owned], np.float64)
        for voxels, part in zip(*(exchange(comm, [own] * comm.size) for own in mine), strict=True):
            array[tuple(voxels.T[::-1])] = part
        return array

    def __repr__(self) -> str:
        cells = self.mesh.topology.index_map(3).size_global
        return f"VoxelMesh({cells} cells in {'x'.join(map(str, self.shape[::-1]))} voxels)"


def create_mesh(
    pore: ArrayLike, *, h: float = 1.0, axis: str | None = None, comm: MPI.Comm | None = None
) -> VoxelMesh:
    """Mesh the true voxels of a boolean array `[z, y, x]` or `[y, x]`.

    Every rank passes the same array and builds only its own cells.

    Args:
        pore: The voxels that become cells.
        h: The edge of a voxel, in any unit. Voxel (i, j, k) spans `[i h, (i + 1) h]` along x.
        axis: "x", "y" or "z". The low end of the box along it is tagged `INFLOW` and the high
            end `OUTFLOW`. All other boundary facets are tagged `WALL`.
        comm: The ranks that share the mesh; by default all.

    Example:
        >>> meshing.create_mesh(np.ones((2, 3, 4), bool), h=0.1, axis="x")
        VoxelMesh(24 cells in 4x3x2 voxels)
    """
    mask = np.asarray(pore)
    if mask.dtype != bool or mask.ndim not in (2, 3):
        raise InputError(
            f"a mesh needs a 2D or 3D boolean array, not {mask.ndim}D {mask.dtype}: "
            "pass for instance `labels == 0`"
        )
    if not mask.any():
        raise InputError("the array has no pore voxel: pore must be True")
    if not 0 < h < np.inf:
        raise InputError(f"the voxel edge h must be positive, not {h}")
    along = None if axis is None else axis_index(axis)
    grid = VoxelGrid(mask if mask.ndim == 3 else mask[None], comm or MPI.COMM_WORLD)
    return mesh_grid(grid, h, along)


def mesh_grid(grid: VoxelGrid, h: float, axis: int | None) -> VoxelMesh:
    """The mesh of a grid. Each rank owns the same cells in both, in another order."""
    first = sum(grid.comm.allgather(grid.size)[: grid.comm.rank])
    numbers = grid.ghosted(first + np.arange(grid.size))[:-1]
    cells, points = _number_vertices(grid)
    element = ufl.Mesh(basix.ufl.element("Lagrange", "hexahedron", 1, shape=(3,)))
    keep = _destinations(grid)
    mesh = dolfinx.mesh.create_mesh(
        grid.comm, cells, element, h * points, partitioner=lambda *_: keep
    )
    order = np.argsort(numbers)
    rows = order[np.searchsorted(numbers, mesh.topology.original_cell_index, sorter=order)]
    flat = np.concatenate([grid.voxels, grid.ghost_voxels])[rows]
    voxels = np.column_stack(np.unravel_index(flat, grid.shape)[::-1])
    return VoxelMesh(mesh, _tag_facets(mesh, grid, rows, axis), voxels, grid.shape)


def _number_vertices(grid: VoxelGrid) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The global vertex numbers of the owned cells, and this rank's block of coordinates.

    Each lattice point is numbered by the rank that is home to its range of flat indices.
    """
    comm, lattice = grid.comm, tuple(np.add(grid.shape, 1))
    origins = np.ravel_multi_index(tuple(grid.corners().T[::-1]), lattice)
    offsets = np.ravel_multi_index(tuple(_VERTICES.T[::-1]), lattice)
    used, cells = np.unique(origins[:, None] + offsets, return_inverse=True)
    homes = np.arange(1, comm.size) * (int(np.prod(lattice)) // comm.size)
    asked = exchange(comm, np.split(used, np.searchsorted(used, homes)))
    held = np.unique(np.concatenate(asked))
    first = sum(comm.allgather(len(held))[: comm.rank])
    numbers = np.concatenate(exchange(comm, [first + np.searchsorted(held, a) for a in asked]))
    points = np.column_stack(np.unravel_index(held, lattice)[::-1]).astype(np.float64)
    return numbers[cells].reshape(-1, 8), points


def _destinations(grid: VoxelGrid) -> object:
    """For each owned cell: this rank, then the ranks that need it as a ghost."""
    cells, faces = np.nonzero((grid.neighbours >= grid.size) & (grid.neighbours < grid.void))
    owners = grid.ghost_owners[grid.neighbours[cells, faces] - grid.size]
    cells, owners = np.unique(np.column_stack([cells, owners]), axis=0).T
    offsets = np.append(0, np.cumsum(1 + np.bincount(cells, minlength=grid.size)))
    ranks = np.insert(np.full(grid.size, grid.comm.rank), cells + 1, owners)
    return dolfinx.cpp.graph.AdjacencyList_int32(ranks.astype(np.int32), offsets.astype(np.int32))


def _tag_facets(
    mesh: dolfinx.mesh.Mesh, grid: VoxelGrid, rows: NDArray, axis: int | None
) -> dolfinx.mesh.MeshTags:
    tags = np.where(grid.neighbours == grid.void, WALL, 0).astype(np.int32)
    if (flat := flat_axis(grid.shape)) is not None:
        tags[:, 2 * flat : 2 * flat + 2] = 0
    if axis is not None:
        tags[grid.on_side(2 * axis), 2 * axis] = INFLOW
        tags[grid.on_side(2 * axis + 1), 2 * axis + 1] = OUTFLOW
    tags = grid.ghosted(tags)[rows]
    mesh.topology.create_connectivity(3, 2)
    mesh.topology.create_connectivity(2, 3)
    facets = mesh.topology.connectivity(3, 2).array.reshape(-1, 6)[:, FACETS][tags > 0]
    order = np.argsort(facets)
    return dolfinx.mesh.meshtags(mesh, 2, facets[order], tags[tags > 0][order])
