"""Volume control, turns of the pressure, and plugs with plates on all faces or on none."""

import numpy as np
import pytest

import voxel_dg as vd
from voxel_dg.equilibrium.descent import LEVELS
from voxel_dg.equilibrium.plug import OUTLET
from voxel_dg.physics.two_fluids import TwoFluids

PACK = vd.grain_pack((44, 30, 30), radius=5, porosity=0.27, seed=3)


@pytest.mark.parametrize("skin", [0.0, 0.25])
def test_a_pump_holds_a_drop_on_a_nozzle_at_its_laplace_pressure(at_rest, skin):
    """That pressure falls as the drop grows, so no such state is stable without a pump."""
    pore = np.zeros((32, 32, 44), bool)
    pore[1:-1, 1:-1, 6:] = pore[14:18, 14:18] = True
    fluids = at_rest(pore, 0.0, skin)
    for oil in (0.02, 0.06, 0.15):
        assert fluids.pump(oil, 1.2) and fluids.sweeps < 1000
        fluids.accept()
        assert fluids.saturation() == pytest.approx(oil, abs=0.001)
        radius = (3 * fluids.oil_volumes()[6:].sum() / 4 / np.pi) ** (1 / 3)
        assert fluids.pressure == pytest.approx(2 / radius, rel=0.07)


def test_a_pump_lands_on_saturations_both_ways_and_stops_at_its_pressure(at_rest):
    fluids, layers = at_rest(PACK, 10.0, 0.25), range(10, 40)

    def pumped(oil, pressure):
        assert fluids.pump(oil, pressure, layers)
        fluids.accept()
        return fluids.saturation(layers)

    at_inlet = 0.0
    for oil in (0.2, 0.4, 0.6):
        assert pumped(oil, 2.0) == pytest.approx(oil, abs=0.0012) and fluids.pressure < 2
        assert fluids.saturation(range(10)) >= at_inlet - 0.01
        at_inlet = fluids.saturation(range(10))
    assert pumped(0.99, 2.0) < 0.95 and fluids.pressure == 2
    fluids.turn(30.0)
    for oil, limit in ((0.85, 0.6), (0.78, 0.4)):
        assert pumped(oil, limit) == pytest.approx(oil, abs=0.0012) and fluids.pressure > limit
    assert pumped(0.0, 0.0) > 0.1 and fluids.pressure == 0


def test_a_pump_does_not_chase_oil_that_is_trapped(at_rest):
    fluids = at_rest(PACK, 10.0)
    fluids.at(3.0)
    fluids.turn(30.0)
    residual = fluids.at(0.4, 0.0, -0.5)
    assert fluids.pump(residual - 0.003, -0.4) and fluids.sweeps < 200
    assert abs(fluids.pressure) < 1 and fluids.saturation() == pytest.approx(residual, abs=1e-3)


@pytest.mark.parametrize("advancing", [40.0, 140.0])
def test_inner_scanning_loops_lie_within_the_outer_one(at_rest, advancing):
    pressures = np.linspace(-1.2, 1.6, 15)
    fluids = at_rest(PACK, 20.0, 0.25)
    fluids.at(pressures[-1])
    drained = fluids.state.copy()
    fluids.turn(advancing)
    upper = [fluids.at(pressure) for pressure in pressures[::-1]][::-1]
    lower = [fluids.at(pressure) for pressure in pressures]
    assert max(np.subtract(upper, lower)) > 0.2
    fluids.restore(drained, pressures[-1])
    turns = [14, 7, 11, 8, 10] if advancing < 90 else [14, 3, 6, 4, 8]
    for start, stop in zip(turns, turns[1:], strict=False):
        step = np.sign(stop - start)
        for k in range(start + step, stop + step, step):
            assert lower[k] - 0.02 <= fluids.at(pressures[k]) <= upper[k] + 0.02


def test_ageing_again_forgets_the_first_time(at_rest):
    fluids, fresh = at_rest(PACK, 20.0, 0.25), at_rest(PACK, 20.0, 0.25)
    fluids.at(0.9)
    early = fluids.state.copy()
    fluids.at(3.0)
    fluids.turn(140.0)
    fluids.at(-1.0)
    for each in (fluids, fresh):
        each.restore(early, 0.9)
        each.turn(40.0)
        each.at(0.3, 0.0)
    np.testing.assert_array_equal(fluids.state, fresh.state)
    assert fluids.history == fresh.history


@pytest.mark.parametrize("depth", [1, 12])
def test_with_plates_on_all_faces_each_pore_that_reaches_one_fills(at_rest, depth):
    pore = np.zeros((depth, 30, 30), bool)
    layers = slice(3, 9) if depth > 1 else slice(None)
    pore[layers, 2:8, :12] = True  # a dead end from the inlet
    pore[layers, 18:, 20:26] = True  # one from a side
    pore[layers, 12:16, 4:10] = True  # and a closed pore
    fluids = at_rest(pore, faces="all")
    assert fluids.pore_volumes.sum() == pore[:, :8].sum() + pore[:, 18:].sum()
    assert fluids.at(4.0) == pytest.approx(0.5, abs=0.01)
    fluids.restore(np.where(fluids.plug.marks & OUTLET, LEVELS, fluids.state), 4.0)
    assert fluids.at(4.0) > 0.99


@pytest.mark.parametrize("angle", [50.0, 130.0])
def test_a_scanned_drop_relaxes_to_the_cap_of_its_angle_and_volume(at_rest, angle):
    z, y, x = np.indices((24, 40, 40)) - np.reshape([1.5, 19.5, 19.5], (3, 1, 1, 1))
    fluids = at_rest(z > 0, angle, faces="none")
    oil = fluids.plug.at_cells(x**2 + y**2 + z**2 < 9**2)
    fluids.start_from(TwoFluids(fluids.grid, oil.astype(np.float32)))
    assert fluids.relax()
    fluids.accept()
    drop = fluids.dense(fluids.two_fluids().fraction)
    assert drop.sum() == pytest.approx(oil.sum(), rel=0.002)
    rise = 1 + np.cos(np.radians(angle))  # the cap's height over its radius
    radius = (3 * oil.sum() / (np.pi * rise**2 * (3 - rise))) ** (1 / 3)
    assert drop.sum(axis=0).max() == pytest.approx(rise * radius, abs=0.6)
