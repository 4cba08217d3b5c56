"""The case of a special core analysis, which takes only some of a case file's keys."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Any, ClassVar, Self

from voxel_dg.base.checks import Key
from voxel_dg.base.errors import InputError
from voxel_dg.base.parallel import world
from voxel_dg.case.case import Case
from voxel_dg.case.reading import given_values, require_image
from voxel_dg.case.schema import KEYS, Values, labelled_tables, table
from voxel_dg.case.writing import case_text
from voxel_dg.laboratory.scal import options

log = logging.getLogger("voxel_dg")

_GENERAL = ("format_version", "image.refine", "image.refine_method")


class ScalCase(Case):
    """The image of a case, and the arguments of `scal`."""

    _OPTIONS: ClassVar[dict[str, Key]] = options.SCAL
    _COMMAND, _EXPERIMENT = "scal", "a special core analysis"
    _ANGLES = "scal.receding_angle and scal.advancing_angle, which are through water"

    @classmethod
    def read(cls, source: str | Path, overrides: Values) -> Self:
        """From an image or a case file. A file may hold the keys of other commands too."""
        if unused := [name for name in overrides if not cls._applies(name)]:
            remedy = f"leave it out; see voxel-dg {cls._COMMAND} --help"
            if unused[0].startswith("wetting."):
                remedy = f"set {cls._ANGLES}"
            raise InputError(f"{unused[0]} has no effect on {cls._EXPERIMENT}; {remedy}")
        values = given_values(source, overrides)
        require_image(values)
        wetting = table(values, "wetting")
        if wetting.keys() & {"angles", "file"} or wetting.get("angle", 90) != 90:
            log.warning("[wetting] is for floods; this analysis takes %s", cls._ANGLES)
        keys = (*(KEYS[name] for name in _GENERAL), *cls._OPTIONS.values())
        defaults = {key.name: key.default for key in keys if key.default is not None}
        if "scal.legs" in values:
            defaults.pop("scal.cycles", None)
        used = {name: value for name, value in values.items() if cls._applies(name)}
        return cls(defaults | used, world())

    def arguments(self) -> dict[str, Any]:
        """For the Python function, beside the image and the folder."""
        given = {name: self.values.get(key.name) for name, key in self._OPTIONS.items()}
        return given | {"microporous": labelled_tables(self.values, "microporous")}

    def text(self, folder: Path) -> str:
        """The case with its defaults filled in, for this run's folder."""
        return case_text(self.image_values() | self._filled(), folder)

    def _filled(self) -> Values:
        """With the angles that the analysis comes to use."""
        from voxel_dg.laboratory.scal.plan import Plan

        given = self.arguments()
        del given["microporous"]
        angles = Plan.checked(self.image, given).angles
        found: Values = {"scal.receding_angle": angles.receding}
        if "scal.measured_angles" not in self.values:
            found["scal.advancing_angle"] = angles.advancing
        if angles.through == options.WETTING:
            return found | self.values
        return self.values | found | {"scal.angles_through": angles.through}

    @classmethod
    def _applies(cls, name: str) -> bool:
        own = [key.name for key in cls._OPTIONS.values()]
        return name in (*own, *_GENERAL) or name.startswith(("image.", "microporous."))


class MercuryCase(ScalCase):
    """The image of a case, and the arguments of `mercury`."""

    _OPTIONS = options.MERCURY
    _COMMAND, _EXPERIMENT = "mercury", "a mercury injection"
    _ANGLES = "mercury.angle, which is through mercury"

    @classmethod
    def read(cls, source: str | Path, overrides: Values) -> Self:
        """The case's other fluids serve only to convert the pressures of microporous labels."""
        case = super().read(source, overrides)
        if not labelled_tables(case.values, "microporous"):
            for name, own in (("fluids.tension", "tension"), ("scal.receding_angle", "angle")):
                if name in overrides:
                    raise InputError(
                        f"{name} has no effect on {cls._EXPERIMENT}; set mercury.{own}"
                    )
                case.values.pop(name, None)
        return case

    def _filled(self) -> Values:
        return self.values
