"""Tables as the keywords of ECLIPSE and OPM Flow. Their gas or oil is our non-wetting fluid."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import constants

from voxel_dg.tables.rules import DECIMALS, Table


class Unit(NamedTuple):
    """Of the capillary pressure."""

    name: str
    pascals: float


UNITS = {"metric": Unit("bar", constants.bar), "field": Unit("psi", constants.psi)}


class Family(NamedTuple):
    """Keywords that go together: the deck's words for the wetting fluid and for the other."""

    wetting: str
    nonwetting: str


FAMILIES = {
    "SWOF": Family("WATER", "OIL"),
    "SGOF": Family("OIL", "GAS"),
    "SWFN,SGFN": Family("WATER", "GAS"),
    "SGWFN": Family("WATER", "GAS"),
}


def _against_gas(table: Table, *columns: NDArray) -> list[NDArray]:
    return [column[::-1] for column in (1 - table.water, *columns)]


#: The headings and the columns of each keyword. Beside SWFN, SGFN must hold no pressure.
_LAYOUTS: dict[str, tuple[str, Callable[[Table], list[NDArray]]]] = {
    "SWOF": ("Sw krw krow Pcow", lambda t: [t.water, t.kr_water, t.kr_oil, t.pressure]),
    "SGOF": ("Sg krg krog Pcog", lambda t: _against_gas(t, t.kr_oil, t.kr_water, t.pressure)),
    "SWFN": ("Sw krw Pcgw", lambda t: [t.water, t.kr_water, t.pressure]),
    "SGFN": ("Sg krg Pcog", lambda t: _against_gas(t, t.kr_oil, np.zeros(len(t)))),
    "SGWFN": ("Sg krg krw Pcgw", lambda t: _against_gas(t, t.kr_oil, t.kr_water, t.pressure)),
}


def keyword_lines(keyword: str, tables: list[Table], unit: Unit) -> Iterator[str]:
    """The keyword, and each table with its closing slash."""
    headings, columns_of = _LAYOUTS[keyword]
    saturation, *others = headings.split()
    others[-1] += f" ({unit.name})"
    yield keyword
    for table in tables:
        yield f"--{saturation:>6}" + "".join(f" {heading:>12}" for heading in others)
        *columns, pressure = columns_of(table)
        for first, *values in zip(*columns, pressure / unit.pascals, strict=True):
            yield f"  {first:z.{DECIMALS}f}" + "".join(f" {value:z12.6g}" for value in values)
        yield "/"
