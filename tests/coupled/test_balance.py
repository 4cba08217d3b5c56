"""The mass balance against the boundary fluxes, and leaks that it must notice."""

import numpy as np
import pytest
from pytest import approx

import voxel_dg as vd
from voxel_dg.coupled import seepage
from voxel_dg.coupled.ends import End
from voxel_dg.solver import implicit
from voxel_dg.solver.nonlinear_problem import StepSystem

ROCK = vd.Image(vd.grain_pack((14, 10), 3, 0.7, seed=1).pore, voxel_size="2 um")
FLUIDS = vd.Fluids("30 mN/m", {"injected": "1 mPa s", "resident": "4 mPa s"})
WET = {"fluids": FLUIDS, "contact_angle": 70, "interface": "diffuse"}
MODELS = {
    "one way": {"degree": 1, "flow": vd.StokesFlow("x", 2)},
    "closed": WET,
    "rate": WET | {"flow": vd.StokesFlow("x", 2, capillary_number=0.02)},
    "degree 1": WET | {"degree": 1, "flow": vd.StokesFlow("x", 0, capillary_number=0.02)},
    "backwards": WET | {"flow": vd.StokesFlow("x", 0, pressure_drop="-3 kPa")},
    "plate": WET | {"flow": vd.StokesFlow("x", 0, pressure_drop="3 kPa", porous_plate=True)},
}


@pytest.fixture(autouse=True)
def any_pressure(monkeypatch):
    """These rough states bear more than a flood may, and must balance all the same."""
    monkeypatch.setattr(seepage, "check_menisci", lambda *_: None)


def errors(name, rtol):
    """The imbalance of the history, and the largest defect that was closed, per cell."""
    model = vd.CahnHilliard(ROCK, h=1, **MODELS[name])
    start = lambda x: np.tanh(np.sin(x[0] / 3 + x[1] / 5) * 2)  # noqa: E731
    simulation, defects = vd.Simulation(model, start, 0.3, rtol=rtol), []
    simulation.add_callback(lambda s: defects.append(s.stepper.solver.mass_defect))
    history = simulation.run(steps=6).history
    assert model.closed or np.ptp(history["mass"]) > 0.01
    imbalance = np.ptp(history["mass"] - history["net_inflow"])
    return imbalance / model.domain.cells, max(defects) / model.domain.cells


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_the_balance_closes_and_the_equations_themselves_conserve_mass(name):
    assert errors(name, rtol=1e-2)[0] < 1e-14
    imbalance, defect = errors(name, rtol=1e-9)
    assert imbalance < 1e-14 and defect < 1e-9


@pytest.mark.parametrize("name", ["one way", "closed", "rate"])
def test_a_leak_in_the_equations_shows_in_the_defect(name, monkeypatch):
    def leaking(system, tau, target, mobile, sound=StepSystem.set_transport):
        sound(system, tau, target - 1e-6, mobile)

    monkeypatch.setattr(StepSystem, "set_transport", leaking)
    assert errors(name, rtol=1e-9)[1] == approx(1e-6, rel=0.01)


def test_a_wrong_boundary_flux_shows_in_the_defect(monkeypatch):
    def too_large(end, c, outward, sound=End.outflow):
        outflow = sound(end, c, outward)
        return outflow._replace(carried=1.001 * outflow.carried)

    monkeypatch.setattr(End, "outflow", too_large)
    assert errors("rate", rtol=1e-9)[1] > 1e-6


@pytest.mark.parametrize("name", ["one way", "closed", "rate"])
def test_mass_lost_after_the_solve_shows_in_the_history(name, monkeypatch):
    def leaking(grid, means, *rest, sound=implicit.close_balance):
        defect = sound(grid, means, *rest)
        means -= 1e-9
        return defect

    monkeypatch.setattr(implicit, "close_balance", leaking)
    assert errors(name, rtol=1e-9)[0] > 1e-9


def test_before_breakthrough_the_net_inflow_is_twice_the_volume_injected():
    """c = +1 enters at unit speed through six faces, and c = -1 leaves."""
    image = vd.Image(np.ones((6, 30), bool), voxel_size="2 um")
    flow = vd.StokesFlow("x", 0, capillary_number=0.01, sides="slip")
    model = vd.CahnHilliard(image, fluids=FLUIDS, flow=flow, h=1)
    history = vd.Simulation(model, lambda x: np.tanh((12 - x[0]) / 2)).run(end=2.0).history
    assert history["net_inflow"] == approx(2 * 6 * history["time"], rel=1e-4)
