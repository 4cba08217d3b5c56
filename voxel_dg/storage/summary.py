"""summary.json: how a run ended, and what it cost."""

from __future__ import annotations

import platform
import re
import resource
import sys
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from voxel_dg.storage.files import FORMAT_VERSION, plain
from voxel_dg.storage.position import Position

if TYPE_CHECKING:
    from voxel_dg.stepping.stepper import Stepper


_LIBRARIES = (
    *("voxel-dg", "dolfinx-solver-real", "fenics-dolfinx", "fenics-basix", "fenics-ffcx"),
    *("fenics-ufl", "mpi4py", "numba", "numpy", "scipy", "h5py"),
)
_PHYSICAL = ("time_s", "pressure_drop_pa", "flow_rate_m3_s", "capillary_number")


def summarize(
    stepper: Stepper,
    position: Position,
    setup_seconds: float,
    status: str,
    reason: str | None = None,
) -> dict[str, Any]:
    """Collective."""
    model = stepper.model
    summary = {
        "format_version": FORMAT_VERSION,
        "status": status,
        "reason": reason,
        "cells": model.domain.cells,
        "dropped_cells": model.domain.dropped,
        "steps": position.step,
        "time": position.row["time"],
        "ranks": model.comm.size,
        "setup_seconds": setup_seconds,
        "peak_memory_mb": peak_memory_mb(model.comm),
        "porosity": model.image.porosity,
        "permeability_voxel2": stepper.permeability_voxel2,
        "saturation": position.row["saturation"],
        "pore_volumes": position.row.get("pore_volumes"),
        "breakthrough": position.breakthrough,
        **model.scales.numbers(),
        **{name: position.row[name] for name in _PHYSICAL if name in position.row},
        "warnings": model.image.warnings(),
        "versions": versions(),
    }
    return plain(summary)


def peak_memory_mb(comm: Any) -> float:
    """The sum of the ranks' peaks. Collective."""
    return comm.allreduce(_peak_bytes()) / 1e6


def _peak_bytes() -> int:
    if sys.platform == "linux":
        # There, getrusage also counts the peak of the program that started this one.
        found = re.search(rb"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_bytes())
        if found:
            return int(found[1]) * 1024
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


@cache
def versions() -> dict[str, str | None]:
    """Of Python and of the libraries that decide a result."""
    installed = {
        name: package.version
        for name in _LIBRARIES
        for package in metadata.distributions(name=name)
    }
    petsc = getattr(sys.modules.get("petsc4py"), "__version__", None)  # may come inside a wheel
    return {"python": platform.python_version(), **installed, "petsc4py": petsc}
