"""Finding the tables in a sheet, among titles, notes and totals."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import zip_longest

from voxel_dg.measured.cells import written
from voxel_dg.measured.headings import Vocabulary, branch_in, unit_in
from voxel_dg.measured.sheets import Sheet

_TOTAL = re.compile(r"(totals?|sum|mean|average|min(imum)?|max(imum)?):?", re.I)
_TITLE_ROWS = 12  # further above a table, text is not taken to speak of it


@dataclass(frozen=True)
class Line:
    """A row of data, with its number in the file and the branch of the subtitle above it."""

    number: int
    cells: list[str]
    branch: str | None

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass
class Block:
    """One table.

    Attributes:
        titles: The rows of text above it, the nearest first.
        groups: For each column, the name that stands over its heading and those beside it.
    """

    titles: list[str]
    headings: list[str]
    groups: list[str]
    lines: list[Line] = field(default_factory=list)


def blocks(sheet: Sheet, vocabulary: Vocabulary) -> Iterator[Block]:
    """Each table whose headings name two quantities."""
    block = None
    branch = None
    text: list[list[str]] = []  # the rows since the last one with numbers
    for number, row in enumerate(sheet.rows, 1):
        filled = [cell for cell in row if cell]
        if not filled or _TOTAL.fullmatch(filled[0]):
            continue
        if not any(map(written, filled)) or (text and _is_units(row)):
            text.append(row)
            continue
        if new := _headed(text[-_TITLE_ROWS:], vocabulary):
            if block:
                yield block
            block = new
            branch = None
        for subtitle in text[-1:]:
            if sum(map(bool, subtitle)) == 1:
                branch = branch_in(" ".join(subtitle)) or branch
        if block:
            block.lines.append(Line(number, row, branch))
            text = []
        else:
            text.append(row)  # such as "Porosity, 0.2" above the table
    if block:
        yield block


def _is_units(row: list[str]) -> bool:
    return all(unit_in(cell) is not None for cell in row) and not all(map(written, row))


def _headed(text: list[list[str]], vocabulary: Vocabulary) -> Block | None:
    """The table whose headings are in these rows, on one of them or spread over up to three.

    A row more is taken only if it adds a quantity, a unit or a fluid.
    """
    best = None
    most = (0, 0)
    for start in reversed(range(max(len(text) - 5, 0), len(text))):
        for stop in range(start + 1, min(start + 3, len(text)) + 1):
            headings = _stacked(text[start:stop])
            known = [meaning for heading in headings if (meaning := vocabulary.meaning(heading))]
            details = sum(bool(meaning.unit) + bool(meaning.fluid) for meaning in known)
            if len(known) > 1 and (len(known), details) > most:
                best = (start, headings)
                most = (len(known), details)
    if best is None:
        return None
    start, headings = best
    above = text[start - 1] if start else []
    titles = [" ".join(filter(None, row)) for row in reversed(text[:start])]
    return Block(titles, headings, _groups(above, len(headings)))


def _stacked(rows: list[list[str]]) -> list[str]:
    return [" ".join(filter(None, cells)) for cells in zip_longest(*rows, fillvalue="")]


def _groups(row: list[str], width: int) -> list[str]:
    """Merged cells hold their text in the first."""
    groups = [""] * width
    if sum(map(bool, row)) > 1 and not any(map(written, row)):
        for index, cell in enumerate(row[:width]):
            if cell:
                groups[index:] = [cell] * (width - index)
    return groups
