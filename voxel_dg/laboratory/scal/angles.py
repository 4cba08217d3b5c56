"""The contact angles of an analysis, as the user gives them and as the fluids feel them.

A user may measure them through either fluid. The equilibrium takes them through the wetting one.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from meshing.image import Image
from voxel_dg.base.errors import InputError
from voxel_dg.base.quantities import Degrees
from voxel_dg.laboratory.scal.options import NONWETTING, WETTING
from voxel_dg.physics.wetting import checked_angle
from voxel_dg.results.scal_record import Names

#: In degrees through the wetting fluid: the default angles of drainage and of oil-wet walls.
RECEDING, OIL_WET = 30.0, 140.0
#: By how many degrees the advancing angle exceeds the receding one, unless it is given.
HYSTERESIS = 10.0
_AQUEOUS = ("water", "brine")

#: One angle for all walls, or one for each solid label.
type ByLabel = float | dict[int, float]


@dataclass(frozen=True)
class Angles:
    """Both angles, in degrees.

    Attributes:
        receding, advancing: While the fluid that they are measured through leaves, and enters.
        through: That fluid: "wetting" or "nonwetting".
    """

    receding: ByLabel
    advancing: ByLabel
    through: str

    @classmethod
    def checked(cls, given: Mapping[str, Any], names: Names, image: Image) -> Angles:
        """From the options, with the defaults filled in."""
        receding = _on_walls("receding_angle", given["receding_angle"], image)
        advancing = _on_walls("advancing_angle", given["advancing_angle"], image)
        typed = [angle for angle in (receding, advancing) if angle is not None]
        through = given["angles_through"] or _implied_fluid(typed, names)
        if through == WETTING:
            receding = Degrees(RECEDING) if receding is None else receding
            advancing = _each(_advanced, receding) if advancing is None else advancing
        elif len(typed) == 2:  # a fluid enters at the larger angle, whichever key gave it
            receding, advancing = _each(min, *typed), _each(max, *typed)
        else:
            advancing = typed[0] if typed else Degrees(180 - RECEDING)
            receding = _each(lambda angle: 180 - _advanced(180 - angle), advancing)
        angles = cls(receding, advancing, through)
        angles._check(names)
        return angles

    @property
    def drainage(self) -> ByLabel:
        """Through the wetting fluid, while it recedes."""
        own = self.receding if self.through == WETTING else self.advancing
        return _each(self.through_wetting, own)

    @property
    def imbibition(self) -> ByLabel:
        """Through the wetting fluid, while it advances."""
        own = self.advancing if self.through == WETTING else self.receding
        return _each(self.through_wetting, own)

    def through_wetting(self, angle: float) -> float:
        """One of the user's angles, through the wetting fluid; or the reverse."""
        return angle if self.through == WETTING else 180 - angle

    def describe(self, names: Names, turns: bool) -> str:
        """The angles in use, and which fluid wets, in words."""
        parts = []
        for label, (first, later) in _by_label(self.drainage, self.imbibition).items():
            motions = ["receding", "advancing"][:: 1 if self.through == WETTING else -1]
            text = f"{self.through_wetting(first):g} degrees {motions[0]}"
            if turns:
                text += f" and {self.through_wetting(later):g} {motions[1]}"
            text += f", so {_wetter(first, names)} wets the solid"
            if turns and _wetter(later, names) != _wetter(first, names):
                text += f", and {_wetter(later, names)} the walls that {names.oil} has touched"
            parts.append(text if label is None else f"on label {label}, {text}")
        fluid = names.water if self.through == WETTING else names.oil
        return f"Contact angles through {fluid}: {'; '.join(parts)}"

    def _check(self, names: Names) -> None:
        pairs = _by_label(self.drainage, self.imbibition)
        least = min(first for first, _ in pairs.values())
        if least > 90 and self.through == NONWETTING:
            raise InputError(
                f"at {180 - least:g} degrees through {names.oil}, it would enter by itself; give "
                f'an angle above 90, or set scal.angles_through = "{WETTING}"'
            )
        if least > 90:
            raise InputError(
                f"the receding angle is {least:g} degrees, so {names.oil} would enter by itself; "
                f"these angles are through {names.water}, so give {180 - least:g} if it was "
                f'through the {names.oil}, or set scal.angles_through = "{NONWETTING}". To push '
                "water into a hydrophobic solid, name the fluids: "
                'fluids.names = { wetting = "air", nonwetting = "water" }. To make a rock '
                "oil-wet after drainage, give an advancing angle above 90"
            )
        for label, (receding, advancing) in pairs.items():
            if advancing < receding:
                where = "" if label is None else f" on label {label}"
                raise InputError(
                    f"the advancing angle{where} is {advancing:g} degrees, below the receding "
                    f"angle of {receding:g}; raise it to that at least, or leave it out"
                )


def _on_walls(name: str, angles: ByLabel | None, image: Image) -> Any:
    """Refuses a table that leaves out a solid label of the image."""
    try:
        return None if angles is None else checked_angle(angles, image)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _implied_fluid(typed: list[ByLabel], names: Names) -> str:
    """People measure angles through water, also where that is the fluid which is pushed in."""
    words = {name: name.lower().split() for name in (names.water, names.oil)}
    aqueous = {name for name in words if any(word in _AQUEOUS for word in words[name])}
    obtuse = {angle > 90 for pair in _by_label(*typed).values() for angle in pair}
    if aqueous != {names.oil} or True not in obtuse:
        return WETTING
    if False in obtuse:
        raise InputError(
            f"the angles lie on both sides of 90 degrees, so they could be through {names.water} "
            f'or through {names.oil}; set scal.angles_through to "{WETTING}" or "{NONWETTING}"'
        )
    return NONWETTING


def _advanced(receding: float) -> float:
    """A little above a receding angle, but never so as to turn a water-wet wall oil-wet."""
    return max(min(receding + HYSTERESIS, 90), receding)


def _wetter(angle: float, names: Names) -> str:
    if angle == 90:
        return "neither fluid"
    return names.water if angle < 90 else names.oil


def _by_label(*angles: ByLabel) -> dict[Any, tuple[float, ...]]:
    """These angles on each solid label that all of them cover; under None if none has labels."""
    tables = [set(angle) for angle in angles if isinstance(angle, dict)]
    labels: list[Any] = sorted(set.intersection(*tables)) if tables else [None]
    return {
        label: tuple(angle[label] if isinstance(angle, dict) else angle for angle in angles)
        for label in labels
    }


def _each(function: Callable[..., float], *angles: ByLabel) -> ByLabel:
    found = {label: Degrees(function(*own)) for label, own in _by_label(*angles).items()}
    return found.get(None, found)  # type: ignore[arg-type]
