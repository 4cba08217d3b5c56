"""Bodies of oil: their labels against SciPy's, their volumes, and pinned contact lines."""

from mpi4py import MPI
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import voxel_dg as vd
from meshing.grid import VoxelGrid
from voxel_dg.equilibrium.components import Components
from voxel_dg.equilibrium.descent import LEVELS
from voxel_dg.equilibrium.state import oil_fraction


def on_grid(grid, values, fill=0):
    dense = np.full(grid.shape, fill, np.asarray(values).dtype)
    dense.ravel()[grid.voxels] = values
    return dense


def volumes(fluids):
    return on_grid(fluids.grid, oil_fraction(fluids.state).astype(float))


@given(st.integers(0, 10**6), st.floats(0.25, 0.7), st.booleans(), st.sampled_from([0, 0.1]))
def test_components_follow_any_change_as_a_new_labelling_would(seed, filled, oil, skin):
    random = np.random.default_rng(seed)
    grid = VoxelGrid(random.random((6, 7, 8)) < 0.85, MPI.COMM_SELF)
    c = np.where(random.random(grid.size) < filled, 1, -1).astype(np.float32)
    components = Components(grid.neighbours, grid.void + 1, oil)
    components.paths[: grid.size] = paths = random.random(grid.size) < skin
    components.label(c)
    for _ in range(12):
        cells = random.choice(grid.size, 15, replace=False).astype(np.uint32)
        c[cells] = np.where(random.random(15) < filled, 1, -1)
        components.follow(c, cells)
        ours = components.roots()[components.number[: grid.size]]
        theirs = ndimage.label(on_grid(grid, ((c > 0) == oil) | paths))[0].ravel()[grid.voxels]
        pairs = set(zip(ours.tolist(), theirs.tolist(), strict=True))
        assert len(pairs) == len(set(ours.tolist())) == len(set(theirs.tolist()))


def chambers():
    """Two wide pores in a row on a tube, in which imbibition snaps off."""
    z, y, x = np.indices((19, 19, 70)) - np.reshape([9, 9, 0], (3, 1, 1, 1))
    balls = np.minimum((x - 22) ** 2, (x - 50) ** 2) + y**2 + z**2 < 7.5**2
    return balls | ((abs(y) < 2) & (abs(z) < 2))


def test_trapped_oil_is_what_has_lost_the_inlet_and_keeps_its_volume(at_rest):
    fluids = at_rest(vd.grain_pack((44, 30, 30), radius=5, porosity=0.27, seed=3), 10.0)
    fluids.settle(3.0)
    fluids.accept()
    fluids.turn(20.0)
    first = {}
    for pressure in np.linspace(0.7, -0.3, 11):
        assert fluids.settle(pressure)
        fluids.accept()
        oil = on_grid(fluids.grid, fluids.c > 0)
        labels = ndimage.label(oil)[0]
        cut_off = oil & ~np.isin(labels, labels[:, :, 0])
        np.testing.assert_array_equal(on_grid(fluids.grid, fluids.trapped()) & oil, cut_off)
        sizes = np.bincount((labels * cut_off)[fluids.plug.window].ravel())
        sizes[0] = 0
        assert sorted(fluids.trapped_sizes()) == sorted(sizes[sizes > 0])
        for label in np.flatnonzero(sizes):
            body = labels == label
            if not any((body & known).any() for known, _ in first.values()):
                first[len(first)] = body, volumes(fluids)[body].sum()
        for body, volume in first.values():
            assert volumes(fluids)[body].sum() == pytest.approx(volume, rel=1e-3)
    assert len(first) >= 3


@pytest.mark.parametrize("sharp", [False, True])
@pytest.mark.parametrize("half_sides", [(1.5, 1.5, 2), (2, 2, 3), (4, 3, 6)])
def test_a_body_that_is_cut_off_finds_its_shape_at_its_own_volume(at_rest, half_sides, sharp):
    """A brick of oil in a wide pore becomes a ball."""
    pore = np.zeros((26, 26, 40), bool)
    pore[1:-1, 1:-1, 12:] = pore[12, 12] = True
    fluids = at_rest(pore)
    beyond = abs(fluids.grid.corners()[:, ::-1] - [12.3, 12.1, 29.2]) - half_sides
    outside = np.log(np.exp(4 * beyond).sum(axis=1)) / 4 - 0.1
    brick = np.rint(-LEVELS * np.sin(np.pi / 3 * outside.clip(-1.5, 1.5))).astype(np.int8)
    if sharp:
        brick = np.where(brick > 0, LEVELS, -LEVELS)
    fluids.restore(np.maximum(brick, fluids.state))
    volume = volumes(fluids)[:, :, 16:].sum()
    assert fluids.relax()
    fluids.accept()
    body = volumes(fluids)[:, :, 16:]
    assert body.sum() == pytest.approx(volume, rel=0.005)
    distance = np.linalg.norm(np.argwhere(body > 0.5) - ndimage.center_of_mass(body), axis=1)
    assert distance.max() == pytest.approx((3 * volume / 4 / np.pi) ** (1 / 3), abs=0.5)


def test_second_drainage_takes_up_the_trapped_oil_again(at_rest):
    fluids = at_rest(chambers(), 10.0)
    saturations = []
    for pressure in (2.0, 0.25, 0.0, 0.5, 2.0):
        fluids.settle(pressure)
        fluids.accept()
        saturations.append([fluids.saturation(), fluids.saturation() - fluids.trapped_shares()[0]])
        if len(saturations) == 1:
            fluids.turn(15.0)
    drained, _, flooded, before_entry, again = saturations
    assert flooded[0] > 0.6 and flooded[1] < 0.01
    assert before_entry == pytest.approx(flooded, abs=0.01)
    assert again == pytest.approx([drained[0]] * 2, abs=0.01)


@pytest.mark.parametrize("advancing", [60.0, 140.0])
def test_a_meniscus_moves_only_beyond_its_two_angles(at_rest, advancing):
    """In a slit of width w, water returns below 2 cos(advancing) / w."""
    width, receding = 8, 20.0
    fluids = at_rest(np.pad(np.ones((width, 60), bool), ((1, 1), (0, 0))), receding)
    entry, exit_ = (2 * np.cos(np.radians(angle)) / width for angle in (receding, advancing))
    fluids.settle(1.1 * entry, give_up=lambda: fluids.saturation() > 0.2)
    fluids.settle(entry, give_up=lambda: True)
    fluids.accept()
    start = fluids.saturation()
    assert 0.2 < start < 0.9
    fluids.turn(advancing)

    def moved(pressure):
        fluids.revert()
        fluids.settle(pressure)
        return fluids.saturation() - start

    margin = 0.1 * entry
    assert moved(entry + margin) > 0.95 - start and moved(exit_ - margin) < 0.05 - start
    for pinned in np.linspace(exit_ + margin, entry - margin, 4):
        assert abs(moved(pinned)) < 0.06
