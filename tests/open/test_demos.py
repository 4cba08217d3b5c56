"""The demos of users' equations, DOLFINx functions and the adaptive degree, run small."""

import runpy

from mpi4py import MPI  # noqa: F401
import numpy as np
import pytest
from dolfinx import has_adios2
from support import ROOT


@pytest.fixture
def demo(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "demos")

    def run(command):
        name, *words = command.split()
        monkeypatch.setattr("sys.argv", [name, *words, "-o", str(tmp_path)])
        runpy.run_path(str(ROOT / "demos" / f"{name}.py"), run_name="__main__")
        return np.genfromtxt(tmp_path / f"{name}.csv", delimiter=",", names=True)

    return run


@pytest.mark.validation
def test_the_tracer_is_bounded_and_conserved(demo, tmp_path):
    row = demo("tracer --size 6 --step 0.2")
    assert row["area"] == pytest.approx(row["swept"], rel=1e-8) and row["swept"] > 0.8
    assert 0 <= row["least"] <= row["most"] < 1 + 1e-8
    assert (tmp_path / ("tracer.bp" if has_adios2 else "tracer.pvd")).exists()


@pytest.mark.validation
def test_the_mixture_reaches_the_binodal(demo):
    row = demo("flory_huggins --size 12 --end 1000 --timed 0")
    assert np.arctanh(row["binodal"]) == pytest.approx(1.5 * row["binodal"], abs=1e-4)
    assert abs(row["error"]) < 0.02


@pytest.mark.validation
def test_the_adaptive_flood_follows_degree_one(demo):
    adaptive = demo("adaptive_degree --cases flood --size 10 --steps 20")[-1]
    assert adaptive["distance"] < 0.1 and adaptive["fine"] < 0.6
