"""A laboratory curve, and its files in a run's folder. Needs neither DOLFINx nor MPI."""

from __future__ import annotations

import csv
import io
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from voxel_dg.base.errors import InputError
from voxel_dg.results.drawing import drawing
from voxel_dg.results.frames import frame
from voxel_dg.storage.files import read_json, write_json
from voxel_dg.storage.folder import CurveFiles, RunFolder

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from voxel_dg.results.result import Result

PRESSURE, PERMEABILITY = "capillary_pressure", "relative_permeability"
COLUMNS = {
    PRESSURE: (
        *("branch", "pressure_pa", "saturation", "morphological_saturation"),
        *("time_s", "step", "settled"),
    ),
    PERMEABILITY: ("step", "time", "saturation", "kr_injected", "kr_resident"),
}

type Point = dict[str, Any]


@dataclass
class Curve:
    """What `capillary_pressure` and `relative_permeability` return.

    `curve["saturation"]` is a column of the CSV file, as an array. In Jupyter, a curve shows
    its figure.

    Attributes:
        name: Of the curve and of its files.
        facts: What holds for all rows, such as the absolute permeability.
        planned: The number of rows of the finished curve; 0 while that is not known.
        rows: Those that have been measured.
        folder: The run's folder, or None if it ran in memory.
    """

    name: str
    facts: dict[str, Any]
    planned: int
    rows: list[Point] = field(default_factory=list)
    folder: Path | None = None

    @property
    def finished(self) -> bool:
        """False if a signal stopped the measurement. The same call carries it on."""
        return len(self.rows) == self.planned > 0

    def __getitem__(self, column: str) -> np.ndarray:
        if column not in COLUMNS[self.name]:
            raise KeyError(f"{column!r}; the columns are {', '.join(COLUMNS[self.name])}")
        return np.array([row[column] for row in self.rows])

    def to_pandas(self) -> DataFrame:
        """The CSV file's table as a pandas frame. pandas must be installed."""
        return frame({column: self[column] for column in COLUMNS[self.name]})

    def plot(self, path: str | Path | None = None) -> Figure:
        """A figure of the curve, saved to `path` if one is given."""
        return drawing().plot_curve(self, path)

    def _repr_png_(self) -> bytes:
        return drawing().curve_png(self)

    def __repr__(self) -> str:
        rows = f"{len(self.rows)} of {self.planned} rows"
        return f"<Curve: {self.name.replace('_', ' ')}, {rows}, in {self.folder or 'memory'}>"


def files_of(name: str, folder: Path) -> CurveFiles:
    return RunFolder(folder).curves[name]


def check_free(name: str, folder: Path) -> None:
    """Refuse to write over files that voxel-dg did not write, such as measured data."""
    RunFolder(folder).check_in_the_way(path.name for path in files_of(name, folder))


def save(curve: Curve, picture: bool = False) -> None:
    """Write the state and the table. A picture that is not drawn again is removed."""
    if curve.folder is None:
        return
    folder = RunFolder(curve.folder)
    files = folder.curves[curve.name]
    folder.vacate(files.picture)
    write_json(files.state, {"facts": curve.facts, "planned": curve.planned, "rows": curve.rows})
    text = io.StringIO()
    table = csv.DictWriter(text, COLUMNS[curve.name], extrasaction="ignore", lineterminator="\n")
    table.writeheader()
    table.writerows(curve.rows)
    folder.write(files.table, text.getvalue())
    if picture:
        curve.plot(files.picture)


def run_of(folder: Path) -> str:
    """What tells the run in this folder from all others."""
    return read_json(RunFolder(folder).settings)["run"]


def stored(name: str, folder: Path | None) -> Curve | None:
    """The curve as it was saved, if the run that is now in this folder has one."""
    if folder is None or not (path := files_of(name, folder).state).exists():
        return None
    content = read_json(path)
    try:
        rows = [row | {column: row[column] for column in COLUMNS[name]} for row in content["rows"]]
        curve = Curve(name, content["facts"], content["planned"], rows, RunFolder(folder).path)
        run = curve.facts["run"]
    except (KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged; restore it from a copy") from error
    return curve if run == run_of(folder) else None


def current(name: str, result: Result) -> Curve | None:
    """The stored curve, without the rows whose snapshots a resumed run has taken back."""
    curve = stored(name, result.folder)
    if curve is not None and name == PERMEABILITY:
        times = dict(zip(result.steps, result.times, strict=True))
        curve.rows = [row for row in curve.rows if times.get(row["step"]) == row["time"]]
        curve.planned = len(times)
    elif curve is not None:
        curve.rows = [row for row in curve.rows if row["step"] <= result.history["step"][-1]]
    return curve
