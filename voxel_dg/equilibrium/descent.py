"""Projected Gauss-Seidel on the energy of `equilibrium.forms`, over the cells that may still move.

The cells are coloured like a chessboard, and each half of a sweep updates one colour from the
other. So the order within a half does not matter, and any number of ranks gives the same bits.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from voxel_dg.equilibrium.cellset import CellSet, add, add_around, lowest
from voxel_dg.linalg.compiling import inline, kernel

#: The energy of a flat interface, for each unit of area.
TENSION = 1.5
#: A stored state holds c as a whole number from -LEVELS to LEVELS.
LEVELS = 127
#: Volumes are summed as whole multiples of a voxel over this, so that their order does not matter.
VOLUME_UNITS = 2**16
#: The owner of the oil that is joined to the inlet.
CONNECTED = 0
#: The most cells that are updated together: twice those of a group of a `CellSet`.
BATCH = 1024
#: The columns of `Owners.tally`.
GAINED, RESPONSE, MOVED = range(3)

_ONE, _ZERO = np.float32(1), np.float32(0)
#: TENSION H'(c) over sqrt(1 - c²).
SLOPE = np.float32(TENSION * 2 / np.pi)


def _volumes() -> NDArray[np.int64]:
    c = np.arange(-LEVELS, LEVELS + 1) / LEVELS
    fraction = 1 / 2 + (np.arcsin(c) + c * np.sqrt(1 - c**2)) / np.pi
    return np.rint(fraction * VOLUME_UNITS).astype(np.int64)


#: H(c) in `VOLUME_UNITS`, at the index `LEVELS` plus a stored value.
VOLUMES = _volumes()


class Field(NamedTuple):
    """The phase field of one rank, and what a sweep needs beside it."""

    neighbours: NDArray
    c: NDArray[np.float32]  # with ghosts and the void
    wall: NDArray[np.float32]  # w while oil advances
    diagonal: NDArray[np.float32]  # the depth of the well, less the number of neighbours
    due: CellSet
    colours: NDArray[np.uint64]  # [colour, word]: the cells that are free to change
    batch: NDArray[np.uint32]  # room for `BATCH` cells
    work: NDArray[np.float32]  # and for five numbers of each
    step: np.float32
    tolerance: np.float32  # a smaller change of c leaves the neighbours at rest


class Owners(NamedTuple):
    """What a sweep needs once oil can be trapped and contact lines pinned.

    Each cell takes the pressure of its owner, and stands still if that is NaN. The cells of an
    interface outside the oil take their owner from the oil beside them.
    """

    owner: NDArray[np.int32]  # with ghosts and the void
    pressures: NDArray[np.float32]
    tally: NDArray[np.int64]  # [owner, column]
    flipped: CellSet  # the cells where c has changed its sign
    wall: NDArray[np.float32]  # w while water advances
    start: NDArray[np.int8]  # the state at the last pressure


@inline
def stored(c: np.float32) -> np.int32:
    """The nearest stored value that has the same fluid."""
    value = np.int32(np.floor(c * np.float32(LEVELS) + np.float32(0.5)))
    return max(value, np.int32(1)) if c > 0 else value


@inline
def moved(c: np.float32, b: np.float32, e: np.float32) -> np.float32:
    """The solution x of x = b + e sqrt(1 - x²), with c for x where the root is concave.

    An explicit update on the convex side would cycle for ever near the bounds.
    """
    convex = (e * c > 0) & (abs(b) < 1)  # chosen without a branch, so that a loop is vectorised
    scale = _ONE + e * e if convex else _ONE
    root = np.sqrt(scale - (b * b if convex else c * c))
    x = (b + e * root) / scale
    return _ONE if x > _ONE else -_ONE if x < -_ONE else x


@inline
def pulled(f: Field, i: int) -> np.float32:
    """c after a step down the gradient energy and the obstacle's parabola."""
    total = f.c[i] * f.diagonal[i]
    for face in range(6):
        total += f.c[f.neighbours[i, face]]
    return f.c[i] + f.step * total


@inline
def stepped(f: Field, i: int, drive: np.float32) -> np.float32:
    """The next c of a cell, where `drive` is the capillary pressure less its wall term."""
    return moved(f.c[i], pulled(f, i), f.step * SLOPE * drive)


@inline
def balancing_pressure(f: Field, i: int) -> np.float32:
    """The pressure at which a cell of an interface would stay as it is."""
    return f.wall[i] + (f.c[i] - pulled(f, i)) / (f.step * SLOPE * np.sqrt(1 - f.c[i] ** 2))


@inline
def _inherited(f: Field, owner: NDArray, i: int) -> int:
    """The owner of a cell outside the oil: connected oil beside it, or else the highest c."""
    best, found = f.c[i], owner[i]
    for face in range(6):
        j = f.neighbours[i, face]
        if j != len(f.c) - 1:
            if f.c[j] > 0 and owner[j] == CONNECTED:
                return owner[j]
            if f.c[j] > best:
                best, found = f.c[j], owner[j]
    return found


@inline
def _prepare(f: Field, o: Owners, cells: NDArray) -> int:
    """Give the cells their owners, and keep at the front those that are free to move."""
    count = 0
    for i in cells:
        owners = o.owner[i]
        for face in range(6):
            owners |= o.owner[f.neighbours[i, face]]
        if (owners != CONNECTED) & (f.c[i] <= 0):
            owner = _inherited(f, o.owner, i)
            if owner != o.owner[i]:
                o.owner[i] = owner
                add_around(f.due, f.neighbours, i)
        cells[count] = i
        count += not np.isnan(o.pressures[o.owner[i]])
    return count


@inline
def _account(f: Field, o: Owners, i: int, old: np.float32, new: np.float32) -> None:
    """Note a change of fluid, and what a trapped body has gained."""
    if (new > 0) != (old > 0):
        add(o.flipped, i)
    if o.owner[i] != CONNECTED:
        tally, before, after = o.tally[o.owner[i]], stored(old), stored(new)
        tally[GAINED] += VOLUMES[LEVELS + after] - VOLUMES[LEVELS + before]
        tally[RESPONSE] += LEVELS**2 - after**2
        tally[MOVED] += abs(new - old) > f.tolerance
        if abs(new) < 1:  # the body's pressure is still changing
            add(f.due, i)


@inline
def _update(f: Field, o: Owners | None, pressure: np.float32, count: int) -> None:
    """Update the first cells of the batch, in passes that are short and have few branches."""
    cells, w, scale = f.batch, f.work, f.step * SLOPE
    if o is not None:
        count = _prepare(f, o, cells[:count])
    for k in range(count):
        i = cells[k]
        if o is not None:
            pressure = o.pressures[o.owner[i]]
            w[3, k], w[4, k] = scale * (pressure - o.wall[i]), o.start[i]
        w[0, k], w[1, k], w[2, k] = f.c[i], pulled(f, i), scale * (pressure - f.wall[i])
    for k in range(count):
        new = moved(w[0, k], w[1, k], w[2, k])
        if o is not None:
            # Between the two angles, the contact line stays where the last pressure left it.
            start, back = w[4, k] / np.float32(LEVELS), moved(w[0, k], w[1, k], w[3, k])
            new = new if new >= start else back if back < start else start
        w[1, k] = new
    moving = 0
    for k in range(count):
        i = cells[k]
        f.c[i], cells[moving] = w[1, k], i
        moving += abs(w[1, k] - w[0, k]) > f.tolerance
        if o is not None:
            _account(f, o, i, w[0, k], w[1, k])
    for k in range(moving):
        add_around(f.due, f.neighbours, cells[k])


@kernel
def sweep(f: Field, o: Owners | None, pressure: np.float32, first: int, halves: int) -> int:
    """Update the due cells of alternating colours. Returns the updates in the last two halves."""
    due, earlier, total = f.due, 0, 0
    for half in range(first, first + halves):
        own, other = f.colours[half % 2], f.colours[1 - half % 2]
        earlier, total, count = total, 0, 0
        for group in range(len(due.groups)):
            if due.groups[group]:
                for word in range(8 * group, 8 * group + 8):
                    bits = due.words[word] & own[word]
                    due.words[word] &= other[word]
                    due.used[word] = due.words[word] != 0
                    while bits:
                        f.batch[count], bits = lowest(word, bits)
                        count += 1
            if count > BATCH // 2 or group == len(due.groups) - 1:
                _update(f, o, pressure, count)
                total, count = total + count, 0
    return earlier + total


@kernel
def subtract_neighbours(neighbours: NDArray, void: int, values: NDArray) -> None:
    """Lower each cell's value by the number of its neighbours."""
    for i in range(len(neighbours)):
        for face in range(6):
            values[i] -= neighbours[i, face] != void


@kernel
def wake_interfaces(f: Field) -> None:
    """Make due each cell that differs from a neighbour or is not pure."""
    for i in range(len(f.neighbours)):
        own = f.c[i]
        unlike = abs(own) < 1
        for face in range(6):
            j = f.neighbours[i, face]
            unlike |= (f.c[j] != own) & (j != len(f.c) - 1)
        if unlike:
            add(f.due, i)


@kernel
def wake_border(due: CellSet, links: NDArray, old: NDArray, new: NDArray, least: float) -> None:
    """Make due the cells beside ghosts that have changed by more than `least`.

    `links` has a row for each pair of a cell and a ghost, and the ghosts count from 0.
    """
    for k in range(len(links)):
        if abs(new[links[k, 1]] - old[links[k, 1]]) > least:
            add(due, links[k, 0])


@kernel
def store(c: NDArray, out: NDArray) -> None:
    """The stored values of a field."""
    for i in range(len(out)):
        out[i] = stored(c[i])


@kernel
def add_volumes(c: NDArray, zones: NDArray, sums: NDArray) -> None:
    """Add each cell's oil to the sum of its zone."""
    for i in range(len(zones)):
        if c[i] > -1:
            sums[zones[i]] += VOLUMES[LEVELS + stored(c[i])]
