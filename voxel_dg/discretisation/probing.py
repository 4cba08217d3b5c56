"""Reference blocks, assembled from the UFL forms on one and on two unit voxels."""

from collections.abc import Callable
from typing import Any

from mpi4py import MPI
import numpy as np
import ufl
from dolfinx import fem
from numpy.typing import NDArray

from meshing.grid import NORMALS
from meshing.mesh import create_mesh
from voxel_dg import forms
from voxel_dg.discretisation.basis import cell_rule, data_points, face_rule, mobility_points
from voxel_dg.discretisation.fem import compile_form


class _Probe:
    """A row of voxels, with coefficients that pick out one face or one Gauss point."""

    def __init__(self, degree: int, shape: tuple[int, ...]) -> None:
        voxels = create_mesh(np.ones(shape, bool), comm=MPI.COMM_SELF)
        mesh = voxels.mesh
        space = forms.legendre_space(mesh, degree)
        self.d = forms.Discretisation(mesh, degree, 1.0)
        self.c, self.w = ufl.TrialFunction(space), ufl.TestFunction(space)
        self._cells = np.argsort(voxels.voxels.sum(axis=1))
        self._dofs = space.dofmap.list[self._cells]
        x = ufl.SpatialCoordinate(mesh)
        self._ends = fem.Constant(mesh, np.zeros(6))
        low, high = ([self._ends[2 * a + side] for a in range(3)] for side in (0, 1))
        self.v = ufl.as_vector([low[a] + (high[a] - low[a]) * x[a] for a in range(3)])
        self._point, self._reach = fem.Constant(mesh, np.zeros(3)), fem.Constant(mesh, np.inf)
        self._side = fem.Function(forms.legendre_space(mesh, 0))
        near = ufl.lt(ufl.dot(x - self._point, x - self._point), self._reach)
        self.z = self._side * ufl.conditional(near, 1.0, 0.0)

    def assembler(self, form: ufl.Form) -> Callable[..., NDArray]:
        """A function that assembles the form, as `[cell, cell, column, row]` or `[row]`.

        Its arguments set z in each cell, a point outside which z vanishes, and the
        velocity components at the low and the high end of each axis.
        """
        rank = len(form.arguments())
        compiled = None if form.empty() else compile_form(form, optimise=False)

        def assemble(z: Any = 1.0, point: NDArray | None = None, ends: Any = 0.0) -> NDArray:
            if compiled is None:
                return np.zeros((1, 1) + (self._dofs.shape[1],) * 2)
            self._side.x.array[self._side.function_space.dofmap.list[self._cells, 0]] = z
            self._point.value[:] = 0.0 if point is None else point
            self._reach.value = np.inf if point is None else 1e-12
            self._ends.value[:] = ends
            if rank == 1:
                return fem.assemble_vector(compiled).array[self._dofs[0]]
            matrix = fem.assemble_matrix(compiled).to_dense()
            return matrix[self._dofs[:, None, None, :], self._dofs[None, :, :, None]]

        return assemble


def probe(degree: int) -> dict[str, NDArray]:
    """All the arrays of `blocks.ReferenceBlocks`."""
    per_face = [face for axis in range(3) for face in _two_voxels(degree, axis)]
    blocks = {name: np.array([face[name] for face in per_face]) for name in per_face[0]}
    blocks |= _one_voxel(degree)
    return {name: np.where(abs(b) < 1e-13 * abs(b).max(), 0.0, b) for name, b in blocks.items()}


def _one_voxel(degree: int) -> dict[str, NDArray]:
    p = _Probe(degree, (1, 1, 1))
    d, c, w = p.d, p.c, p.w
    cells = p.assembler(forms.diffusion_cells(d, p.z, c, w))
    nitsche = p.assembler(forms.nitsche(d, p.v, c, w))
    data = p.assembler(forms.nitsche_data(d, p.v, p.z, w))
    advection = p.assembler(forms.advection_cells(d, p.v, c, w))
    outward = np.diag(NORMALS.sum(axis=1))
    points, data_faces = cell_rule(mobility_points(degree))[0], face_rule(data_points(degree))[0]
    return {
        "cell": cells()[0, 0],
        "cell_by_point": np.array([cells(point=point)[0, 0] for point in points]),
        "nitsche": np.array([nitsche(ends=-ends)[0, 0] for ends in outward]),
        "nitsche_data": np.array(
            [[data(point=q, ends=-outward[f]) for q in data_faces[f]] for f in range(6)]
        ),
        "advection_cell": np.array([advection(ends=ends)[0, 0] for ends in outward]),
    }


def _two_voxels(degree: int, axis: int) -> list[dict[str, NDArray]]:
    """The blocks of the low and of the high face across an axis."""
    p = _Probe(degree, tuple(2 if a == axis else 1 for a in (2, 1, 0)))
    diffusion = p.assembler(forms.diffusion_faces(p.d, p.z, p.c, p.w))
    advection = p.assembler(forms.advection_faces(p.d, p.v, p.c, p.w))
    points = face_rule(mobility_points(degree))[0][2 * axis + 1]
    whole, penalty = diffusion(), diffusion(z=0.0)
    by_point = np.array([[diffusion(z, q) - penalty for q in points] for z in np.eye(2)])
    faces = []
    for own, other in ((1, 0), (0, 1)):
        outward = np.repeat(NORMALS[2 * axis + other], 2)
        faces.append(
            {
                "own": whole[own, own],
                "other": whole[own, other],
                "penalty_own": penalty[own, own],
                "penalty_other": penalty[own, other],
                "own_by_point": by_point[own, :, own, own],
                "other_by_point": by_point[[own, other]][:, :, own, other],
                "advection_own": advection(ends=outward)[own, own],
                "advection_other": -advection(ends=-outward)[own, other],
            }
        )
    return faces
