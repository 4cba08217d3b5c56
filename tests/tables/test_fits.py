"""Fits and indices against closed forms, and against pyscal's curves of the same parameters."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tables.records import read_tables, record_of, smooth

from voxel_dg.tables import fits, indices, trapping
from voxel_dg.tables.decks import include_text
from voxel_dg.tables.findings import findings

WATER = np.linspace(0.2, 0.7, 15)
S = (WATER - 0.2) / 0.5


@given(st.floats(1, 6), st.floats(1, 4), st.floats(0.5, 8), st.floats(0.6, 3))
def test_the_fits_recover_their_parameters(n, low, elevation, top):
    kr_oil = 0.9 * (1 - S) ** low / ((1 - S) ** low + elevation * S**top)
    found = fits.of_branch(WATER, 0.3 * S**n, kr_oil, WATER**-n, highest=0.7)
    assert (found["swi"], found["sor"], found["archie_n"]) == pytest.approx((0.2, 0.3, n))
    assert found["corey"]["water"] == pytest.approx({"end_point": 0.3, "n": n, "rms": 0}, abs=1e-3)
    expected = {"end_point": 0.9, "L": low, "E": elevation, "T": top, "rms": 0}
    assert found["let"]["oil"] == pytest.approx(expected, rel=1e-2, abs=1e-4)
    assert found["flags"]["corey"]["water"] is found["flags"]["let"]["oil"] is None


def test_too_few_points_give_no_fit():
    found = fits.of_branch(*np.array([[1, 0], [1, 0], [0, 1], [1, np.nan]]), highest=1.0)
    assert found["corey"] == found["let"] == {"water": None, "oil": None}


def test_absurd_and_poor_fits_are_flagged_wherever_they_go():
    s = np.linspace(1, 0, 30)
    record = record_of(zip(s, s**18, np.where(s < 0.5, 0.9, 0.01 * (1 - s)), 1 - s, strict=True))
    found = findings(record)
    flags = found["fits"]["drainage"]["flags"]["corey"]
    assert flags["water"].startswith("absurd: n = 18") and flags["oil"].startswith("poor")
    header = include_text(record, "SWOF", "metric", "corey").replace("\n--", "")
    for text in (header, " ".join(found["warnings"])):
        assert "Corey fit of water in drainage (absurd: n = 18" in text
    assert "WARNING" not in include_text(record, "SWOF", "metric", "computed")


@pytest.mark.validation
@pytest.mark.parametrize("model", ["corey", "let"])
def test_pyscal_draws_our_table_from_our_parameters(model):
    pyscal = pytest.importorskip("pyscal")
    record = smooth()
    branch = findings(record)["fits"]["imbibition"]
    water, oil = (branch[model][fluid] for fluid in fits.FLUIDS)
    theirs = pyscal.WaterOil(swl=branch["swi"], sorw=branch["sor"], h=0.0125)
    if model == "corey":
        theirs.add_corey_water(nw=water["n"], krwend=water["end_point"])
        theirs.add_corey_oil(now=oil["n"], kroend=oil["end_point"])
    else:
        theirs.add_LET_water(*(water[name] for name in "LET"), krwend=water["end_point"])
        theirs.add_LET_oil(*(oil[name] for name in "LET"), kroend=oil["end_point"])
    _, ours = read_tables(include_text(record, "SWOF", "metric", model))
    rows = theirs.table[theirs.table["SW"] < 0.701]
    for index, name in enumerate(("KRW", "KROW"), 1):
        read = np.interp(rows["SW"], ours[:, 0], ours[:, index])
        np.testing.assert_allclose(read, rows[name], atol=3e-4)


def test_amott_and_usbm_of_straight_lines():
    flood = np.array([3.0, 0, -1]), np.array([0.2, 0.5, 0.6])
    second = np.array([-1.0, 0, 4]), np.array([0.6, 0.52, 0.2])
    assert indices.amott(*flood) == pytest.approx(0.75)
    assert indices.amott(*second) == pytest.approx(0.2)
    assert indices.usbm(flood, second) == pytest.approx(np.log10((4 * 0.32 / 2) / (0.1 / 2)))
    assert indices.usbm((flood[0], np.array([0.2, 0.6, 0.6])), second) is None


def test_a_jump_at_zero_pressure_is_spontaneous():
    water = np.array([0.2, 0.3, 0.4, 0.5, 0.6])
    assert indices.amott(np.array([3.0, 0, 0, 0, -1]), water) == pytest.approx(0.75)
    assert indices.amott(np.array([3.0, 2, 1, -1, -2]), water) == pytest.approx(0.625)


def test_lands_constant_of_one_point_and_of_several():
    assert trapping.fit_land(np.array([0.8]), np.array([0.4695])).constant == pytest.approx(
        0.88, 1e-3
    )
    initial = np.array([0.3, 0.5, 0.7, 0.9])
    constants = np.array([1.0, 2.0, 1.0, 2.0])
    residual = initial / (1 + constants * initial)
    fit = trapping.fit_land(initial, residual)
    assert fit.each == pytest.approx(constants)
    tried = np.linspace(1, 2, 1001)
    misfits = ((initial / (1 + tried[:, None] * initial) - residual) ** 2).sum(axis=1)
    assert fit.constant == pytest.approx(tried[misfits.argmin()], abs=1e-3)
    assert trapping.fit_land(initial, residual * [1e-3, 1, 1, 1]).each == pytest.approx([2, 1, 2])
    assert trapping.fit_land(initial, 0 * initial) is None
