"""The charts of what goes to a simulator: the fits, and the fractional flow of the tables."""

import numpy as np
from matplotlib.axes import Axes

from voxel_dg.results.scal_record import Record, column
from voxel_dg.tables import fits
from voxel_dg.tables.rules import Table
from voxel_dg.views.scal_axes import FLUIDS, kr_axis, legend, saturation_axis, words
from voxel_dg.views.style import GREY

_MODEL_LINES = {"let": "-", "corey": "-."}
_VISCOSITY_RATIOS = {0.1: 0.8, 1: 1.6, 10: 2.6}  # of oil to water, and the width of its line


def fitted_curves(
    axes: Axes, record: Record, branch: str, found: fits.BranchFits, logarithmic: bool
) -> None:
    """The computed points of a branch, and each model's curves through them."""
    names = words(record.facts.names)
    rows = record.rows_of(getattr(record, branch))
    water = np.linspace(found["swi"], 1 - found["sor"], 201)
    for fluid, color in FLUIDS.items():
        points = column(rows, "water"), column(rows, f"kr_{fluid}")
        axes.plot(*points, "o", color=color, markersize=3.5, label=getattr(names, fluid))
        for model, dashes in _MODEL_LINES.items():
            if (kr := fits.fitted(found, model, fluid, water)) is not None:
                axes.plot(water, kr, color=color, linestyle=dashes, linewidth=1)
    for model, dashes in _MODEL_LINES.items():
        flagged = [getattr(names, fluid) for fluid in FLUIDS if found["flags"][model][fluid]]
        note = f", flagged for {' and '.join(flagged)}" if flagged else ""
        label = fits.MODELS[model].title + note
        axes.plot([], [], color=GREY, linestyle=dashes, linewidth=1, label=label)
    kr_axis(axes, names, f"Fits of {branch.replace('_', ' ')}", logarithmic)
    if logarithmic and (drawn := axes.get_legend()):
        drawn.remove()
    elif not logarithmic:
        legend(axes, loc="upper center", bbox_to_anchor=(0.6, 1.03))


def fractional_flow(axes: Axes, record: Record, branch: str, table: Table) -> None:
    """The wetting fluid's share of the flow, with neither gravity nor capillary pressure."""
    names = words(record.facts.names)
    water = np.union1d(table.water, np.linspace(table.water[0], 1, 201))
    kr_water = np.interp(water, table.water, table.kr_water)
    kr_oil = np.interp(water, table.water, table.kr_oil)
    for ratio, width in _VISCOSITY_RATIOS.items():
        share = ratio * kr_water / (ratio * kr_water + kr_oil)
        axes.plot(water, share, color=FLUIDS["water"], linewidth=width, label=f"{ratio:g}")
    saturation_axis(axes, names, f"Fractional flow in {branch}", f"share of {names.water}")
    axes.set_ylim(-0.02, 1.02)
    title = f"viscosity of {names.oil}\nover that of {names.water}"
    legend(axes, loc="lower right", title=title, title_fontsize="small")
