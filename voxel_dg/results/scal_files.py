"""The record of a special core analysis in its folder: scal.json, scal.csv and trapping.csv."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from voxel_dg.base.errors import InputError
from voxel_dg.results.scal_record import COLUMNS, Record
from voxel_dg.storage.files import read_json, write_json
from voxel_dg.storage.folder import RunFolder

SCAL = "scal"
_OLD_LEGS = ("primary drainage", "imbibition", "second drainage")


def save(record: Record, folder: RunFolder) -> None:
    """Write the record and its table, and remove the picture of an earlier one."""
    files = folder.curves[SCAL]
    folder.vacate(files.picture)
    write_json(files.state, record.content())
    rows = ([getattr(row, name) for name in COLUMNS] for row in record.rows)
    write_table(files.table, COLUMNS, rows)


def save_trapping(record: Record, path: Path) -> None:
    """Write the oil saturations before and after each imbibition that ends at a residual."""
    rows = [(first.oil, last.oil, first.step, last.step) for first, last in record.trapping()]
    write_table(path, ("initial_oil", "residual_oil", "initial_step", "residual_step"), rows)


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """A CSV file, in which None is empty and a truth value is 0 or 1."""
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(columns)
    table.writerows([int(v) if isinstance(v, bool) else v for v in row] for row in rows)
    RunFolder(path.parent).write(path, text.getvalue())


def stored(folder: RunFolder) -> Record | None:
    """The record of the analysis that is now in this folder, if it has one."""
    path = folder.curves[SCAL].state
    if not path.exists():
        return None
    content = read_json(path)
    settings = read_json(folder.settings)
    try:
        if content["facts"]["run"] != settings["run"]:
            return None
        if "legs" not in content:
            content = _from_cycles(content, settings[SCAL], read_json(folder.summary))
        return Record.from_content(content)
    except (LookupError, TypeError) as error:
        raise InputError(f"{path} is damaged; restore it from a copy") from error


def _from_cycles(old: dict, plan: dict, summary: dict) -> dict[str, Any]:
    """The content of a scal.json that knew cycles 1 to 3, and no legs."""
    rows = [_old_row(row) for row in old["rows"]]
    reached = [row["step"] for row in old["rows"] if row["level"]["last"]]
    legs = []
    for cycle in sorted({row["cycle"] for row in rows}):
        first = next(row for row in rows if row["cycle"] == cycle)
        finished = cycle <= len(reached)
        leg = {"number": cycle, "cycle": cycle, "branch": first["branch"]}
        leg["start"] = first["step"] - 1 if cycle > 1 else None
        leg["name"] = _OLD_LEGS[cycle - 1]
        leg |= {"main": finished, "finished": finished, "to_end": finished and cycle == 2}
        legs.append(leg)
    facts = {
        "averaged_layers": [0, old["facts"]["layers"]],
        **{"inlet_zone": 0, "narrow_share": 0.0, "cosine": 0.0},
        **{"names": {"water": "water", "oil": "oil"}, "absolute": None, "trapped_bodies": None},
        "porosity": summary["porosity"],
        "total_porosity": summary["porosity"] / (1 - plan["unresolved_water"]),
        "unresolved_water": plan["unresolved_water"],
        "voxel_size": summary["voxel_size"],
        **old["facts"],
    }
    complete = bool(old["planned"])
    return {"facts": facts, "legs": legs, "rows": rows, "reached": reached, "complete": complete}


def _old_row(old: dict) -> dict[str, Any]:
    row = dict(old)
    level = row.pop("level")
    search = {name: level[name] for name in ("stride", "too_far")}
    added = {"leg": row["cycle"], "trapped_water": 0.0, "through": level["through"]}
    added["applied_pressure_pa"] = row["pressure_pa"]
    added["applied_pressure_scaled"] = row["pressure_scaled"]
    return row | added | {"search": search, "settled": bool(row["settled"])}
