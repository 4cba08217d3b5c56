"""The part of a report that lays other runs and a laboratory's files over a run."""

import logging
import os
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

from matplotlib.axes import Axes

from voxel_dg.base.errors import InputError
from voxel_dg.measured import Measured, read_measured
from voxel_dg.report.pictures import Chart, chart
from voxel_dg.results.base import BaseResult
from voxel_dg.results.mercury import MercuryResult
from voxel_dg.results.result import Result
from voxel_dg.results.scal import ScalResult
from voxel_dg.results.scal_record import Names
from voxel_dg.tables.distances import Curves, Distance, curves_of, distances
from voxel_dg.views import curves
from voxel_dg.views.scal_comparison import Overlay
from voxel_dg.views.style import RUNS, plain

log = logging.getLogger("voxel_dg")

_OVER_TIME = {
    "saturation": "Saturation",
    "outlet_fraction": "Injected fluid at the outlet",
    "pressure_drop_pa": "Pressure drop (Pa)",
    "energy": "Energy",
}


class Comparison(NamedTuple):
    """`distances` has the rows of a table, and `notes` say how the files were read."""

    charts: list[Chart]
    distances: list[list[str]]
    notes: list[str]


def compare(runs: Sequence[BaseResult], files: Sequence[str | os.PathLike[str]]) -> Comparison:
    """With the first run. Distances are also logged."""
    labels = _labels([run.folder or Path(f"run {n}") for n, run in enumerate(runs, 1)])
    analyses = [run for run in runs if isinstance(run, ScalResult)]
    in_time = [run for run in runs if isinstance(run, Result)]
    if len(analyses) == len(runs):
        return _of_analyses(dict(zip(labels, analyses, strict=True)), files)
    if files:
        raise InputError("measured curves go with a core analysis; run `voxel-dg scal` first")
    if len(in_time) < len(runs):
        raise InputError(
            "a core analysis and a run in time have no curves in common; report them apart"
        )
    return _of_runs_in_time(dict(zip(labels, in_time, strict=True)))


def _labels(paths: list[Path]) -> list[str]:
    """As few of the last parts of each path as tell them apart."""
    parts = [path.resolve().parts for path in paths]
    for count in range(1, max(map(len, parts), default=0) + 1):
        labels = ["/".join(own[-count:]) for own in parts]
        if len(set(labels)) == len(labels):
            return labels
    if paths:
        twice = next(path for path, own in zip(paths, parts, strict=True) if parts.count(own) > 1)
        raise InputError(f"{twice} is given twice; give it once")
    return []


def _of_analyses(
    runs: dict[str, ScalResult], files: Sequence[str | os.PathLike[str]]
) -> Comparison:
    first = next(iter(runs.values()))
    facts = first.record.facts
    names = facts.names
    fluids = first.settings["tension"], facts.cosine
    ours = [
        curves_of(label, run.record, _mercury_tension(run)).for_fluids(*fluids)
        for label, run in runs.items()
    ]
    read = [read_measured(file, names.water, names.oil) for file in files]
    labels = _labels([file.path for file in read])
    theirs = [
        Curves(label, file.series).for_fluids(*fluids)
        for label, file in zip(labels, read, strict=True)
    ]
    pairs = [(ours[0], other) for other in ours[1:]]
    pairs += [(run, file) for file in theirs for run in ours]
    rows = [_row(*pair, distance, names) for pair in pairs for distance in distances(*pair)]
    for row in rows:
        log.info("%s from %s, %s: %s (%s points)", *row)
    charts = [chart(draw, 5.4) for draw in Overlay(ours, theirs, names).charts()]
    notes = [note for pair in zip(labels, read, strict=True) for note in _notes(*pair)]
    if facts.voxel_size is None and any(file.of("pressure") for file in theirs):
        notes.append("Pressures cannot be compared, as the image has no voxel size.")
    return Comparison(charts, rows, notes)


def _mercury_tension(run: ScalResult) -> float | None:
    return run.settings["tension"] if isinstance(run, MercuryResult) else None


def _row(ours: Curves, theirs: Curves, distance: Distance, names: Names) -> list[str]:
    series = distance.series
    quantity, measure = {
        "kr_water": (f"kr of {names.water}", "in kr"),
        "kr_oil": (f"kr of {names.oil}", "in kr"),
        "resistivity_index": ("resistivity index", "in log10"),
        "residual_oil": (f"residual {names.oil}", "in saturation"),
    }.get(series.quantity, ("capillary pressure", "in saturation"))
    if distance.branch:
        quantity += f" in {distance.branch.replace('_', ' ')}"
    return [
        ", ".join(filter(None, (theirs.name, series.label))),
        ours.name,
        quantity,
        "nothing to compare" if distance.rms is None else f"{distance.rms:.3f} {measure}",
        f"{distance.compared} of {len(series.values)}",
    ]


def _notes(label: str, file: Measured) -> Iterator[str]:
    if file.of("mercury_pressure"):
        yield (
            f"{label} holds mercury's pressures. They are scaled from 480 mN/m and 140° to the "
            "tension and receding angle of the first run."
        )
    if file.of("pressure"):
        yield f"The pressures of {label} are taken to be for the fluids of the first run."
    unsaid = (s for s in file.series if s.quantity not in ("residual_oil", "mercury_pressure"))
    if any(series.branch is None for series in unsaid):
        yield f"{label} does not say the branch of all its points, so they are laid over each."
    if file.unused:
        yield f"These columns of {label} were not used: {', '.join(file.unused)}."


def _of_runs_in_time(runs: dict[str, Result]) -> Comparison:
    clocks = {curves.clock(run)[0] for run in runs.values()}
    if len(clocks) > 1:
        raise InputError(
            f"these runs go by different clocks ({' and '.join(sorted(clocks))}); report them apart"
        )
    shared = [name for name in _OVER_TIME if all(name in run.history for run in runs.values())]
    charts = [chart(partial(_over_time, runs=runs, name=name), 5.4) for name in shared]
    return Comparison(charts, [], [])


def _over_time(axes: Axes, runs: dict[str, Result], name: str) -> None:
    for (label, run), color in zip(runs.items(), cycle(RUNS)):
        clock, times = curves.clock(run)
        curves.line(axes, times, run.history[name], plain(label), color)
    curves.finish(axes, _OVER_TIME[name], clock)
