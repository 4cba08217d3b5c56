"""The steady flow of one fluid through a channel, at unit viscosity and pressure drop.

A row holds the velocities on a cell's three low faces and its pressure, as one SIMD vector.
One multigrid cycle on all four lanes is the preconditioner: the viscous operator for each
component, and for the pressure the Darcy operator Gᵀ diag(A⁻¹ 1) G, which is right for tight
rock. To that it adds the identity, which is right for wide channels.

A velocity or a pressure that does not exist has no diagonal, so the cycle leaves it zero, and
whatever the residual holds for it has no effect.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from voxel_dg.linalg.compiling import kernel
from voxel_dg.linalg.minres import minres
from voxel_dg.linalg.multigrid import WCycle
from voxel_dg.linalg.options import log_stage
from voxel_dg.linalg.simd import fill, lane, load, pack, store
from voxel_dg.stokes.channel import Channel
from voxel_dg.stokes.friction import Filling, viscous_operator
from voxel_dg.stokes.network import diffuse, set_darcy_operator

_LANES = (0, 0, 0, 0)
# The weights of the pressure's two terms, fitted on full and on drained Berea. From 1.1 to 2 and
# from 0.4 to 1, the iterations differ by under a tenth.
_DARCY_WEIGHT, _IDENTITY_WEIGHT = 1.3, np.float32(0.6)
# A start is worse than rest if the drag takes this many times the power that drives it: it runs
# through cells that the fluid has since left to the skin.
_STALE = 4.0


@kernel
def _multiply(
    matrix: tuple[NDArray, NDArray, NDArray], x: NDArray, scale: float, keep: float, out: NDArray
) -> float:
    total, (links, w, shift) = fill(_LANES, 0.0), matrix
    factors = pack(scale, scale, scale, 0)
    for i in range(len(out)):
        low, high = links[0, i], links[1, i]
        inflow = x[i, 0] - x[high[0], 0] + (x[i, 1] - x[high[1], 1]) + (x[i, 2] - x[high[2], 2])
        p = x[i, 3]
        coupling = pack(p - x[low[0], 3], p - x[low[1], 3], p - x[low[2], 3], inflow)
        value = diffuse(_LANES, links, w, shift, x, i) * factors + coupling * scale
        value = value + load(_LANES, out, i) * keep
        store(out, i, value)
        total = total + fill(_LANES, 1.0) * value * load(_LANES, x, i)
    return lane(total, 0) + lane(total, 1) + lane(total, 2) + lane(total, 3)


@kernel
def _add_identity(real: int, r: NDArray, z: NDArray) -> float:
    """Add the residual to the pressure of the real cells. Returns r · z."""
    total = fill(_LANES, 0.0)
    for i in range(len(r)):
        given = load(_LANES, r, i)
        value = load(_LANES, z, i) + given * pack(
            np.float32(0), 0, 0, _IDENTITY_WEIGHT * (i < real)
        )
        store(z, i, value)
        total = total + fill(_LANES, 1.0) * value * given
    return lane(total, 0) + lane(total, 1) + lane(total, 2) + lane(total, 3)


@kernel
def _mask(inverse_diagonal: NDArray, shift: NDArray, x: NDArray) -> float:
    """Zero the unknowns that do not exist. Returns the power that the drag takes from the rest."""
    power = 0.0
    for i in range(len(shift)):
        for k in range(4):
            x[i, k] *= inverse_diagonal[i, k] > 0
        for k in range(3):
            power += shift[i, k] * x[i, k] ** 2
    return power


def at_rest(channel: Channel) -> NDArray:
    """A start `[row, 4]` with no velocity, and a pressure that falls evenly."""
    x = np.zeros((channel.void + 1, 4))
    x[: channel.real, 3] = channel.linear_drop()
    return x


def _strengths(channel: Channel, shift: NDArray) -> NDArray[np.float32]:
    """For each link, about the speed of its face under a unit force, with its neighbours held."""
    speeds, strengths = channel.ghosted(shift), np.zeros(6 * channel.size, np.float32)
    speeds += 6
    np.reciprocal(speeds, out=speeds)
    speeds[channel.void] = 0
    set_darcy_operator(channel, speeds, strengths, speeds[:, 3])
    return strengths


class SteadyFlow:
    """The Stokes equations on a channel, for a pressure of one on its inlet.

    Args:
        channel: The cells.
        filling: How the fluid fills each real cell.
        slip: Whether the sides of the grid's box are planes of symmetry, and not walls.

    Attributes:
        resisted: False for a plug flow that no wall holds back, which has no solution.
        iterations: Those of the last solve.
    """

    def __init__(self, channel: Channel, filling: Filling, slip: bool) -> None:
        self.comm, self._channel = channel.comm, channel
        weights, shift = viscous_operator(channel, filling, slip)
        self._matrix = (channel.links, weights, shift)
        self.resisted, self.iterations = channel.total(shift[:, channel.axis]) > 0, 0
        if not self.resisted:
            return
        self._cycle = WCycle(channel.levels(lambda: _strengths(channel, shift)), lanes=4)
        self._cycle.set_entries(weights, shift)
        set_darcy_operator(channel, self.conductance(), weights, shift[:, 3])
        self._cycle.set_entries(weights, shift)

    def conductance(self) -> NDArray[np.float32]:
        """About A⁻¹ 1, for the Darcy operator, in an array that the next cycle overwrites."""
        size, least = self._channel.size, self._cycle.inverse_diagonal
        drift = self._cycle.cycle(np.sign(least))
        np.maximum(drift[:size], least, out=drift[:size])
        drift *= 1 / _DARCY_WEIGHT
        self._channel.halo.update(drift)
        return drift

    def work(self, x: NDArray) -> float:
        """The flux through the inlet."""
        return float(x[self._channel.inlet, self._channel.axis].sum())

    def residual(self, x: NDArray, out: NDArray) -> None:
        """out = b - K x."""
        channel = self._channel
        channel.halo.update(x)
        out[:] = 0
        out[channel.inlet, channel.axis] = 1
        _multiply(self._matrix, x, -1.0, 1.0, out)

    def multiply(self, z: NDArray, scale: float, keep: float, out: NDArray) -> float:
        """out = scale K z + keep out. Returns z · out."""
        self._channel.halo.update(z)
        return _multiply(self._matrix, z, np.float32(scale), np.float32(keep), out)

    def precondition(self, r: NDArray) -> tuple[NDArray, float]:
        """The preconditioner's answer to r, and its product with r."""
        z = self._cycle.cycle(r)
        return z, _add_identity(self._channel.real, r, z)

    @log_stage("stokes")
    def flux(self, x: NDArray, error: Callable[[float], float]) -> float:
        """The flux, to about the error that is allowed for it. x `[row, 4]` is improved in place.

        The value is the Lagrangian 2 b·x - x·K x, whose error is of second order in that of x.
        """
        drag = self.comm.allreduce(_mask(self._cycle.inverse_diagonal, self._matrix[2], x))
        if drag > _STALE * self.comm.allreduce(self.work(x)):
            x[:, :3] = 0
        flux, self.iterations = minres(self, x, error, self._channel.size)
        return flux
