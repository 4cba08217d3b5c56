"""A potential on the cells of a channel, whose faces have given conductances."""

import numpy as np
from numpy.typing import NDArray

from voxel_dg.linalg.compiling import inline, kernel
from voxel_dg.linalg.minres import dot, minres
from voxel_dg.linalg.multigrid import WCycle
from voxel_dg.linalg.simd import Modes, Vector, fill, lane, load, store
from voxel_dg.stokes.channel import Channel

_SCALAR = (0,)
_BALANCE_RTOL = 1e-7  # of a divergence of about 1e-9


@inline
def diffuse(n: Modes, links: NDArray, w: NDArray, shift: NDArray, x: NDArray, i: int) -> Vector:
    """Row i of a multigrid operator times x, in the precision of x."""
    own = load(n, x, i)
    total = own * load(n, shift, i)
    for side in range(2):
        for axis in range(3):
            weight = load(n, w, 3 * (side * len(shift) + i) + axis)
            total = total + (own - load(n, x, links[side, i, axis])) * weight
    return total


@kernel
def _multiply(
    matrix: tuple[NDArray, NDArray, NDArray], x: NDArray, scale: float, keep: float, out: NDArray
) -> float:
    dot, (links, w, shift) = 0.0, matrix
    for i in range(len(out)):
        value = scale * lane(diffuse(_SCALAR, links, w, shift, x, i), 0) + keep * out[i]
        out[i] = value
        dot += np.float64(value) * x[i]
    return dot


@kernel
def _weigh(links: NDArray, real: int, conductance: NDArray, lanes: int, w: NDArray) -> None:
    size, void = links.shape[1], len(conductance) - 1
    for i in range(real):
        for axis in range(3):
            low = conductance[i, axis] * np.float32(links[0, i, axis] != void)
            j = links[1, i, axis]
            high = conductance[j, axis] * np.float32((j < real) | (j >= size))
            store(w, (3 * i + axis + 1) * lanes - 1, fill(_SCALAR, low))
            store(w, (3 * (size + i) + axis + 1) * lanes - 1, fill(_SCALAR, high))


def set_darcy_operator(
    channel: Channel, conductance: NDArray, weights: NDArray, shift: NDArray
) -> None:
    """Write Gᵀ diag(conductance) G, for the gradient G and a potential of zero on both ends.

    Args:
        channel: The cells.
        conductance: That of each low face, `[row, axis]`, with the ghost rows.
        weights: For each of the channel's links; zero so far. Of several lanes, the last is set.
        shift: For each row; zero so far.
    """
    lanes = weights.shape[1] if weights.ndim > 1 else 1
    _weigh(channel.links, channel.real, conductance, lanes, weights)
    shift[channel.inlet] += conductance[channel.inlet, channel.axis]
    shift[channel.outlet] += conductance[channel.real : channel.size, channel.axis]


class Network:
    """The balance of currents in each cell, with a potential of zero on both ends.

    Args:
        channel: The cells.
        conductance: That of each low face, `[row, axis]`, with the ghost rows.
        leak: Each cell also passes this share of its links' conductance to a potential of zero.
            That fixes the potential of cells that are cut off from the ends.
    """

    def __init__(self, channel: Channel, conductance: NDArray, leak: float = 0.0) -> None:
        self.comm, self._channel, self.iterations = channel.comm, channel, 0
        weights, shift = np.zeros(6 * channel.size, np.float32), np.zeros(channel.size, np.float32)
        set_darcy_operator(channel, conductance, weights, shift)
        if leak:
            shift += leak * weights.reshape(2, channel.size, 3).sum(axis=(0, 2))
        self._matrix = (channel.links, weights, shift)
        self._cycle = WCycle(channel.levels(lambda: weights))
        self._cycle.set_entries(weights, shift)
        self._inlet = conductance[channel.inlet, channel.axis].astype(float)
        self._sources = np.zeros(channel.size)

    def work(self, x: NDArray) -> float:
        """The sources times the potential."""
        return dot(self._sources, x)

    def residual(self, x: NDArray, out: NDArray) -> None:
        """out = the current that each cell gains."""
        self._channel.halo.update(x)
        gains = self._sources.copy()
        _multiply(self._matrix, x, -1.0, 1.0, gains)
        out[:] = gains

    def multiply(self, z: NDArray, scale: float, keep: float, out: NDArray) -> float:
        """out = scale K z + keep out. Returns z · out."""
        self._channel.halo.update(z)
        return _multiply(self._matrix, z, np.float32(scale), np.float32(keep), out)

    def cycle(self, sources: NDArray) -> NDArray[np.float32]:
        """About the potential that carries them away, in an array that the next call overwrites."""
        return self._cycle.cycle(sources)[: self._channel.size]

    def precondition(self, r: NDArray) -> tuple[NDArray, float]:
        """One cycle on r, and its product with r."""
        z = self._cycle.cycle(r)
        return z, dot(r, z)

    def current(self, x: NDArray, tolerance: float) -> float:
        """The current for a potential of one on the inlet. The potential x is improved in place.

        The value is the dissipation, whose relative error is about `tolerance`.
        """
        channel = self._channel
        self._sources[channel.inlet] = self._inlet
        shorted = channel.total(self._inlet)  # the current if the potential were zero everywhere
        held, self.iterations = minres(self, x, lambda v: tolerance * (shorted - v), channel.size)
        return shorted - held

    def potential(self, sources: NDArray, rtol: float) -> NDArray:
        """The potential that carries the sources away, with its ghost rows."""
        self._sources, x = sources, np.zeros(self._channel.void + 1)
        goal = rtol**2 * self.comm.allreduce(self.precondition(sources.astype(np.float32))[1])
        minres(self, x, lambda _: goal, self._channel.size)
        return x


def balance(channel: Channel, conductance: NDArray, u: NDArray) -> None:
    """Remove the divergence of the velocities `[row, axis]` by a Darcy flow, with their ghosts."""
    (low, high), size = channel.links, channel.size
    channel.halo.update(u)
    outflow = np.zeros(size)
    for axis in range(3):
        outflow += u[high[:, axis], axis] - u[:size, axis]
    outflow[channel.real :] = 0
    potential = Network(channel, conductance).potential(outflow, _BALANCE_RTOL)
    for axis in range(3):
        u[:size, axis] += conductance[:size, axis] * (potential[:size] - potential[low[:, axis]])
    channel.halo.update(u)


def outward(channel: Channel, u: NDArray) -> NDArray:
    """The outward velocities `[real cell, face]`, from those `[row, axis]` with their ghosts."""
    out = np.empty((channel.real, 6))
    for axis in range(3):
        out[:, 2 * axis] = -u[: channel.real, axis]
        out[:, 2 * axis + 1] = u[channel.links[1, : channel.real, axis], axis]
    return out
