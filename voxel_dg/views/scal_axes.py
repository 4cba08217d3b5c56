"""What the charts of a core analysis share: their axes, and the look of each leg."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator
from numpy.typing import NDArray

from voxel_dg.results.scal_record import Names, Record, Row, column
from voxel_dg.views.curves import finish
from voxel_dg.views.style import BLUE, DASHES, INJECTED, INK, LEGS, plain

FLUIDS = {"oil": INJECTED, "water": BLUE}
LEAST_KR = 1e-5  # on a logarithmic scale
# The pressure axis leaves out this much saturation at each end, where the curves run off.
_TAIL = 0.02
_PLAIN = FuncFormatter(lambda value, _: f"{value:g}")


@dataclass(frozen=True)
class Trace:
    """The rows of a leg. `branch` is a key of `LEGS`, and `main` is false for a scanning curve."""

    rows: list[Row]
    label: str
    branch: str
    main: bool

    @property
    def color(self) -> str:
        return LEGS[self.branch]

    @property
    def style(self) -> dict[str, Any]:
        """Of its line, but for the colour."""
        if self.main:
            return {"linestyle": DASHES[self.branch], "marker": "o", "markersize": 2.5}
        return {"linestyle": DASHES[self.branch], "linewidth": 0.8, "alpha": 0.7}

    def __getitem__(self, name: str) -> NDArray:
        return column(self.rows, name)


def traces(record: Record) -> Iterator[Trace]:
    """Scanning curves that go the same way share one label."""
    labelled = set()
    for leg in record.legs:
        main = leg.main or not (leg.finished or leg.number > leg.cycle)
        branch = "second_drainage" if leg.branch == "drainage" and leg.cycle > 1 else leg.branch
        label = plain(leg.name) if main else f"scanning {leg.branch}"
        if rows := record.rows_of(leg):
            yield Trace(rows, "" if label in labelled else label, branch, main)
            labelled.add(label)


def words(names: Names) -> Names:
    """The fluids' names, safe for Matplotlib."""
    return Names(plain(names.water), plain(names.oil))


def legend(axes: Axes, **options: Any) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize="small", frameon=False, **options)


def saturation_axis(axes: Axes, names: Names, title: str, y: str = "") -> None:
    """Label a chart against the wetting fluid's saturation."""
    finish(axes, title, f"{plain(names.water)} saturation", y)
    axes.set_xlim(-0.02, 1.02)


def kr_axis(axes: Axes, names: Names, title: str, logarithmic: bool) -> None:
    saturation_axis(axes, names, title + ", logarithmic" * logarithmic)
    if logarithmic:
        axes.set_yscale("log")
    axes.set_ylim((LEAST_KR, 1.5) if logarithmic else (-0.02, 1.02))


def resistivity_axis(axes: Axes, names: Names, lowest: float) -> None:
    """Both scales are logarithmic, from the saturation `lowest`."""
    finish(axes, "Resistivity index", f"{plain(names.water)} saturation")
    axes.set(xscale="log", yscale="log", xlim=(0.9 * lowest, 1.05))
    ticks = [tick for tick in (0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 0.7, 1) if tick >= 0.9 * lowest]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_xticks([], minor=True)
    plain_logarithmic(axes)


def plain_logarithmic(axes: Axes) -> None:
    """A logarithmic y axis with ticks such as 1, 3, 10."""
    axes.set_yscale("log", nonpositive="mask")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.yaxis.set_major_formatter(_PLAIN)
    axes.tick_params(axis="y", which="minor", labelleft=False)


def trapping_axis(axes: Axes, names: Names, highest: float) -> None:
    oil = plain(names.oil)
    finish(axes, "Trapping", f"initial {oil} saturation", f"residual {oil} saturation")
    axes.set(xlim=(0, 1.02), ylim=(0, max(0.5, 1.3 * highest)))


def pascal_unit(pascals: NDArray) -> tuple[str, float]:
    """A handy unit for these pressures, and its size."""
    return ("kPa", 1e3) if np.median(abs(pascals)) >= 500 else ("Pa", 1.0)


def pressure_limits(axes: Axes, curves: list[tuple[NDArray, NDArray]]) -> None:
    """Show the plateaus of these saturations and pressures, and a line at zero."""
    shown = [0.0]
    for water, pressure in curves:
        inside = (water > water.min() + _TAIL) & (water < water.max() - _TAIL)
        crossing = np.flatnonzero(abs(np.diff(water)) > _TAIL)
        shown += [*pressure[inside], *pressure[crossing], *pressure[crossing + 1]]
    # Water below the voxel drains over decades of pressure, which would flatten all else.
    top = min(max(shown), 4 * np.median(np.abs(shown))) or max(shown)
    bottom = max(min(shown), -4 * np.median(np.abs(shown)))
    if margin := top - bottom:
        axes.set_ylim(bottom - 0.1 * margin, top + 0.25 * margin)
    axes.axhline(0, color=INK, linewidth=0.6)
