"""Users' own terms in the equation for c, taken implicitly.

A reaction, which is a function of c alone in all cells, runs in the kernels. DOLFINx assembles
every other integral, and its derivatives, in each Newton iteration.
"""

import logging
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI  # noqa: F401
import numpy as np
import ufl
from dolfinx import fem, la
from dolfinx.fem.petsc import assemble_matrix, create_matrix
from dolfinx.mesh import Mesh
from numpy.typing import NDArray
from ufl.algorithms import expand_derivatives
from ufl.algorithms.check_arities import ArityMismatch, check_form_arity

from voxel_dg.base.errors import InputError
from voxel_dg.discretisation.basis import potential_points
from voxel_dg.discretisation.fem import Bridge, compile_form
from voxel_dg.discretisation.pointwise import CellTerm, add_products
from voxel_dg.forms import Discretisation
from voxel_dg.physics.data import call
from voxel_dg.physics.formula import Formula, NotPointwise, translate
from voxel_dg.physics.model import CahnHilliard

log = logging.getLogger("voxel_dg")

_PLACES = {"cell": "cells", "exterior_facet": "the boundary", "interior_facet": "interior faces"}


@dataclass(frozen=True)
class Symbols:
    """What `terms` gets to write its form with. All is in model units.

    Attributes:
        c, mu: The unknowns, at the end of the step.
        w: The test function.
        x: The position.
        dx, ds: The measures of the cells and of the boundary, which has the tags of `model.mesh`.
        mesh: For further functions, constants and tags.
    """

    c: fem.Function
    mu: fem.Function
    w: ufl.Argument
    x: ufl.SpatialCoordinate
    dx: ufl.Measure
    ds: ufl.Measure
    mesh: Mesh


class OwnTerms:
    """The rate R(c, mu) that a model's `terms` add to dc/dt. Fields are `[cell, mode]`."""

    def __init__(self, model: CahnHilliard) -> None:
        bridge = Bridge(model)
        u = _symbols(model, bridge)
        self.time = fem.Constant(u.mesh, 0.0)
        integrals = _checked(call(model.terms, u, self.time), u).integrals()
        self._parts: list[_Reaction | _Assembled] = []
        if reactions := [i.integrand() for i in integrals if _is_reaction(i, u)]:
            self._parts.append(_Reaction(model, sum(reactions), u))
        if rest := [i for i in integrals if not _is_reaction(i, u)]:
            self._parts.append(_Assembled(model, bridge, ufl.Form(rest), u))
        if rest and model.comm.rank == 0:
            places = " and ".join(sorted({_PLACES[i.integral_type()] for i in rest}))
            log.warning("your terms on %s go through generic assembly, which is slower", places)

    def add_rate(self, factor: float, c: NDArray, mu: NDArray, out: NDArray) -> None:
        """out += factor R."""
        for part in self._parts:
            out += factor * part.rate(c, mu)

    def linearise(self, c: NDArray, mu: NDArray) -> None:
        """Take the derivatives, and `damping`: -dR/dc and -dR/dmu of the cell means, at least 0."""
        self.damping = np.maximum(-np.sum([part.linearise(c, mu) for part in self._parts], 0), 0)

    def add_change(self, factor: float, c: NDArray, mu: NDArray, out: NDArray) -> None:
        """out += factor times the change of R, for these changes of c and mu."""
        for part in self._parts:
            part.add_change(factor, c, mu, out)


class _Reaction:
    def __init__(self, model: CahnHilliard, integrand: Any, u: Symbols) -> None:
        rate = Formula(lambda c: ufl.replace(integrand, {u.c: c, u.w: ufl.as_ufl(1.0)}))
        self._term = CellTerm(model.degree, rate, rate.derivative())
        self._n = (0,) * u.c.function_space.element.space_dimension
        self._blocks = np.zeros((model.grid.size, len(self._n) ** 2), np.float32)

    def rate(self, c: NDArray, mu: NDArray) -> NDArray:
        self._term.force(c, 0.0, None, out := np.empty_like(c))
        return out

    def linearise(self, c: NDArray, mu: NDArray) -> NDArray:
        self._term.hessian(c, 0.0, self._blocks)
        return np.outer([1, 0], self._blocks[:, 0])

    def add_change(self, factor: float, c: NDArray, mu: NDArray, out: NDArray) -> None:
        add_products(self._n, factor, self._blocks, c, out)


class _Assembled:
    def __init__(self, model: CahnHilliard, bridge: Bridge, form: ufl.Form, u: Symbols) -> None:
        self._bridge, self._unknowns, self._per_volume = bridge, (u.c, u.mu), model.h**-3
        self._form = compile_form(form)
        u.c.x.array[:] = np.arange(len(u.c.x.array))
        self._dofs = bridge.take(u.c).astype(np.intp)
        self._derivatives = {}  # by unknown: the form, its matrix, and vectors to multiply
        for k, unknown in enumerate(self._unknowns):
            if not (derivative := expand_derivatives(ufl.derivative(form, unknown))).empty():
                matrix = create_matrix(compiled := compile_form(derivative))
                self._derivatives[k] = (compiled, matrix, *matrix.createVecs())

    def _put(self, *fields: NDArray) -> None:
        for values, function in zip(fields, self._unknowns, strict=True):
            self._bridge.put(values, function)

    def rate(self, c: NDArray, mu: NDArray) -> NDArray:
        self._put(c, mu)
        vector = fem.assemble_vector(self._form)
        vector.scatter_reverse(la.InsertMode.add)
        return vector.array[self._dofs] * self._per_volume

    def linearise(self, c: NDArray, mu: NDArray) -> NDArray:
        self._put(c, mu)
        diagonals = np.zeros((2, len(c)))
        for k, (form, matrix, _, y) in self._derivatives.items():
            matrix.zeroEntries()
            assemble_matrix(matrix, form)
            matrix.assemble()
            diagonals[k] = matrix.getDiagonal(y).array_r[self._dofs[:, 0]]
        return diagonals * self._per_volume

    def add_change(self, factor: float, c: NDArray, mu: NDArray, out: NDArray) -> None:
        for k, (_, matrix, x, y) in self._derivatives.items():
            x.array_w[self._dofs] = (c, mu)[k]
            matrix.mult(x, y)
            out += factor * self._per_volume * y.array_r[self._dofs]


def _symbols(model: CahnHilliard, bridge: Bridge) -> Symbols:
    mesh, space = bridge.mesh, bridge.space
    d, points = Discretisation(mesh, model.degree, model.h), potential_points(model.degree)
    return Symbols(
        c=fem.Function(space, name="c"),
        mu=fem.Function(space, name="mu"),
        w=ufl.TestFunction(space),
        x=ufl.SpatialCoordinate(mesh),
        dx=d.measure("dx", points),
        ds=d.measure("ds", points)(subdomain_data=model.mesh.facet_tags),
        mesh=mesh,
    )


def _checked(form: Any, u: Symbols) -> ufl.Form:
    wanted = "terms must give a UFL form that is linear in u.w, such as `-u.c * u.w * u.dx`"
    if not isinstance(form, ufl.Form) or (form.arguments() != (u.w,) and not form.empty()):
        raise InputError(wanted)
    try:
        check_form_arity(expand_derivatives(form), (u.w,))
    except ArityMismatch as error:
        raise InputError(wanted) from error
    if any(f.function_space.mesh is not u.mesh for f in form.coefficients()):
        raise InputError("terms holds a function on another mesh: make it on u.mesh")
    return form


def _is_reaction(integral: ufl.Integral, u: Symbols) -> bool:
    place = (integral.integral_type(), integral.subdomain_id(), integral.metadata())
    if place != ("cell", "everywhere", u.dx.metadata()):
        return False
    try:
        translate(integral.integrand(), u.c)
    except NotPointwise:
        return False
    return True
