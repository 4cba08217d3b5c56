"""The same answer on any number of ranks."""

from pathlib import Path

import numpy as np
import pytest
from support import python


def solve_on(ranks, folder):
    python(Path(__file__).with_name("on_ranks.py"), folder / f"{ranks}.npz", ranks=ranks)
    return np.load(folder / f"{ranks}.npz")


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    return solve_on(1, tmp_path_factory.mktemp("serial"))


@pytest.mark.validation
@pytest.mark.parametrize("ranks", [2, 3])
def test_fields_and_integrals_agree(ranks, serial, tmp_path):
    parallel = solve_on(ranks, tmp_path)
    for name in serial:
        tolerance = 1e-13 if "history" in name else 1e-6
        np.testing.assert_allclose(parallel[name], serial[name], 1e-6, tolerance, err_msg=name)


@pytest.mark.slow
def test_the_cycle_is_symmetric_and_unrolled_on_every_rank():
    python(Path(__file__).with_name("cycle_on_ranks.py"), ranks=3)
