"""Settings for the whole suite: one BLAS thread, seeded property tests, and the slow mark."""

import gc
import inspect
import logging
import os
from types import SimpleNamespace

import pytest
from hypothesis import settings

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# With more ranks than cores, MPICH's waiting ranks must let the others run.
os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT", "200")

# The compilers leave millions of live objects, which the collector would else scan too often.
gc.set_threshold(50_000, 20, 100)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25)
settings.load_profile("seeded")

STUDIES = ("demos", "benchmarks")  # folders of tests


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: takes over a second; `make check` leaves it out")
    config.addinivalue_line("markers", "validation: a long study, which `make validate` runs")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Some kinds of test are slow, or are validation, without saying so."""
    for item in items:
        called = inspect.unwrap(item.function).__code__.co_names
        if "python" in called:
            item.add_marker("slow")
        if item.path.parent.name in STUDIES or "shared" in called or _degree(item) >= 2:
            item.add_marker("validation")


def _degree(item):
    """Each degree compiles kernels of its own, and the high ones take longest."""
    degree = getattr(item, "callspec", None) and item.callspec.params.get("degree")
    return degree if isinstance(degree, int) else 0


@pytest.fixture(autouse=True)
def restore_logging():
    """A command that runs in this process sends the library's messages to its own stream."""
    log = logging.getLogger("voxel_dg")
    handlers, propagate, level = log.handlers[:], log.propagate, log.level
    yield
    log.handlers, log.propagate = handlers, propagate
    log.setLevel(level)


@pytest.fixture
def cli(capsys):
    """Runs a command line, checks its exit code, and returns what it printed."""
    from voxel_dg.cli import main  # after the settings of the environment above

    def run(line, code=0):
        found = main(line.split())
        out, err = capsys.readouterr()
        assert found == code, err
        return SimpleNamespace(out=out, err=err)

    return run
