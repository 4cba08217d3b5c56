"""Gravity on a diffuse interface, as the potential `forms.buoyancy` that is added to mu.

The density is linear in c, so its weight is a gradient plus a force along grad c, like the
capillary one. The pressure takes up the gradient. Fluids at rest then have a uniform sum of both
potentials, which drives no flow, and their free and potential energy together can only fall.

A drop's weight may be a hundredth of its tension, so the tension must be the same all around it.
But a curved interface shifts the bulk of the double well. A moving drop then either dissolves at
its front or, with no mobility there, sheds a tail; both slow it by half. So the well is tilted
until pure fluids are in equilibrium with the mean curvature of the interfaces.
"""

import numpy as np
from numpy.typing import NDArray

from voxel_dg.discretisation.sampling import project
from voxel_dg.physics.energy import HIGHEST_TILT, tilted_well
from voxel_dg.physics.model import CahnHilliard
from voxel_dg.solver.nonlinear_problem import StepSystem


class Gravity:
    """Its terms in the equations of a step. Methods are collective.

    Attributes:
        buoyancy: `[cell, mode]`: the potential energy of a unit of c.
    """

    def __init__(self, model: CahnHilliard, system: StepSystem) -> None:
        assert model.coupling is not None
        self._model, self._system = model, system
        injected, resident = np.array(model.coupling.weights)
        self._mean_weight, self._half_excess = (injected + resident) / 2, (injected - resident) / 2
        slope, datum = -self._half_excess / model.coupling.capillarity, model.domain.datum[:, None]
        self.buoyancy = project(model, "gravity", lambda x: slope @ (x / model.h - datum), 0.0)

    def tilt_well(self, c: NDArray) -> None:
        """Tilt the system's well to the mean mu of these interfaces, once its loads are set."""
        system = self._system
        system.set_free_energy(tilted_well(0.0))
        mu = (system.potential(c) - self.buoyancy)[:, 0]
        weights = np.maximum(1 - c[:, 0] ** 2, 0)
        # At equilibrium in a well of tilt m, this mu is 3/2 m (1 - c²).
        load, area = self._model.comm.allreduce(np.array([weights @ mu, 1.5 * weights @ weights]))
        tilt = float(np.clip(load / max(area, 1), -HIGHEST_TILT, HIGHEST_TILT))
        system.set_free_energy(tilted_well(tilt))

    def work(self, old: NDArray, new: NDArray) -> float:
        """What a change of c adds to the potential energy and to that of the tilt."""
        system = self._system
        tilt = [system.bulk.energy(c) - system.energies(c)[0] for c in (old, new)]
        gained = np.vdot(self.buoyancy, new - old) + tilt[1] - tilt[0]
        return self._model.comm.allreduce(gained) * self._model.h**3

    def head(self, means: NDArray) -> NDArray:
        """What makes a cell's pressure mechanical: the weight of its fluid below the datum."""
        places = self._model.grid.corners() + 0.5 - self._model.domain.datum
        return places @ self._mean_weight + means * (places @ self._half_excess)
