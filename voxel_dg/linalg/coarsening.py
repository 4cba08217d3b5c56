"""The graphs of the multigrid levels.

A coarse cell is one connected piece of a 2x2x2 block, so that none spans a grain. Pieces
stay within a rank and keep their links to other ranks. Once a level is small, or shrinks no
further, every rank holds all of it, and the levels below need no communication.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from mpi4py import MPI
import numpy as np
from numpy.typing import NDArray

from meshing.grid import VoxelGrid, sweep_order
from meshing.halo import Halo
from voxel_dg.linalg.compiling import inline, kernel
from voxel_dg.linalg.pieces import find, join, number_pieces
from voxel_dg.linalg.simd import Modes, load, store

_REPLICATE_BELOW = 2000
# A link is weak below this share of the strongest in each of two pieces. In drained Berea,
# 0.25 to 0.5 save up to a third of the iterations; above 0.35 the coarse levels grow.
_WEAK = 0.3

#: A place is a voxel's or a block's x, y and z in one integer, with this many bits for each.
PLACE_BITS = 21
_INDEX = 2**PLACE_BITS - 1
_EVEN = ~(1 | 1 << PLACE_BITS | 1 << 2 * PLACE_BITS)


@dataclass
class Level:
    """A graph of `size` owned cells, whose ghosts follow them up to the row `void`.

    Row i lists its links to earlier cells at `start[i]`, and the others at
    `start[size + i]`. Each list is padded with the void to at least three entries, so
    that kernels can unroll them. The cells of lower ranks count as earlier, which keeps
    the lists of a grid at three entries on every rank.
    """

    comm: MPI.Comm
    size: int
    void: int
    halo: Halo
    start: NDArray
    links: NDArray
    #: For each entry of the finer level, the entry here that it adds to, or one past the end.
    entry_of: NDArray
    #: For each cell, its row on the coarser level, or that level's void.
    parent: NDArray = field(default_factory=lambda: np.zeros(0, np.uint32))
    #: The patterns of exact solves on this level, or None where too dear, by their budget.
    eliminations: dict[float, Any] = field(default_factory=dict, init=False)

    def rows(self) -> NDArray[np.uint32]:
        """The cell that each entry of `links` belongs to."""
        return np.repeat(np.tile(np.arange(self.size, dtype=np.uint32), 2), np.diff(self.start))

    @cached_property
    def border(self) -> tuple[NDArray, NDArray]:
        """The cells with a link to an earlier ghost, and that link's entry; one pair a link."""
        earlier = self.links[: self.start[self.size]]
        entries = np.flatnonzero((earlier >= self.size) & (earlier < self.void))
        return np.searchsorted(self.start, entries, side="right") - 1, entries


@kernel
def _fill_places(voxels: NDArray, width: int, height: int, out: NDArray) -> None:
    for i in range(len(voxels)):
        line = np.uint64(voxels[i]) // np.uint64(width)
        z = np.int64(line // np.uint64(height))
        x, y = voxels[i] - np.int64(line) * width, np.int64(line) - z * height
        out[i] = x | y << PLACE_BITS | z << 2 * PLACE_BITS


def places_of(voxels: NDArray, shape: tuple[int, ...]) -> NDArray[np.int64]:
    """The places of voxels that are given by their flat indices in an array of this shape."""
    places = np.empty(len(voxels), np.int64)
    _fill_places(voxels, shape[2], shape[1], places)
    return places


def index_of(places: NDArray, axis: int) -> NDArray[np.int64]:
    """The index of each place along an axis (0 is x)."""
    return places >> PLACE_BITS * axis & _INDEX


def build_levels(grid: VoxelGrid) -> list[Level]:
    """All levels from the grid's own, whose `entry_of` maps the table of neighbours."""
    bounds = np.arange(0, 6 * grid.size + 1, 6, dtype=np.uint32)
    lower = int(np.count_nonzero(grid.ghost_owners < grid.comm.rank))
    lists = _lay_out(lower, grid.void, bounds, grid.neighbours.ravel())
    finest = Level(grid.comm, grid.size, grid.void, grid.halo, *lists)
    return levels_below(finest, places_of(grid.voxels, grid.shape))


def levels_below(finest: Level, places: NDArray, strengths: NDArray | None = None) -> list[Level]:
    """A level whose cells lie at these places, and all coarser ones.

    With a strength for each of its links, no coarse cell hides a weak link between strong ones.
    """
    levels = [finest]
    while levels[-1].comm.allreduce(int(levels[-1].links.min(initial=2**32 - 1) < levels[-1].void)):
        coarse, places = _coarsen(levels[-1], places, strengths)
        if strengths is not None:
            finer, strengths = strengths, np.zeros(len(coarse.links), np.float32)
            add_at((0,), coarse.entry_of, finer, strengths)
            if coarse.comm is not levels[-1].comm:
                levels[-1].comm.Allreduce(MPI.IN_PLACE, strengths)
        levels.append(coarse)
    return levels


@kernel
def add_at(n: Modes, rows: NDArray, values: NDArray, out: NDArray) -> None:
    """Add each value to its row of `out`, unless that lies beyond the end."""
    for k in range(len(rows)):
        if rows[k] < len(out):
            store(out, rows[k], load(n, out, rows[k]) + load(n, values, k))


@inline
def _is_earlier(column: int, row: int, size: int, lower: int) -> bool:
    return (column < row) | ((column >= size) & (column < size + lower))


@kernel
def _count_entries(
    lower: int, void: int, bounds: NDArray, columns: NDArray, start: NDArray
) -> None:
    size = len(bounds) - 1
    for i in range(size):
        earlier = present = 0
        for k in range(bounds[i], bounds[i + 1]):
            earlier += _is_earlier(columns[k], i, size, lower)
            present += columns[k] != void
        start[1 + i], start[1 + size + i] = max(earlier, 3), max(present - earlier, 3)
    for row in range(2 * size):
        start[row + 1] += start[row]


@kernel
def _fill_entries(
    lower: int, void: int, bounds: NDArray, columns: NDArray, lists: tuple[NDArray, ...]
) -> None:
    size, (start, links, entries) = len(bounds) - 1, lists
    for i in range(size):
        first, second = np.int64(start[i]), np.int64(start[size + i])
        for k in range(bounds[i], bounds[i + 1]):
            if columns[k] != void:
                earlier = _is_earlier(columns[k], i, size, lower)
                entry = first if earlier else second
                links[entry], entries[k] = columns[k], entry
                first, second = first + earlier, second + 1 - earlier


def _lay_out(lower: int, void: int, bounds: NDArray, columns: NDArray) -> tuple[NDArray, ...]:
    """`start` and `links` for edges whose rows begin at `bounds`, and each edge's entry.

    The first `lower` ghosts are those of lower ranks.
    """
    start = np.zeros(2 * len(bounds) - 1, np.uint32)
    _count_entries(lower, void, bounds, columns, start)
    links = np.full(start[-1], void, np.uint32)
    lists = (start, links, np.full(len(columns), len(links), np.uint32))
    _fill_entries(lower, void, bounds, columns, lists)
    return lists


@kernel
def _join_in_blocks(
    graph: tuple[NDArray, NDArray, int],
    places: NDArray,
    strengths: NDArray | None,
    strongest: NDArray,
    roots: NDArray,
) -> None:
    (start, links, void), size = graph, len(places)
    for i in range(size):
        linked, most = False, np.float32(0)
        for row in (i, size + i):
            for k in range(start[row], start[row + 1]):
                linked |= links[k] != void
                if strengths is not None:
                    most = max(most, strengths[k])
        roots[i], strongest[i] = i if linked else -1, most
        for k in range(start[i], start[i + 1]):
            j = links[k]
            if j < size and (places[i] ^ places[j]) & _EVEN == 0:
                if strengths is not None:
                    a, b = find(roots, i), find(roots, j)
                    if strengths[k] < _WEAK * min(strongest[a], strongest[b]):
                        continue
                    strongest[min(a, b)] = max(strongest[a], strongest[b])
                join(roots, i, j)


@kernel
def _blocks_of_pieces(pieces: NDArray, places: NDArray, blocks: NDArray) -> None:
    for i in range(len(pieces)):
        if pieces[i] >= 0:
            blocks[pieces[i]] = (places[i] & _EVEN) >> 1


def _aggregate(level: Level, places: NDArray, strengths: NDArray | None) -> tuple[NDArray, NDArray]:
    """Each cell's piece, or -1 if it has no link and so needs none; and each piece's block."""
    pieces = np.empty(level.size, np.int32)
    graph = (level.start, level.links, level.void)
    _join_in_blocks(graph, places, strengths, np.empty(level.size, np.float32), pieces)
    blocks = np.empty(number_pieces(pieces), np.int64)
    _blocks_of_pieces(pieces, places, blocks)
    order = sweep_order(*(index_of(blocks, axis) for axis in (2, 1, 0)))
    number = np.full(len(blocks) + 1, -1, np.int32)
    number[order] = np.arange(len(blocks))
    return number.take(pieces), blocks[order]


@kernel
def _chain_members(pieces: NDArray, heads: NDArray, following: NDArray) -> None:
    for i in range(len(pieces) - 1, -1, -1):
        if pieces[i] >= 0:
            following[i], heads[pieces[i]] = heads[pieces[i]], i


@kernel
def _merge_links(
    start: NDArray,
    links: NDArray,
    numbers: NDArray,
    chains: tuple[NDArray, NDArray],
    edges: tuple[NDArray, NDArray, NDArray],
) -> None:
    """List the other pieces that each piece touches, and the edge that each link adds to."""
    (heads, following), (bounds, columns, edge_of) = chains, edges
    end = np.uint64(0)
    for piece in range(len(heads)):
        i, first = heads[piece], end
        while i >= 0:
            for row in (np.uint64(i), np.uint64(len(following) + i)):
                for k in range(start[row], start[row + np.uint64(1)]):
                    other = numbers[links[k]]
                    if (other >= 0) & (other != numbers[i]):
                        columns[end], edge = other, first
                        while columns[edge] != other:
                            edge += np.uint64(1)
                        edge_of[k] = edge
                        end += np.uint64(edge == end)
            i = following[i]
        bounds[piece + 1] = end


@kernel
def _look_up(table: NDArray, keys: NDArray) -> None:
    """Replace keys by their values. Those beyond the table take its last."""
    for k in range(len(keys)):
        keys[k] = table[min(keys[k], np.uint32(len(table) - 1))]


def _edges(level: Level, pieces: NDArray, count: int, first: int) -> tuple[NDArray, ...]:
    """Where each piece's edges begin, their columns in global numbers, and each link's edge."""
    numbers = np.full(level.void + 1, -1, np.int32)
    numbers[: level.size] = np.where(pieces < 0, -1, pieces + np.int32(first))
    level.halo.update(numbers)
    chains = (np.full(count, -1, np.int32), np.empty(level.size, np.int32))
    _chain_members(pieces, *chains)
    bounds, columns = np.zeros(count + 1, np.uint32), np.empty(len(level.links) + 1, np.int32)
    edge_of = np.full(len(level.links), 2**32 - 1, np.uint32)
    _merge_links(level.start, level.links, numbers, chains, (bounds, columns, edge_of))
    return bounds, columns[: bounds[-1]].copy(), edge_of


def _coarsen(level: Level, places: NDArray, strengths: NDArray | None) -> tuple[Level, NDArray]:
    """The next level and its places. Sets `level.parent`."""
    comm, (pieces, places) = level.comm, _aggregate(level, places, strengths)
    firsts = np.append(0, np.cumsum(comm.allgather(len(places))))
    first, own_edges = int(firsts[comm.rank]), slice(None)
    bounds, columns, entry_of = _edges(level, pieces, len(places), first)
    if firsts[-1] < _REPLICATE_BELOW or firsts[-1] == comm.allreduce(level.size):
        parts = list(zip(*comm.allgather((np.diff(bounds), columns, places)), strict=True))
        own_edges = slice(sum(map(len, parts[1][: comm.rank])), None)
        counts, columns, places = map(np.concatenate, parts)
        bounds = np.append(0, np.cumsum(counts)).astype(np.uint32)
        comm, firsts = MPI.COMM_SELF, firsts[[0, -1]]
    coarse = level_of_edges(comm, firsts, bounds, columns)
    _look_up(np.append(coarse.entry_of[own_edges], np.uint32(len(coarse.links))), entry_of)
    coarse.entry_of = entry_of
    rows = pieces + np.int32(first - firsts[comm.rank])
    level.parent = np.where(pieces < 0, coarse.void, rows).view(np.uint32)
    return coarse, places


def level_of_edges(comm: MPI.Comm, firsts: NDArray, bounds: NDArray, columns: NDArray) -> Level:
    """A level from edges in global numbers, of which rank r owns those from firsts[r]."""
    first, size = int(firsts[comm.rank]), len(bounds) - 1
    foreign = (columns < first) | (columns >= first + size)
    ghosts, which = np.unique(columns[foreign], return_inverse=True)
    columns = columns - first
    columns[foreign] = size + which
    owners = np.searchsorted(firsts, ghosts, side="right") - 1
    halo = Halo(comm, size, owners, ghosts, lambda numbers: numbers - first)
    void, lower = size + len(ghosts), int(np.count_nonzero(ghosts < first))
    return Level(comm, size, void, halo, *_lay_out(lower, void, bounds, columns.view(np.uint32)))
