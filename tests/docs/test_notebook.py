"""The notebook runs in a real kernel, and shows what it says."""

import pytest
from support import ROOT

import voxel_dg as vd

nbclient, nbformat = map(pytest.importorskip, ("nbclient", "nbformat"))


@pytest.fixture
def notebook():
    return nbformat.read(ROOT / "docs" / "scan_to_curves.ipynb", as_version=4)


def test_it_is_stored_without_outputs(notebook):
    assert not [cell for cell in notebook.cells if cell.get("outputs")]


@pytest.mark.validation
def test_it_goes_from_a_scan_to_curves(notebook, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    nbclient.execute(notebook, cwd=tmp_path, timeout=600)
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", [])]
    assert sum("image/png" in data for data in shown) == 3  # the rock, the result and the plot
    assert any("kr_oil</th>" in data.get("text/html", "") for data in shown)
    found = vd.load_result(tmp_path / "out-curves").summary
    assert 0 < found["residual_oil"] < found["initial_oil"]
