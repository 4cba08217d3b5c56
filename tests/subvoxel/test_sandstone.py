"""The default skin on a crop of Berea, against what cores show."""

import numpy as np
import pytest
from support import shared

import voxel_dg as vd

pytestmark = pytest.mark.validation


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Two cycles with water-wet walls, and two with walls that turn oil-wet."""
    rock = vd.read_image(shared("data/berea_400.npz"), crop="0:100,0:100,0:100")
    return [
        vd.scal(rock, tmp_path_factory.mktemp("berea"), advancing_angle=angle, within_jumps=False)
        for angle in (40, 140)
    ]


def branch(run, cycle, *names):
    return [run[name][run["cycle"] == cycle] for name in ("water_saturation_averaged", *names)]


def test_the_resistivity_follows_archies_law_down_to_connate_water(runs):
    assert np.isfinite(runs[0]["resistivity_index"]).all()
    water, index = branch(runs[0], 1, "resistivity_index")
    x, y = np.log(water), np.log(index)
    assert 1.7 < -(x @ y) / (x @ x) < 2.3


def test_the_permeability_of_water_fades_at_a_connate_saturation(runs):
    water, kr = branch(runs[0], 1, "kr_water")
    assert 0.03 < water[-1] < 0.15
    assert 0 < kr[-1] < 1e-5
    assert (np.diff(kr) <= 0).all()


def test_oil_wet_walls_raise_the_resistivity_at_the_same_saturation(runs):
    (water, index), (aged_water, aged_index) = (branch(r, 2, "resistivity_index") for r in runs)
    both = (aged_water > water[0]) & (aged_water < water[-1])
    assert both.sum() > 3
    assert (aged_index[both] > np.interp(aged_water[both], water, index)).all()
