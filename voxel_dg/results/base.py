"""What the results of every kind of run have: an image, and states of its cells."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from meshing.image import Image
from voxel_dg.base.errors import InputError
from voxel_dg.results.drawing import drawing
from voxel_dg.results.frames import frame
from voxel_dg.storage.export import VoxelField, export_field, files_named
from voxel_dg.storage.migrations.files import predates_seals
from voxel_dg.storage.sources import FolderSource, MemorySource

if TYPE_CHECKING:
    from dolfinx.fem import Function
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from meshing.mesh import VoxelMesh
    from voxel_dg.results.functions import StoredCells

FIELDS = ("c", "mu", "speed", "pressure")
_NEAREST = 6  # snapshots that a message offers in place of one that does not exist


class BaseResult(ABC):
    """What `Result` and `ScalResult` share. Arrays are indexed [z, y, x]."""

    def __init__(self, source: FolderSource | MemorySource) -> None:
        self._source = source

    @property
    @abstractmethod
    def history(self) -> dict[str, np.ndarray]:
        """The columns of the table, with one entry for each step from step 0."""

    @property
    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """The arguments that the run was given."""

    @property
    @abstractmethod
    def h(self) -> float:
        """The edge of a voxel in the model's units."""

    @property
    @abstractmethod
    def title(self) -> str:
        """What kind of run this is, in a few words."""

    @abstractmethod
    def caption(self, step: int) -> str:
        """What the state of this step is, in a line."""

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
    def spacing(self) -> float:
        """The edge of a voxel in snapshots and exports: `voxel_size`, or else `h`."""
        return self.voxel_size or self.h

    @property
    def steps(self) -> list[int]:
        """The steps that have a snapshot."""
        return list(self._source.steps)

    @property
    def fields(self) -> list[str]:
        """The names that `field` takes."""
        return [name for name in FIELDS if name in self._source.names]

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
        if name == "velocity":
            return self._velocity_function(step)
        return self._cells.means(self.values(name, step), name)

    def _velocity_function(self, step: int | None) -> Function:
        raise InputError("this run has no velocity, as it has no flow")

    @cached_property
    def _cells(self) -> StoredCells:
        try:
            from voxel_dg.results.functions import StoredCells
        except ImportError as error:
            raise ImportError(
                f"meshes and functions need DOLFINx ({error}): install it, or use `field`"
            ) from error
        return StoredCells(self.mask, self.h, self.axis)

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
        step = self._snapshot_of(field, step)
        self._check_not_input(Path(path).expanduser())
        # An export without a seal is known by its values. Only an earlier run can have left one.
        known = [(field, step)]
        if self.folder is not None and predates_seals(self.folder):
            known += [(name, other) for other in reversed(self.steps) for name in self.fields]
        earlier = (self._exported(*snapshot) for snapshot in known)
        return export_field(path, self._exported(field, step), earlier)

    def _check_not_input(self, path: Path) -> None:
        """A file that the run's case reads stays, even if it is an export of another run."""
        if self.folder is None or not path.exists():
            return
        for key, named in files_named(self.case_text or "", self.folder).items():
            if named.samefile(path):
                raise InputError(
                    f"{path} is in the way: it is this run's {key}; choose another name"
                )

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
        return drawing().plot_result(self, path)

    def _repr_png_(self) -> bytes:
        return drawing().result_png(self)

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
