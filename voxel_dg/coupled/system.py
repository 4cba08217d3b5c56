"""The equations of one coupled step, in voxel units. The unknowns are c and then the flow.

    0 = A(c*) u + G p - capillarity B(c*) mu - drive
    0 = Gᵀ u
    0 = c + courant [Bᵀ(c*) (u - u*) + V(u*) c] + theta L_M(c*) mu - target

Starred values come from before the step. Bᵀ(c) u stands for u·grad c, so the force and the
transport are adjoint, and a constant mu is balanced exactly by the pressure. V is a_adv, less
c div u*. All is linear but mu(c).
"""

import numpy as np
from numpy.typing import NDArray

from voxel_dg.coupled.ends import open_ends
from voxel_dg.coupled.momentum import Momentum
from voxel_dg.discretisation import operators
from voxel_dg.discretisation.kernels import Upwind
from voxel_dg.discretisation.operators import FaceFlow
from voxel_dg.physics.model import CahnHilliard
from voxel_dg.solver.nonlinear_problem import StepSystem

# Upwinding smears the tails of an interface, which have no mobility to mend them. So only the
# part of a face's flow that passes more than this many voxels in a step is upwinded.
_CENTRAL_COURANT = 0.5
_SHARP = 1e-3  # scales the upwind sigmoid to a step, as the central part is the blend
_OVERSHOOT = 0.05  # of |c| over 1, from which all of the flow is upwinded


class CoupledSystem:
    """A step's `solver.newton.Equations`. `phases` holds the terms that one-way flow has too."""

    def __init__(self, model: CahnHilliard, phases: StepSystem) -> None:
        self.model, self.phases, self.grid = model, phases, model.grid
        self.momentum = Momentum(model, phases.blocks)
        self.ends = open_ends(model, phases.blocks)
        self.mu_size = phases.size
        self.block_size = 1
        self.size = self.mu_size + self.momentum.size
        imposed = np.zeros((self.grid.size, 6))
        for end in self.ends:
            imposed[end.cells, end.face] = -end.plate
        phases.set_flow(FaceFlow(imposed, 1.0))

    def lag(self, time: float, c: NDArray, outward: NDArray) -> None:
        """Take the starred values."""
        self.momentum.set_state(c)
        for end in self.ends:
            end.lag(time, c, outward, self.momentum.interfaces.jumps)

    def set_transport(self, tau: float, target: NDArray, c: NDArray, outward: NDArray) -> None:
        """Set the step, after `lag` with the same c and velocities."""
        courant = tau / self.model.h
        target = target + courant * np.einsum("if,ifm->im", outward, self.momentum.interfaces.jumps)
        for end in self.ends:
            end.add_inflow(courant, target)
        self.phases.upwind = self._advection(c[:, 0], outward, courant)
        self.phases.set_transport(tau, target, self._mobile(c))

    def _advection(self, means: NDArray, outward: NDArray, courant: float) -> Upwind:
        """V. With no tension there are no interfaces to keep, and it is the one-way term."""
        grid, momentum = self.grid, self.momentum
        if momentum.coupling.capillarity:
            speed = _CENTRAL_COURANT / courant
            flow = FaceFlow(outward, _SHARP * speed, speed * self._smooth(means))
        else:
            entering = sum(abs(end.outward(outward)).sum() for end in self.ends[:1])
            speed = grid.comm.allreduce(entering) / max(self.model.domain.inlet_faces, 1)
            flow = FaceFlow(outward, speed or 1.0)
        v = operators.advection(grid, self.phases.blocks, flow)
        np.einsum("imm->im", v.own)[:] -= (outward @ np.ones(6))[:, None]
        return v

    def _smooth(self, means: NDArray) -> NDArray:
        """One on most faces, falling to zero where c overshoots, which central fluxes never damp.

        Upwinding can raise the energy, so a closed domain keeps them all.
        """
        grid = self.grid
        if not self.ends:
            return np.ones((grid.size, 1))
        cells = grid.ghosted((1 - (abs(means) - 1) / _OVERSHOOT).clip(0, 1) ** 4)
        return np.minimum(cells[grid.neighbours], cells[: grid.size, None])

    def _mobile(self, c: NDArray) -> NDArray:
        """c, but nearer zero beside a jump so sharp that neither side would have a mobility."""
        grid, means = self.grid, c[:, :1]
        across = grid.ghosted(c[:, 0])[grid.neighbours]
        jump = abs(across - means).max(axis=1, where=grid.neighbours != grid.void, initial=0)
        return c * (2 - jump).clip(0, 1)[:, None]

    def _add_flow(self, x: NDArray, mu: NDArray | None, out: NDArray, driven: bool = False) -> None:
        """The terms that hold the flow, and the force of mu."""
        flow, courant = out[self.mu_size :], self.phases.courant
        u = self.momentum.apply(x[self.mu_size :], mu, flow)
        self.momentum.interfaces.carry(courant, u, out)
        if driven:
            self.momentum.subtract_drive(flow)
        flow *= courant

    def residual(self, x: NDArray, out: NDArray) -> None:
        """The residuals, with mu eliminated and those of the flow times courant."""
        self.phases.residual(x[: self.mu_size], out[: self.mu_size])
        self._add_flow(x, self.phases.mu, out, driven=True)

    def linearise(self, x: NDArray) -> None:
        """Take the Jacobian at x."""
        self.phases.linearise(x[: self.mu_size])

    def apply_potential(self, x: NDArray, out: NDArray) -> None:
        """out = the change of mu."""
        self.phases.apply_potential(x[: self.mu_size], out)

    def apply_mobility(self, mu: NDArray, out: NDArray) -> None:
        """out = the diffusion and the force of mu."""
        self.phases.apply_mobility(mu, out[: self.mu_size])
        self._add_flow(np.zeros(self.size), self.phases.mu, out)

    def apply_advection(self, x: NDArray, out: NDArray) -> None:
        """out = the Jacobian at a fixed mu, times x."""
        self.phases.apply_advection(x[: self.mu_size], out[: self.mu_size])
        self._add_flow(x, None, out)

    def apply_schur(self, x: NDArray, out: NDArray) -> None:
        """out = the Jacobian with mu eliminated, times x."""
        self.phases.apply_schur(x[: self.mu_size], out[: self.mu_size])
        self._add_flow(x, self.phases.mu, out)

    def noise(self, unknowns: float, c: float) -> float:
        """About the residual that rounding leaves, for these norms of all unknowns and of c."""
        phases, coupling = self.phases, self.momentum.coupling
        force = coupling.capillarity * (12 * phases.kappa + 3) * phases.modes * c
        stress = 12 * max(coupling.viscosity_ratio, 1) * unknowns
        return 2 * phases.noise() * c + np.finfo(float).eps * phases.courant * (force + stress)
