"""What enters and what leaves: backflow at the outlet, and injecting the fluid c = -1."""

import json

import numpy as np
import pytest
from pytest import approx

import voxel_dg as vd

SLIT = vd.Image(np.pad(np.ones((6, 16), bool), [(1, 1), (0, 0)]), voxel_size="2 um")


def jet():
    """A wall with one hole at the image's end, so that an eddy reaches the outlet."""
    pore = np.ones((24, 20), bool)
    pore[2:, -2:] = False
    return pore


@pytest.mark.slow
@pytest.mark.parametrize("degree", [0, 1, 2])
def test_a_backflow_at_the_outlet_brings_in_what_lies_there(degree):
    model = vd.CahnHilliard(jet(), degree=degree, flow=vd.StokesFlow(buffer=1))
    simulation = vd.Simulation(model, step=2e-3)
    outward = simulation.stepper.solver.velocity.at(0).outward
    assert outward[model.grid.on_side(1), 1].min() < -1e-3
    result = simulation.run(steps=10)
    assert result.field("c")[0, :, -1] == approx(-1, abs=1e-3)
    assert result.history["pore_volumes"][-1] == approx(0.02 * 24 / (0.01 * jet().sum()))
    assert np.ptp(result.history["mass"] - result.history["net_inflow"]) < 1e-17
    if degree < 2:
        late = simulation.run(pore_volumes=3).history
        assert late["outlet_fraction"][-1] > 0.95 and late["c_max"].max() < 1.5


def flood(inject, folder=None):
    """A thin fluid displaces one that is twenty times as thick, under either name."""
    viscosity = dict(zip(("injected", "resident")[::inject], (1e-3, 20e-3), strict=True))
    flow = vd.StokesFlow("x", 4, capillary_number=1e-3)
    model = vd.CahnHilliard(
        SLIT,
        fluids=vd.Fluids(0.03, viscosity),
        flow=flow,
        inject=inject,
        interface="diffuse",
        contact_angle=90 + 30 * inject,
    )
    return vd.Simulation(model, -inject, "2 us", folder, rtol=1e-7)


def test_injecting_the_other_fluid_is_the_same_flood_with_the_names_swapped():
    plus, minus = (flood(inject).run(steps=5) for inject in (1, -1))
    for result in (plus, minus):
        assert result.summary["capillary_number"] == approx(1e-3)
        assert result.history["flow_rate_m3_s"] == approx(1e-3 * 0.03 / 1e-3 * 8 * 2e-6**2)
    assert minus.values("c") == approx(-plus.values("c"), abs=1e-5)
    assert minus.history["pressure_drop_pa"] == approx(plus.history["pressure_drop_pa"], rel=1e-4)


def test_a_run_stored_with_the_capillary_number_of_the_other_fluid_keeps_its_speed(tmp_path):
    rate = flood(-1, tmp_path).run(steps=1).history["flow_rate_m3_s"][-1]
    settings = json.loads((tmp_path / "settings.json").read_text())
    del settings["kind"]  # as in format version 2
    settings["model"]["flow"]["capillary_number"] = 20e-3
    (tmp_path / "settings.json").write_text(json.dumps(settings))
    for steps in (2, 3):
        result = vd.Simulation.resume(tmp_path).run(steps=steps)
        assert result.history["flow_rate_m3_s"][-1] == approx(rate)


@pytest.mark.parametrize(("layers", "limit"), [(1, 0.228), (3, 0.408)])
@pytest.mark.parametrize("share", [0.98, 1.02, -1.02])
def test_a_pressure_drop_beyond_what_the_interface_holds_is_warned_of(layers, limit, share, caplog):
    image = vd.Image(np.ones((layers, 4, 6), bool), voxel_size="2 um")
    flow = vd.StokesFlow("x", 0, pressure_drop=share * limit * 0.03 / 2e-6)
    fluids = vd.Fluids(0.03, 1e-3)
    vd.Simulation(vd.CahnHilliard(image, fluids=fluids, flow=flow, interface="diffuse"))
    assert ("image.refine" in caplog.text) == (abs(share) > 1)
