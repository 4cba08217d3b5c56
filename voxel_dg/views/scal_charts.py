"""The charts of a core analysis. Each function draws one from the record, on the given axes."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes

from voxel_dg.results.scal_record import Record, column
from voxel_dg.tables import trapping
from voxel_dg.tables.findings import trapping_points
from voxel_dg.views.curves import finish
from voxel_dg.views.scal_axes import (
    FLUIDS,
    kr_axis,
    legend,
    pascal_unit,
    plain_logarithmic,
    pressure_limits,
    resistivity_axis,
    saturation_axis,
    traces,
    trapping_axis,
    words,
)
from voxel_dg.views.style import DASHES, GREY, INJECTED, LEGS

type Chart = Callable[[Axes, Record], None]


def _pressure_unit(record: Record) -> tuple[str, str, float]:
    """The ending of the columns' names, their unit on the axis, and the size of that unit."""
    if record.facts.voxel_size is None:
        return "scaled", "tension / voxel", 1.0
    return "pa", *pascal_unit(column(record.rows, "pressure_pa"))


def capillary_pressure(axes: Axes, record: Record) -> None:
    """With a band of one standard deviation between sub-volumes, and the states within jumps."""
    names = words(record.facts.names)
    ending, unit, size = _pressure_unit(record)
    curves = []
    for trace in traces(record):
        water = trace["water"]
        pressure = trace[f"applied_pressure_{ending}"] / size
        axes.plot(water, pressure, color=trace.color, label=trace.label, **trace.style)
        curves.append((water, pressure))
        if trace.main:
            spread = np.array([np.std(row.parts) for row in trace.rows])
            band = (water - spread).clip(0, 1), (water + spread).clip(0, 1)
            axes.fill_betweenx(pressure, *band, color=trace.color, alpha=0.1, linewidth=0)
            held = trace["within_jump"] > 0
            pump = trace[f"pressure_{ending}"][held] / size
            axes.plot(water[held], pump, "x", color=trace.color, markersize=3, markeredgewidth=0.7)
    if any(row.within_jump for row in record.rows):
        axes.plot([], [], "x", color=GREY, markersize=3, label="within a jump")
    pressure_limits(axes, curves)
    saturation_axis(axes, names, "Capillary pressure", f"{names.oil} minus {names.water} ({unit})")
    legend(axes, loc="upper right")


def drainage_pressure(axes: Axes, record: Record) -> None:
    """All of the pressures above zero, on a logarithmic scale."""
    names = words(record.facts.names)
    ending, unit, size = _pressure_unit(record)
    for trace in traces(record):
        pressure = trace[f"applied_pressure_{ending}"] / size
        axes.plot(trace["water"], pressure, color=trace.color, label=trace.label, **trace.style)
    title = "Capillary pressure, logarithmic"
    saturation_axis(axes, names, title, f"{names.oil} minus {names.water} ({unit})")
    plain_logarithmic(axes)
    axes.set_ylim(bottom=max(axes.get_ylim()[0], _usual_pressure(record, ending) / size / 10))


def _usual_pressure(record: Record, ending: str) -> float:
    pressures = column(record.rows, f"applied_pressure_{ending}")
    return float(np.median(pressures[pressures > 0]))


def _of_each_fluid(axes: Axes, record: Record, quantity: str) -> None:
    """The fluid gives the colour, and the leg the line."""
    names = words(record.facts.names)
    for fluid, color in FLUIDS.items():
        for trace in traces(record):
            axes.plot(trace["water"], trace[f"{quantity}_{fluid}"], color=color, **trace.style)
        axes.plot([], [], color=color, label=getattr(names, fluid))
    for trace in traces(record):
        if trace.main and len(record.legs) > 1:
            axes.plot([], [], color=GREY, linestyle=DASHES[trace.branch], label=trace.label)


def relative_permeability(axes: Axes, record: Record) -> None:
    """With the bracket of the residual."""
    _of_each_fluid(axes, record, "kr")
    if bracket := trapping.bracket(record):
        span = 1 - bracket.high, 1 - bracket.low
        axes.axvspan(*span, color=LEGS["imbibition"], alpha=0.15, linewidth=0, label="residual")
    kr_axis(axes, record.facts.names, "Relative permeability", logarithmic=False)
    legend(axes, loc="upper center", bbox_to_anchor=(0.6, 1.03))


def logarithmic_permeability(axes: Axes, record: Record) -> None:
    _of_each_fluid(axes, record, "kr")
    kr_axis(axes, record.facts.names, "Relative permeability", logarithmic=True)


def diffusivity(axes: Axes, record: Record) -> None:
    _of_each_fluid(axes, record, "diffusivity")
    saturation_axis(axes, record.facts.names, "Diffusivity", "over that of the bulk fluid")
    axes.set_ylim(bottom=0)
    legend(axes, loc="upper center")


def tortuosity(axes: Axes, record: Record) -> None:
    _of_each_fluid(axes, record, "tortuosity")
    saturation_axis(axes, record.facts.names, "Tortuosity factor")
    plain_logarithmic(axes)
    axes.set_ylim(1, min(axes.get_ylim()[1], 1000))


def resistivity(axes: Axes, record: Record) -> None:
    for trace in traces(record):
        index = trace["resistivity_index"]
        axes.plot(trace["water"], index, color=trace.color, label=trace.label, **trace.style)
    water = column(record.rows, "water")[np.isfinite(column(record.rows, "resistivity_index"))]
    ends = np.array([np.clip(water.min(), 0.01, 0.5), 1])
    axes.plot(ends, ends**-2, color=GREY, linewidth=0.8, label="Archie, n = 2")
    resistivity_axis(axes, record.facts.names, ends[0])


def leverett(axes: Axes, record: Record) -> None:
    """Of the applied pressure."""
    row = next(row for row in record.rows if row.leverett_j)
    factor = (row.leverett_j or 0) / row.pressure_scaled
    curves = []
    for trace in traces(record):
        curves.append((trace["water"], factor * trace["applied_pressure_scaled"]))
        axes.plot(*curves[-1], color=trace.color, label=trace.label, **trace.style)
    pressure_limits(axes, curves)
    saturation_axis(axes, record.facts.names, "Leverett J")


def initial_residual(axes: Axes, record: Record) -> None:
    """With Land's fit, between his curves for the lowest and the highest constant of a point."""
    initial, residual = trapping_points(record)
    axes.plot(initial, residual, "o", color=INJECTED, markersize=5, label="computed", zorder=3)
    if fit := trapping.fit_land(initial, residual):
        oil = np.linspace(0, 1, 51)
        label = f"Land, C = {fit.constant:.2f}"
        axes.plot(oil, trapping.land(oil, fit.constant), color=GREY, label=label)
        if len(fit.each) > 1:
            ends = fit.each.min(), fit.each.max()
            upper, lower = (trapping.land(oil, constant) for constant in ends)
            label = "C from {:.2f} to {:.2f}".format(*ends)
            axes.fill_between(oil, lower, upper, color=GREY, alpha=0.15, linewidth=0, label=label)
    trapping_axis(axes, record.facts.names, residual.max())
    legend(axes, loc="upper left")


def trapped(axes: Axes, record: Record) -> None:
    """How much of each fluid is cut off, in the whole image."""
    _of_each_fluid(axes, record, "trapped")
    saturation_axis(axes, record.facts.names, "Trapped fluid", "share of the whole image's pores")
    axes.set_ylim(bottom=-0.01)


def profile(axes: Axes, record: Record) -> None:
    """The saturation along the sample at the end of each leg, and the layers that are averaged."""
    facts = record.facts
    for trace in traces(record):
        water = np.array(trace.rows[-1].profile)
        middles = (np.arange(len(water)) + 0.5) * facts.layers / len(water)
        label = trace.label and f"after {trace.label}"
        axes.plot(middles, water, color=trace.color, label=label, **trace.style)
    axes.axvspan(*facts.averaged_layers, color="#eceef1", zorder=0, label="averaged")
    axes.set(xlim=(0, facts.layers), ylim=(-0.02, 1.02))
    saturation = f"{words(facts.names).water} saturation"
    finish(axes, "Along the sample", f"layer along {facts.axis}", saturation)


def ganglia(axes: Axes, record: Record) -> None:
    """The share of the trapped oil, and of its ganglia, from each size up."""
    bodies = record.facts.trapped_bodies
    assert bodies is not None
    sizes = np.array(bodies.voxels)
    counts = np.array(bodies.count)
    for label, amount, dashes in (("by volume", sizes * counts, "-"), ("by number", counts, "-.")):
        share = amount[::-1].cumsum()[::-1] / amount.sum()
        style = {"linestyle": dashes, "drawstyle": "steps-pre", "marker": "." * (len(sizes) < 9)}
        axes.plot(sizes, share, label=label, color=INJECTED, **style)  # type: ignore[arg-type]
    title = f"Sizes of {counts.sum():,} ganglia of {words(record.facts.names).oil}"
    finish(axes, title, "voxels", "share this size or more")
    axes.set(xscale="log", xlim=(0.7 * sizes[0], 2 * sizes[-1]), ylim=(0, 1.02))


def available(record: Record) -> list[Chart]:
    """The charts for which a record has the numbers, the most telling first."""

    def has(*names: str) -> bool:
        return any((column(record.rows, name) > 0).any() for name in names)

    bodies = record.facts.trapped_bodies
    wanted = {
        capillary_pressure: True,
        relative_permeability: has("kr_water"),
        initial_residual: len(record.trapping()) > 1,
        diffusivity: has("diffusivity_water", "diffusivity_oil"),
        resistivity: has("resistivity_index"),
        profile: True,
        drainage_pressure: has("applied_pressure_scaled"),
        logarithmic_permeability: has("kr_water"),
        tortuosity: has("tortuosity_water", "tortuosity_oil"),
        leverett: has("leverett_j"),
        trapped: has("trapped_oil", "trapped_water"),
        ganglia: bool(bodies and bodies.voxels),
    }
    return [chart for chart, possible in wanted.items() if possible]
