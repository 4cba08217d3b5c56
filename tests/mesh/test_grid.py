"""The grid's table of neighbours and its pores, against the array that it was made from."""

from mpi4py import MPI
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from meshing.grid import NORMALS, VoxelGrid


@given(st.tuples(*[st.integers(1, 7)] * 3), st.integers(0, 999))
def test_neighbours_order_and_pores_that_span_chunks(shape, seed):
    mask = np.random.default_rng(seed).random(shape) < 0.5
    grid = VoxelGrid(mask, MPI.COMM_SELF)
    x, y, z = grid.corners().T
    assert np.array_equal(np.lexsort((x, x + y, z)), np.arange(mask.sum()))
    rows = np.full(np.add(shape, 2), grid.void)
    rows[z + 1, y + 1, x + 1] = np.arange(grid.size)
    for face, (i, j, k) in enumerate(NORMALS + 1):
        assert np.array_equal(grid.neighbours[:, face], rows[z + k, y + j, x + i])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("meshing.grid._CHUNK", 11)
        count, pores = grid.pores
        chosen = np.random.default_rng(seed + 1).random(shape) < 0.7
        parts, numbers = grid.components(chosen[z, y, x])
    labels, expected = ndimage.label(mask & chosen)
    pairs = set(zip(numbers, labels[z, y, x], strict=True)) - {(-1, 0)}
    assert parts == expected == len(pairs)
    labels, expected = ndimage.label(mask)
    assert count == expected == len(set(zip(pores, labels[z, y, x], strict=True)))
