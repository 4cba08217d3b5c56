"""The skin and the microporous labels, as descriptions."""

import json

import numpy as np
import pytest

from voxel_dg.base.errors import InputError
from voxel_dg.subvoxel.continua import Continua, History
from voxel_dg.subvoxel.curves import BrooksCorey, Tabulated
from voxel_dg.subvoxel.microporous import Microporous
from voxel_dg.subvoxel.skin import Skin

CHALK = Microporous(0.3, 1e-4, curves=BrooksCorey(2.0, 1.5))


def test_a_skin_holds_the_share_or_the_porosity_that_is_asked_for():
    assert Skin.of_share(0.1, 50, 900).volume * 50 == pytest.approx(100)
    assert Skin.of_porosity(0.25, 0.2, 50, 1000).volume * 50 == pytest.approx(50)
    assert Skin.of_share(0, 0, 900) == Skin(0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Skin.of_share(20, 1, 1), "share below 1"),
        (lambda: Skin.of_share(0.1, 0, 1), "have none"),
        (lambda: Skin.of_porosity(0.1, 0.2, 1, 1), "image's own porosity, 0.2"),
        (lambda: Skin.of_porosity(22, 0.2, 1, 1), "below 1"),
    ],
)
def test_an_impossible_skin_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_burdines_integrals_over_a_table_give_the_formulas_of_brooks_and_corey():
    exact = CHALK.curves
    pressures = np.geomspace(2, 2000, 300)
    table = Tabulated.from_pressures(pressures, [exact.saturation(p) for p in pressures])
    for saturation in (0.95, 0.7, 0.4, 0.1):
        assert table.kr_water(saturation) == pytest.approx(exact.kr_water(saturation), rel=0.01)
        assert table.kr_oil(saturation) == pytest.approx(exact.kr_oil(saturation), rel=0.01)
    assert (table.saturation(1.9), table.kr_water(1), table.kr_oil(1)) == (1, 1, 0)


def test_a_label_survives_json():
    table = Microporous(0.2, 1e-3, 1.8, Tabulated.from_pressures([1, 2, 4], [1, 0.5, 0.2]))
    for label in (CHALK, table, Microporous(0.2, 1e-3)):
        assert Microporous.stored(json.loads(json.dumps(label.settings()))) == label


def test_a_waterflood_leaves_lands_residual_in_a_label():
    most = CHALK.oil_saturation(8.0)
    assert most == pytest.approx(1 - 4**-1.5)
    assert CHALK.oil_saturation(0.0, highest=8.0) == pytest.approx(most / (1 + most))


@pytest.mark.parametrize("seed", range(3))
def test_the_fluids_fill_the_volume_and_oil_leaves_as_the_pressure_falls(seed):
    random = np.random.default_rng(seed)
    medium = random.integers(0, 2, 200).astype(np.uint8)
    continua = Continua(Skin(), random.random(200) * (medium == 0), [CHALK], medium)
    oil = np.where(medium, random.integers(0, 2, 200), random.random(200))
    oil_wet, before = random.random(200) < 0.5, np.inf
    for pressure in np.linspace(6, -6, 25):
        held = continua.fluids(oil, History(pressure, 6.0, oil_wet))
        np.testing.assert_allclose(held.water + held.oil, continua.volume, rtol=1e-5)
        assert (held.bound_oil >= 0).all() and (held.bound_oil <= held.oil + 1e-7).all()
        assert (held.bound_water >= 0).all() and (held.bound_water <= held.water + 1e-7).all()
        assert (held.oil <= before + 1e-7).all()
        before = held.oil


def test_ageing_moves_no_water_under_oil():
    continua, oil = Continua(Skin(), np.ones(1)), np.ones(1)
    fresh = continua.fluids(oil, History(3.0))
    aged = continua.fluids(oil, History(3.0, 3.0, np.ones(1, bool)))
    assert aged.water == fresh.water == aged.bound_water
