"""The choice of step sizes."""

import math
from collections.abc import Sequence

from mpi4py import MPI
import numpy as np

from voxel_dg.physics.model import CahnHilliard
from voxel_dg.schemes import State, bdf2
from voxel_dg.solver.implicit import ImplicitSolver
from voxel_dg.stepping.predictor import Predictor

#: What a step is multiplied by after it fails.
BACK_OFF = 0.25
# The next step aims below the tolerance, so that few are rejected. BDF2 with variable steps is
# stable while they grow by less than 2.4, and one bad estimate should not shrink them too far.
_SAFETY, _LEAST_GROWTH, _MOST_GROWTH = 0.85, 0.2, 2.0
# More Newton iterations than this show a step near failure, so the next is _EASED times as long.
_STRUGGLING, _EASED = 6, 0.7
_ROUND_OFF = 1e-15  # a few units in the last place
_STRETCH = 0.05  # a step may be this much longer than proposed, to save one before a limit
_FEWEST_INTERFACES = 1e-3  # the share of the cells that errors are spread over, at least
_FAINTEST = 1e-3  # errors are relative to the pattern's amplitude, down to this one
# The share of a predictor's error that is the corrector's own, at orders 1 and 2 (Milne).
_MILNE = {1: 1 / 3, 2: 2 / 11}


def first_step(solver: ImplicitSolver, now: State, tolerance: float) -> float:
    """A step in which no value changes by more than the tolerance, at the initial rate."""
    model = solver.model
    diffusive = model.peclet * model.h**2
    change = solver.change(bdf2(now, None, diffusive), now)
    peak = model.comm.allreduce(abs(change).max(initial=0), MPI.MAX)
    return diffusive * tolerance / max(peak, 1) if math.isfinite(peak) else diffusive


def land(proposal: float, limit: float) -> float:
    """The step to take, so that no sliver is left before the limit."""
    return (
        limit / math.ceil(limit / proposal - _STRETCH)
        if proposal < limit < 3 * proposal
        else min(proposal, limit)
    )


def step_error(model: CahnHilliard, predictor: Predictor, new: State, order: int) -> float:
    """The local error, as a root mean square over the cells of the interfaces.

    Counting those cells alone keeps wide bulk phases from diluting the error. While the
    phases have yet to separate, it is relative to the amplitude of the pattern.
    """
    if len(predictor.times) == 1:
        return 0.0
    order = min(order, len(predictor.times) - 1)
    miss = new.c - predictor.extrapolate(new.time, order)
    means, count = new.c[:, 0], model.domain.cells
    sums = [np.vdot(miss, miss), np.maximum(1 - means**2, 0).sum(), means.sum(), means @ means]
    square, interface, total, power = model.comm.allreduce(np.array(sums))
    cells = max(interface, _FEWEST_INTERFACES * count, 1)
    pattern = 4 * (power - total**2 / count)
    return _MILNE[order] * math.sqrt(square / np.clip(pattern, _FAINTEST**2 * cells, cells))


def growth(error: float, order: int, newton: int) -> float:
    """The next step over this one, for an error relative to the tolerance."""
    factor = _SAFETY * max(error, _ROUND_OFF) ** (-1 / (order + 1))
    most = _EASED if newton > _STRUGGLING else _MOST_GROWTH
    return min(max(factor, _LEAST_GROWTH), most)


def raises_energy(
    model: CahnHilliard, old: Sequence[float], new: Sequence[float], slack: float
) -> bool:
    """Whether the sum of the energy's parts has risen by more than a share, and round-off."""
    # The gradient energy of a uniform c is a difference of terms of this size.
    cancelled = model.kappa * model.h * model.domain.cells
    return (
        math.fsum(new) - math.fsum(old) > slack * math.fsum(map(abs, old)) + _ROUND_OFF * cancelled
    )
