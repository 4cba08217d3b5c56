"""The tuned kernels and solver against DOLFINx's assembly of the UFL forms."""

from mpi4py import MPI  # noqa: F401
import numpy as np
import pytest
import ufl
from dolfinx.fem.petsc import assemble_vector
from jacobian import assert_jacobian

from voxel_dg import forms
from voxel_dg.discretisation.basis import legendre_values
from voxel_dg.discretisation.fem import Bridge, compile_form, integrate
from voxel_dg.physics.energy import FreeEnergy
from voxel_dg.physics.model import CahnHilliard
from voxel_dg.physics.velocity import StokesFlow
from voxel_dg.schemes import SCHEMES, State
from voxel_dg.stepping.reference import ReferenceSolver
from voxel_dg.stepping.stepper import Stepper

ROCK = np.random.default_rng(3).random((4, 4, 5)) < 0.75
H = 0.1
DATA = {
    "inject": lambda x, t: 0.5 + x[1] * x[2] - t,
    "source": lambda x, t: x[0] * x[1] + t,
    "c_gradient": lambda x, t: (x[1], x[2] * x[0], t - x[0]),
    "mu_flux": lambda x, t: (x[2] + t, x[0], x[1] * x[1]),
}
CASES = {
    "closed": {},
    "everything": {"mobility": 1.2, "flow": StokesFlow("y", 1), "contact_angle": 50, **DATA},
}


def rough(x):
    return 0.9 * np.sin(11 * x[0] + 5 * x[1]) * np.cos(9 * x[2] - 4 * x[1])


def compare_steps(model, scheme="splitting", steps=(2e-3, 3e-3, 1e-3)):
    stepper = Stepper(model, rough, noise=0.2, rtol=1e-11, scheme=scheme)
    reference = ReferenceSolver(model, lagged=scheme == "splitting")
    before, now = None, State(0.0, stepper.c)
    for tau in steps:
        stepper.advance(tau)
        stage = SCHEMES[scheme](now, before, tau)
        before, now = now, State(stage.time, reference.solve(stage), tau=tau)
        assert abs(now.c - before.c).max() > 1e-3
        np.testing.assert_allclose(stepper.c, now.c, atol=1e-9)
        np.testing.assert_allclose(stepper.mu, reference.bridge.take(reference.mu), atol=1e-7)
    return stepper, reference


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("degree", range(4))
def test_steps_and_energies_match(degree, case):
    model = CahnHilliard(ROCK, degree=degree, h=H, kappa=2 * H**2, peclet=3.0, **CASES[case])
    stepper, reference = compare_steps(model)
    row, d, c = stepper.measure(), reference.d, reference.c
    assert row["energy_chemical"] == pytest.approx(integrate(forms.chemical_energy(d, c)))
    assert row["energy_gradient"] == pytest.approx(integrate(forms.gradient_energy(d, 2 * H**2, c)))
    if reference.g is not None:
        assert row["energy_wall"] == pytest.approx(integrate(forms.wall_energy(d, reference.g, c)))


def test_the_second_order_scheme_matches():
    compare_steps(CahnHilliard(ROCK, h=H, peclet=3.0, **CASES["everything"]), "bdf2")


def test_backflow_at_the_outlet_matches():
    pore = np.ones((1, 16, 4), bool)
    pore[:, 2:, -2:] = False
    model = CahnHilliard(pore, h=H, flow=StokesFlow("x", 1))
    solver = compare_steps(model)[0].solver
    outward = solver.velocity.at(0).outward
    assert outward[model.grid.on_side(1), 1].min() < -1e-3
    assert solver.outward(State(0.0, None)) == pytest.approx(outward, abs=1e-14)


def test_the_short_restart_of_a_huge_case_matches(monkeypatch):
    monkeypatch.setattr("voxel_dg.base.estimate._HUGE_CELLS", 0)
    stepper, _ = compare_steps(CahnHilliard(ROCK, degree=0, h=H, flow=StokesFlow("x", 1)))
    assert stepper.solver._tactics.restart == 4


def test_the_forms_and_the_kernels_follow_the_free_energy():
    model = CahnHilliard(ROCK, h=H)
    model.free_energy = FreeEnergy((0.1, 0.2, -0.9, 0.1, 0.5), concavity=2.0)
    stepper, reference = compare_steps(model)
    c = reference.c
    exact = integrate((0.1 + 0.2 * c - 0.9 * c**2 + 0.1 * c**3 + 0.5 * c**4) * ufl.dx(degree=4))
    assert stepper.measure()["energy_chemical"] == pytest.approx(exact)


def test_inflow_faces_follow_a_velocity_that_turns_round():
    def flow(x, t):
        return (np.cos(700 * t) + 0 * x[0], 0.002 * x[0], 0.0)

    compare_steps(CahnHilliard(np.ones((3, 4, 4), bool), h=H, flow=flow, inject=0.7))


@pytest.mark.parametrize("degree", [0, 1, 2])
def test_each_block_of_the_jacobian_is_the_derivative_of_the_residual(degree):
    model = CahnHilliard(ROCK, degree=degree, h=H, **CASES["everything"])
    stepper = Stepper(model, rough)
    system, c = stepper.solver.system, stepper.c.ravel()
    now = State(0.0, stepper.c)
    stepper.solver.prepare(SCHEMES["bdf2"](now, None, 0.01), now)
    assert_jacobian(system, c, round_off=1e-13)


@pytest.mark.parametrize("degree", range(4))
def test_the_initial_state_is_the_l2_projection_in_the_basis_of_basix(degree):
    def polynomial(x):
        return x[0] ** 3 - 2 * x[1] * x[2] + x[2] ** 2 * x[0]

    model = CahnHilliard(ROCK, degree=degree, h=H)
    bridge, c = Bridge(model), Stepper(model, polynomial).functions()[0]
    x, w = ufl.SpatialCoordinate(bridge.mesh), ufl.TestFunction(c.function_space)
    misfit = assemble_vector(compile_form((c - polynomial(x)) * w * ufl.dx(degree=7)))
    assert misfit.norm() < 1e-14 * H**3
    points = np.random.default_rng(0).random((5, 3))
    tabulated = bridge.space.element.basix_element.tabulate(0, points)[0, :, :, 0]
    np.testing.assert_allclose(legendre_values(degree, points), tabulated, atol=1e-12)
