"""Work that may fail on one rank and must then fail on all, and small sums over slabs."""

from __future__ import annotations

import copy
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from meshing.errors import InputError
from meshing.slabs import Slabs

if TYPE_CHECKING:
    from mpi4py import MPI


def gathered[T](comm: MPI.Comm | None, value: T) -> list[T]:
    """Every rank's value."""
    return [value] if comm is None else comm.allgather(value)


def collected[T](comm: MPI.Comm | None, value: T) -> list[T]:
    """On rank 0, every rank's value. The others get none."""
    return [value] if comm is None else _for_arrays(comm).gather(value) or []


def on_all[T](comm: MPI.Comm | None, action: Callable[[], T]) -> T:
    """This rank's result. If any rank fails, all raise the first one's error."""
    if comm is None:
        return action()
    try:
        result = action()
    except Exception as error:
        if earlier := next(filter(None, comm.allgather(_portable(error))[: comm.rank]), None):
            raise earlier from error
        raise
    if failure := next(filter(None, comm.allgather(None)), None):
        raise failure
    return result


def on_root[T](comm: MPI.Comm | None, action: Callable[[], T]) -> T:
    """The result, or the error, of what rank 0 alone does."""
    if comm is None or comm.size == 1:
        return action()
    result: T = _for_arrays(comm).bcast(on_all(comm, lambda: action() if comm.rank == 0 else None))
    return result


def alike(slabs: Slabs, local: np.ndarray) -> Slabs:
    """Other values for the same voxels. Unlike `Slabs.like`, it sends nothing."""
    other = copy.copy(slabs)
    other.local = local
    return other


def anywhere(slabs: Slabs, found: object) -> bool:
    """Whether it is true on any of the ranks that hold the slabs."""
    return any(slabs.gather(bool(found)))


def extremes(values: Slabs) -> tuple[float, float]:
    """The least and the greatest value, leaving out NaN."""
    ends = [end.reduce(values.local, axis=None) for end in (np.fmin, np.fmax)]
    lows, highs = np.array(values.gather(ends)).T
    return np.fmin.reduce(lows).item(), np.fmax.reduce(highs).item()


def _for_arrays(comm: MPI.Comm) -> Any:
    """The same ranks, sending contiguous arrays as they lie in memory and at any size."""
    from mpi4py.util import pkl5

    return pkl5.Intracomm(comm)


def _portable(error: Exception) -> Exception:
    """The error, or one of its kind if it does not come through pickling."""
    with suppress(Exception):
        if str(pickle.loads(pickle.dumps(error))) == str(error):
            return error
    if isinstance(error, OSError):
        return OSError(error.errno, error.strerror or str(error))
    if isinstance(error, InputError):
        return InputError(str(error))
    return MemoryError() if isinstance(error, MemoryError) else RuntimeError(repr(error))
