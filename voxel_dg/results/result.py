"""Loading results, and those of a run in time. Needs neither DOLFINx nor MPI."""

from __future__ import annotations

import os
from collections.abc import Container
from typing import TYPE_CHECKING, Any

import numpy as np

from meshing.collective import on_all
from meshing.slabs import Slabs, share
from voxel_dg.base.errors import InputError
from voxel_dg.base.quantities import format_si
from voxel_dg.results.base import BaseResult
from voxel_dg.results.mercury import MercuryResult
from voxel_dg.results.scal import ScalResult
from voxel_dg.storage.folder import CAPILLARY_PRESSURE, FLOOD, RunFolder
from voxel_dg.storage.history import find_breakthrough
from voxel_dg.storage.sources import FolderSource
from voxel_dg.storage.voxels import Layers, Voxels

if TYPE_CHECKING:
    from mpi4py import MPI
    from dolfinx.fem import Function


_ALL = (slice(None),) * 3


def load_result(folder: str | os.PathLike[str]) -> Result | ScalResult:
    """The results in a run's folder. The run may still be going.

    Args:
        folder: The output folder of a run. A warning names any snapshot that was deleted from it.

    Raises:
        InputError: If the folder holds no run.

    Example:
        >>> model = vd.CahnHilliard(np.ones((4, 6), bool), degree=0)
        >>> _ = vd.Simulation(model, output="out").run(steps=0)
        >>> vd.load_result("out").steps
        [0]
    """
    kind = RunFolder(folder).kind()
    if kind in (None, FLOOD, CAPILLARY_PRESSURE):
        return Result(FolderSource(folder))
    loaders = {"scal": ScalResult.load, "mercury": MercuryResult.load}
    if kind not in loaders:
        raise InputError(
            f"{folder} holds the tables of `voxel-dg {kind}`, and no states of the fluids; "
            "give the folder of a flood or a core analysis"
        )
    return loaders[kind](folder)


class Result(BaseResult):
    """What `Simulation.run` and `load_result` return. Arrays are indexed [z, y, x].

    Times and fields are in model units. With fluids, `speed` and the velocity are in m/s,
    `pressure` is in Pa, and `time_unit` converts times to seconds.

    Args:
        source: Where the data lie. `Simulation.run` and `load_result` supply it.

    Example:
        >>> model = vd.CahnHilliard(np.ones((4, 6), bool), degree=0)
        >>> result = vd.Simulation(model, initial=0.5).run(steps=0)
        >>> result.status, result.history["saturation"].round(6).tolist()
        ('finished', [0.75])
    """

    @property
    def history(self) -> dict[str, np.ndarray]:
        """The columns of history.csv, with one entry for each step from step 0."""
        return self._source.history

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments of the model, of the simulation and of `run`."""
        stored = self._source.settings
        return {**stored["model"], **stored["simulation"], **stored["limits"]}

    @property
    def h(self) -> float:
        """The edge of a voxel in the model's units."""
        return self.settings["h"]

    @property
    def title(self) -> str:
        """What kind of run this is, in a few words."""
        if self.axis is not None:
            return f"Displacement along {'xyz'[self.axis]}"
        return "Given flow" if "speed" in self.fields and not self.time_unit else "Closed domain"

    def caption(self, step: int) -> str:
        """When the snapshot of this step was taken."""
        time = self.times[self.steps.index(step)]
        text = f"step {step}, t = {self.format_time(time)}"
        row = np.flatnonzero(self.history["step"] == step)
        if "pore_volumes" in self.history and row.size:
            text += f", {self.history['pore_volumes'][row[0]]:.3g} pore volumes"
        return text

    @property
    def times(self) -> list[float]:
        """The times of the snapshots, in model units."""
        return list(self._source.times)

    @property
    def time_unit(self) -> float | None:
        """With fluids, the seconds in one unit of model time."""
        return self.summary.get("time_unit_s")

    def format_time(self, time: float, digits: int = 4) -> str:
        """A model time as text, in seconds if the run has fluids.

        Args:
            time: In model units, as in `times` and the history.
            digits: The significant digits to show.
        """
        unit = self.time_unit
        return format_si(time * unit, "time", digits) if unit else f"{time:.{digits}g}"

    @property
    def breakthrough(self) -> dict[str, float] | None:
        """The `time` and `pore_volumes` at which 1 % of the outflow is the injected phase.

        With fluids it is 10 %, and there is also `time_s`.
        """
        return find_breakthrough(self.history, self.settings.get("inject"))

    def velocity(self, step: int | None = None) -> np.ndarray:
        """The mean velocity of each cell, indexed [z, y, x, component], components x, y, z.

        It is in m/s with fluids, and else in model units.

        Args:
            step: One of `steps`; by default the last.
        """
        step = self._snapshot(step)
        if "velocity" not in self._source.names:
            raise InputError("this run has no velocity, as it has no flow")
        return self._on_grid(self._source.read("velocity", step))

    def _velocity_function(self, step: int | None) -> Function:
        means = self.velocity(step)
        if self.settings["flow"] is not None and self.axis is None:  # given, not solved for
            return self._cells.means(means[self.mask], "velocity")
        return self._cells.fluxes(np.nan_to_num(means))

    def __repr__(self) -> str:
        summary = self.summary
        return (
            f"<Result: {self.status} at step {summary['steps']}, "
            f"time {self.format_time(summary['time'], 6)}, "
            f"{summary['cells']:,} cells, saturation {summary['saturation']:.4f}, "
            f"in {self.folder or 'memory'}>"
        )


def voxels_of(result: BaseResult) -> Voxels:
    """The grid of a result, to be read a layer at a time."""
    return result._source.voxels


def layers_of(
    result: BaseResult, name: str, step: int | None = None, wanted: Container[int] | None = None
) -> Layers:
    """The layers of `Result.field` or of the "velocity": all, or those `wanted`."""
    return result._source.layers(name, result._snapshot(step), wanted)


def spread_field(
    result: BaseResult, step: int | None, comm: MPI.Comm | None, window: tuple[slice, ...] = _ALL
) -> Slabs:
    """c within a window (z, y, x), of which each rank reads its own layers. Collective."""
    layers = range(voxels_of(result).shape[0])[window[0]]
    holders = None if comm is None or len(layers) < comm.size else comm
    own = share(len(layers), holders)

    def read() -> np.ndarray:
        found = layers_of(result, "c", step, layers[own.start : own.stop])
        return np.array([layer[window[1:]] for layer in found])

    return Slabs(on_all(comm, read), holders)


def spread_fraction(
    result: BaseResult, step: int | None, comm: MPI.Comm | None, window: tuple[slice, ...] = _ALL
) -> Slabs:
    """As `spread_field`, for `Result.fraction`, in single precision. Collective."""
    c = spread_field(result, step, comm, window)
    return c.like(result._source.fraction_of(c.local).astype(np.float32))


def deleted_steps(result: BaseResult) -> list[int]:
    """The steps whose snapshots were written, and are no longer there."""
    return list(result._source.deleted)
