"""Two real fluids, and the scales that make their flow dimensionless."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from voxel_dg.base.errors import InputError
from voxel_dg.base.keys import checked
from voxel_dg.base.quantities import PHASES, Quantity, format_si
from voxel_dg.physics.data import Data
from voxel_dg.physics.velocity import StokesFlow

#: In voxels.
DIFFUSION_LENGTH = 0.5
#: The energy of a flat thin interface, for each unit of area and with lengths in voxels.
THIN_TENSION = 1.5
STANDARD_GRAVITY = 9.80665  # m/s²
_HIGHEST_TENSION, _HIGHEST_VISCOSITY = 3.0, 1e5  # that anyone means, in SI units


@dataclass(frozen=True, repr=False)
class Fluids:
    """The fluids of a coupled flow. Values are in SI units, or have their own: "30 mN/m".

    A bare number that no laboratory means in SI units, such as a tension of 30, is refused.

    Attributes:
        tension: Of the interface, in N/m. It may be zero.
        viscosity: In Pa s, of the "injected" fluid (c = +1) and of the "resident" one (c = -1),
            even if `inject` is -1. Give one value for both, or a mapping.
        diffusion_length: In voxels, by default 0.5. It sets the slip of contact lines,
            through the Péclet number.
        density: In kg/m³, given as the viscosity is. It acts only through gravity.
        gravity: The direction of the Earth's, such as "-z", or an acceleration (x, y, z) in
            m/s². It needs the densities.

    Example:
        >>> vd.Fluids("30 mN/m", {"injected": "1 mPa s", "resident": 0.005}).viscosity
        {'injected': 0.001, 'resident': 0.005}
        >>> vd.Fluids(0.03, 0.001, density="1 g/cm^3", gravity="-y").acceleration
        (0.0, -9.80665, 0.0)
    """

    tension: Quantity
    viscosity: Quantity
    diffusion_length: float | None = None
    density: Quantity = None
    gravity: str | Sequence[float] | None = None

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            if value is not None or name in ("tension", "viscosity"):
                object.__setattr__(self, name, checked(f"fluids.{name}", value))
        if self.gravity is not None and self.density is None:
            raise InputError(
                "fluids.gravity needs fluids.density: give it, as in "
                '{ injected = "1000 kg/m^3", resident = "800 kg/m^3" }'
            )

    @property
    def acceleration(self) -> tuple[float, ...]:
        """Gravity as (x, y, z) in m/s²; zero without it."""
        if not isinstance(self.gravity, str):
            return tuple(self.gravity or (0.0, 0.0, 0.0))
        size = STANDARD_GRAVITY * (-1 if self.gravity[0] == "-" else 1)
        return tuple(size if axis == self.gravity[1] else 0.0 for axis in "xyz")

    def settings(self) -> dict[str, Any]:
        """The keyword arguments in SI units, without a density or a gravity that is not given."""
        optional = ("density", "gravity")
        return {k: v for k, v in vars(self).items() if v is not None or k not in optional}

    def warnings(self) -> list[str]:
        """Signs that a unit has the wrong prefix, one line each."""
        found = []
        if self.tension > _HIGHEST_TENSION:
            found.append(
                f"a tension of {self.tension:g} N/m is far above that of mercury; "
                'water and oil have about "30 mN/m"'
            )
        if (thickest := max(self.viscosity.values())) >= _HIGHEST_VISCOSITY:
            found.append(f'a viscosity of {thickest:g} Pa s is like pitch; water has "1 mPa s"')
        if self.density is not None and self.gravity is None:
            found.append('fluids.density has no effect without fluids.gravity, such as "-z"')
        return found

    def __repr__(self) -> str:
        viscosity = {phase: format_si(v, "viscosity") for phase, v in self.viscosity.items()}
        length = f", diffusion_length={self.diffusion_length:g}" if self.diffusion_length else ""
        length += f", density={self.density}, gravity={self.gravity!r}" if self.density else ""
        return f"Fluids(tension={format_si(self.tension, 'tension')!r}, {viscosity=}{length})"


@dataclass(frozen=True)
class Coupling:
    """A coupled flow in model units, where the injected viscosity and the speed U are one.

    Attributes:
        capillarity: Tension / (injected viscosity U), over the energy of a flat interface.
        viscosity_ratio: Resident over injected.
        rate: 1 if a rate drives the flow, else None.
        pressure_drop: In units of `pascals` if a pressure drives the flow, else None.
        speed: U in m/s.
        seconds: One unit of model time.
        pascals: Injected viscosity times U over the voxel size.
        capillary_number: At the speed U, of the fluid that enters. None with no tension.
        weights: Density times gravity (x, y, z) in `pascals` a voxel, for each of `PHASES`.
    """

    capillarity: float
    viscosity_ratio: float
    rate: float | None
    pressure_drop: float | None
    speed: float
    seconds: float
    pascals: float
    capillary_number: float | None
    weights: tuple[tuple[float, ...], ...] = ((0.0, 0.0, 0.0),) * 2


def entering_phase(inject: Data) -> str:
    """Which of `PHASES` flows in. A function counts as the fluid c = +1."""
    return PHASES[isinstance(inject, int | float) and inject < 0]


def couple(
    fluids: Fluids,
    flow: StokesFlow | None,
    voxel_size: float | None,
    h: float,
    kappa: float,
    inject: Data = 1.0,
    thin: bool = False,
) -> Coupling:
    """Make the fluids and their drive dimensionless."""
    if voxel_size is None:
        raise InputError(
            "fluids need the size of a voxel, which the image does not give: "
            'set image.voxel_size, as in "5.345 um"'
        )
    if flow is not None and flow.porous_plate and not fluids.tension:
        raise InputError("flow.porous_plate holds a fluid back by its tension: give one above 0")
    viscosity, drop = fluids.viscosity["injected"], flow.pressure_drop if flow else None
    entering = fluids.viscosity[entering_phase(inject)]
    speed = _in_range("speed", _speed(fluids, flow, voxel_size, entering))
    pascals = _in_range("viscous pressure", viscosity * speed / voxel_size)
    tension = fluids.tension and _in_range("capillarity", fluids.tension / viscosity / speed)
    densities = [fluids.density[phase] if fluids.density else 0.0 for phase in PHASES]
    weights = np.outer(densities, fluids.acceleration) * voxel_size / pascals
    return Coupling(
        capillarity=(1 / THIN_TENSION if thin else 3 * h / (2 * math.sqrt(2 * kappa))) * tension,
        viscosity_ratio=_in_range("viscosity ratio", fluids.viscosity["resident"] / viscosity),
        rate=1.0 if flow is not None and drop is None else None,
        pressure_drop=None if drop is None else drop / pascals,
        speed=speed,
        seconds=_in_range("unit of time", voxel_size / h / speed),
        pascals=pascals,
        capillary_number=entering * speed / fluids.tension if fluids.tension else None,
        weights=tuple(map(tuple, weights.tolist())),
    )


def peclet_number(fluids: Fluids, coupling: Coupling, h: float) -> float:
    """The Pe that gives the diffusion length sqrt(eta / (lambda Pe)). It needs a tension."""
    length = _in_range("diffusion length", fluids.diffusion_length or DIFFUSION_LENGTH) * h
    return math.sqrt(coupling.viscosity_ratio) / (coupling.capillarity / h) / length**2


def _speed(fluids: Fluids, flow: StokesFlow | None, voxel_size: float, entering: float) -> float:
    viscosity = fluids.viscosity["injected"]
    if flow is not None and flow.capillary_number is not None:
        if not fluids.tension:
            raise InputError("flow.capillary_number needs a tension above 0: give flow.velocity")
        return flow.capillary_number * fluids.tension / entering
    if flow is not None and flow.pressure_drop is None:
        return flow.velocity
    if fluids.tension:
        return fluids.tension / viscosity
    return abs(flow.pressure_drop) * voxel_size / viscosity if flow and flow.pressure_drop else 1.0


def _in_range(what: str, value: float) -> float:
    if not 1e-30 < value < 1e30:
        raise InputError(f"these fluids give a {what} of {value:g}: check their values and units")
    return value
