"""The section of a report on a flood: what came out of the rock, and what it took."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from voxel_dg.base.quantities import format_si
from voxel_dg.report.pictures import Chart, chart
from voxel_dg.results.result import Result
from voxel_dg.views import curves, flood

_UNRESOLVED = 0.01  # pore volumes


class Section(NamedTuple):
    facts: dict[str, str]
    charts: list[Chart]
    cautions: list[str]
    has_permeabilities: bool


def section(result: Result) -> Section | None:
    """None unless two fluids were driven through the rock."""
    history = result.history
    if not (drive := curves.of_drive(result)):
        return None
    draws: list[Callable[..., None]] = [flood.recovery, flood.water_cut, *drive]
    if has_permeabilities := "kr_injected" in history:
        draws.append(flood.relative_permeabilities)
    charts = [chart(partial(draw, result=result), 5.4) for draw in draws]
    facts = {
        "Recovery": f"{100 * flood.recovered(result)[-1]:.1f} %",
        "Last water cut": f"{100 * flood.of_entering(result, 'outlet_fraction')[-1]:.1f} %",
        "Highest pressure drop": format_si(history["pressure_drop_pa"].max(), "pressure", 3),
    }
    cautions = []
    if "volume_error" in history and (error := history["volume_error"][-1]) > _UNRESOLVED:
        cautions.append(
            f"The flow has torn the interfaces into drops smaller than a voxel, which hold "
            f"{error:.2g} pore volumes and stand still. Refine the image, or lower the rate."
        )
    return Section(facts, charts, cautions, has_permeabilities)
