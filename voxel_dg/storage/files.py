"""JSON and HDF5 files that carry the version of their format."""

from __future__ import annotations

import io
import json
import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from errno import EMFILE
from pathlib import Path
from typing import Any

import numpy as np

from meshing._h5py import h5py
from voxel_dg.base.atomic import replacing
from voxel_dg.base.errors import InputError

FORMAT_VERSION = 3
NO_ROWS = slice(0)  # for `open_hdf5`: only attributes and shapes will be read


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    versioned = {"format_version": FORMAT_VERSION, **content}
    with replacing(path) as partial:
        partial.write_bytes(json.dumps(plain(versioned), indent=2).encode() + b"\n")


def read_json(path: Path) -> dict[str, Any]:
    with _reading(path):
        content = json.loads(path.read_bytes())
        _check_version(path, content["format_version"])
    return content


def plain(value: Any) -> Any:
    """A value as strict JSON holds it: text keys, lists, and null for what is not finite."""
    if isinstance(value, np.generic | np.ndarray):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


class _PatientFile(io.FileIO):
    """Keeps a failed write from HDF5, which could then not close the file, to raise it later."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


@contextmanager
def new_hdf5(path: Path) -> Iterator[h5py.File]:
    """An HDF5 file to fill. It replaces `path` at the end, and is never changed after that."""
    with replacing(path) as partial, _PatientFile(partial, "w+") as stream:
        try:
            with h5py.File(stream, "w") as file:
                file.attrs["format_version"] = FORMAT_VERSION
                yield file
        finally:
            if stream.failure:
                raise stream.failure


@contextmanager
def open_hdf5(path: Path, rows: slice = slice(None)) -> Iterator[h5py.File]:
    """A file whose datasets can be read in these rows, whether or not it has parts."""
    # Finished files need no lock, and some cluster file systems have none.
    with _reading(path), h5py.File(path, "r", locking=False) as file:
        _check_version(path, file.attrs["format_version"])
        with _holding_parts(path, file, rows):
            yield file


@contextmanager
def _holding_parts(path: Path, head: h5py.File, rows: slice) -> Iterator[None]:
    """Open the parts that hold these rows: HDF5 fills in, without a word, for one it cannot."""
    needed = _needed_parts(head, rows) if "parts" in head.attrs and rows != NO_ROWS else {}
    with ExitStack() as stack:
        for name, shapes in needed.items():
            with _reading(path.parent / name):
                part = stack.enter_context(h5py.File(path.parent / name, "r", locking=False))
                if part.attrs["part"] != name or {n: part[n].shape for n in shapes} != shapes:
                    raise ValueError("not the part that the head was written with")
                path.open("rb").close()  # HDF5 needs one descriptor to spare
        yield
    for name in needed:  # nor may one have gone in the meantime
        with _reading(path.parent / name):
            (path.parent / name).stat()


def _needed_parts(head: h5py.File, rows: slice) -> dict[str, dict[str, tuple[int, ...]]]:
    """For each part that holds some of these rows, the shapes of its datasets."""
    needed: dict[str, dict[str, tuple[int, ...]]] = {}
    for name, dataset in head.items():
        start, stop, _ = rows.indices(len(dataset))
        for source in dataset.virtual_sources() if dataset.is_virtual else ():
            (first, *_), (last, *_) = source.vspace.get_select_bounds()
            if first < stop and last >= start:
                shape = (last + 1 - first, *dataset.shape[1:])
                needed.setdefault(source.file_name, {})[name] = shape
    return needed


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"{path} is missing; a run's folder must be kept whole") from error
    except PermissionError as error:
        raise InputError(f"cannot read {path}: permission denied") from error
    except (OSError, KeyError, TypeError, ValueError, RuntimeError) as error:
        if getattr(error, "errno", None) == EMFILE:
            raise InputError(
                f"cannot read {path}: too many open files; raise the limit with `ulimit -n`"
            ) from error
        raise InputError(
            f"{path} is damaged or was not written by voxel-dg; restore it from a copy"
        ) from error


def _check_version(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this voxel-dg reads up to "
            f"{FORMAT_VERSION}; upgrade voxel-dg"
        )
