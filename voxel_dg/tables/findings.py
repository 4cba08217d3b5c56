"""The numbers of a core laboratory's report, from the record of an analysis."""

from typing import Any

import numpy as np

from voxel_dg.base.quantities import MILLIDARCY
from voxel_dg.results.scal_record import Absolute, Names, Record, column, format_pressure
from voxel_dg.tables import fits, indices, trapping
from voxel_dg.tables.doubts import doubts


def findings(record: Record, with_fits: bool = True) -> dict[str, Any]:
    """For summary.json. What the rows do not yet tell, or never will, is None."""
    facts = record.facts
    absolute = facts.absolute or Absolute()
    permeability = absolute.permeability_voxel2
    size = facts.voxel_size
    through = next((row for row in record.rows if row.through and row.cycle == 1), None)
    found = {
        "porosity": facts.porosity,
        "total_porosity": facts.total_porosity,
        "unresolved_water": facts.unresolved_water,
        "voxel_size": size,
        "permeability_voxel2": permeability,
        "permeability_md": permeability and size and permeability * size**2 / MILLIDARCY,
        "formation_factor": absolute.formation_factor,
        "breakthrough_pressure_pa": through and through.applied_pressure_pa,
        "breakthrough_pressure_scaled": through and through.applied_pressure_scaled,
        **_residual(record),
        **_land(record),
        **_wettability(record),
        "fits": fits.of_record(record) if with_fits else None,
        "averaged_layers": facts.averaged_layers,
        "narrow_throat_share": facts.narrow_share,
        "subvolume_spread": max((float(np.std(row.parts)) for row in record.rows), default=None),
    }
    return found | {"warnings": doubts(record, found)}


def headline(summary: dict[str, Any], names: Names) -> list[str]:
    """The main findings of a finished analysis, as lines for a terminal."""
    lines = ["Averaged over layers {} to {}:".format(*summary["averaged_layers"])]
    if summary["permeability_md"]:
        lines.append(f"  permeability {summary['permeability_md']:.4g} mD")
    elif summary["permeability_voxel2"]:
        lines.append(f"  permeability {summary['permeability_voxel2']:.4g} voxel^2")
    if summary["formation_factor"]:
        lines.append(f"  formation factor {summary['formation_factor']:.4g}")
    if summary["initial_oil"] is not None:
        lines.append(f"  initial {names.oil} {summary['initial_oil']:z.3f}")
    if summary["residual_oil"] is not None:
        lines.append(f"  residual {names.oil} {_describe_residual(summary)}")
    if summary["land_c"] is not None:
        spread = summary.get("land_c_spread")
        beside = "" if spread is None else f", with a spread of {spread:.2g}"
        lines.append(f"  Land's constant {summary['land_c']:.3g}{beside}")
    if summary["amott_harvey"] is not None:
        lines.append(f"  Amott-Harvey index {summary['amott_harvey']:z.2f}")
    if (scaled := summary["breakthrough_pressure_scaled"]) is not None:
        pressure = format_pressure(summary["breakthrough_pressure_pa"], scaled)
        lines.append(f"Breakthrough at {pressure}.")
    return lines


def _describe_residual(summary: dict[str, Any]) -> str:
    residual = f"{summary['residual_oil']:z.3f}"
    if not summary.get("residual_oil_bracket"):
        return residual
    high = summary["residual_oil_bracket"][1]
    if not summary["residual_oil_reliable"]:
        return f"{residual} to {high:z.3f} here, but the image is too small to give it"
    return residual if f"{high:z.3f}" == residual else f"{residual}, and at most {high:z.3f}"


def _residual(record: Record) -> dict[str, Any]:
    drained = record.rows_of(record.drainage)
    flooded = record.rows_of(record.imbibition)
    bracket = trapping.bracket(record)
    return {
        "initial_oil": drained[-1].oil if drained else None,
        "residual_oil": flooded[-1].oil if flooded else None,
        "residual_oil_bracket": bracket and [bracket.low, bracket.high],
        "residual_oil_reliable": bracket and bracket.is_reliable,
        "residual_oil_spread": float(np.std(flooded[-1].parts)) if flooded else None,
    }


def trapping_points(record: Record) -> tuple[np.ndarray, np.ndarray]:
    """The initial and the residual oil saturations."""
    pairs = [(first.oil, last.oil) for first, last in record.trapping()]
    initial, residual = np.reshape(pairs, (-1, 2)).T
    return initial, residual


def _land(record: Record) -> dict[str, Any]:
    fit = trapping.fit_land(*trapping_points(record))
    each = fit.each if fit and len(fit.each) > 1 else None
    return {
        "land_c": fit and fit.constant,
        "land_c_spread": None if each is None else float(each.std(ddof=1)),
        "land_c_range": None if each is None else [float(each.min()), float(each.max())],
    }


def _wettability(record: Record) -> dict[str, float | None]:
    flood, second = (
        (column(rows, "applied_pressure_scaled"), column(rows, "water")) if rows else None
        for rows in map(record.rows_of, (record.imbibition, record.second_drainage))
    )
    water = indices.amott(*flood) if flood else None
    oil = indices.amott(*second) if second else None
    return {
        "amott_water": water,
        "amott_oil": oil,
        "amott_harvey": None if water is None or oil is None else water - oil,
        "usbm": indices.usbm(flood, second) if flood and second else None,
    }
