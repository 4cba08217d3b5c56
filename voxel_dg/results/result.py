"""The results of a run, as arrays and a table. Needs neither DOLFINx nor MPI."""

from __future__ import annotations

import os
from collections.abc import Container
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from meshing.collective import on_all
from meshing.image import Image
from meshing.slabs import Slabs, share
from voxel_dg.base.errors import InputError
from voxel_dg.base.quantities import format_si
from voxel_dg.results.frames import frame
from voxel_dg.storage.export import VoxelField, export_field
from voxel_dg.storage.history import find_breakthrough
from voxel_dg.storage.sources import FolderSource, MemorySource
from voxel_dg.storage.voxels import Layers, Voxels

if TYPE_CHECKING:
    from mpi4py import MPI
    from dolfinx.fem import Function
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from meshing.mesh import VoxelMesh
    from voxel_dg.physics.two_fluids import TwoFluids
    from voxel_dg.results.functions import StoredCells

FIELDS = ("c", "mu", "speed", "pressure")
_ALL = (slice(None),) * 3
_NEAREST = 6  # snapshots that a message offers in place of one that does not exist


def load_result(folder: str | os.PathLike[str]) -> Result:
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
    from voxel_dg.results.scal import ScalResult, holds_scal  # which builds on this module

    return ScalResult.load(folder) if holds_scal(folder) else Result(FolderSource(folder))


class Result:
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

    def __init__(self, source: FolderSource | MemorySource) -> None:
        self._source = source

    @property
    def folder(self) -> Path | None:
        """The run's folder, or None if it ran in memory."""
        return self._source.path

    @property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return self._source.summary

    @property
    def status(self) -> str:
        """One of "running", "finished", "stationary", "interrupted" and "failed"."""
        return self.summary["status"]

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
    def case_text(self) -> str | None:
        """The case file, if the run came from one."""
        return self._source.settings["case_text"]

    @property
    def image(self) -> Image:
        """The image, as cropped."""
        return self._source.domain.image

    @property
    def mask(self) -> np.ndarray:
        """Which voxels are cells, on the grid of the image with its buffers."""
        return self._source.domain.mask

    @property
    def window(self) -> tuple[slice, ...]:
        """The index that cuts the buffers off `mask` or a field."""
        return self._source.voxels.window

    @property
    def axis(self) -> int | None:
        """The axis of a Stokes flow: 0, 1 or 2 for x, y or z."""
        return self._source.voxels.axis

    @property
    def voxel_size(self) -> float | None:
        """The edge of a voxel in metres, if it is known."""
        return self._source.voxels.voxel_size

    @property
    def h(self) -> float:
        """The edge of a voxel in the model's units."""
        return self.settings["h"]

    @property
    def spacing(self) -> float:
        """The edge of a voxel in snapshots and exports: `voxel_size`, or else `h`."""
        return self.voxel_size or self.h

    @property
    def steps(self) -> list[int]:
        """The steps that have a snapshot."""
        return list(self._source.steps)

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
    def fields(self) -> list[str]:
        """The names that `field` takes."""
        return [name for name in FIELDS if name in self._source.names]

    @property
    def breakthrough(self) -> dict[str, float] | None:
        """The `time` and `pore_volumes` at which 1 % of the outflow is the injected phase.

        With fluids it is 10 %, and there is also `time_s`.
        """
        return find_breakthrough(self.history, self.settings.get("inject"))

    def values(self, name: str = "c", step: int | None = None) -> np.ndarray:
        """The cell means as a flat array, in the order of `np.flatnonzero(mask)`.

        The arguments are those of `field`.
        """
        return self._source.read(name, self._snapshot_of(name, step))

    def field(self, name: str = "c", step: int | None = None) -> np.ndarray:
        """The cell means on the grid of `mask`, NaN where there is no cell.

        Args:
            name: One of `fields`: "c", "mu" and, with flow, "speed" and "pressure".
            step: One of `steps`; by default the last.

        Example:
            >>> model = vd.CahnHilliard(np.ones((4, 6), bool), degree=0)
            >>> result = vd.Simulation(model, initial=0.5).run(steps=0)
            >>> result.field("c").shape
            (1, 4, 6)
        """
        return self._on_grid(self.values(name, step))

    def fraction(self, step: int | None = None) -> np.ndarray:
        """The share of each cell that the fluid c = +1 fills, on the grid of `mask`.

        It is NaN where there is no cell. That fluid is oil in a core analysis.

        Args:
            step: One of `steps`; by default the last.

        Example:
            >>> model = vd.CahnHilliard(np.ones((1, 2), bool), degree=0)
            >>> vd.Simulation(model, initial=0.5).run(steps=0).fraction().tolist()
            [[[0.75, 0.75]]]
        """
        return self._on_grid(self._source.fraction_of(self.values("c", step)))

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

    @property
    def mesh(self) -> VoxelMesh:
        """The DOLFINx mesh and its tags, with voxels of edge `h`. The first use is collective."""
        return self._cells.mesh

    def function(self, name: str = "c", step: int | None = None) -> Function:
        """A field as a DOLFINx function on `mesh.mesh`, in the units of `field`. Collective.

        A velocity that the run solved for is in the lowest Raviart-Thomas space, with the fluxes
        that the run had. All other functions hold the cell means.

        Args:
            name: One of `fields`, or "velocity".
            step: One of `steps`; by default the last.

        Example:
            >>> model = vd.CahnHilliard(np.ones((1, 2), bool), degree=0)
            >>> vd.Simulation(model, initial=0.5).run(steps=0).function("c").x.array.tolist()
            [0.5, 0.5]
        """
        return self._cells.function(self, name, step)

    @cached_property
    def _cells(self) -> StoredCells:
        try:
            from voxel_dg.results.functions import StoredCells
        except ImportError as error:
            raise ImportError(
                f"meshes and functions need DOLFINx ({error}): install it, or use `field`"
            ) from error
        return StoredCells(self)

    def to_pandas(self) -> DataFrame:
        """The history as a pandas frame, with a row for each step. pandas must be installed.

        Example:
            >>> model = vd.CahnHilliard(np.ones((4, 6), bool), degree=0)
            >>> vd.Simulation(model).run(steps=0).to_pandas()["step"].tolist()
            [0]
        """
        return frame(self.history)

    def export(
        self, path: str | os.PathLike[str], field: str = "c", step: int | None = None
    ) -> Path:
        """Write a field as .npy, .tif or .vti, and return the file's path.

        Args:
            path: The file. Its ending chooses the format. A file that voxel-dg did not write
                is never replaced.
            field: One of `fields`.
            step: One of `steps`; by default the last.

        Example:
            >>> model = vd.CahnHilliard(np.ones((4, 6), bool), degree=0)
            >>> result = vd.Simulation(model, initial=0.5).run(steps=0)
            >>> np.load(result.export("c.npy")).shape
            (1, 4, 6)
        """
        wanted = self._exported(field, self._snapshot_of(field, step))
        stored = (self._exported(name, n) for n in reversed(self.steps) for name in self.fields)
        return export_field(path, wanted, stored)

    def _exported(self, name: str, step: int) -> VoxelField:
        layers = self._source.layers(name, step)
        physical = self.voxel_size is not None
        return VoxelField(name, layers, self._source.voxels.shape, self.spacing, physical)

    def refresh(self) -> None:
        """Take in what the run has written since this result was loaded."""
        old = self._source
        if isinstance(old, FolderSource):
            self._source = old.reloaded()
            if self._source.settings["run"] != old.settings["run"]:
                vars(self).pop("_cells", None)

    def plot(self, path: str | Path | None = None) -> Figure:
        """A figure of the last state and the main curves, saved to `path` if one is given."""
        from voxel_dg.views import plot_result

        return plot_result(self, path)

    def _repr_png_(self) -> bytes:
        from voxel_dg.views import result_png

        return result_png(self)

    def __repr__(self) -> str:
        summary = self.summary
        return (
            f"<Result: {self.status} at step {summary['steps']}, "
            f"time {self.format_time(summary['time'], 6)}, "
            f"{summary['cells']:,} cells, saturation {summary['saturation']:.4f}, "
            f"in {self.folder or 'memory'}>"
        )

    def _snapshot_of(self, name: str, step: int | None) -> int:
        step = self._snapshot(step)
        if name not in self.fields:
            raise InputError(f"this run has no field {name!r}; choose {', '.join(self.fields)}")
        return step

    def _snapshot(self, step: int | None) -> int:
        steps = self._source.steps
        if not steps:
            raise InputError(f"{self.folder} holds no snapshot; `voxel-dg resume` writes one")
        if step is None:
            return steps[-1]
        if step in self._source.deleted:
            raise InputError(
                f"the snapshot of step {step} is missing from {self.folder}; "
                "restore it from a copy, or choose another step"
            )
        if step not in steps:
            nearest = sorted(sorted(steps, key=lambda other: abs(other - step))[:_NEAREST])
            raise InputError(
                f"step {step} has no snapshot; the nearest are {', '.join(map(str, nearest))}"
            )
        return int(step)

    def _on_grid(self, values: np.ndarray) -> np.ndarray:
        grid = np.full(self.mask.shape + values.shape[1:], np.nan)
        grid[self.mask] = values
        return grid


def voxels_of(result: Result) -> Voxels:
    """The grid of a result, to be read a layer at a time."""
    return result._source.voxels


def layers_of(
    result: Result, name: str, step: int | None = None, wanted: Container[int] | None = None
) -> Layers:
    """The layers of `Result.field` or of the "velocity": all, or those `wanted`."""
    return result._source.layers(name, result._snapshot(step), wanted)


def spread_field(
    result: Result, step: int | None, comm: MPI.Comm | None, window: tuple[slice, ...] = _ALL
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
    result: Result, step: int | None, comm: MPI.Comm | None, window: tuple[slice, ...] = _ALL
) -> Slabs:
    """As `spread_field`, for `Result.fraction`, in single precision. Collective."""
    c = spread_field(result, step, comm, window)
    return c.like(result._source.fraction_of(c.local).astype(np.float32))


def two_fluids(result: Result, step: int | None, comm: MPI.Comm) -> TwoFluids:
    """A stored state of any kind of run, on the cells of its image, without buffers. Collective."""
    from meshing.grid import VoxelGrid
    from voxel_dg.physics.two_fluids import TwoFluids

    fraction = spread_fraction(result, step, comm, result.window)
    grid = VoxelGrid(fraction.like(~np.isnan(fraction.local)), comm)
    return TwoFluids(grid, fraction.at(np.unravel_index(grid.voxels, grid.shape)))


def deleted_steps(result: Result) -> list[int]:
    """The steps whose snapshots were written, and are no longer there."""
    return list(result._source.deleted)
