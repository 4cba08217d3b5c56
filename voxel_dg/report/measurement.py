"""The report of a measurement."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from meshing.units import format_length
from voxel_dg.analysis.measurement import Measurement
from voxel_dg.base.quantities import format_si
from voxel_dg.report import pictures
from voxel_dg.report.pictures import Chart
from voxel_dg.report.tables import KeyNumber
from voxel_dg.views import measurement, opengl

_LISTED = 12  # of the largest ganglia
_NONE = "\N{EN DASH}"

type Rows = tuple[list[str], list[list[str]]]


def content(found: Measurement) -> dict[str, Any]:
    """The values that measurement.html takes."""
    summary = found.summary

    def charts(*draws: Callable | None) -> list[Chart]:
        return [pictures.chart(partial(draw, found=found), 5.4) for draw in draws if draw]

    curved = summary["curvature_points"] > 0
    missing = None if found.phases.planar else opengl.support().missing
    volumes = {} if found.phases.planar or missing else measurement.volumes(found)
    shape = " \N{MULTIPLICATION SIGN} ".join(map(str, summary["shape"]))
    size = summary["voxel_size"]
    return {
        "name": found.folder.resolve().name if found.folder else "Measurement",
        "headline": f"Two fluids in {shape} voxels{f' of {format_length(size)}' if size else ''}",
        "status": summary["status"],
        "key_numbers": key_numbers(summary),
        "warnings": [f"{text[0].upper()}{text[1:]}." for text in summary["warnings"]],
        "histograms": charts(
            measurement.angles if summary["contact_angle"]["points"] else None,
            measurement.curvatures if curved else None,
        ),
        "minerals": _minerals(summary),
        "no_volume": missing,
        "views": [Chart(f"Oil in 3D, by {by}", pictures.webp(p)) for by, p in volumes.items()],
        "volume_note": volumes
        and "The oil is pale, and menisci that give no curvature are grey. "
        "Of a large scan only a part is drawn; the .vtp files hold all of it.",
        "layers": charts(measurement.layer, measurement.profile),
        "ganglion_charts": charts(measurement.sizes, measurement.pressures if curved else None),
        "ganglia": _ganglia(found),
        "ganglia_note": "ganglia.csv lists them all.",
        "case": _facts(summary),
        "case_text": None,
        "versions": summary["versions"],
    }


def key_numbers(summary: dict[str, Any]) -> list[KeyNumber]:
    """The main findings."""
    specks = summary["specks"]["oil"]
    numbers = [
        KeyNumber(
            "Water saturation", f"{summary['water_saturation']:.3f}", "of the resolved pores"
        ),
        KeyNumber("Ganglia", f"{summary['ganglia']:,}", f"specks of oil left out: {specks:,}"),
    ]
    angle = summary["contact_angle"]
    if angle["points"]:
        note = f"through water; deviation {angle['std']:.0f}° over {angle['points']:,} points"
        numbers.append(KeyNumber("Contact angle", f"{angle['mean']:.0f}°", note))
    if (pressure := summary["capillary_pressure_pa"]) is not None:
        note = f"oil minus water, at {format_si(summary['tension'], 'tension')}"
        numbers.append(KeyNumber("Capillary pressure", format_si(pressure, "pressure", 3), note))
    elif (curvature := summary["curvature_per_voxel"]) is not None:
        numbers.append(KeyNumber("Curvature", f"{curvature:.3g}", "per voxel"))
    along = f"along {summary['axis']}"
    if summary["kr_water"] is not None:
        value = f"{summary['kr_water']:.3g}, {summary['kr_oil']:.3g}"
        numbers.append(KeyNumber("Relative permeability", value, f"of water and oil, {along}"))
    if summary["resistivity_index"] is not None:
        numbers.append(KeyNumber("Resistivity index", f"{summary['resistivity_index']:.3g}", along))
    return numbers


def _number(value: float | None, form: str) -> str:
    return _NONE if value is None or np.isnan(value) else format(value, form)


def _area(values: dict[str, Any], name: str) -> str:
    if (area := values[f"{name}_m2"]) is not None:
        return f"{area * 1e6:.4g} mm²"
    return f"{values[f'{name}_voxel2']:,.0f} voxel²"


def _minerals(summary: dict[str, Any]) -> Rows:
    rows = []
    for label, mineral in summary["minerals"].items():
        angle = mineral["contact_angle"]
        statistics = [_number(angle[name], ".1f") for name in ("mean", "median", "std")]
        areas = [_area(mineral, name) for name in ("water_rock_area", "oil_rock_area")]
        rows.append([f"label {label}", f"{angle['points']:,}", *statistics, *areas])
    angles = ["Mean (°)", "Median (°)", "Deviation (°)"]
    return ["Mineral", "Points", *angles, "Under water", "Under oil"], rows


def _ganglia(found: Measurement) -> Rows:
    columns = {
        "Ganglion": ("ganglion", "d"),
        "Voxels": ("voxels", ",d"),
        "Euler characteristic": ("euler_characteristic", "d"),
        "Contact angle (°)": ("contact_angle_mean", ".1f"),
        "Curvature (1 / voxel)": ("curvature_per_voxel", ".3f"),
        "Capillary pressure (Pa)": ("capillary_pressure_pa", ",.0f"),
    }
    rows = [
        [_number(found.ganglia[name][row], form) for name, form in columns.values()]
        for row in range(min(found.summary["ganglia"], _LISTED))
    ]
    return list(columns), rows


def _facts(summary: dict[str, Any]) -> dict[str, str]:
    specks = summary["specks"]
    facts = {
        "Porosity": f"{summary['porosity']:.4f}",
        "Area between the fluids": _area(summary, "interfacial_area"),
        "Rock under water": _area(summary, "water_rock_area"),
        "Rock under oil": _area(summary, "oil_rock_area"),
        "Euler characteristic of oil": f"{summary['euler_characteristic']:,}",
        "Euler characteristic of water": f"{summary['euler_characteristic_water']:,}",
        "Specks of oil, water, rock": "{oil:,}, {water:,}, {rock:,}".format(**specks),
        "Contact points with no angle": f"{summary['contact_angle']['unresolved_points']:,}",
    }
    optional = {
        "Permeability (mD)": summary["permeability_md"],
        "Formation factor": summary["formation_factor"],
    }
    facts |= {name: f"{value:.4g}" for name, value in optional.items() if value is not None}
    return facts | ({"Step of the run": str(summary["step"])} if "step" in summary else {})
