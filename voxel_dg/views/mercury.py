"""The charts of a mercury injection. Each function draws one on the axes that it is given."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from voxel_dg.results.intrusion import PSI
from voxel_dg.results.mercury import MercuryResult
from voxel_dg.views.curves import finish
from voxel_dg.views.style import DROPPED, INJECTED, INK

_PLAIN = FuncFormatter(lambda value, _: f"{value:,g}")
_MICRONS = 1e6  # in a metre


def injection(axes: Axes, result: MercuryResult) -> None:
    """The pressure in psi and in kPa, with Thomeer's fit."""
    curve = result.intrusion
    filled = curve.mercury_saturation
    axes.plot(filled, curve.pressure_psi, "o-", color=INJECTED, markersize=3, label="computed")
    if systems := result.thomeer:
        pressures = np.geomspace(systems[0].entry_pressure_pa, curve.pressure_pa[-1], 400)
        fitted = sum(system.filled(pressures) for system in systems) / curve.porosity
        axes.plot(fitted, pressures / PSI, "--", color=INK, linewidth=0.9, label="Thomeer's fit")
    finish(axes, "Mercury injection", "mercury saturation", "pressure (psi)")
    axes.set(xlim=(1.02, -0.02), yscale="log")
    beside = axes.secondary_yaxis(
        "right", (partial(np.multiply, PSI / 1e3), partial(np.multiply, 1e3 / PSI))
    )
    beside.set_ylabel("pressure (kPa)")
    for axis in (axes.yaxis, beside.yaxis):
        axis.set_major_formatter(_PLAIN)


def throat_sizes(axes: Axes, result: MercuryResult) -> None:
    """The pore volume behind throats of each size, and the size of a voxel."""
    edges, shares = result.intrusion.throat_sizes()
    if len(shares):
        axes.stairs(shares, edges * _MICRONS, fill=True, color=INJECTED)
    assert result.voxel_size is not None
    axes.axvline(result.voxel_size * _MICRONS, color=DROPPED, linestyle=":", label="one voxel")
    finish(axes, "Throat sizes", "throat diameter (µm)", "share of the pore volume")
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(_PLAIN)
    axes.legend(fontsize="small", frameon=False, loc="upper left")


def overview(figure: Figure, result: MercuryResult) -> Figure:
    """Both charts."""
    figure.set_size_inches(11, 4.4)
    figure.set_layout_engine("constrained")
    for axes, chart in zip(figure.subplots(1, 2), (injection, throat_sizes), strict=True):
        chart(axes, result)
    return figure
