"""The bridge between arrays on the voxel grid and DOLFINx functions on the mesh."""

from typing import Any, Protocol

from mpi4py import MPI
import numpy as np
import ufl
from dolfinx import fem
from numpy.typing import NDArray

from meshing.grid import NORMALS, VoxelGrid
from meshing.mesh import FACETS, VoxelMesh
from voxel_dg.discretisation.jit import jit_options
from voxel_dg.forms import legendre_space


def compile_form(form: Any, optimise: bool = True) -> Any:
    """A UFL form, or nested lists of them, compiled by each rank for itself."""
    if isinstance(form, list | tuple):
        return [compile_form(part, optimise) for part in form]
    with jit_options([form] if isinstance(form, ufl.Form) else [], optimise) as options:
        return fem.form(form, jit_options=options, jit_comm=MPI.COMM_SELF)


def integrate(form: ufl.Form) -> float:
    """The value of a functional over all ranks."""
    compiled = compile_form(form)
    return compiled.mesh.comm.allreduce(fem.assemble_scalar(compiled))


class Cells(Protocol):
    """A grid with its mesh, as a model has them."""

    degree: int

    @property
    def grid(self) -> VoxelGrid: ...
    @property
    def mesh(self) -> VoxelMesh: ...


class Bridge:
    """Moves values between the rows of a grid and the cells of its mesh."""

    def __init__(self, model: Cells) -> None:
        grid, voxels = model.grid, model.mesh
        self.mesh = voxels.mesh
        self.space = legendre_space(self.mesh, model.degree)
        owned = voxels.voxels[: grid.size]
        self._rows = grid.rows(np.ravel_multi_index(tuple(owned.T[::-1]), grid.shape))

    def _dofs(self, function: fem.Function) -> NDArray:
        return function.function_space.dofmap.list[: len(self._rows)]

    def put(self, values: NDArray, function: fem.Function) -> fem.Function:
        """Set a function from its degrees of freedom, one row per owned cell of the grid."""
        function.x.array[self._dofs(function)] = values[self._rows]
        function.x.scatter_forward()
        return function

    def function(self, values: NDArray, name: str) -> fem.Function:
        """A new function with these Legendre coefficients."""
        return self.put(values, fem.Function(self.space, name=name))

    def means(self, values: NDArray, name: str) -> fem.Function:
        """A new function that is constant in each cell, from `[cell]` or `[cell, component]`."""
        space = fem.functionspace(self.mesh, ("DG", 0, values.shape[1:]))
        function = fem.Function(space, name=name)
        cells = self._dofs(function)[:, 0]
        function.x.array.reshape(-1, *values.shape[1:])[cells] = values[self._rows]
        function.x.scatter_forward()
        return function

    def take(self, function: fem.Function) -> NDArray:
        """The degrees of freedom of a function, one row per owned cell of the grid."""
        values = np.empty(self._dofs(function).shape)
        values[self._rows] = function.x.array[self._dofs(function)]
        return values

    def velocity(self, outward: NDArray) -> fem.Function:
        """The lowest Raviart-Thomas function with these outward velocities `[cell, face]`."""
        function = fem.Function(fem.functionspace(self.mesh, ("RT", 1)), name="velocity")
        function.interpolate(np.ones_like)  # which gives each face's area and orientation
        fluxes = self.take(function)
        fluxes[:, FACETS] *= outward * NORMALS.sum(axis=1)
        return self.put(fluxes, function)
