"""What several test modules need: the real images, programs run under MPI, known misses."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
BIN = Path(sys.executable).parent


def shared(name):
    """The path of a data file kept beside the checkout. Skips the test if it is absent."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"the data file {name} is not beside the checkout")
    return path


def launcher(ranks):
    """The words that start a program on this many ranks."""
    own = BIN / "mpiexec"
    return [str(own) if own.exists() else "mpiexec", "-n", str(ranks)] if ranks > 1 else []


def python(*arguments, ranks=1, timeout=600, check=True, **options):
    """Run Python with these arguments in new processes, and capture what they print."""
    done = subprocess.run(
        [*launcher(ranks), sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=timeout,
        env=options.pop("env", os.environ),
        **options,
    )
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def no_worse(error, bound):
    """Fails a `known_miss` for real if its error has grown past the bound."""
    if not error <= bound:
        pytest.fail(f"the known miss has grown to {error:.4g}, past its bound of {bound:g}")


def known_miss(figure):
    """Marks a test whose assertion fails today, by this figure. Any other outcome is a failure."""
    return pytest.mark.xfail(reason=f"known miss: {figure}", raises=AssertionError, strict=True)
