"""Angles, units and lists as people type them."""

import math

import numpy as np
import pint
import pytest

from voxel_dg import InputError
from voxel_dg.base.quantities import Degrees, items, share_unit, to_degrees, to_si

THEIRS = pint.get_application_registry()
FOOT_A_DAY, PSI = 0.3048 / 86400, 6894.757293168


@pytest.mark.parametrize(
    ("typed", "degrees"),
    [
        *((typed, 45) for typed in (45, "45", "45 deg", "45°", "45 º", "45 Degrees", "45DEG")),
        *((whole, whole) for whole in (0, 1, 2.0, np.int64(3), 180)),
        *(("0.8 rad", 45.836623610466), ("3.1416 rad", 180), ("2.356 deg", 2.356), (4.5, 4.5)),
        *((THEIRS.Quantity(0.75 * math.pi, "rad"), 135), (THEIRS.Quantity(2.5, "deg"), 2.5)),
        (Degrees(2.356), 2.356),
    ],
)
def test_angles(typed, degrees):
    assert to_degrees("angle", to_degrees("angle", typed)) == pytest.approx(degrees, rel=1e-13)


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        (2.356, '"2.356 rad" for 135 degrees, or "2.356 deg"'),
        *((typed, "radians") for typed in (0.785, "1.5708", math.pi, np.float32(0.5))),
        *((typed, "between 0 and 180") for typed in (-1, 181, "4 rad")),
        *((typed, "an angle") for typed in ("45 m", "wet", THEIRS.Quantity(45, "percent"))),
        *(("45,5", "decimal comma"), (True, "not True"), (math.nan, "not nan")),
    ],
)
def test_refused_angles(typed, message):
    with pytest.raises(InputError, match=message):
        to_degrees("angle", typed)


@pytest.mark.parametrize(
    ("dimension", "value", "spellings"),
    [
        ("speed", FOOT_A_DAY, ["1 ft/D", "1 FT/DAY", "1 ft/d", "1 feet per day"]),
        ("speed", 1e-3, ["1 MM/S", "1 mm/Sec", "3.6 m/H", "86.4 M/D"]),
        ("pressure", 2e3, ["2000 pa", "2000 PA", "2 kpa", "2 KPa", "2 KPA", "0.02 Bar", "20 mbar"]),
        ("pressure", PSI, ["1 Psi", "1 psia", "1 PSIG"]),
        ("pressure", 2e-3, ["2 mPa"]),
        ("pressure", 2e6, ["2 MPa"]),
        ("viscosity", 1e-3, ["1 CP", "1 Cp", "1 mPa.S", "0.001 pa s", "0.001 PA.S", "0.01 Poise"]),
        ("tension", 0.03, ["30 Dynes/CM", "0.03 n/m", "30 mN/M", "30 mJ/m2"]),
        ("time", 120, ["120 S", "2 MIN", "120 Seconds", "120000 MS"]),
    ],
)
def test_letter_case_of_units(dimension, value, spellings):
    for typed in spellings:
        assert to_si("it", typed, dimension) == pytest.approx(value, rel=1e-12), typed


@pytest.mark.parametrize("typed", ["2 mpa", "2 MPA", "2 Mpa", "2 MBAR"])
def test_milli_or_mega_is_never_guessed(typed):
    with pytest.raises(InputError, match=r"could be m\w+ or M"):
        to_si("it", typed, "pressure")


def pascals(typed):
    values = share_unit("it", items("it", typed) if isinstance(typed, str) else typed)
    return [to_si("it", value, "pressure") for value in values]


@pytest.mark.parametrize(
    "typed",
    [
        *("0.5,1,1.3kPa", "0.5 1 1.3 kPa", "0.5, 1, 1.3 kPa", "0.5;1;1.3kPa", "500,1000,1300"),
        *("0.5kPa,1kPa,1.3kPa", [0.5, 1, "1.3 kPa"], [0.5, 1, THEIRS.Quantity(1.3, "kPa")]),
    ],
)
def test_one_trailing_unit_is_that_of_the_list(typed, caplog):
    assert pascals(typed) == [500, 1000, 1300]
    assert not caplog.text


@pytest.mark.parametrize("typed", ["500,1000,1.3kPa", [500, "1 kPa", 1300]])
def test_other_bare_numbers_stay_bare_with_a_warning(typed, caplog):
    assert pascals(typed) == [500, 1000, 1300]
    assert "500 in it has no unit" in caplog.text


@pytest.mark.parametrize("typed", ["0,5 1 1,3kPa", "0,5;1;1,3 kPa", "0,5kPa,1,5kPa", ["1,5 kPa"]])
def test_decimal_comma_is_named(typed):
    with pytest.raises(InputError, match="decimal comma"):
        pascals(typed)
