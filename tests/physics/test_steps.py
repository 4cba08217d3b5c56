"""The second-order scheme and the control of its steps."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.ndimage import gaussian_filter

import voxel_dg as vd
from voxel_dg.stepping import control

N, END = 24, 8.0
WAVES = 0.4 * np.cos(np.pi * (np.arange(N) + 0.5) / 6) + 0.1 * np.cos(np.arange(N))


def line(**options):
    return vd.CahnHilliard(np.ones((1, N), bool), **{"degree": 0, "h": 1.0} | options)


def exact(start, end, beta=0.0):
    """The finite volumes of `line`, written out and integrated by SciPy."""

    def divergence(flux):
        return np.diff(flux, prepend=0, append=0)

    def rate(_, c):
        mu, mobility = c**3 - c - divergence(np.diff(c)), np.maximum(1 - beta * c**2, 0)
        return divergence((mobility[1:] + mobility[:-1]) / 2 * np.diff(mu))

    return solve_ivp(rate, (0, end), start, "LSODA", rtol=1e-10, atol=1e-14).y[:, -1]


def final(model, start=WAVES, end=END, **options):
    return vd.Simulation(model, start[None], rtol=1e-9, **options).run(end=end).field().ravel()


@pytest.mark.slow
@pytest.mark.parametrize("beta", [0.0, 1.0])
@pytest.mark.parametrize(("scheme", "order"), [("splitting", 1), ("bdf2", 2)])
def test_the_order_in_time_on_uneven_steps(scheme, order, beta):
    errors = []
    for n in (100, 200):
        c = final(line(mobility=beta), step=lambda k, _, n=n: END / n * (1 + k % 2), scheme=scheme)
        errors.append(np.linalg.norm(c - exact(WAVES, END, beta)))
    assert np.log2(errors[0] / errors[1]) == approx(order, abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("degree", [1, 2])
def test_second_order_with_walls_at_higher_degrees(degree):
    pore = np.indices((4, 10))[0] > 0
    model = vd.CahnHilliard(pore, degree=degree, h=1.0, contact_angle=60)
    ends = [
        vd.Simulation(model, lambda x: 0.5 * np.cos(np.pi * x[0] / 5), 2 / n, scheme="bdf2")
        .run(steps=n)
        .values()
        for n in (20, 40, 80)
    ]
    coarse, fine = np.linalg.norm(np.diff(ends, axis=0), axis=1)
    assert np.log2(coarse / fine) == approx(2, abs=0.2)


def test_the_error_follows_the_tolerance():
    """A scheme of order p gives the power p / (p + 1): 2/3 here, and 1/2 for Euler steps."""
    tolerances, true = [1e-3, 1e-4, 1e-5, 1e-6], exact(WAVES, END)
    errors = [abs(final(line(), step="auto", tolerance=t) - true).max() for t in tolerances]
    assert errors[0] < 0.02
    assert np.diff(np.log(errors)) / np.diff(np.log(tolerances)) == approx(2 / 3, abs=0.05)


def test_a_faint_pattern_grows_at_its_true_rate():
    start = 2e-3 * WAVES
    assert final(line(), start, 20, step="auto") == approx(exact(start, 20), abs=0.1 * 0.05)


@pytest.mark.slow
@settings(max_examples=10)
@given(st.lists(st.floats(1e-6, 30), min_size=1, max_size=5, unique_by=lambda t: f"{t:.6e}"))
def test_steps_land_on_the_requested_times(times):
    result = vd.Simulation(line(), WAVES[None], step="auto", times=times).run(end=31)
    assert {*times, 31} <= set(result.history["time"])


@given(st.floats(1e-6, 1e6), st.floats(1e-6, 1e6))
def test_landing_leaves_no_sliver(proposal, limit):
    tau = control.land(proposal, limit)
    assert tau <= min(limit, 1.051 * proposal)
    assert tau == limit or limit - tau >= 0.999 * tau


@pytest.mark.validation
@settings(max_examples=10)
@given(st.integers(0, 999), st.sampled_from([0, 1, 2]), st.sampled_from([3.0, 100.0, "auto"]))
def test_the_implicit_scheme_never_raises_the_energy(seed, degree, step):
    pore = np.random.default_rng(seed).random((9, 9)) < 0.85
    model = vd.CahnHilliard(pore, degree=degree, h=1.0, contact_angle=50)
    simulation = vd.Simulation(model, 0.0, step, noise=0.1, scheme="bdf2", tolerance=0.3)
    energy = simulation.run(steps=20 if step == "auto" else 3).history["energy"]
    assert np.diff(energy).max() <= 1e-12 * energy[0]


def test_a_long_step_does_not_freeze_an_unstable_mixture():
    """Implicit Euler alone would damp these waves, which lowers no energy."""
    assert abs(final(line(), 0.01 * WAVES, 200, step=100.0, scheme="bdf2")).max() > 0.9


def test_steps_back_off_when_newton_struggles():
    def steps(**options):
        simulation = vd.Simulation(line(), WAVES[None], "auto", tolerance=1.0, **options)
        return simulation.run(end=END).summary["steps"]

    assert steps(petsc_options={"snes_max_it": 2}) > 1.3 * steps()
    assert control.growth(1e-3, 2, newton=10) < 1 < control.growth(1e-3, 2, newton=3)


@pytest.mark.slow
@pytest.mark.parametrize("degree", [0, 1, 2])
@pytest.mark.parametrize("mean", [0.0, -1.0])
def test_a_run_with_no_end_in_time_stops_at_rest(degree, mean):
    simulation = vd.Simulation(line(degree=degree), mean + 0.01 * WAVES[None], step="auto")
    assert simulation.run(steps=600).status == "stationary"


@pytest.mark.slow
@pytest.mark.parametrize("bounded", [False, True])
def test_automatic_steps_follow_a_displacement(bounded):
    rock = vd.grain_pack((20, 14), radius=3, porosity=0.6)
    model = vd.CahnHilliard(rock, degree=0, flow=vd.StokesFlow(buffer=3), bounded=bounded)
    fixed, auto = (
        vd.Simulation(model, step=step, scheme="bdf2").run(pore_volumes=0.8).history
        for step in (5e-4, "auto")
    )
    assert auto["pore_volumes"][-1] == approx(0.8) and len(auto["time"]) < len(fixed["time"])
    assert auto["saturation"][-1] == approx(fixed["saturation"][-1], abs=3e-3)
    assert np.ptp(auto["mass"] - auto["net_inflow"]) < 1e-17


@pytest.mark.validation
def test_automatic_steps_follow_a_planar_decomposition_and_the_splitting_lags():
    n, times = 24, [50.0, 100.0, 200.0, 400.0]
    start = gaussian_filter(np.random.default_rng(1).normal(size=(n, n)), 2)
    start *= 0.05 / start.std()
    jumps = sparse.diags([-1.0, 1.0], [0, 1], (n - 1, n))
    laplacian = sparse.kronsum(jumps.T @ jumps, jumps.T @ jumps, "csr")

    def rate(_, c):
        return -laplacian @ (c**3 - c + laplacian @ c)

    fields = solve_ivp(rate, (0, times[-1]), start.ravel(), t_eval=times, rtol=1e-7, atol=1e-9).y.T
    true = [((c**2 - 1) ** 2).sum() / 4 + c @ laplacian @ c / 2 for c in fields]

    def error(step):
        model = vd.CahnHilliard(np.ones((n, n), bool), degree=0, h=1.0)
        history = vd.Simulation(model, start, step, times=times).run(end=times[-1]).history
        return abs(np.interp(times, history["time"], history["energy"]) / true - 1).max()

    assert error("auto") < 0.03 < error(1.0)
