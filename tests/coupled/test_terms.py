"""The kernels of coupled flow against DOLFINx's assembly of the UFL forms."""

from mpi4py import MPI  # noqa: F401
import numpy as np
import pytest
from dolfinx import fem
from scipy.linalg import null_space

import voxel_dg as vd
from voxel_dg import forms
from voxel_dg.coupled.momentum import Momentum
from voxel_dg.discretisation.blocks import reference_blocks
from voxel_dg.discretisation.fem import Bridge, integrate
from voxel_dg.schemes import bdf2
from voxel_dg.stepping.stepper import Stepper
from voxel_dg.stokes import forms as stokes

FLUIDS = vd.Fluids(0.03, {"injected": 1e-3, "resident": 20e-3})
PUSHED = vd.StokesFlow("y", 0, pressure_drop=0)


def model_of(pore, degree=0, flow=None):
    image = vd.Image(pore, voxel_size=1e-6)
    return vd.CahnHilliard(image, fluids=FLUIDS, flow=flow, degree=degree, h=1, interface="diffuse")


def momentum_of(model):
    return Momentum(model, reference_blocks(model.degree, model.comm))


@pytest.mark.parametrize(
    ("shape", "degree", "flow"),
    [((4, 5, 4), 0, PUSHED), ((1, 7, 6), 1, None), ((3, 4, 4), 2, PUSHED)],
)
def test_the_stress_the_force_and_the_transport_are_the_ufl_forms(shape, degree, flow):
    rng = np.random.default_rng(1)
    model = model_of(rng.random(shape) < 0.8, degree, flow)
    m, bridge = momentum_of(model), Bridge(model)
    c, mu = rng.uniform(-1, 1, (2, model.grid.size, m.interfaces.jumps.shape[2]))
    m.set_state(c)
    unknown = np.append(np.vstack([m.operator.active, m.operator.real]), False)
    x, y = rng.normal(size=(2, m.size)) * unknown
    u, w = (bridge.velocity(m.by_cell(z)[:, :6]) for z in (x, y))
    constants = forms.legendre_space(bridge.mesh, 0)
    p, q, cells = (
        bridge.put(values[m.rows, None], fem.Function(constants))
        for values in (m.split(x)[3], m.split(y)[3], m.viscosity.means)
    )
    vertices = fem.Function(fem.functionspace(bridge.mesh, ("Q", 1)))
    places = m.viscosity.box.places
    vertices.interpolate(lambda x: m.viscosity.vertices[places(x[::-1].T.round().astype(int))])
    d = forms.Discretisation(bridge.mesh, degree, 1.0)
    work = integrate(forms.carrying(d, w, bridge.function(c, "c"), bridge.function(mu, "mu")))
    rest = stokes.viscous(model.mesh, 1.0, u, w, cells, vertices) + stokes.gradient(p, w)
    rest += stokes.transposed_stress(u, w, cells, vertices) + stokes.gradient(q, u)
    rest += stokes.end_shear(model.mesh, 1.0, u, w, vertices - 1)

    unforced, forced, carried = np.empty(m.size), np.empty(m.size), np.zeros_like(c)
    m.apply(x, None, unforced)
    m.apply(0 * x, mu, forced)
    m.interfaces.carry(1.0, m.ghosted(y), carried)
    assert y @ unforced == pytest.approx(integrate(rest), rel=2e-6)  # viscosities are single
    assert y @ forced == pytest.approx(-model.coupling.capillarity * work, rel=1e-12)
    assert np.vdot(mu, carried) == pytest.approx(work, rel=1e-12)


@pytest.mark.parametrize("shape", [(1, 8, 9), (3, 4, 4)])
@pytest.mark.parametrize("seed", range(3))
def test_every_incompressible_flow_dissipates(seed, shape):
    rng = np.random.default_rng(seed)
    fluids = vd.Fluids(0.03, {"injected": "1 Pa s", "resident": f"{1e3 if seed else 1e-3} Pa s"})
    image = vd.Image(rng.random(shape) < 0.93, voxel_size=1e-6)
    model = vd.CahnHilliard(image, fluids=fluids, flow=PUSHED)
    m, (x, y, _) = momentum_of(model), model.grid.corners().T
    m.set_state(np.sign(np.sin(x * 0.7 + seed) + np.cos(y * 0.6))[:, None])
    matrix = np.empty((m.size, m.size))
    for unit, column in zip(np.eye(m.size), matrix, strict=True):
        m.apply(unit, None, column)
    u, p = np.flatnonzero(m.operator.active), 3 * m.grid.size + m.rows
    solenoidal = null_space(matrix[u][:, p].T)
    viscous = solenoidal.T @ matrix[u][:, u] @ solenoidal
    np.testing.assert_allclose(viscous, viscous.T, atol=1e-6 * abs(viscous).max())
    assert np.linalg.eigvalsh(viscous)[0] > 0


def test_a_rigid_rotation_meets_no_stress_whatever_the_viscosity():
    model = model_of(np.ones((7, 7, 7), bool))
    m, corners = momentum_of(model), model.grid.corners()
    m.set_state(np.random.default_rng(0).uniform(-1, 1, (model.grid.size, 1)))
    x, out = np.zeros((2, m.size))
    for axis in range(3):
        m.split(x)[axis] = np.cross([1, 2, 3], corners + 0.5)[:, axis] * m.operator.active[axis]
    m.apply(x, None, out)
    inner = ((corners > 1) & (corners < 6)).all(axis=1)
    assert abs(m.split(out)[:, inner]).max() < 1e-6 * abs(out).max()


@pytest.mark.parametrize("degree", [0, 1])
def test_the_jacobian_is_the_derivative_of_the_residual(degree):
    rng = np.random.default_rng(2)
    flow = vd.StokesFlow("x", 1, capillary_number=0.01)
    stepper = Stepper(model_of(rng.random((4, 4, 5)) < 0.8, degree, flow), 0.0, noise=0.9)
    system, now = stepper.solver.coupled, stepper._now
    stepper.solver.prepare(bdf2(now, None, 0.05), now)
    x, direction = rng.normal(size=(2, system.size))
    system.linearise(x)
    above, below, product, forced, carried = np.empty((5, system.size))
    system.residual(x + 1e-6 * direction, above)
    system.residual(x - 1e-6 * direction, below)
    system.apply_schur(direction, product)
    system.apply_potential(direction, mu := np.empty(system.mu_size))
    system.apply_mobility(mu, forced)
    system.apply_advection(direction, carried)
    np.testing.assert_allclose(product, forced + carried, atol=1e-13 * abs(product).max())
    np.testing.assert_allclose(product, (above - below) / 2e-6, atol=1e-6 * abs(product).max())
