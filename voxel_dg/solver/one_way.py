"""One implicit solve of a model whose velocity does not feel the fluids, or that has none."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from voxel_dg.discretisation.basis import mode_orders
from voxel_dg.discretisation.boundary import Outflow
from voxel_dg.discretisation.operators import FaceFlow, outward_velocities
from voxel_dg.linalg.options import Options
from voxel_dg.linalg.shells import check_size
from voxel_dg.physics.model import CahnHilliard
from voxel_dg.schemes import Stage, State
from voxel_dg.solver.fieldsplit_schur import SchurPreconditioner
from voxel_dg.solver.flow import Velocity, cell_velocities
from voxel_dg.solver.implicit import ImplicitSolver
from voxel_dg.solver.loads import Loads
from voxel_dg.solver.newton import Newton
from voxel_dg.solver.tactics import OneWayTactics


class OneWaySolver(ImplicitSolver):
    """Solves for c alone."""

    _Preconditioner: type[SchurPreconditioner] = SchurPreconditioner

    def __init__(
        self, model: CahnHilliard, time: float, rtol: float, atol: float, options: Options | None
    ) -> None:
        check_size(2 * len(mode_orders(model.degree)) * model.domain.cells)
        self.velocity = velocity = None if model.flow is None else Velocity(model)
        faces = velocity.at(time) if velocity else None
        self.steady_flow = velocity is None or velocity.steady
        self.permeability = velocity.permeability if velocity else None
        super().__init__(model)
        if model.terms is not None:
            from voxel_dg.solver.terms import OwnTerms  # which loads DOLFINx

            self.system.terms = OwnTerms(model)
        preconditioner = self._Preconditioner(self.system)
        self._tactics = OneWayTactics(self.system, preconditioner, rtol, atol / model.h**1.5)
        self.newton = Newton(self.system, self._tactics, options)
        self._set_flow(faces, time)

    def _set_flow(self, faces: FaceFlow | None, time: float) -> None:
        if faces is not None:
            self.system.set_flow(faces)
        self._flow_time, self._loads = time, Loads(self.model, self.system)

    def _loads_at(self, time: float) -> Loads:
        """Also brings the operators to the velocity at that time."""
        if self.velocity and not self.steady_flow and time != self._flow_time:
            self._set_flow(self.velocity.at(time), time)
        return self._loads

    def prepare(self, stage: Stage, now: State) -> NDArray:
        target = self._target(stage)
        self._set_potential(stage.lagged, stage.time)
        if self.system.terms:
            self.system.terms.time.value = stage.time
        self.system.set_transport(stage.tau, target, stage.mobile)
        return target

    def change(self, stage: Stage, now: State) -> NDArray:
        self.prepare(stage, now)
        self.system.residual(now.c, change := np.empty(now.c.size))
        return change

    def _iterate(
        self, stage: Stage, now: State, guess: NDArray, distance: float
    ) -> tuple[State, bool]:
        unchanged = self._tactics.begin(now.c, distance)
        return replace(now, c=now.c.copy() if unchanged else self.newton.solve(guess)), unchanged

    def _outflows(self, state: State) -> list[Outflow]:
        return self.system.open_faces.outflows(state.c)

    def _shares(self, means: NDArray) -> NDArray:
        return np.broadcast_to(1.0, means.shape)

    def crossings(self, state: State) -> list[float]:
        self._loads_at(state.time)
        return self.system.open_faces.totals(state.c)

    def outward(self, state: State) -> NDArray | None:
        self._loads_at(state.time)
        s = self.system
        return outward_velocities(s.grid, s.upwind, s.open_faces) if s.upwind else None

    def fields(self, state: State) -> dict[str, NDArray]:
        if not self.velocity or (outward := self.outward(state)) is None:
            return {}
        fields, pressure = {"velocity": cell_velocities(outward)}, self.velocity.pressure
        return fields if pressure is None else fields | {"pressure": pressure}
