"""Steady flow with inertia against the UFL form, calculus and a published correlation."""

import runpy

from mpi4py import MPI
import numpy as np
import pytest
from dolfinx import fem
from support import ROOT

import meshing
import voxel_dg as vd
from meshing.grid import VoxelGrid
from voxel_dg.discretisation.fem import Bridge, compile_form
from voxel_dg.stepping.stepper import Stepper
from voxel_dg.stokes import forms
from voxel_dg.stokes.convection import FixedInflow, NavierStokes
from voxel_dg.stokes.inertia import solve_navier_stokes


def operator(mask, axis):
    return FixedInflow(VoxelGrid(mask, MPI.COMM_SELF), axis, False)


def solve(mask, axis, reynolds, slip=False):
    return solve_navier_stokes(VoxelGrid(mask, MPI.COMM_SELF), mask, axis, slip, reynolds)


def convection(stokes, x):
    equations = NavierStokes(stokes)
    return equations.move_to(x, 1.0) - equations.move_to(x, 0.0)


@pytest.mark.slow
def test_the_stencil_and_its_derivative_are_the_ufl_form():
    """Random velocities cross the inlet and the outlet in both directions."""
    rng = np.random.default_rng(1)
    model = vd.CahnHilliard(rng.random((4, 5, 6)) < 0.8, degree=0, h=1, flow=vd.StokesFlow("y", 0))
    stokes, bridge, mesh = operator(model.domain.mask, 1), Bridge(model), model.mesh
    unknowns = np.vstack([stokes.active, stokes.real])
    x, y, change = rng.normal(size=(3, *unknowns.shape)) * unknowns
    x += stokes.driving() * rng.normal(size=x.shape)
    (u, p), (w, q) = (
        (bridge.velocity(stokes.outward(z)), bridge.function(z[3, stokes.real, None], "p"))
        for z in (x, y)
    )
    form = forms.viscous(mesh, 1.0, u, w) + forms.inlet_shear(mesh, 1.0, u, w)
    form += 7 * forms.convection(mesh, u, u, w) + forms.gradient(p, w) + forms.gradient(q, u)
    equations, product = NavierStokes(stokes), np.empty_like(x)
    ahead, behind, residual = (equations.move_to(x + e * change, 7.0) for e in (1e-5, -1e-5, 0))
    exact = fem.assemble_scalar(compile_form(form, optimise=False))
    assert np.vdot(y, residual) == pytest.approx(exact, rel=1e-12)
    equations.derivative(change, product)
    np.testing.assert_allclose(product, (ahead - behind) / 2e-5, atol=1e-7)


def test_convection_is_of_second_order():
    """The vortex (sin x cos y, -cos x sin y) has v·grad v = (sin 2x, sin 2y) / 2."""
    errors = []
    for n in (16, 32):
        stokes, h = operator(np.ones((1, n, n), bool), 0), np.pi / n
        x, y = h * stokes.grid.corners().T[:2]
        state = np.zeros((4, len(x)))
        state[:2] = np.sin(x) * np.cos(y + h / 2), -np.cos(x + h / 2) * np.sin(y)
        error = convection(stokes, state * stokes.real)[:2] / h - np.sin([2 * x, 2 * y]) / 2
        errors.append(abs(error[:, (x > h) & (x < np.pi - 2 * h)]).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.1)


def test_a_backflow_brings_no_energy():
    """A step ends so near the outlet that its eddy crosses it."""
    mask = np.ones((1, 24, 44), bool)
    mask[:, :12, :20] = False
    stokes, flow = operator(mask, 0), solve(mask, 0, 200)
    leaving = flow.outward[stokes.grid.corners()[stokes.real, 0] == 43, 1]
    assert leaving.min() < -0.01 and leaving.sum() == pytest.approx(12, rel=1e-12)
    # Eddies of any size and sense, with no flow through the inlet.
    psi = np.zeros((25, 46))
    psi[13:-1, 22:-1] = np.random.default_rng(0).normal(size=(11, 23))
    i, j = stokes.grid.corners().T[:2]
    eddies = np.zeros((4, len(i)))
    eddies[:2] = [psi[j + 1, i] - psi[j, i], psi[j, i] - psi[j, i + 1]] * stokes.active[:2]
    out = np.maximum(eddies[0, i == 44], 0)
    carried_off = out @ (
        out**2 + (eddies[1, i == 43] ** 2 + np.roll(eddies[1, i == 43], -1) ** 2) / 2
    )
    assert np.vdot(eddies, convection(stokes, eddies)) == pytest.approx(carried_off / 2)


@pytest.mark.parametrize(("axis", "slip"), [(0, False), (1, True), (2, False)])
def test_the_inflow_is_uniform_and_every_cell_balances_its_fluxes(axis, slip):
    mask = meshing.spanning_pores(np.random.default_rng(axis).random((7, 8, 9)) < 0.7, "xyz"[axis])
    flow = solve(mask, axis, 10, slip)
    assert (flow.outward[VoxelGrid(mask, MPI.COMM_SELF).on_side(2 * axis), 2 * axis] == -1).all()
    assert abs(flow.outward.sum(axis=1)).max() < 1e-13 * abs(flow.outward).max()


@pytest.mark.parametrize(("shape", "sides"), [((9, 40), "wall"), ((9, 12, 8), "slip")])
def test_a_run_has_the_speed_asked_for_and_no_permeability(shape, sides):
    flow = vd.StokesFlow("x", 2, velocity=2.5, sides=sides, reynolds=20)
    stepper = Stepper(vd.CahnHilliard(np.ones(shape, bool), degree=0, flow=flow))
    assert stepper.flow_fields()["velocity"].mean(axis=0) == pytest.approx([2.5, 0, 0], abs=1e-8)
    assert stepper.permeability_voxel2 is None


def test_the_narrower_side_sets_the_reynolds_number():
    """Between mirrors, four layers move like a planar image whose side is ten."""
    mask = np.ones((4, 10, 24), bool)
    mask[:, 2:6, 6:9] = False
    planar, layers = solve(mask[:1], 0, 20, True), solve(mask, 0, 8, True)
    np.testing.assert_allclose(layers.outward[: len(planar.outward)], planar.outward, atol=1e-7)


def test_too_fast_a_flow_is_a_warning_and_then_an_error(caplog):
    mask = np.ones((1, 10, 24), bool)
    mask[:, 3:6, 6:9] = False
    solve(mask, 0, 20)
    assert not caplog.records
    solve(mask, 0, 80)
    assert "may zigzag" in caplog.text
    with pytest.raises(vd.SolverError, match="lower flow.reynolds"):
        solve(mask, 0, 1e6)


def test_the_development_length_of_a_channel(tmp_path, monkeypatch):
    """Durst et al. (2005) give 2.39 heights at Re = 50; Stokes flow needs 0.63."""
    monkeypatch.syspath_prepend(ROOT / "demos")
    monkeypatch.setattr("sys.argv", ["entrance.py", "--across", "41", "-o", str(tmp_path)])
    runpy.run_path(str(ROOT / "demos" / "entrance.py"), run_name="__main__")
    found = np.genfromtxt(tmp_path / "entrance.csv", delimiter=",", names=True)
    assert found["length"] == pytest.approx(2.39, rel=0.03)
    assert found["outlet_speed"] == pytest.approx(1.5, rel=2e-3)
