"""The kinds of value that users give, and the keys that take them.

One checker serves a Python argument, a key of a case file and the text of `--set` alike.
`quantities` has the kinds that take units.
"""

import math
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from voxel_dg.base.errors import InputError

LONGEST = 80  # characters of a value that a message shows, and of a quantity
DECIMAL_COMMA = "has a decimal comma; write a point, as in 1.5, and no thousands separator"


class Fault(InputError):
    """Why a value is refused, in words that follow "KEY must be ..., but"."""


@dataclass(frozen=True)
class Kind:
    """What a value must be. `kind(name, value)` checks it, and returns it in SI units.

    Attributes:
        wanted: Completes "KEY must be".
        convert: Gives the value as a case file keeps it, units included, or raises ValueError.
        resolve: Takes what `convert` gave to what the program computes with.
        names_file: Whether what `convert` gave is a path, which starts from the case's folder.
        is_table: Whether `--set KEY.ENTRY=VALUE` can change one entry.
        is_list: Whether a comma parts items, and is no decimal comma.
    """

    wanted: str
    convert: Callable[[Any], Any]
    resolve: Callable[[Any], Any] = lambda value: value
    names_file: Callable[[Any], bool] = lambda value: False
    is_table: bool = False
    is_list: bool = False

    def __call__(self, name: str, value: Any) -> Any:
        with self._refusing(name, value):
            return self.resolve(self.convert(value))

    def as_typed(self, name: str, value: Any) -> Any:
        """The checked value as a case file keeps it."""
        with self._refusing(name, value):
            return self.convert(value)

    def fits(self, value: Any) -> bool:
        """Whether the value is of this kind."""
        try:
            self.convert(value)
        except (ValueError, OverflowError):
            return False
        return True

    def where(self, wanted: str, allowed: Callable[[Any], bool]) -> "Kind":
        """The values of this kind that, in SI units, also meet a condition."""

        def convert(value: Any) -> Any:
            converted = self.convert(value)
            require(allowed(self.resolve(converted)))
            return converted

        return replace(self, wanted=wanted, convert=convert)

    @contextmanager
    def _refusing(self, name: str, value: Any) -> Iterator[None]:
        try:
            yield
        except Fault as fault:
            raise InputError(f"{name} must be {self.wanted}, but {fault}") from None
        except (ValueError, OverflowError):
            shown = repr(value)[:LONGEST]
            comma = not self.is_list and re.search(r"\d,\d", shown)
            cause = f"but {shown} {DECIMAL_COMMA}" if comma else f"not {shown}"
            raise InputError(f"{name} must be {self.wanted}, {cause}") from None


@dataclass(frozen=True)
class Key:
    """One option, for Python, the case file and the manual. `key(value)` checks a value.

    Attributes:
        name: Such as "flow.buffer". In "microporous.N.porosity" the N stands for any label.
        kind: What its value must be.
        note: A few plain words on what it means, for `init`, `--help` and the manual.
        default: Its value where none is given, if that is fixed.
        example: What `init` shows if the default is not fixed.
        usual: A default that is not fixed, in words.
        more: Further sentences for the manual, in Markdown.
    """

    name: str
    kind: Kind
    note: str
    default: Any = None
    example: Any = None
    usual: str = ""
    more: str = ""

    @property
    def table(self) -> str:
        return self.name.rpartition(".")[0]

    @property
    def leaf(self) -> str:
        return self.name.rpartition(".")[2]

    def __call__(self, value: Any) -> Any:
        return self.kind(self.name, value)

    def or_default(self, value: Any) -> Any:
        """The checked value. None stands for the default, and stays None if that is not fixed."""
        value = self.default if value is None else value
        return None if value is None else self(value)


def require(condition: object) -> None:
    """For use in a kind's `convert`."""
    if not condition:
        raise ValueError


def _real(value: Any) -> float:
    require(isinstance(value, Real | str) and not isinstance(value, bool))
    require(math.isfinite(float(value)))
    return float(value)


def _whole(value: Any) -> int:
    require(_real(value).is_integer() and abs(_real(value)) < 2**63)
    try:
        return int(value)
    except ValueError:  # text such as "1e3"
        return int(float(value))


def _text(value: Any) -> str:
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    require(isinstance(text, str) and text.strip() and "\0" not in text)
    return text.strip()


def _flag(value: Any) -> bool:
    word = str(value).strip().lower()
    require(word in ("true", "false", "yes", "no", "1", "0"))
    return word in ("true", "yes", "1")


def _labels(value: Any) -> list[int]:
    from meshing.labels import parse_labels

    return list(parse_labels(value.strip(" []") if isinstance(value, str) else value))


TEXT = Kind("text in quotes", _text)
PATH = Kind("a path in quotes", _text, names_file=lambda value: True)
FLAG = Kind("true or false", _flag)
NUMBER = Kind("a finite number", _real)
WHOLE = Kind("a whole number", _whole)
POSITIVE = NUMBER.where("a number above 0", lambda number: number > 0)
NOT_NEGATIVE = NUMBER.where("a number from 0 up", lambda number: number >= 0)
SHARE = NUMBER.where("a number from 0 to below 1", lambda number: 0 <= number < 1)
LABELS = Kind("a label or a list of labels, all whole numbers", _labels, is_list=True)


def whole_from(least: int) -> Kind:
    """Whole numbers from `least` up."""
    return WHOLE.where(f"a whole number from {least} up", lambda number: number >= least)


def between(low: float, high: float) -> Kind:
    """Numbers from `low` to `high`, both included."""
    return NUMBER.where(f"a number from {low} to {high}", lambda number: low <= number <= high)


def one_of(*words: str) -> Kind:
    """One of these words, in any letter case."""
    spellings = {word.lower(): word for word in words}

    def convert(value: Any) -> str:
        require(_text(value).lower() in spellings)
        return spellings[_text(value).lower()]

    return Kind(" or ".join(f'"{word}"' for word in words), convert)


def either(first: Kind, second: Kind) -> Kind:
    """The first of two kinds that fits."""

    def fitting(value: Any) -> Kind:
        return first if first.fits(value) else second

    def convert(value: Any) -> Any:
        try:
            return first.convert(value)
        except Fault:  # It has the form of the first kind, whose reason says more.
            if not second.fits(value):
                raise
        except ValueError:
            pass
        return second.convert(value)

    return Kind(
        f"{first.wanted} or {second.wanted}",
        convert,
        resolve=lambda value: fitting(value).resolve(value),
        names_file=lambda value: fitting(value).names_file(value),
        is_table=first.is_table or second.is_table,
        is_list=first.is_list or second.is_list,
    )


def listed(value: Any) -> list:
    """The items of a list, a tuple or an array, or else the one value."""
    try:
        return [value] if isinstance(value, str | Mapping) else list(value)
    except TypeError:
        return [value]


def list_of(item: Kind, wanted: str) -> Kind:
    """A list, a single item, or text such as "8,8,8" or "8 8 8". "none" is an empty list."""

    def convert(value: Any) -> list:
        if isinstance(value, str):
            words = re.findall(r"[^\s,;()\[\]]+", value)
            value = [] if words == ["none"] else words
        return [item.convert(entry) for entry in listed(value)]

    return Kind(wanted, convert, lambda items: list(map(item.resolve, items)), is_list=True)


def some_of(*words: str) -> Kind:
    """A list of any of these words, which may be empty."""
    quoted = ", ".join(f'"{word}"' for word in words)
    return list_of(one_of(*words), f"a list of any of {quoted}, or []")


def table_of(names: Kind, item: Kind, wanted: str) -> Kind:
    """A table with any names of one kind, such as labels, and values of another."""

    def convert(value: Any) -> dict:
        require(isinstance(value, Mapping))
        return {names.convert(name): item.convert(entry) for name, entry in value.items()}

    def resolve(table: dict) -> dict:
        return {name: item.resolve(entry) for name, entry in table.items()}

    return Kind(wanted, convert, resolve, is_table=True)


def record(entries: Mapping[str, Kind], wanted: str, required: Sequence[str] = ()) -> Kind:
    """A table whose entries each have a kind of their own.

    `--set` may build it entry by entry, so `required` is checked only when it is used.
    """

    def convert(value: Any) -> dict:
        require(isinstance(value, Mapping))
        if unknown := [name for name in value if name not in entries]:
            raise Fault(f"it has {str(unknown[0])[:LONGEST]!r}, and takes {', '.join(entries)}")
        try:
            return {name: entries[name].as_typed(f"its {name}", value[name]) for name in value}
        except InputError as error:
            raise Fault(error) from None

    def resolve(table: dict) -> dict:
        if missing := [name for name in required if name not in table]:
            raise Fault(f"its {missing[0]} is missing")
        return {name: entries[name].resolve(entry) for name, entry in table.items()}

    return Kind(wanted, convert, resolve, is_table=True)
