"""One rule of trapping for both fluids, against SciPy's labels and the fluids' volumes."""

import numpy as np
import pytest
from scipy import ndimage

import voxel_dg as vd
from voxel_dg.equilibrium.state import oil_fraction

PACK = vd.grain_pack((44, 30, 30), radius=5, porosity=0.27, seed=3)
SKIN = 0.25


def mixed_wet(at_rest):
    """Drained, with oil-wet and water-wet patches."""
    fluids = at_rest(PACK, 10.0, SKIN)
    fluids.at(3.0)
    oil_wet = np.sin(fluids.grid.corners() / 3).sum(axis=1) > 0
    area = fluids.plug.area
    fluids.age(area * np.where(oil_wet, -0.95, 0.98), area * np.where(oil_wet, -0.95, 0.95))
    return fluids


def cut_off(fluids, oil):
    """The cells of a fluid that neither it nor the skin of its walls joins to its plate."""
    cells = fluids.dense(np.ones(fluids.grid.size, bool))
    own = fluids.dense((fluids.c > 0) == oil)
    walls = fluids.dense((fluids.plug.area > 0) & (fluids.history.oil_wet == oil))
    beside = [
        ndimage.convolve1d(walls.astype(int), [1, 0, 1], axis, mode="constant") > 0
        for axis in range(3)
    ]
    labels = ndimage.label(own | walls | (cells & (np.sum(beside, axis=0) >= 2)))[0]
    return own & ~np.isin(labels, labels[:, :, 0 if oil else -1])


def test_a_body_is_trapped_when_no_path_of_its_own_fluid_joins_it_to_its_plate(at_rest):
    fluids = mixed_wet(at_rest)
    most = {True: 0, False: 0}
    for pressure in (0.5, 0.2, 0.0, -0.4, -2.0, -0.4, -0.1, 0.2, 1.0):
        assert fluids.settle(pressure)
        for oil in most:  # as the descent has followed them, and not labelled afresh
            found = fluids.dense(fluids.trapped(oil) & ((fluids.c > 0) == oil))
            np.testing.assert_array_equal(found, cut_off(fluids, oil))
            most[oil] = max(most[oil], found.sum())
        fluids.accept()
    assert min(most.values()) > 100


def test_on_oil_wet_walls_oil_drains_and_water_is_cut_off_with_its_volume(at_rest):
    fluids = at_rest(PACK, 10.0, SKIN)
    fluids.at(4.0)
    fluids.turn(160.0)
    assert fluids.at(0.0, -0.5, -1.0, -4.0) < 0.05 and fluids.trapped_shares()[0] < 0.001
    fluids.at(-0.6, -0.4, -0.2, 0.0)
    ganglia = fluids.trapped(oil=False)
    water = (1 - oil_fraction(fluids.state))[ganglia].sum()
    assert water > 0.15 * fluids.pore_volumes.sum()
    fluids.at(1.0, 4.0)
    assert (1 - oil_fraction(fluids.state))[ganglia].sum() == pytest.approx(water, rel=1e-3)
    assert fluids.trapped_shares()[1] == pytest.approx(1 - fluids.saturation(), abs=0.01)


def test_smooth_oil_wet_walls_trap_oil_and_never_water(at_rest):
    fluids = at_rest(PACK, 10.0)
    fluids.at(4.0)
    fluids.turn(160.0)
    fluids.at(0.0, -0.5, -1.0, -4.0)
    assert fluids.trapped_shares()[0] > 0.01
    assert fluids.at(-0.4, 0.0, 4.0) > 0.99 and fluids.trapped_shares()[1] == 0


def test_on_water_wet_walls_the_skin_changes_no_resolved_state(at_rest):
    states = []
    for skin in (0.0, SKIN):
        fluids = at_rest(PACK, 10.0, skin)
        fluids.at(3.0)
        fluids.turn(30.0)
        fluids.at(0.4, 0.0, 0.6)
        states.append(fluids.state)
    np.testing.assert_array_equal(*states)


def test_oil_collects_in_oil_wet_corners_as_water_does_in_water_wet_ones(at_rest):
    tube = np.pad(np.ones((16, 16, 30), bool), ((1, 1), (1, 1), (0, 0)))
    fluids = at_rest(tube, 0.0, 1e-6)
    fluids.at(4.0)
    drained = fluids.state.copy()
    fluids.turn(0.0)
    fluids.at(0.27)
    water = 1 - fluids.saturation(range(10, 20))
    fluids.restore(drained, 4.0)
    fluids.turn(180.0)
    fluids.at(-4.0, -0.27)
    assert fluids.saturation(range(10, 20)) == pytest.approx(water, rel=0.05)
    assert water > 0.005


def test_the_volumes_are_those_of_the_continua_summed_over_the_cells(at_rest):
    fluids = mixed_wet(at_rest)
    inside = fluids.plug.inside
    for pressure in (1.5, -1.5):
        fluids.at(pressure)
        oil = oil_fraction(fluids.state)
        held = fluids.continua.fluids(oil, fluids.history)
        trapped = (1 - oil) * fluids.trapped(oil=False) + held.bound_water
        expected = [part[inside].sum(dtype=float) for part in (oil + held.oil, trapped)]
        found = [fluids.oil_volumes().sum(), fluids.trapped_volumes()[1].sum()]
        assert found == pytest.approx(expected, rel=1e-3)
    pores = (1 + fluids.continua.volume)[inside].sum(dtype=float)
    assert fluids.pore_volumes.sum() == pytest.approx(pores, rel=1e-4)


def test_a_stored_state_is_all_that_the_next_one_needs(at_rest):
    fluids, resumed = mixed_wet(at_rest), mixed_wet(at_rest)
    fluids.at(0.0, -1.0, -0.3)
    resumed.restore(fluids.state, fluids.pressure, fluids.history.highest)
    assert resumed.at(0.1) == fluids.at(0.1)
    for name, values in fluids.snapshot().items():
        np.testing.assert_array_equal(resumed.snapshot()[name], values)
