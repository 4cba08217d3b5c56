"""Where saturations are averaged: the layers between the end zones, and parts of them.

Volumes are given as `[layer, quadrant]`.
"""

import numpy as np
from numpy.typing import NDArray

# The end zones, in units of the pore volume over the wall area. Oil leaves through the face by
# which it came, so little is trapped near it: in a sandstone, over about a hundred voxels. At the
# outlet only the last pores feel the plate.
_INLET_ZONE, _OUTLET_ZONE = 40, 12
_INLET_SHARE, _OUTLET_SHARE = 0.3, 0.1  # of the image's length, the most that they may take
_SLABS = 20  # of a profile


def inlet_zone(pressure_scale: float) -> int:
    """The layers near the inlet in which little oil is trapped."""
    return round(_INLET_ZONE / pressure_scale)


def averaged_layers(length: int, pressure_scale: float) -> range:
    """The layers between the end zones."""
    inlet = min(inlet_zone(pressure_scale), int(_INLET_SHARE * length))
    outlet = min(round(_OUTLET_ZONE / pressure_scale), int(_OUTLET_SHARE * length))
    return range(inlet, length - outlet)


def share(fluid: NDArray, pores: NDArray, layers: range) -> float:
    """A fluid's saturation in these layers."""
    inside = slice(layers.start, layers.stop)
    return float(fluid[inside].sum() / pores[inside].sum())


def parts(fluid: NDArray, pores: NDArray, layers: range) -> NDArray:
    """The same in each eighth of these layers that has pores."""
    inside = slice(layers.start, layers.stop)
    halves = [0, len(layers) // 2]
    held = np.add.reduceat(fluid[inside], halves).ravel()
    room = np.add.reduceat(pores[inside], halves).ravel()
    return held[room > 0] / room[room > 0]


def profile(fluid: NDArray, pores: NDArray) -> NDArray:
    """The same in slabs from the inlet to the outlet."""
    starts = np.unique(np.linspace(0, len(fluid), _SLABS, endpoint=False).astype(int))
    held = np.add.reduceat(fluid.sum(axis=1), starts)
    room = np.add.reduceat(pores.sum(axis=1), starts)
    return np.divide(held, room, out=np.zeros_like(held), where=room > 0)
