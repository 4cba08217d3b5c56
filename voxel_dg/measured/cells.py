"""Numbers as spreadsheets and people write them."""

import re
from collections.abc import Iterable
from typing import NamedTuple

_NUMBER = re.compile(
    r"(?P<sign>[-+]?)(?P<digits>\d+(?:[.,' ]\d+)*\.?|[.,]\d+)(?P<exponent>[eE][-+]?\d+)?"
    r" ?(?P<unit>%|[^\W\d_]\w{0,7})?"
)
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:[.,' ]\d{3})+")
_MISSING = re.compile(r"[-–—.*?]*|n[./]?[ad]\.?|nan|none|null|inf(inity|inite)?|∞|#.*", re.I)


class Written(NamedTuple):
    """The parts of a number, such as "-", "1.234,5", "e3" and "kPa"."""

    sign: str
    digits: str
    exponent: str
    unit: str

    @property
    def mark(self) -> str | None:
        """The decimal mark, if this number alone proves it. 1,234 does not."""
        marks = re.findall("[.,]", self.digits)
        if not marks:
            return None
        if len(marks) > 1 and marks[0] == marks[-1]:
            return "." if marks[0] == "," else ","
        if self.exponent or not re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", self.digits):
            return marks[-1]
        return None

    def value(self, mark: str) -> float | None:
        """With this decimal mark, or None if the other marks do not group thousands."""
        whole, _, decimals = self.digits.partition(mark)
        if not re.fullmatch(r"\d*", decimals):
            return None
        if not (re.fullmatch(r"\d*", whole) or _GROUPED.fullmatch(whole)):
            return None
        return float(f"{self.sign}{re.sub(r'\D', '', whole)}.{decimals}{self.exponent}")


def written(cell: str) -> Written | None:
    """The number in a cell, if it holds one and at most a unit besides."""
    match = _NUMBER.fullmatch(cell.replace("−", "-"))
    return Written(*match.groups("")) if match else None


def is_missing(cell: str) -> bool:
    """Whether a cell says that there is no value."""
    return bool(_MISSING.fullmatch(cell))


def proven_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove."""
    numbers = filter(None, map(written, cells))
    return {mark for number in numbers if (mark := number.mark)}
