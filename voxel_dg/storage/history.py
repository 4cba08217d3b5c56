"""history.csv: one row for each step."""

from __future__ import annotations

import io
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from voxel_dg.base.atomic import replacing, writing
from voxel_dg.base.errors import InputError

BREAKTHROUGH_FRACTION = 0.01
# A capillary pressure dissolves some percent of the injected fluid in the resident one.
_WITH_FLUIDS = 0.1
COUNTS = ("step", "newton", "krylov")
_LEADING = (
    *("step", "time", "mass", "net_inflow", "energy", "energy_chemical", "energy_gradient"),
    *("c_min", "c_max", "saturation", "outlet_fraction", "newton", "krylov", "seconds"),
)

type Row = dict[str, float]


def column_names(row: Row) -> list[str]:
    """The columns that every run has, in a fixed order, and then the others."""
    return [*(name for name in _LEADING if name in row), *(n for n in row if n not in _LEADING)]


class HistoryFile:
    """The history, cut back to end with `row`, and open for more rows."""

    def __init__(self, path: Path, row: Row) -> None:
        self.path, self._names = path, column_names(row)
        header = ",".join(self._names).encode()
        earlier = _lines_before(path, header, int(row["step"]))
        with replacing(path) as partial:
            partial.write_bytes(b"\n".join([header, *earlier, self._line(row)]))
        with writing(path):
            self._file = path.open("ab", buffering=0)

    def append(self, row: Row) -> None:
        line, end = self._line(row), self._file.tell()
        with writing(self.path):
            try:
                while line:
                    line = line[self._file.write(line) :]
            except OSError:
                with suppress(OSError):
                    self._file.truncate(end)
                raise

    def sync(self) -> None:
        with writing(self.path):
            os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()

    def _line(self, row: Row) -> bytes:
        return (",".join([repr(row[name]) for name in self._names]) + "\n").encode()


def parse_history(content: bytes, path: Path) -> dict[str, np.ndarray]:
    """The columns of a history file. A last line that is still being written is left out."""
    header, _, body = _whole_lines(content).partition(b"\n")
    try:
        names = header.decode().split(",")
        table = np.loadtxt(io.BytesIO(body), delimiter=",", ndmin=2)
        return as_columns(dict(zip(names, table.T, strict=True)))
    except ValueError as error:
        raise _changed(path) from error


def as_columns(columns: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Arrays of the columns: integers for counts, and otherwise floats."""
    return {
        name: np.array(values).astype(int if name in COUNTS else float)
        for name, values in columns.items()
    }


def find_breakthrough(history: Mapping[str, Any], inject: object) -> dict[str, float] | None:
    """When the injected phase is first 1 % of the outflow, or 10 % with fluids; interpolated."""
    if "pore_volumes" not in history:
        return None
    fraction = np.asarray(history["outlet_fraction"])
    if isinstance(inject, int | float) and inject < 0:
        fraction = 1 - fraction
    threshold = _WITH_FLUIDS if "time_s" in history else BREAKTHROUGH_FRACTION
    arrived = fraction >= threshold
    if not arrived.any():
        return None
    first = int(arrived.argmax())
    rows = slice(max(first - 1, 0), first + 1)
    return {
        name: float(np.interp(threshold, fraction[rows], history[name][rows]))
        for name in ("time", "time_s", "pore_volumes")
        if name in history
    }


def _whole_lines(content: bytes) -> bytes:
    content = content.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n")
    return content[: content.rfind(b"\n") + 1]


def _lines_before(path: Path, header: bytes, step: int) -> list[bytes]:
    lines = _whole_lines(path.read_bytes()).splitlines() if path.exists() else []
    if lines and lines[0] != header:
        raise _changed(path)
    kept = []
    for line in lines[1:]:
        number = line.partition(b",")[0]
        if not number.isdigit():
            raise _changed(path)
        if int(number) < step:
            kept.append(line)
        if int(number) >= step - 1:  # what follows may be torn by a power cut
            break
    return kept


def _changed(path: Path) -> InputError:
    return InputError(f"{path} is not as the run wrote it; restore it, or move it away and resume")
