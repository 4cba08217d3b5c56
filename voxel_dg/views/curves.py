"""The curves of a run. Each function draws one chart on the axes that it is given."""

from collections.abc import Callable

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from voxel_dg.analysis.morphology import profile_of_layers
from voxel_dg.results.result import Result, layers_of, voxels_of
from voxel_dg.views.style import BLUE, INJECTED, INK
from voxel_dg.views.subject import Subject

_SECONDS = "time (s)"


def clock(result: Result) -> tuple[str, NDArray]:
    """What the history is plotted against: pore volumes where fluid is pumped in, or else time."""
    column = _clock_column(result)
    names = {"pore_volumes": "pore volumes injected", "time_s": _SECONDS, "time": "time"}
    return names[column], result.history[column]


def _clock_column(result: Result) -> str:
    history = result.history
    if "pore_volumes" in history and history["pore_volumes"][-1] > 0 and not _by_pressure(result):
        return "pore_volumes"
    return "time_s" if "time_s" in history else "time"


def _by_pressure(result: Result) -> bool:
    flow = result.settings.get("flow")
    return isinstance(flow, dict) and "pressure_drop" in flow


def of_drive(result: Result) -> list[Callable[[Axes, Result], None]]:
    """The charts of a coupled flow's drive. The first shows how the fluids answer it."""
    if not result.time_unit or result.axis is None:
        return []
    return [flow_rate, pressure_drop] if _by_pressure(result) else [pressure_drop]


def line(axes: Axes, x: NDArray, y: NDArray, label: str, color: object, **options: object) -> None:
    """Draw a curve, with dots if it has so few points that it could be missed."""
    marker = "o" if len(x) <= 12 else None
    style: dict = {"label": label, "color": color, "marker": marker, "markersize": 3, **options}
    axes.plot(x, y, **style)


def finish(axes: Axes, title: str, x: str, y: str = "") -> None:
    """Label a chart and give it the common look."""
    axes.set_title(title, loc="left", fontweight="bold", fontsize="medium", y=1, pad=13)
    axes.set(xlabel=x, ylabel=y)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e7ea", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.locator_params(axis="x", nbins=6)
    if x == _SECONDS:
        _time_axis(axes)
    if len(axes.get_legend_handles_labels()[1]) > 1:
        axes.legend(fontsize="small", edgecolor="none", framealpha=0.7)


def _time_axis(axes: Axes) -> None:
    """Logarithmic if most steps crowd at the start, as when fluids come to rest."""
    times = max((np.asarray(curve.get_xdata()) for curve in axes.lines), key=len)
    if 0 < (middle := np.median(times)) < times[-1] / 50:
        axes.set(xscale="log", xlim=(middle / 100, times[-1]))
    else:
        axes.ticklabel_format(axis="x", scilimits=(-2, 4))


def saturation(axes: Axes, result: Result) -> None:
    name, x = clock(result)
    line(axes, x, result.history["saturation"], "saturation", INJECTED)
    line(axes, x, result.history["outlet_fraction"], "fraction at the outlet", BLUE)
    if result.breakthrough:
        at = result.breakthrough[_clock_column(result)]
        axes.axvline(at, color=INK, linewidth=0.8, linestyle=":", label=f"breakthrough, {at:.3g}")
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, -0.03), max(high, 1.03))
    finish(axes, "Saturation and outlet", name, "fraction of phase +1")


def pressure_drop(axes: Axes, result: Result) -> None:
    _drive(axes, result, "pressure_drop_pa", "Pressure drop", "inlet minus outlet (Pa)")


def flow_rate(axes: Axes, result: Result) -> None:
    _drive(axes, result, "flow_rate_m3_s", "Flow rate", "at the inlet (m³/s)")


def _drive(axes: Axes, result: Result, column: str, title: str, label: str) -> None:
    name, x = clock(result)
    line(axes, x, result.history[column], title, INK)
    finish(axes, title, name, label)


def profile(axes: Axes, result: Result) -> None:
    """The saturation of each layer along the flow (or along x), at a few times."""
    subject = Subject(result)
    index = result.axis or 0
    axis = "xyz"[index]
    faces = np.linspace(*subject.extent(index), subject.voxels.image_shape[index] + 1)
    centres = (faces[:-1] + faces[1:]) / 2
    steps = subject.spread(5)
    colors = colormaps["YlOrRd"](np.linspace(1, 0.3, len(steps))[::-1])
    for step, color in zip(steps, colors, strict=True):
        layers = profile_of_layers(subject.voxels.inside(layers_of(result, "c", step)), index)
        line(axes, centres, layers, f"step {step}", color)
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, -0.03), max(high, 1.03))
    finish(axes, f"Saturation along {axis}", f"{axis} ({subject.unit})", "saturation of the layer")


def energy(axes: Axes, result: Result) -> None:
    history = result.history
    name, x = clock(result)
    line(axes, x, history["energy"], "total", INK)
    for part, color in (("chemical", INJECTED), ("gradient", BLUE), ("wall", "#3f9b6d")):
        if np.any(history.get(f"energy_{part}", 0)):
            line(axes, x, history[f"energy_{part}"], part, color, linewidth=1)
    axes.ticklabel_format(axis="y", scilimits=(-3, 4))
    finish(axes, "Free energy", name)


def bounds(axes: Axes, result: Result) -> None:
    name, x = clock(result)
    for bound in (-1, 1):
        axes.axhline(bound, color=INK, linewidth=0.8, linestyle=":")
    line(axes, x, result.history["c_max"], "largest", INJECTED)
    line(axes, x, result.history["c_min"], "smallest", BLUE)
    finish(axes, "Range of c", name, "cell mean")


def mass_error(result: Result) -> NDArray[np.float64]:
    """The mass that inflow and outflow do not account for, over the volume of all cells."""
    balance = result.history["mass"] - result.history["net_inflow"]
    return (balance - balance[0]) / (voxels_of(result).cells * result.h**3)


def mass_balance(axes: Axes, result: Result) -> None:
    name, x = clock(result)
    line(axes, x, mass_error(result), "error", INK)
    finish(axes, "Mass balance", name, "error / pore volume")


def iterations(axes: Axes, result: Result) -> None:
    history = result.history
    line(axes, history["step"][1:], history["krylov"][1:], "Krylov", BLUE, linewidth=1)
    line(axes, history["step"][1:], history["newton"][1:], "Newton", INJECTED, linewidth=1)
    _per_step(axes, "Iterations")


def seconds(axes: Axes, result: Result) -> None:
    line(axes, result.history["step"][1:], result.history["seconds"][1:], "", INK, linewidth=1)
    _per_step(axes, "Wall time", "seconds")


def step_size(axes: Axes, result: Result) -> None:
    sizes = np.diff(result.history["time"]) * (result.time_unit or 1)
    line(axes, result.history["step"][1:], sizes, "", INK, linewidth=1)
    _per_step(axes, "Step size", "seconds" if result.time_unit else "")


def _per_step(axes: Axes, title: str, y: str = "") -> None:
    axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    finish(axes, title, "step", y)
