"""The keys of a case file, gathered from their declarations, and how they bear on each other."""

import re
from typing import Any

from voxel_dg.base.checks import Key
from voxel_dg.base.keys import DEFAULTS, FLOOD_KEYS
from voxel_dg.laboratory.scal.options import CASE_KEYS
from voxel_dg.subvoxel.options import MICROPOROUS_KEYS

type Values = dict[str, Any]  # by full key name, such as "model.degree" or "microporous.1.porosity"

_DECLARED = (*FLOOD_KEYS.values(), *CASE_KEYS, *MICROPOROUS_KEYS)
TABLES = tuple(dict.fromkeys(key.table for key in _DECLARED if key.table))
KEYS = {key.name: key for name in ("", *TABLES) for key in _DECLARED if key.table == name}
_LABEL = re.compile(r"\.(0|-?[1-9]\d{0,18})\.", re.ASCII)

# A case gives at most one key of each of these groups.
EXCLUSIVE = (
    ("initial.value", "initial.file", "initial.injected"),
    ("wetting.angle", "wetting.angles", "wetting.file", "wetting.measured"),
    ("flow.velocity", "flow.capillary_number", "flow.pressure_drop"),
    ("model.peclet", "fluids.diffusion_length"),
)
# A core analysis refuses these pairs itself.
_SCAL_PAIRS = (
    *(("scal.legs", f"scal.{leaf}") for leaf in ("cycles", "initial_oil", "pressures")),
    ("scal.unresolved_water", "scal.total_porosity"),
    ("scal.advancing_angle", "scal.measured_angles"),
)
# The defaults that [fluids] changes. The model chooses those that are None, or needs them given.
WITH_FLUIDS = {
    "model.degree": 0,
    "model.mobility": None,
    "flow.velocity": None,
    "time.step": "auto",
    "time.tolerance": None,
    "solver.rtol": None,
}
# These hold model times or, with [fluids], times with a unit.
TIME_KEYS = ("time.step", "time.end", "output.times")
# A case may give several of these: the first that is reached ends the run.
LIMITS = ("time.steps", "time.end", "time.pore_volumes")


def alternatives(name: str) -> tuple[str, ...]:
    """The keys that say the same thing as this one in another way, itself included."""
    groups = [group for group in ((name,), *EXCLUSIVE, *_SCAL_PAIRS, LIMITS) if name in group]
    return tuple(dict.fromkeys(other for group in groups for other in group))


def key_of(name: str) -> Key | None:
    """The declaration of a value. That of "microporous.1.porosity" has an N for the label."""
    return None if ".N." in name else KEYS.get(_LABEL.sub(".N.", name, count=1))


def defaults(values: Values) -> Values:
    """The fixed defaults of a flood that has these values."""
    fixed = DEFAULTS | (WITH_FLUIDS if table(values, "fluids") else {})
    closed = not table(values, "flow")
    return {
        name: value
        for name, value in fixed.items()
        if value is not None and not (closed and name.startswith("flow."))
    }


def is_path(name: str, value: Any) -> bool:
    """Whether this value of a key names a file."""
    key = key_of(name)
    return key is not None and key.kind.names_file(value)


def table(values: Values, name: str) -> dict[str, Any]:
    """The values of one table, by their last names."""
    parts = ((*key.rpartition("."), value) for key, value in values.items())
    return {leaf: value for parent, _, leaf, value in parts if parent == name}


def labelled_tables(values: Values, name: str) -> dict[int, dict[str, Any]]:
    """The tables [name.1], [name.2] and so on, by their labels."""
    labels = {int(key.split(".")[1]) for key in values if key.startswith(f"{name}.")}
    return {label: table(values, f"{name}.{label}") for label in sorted(labels)}
