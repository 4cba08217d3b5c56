"""The charts of a flood. Each function draws one on the axes that it is given."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from voxel_dg.results.result import Result
from voxel_dg.views.curves import clock, finish, line
from voxel_dg.views.style import BLUE, INJECTED, INK

_BIN = 0.02  # of saturation, within which a curve takes the median of the steps


def of_entering(result: Result, column: str) -> NDArray:
    """A column that gives the share of c = +1, as that of the fluid which enters."""
    inject, values = result.settings["inject"], result.history[column]
    return 1 - values if isinstance(inject, int | float) and inject < 0 else values


def recovered(result: Result) -> NDArray:
    """At each step, the share of the displaced fluid that has left the rock since the start."""
    remaining = 1 - of_entering(result, "saturation")
    return 1 - remaining / remaining[0] if remaining[0] > 0 else np.zeros(len(remaining))


def recovery(axes: Axes, result: Result) -> None:
    name, x = clock(result)
    line(axes, x, 100 * recovered(result), "recovery", INK)
    axes.set_ylim(min(axes.get_ylim()[0], -3), 103)
    finish(axes, "Recovery", name, "% of the displaced fluid at the start")


def water_cut(axes: Axes, result: Result) -> None:
    name, x = clock(result)
    line(axes, x, 100 * of_entering(result, "outlet_fraction"), "cut", BLUE)
    axes.set_ylim(-3, 103)
    finish(axes, "Water cut", name, "% of the entering fluid in the outflow")


def relative_permeabilities(axes: Axes, result: Result) -> None:
    """The steps before breakthrough are faint, as their saturation is far from even."""
    history, arrival = result.history, result.breakthrough
    late = history["time"][1:] >= (arrival["time"] if arrival else np.inf)
    saturation, top = history["saturation"][1:], 1.0
    for fluid, colour in (("injected", INJECTED), ("resident", BLUE)):
        kr = history[f"kr_{fluid}"][1:]
        axes.plot(*_medians(saturation[~late], kr[~late]), "o", color=colour, alpha=0.25, ms=4)
        x, y = _medians(saturation[late], kr[late])
        line(axes, x, y, fluid, colour, marker="o", markersize=4)
        top = max(top, y.max(initial=0))
    axes.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.05 * top))
    finish(axes, "Relative permeability", "saturation of the injected fluid", "from each flux")


def _medians(saturation: NDArray, values: NDArray) -> tuple[NDArray, NDArray]:
    bins = np.floor(saturation / _BIN)
    members = [bins == number for number in np.unique(bins)]
    x = np.array([np.median(saturation[rows]) for rows in members])
    return x, np.array([np.median(values[rows]) for rows in members])
