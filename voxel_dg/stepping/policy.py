"""How each kind of model is stepped: its solver, its schemes and its default tolerances."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from voxel_dg.base.errors import InputError
from voxel_dg.base.keys import checked
from voxel_dg.coupled.solver import CoupledSolver
from voxel_dg.flood.solver import RTOL, TOLERANCE, FloodSolver
from voxel_dg.linalg.options import Options
from voxel_dg.physics.model import CahnHilliard
from voxel_dg.solver.adaptive.solver import AdaptiveSolver
from voxel_dg.solver.one_way import OneWaySolver
from voxel_dg.solver.step import StepSolver


@dataclass(frozen=True)
class StepPolicy:
    """All that time stepping takes from the kind of model. `StepPolicy.of(model)` chooses one.

    Attributes:
        solver: Builds it from the model, the time, rtol, atol and PETSc options.
        schemes: Those allowed, each with its default PETSc options. Fixed steps take the first,
            and automatic ones the last.
        step: The default step size in model time, or "auto".
        rtol: Newton's default relative tolerance.
        halvings: How often a failed step is cut in two before the run stops.
        energy_slack: The share by which the energy may rise, as solves are not exact.
        tolerance: The default error of an automatic step.
    """

    solver: Callable[[CahnHilliard, float, float, float, Options], StepSolver]
    schemes: dict[str, Options] = field(hash=False)
    step: float | str
    rtol: float
    halvings: int = 0
    energy_slack: float = 0.0
    tolerance: float = 1e-3

    @staticmethod
    def of(model: CahnHilliard) -> "StepPolicy":
        """The policy of a model."""
        if model.adaptive:
            return replace(_ONE_WAY, solver=AdaptiveSolver)
        return _THIN if model.scales.thin else _COUPLED if model.fluids else _ONE_WAY

    def scheme(self, given: str | None, automatic: bool = False) -> str:
        """The scheme given, once it is checked, or else the default."""
        implicit = list(self.schemes)[-1]
        usual = implicit if automatic else next(iter(self.schemes))
        scheme = checked("time.scheme", given or usual)
        if scheme not in self.schemes:
            raise InputError(f'{_UNFIT[scheme]}: use the scheme "{implicit}"')
        return scheme


_UNFIT = {
    "splitting": "with fluids the splitting drags on interfaces",
    "bdf2": "a thin interface would leave its bounds with bdf2",
    "euler": "only a thin interface takes Euler steps",
}

_ONE_WAY = StepPolicy(
    OneWaySolver,
    # With the whole potential implicit, too long a step makes the Jacobian indefinite. A shorter
    # one is then far cheaper than more iterations.
    {"splitting": {}, "bdf2": {"snes_max_it": 12, "fieldsplit_c_ksp_max_it": 60}},
    step=1e-3,
    rtol=1e-6,
    halvings=8,
    energy_slack=1e-13,
)
_COUPLED = StepPolicy(
    CoupledSolver,
    {"bdf2": {}},
    step="auto",
    rtol=1e-4,
    halvings=20,  # a slow flood's step may be a million times that of a jumping meniscus
    energy_slack=1e-10,
)
_THIN = StepPolicy(FloodSolver, {"euler": {}}, step="auto", rtol=RTOL, tolerance=TOLERANCE)
