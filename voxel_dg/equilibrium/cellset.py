"""A set of cells that is quick to add to, and to go through in order however few it holds."""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from voxel_dg.equilibrium.intrinsics import count_ones
from voxel_dg.linalg.compiling import inline, kernel

#: The cells of a group: eight words.
GROUP = 512
_ONE, _FOUR, _SIX, _EIGHT, _LOW = (np.uint64(n) for n in (1, 4, 6, 8, 63))


class CellSet(NamedTuple):
    """One bit for each cell, in words of 64, and one byte for each word that may not be empty."""

    words: NDArray[np.uint64]
    used: NDArray[np.uint8]
    groups: NDArray[np.uint64]  # the same bytes, eight at a time

    @classmethod
    def empty(cls, rows: int) -> "CellSet":
        """With room for the cells from 0 to `rows`, both included."""
        groups = np.zeros(rows // GROUP + 1, np.uint64)
        return cls(np.zeros(8 * len(groups), np.uint64), groups.view(np.uint8), groups)

    def clear(self) -> None:
        self.words[:], self.groups[:] = 0, 0

    def packed(self, members: NDArray[np.bool_]) -> NDArray[np.uint64]:
        """Words like this set's, for one flag a cell."""
        words = np.zeros_like(self.words)
        bits = np.packbits(members, bitorder="little")
        words.view(np.uint8)[: len(bits)] = bits
        return words


@inline
def add(cells: CellSet, cell: int) -> None:
    word = np.uint64(cell) >> _SIX
    cells.words[word] |= _ONE << (np.uint64(cell) & _LOW)
    cells.used[word] = 1


@inline
def add_around(cells: CellSet, neighbours: NDArray, cell: int) -> None:
    """Add a cell and its neighbours."""
    row = neighbours[cell]
    # All are read before the first is written, or each load would wait for the store before it.
    x0, x1, y0, y1, z0, z1 = row[0], row[1], row[2], row[3], row[4], row[5]
    add(cells, cell)
    add(cells, x0)
    add(cells, x1)
    add(cells, y0)
    add(cells, y1)
    add(cells, z0)
    add(cells, z1)


@inline
def lowest(word: int, bits: np.uint64) -> tuple[np.uint64, np.uint64]:
    """The first cell among some bits of a word, and the other bits."""
    return (np.uint64(word) << _SIX) + np.uint64(trailing_zeros(bits)), bits & (bits - _ONE)


@inline
def take(
    cells: CellSet, group: int, wanted: NDArray, kept: NDArray, out: NDArray, count: np.uint64
) -> np.uint64:
    """List a group's members among `wanted` after the first `count` in `out`, and count them all.

    Only the members among `kept` stay in the set. Cells are listed four at a time, to spare the
    branches, so up to three more entries are overwritten.
    """
    first = _EIGHT * np.uint64(group)
    filled = np.uint64(0)
    for k in range(_EIGHT):
        filled |= np.uint64(cells.words[first + k] & wanted[first + k] != 0) << k
    while filled:
        word = first + np.uint64(trailing_zeros(filled))
        filled &= filled - _ONE
        bits = cells.words[word] & wanted[word]
        place = count
        count += count_ones(bits)
        while bits:
            for k in range(_FOUR):
                out[place + k], bits = lowest(word, bits)
            place += _FOUR
    for k in range(_EIGHT):
        cells.words[first + k] &= kept[first + k]
        cells.used[first + k] = cells.words[first + k] != 0
    return count


@kernel
def drain(cells: CellSet, out: NDArray) -> int:
    """Move the members to the start of `out`, and return their number."""
    count = 0
    for group in range(len(cells.groups)):
        if cells.groups[group]:
            for word in range(8 * group, 8 * group + 8):
                bits = cells.words[word]
                while bits:
                    out[count], bits = lowest(word, bits)
                    count += 1
                cells.words[word] = 0
            cells.groups[group] = 0
    return count
