"""Walks through files in which lines of text alternate with blocks of numbers: Amira and VTK."""

import re

from meshing.encodings import decode_text
from meshing.errors import InputError
from meshing.readers.payload import Bytes

_LINE = re.compile(rb"\s*([^\n]{0,1000})\n?")
_WORD = rb"(?!(?:nan|inf|infinity)\b)[a-z_@#]"
# A line that starts with a word, or that declares a VTK array, whose name may be anything.
_AFTER_NUMBERS = re.compile(
    rb"\n[ \t\r]{0,80}(?:\S{1,256} \d{1,9} \d{1,18} )?" + _WORD, re.IGNORECASE
)


class Cursor:
    """A position in a file's bytes."""

    def __init__(self, data: Bytes, position: int = 0) -> None:
        self.data, self.position = data, position

    def words(self) -> list[str]:
        """The words of the next line that is not blank; none at the end of the file."""
        line = _LINE.match(self.data, min(self.position, len(self.data)))
        assert line is not None
        self.position = line.end()
        return decode_text(line[1]).split()

    def line(self) -> bytes:
        """The next line, even if it is blank, without the space around it."""
        end = self.data.find(b"\n", self.position) + 1 or len(self.data)
        start, self.position = self.position, end
        return self.data[start : min(end, start + 1000)].strip()

    def block(self, size: int | None) -> tuple[int, int]:
        """Step over `size` bytes, or with None over numbers written as text. Returns the range."""
        start = self.position
        if size is None:
            end = _AFTER_NUMBERS.search(self.data, max(start - 1, 0))
            self.position = max(start, end.start()) if end else len(self.data)
        elif 0 <= size <= len(self.data) - start:
            self.position += size
        else:
            raise InputError(
                f"its header claims {size:,} bytes but it holds {len(self.data) - start:,}; "
                "it is truncated or the header is wrong, so copy or save it again"
            )
        return start, self.position
