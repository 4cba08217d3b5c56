"""How every kind of run takes a folder: lock it, check it, and then begin or carry on.

with Run(output, comm, "scal", files, overwrite) as run:
    carried_on = run.continues(image, asked, stored)
    ...  # set-up, which may still refuse the input
    run.carry_on() if carried_on else run.begin(settings)
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from meshing.collective import on_root
from meshing.image import Image
from voxel_dg.base.atomic import writing
from voxel_dg.base.errors import InputError
from voxel_dg.storage.domain import stored_angles, stored_image
from voxel_dg.storage.files import plain, read_json, write_json
from voxel_dg.storage.folder import RunFolder
from voxel_dg.storage.inputs import first_difference, image_inputs
from voxel_dg.storage.lock import Lock

if TYPE_CHECKING:
    from mpi4py import MPI

_REMEDY = (
    "continue them with `voxel-dg resume`, replace them with --overwrite, or choose another folder"
)


class Run:
    """A run and its folder, which is locked inside `with`. Methods are collective, and need that.

    A function that is given a `Run` in place of a folder's path shares its lock.

    Args:
        output: The folder.
        comm: The ranks that take part.
        kind: Is stored, and tells `resume` and `load_result` what the folder holds.
        files: Those that it will write, beside the settings, summary, image and snapshots.
        overwrite: Whether it may replace an earlier run.

    Attributes:
        id: Tells this run from all others.
        settings: The content of settings.json, once the run has begun or been taken up.
    """

    def __init__(
        self,
        output: str | os.PathLike[str],
        comm: MPI.Comm | None,
        kind: str,
        files: Iterable[str] = (),
        overwrite: bool = False,
    ) -> None:
        self.folder = RunFolder(output)
        self.kind = kind
        self.overwrite = overwrite
        self.id = on_root(comm, lambda: os.urandom(8).hex())
        self.settings: dict[str, Any] = {}
        self._comm = comm
        self._files = list(files)
        self._lock = Lock(self.folder.path)
        self._holders = 0

    @classmethod
    @contextmanager
    def resumed(cls, output: str | os.PathLike[str], comm: MPI.Comm | None) -> Iterator[Run]:
        """The run that a folder holds, of any kind, locked."""
        run = output if isinstance(output, Run) else cls(output, comm, kind="")
        folder = run.folder
        if not on_root(comm, folder.path.is_dir):
            raise InputError(f"{folder.path} is not a folder; give the output folder of a run")
        with run:
            run._take_up(on_root(comm, partial(_settings_to_resume, folder)))
            yield run

    def __fspath__(self) -> str:
        return str(self.folder.path)

    def __enter__(self) -> Self:
        if self._holders == 0:
            on_root(self._comm, self._lock.acquire)
        self._holders += 1
        return self

    def __exit__(self, *_: object) -> None:
        """Not collective, as an error may have reached this rank alone."""
        self._holders -= 1
        if self._holders == 0:
            self._lock.release(unused=not os.path.exists(self.folder.settings))

    def check_free(self) -> None:
        """Refuse a folder in which beginning would lose something. Changes nothing."""
        if not self.overwrite and on_root(self._comm, self.folder.holds_results):
            raise InputError(f"{self.folder.path} already holds results; {_REMEDY}")
        on_root(self._comm, partial(self.folder.check_in_the_way, self._files))

    def continues(self, difference: Callable[[], str | None], even_finished: bool = False) -> bool:
        """Whether the folder holds this same run, which is then taken up. If not, it must be free.

        Args:
            difference: Compares the inputs with `settings`, as `Run.difference` does.
            even_finished: Whether a run whose summary says "finished" is taken up too.
        """
        stored = on_root(self._comm, self._stored_of_same_kind)
        if stored:
            self.settings = stored
            if found := difference():
                raise InputError(
                    f"{self.folder.path} already holds results, of a run with {found}; {_REMEDY}"
                )
            if even_finished or not on_root(self._comm, self._is_finished):
                self._take_up(stored)
                return True
        self.check_free()
        return False

    def difference(
        self,
        image: Image,
        stored: Mapping[str, Any],
        asked: Mapping[str, Any],
        contact_angle: object = None,
    ) -> str | None:
        """In words, the first input in which the stored run differs; None if it is the same.

        Args:
            image: Is compared with the stored one.
            stored, asked: The settings of both, by name.
            contact_angle: Is compared with the stored one, if either varies by voxel.
        """
        old = stored_image(self.folder.domain, self._comm)
        then = image_inputs(old, stored_angles(self.folder.domain, old))
        now = image_inputs(image, contact_angle)
        return first_difference(then, now) or first_difference(stored, asked)

    def begin(self, settings: Mapping[str, Any]) -> None:
        """Clear the folder, and store the settings. Any "case_text" also becomes case.toml."""
        self.check_free()
        on_root(self._comm, self.folder.clear)
        self.carry_on(settings)

    def carry_on(self, settings: Mapping[str, Any] | None = None) -> None:
        """Remove what a killed run left half written, and store the settings if they are given."""
        if settings is not None:
            identity = {"run": self.id, "kind": self.kind, "files": self._files}
            self.settings = plain({**identity, "case_text": None, **settings})
        on_root(self._comm, partial(self._prepare, store=settings is not None))

    def _prepare(self, store: bool) -> None:
        with writing(self.folder.path):
            self.folder.sweep()
        if store and self.settings["case_text"]:
            self.folder.write_case(self.settings["case_text"])
        if store:
            write_json(self.folder.settings, self.settings)

    def _take_up(self, stored: dict[str, Any]) -> None:
        self.settings = stored
        self.id = stored["run"]
        self.kind = stored["kind"]
        self._files = stored["files"]

    def _stored_of_same_kind(self) -> dict[str, Any]:
        folder = self.folder
        if self.overwrite or not (folder.domain.exists() and folder.holds_results()):
            return {}
        stored = folder.stored_settings()
        return stored if stored.get("kind") == self.kind else {}

    def _is_finished(self) -> bool:
        summary = self.folder.summary
        return summary.exists() and read_json(summary)["status"] == "finished"


def _settings_to_resume(folder: RunFolder) -> dict[str, Any]:
    if not (folder.settings.exists() or folder.checkpoint.exists()):
        raise InputError(f"{folder.path} holds no checkpoint; start the run with `voxel-dg run`")
    return folder.read_settings()
