"""The drive of a coupled flow, and what is read from it in physical units."""

from mpi4py import MPI
import numpy as np
from numpy.typing import NDArray

from voxel_dg.base.checks import NUMBER
from voxel_dg.base.errors import InputError
from voxel_dg.coupled.momentum import INLET, Momentum
from voxel_dg.schemes import State
from voxel_dg.solver.flow import cell_velocities
from voxel_dg.solver.implicit import ImplicitSolver


def flow_of(state: State) -> NDArray:
    """The flow that a coupled state carries."""
    assert state.flow is not None
    return state.flow


class DrivenSolver(ImplicitSolver):
    """The part of `CoupledSolver` that sets and reads its `momentum`."""

    momentum: Momentum

    @property
    def pressure_drop_pa(self) -> float | None:
        """The pressure drop that drives the fluids, if one does."""
        units = self.momentum.coupling
        return None if units.pressure_drop is None else self.momentum.pressure_drop * units.pascals

    def set_pressure_drop(self, pascals: float) -> None:
        """Change that pressure drop."""
        if self.pressure_drop_pa is None:
            raise InputError("only fluids that a pressure drop drives can be given another")
        unit = self.momentum.coupling.pascals
        self.momentum.pressure_drop = NUMBER("the pressure drop", pascals) / unit

    def state(self) -> tuple[dict[str, NDArray], dict[str, float]]:
        """With the drive."""
        return super().state()[0], {"pressure_drop": self.momentum.pressure_drop}

    def restore(self, arrays: dict[str, NDArray], values: dict[str, float]) -> None:
        """The inverse of `state`."""
        super().restore(arrays, values)
        self.momentum.pressure_drop = values["pressure_drop"]

    def outward(self, state: State) -> NDArray | None:
        """The outward velocities `[cell, face]`, in m/s."""
        return flow_of(state)[:, :6] * self.momentum.coupling.speed

    def _fields(self, flow: NDArray, pressure: NDArray) -> dict[str, NDArray]:
        """In m/s and Pa. In a closed domain, each pore's mean pressure is zero."""
        grid, units = self.model.grid, self.momentum.coupling
        pressure = pressure * units.pascals
        if self.model.flow is None:
            pressure -= grid.mean_by_pore(pressure)
        return {"velocity": cell_velocities(flow[:, :6]) * units.speed, "pressure": pressure}

    def columns(self, state: State) -> dict[str, float]:
        """What the fluids add to the history."""
        model, units = self.model, self.momentum.coupling
        assert model.image.voxel_size is not None
        speeds = model.comm.allreduce(self.crossings(state)[0]) * units.speed
        inlet = model.comm.allreduce(flow_of(state)[:, INLET].max(initial=-np.inf), MPI.MAX)
        row = {
            "time_s": state.time * units.seconds,
            "pressure_drop_pa": inlet * units.pascals,
            "flow_rate_m3_s": speeds * model.image.voxel_size**2,
        }
        if units.capillary_number is not None:
            mean = speeds / max(model.domain.inlet_faces, 1)
            row["capillary_number"] = units.capillary_number * mean / units.speed
        return row
