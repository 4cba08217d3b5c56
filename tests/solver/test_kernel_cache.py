"""The cache of compiled kernels must not outlive what they were compiled from."""

import os

import pytest
from support import python

MODULE = """
from constants import FACTOR, TABLE
from voxel_dg.linalg.compiling import kernel

@kernel
def scaled(x):
    return FACTOR * TABLE[0] * x

print(scaled(1.0), sum(scaled.stats.cache_hits.values()))
"""


@pytest.mark.slow
def test_a_kernel_is_kept_until_a_constant_from_another_module_changes(tmp_path):
    (tmp_path / "scaling.py").write_text(MODULE)

    def run(factor, entry):
        text = f"import numpy\nFACTOR, TABLE = {factor}, numpy.array([{entry}])"
        (tmp_path / "constants.py").write_text(text)
        environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
        return python("-B", "-c", "import scaling", cwd=tmp_path, env=environment).stdout.split()

    assert run(2.0, 1.0) == ["2.0", "0"]
    assert run(2.0, 1.0) == ["2.0", "1"]
    assert run(3.0, 1.0) == ["3.0", "0"]
    assert run(3.0, 5.0) == ["15.0", "0"]


def test_a_kernel_runs_where_nothing_can_be_written(tmp_path):
    """A file in the place of a folder stops root too, which ignores permissions."""
    (tmp_path / "scaling.py").write_text(MODULE)
    (tmp_path / "constants.py").write_text("FACTOR, TABLE = 2.0, (1.5,)")
    for name in ("__pycache__", "home"):
        (tmp_path / name).touch()
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "NUMBA_"))}
    environment["HOME"] = str(tmp_path / "home")
    done = python("-c", "import scaling", cwd=tmp_path, env=environment)
    assert done.stdout.split() == ["3.0", "0"]
