"""The arguments of a simulation, checked before any work."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import InitVar, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from voxel_dg.base.checks import NOT_NEGATIVE, POSITIVE, whole_from
from voxel_dg.base.errors import InputError
from voxel_dg.base.keys import checked
from voxel_dg.base.quantities import Quantity, share_unit

if TYPE_CHECKING:
    from voxel_dg.linalg.options import Options as PetscOptions
    from voxel_dg.physics.model import CahnHilliard


CUSTOM = "custom"  # stands for a function or an array in stored settings

type Step = float | str | Callable[[int, float], float]
type Every = int | Callable[[int], bool]


@dataclass
class Options:
    """What a run stores of `Simulation`'s arguments, and takes up again when it resumes."""

    model: InitVar[CahnHilliard]
    step: Step | None
    scheme: str | None
    tolerance: float | None
    rtol: float | None
    atol: float
    petsc_options: PetscOptions | None
    every: Every
    times: Iterable[Quantity]
    checkpoint_every: Every
    subcell: bool

    def __post_init__(self, model: CahnHilliard) -> None:
        from voxel_dg.stepping.policy import StepPolicy

        policy = StepPolicy.of(model)
        self.step = policy.step if self.step is None else _checked_step(self.step, model)
        self.scheme = policy.scheme(self.scheme, automatic=self.step == "auto")
        self.rtol = policy.rtol if self.rtol is None else self.rtol
        tolerance = policy.tolerance if self.tolerance is None else self.tolerance
        self.tolerance = checked("time.tolerance", tolerance)
        self.every = interval("every", self.every)
        self.checkpoint_every = interval("checkpoint_every", self.checkpoint_every)
        if isinstance(self.times, str) or not np.iterable(self.times):
            raise InputError(f"times must be a list of numbers, not {self.times!r}")
        times = (model.scales.model_time("times", time) for time in share_unit("times", self.times))
        self.times = sorted({NOT_NEGATIVE("each of times", time) for time in times})

    def settings(self) -> dict[str, Any]:
        return {name: CUSTOM if callable(value) else value for name, value in vars(self).items()}

    def of_stepper(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("scheme", "rtol", "atol", "petsc_options")}


def _checked_step(step: Step, model: CahnHilliard) -> Step:
    step = model.scales.model_time("step", step)
    if isinstance(step, str) and step != "auto":
        raise InputError(f'step must be a number or "auto", not {step!r}')
    return step if isinstance(step, str) or callable(step) else POSITIVE("step", step)


def interval(name: str, value: Every) -> Every:
    """A number of steps, or a function that picks steps."""
    return value if callable(value) else whole_from(1)(name, value)
