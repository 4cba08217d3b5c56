"""Flow and current through microporous labels and the skin, against closed forms."""

from mpi4py import MPI
import numpy as np
import pytest
from scipy import ndimage

import voxel_dg as vd
from meshing.grid import VoxelGrid
from voxel_dg.physics.two_fluids import TwoFluids
from voxel_dg.stokes.relative import RelativeTransport, relative_properties
from voxel_dg.subvoxel.continua import Continua, History
from voxel_dg.subvoxel.curves import BrooksCorey
from voxel_dg.subvoxel.microporous import Microporous
from voxel_dg.subvoxel.skin import Skin

ALL = ("permeability", "resistivity", "diffusivity")
SOLID = 9


def solve(labels, axis="x", sides="slip", **media):
    """With voxels of one metre, for labels such as _1=(porosity, permeability)."""
    tables = {
        int(name[1:]): {"porosity": porosity, "permeability": f"{k} m^2"}
        for name, (porosity, k) in media.items()
    }
    image = vd.Image(np.asarray(labels, np.uint8), pore=0 if 0 in labels else (), voxel_size="1 m")
    return vd.permeability(image, axis, sides=sides, microporous=tables)


@pytest.mark.parametrize("contrast", [10, 1e3, 1e6])
def test_layers_in_series_give_harmonic_means(contrast):
    labels = np.tile(np.repeat([1, 0, 2, 1], [3, 4, 2, 3]), (3, 4, 1))
    k, porosity = 0.01 / contrast, contrast**-0.5 / 2
    found = solve(labels, _1=(0.5, 0.01), _2=(porosity, k))
    assert found.permeability_voxel2 == pytest.approx(12 / (6 / 0.01 + 2 / k), rel=1e-4)
    assert found.formation_factor == pytest.approx((4 + 6 * 4 + 2 / porosity**2) / 12, rel=1e-4)
    assert found.total_porosity == pytest.approx((4 + 3 + 2 * porosity) / 12)


@pytest.mark.parametrize("contrast", [10, 1e6])
def test_layers_in_parallel_give_arithmetic_means(contrast):
    labels = np.repeat([1, 2, SOLID, SOLID], [8, 4, 1, 1])[None, :, None] * np.ones((3, 1, 6), int)
    found = solve(labels, _1=(0.4, 1e-4), _2=(0.1, 1e-4 / contrast))
    assert found.permeability_voxel2 == pytest.approx(1e-4 * (8 + 4 / contrast) / 14, rel=1e-3)
    assert 1 / found.formation_factor == pytest.approx((8 * 0.16 + 4 * 0.01) / 14, rel=1e-4)
    assert found.connected_porosity == 0


def brinkman_slit(gap, layer, k):
    """The flux through a slit and the porous layer beside it, between walls, at unit force."""
    depth = np.sqrt(k)
    decay = np.exp(-layer / depth)
    # u = -y²/2 + a y + b in the slit, and k + c exp(y / depth) + d exp(-(y + layer) / depth) below.
    matrix = [[gap, 1, 0, 0], [0, 1, -1, -decay], [1, 0, -1 / depth, decay / depth]]
    a, b, c, d = np.linalg.solve([*matrix, [0, 0, decay, 1]], [gap**2 / 2, k, 0, -k])
    return -(gap**3) / 6 + a * gap**2 / 2 + b * gap + k * layer + (c + d) * depth * (1 - decay)


@pytest.mark.parametrize("k", [1e-6, 1e-3, 0.03, 0.25, 1, 10, 1e3])
def test_a_slit_beside_a_brinkman_layer(k):
    """Between two walls, the cells themselves add 2 / gap², which is 1.4 % here."""
    labels = np.repeat([1, 0], [10, 12])[:, None] * np.ones(4, int)
    found = solve(labels, sides="wall", _1=(0.3, k))
    assert found.permeability_voxel2 * 22 == pytest.approx(brinkman_slit(12, 10, k), rel=0.02)


def test_the_iterations_hold_at_a_contrast_of_1e6_and_the_answer_at_1e10():
    """The pores do not join the ends, so all the flow has to pass the label."""
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(28, 28, 28)), 2)
    labels = np.digitize(noise, np.quantile(noise, [0.1, 0.8]))
    assert not vd.Image(labels).describe()["percolates"]["x"]
    found = [solve(labels, _1=(0.3, k)) for k in (1, 1e-6, 1e-10)]
    assert max(answer.iterations for answer in found[:2]) < 36
    tight = [answer.permeability_voxel2 for answer in found[1:]]
    assert tight[0] == pytest.approx(1e4 * tight[1], rel=1e-3)


@pytest.mark.parametrize("pressure", [2.2, 3, 12])
def test_a_uniform_block_gives_back_its_own_curves(pressure):
    grid = VoxelGrid(np.ones((4, 5, 6), bool), MPI.COMM_SELF)
    label = Microporous(0.3, 1e-6, 1.8, BrooksCorey(2, 1.5))
    block = Continua(Skin(), np.zeros(grid.size), [label], np.ones(grid.size, np.uint8))
    entered = TwoFluids(grid, np.ones(grid.size, np.float32))
    found = relative_properties(entered, continua=block, history=History(pressure), properties=ALL)
    s = (2 / pressure) ** 1.5
    exact = {
        "permeability_voxel2": 1e-6,
        "formation_factor": 0.3**-1.8,
        "kr_water": s ** (3 + 2 / 1.5),
        "kr_oil": (1 - s) ** 2 * (1 - s ** (1 + 2 / 1.5)),
        "resistivity_index": s**-2,
        "diffusivity_water": 0.3**1.8 * s**2,
        "diffusivity_oil": 0.3**1.8 * (1 - s) ** 2,
    }
    assert found == pytest.approx(exact, rel=1e-3)


class Slit:
    """Eight voxels wide and six long, in a plane, with a skin on both walls."""

    def __init__(self, volume=0.25):
        self.grid = VoxelGrid(np.ones((1, 8, 6), bool), MPI.COMM_SELF)
        self.walls = np.isin(self.grid.index(1), (0, 7))
        self.skin = Skin(volume)
        continua = Continua(self.skin, self.walls.astype(np.float32))
        self.solver = RelativeTransport(self.grid, 0, range(6), ALL, continua=continua)
        self.full = self.solver.absolute()

    def filled(self, oil, *history, **trapped):
        oil = np.broadcast_to(np.float32(oil), self.grid.size)
        return self.solver.relative(oil, self.full, History(*history), **trapped)


def test_under_oil_the_skin_alone_conducts_and_less_as_it_drains():
    slit = Slit()
    k = slit.solver.permeability(slit.full)
    assert k == pytest.approx((64 + 2) / 12, rel=1e-3)
    assert slit.solver.formation_factor(slit.full) == pytest.approx(8 / 8.2, rel=1e-3)
    for pressure in (0, 1, 4):
        found, kept = slit.filled(1, pressure), 1 / (1 + pressure**2)
        assert found["resistivity_index"] == pytest.approx(8.2 / 0.2 / kept, rel=1e-3)
        assert found["kr_water"] * k * 8 == pytest.approx(2 * 0.25 / 91.4 * kept**2, rel=0.01)
        assert found["kr_oil"] == 1
        assert found["diffusivity_oil"] == pytest.approx(1, rel=1e-3)


def test_smooth_walls_pass_nothing_under_oil():
    found = Slit(volume=0).filled(1, 1.0)
    assert (found["kr_water"], found["resistivity_index"]) == (0, None)


def test_oil_wet_walls_pass_oil_in_place_of_water():
    slit = Slit()
    water_wet, oil_wet = (slit.filled(1, 0.0, 4.0, walls) for walls in (None, slit.walls))
    assert oil_wet["kr_water"] == 0
    assert oil_wet["resistivity_index"] > 100 * water_wet["resistivity_index"]
    water_wet, oil_wet = (slit.filled(0, 0.0, 4.0, walls) for walls in (None, slit.walls))
    assert water_wet["kr_oil"] == 0 < oil_wet["kr_oil"] < 1e-4


def test_a_trapped_fluid_conducts_but_does_not_flow():
    slit = Slit()
    oil, everywhere = slit.grid.index(1) < 4, np.ones(slit.grid.size, bool)
    free = slit.filled(oil, 1.0)
    assert min(free.values()) > 0
    assert slit.filled(oil, 1.0, trapped_oil=oil) == pytest.approx(free | {"kr_oil": 0})
    assert slit.filled(oil, 1.0, trapped_water=everywhere) == pytest.approx(free | {"kr_water": 0})


@pytest.mark.parametrize("direction", [(1, 0, 0), (3, 1, 0), (4, 1, 1)])
def test_the_skin_of_a_sloping_tube_conducts_about_as_its_circumference(direction):
    points = np.moveaxis(np.indices((26, 28, 30))[::-1], 0, -1) - (0, 8.3, 8.1)
    along = np.array(direction) / np.linalg.norm(direction)
    tube = np.linalg.norm(np.cross(points, along), axis=-1) < 6
    grid = VoxelGrid(tube, MPI.COMM_SELF)
    walls = Continua(Skin(), (grid.neighbours[:, 2:] == grid.void).any(axis=1).astype(np.float32))
    solver = RelativeTransport(grid, 0, range(30), ["resistivity"], continua=walls)
    full = solver.absolute()
    index = solver.relative(np.ones(grid.size, np.float32), full)["resistivity_index"]
    exact = Skin().conductance * 2 * np.pi * 6 * along[0] / 30
    assert 1 / (index * full.electrical) == pytest.approx(exact, rel=0.25)
