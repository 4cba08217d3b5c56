"""Commands where nothing but the run's folder and the temporary one can be written."""

import os

import numpy as np
import pytest
from support import python

import voxel_dg as vd


@pytest.mark.validation
def test_a_flood_runs_and_reports_with_no_cache_to_write(tmp_path):
    """Files in the places of the folders stop root too, which ignores permissions."""
    home = tmp_path / "home"
    (home / ".config").mkdir(parents=True)
    for name in (".cache", ".config/matplotlib"):
        (home / name).touch()
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "NUMBA_", "MPL"))}
    options = {"cwd": tmp_path, "env": kept | {"HOME": str(home)}}
    np.save(tmp_path / "slit.npy", np.pad(np.ones((3, 6), bool), ((1, 1), (0, 0))))
    flood = "run slit.npy -o out --set time.steps=1 --set model.degree=0 --set flow.buffer=1"
    for line in (flood, "report out"):
        python("-B", "-m", "voxel_dg", *line.split(), **options)
    assert vd.load_result(tmp_path / "out").history["step"].tolist() == [0, 1]
    assert "<html" in (tmp_path / "out/report.html").read_text()
