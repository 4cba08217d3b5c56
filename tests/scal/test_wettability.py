"""Which walls turn oil-wet, and what that does to the curves."""

import json

from mpi4py import MPI
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from support import python

import voxel_dg as vd
from voxel_dg.equilibrium.plug import Plug
from voxel_dg.equilibrium.wettability import OilWet, Wettability
from voxel_dg.equilibrium.wettability_patterns import patches, pore_radii


@pytest.fixture(scope="module")
def tubes():
    """A square tube 9 voxels wide, below one of 3, and whether each cell is in the wide one."""
    pore = np.zeros((16, 11, 12), bool)
    pore[1:10, 1:10] = pore[12:15, 4:7] = True
    plug = Plug(vd.Image(pore), "x", MPI.COMM_SELF)
    return plug, plug.grid.index(2) < 11


def oil_wet(plug, touched, **turned):
    _, advancing = Wettability(plug, 30, 40, OilWet(angle=140, **turned)).aged(touched)
    return advancing < 0


def test_large_and_small_pores_turn_first(tubes):
    plug, wide = tubes
    everywhere, walled = np.ones(len(wide), bool), plug.area > 0
    assert (oil_wet(plug, everywhere, fraction=0.75, pores="large") == wide & walled).all()
    assert (oil_wet(plug, everywhere, fraction=0.25, pores="small") == ~wide & walled).all()


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(0, 1), st.sampled_from(["large", "small", "random"]), st.integers(0, 99))
def test_the_share_is_that_of_the_touched_area(tubes, fraction, pores, seed):
    plug, _ = tubes
    touched = np.random.default_rng(seed).random(plug.grid.size) < 0.7
    turned = oil_wet(plug, touched, fraction=fraction, pores=pores, seed=seed)
    assert not (turned & ~touched).any()
    assert plug.area[turned].sum() == pytest.approx(fraction * plug.area[touched].sum(), abs=2.01)


def test_a_pore_s_radius_is_that_of_its_inscribed_ball():
    z, y, x = np.indices((23, 23, 40))
    pore = ((z - 11) ** 2 + (y - 11) ** 2 + (x - 11) ** 2 < 100) | (abs(z - 11) + abs(y - 11) < 2)
    plug = Plug(vd.Image(pore), "x", MPI.COMM_SELF)
    radii = pore_radii(plug.grid, plug.area > 0)
    along = plug.grid.index(0) - plug.end_layers
    largest = ndimage.distance_transform_edt(pore).max() - 0.5
    np.testing.assert_allclose(radii[abs(along - 11) < 8], largest, rtol=0.12)
    assert radii[along > 26].max() < 2


def test_patches_have_one_deviation_and_a_size():
    places = np.indices((60, 60, 60)).reshape(3, -1)
    field = patches(places, (60, 60, 60), 4.0, (0,)).reshape(60, 60, 60)
    assert (field.mean(), field.std()) == pytest.approx((0, 1), abs=0.05)
    assert (field[1:] * field[:-1]).mean() > 0.8 > 0.1 > abs((field[8:] * field[:-8]).mean())


def test_angles_spread_as_asked_and_stay_on_their_side(pack):
    plug = Plug(pack, "x", MPI.COMM_SELF)
    walled = plug.area > 0
    wettability = Wettability(plug, 45, 85, spread=10)
    angles = np.degrees(np.arccos(wettability.primary()[walled] / plug.area[walled]))
    assert (angles.mean(), angles.std()) == pytest.approx((45, 10), abs=3)
    receding, advancing = wettability.aged(walled)
    assert advancing.min() == 0 and (receding >= advancing).all()


def test_measured_angles_act_like_the_same_angle_given(tube, tmp_path):
    folder = tmp_path / "measured"
    folder.mkdir()
    (folder / "summary.json").write_text(json.dumps({"shape": [20, 8, 8]}))
    (folder / "contact_angles.csv").write_text("x,y,z,angle,mineral\n5,1,3,130,0\n9,3,1,130,0\n")
    measured = vd.scal(tube, "out", measured_angles=folder, properties=[])
    typed = vd.scal(tube, "typed", advancing_angle=130, properties=[])
    entry = [r["applied_pressure_scaled"][r["water_saturation"] > 0.5] for r in (measured, typed)]
    assert entry[0][entry[0] < 0].max() == pytest.approx(entry[1][entry[1] < 0].max(), rel=0.01)
    assert measured.summary["amott_water"] < 0.2


@pytest.mark.validation
def test_an_oil_wet_rock_takes_water_only_by_force(pack, tmp_path):
    """Between smooth walls no water is trapped, so some oil enters by force and USBM exists."""
    options = {"advancing_angle": 150, "cycles": 3, "properties": [], "unresolved_water": 0}
    s = vd.scal(pack, tmp_path, **options).summary
    assert s["amott_water"] < 0.1 and s["amott_oil"] > 0.8 and s["usbm"] < 0


@pytest.mark.validation
@pytest.mark.parametrize("pores", ["large", "small", "random"])
def test_the_index_falls_steadily_as_the_walls_turn(pack, analysed, tmp_path, pores):
    found = [analysed.summary]
    for fraction in (0.25, 0.5, 0.75, 1):
        turned = {"fraction": fraction, "pores": pores}
        result = vd.scal(pack, tmp_path / str(fraction), oil_wet=turned, cycles=3, properties=[])
        found.append(result.summary)
    index = [summary["amott_harvey"] for summary in found]
    assert index[0] > 0.9 and index[-1] < -0.8 and (np.diff(index) < 0.01).all()
    assert max(min(summary["amott_water"], summary["amott_oil"]) for summary in found) > 0.05
    assert result["trapped_water"][-1] > 0


@pytest.mark.validation
@pytest.mark.parametrize("pores", ["large", "random"])
def test_a_mixed_wet_rock_is_the_same_on_two_ranks(pack, tmp_path, pores):
    np.save(tmp_path / "pack.npy", pack.pore)
    keys = f"oil_wet.fraction=0.5 oil_wet.pores={pores} angle_spread=8 properties=[]".split()
    for ranks in (1, 2):
        words = ["scal", "pack.npy", "-o", ranks, *(f"--set=scal.{key}" for key in keys)]
        python("-m", "voxel_dg", *words, ranks=ranks, cwd=tmp_path)
    assert (tmp_path / "1/scal.csv").read_text() == (tmp_path / "2/scal.csv").read_text()
