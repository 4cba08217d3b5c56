"""Commands on two ranks that are killed, or lose their disk, at random moments and are resumed."""

import os
import re
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import voxel_dg as vd
from benchmarks import common
from benchmarks.common import Table
from voxel_dg.results import scal_files
from voxel_dg.storage.checkpoint import Checkpoint
from voxel_dg.storage.folder import RunFolder

KILLS, FULL_DISKS, RANKS, SEED = 20, 4, 2, 16
CHECKPOINT_EVERY = 3
_PATIENCE = 600  # seconds for one command
_LONGEST_LIFE = 0.2  # the share of the work that a job may do before its mishap
_RANK = """
import os, sys
os.write(1, b"%d\\n" % os.getpid())
from voxel_dg.cli import main
sys.exit(main(sys.argv[1:]))
"""


@dataclass(frozen=True)
class Case:
    """A command, and the differences from its unbroken run that are allowed."""

    name: str
    words: tuple[str, ...]
    fields: float
    columns: float


def flood(image: Path, steps: int, *settings: str) -> Case:
    """It writes at every step. The same ranks repeat a run to round-off."""
    output = ("output.every=1", f"output.checkpoint_every={CHECKPOINT_EVERY}")
    given = ("image.voxel_size=5e-6", "flow.buffer=4", f"time.steps={steps}", *output, *settings)
    return Case("flood", ("run", str(image), *(f"--set={text}" for text in given)), 1e-10, 1e-10)


def scal(image: Path) -> Case:
    """Its states repeat exactly. A solve for transport starts from the one before, if any."""
    return Case("scal", ("scal", str(image), "--voxel-size=5um"), 0, 3e-3)


class Job:
    """A command whose ranks have started, and that holds its folder or has ended."""

    def __init__(self, case: Case, folder: Path) -> None:
        files = RunFolder(folder)
        begun = files.domain if case.name == "scal" else files.checkpoint
        words = ("resume", folder) if begun.exists() else (*case.words, "-o", folder)
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        command = [shutil.which("mpiexec", path=path), "-n", RANKS, sys.executable, "-c", _RANK]
        self.process = subprocess.Popen(
            list(map(str, [*command, *words])),
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        assert self.process.stdout is not None
        self.ranks = [int(self.process.stdout.readline()) for _ in range(RANKS)]
        while self.running and not files.in_use():
            time.sleep(0.002)

    @property
    def running(self) -> bool:
        return self.process.poll() is None

    def end(self) -> tuple[int, str]:
        """Wait for the exit code and the messages."""
        try:
            messages = self.process.communicate(timeout=_PATIENCE)[1]
        finally:
            if self.running:
                self.process.terminate()
        return self.process.returncode, messages


#: Befalls a job, and returns whether that ended it.
type Mishap = Callable[[Job, Path, np.random.Generator], bool]


def kill(job: Job, _: Path, random: np.random.Generator) -> bool:
    """SIGKILL to all ranks, or to one, after which the launcher ends the others."""
    victims = [job.ranks, *([rank] for rank in job.ranks)][random.integers(RANKS + 1)]
    for rank in victims if job.running else ():
        with suppress(ProcessLookupError):
            os.kill(rank, signal.SIGKILL)
    code, messages = job.end()
    require("voxel-dg: error" not in messages, messages)
    return code != 0


def fill_disk(job: Job, folder: Path, _: np.random.Generator) -> bool:
    """Another file takes all the room, until the job has ended."""
    ballast = folder.with_name("ballast")
    with ballast.open("wb", buffering=0) as file, suppress(OSError):
        while file.write(bytes(2**16)):
            pass
    refused = _refused(job)
    ballast.unlink()
    return refused


def limit_files(job: Job, _: Path, random: np.random.Generator) -> bool:
    """One rank can write no more than the start of a file."""
    if job.running:
        with suppress(ProcessLookupError):
            resource.prlimit(job.ranks[random.integers(RANKS)], resource.RLIMIT_FSIZE, (999, 999))
    return _refused(job)


def _refused(job: Job) -> bool:
    code, messages = job.end()
    told = messages.count("cannot write") == 1 and "Traceback" not in messages
    require(code == 0 or (code == 1 and told), f"exit code {code} after\n{messages}")
    return code != 0


def require(condition: object, failure: str) -> None:
    if not condition:
        raise SystemExit(f"kills: {failure}")


class Trial:
    """A case with its unbroken run, against which broken ones are checked."""

    def __init__(self, case: Case, folder: Path) -> None:
        self.case, self.random = case, np.random.default_rng(SEED)
        job, start = Job(case, folder), time.monotonic()
        while RunFolder(folder).in_use():
            time.sleep(0.01)
        self.seconds = time.monotonic() - start
        code, messages = job.end()
        require(code == 0, messages)
        self.unbroken, self.work = vd.load_result(folder), self._saved(folder)

    def suffer(self, mishap: Mishap, count: int, folder: Path) -> dict[str, Any]:
        """Break and resume so many times. A run that gets to its end is followed by a new one."""
        broken = torn = runs = 0
        places = set()
        fields = columns = 0.0
        while broken < count or folder.exists():
            job = Job(self.case, folder)
            if broken < count:
                saved = self._wait(job, folder)
                if mishap(job, folder, self.random):
                    broken, torn = broken + 1, torn + any(folder.rglob("*.partial"))
                    fields = max(fields, self._check_kept(folder, saved))
                    places.add(saved)
                    continue
            else:
                code, messages = job.end()
                require(code == 0, messages)
            fields = max(fields, self._check_kept(folder, self.work))
            runs, columns = runs + 1, max(columns, self._check_end(folder))
            shutil.rmtree(folder)
        return {
            "times": broken,
            "at different checkpoints": len(places),
            "left a file half written": torn,
            "runs completed": runs,
            "largest difference in c": f"{fields:.1g}",
            "in a column, relative": f"{columns:.1g}",
        }

    def _wait(self, job: Job, folder: Path) -> int:
        """Let some more work be saved, and then some time pass. Returns what is saved by then.

        By time alone, most mishaps would befall the set-up.
        """
        goal = self._saved(folder) + int(self.random.uniform(0, _LONGEST_LIFE * self.work))
        while job.running and self._saved(folder) < goal:
            time.sleep(0.02)
        time.sleep(self.random.uniform(0, CHECKPOINT_EVERY * self.seconds / self.work))
        return self._saved(folder)

    def _saved(self, folder: Path) -> int:
        """The step of the checkpoint, or the levels and solves that are done; at first -1."""
        if self.case.name == "scal":
            record = scal_files.stored(RunFolder(folder))
            return sum(1 + row.solved for row in record.rows) if record else -1
        path = RunFolder(folder).checkpoint
        return Checkpoint.read(path).position.step if path.exists() else -1

    def _check_kept(self, folder: Path, before: int) -> float:
        """Nothing that was saved is lost, and every snapshot is right. Returns their error."""
        saved = self._saved(folder)
        require(saved >= before, f"{folder} went back from {before} to {saved}")
        if not RunFolder(folder).summary.exists():
            return 0.0
        result = vd.load_result(folder)
        require(result.steps == self.unbroken.steps[: len(result.steps)], "a snapshot is lost")
        if self.case.name == "flood":
            behind = result.history["step"][-1] - saved
            require(0 <= behind <= CHECKPOINT_EVERY, f"the checkpoint is {behind} steps behind")
        errors = [abs(result.values("c", n) - self.unbroken.values("c", n)) for n in result.steps]
        error = float(np.max(errors, initial=0))
        require(error <= self.case.fields, f"c differs by {error:g}")
        return error

    def _check_end(self, folder: Path) -> float:
        """The files and the table are those of the unbroken run. Returns the table's error."""
        result, worst = vd.load_result(folder), 0.0
        require(result.status == self.unbroken.status, f"the run is {result.status}")
        found, expected = _names(folder), _names(self.unbroken.folder)
        require(found == expected, f"other files are left: {found}")
        for name, column in self.unbroken.history.items():
            if column.dtype.kind == "f" and name != "seconds":
                other, finite = result.history[name], np.isfinite(column)
                require(np.array_equal(np.isfinite(other), finite), f"{name} has other rows")
                scale = np.abs(column[finite]).max(initial=0) or 1
                error = np.abs(other[finite] - column[finite]).max(initial=0) / scale
                require(error <= self.case.columns, f"{name} differs by {error:g}")
                worst = max(worst, error)
        return worst


def _names(folder: Any) -> list[str]:
    paths = (str(path.relative_to(folder)) for path in folder.rglob("*"))
    return sorted(re.sub(r"\w+\.parts", "parts", path) for path in paths)


@contextmanager
def small_disk(place: Path, size: int) -> Iterator[tuple[str, Mishap]]:
    """A tmpfs and the way to fill it or, for a user who may not mount one, a limit on files."""
    place.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", f"size={size}", "tmpfs", str(place)]
    if subprocess.run(mount, capture_output=True).returncode:
        yield "file size limit", limit_files
        return
    try:
        yield "full disk", fill_disk
    finally:
        subprocess.run(["umount", "--lazy", str(place)], check=True)


def _rows(case: Case, place: Path) -> Table:
    trial = Trial(case, place / "unbroken")
    found = {"SIGKILL": trial.suffer(kill, KILLS, place / "killed")}
    size = 2 * sum(max(path.stat().st_size, 2**12) for path in (place / "unbroken").rglob("*"))
    with small_disk(place / "disk", size) as (name, mishap):
        found[name] = trial.suffer(mishap, FULL_DISKS, place / "disk" / "starved")
    return [{"command": case.name, "mishap": name, **row} for name, row in found.items()]


def kills(image: Path | None) -> Table:
    """A special core analysis and the flood of a small pack. Any loss ends it with a message."""
    rows, fluids = [], ("fluids.tension=0.03", "fluids.viscosity=0.001", "wetting.angle=120")
    with tempfile.TemporaryDirectory() as name:
        np.save(rock := Path(name, "rock.npy"), common.rock(image, 32).pore)
        np.save(pack := Path(name, "pack.npy"), vd.grain_pack((16, 12, 12), 3, porosity=0.5).pore)
        for case in (scal(rock), flood(pack, 60, *fluids, "flow.capillary_number=1e-3")):
            rows += _rows(case, Path(name, case.name))
    return rows
