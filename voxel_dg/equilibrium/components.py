"""The connected components of one rank's oil or water, kept up to date as cells join and leave.

A cell belongs to a fluid if that fluid fills most of it, or passes it below the voxel.

A cell that joins unites the components around it. When one leaves, searches start from all of its
neighbours at once. Nearly always they meet within a few cells. Only where a neck has closed do
they go further, until they meet around a grain or one of them has found all of its component.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from voxel_dg.linalg.compiling import inline, kernel
from voxel_dg.linalg.pieces import find

_SPARE_NUMBERS = 1024


class Forest(NamedTuple):
    """Components as a union-find structure. Number 0 stands for the other fluid."""

    neighbours: NDArray
    oil: bool  # whether the fluid is oil
    paths: NDArray[np.uint8]  # not zero where the fluid passes a cell below the voxel
    number: NDArray[np.int32]  # of each cell; the ghosts and the void stay 0
    parent: NDArray[np.int32]  # of each number
    used: NDArray[np.int64]  # one entry: the numbers in use
    queue: NDArray[np.uint32]
    search: NDArray[np.uint8]  # the search that has reached each cell, from 1 to 6
    met: NDArray[np.int64]  # for each search, the one that it has met
    waiting: NDArray[np.int64]  # and its cells in the queue


@inline
def _belongs(f: Forest, c: NDArray, i: int) -> bool:
    return (c[i] > 0) == f.oil or f.paths[i] != 0


@inline
def _new_number(f: Forest) -> int:
    number = f.used[0]
    f.parent[number] = number
    f.used[0] += 1
    return number


@inline
def _join(f: Forest, i: int) -> None:
    number = 0
    for face in range(6):
        other = f.number[f.neighbours[i, face]]
        if other == 0 or other == number:
            continue
        other = find(f.parent, other)
        if number:
            f.parent[max(number, other)] = min(number, other)
        number = min(number, other) if number else other
    f.number[i] = number if number else _new_number(f)


@inline
def _start_searches(f: Forest, i: int) -> int:
    """One from each neighbour in the fluid. Returns how many."""
    count = 0
    for face in range(6):
        j = f.neighbours[i, face]
        if f.number[j]:
            f.queue[count] = j
            count += 1
            f.search[j] = count
            f.met[count] = count
            f.waiting[count] = 1
    return count


@inline
def _split_off(f: Forest, search: int, reached: int) -> None:
    """Give a new number to all that a search has found."""
    number = _new_number(f)
    for cell in f.queue[:reached]:
        if find(f.met, f.search[cell]) == search:
            f.number[cell] = number


@inline
def _leave(f: Forest, i: int) -> None:
    f.number[i] = 0
    apart = tail = _start_searches(f, i)
    head = 0
    while apart > 1:
        cell = f.queue[head]
        head += 1
        own = find(f.met, f.search[cell])
        f.waiting[own] -= 1
        for face in range(6):
            j = f.neighbours[cell, face]
            if not f.number[j]:
                continue
            if not f.search[j]:
                f.search[j] = own
                f.queue[tail] = j
                tail += 1
                f.waiting[own] += 1
            other = find(f.met, f.search[j])
            if other != own:
                f.met[other] = own
                f.waiting[own] += f.waiting[other]
                apart -= 1
        if f.waiting[own] == 0 and apart > 1:
            _split_off(f, own, tail)
            apart -= 1
    for cell in f.queue[:tail]:
        f.search[cell] = 0


@kernel
def _follow(f: Forest, c: NDArray, cells: NDArray) -> None:
    for i in cells:
        if _belongs(f, c, i) and not f.number[i]:
            _join(f, i)
    for i in cells:
        if f.number[i] and not _belongs(f, c, i):
            _leave(f, i)


@kernel
def _label(f: Forest, c: NDArray, start: int) -> int:
    """Join cells from `start` on, until the numbers run out. Returns where to go on."""
    for i in range(start, len(f.neighbours)):
        if f.used[0] == len(f.parent):
            return i
        if _belongs(f, c, i):
            _join(f, i)
    return len(f.neighbours)


@kernel
def _flatten(parent: NDArray) -> None:
    for number in range(len(parent)):
        parent[number] = parent[parent[number]]  # a parent is always the lower number


class Components:
    """The components of one fluid among the cells that this rank owns.

    Args:
        neighbours: Those of the grid.
        rows: Its cells, with the ghosts and the void.
        oil: Whether the fluid is oil, which has c > 0, or else water.

    Attributes:
        number: For each cell, a number of its component; see `roots`. Zero outside the fluid.
        paths: Not zero where the fluid passes a cell below the voxel. Label again after a change.
        queue: Room for all cells, which others may use between calls.
    """

    def __init__(self, neighbours: NDArray, rows: int, oil: bool = True) -> None:
        self.number = np.zeros(rows, np.int32)
        self.paths = np.zeros(rows, np.uint8)
        self.queue = np.empty(rows, np.uint32)
        self._forest = Forest(
            neighbours=neighbours,
            oil=oil,
            paths=self.paths,
            number=self.number,
            parent=np.zeros(1, np.int32),
            used=np.ones(1, np.int64),
            queue=self.queue,
            search=np.zeros(rows, np.uint8),
            met=np.zeros(7, np.int64),
            waiting=np.zeros(7, np.int64),
        )

    def label(self, c: NDArray) -> None:
        """Start afresh."""
        self.number[:] = 0
        self._forest.used[0] = 1
        done = 0
        while done < len(self._forest.neighbours):
            self._reserve(_SPARE_NUMBERS)
            done = _label(self._forest, c, done)
        if self._forest.used[0] > _SPARE_NUMBERS:  # most numbers have been merged into others
            kept, numbers = np.unique(self.roots(), return_inverse=True)
            numbers.astype(np.int32).take(self.number, out=self.number, mode="clip")
            self._forest.parent[: len(kept)] = range(len(kept))
            self._forest.used[0] = len(kept)

    def follow(self, c: NDArray, cells: NDArray) -> None:
        """Take in that c may have changed its sign in these cells."""
        self._reserve(5 * len(cells))  # a cell that leaves can part six components
        _follow(self._forest, c, cells)

    def roots(self) -> NDArray[np.int32]:
        """For each value in `number`, the one that stands for its whole component."""
        parent = self._forest.parent[: self._forest.used[0]]
        _flatten(parent)
        return parent

    def _reserve(self, more: int) -> None:
        needed = self._forest.used[0] + more
        if needed > len(self._forest.parent):
            self._forest = self._forest._replace(parent=np.resize(self._forest.parent, 2 * needed))
