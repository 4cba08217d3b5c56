"""Which files make a run's folder, and which of them a run wrote."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Iterable
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from voxel_dg.base.atomic import PARTIAL, writing
from voxel_dg.base.errors import InputError
from voxel_dg.storage import ownership
from voxel_dg.storage.files import NO_ROWS, open_hdf5, read_json
from voxel_dg.storage.lock import Lock
from voxel_dg.storage.migrations.settings import current_settings
from voxel_dg.storage.parts import PARTS, discard_if_unused

log = logging.getLogger("voxel_dg")

FLOOD = "flood"  # the kind of every plain run in time, with or without flow
CAPILLARY_PRESSURE = "capillary-pressure"
FLOOD_FILES = (
    *("checkpoint.h5", "history.csv", "snapshots.vtkhdf"),
    *("snapshots/flow.h5", "snapshots/geometry.h5"),
)
_SNAPSHOT = re.compile(r"step_(\d+)\.h5")
_VERSIONED = (".json", ".h5", ".vtkhdf")
_HISTORY = b"step,time,mass,net_inflow,"


class CurveFiles(NamedTuple):
    """The files of a laboratory curve."""

    picture: Path
    table: Path
    state: Path


class RunFolder:
    """The paths of a run's files. Its methods that touch them are for rank 0."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser().absolute()
        self.case = self.path / "case.toml"
        self.checkpoint = self.path / "checkpoint.h5"
        self.domain = self.path / "domain.h5"
        self.history = self.path / "history.csv"
        self.report = self.path / "report.html"
        self.series = self.path / "snapshots.vtkhdf"
        self.settings = self.path / "settings.json"
        self.summary = self.path / "summary.json"
        self.swof = self.path / "swof.inc"
        self.snapshots = self.path / "snapshots"
        self.flow = self.snapshots / "flow.h5"
        self.geometry = self.snapshots / "geometry.h5"
        self.curves = {
            name: CurveFiles(*(self.path / f"{name}.{kind}" for kind in ("png", "csv", "json")))
            for name in ("capillary_pressure", "relative_permeability", "scal")
        }

    def snapshot(self, step: int) -> Path:
        return self.snapshots / f"step_{step:08d}.h5"

    def snapshot_steps(self) -> list[int]:
        matches = (_SNAPSHOT.fullmatch(name) for name in _names(self.snapshots))
        return sorted(int(match[1]) for match in matches if match)

    def in_use(self) -> bool:
        """Whether a live process is writing to the folder."""
        return Lock(self.path).is_taken()

    def read_settings(self) -> dict[str, Any]:
        """The content of settings.json, in today's form."""
        stored = read_json(self.settings)
        if "run" not in stored or not stored.keys() & {"kind", "model", "scal"}:
            raise InputError(f"{self.settings} was not written by voxel-dg; restore it from a copy")
        return current_settings(stored, self.path)

    def stored_settings(self) -> dict[str, Any]:
        """The same, or nothing if the file is missing or not a run's."""
        # The error of a missing file would form a cycle that holds the callers, and their arrays.
        if not os.path.exists(self.settings):
            return {}
        try:
            return self.read_settings()
        except InputError:
            return {}

    def kind(self) -> str | None:
        """Such as "flood", "capillary-pressure" or "scal"; None if no run has begun here."""
        return self.stored_settings().get("kind")

    def holds_results(self) -> bool:
        """Whether a run has stored anything that starting again would lose."""
        return any(self._ours(self._results()))

    def check_in_the_way(self, files: Iterable[str]) -> None:
        """Refuse to start a run that would write over a file of the user's."""
        paths = [*self._common(), *(self.path / name for name in files)]
        ours = set(self._ours(paths))
        for path in paths:
            if os.path.lexists(path) and path not in ours:
                raise InputError(
                    f"{path} is in the way: no run wrote it, or it has been changed since; "
                    "move it, or choose another folder"
                )

    def write(self, path: Path, content: str | bytes) -> None:
        """Write a table or a text of the run. A file of the user's is kept under another name."""
        self._set_aside(path)
        ownership.write_listed(path, content.encode() if isinstance(content, str) else content)

    def vacate(self, path: Path) -> None:
        """Remove an outdated file of the run. A file of the user's is kept under another name."""
        self._set_aside(path)
        with writing(path):
            path.unlink(missing_ok=True)

    def write_case(self, text: str) -> None:
        """Write case.toml, unless it already says this."""
        if not (self.case.is_file() and self.case.read_bytes() == text.encode()):
            self.write(self.case, text)

    def clear(self) -> None:
        """Remove the files of an earlier run, and no others."""
        with writing(self.path):
            self.sweep()
            # In this order, a folder that is half cleared cannot be resumed and is still a run's.
            paths = dict.fromkeys([*self._results(), *self._named()])
            for path in sorted(self._ours(paths), key=lambda path: path == self.settings):
                path.unlink()
            (self.path / ownership.LEDGER).unlink(missing_ok=True)
            self.sweep()

    def sweep(self) -> None:
        """Remove the files that a killed run left half written, and parts that have no head."""
        own = {path.name for path in self._named()}
        for folder in (self.path, self.snapshots):
            for match in filter(None, map(PARTIAL.fullmatch, _names(folder))):
                if match["name"] in own or _SNAPSHOT.fullmatch(match["name"]):
                    (folder / match[0]).unlink(missing_ok=True)
            for match in filter(None, map(PARTS.fullmatch, _names(folder))):
                if (head := match["stem"] + ".h5") in own or _SNAPSHOT.fullmatch(head):
                    discard_if_unused(folder / match[0])

    def _results(self) -> list[Path]:
        snapshots = map(self.snapshot, self.snapshot_steps())
        return [self.checkpoint, self.summary, self.series, self.history, *snapshots]

    def _common(self) -> list[Path]:
        """The files that every kind of run may write."""
        return [
            self.settings,
            self.summary,
            self.domain,
            *map(self.snapshot, self.snapshot_steps()),
        ]

    def _named(self) -> list[Path]:
        """Every name under which the stored run, or a later command, may have left a file."""
        curves = [path for files in self.curves.values() for path in files]
        names = [
            *FLOOD_FILES,
            *self.stored_settings().get("files", ()),
            *ownership.ledger(self.path),
        ]
        others = [self.path / name for name in names if ".." not in name and name[:1] != "/"]
        return [self.report, self.swof, self.case, *curves, *others, *self._common()]

    def _ours(self, paths: Iterable[Path]) -> list[Path]:
        """Those of the paths that hold a file which voxel-dg wrote."""
        stored = self.stored_settings()
        if not stored and any(map(_is_versioned, (self.checkpoint, self.domain))):
            stored = {"files": FLOOD_FILES}  # a run whose settings are lost or damaged
        listed = {*self._common(), *(self.path / name for name in stored.get("files", ()))}

        def is_ours(path: Path) -> bool:
            if stored and path.suffix in _VERSIONED:
                return path in listed or _is_versioned(path)  # one of its own may be damaged
            if path == self.history and path in listed:
                with path.open("rb") as file:
                    return file.readline(100).removeprefix(b"\xef\xbb\xbf").startswith(_HISTORY)
            if path == self.case and path.read_bytes() == (stored.get("case_text") or "").encode():
                return True
            return ownership.is_ours(path)

        return [path for path in paths if path.is_file() and is_ours(path)]

    def _set_aside(self, path: Path) -> None:
        if not os.path.lexists(path) or self._ours([path]):
            return
        names = (path.with_stem(f"{path.stem}.original{n or ''}") for n in count())
        with writing(path):
            kept = path.rename(next(name for name in names if not os.path.lexists(name)))
        log.warning("%s now records this run; your file is kept as %s", path, kept.name)


def _is_versioned(path: Path) -> bool:
    """Whether this is a JSON or HDF5 file with a format version of ours."""
    if not path.is_file():
        return False
    try:
        if path.suffix == ".json":
            return bool(read_json(path))
        with open_hdf5(path, NO_ROWS):
            return True
    except InputError:
        return False


def _names(folder: Path) -> list[str]:
    return os.listdir(folder) if folder.is_dir() else []
