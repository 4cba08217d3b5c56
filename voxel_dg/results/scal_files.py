"""The record of a special core analysis in its folder: scal.json and scal.csv."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from voxel_dg.base.errors import InputError
from voxel_dg.results.scal_record import COLUMNS, Record
from voxel_dg.storage.files import read_json, write_json
from voxel_dg.storage.folder import RunFolder
from voxel_dg.storage.migrations.scal import record_of_cycles

SCAL = "scal"


def save(record: Record, folder: RunFolder) -> None:
    """Write the record and its table, and remove the picture of an earlier one."""
    files = folder.curves[SCAL]
    folder.vacate(files.picture)
    write_json(files.state, record.content())
    rows = ([getattr(row, name) for name in COLUMNS] for row in record.rows)
    write_table(files.table, COLUMNS, rows)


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
            content = record_of_cycles(content, settings[SCAL], read_json(folder.summary))
        return Record.from_content(content)
    except (LookupError, TypeError) as error:
        raise InputError(f"{path} is damaged; restore it from a copy") from error
