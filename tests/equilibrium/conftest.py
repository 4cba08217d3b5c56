"""Plugs that the tests of the equilibrium solver share."""

from mpi4py import MPI
import numpy as np
import pytest

import voxel_dg as vd
from voxel_dg.equilibrium.plug import Plug
from voxel_dg.equilibrium.state import Equilibrium
from voxel_dg.subvoxel.skin import Skin


class Fluids(Equilibrium):
    """With angles in degrees for all walls."""

    def __init__(self, image, receding=30.0, skin=0.0, **options):
        image = image if isinstance(image, vd.Image) else vd.Image(image)
        plug = Plug(image, "x", MPI.COMM_SELF, **options)
        self.receding = receding
        super().__init__(plug, plug.wall(np.cos(np.radians(receding))), Skin(skin))

    def turn(self, advancing):
        """Age the walls. Oil-wet ones have the same angle both ways."""
        angles = advancing if advancing > 90 else self.receding, advancing
        self.age(*(self.plug.wall(np.cos(np.radians(angle))) for angle in angles))

    def at(self, *pressures):
        """Rest at each pressure in turn, and return the last saturation of oil."""
        for pressure in pressures:
            assert self.settle(pressure)
            self.accept()
        return self.saturation()

    def dense(self, values):
        """Values for each cell as an array [z, y, x]."""
        dense = np.zeros(self.grid.shape, np.asarray(values).dtype)
        dense.ravel()[self.grid.voxels] = values
        return dense

    def trapped_shares(self):
        """Of oil and of water."""
        return [volumes.sum() / self.pore_volumes.sum() for volumes in self.trapped_volumes()]


@pytest.fixture
def at_rest():
    """Makes the fluids in the pores of an image or an array, along x."""
    return Fluids
