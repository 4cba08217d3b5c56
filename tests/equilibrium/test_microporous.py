"""Oil in microporous labels and behind them, in shapes whose pressures are known."""

import numpy as np
import pytest

import voxel_dg as vd
from voxel_dg.equilibrium.state import oil_fraction
from voxel_dg.subvoxel.curves import BrooksCorey
from voxel_dg.subvoxel.microporous import Microporous

PORE, SOLID, POROUS, TIGHT = range(4)
SIDE = 8
TUBE_ENTRY = (2 + np.sqrt(np.pi)) / SIDE  # of a square tube at an angle of zero
BEHIND = range(26, 40)


def medium(entry):
    return Microporous(0.3, 1e-4, curves=BrooksCorey(entry, exponent=2))


def tube(*walls):
    """A square tube that walls of these labels close, from layer 20 on."""
    labels = np.pad(
        np.full((SIDE, SIDE, 44), PORE), ((1, 1), (1, 1), (0, 0)), constant_values=SOLID
    )
    for k, label in enumerate(walls):
        labels[1:-1, 1:-1, 20 + 3 * k : 23 + 3 * k] = label
    return labels


def test_a_uniform_block_gives_back_its_own_curves(at_rest):
    labels = np.full((4, 4, 12), POROUS)
    labels[0, 0, 0] = PORE
    chalk, layers = medium(5.0), range(2, 12)
    fluids = at_rest(vd.Image(labels), media={POROUS: chalk})
    for pressure in (4.9, 5.5, 10.0):
        fluids.at(pressure)
        assert fluids.saturation(layers) == pytest.approx(1 - min((5 / pressure) ** 2, 1), abs=1e-6)
    assert fluids.reaches(11)
    fluids.turn(40.0)
    fluids.at(7.0, 0.0)
    assert fluids.saturation(layers) == pytest.approx(0.75 / 1.75, abs=1e-6)  # Land's, with C = 1
    assert fluids.trapped_volumes()[0][2:].sum() == pytest.approx(fluids.oil_volumes()[2:].sum())


@pytest.mark.parametrize("entry", [0.7, 2.0, 40.0])
def test_a_pore_behind_a_wall_fills_only_above_the_walls_entry_pressure(at_rest, entry):
    fluids = at_rest(tube(POROUS), 0.0, media={POROUS: medium(entry)})
    fluids.at(0.99 * entry)
    assert fluids.saturation(range(16)) > 0.85 and fluids.saturation(range(20, 44)) == 0
    fluids.at(1.01 * entry)
    assert fluids.saturation(BEHIND) == pytest.approx(fluids.saturation(range(4, 16)), abs=0.04)


def test_it_also_needs_its_own_entry_pressure(at_rest):
    fluids = at_rest(tube(POROUS)[:, :, 20:], 0.0, media={POROUS: medium(0.1)})
    fluids.at(0.9 * TUBE_ENTRY)
    assert fluids.saturation(range(3)) > 0.9 and fluids.saturation(range(8, 20)) == 0
    fluids.at(1.15 * TUBE_ENTRY)
    assert fluids.saturation(range(8, 20)) > 0.8


def test_a_pump_fills_that_pore_in_strokes_and_never_below_the_walls_entry_pressure(at_rest):
    fluids = at_rest(tube(POROUS), 0.0, media={POROUS: medium(0.7)})
    fluids.at(0.69)
    for oil in (0.8, 0.9):
        assert fluids.pump(oil, 0.71)
        fluids.accept()
        assert fluids.saturation() == pytest.approx(oil, abs=0.04) and 0.7 < fluids.pressure < 0.71


@pytest.mark.parametrize("length", [1, 4])
def test_a_drop_does_not_jump_the_next_throat(at_rest, length):
    labels = tube(POROUS)[:, :, 20:]
    labels[:, :, 11 : 11 + length] = SOLID
    labels[4:7, 4:7, 11 : 11 + length] = PORE
    fluids = at_rest(labels, 0.0, media={POROUS: medium(0.1)})
    fluids.at(0.75 * TUBE_ENTRY * SIDE / 3)
    assert fluids.saturation(range(4, 10)) > 0.8 and fluids.saturation(range(17, 24)) == 0


@pytest.mark.parametrize("walls", [(POROUS, TIGHT), (TIGHT, POROUS)])
def test_walls_in_series_pass_oil_at_the_higher_entry_pressure(at_rest, walls):
    fluids = at_rest(tube(*walls), media={POROUS: medium(1.0), TIGHT: medium(3.0)})
    fluids.at(2.0)
    first, second = (fluids.saturation(range(k, k + 3)) for k in (20, 23))
    assert first == pytest.approx(0.75 * (walls[0] == POROUS))
    assert second == fluids.saturation(BEHIND) == 0
    fluids.at(3.1)
    assert fluids.saturation(BEHIND) > 0.95


def test_oil_behind_a_wall_leaves_through_it_only_above_its_entry_pressure(at_rest):
    fluids = at_rest(tube(POROUS), media={POROUS: medium(1.0)})
    fluids.at(3.0)
    fluids.turn(40.0)
    fluids.at(1.1)
    assert fluids.trapped_sizes().size == 0
    behind = fluids.saturation(BEHIND)
    fluids.at(0.9, 0.0)
    assert fluids.saturation(range(12)) < 0.01
    assert fluids.saturation(BEHIND) == pytest.approx(behind, abs=0.01)
    assert fluids.trapped_sizes().size == 1


def test_water_leaves_an_oil_wet_pore_through_a_microporous_wall(at_rest):
    def water_left(label):
        """In a chamber that a narrow throat joins to a tube, with this label along its side."""
        labels = np.full((14, 20, 40), SOLID)
        labels[5:9, 1:5] = labels[2:12, 8:18, 14:26] = labels[6:8, 5:8, 19:21] = PORE
        labels[6:8, 18, 19:] = label
        labels[0, 0, 0] = POROUS
        fluids = at_rest(labels, 10.0, 0.25, media={POROUS: medium(50.0)})
        fluids.at(4.0)
        fluids.turn(160.0)
        fluids.at(-4.0, -1.0, 0.0, 2.0)
        return (fluids.dense(oil_fraction(fluids.state))[2:12, 8:18, 18:30] < 0.5).mean()

    assert water_left(SOLID) > 0.4 and water_left(POROUS) < 0.05


def test_a_refused_step_leaves_no_oil_in_the_label_and_a_stored_one_keeps_it(at_rest):
    fluids, resumed = (at_rest(tube(POROUS), media={POROUS: medium(1.0)}) for _ in range(2))
    before = fluids.at(0.9)
    fluids.settle(2.0)
    fluids.revert()
    assert fluids.saturation() == before
    after = fluids.at(2.0)
    resumed.restore(fluids.state, 2.0)
    assert resumed.saturation() == after
    oil = oil_fraction(fluids.state)
    held = oil * fluids.continua.open + fluids.continua.fluids(oil, fluids.history).oil
    assert fluids.oil_volumes().sum() == pytest.approx(held[fluids.plug.inside].sum(), rel=1e-5)
