"""The choice of the interface, the limit of the diffuse one, and what buffers must not move."""

import numpy as np
import pytest
from pytest import approx

import voxel_dg as vd

FLUIDS = vd.Fluids("30 mN/m", "1 mPa s")
SLOW = vd.StokesFlow("x", 4, capillary_number=1e-3)


def model_of(pore, flow=SLOW, fluids=FLUIDS, **options):
    return vd.CahnHilliard(vd.Image(pore, voxel_size="5 um"), fluids=fluids, flow=flow, **options)


def slit(width, length=30):
    return np.pad(np.ones((width, length), bool), [(1, 1), (0, 0)])


def throat():
    """Two wide chambers with a throat of three voxels between them."""
    pore = slit(14)
    pore[:, 13:17] = False
    pore[6:9, 13:17] = True
    return pore


@pytest.mark.parametrize(
    ("pore", "flow", "interface", "reason"),
    [
        (slit(12), SLOW, "diffuse", "at least 11 voxels"),
        (np.ones((5, 5, 5), bool), None, "diffuse", "at least 11 voxels"),
        (slit(8), None, "thin", "100% of the pore volume"),
        (throat(), SLOW, "thin", "every path along x has a throat"),
        (np.vstack([slit(30), slit(8), slit(3)]), SLOW, "thin", "of the pore volume"),
        (vd.grain_pack((24, 24, 24), 5, 0.35).pore, SLOW, "thin", "throat"),
        (slit(12), vd.StokesFlow("x", pressure_drop="2 kPa"), "thin", "pressure drop"),
    ],
)
def test_the_pores_choose_the_interface(pore, flow, interface, reason):
    model = model_of(pore, flow)
    assert model.interface == interface and reason in model.scales.reason


@pytest.mark.parametrize("setting", [{"degree": 1}, {"kappa": 3e-4}, {"mobility": "constant"}])
def test_a_setting_of_the_diffuse_interface_asks_for_it(setting):
    model = model_of(throat(), **setting)
    assert model.interface == "diffuse" and f"model.{next(iter(setting))}" in model.scales.reason


def test_a_diffuse_interface_stops_before_it_seeps_through_a_throat(tmp_path):
    model = model_of(throat(), contact_angle=150, interface="diffuse")
    with pytest.raises(vd.InputError, match='has passed .* set model.interface = "thin"'):
        vd.Simulation(model, output=tmp_path / "out").run(pore_volumes=0.8)
    result = vd.load_result(tmp_path / "out")
    assert result.summary["status"] == "failed"
    assert result.history["saturation"][-1] > 0.35, "the first chamber fills"
    assert np.nanmax(result.field("c")[..., 4 + 18 :]) < -0.7, "nothing has passed"


def test_a_viscous_pressure_drop_alone_does_not_stop_it():
    model = model_of(slit(12, 120), vd.StokesFlow("x", 4, capillary_number=0.04))
    history = vd.Simulation(model).run(pore_volumes=0.05).history
    assert history["pressure_drop_pa"].min() > model.highest_pressure


def test_the_buffers_move_neither_breakthrough_nor_the_pore_volumes():
    def flood(buffer):
        flow = vd.StokesFlow("x", buffer, capillary_number=3e-3)
        result = vd.Simulation(model_of(slit(12), flow)).run(pore_volumes=1.05)
        half = np.interp(0.5, result.history["pore_volumes"], result.history["saturation"])
        return result.breakthrough["pore_volumes"], half

    short, long = flood(4), flood(12)
    assert short == approx(long, abs=0.02)
    assert 0.8 < long[0] < 1 and long[1] == approx(0.5, abs=0.03)
