"""The numbers of a report, as text."""

import json
from typing import Any, NamedTuple

import numpy as np

from voxel_dg.analysis.morphology import Morphology
from voxel_dg.base.quantities import MILLIDARCY, format_si
from voxel_dg.results.result import Result, voxels_of
from voxel_dg.views.curves import mass_error

_DIMENSIONS = {
    "fluids tension": "tension",
    "flow velocity": "speed",
    "flow pressure_drop": "pressure",
}


class KeyNumber(NamedTuple):
    name: str
    value: str
    note: str


def key_numbers(result: Result, last: Morphology) -> list[KeyNumber]:
    """The figures that head the report. Those that need flow are left out without it."""
    history, voxels = result.history, voxels_of(result)
    connected = voxels.cells_inside / np.prod(voxels.image_shape)
    numbers = [KeyNumber("Porosity", f"{voxels.porosity:.4f}", f"{connected:.4f} simulated")]
    if (permeability := result.summary.get("permeability_voxel2")) is not None:
        value, note = f"{permeability:.4g} voxel²", "the image has no voxel size"
        if result.voxel_size:
            area = permeability * result.voxel_size**2
            rounded = np.format_float_positional(area / MILLIDARCY, 4, fractional=False, trim="-")
            value, note = f"{rounded} mD", f"{area:.4g} m², {value}"
        numbers.append(KeyNumber("Permeability", value, note))
    if "pore_volumes" in history:
        value, note = "not reached", f"in {history['pore_volumes'][-1]:.3g} pore volumes"
        if through := result.breakthrough:
            value = f"{through['pore_volumes']:.3g}"
            note = f"pore volumes, at t = {result.format_time(through['time'])}"
        numbers.append(KeyNumber("Breakthrough", value, note))
    start, end = history["saturation"][[0, -1]]
    note = f"of phase +1, from {start:z.3f}"
    numbers.append(KeyNumber("Final saturation", f"{end:z.3f}", note))
    if last.trapped_saturation is not None:
        note = f"cut off from the outlet at step {last.step}"
        numbers.append(KeyNumber("Trapped saturation", f"{last.trapped_saturation:.3f}", note))
    return numbers + _fluid_numbers(result)


def _fluid_numbers(result: Result) -> list[KeyNumber]:
    if not result.time_unit:
        return []
    last, summary = {name: column[-1] for name, column in result.history.items()}, result.summary
    note = f"Cahn number {summary['cahn_number']:.3g}, Péclet {summary['peclet_number']:.3g}"
    numbers = [KeyNumber("Viscosity ratio", f"{summary['viscosity_ratio']:.4g}", note)]
    if result.axis is not None:
        when = f"at t = {result.format_time(last['time'])}"
        drop = format_si(last["pressure_drop_pa"], "pressure")
        if "capillary_number" in last:
            numbers.append(KeyNumber("Capillary number", f"{last['capillary_number']:.3g}", when))
        numbers.append(KeyNumber("Pressure drop", drop, when))
    return numbers


def phases(result: Result, shape: Morphology) -> list[tuple[str, str, str]]:
    """One row for each measure, with a column for phase +1 and one for phase −1."""
    unit, scale = area_unit(result)
    both = (shape.plus, shape.minus)
    columns = [
        {
            "Saturation": f"{saturation:z.3f}",
            f"Interfacial area ({unit})": f"{shape.interfacial_area * scale:.5g}",
            f"Wetted wall area ({unit})": f"{phase.wetted_area * scale:.5g}",
            "Euler characteristic": f"{phase.euler_characteristic:,}",
            "Clusters": f"{phase.cluster_sizes.size:,}",
            "Largest cluster (voxels)": f"{phase.cluster_sizes.max(initial=0):,}",
        }
        for phase, saturation in zip(both, (shape.saturation, 1 - shape.saturation), strict=True)
    ]
    return [(name, columns[0][name], columns[1][name]) for name in columns[0]]


def area_unit(result: Result) -> tuple[str, float]:
    """The unit in which areas are shown, and the factor from the unit of `Morphology`."""
    return ("mm²", 1e6) if result.voxel_size else ("voxel²", 1.0)


def effort(result: Result) -> dict[str, str]:
    history, summary = result.history, result.summary
    rows = {"Cells": f"{voxels_of(result).cells:,}", "Steps": f"{history['step'][-1]:,.0f}"}
    if history["step"].size > 1:
        rows["Newton iterations a step"] = f"{history['newton'][1:].mean():.1f}"
        rows["Krylov iterations a step"] = f"{history['krylov'][1:].mean():.1f}"
        rows["Time a step"] = f"{history['seconds'][1:].mean():.3g} s"
        rows["Time in all steps"] = f"{history['seconds'][1:].sum():,.1f} s"
    for name, key, form in (
        ("Set-up", "setup_seconds", "{:,.1f} s"),
        ("Peak memory", "peak_memory_mb", "{:,.0f} MB"),
        ("MPI ranks", "ranks", "{}"),
    ):
        if summary.get(key) is not None:
            rows[name] = form.format(summary[key])
    rows["Largest mass error / pore volume"] = f"{np.abs(mass_error(result)).max():.1e}"
    return rows


def case(result: Result) -> dict[str, str]:
    """The image, and every setting that has a value."""
    voxels = voxels_of(result)
    rows = {
        "image (x, y, z)": " × ".join(map(str, voxels.image_shape)) + " voxels",
        "voxel size": f"{voxels.voxel_size * 1e6:.6g} µm" if voxels.voxel_size else "unknown",
        "pore label": ", ".join(map(str, voxels.pore_labels)),
        "pore voxels dropped": f"{voxels.pore_voxels - voxels.cells_inside:,}",
    }
    for name, value in result.settings.items():
        entries = value if isinstance(value, dict) else {"": value}
        for key, entry in entries.items():
            if entry not in (None, [], ()):
                label = f"{name} {key}".strip()
                rows[label] = _physical(result, label, entry) or _text(entry)
    return rows


def _physical(result: Result, label: str, value: Any) -> str | None:
    """A setting of a run with fluids, in its units if it has any."""
    if not result.time_unit or isinstance(value, str):
        return None
    if label in ("step", "end", "times"):
        return ", ".join(result.format_time(time) for time in np.atleast_1d(value))
    if label == "fluids viscosity":
        return ", ".join(f"{format_si(v, 'viscosity')} {phase}" for phase, v in value.items())
    return format_si(value, _DIMENSIONS[label]) if label in _DIMENSIONS else None


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
