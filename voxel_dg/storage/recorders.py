"""What a simulation hands its steps to: a folder, or memory. All methods are collective."""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from meshing.collective import on_root
from voxel_dg.base.errors import InputError
from voxel_dg.storage.checkpoint import Checkpoint
from voxel_dg.storage.domain import StoredDomain, write_domain
from voxel_dg.storage.files import write_json
from voxel_dg.storage.funnel import Funnel
from voxel_dg.storage.history import HistoryFile, Row, as_columns, column_names
from voxel_dg.storage.position import Position
from voxel_dg.storage.run import Run
from voxel_dg.storage.snapshots import Snapshots, flow_arrays, phase_arrays
from voxel_dg.storage.sources import FolderSource, MemorySource

if TYPE_CHECKING:
    from voxel_dg.stepping.stepper import Stepper


class FolderRecorder:
    """Writes a run's folder, in an order that leaves it fit to resume at every moment.

    Nothing counts as a result before the first checkpoint, and the history up to a checkpoint
    is on the disk before that checkpoint is.
    """

    def __init__(
        self,
        run: Run,
        stepper: Stepper,
        *,
        subcell: bool,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self.run = run
        self.folder = run.folder
        self.stepper = stepper
        self.comm = stepper.model.comm
        self.funnel = Funnel(stepper.model.grid)
        self.snapshots = Snapshots(run.folder, self.funnel, stepper, subcell, run.id)
        self._stamp = checkpoint.stamp if checkpoint else None
        self._saved = (
            (checkpoint.position.step, checkpoint.position.stationary) if checkpoint else None
        )
        self._history: HistoryFile
        self._summary: dict[str, Any] = {}

    @contextmanager
    def recording(
        self, settings: dict[str, Any], position: Position, summary: dict[str, Any]
    ) -> Iterator[None]:
        """Hold the folder, with all that lies beyond `position` removed."""
        with self.run:
            try:
                self._prepare(settings, position)
                on_root(self.comm, lambda: self._open_history(position.row))
                self.report(summary)
                self.snapshots.open(position.step)
                yield
            except BaseException as error:
                self._note_failure(error)
                raise
            finally:
                if hasattr(self, "_history"):
                    self._history.close()
                self._summary = {}

    def append(self, row: Row) -> None:
        def write() -> None:
            self._history.append(row)
            self.snapshots.index()

        on_root(self.comm, write)

    def snapshot(self, position: Position) -> None:
        self.snapshots.write(position.step)

    def checkpoint(self, position: Position) -> None:
        if self._saved != (position.step, position.stationary):
            on_root(self.comm, lambda: self._history.sync())
            self._write_checkpoint(position)

    def report(self, summary: dict[str, Any]) -> None:
        def write() -> None:
            self.snapshots.index(now=summary["status"] != "running")
            write_json(self.folder.summary, summary)

        on_root(self.comm, write)
        self._summary = summary

    def source(self) -> FolderSource:
        return on_root(self.comm, lambda: FolderSource(self.folder.path))

    def __str__(self) -> str:
        return str(self.folder.path)

    def _prepare(self, settings: dict[str, Any], position: Position) -> None:
        if self._stamp is None:
            self.run.begin(settings)
            self._write_domain()
            self._write_checkpoint(position)
            return
        if on_root(self.comm, lambda: Checkpoint.read(self.folder.checkpoint).stamp) != self._stamp:
            raise InputError(
                f"another run has written to {self.folder.path} in the meantime; resume from there"
            )
        self.run.carry_on(settings)

    def _write_domain(self) -> None:
        model, path = self.stepper.model, self.folder.domain
        cells, axis = model.domain.parts, model.domain.axis
        write_domain(path, self.comm, model.image, cells, axis, model.contact_angle)

    def _open_history(self, row: Row) -> None:
        self._history = HistoryFile(self.folder.history, row)

    def _write_checkpoint(self, position: Position) -> None:
        path = self.folder.checkpoint
        self._stamp = Checkpoint.write(path, self.funnel, self.stepper, position, self.run.id).stamp
        self._saved = (position.step, position.stationary)

    def _note_failure(self, error: BaseException) -> None:
        """Not collective, as other ranks may know nothing of the error. The disk may be full."""
        if self.comm.rank == 0 and self._summary.get("status") == "running":
            status = "failed" if isinstance(error, Exception) else "interrupted"
            ending = {"status": status, "reason": str(error) or type(error).__name__}
            with suppress(OSError):
                write_json(self.folder.summary, self._summary | ending)
                self.snapshots.index(now=True)


class MemoryRecorder:
    """Keeps the history, and at the end the last state, on every rank."""

    def __init__(self, stepper: Stepper) -> None:
        self.stepper, self.funnel = stepper, Funnel(stepper.model.grid)
        self._columns: dict[str, array[float]] = {}
        self._settings: dict[str, Any] = {}
        self._summary: dict[str, Any] = {}

    @contextmanager
    def recording(
        self, settings: dict[str, Any], position: Position, summary: dict[str, Any]
    ) -> Iterator[None]:
        self._settings = settings
        if not self._columns:
            self._columns = {name: array("d") for name in column_names(position.row)}
            self.append(position.row)
        yield

    def append(self, row: Row) -> None:
        for name, column in self._columns.items():
            column.append(row[name])

    def snapshot(self, position: Position) -> None:
        """Without a folder there are none."""

    def checkpoint(self, position: Position) -> None:
        """Without a folder there are none."""

    def report(self, summary: dict[str, Any]) -> None:
        self._summary = summary

    def source(self) -> MemorySource:
        stepper, columns, rows = self.stepper, self._columns, len(self._columns["step"])
        return MemorySource(
            self._summary,
            self._settings,
            StoredDomain.of(stepper.model),
            self.funnel.collect({**phase_arrays(stepper), **flow_arrays(stepper)}),
            lambda: as_columns({name: column[:rows] for name, column in columns.items()}),
        )

    def __str__(self) -> str:
        return "memory"
