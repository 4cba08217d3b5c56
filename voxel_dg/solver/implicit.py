"""The implicit solve of one step, which the solvers of the Cahn-Hilliard equation share."""

import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from voxel_dg.base.parallel import norm
from voxel_dg.discretisation.boundary import Outflow
from voxel_dg.physics.model import CahnHilliard
from voxel_dg.schemes import Stage, State
from voxel_dg.solver.balance import close_balance
from voxel_dg.solver.loads import Loads
from voxel_dg.solver.newton import Effort, Newton
from voxel_dg.solver.nonlinear_problem import StepSystem
from voxel_dg.solver.obstacle import Obstacle
from voxel_dg.solver.step import StepSolver

# A step amplifies the round-off of c by theta. Beyond _LONGEST, that bound would hide real change.
_ROUND_OFF, _LONGEST = 1e-13, 1e6


class ImplicitSolver(StepSolver):
    """Newton's method on the nonlinear problem of a step, and then its mass balance."""

    newton: Newton
    _System: type[StepSystem] = StepSystem

    def __init__(self, model: CahnHilliard) -> None:
        self.model, self.system = model, self._System(model)
        needed = model.bounded and model.closed
        self._obstacle = Obstacle(model, self.system.modes) if needed else None

    @property
    def effort(self) -> Effort:
        return self.newton.effort

    def energies(self, c: NDArray) -> list[float]:
        return self.system.energies(c)

    def solve(
        self, stage: Stage, now: State, guess: NDArray, distance: float
    ) -> tuple[State, bool]:
        """The next state, and whether `now` solved the step already. Raises `SolverError`.

        `distance` is about the largest error of the guess for c.
        """
        target = self.prepare(stage, now)[:, 0]
        new, unchanged = self._iterate(stage, now, guess, distance)
        if self.system.terms:
            target = target + self.system.gain(new.c)
        new, means = replace(new, time=stage.time), new.c[:, 0]
        grid, courant, volume = self.model.grid, self.system.courant, self.model.h**3
        outflows, shares = self._outflows(new), self._shares(means)
        self.mass_defect = volume * close_balance(grid, means, target, courant, outflows, shares)
        loaded = (target - stage.start.c[:, 0]).sum()
        leaving = sum(outflow.carried.sum() for outflow in self._outflows(new))
        local = np.array([loaded - courant * leaving, courant * self.crossings(new)[0]])
        reached = stage.reached(now, new.c, *grid.comm.allreduce(local) * volume)
        return replace(reached, flow=new.flow), unchanged

    def accept(self, old: State, solved: State, new: State) -> bool:
        """Take in a step, as solved and as limited. True if it shows the fluids to be at rest."""
        if self._obstacle is None:
            return False
        self._obstacle.update(solved)
        return self.at_rest(old, new)  # the residual cannot tell, as the limiter acts each time

    def at_rest(self, old: State, new: State) -> bool:
        """Whether a step has changed c by no more than the round-off that it amplifies."""
        model = self.model
        change = norm(model.comm, new.c - old.c) / math.sqrt(model.domain.cells)
        return change <= _ROUND_OFF * min(new.tau / (model.peclet * model.h**2), _LONGEST)

    def work(self, old: State, new: State) -> float:
        """The energy that a step spends against the bounds."""
        return self._obstacle.work(old, new) if self._obstacle else 0.0

    def step_error(self, old: State, new: State) -> float:
        """An error of the step that the usual estimate, a mean over the interfaces, would miss."""
        return 0.0

    def potential(self, c: NDArray, lagged: NDArray | None, time: float) -> NDArray:
        """The chemical potential of a state."""
        self._set_potential(lagged, time)
        return self.system.potential(c).copy()

    def state(self) -> tuple[dict[str, NDArray], dict[str, float]]:
        """What a checkpoint must hold of this solver: arrays `[cell, k]` and numbers."""
        return {"multiplier": self._obstacle.multiplier[:, :1].copy()} if self._obstacle else {}, {}

    def restore(self, arrays: dict[str, NDArray], values: dict[str, float]) -> None:
        """The inverse of `state`."""
        if self._obstacle:
            self._obstacle.multiplier[:, :1] = arrays["multiplier"]

    def _set_potential(self, lagged: NDArray | None, time: float) -> None:
        load = self._loads_at(time).on_mu(time)
        if self._obstacle:
            load = (0 if load is None else load) - self._obstacle.multiplier
        self.system.set_potential(lagged, load)

    def _target(self, stage: Stage) -> NDArray:
        load = self._loads_at(stage.time).on_c(stage.time)
        return stage.start.c if load is None else stage.start.c + stage.tau * load

    @abstractmethod
    def prepare(self, stage: Stage, now: State) -> NDArray:
        """Set up the equations. Returns what c would become with the loads and no transport."""

    @abstractmethod
    def change(self, stage: Stage, now: State) -> NDArray:
        """How much c would fall in the stage, at its present rate."""

    @abstractmethod
    def _loads_at(self, time: float) -> Loads: ...

    @abstractmethod
    def _iterate(
        self, stage: Stage, now: State, guess: NDArray, distance: float
    ) -> tuple[State, bool]:
        """`now` with new arrays that solve the prepared equations, and whether it did itself."""

    @abstractmethod
    def _outflows(self, state: State) -> list[Outflow]:
        """The fluxes through the boundary that the prepared equations hold beside the loads."""

    @abstractmethod
    def _shares(self, means: NDArray) -> NDArray:
        """The weights by which cells share their pore's mass defect."""
