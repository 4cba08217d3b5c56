"""Adaptive degrees, users' terms and functions give the same on one rank and on two."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from support import python

SCRIPT = Path(__file__).with_name("on_ranks.py")


@pytest.mark.validation
def test_the_ranks_agree(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", ["", tmp_path / "1.npz"])
    runpy.run_path(SCRIPT)
    python(SCRIPT, tmp_path / "2.npz", ranks=2, timeout=300)
    serial, parallel = (np.load(tmp_path / f"{ranks}.npz") for ranks in (1, 2))
    assert len(set(serial["fine"])) > 2
    np.testing.assert_allclose(parallel["again"], parallel["adaptive"], atol=1e-14)
    for name in serial:
        np.testing.assert_allclose(parallel[name], serial[name], atol=1e-7, err_msg=name)
