"""Projected Gauss-Seidel on the energy of `equilibrium.forms`, over the cells that may still move.

The cells are coloured like a chessboard, and each half of a sweep updates one colour from the
other. So the order within a half does not matter, and any number of ranks gives the same bits.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from voxel_dg.equilibrium.cellset import GROUP, CellSet, add, add_around, take
from voxel_dg.equilibrium.intrinsics import prefetch
from voxel_dg.linalg.compiling import inline, kernel
from voxel_dg.physics.two_fluids import fraction_of_profile

#: The energy of a flat interface, for each unit of area.
TENSION = 1.5
#: A stored state holds c as a whole number from -LEVELS to LEVELS.
LEVELS = 127
#: Volumes are summed as whole multiples of a voxel over this, so that their order does not matter.
VOLUME_UNITS = 2**16
#: The ganglion of a fluid that is joined to its plate; of a trapped one that has its final shape;
#: and of one that has yet to find it. Higher numbers stand for single ganglia as they do so.
CONNECTED, AT_REST, CUT_OFF = range(3)
#: Room for the cells that are updated together. A batch is full from the second number on.
BATCH, _FULL = 2 * GROUP, GROUP // 2
#: The columns of `Trapping.tally`.
GAINED, RESPONSE, MOVED = range(3)
# The rows of `Field.work`: c before the step, after its gradient part and after all of it; the
# pressure's push while oil advances and while water does; and c at the last pressure.
_OLD, _PULLED, _NEW, _OIL_PUSH, _WATER_PUSH, _START = range(6)
WORK_ROWS = 6

_ONE = np.float32(1)
#: TENSION H'(c) over sqrt(1 - c²).
SLOPE = np.float32(TENSION * 2 / np.pi)


#: H(c) in `VOLUME_UNITS`, at the index `LEVELS` plus a stored value.
VOLUMES = np.rint(
    VOLUME_UNITS * fraction_of_profile(np.arange(-LEVELS, LEVELS + 1) / LEVELS)
).astype(np.int64)


class Field(NamedTuple):
    """The phase field of one rank, and what a sweep needs beside it."""

    neighbours: NDArray
    c: NDArray[np.float32]  # with ghosts and the void
    wall: NDArray[np.float32]  # w while oil advances
    diagonal: NDArray[np.float32]  # the depth of the well, less the number of neighbours
    due: CellSet
    colours: NDArray[np.uint64]  # [colour, word]: the cells that are free to change
    batch: NDArray[np.uint32]  # room for `BATCH` cells
    work: NDArray[np.float32]  # and for `WORK_ROWS` numbers of each
    step: np.float32
    tolerance: np.float32  # a smaller change of c leaves the neighbours at rest


class Trapping(NamedTuple):
    """What a sweep needs once fluids can be trapped and contact lines pinned.

    A cell belongs to a ganglion of oil and to one of water, either of which may be `CONNECTED`. It
    takes the pressure of the one that is trapped, and stands still if that is NaN or both are. The
    cells of an interface outside a fluid take its ganglion from the cells beside them.
    """

    oil: NDArray[np.int32]  # each cell's ganglion, with ghosts and the void
    water: NDArray[np.int32]  # the same; empty if no water can be trapped
    pressures: NDArray[np.float32]  # of each ganglion
    tally: NDArray[np.int64]  # [ganglion, column]
    flipped: CellSet  # the cells where c has changed its sign
    wall: NDArray[np.float32]  # w while water advances
    start: NDArray[np.int8]  # the state at the last pressure
    batch: NDArray[np.int32]  # room for the ganglia of `BATCH` cells


class Wave(NamedTuple):
    """Halves of sweeps that go through the groups of cells together.

    Each follows the one before at a distance, while its memory is still in the cache. That changes
    no result if the distance is at least `least_lag`.
    """

    halves: int
    lag: int  # that distance, in groups
    start: int = -(2**40)  # the first half takes the groups from this one
    stop: int = 2**40  # to this one, and each later half `lag` fewer at both ends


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
def _ganglion_beside(f: Field, ganglia: NDArray, oil: bool, i: int) -> int:
    """For a cell outside a fluid: the connected fluid beside it, or else where there is most."""
    sign = _ONE if oil else -_ONE
    most = sign * f.c[i]
    found = ganglia[i]
    for face in range(6):
        j = f.neighbours[i, face]
        if j != len(f.c) - 1:
            if (f.c[j] > 0) == oil and ganglia[j] == CONNECTED:
                return ganglia[j]
            if sign * f.c[j] > most:
                most = sign * f.c[j]
                found = ganglia[j]
    return found


@inline
def _ganglion(f: Field, ganglia: NDArray, oil: bool, i: int) -> int:
    """A cell's ganglion of one fluid, brought up to date."""
    nearby = ganglia[i]
    for face in range(6):
        nearby |= ganglia[f.neighbours[i, face]]
    if (nearby != CONNECTED) & ((f.c[i] > 0) != oil):
        found = _ganglion_beside(f, ganglia, oil, i)
        if found != ganglia[i]:
            ganglia[i] = found
            add_around(f.due, f.neighbours, i)
    return ganglia[i]


@inline
def _select_free(f: Field, t: Trapping, count: int) -> int:
    """Keep at the front of the batch the cells that may move, and note whose pressure they take."""
    kept = 0
    for i in f.batch[:count]:
        ganglion = _ganglion(f, t.oil, True, i)
        if len(t.water):
            water = _ganglion(f, t.water, False, i)
            if water != CONNECTED:
                ganglion = water if ganglion == CONNECTED else AT_REST
        f.batch[kept] = i
        t.batch[kept] = ganglion
        kept += not np.isnan(t.pressures[ganglion])
    return kept


@inline
def _account(f: Field, t: Trapping, k: int, i: int) -> None:
    """Note a change of fluid, and the oil that the cells of a trapped ganglion have gained."""
    old, new = f.work[_OLD, k], f.work[_NEW, k]
    if (new > 0) != (old > 0):
        add(t.flipped, i)
    if t.batch[k] != CONNECTED:
        tally = t.tally[t.batch[k]]
        tally[GAINED] += VOLUMES[LEVELS + stored(new)] - VOLUMES[LEVELS + stored(old)]
        tally[RESPONSE] += LEVELS**2 - stored(new) ** 2
        tally[MOVED] += abs(new - old) > f.tolerance
        if abs(new) < 1:  # the ganglion's pressure is still changing
            add(f.due, i)


@inline
def _gather(f: Field, t: Trapping | None, pressure: np.float32, count: int) -> None:
    """Copy what the cells of the batch need into the rows of the work array."""
    work = f.work
    scale = f.step * SLOPE
    for k in range(count):
        i = f.batch[k]
        if t is not None:
            pressure = t.pressures[t.batch[k]]
            work[_WATER_PUSH, k] = scale * (pressure - t.wall[i])
            work[_START, k] = t.start[i]
        work[_OLD, k] = f.c[i]
        work[_PULLED, k] = pulled(f, i)
        work[_OIL_PUSH, k] = scale * (pressure - f.wall[i])


@inline
def _step(work: NDArray, t: Trapping | None, count: int) -> None:
    """Between the two angles, a contact line stays where the last pressure left it."""
    for k in range(count):
        new = moved(work[_OLD, k], work[_PULLED, k], work[_OIL_PUSH, k])
        if t is not None:
            start = work[_START, k] / np.float32(LEVELS)
            back = moved(work[_OLD, k], work[_PULLED, k], work[_WATER_PUSH, k])
            new = new if new >= start else back if back < start else start
        work[_NEW, k] = new


@inline
def _update(f: Field, t: Trapping | None, pressure: np.float32, count: int) -> None:
    """Update the first cells of the batch, in passes that are short and have few branches."""
    if t is not None:
        count = _select_free(f, t, count)
    _gather(f, t, pressure, count)
    _step(f.work, t, count)
    moving = 0
    for k in range(count):
        i = f.batch[k]
        f.c[i] = f.work[_NEW, k]
        f.batch[moving] = i
        moving += abs(f.work[_NEW, k] - f.work[_OLD, k]) > f.tolerance
        if t is not None:
            _account(f, t, k, i)
    for k in range(moving):
        add_around(f.due, f.neighbours, f.batch[k])


@inline
def _fetch(f: Field, t: Trapping | None, count: int) -> None:
    """Ask for the memory of a batch all at once, since its cells lie scattered."""
    for k in range(count):
        i = np.uint64(f.batch[k])
        prefetch(f.neighbours, np.uint64(6) * i)
        prefetch(f.c, i)
        prefetch(f.wall, i)
        prefetch(f.diagonal, i)
        if t is not None:
            prefetch(t.oil, i)
            prefetch(t.wall, i)
            prefetch(t.start, i)
    for k in range(count):
        for face in (4, 5):
            j = np.uint64(f.neighbours[f.batch[k], face])
            prefetch(f.c, j)
            if t is not None:
                prefetch(t.oil, j)


@inline
def _half_sweep(
    f: Field, t: Trapping | None, pressure: np.float32, colour: int, groups: range, cached: bool
) -> int:
    """Update the due cells of one colour in some groups of cells, and count them."""
    own, other = f.colours[colour], f.colours[1 - colour]
    total = np.int64(0)
    count = np.uint64(0)
    for group in groups:
        if f.due.groups[np.uint64(group)]:
            count = take(f.due, group, own, other, f.batch, count)
        if count >= _FULL or (count and group == groups.stop - 1):
            if not cached:
                _fetch(f, t, np.int64(count))
            _update(f, t, pressure, np.int64(count))
            total += np.int64(count)
            count = np.uint64(0)
    return int(total)


@kernel
def sweep(f: Field, t: Trapping | None, pressure: np.float32, first: int, wave: Wave) -> int:
    """Update the due cells of alternating colours. Returns the updates in the last two halves."""
    groups = len(f.due.groups)
    total = 0
    for front in range(0, groups + wave.lag * (wave.halves - 1), wave.lag):
        for half in range(wave.halves):
            behind = half * wave.lag
            start = max(front - behind, wave.start + behind, 0)
            stop = min(front - behind + wave.lag, wave.stop - behind, groups)
            if start < stop:
                colour = (first + half) % 2
                updates = _half_sweep(f, t, pressure, colour, range(start, stop), half > 0)
                total += updates if half >= wave.halves - 2 else 0
    return total


@kernel
def least_lag(neighbours: NDArray) -> int:
    """The groups of cells within which each owned cell has its owned neighbours."""
    farthest = 0
    for i in range(len(neighbours)):
        for face in (1, 3, 5):
            j = int(neighbours[i, face])
            farthest = max(farthest, abs(j - i) if j < len(neighbours) else 0)
    return farthest // GROUP + 1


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
def wake_mixed(f: Field) -> None:
    """Make due the cells that are not pure, which alone feel a change of the pressure."""
    for i in range(len(f.neighbours)):
        if abs(f.c[i]) < 1:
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
