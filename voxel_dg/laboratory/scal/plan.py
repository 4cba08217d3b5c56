"""What a special core analysis is to do, checked before any work."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from meshing.image import Image
from voxel_dg.base.checks import listed
from voxel_dg.base.errors import InputError
from voxel_dg.base.quantities import Degrees, format_si, has_unit, items
from voxel_dg.laboratory.scal import options
from voxel_dg.laboratory.scal.angles import OIL_WET, Angles, ByLabel
from voxel_dg.laboratory.scal.legs import Target, of_cycles, of_turns
from voxel_dg.laboratory.scal.options import NONWETTING, PROPERTIES, WETTING
from voxel_dg.results.intrusion import PSI
from voxel_dg.results.scal_record import Names

_MOST_CYCLES = 3
_HIGHEST_PSI = 60_000  # that porosimeters reach
# Of each pair, an analysis takes one at most.
_EXCLUSIVE = (
    ("unresolved_water", "total_porosity"),
    *(("legs", other) for other in ("cycles", "initial_oil", "pressures")),
    *(("measured_angles", other) for other in ("advancing_angle", "oil_wet")),
)


@dataclass(frozen=True)
class Plan:
    """The options of `scal`, in SI units and degrees, as settings.json stores them.

    Without a voxel size, the pressures are in tension / voxel.

    Attributes:
        media: The settings of each microporous label.
        mercury: Whether this is a mercury injection.
        all_faces: Whether mercury enters by all faces from the start, as no path crosses the image.
        rescaled: Whether the analysis was begun before walls had a skin. Its `unresolved_water`
            then only rescales the saturations, and its `initial_oil` is the whole image's.
    """

    axis: str
    sides: str
    tension: float
    receding_angle: ByLabel
    advancing_angle: ByLabel
    pressures: list[float] | None
    initial_oil: float | list[float] | None
    unresolved_water: float | None
    cycles: int | None
    properties: list[str]
    names: dict[str, str] = field(default_factory=lambda: {WETTING: "water", NONWETTING: "oil"})
    angles_through: str = WETTING
    oil_wet: dict[str, Any] | None = None
    angle_spread: float = 0.0
    seed: int = 0
    measured_angles: str | None = None
    total_porosity: float | None = None
    legs: list[dict[str, float]] | None = None
    within_jumps: bool = False
    media: dict[int, dict[str, Any]] = field(default_factory=dict)
    mercury: bool = False
    all_faces: bool = False
    rescaled: bool = False

    @classmethod
    def checked(cls, image: Image, given: Mapping[str, Any]) -> Plan:
        """From the options as a user gives them."""
        pressures = given.get("pressures")
        if pressures is not None:
            pressures = items("pressures", pressures) if isinstance(pressures, str) else pressures
            given = {**given, "pressures": listed(pressures)}
        values = options.checked(options.SCAL, given)
        _check_together(given)
        _check_units(given, image)
        names = _names(values["names"] or {})
        angles = Angles.checked(values, names, image)
        values |= {
            "names": {WETTING: names.water, NONWETTING: names.oil},
            "receding_angle": angles.receding,
            "advancing_angle": angles.advancing,
            "angles_through": angles.through,
            "oil_wet": _oil_wet(values["oil_wet"], angles, names),
            "measured_angles": (path := values["measured_angles"]) and os.path.abspath(path),
            "pressures": _rising(values["pressures"]),
            "cycles": None if values["legs"] else _cycles(values["cycles"]),
            "properties": [name for name in PROPERTIES if name in values["properties"]],
        }
        _check_first_leg(values["legs"], names)
        return cls(**values)

    @classmethod
    def stored(cls, settings: Mapping[str, Any]) -> Plan:
        """From `settings()` after a passage through JSON."""
        values = {"rescaled": True, **settings}
        for name in ("receding_angle", "advancing_angle"):
            if isinstance(values[name], dict):
                values[name] = {int(label): Degrees(a) for label, a in values[name].items()}
        values["media"] = {int(label): m for label, m in values.get("media", {}).items()}
        return cls(**values)

    def settings(self) -> dict[str, Any]:
        return asdict(self)

    @property
    def angles(self) -> Angles:
        return Angles(self.receding_angle, self.advancing_angle, self.angles_through)

    @property
    def fluids(self) -> Names:
        return Names(self.names[WETTING], self.names[NONWETTING])

    def targets(self, voxel_size: float | None) -> list[Target]:
        """The experiment, with its pressures in tension / voxel."""
        unit = self.tension / voxel_size if voxel_size else 1.0
        if self.legs:
            return of_turns(self.legs, unit)
        if self.mercury and not self.pressures:
            return [Target(pressure=_HIGHEST_PSI * PSI / unit)]
        assert self.cycles is not None
        pressures = tuple(pressure / unit for pressure in self.pressures or ())
        initial_oils = [] if self.initial_oil is None else listed(self.initial_oil)
        return of_cycles(self.cycles, initial_oils, pressures)

    def describe(self) -> str:
        """The fluids and the walls, in words."""
        names = self.fluids
        turns = (len(self.legs) if self.legs else self.cycles) != 1
        own_angles = turns and self.measured_angles is None
        parts = [f"Tension {format_si(self.tension, 'tension')}"]
        parts.append(self.angles.describe(names, own_angles))
        if turns and self.measured_angles:
            parts.append(f"After drainage they are those measured in {self.measured_angles}")
        if turns and (turned := self.oil_wet):
            where = {"random": "random patches"}.get(turned["pores"], f"{turned['pores']} pores")
            parts.append(
                f"Of the walls that {names.oil} has touched, {turned['fraction']:.0%} turn to "
                f"{turned['angle']:g} degrees, in {where}"
            )
        if self.angle_spread:
            parts.append(f"They spread by {self.angle_spread:g} degrees")
        return ". ".join(parts)


def _check_together(given: Mapping[str, Any]) -> None:
    for pair in _EXCLUSIVE:
        if all(given.get(name) is not None for name in pair):
            raise InputError("scal.{} and scal.{} exclude each other; keep one".format(*pair))


def _check_units(given: Mapping[str, Any], image: Image) -> None:
    pressures: Iterable[Any] = given.get("pressures") or ()
    if given.get("legs") is not None:
        pressures = (leg.get("pressure") for leg in listed(given["legs"]))
    if image.voxel_size is None and any(map(has_unit, pressures)):
        raise InputError(
            "pressures with a unit need the size of a voxel, which the image does not give: "
            'set image.voxel_size, as in "5.345 um", or leave the pressures out'
        )


def _names(given: Mapping[str, str]) -> Names:
    names = Names(given.get(WETTING, "water"), given.get(NONWETTING, "oil"))
    if names.water.casefold() == names.oil.casefold():
        raise InputError(
            f"both fluids are called {names.water}; give fluids.names a name for each, as in "
            '{ wetting = "air", nonwetting = "water" }'
        )
    return names


def _oil_wet(given: dict[str, Any] | None, angles: Angles, names: Names) -> dict[str, Any] | None:
    """With its defaults."""
    if given is None:
        return None
    usual = angles.through_wetting(OIL_WET)
    turned: dict[str, Any] = {"pores": "large", "angle": usual, "seed": 0, **given}
    if angles.through_wetting(turned["angle"]) <= 90:
        side = "above" if angles.through == WETTING else "below"
        raise InputError(
            f"{names.oil} does not wet a wall at the {turned['angle']:g} degrees of scal.oil_wet; "
            f"give an angle {side} 90, such as {usual:g}"
        )
    return turned


def _rising(pressures: list[float] | None) -> list[float] | None:
    if pressures is None:
        return None
    if min(pressures, default=0) < 0:
        raise InputError(
            "pressures are those of primary drainage, and cannot be negative; "
            "imbibition chooses its own"
        )
    if max(pressures, default=0) == 0:
        raise InputError('drainage needs a pressure above zero, such as "2 kPa"')
    return sorted(set(pressures))


def _cycles(cycles: int) -> int:
    if cycles > _MOST_CYCLES:
        raise InputError(
            "cycles must be 1 for drainage, 2 to add imbibition, or 3 to add second drainage, "
            f"not {cycles}; scal.legs gives any number of turns"
        )
    return cycles


def _check_first_leg(turns: list[dict[str, float]] | None, names: Names) -> None:
    first = turns[0] if turns else {}
    if first.get("water") == 1 or first.get("oil") == 0 or first.get("pressure", 1) <= 0:
        raise InputError(
            f"the sample starts full of {names.water}, so the first of scal.legs must drain it; "
            "give a water saturation below 1, or a pressure above 0"
        )
