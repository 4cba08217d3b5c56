"""One layer of voxels is the same planar problem in whichever plane it lies."""

import numpy as np
import pytest
from pytest import approx

import voxel_dg as vd

# For each plane and direction: the axes of an array [1, y, x] in their new order, and the flow's.
TURNS = [((1, 0, 2), "x"), ((2, 0, 1), "z"), ((1, 2, 0), "y"), ((2, 1, 0), "z")]
PACK = vd.grain_pack((20, 14, 1), radius=3, porosity=0.7, seed=1).pore


@pytest.mark.parametrize(("order", "axis"), TURNS)
def test_a_slit_has_the_permeability_of_plane_poiseuille_flow(order, axis):
    slit = np.pad(np.ones((1, 8, 24), bool), ((0, 0), (4, 4), (0, 0))).transpose(order)
    found = vd.permeability(slit, axis=axis)
    # The scheme adds 2 / 12 to the exact width² / 12.
    assert found.permeability_voxel2 == approx((8**2 + 2) / 12 / 2, rel=1e-4)


def flooded(pore, axis):
    fluids = vd.Fluids(tension="30 mN/m", viscosity={"injected": "1 cP", "resident": "3 cP"})
    flow = vd.StokesFlow(axis, buffer=4, capillary_number=1e-3)
    rock = vd.Image(pore, voxel_size="5 um")
    model = vd.CahnHilliard(rock, fluids=fluids, flow=flow, contact_angle=80, interface="diffuse")
    return vd.Simulation(model, step=2e-3, rtol=1e-8).run(steps=3).field("c")


@pytest.mark.parametrize(("order", "axis"), TURNS[::3])
def test_a_flood_does_not_depend_on_the_plane(order, axis):
    turned = flooded(PACK.transpose(order), axis)
    np.testing.assert_allclose(turned, flooded(PACK, "x").transpose(order), atol=1e-5)


@pytest.mark.parametrize(("order", "axis"), TURNS[::3])
def test_a_drainage_does_not_depend_on_the_plane(order, axis, tmp_path):
    options = {"cycles": 1, "pressures": [0.2, 0.35, 0.5, 1.0]}
    flat = vd.scal(PACK, tmp_path / "flat", **options)
    turned = vd.scal(PACK.transpose(order), tmp_path / "turned", axis=axis, **options)
    assert turned["water_saturation"] == approx(flat["water_saturation"], abs=2e-3)
    assert turned["kr_oil"] == approx(flat["kr_oil"], abs=5e-3)


def test_nothing_flows_across_the_layer():
    with pytest.raises(vd.InputError, match="no flow along y: choose axis x or z"):
        vd.permeability(PACK.transpose(1, 0, 2), axis="y")
