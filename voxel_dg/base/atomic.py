"""Writing a file so that it appears whole or not at all."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from errno import EDQUOT, ENOSPC
from pathlib import Path

PARTIAL = re.compile(r"\.(?P<name>.+)\.[0-9a-f]{8}\.partial")  # a file while it is being written


class WriteError(OSError):
    """A file that could not be written. The message names it, the cause and the remedy."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's errors into one line about `path`."""
    try:
        yield
    except WriteError:
        raise
    except OSError as error:
        remedy = "; free some space and try again" if error.errno in (ENOSPC, EDQUOT) else ""
        raise WriteError(f"cannot write {path}: {error.strerror or error}{remedy}") from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path` once it is complete and on the disk."""
    partial = path.with_name(f".{path.name}.{os.urandom(4).hex()}.partial")
    try:
        with writing(path):
            yield partial
            sync(partial)
            partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink(missing_ok=True)


def sync(path: Path) -> None:
    """Wait until a file's content is on the disk."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def sync_folder(path: Path) -> None:
    """Wait until a folder's names are on the disk, where the file system can tell."""
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
