"""Scans that no rank holds whole: the memory of a rank, and drainage of a billion voxels."""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import voxel_dg as vd
from benchmarks.commands import timed_python
from benchmarks.common import Table
from benchmarks.scal import PRESSURES, run_scal, whole_scan

_RANKS, _TINY = 8, 32
_LEVELS = ("scal.cycles=1", "scal.pressures=[0.45,0.6,0.9]")
# Each command, the modules that it imports, and its settings.
_COMMANDS = {
    "info": ("cli.images, scipy.ndimage, scipy.sparse.csgraph", ()),
    "permeability": ("stokes.darcy, scipy.ndimage", ()),
    "run": ("simulation.time_loop, scipy.ndimage", ("model.degree=0", "time.steps=2")),
    "scal": ("laboratory.scal.run, scipy.ndimage", _LEVELS),
    "scal, no properties": ("laboratory.scal.run, scipy.ndimage", (*_LEVELS, "scal.properties=[]")),
}


def spread(image: Path | None) -> Table:
    """The peak of the largest of eight ranks, beside that of one rank alone."""
    pore, rows = whole_scan(image).pore, []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "scan.npy", pore)
        np.save(folder / "tiny.npy", vd.grain_pack((_TINY,) * 3, radius=4).pore)
        for case, (modules, settings) in _COMMANDS.items():
            command = case.split(",")[0]
            bare = timed_python("-c", f"import mpi4py.MPI, voxel_dg.{modules}").megabytes
            _peak(command, settings, folder / "tiny.npy", 2)  # warms the caches
            tiny, tiny_many, one, many = (
                _peak(command, settings, folder / file, ranks)
                for file in ("tiny.npy", "scan.npy")
                for ranks in (1, _RANKS)
            )
            rows.append(
                {
                    "command": case,
                    "import, MB": f"{bare:.0f}",
                    "1 rank, MB": f"{one:.0f}",
                    f"largest of {_RANKS}, MB": f"{many:.0f}",
                    "ratio, less the imports": f"{_RANKS * (many - bare) / (one - bare):.2f}",
                    "less a tiny run": f"{_RANKS * (many - tiny_many) / (one - tiny):.2f}",
                }
            )
            print(rows[-1], file=sys.stderr, flush=True)
    return rows


def _peak(command: str, settings: tuple[str, ...], image: Path, ranks: int) -> float:
    words = [word for setting in settings for word in ("--set", setting)]
    output = ["-o", str(image.with_suffix("")), "--overwrite"] if settings else []
    return timed_python("-m", "voxel_dg", command, image, *words, *output, ranks=ranks).megabytes


def billion(image: Path | None) -> Table:
    """Drainage at fourteen levels on two ranks, of the scan mirrored out to 1000³ voxels."""
    scan = whole_scan(image).pore
    _drain(scan, _TINY)  # warms the caches
    return [_drain(scan, edge) for edge in (200, 400, 1000)]


def _drain(scan: NDArray, edge: int) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as name:
        image, output = Path(name, "scan.npy"), Path(name, "out")
        pores = _save_mirrored(image, scan, edge)
        settings = f"pressures={PRESSURES}", "cycles=1", "properties=[]"
        done = run_scal(image, output, *settings, ranks=2)
        peak = vd.load_result(output).summary["peak_memory_mb"] * 2**20
        stored = sum(path.stat().st_size for path in output.rglob("*"))
    row = {
        "image": f"{edge}³",
        "pore voxels": f"{pores:,}",
        "minutes": f"{done.seconds / 60:.1f}",
        "peak of both ranks, GB": f"{peak / 1e9:.1f}",
        "folder, MB": f"{stored / 1e6:.0f}",
        "µs a pore voxel": f"{1e6 * done.seconds / pores:.1f}",
        "bytes a pore voxel": f"{peak / pores:.0f}",
    }
    print(row, file=sys.stderr, flush=True)
    return row


def _save_mirrored(path: Path, scan: NDArray, edge: int) -> int:
    """Returns the number of pore voxels."""
    z, y, x = (np.pad(np.arange(n), (0, edge), "symmetric")[:edge] for n in scan.shape)
    np.save(path, mirrored := scan.take(z, 0).take(y, 1).take(x, 2))
    return int(np.count_nonzero(mirrored))
