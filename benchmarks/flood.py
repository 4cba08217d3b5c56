"""Time a flood with a thin interface at its defaults, whole or in part, and give its memory.

    python -m benchmarks.flood drainage --image berea.npz
    mpiexec -n 2 python -m benchmarks.flood waterflood --image berea.npz
    mpiexec -n 2 python -m benchmarks.flood whole --image berea.npz --minutes 10

The time is that on the clock, from the model to the last snapshot and checkpoint, with the kernels
compiled. The first part of a flood has few interfaces, so a part is extrapolated by its last half.
"""

import argparse
import resource
import tempfile
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter

from mpi4py import MPI
import numpy as np

import voxel_dg as vd
from benchmarks.__main__ import markdown
from benchmarks.common import rock, rock_name

COMM = MPI.COMM_WORLD


@dataclass(frozen=True)
class Case:
    edge: int
    capillary_number: float
    pore_volumes: float
    angle: float  # through the injected fluid
    resident: str  # its viscosity, beside 1 mPa s


CASES = {
    "drainage": Case(128, 1e-5, 0.25, 135, "1 mPa s"),
    "waterflood": Case(200, 1e-6, 1.5, 45, "5 mPa s"),
    "whole": Case(400, 1e-6, 1.0, 45, "5 mPa s"),
}


def simulation(image: vd.Image, case: Case, output: Path | None) -> vd.Simulation:
    model = vd.CahnHilliard(
        vd.Image(image.pore, voxel_size="5.345 um"),
        fluids=vd.Fluids("30 mN/m", {"injected": "1 mPa s", "resident": case.resident}),
        flow=vd.StokesFlow("x", capillary_number=case.capillary_number),
        contact_angle=case.angle,
        interface="thin",
    )
    return vd.Simulation(model, output=output, progress=False)


def peak_bytes() -> int:
    """Of all ranks."""
    return COMM.allreduce(1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)


def measure(path: Path | None, edge: int, case: Case, seconds: float, folder: Path) -> dict:
    simulation(vd.grain_pack((12,) * 3, 3, 0.5), case, folder / "warm-up").run(steps=2)
    libraries, image = peak_bytes(), rock(path, edge)
    start = perf_counter()
    flood = simulation(image, case, folder / "flood")
    set_up = perf_counter() - start

    def watch(running: vd.Simulation) -> None:
        if perf_counter() - start > seconds:
            running.stop()

    flood.add_callback(watch)
    history = flood.run(pore_volumes=case.pore_volumes).history
    spent, volumes = perf_counter() - start, history["pore_volumes"]
    half = np.searchsorted(volumes, volumes[-1] / 2) - 1
    pace = history["seconds"][half + 1 :].sum() / (volumes[-1] - volumes[half])
    cells = flood.model.domain.cells
    return {
        "case": f"{rock_name(path, edge)}, Ca = {case.capillary_number:.0e}",
        "ranks": COMM.size,
        "cells": f"{cells:,}",
        "pore volumes": f"{volumes[-1]:.3g} of {case.pore_volumes:g}",
        "rounds": history["newton"].sum(),
        "set-up, s": f"{set_up:.0f}",
        "measured, s": f"{spent:.0f}",
        "whole flood, s": f"{spent + pace * max(case.pore_volumes - volumes[-1], 0):.0f}",
        "bytes a cell, without the libraries": f"{(peak_bytes() - libraries) / cells:.0f}",
        "volume error": f"{history['volume_error'].max():.0e}",
    }


def main(words: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.flood",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("case", choices=CASES)
    parser.add_argument("--image", type=Path, help="a sandstone; without one, a generated pack")
    parser.add_argument("--edge", type=int, help="of the crop, in place of the case's own")
    parser.add_argument("--minutes", type=float, default=np.inf, help="stop then, and extrapolate")
    options = parser.parse_args(words)
    case = CASES[options.case]
    with tempfile.TemporaryDirectory() as own:
        folder = Path(COMM.bcast(own))
        row = measure(options.image, options.edge or case.edge, case, 60 * options.minutes, folder)
        COMM.barrier()
    if COMM.rank == 0:
        print(markdown([row]))


if __name__ == "__main__":
    main()
