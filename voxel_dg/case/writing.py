"""Values written as a case file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from voxel_dg.base.checks import LABELS, Key
from voxel_dg.case import paths
from voxel_dg.case.schema import KEYS, TABLES, Values, labelled_tables, table
from voxel_dg.case.syntax import toml_value

#: In a run's case, starts the comment that gives a file's absolute path.
ORIGIN = "  # or else "
_NOTE_COLUMN = 32
_SWITCHES = ("fluids", "flow")  # tables that have an effect even when they are empty


def case_text(
    values: Values,
    folder: str | Path | None = None,
    *,
    commented: bool = False,
    hints: Values | None = None,
) -> str:
    """The case as TOML.

    Args:
        values: By full key name.
        folder: The run's folder that the text is for. Paths then start from there, and a comment
            keeps the absolute path for a folder that moves without its files.
        commented: Explain every key, and show the unset ones too.
        hints: The values to show for unset keys, in place of their defaults or examples.
    """
    blocks = []
    for heading, keys in _tables(values):
        given = table(values, heading)
        if commented:
            lines = [_explained(key, given, hints or {}) for key in keys]
        else:
            lines = [_recorded(key, given[key.leaf], folder) for key in keys if key.leaf in given]
        if lines and heading:
            switched_off = not given and (heading in _SWITCHES or keys[0].table != heading)
            lines.insert(0, f"# [{heading}]" if switched_off else f"[{heading}]")
        if lines:
            blocks.append("\n".join(lines) + "\n")
    return "\n".join(blocks)


def _tables(values: Values) -> Iterator[tuple[str, list[Key]]]:
    """Each heading with its keys. A table with a label stands once for each, or for label 1."""
    for name in ("", *TABLES):
        keys = [key for key in KEYS.values() if key.table == name]
        if name.endswith(".N"):
            stem = name.removesuffix(".N")
            yield from ((f"{stem}.{label}", keys) for label in labelled_tables(values, stem) or [1])
        else:
            yield name, keys


def _assignment(key: Key, value: object) -> str:
    if key.kind is LABELS and isinstance(value, list) and len(value) == 1:
        value = value[0]
    return f"{key.leaf} = {toml_value(value)}"


def _recorded(key: Key, value: Any, folder: str | Path | None) -> str:
    if folder is None or not key.kind.names_file(value):
        return _assignment(key, value)
    start = Path(folder).expanduser().absolute()
    return _assignment(key, paths.relative(value, start)) + ORIGIN + toml_value(value)


def _explained(key: Key, given: dict[str, Any], hints: Values) -> str:
    if key.leaf in given:
        return f"{_assignment(key, given[key.leaf]):{_NOTE_COLUMN}}  # {key.note}"
    shown = hints.get(key.name, key.example if key.default is None else key.default)
    usual = f" (default: {key.usual})" if key.usual and "required" not in key.usual else ""
    return f"{'# ' + _assignment(key, shown):{_NOTE_COLUMN}}  # {key.note}{usual}"
