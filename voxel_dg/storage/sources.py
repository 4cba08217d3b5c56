"""Where a `Result` finds its data: in a run's folder, or in memory."""

from __future__ import annotations

import os
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from voxel_dg.base.errors import InputError
from voxel_dg.storage.domain import StoredDomain
from voxel_dg.storage.files import NO_ROWS, open_hdf5, read_json
from voxel_dg.storage.folder import RunFolder
from voxel_dg.storage.history import parse_history
from voxel_dg.storage.series import indexed_snapshots
from voxel_dg.storage.snapshots import snapshot_times, warn_of_deleted
from voxel_dg.storage.voxels import Layers, Voxels


def _fraction_of_means(c: np.ndarray) -> np.ndarray:
    return np.clip((1 + c) / 2, 0, 1)


class FolderSource:
    """A folder as it is now. The large files are read when they are asked for.

    Unless `quiet`, it warns of the snapshots that have been deleted.
    """

    fraction_of = staticmethod(_fraction_of_means)

    def __init__(self, path: str | os.PathLike[str], *, quiet: bool = False) -> None:
        self._folder = folder = RunFolder(path)
        self.path: Path | None = folder.path
        if not folder.summary.is_file():
            raise InputError(_no_results(folder))
        self.summary = _current_summary(folder)
        self.settings = folder.read_settings()
        written = indexed_snapshots(folder)  # before the listing, which then has all of these
        self.steps = folder.snapshot_steps()  # before the history, which then covers them all
        self._history = folder.history.read_bytes() if folder.history.is_file() else None
        if self.summary.get("status") in ("finished", "stationary"):
            written |= {0, self.summary["steps"]}
        self.deleted = sorted(written - set(self.steps))
        if not quiet:
            warn_of_deleted(folder, self.deleted)

    def reloaded(self) -> FolderSource:
        """The same folder as it is by now."""
        new = type(self)(self._folder.path, quiet=True)
        if new.settings["run"] == self.settings["run"]:
            vars(new).update({n: vars(self)[n] for n in ("domain", "voxels") if n in vars(self)})
        return new

    @cached_property
    def history(self) -> dict[str, np.ndarray]:
        if not self._history:
            raise InputError(f"{self._folder.history} is missing or empty; restore it from a copy")
        return parse_history(self._history, self._folder.history)

    @cached_property
    def domain(self) -> StoredDomain:
        self._check_folder()
        return StoredDomain.read(self._folder.domain)

    @cached_property
    def voxels(self) -> Voxels:
        return Voxels.stored(self._folder.domain, self._check_folder)

    @cached_property
    def times(self) -> list[float]:
        return list(snapshot_times(self._folder, self.steps).values())

    @cached_property
    def names(self) -> list[str]:
        names: list[str] = []
        for path in self._files(self.steps[-1]) if self.steps else ():
            with open_hdf5(path, NO_ROWS) as file:
                names += list(file)
        return names

    def read(self, name: str, step: int) -> np.ndarray:
        with self._dataset(name, step) as rows:
            return rows[...]

    def layers(self, name: str, step: int, wanted: Container[int] | None = None) -> Layers:
        with self._dataset(name, step) as rows:
            yield from self.voxels.field(rows, wanted)

    @contextmanager
    def _dataset(self, name: str, step: int) -> Iterator[Any]:
        for path in self._files(step):
            with open_hdf5(path) as file:
                self._check_run(file.attrs["run"])
                if name in file:
                    yield file[name]
                    return
        raise InputError(f"the snapshot of step {step} in {self.path} has no {name}")

    def _files(self, step: int) -> list[Path]:
        flow = self._folder.flow
        return [self._folder.snapshot(step), *([flow] if flow.exists() else [])]

    def _check_folder(self) -> None:
        self._check_run(read_json(self._folder.settings)["run"])

    def _check_run(self, run: str) -> None:
        if run != self.settings["run"]:
            raise InputError(f"another run has replaced the one in {self.path}; load it again")


class StatesSource(FolderSource):
    """The folder of a special core analysis, whose snapshots are states at rest.

    A state holds c as whole numbers, on the cells of the image and of the layers added at its ends.
    """

    @staticmethod
    def fraction_of(c: np.ndarray) -> np.ndarray:
        from voxel_dg.physics.two_fluids import fraction_of_profile

        return fraction_of_profile(c)

    def __init__(self, path: str | os.PathLike[str], *, quiet: bool = False) -> None:
        super().__init__(path, quiet=True)
        self._quiet = quiet

    def keep_rows(self, count: int) -> None:
        """Take in how many levels are done. A killed run may have left one more state."""
        self.deleted = sorted(set(range(count)) - set(self.steps))
        self.steps = [step for step in self.steps if step < count]
        if not self._quiet:
            warn_of_deleted(self._folder, self.deleted)

    @cached_property
    def names(self) -> list[str]:
        return ["c"]

    def read(self, name: str, step: int) -> np.ndarray:
        return np.concatenate([layer[~np.isnan(layer)] for layer in self.layers(name, step)])

    def layers(self, name: str, step: int, wanted: Container[int] | None = None) -> Layers:
        with open_hdf5(self._folder.snapshot(step)) as file:
            self._check_run(file.attrs["run"])
            ends = file.attrs.get("added_layers", file.attrs["end_layers"]).tolist()
            scale = file.attrs["levels"]
            yield from self.voxels.field(file["state"], wanted, ends, scale)


@dataclass
class MemorySource:
    """The history and the last state of a run that has no folder."""

    summary: dict[str, Any]
    settings: dict[str, Any]
    domain: StoredDomain
    arrays: dict[str, np.ndarray]
    columns: Callable[[], dict[str, np.ndarray]]
    path: Path | None = None

    fraction_of = staticmethod(_fraction_of_means)

    def __post_init__(self) -> None:
        self.steps, self.times = [self.summary["steps"]], [self.summary["time"]]
        self.names = list(self.arrays)
        self.deleted: list[int] = []

    @cached_property
    def history(self) -> dict[str, np.ndarray]:
        return self.columns()

    def read(self, name: str, step: int) -> np.ndarray:
        return self.arrays[name].copy()

    @cached_property
    def voxels(self) -> Voxels:
        domain = self.domain
        return Voxels.held(domain.image, domain.mask, domain.window, domain.axis)

    def layers(self, name: str, step: int, wanted: Container[int] | None = None) -> Layers:
        return self.voxels.field(self.arrays[name], wanted)


def _current_summary(folder: RunFolder) -> dict[str, Any]:
    """The summary, with a run that died without a word counted as interrupted."""
    summary = read_json(folder.summary)
    if summary.get("status") == "running" and not folder.in_use():
        summary = read_json(folder.summary)  # it may just have ended
        if summary.get("status") == "running":
            summary.update(status="interrupted", reason="the process was killed")
    return summary


def _no_results(folder: RunFolder) -> str:
    if not folder.path.is_dir():
        return f"{folder.path} is not a folder; give the output folder of a run"
    if folder.in_use():
        return f"the run in {folder.path} is still starting; try again in a moment"
    if folder.checkpoint.exists():
        return f"{folder.summary} is missing; `voxel-dg resume` writes it again"
    return f"{folder.path} holds no results; give the output folder of a run"
