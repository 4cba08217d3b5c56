"""What a special core analysis is to do, checked before any work."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from meshing.image import Image
from meshing.pores import axis_index
from voxel_dg.base.checks import choice, integer, number
from voxel_dg.base.errors import InputError
from voxel_dg.base.quantities import Degrees, Quantity, has_unit, items, positive_si, to_degrees
from voxel_dg.laboratory.protocol import listed_pressures
from voxel_dg.laboratory.scal import legs
from voxel_dg.physics.wetting import checked_angle

PERMEABILITY, RESISTIVITY = PROPERTIES = ("permeability", "resistivity")
#: By how many degrees the advancing angle exceeds the receding one, unless it is given.
HYSTERESIS = 10.0
_WETS = {-1: "water", 0: "neither fluid", 1: "oil"}

type Angles = float | dict[int, float]


@dataclass(frozen=True)
class Plan:
    """The arguments of `scal`, in SI units and degrees.

    Without a voxel size, the pressures are in tension / voxel.
    """

    axis: str
    sides: str
    tension: float
    receding_angle: Angles
    advancing_angle: Angles
    pressures: list[float] | None
    initial_oil: float | None
    unresolved_water: float
    cycles: int
    properties: list[str]

    @classmethod
    def checked(cls, image: Image, **given: Any) -> Plan:
        """From the arguments as a user gives them."""
        receding = _angles("receding_angle", given["receding_angle"], image)
        advancing = given["advancing_angle"]
        advancing = default_advancing(receding) if advancing is None else advancing
        plan = cls(
            axis="xyz"[axis_index(given["axis"])],
            sides=choice("sides", given["sides"], ("wall", "slip")),
            tension=positive_si("fluids.tension", given["tension"], "tension"),
            receding_angle=receding,
            advancing_angle=_angles("advancing_angle", advancing, image),
            pressures=_pressures(given["pressures"], image),
            initial_oil=None
            if (oil := given["initial_oil"]) is None
            else number("initial_oil", oil),
            unresolved_water=number("unresolved_water", given["unresolved_water"], least=0),
            cycles=integer("cycles", given["cycles"]),
            properties=_properties(given["properties"]),
        )
        plan._check_angles()
        plan._check_ranges()
        return plan

    @classmethod
    def stored(cls, settings: Mapping[str, Any]) -> Plan:
        """From `settings()` after a passage through JSON."""
        angles = {
            name: {int(label): Degrees(angle) for label, angle in value.items()}
            for name, value in settings.items()
            if isinstance(value, dict)
        }
        return cls(**{**settings, **angles})

    def settings(self) -> dict[str, Any]:
        return asdict(self)

    def targets(self, voxel_size: float | None) -> list[legs.Target]:
        """The experiment, with its pressures in tension / voxel."""
        unit = self.tension / voxel_size if voxel_size else 1.0
        listed = tuple(pressure / unit for pressure in self.pressures or ())
        return legs.of_cycles(self.cycles, [self.initial_oil] if self.initial_oil else [], listed)

    def angle_pairs(self) -> dict[int | None, tuple[float, float]]:
        """The receding and the advancing angle of each solid label, or with None of all."""
        both = self.receding_angle, self.advancing_angle
        named = {label for angles in both if isinstance(angles, dict) for label in angles}
        labels: list[Any] = sorted(named) or [None]

        def on(angles: Any, label: int | None) -> Any:
            return angles.get(label) if isinstance(angles, dict) else angles

        pairs = {label: (on(both[0], label), on(both[1], label)) for label in labels}
        return {label: pair for label, pair in pairs.items() if None not in pair}

    def wetting(self) -> str:
        """The angles, and which fluid wets, in words."""
        parts = []
        for label, (receding, advancing) in self.angle_pairs().items():
            first, later = (_WETS[int(np.sign(angle - 90))] for angle in (receding, advancing))
            text = f"{receding:g} degrees receding"
            text += (
                f" and {advancing:g} advancing" * (self.cycles > 1) + f", so {first} wets the rock"
            )
            if later != first and self.cycles > 1:
                text += f", and {later} the walls that oil has touched"
            parts.append(text if label is None else f"on label {label}, {text}")
        return f"Contact angles through water: {'; '.join(parts)}"

    def _check_angles(self) -> None:
        pairs = self.angle_pairs()
        if (least := min(receding for receding, _ in pairs.values())) > 90:
            raise InputError(
                f"the receding angle is {least:g} degrees, so oil would enter by itself; these "
                f"angles are through water, so give {180 - least:g} if it was through the oil, or "
                "make the rock oil-wet after drainage with an advancing angle above 90"
            )
        for label, (receding, advancing) in pairs.items():
            if advancing < receding:
                where = "" if label is None else f" on label {label}"
                raise InputError(
                    f"the advancing angle{where} is {advancing:g} degrees, below the receding "
                    f"angle of {receding:g}; raise it to that at least, or leave it out"
                )

    def _check_ranges(self) -> None:
        if self.cycles not in (1, 2, 3):
            raise InputError(
                "cycles must be 1 for drainage, 2 to add imbibition, or 3 to add second drainage, "
                f"not {self.cycles}"
            )
        if self.unresolved_water >= 1:
            raise InputError(
                f"unresolved_water is a share below 1, such as 0.2, not {self.unresolved_water:g}"
            )
        most = 1 - self.unresolved_water
        if self.initial_oil is not None and not 0 < self.initial_oil <= most + 1e-12:
            reason = " that unresolved_water leaves" if self.unresolved_water else ""
            raise InputError(
                f"initial_oil is a saturation above 0 and up to the {most:g}{reason}, "
                f"not {self.initial_oil:g}"
            )


def _angles(name: str, angles: Any, image: Image) -> Angles:
    try:
        checked = checked_angle(angles, image)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if not isinstance(checked, float | dict) or checked == {}:
        raise InputError(f"{name} must be one angle, or one for each solid label")
    return checked


def default_advancing(receding: Any) -> Any:
    """A little above each receding angle, but never so as to turn a water-wet wall oil-wet."""
    if isinstance(receding, dict):
        return {label: default_advancing(angle) for label, angle in receding.items()}
    angle = to_degrees("receding_angle", receding)
    return Degrees(max(min(angle + HYSTERESIS, 90), angle))


def _pressures(pressures: Iterable[Quantity] | None, image: Image) -> list[float] | None:
    if pressures is None:
        return None
    typed = items("pressures", pressures) if isinstance(pressures, str) else pressures
    typed = list(typed) if isinstance(typed, Iterable) else typed
    values = listed_pressures(typed)
    if image.voxel_size is None and any(map(has_unit, typed)):
        raise InputError(
            "pressures with a unit need the size of a voxel, which the image does not give: "
            'set image.voxel_size, as in "5.345 um", or leave the pressures out'
        )
    if values[0] < 0:
        raise InputError(
            "pressures are those of primary drainage, and cannot be negative; "
            "imbibition chooses its own"
        )
    return values


def _properties(names: Iterable[str]) -> list[str]:
    names = [names] if isinstance(names, str) or not isinstance(names, Iterable) else names
    chosen = {choice("each of properties", name, PROPERTIES) for name in names}
    return [name for name in PROPERTIES if name in chosen]
