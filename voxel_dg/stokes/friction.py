"""The viscous operator of `stokes.forms` on a channel, as multigrid takes it."""

import numpy as np
from numpy.typing import NDArray

from voxel_dg.linalg.compiling import inline, kernel
from voxel_dg.linalg.simd import HALF, load, pack, store
from voxel_dg.stokes.channel import Channel

_LANES = (0, 0, 0, 0)

# A row's code has a bit for each velocity that exists, and one for each end that it lies on.
_INLET, _OUTLET = 8, 16


def _weights_by_code(axis: int) -> NDArray[np.float32]:
    """The weights between two rows, from the bits that they share. An end has half cells."""
    codes = np.arange(32)
    table = (codes[:, None] >> np.arange(4) & 1).astype(np.float32)
    table[:, 3] = 0
    table[codes >= _INLET, axis] /= 2
    return table


@inline
def _shear(beyond: np.float32) -> np.float32:
    rest = np.float32(1) - beyond
    return np.float32(1) + (rest * rest) * (rest * rest)


@kernel
def _halves(links: NDArray, shares: NDArray, halves: NDArray, codes: NDArray, real: int) -> None:
    """What each cell adds to the diagonal of its faces' velocities, and which of them exist."""
    for i in range(real):
        low, high = links[0, i], links[1, i]
        x = _shear(shares[low[0]]) + _shear(shares[high[0]])
        y = _shear(shares[low[1]]) + _shear(shares[high[1]])
        z = _shear(shares[low[2]]) + _shear(shares[high[2]])
        scale = np.float32(0.5) / (shares[i] * shares[i])
        store(halves, i, pack(y + z, x + z, x + y, 0) * scale + pack(np.float32(1), 1, 1, 0))
        codes[i] = (shares[low[0]] > 0) + 2 * (shares[low[1]] > 0) + 4 * (shares[low[2]] > 0)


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


def viscous_operator(channel: Channel, shares: NDArray, slip: bool) -> tuple[NDArray, NDArray]:
    """The weights `[link, lane]` in half precision, which holds them exactly, and the shift.

    Lanes 0 to 2 are the components of the velocity, and lane 3 is left zero.
    """
    axis, rows = channel.axis, channel.void + 1
    shares = channel.ghosted(shares)
    halves, codes = np.zeros((rows, 4), np.float32), np.zeros(rows, np.uint8)
    _halves(channel.links, shares, halves, codes, channel.real)
    free = [(axis, channel.inlet), (axis, channel.outlet)]
    for face, cells in channel.sides.items():
        if slip or face // 2 == channel.flat_axis:
            free.append((face // 2, cells))
    for across, cells in free:  # these faces were taken for walls
        for component in {0, 1, 2} - {across}:
            halves[cells, component] -= 1 / shares[cells] ** 2
    codes[channel.inlet] |= 1 << axis | _INLET
    codes[channel.real : channel.size] = 1 << axis | _OUTLET
    channel.halo.update(halves)
    channel.halo.update(codes)
    weights, shift = np.empty((6 * channel.size, 4), HALF), np.empty((channel.size, 4), np.float32)
    _fill(channel.links, halves, codes, _weights_by_code(axis), weights, shift)
    return weights, np.maximum(shift, 0, out=shift)
