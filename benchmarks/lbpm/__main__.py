"""Drain one crop with LBPM's colour model and with voxel-dg, on one core each, and compare the
processor time to the same saturation and the fluid patterns. Needs Linux, and LBPM's
`lbpm_color_simulator`, built for the CPU as its own guide describes.
"""

import argparse
import math
import os
from collections.abc import Callable
from datetime import date
from pathlib import Path

from benchmarks.__main__ import markdown
from benchmarks.common import rock, rock_name
from benchmarks.lbpm import colour, comparison, ours, trials
from benchmarks.lbpm.colour import GUIDE, Lattice
from benchmarks.lbpm.drainage import ANGLE, Drainage, Record
from benchmarks.lbpm.runs import LADDER, Run, Runner
from voxel_dg import InputError
from voxel_dg.base.cache import cache_folder


class Skipped(Exception):
    """There is no LBPM to run."""


def between(low: float, high: float = math.inf, kind: type = float) -> Callable[[str], float]:
    """A type for argparse: a number strictly between two limits."""

    def number(text: str) -> float:
        if not low < (value := kind(text)) < high:
            below = f" and below {high:g}" if high < math.inf else ""
            raise argparse.ArgumentTypeError(f"must be above {low:g}{below}, not {text}")
        return value

    return number


def arguments() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.lbpm",
        description=__doc__,
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    add = parser.add_argument
    add("--simulator", type=Path, help="lbpm_color_simulator, from https://github.com/OPM/LBPM")
    add("--image", type=Path, help="a sandstone; without one, a generated pack")
    add("--edge", type=between(0, kind=int), default=64, help="of the crop, in voxels")
    add("--capillary", type=between(0), nargs="+", default=[1e-3, 1e-4, 1e-5], help="each Ca")
    add("--saturation", type=between(0, 1), default=0.4, help="of oil, that both codes run to")
    add("--patience", type=between(0), default=1800, help="seconds, after which LBPM is stopped")
    add("--alpha", type=between(0), help="LBPM's tension / 6, instead of the fastest that holds")
    add("--tau", type=between(0.5), help=f"its relaxation time; its guide has {GUIDE}")
    add("--work", type=Path, default=cache_folder() / "lbpm", help="keeps the runs")
    add("--reuse", action="store_true", help="take LBPM's runs from --work, where it has them")
    only = parser.add_mutually_exclusive_group().add_argument
    only("--lbpm-only", action="store_true", help="run LBPM alone, for a later --reuse")
    only("--trials", action="store_true", help="try LBPM's settings at the highest Ca")
    return parser


def program(options: argparse.Namespace) -> Path:
    """The simulator, by a path that holds in any working folder."""
    path = options.simulator
    if path is None:
        raise Skipped
    if not (path.is_file() and os.access(path, os.X_OK)):
        raise InputError(f"{path} is not a program: give the path of lbpm_color_simulator")
    return path.resolve()


def tell(code: str, drainage: Drainage, record: Record, more: str = "") -> None:
    print(
        f"{code} at Ca = {drainage.capillary_number:.0e}: saturation {record.saturations[-1]:.3f} "
        f"after {record.volumes[-1]:.3f} pore volumes, {record.steps[-1]} steps "
        f"and {record.seconds[-1]:.1f} s{more}",
        flush=True,
    )


def tell_lbpm(run: Run) -> Run:
    record = run.record
    updates = record.steps[-1] * run.drainage.mask.sum() / record.seconds[-1]
    more = f", {updates / 1e6:.1f} million voxel updates a second"
    if run.reused:
        more += f"; reused from {run.path} of {date.fromtimestamp(run.path.stat().st_mtime)}"
    tell(f"LBPM ({run.lattice})", run.drainage, record, more)
    return run


def compare(options: argparse.Namespace, runs: list[Run]) -> None:
    """Run voxel-dg, and print the table."""
    rows = []
    faster_flows: list[Record] = []
    for run in runs:
        record = ours.drain(run.drainage)
        record.save(options.work / f"voxel-dg-{run.drainage.name}.npz")
        tell("voxel-dg", run.drainage, record)
        row = comparison.row(run.drainage, run.record, record, reversed(faster_flows))
        rows.append(row | {"LBPM's settings": run.lattice})
        faster_flows.append(run.record)
    case = f"{rock_name(options.image, options.edge)}, {ANGLE:g}°, equal viscosities"
    print(f"\n{case}, processor seconds on one core\n{markdown(rows)}")


def try_settings(options: argparse.Namespace, drainage: Drainage, ladder: list[Lattice]) -> None:
    simulator, folder = program(options), options.work / "trial"
    print(markdown(trials.trials(simulator, folder, drainage)))
    for lattice in ladder:
        ratio = trials.slit_pressure(simulator, folder, lattice)
        print(f"At {lattice}, the capillary pressure in a slit is {ratio:.3f} of the exact one")


def benchmark(options: argparse.Namespace) -> None:
    if options.simulator is None and not options.reuse:
        raise Skipped
    pore = rock(options.image, options.edge).pore
    rates = sorted(set(options.capillary), reverse=True)
    drainages = [Drainage(pore, rate, options.saturation) for rate in rates]
    ladder = list(LADDER)
    if options.alpha or options.tau:
        ladder = [Lattice(options.alpha or GUIDE.alpha, options.tau or GUIDE.tau)]
    if options.trials:
        try_settings(options, drainages[0], ladder)
        return
    runner = Runner(lambda: program(options), options.work, ladder, options.patience, options.reuse)
    runs = [tell_lbpm(run) for run in runner.runs(drainages)]
    if not options.lbpm_only:
        compare(options, runs)


def main(words: list[str] | None = None) -> None:
    parser = arguments()
    try:
        benchmark(parser.parse_args(words))
    except Skipped:
        print("lbpm: skipped, as LBPM must run and no --simulator names it; see --help")
    except (InputError, colour.Failed) as error:
        parser.exit(2 if isinstance(error, InputError) else 1, f"lbpm: {error}\n")


if __name__ == "__main__":
    main()
