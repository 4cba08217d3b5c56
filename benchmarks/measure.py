"""Measuring a whole scan of two fluids on one core, with more and more interface."""

import json
import tempfile
from pathlib import Path

import numpy as np
from scipy import ndimage

import voxel_dg as vd
from benchmarks.commands import timed_python
from benchmarks.common import Table

EDGE = 400
SHARES = (0.25, 0.5, 1.0)  # of the layers that hold oil
OPTIONS = "--water 0 --oil 2 --voxel-size 5um --geometry-only --overwrite"


def scan(pore: np.ndarray, share: float) -> np.ndarray:
    """Water is 0, rock 1 and oil 2. Oil fills the wide pores of the first layers."""
    wide = ndimage.gaussian_filter(pore.astype(np.float32), 3) > 0.55
    wide[round(share * len(pore)) :] = False
    return np.where(pore, 2 * wide.astype(np.uint8), np.uint8(1))


def measure(image: Path | None) -> Table:
    """The whole command with its files and its report, without the relative permeabilities."""
    rock = vd.read_image(image) if image else vd.grain_pack((EDGE,) * 3, radius=14, porosity=0.3)
    rows = []
    with tempfile.TemporaryDirectory() as name:
        file, output = Path(name, "scan.npy"), Path(name, "out")
        for size, share in [(48, 1.0), *((None, share) for share in SHARES)]:
            np.save(file, scan(rock.pore[:size, :size, :size], share))
            done = timed_python("-m", "voxel_dg", "measure", file, *OPTIONS.split(), "-o", output)
            summary = json.loads((output / "summary.json").read_text())
            rows.append(
                {
                    "interface, voxel²": f"{summary['interfacial_area_voxel2']:,.0f}",
                    "ganglia": f"{summary['ganglia']:,}",
                    "contact angles": f"{summary['contact_angle']['points']:,}",
                    "processor time, s": f"{done.cpu_seconds:.0f}",
                    "peak, MB": f"{done.megabytes:.0f}",
                }
            )
    return rows[1:]  # the first has compiled the kernels
