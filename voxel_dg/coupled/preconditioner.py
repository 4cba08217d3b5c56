"""The block triangular preconditioner of a coupled step: c, then the pressure, then the velocity.

Eliminating the flow adds a mobility, capillarity Bᵀ S B with S the Stokes solve, to theta L_M.
The preconditioner of one-way flow stands in for that Schur complement, with a local estimate of
the added mobility. The flow then gets the force of that c, and the cycles of a Stokes solve.
"""

import numpy as np
from numpy.typing import NDArray

from voxel_dg.coupled.momentum import Momentum
from voxel_dg.coupled.system import CoupledSystem
from voxel_dg.solver.fieldsplit_schur import SchurPreconditioner
from voxel_dg.stokes.solver import Blocks

# S as a number: about the speed of a face under a unit force, with its neighbours held.
_LOCAL_DRIFT = 0.1


class FlowPreconditioner:
    """The upper triangular factor of the Stokes system."""

    def __init__(self, momentum: Momentum) -> None:
        self._momentum = momentum
        self._blocks = Blocks(momentum.operator)
        self._load = np.zeros((3, momentum.grid.size))
        self._find_inlet_mode()

    def update(self) -> None:
        """Take in the viscosity."""
        if viscosity := self._momentum.viscosity:
            self._blocks.set_viscosity(viscosity.faces, viscosity.means)
            self._find_inlet_mode()

    def _find_inlet_mode(self) -> None:
        """The unknown pressure of the inlet adds a term of rank one to the Darcy inverse."""
        if self._momentum.flux is not None:
            self._mode, self._flux = self._blocks.darcy_flow()

    def apply(self, residual: NDArray, out: NDArray, mu: NDArray | None = None) -> None:
        """out = about the flow that a residual and the force of mu cause."""
        m, load = self._momentum, self._load
        given, x = m.split(residual), m.split(out)
        self._blocks.schur(given[3], x[3])
        load[:], out[-1] = given[:3], 0
        if m.flux is not None:
            inlet = m.grid.comm.allreduce(self._mode @ given[3] + residual[-1]) / self._flux
            x[3] += inlet * self._mode
            load.ravel()[m.inlet] -= inlet
            out[-1] = -inlet * (m.grid.comm.rank == 0)
        m.add_forces(x[3], mu, -m.coupling.capillarity, load)
        x[3] *= -1
        self._blocks.velocity.apply(load, x)
        x[:3] *= m.operator.active


class CoupledPreconditioner:
    """Applies P⁻¹ for the current step of a system."""

    def __init__(self, system: CoupledSystem) -> None:
        self._system = system
        self.flow = FlowPreconditioner(system.momentum)
        self._phases = SchurPreconditioner(system.phases)

    def begin_step(self) -> None:
        """Take in a new step, once the system is linearised."""
        s, jumps = self._system, self._system.momentum.interfaces.jumps[:, :, 0]
        scale = 2 * _LOCAL_DRIFT * s.phases.courant * s.momentum.coupling.capillarity
        scale /= s.momentum.coupling.viscosity_ratio**0.5
        self._phases.begin_step()
        self._phases.update((scale * np.einsum("if,if->i", jumps, jumps)).astype(np.float32))
        self.flow.update()

    def apply(self, residual: NDArray, out: NDArray) -> None:
        """out = P⁻¹ residual."""
        s, k = self._system, self._system.mu_size
        self._phases.apply(residual[:k], out[:k])
        s.phases.apply_potential(out[:k], s.phases.mu)
        self.flow.apply(residual[k:] / s.phases.courant, out[k:], s.phases.mu)
