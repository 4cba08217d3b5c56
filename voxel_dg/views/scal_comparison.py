"""Charts that lay runs over each other, and a laboratory's points over them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from voxel_dg.measured.curves import Series
from voxel_dg.results.scal_record import Names
from voxel_dg.tables.distances import BRANCHES, Curves
from voxel_dg.tables.trapping import fit_land, land
from voxel_dg.views import scal_axes
from voxel_dg.views.style import DASHES, INK, RUNS, plain

_MARKERS = "osD^vP<>Xph*"
_LONGEST_LABEL = 34


@dataclass(frozen=True)
class Overlay:
    """Runs are lines, each in its colour. A laboratory's points are black, a shape to a plug."""

    runs: list[Curves]
    measured: list[Curves]
    names: Names

    def charts(self) -> Iterator[Callable[[Axes], None]]:
        """One for each quantity and branch that two of them have, or a laboratory alone."""
        for branch in BRANCHES:
            for quantity in ("pressure", "pressure_scaled"):
                if self._wanted(quantity, branch):
                    yield partial(self._pressure, quantity=quantity, branch=branch)
        for branch in BRANCHES:
            if self._wanted("kr_water", branch) or self._wanted("kr_oil", branch):
                yield partial(self._permeability, branch=branch, logarithmic=False)
                yield partial(self._permeability, branch=branch, logarithmic=True)
        if self._wanted("resistivity_index", None):
            yield self._resistivity
        if self._wanted("residual_oil", None):
            yield self._trapping

    def _wanted(self, quantity: str, branch: str | None) -> bool:
        ours = sum(bool(run.of(quantity, branch)) for run in self.runs)
        theirs = [series for file in self.measured for series in file.of(quantity, branch)]
        if not ours:  # points that do not say their branch then go in the first chart
            return any((series.branch or BRANCHES[0]) == branch or not branch for series in theirs)
        return ours > 1 or bool(theirs)

    def _all(self, quantity: str, branch: str | None) -> list[Series]:
        return [s for curves in (*self.runs, *self.measured) for s in curves.of(quantity, branch)]

    def _draw(
        self, axes: Axes, quantity: str, branch: str | None, unit: float = 1.0, **line: Any
    ) -> None:
        labelled = axes.get_legend_handles_labels()[1]

        def once(label: str) -> str:
            label = plain(label if len(label) <= _LONGEST_LABEL else f"…{label[-_LONGEST_LABEL:]}")
            new = label not in labelled
            labelled.append(label)
            return label if new else ""

        for run, color in zip(self.runs, cycle(RUNS)):
            for series in run.of(quantity, branch):
                style = {"linestyle": DASHES[series.branch or BRANCHES[0]], **line}
                values = series.values / unit
                axes.plot(series.saturation, values, color=color, label=once(run.name), **style)
        plugs = dict.fromkeys((file.name, s.label) for file in self.measured for s in file.series)
        markers = dict(zip(plugs, cycle(_MARKERS)))
        fill = INK if quantity == "kr_oil" else "none"
        for file in self.measured:
            for series in file.of(quantity, branch):
                axes.plot(
                    *(series.saturation, series.values / unit, markers[file.name, series.label]),
                    label=once(series.label or file.name),
                    **{"color": INK, "markerfacecolor": fill, "zorder": 1.9},  # type: ignore[arg-type]
                    markersize=4,
                    markeredgewidth=0.7,
                )

    def _pressure(self, axes: Axes, quantity: str, branch: str) -> None:
        every = self._all(quantity, branch)
        pressures = np.concatenate([series.values for series in every])
        unit, size = "tension / voxel", 1.0
        if quantity == "pressure":
            unit, size = scal_axes.pascal_unit(pressures)
        self._draw(axes, quantity, branch, size)
        title = f"Capillary pressure in {branch.replace('_', ' ')}"
        scal_axes.saturation_axis(axes, self.names, title, unit)
        if branch == "drainage" and (pressures > 0).any():
            scal_axes.plain_logarithmic(axes)
        else:
            scal_axes.pressure_limits(axes, [(s.saturation, s.values / size) for s in every])

    def _permeability(self, axes: Axes, branch: str, logarithmic: bool) -> None:
        for quantity in ("kr_water", "kr_oil"):
            self._draw(axes, quantity, branch)
        title = f"Relative permeability in {branch.replace('_', ' ')}"
        scal_axes.kr_axis(axes, self.names, title, logarithmic)

    def _resistivity(self, axes: Axes) -> None:
        self._draw(axes, "resistivity_index", None)
        lowest = min(series.saturation.min() for series in self._all("resistivity_index", None))
        scal_axes.resistivity_axis(axes, self.names, float(np.clip(lowest, 0.01, 0.5)))

    def _trapping(self, axes: Axes) -> None:
        """Each run's points, with Land's fit to them."""
        self._draw(axes, "residual_oil", None, linestyle="none", marker="o")
        oil = np.linspace(0, 1, 51)
        for run, color in zip(self.runs, cycle(RUNS)):
            for series in run.of("residual_oil"):
                if fit := fit_land(series.saturation, series.values):
                    axes.plot(oil, land(oil, fit.constant), color=color, linewidth=1)
        highest = max(series.values.max() for series in self._all("residual_oil", None))
        scal_axes.trapping_axis(axes, self.names, highest)
