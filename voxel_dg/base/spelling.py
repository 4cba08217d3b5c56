"""Units as people spell them.

Pint looks up one word at a time. It is never handed an expression, which it would evaluate.
"""

import re
from collections.abc import Callable
from typing import Any

from meshing.units import unit_registry

_FACTOR = re.compile(r" ?([*./]|-(?!\d))? ?([^\W\d_]+(?:2[Oo])?)(?:(?:\^|\*\*)?([-+]?\d))?(?!\d)")
_DENOMINATOR = re.compile(r"([^()]*)/ ?\(([^()/]+)\)")
# To pint, "cp" is a cup, "cps" a count per second and "Pas" the plural of "Pa".
_SPELLINGS = {"cp": "cP", "cps": "cP", "cPs": "cP", "Pas": "Pa s", "mPas": "mPa s", "PSI": "psi"}
# To pint, "gr" is a grain and "D" a debye.
_SPELLINGS |= dict.fromkeys(("gr", "grs", "gm", "gms", "grm"), "g") | {"ccm": "cc"}
_SPELLINGS |= {f"{prefix}D": f"{prefix}darcy" for prefix in ("", "m", "u", "µ", "μ", "n")}
_SPELLINGS |= {"md": "mdarcy", "darcies": "darcy", "millidarcies": "mdarcy"}
_SPELLINGS |= {"ppg": "lb/gal", "pcf": "lb/ft3", "kph": "km/h"}
# Pint also reads "mn", "hs" or "dy" as something. Only these units and prefixes are meant here.
_PREFIXES = {
    "meter": "kilo deci centi milli micro nano",
    "gram": "mega kilo milli",
    "second": "milli micro nano pico",
    "pascal": "giga mega kilo hecto milli micro",
    "newton": "kilo milli micro",
    "liter": "deci centi milli micro",
    "darcy": "milli micro nano",
    "poise": "centi milli micro",
    "joule": "milli micro",
    "bar": "kilo milli",
    "stokes": "centi",
}
_IN_USE = {prefix + unit for unit, some in _PREFIXES.items() for prefix in ("", *some.split())}
_IN_USE |= {"micron", "angstrom", "inch", "foot", "yard", "pound", "metric_ton", "force_pound"}
_IN_USE |= {"minute", "hour", "day", "week", "month", "year", "foot_per_second", "dyne", "erg"}
_IN_USE |= {"cubic_centimeter", "gallon", "oil_barrel", "force_kilogram", "standard_atmosphere"}
_IN_USE |= {"pound_force_per_square_inch", "kip_per_square_inch", "torr", "millimeter_Hg"}
_IN_USE |= {"centimeter_Hg", "inch_Hg", "millimeter_H2O", "centimeter_H2O", "meter_H2O"}
_IN_USE |= {"inch_H2O", "foot_H2O"}
# By its lower case, each unit of a core laboratory that has a capital, or that pint lacks.
_CAPITALS = ("Pa", "hPa", "kPa", "GPa", "N", "kN", "uN", "J", "P", "cP", "mmHg", "cmH2O", "inH2O")
_BY_LOWER_CASE = {unit.lower(): unit for unit in _CAPITALS}
_BY_LOWER_CASE |= {"pas": "Pa s", "psia": "psi", "psig": "psi", "psid": "psi", "hrs": "h"}
# Here only the letter case tells milli from mega, so it must be typed exactly.
_MILLI_OR_MEGA = {f"m{unit.lower()}": unit for unit in ("Pa", "Pas", "N", "J", "bar", "g")}


def read_unit(text: str, wanted: str) -> Any:
    """The pint unit that `text` spells. Raises ValueError, with the cause, if there is none.

    If the text as typed is no unit with the dimension of `wanted`, its letter case is
    corrected: in "ft/D" the D is a day and no darcy.
    """
    try:
        exact = _product(text, _exact)
    except ValueError:
        return _product(text, _any_case)
    if exact.is_compatible_with(wanted):
        return exact
    try:
        corrected = _product(text, _any_case)
    except ValueError:
        return exact
    return corrected if corrected.is_compatible_with(wanted) else exact


def _product(text: str, word: Callable[[str], Any]) -> Any:
    """A product of words with small whole powers. A slash divides by one word or bracket."""
    text = re.sub(" per ", "/", text, flags=re.IGNORECASE)
    if bracket := _DENOMINATOR.fullmatch(text):
        return _product(bracket[1].strip(), word) / _product(bracket[2].strip(), word)
    unit, position = unit_registry().dimensionless, 0
    while position < len(text):
        if (factor := _FACTOR.match(text, position)) is None:
            raise ValueError(f"{text[position:].strip()!r} is not a unit")
        unit *= word(factor[2]) ** (int(factor[3] or 1) * (-1 if factor[1] == "/" else 1))
        position = factor.end()
    return unit


def _exact(word: str) -> Any:
    import pint

    if word in _SPELLINGS:
        return _product(_SPELLINGS[word], _exact)
    try:
        name = unit_registry().get_name(word)
    except pint.PintError:
        raise ValueError(f"{word!r} is not a unit") from None
    if name not in _IN_USE:
        raise ValueError(f"{word!r} would be the unit {name}; check its spelling and letter case")
    return unit_registry().Unit(name)


def _any_case(word: str) -> Any:
    lower = word.lower()
    if base := _MILLI_OR_MEGA.get(lower):
        if word[1:] != base:
            raise ValueError(f"{word!r} could be m{base} or M{base}: letter case matters here")
        return _exact(word)
    try:
        return _product(_BY_LOWER_CASE.get(lower, lower), _exact)
    except ValueError:
        return _exact(word)
