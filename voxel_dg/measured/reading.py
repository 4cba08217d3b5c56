"""From the tables of a laboratory's file to its curves."""

import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from voxel_dg.base.errors import InputError
from voxel_dg.measured.blocks import Block, Line, blocks
from voxel_dg.measured.cells import proven_marks, written
from voxel_dg.measured.columns import Column
from voxel_dg.measured.curves import Measured, Series
from voxel_dg.measured.headings import Vocabulary, branch_in, is_label, names_mercury, words
from voxel_dg.measured.sheets import Sheet, read_sheets

_ABSCISSAS = ("saturation", "initial")
_CONVERTED = {"converted", "equivalent", "brine", "oil"}  # in a title that speaks of mercury
_AGREEMENT = 0.011  # of two columns that say the same, each rounded to two digits


def read_measured(
    path: str | os.PathLike[str], wetting: str = "water", nonwetting: str = "oil"
) -> Measured:
    """Read a laboratory's curves from a CSV, text or Excel file.

    It finds capillary and mercury pressures, relative permeabilities, the resistivity index, and
    pairs of initial and residual saturations. An ambiguous column or unit is an `InputError`.

    Args:
        path: The file.
        wetting: What its headings may call the wetting fluid, beside "water" and "brine".
        nonwetting: The same for the other fluid, beside "oil", "gas" and the like.

    Example:
        >>> from pathlib import Path
        >>> from voxel_dg.measured import read_measured
        >>> _ = Path("plug.csv").write_text("Sw (%);Pc (bar)\\n100;0,02\\n40;0,1\\n")
        >>> [curve] = read_measured("plug.csv").series
        >>> curve.saturation.tolist(), curve.values.tolist()
        ([1.0, 0.4], [2000.0, 10000.0])
    """
    path = Path(path).expanduser()
    vocabulary = Vocabulary(wetting, nonwetting)
    sheets = read_sheets(path)
    tables = [
        _Table(path, sheet, block, vocabulary)
        for sheet in sheets
        for block in blocks(sheet, vocabulary)
    ]
    series: list[Series] = []
    for table in tables:
        series += table.series(table.name if len(tables) > 1 else "")
    if not series:
        raise _no_curves(path, sheets)
    unused = dict.fromkeys(heading for table in tables for heading in table.unused())
    return Measured(path, series, list(unused))


def _no_curves(path: Path, sheets: list[Sheet]) -> InputError:
    rows = [row for sheet in sheets for row in sheet.rows if not any(map(written, row))]
    widest = max(([cell[:60] for cell in row if cell] for row in rows), key=len, default=[])
    seen = (
        f"its headings are {', '.join(map(repr, widest[:8]))}" if widest else "it has no headings"
    )
    return InputError(
        f'{path} holds no curve: {seen}. It needs rows of numbers under "Sw" and one of '
        '"Pc (kPa)", "krw", "kro" and "RI", or under "Soi" and "Sor"'
    )


class _Table:
    """Pairs the columns of one block, and parts its rows by plug and branch."""

    def __init__(self, path: Path, sheet: Sheet, block: Block, vocabulary: Vocabulary) -> None:
        self.name = sheet.name
        self._place = f"{path}, sheet {sheet.name!r}" if sheet.name else str(path)
        self._vocabulary = vocabulary
        self._block = block
        self._titles = [*block.titles, sheet.name]
        named = map(branch_in, [*self._titles, path.stem])
        self._branch = next(filter(None, named), None)
        self._columns = self._known_columns()
        self._lines = [line for line in block.lines if self._has_data(line)]
        self._used = {column.index for column in self._columns}
        self._marks = proven_marks(line.cell(i) for line in self._lines for i in self._used)
        if sheet.separator == ";" and not self._marks:
            self._marks = {".", ","}  # 1.500 may well be 1500 there
        if sheet.separator:
            self._check_widths()

    def unused(self) -> list[str]:
        headings = enumerate(self._block.headings)
        return [heading for index, heading in headings if heading and index not in self._used]

    def series(self, name: str) -> Iterator[Series]:
        """`name` is put before each label."""
        seen: dict[tuple, tuple[Column, NDArray]] = {}
        for column in self._columns:
            abscissa = self._abscissa_of(column)
            if abscissa is None:
                continue
            values = column.values(self._lines, self._marks)
            group = self._block.groups[column.index]
            key = (abscissa.index, group, replace(column.meaning, unit=""))
            if key in seen:
                self._check_same(*seen[key], column, values)
                continue
            seen[key] = (column, values)
            yield from self._parted(column, values, abscissa, name)

    def _known_columns(self) -> list[Column]:
        columns = [
            Column(self._place, index, heading, meaning)
            for index, heading in enumerate(self._block.headings)
            if (meaning := self._vocabulary.meaning(heading))
        ]
        if {"pressure", "kr"} & {column.meaning.quantity for column in columns}:
            # A plain "pressure" beside these is that of the pump or the sleeve.
            columns = [c for c in columns if c.meaning.quantity != "some_pressure"]
        return columns

    def _has_data(self, line: Line) -> bool:
        """Whether two columns have digits. A note such as "Porosity, 0.2" has them in one."""
        cells = (line.cell(column.index) for column in self._columns)
        return sum(any(map(str.isdigit, cell)) for cell in cells) > 1

    def _check_widths(self) -> None:
        width = len(self._block.headings)
        for line in self._lines:
            if any(map(written, line.cells[width:])):
                raise InputError(
                    f"in {self._place}, row {line.number} has more numbers than there are "
                    "headings; if it has decimal commas, part the columns with semicolons"
                )

    def _abscissa_of(self, column: Column) -> Column | None:
        """The saturation that a column is measured against. Of several, that of its own group."""
        if column.meaning.quantity in _ABSCISSAS:
            return None
        wanted = "initial" if column.meaning.quantity == "residual" else "saturation"
        found = [other for other in self._columns if other.meaning.quantity == wanted]
        for one, other in zip(found, found[1:], strict=False):
            beside = self._columns.index(other) == self._columns.index(one) + 1
            if beside and one.meaning.branch == other.meaning.branch and wanted == "saturation":
                self._check_same(one, self._saturation(one), other, self._saturation(other))
        branch = column.meaning.branch
        found = [other for other in found if branch and other.meaning.branch == branch] or found
        before = [other for other in found if other.index < column.index]
        after = [other for other in found if other.index > column.index]
        leading = self._columns[0].meaning.quantity in _ABSCISSAS
        return next(iter(before[::-1] + after if leading else after + before[::-1]), None)

    def _check_same(self, one: Column, first: NDArray, other: Column, second: NDArray) -> None:
        if (abs(first - second) > _AGREEMENT * np.fmax(abs(first), 1)).any():
            raise one.fault(
                f"and the column {other.heading!r} give the same quantity, and differ; "
                "remove one, or name the branch of each"
            )

    def _fluids(self, column: Column) -> NDArray:
        """For each row, the fluid that a column is of. A column of text may name it."""
        fluid = column.meaning.fluid
        if fluid in ("water", "oil"):
            return np.full(len(self._lines), fluid)
        if fluid == "own" or (fluid is None and column.meaning.quantity == "kr"):
            for index, cells in self._text_columns():
                named = {cell: self._vocabulary.fluid_in(cell) for cell in set(cells)}
                if set(named.values()) <= {"water", "oil"}:
                    self._used.add(index)
                    return np.array([named[cell] for cell in cells])
        noun = "kr" if column.meaning.quantity == "kr" else "saturation"
        raise column.fault(
            f'does not say which fluid it is of; write "wetting {noun}", "nonwetting {noun}", '
            "or the fluid's name"
        )

    def _saturation(self, column: Column) -> NDArray:
        """Of the wetting fluid or, if it is an initial or residual one, of the other."""
        values = column.values(self._lines, self._marks)
        if column.meaning.quantity == "saturation":
            return np.where(self._fluids(column) == "water", values, 1 - values)
        if column.meaning.fluid is None:
            return values
        return np.where(self._fluids(column) == "oil", values, 1 - values)

    def _quantities(self, column: Column) -> list[str]:
        quantity = column.meaning.quantity
        if quantity == "kr":
            return [f"kr_{fluid}" for fluid in self._fluids(column)]
        if quantity == "residual":
            quantity = "residual_oil"
        elif quantity in ("pressure", "some_pressure"):
            quantity = "mercury_pressure" if self._is_mercury(column) else "pressure"
        return [quantity] * len(self._lines)

    def _is_mercury(self, column: Column) -> bool:
        if column.meaning.mercury:
            return True
        if {"oil", "brine", "water", "gas", "pcow"} & set(words(column.heading)):
            return False
        if any(c.meaning.mercury for c in self._columns if c.meaning.quantity == "saturation"):
            return True
        title = " ".join(self._titles)
        if names_mercury(title) and _CONVERTED & set(words(title)):
            raise column.fault(
                'may hold mercury\'s pressures or converted ones; call it "mercury pressure" or '
                '"oil-water Pc"'
            )
        return names_mercury(title)

    def _text_columns(self) -> Iterator[tuple[int, list[str]]]:
        """The other columns. An empty cell repeats the one above, as merged cells do."""
        known = {column.index for column in self._columns}
        for index in set(range(len(self._block.headings))) - known:
            cells = [""]
            for line in self._lines:
                cells.append(line.cell(index) or cells[-1])
            yield index, cells[1:]

    def _branches(self, column: Column) -> list[str | None]:
        fixed = column.meaning.branch or branch_in(self._block.groups[column.index])
        branches = [fixed or line.branch or self._branch for line in self._lines]
        for index, cells in self._text_columns():
            named = list(map(branch_in, cells))
            is_note = {"remarks", "notes", "comments"} & set(words(self._block.headings[index]))
            if any(named) and not (fixed or is_note):
                self._used.add(index)
                return named
        return branches

    def _labels(self, column: Column, name: str) -> list[str]:
        group = self._block.groups[column.index]
        repeated = sum(other.meaning.quantity in _ABSCISSAS for other in self._columns) > 1
        parts = [[name, group if repeated and not branch_in(group) else ""] for _ in self._lines]
        headings = self._block.headings
        for index, cells in sorted(self._text_columns(), key=lambda c: headings[c[0]].lower()):
            if is_label(headings[index]):
                self._used.add(index)
                for row, cell in zip(parts, cells, strict=True):
                    row.append(f"{headings[index]} {cell}" if cell.isdigit() else cell)
        return [", ".join(filter(None, row)) for row in parts]

    def _parted(
        self, column: Column, values: NDArray, abscissa: Column, name: str
    ) -> Iterator[Series]:
        saturation = self._saturation(abscissa)
        if column.meaning.quantity == "residual":
            values = self._saturation(column)
        if abscissa.meaning.branch and not column.meaning.branch:
            column = replace(
                column, meaning=replace(column.meaning, branch=abscissa.meaning.branch)
            )
        keys = zip(
            self._quantities(column),
            self._branches(column),
            self._labels(column, name),
            strict=True,
        )
        rows = defaultdict(list)
        for row, key in enumerate(keys):
            if np.isfinite(saturation[row] + values[row]):
                rows[key].append(row)
        for (quantity, branch, label), own in rows.items():
            yield Series(quantity, saturation[own], values[own], branch, label)
