"""The right-hand sides that inflow, sources and Neumann data add, in voxel units."""

from collections.abc import Callable
from typing import Any
from weakref import WeakMethod

import numpy as np
from numpy.typing import NDArray

from meshing.grid import NORMALS
from voxel_dg.discretisation import sampling
from voxel_dg.discretisation.basis import data_points
from voxel_dg.discretisation.pointwise import face_quadratures
from voxel_dg.physics.data import Separable, depends_on_time, evaluate
from voxel_dg.physics.model import CahnHilliard
from voxel_dg.solver.nonlinear_problem import StepSystem


class _Load:
    """A linear image of some data, computed again only as far as they depend on time.

    `integrate` is a method of the load's owner. It is held weakly, since a cycle would keep the
    system's arrays until the garbage collector comes by.
    """

    def __init__(self, data: Any, integrate: Callable[[Any, float], NDArray]) -> None:
        self._data, self._integrate = data, WeakMethod(integrate)
        self._factors: list[Callable[[float], float]] = []
        if isinstance(data, Separable):
            self._factors = [g for g, _ in data.terms]
            self._parts = np.array([integrate(f, 0.0) for _, f in data.terms])
        elif not depends_on_time(data):
            self._parts = integrate(data, 0.0)

    def __call__(self, time: float) -> NDArray:
        if self._factors:
            return np.tensordot([g(time) for g in self._factors], self._parts, 1)
        if not depends_on_time(self._data):
            return self._parts
        integrate = self._integrate()
        assert integrate is not None
        return integrate(self._data, time)


class Loads:
    """The loads for the current velocity of a system."""

    def __init__(self, model: CahnHilliard, system: StepSystem) -> None:
        self._model, self._system = model, system
        self._faces = face_quadratures(model.degree, data_points(model.degree))
        self._on_mu: list[_Load] = []
        self._on_c: list[_Load] = []
        if model.source is not None:
            self._on_c.append(_Load(model.source, self._source))
        if model.mu_flux is not None:
            self._on_c.append(_Load(model.mu_flux, self._mu_flux))
        if model.c_gradient is not None:
            self._on_mu.append(_Load(model.c_gradient, self._c_gradient))
        if model.flow is not None and model.fluids is None:
            self._on_mu.append(_Load(model.inject, self._nitsche))
            self._on_c.append(_Load(model.inject, self._inflow))

    def add_to_mu(self, data: Any, integrate: Callable[[Any, float], NDArray]) -> None:
        """Take on a further load: a method that is linear in some data, at a time."""
        self._on_mu.append(_Load(data, integrate))

    def on_mu(self, time: float) -> NDArray | None:
        """What the equation for mu subtracts, if anything."""
        return _total(self._on_mu, time)

    def on_c(self, time: float) -> NDArray | None:
        """What the transport equation gains per unit time, if anything."""
        return _total(self._on_c, time)

    def _zeros(self) -> NDArray:
        return np.zeros((self._system.grid.size, self._system.modes))

    def _at(self, name: str, data: Any, time: float, face: int, cells: NDArray) -> NDArray:
        x = sampling.positions(self._model, cells, self._faces[face].points)
        if name == "inject":
            return evaluate(name, data, x, time)
        return np.tensordot(NORMALS[face], evaluate(name, data, x, time, vector=True), 1)

    def _source(self, data: Any, time: float) -> NDArray:
        return sampling.project(self._model, "source", data, time)

    def _inflow(self, data: Any, time: float) -> NDArray:
        """`forms.advection_data`."""
        out = self._zeros()
        for face, cells, speed in self._system.open_faces.entries:
            values = self._at("inject", data, time, face, cells) * speed[:, None]
            out[cells] += self._faces[face].tested(values) / self._model.h
        return out

    def _nitsche(self, data: Any, time: float) -> NDArray:
        """kappa times `forms.nitsche_data`."""
        out, s = self._zeros(), self._system
        for face, cells, _ in s.open_faces.entries:
            values = self._at("inject", data, time, face, cells)
            out[cells] += s.kappa * values @ s.blocks.nitsche_data[face]
        return out

    def _neumann(self, name: str, data: Any, time: float, skip_inflow: bool) -> NDArray:
        """`forms.neumann`."""
        out, grid = self._zeros(), self._system.grid
        inflow = {face: cells for face, cells, _ in self._system.open_faces.entries}
        for face in range(6):
            cells = np.flatnonzero(grid.neighbours[:, face] == grid.void)
            if skip_inflow and face in inflow:
                cells = np.setdiff1d(cells, inflow[face])
            out[cells] += self._faces[face].tested(self._at(name, data, time, face, cells))
        return out / self._model.h

    def _c_gradient(self, data: Any, time: float) -> NDArray:
        return self._model.kappa * self._neumann("c_gradient", data, time, skip_inflow=True)

    def _mu_flux(self, data: Any, time: float) -> NDArray:
        return self._neumann("mu_flux", data, time, skip_inflow=False) / self._model.peclet


def _total(loads: list[_Load], time: float) -> NDArray | None:
    return sum((load(time) for load in loads[1:]), loads[0](time)) if loads else None
