"""Users' own energy, mobility and terms: against DOLFINx's assembly and exact solutions."""

from mpi4py import MPI  # noqa: F401
import numpy as np
import pytest
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import assemble_vector
from jacobian import assert_jacobian
from scipy.optimize import brentq

import meshing
import voxel_dg as vd
from voxel_dg import forms
from voxel_dg.discretisation.fem import Bridge, compile_form, integrate
from voxel_dg.discretisation.pointwise import CellTerm
from voxel_dg.physics.formula import OPERATIONS, Formula
from voxel_dg.schemes import State, splitting

ROCK = np.random.default_rng(3).random((3, 4, 5)) < 0.75
LINE = np.ones((1, 32), bool)


def flory_huggins(c):
    return ((1 + c) * ufl.ln(1 + c) + (1 - c) * ufl.ln(1 - c)) / 2 - 0.75 * c**2


def mobility(c):
    return 3 * (1 - c**2) * (2 + c)


def everything(c):
    inside = ufl.And(ufl.Or(ufl.lt(c, 0.3), ufl.ge(c, 0.6)), ufl.Not(ufl.le(c, -0.5)))
    plain = (ufl.exp, ufl.erf, ufl.sin, ufl.cos, ufl.tan, ufl.asin, ufl.acos, ufl.atan, ufl.sinh)
    total = sum(k * f(c) for k, f in enumerate((*plain, ufl.cosh, ufl.tanh), 1))
    total += ufl.conditional(inside, ufl.sqrt(abs(c)), (2 + c) ** -3) + (1 + c) ** 1.7
    for test in (ufl.eq, ufl.ne, ufl.gt):
        total += ufl.conditional(test(c, 0.0), c, 2.0)
    return total + ufl.ln(c**8 + 1e-30) + ufl.min_value(c, 0.2) / ufl.max_value(c, 0.4)


def test_each_operation_matches_ufls_own_evaluation():
    formula, c = Formula(everything), np.linspace(-0.9, 0.9, 181)[:, None].round(9)
    assert {name for name, _ in formula.program.steps} >= OPERATIONS.keys()
    exact = [[everything(ufl.variable(ufl.as_ufl(float(x))))(())] for x in c[:, 0]]
    CellTerm(0, formula, formula).force(c, 0.0, None, found := np.empty_like(c))
    np.testing.assert_allclose(found, exact, rtol=0, atol=1e-13)  # terms of up to 100 cancel
    np.testing.assert_allclose(formula(c), exact, rtol=0, atol=1e-13)  # terms of up to 100 cancel


@pytest.mark.parametrize("degree", [0, 1])
def test_the_kernels_match_the_assembly_of_the_users_ufl(degree):
    own = {"free_energy": flory_huggins, "mobility": mobility}
    model = vd.CahnHilliard(ROCK, degree=degree, h=1, **own)
    stepper = vd.Simulation(model, lambda x: 0.4 * np.sin(x.sum(axis=0)), noise=0.1).stepper
    bridge, system, now = Bridge(model), stepper.solver.system, State(0.0, stepper.c)
    d, w = forms.Discretisation(bridge.mesh, degree, 1.0), ufl.TestFunction(bridge.space)
    c, mu = stepper.functions()
    dx, z = d.measure("dx", 2 * degree + 1), ufl.variable(c)

    def assembled(form):
        vector = fem.Function(bridge.space)
        assemble_vector(vector.x.petsc_vec, compile_form(form, optimise=False))
        return bridge.take(vector)

    potential = ufl.diff(flory_huggins(z), z) * w * dx + forms.diffusion(d, ufl.as_ufl(1.0), c, w)
    np.testing.assert_allclose(stepper.mu, assembled(potential), atol=1e-13)
    assert stepper.measure()["energy_chemical"] == pytest.approx(integrate(flory_huggins(c) * dx))
    peak = mobility((7**0.5 - 2) / 3)
    flux = peak * assembled(forms.diffusion(d, mobility(c) / peak, mu, w))
    change = stepper.solver.change(splitting(now, None, 1.0), now)
    np.testing.assert_allclose(change, flux.ravel(), rtol=1e-7, atol=1e-8)
    assert_jacobian(system, stepper.c.ravel())


@pytest.mark.parametrize("degree", [0, 1])
def test_pure_phases_relax_to_the_binodal_with_long_steps(degree):
    model = vd.CahnHilliard(LINE, degree=degree, h=1, free_energy=flory_huggins)
    result = vd.Simulation(model, np.arange(32)[None] < 16, step=50.0).run(steps=80)
    binodal = brentq(lambda c: np.arctanh(c) - 1.5 * c, 0.1, 0.999)
    assert result.values()[[0, -1]] == pytest.approx([binodal, -binodal], abs=1e-6)
    assert np.diff(result.history["energy"]).max() < 1e-12


def test_a_reaction_follows_the_logistic_curve_in_the_kernels(caplog):
    model = vd.CahnHilliard(ROCK, terms=lambda u: (1 - u.c**2) * u.w * u.dx, peclet=1e4)
    history = vd.Simulation(model, -0.5, step=0.05, scheme="bdf2").run(end=1.0).history
    np.testing.assert_allclose(
        history["c_max"], np.tanh(history["time"] - np.log(3) / 2), atol=2e-3
    )
    assert np.ptp(history["mass"] - history["net_inflow"]) < 1e-18
    assert "generic assembly" not in caplog.text


def test_a_flux_on_tagged_walls_reaches_the_exact_steady_state(caplog, tmp_path):
    """mu = c, which decays inside and enters at both ends: c'' = c, with c'·n = 1 - mu."""

    def walls(u):  # the long sides would leak too
        n = ufl.FacetNormal(u.mesh)
        return n[0] ** 2 * (1 - u.mu) * u.w * u.ds(meshing.WALL) - u.c * u.w * u.dx

    own = {"free_energy": lambda c: c**2 / 2, "terms": walls}
    model = vd.CahnHilliard(LINE, h=1 / 16, kappa=1e-12, **own)
    simulation = vd.Simulation(model, 0.0, step=10.0, output=tmp_path)
    simulation.run(steps=1)
    assert_jacobian(simulation.stepper.solver.system, simulation.stepper.c.ravel())
    assert "your terms on the boundary go through generic assembly" in caplog.text
    with pytest.raises(vd.InputError, match="free_energy and terms; build the model again"):
        vd.Simulation.resume(tmp_path)
    with pytest.raises(vd.InputError, match="different terms"):
        vd.Simulation.resume(tmp_path, model=model.replace(terms=None))
    result = vd.Simulation.resume(tmp_path, model=model).run(steps=6)
    x = (np.arange(32) + 0.5) / 16
    np.testing.assert_allclose(result.values(), np.cosh(x - 1) / np.e, rtol=1e-3)
    assert np.ptp(result.history["mass"] - result.history["net_inflow"]) < 1e-15


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"free_energy": np.log}, "no NumPy"),
        ({"free_energy": "c**2"}, "must be a function"),
        ({"free_energy": lambda c: None}, "not a scalar"),
        ({"free_energy": lambda c: ufl.ln(c**2 - 0.25)}, "one unbroken range"),
        ({"free_energy": flory_huggins, "contact_angle": 40}, "contact angle"),
        ({"mobility": ufl.sqrt}, "not finite at c = -1"),
        ({"mobility": lambda c: -1}, "must be positive"),
        ({"mobility": mobility, "fluids": vd.Fluids(0.03, 1e-3)}, "your own mobility"),
        ({"terms": 3}, "must be a function"),
        ({"terms": lambda u: u.c * u.dx}, "linear in u.w"),
        ({"terms": lambda u: u.w**2 * u.dx}, "linear in u.w"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(vd.InputError, match=message):
        vd.Simulation(vd.CahnHilliard(vd.Image(LINE, voxel_size=1e-6), degree=0, **arguments))


@pytest.mark.slow
def test_a_run_with_its_own_mobility_has_a_report(tmp_path):
    model = vd.CahnHilliard(np.ones((4, 6), bool), degree=0, mobility=lambda c: 1 - c**2 / 2)
    result = vd.Simulation(model, initial=0.1, output=tmp_path).run(steps=1)
    assert "custom" in vd.write_report(result).read_text()
