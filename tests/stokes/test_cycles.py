"""The multigrid cycles against dense matrices."""

from mpi4py import MPI
import numpy as np
import pytest

from meshing.grid import VoxelGrid
from voxel_dg.linalg.coarsening import build_levels
from voxel_dg.linalg.multigrid import WCycle
from voxel_dg.stokes.channel import whole_channel
from voxel_dg.stokes.cycles import VelocityCycle
from voxel_dg.stokes.operator import Laplacian

RNG = np.random.default_rng(2)
GRID = VoxelGrid(RNG.random((7, 8, 9)) < 0.5, MPI.COMM_SELF)  # with several closed pores


def laplacian(shift):
    """Symmetric weights with a contrast of 100, and a shift relative to them."""
    cells = GRID.ghosted(10 ** RNG.uniform(-1, 1, GRID.size))
    weights = np.sqrt(cells[GRID.neighbours] * cells[:-1, None])
    return Laplacian(GRID, shift * cells[:-1], weights)


class DarcyCycle:
    """The W cycle that a network uses, on any operator."""

    def __init__(self, levels):
        self._cycle = WCycle(levels)

    def set(self, a):
        self._cycle.set_diffusion(a.weights)
        self._cycle.set_shift(a.shift)

    def apply(self, b, out):
        out[:] = self._cycle.cycle(b)[: len(out)]


def dense(a):
    matrix = np.zeros((GRID.size, GRID.void + 1))
    np.add.at(matrix, (np.arange(GRID.size)[:, None], GRID.neighbours), -a.weights)
    return matrix[:, :-1] + np.diag(a.shift - matrix.sum(axis=1))


def columns(cycle, *rows):
    out = np.zeros((GRID.size, *rows, GRID.size))
    for unit, column in zip(np.eye(GRID.size), out, strict=True):
        cycle.apply(np.tile(unit, (*rows, 1)), column)
    return out


def spectrum(inverse, a):
    np.testing.assert_allclose(inverse, inverse.T, atol=1e-5 * inverse.max())
    root = np.linalg.cholesky(dense(a))
    return np.linalg.eigvalsh(root.T @ (inverse + inverse.T) / 2 @ root)


@pytest.mark.parametrize("shift", [1e-2, 1e-5])
@pytest.mark.parametrize("exact_cells", [0, 40])
def test_the_w_cycle_is_symmetric_definite_and_bounded(shift, exact_cells, monkeypatch):
    monkeypatch.setattr(WCycle, "_EXACT_CELLS", exact_cells)
    cycle, a = DarcyCycle(build_levels(GRID)), laplacian(shift)
    cycle.set(laplacian(1.0))
    cycle.set(a)
    values = spectrum(columns(cycle), a)
    assert values[0] > 0 and values[-1] < 1 / 0.6


def test_a_small_level_is_solved_exactly_however_small_its_shift():
    cycle, a = DarcyCycle(build_levels(GRID)), laplacian(1e-2)
    cycle.set(a)
    np.testing.assert_allclose(spectrum(columns(cycle), a), 1, atol=1e-4)
    a, ones = laplacian(1e-15), np.zeros(GRID.size)
    cycle.set(a)
    cycle.apply(a.shift, ones)
    np.testing.assert_allclose(ones, 1, rtol=1e-6)


def test_each_component_of_the_velocity_gets_its_own_operator():
    cycle, blocks = VelocityCycle(build_levels(GRID)), [laplacian(s) for s in (0.3, 3, 30)]
    cycle.set(blocks)
    for inverse, a in zip(columns(cycle, 3).swapaxes(0, 1), blocks, strict=True):
        values = spectrum(inverse, a)
        assert values[0] > 0.2 and values[-1] < 2


def test_no_coarse_cell_hides_a_weak_link_between_strong_ones():
    grid = VoxelGrid(np.ones((2, 2, 2), bool), MPI.COMM_SELF)
    for across_y, pieces in ((1, 1), (0.01, 2)):
        channel = whole_channel(grid, 0)
        strengths = np.float32((channel.links < channel.real) * [1, across_y, 1]).ravel()
        assert len(set(channel.levels(strengths.copy)[0].parent[: channel.real])) == pieces
