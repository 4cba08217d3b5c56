"""How much of the pore space lies behind throats that the interface does not resolve."""

import numpy as np
from numpy.typing import NDArray

from voxel_dg.equilibrium.bodies import Bodies, border_links
from voxel_dg.equilibrium.plug import INLET, Plug
from voxel_dg.linalg.compiling import kernel


@kernel
def _grow(neighbours: NDArray, region: NDArray, out: NDArray) -> None:
    for i in range(len(neighbours)):
        found = region[i]
        if not found:
            for face in range(6):
                found |= region[neighbours[i, face]]
        out[i] = found


def narrow_share(plug: Plug) -> float:
    """The share of the open cells that no path three voxels wide joins to the inlet. Collective.

    Such a path runs through cells that touch no wall. Two more cells around it reach into the
    corners of its pores.
    """
    grid, cells = plug.open_grid, plug.open_cells
    bodies = Bodies(grid, plug.marks[cells], border_links(grid))
    bodies.route(INLET)
    bodies.label((plug.area[cells] == 0).astype(np.float32))
    reached = bodies.attached[bodies.components.number[: grid.size]]
    for _ in range(2):
        _grow(grid.neighbours, grid.ghosted(reached), reached)
    inside = plug.inside[cells]
    counts = np.array([np.count_nonzero(inside & ~reached), np.count_nonzero(inside)])
    narrow, total = plug.comm.allreduce(counts)
    return float(narrow / max(total, 1))
