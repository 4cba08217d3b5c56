"""The interfaces in patches, each between one node of oil and one of water, and their descent.

To the network a patch is a capacitor. In a round it is to gain this much oil, its demand:

    trend + response (jump - was)

`jump` is the new difference of its nodes' pressures, `was` the pressure at which it last descended,
and `trend` a part of its last gain. It descends at `was`, plus a spring on the volume that it still
lacks, and that sum is its next `was`. So a round is one iteration of the alternating direction
method of multipliers. What a patch gains beyond what the network brings is its debt, which the next
rounds repay.

A cell that is far from any change of fluid is in no patch. It stands still, and keeps its volume.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from voxel_dg.equilibrium.descent import SLOPE, VOLUME_UNITS, Field, moved, pulled
from voxel_dg.flood.cells import BLACK, Cells
from voxel_dg.flood.energy import Energy, fraction
from voxel_dg.flood.network import Network
from voxel_dg.linalg.compiling import inline, kernel

#: `repaid` is what the network brings beside the demand.
PATCH = np.dtype(
    [
        ("block", "i4"),
        ("oil", "i4"),
        ("water", "i4"),
        ("response", "f4"),
        ("was", "f8"),
        ("trend", "f4"),
        ("repaid", "f4"),
    ]
)
SWEEPS = 10  # in a round
# For each unit of a patch's weight. More would lower the drag, but let an unstable meniscus swing.
_RESPONSE = 0.8
_MEMORY = 0.7  # the trend over the last gain, which takes that share off the drag
#: The pressure by which a patch lags, over its demand for a unit response. The sweeps add a little.
LAG = 1 - _MEMORY + 0.1
_REPAID = 0.5  # of the debt, in each round
_HOPS = 2  # a cell joins a patch through at most so many others
# A cell weighs 1 - c² in its patch. One that is yet to mix weighs this much, plus this much of the
# square of the step to a neighbour, or its spring would be too stiff once it moves.
_PURE, _STEEP = np.float32(0.06), np.float32(0.18)
_HIGHEST = 20.0  # the pressure at which a patch gives up
_HOLDING_ROUNDS = 4
_NONE = -1
_AT_BORDER, _NEAR = 1, 2  # why a cell is watched: it has a ghost, or an interface, beside it
_BATCH = 256
_OLD, _PULLED, _PUSH, _RECEDING_PUSH, _START, _NEW = range(6)  # the rows of the work array


class Memory(NamedTuple):
    """What each cell keeps from round to round, as patches come and go."""

    was: NDArray[np.float32]  # NaN outside the patches
    gained: NDArray[np.float32]
    debt: NDArray[np.float64]


class Band(NamedTuple):
    """The cells of the patches, by the colours of a chessboard."""

    cells: NDArray[np.uint32]
    patch: NDArray[np.uint32]
    start: NDArray[np.float32]  # c before the round
    share: NDArray[np.float64]  # H(c) at present
    bounds: NDArray[np.int64]  # where each colour begins, and the end


@inline
def _is_unlike(f: Field, i: int) -> bool:
    """Whether a cell is mixed, or differs from a neighbour."""
    unlike = abs(f.c[i]) < 1
    if not unlike:
        for face in range(6):
            j = f.neighbours[i, face]
            unlike |= (f.c[j] != f.c[i]) & (j != len(f.c) - 1)
    return unlike


@inline
def _opposite_node(f: Field, node: NDArray, i: int) -> int:
    """That of the purest neighbour in the other fluid, if there is one."""
    sign = np.float32(-1) if f.c[i] > 0 else np.float32(1)
    purest, found = np.float32(-1), len(f.c) - 1
    for face in range(6):
        j = f.neighbours[i, face]
        other = ((f.c[j] > 0) != (f.c[i] > 0)) & (j != len(f.c) - 1)
        purity = sign * f.c[j] if other else np.float32(-1)
        found = j if purity > purest else found
        purest = max(purest, purity)
    return node[found] if purest >= 0 else _NONE


@kernel
def _find_unlike(
    f: Field, node: NDArray, m: Memory, watched: NDArray, opposite: NDArray, cells: NDArray
) -> int:
    """List the cells that may move, and note the node of the other fluid beside each."""
    candidates = count = 0
    for i in range(len(f.neighbours)):
        cells[candidates] = i
        candidates += watched[i] != 0
    for i in cells[:candidates]:
        if _is_unlike(f, i) or m.debt[i] != 0:
            opposite[i] = _opposite_node(f, node, i)
            watched[i] |= _NEAR
            cells[count] = i
            count += 1
        else:
            opposite[i], m.was[i], m.gained[i] = _NONE, np.nan, 0
            watched[i] &= _AT_BORDER
    return count


@kernel
def _pass_on(f: Field, cells: NDArray, opposite: NDArray, found: NDArray) -> None:
    """Let cells take the opposite node of their least pure neighbour that has one."""
    for k, i in enumerate(cells):
        found[k] = opposite[i]
        if found[k] == _NONE:
            least = np.float32(2)
            for face in range(6):
                j = f.neighbours[i, face]
                if (opposite[j] != _NONE) & (abs(f.c[j]) < least):
                    least = abs(f.c[j])
                    found[k] = opposite[j]
    for k, i in enumerate(cells):
        opposite[i] = found[k]


@kernel
def _group(
    c: NDArray,
    blocks: tuple,
    nodes: tuple,
    m: Memory,
    cells: NDArray,
    of: NDArray,
    patches: NDArray,
) -> tuple[int, int]:
    """Keep the cells that have a patch, and list those. Returns the numbers of both."""
    (numbers, start), (node, opposite) = blocks, nodes
    kept = count = first = k = 0
    for i in cells:
        if opposite[i] == _NONE:
            m.was[i], m.gained[i] = np.nan, 0
            continue
        while i >= start[k + 1]:
            k += 1
            first = count
        oil, water = (node[i], opposite[i]) if c[i] > 0 else (opposite[i], node[i])
        p = first
        while p < count and (patches[p].oil != oil or patches[p].water != water):
            p += 1
        if p == count:
            patch = patches[p]
            patch.block, patch.oil, patch.water = numbers[k], oil, water
            patch.response = patch.was = patch.trend = patch.repaid = 0
            count += 1
        cells[kept], of[kept] = i, p
        kept += 1
    return kept, count


@inline
def _weight(f: Field, i: int) -> np.float32:
    step = np.float32(0)
    for face in range(6):
        j = f.neighbours[i, face]
        step = max(step, abs(f.c[j] - f.c[i]) * np.float32(j != len(f.c) - 1))
    return max(np.float32(1) - f.c[i] * f.c[i], _PURE + _STEEP * step * step)


@kernel
def _sum_up(
    f: Field, m: Memory, band: Band, pressure: NDArray, patches: NDArray, known: NDArray
) -> None:
    for k, i in enumerate(band.cells):
        patch, weight = patches[band.patch[k]], _weight(f, i)
        patch.response += weight
        patch.trend += _MEMORY * m.gained[i]
        patch.repaid += _REPAID * m.debt[i]
        if not np.isnan(m.was[i]):
            patch.was += weight * m.was[i]
            known[band.patch[k]] += weight
    for p, patch in enumerate(patches):
        patch.response *= _RESPONSE
        patch.was = (
            patch.was / known[p] if known[p] else pressure[patch.oil] - pressure[patch.water]
        )


@kernel
def _sort_by_colour(c: NDArray, marks: NDArray, cells: NDArray, of: NDArray, band: Band) -> None:
    for i in cells:
        band.bounds[1] += marks[i] & BLACK == 0
    white, black = 0, band.bounds[1]
    for k, i in enumerate(cells):
        is_black = marks[i] & BLACK != 0
        place = black if is_black else white
        band.cells[place], band.patch[place] = i, of[k]
        band.start[place], band.share[place] = c[i], fraction(c[i])
        black += is_black
        white += not is_black
    band.bounds[2] = black


@inline
def _update(
    f: Field, receding: NDArray | None, band: Band, first: int, count: int, pushes: tuple
) -> None:
    """Update a batch of cells, in passes that are short and have no branches."""
    pressure, lack, work = pushes
    cells, patch, scale = band.cells[first:], band.patch[first:], f.step * SLOPE
    for k in range(count):
        i = cells[k]
        work[_OLD, k] = f.c[i]
        work[_PULLED, k] = pulled(f, i)
        work[_PUSH, k] = scale * (pressure[patch[k]] - f.wall[i])
        if receding is not None:
            work[_RECEDING_PUSH, k] = scale * (pressure[patch[k]] - receding[i])
            work[_START, k] = band.start[first + k]
    for k in range(count):
        new = moved(work[_OLD, k], work[_PULLED, k], work[_PUSH, k])
        if receding is not None:  # between the two angles, a contact line stays where it is
            back = moved(work[_OLD, k], work[_PULLED, k], work[_RECEDING_PUSH, k])
            new = max(new, min(back, work[_START, k]))
        work[_NEW, k] = new
    shares = band.share[first:]
    for k in range(count):
        f.c[cells[k]] = work[_NEW, k]
        share = fraction(work[_NEW, k])
        lack[patch[k]] -= share - shares[k]
        shares[k] = share


@kernel
def _sweep(
    f: Field, receding: NDArray | None, band: Band, springs: tuple, first: int, halves: int
) -> None:
    was, stiffness, lack, pressure, work = springs
    for half in range(first, first + halves):
        for p in range(len(was)):
            pressure[p] = min(max(was[p] + stiffness[p] * lack[p], -_HIGHEST), _HIGHEST)
        stop = band.bounds[half % 2 + 1]
        for start in range(band.bounds[half % 2], stop, _BATCH):
            _update(f, receding, band, start, min(_BATCH, stop - start), (pressure, lack, work))


@inline
def _stake(band: Band, k: int, gained: float) -> float:
    """A cell's weight in the debt of its patch. It is zero in a pure cell that has not moved."""
    return band.share[k] * (1 - band.share[k]) + abs(gained)


@kernel
def _remember(band: Band, m: Memory, was: NDArray, debt: NDArray, stakes: NDArray) -> None:
    """Add the cells' old debts and their gains to `debt`, and share it out."""
    for k, i in enumerate(band.cells):
        p, gained = band.patch[k], band.share[k] - fraction(band.start[k])
        m.was[i], m.gained[i] = was[p], gained
        debt[p] += m.debt[i] + gained
        stakes[p] += _stake(band, k, m.gained[i])
    for k, i in enumerate(band.cells):
        p = band.patch[k]
        if stakes[p] > 0:
            m.debt[i] = debt[p] * _stake(band, k, m.gained[i]) / stakes[p]
        else:
            m.debt[i] = debt[p]
            debt[p] = 0


@kernel
def _note_flips(c: NDArray, band: Band, patches: NDArray, node: NDArray, changed: NDArray) -> None:
    for k, i in enumerate(band.cells):
        if (c[i] > 0) != (band.start[k] > 0):
            patch = patches[band.patch[k]]
            node[i] = patch.oil if c[i] > 0 else patch.water
            changed[patch.block] = 1


@kernel
def _watch_ahead(f: Field, band: Band, watched: NDArray) -> None:
    """Watch the neighbours of the cells that were pure and have changed."""
    for k, i in enumerate(band.cells):
        if abs(band.start[k]) == 1 and f.c[i] != band.start[k]:
            for face in range(6):
                watched[f.neighbours[i, face]] |= _NEAR


class Patches:
    """The patches of this rank. Methods are collective.

    Attributes:
        own: Those that `find` last found, of the type `PATCH`.
    """

    def __init__(self, cells: Cells, energy: Energy, network: Network) -> None:
        self._cells, self._network = cells, network
        self._field, self._receding = energy.field, energy.receding
        was, gained = np.zeros((2, cells.size), np.float32)
        self.memory = Memory(was, gained, np.zeros(cells.size))
        self._opposite = np.full(cells.void + 1, _NONE, np.int32)
        self._listed = np.empty(cells.size + 1, np.uint32)
        self._watched = np.full(cells.void + 1, _NEAR, np.uint8)
        ghosts = (cells.neighbours >= cells.size) & (cells.neighbours < cells.plates.start)
        self._watched[: cells.size][ghosts.any(axis=1)] |= _AT_BORDER
        self._work = np.zeros((_NEW + 1, _BATCH), np.float32)

    def find(self) -> None:
        """Group the cells of the interfaces, for the network as it is."""
        cells, field, network = self._cells, self._field, self._network
        count = _find_unlike(
            field, network.node, self.memory, self._watched, self._opposite, self._listed
        )
        listed, of = self._listed[:count], np.empty(count, np.int32)
        for _ in range(_HOPS):
            cells.halo.update(self._opposite)
            _pass_on(field, listed, self._opposite, of)
        blocks, nodes = (cells.blocks, cells.start), (network.node, self._opposite)
        room = np.empty(count, PATCH)
        count, patches = _group(field.c, blocks, nodes, self.memory, listed, of, room)
        self.own = room[:patches]
        self._band = Band(
            cells=np.empty(count, np.uint32),
            patch=np.empty(count, np.uint32),
            start=np.empty(count, np.float32),
            share=np.empty(count),
            bounds=np.zeros(3, np.int64),
        )
        _sort_by_colour(field.c, cells.marks, listed[:count], of, self._band)
        _sum_up(field, self.memory, self._band, network.pressure, self.own, np.zeros(patches))

    def move(self, pressure: NDArray) -> None:
        """Descend for a round at these pressures of the nodes."""
        own, network = self.own, self._network
        jump = pressure[own["oil"]] - pressure[own["water"]]
        demand = own["trend"] + own["response"] * (jump - own["was"])
        debt = -demand - own["repaid"]
        was = self._descend(own["was"].copy(), lack=demand)
        _remember(self._band, self.memory, was, debt, np.zeros(len(own)))
        _watch_ahead(self._field, self._band, self._watched)
        _note_flips(self._field.c, self._band, own, network.node, network.changed)

    def total_debt(self) -> float:
        """That of all ranks' patches, summed so that their number does not matter."""
        parts = np.rint(self.memory.debt[self._band.cells] * VOLUME_UNITS).astype(np.int64)
        return self._cells.comm.allreduce(int(parts.sum())) / VOLUME_UNITS

    def find_rest_pressures(self) -> None:
        """Start each patch from the pressure that holds its volume, and leave c as it is."""
        self.memory.was[:] = np.nan
        self.memory.gained[:] = 0
        self._watched |= _NEAR
        self.find()
        was, lack = np.zeros((2, len(self.own)))
        for _ in range(_HOLDING_ROUNDS):
            was = self._descend(was, lack)
        self.memory.was[self._band.cells] = was[self._band.patch]
        self._field.c[self._band.cells] = self._band.start
        self._cells.halo.update(self._field.c)

    def _descend(self, was: NDArray, lack: NDArray) -> NDArray:
        """Sweep, and lower `lack` by what each patch gains. Returns the last pressures."""
        stiffness = 1 / self.own["response"]
        springs = (was, stiffness, lack, np.empty(len(was), np.float32), self._work)
        if self._cells.comm.size == 1:
            _sweep(self._field, self._receding, self._band, springs, 0, 2 * SWEEPS)
        else:
            for half in range(2 * SWEEPS):
                _sweep(self._field, self._receding, self._band, springs, half, 1)
                self._cells.halo.update(self._field.c)
        return np.clip(was + stiffness * lack, -_HIGHEST, _HIGHEST)
