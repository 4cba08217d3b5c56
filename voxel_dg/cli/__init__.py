"""The `voxel-dg` command: a thin layer over the Python API."""

import logging
import os
import sys
import traceback
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from importlib.util import find_spec

from tqdm import tqdm

from voxel_dg.base import parallel
from voxel_dg.base.errors import InputError, SolverError
from voxel_dg.cli.arguments import handler, parse

_SOLVER_MODULES = ("basix", "dolfinx", "ffcx", "mpi4py", "petsc4py", "ufl")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code: 0 done, 1 failed, 2 bad input."""
    words = list(sys.argv[1:] if argv is None else argv)
    # Every BLAS reads this when it loads. The work is spread over ranks, not threads.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    explain = partial(_explain, debug="--debug" in words)
    if find_spec("mpi4py"):
        return parallel.run_guarded(partial(_run_on_ranks, words), explain)
    try:  # an install without the solver still inspects images and results
        _show_messages(True)
        arguments = parse(words)
        return (_carry_out(arguments) if arguments else 0) or 0
    except (Exception, KeyboardInterrupt) as error:
        message, code = explain(error)
        print(message, file=sys.stderr)
        return code


def _run_on_ranks(words: list[str]) -> int | None:
    from meshing.collective import on_root  # which loads NumPy, and so a BLAS

    comm = parallel.world()
    _show_messages(comm.rank == 0)
    arguments = on_root(comm, partial(parse, words))
    if arguments is None:
        return 0
    command = partial(_carry_out, arguments)
    return command() if arguments.all_ranks else on_root(comm, command)


def _carry_out(arguments: Namespace) -> int | None:
    if getattr(arguments, "verbose", False):
        logging.getLogger("voxel_dg").setLevel(logging.DEBUG)
    return handler(arguments)(arguments)


class _Messages(logging.Handler):
    """Writes to stderr, above any progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        lead = "warning: " if record.levelno >= logging.WARNING else ""
        with suppress(OSError), tqdm.external_write_mode(sys.stderr, nolock=True):
            print(lead + record.getMessage(), file=sys.stderr, flush=True)


def _show_messages(speaking: bool) -> None:
    """Send the library's messages to stderr on the rank that speaks, and nowhere on the others."""
    log = logging.getLogger("voxel_dg")
    log.handlers = [_Messages() if speaking else logging.NullHandler()]
    log.propagate = False
    log.setLevel(logging.INFO)
    if not speaking:
        warnings.simplefilter("ignore")


def _explain(error: BaseException, debug: bool) -> tuple[str, int]:
    code = 2 if isinstance(error, InputError) else 1
    if debug:
        return "".join(traceback.format_exception(error)).rstrip(), code
    return f"voxel-dg: error: {_cause(error)}", code


def _cause(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "interrupted"
    if isinstance(error, MemoryError):
        return "out of memory; crop the image, lower model.degree, or use more nodes"
    if isinstance(error, ModuleNotFoundError) and error.name in _SOLVER_MODULES:
        return (
            f"this command needs DOLFINx, and {error.name} is not installed; install voxel-dg "
            "with its [solver] extra, or into a conda environment that has fenics-dolfinx"
        )
    if isinstance(error, InputError | SolverError | OSError):
        return str(error)
    return f"{type(error).__name__}: {' '.join(str(error).split())} (--debug shows where)"
