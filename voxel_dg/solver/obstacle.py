"""The Lagrange multiplier of the bounds in a closed domain.

Beside a curved interface the bulk would settle beyond ±1. A limiter alone hands that mass
back after every step, so the fluids never come to rest and long steps raise the energy.
The multiplier is a part of mu that acts only on cells at a bound, and grows until they stop
overshooting (Uzawa's iteration, one update a step). The equilibrium is then the bounded
state of least energy, whatever the step.
"""

import numpy as np

from voxel_dg.physics.model import CahnHilliard
from voxel_dg.schemes import State

_STIFFNESS = 2.0  # Phi''(±1): this gain cancels an overshoot in one long step
_RESPONSE = 100.0  # in Pe h². Short steps get less gain, which keeps them easy to predict.


class Obstacle:
    """The multiplier, as `[cell, mode]`."""

    def __init__(self, model: CahnHilliard, modes: int) -> None:
        self._model = model
        self.multiplier = np.zeros((model.grid.size, modes))

    def work(self, old: State, new: State) -> float:
        """What a step spends against the multiplier, in the units of the energy."""
        local = np.vdot(self.multiplier[:, 0], new.c[:, 0] - old.c[:, 0])
        return self._model.comm.allreduce(float(local)) * self._model.h**3

    def update(self, solved: State) -> None:
        """Take in a step's solution, as it was before the limiter."""
        response = _RESPONSE * self._model.peclet * self._model.h**2
        gain = _STIFFNESS * solved.tau / (solved.tau + response)
        pushed = self.multiplier[:, 0] + gain * solved.c[:, 0]
        self.multiplier[:, 0] = pushed - pushed.clip(-gain, gain)
