"""The adaptive degree: against DOLFINx's assembly, uniform degrees and the conservation laws."""

from mpi4py import MPI  # noqa: F401
import numpy as np
import pytest
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import assemble_vector
from jacobian import assert_jacobian

import voxel_dg as vd
from voxel_dg import forms
from voxel_dg.cli import main
from voxel_dg.discretisation.fem import Bridge, compile_form
from voxel_dg.schemes import State, bdf2

ROCK = np.random.default_rng(3).random((4, 4, 5)) < 0.75
BOX = np.ones((30, 44), bool)


def drops(x):
    """The small one feeds the large one."""
    large, small = np.hypot(x[0], x[1]) - 0.16, np.hypot(x[0] - 0.44, x[1] - 0.3) - 0.11
    return -np.tanh(np.minimum(large, small) / 0.0141)


def mixed(model, seed=0):
    """A solver with cells of both degrees at random, and a state that suits it."""
    solver, random = vd.Simulation(model).stepper.solver, np.random.default_rng(seed)
    solver.set_fine(fine := random.random(model.grid.size) < 0.6)
    c = random.uniform(-0.3, 0.3, (len(fine), 4))
    c[~fine, 1:] = 0
    return solver, State(0.0, c)


def test_the_residual_and_the_energy_match_the_assembly():
    model = vd.CahnHilliard(ROCK, degree="adaptive", h=1, peclet=2, flow=vd.StokesFlow("x", 1))
    (solver, now), bridge = mixed(model), Bridge(model)
    system, faces = solver.system, solver.velocity.at(0)
    d = forms.Discretisation(bridge.mesh, 1, 1.0, fem.Constant(bridge.mesh, faces.speed), outlet=1)
    w, fine = ufl.TestFunction(bridge.space), bridge.means(system.is_fine, "fine")
    c, v = bridge.function(now.c, "c"), bridge.velocity(faces.outward)

    def assembled(form):
        vector = fem.Function(bridge.space)
        assemble_vector(vector.x.petsc_vec, compile_form(form, optimise=False))
        return system.unpack(*system.halves(system.pack(bridge.take(vector))))

    gradient = assembled(forms.mixed_diffusion(d, fine, c, w))
    assert system.energies(now.c)[1] == pytest.approx(np.vdot(gradient, now.c) / 2)
    inlet = forms.nitsche(d, v, c, w) - forms.nitsche_data(d, v, 1.0, w)
    mu = gradient + assembled(forms.cubic(d, c, w) + forms.concave(d, c, w) + inlet)
    np.testing.assert_allclose(solver.potential(now.c, None, 0.0), mu, atol=1e-12)
    carried = assembled(forms.advection(d, v, c, w) - forms.advection_data(d, v, 1.0, w))
    loss = carried + assembled(forms.mixed_diffusion(d, fine, bridge.function(mu, "mu"), w)) / 2
    change = solver.change(bdf2(now, None, 1.0), now)
    np.testing.assert_allclose(change, system.pack(loss), atol=1e-11)


def test_the_seams_carry_a_linear_field_exactly():
    model = vd.CahnHilliard(np.ones((5, 5, 5), bool), degree="adaptive", h=1)
    solver, _ = mixed(model)
    c = vd.Simulation(model, lambda x: 1e-6 * (x[0] + 2 * x[1] - 3 * x[2])).stepper.c
    c[~solver.system.is_fine, 1:] = 0
    inner = (model.grid.neighbours != model.grid.void).all(axis=1)
    assert abs(solver.potential(c, None, 0.0) + c)[inner].max() < 1e-14


def test_the_jacobian_is_the_derivative_of_the_residual():
    extras = {"mobility": 1.2, "flow": vd.StokesFlow("y", 1), "contact_angle": 50}
    solver, now = mixed(vd.CahnHilliard(ROCK, degree="adaptive", **extras))
    solver.prepare(bdf2(now, None, 1e-3), now)
    assert_jacobian(solver.system, solver.system.pack(now.c))


@pytest.mark.parametrize(
    ("model", "start"),
    [
        ({}, {"initial": drops, "step": 1e-2, "scheme": "bdf2"}),
        ({"flow": (1, 0, 0), "inject": lambda x: np.tanh((x[1] - 0.15) / 0.0141)}, {"step": 2e-3}),
    ],
    ids=["closed", "open"],
)
def test_it_follows_degree_one_and_keeps_the_laws(model, start):
    low, high, adaptive = (
        vd.Simulation(vd.CahnHilliard(BOX, degree=degree, **model), **start).run(steps=60)
        for degree in (0, 1, "adaptive")
    )
    gap, miss = (np.linalg.norm(run.values() - high.values()) for run in (low, adaptive))
    history = adaptive.history
    assert miss < gap / 10
    assert history["degree_1_share"][1:].max() < 0.4 and len(set(history["degree_1_share"])) > 3
    assert np.ptp(history["mass"] - history["net_inflow"]) < 1e-17
    assert model or np.diff(history["energy"]).max() < 0


def test_a_change_that_would_raise_the_energy_waits():
    stepper = vd.Simulation(vd.CahnHilliard(BOX, degree="adaptive"), drops).stepper
    stepper.advance(1e-3)
    stepper.solver.set_fine(np.zeros(BOX.size, bool))  # where finite volumes have less energy
    stepper.c[:, 1:] = 0
    stepper.advance(1e-12)
    assert stepper.measure()["degree_1_share"] == 0


def test_a_case_runs_and_resumes(tmp_path):
    np.save(image := tmp_path / "duct.npy", np.ones((1, 6, 30), bool))
    keys = ["--set", "model.degree=adaptive", "--set", "time.step=auto"]
    for name, steps in (("whole", 20), ("broken", 12)):
        limit = ["--set", f"time.steps={steps}"]
        assert main(["run", str(image), "-o", str(tmp_path / name), *keys, *limit]) == 0
    assert main(["resume", str(tmp_path / "broken"), "--set", "time.steps=20"]) == 0
    whole, broken = (vd.load_result(tmp_path / name) for name in ("whole", "broken"))
    assert whole.settings["degree"] == "adaptive" and whole.history["degree_1_share"][-1] < 0.5
    np.testing.assert_allclose(broken.values(), whole.values(), atol=1e-12)


def test_refusals():
    image = vd.Image(BOX, voxel_size=1e-6)
    with pytest.raises(vd.InputError, match="adaptive with fluids"):
        vd.CahnHilliard(image, degree="adaptive", fluids=vd.Fluids(0.03, 1e-3))
    with pytest.raises(vd.InputError, match="adaptive"):
        vd.CahnHilliard(image, degree="auto")
