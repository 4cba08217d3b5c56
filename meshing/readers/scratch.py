"""A temporary folder that is also removed when a signal ends the process."""

import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_folders: list[str] = []


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A signal that the program handles itself is left to it."""
    in_main = threading.current_thread() is threading.main_thread()
    taken = [s for s in _SIGNALS if in_main and signal.getsignal(s) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, _end)
    _folders.append(folder := tempfile.mkdtemp())
    try:
        yield Path(folder)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        _folders.remove(folder)
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def _end(number: int, _: object) -> None:
    for folder in _folders:
        shutil.rmtree(folder, ignore_errors=True)
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
