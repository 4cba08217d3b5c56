"""Any number of ranks reaches the very same states."""

import runpy
from pathlib import Path

from mpi4py import MPI
import numpy as np
import pytest
from support import python

SCRIPT = Path(__file__).with_name("on_ranks.py")


@pytest.mark.validation
def test_three_ranks_give_the_bits_of_one(tmp_path):
    alone = runpy.run_path(str(SCRIPT))["states"](MPI.COMM_SELF)
    python(SCRIPT, tmp_path / "three.npz", ranks=3)
    assert len(alone["smooth sizes3"]) >= 2
    assert alone["smooth trapped5"].sum() < alone["smooth trapped3"].sum()
    assert alone["carbonate trapped_water5"].any() and alone["carbonate trapped3"].any()
    with np.load(tmp_path / "three.npz") as three:
        for name, values in alone.items():
            np.testing.assert_array_equal(three[name], values, err_msg=name)
