"""What the report of a mercury injection shows."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from meshing.units import format_length
from voxel_dg.report import pictures, scal
from voxel_dg.report.tables import KeyNumber
from voxel_dg.results.mercury import MercuryResult
from voxel_dg.views import mercury
from voxel_dg.views.scal import telling_steps

_SYSTEMS = {"thomeer": "Resolved pores", "thomeer_microporous": "Microporous labels"}


def content(result: MercuryResult) -> tuple[list[int], dict[str, Any]]:
    """The steps to picture, and the values that mercury.html takes."""
    summary = result.summary
    steps = telling_steps(result, scal.PICTURED)
    draws = (mercury.injection, mercury.throat_sizes)
    return steps, {
        "first_shown": (len(steps) - 1) // 2,
        "key_numbers": list(_key_numbers(summary)),
        "cautions": list(scal.cautions(result, summary["warnings"])),
        "charts": [pictures.chart(partial(draw, result=result), scal.WIDTH) for draw in draws],
        "fits": list(_fits(summary)),
        "case": _case(result),
    }


def _key_numbers(summary: dict[str, Any]) -> Iterator[KeyNumber]:
    yield scal.porosity(summary)
    if psi := summary["half_filled_pressure_psi"]:
        kilopascals = summary["half_filled_pressure_pa"] / 1e3
        yield KeyNumber("Half filled at", f"{psi:.3g} psi", f"{kilopascals:.3g} kPa")
    if diameter := summary["median_throat_diameter_m"]:
        yield KeyNumber("Median throat", _length(diameter), "its diameter")
    if radius := summary["r35_m"]:
        yield KeyNumber("R35", _length(radius), "throat radius at 35 % of mercury")


def _length(metres: float) -> str:
    return format_length(float(f"{metres:.3g}"))


def _fits(summary: dict[str, Any]) -> Iterator[list[str]]:
    for key, name in _SYSTEMS.items():
        if fit := summary[key]:
            names = ("entry_pressure_psi", "geometrical_factor", "bulk_volume", "rms")
            yield [name, *(scal.number(fit[name]) for name in names)]


def _case(result: MercuryResult) -> dict[str, str]:
    settings = result.settings
    return {
        "tension": f"{1e3 * settings['tension']:.4g} mN/m",
        "cosine of the angle": f"{-result.record.facts.cosine:.3f}",
        "pore volume in the walls' skin": f"{result.record.facts.unresolved_water:.1%}",
    }
