"""The Stokes flow of two fluids whose interfaces stand still, as in the limit of a slow flow.

Each fluid has a pressure p of its own, in its cells and in those beside them, and a share s of each
face: one, a half or none. With the viscous term A,

    A u + sum of s grad p = 0,    div(s u - m grad(p - p')) = 0 for each fluid

The mobility m acts on the faces between the fluids. It lets them slide along a staircase, whose
steps would otherwise hold them as a wall does. A body force on a sample and its mirror images
equals a pressure drop between its ends, where symmetry leaves each fluid's pressure uniform.
"""

import math

import numpy as np
from numpy.typing import NDArray

from voxel_dg.coupled.momentum import Momentum
from voxel_dg.discretisation.blocks import reference_blocks
from voxel_dg.physics.model import CahnHilliard
from voxel_dg.stokes.network import Network
from voxel_dg.stokes.solver import Blocks, krylov

_MOBILITY = 1 / 16  # at a unit viscosity: that of a diffusion length of half a voxel
_COMPLIANCE = 1e-9  # fixes the pressure of a trapped drop, and leaks a flux of this size
_RTOL, _ROUNDS = 3e-4, 2  # the cycles have single precision, so a second solve adds the last digits
_VELOCITY, _PRESSURES = slice(3), slice(3, 5)  # the rows of the unknowns


class _HeldFlow:
    def __init__(self, model: CahnHilliard, injected: NDArray[np.bool_]) -> None:
        self._momentum = momentum = Momentum(model, reference_blocks(0, model.comm))
        self._operator = operator = momentum.operator
        c = np.zeros(operator.grid.size)
        c[momentum.rows] = np.where(injected, 1, -1)
        below = operator.grid.ghosted(c)[operator.grid.neighbours[:, ::2].T]
        on_faces = np.sign(c + below)
        self._shares = [operator.active * (1 + sign * on_faces) / 2 for sign in (1, -1)]
        mobility = _MOBILITY / math.sqrt(momentum.coupling.viscosity_ratio)
        self._sliding = mobility * (c * below < 0)
        self._blocks = Blocks(operator)
        drift, self._viscosity = self._blocks.drift, np.ones(len(c))
        if viscosity := momentum.viscosity:
            viscosity.update(c[momentum.rows])
            drift, self._viscosity = self._blocks.set_viscous(viscosity.faces), viscosity.means
        self._networks = [self._darcy(drift * share) for share in self._shares]
        self._flow, self._product = np.zeros((2, momentum.size))

    def _darcy(self, conductance: NDArray) -> tuple[Network, NDArray]:
        """The network of these conductances `[axis, cell]`, and the cells that it reaches."""
        channel = self._operator.grid
        ghosted = channel.ghosted(conductance.T.astype(np.float32))
        above = ghosted[channel.neighbours[:, 1::2], np.arange(3)]
        reached = (conductance.any(axis=0) | above.any(axis=1)) & self._operator.real
        return Network(channel, ghosted), reached

    def _apply(self, x: NDArray, out: NDArray) -> None:
        operator, momentum = self._operator, self._momentum
        momentum.split(self._flow)[_VELOCITY] = x[_VELOCITY]
        momentum.apply(self._flow, None, self._product)
        out[_VELOCITY] = momentum.split(self._product)[_VELOCITY]
        first, second = x[_PRESSURES]
        sliding = np.zeros((3, len(first)))
        operator.add_gradient(self._sliding, first - second, sliding)
        rows = zip(self._shares, x[_PRESSURES], out[_PRESSURES], (1, -1), strict=True)
        for share, pressure, balance, sign in rows:
            operator.add_gradient(share, pressure, out)
            balance[:] = operator.convergence(share * x[_VELOCITY] - sign * sliding)
            balance -= _COMPLIANCE * pressure

    def _precondition(self, residual: NDArray, out: NDArray) -> None:
        self._blocks.velocity.apply(residual, out)
        out[_VELOCITY] *= self._operator.active
        rows = zip(self._networks, residual[_PRESSURES], out[_PRESSURES], strict=True)
        for (network, reached), balance, pressure in rows:
            pressure[:] = (network.cycle(balance) + self._viscosity * balance) * reached

    def fluxes(self, driven: int) -> tuple[NDArray, int]:
        """This rank's flux of each fluid under a unit pressure drop in one; and the iterations."""
        operator, iterations = self._operator, 0
        x, drive, product = np.zeros((3, _PRESSURES.stop, operator.grid.size))
        drive[operator.axis] = operator.inlet * self._shares[driven][operator.axis]
        for _ in range(_ROUNDS):
            self._apply(x, product)
            change, count = krylov(
                "minres", operator.grid, self._apply, self._precondition, drive - product, _RTOL
            )
            x += change
            iterations += count
        entering = x[operator.axis] * operator.inlet
        return np.array([share[operator.axis] @ entering for share in self._shares]), iterations


def held_fluxes(model: CahnHilliard, injected: NDArray[np.bool_]) -> tuple[NDArray, int]:
    """`[i, j]`: the flux of fluid i under a unit pressure drop in fluid j; and the iterations.

    The fluid c = +1 fills the cells that are `injected`, and comes first. All is in voxel units.
    Collective.
    """
    flow = _HeldFlow(model, injected)
    (first, spent), (second, more) = flow.fluxes(0), flow.fluxes(1)
    return model.comm.allreduce(np.column_stack([first, second])), spent + more
