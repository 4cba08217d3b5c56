"""TOML as editors save it, and values written as TOML."""

import re
import tomllib
from itertools import accumulate
from pathlib import Path
from typing import Any

import tomlkit

from meshing.encodings import decode_text
from voxel_dg.base.errors import InputError
from voxel_dg.case.schema import KEYS

LARGEST_CASE = 2**20  # bytes
_DEEPEST = 16  # brackets within brackets, or parts of a dotted key; no key needs more than four
_TOO_DEEP = f"nests lists or tables over {_DEEPEST} deep, which no key takes; remove the extra ones"

# What word processors and web pages put in place of quotes, spaces and minus signs.
_PLAIN = str.maketrans("“”„‘’\u00a0\u202f\u2212", '"""\'\'  -', "\u200b\ufeff\x1a")
# A path in double quotes, where TOML would take the \t and \n of "C:\temp\new" for escapes.
_PATH_KEYS = "|".join(key.leaf for key in KEYS.values() if key.kind.names_file("a.tif"))
_QUOTED_PATH = re.compile(rf'(\b(?:{_PATH_KEYS})\s*=\s*)"([^"\n]*)"(?=[ \t]*(?:[#,}}]|$))', re.M)
_ESCAPED = re.compile(r"(?:[^\\]|\\\\|\\u[0-9A-Fa-f]{4}|\\U000[0-9A-Fa-f]{5})*")
# In [0,5, 1,5] the commas that part the items are those with a space.
_COMMA_LIST = re.compile(
    r"^[^#\n]*\btimes\s*=\s*(\[\s*(?:\d+(?:,\d+)?,\s+)+\d+(?:,\d+)?\s*\])", re.M
)
_CONTROLS = {r"\b": 8, r"\t": 9, r"\n": 10, r"\f": 12, r"\r": 13, r"\e": 27, r"\"": 34}
_STRING_OR_COMMENT = re.compile(r""""(?:[^"\\\n]|\\.)*"?|'[^'\n]*'?|#.*""")
_HINTS = (
    (r'".*\\', "put text with a \\ in single quotes"),
    (r"=\s*(True|TRUE|False|FALSE)\b", "write true and false in lower case"),
    (r"=\s*[-+]?\d+,\d", "this is a decimal comma: write a decimal point, or a list in [ ]"),
    (r"=\s*[-+]?(\.\d|\d+\.(?!\d))", "a decimal point needs a digit on each side"),
    (r"""=\s*[^\s"'\[{]*([^\W\d_]|:|\s+[^\s#])""", 'put text in double quotes, as in axis = "x"'),
    (r"", "write key = value, [table] or # comment"),
)


def is_case_file(path: Path) -> bool:
    """Whether this is a case file and not an image, by its name or else by its [image] table."""
    if path.suffix.lower() == ".toml":
        return True
    if not path.is_file() or path.stat().st_size > LARGEST_CASE:
        return False
    return re.search(rb"(^|[\r\n])\[image\]", path.read_bytes().replace(b"\0", b"")) is not None


def read_text(path: Path) -> str:
    """The text of a case file, with any editor's encoding."""
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_CASE + 1)
    except OSError as error:
        raise InputError(f"cannot read the case file {path}: {error.strerror}") from None
    if len(data) > LARGEST_CASE:
        raise InputError(f"{path} is over 1 MB, so it is no case file; `voxel-dg init` writes one")
    return decode_text(data)


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """The tables of a TOML text. An error names `source`, shows the line and suggests a fix."""
    text = re.sub(r"\r+\n?", "\n", text)
    _refuse_nesting(text, source)
    if (numbers := _COMMA_LIST.search(text)) and re.search(r"\d,\d", numbers[1]):
        raise InputError(f"{source}: {numbers[1]} seems to have a decimal comma; write a point")
    try:
        try:
            return tomllib.loads(_QUOTED_PATH.sub(_windows_path, text))
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_QUOTED_PATH.sub(_windows_path, text.translate(_PLAIN)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{source} is not valid TOML: {_explain(error, text)}") from None
    except RecursionError:  # brackets that a string of several lines hid from the count
        raise InputError(f"{source} {_TOO_DEEP}") from None
    except ValueError:
        raise InputError(f"{source} has a number with thousands of digits; correct it") from None


def toml_value(value: Any) -> str:
    """A value as TOML, on one line."""
    return re.sub(r"\\.", _by_number, _inline(value).as_string())


def _windows_path(found: re.Match[str]) -> str:
    """Backslashes stand for themselves, unless all are doubled or give a letter by its number."""
    path = found[2] if _ESCAPED.fullmatch(found[2]) else found[2].replace("\\", "\\\\")
    return f'{found[1]}"{path}"'


def _by_number(escape: re.Match[str]) -> str:
    """An escape in the form that `_windows_path` leaves alone."""
    return rf"\u{_CONTROLS[escape[0]]:04x}" if escape[0] in _CONTROLS else escape[0]


def _inline(value: Any) -> Any:
    if isinstance(value, dict):
        entries = tomlkit.inline_table()
        entries.update({str(name): _inline(entry) for name, entry in value.items()})
        return entries
    if isinstance(value, list | tuple):
        items = tomlkit.array()
        items.extend(map(_inline, value))
        return items
    return tomlkit.item(value)


def _refuse_nesting(text: str, source: str) -> None:
    """The parser recurses into brackets, and takes quadratic time for a dotted key."""
    bare = _STRING_OR_COMMENT.sub("", text)
    depths = accumulate(1 if mark in "[{" else -1 for mark in re.findall(r"[][{}]", bare))
    if max(depths, default=0) > _DEEPEST or re.search(rf"(?:\.[^.=,\n]*+){{{_DEEPEST}}}", bare):
        raise InputError(f"{source} {_TOO_DEEP}")


def _explain(error: tomllib.TOMLDecodeError, text: str) -> str:
    place = re.search(r"at line (\d+)", str(error))
    lines = text.split("\n")
    line = (lines[int(place[1]) - 1] if place else lines[-1]).strip()[:80]
    if re.search("overwrite|twice", str(error)):
        return f"{error}: {line!r} repeats an earlier key or table; keep one"
    hint = next(hint for pattern, hint in _HINTS if re.search(pattern, line.partition("#")[0]))
    return f"{error}: {line!r}; {hint}"
