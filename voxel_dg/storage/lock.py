"""The lock that gives a folder one writer. The system lifts it if the process dies."""

import logging
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from voxel_dg.base.atomic import writing
from voxel_dg.base.errors import InputError

log = logging.getLogger("voxel_dg")


class Lock:
    """Of one folder, which is made if it is not there."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._path = folder / ".lock"
        self._file: BinaryIO | None = None
        self._made_folder = False
        self._warned = False

    def acquire(self) -> None:
        """Wait a second for it, as a run that was just killed may take a moment to let go."""
        self._check_writable()
        self._made_folder = not self._folder.exists()
        with writing(self._folder):
            if not any(self._try() for _ in _attempts()):
                raise InputError(
                    f"another run is writing to {self._folder}; "
                    "wait for it, or choose another folder"
                )

    def release(self, *, unused: bool = False) -> None:
        """Let go, if it is held. Of a folder that stayed `unused`, leave no trace."""
        if self._file is None:
            return
        if unused:
            with suppress(OSError):
                self._path.unlink()
                if self._made_folder:
                    self._folder.rmdir()
        self._file.close()
        self._file = None

    def is_taken(self) -> bool:
        """Whether a live process holds it."""
        try:
            with self._path.open("rb") as file:
                return not _flock(file, exclusive=False)
        except (OSError, ImportError):
            return False

    def _check_writable(self) -> None:
        nearest = next(filter(os.path.exists, (self._folder, *self._folder.parents)))
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file; choose a folder for the output")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"cannot write to {nearest}; choose another folder for the output")

    def _try(self) -> bool:
        """The last holder may remove the file and its folder at any moment."""
        self._folder.mkdir(parents=True, exist_ok=True)
        with suppress(FileNotFoundError):
            self._file = file = self._path.open("ab")
            if self._hold(file) and os.path.samestat(os.fstat(file.fileno()), self._path.stat()):
                return True
        self.release()
        return False

    def _hold(self, file: BinaryIO) -> bool:
        try:
            return _flock(file, exclusive=True)
        except OSError:
            if not self._warned:
                log.warning(
                    "the file system of %s has no locks; make sure that no other run writes there",
                    self._folder,
                )
            self._warned = True
            return True


def _attempts() -> Iterator[int]:
    for attempt in range(20):
        yield attempt
        time.sleep(0.05)


def _flock(file: BinaryIO, *, exclusive: bool) -> bool:
    import fcntl  # absent on Windows, where results can still be read

    try:
        fcntl.flock(file, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
