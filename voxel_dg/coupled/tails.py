"""The tails of an interface, where beta > 1 leaves no mobility at degree 0.

mu cannot even out there, so the tails keep a small force. It stirs them for ever, at 1e-5 to 1e-4
of tension / viscosity, and slowly wears drops away. So as the fluids of a closed domain settle,
the tails fade from the force and from the transport alike: the energy still falls, and the flow
dies out. Under a through-flow or gravity, however weak, they must move with their interface, and
stay in.
"""

import math

from mpi4py import MPI
import numpy as np
from numpy.typing import NDArray

from voxel_dg.physics.model import CahnHilliard

_SETTLED = 1e-3  # of tension / viscosity: a greatest speed that halves the tails' weight


def tail_weight(model: CahnHilliard, outward: NDArray) -> float:
    """How much of the tails a step from this flow takes."""
    coupling = model.coupling
    if model.flow is not None or not (coupling and coupling.capillarity):
        return 1.0
    if model.degree or model.beta <= 1 or np.any(coupling.weights):
        return 1.0
    # A closed domain's unit of speed is the tension over the injected viscosity.
    speed = model.comm.allreduce(abs(outward).max(initial=0), MPI.MAX)
    speed *= math.sqrt(coupling.viscosity_ratio)
    return speed**2 / (speed**2 + _SETTLED**2)


def carried(model: CahnHilliard, c: NDArray, weight: float) -> NDArray:
    """c, as the flow of a step feels and carries it."""
    # mu is even up to the first cell with no mobility, which on average lies half a voxel out.
    edge = model.beta**-0.5
    reach = math.tanh(math.atanh(edge) + model.h / 2 / math.sqrt(2 * model.kappa))
    return weight * c + (1 - weight) * reach * (c / edge).clip(-1, 1)
