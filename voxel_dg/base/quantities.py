"""Physical quantities as people type them.

A bare number is in SI units or degrees. One that is far from any laboratory's value in these was
probably meant in the laboratory's unit, and is refused until it has a unit.
"""

import logging
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from meshing.errors import InputError
from meshing.units import Stated, format_length, parse_voxel_size, round_off, unit_registry
from voxel_dg.base.checks import (
    DECIMAL_COMMA,
    LONGEST,
    NUMBER,
    POSITIVE,
    WHOLE,
    Fault,
    Kind,
    either,
    listed,
    one_of,
    require,
    table_of,
)
from voxel_dg.base.spelling import read_unit

log = logging.getLogger("voxel_dg")

#: A number in SI units, text such as "30 mN/m", or a pint Quantity.
type Quantity = Any


class Dimension(NamedTuple):
    """Its SI unit, a value as laboratories write it, and the bare numbers that are believed."""

    si: str
    example: str
    least: float = 0.0
    most: float = math.inf

    def believable(self, number: float) -> bool:
        return number <= 0 or self.least <= number <= self.most


DIMENSIONS = {
    "tension": Dimension("N/m", "30 mN/m", most=0.6),  # mercury has 0.49
    "viscosity": Dimension("Pa s", "1 mPa s", most=0.2),  # boiling water has 0.28 mPa s
    "speed": Dimension("m/s", "1 mm/s"),
    "pressure": Dimension("Pa", "2 kPa"),
    "time": Dimension("s", "0.5 s"),
    "density": Dimension("kg/m^3", "1 g/cm^3", least=25.0),  # mercury has 13.6 g/cm³
    "permeability": Dimension("m^2", "0.03 mD", most=1e-9),  # 1000 darcy
    "acceleration": Dimension("m/s^2", "9.81 m/s^2"),
}
MILLIDARCY = 9.869233e-16  # m²
PHASES = ("injected", "resident")
HALF_TURN = 3.2  # a bare angle up to this, if it is not whole, may be in radians
_MISTAKEN = {
    "length": "m",
    "force": "N",
    "mass": "kg",
    "kinematic viscosity": "m^2/s",
    "flow rate": "m^3/s",
    "volume": "m^3",
    "pressure gradient": "Pa/m",
}
_PLAIN = str.maketrans("⁻⁺¹²³−·⋅•\N{MULTIPLICATION SIGN}", "-+123-****")
_NUMBER = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?) ?(.*)")
_ITEM = re.compile(r"[^\s,;]+(?:\s+[^\W\d][^\s,;]*)?")  # a word, with the unit that may follow it
_INNER_COMMA = re.compile(r"\d,\d")
_ROUNDED_PI = 3.142  # radians from pi up to this are 180 degrees
_DEGREES = ("°", "º", "˚", "deg", "degs", "degree", "degrees")
_RADIANS = ("rad", "rads", "radian", "radians")
# In "500, 2 kPa" the 500 is hardly in kPa. This ratio lies halfway to the next prefix, 1000.
_UNIT_JUMP = 30


class Degrees(Stated):
    """An angle that is known to be in degrees, and is never suspected of being in radians."""


def stated(value: Any) -> Any:
    """Stored settings, with every number marked as known to be in SI units or degrees."""
    if isinstance(value, Mapping):
        return {name: stated(entry) for name, entry in value.items()}
    if isinstance(value, list):
        return [stated(entry) for entry in value]
    return Stated(value) if isinstance(value, float) else value


def has_unit(value: Any) -> bool:
    """Whether a value is a pint Quantity, or text with more after a number."""
    if isinstance(value, str):
        return (match := _split(value)) is not None and bool(match[2])
    return hasattr(value, "units") and hasattr(value, "magnitude")


def quantity(dimension: str, bare: Kind = NUMBER, wanted: str | None = None) -> Kind:
    """A quantity of one of `DIMENSIONS`, whose value in SI units is of the kind `bare`."""
    known = DIMENSIONS[dimension]

    def convert(value: Any) -> Any:
        magnitude = bare.convert(_in_si(value, known))
        if has_unit(value):
            return " ".join(value.split()) if isinstance(value, str) else value
        if known.believable(magnitude):
            return magnitude
        if isinstance(value, Stated):
            return f"{magnitude!r} {known.si}"
        usual = known.example.partition(" ")[2]
        raise Fault(
            f"{magnitude:g} has no unit, and is unlikely in {known.si}; "
            f'write "{magnitude:g} {usual}", or "{magnitude:g} {known.si}" if that is meant'
        )

    wanted = wanted or re.sub("(finite )?number", dimension, bare.wanted)
    return Kind(f'{wanted}, such as "{known.example}"', convert, lambda v: Stated(_in_si(v, known)))


def quantity_list(name: str, item: Kind, wanted: str) -> Kind:
    """A list of quantities for the key `name`, in which one trailing unit serves all."""

    def convert(value: Any) -> list:
        entries = items(name, value) if isinstance(value, str) else listed(value)
        return share_unit(name, map(item.convert, entries))

    return Kind(wanted, convert, lambda values: list(map(item.resolve, values)))


def of_each_fluid(dimension: str) -> Kind:
    """A table with a quantity for each of `PHASES`, or one quantity for both."""
    known = DIMENSIONS[dimension]
    wanted = f'a {dimension} above 0, such as "{known.example}", or one each: '
    wanted += "{ injected = ..., resident = ... }"
    pair = table_of(one_of(*PHASES), quantity(dimension, POSITIVE), wanted)

    def convert(value: Any) -> dict:
        given = dict(value) if isinstance(value, Mapping) else dict.fromkeys(PHASES, value)
        bare = {phase: Stated(entry) for phase, entry in given.items() if POSITIVE.fits(entry)}
        in_si = any(map(known.believable, bare.values()))  # and then so is the other fluid's
        return pair.convert(given | bare if in_si else given)

    def resolve(table: dict) -> dict:
        if len(table) < len(PHASES):
            raise Fault(f"of injected and resident it has {', '.join(table) or 'none'}")
        return {phase: pair.resolve(table)[phase] for phase in PHASES}

    return Kind(wanted, convert, resolve, is_table=True)


def to_si(name: str, value: Quantity, dimension: str) -> float:
    """The finite value in SI units of the setting `name`, which must have this dimension."""
    return quantity(dimension)(name, value)


def to_degrees(name: str, value: Quantity) -> float:
    """The angle of the setting `name` in degrees, from 0 to 180."""
    return ANGLE(name, value)


def items(name: str, text: str) -> list[str]:
    """The values that commas, semicolons or spaces part in a text, each with its unit."""
    groups = re.split(r"\s*;\s*|(?<!,)\s+(?=[-+.\d])|,\s+|(?<=[^\W\d]),", text.strip())
    commas = "." not in text and _INNER_COMMA.search(text)
    if commas and len(groups) > 1 and all(group.count(",") <= 1 for group in groups):
        raise Fault(f"{text[:LONGEST]!r} {DECIMAL_COMMA}")
    found = _ITEM.findall(text)
    if commas and len(found) == 2:
        log.warning("%s in %s is read as two values; a decimal needs a point", text, name)
    return found


def share_unit(name: str, values: Iterable[Quantity]) -> list[Quantity]:
    """The values, with the unit of the last one given to all if no other has a unit.

    So 0.5, 1, "1.3 kPa" are all in kPa. In any other mixture a bare number stays bare, with a
    warning.
    """
    values = list(values)
    bare = [float(match[1]) for v in values if (match := _split(str(v))) and not has_unit(v)]
    if not any(bare) or not any(map(has_unit, values)):
        return values
    last = _split(str(values[-1])) if has_unit(values[-1]) else None
    if last and len(bare) == len(values) - 1:
        size = abs(float(last[1]))
        if not size or abs(bare[-1]) <= _UNIT_JUMP * size:
            return [*(f"{magnitude!r} {last[2]}" for magnitude in bare), values[-1]]
    log.warning(
        "%g in %s has no unit, and does not take that of its neighbours; give each value its unit",
        *(next(filter(None, bare)), name),
    )
    return values


def format_si(value: float, dimension: str, digits: int = 4) -> str:
    """A value in SI units as text that `to_si` reads, with the prefix that suits it."""
    prefixes = {"M": 1e6, "k": 1e3} if dimension == "pressure" else {}
    prefixes |= {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9}
    size = round_off(abs(value), digits)
    prefix = next((p for p, scale in prefixes.items() if size >= scale), "")
    return f"{value / prefixes[prefix]:.{digits}g} {prefix}{DIMENSIONS[dimension].si}"


def _in_si(value: Quantity, dimension: Dimension) -> float:
    if isinstance(value, str):
        number, unit = _number_and_unit(value)
        if not unit:
            return number
        try:
            amount = unit_registry().Quantity(number, read_unit(unit, dimension.si))
        except ValueError as error:
            raise Fault(f"in {value!r}, {error}") from None
    elif has_unit(value):
        amount = value
    else:
        return NUMBER.convert(value)
    if not amount.check(dimension.si):
        raise Fault(f"{str(value)!r} {_nature(amount)}")
    try:
        return round_off(NUMBER.convert(amount.to(dimension.si).magnitude))
    except (ArithmeticError, TypeError):
        raise ValueError from None


def _degrees(value: Quantity) -> Degrees:
    if isinstance(value, str):
        number, unit = _number_and_unit(value)
        unit = unit.lower().rstrip(".")
        require(unit in ("", *_DEGREES, *_RADIANS))
    elif has_unit(value):
        require(value.to_root_units().units == "radian")
        number, unit = NUMBER.convert(value.to("radian").magnitude), "rad"
    else:
        number, unit = NUMBER.convert(value), "deg" if isinstance(value, Stated) else ""
    if unit in _RADIANS:
        number = 180.0 if math.pi < number <= _ROUNDED_PI else round_off(math.degrees(number))
    elif not unit and _like_radians(number):
        raise Fault(
            f'{number!r} looks like radians; write "{number!r} rad" for '
            f'{math.degrees(number):.4g} degrees, or "{number!r} deg" if that is meant'
        )
    require(0 <= number <= 180)
    return Degrees(number)


def _like_radians(angle: float) -> bool:
    return 0 < angle <= HALF_TURN and not angle.is_integer()


def _angle(value: Quantity) -> Any:
    degrees = float(_degrees(value))
    if has_unit(value):
        return " ".join(value.split()) if isinstance(value, str) else value
    return f"{degrees!r} deg" if _like_radians(degrees) else degrees


def _voxel_size(value: Quantity) -> Any:
    try:
        metres = parse_voxel_size(value)
    except InputError as error:
        raise Fault(error) from None
    if isinstance(value, Stated):
        exact = parse_voxel_size(format_length(metres)) == metres
        return format_length(metres) if exact else f"{metres!r} m"
    return " ".join(value.split()) if isinstance(value, str) else value


def _number_and_unit(text: str) -> tuple[float, str]:
    if _INNER_COMMA.search(text):
        raise Fault(f"{text[:LONGEST]!r} {DECIMAL_COMMA}")
    if (match := _split(text)) is None:
        raise ValueError
    return NUMBER.convert(match[1]), match[2]


def _split(text: str) -> re.Match[str] | None:
    """The number and the unit."""
    if len(text) > LONGEST or re.match(r"\s*[-+]?[\d.]+[¹²³⁻]", text):  # 10³ is not 103
        return None
    return _NUMBER.fullmatch(" ".join(text.translate(_PLAIN).split()))


def _nature(amount: Any) -> str:
    known = {name: dimension.si for name, dimension in DIMENSIONS.items()} | _MISTAKEN
    for name, si in known.items():
        if amount.check(si):
            return f"is {'an' if name[0] == 'a' else 'a'} {name}"
    dimension = amount.dimensionality
    return f"has the dimension {dimension}" if dimension else "has no dimension"


VOXEL_SIZE = Kind('a length above 0, such as "5.345 um"', _voxel_size, parse_voxel_size)
ANGLE = Kind('an angle between 0 and 180 degrees, such as 45 or "0.8 rad"', _angle, _degrees)
ANGLES = table_of(WHOLE, ANGLE, "one angle for each solid label, such as { 1 = 45, 2 = 120 }")
ANGLE_OR_ANGLES = either(ANGLE, ANGLES)
