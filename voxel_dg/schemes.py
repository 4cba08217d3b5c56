"""The ways of stepping in time, each as one implicit solve from a blend of past states."""

from dataclasses import dataclass

from numpy.typing import NDArray

# Of a step to the last. A second-order step would amplify the last one's error by half of this.
_LARGEST_RATIO = 5.0


@dataclass(frozen=True)
class State:
    """The solution at one time."""

    time: float
    c: NDArray  # [cell, mode]
    net_inflow: float = 0.0  # the integral of c brought in since the start
    injected: float = 0.0  # the volume of fluid brought in
    tau: float = 0.0  # the step that led here
    flow: NDArray | None = None  # if it feels the fluids: see `coupled.momentum.Momentum.by_cell`


@dataclass(frozen=True)
class Stage:
    """The equation c - start.c = tau (rate of change of c), to hold at `time`."""

    time: float
    tau: float
    start: State
    mobile: NDArray  # the state at which the mobility is taken
    lagged: NDArray | None  # the same for the concave and wall terms; None for the new one
    order: int
    flow: NDArray | None = None  # a guess

    def reached(self, now: State, c: NDArray, mass: float, volume: float) -> State:
        """The state at the end, once this mass and this volume have come in."""
        totals = self.start.net_inflow + float(mass), self.start.injected + float(volume)
        return State(self.time, c, *totals, self.time - now.time)


def splitting(now: State, before: State | None, tau: float) -> Stage:
    """The paper's step: implicit Euler, with the concave part and the mobility lagged.

    Args:
        now: The present state.
        before: The state before it, which this scheme does not use.
        tau: The step, in model time.

    Example:
        >>> from voxel_dg.schemes import State, splitting
        >>> splitting(State(time=1.0, c=np.zeros((8, 1))), None, 0.5).time
        1.5
    """
    return Stage(now.time + tau, tau, now, now.c, now.c, order=1)


def euler(now: State, before: State | None, tau: float) -> Stage:
    """Implicit Euler, with the whole potential implicit. The arguments are those of `bdf2`."""
    return Stage(now.time + tau, tau, now, now.c, None, order=1, flow=now.flow)


def bdf2(now: State, before: State | None, tau: float) -> Stage:
    """Backward differences of second order, with the whole potential implicit.

    With no earlier state, or a far longer step than the last, it takes an Euler step.

    Args:
        now: The present state, with the step that led to it.
        before: The state before it, if there is one.
        tau: The step, in model time.

    Example:
        >>> from voxel_dg.schemes import State, bdf2
        >>> before, now = State(0.0, np.zeros((8, 1))), State(3.0, np.ones((8, 1)), tau=3.0)
        >>> bdf2(now, before, 3.0).tau  # two thirds of the step
        2.0
    """
    if before is None or tau > _LARGEST_RATIO * now.tau:
        return euler(now, before, tau)
    ratio = tau / now.tau
    weight, change = ratio**2 / (1 + 2 * ratio), now.c - before.c
    start = State(
        now.time,
        now.c + weight * change,
        now.net_inflow + weight * (now.net_inflow - before.net_inflow),
        now.injected + weight * (now.injected - before.injected),
    )
    effective = tau * (1 + ratio) / (1 + 2 * ratio)
    flow = None
    if now.flow is not None and before.flow is not None:
        flow = now.flow + ratio * (now.flow - before.flow)
    return Stage(now.time + tau, effective, start, now.c + ratio * change, None, order=2, flow=flow)


SCHEMES = {"splitting": splitting, "bdf2": bdf2, "euler": euler}
