"""What the time loop needs of a solver, and the parts that all solvers share."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from voxel_dg.base.errors import InputError
from voxel_dg.base.parallel import norm
from voxel_dg.discretisation.boundary import Outflow
from voxel_dg.physics.model import CahnHilliard
from voxel_dg.schemes import Stage, State
from voxel_dg.solver.balance import close_balance
from voxel_dg.solver.loads import Loads
from voxel_dg.solver.newton import Newton
from voxel_dg.solver.nonlinear_problem import StepSystem
from voxel_dg.solver.obstacle import Obstacle

# A step amplifies the round-off of c by theta. Beyond _LONGEST, that bound would hide real change.
_ROUND_OFF, _LONGEST = 1e-13, 1e6


class StepSolver(ABC):
    """Holds everything that outlasts a step, apart from the solution. Methods are collective.

    A subclass is built from the model, the time, rtol, atol and the user's PETSc options.

    Attributes:
        newton: Counts the iterations, as `effort`.
        steady_flow: Whether the velocity stays the same.
        permeability: In voxel², if the flow gives one.
        mass_defect: The integral of c that the last solve lacked or had to spare, before its
            balance was closed. It falls with the tolerance unless the equations leak.
    """

    newton: Newton
    steady_flow: bool
    permeability: float | None = None
    mass_defect = 0.0
    _System: type[StepSystem] = StepSystem

    def __init__(self, model: CahnHilliard) -> None:
        self.model, self.system = model, self._System(model)
        needed = model.bounded and model.closed
        self._obstacle = Obstacle(model, self.system.modes) if needed else None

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

    def with_flow(self, state: State) -> State:
        """The state, with the flow that it causes if that is among the unknowns."""
        return state

    def outward(self, state: State) -> NDArray | None:
        """The outward velocities `[cell, face]`, in the units of `fields`, if there is a flow."""
        units = self.model.coupling
        return None if state.flow is None or units is None else state.flow[:, :6] * units.speed

    def columns(self, state: State) -> dict[str, float]:
        """What this solver adds to the history."""
        return {}

    @property
    def pressure_drop_pa(self) -> float | None:
        """The pressure drop that drives the fluids, if one does."""
        return None

    def set_pressure_drop(self, pascals: float) -> None:
        """Change that pressure drop."""
        raise InputError("only fluids that a pressure drop drives can be given another")

    def state(self) -> tuple[dict[str, NDArray], dict[str, float]]:
        """What a checkpoint must hold of this solver: arrays `[cell, k]` and numbers."""
        return {"multiplier": self._obstacle.multiplier[:, :1].copy()} if self._obstacle else {}, {}

    def restore(self, arrays: dict[str, NDArray], values: dict[str, float]) -> None:
        """The inverse of `state`."""
        if self._obstacle:
            self._obstacle.multiplier[:, :1] = arrays["multiplier"]

    def _set_potential(self, lagged: NDArray | None, time: float) -> None:
        load = -self._obstacle.multiplier if self._obstacle else self._loads_at(time).on_mu(time)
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
    def crossings(self, state: State) -> list[float]:
        """This rank's sums over faces of the speed in, the speed out, and c carried out."""

    @abstractmethod
    def fields(self, state: State) -> dict[str, NDArray]:
        """The cell means of the velocity and the pressure, as far as there are any."""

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
