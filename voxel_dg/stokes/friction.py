"""The viscous operator of `stokes.forms` on a channel, as multigrid takes it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from voxel_dg.linalg.compiling import kernel
from voxel_dg.linalg.simd import HALF, load, pack, store
from voxel_dg.stokes.channel import Channel

_LANES = (0, 0, 0, 0)

# A row's code has a bit for each velocity that exists, and one for each end that it lies on.
_INLET, _OUTLET = 8, 16

# The columns of a cell's terms: the shear that it puts on an open neighbour and on a microporous
# one, half the factor on the shear that it feels, and half of its own drag.
_ON_OPEN, _ON_MICROPOROUS, _SCALE, _DRAG = range(4)
_WALL_SHEAR = 2


class Filling(NamedTuple):
    """How one fluid fills some cells. Each needs one of the three above zero.

    Attributes:
        shares: The part of each open cell that the fluid fills; zero in microporous cells.
        skin: The transmissibility of the cell's skin for this fluid, or None for smooth walls.
        permeability: That of a microporous cell for this fluid, and zero in open cells; or None.
    """

    shares: NDArray[np.float32]
    skin: NDArray[np.float32] | None = None
    permeability: NDArray[np.float32] | None = None

    @classmethod
    def full(cls, cells: int) -> "Filling":
        """Of so many open cells that hold nothing else."""
        return cls(np.ones(cells, np.float32))


def walled_resistance(flat_axis: int | None) -> int:
    """The drag in a cell with walls all round, for a share of one: two for each wall."""
    return _WALL_SHEAR * (4 if flat_axis is None else 2)


def _weights_by_code(axis: int) -> NDArray[np.float32]:
    """The weights between two rows, from the bits that they share. An end has half cells."""
    codes = np.arange(32)
    table = (codes[:, None] >> np.arange(4) & 1).astype(np.float32)
    table[:, 3] = 0
    table[codes >= _INLET, axis] /= 2
    return table


@kernel
def _terms(
    shares: NDArray, skin: NDArray | None, permeability: NDArray | None, walled: float, out: NDArray
) -> None:
    """The factors of `forms.cut_cell_drag` and of `forms.brinkman` that belong to each cell."""
    one, half = np.float32(1), np.float32(0.5)
    for i in range(len(shares)):
        rest = one - shares[i]
        shear = one + (rest * rest) * (rest * rest)
        openness = shares[i] * shares[i]
        if skin is not None:
            openness += walled * skin[i] * (one - openness)
        store(out, i, pack(shear, shear, half / openness, 0))
        if permeability is not None and permeability[i] > 0:
            k = permeability[i]
            excess = one / (half + np.sqrt(k)) - one / (half + np.sqrt(k + half * half))
            store(out, i, pack(one + excess, one, half, half / k))


@kernel
def _halves(links: NDArray, terms: NDArray, halves: NDArray, codes: NDArray, real: int) -> None:
    """What each cell adds to the diagonal of its faces' velocities, and which of them exist."""
    void = len(terms) - 1
    for i in range(real):
        low, high = links[0, i], links[1, i]
        felt = _ON_MICROPOROUS if terms[i, _DRAG] > 0 else _ON_OPEN
        x = terms[low[0], felt] + terms[high[0], felt]
        y = terms[low[1], felt] + terms[high[1], felt]
        z = terms[low[2], felt] + terms[high[2], felt]
        own = np.float32(1) + terms[i, _DRAG]
        store(halves, i, pack(y + z, x + z, x + y, 0) * terms[i, _SCALE] + pack(own, own, own, 0))
        codes[i] = (low[0] != void) + 2 * (low[1] != void) + 4 * (low[2] != void)


@kernel
def _fill(
    links: NDArray, halves: NDArray, codes: NDArray, table: NDArray, w: NDArray, shift: NDArray
) -> None:
    size = len(shift)
    for i in range(size):
        low = links[0, i]
        below = pack(halves[low[0], 0], halves[low[1], 1], halves[low[2], 2], 0)
        rest = (load(_LANES, halves, i) + below) * load(_LANES, table, codes[i] & 7)
        for side in range(2):
            for axis in range(3):
                weight = load(_LANES, table, codes[i] & codes[links[side, i, axis]])
                store(w, 3 * (side * size + i) + axis, weight)
                rest = rest - weight
        store(shift, i, rest)


def viscous_operator(channel: Channel, filling: Filling, slip: bool) -> tuple[NDArray, NDArray]:
    """The weights `[link, lane]` in half precision, which holds them exactly, and the shift.

    Lanes 0 to 2 are the components of the velocity, and lane 3 is left zero.
    """
    axis, rows = channel.axis, channel.void + 1
    terms = np.zeros((rows, 4), np.float32)
    _terms(*filling, np.float32(walled_resistance(channel.flat_axis)), terms)
    terms[channel.real :, :_SCALE] = _WALL_SHEAR
    channel.halo.update(terms)
    halves, codes = np.zeros((rows, 4), np.float32), np.zeros(rows, np.uint8)
    _halves(channel.links, terms, halves, codes, channel.real)
    free = [(axis, channel.inlet), (axis, channel.outlet)]
    for face, cells in channel.sides.items():
        if slip or face // 2 == channel.flat_axis:
            free.append((face // 2, cells))
    for across, cells in free:  # these faces were taken for walls
        for component in {0, 1, 2} - {across}:
            halves[cells, component] -= _WALL_SHEAR * terms[cells, _SCALE]
    del terms
    codes[channel.inlet] |= 1 << axis | _INLET
    codes[channel.real : channel.size] = 1 << axis | _OUTLET
    channel.halo.update(halves)
    channel.halo.update(codes)
    weights, shift = np.empty((6 * channel.size, 4), HALF), np.empty((channel.size, 4), np.float32)
    _fill(channel.links, halves, codes, _weights_by_code(axis), weights, shift)
    return weights, np.maximum(shift, 0, out=shift)
