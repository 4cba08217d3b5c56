"""DOLFINx functions going in and coming out, and what notebooks ask of results."""

import sys
import tomllib

from mpi4py import MPI
import numpy as np
import pytest
from dolfinx import fem, mesh
from petsc4py import PETSc
from support import ROOT

import voxel_dg as vd
from voxel_dg.results.curve import PERMEABILITY, Curve

ROCK = np.random.default_rng(3).random((4, 5, 6)) < 0.8
ROCK[1, 2] = True  # a line of faces that meets no wall
BOX = np.ones((2, 3, 4), bool)


def on(cells, formula, *shape):
    function = fem.Function(fem.functionspace(cells, ("Lagrange", 2, shape)))
    function.interpolate(formula)
    return function


def tetrahedra(edge):
    return mesh.create_box(MPI.COMM_WORLD, [[0, 0, 0], [edge] * 3], [2, 2, 2])


def bowl(x):
    return 90 * x[0] * x[1] - 200 * x[2] ** 2 + x[0]


def swirl(x):
    return np.array([x[1] ** 2, x[0] * x[2], -x[0]])


@pytest.mark.parametrize("degree", [0, 1])
def test_a_function_is_an_initial_state(degree):
    model = vd.CahnHilliard(ROCK, degree=degree)
    exact = vd.Simulation(model, bowl).stepper.c
    for cells in (model.mesh.mesh, model.replace().mesh.mesh, tetrahedra(0.06)):
        found = vd.Simulation(model, on(cells, bowl)).stepper.c
        np.testing.assert_allclose(found, exact, atol=1e-12)
    again = vd.Simulation(model, vd.Simulation(model, bowl).function("c"))
    np.testing.assert_allclose(again.stepper.c, exact, atol=1e-12)


def test_a_function_is_a_velocity():
    model = vd.CahnHilliard(BOX, degree=0, flow=swirl)
    exact = vd.Simulation(model).function("velocity").x.array
    for cells in (model.mesh.mesh, tetrahedra(0.06)):
        found = vd.Simulation(model.replace(flow=on(cells, swirl, 3))).function("velocity")
        np.testing.assert_allclose(found.x.array, exact, atol=1e-16)


def test_unfit_functions_and_names_are_refused():
    model = vd.CahnHilliard(BOX, degree=0)
    scalar = on(model.mesh.mesh, bowl)
    with pytest.raises(vd.InputError, match="does not cover"):
        vd.Simulation(model, on(tetrahedra(0.03), bowl))
    with pytest.raises(vd.InputError, match="three components"):
        vd.Simulation(model.replace(flow=scalar))
    with pytest.raises(vd.InputError, match="inject cannot be"):
        vd.Simulation(model.replace(flow=(1, 0, 0), inject=scalar))
    with pytest.raises(vd.InputError, match="choose c, mu$"):
        vd.Simulation(model).function("velocity")


@pytest.mark.parametrize("coupled", [False, True])
def test_stored_functions_are_the_live_ones(coupled, tmp_path):
    image, fluids = vd.Image(ROCK, voxel_size=1e-6), vd.Fluids(0.03, 1e-3) if coupled else None
    flow = vd.StokesFlow("x", 1, velocity="1 m/s" if coupled else 1.0)
    model = vd.CahnHilliard(image, degree=0, fluids=fluids, flow=flow, interface="diffuse")
    simulation = vd.Simulation(model, output=tmp_path, rtol=1e-9)
    simulation.run(steps=2)
    result = vd.load_result(tmp_path)
    for name in ("c", "mu", "pressure", "velocity"):
        live, stored = simulation.function(name).x.array, result.function(name).x.array
        np.testing.assert_allclose(stored, live, atol=1e-7 * abs(live).max(), err_msg=name)
    pressure = result.mesh.to_array(result.function("pressure").x.array)
    np.testing.assert_array_equal(pressure, result.field("pressure"))
    centres = (result.mesh.voxels + 0.5) * result.h
    means = result.function("velocity").eval(centres, np.arange(len(centres), dtype=np.int32))
    np.testing.assert_allclose(
        means, result.velocity()[*result.mesh.voxels.T[::-1]], atol=1e-6 * abs(means).max()
    )


def test_curves_and_histories_in_notebooks(monkeypatch):
    row = {"step": 0, "time": 0.0, "saturation": 0.4, "kr_injected": 0.1, "kr_resident": 0.3}
    curve = Curve(PERMEABILITY, {"axis": "x"}, 1, [row])
    assert curve._repr_png_().startswith(b"\x89PNG")
    with monkeypatch.context() as patch, pytest.raises(ImportError, match="pip install pandas"):
        patch.setitem(sys.modules, "pandas", None)
        curve.to_pandas()
    pytest.importorskip("pandas")
    assert curve.to_pandas().to_dict("records") == [row]
    result = vd.Simulation(vd.CahnHilliard(BOX, degree=0), 0.0, noise=0.1).run(steps=2)
    assert result.to_pandas()["step"].tolist() == [0, 1, 2]


def test_the_version_is_the_packages():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert vd.__version__ == project["version"]


def test_petsc_logs_by_stage():
    PETSc.Log.begin()
    model = vd.CahnHilliard(BOX, degree=0, flow=vd.StokesFlow("x", 1))
    vd.Simulation(model).run(steps=0)
    stage, event = PETSc.Log.Stage("voxel_dg_step"), PETSc.Log.Event("SNESSolve")
    before = event.getPerfInfo(stage.id)["count"]
    vd.Simulation(model).run(steps=3)
    assert event.getPerfInfo(stage.id)["count"] == before + 3


def test_times_share_their_unit():
    model = vd.CahnHilliard(vd.Image(BOX, voxel_size=1e-6), fluids=vd.Fluids(0.03, 1e-3))
    times = vd.Simulation(model, times=[1, 2, "5 ms"]).run(steps=0).settings["times"]
    np.testing.assert_allclose(np.multiply(times, model.coupling.seconds), [1e-3, 2e-3, 5e-3])
