"""Advances a model in time: steps are tried, checked, and then accepted or retried."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from voxel_dg.base.checks import POSITIVE
from voxel_dg.base.errors import InputError, SolverError
from voxel_dg.base.estimate import check_memory, estimate_run
from voxel_dg.base.keys import DEFAULTS, checked
from voxel_dg.discretisation.initial import initial_state
from voxel_dg.flood.solver import FloodSolver
from voxel_dg.linalg.options import Options, log_stage
from voxel_dg.linalg.shells import free_dropped
from voxel_dg.physics.data import Initial
from voxel_dg.physics.model import CahnHilliard
from voxel_dg.schemes import SCHEMES, State
from voxel_dg.solver.adaptive.solver import AdaptiveSolver
from voxel_dg.solver.implicit import ImplicitSolver
from voxel_dg.solver.newton import Effort
from voxel_dg.stepping import control
from voxel_dg.stepping.bounds import Limiter
from voxel_dg.stepping.diagnostics import Diagnostics
from voxel_dg.stepping.policy import StepPolicy
from voxel_dg.stepping.predictor import Predictor

if TYPE_CHECKING:
    from dolfinx.fem import Function

    from voxel_dg.discretisation.fem import Bridge

_REJECTIONS = 20  # of one automatic step; as many failures shrink it by 1e-12


@dataclass(frozen=True)
class StepReport:
    """The size of a step, its iterations, and whether the state has stopped changing."""

    tau: float
    newton: int
    krylov: int
    stationary: bool


@dataclass(frozen=True)
class _Trial:
    solved: State  # before the limiter
    state: State
    unchanged: bool
    order: int


class Stepper:
    """The solution of a model and the means to advance it. Every method is collective."""

    def __init__(
        self,
        model: CahnHilliard,
        initial: Initial = -1.0,
        *,
        noise: float = DEFAULTS["initial.noise"],
        seed: int = DEFAULTS["initial.seed"],
        rtol: float | None = None,
        atol: float = DEFAULTS["solver.atol"],
        petsc_options: Options | None = None,
        scheme: str | None = None,
        restore: tuple[dict[str, NDArray], dict[str, Any]] | None = None,
    ) -> None:
        self.model, self._policy = model, StepPolicy.of(model)
        self._scheme = self._policy.scheme(scheme)
        rtol = self._policy.rtol if rtol is None else rtol
        noise, seed = checked("initial.noise", noise), checked("initial.seed", seed)
        rtol, atol = checked("solver.rtol", rtol), checked("solver.atol", atol)
        free_dropped(model.comm)
        _check_memory(model)
        self._limit = Limiter(model.grid, model.degree) if model.bounded else None
        self._now: State
        self._before: State | None = None
        self._proposal = 0.0
        if restore is None:
            self._start(initial_state(model, initial, noise, seed), noise)
        else:
            self._restore(*restore)
        options = {**self._policy.schemes[self._scheme], **(petsc_options or {})}
        with log_stage("setup"):
            self.solver = self._policy.solver(model, self.time, rtol, atol, options)
        if restore is None:
            self._now = self.solver.with_flow(self._now)
        else:
            self.solver.restore(*restore)
        self._diagnostics = Diagnostics(self.solver)
        self.steady_flow = self.solver.steady_flow
        self.permeability_voxel2 = self.solver.permeability

    def _start(self, c: NDArray, noise: float) -> None:
        try:
            self._now = State(0.0, self._limit(c, slack=noise)[0] if self._limit else c)
        except SolverError as error:
            raise InputError(f"in the initial state, {error}: start within them") from error
        self._forget()

    def _forget(self) -> None:
        """Extrapolate from no earlier state."""
        if not self.model.scales.thin:
            self._predictor = Predictor(self.model.comm, self.c, self.time)

    @property
    def _implicit(self) -> ImplicitSolver:
        assert isinstance(self.solver, ImplicitSolver)
        return self.solver

    @property
    def time(self) -> float:
        """The time reached. Set it only to land exactly on a time that a step has just missed."""
        return self._now.time

    @time.setter
    def time(self, time: float) -> None:
        self._now = replace(self._now, time=time)

    @property
    def c(self) -> NDArray:
        """The Legendre coefficients `[cell, mode]` of c on this rank's `model.grid`."""
        return self._now.c

    @property
    def mu(self) -> NDArray:
        """The coefficients of the chemical potential. The splitting takes its -c from before."""
        lagged = self._before.c if self._before and self._scheme == "splitting" else None
        return self.solver.potential(self.c, lagged, self.time)

    @property
    def pore_volume_rate(self) -> float:
        """Pore volumes injected per unit time."""
        return self._diagnostics.pore_volume_rate(self._now)

    def measure(self) -> dict[str, float]:
        """The physical columns of the history."""
        return self._diagnostics.measure(self._now)

    def flow_fields(self) -> dict[str, NDArray]:
        """The cell means of the velocity and the pressure, as far as there are any."""
        return self.solver.fields(self._now)

    @property
    def pressure_drop_pa(self) -> float | None:
        """The pressure drop that drives a coupled flow, if one does."""
        return self.solver.pressure_drop_pa

    @property
    def effort(self) -> Effort:
        """The iterations of the last call to `advance` or `advance_auto`, even if it failed."""
        return self.solver.effort

    def set_pressure_drop(self, pascals: float) -> None:
        """Change the pressure drop, in Pa. The next step uses no earlier state and starts small."""
        self.solver.set_pressure_drop(pascals)
        self._now, self._before, self._proposal = self.solver.with_flow(self._now), None, 0.0
        self._forget()

    def functions(self) -> tuple["Function", "Function"]:
        """Copies of c and mu as DOLFINx functions on `model.mesh`."""
        return self.function("c"), self.function("mu")

    def function(self, name: str) -> "Function":
        """A copy of c, mu, the velocity or the pressure as a DOLFINx function."""
        if name in ("c", "mu"):
            return self._bridge.function(getattr(self, name), name)
        if name == "velocity" and (outward := self.solver.outward(self._now)) is not None:
            return self._bridge.velocity(outward)
        if name not in (fields := self.flow_fields()):
            names = ", ".join(["c", "mu", *fields])
            raise InputError(f"this simulation has no field {name!r}; choose {names}")
        return self._bridge.means(fields[name], name)

    @cached_property
    def _bridge(self) -> "Bridge":
        from voxel_dg.discretisation.fem import Bridge

        return Bridge(self.model)

    def advance(self, tau: float) -> StepReport:
        """Advance by tau, in smaller steps if need be. On failure the last good state stays."""
        if isinstance(self.solver, FloodSolver):
            return self._flood(self.solver, POSITIVE("the step", tau), self._policy.tolerance, True)
        self._implicit.newton.effort, self._proposal = Effort(), 0.0
        unchanged = self._cover(POSITIVE("the step", tau), self._policy.halvings)
        return self._report(tau, unchanged)

    def _flood(self, solver: FloodSolver, time: float, tolerance: float, whole: bool) -> StepReport:
        """A flood chooses the rounds within a step, and so has no step to try again."""
        old, self._now = self._now, solver.advance(self._now, time, tolerance, whole)
        return self._report(self._now.tau, solver.at_rest(old, self._now))

    def _cover(self, tau: float, halvings: int, restart: bool = False) -> bool:
        try:
            return self._accept(self._try(tau, restart))
        except SolverError as error:
            if halvings == 0:
                raise SolverError(
                    f"the step from t = {self.time:g} failed, even when cut to {tau:g}: {error}"
                ) from error
        self._cover(tau / 2, halvings - 1, restart=True)
        self._cover(tau / 2, halvings - 1)
        return False

    def advance_auto(self, limit: float, tolerance: float) -> StepReport:
        """Take the longest step up to `limit` whose estimated error meets the tolerance."""
        if isinstance(self.solver, FloodSolver):
            return self._flood(self.solver, limit, tolerance, False)
        effort = self._implicit.newton.effort = Effort()
        if not self._proposal:
            self._forget()
            self._proposal = control.first_step(self._implicit, self._now, tolerance)
        cause: Exception | str = ""
        for attempt in range(_REJECTIONS):
            tau, spent = control.land(self._proposal, limit), effort.newton
            try:
                trial = self._try(tau, restart=attempt > 1)
                error = control.step_error(self.model, self._predictor, trial.state, trial.order)
                error = max(error, self._implicit.step_error(self._now, trial.state))
                newton = effort.newton - spent
                factor = control.growth(error / tolerance, trial.order, newton)
                if error <= tolerance:
                    old = self._now
                    unchanged = self._accept(trial) or self._implicit.at_rest(old, self._now)
                    self._proposal = tau * (min(factor, 1) if attempt else factor)
                    return self._report(tau, unchanged)
                cause = f"its error is {error:.1e}; raise the tolerance"
            except SolverError as failure:
                cause, factor = failure, control.BACK_OFF
            self._proposal = tau * factor
        raise SolverError(f"the step from t = {self.time:g} failed, even at {tau:g}: {cause}")

    def _try(self, tau: float, restart: bool) -> _Trial:
        """Solve one step. A restart extrapolates nothing from earlier states."""
        now, before = self._now, None if restart else self._before
        stage = SCHEMES[self._scheme](now, before, tau)
        guess, distance = (now.c, 1.0) if restart else self._predictor.guess(stage.time)
        state, unchanged = self._implicit.solve(stage, now, guess, distance)
        if self.model.closed and stage.lagged is None and not unchanged:
            old, new = (self._diagnostics.energies(s) for s in (now, state))
            new = [*new, self._implicit.work(now, state)]
            if control.raises_energy(self.model, old, new, self._policy.energy_slack):
                raise SolverError("it raises the energy")
        return _Trial(state, self._limited(state), unchanged, stage.order)

    def _accept(self, trial: _Trial) -> bool:
        """Make a trial the present state. Returns whether nothing has changed."""
        # Unlimited states make better guesses, but an error estimate must follow the real ones.
        followed = trial.state if self._proposal else trial.solved
        self._predictor.add(followed.c, followed.time)
        self._before, self._now = self._now, trial.state
        at_rest = self._implicit.accept(self._before, trial.solved, trial.state) or trial.unchanged
        if isinstance(self.solver, AdaptiveSolver) and not at_rest:
            self._adapt(self.solver, self._before)
        return at_rest

    def _adapt(self, solver: AdaptiveSolver, before: State) -> None:
        """Change the degrees, unless that would cost a closed domain more than the step gained."""
        if (wanted := solver.wanted(self.c)) is None:
            return
        present, energy = solver.system.is_fine, self._diagnostics.energies
        allowed = sum(energy(before)) if self.model.closed else None
        solver.set_fine(wanted)
        cells, c, earlier = np.flatnonzero(wanted != present), self.c.copy(), before.c.copy()
        c[cells, 1:] = solver.slopes(c, cells)
        now = self._limited(replace(self._now, c=c))
        if allowed is not None and sum(energy(now)) > allowed:
            solver.set_fine(present)
            return
        earlier[cells, 1:] = now.c[cells, 1:]
        self._predictor.hold_slopes(cells, now.c[cells, 1:])
        self._before, self._now = replace(before, c=earlier), now

    def _limited(self, state: State) -> State:
        """Within the bounds. What a flooded pore cannot hold leaves with the flow."""
        if self._limit is None:
            return state
        drains = self.model.flow is not None and self.model.source is self.model.terms is None
        c, spilled = self._limit(state.c, slack=math.inf if drains else 0.0)
        lost = spilled * self.model.h**3 if drains else 0.0
        return replace(state, c=c, net_inflow=state.net_inflow - lost)

    def _report(self, tau: float, unchanged: bool) -> StepReport:
        effort = self.effort
        # Under a coupled flow c may stand still in one step and move in the next.
        settles = self.model.steady and (self.model.closed or self.steady_flow)
        return StepReport(tau, effort.newton, effort.krylov, unchanged and settles)

    def state(self) -> tuple[dict[str, NDArray], dict[str, Any]]:
        """Arrays `[cell, k]` and plain values, from which `restore` continues exactly."""
        arrays, numbers = self.solver.state()
        values: dict[str, Any] = {**numbers, "time": self.time, "proposal": self._proposal}
        for name, state in (("c", self._now), ("c_before", self._before)):
            if state is not None:
                arrays[name] = state.c
                values[name] = {k: v for k, v in vars(state).items() if k not in ("c", "flow")}
                if state.flow is not None:
                    arrays[f"flow_of_{name}"] = state.flow
        if not self.model.scales.thin:
            predictor = self._predictor
            values |= {"times": predictor.times, "sizes": predictor.sizes}
            for k in range(len(predictor.times)):
                arrays[f"difference_{k}"] = predictor.table[k].reshape(self.c.shape)
        return arrays, values

    def _restore(self, arrays: dict[str, NDArray], values: dict[str, Any]) -> None:
        def stored(name: str) -> State:
            return State(c=arrays[name], flow=arrays.get(f"flow_of_{name}"), **values[name])

        self._now, self._proposal = stored("c"), values["proposal"]
        if self.model.scales.thin:
            self._now = replace(self._now, flow=None)
            return
        self._before = stored("c_before") if "c_before" in arrays else None
        self._predictor = predictor = Predictor(self.model.comm, self.c, self.time)
        predictor.times, predictor.sizes = values["times"], values["sizes"]
        for k in range(len(predictor.times)):
            predictor.table[k] = arrays[f"difference_{k}"].ravel()


def _check_memory(model: CahnHilliard) -> None:
    estimate = estimate_run(
        model.domain.cells,
        degree=model.degree,
        degenerate=model.mobility_law is not None,
        flow=model.flow is not None,
        voxels=model.domain.parts.size,
        ranks=model.comm.size,
        coupled=model.fluids is not None,
        thin=model.scales.thin,
    )
    check_memory(estimate, model.comm)
