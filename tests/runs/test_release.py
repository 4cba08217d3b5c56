"""A simulation that is dropped frees its arrays at once, so a sweep needs the memory of one run."""

import gc
import weakref
from pathlib import Path

import numpy as np
import pytest
from support import python

import voxel_dg as vd

ROCK = vd.Image(vd.grain_pack((14, 8, 7), radius=3, porosity=0.6).pore, voxel_size="5 um")
FLUIDS = vd.Fluids(tension="30 mN/m", viscosity="1 mPa s")
MODELS = {
    "closed": {"degree": 0, "contact_angle": 60, "bounded": True},
    "degenerate": {"mobility": "degenerate"},
    "stokes": {"flow": vd.StokesFlow(buffer=2)},
    "source": {"source": lambda x, t: t * np.sin(x[0])},
    "fluids": {
        "fluids": FLUIDS,
        "interface": "diffuse",
        "flow": vd.StokesFlow(buffer=4, capillary_number=1e-3),
    },
}


def dropped(name, folder):
    model = vd.CahnHilliard(ROCK, **MODELS[name])
    simulation = vd.Simulation(model, -0.9, output=folder, noise=0.05, progress=False)
    result = simulation.run(steps=2)
    solver = simulation.stepper.solver
    return result, [weakref.ref(part) for part in (solver, solver.system, model.grid)]


@pytest.mark.parametrize("name", MODELS)
def test_a_result_keeps_nothing_of_its_solver_alive(name, tmp_path):
    dropped(name, None)  # the compilers leave cycles that hold their callers' frames
    gc.disable()
    try:
        result, parts = dropped(name, tmp_path)
        assert [part() for part in parts] == [None] * 3
    finally:
        gc.enable()
    assert result.status == "finished"


@pytest.mark.validation
def test_a_sweep_on_two_ranks_stays_flat():
    lines = python(Path(__file__).with_name("sweep.py"), ranks=2).stdout.splitlines()
    assert lines == ["one way: 0", "coupled: 0", "permeability: 0"]
