"""The scheme by generic DOLFINx assembly: slow and plain, to test the tuned solver against.

Data that are functions are called with UFL arguments here, so they must suit both.
"""

from collections.abc import Mapping
from typing import Any

from mpi4py import MPI  # noqa: F401
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import NonlinearProblem
from numpy.typing import NDArray

from meshing.grid import NORMALS
from voxel_dg import forms
from voxel_dg.base.errors import SolverError
from voxel_dg.discretisation.fem import Bridge, compile_form
from voxel_dg.physics.data import call
from voxel_dg.physics.model import CahnHilliard
from voxel_dg.schemes import Stage
from voxel_dg.solver.flow import Velocity

DIRECT = {
    "snes_rtol": 1e-12,
    "snes_atol": 1e-18,
    "snes_stol": 1e-13,
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_14": 100,
}


class ReferenceSolver:
    """Assembles the whole residual and Jacobian in every Newton iteration."""

    def __init__(
        self,
        model: CahnHilliard,
        lagged: bool = True,
        options: Mapping[str, Any] = DIRECT,
        kind: str = "mpi",
    ) -> None:
        self._model, self.bridge = model, Bridge(model)
        mesh, space = self.bridge.mesh, self.bridge.space
        self.c, self.mu = fem.Function(space, name="c"), fem.Function(space.clone(), name="mu")
        self._start, self._mobile, self._lagged = (fem.Function(space) for _ in range(3))
        self._time, self._tau, self._speed = (fem.Constant(mesh, 1.0) for _ in range(3))
        h = fem.Constant(mesh, model.h)
        self.d = forms.Discretisation(
            mesh, model.degree, h, self._speed, model.free_energy, model.outlet
        )
        self._velocity = None if model.flow is None else Velocity(model)
        self._flows = False
        self._v = self.bridge.velocity(np.zeros((model.grid.size, 6))) if self._velocity else None
        self.g = self._wetting_strength()
        residual = [self._potential_equation(lagged), self._transport_equation()]
        unknowns = [self.mu, self.c]
        jacobian = [[ufl.derivative(row, unknown) for unknown in unknowns] for row in residual]
        self.problem = NonlinearProblem(
            compile_form(residual),
            unknowns,
            J=compile_form(jacobian),
            kind=kind,
            petsc_options_prefix=f"reference_{id(self)}_",
            petsc_options=dict(options),
        )

    def _wetting_strength(self) -> Any:
        """g on every boundary face, as a normal component like a velocity's."""
        model = self._model
        if isinstance(model.contact_angle, float) and model.contact_angle == 90:
            return None
        g = np.zeros((model.grid.size, len(NORMALS)))
        for face, (cells, strength) in enumerate(model.walls()):
            g[cells, face] = strength * model.h
        return ufl.dot(self.bridge.velocity(g), self.d.n)

    def _data(self, data: Any) -> Any:
        value = call(data, ufl.SpatialCoordinate(self.d.mesh), self._time)
        return ufl.as_vector(value) if isinstance(value, tuple | list) else value

    def _potential_equation(self, lagged: bool) -> ufl.Form:
        model, d, c, v = self._model, self.d, self.c, self._v
        w, old = ufl.TestFunction(self.mu.function_space), self._lagged if lagged else c
        kappa = fem.Constant(d.mesh, model.kappa)
        surface = forms.diffusion(d, ufl.as_ufl(1.0), c, w)
        if v is not None:
            inject = self._data(model.inject)
            surface += forms.nitsche(d, v, c, w) - forms.nitsche_data(d, v, inject, w)
        if model.c_gradient is not None:
            surface -= forms.neumann(d, self._data(model.c_gradient), w, v)
        bulk = forms.cubic(d, c, w) + forms.concave(d, old, w)
        form = forms.mass(d, self.mu, w) - bulk - kappa * surface
        if self.g is not None:
            form -= forms.wetting(d, self.g, old, w)
            form -= forms.wetting_stabiliser(d, self.g, c - old, w)
        return form

    def _transport_equation(self) -> ufl.Form:
        model, d, c, v = self._model, self.d, self.c, self._v
        w, peclet = ufl.TestFunction(c.function_space), fem.Constant(d.mesh, model.peclet)
        z = forms.mobility(self._mobile, model.beta) if model.beta else ufl.as_ufl(1.0)
        if callable(law := model.mobility_law):
            z = ufl.max_value(law(self._mobile), 0)
        loss = model.mobility_scale / peclet * forms.diffusion(d, z, self.mu, w)
        if v is not None:
            inject = self._data(model.inject)
            loss += forms.advection(d, v, c, w) - forms.advection_data(d, v, inject, w)
        if model.mu_flux is not None:
            loss -= 1 / peclet * forms.neumann(d, self._data(model.mu_flux), w)
        if model.source is not None:
            loss -= forms.source(d, self._data(model.source), w)
        return forms.mass(d, c - self._start, w) + self._tau * loss

    def solve(self, stage: Stage) -> NDArray:
        """The new c, on the model's grid. mu starts from the last solve's."""
        put = self.bridge.put
        self._time.value, self._tau.value = stage.time, stage.tau
        if self._velocity and self._v and not (self._flows and self._velocity.steady):
            faces, self._flows = self._velocity.at(stage.time), True
            self._v.x.array[:] = self.bridge.velocity(faces.outward).x.array
            self._speed.value = faces.speed
        put(stage.start.c, self._start)
        put(stage.start.c, self.c)
        put(stage.mobile, self._mobile)
        if stage.lagged is not None:
            put(stage.lagged, self._lagged)
        self.problem.solve()
        if (reason := self.problem.solver.getConvergedReason()) <= 0:
            raise SolverError(f"the reference solve failed with SNES reason {reason}")
        return self.bridge.take(self.c)
