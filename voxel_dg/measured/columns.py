"""The numbers of one column, in Pa or as fractions."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from voxel_dg.base.errors import InputError
from voxel_dg.measured.blocks import Line
from voxel_dg.measured.cells import is_missing, proven_marks, written
from voxel_dg.measured.headings import FRACTION, PERCENT, PRESSURE_UNITS, Meaning, unit_in

_OVER_ONE = 1.2  # a measured fraction may exceed one by its error
_SURELY_PERCENT = 5.0  # a column with no unit that reaches this is in percent
_UNDER_ZERO = -0.1


@dataclass(frozen=True)
class Column:
    """`place` is the file, and the sheet of a workbook."""

    place: str
    index: int
    heading: str
    meaning: Meaning

    def fault(self, text: str) -> InputError:
        return InputError(f"in {self.place}, the column {self.heading!r} {text}")

    def values(self, lines: list[Line], table_marks: set[str]) -> NDArray:
        """NaN where a line has none. `table_marks` are the decimal marks that its table proves."""
        cells = [line.cell(self.index) for line in lines]
        marks = proven_marks(cells) or table_marks
        numbers = np.array([self._number(line, marks) for line in lines])
        unit = self._unit(cells)
        if np.isnan(numbers).all():
            return numbers
        if self.meaning.quantity in ("pressure", "some_pressure"):
            return numbers * self._pascals(unit)
        if self.meaning.quantity == "pressure_over_tension":
            if unit not in ("perm", "1m"):
                raise self.fault('must be in 1/m, and say so: "Pc / tension (1/m)"')
            return numbers
        if self.meaning.quantity == "resistivity_index":
            if unit not in ("", *FRACTION) or np.nanmin(numbers) <= 0:
                raise self.fault("must be a ratio above zero, with no unit")
            return numbers
        return self._fractions(numbers, unit, lines)

    def _number(self, line: Line, marks: set[str]) -> float:
        cell = line.cell(self.index)
        if is_missing(cell):
            return math.nan
        number = written(cell)
        where = f"has {cell[:40]!r} in row {line.number}"
        value = None
        if number is not None:
            mark = number.mark or (next(iter(marks)) if len(marks) == 1 else None)
            if mark is None and ("," in number.digits or ("." in number.digits and marks)):
                raise self.fault(
                    f"{where}, which may have decimals or thousands; write the numbers with a "
                    "decimal point and no thousands separator"
                )
            value = number.value(mark or ".")
        if value is None or not math.isfinite(value):
            raise self.fault(f"{where}, which is no number; correct it, or empty the cell")
        return value

    def _unit(self, cells: list[str]) -> str:
        """That of the heading, or that beside each number."""
        typed = {number.unit for number in map(written, cells) if number}
        units = {unit_in(unit) or unit for unit in typed}
        if self.meaning.unit in PERCENT and units <= {"", "%"} and len(units) == 1:
            return "%"
        if self.meaning.unit in FRACTION and units == {"%"}:
            return "%"  # a fraction that a spreadsheet shows in percent
        units = {unit or self.meaning.unit for unit in units}
        if self.meaning.unit:
            units.add(self.meaning.unit)
        if len(units) > 1:
            named = " and ".join(sorted(unit or "none" for unit in units))
            raise self.fault(f"mixes the units {named}; give one, in the heading")
        return units.pop() if units else ""

    def _pascals(self, unit: str) -> float:
        if unit not in PRESSURE_UNITS:
            cause = f"has the unknown unit {unit!r}" if unit else "has no unit"
            raise self.fault(f'{cause}; give Pa, kPa, MPa, bar or psi, as in "Pc (psi)"')
        return PRESSURE_UNITS[unit]

    def _fractions(self, numbers: NDArray, unit: str, lines: list[Line]) -> NDArray:
        if unit not in ("", *PERCENT, *FRACTION):
            raise self.fault(f'has the unknown unit {unit!r}; write "(%)" or "(fraction)"')
        highest = np.nanmax(numbers)
        is_kr = self.meaning.quantity == "kr"
        if unit in PERCENT and not is_kr and 0 < highest <= _OVER_ONE:
            raise self.fault(
                f"is said to be in percent, but reaches only {highest:g}; "
                'write "(fraction)" if it holds fractions'
            )
        if not unit and highest > _OVER_ONE:
            large = np.count_nonzero(numbers > _OVER_ONE)
            if highest < _SURELY_PERCENT or large < np.count_nonzero(numbers > 0) / 2:
                raise self.fault(
                    f"reaches {highest:g}, and may hold fractions or percent; "
                    'add "(%)" or "(fraction)" to its heading'
                )
            unit = "%"
        fractions = numbers / 100 if unit in PERCENT else numbers
        outside = (fractions < _UNDER_ZERO) | (
            fractions > (_SURELY_PERCENT if is_kr else _OVER_ONE)
        )
        if outside.any():
            line = lines[int(outside.argmax())]
            raise self.fault(
                f"has {numbers[outside][0]:g} in row {line.number}, outside 0 to "
                f"{100 if unit in PERCENT else 1}; correct the value or the unit"
            )
        return fractions
