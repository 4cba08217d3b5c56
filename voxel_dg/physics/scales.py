"""The dimensionless parameters of a model, and the numbers that characterise a coupled one.

Nothing here needs MPI, so that `voxel-dg info` can tell them too.
"""

import math
from typing import Any

from meshing.image import Image
from voxel_dg.base.checks import NUMBER
from voxel_dg.base.errors import InputError
from voxel_dg.base.keys import checked
from voxel_dg.base.quantities import Quantity, format_si, has_unit, to_si
from voxel_dg.physics.data import Data
from voxel_dg.physics.fluids import Coupling, Fluids, couple, peclet_number
from voxel_dg.physics.interfaces import THIN, check_thin, choose
from voxel_dg.physics.velocity import Flow, StokesFlow


class Scales:
    """`h`, `kappa`, `peclet`, the `interface` with the `reason` for it, and the `coupling`.

    The arguments are those of `CahnHilliard`. Choosing the interface is collective.
    """

    def __init__(
        self,
        image: Image,
        fluids: Fluids | None,
        flow: Flow | None,
        h: float,
        kappa: float | None = None,
        peclet: float | None = None,
        *,
        inject: Data = 1.0,
        interface: str | None = None,
        **others: Any,
    ) -> None:
        self.image, self.fluids, self.h = image, fluids, checked("model.h", h)
        self.flow = flow if isinstance(flow, StokesFlow) else None
        if fluids is not None:
            _check_fluids(fluids, flow, peclet)
            _check_gravity(fluids, image)
        if self.flow:
            self.flow.check_drive(with_fluids=fluids is not None)
        kappa = None if kappa is None else checked("model.kappa", kappa)
        given = others | {"kappa": kappa, "peclet": peclet, "inject": inject}
        self.interface, self.reason = choose(interface, image, fluids, self.flow, given)
        self.thin = self.interface is THIN
        if self.thin:
            check_thin(given, self.h)
        self.kappa = kappa or self.interface.kappa * self.h**2
        self.coupling: Coupling | None = None
        if fluids:
            size = image.voxel_size
            self.coupling = couple(fluids, self.flow, size, self.h, self.kappa, inject, self.thin)
        if peclet is not None:
            self.peclet = checked("model.peclet", peclet)
        elif fluids and self.coupling and fluids.tension:
            slip = 1 if fluids.diffusion_length else self.interface.slip
            self.peclet = peclet_number(fluids, self.coupling, self.h) / slip**2
        else:
            self.peclet = 1.0 if flow is None else 1 / math.sqrt(self.kappa)

    def model_time(self, name: str, time: Quantity) -> Any:
        """A time with a unit, in model units. Anything else is returned as it is."""
        if not has_unit(time):
            return time
        seconds = to_si(name, time, "time")
        if self.coupling is None:
            raise InputError(
                f"a unit in {name} needs fluids: give their tension and viscosity under "
                "[fluids] (fluids= in Python), or give a bare number in model time"
            )
        if seconds < 0:
            raise InputError(f"{name} cannot be negative, as {str(time)!r} is")
        return NUMBER(name, seconds / self.coupling.seconds)

    def format_time(self, time: float) -> str:
        """A model time as text, in seconds if there are fluids."""
        if self.coupling is None:
            return f"{time:.10g}"
        return format_si(time * self.coupling.seconds, "time", 7)

    @property
    def crossing_time(self) -> float:
        """The model time in which the weaker of pressure and tension drives fluid across.

        It is that of a medium whose permeability is one voxel², so only a scale. It is 0 if
        neither acts.
        """
        if not (self.fluids and self.coupling and self.image.voxel_size):
            return 0.0
        drop = self.flow.pressure_drop if self.flow else None
        pressures = [abs(p) for p in (drop, self.fluids.tension / self.image.voxel_size) if p]
        resistance = max(self.fluids.viscosity.values()) * max(self.image.shape) ** 2
        return resistance / min(pressures, default=math.inf) / self.coupling.seconds

    def numbers(self) -> dict[str, float | None]:
        """Empty without fluids. The capillary number is None unless a rate and a tension set it."""
        if not (self.fluids and self.coupling):
            return {}
        return {
            "capillary_number": self.coupling.capillary_number if self.coupling.rate else None,
            "viscosity_ratio": self.coupling.viscosity_ratio,
            "cahn_number": math.sqrt(self.kappa),
            "peclet_number": self.peclet,
            "time_unit_s": self.coupling.seconds,
            "speed_unit_m_s": self.coupling.speed,
        }


def _check_gravity(fluids: Fluids, image: Image) -> None:
    if fluids.gravity is not None and not fluids.tension:
        raise InputError("gravity needs fluids with a tension: give one above 0")
    if (flat := image.flat_axis) is not None and fluids.acceleration[flat]:
        raise InputError(
            f"a single layer of voxels has no height along {'xyz'[flat]}: "
            f'give gravity = "-{"y" if flat == 2 else "z"}"'
        )


def _check_fluids(fluids: Any, flow: Any, peclet: float | None) -> None:
    if not isinstance(fluids, Fluids):
        raise InputError(f"fluids must be Fluids(tension=..., viscosity=...), not {fluids!r}")
    if flow is not None and not isinstance(flow, StokesFlow):
        raise InputError("fluids make their own velocity: flow must be a StokesFlow or None")
    if peclet is not None and fluids.diffusion_length is not None:
        raise InputError("model.peclet and fluids.diffusion_length exclude each other: keep one")
