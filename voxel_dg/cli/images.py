"""The commands that look at an image before any run. They do not load DOLFINx."""

import dataclasses
import math
from argparse import Namespace
from importlib.util import find_spec
from typing import Any

from meshing import Image
from meshing.pores import percolation
from meshing.units import round_off
from voxel_dg.base import parallel
from voxel_dg.base.estimate import estimate_run, installed_mb, memory_shortage
from voxel_dg.case.case import Case, time_warnings
from voxel_dg.case.reading import complete, read_case
from voxel_dg.case.schema import KEYS, WITH_FLUIDS, Values, defaults
from voxel_dg.case.writing import case_text
from voxel_dg.cli.arguments import overrides
from voxel_dg.cli.messages import (
    domain_summary,
    fluids_summary,
    image_summary,
    log,
    print_json,
    say_image,
    wetting_summary,
)
from voxel_dg.physics.domain import Domain
from voxel_dg.physics.scales import Scales

_LABELS_SHOWN = 8


def info(arguments: Namespace) -> None:
    """Say what was read, and what a run would cost."""
    case = _case(arguments)
    warnings = case.image.warnings() + _find_flow_path(case)
    domain = Domain(case.image, case.flow)
    scales = case.scales
    warnings += time_warnings(case.values, scales) + (case.fluids.warnings() if case.fluids else [])
    facts = case.image.describe() | scales.numbers()
    cost = _estimate(case, domain)
    warnings += _memory_warnings(cost["memory_mb"])
    facts |= {"estimate": cost, "warnings": warnings}
    wetting = wetting_summary(case.contact_angle, case.image, case.values.get("flow.inject"))
    setting = [wetting, *fluids_summary(scales)]
    if not _speaking():
        return
    if arguments.json:
        log.info("\n".join([image_summary(case.image), *setting]))
        print_json(facts)
    else:
        lines = image_summary(case.image), *_describe(facts, domain), *setting
        print(*lines, sep="\n", flush=True)
    for warning in warnings:
        log.warning(warning)


def init(arguments: Namespace) -> None:
    """Print a commented case file."""
    case = _case(arguments)
    say_image(case.image)
    for warning in _find_flow_path(case):
        log.warning(warning)
    values = case.filled(Domain(case.image, case.flow))
    if not _speaking():
        return
    print("# Run with: voxel-dg run THIS_FILE.toml -o OUT")
    hints = _left_open(case, values)
    values = {name: value for name, value in values.items() if name not in hints}
    print(case_text(values, commented=True, hints=hints), end="", flush=True)


def _case(arguments: Namespace) -> Case:
    """The image is spread over the ranks, unless MPI is not installed."""
    values = read_case(arguments.source, overrides(arguments), flood=False)
    return Case(values, parallel.world() if find_spec("mpi4py") else None)


def _speaking() -> bool:
    return not find_spec("mpi4py") or parallel.world().rank == 0


def _left_open(case: Case, values: Values) -> Values:
    """The defaults that depend on [fluids]. Left as comments, they follow if that is added."""
    usual = defaults(case.values)
    names = [name for name in (*WITH_FLUIDS, "time.steps", "time.end") if name in values]
    hints = {name: values[name] for name in names if case.values.get(name) == usual.get(name)}
    if case.fluids:
        examples = {"flow.velocity": KEYS["flow.velocity"].example, "time.end": "0.5 s"}
        examples |= {"time.scheme": "bdf2", "model.kappa": round_off(2 * values["model.h"] ** 2)}
        hints |= {name: value for name, value in examples.items() if name not in values}
    return hints


def _find_flow_path(case: Case) -> list[str]:
    """If no path runs along the case's axis, turn its flow or close it. Returns the warning."""
    if not case.flow or (paths := percolation(case.image.parts.pore))[axis := case.flow.axis]:
        return []
    for other in _axes(case.image):
        if paths[other]:
            case.values["flow.axis"] = other
            return [f"no pore path runs along {axis}, so this is for flow.axis = {other}"]
    case.values = complete(_without_flow(case.values))
    return ["no pore path runs along any axis, so this is for a closed domain"]


def _axes(image: Image) -> str:
    return "".join(name for axis, name in enumerate("xyz") if axis != image.flat_axis)


def _without_flow(values: Values) -> Values:
    return {
        name: value
        for name, value in values.items()
        if not name.startswith("flow.") and name != "time.pore_volumes"
    }


def _estimate(case: Case, domain: Domain) -> dict[str, Any]:
    values = case.filled(domain)
    ranks = parallel.world().size if find_spec("mpi4py") else 1
    cost = estimate_run(
        domain.cells,
        degree=values["model.degree"],
        degenerate=values.get("model.mobility") not in ("constant", 0),
        flow=case.flow is not None,
        voxels=domain.parts.size,
        ranks=ranks,
        coupled=case.fluids is not None,
        thin=case.scales.thin,
        inertia=values.get("flow.reynolds", 0) > 0,
    )
    return dataclasses.asdict(cost) | {
        "cells": domain.cells,
        "dropped_cells": domain.dropped,
        "degree": values["model.degree"],
        "ranks": ranks,
        "steps": _expected_steps(values, domain, case.scales),
    }


def _memory_warnings(needed_mb: float) -> list[str]:
    available_mb = installed_mb()
    return [memory_shortage(needed_mb, available_mb)] if needed_mb > available_mb else []


def _expected_steps(values: Values, domain: Domain, scales: Scales) -> int | None:
    """The steps to the first limit; None with automatic steps or an unknown rate."""
    if (step := values["time.step"]) == "auto":
        return None
    step = scales.model_time("time.step", step)
    end = scales.model_time("time.end", values.get("time.end", math.inf))
    if "time.pore_volumes" in values:
        speed = scales.coupling.rate if scales.coupling else values["flow.velocity"]
        if speed is None:
            return None
        inflow = domain.inlet_faces * speed / scales.h  # cells per time
        end = min(end, values["time.pore_volumes"] * domain.image_cells / inflow)
    return math.ceil(min(round(end / step, 6), values.get("time.steps", math.inf)))


def _describe(facts: dict[str, Any], domain: Domain) -> list[str]:
    cost = facts["estimate"]
    counts = [f"{label}: {count:,}" for label, count in (facts["labels"] or {}).items()]
    if len(counts) > _LABELS_SHOWN:
        counts[_LABELS_SHOWN:] = [f"and {len(counts) - _LABELS_SHOWN:,} more"]
    open_axes = [axis for axis in _axes(domain.image) if facts["percolates"][axis]]
    time = f"{cost['seconds_per_step']:.2g} s a step"
    if cost["steps"]:
        total = _duration(cost["steps"] * cost["seconds_per_step"])
        time += f", {total} for {cost['steps']:,} steps"
    rows = {
        "stored as": facts["dtype"],
        "voxels by label": "; ".join(counts),
        "sample": _sample(domain.image),
        "pore voxels": f"{facts['pore_voxels']:,}",
        "pore path along": ", ".join(open_axes) or "no axis",
        "voxel size": "" if facts["voxel_size"] else "unknown; give --voxel-size for SI units",
        "a run": domain_summary(domain),
        "memory": f"about {cost['memory_mb']:,.0f} MB at degree {cost['degree']}",
        "time": f"about {time}, on {cost['ranks']} rank{'s' * (cost['ranks'] > 1)}",
    }
    return [f"  {name:17}{text}" for name, text in rows.items() if text]


def _sample(image: Image) -> str:
    if image.parts.sample is None:
        return ""
    return (
        f"{image.bulk_voxels:,} of {image.parts.labels.size:,} voxels; the mask leaves out the rest"
    )


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{math.ceil(seconds)} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
