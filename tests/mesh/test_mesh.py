"""The mesh, its tags, and the partition, against counts made directly on the array."""

from mpi4py import MPI
import numpy as np
import pytest
import ufl
from dolfinx import fem
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from support import ROOT, python

import meshing
from meshing.grid import VoxelGrid
from meshing.partition import Partition

shapes = st.tuples(*[st.integers(1, 6)] * 3)


def random_pores(shape, seed, porosity=0.6):
    pore = np.random.default_rng(seed).random(shape) < porosity
    pore.flat[seed % pore.size] = True
    return pore


def faces_between_pore_and_not(pore, axis):
    widths = [(int(a == axis),) * 2 for a in range(3)]
    return np.count_nonzero(np.diff(np.pad(pore, widths), axis=axis))


@given(shapes, st.integers(0, 999), st.sampled_from("xyz"))
def test_cells_sit_on_their_voxels_and_tags_cover_the_boundary(shape, seed, axis):
    from dolfinx.mesh import compute_midpoints

    pore, along = random_pores(shape, seed), "zyx".index(axis)
    voxels = meshing.create_mesh(pore, h=0.5, axis=axis)
    centres = compute_midpoints(voxels.mesh, 3, np.arange(pore.sum(), dtype=np.int32))
    np.testing.assert_allclose(centres, (voxels.voxels + 0.5) * 0.5)
    numbers = np.arange(pore.size).reshape(shape)
    expected = np.where(pore, numbers, np.nan)
    np.testing.assert_array_equal(voxels.to_array(voxels.cell_values(numbers)), expected)
    for tag, end, place in ((meshing.INFLOW, 0, 0), (meshing.OUTFLOW, -1, shape[along] / 2)):
        facets = voxels.facet_tags.find(tag)
        assert len(facets) == pore.take(end, along).sum()
        np.testing.assert_allclose(compute_midpoints(voxels.mesh, 2, facets)[:, 2 - along], place)
    flat = shape.index(1) if 1 in shape else None
    tagged = [a for a in range(3) if a != flat or a == along]
    assert len(voxels.facet_tags.values) == sum(faces_between_pore_and_not(pore, a) for a in tagged)


def test_a_picture_becomes_one_layer_that_ufl_can_integrate_over():
    pore = np.ones((4, 6), bool)
    pore[1:3, 2] = False
    voxels = meshing.create_mesh(pore, h=2.0, axis="x")
    ds = ufl.Measure("ds", voxels.mesh, subdomain_data=voxels.facet_tags)
    assert fem.assemble_scalar(fem.form(1 * ufl.dx(voxels.mesh))) == pytest.approx(22 * 8)
    assert fem.assemble_scalar(fem.form(1 * ds(meshing.WALL))) == pytest.approx((12 + 6) * 4)


@pytest.mark.parametrize(
    ("array", "words"),
    [
        (np.ones((2, 2, 2), int), "boolean"),
        (np.zeros((2, 2), bool), "no pore"),
        ([True], "2D or 3D"),
    ],
)
def test_other_arrays_are_refused(array, words):
    with pytest.raises(meshing.InputError, match=words):
        meshing.create_mesh(array)


@given(shapes, st.integers(0, 999))
def test_connected_pores_are_those_of_scipy(shape, seed):
    pore = random_pores(shape, seed, 0.4)
    grid, (labels, count) = VoxelGrid(pore, MPI.COMM_SELF), ndimage.label(pore)
    assert (
        grid.pores[0]
        == count
        == len(set(zip(grid.pores[1], labels.flat[grid.voxels], strict=True)))
    )


@pytest.mark.parametrize("ranks", [2, 3, 8, 50])
def test_the_ranks_get_equal_shares(ranks):
    pore = meshing.add_buffers(meshing.grain_pack((60, 50, 40), 6, 0.25).pore, "x", 10)
    shares = np.bincount(Partition(pore, ranks).owner(*np.nonzero(pore)), minlength=ranks)
    assert abs(shares / shares.mean() - 1).max() < 0.05


def test_meshing_stands_alone():
    assert not [f for f in (ROOT / "meshing").rglob("*.py") if "voxel_dg" in f.read_text()]
    python("-c", "import sys, meshing; meshing.create_mesh; assert 'voxel_dg' not in sys.modules")
