"""What the commands tell the user. Messages go to stderr through the log, on rank 0 alone."""

from __future__ import annotations

import json
import logging
import math
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from meshing.slabs import Slabs
from voxel_dg.base.quantities import format_si
from voxel_dg.physics.domain import in_solid

if TYPE_CHECKING:
    from meshing import Image
    from voxel_dg import CahnHilliard, Result
    from voxel_dg.physics.domain import Domain
    from voxel_dg.physics.fluids import Fluids
    from voxel_dg.physics.scales import Scales
    from voxel_dg.physics.wetting import ContactAngle

log = logging.getLogger("voxel_dg")

_LABELS_NAMED = 4  # of more solid labels, only the range of their angles is told


def print_json(data: dict[str, Any]) -> None:
    """Write one object to stdout."""
    print(json.dumps(data, indent=2), flush=True)


def say_image(image: Image) -> None:
    """Say which label was taken as pore, the porosity, and whatever looks wrong."""
    log.info(image_summary(image))
    for warning in image.warnings():
        log.warning(warning)


def image_summary(image: Image) -> str:
    """The image's shape, voxel size, pore label and porosity, and what its mask leaves."""
    text = repr(image).strip("<>")
    if image.parts.sample is None:
        return text
    return f"{text} within the mask, which keeps {image.bulk_voxels / image.parts.labels.size:.1%}"


def domain_summary(domain: Domain) -> str:
    """The number of cells, and how many pore voxels were dropped."""
    if domain.axis is None:
        return f"{domain.cells:,} cells in a closed domain"
    return (
        f"{domain.cells:,} cells with buffers, flow along {'xyz'[domain.axis]}; dropped "
        f"{domain.dropped:,} pore voxels that are not connected to both ends"
    )


def say_model(model: CahnHilliard) -> None:
    """Say what the cells are, and how the fluids and their drive were understood."""
    wetting = wetting_summary(model.contact_angle, model.image, model.flow and model.inject)
    log.info("\n".join([domain_summary(model.domain), wetting, *fluids_summary(model.scales)]))
    for warning in model.fluids.warnings() if model.fluids else ():
        log.warning(warning)


def wetting_summary(angle: ContactAngle, image: Image, inject: Any) -> str:
    """The contact angles, and which fluid wets. `inject` is None in a closed domain."""
    plus, minus = "the fluid c = +1", "the fluid c = -1"
    if isinstance(inject, float):
        roles = ("resident", "injected") if inject < 0 else ("injected", "resident")
        plus, minus = f"the {roles[0]} fluid (c = +1)", f"the {roles[1]} fluid (c = -1)"

    def wets(low: float, high: float) -> str:
        size = f"{low:.4g} degrees" if low == high else f"{low:.4g} to {high:.4g} degrees"
        if low < 90 < high:
            return f"{size}, so each fluid wets a part of the rock"
        wetting = plus if low < 90 else minus if high > 90 else "neither fluid"
        return f"{size}, so {wetting} wets the rock"

    if isinstance(angle, np.ndarray | Slabs):
        low, high = image.parts.pore.span(in_solid(angle, image))
        text = wets(low, high) if low <= high else "none, as there is no solid"
    elif isinstance(angle, Mapping):
        parts = [f"on label {label}, {wets(a, a)}" for label, a in angle.items()]
        many = len(parts) > _LABELS_NAMED
        text = wets(min(angle.values()), max(angle.values())) if many else "; ".join(parts)
    else:
        text = wets(angle, angle)
    return f"Contact angle through c = +1: {text}"


def fluids_summary(scales: Scales) -> list[str]:
    """The fluids, their drive and their dimensionless numbers; nothing without fluids."""
    if not (scales.fluids and scales.coupling):
        return []
    numbers = scales.numbers()
    viscosities = (f"{format_si(v, 'viscosity')} {k}" for k, v in scales.fluids.viscosity.items())
    drive, capillary = "none", "0"
    if scales.coupling.rate:
        drive = f"mean inflow {format_si(scales.coupling.speed, 'speed')}"
        capillary = f"{numbers['capillary_number'] or math.inf:.4g}"
    elif scales.flow:
        drive = f"pressure drop {format_si(scales.flow.pressure_drop, 'pressure')}"
        capillary = "set by the flow"
    return [
        f"Fluids: tension {format_si(scales.fluids.tension, 'tension')}; "
        f"viscosity {', '.join(viscosities)}",
        f"Interface: {scales.interface.name}, as {scales.reason}",
        *_gravity_summary(scales.fluids),
        f"Drive: {drive}; one unit of model time is {format_si(scales.coupling.seconds, 'time')}",
        f"Capillary number {capillary}, viscosity ratio {numbers['viscosity_ratio']:.4g}, "
        f"Cahn number {numbers['cahn_number']:.4g}, Péclet number {numbers['peclet_number']:.4g}",
    ]


def _gravity_summary(fluids: Fluids) -> list[str]:
    if fluids.gravity is None:
        return []
    pull = ", ".join(f"{part:.4g}" for part in fluids.acceleration)
    densities = ", ".join(f"{v:.4g} kg/m³ {phase}" for phase, v in fluids.density.items())
    return [f"Gravity: ({pull}) m/s² along x, y, z; density {densities}"]


def say_findings(result: Result, folder: Path) -> None:
    """Say how a run ended, what it found, and what to do next."""
    last = {name: column[-1] for name, column in result.history.items()}
    place = f"step {int(last['step'])}, time {result.format_time(last['time'])}"
    if "pore_volumes" in last:
        place += f", {last['pore_volumes']:.2f} pore volumes injected"
    log.info("%s at %s.", result.status.capitalize(), place)
    if result.status == "stationary" and (reason := result.summary.get("reason")):
        log.info("%s.", reason.capitalize())
    if "time_s" in last and "pore_volumes" in last:
        drop = format_si(last["pressure_drop_pa"], "pressure")
        capillary = last.get("capillary_number", math.inf)
        log.info("Pressure drop: %s, at capillary number %.4g.", drop, capillary)
    log.info(f"Saturation: {last['saturation']:z.3f}, from {result.history['saturation'][0]:z.3f}.")
    if "pore_volumes" not in last:
        log.info("Energy: %.6g, from %.6g.", last["energy"], result.history["energy"][0])
    elif found := result.breakthrough:
        volumes, time = found["pore_volumes"], result.format_time(found["time"])
        log.info("Breakthrough: after %.2f pore volumes, at time %s.", volumes, time)
    else:
        log.info("No breakthrough yet.")
    quoted = shlex.quote(str(folder))
    if result.status == "interrupted":
        log.info("To continue from the checkpoint: voxel-dg resume %s", quoted)
    else:
        log.info("Results are in the folder %s.", folder)
        log.info("To see them: voxel-dg view %s, or voxel-dg report %s", quoted, quoted)
