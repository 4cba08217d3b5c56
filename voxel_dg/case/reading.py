"""From a case file and `--set` overrides to checked values. No image is opened here."""

import difflib
import json
import logging
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from voxel_dg.base.checks import LONGEST, listed
from voxel_dg.base.errors import InputError
from voxel_dg.base.keys import FORMAT_VERSION
from voxel_dg.base.quantities import has_unit, stated
from voxel_dg.case.paths import locate
from voxel_dg.case.schema import (
    EXCLUSIVE,
    KEYS,
    TABLES,
    TIME_KEYS,
    Values,
    alternatives,
    defaults,
    is_path,
    key_of,
    table,
)
from voxel_dg.case.syntax import is_case_file, parse_toml, read_text, toml_value
from voxel_dg.case.writing import ORIGIN

log = logging.getLogger("voxel_dg")

_STRING = r'"(?:[^"\\\n]|\\[\\u])*"'


def read_case(source: str | Path, overrides: Values | None = None, *, flood: bool = True) -> Values:
    """The values of a case file, or of a displacement along x if `source` is an image.

    Args:
        source: A case file or an image.
        overrides: Checked values that go on top, as from `parse_assignments`.
        flood: Whether a flood is to run. If not, [fluids] may lack the viscosity, as it does in
            the case of a core analysis, and is then left out.
    """
    values = given_values(source, overrides or {})
    if not flood and "fluids.viscosity" not in values:
        values = {name: value for name, value in values.items() if not name.startswith("fluids.")}
    return complete(values)


def given_values(source: str | Path, overrides: Values) -> Values:
    """As `read_case`, but not checked against each other, and without the fixed defaults."""
    path = Path(os.path.expanduser(source))
    if (path / "checkpoint.h5").exists() or (path / "scal.json").exists():
        raise InputError(f"{path} is a run's folder; give its case.toml, or use `voxel-dg resume`")
    if is_case_file(path):
        text = read_text(path)
        values = from_text(text, path, recorded=_is_recorded(text, path.parent))
    else:
        values = {"image.path": str(path.absolute()), "flow.axis": KEYS["flow.axis"].default}
    return override(values, overrides)


def from_text(text: str, path: Path, *, recorded: bool) -> Values:
    """The values in the text of the case file `path`.

    It is `recorded` if a run wrote it. Its bare numbers are then in SI units and degrees, however
    unusual they are.
    """
    tables = parse_toml(text, str(path))
    values = from_tables(stated(tables) if recorded else tables, path.parent)
    if _is_filled_in(values):  # and if it lacks these keys, it is from before they had defaults
        values.setdefault("image.mask", "marked")
        if values.get("image.refine", 1) > 1:
            values.setdefault("image.refine_method", "split")
    origins = _origins(text, path.parent)
    for name, value in values.items():
        if is_path(name, value) and not os.path.exists(value) and value in origins:
            log.info("%s is not at %s, so it is read from %s", name, value, origins[value])
            values[name] = origins[value]
    return values


def from_tables(tables: dict[str, Any], folder: Path) -> Values:
    """Check parsed TOML key by key. Paths become absolute, starting from `folder`."""
    values = {name: check(name, value, folder) for name, value in _flatten(tables)}
    if "flow" in tables:  # even an empty table asks for flow
        values.setdefault("flow.axis", KEYS["flow.axis"].default)
    if tables.get("fluids") == {}:
        _require_fluids(values)
    return values


def parse_assignments(assignments: Iterable[str]) -> Values:
    """Check KEY=VALUE texts. Their paths start from the current folder."""
    values: Values = {}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, such as time.steps=100, not {assignment!r}")
        value: Any = text
        if text.startswith(("[", "{", '"', "'")):
            value = _parsed(name, text)
        parent, _, entry = name.rpartition(".")
        if (key := key_of(parent)) and key.kind.is_table:
            name, value = parent, {entry: value}
        values[name] = _merged(values.get(name), check(name, value, Path()))
    return values


def check(name: str, value: Any, folder: Path) -> Any:
    """The value in its proper type, if the key is known and the value possible."""
    if (key := key_of(name)) is None:
        raise InputError(f"unknown key {name[:LONGEST]}; {_suggest_key(name[:LONGEST])}")
    converted = key.kind.as_typed(name, value)
    if name == "format_version" and converted > FORMAT_VERSION:
        raise InputError(
            f"format_version = {converted} is newer than the {FORMAT_VERSION} that this voxel-dg "
            "reads; upgrade voxel-dg"
        )
    return locate(converted, folder) if is_path(name, converted) else converted


def override(values: Values, overrides: Values) -> Values:
    """`values` with `overrides` on top. Each of these also displaces its alternatives."""
    displaced = {other for name in overrides for other in alternatives(name)}
    if "initial.file" in displaced:
        displaced |= {"initial.file_injected", "initial.step"}
    if "wetting.measured" in displaced - overrides.keys():
        displaced.add("wetting.injected")
    kept = {name: value for name, value in values.items() if name not in displaced}
    return kept | {name: _merged(values.get(name), value) for name, value in overrides.items()}


def require_image(values: Values) -> None:
    """Refuse a case that names no image."""
    if "image.path" not in values:
        raise InputError('image.path is missing; add [image] and under it path = "rock.tif"')


def complete(values: Values) -> Values:
    """Check the keys against each other, and add the fixed defaults."""
    require_image(values)
    for group in EXCLUSIVE:
        if len(given := [name for name in group if name in values]) > 1:
            raise InputError(f"{' and '.join(given)} exclude each other; keep one")
    if "initial.step" in values and "initial.file" not in values:
        raise InputError("initial.step needs initial.file, the folder of a run; add it")
    if "initial.file_injected" in values and "initial.file" not in values:
        raise InputError(
            "initial.file_injected needs initial.file; add it, or use initial.injected"
        )
    if ("wetting.measured" in values) != ("wetting.injected" in values):
        raise InputError(
            "wetting.measured and wetting.injected need each other; give the folder of voxel-dg "
            'measure, and the fluid that c = +1 is: "water" or "oil"'
        )
    if not table(values, "flow") and "time.pore_volumes" in values:
        raise InputError("time.pore_volumes needs a [flow] table; add one, or use time.steps")
    if table(values, "fluids"):
        _require_fluids(values)
        _refuse_bare_velocity(values)
    else:
        _refuse_units(values)
    return override(defaults(values), values)


def _require_fluids(values: Values) -> None:
    for key in (KEYS["fluids.tension"], KEYS["fluids.viscosity"]):
        if key.name not in values:
            example = f"{key.leaf} = {toml_value(key.example)}"
            raise InputError(f"{key.name} is missing; under [fluids], add {example}")


def _refuse_bare_velocity(values: Values) -> None:
    """It could be m/s, or be left from a case without fluids."""
    if isinstance(speed := values.get("flow.velocity"), float):
        raise InputError(
            f'with [fluids], flow.velocity = {speed:g} needs a unit, as in "1 mm/s"; '
            "or give flow.capillary_number or flow.pressure_drop in its place"
        )


def _refuse_units(values: Values) -> None:
    for name in ("flow.velocity", *TIME_KEYS):
        if any(map(has_unit, listed(values.get(name)))):
            raise InputError(
                f"a unit in {name} needs [fluids]; give their tension and viscosity, "
                "or give a bare number in model units"
            )
    for name in ("flow.capillary_number", "flow.pressure_drop"):
        if name in values:
            raise InputError(
                f"{name} needs [fluids]; give their tension and viscosity, "
                "or give flow.velocity as a bare number in model units"
            )


def _merged(old: Any, new: Any) -> Any:
    return old | new if isinstance(old, dict) and isinstance(new, dict) else new


def _parsed(name: str, text: str) -> Any:
    """A TOML value, parsed under its own key, which tells whether it is a path."""
    leaf = key.leaf if (key := key_of(name)) else "value"
    return parse_toml(f"{leaf} = {text}", f"--set {name}")[leaf]


def _is_recorded(text: str, folder: Path) -> bool:
    """Whether this is the case that the run in `folder` wrote, unedited."""
    try:
        return json.loads((folder / "settings.json").read_bytes())["case_text"] == text
    except (OSError, ValueError, LookupError, TypeError):
        return False


def _is_filled_in(values: Values) -> bool:
    """Whether a run or `init` wrote these values, with the defaults of its time."""
    return {"format_version", "image.pore", "image.refine"} <= values.keys() and (
        "solver.atol" in values or "scal.properties" in values
    )


def _origins(text: str, folder: Path) -> dict[str, str]:
    """For the paths that a run recorded and nobody edited, where the files were at the time."""
    origins = {}
    for pair in re.findall(rf"= ({_STRING}){ORIGIN}({_STRING})", text):
        typed, origin = (_parsed("image.path", string) for string in pair)
        if origin.endswith(re.sub(r"^(\.\./)*", "/", typed)) and os.path.exists(origin):
            origins[locate(typed, folder)] = origin
    return origins


def _flatten(tables: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, content in tables.items():
        if name in KEYS or not isinstance(content, dict):
            yield name, content
        elif name in TABLES:
            yield from ((f"{name}.{leaf}", value) for leaf, value in content.items())
        elif f"{name}.N" in TABLES:
            for label, entries in content.items():
                if not (entries and isinstance(entries, dict)):
                    raise InputError(f"{name} takes keys under a label, as in [{name}.1]")
                yield from ((f"{name}.{label}.{leaf}", value) for leaf, value in entries.items())
        else:
            close = difflib.get_close_matches(name[:LONGEST].lower(), TABLES, 1)
            remedy = f"did you mean [{close[0]}]?" if close else f"use {', '.join(TABLES)}"
            raise InputError(f"unknown table [{name[:LONGEST]}]; {remedy}")


def _suggest_key(name: str) -> str:
    """Prefer the same key under another table, then a like one here, then one anywhere."""
    if name in TABLES:
        return f"{name} is a table, so write [{name}] with its keys below, or --set {name}.KEY=..."
    parent, _, leaf = name.lower().rpartition(".")
    labelled = f"{parent.partition('.')[0]}.N"
    if labelled in TABLES and f"{labelled}.{leaf}" in KEYS and leaf in name:
        return f"it goes under a label that is a whole number, as in {labelled[:-1]}1.{leaf}"
    siblings = {
        k.leaf: f"{parent}.{k.leaf}" for k in KEYS.values() if k.table in (parent, labelled)
    }
    close = [key.name for key in KEYS.values() if key.leaf == leaf]
    close = [siblings[leaf]] if leaf in siblings else close
    close = close or [siblings[like] for like in difflib.get_close_matches(leaf, siblings, 1)]
    close = close or difflib.get_close_matches(name.lower(), KEYS, 1, cutoff=0.8)
    if close:
        return f"did you mean {' or '.join(close)}?"
    if parent and siblings:
        return f"[{parent}] takes {', '.join(siblings)}"
    return f"keys belong to the tables {', '.join(TABLES)}"
