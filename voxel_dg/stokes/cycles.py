"""The multigrid cycle for the velocities of `stokes.operator`."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from voxel_dg.linalg.coarsening import Level
from voxel_dg.linalg.compiling import kernel
from voxel_dg.linalg.multigrid import Multigrid
from voxel_dg.stokes.operator import Laplacian

# The shift is the drag of the walls, which lie further from the centre of a coarser cell.
_WALL_FACTOR = 0.75


@kernel
def _interleave(x: NDArray, y: NDArray, z: NDArray, last: float, out: NDArray) -> None:
    for i in range(len(x)):
        out[i, 0], out[i, 1], out[i, 2], out[i, 3] = x[i], y[i], z[i], last


@kernel
def _separate(lanes: NDArray, out: NDArray) -> None:
    for i in range(out.shape[1]):
        out[0, i], out[1, i], out[2, i] = lanes[i, 0], lanes[i, 1], lanes[i, 2]


def _lanes(parts: Sequence[NDArray], last: float = 0.0) -> NDArray[np.float32]:
    out = np.empty((parts[0].size, 4), np.float32)
    _interleave(*(part.ravel() for part in parts), last, out)
    return out


class VelocityCycle:
    """One V cycle for each component of the velocity, all in the lanes of one SIMD vector."""

    def __init__(self, levels: list[Level]) -> None:
        self._multigrid = Multigrid(levels, lanes=4, shift_factor=_WALL_FACTOR)
        self._b = np.zeros((levels[0].size, 4), np.float32)

    def set(self, viscous: Sequence[Laplacian], upwind: Sequence[Laplacian] = ()) -> None:
        """Take the operators of the three components, and any convection to add to them."""
        shift = _lanes([a.shift for a in viscous], 1.0)
        self._multigrid.set_diffusion(_lanes([a.weights for a in viscous]))
        if upwind:
            shift += _lanes([a.shift for a in upwind])
            self._multigrid.set_advection(_lanes([a.weights for a in upwind]))
        self._multigrid.set_shift(shift)

    def apply(self, b: NDArray, out: NDArray) -> None:
        """out = about A⁻¹ b, in the first three rows of arrays `[row, cell]`."""
        _interleave(b[0], b[1], b[2], 0.0, self._b)
        _separate(self._multigrid.cycle(self._b), out)
