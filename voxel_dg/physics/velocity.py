"""The ways to say how the fluid moves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from meshing.units import Stated
from voxel_dg.base.errors import InputError
from voxel_dg.base.keys import DEFAULTS, checked
from voxel_dg.base.quantities import Quantity, has_unit

#: The k of the upwind sigmoid 1 / (1 + exp(-k v·n)), for a velocity of typical size one.
UPWIND_STEEPNESS = 100.0
#: A normal velocity below this share of the typical speed is round-off, not inflow.
STAGNANT = 1e-11
#: What can drive a flow of fluids.
DRIVES = ("velocity", "capillary_number", "pressure_drop")
_FASTEST_BARE = 0.1  # m/s; with fluids, a higher speed that has no unit is refused


@dataclass(frozen=True)
class StokesFlow:
    """Flow through the pores along an axis. With fluids, give one of the three drives.

    Attributes:
        axis: "x", "y" or "z". The fluid enters at the low end.
        buffer: Open layers added before and after the image.
        velocity: The mean over the inflow faces. With fluids it is in m/s or has a unit, as
            in "1 mm/s". Without, it is in model units and by default 1.
        sides: "wall" for no slip on the other outer faces, "slip" for symmetry planes.
        capillary_number: The entering fluid's viscosity times that velocity, over the tension.
        pressure_drop: Inlet plane minus outlet plane, in Pa or with a unit.
        reynolds: The mean inflow speed times the narrower side of the inlet plane (its only
            side in a planar image), over the kinematic viscosity. Above 0 the flow has
            inertia and a uniform inflow. Not with fluids.
        porous_plate: The outlet passes only the resident fluid. Needs fluids with a tension.

    Example:
        >>> vd.StokesFlow("z", buffer=6, pressure_drop="2 kPa").pressure_drop
        2000.0
    """

    axis: str = DEFAULTS["flow.axis"]
    buffer: int = DEFAULTS["flow.buffer"]
    velocity: Quantity = None
    sides: str = DEFAULTS["flow.sides"]
    capillary_number: float | None = None
    pressure_drop: Quantity = None
    reynolds: float = DEFAULTS["flow.reynolds"]
    porous_plate: bool = DEFAULTS["flow.porous_plate"]
    _drive: str | None = field(default=None, init=False, repr=False, compare=False)
    _physical: bool = field(default=False, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        for name in "axis", "buffer", "sides", "reynolds", "porous_plate":
            object.__setattr__(self, name, checked(f"flow.{name}", getattr(self, name)))
        drives = [name for name in DRIVES if getattr(self, name) is not None]
        if len(drives) > 1:
            raise InputError(f"flow.{' and flow.'.join(drives)} exclude each other: keep one")
        if not drives:
            object.__setattr__(self, "velocity", 1.0)
            return
        drive, value = drives[0], getattr(self, drives[0])
        object.__setattr__(self, "_drive", drive)
        object.__setattr__(self, "_physical", drive != "velocity" or has_unit(value))
        known = self._physical or isinstance(value, Stated)
        magnitude = checked(f"flow.{drive}", value)
        object.__setattr__(self, drive, magnitude if known else float(magnitude))

    def check_drive(self, with_fluids: bool) -> None:
        """Refuse a drive that does not suit a model with, or without, fluids."""
        if self._physical and not with_fluids:
            what = "a unit in flow.velocity" if self.velocity else f"flow.{self._drive}"
            raise InputError(
                f"{what} needs fluids: give their tension and viscosity under [fluids] "
                "(fluids= in Python), or give flow.velocity as a bare number in model units"
            )
        if self.porous_plate and not with_fluids:
            raise InputError("flow.porous_plate needs fluids: give [fluids], or remove it")
        if with_fluids and self._drive is None:
            raise InputError(
                'with fluids, a flow needs a drive: give flow.velocity ("1 mm/s"), '
                'flow.capillary_number (1e-4) or flow.pressure_drop ("2 kPa")'
            )
        bare = self._drive == "velocity" and not isinstance(self.velocity, Stated)
        if with_fluids and bare and self.velocity > _FASTEST_BARE:
            raise InputError(
                f"flow.velocity = {self.velocity:g} has no unit, and is unlikely in m/s; write "
                f'"{self.velocity:g} mm/s", or "{self.velocity:g} m/s" if that is meant'
            )
        if with_fluids and self.reynolds:
            raise InputError("coupled flow has no inertia: remove flow.reynolds or the fluids")

    def settings(self) -> dict[str, Any]:
        """The keyword arguments that are in use, in SI units where they have any."""
        values = {k: v for k, v in vars(self).items() if v is not None and k[0] != "_"}
        return {k: v for k, v in values.items() if v or k not in ("reynolds", "porous_plate")}


@dataclass(frozen=True, eq=False)
class FaceVelocities:
    """A velocity on the staggered grid: each component on the faces across its axis.

    The arrays are indexed `[z, y, x]` and are one longer than the image along their own
    axis. A component left out is zero.

    Attributes:
        x, y, z: The components, in model units.

    Example:
        >>> flow = vd.FaceVelocities(x=np.ones((2, 3, 5)))
        >>> model = vd.CahnHilliard(np.ones((2, 3, 4), bool), degree=0, flow=flow)
        >>> round(vd.Simulation(model).run(end=0.01).summary["pore_volumes"], 3)
        0.25
    """

    x: ArrayLike | None = None
    y: ArrayLike | None = None
    z: ArrayLike | None = None


type Flow = StokesFlow | FaceVelocities | Sequence[float] | Callable
