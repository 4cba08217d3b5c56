"""Snapshots: which fields they hold, and their files."""

from __future__ import annotations

import logging
import time
from typing import Any

import numpy as np

from meshing.collective import on_root
from voxel_dg.base.atomic import writing
from voxel_dg.storage.files import NO_ROWS, open_hdf5
from voxel_dg.storage.folder import RunFolder
from voxel_dg.storage.funnel import CellArrays, Derived, Funnel
from voxel_dg.storage.geometry import hexahedron_nodes, write_geometry
from voxel_dg.storage.parts import is_complete
from voxel_dg.storage.series import NODAL, indexed_snapshots, write_series

log = logging.getLogger("voxel_dg")

_INDEXING_SHARE = 0.02  # the most of a run's time that is spent on rewriting the series
_STALEST = 10.0  # seconds by which the series may lag behind the snapshots
_NAMED = 6  # deleted snapshots that a warning lists


def phase_arrays(stepper: Any, order: int = 0) -> CellArrays:
    """The cell means of c and mu and, for `order` above 0, their values at the cells' nodes."""
    fields = {"c": stepper.c, "mu": stepper.mu}
    arrays: dict[str, Any] = {name: modes[:, 0] for name, modes in fields.items()}
    if order:
        from voxel_dg.discretisation.basis import legendre_values

        basis = legendre_values(order, hexahedron_nodes(order)).T
        for name, modes in fields.items():
            arrays[name + NODAL] = Derived(modes, lambda rows: (rows @ basis).astype(np.float32))
    return arrays


def flow_arrays(stepper: Any) -> CellArrays:
    arrays = dict(stepper.flow_fields())
    if "velocity" in arrays:
        arrays["speed"] = Derived(arrays["velocity"], lambda rows: np.linalg.norm(rows, axis=1))
    return arrays


def snapshot_times(folder: RunFolder, steps: list[int]) -> dict[int, float]:
    times = {}
    for step in steps:
        with open_hdf5(folder.snapshot(step), NO_ROWS) as file:
            times[step] = float(file.attrs["time"])
    return times


def warn_of_deleted(folder: RunFolder, steps: list[int]) -> None:
    """Name the snapshots of these steps, if there are any."""
    if steps:
        names = ", ".join(folder.snapshot(step).name for step in steps[:_NAMED])
        more = f" and {len(steps) - _NAMED} more" if len(steps) > _NAMED else ""
        log.warning(
            "snapshots are missing from %s, and are left out: %s; restore them from a copy if "
            "you need those steps",
            *(folder.snapshots, names + more),
        )


class Snapshots:
    """Writes a run's snapshots. All methods are collective, except `index`."""

    def __init__(
        self, folder: RunFolder, funnel: Funnel, stepper: Any, subcell: bool, run: str
    ) -> None:
        self.folder, self.funnel, self.stepper, self.run = folder, funnel, stepper, run
        self.order = stepper.model.degree if subcell else 0
        self.times: dict[int, float] = {}
        self._indexed = True
        self._next_index = 0.0

    def open(self, step: int) -> None:
        """Forget the snapshots after this step, and write what all share, unless it is there."""
        comm = self.funnel.comm
        on_root(comm, lambda: self._rewind(step))
        if not on_root(comm, lambda: is_complete(self.folder.geometry)):
            model = self.stepper.model
            spacing = model.image.voxel_size or model.h
            write_geometry(self.folder.geometry, model.domain.parts, spacing, self.order, comm)
        if self.stepper.steady_flow and not on_root(comm, lambda: is_complete(self.folder.flow)):
            flow = flow_arrays(self.stepper)
            if flow:
                self.funnel.write(self.folder.flow, flow, {"run": self.run})
        self.times = on_root(comm, self._index_stored)

    def write(self, step: int) -> None:
        if step in self.times:
            return
        arrays = dict(phase_arrays(self.stepper, self.order))
        if not self.stepper.steady_flow:
            arrays.update(flow_arrays(self.stepper))
        attributes = {"run": self.run, "step": step, "time": self.stepper.time}
        self.funnel.write(self.folder.snapshot(step), arrays, attributes)
        self.times[step] = self.stepper.time
        self._indexed = False
        on_root(self.funnel.comm, self.index)

    def index(self, now: bool = False) -> None:
        """On rank 0, bring the series up to date, unless that was done only a moment ago."""
        if self._indexed or not (now or time.monotonic() >= self._next_index):
            return
        start = time.monotonic()
        self._write_series(self.times)
        self._indexed = True
        self._next_index = start + min((time.monotonic() - start) / _INDEXING_SHARE, _STALEST)

    def _rewind(self, step: int) -> None:
        folder = self.folder
        with writing(folder.snapshots):
            folder.snapshots.mkdir(exist_ok=True)
            steps = folder.snapshot_steps()
            deleted = indexed_snapshots(folder) - set(steps)
            warn_of_deleted(folder, sorted(number for number in deleted if number < step))
            if any(number > step for number in steps):
                folder.series.unlink(missing_ok=True)
            for number in steps:
                if number > step:
                    folder.snapshot(number).unlink()
            folder.sweep()

    def _index_stored(self) -> dict[int, float]:
        folder, kept = self.folder, self.folder.snapshot_steps()
        known = self.times | snapshot_times(folder, [n for n in kept if n not in self.times])
        times = {number: known[number] for number in kept}
        if times:
            self._write_series(times)
        return times

    def _write_series(self, times: dict[int, float]) -> None:
        """With fluids its times are in seconds, as its lengths are in metres."""
        unit = coupling.seconds if (coupling := self.stepper.model.coupling) else 1.0
        write_series(self.folder, {step: time * unit for step, time in times.items()})
