"""Errors under MPI: whichever rank meets one, all ranks end, with one message."""

from __future__ import annotations

import math
import os
import sys
import time
from collections.abc import Callable
from functools import cache
from types import TracebackType
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from mpi4py import MPI
    from numpy.typing import NDArray

PATIENCE = 2.0  # seconds that a failed rank waits for the others to end by themselves
CLAIM_TAG = 32_119  # of the message "I will report the error"


def world() -> MPI.Intracomm:
    """The communicator of all ranks. MPI starts on the first call."""
    from mpi4py import MPI

    return MPI.COMM_WORLD


def norm(comm: MPI.Comm, values: NDArray) -> float:
    """The Euclidean norm of an array that is spread over the ranks."""
    flat = values.ravel()
    return math.sqrt(comm.allreduce(float(flat @ flat)))


def run_guarded(
    main: Callable[[], int | None], explain: Callable[[BaseException], tuple[str, int]]
) -> int:
    """Run `main` on every rank, and return the exit code.

    If it raises on any rank, `explain` turns one of the exceptions into a message, printed once
    to stderr, and the exit code of all ranks. Ranks that are stuck waiting for the failed one
    are aborted with that code.
    """
    comm = world().Dup()
    message = None
    try:
        code = main() or 0
    except SystemExit as request:
        if isinstance(request.code, str):
            message, code = request.code, 1
        else:
            code = request.code or 0
    except BaseException as error:
        message, code = explain(error)
    if not _all_arrive(comm, PATIENCE if code else float("inf")):
        _abort(lambda: _say(message), code)
    outcomes = comm.allgather((message, code))
    message, code = max(outcomes, key=lambda outcome: (outcome[0] is not None, outcome[1] != 0))
    if comm.rank == 0:
        _say(message)
    comm.Barrier()  # a launcher may kill all ranks as soon as one exits with an error
    comm.Free()
    return code


@cache
def abort_on_uncaught_errors() -> None:
    """Make an uncaught exception in a script end all ranks, with one traceback."""
    if world().size == 1:
        return
    show = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        _abort(lambda: show(kind, error, trace), 1)

    sys.excepthook = hook


def _say(message: str | None) -> None:
    if message:
        print(message, file=sys.stderr, flush=True)


def _all_arrive(comm: MPI.Comm, seconds: float) -> bool:
    """Whether every rank reaches this call within the time given."""
    arrival = comm.Ibarrier()
    deadline = time.monotonic() + seconds
    while not arrival.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.002)
    return True


def _abort(report: Callable[[], object], code: int) -> NoReturn:
    """End all ranks. Of those that call this, one reports."""
    comm = world()
    sys.stdout.flush()
    if _elected(comm):
        report()
        sys.stderr.flush()
        time.sleep(0.3)  # for the launcher to pass the report on
    else:
        time.sleep(30)  # the elected rank ends this one long before
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI would add a notice of its own
    comm.Abort(code)


def _elected(comm: MPI.Comm) -> bool:
    """Whether this rank is the first to claim the report. The lowest rank wins a tie."""
    if _claimed(comm, range(comm.size)):
        return False
    claims = [comm.isend(None, rank, CLAIM_TAG) for rank in range(comm.size) if rank != comm.rank]
    for _ in range(50):
        for claim in claims:
            claim.Test()
        time.sleep(0.01)
    return not _claimed(comm, range(comm.rank))


def _claimed(comm: MPI.Comm, ranks: range) -> bool:
    # A probe may only notice a message after an earlier call has moved it along.
    return any(comm.iprobe(rank, CLAIM_TAG) for _ in range(3) for rank in ranks)
