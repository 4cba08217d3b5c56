"""What crosses the inlet and the outlet, where the fluid may flow either way.

The inlet is a reservoir of one fluid, and c is imposed there as in one-way flow. It acts as a
porous plate: it lets only its own fluid back out, and holds the other with a force. The outlet may
be a plate for the other fluid. Otherwise it is open, and a backflow brings in more of whichever
fluid lies at the face: to bring in the other one would make new interfaces, and oscillate.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from voxel_dg.coupled.viscosity import PURE
from voxel_dg.discretisation import sampling
from voxel_dg.discretisation.basis import data_points
from voxel_dg.discretisation.blocks import ReferenceBlocks
from voxel_dg.discretisation.boundary import Outflow
from voxel_dg.discretisation.pointwise import face_quadratures
from voxel_dg.physics.data import Data, Separable, evaluate
from voxel_dg.physics.fluids import entering_phase
from voxel_dg.physics.model import CahnHilliard
from voxel_dg.physics.velocity import StokesFlow


@dataclass(frozen=True)
class _Lagged:
    """What a step takes from before it, for each face of an end."""

    outward: NDArray
    c: NDArray  # the face's mean
    reservoir: NDArray  # (c_in, w) on the face
    jump: NDArray  # what the plate adds to the face's jump


class End:
    """The faces of one end."""

    def __init__(
        self, model: CahnHilliard, blocks: ReferenceBlocks, face: int, fluid: Data, plate: bool
    ) -> None:
        self._model, self.fluid, self.face, self.plate = model, fluid, face, plate
        self._filters = bool(model.coupling and model.coupling.capillarity)
        self._buffer = model.domain.buffer if self._filters else 0  # left out of `production`
        self.cells = np.flatnonzero(model.grid.on_side(face))
        self._rule = face_quadratures(model.degree, data_points(model.degree))[face]
        self._points = sampling.positions(model, self.cells, self._rule.points)
        self._mass, self._nitsche = blocks.advection_own[face], blocks.nitsche_data[face]

    def _values(self, fluid: Data, time: float) -> NDArray:
        if isinstance(fluid, Separable):
            return sum((g(time) * self._values(f, time) for g, f in fluid.terms), np.zeros(1))
        return evaluate("inject", fluid, self._points, time)

    def outward(self, flow: NDArray) -> NDArray:
        """The outward velocity on each face, from that of all faces."""
        return flow[self.cells, self.face]

    def mean(self, c: NDArray) -> NDArray:
        """The mean of c on each face."""
        return c[self.cells] @ self._mass[:, 0]

    @cached_property
    def _last_layer(self) -> NDArray:
        layer = self._model.domain.length - self._buffer - 1
        return np.flatnonzero(self._model.grid.index(self.face // 2) == layer)

    def production(self, c: NDArray, flow: NDArray, time: float) -> tuple[NDArray, NDArray]:
        """At the outlet: the speeds at which fluid leaves the sample, and its c. It is collective.

        With a tension they are taken on the image's own last face, so that the buffer's size does
        not matter. Through a plate, only the plate's fluid is produced.
        """
        model, grid = self._model, self._model.grid
        if self.plate:
            passing = self._values(self.fluid, time) @ self._rule.weights
            return np.maximum(self.outward(flow), 0), passing
        cells = self._last_layer
        inside = c[cells] @ self._mass[:, 0]
        if self._buffer and not model.degree:  # the mean of both sides is of second order
            inside = (inside + grid.ghosted(c[:, 0])[grid.neighbours[cells, self.face]]) / 2
        return np.maximum(flow[cells, self.face], 0), inside

    def imposed(self, fluid: Data, time: float) -> NDArray:
        """kappa times `forms.nitsche_data`, on a plate."""
        model = self._model
        load = np.zeros((model.grid.size, len(self._mass)))
        load[self.cells] = self.plate * self._values(fluid, time) @ self._nitsche
        return model.kappa / model.h**2 * load

    def lag(self, time: float, c: NDArray, outward: NDArray, jumps: NDArray) -> None:
        """Take in the state and velocities from before a step, and add a plate's `jumps`."""
        v, inside = self.outward(outward), c[self.cells] @ self._mass
        if self.plate:
            reservoir = self._rule.tested(self._values(self.fluid, time))
        else:
            reservoir = (inside[:, :1] / PURE).clip(-1, 1) * self._mass[0]
        jump = (reservoir - inside) * self.plate
        # A pure fluid passes as it is: a plate that filtered it would clog. The direction of the
        # flow must not matter here, or the force would switch on and off from step to step.
        impurity = np.sign(reservoir[:, 0]) * jump[:, 0] / (1 - PURE)
        jump *= (impurity - 1).clip(0, 1)[:, None] * self._filters
        jumps[self.cells, self.face] += jump
        self._old = _Lagged(v, self.mean(c), reservoir, jump)

    def add_inflow(self, courant: float, target: NDArray) -> None:
        """Add `forms.advection_data`, and take out what a plate holds back of the old flow."""
        old, v = self._old, self._old.outward[:, None]
        gain = -np.minimum(v, 0) * old.reservoir - np.maximum(v, 0) * old.jump
        target[self.cells] += courant * gain

    def outflow(self, c: NDArray, outward: NDArray) -> Outflow:
        """The flux of c out of each face, as the step's equations have it."""
        old, v = self._old, self.outward(outward)
        leaving, entering = np.maximum(old.outward, 0), np.minimum(old.outward, 0)
        upwind = leaving * self.mean(c) + entering * old.reservoir[:, 0]
        carried = upwind + (v - old.outward) * old.c + (v - entering) * old.jump[:, 0]
        return Outflow(self.cells, leaving, carried)


def open_ends(model: CahnHilliard, blocks: ReferenceBlocks) -> list[End]:
    """The inlet and the outlet; none in a closed domain."""
    if not isinstance(model.flow, StokesFlow) or (axis := model.domain.axis) is None:
        return []
    resident = -1.0 if entering_phase(model.inject) == "injected" else 1.0
    return [
        End(model, blocks, 2 * axis, model.inject, plate=True),
        End(model, blocks, 2 * axis + 1, resident, plate=model.flow.porous_plate),
    ]
