"""Wall areas against those of the smooth shapes."""

from mpi4py import MPI
import numpy as np
import pytest

import voxel_dg as vd
from voxel_dg.equilibrium.plug import Plug
from voxel_dg.equilibrium.throats import narrow_share
from voxel_dg.physics import walls

Z, Y, X = np.indices((30, 30, 30)) - 14.5
BALL = X**2 + Y**2 + Z**2 < 9.3**2


def areas(image, *weights):
    plug = Plug(image, "x", MPI.COMM_SELF)
    return [plug.wall(weight)[plug.inside].sum() for weight in weights]


def test_a_ball_has_the_area_of_a_sphere():
    assert areas(vd.Image(~BALL), 1.0)[0] == pytest.approx(4 * np.pi * 9.3**2, rel=0.03)


@pytest.mark.parametrize("side", [1, 2, 4, 7])
def test_the_corners_of_a_square_tube_are_not_rounded(side):
    tube = np.pad(np.ones((side, side, 10), bool), ((2, 2), (2, 2), (0, 0)))
    assert areas(vd.Image(tube), 1.0)[0] == 4 * side * 10


def test_each_mineral_has_its_own_weight():
    labels = np.where(BALL, np.where(Y > 0, 2, 5), 0)
    whole, upper, mixed = areas(vd.Image(labels), 1.0, {2: 1.0, 5: 0.0}, {2: 0.5, 5: -1.0})
    assert upper == pytest.approx(whole / 2) and mixed == pytest.approx(-whole / 4, rel=1e-4)


def test_the_edge_of_a_mask_is_no_wall():
    sample = Y**2 + Z**2 < 13**2
    masked, whole = (areas(vd.Image(~BALL, mask=mask), 1.0)[0] for mask in (sample, None))
    assert masked == pytest.approx(whole, rel=1e-3)


def test_slabs_leave_no_seams(monkeypatch):
    pack = vd.grain_pack((16, 14, 45), radius=4, porosity=0.5)
    whole = Plug(pack, "x", MPI.COMM_SELF).area
    monkeypatch.setattr(walls, "_SLAB_VOXELS", 1)
    np.testing.assert_array_equal(Plug(pack, "x", MPI.COMM_SELF).area, whole)


@pytest.mark.parametrize(("neck", "share"), [(3, 0.0), (2, 0.5)])
def test_the_share_behind_narrow_throats(at_rest, neck, share):
    pore = np.zeros((9, 9, 44), bool)
    pore[1:8, 1:8, :20] = pore[1:8, 1:8, 24:] = pore[3 : 3 + neck, 3 : 3 + neck] = True
    assert narrow_share(at_rest(pore).plug) == pytest.approx(share, abs=0.02)
