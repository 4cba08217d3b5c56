"""The wetting fluid that films bring to corners, without which nothing would snap off.

No fluid can appear where the other is pure. So each pressure that favours a fluid starts with a
little of it on the walls that it wets, and the descent decides whether it grows or goes. The
constants are set by snap-off in square tubes. In sandstone, the residual oil moves by under 0.01
for a film from 0.3 to 0.6.
"""

import math

import numpy as np
from numpy.typing import NDArray

from voxel_dg.equilibrium.cellset import add
from voxel_dg.equilibrium.descent import CONNECTED, Field, Trapping
from voxel_dg.linalg.compiling import kernel

# The size of c on a wall, and the pores' wall area over their volume at which it holds. In narrow
# pores a thicker film would pinch the other fluid; in wide ones a thinner one would leave the grid
# pinning the menisci.
_FILMS, _SCALES = (0.3, 0.5), (0.25, 0.65)
# A fluid in a right-angled corner wets about (w - sqrt(2)) / P voxels of each wall, and the
# interface can hold it from this width on.
_NARROWEST_CORNER = 2.5


def seed_walls(
    f: Field, t: Trapping, oil: bool, supplied: NDArray[np.bool_], pressure: float, scale: float
) -> None:
    """Put oil or water on the walls that it wets, where neither fluid is trapped.

    Args:
        f, t: The phase field and its ganglia.
        oil: Whether the fluid is oil.
        supplied: Whether it can reach each cell from its plate.
        pressure: The capillary pressure.
        scale: See `Plug.pressure_scale`.
    """
    film = np.float32(np.interp(scale, _SCALES, _FILMS))
    against = max(-pressure if oil else pressure, 0.0)
    _seed(f, t, oil, supplied, float(against), film)


@kernel
def _seed(
    f: Field, t: Trapping, oil: bool, supplied: NDArray, against: float, film: np.float32
) -> None:
    """`against` is the excess of the other fluid's pressure."""
    other = np.float32(-1 if oil else 1)  # c in the other fluid
    corner = math.sqrt(2) + _NARROWEST_CORNER * against
    for i in range(len(f.neighbours)):
        attraction = -f.wall[i] if oil else t.wall[i]
        if attraction > against and supplied[i] and t.oil[i] == CONNECTED:
            if len(t.water) and t.water[i] != CONNECTED:
                continue
            new = -other if attraction > corner else other * min(other * f.c[i], film)
            if (new > 0) != (f.c[i] > 0):
                add(t.flipped, i)
            f.c[i] = new
