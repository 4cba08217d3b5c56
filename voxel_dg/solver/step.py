"""What the time loop needs of a solver."""

from abc import ABC, abstractmethod

from numpy.typing import NDArray

from voxel_dg.base.errors import InputError
from voxel_dg.physics.model import CahnHilliard
from voxel_dg.schemes import State
from voxel_dg.solver.newton import Effort


class StepSolver(ABC):
    """Holds everything that outlasts a step, apart from the solution. Methods are collective.

    A subclass is built from the model, the time, rtol, atol and the user's PETSc options.

    Attributes:
        steady_flow: Whether the velocity stays the same.
        permeability: In voxel², if the flow gives one.
        mass_defect: The integral of c that the last solve lacked or had to spare, before its
            balance was closed. It falls with the tolerance unless the equations leak.
    """

    model: CahnHilliard
    steady_flow: bool
    permeability: float | None = None
    mass_defect = 0.0

    @property
    @abstractmethod
    def effort(self) -> Effort:
        """The iterations that have been counted."""

    @abstractmethod
    def energies(self, c: NDArray) -> list[float]:
        """This rank's chemical, gradient and wall energy, over the volume of one cell."""

    @abstractmethod
    def potential(self, c: NDArray, lagged: NDArray | None, time: float) -> NDArray:
        """The chemical potential of a state."""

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

    @abstractmethod
    def crossings(self, state: State) -> list[float]:
        """This rank's sums over faces of the speed in, the speed out, and c carried out."""

    @abstractmethod
    def fields(self, state: State) -> dict[str, NDArray]:
        """The cell means of the velocity and the pressure, as far as there are any."""

    def state(self) -> tuple[dict[str, NDArray], dict[str, float]]:
        """What a checkpoint must hold of this solver: arrays `[cell, k]` and numbers."""
        return {}, {}

    def restore(self, arrays: dict[str, NDArray], values: dict[str, float]) -> None:  # noqa: B027
        """The inverse of `state`."""
