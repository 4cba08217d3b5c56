"""The flow and the current through one of two fluids, against exact values and the UFL forms."""

from pathlib import Path

from mpi4py import MPI
import numpy as np
import pytest
from dolfinx import fem
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from stokes.fluids import fraction_at, mixed_rock
from support import python

import voxel_dg as vd
from meshing.grid import VoxelGrid
from voxel_dg.base.errors import SolverError
from voxel_dg.discretisation.fem import Bridge, compile_form
from voxel_dg.linalg import minres
from voxel_dg.stokes import forms, transport
from voxel_dg.stokes.channel import Layers, whole_channel
from voxel_dg.stokes.friction import Filling, walled_resistance
from voxel_dg.stokes.network import Network
from voxel_dg.stokes.steady import SteadyFlow
from voxel_dg.stokes.transport import Conduction, FluidFlow, face_conductances

both = pytest.mark.parametrize("kind", [FluidFlow, Conduction])


@pytest.fixture
def converged(monkeypatch):
    monkeypatch.setattr(transport, "TOLERANCE", 1e-9)


def resistance(kind, fraction, pore=None, axis=0, layers=None, **options):
    grid = VoxelGrid(np.ones(fraction.shape, bool) if pore is None else pore, MPI.COMM_SELF)
    layers = layers or range(fraction.shape[2 - axis])
    return kind(Layers(grid, axis, layers), **options).resistance(fraction.ravel()[grid.voxels])


def conductance(kind, depth):
    """Of a unit length of a fluid that lies this deep at the cells of a section `[z, y]`."""
    return 2 / resistance(kind, fraction_at(np.atleast_2d(depth))[..., None].repeat(2, axis=2))


@pytest.mark.usefixtures("converged")
@pytest.mark.parametrize("core", [False, True])
def test_a_layer_obeys_the_cubic_law_wherever_its_interface_lies(core):
    """Whole cells give (t³ + 2t) / 12. Cut ones must do so too, to 0.05 voxels an interface."""
    y, thickness = np.arange(12) + 0.5, np.arange(3, 5.01, 0.1) + 2 * core
    depths = [t / 2 - abs(y - 5.8) if core else t - y for t in thickness]
    flux = np.array([conductance(FluidFlow, depth) for depth in depths])
    slope = (3 * thickness**2 + 2) / 12
    assert abs((flux - (thickness**3 + 2 * thickness) / 12) / slope).max() < 0.05 * (1 + core)
    np.testing.assert_allclose(np.gradient(flux, thickness), slope, rtol=0.3)
    current = [conductance(Conduction, depth) for depth in depths]
    np.testing.assert_allclose(current, thickness, atol=0.02 * (1 + core))


@pytest.mark.parametrize("inner", [3, 4.4, 7.7])
def test_an_oil_cylinder_and_the_annulus_around_it(inner):
    z, y = np.indices((32, 32)) + 0.5
    r, outer = np.hypot(z - 16.2, y - 15.9), 14.5
    ring = outer**2 - inner**2
    for depth, flux, area in (
        (inner - r, inner**4, inner**2),
        (
            np.minimum(r - inner, outer - r),
            outer**4 - inner**4 - ring**2 / np.log(outer / inner),
            ring,
        ),
    ):
        assert conductance(FluidFlow, depth) == pytest.approx(np.pi / 8 * flux, rel=0.02)
        assert conductance(Conduction, depth) == pytest.approx(np.pi * area, rel=0.01)


def corner_by_ritz(angle):
    """The flux and the area of the water in a right angle, behind a rigid arc of radius one.

    Area over flux is Ransohoff and Radke's resistance factor: 247 at a contact angle of zero.
    """
    centre, (nodes, weights) = np.cos(angle), np.polynomial.legendre.leggauss(60)
    reach, nodes = centre - np.sin(angle), (nodes + 1) / 2
    y = reach * nodes[:, None] ** 2
    height = centre - np.sqrt(1 - (centre - y) ** 2)
    z, areas = height * nodes, (np.outer(weights * nodes, weights) * reach * height / 2).ravel()

    def basis(y, z):
        bubble = y * z * ((centre - y) ** 2 + (centre - z) ** 2 - 1)
        return np.array(
            [(bubble * (y + z) ** i * (y * z) ** j).ravel() for i, j in np.ndindex(5, 3)]
        )

    slopes = [basis(y + a, z + b).imag * 1e20 for a, b in 1e-20j * np.eye(2)]
    load, stiffness = basis(y, z) @ areas, sum((s * areas) @ s.T for s in slopes)
    return load @ np.linalg.solve(stiffness, load), areas.sum()


@pytest.mark.parametrize(("degrees", "radius"), [(0, 40), (30, 60)])
def test_corner_water_in_a_square_tube(degrees, radius):
    flux, area = corner_by_ritz(np.radians(degrees))
    centre = radius * np.cos(np.radians(degrees))
    z, y = np.indices((int(centre),) * 2) + 0.5
    depth = np.hypot(centre - z, centre - y) - radius
    assert conductance(FluidFlow, depth) == pytest.approx(flux * radius**4, rel=0.03)
    assert conductance(Conduction, depth) == pytest.approx(area * radius**2, rel=0.005)


@both
def test_corner_water_conducts_while_it_fills_no_cell_by_half(kind):
    z, y = np.indices((4, 4))
    found = [conductance(kind, depth - (z + y) * 0.7) for depth in (-0.45, -0.3, -0.1, 0.1)]
    assert found[0] > 0 and (np.diff(found) > 0).all()


def test_conduction_through_a_cubic_array_of_oil_spheres():
    """Against Rayleigh's series, in one octant of the array's cell."""
    n, radius = 16, 9.6
    water = fraction_at(np.linalg.norm(np.indices((n, n, n)) + 0.5, axis=0) - radius)
    oil = np.pi / 6 * (radius / n) ** 3
    exact = 1 - 3 * oil / (2 + oil - 0.394 * oil ** (10 / 3))
    assert 1 / (n * resistance(Conduction, water)) == pytest.approx(exact, rel=0.006)


@both
@pytest.mark.parametrize("gap", [1.0, 1.3, 2.0])
def test_the_tails_of_interfaces_do_not_join_bodies_that_are_apart(kind, gap):
    fraction = fraction_at(abs(np.arange(9.0) - 4) - gap / 2) * np.ones((3, 3, 1))
    assert fraction.min() > 0
    assert resistance(kind, fraction) is None
    assert resistance(kind, fraction, layers=range(3)) > 0


@pytest.mark.usefixtures("converged")
@pytest.mark.parametrize(
    ("shape", "axis", "sides"), [((9, 10, 11), 2, "wall"), ((1, 20, 9), 0, "slip")]
)
def test_a_full_range_of_layers_has_the_permeability_of_that_crop(shape, axis, sides):
    pore, layers = mixed_rock(shape, 3, axis)[0], range(1, 8)
    crop = pore.take(layers, axis=2 - axis)
    k = vd.permeability(crop, "xyz"[axis], sides=sides).permeability_voxel2
    found = resistance(FluidFlow, np.ones(shape), pore, axis, layers, sides=sides)
    assert len(layers) ** 2 / crop.size / found == pytest.approx(k, rel=1e-6)


@pytest.mark.slow
@both
@settings(max_examples=6)
@given(seed=st.integers(0, 999), axis=st.integers(0, 2))
def test_three_digits_from_any_start_and_less_fluid_resists_more(kind, seed, axis):
    pore, fraction = mixed_rock((14, 15, 16), seed, axis)
    grid, layers = VoxelGrid(pore, MPI.COMM_SELF), range(1, 13)
    solver, found = kind(Layers(grid, axis, layers)), []
    for state in (fraction**3, fraction, np.ones(pore.shape), fraction**3):
        found.append(solver.resistance(state.ravel()[grid.voxels]))
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(transport, "TOLERANCE", 1e-9)
            assert found[-1] == pytest.approx(resistance(kind, state, pore, axis, layers), rel=1e-3)
    assert (found[0] or np.inf) > found[1] > found[2]


@both
def test_the_last_solution_is_the_next_start(kind):
    pore, fraction = mixed_rock((16, 16, 16), 4)
    grid = VoxelGrid(pore, MPI.COMM_SELF)
    solver, counts = kind(Layers(grid, 0)), []
    for power in (1, 1.01):
        solver.resistance(fraction.ravel()[grid.voxels] ** power)
        counts.append(solver.iterations)
    assert counts[0] > 2 * counts[1]


@both
def test_a_state_that_has_hardly_changed_is_not_solved_again(kind, monkeypatch):
    pore, fraction = mixed_rock((10, 10, 10), 4)
    grid = VoxelGrid(pore, MPI.COMM_SELF)
    solver, state = kind(Layers(grid, 0)), fraction.ravel()[grid.voxels]
    lining = np.full(grid.size, 1e-3, np.float32)
    first = solver.resistance(state, lining)
    assert solver.resistance(state, lining * 1.1) < first
    second = solver.resistance(state, lining)
    monkeypatch.delattr(transport._Transport, "_start")
    assert solver.resistance(state, lining * np.float32(1.0001)) == second


def test_a_faint_neck_between_large_bodies_sets_the_resistance():
    """Its two faces are in series with the bodies and with the constrictions on either side."""
    water = np.ones((12, 12, 60))
    water[:, :, 29], water[5, 5, 29] = 0, fraction_at(-0.45)
    faces = 2 / np.sqrt(transport.shares_of(water[5, 5, 29:30])[0])
    assert faces + 59 / 144 < resistance(Conduction, water) < faces + 59 / 144 + 1


def test_a_plug_flow_has_no_resistance_and_bad_arguments_are_refused():
    full = np.ones((2, 3, 4))
    assert resistance(FluidFlow, full, sides="slip") == 0
    with pytest.raises(vd.InputError, match="wall or slip"):
        resistance(FluidFlow, full, sides="free")
    with pytest.raises(vd.InputError, match="layers"):
        resistance(Conduction, full, layers=range(2, 5))


def test_a_solve_that_does_not_converge_gives_no_answer(monkeypatch):
    monkeypatch.setattr(minres, "_MAX_ITERATIONS", 2)
    with pytest.raises(SolverError, match="did not converge"):
        vd.permeability(mixed_rock((9, 9, 9), 1)[0])


@pytest.mark.parametrize("below_the_voxel", [False, True])
@pytest.mark.parametrize("shape", [(4, 5, 6), (1, 7, 6)])
def test_the_kernels_are_the_ufl_forms(shape, below_the_voxel):
    rng = np.random.default_rng(1)
    pore = ndimage.binary_dilation(rng.random(shape) < 0.3)
    model = vd.CahnHilliard(pore, degree=0, h=1, flow=vd.StokesFlow("y", 0))
    channel, bridge, mesh = whole_channel(model.grid, 1), Bridge(model), model.mesh
    real, size, (low, high) = channel.real, channel.size, channel.links
    shares = np.minimum(rng.uniform(0.05, 1.5, real), 1).astype(np.float32)
    skin, permeability, unresolved = np.zeros((3, real), np.float32)
    filling = Filling(shares)
    if below_the_voxel:
        cut, empty, microporous = rng.integers(0, 4, real) == np.c_[:3]
        shares[empty | microporous] = 0
        skin[cut | empty] = rng.uniform(0.01, 0.1, (cut | empty).sum())
        permeability[microporous] = 10 ** rng.uniform(-2, 1, microporous.sum())
        unresolved = skin + permeability / 20
        filling = Filling(shares, skin, permeability)
    unknowns = np.zeros((size + 1, 4), bool)
    unknowns[:real, :3], unknowns[:real, 3] = low[:real] < size, True
    unknowns[channel.inlet, 1] = unknowns[real:size, 1] = True
    x, y = (rng.normal(size=(2, size + 1, 4)) * unknowns).astype(np.float32)
    s, p, q = (bridge.function(z[:real, None], "s") for z in (shares, x[:, 3], y[:, 3]))
    u, w = (
        bridge.velocity(np.dstack([-z[:real, :3], z[high[:real], range(3)]]).reshape(-1, 6))
        for z in (x, y)
    )
    filled, lining, k, sigma = (
        bridge.function(z[:, None], "s")
        for z in (
            shares + (permeability > 0),
            skin * walled_resistance(channel.flat_axis),
            permeability,
            unresolved,
        )
    )
    stokes = forms.viscous(mesh, 1.0, u, w) + forms.cut_cell_drag(mesh, 1.0, u, w, filled, lining)
    stokes += forms.brinkman(mesh, 1.0, u, w, k)
    stokes += forms.boundary_layer(mesh, 1.0, u, w, k, filled, lining)
    stokes += forms.gradient(p, w) + forms.gradient(q, u)
    current = forms.conduction(mesh, 1.0, p, q, s)
    current += forms.unresolved_conduction(mesh, 1.0, p, q, s, sigma)
    network = Network(channel, face_conductances(channel, shares, unresolved))
    for system, form, trial, test in (
        (SteadyFlow(channel, filling, False), stokes, x, y),
        (network, current, x[:, 3].copy(), y[:, 3]),
    ):
        product = np.zeros_like(trial[:size])
        system.multiply(trial, 1.0, 0.0, product)
        expected = fem.assemble_scalar(compile_form(form, optimise=False))
        assert np.vdot(test[:size].astype(float), product) == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
def test_three_ranks_agree_with_one():
    python("-m", "mpi4py", Path(__file__).with_name("transport_on_ranks.py"), ranks=3)
