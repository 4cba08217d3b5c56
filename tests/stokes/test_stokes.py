"""Stokes flow against exact solutions, published values and the UFL form."""

from mpi4py import MPI
import numpy as np
import pytest
import ufl
from dolfinx import fem
from hypothesis import given, settings
from hypothesis import strategies as st
from support import shared

import meshing
import voxel_dg as vd
from meshing.grid import VoxelGrid
from voxel_dg.discretisation.fem import Bridge, compile_form
from voxel_dg.stepping.stepper import Stepper
from voxel_dg.stokes import forms
from voxel_dg.stokes.operator import StokesOperator
from voxel_dg.stokes.solver import solve_stokes


def test_the_square_duct_converges_to_the_exact_value_at_second_order():
    found = [
        vd.permeability(np.ones((n, n, 3), bool)).permeability_voxel2 / n**2 for n in (8, 16, 32)
    ]
    errors = np.array(found) / 0.0351442537 - 1
    assert errors[-1] < 0.01
    np.testing.assert_allclose(np.log2(errors[:-1] / errors[1:]), 2, atol=0.05)


@pytest.mark.parametrize("axis", "xy")
def test_a_picture_is_a_slit_without_top_and_bottom(axis):
    """The staggered scheme gives exactly (n² + 2) / 12 for n voxels across."""
    answer = vd.permeability(vd.Image(np.ones((20, 20), bool), voxel_size=2e-6), axis)
    assert answer.permeability_voxel2 == pytest.approx(402 / 12)
    assert answer.permeability_md == pytest.approx(402 / 12 * 4e-12 / 9.869233e-16)


def test_slip_sides_are_mirrors():
    half = meshing.grain_pack((12, 8, 8), 2.5, 0.6).pore
    whole = np.pad(half, [(0, 8), (0, 8), (0, 0)], "symmetric")
    k_half, k_whole = (vd.permeability(p, sides="slip").permeability_voxel2 for p in (half, whole))
    assert k_half == pytest.approx(k_whole, rel=1e-6)
    assert k_half > 1.1 * vd.permeability(half).permeability_voxel2


@pytest.mark.parametrize(
    ("edge", "porosity", "k"), [(80, 0.19104, 0.02081), (128, 0.20692, 0.07676)]
)
def test_berea_sandstone(edge, porosity, k):
    answer = vd.permeability(vd.read_image(shared("data/berea_400.npz"), crop=[(0, edge)] * 3))
    assert answer.porosity == pytest.approx(porosity, abs=1e-5)
    assert answer.permeability_voxel2 == pytest.approx(k, rel=1e-3)
    assert answer.iterations < 80  # a V cycle on the Darcy operator needs over 110


@settings(max_examples=10)
@given(st.integers(0, 999), st.integers(0, 2), st.booleans())
def test_every_cell_balances_its_fluxes(seed, axis, slip):
    pore = np.random.default_rng(seed).random((7, 8, 9)) < 0.6
    mask = meshing.spanning_pores(pore, "xyz"[axis])
    flow = solve_stokes(VoxelGrid(mask, MPI.COMM_SELF), mask, axis, slip)
    assert flow.flux > 0
    assert abs(flow.outward.sum(axis=1)).max() < 1e-13 * abs(flow.outward).max()


@pytest.mark.parametrize("shape", [(4, 5, 6), (1, 7, 6)])
def test_the_stencil_is_the_ufl_form(shape):
    rng = np.random.default_rng(1)
    model = vd.CahnHilliard(rng.random(shape) < 0.8, degree=0, h=1, flow=vd.StokesFlow("y", 0))
    operator, bridge = StokesOperator(model.grid, axis=1), Bridge(model)
    unknowns = np.vstack([operator.active, operator.real])
    x, y = rng.normal(size=(2, *unknowns.shape)) * unknowns
    (u, p), (w, q) = (
        (bridge.velocity(operator.outward(z)), bridge.function(z[3, operator.real, None], "p"))
        for z in (x, y)
    )
    product = np.empty_like(x)
    for axis, viscous in enumerate(operator.viscous):
        viscous.apply(operator.ghosted(0, x[axis]), product[axis])
    operator.add_gradient(operator.active, x[3], product)
    product[3] = operator.convergence(x)
    system = forms.viscous(model.mesh, 1.0, u, w) + forms.gradient(p, w) + forms.gradient(q, u)
    for form, ours in ((system, product), (forms.driving(model.mesh, w), operator.driving())):
        assert isinstance(form, ufl.Form)
        assert np.vdot(y, ours) == pytest.approx(fem.assemble_scalar(compile_form(form)), rel=1e-12)


def test_a_run_has_the_inflow_speed_asked_for_and_knows_the_permeability():
    model = vd.CahnHilliard(np.ones((9, 12), bool), degree=0, flow=vd.StokesFlow("x", 3, 2.5))
    stepper = Stepper(model)
    assert stepper.flow_fields()["velocity"].mean(axis=0) == pytest.approx([2.5, 0, 0], abs=1e-8)
    assert stepper.pore_volume_rate == pytest.approx(2.5 / 0.12)
    assert stepper.permeability_voxel2 == pytest.approx(83 / 12)


def test_with_no_wall_the_flow_is_a_plug_and_has_no_permeability():
    box = np.ones((3, 3, 4), bool)
    stepper = Stepper(vd.CahnHilliard(box, degree=0, flow=vd.StokesFlow(sides="slip")))
    np.testing.assert_allclose(stepper.flow_fields()["velocity"] - [1, 0, 0], 0)
    with pytest.raises(vd.InputError, match="infinite"):
        vd.permeability(box, sides="slip")


def test_no_pore_path_is_refused():
    with pytest.raises(vd.InputError, match="no pore path .* along y"):
        vd.permeability(np.ones((3, 3, 3), bool) & [[True], [False], [True]], "y")


def test_the_permeability_refers_to_the_sample_inside_its_mask():
    inside = np.zeros((12, 12, 3), bool)
    inside[2:10, 1:9] = True
    answer = vd.permeability(vd.Image(np.ones(inside.shape, bool), mask=inside))
    assert answer.permeability_voxel2 / 8**2 == pytest.approx(0.03721, abs=1e-5)
    assert answer.connected_porosity == 1
