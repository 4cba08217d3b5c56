"""One implicit solve of a model whose flow feels the fluids."""

import re
from dataclasses import replace

from mpi4py import MPI
import numpy as np
from numpy.typing import NDArray

from voxel_dg.coupled import seepage
from voxel_dg.coupled.gravity import Gravity
from voxel_dg.coupled.momentum import INLET, PRESSURE
from voxel_dg.coupled.readings import DrivenSolver, flow_of
from voxel_dg.coupled.system import CoupledSystem
from voxel_dg.coupled.tactics import CoupledTactics
from voxel_dg.coupled.tails import carried, tail_weight
from voxel_dg.discretisation.basis import mode_orders
from voxel_dg.discretisation.boundary import Outflow
from voxel_dg.linalg.options import Options
from voxel_dg.linalg.shells import check_size
from voxel_dg.physics.interfaces import BUOYANT
from voxel_dg.physics.model import CahnHilliard
from voxel_dg.schemes import Stage, State
from voxel_dg.solver.loads import Loads
from voxel_dg.solver.newton import KRYLOV, Newton
from voxel_dg.stokes.solver import krylov

# A step in which one cell changes by this much counts as an error of 1, and the error goes as the
# cube. At the default tolerance, that lets an interface move half a voxel.
_TRAVEL = 2.5
# Of a mass defect, a bulk cell takes this much beside one of an interface. With no mobility, it
# would keep what it takes.
_BULK_SHARE = 1e-3
_WHOLE_TAILS = 0.99  # from this weight on, leaving the tails out costs the pressure under 0.1 %
_ROUND_RTOL = 1e-5  # what one Krylov solve reaches with cycles in single precision


class CoupledSolver(DrivenSolver):
    """Solves for c and the flow together. Its states carry the flow."""

    steady_flow = False

    def __init__(
        self, model: CahnHilliard, time: float, rtol: float, atol: float, options: Options | None
    ) -> None:
        check_size((2 * len(mode_orders(model.degree)) + 5) * model.domain.cells)
        super().__init__(model)
        self.coupled = CoupledSystem(model, self.system)
        self.momentum = self.coupled.momentum
        self._tactics = CoupledTactics(self.coupled, rtol, atol / model.h**1.5)
        self.newton = Newton(self.coupled, self._tactics, _by_split(options or {}))
        self._loads = Loads(model, self.system)
        for end in self.coupled.ends:
            self._loads.add_to_mu(end.fluid, end.imposed)
        self._gravity = None
        if model.scales.interface is BUOYANT:
            self._gravity = Gravity(model, self.system)
            self._loads.add_to_mu(self._gravity.buoyancy, self._as_load)

    def _as_load(self, potential: NDArray, time: float) -> NDArray:
        return -potential

    def _whole_potential(self, c: NDArray, time: float) -> NDArray:
        """mu with the part of gravity, in the well that suits this state."""
        self._set_well(c, time)
        return self.system.potential(c).copy()

    def _set_well(self, c: NDArray, time: float) -> None:
        self._set_potential(None, time)
        if self._gravity:
            self._gravity.tilt_well(c)

    def potential(self, c: NDArray, lagged: NDArray | None, time: float) -> NDArray:
        mu = self._whole_potential(c, time)
        return mu - self._gravity.buoyancy if self._gravity else mu

    def work(self, old: State, new: State) -> float:
        lifted = self._gravity.work(old.c, new.c) if self._gravity else 0.0
        return super().work(old, new) + lifted

    def solve(
        self, stage: Stage, now: State, guess: NDArray, distance: float
    ) -> tuple[State, bool]:
        """Refuses to go on from a state whose menisci bear too much."""
        model, units = self.model, self.momentum.coupling
        drop = model.comm.allreduce(abs(flow_of(now)[:, INLET]).max(initial=0), MPI.MAX)
        if now.tau and seepage.is_driven_hard(model, drop * units.pascals):
            mu = self.potential(now.c, None, now.time)
            seepage.check_menisci(model, now.c[:, 0], mu[:, 0])
        return super().solve(stage, now, guess, distance)

    def _loads_at(self, time: float) -> Loads:
        return self._loads

    def with_flow(self, state: State) -> State:
        """Solves in two rounds, since at rest the forces all but cancel."""
        m, preconditioner = self.momentum, self._tactics.preconditioner.flow
        mu = self._whole_potential(state.c, state.time)
        self.coupled.lag(state.time, state.c, np.zeros((len(mu), 6)))
        preconditioner.update()
        x, residual = np.zeros((2, m.size))

        def apply(flow: NDArray, out: NDArray) -> None:
            m.apply(flow, None, out)

        for _ in range(2):
            m.apply(x, mu, residual)
            m.subtract_drive(residual)
            x -= krylov("fgmres", m.grid, apply, preconditioner.apply, residual, _ROUND_RTOL)[0]
        return replace(state, flow=m.by_cell(x))

    def prepare(self, stage: Stage, now: State) -> NDArray:
        target, outward = self._target(stage), flow_of(now)[:, :6]
        self._set_well(now.c, stage.time)
        self.coupled.lag(stage.time, stage.mobile, outward)
        self.coupled.set_transport(stage.tau, target, stage.mobile, outward)
        if (weight := tail_weight(self.model, outward)) < 1:
            self.momentum.interfaces.update(carried(self.model, stage.mobile, weight))
        return target

    def change(self, stage: Stage, now: State) -> NDArray:
        self.prepare(stage, now)
        residual = np.empty(self.coupled.size)
        self.coupled.residual(self._unknowns(now.c, flow_of(now)), residual)
        return residual[: self.coupled.mu_size]

    def _unknowns(self, c: NDArray, flow: NDArray) -> NDArray:
        return np.concatenate([c.ravel(), self.momentum.from_cells(flow)])

    def _iterate(
        self, stage: Stage, now: State, guess: NDArray, distance: float
    ) -> tuple[State, bool]:
        assert stage.flow is not None
        self._tactics.begin(now.c, x := self._unknowns(guess, stage.flow))
        c, flow = np.split(self.newton.solve(x), [self.coupled.mu_size])
        c = c.reshape(now.c.shape).copy()
        return replace(now, c=c, flow=self.momentum.by_cell(flow)), False

    def _outflows(self, state: State) -> list[Outflow]:
        return [end.outflow(state.c, flow_of(state)) for end in self.coupled.ends]

    def _shares(self, means: NDArray) -> NDArray:
        return np.maximum(1 - means**2, 0) + _BULK_SHARE

    def step_error(self, old: State, new: State) -> float:
        """That of the fastest interface: a meniscus that jumps in one pore is lost in a mean."""
        change = abs(new.c[:, 0] - old.c[:, 0]).max(initial=0)
        return (self.model.comm.allreduce(change, MPI.MAX) / _TRAVEL) ** 3

    def _entering(self, state: State) -> float:
        return -sum(float(end.outward(flow_of(state)).sum()) for end in self.coupled.ends[:1])

    def crossings(self, state: State) -> list[float]:
        leaving = taken = 0.0
        for outlet in self.coupled.ends[1:]:
            speeds, carried = outlet.production(state.c, flow_of(state), state.time)
            leaving, taken = speeds.sum(), speeds @ carried
        return [self._entering(state), leaving, taken]

    def fields(self, state: State) -> dict[str, NDArray]:
        """In m/s and Pa. In a closed domain, each pore's mean pressure is zero."""
        flow = flow_of(state)
        # The tails bear a few percent of the capillary pressure, even where a step left them out.
        whole = (
            flow
            if tail_weight(self.model, flow[:, :6]) > _WHOLE_TAILS
            else flow_of(self.with_flow(state))
        )
        pressure = whole[:, PRESSURE]
        if self._gravity:
            pressure = pressure + self._gravity.head(state.c[:, 0])
        return self._fields(flow, pressure)


def _by_split(options: Options) -> Options:
    """With fluids, `ksp_` is short for the Krylov method's prefix, and `pc_type` may be python."""
    renamed = {re.sub("^-*ksp_", KRYLOV, key): value for key, value in options.items()}
    return {k: v for k, v in renamed.items() if (k.lstrip("-"), v) != ("pc_type", "python")}
