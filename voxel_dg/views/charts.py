"""The charts of the laboratory curves."""

import numpy as np
from matplotlib.axes import Axes

from voxel_dg.results.curve import PERMEABILITY, PRESSURE, Curve
from voxel_dg.views.curves import finish, line
from voxel_dg.views.style import BLUE, GREY, INJECTED, INK

_SATURATION = "saturation of the injected fluid"


def draw(axes: Axes, curve: Curve) -> None:
    """Draw a curve of any kind."""
    charts = {PRESSURE: _pressure, PERMEABILITY: _permeability}
    charts[curve.name](axes, curve)
    low, high = axes.get_xlim()
    axes.set_xlim(min(low, -0.03), max(high, 1.03))


def _permeability(axes: Axes, curve: Curve) -> None:
    for fluid, color in (("injected", INJECTED), ("resident", BLUE)):
        line(axes, curve["saturation"], curve[f"kr_{fluid}"], fluid, color, marker="o")
    axes.set_ylim(-0.03, 1.03)
    title = f"Relative permeability along {curve.facts['axis']}"
    if curve.rows:
        title += f", to step {curve.rows[-1]['step']}"
    finish(axes, title, _SATURATION, "connected over absolute permeability")


def _pressure(axes: Axes, curve: Curve) -> None:
    highest = max(curve.facts["pressures_pa"])
    unit, scale = ("kPa", 1e3) if highest >= 1e3 else ("Pa", 1.0)
    _estimate(axes, curve.facts["estimate"], 1.08 * highest, scale)
    saturation, pressure = curve["saturation"], curve["pressure_pa"] / scale
    turn = sum(row["branch"] == "drainage" for row in curve.rows)
    dots = {"marker": "o", "markersize": 4}
    line(axes, saturation[:turn], pressure[:turn], "drainage", INJECTED, zorder=3, **dots)
    if turn < len(curve.rows):
        back = slice(turn - 1, None)
        line(axes, saturation[back], pressure[back], "imbibition", BLUE, **dots)
    if (moving := curve["settled"] == 0).any():
        rings = {"marker": "o", "markersize": 9, "fillstyle": "none", "linestyle": "none"}
        line(axes, saturation[moving], pressure[moving], "not settled", INK, **rings)
    title = "Capillary pressure" + ("" if curve.finished else ", unfinished")
    finish(axes, title, _SATURATION, f"injected minus resident pressure ({unit})")


def _estimate(axes: Axes, estimate: dict[str, list[float]], top: float, scale: float) -> None:
    """The staircase of the morphological estimate, up to the pressure `top`."""
    pressures = np.array(estimate["pressure_pa"])
    shown = np.count_nonzero(pressures <= top)
    saturations = np.repeat([0, *estimate["saturation"][:shown]], 2)
    corners = np.array([0, *np.repeat(pressures[:shown], 2), top]) / scale
    line(axes, saturations, corners, "inscribed balls", GREY, marker=None, linestyle="--")
