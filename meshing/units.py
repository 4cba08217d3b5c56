"""Lengths as people and file headers write them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from functools import cache
from numbers import Real
from typing import TYPE_CHECKING

from meshing.errors import InputError

if TYPE_CHECKING:
    import pint

type Length = str | float | pint.Quantity

# Pint also knows pixels, points and astronomical units ("au") as lengths, which no scan means.
_MEASURES = ("meter", "micron", "angstrom", "inch", "thou", "foot", "yard")
_LENGTH = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d]*)\s*")
_COARSEST_BARE = 1e-3  # metres; a larger voxel size with no unit was meant in mm or um


class Stated(float):
    """A number that is known to be in SI units, such as a stored one, however unusual it is."""


@cache
def unit_registry() -> pint.UnitRegistry:
    """Pint's registry, built on first use because that takes most of a second."""
    import pint

    return pint.UnitRegistry()


def metres_per(unit: str) -> float | None:
    """The length of one `unit` in metres, or None if it is not a unit of length."""
    if unit == "m":  # Pint would take most of a second and 6 MB on every rank.
        return 1.0
    import pint

    if not unit.isalpha() or len(unit) > 20:
        return None
    # In a length, "UM" and "MM" are capitals for "um" and "mm": nobody scans in megametres.
    for spelling in (unit.lower(), unit):
        try:
            if unit_registry().get_name(spelling).endswith(_MEASURES):
                return float(unit_registry().Quantity(1.0, spelling).to("m").magnitude)
        except (pint.PintError, ValueError):
            continue
    return None


def common_unit(
    edges: Sequence[float], units: Sequence[str | None]
) -> tuple[list[float], str | None]:
    """Edges that each have their own unit, in the first one's; with None if one is no length."""
    scales = [metres_per(str(unit).strip()) if unit else None for unit in units]
    lengths = [scale for scale in scales if scale]
    if not edges or len(lengths) != len(edges):
        return list(edges), None
    return [edge * scale / lengths[0] for edge, scale in zip(edges, lengths, strict=True)], units[0]


def parse_length(length: Length) -> float:
    """A positive length in metres.

    Args:
        length: Text such as "5.345 um", a Pint quantity of any registry, or a number of metres.

    Example:
        >>> meshing.parse_length("5.345 um")
        5.345e-06
    """
    metres = math.nan
    if isinstance(length, Real) and not isinstance(length, bool):
        metres = float(length)
    elif isinstance(length, str) and (match := _LENGTH.fullmatch(length)):
        scale = metres_per(match[2]) if match[2] else 1.0
        if scale is None:
            raise InputError(f"{match[2]!r} in {length!r} is not a unit of length; use um, mm or m")
        metres = round_off(float(match[1]) * scale)
    elif isinstance(length, str) and re.search(r"\d,\d", length):
        raise InputError(f"{length!r} has a decimal comma; write a point, as in 5.345um")
    elif hasattr(length, "m_as"):
        try:
            metres = round_off(float(length.m_as("meter")))
        except (TypeError, ValueError):  # Pint's error for other dimensions is a TypeError.
            raise InputError(f"{length} is not one length; write it like 5.345um") from None
    if not 0 < metres < math.inf:
        raise InputError(f"{length!r} is not a positive length; write it like 5.345um")
    return Stated(metres)


def parse_voxel_size(size: Length) -> float:
    """As `parse_length`, but a number that is too large for metres must have its unit."""
    metres = parse_length(size)
    match = _LENGTH.fullmatch(size) if isinstance(size, str) else None
    bare = not match[2] if match else isinstance(size, Real) and not isinstance(size, Stated)
    if bare and metres > _COARSEST_BARE:
        raise InputError(
            f"the voxel size {metres:g} has no unit, and is unlikely in metres; write "
            f'"{metres:g} {likely_unit(metres)}", or "{metres:g} m" if that is meant'
        )
    return metres


def likely_unit(edge: float) -> str:
    """The unit in which a number is the edge of a usual voxel."""
    return "um" if edge > 0.1 else "mm" if edge > 1e-4 else "m"


def round_off(value: float, digits: int = 14) -> float:
    """Drop the digits that a conversion of units adds: 5.345 um is 5.345e-06 m exactly."""
    return float(f"{value:.{digits}g}")


def format_length(metres: float) -> str:
    """A length as text that `parse_length` reads, in the unit that suits it."""
    for unit, scale in (("m", 1.0), ("mm", 1e-3), ("um", 1e-6)):
        if metres >= scale:
            return f"{metres / scale:.7g} {unit}"
    return f"{metres / 1e-9:.7g} nm"
