"""Checks flows and currents on the ranks that this script is started on, against one rank's."""

from mpi4py import MPI
import numpy as np
from fluids import mixed_rock

from meshing.grid import VoxelGrid
from voxel_dg.linalg import coarsening
from voxel_dg.physics.two_fluids import TwoFluids
from voxel_dg.stokes import transport
from voxel_dg.stokes.channel import Layers
from voxel_dg.stokes.relative import relative_properties
from voxel_dg.stokes.solver import solve_stokes
from voxel_dg.subvoxel.continua import Continua, History
from voxel_dg.subvoxel.curves import BrooksCorey
from voxel_dg.subvoxel.microporous import Microporous
from voxel_dg.subvoxel.skin import Skin

transport.TOLERANCE = 1e-9


def answers(comm, pore, fraction, axis, layers):
    grid = VoxelGrid(pore, comm)
    flow = solve_stokes(grid, pore, axis, slip=True)
    assert abs(flow.outward.sum(axis=1)).max(initial=0) < 1e-13 * flow.flux
    found, fraction = [flow.flux, grid.pores[0]], fraction.ravel()[grid.voxels]
    between = Layers(grid, axis, layers)
    for solver in (transport.FluidFlow(between), transport.Conduction(between)):
        found += [solver.resistance(state) for state in (fraction**1.5, fraction)]
        assert solver.resistance(fraction * (grid.index(axis) != layers[-1])) is None
    return found + below_the_voxel(grid, axis, layers, 1 - fraction)


def below_the_voxel(grid, axis, layers, oil):
    """With a skin that is oil-wet in patches, and with some microporous cells."""
    medium = (grid.voxels % 7 == 3).astype(np.uint8)
    walled = (grid.neighbours == grid.void).any(axis=1) & (medium == 0)
    label = Microporous(0.3, 1e-3, curves=BrooksCorey(1, 2))
    continua = Continua(Skin(), walled.astype(np.float32), [label], medium)
    properties = ("permeability", "resistivity", "diffusivity")
    found = relative_properties(
        TwoFluids(grid, np.where(medium, 1, oil**0.2).astype(np.float32)),
        axis,
        layers=layers,
        continua=continua,
        history=History(2.0, 3.0, grid.voxels % 5 == 0),
        properties=properties,
    )
    return list(found.values())
    return found


for case in (
    (*mixed_rock((26, 28, 30), 1), 0, range(2, 29)),  # with a shared coarse level
    (*mixed_rock((30, 6, 7), 2, axis=2), 2, range(3, 10)),  # the last rank has none of these
    (*mixed_rock((1, 9, 40), 5, axis=1), 1, range(9)),
    (
        np.array([[[True, True, False]]]),
        np.ones((1, 1, 3)),
        1,
        range(1),
    ),  # a rank has no cell at all
):
    shared, alone = (answers(comm, *case) for comm in (MPI.COMM_WORLD, MPI.COMM_SELF))
    np.testing.assert_allclose(shared, alone, rtol=1e-7)

# Pieces that only ranks keep apart, however many, must not make the coarsening go on for ever.
coarsening._REPLICATE_BELOW = 0
assert coarsening.build_levels(VoxelGrid(np.ones((4, 4, 4), bool)))[-1].size == 1
