"""Gravity on a diffuse interface, against hydrostatics and the speed of a drop."""

import math

from mpi4py import MPI  # noqa: F401
import numpy as np
import pytest
import ufl
from dolfinx import fem
from pytest import approx

import voxel_dg as vd
from voxel_dg import forms
from voxel_dg.coupled.gravity import Gravity
from voxel_dg.discretisation.fem import Bridge, integrate

HEAVY, LIGHT, G, TENSION, VISCOSITY = 1000.0, 800.0, 9.80665, 0.03, 1e-3


def model_of(pore, size, gravity="-y", **options):
    """c = +1 is the heavy fluid."""
    densities = {"injected": HEAVY, "resident": LIGHT}
    fluids = vd.Fluids(TENSION, VISCOSITY, density=densities, gravity=gravity)
    return vd.CahnHilliard(vd.Image(pore, voxel_size=size), fluids=fluids, **options)


def ball(radius, centre):
    return lambda x: np.tanh((radius - np.linalg.norm(x.T - centre, axis=1)) / 2)


def height(c, axis):
    """Of the drop's centre in voxels, and its volume. Dissolved fluid does not count."""
    others = tuple({0, 1, 2} - {axis})
    layers = np.nansum(np.clip(c / 1.6 + 0.5, 0, 1), axis=others)
    return layers @ np.arange(len(layers)) / layers.sum(), layers.sum()


def test_the_potential_is_the_ufl_form():
    model = model_of(np.ones((3, 4, 2), bool), 1e-4, (1.0, -7.0, 3.0), degree=1, h=1)
    bridge, w = Bridge(model), np.random.default_rng(0).normal(size=(24, 4))
    injected, resident = np.array(model.coupling.weights) / model.coupling.capillarity
    excess = fem.Constant(bridge.mesh, injected - resident)
    place = ufl.SpatialCoordinate(bridge.mesh) - fem.Constant(bridge.mesh, model.domain.datum)
    d = forms.Discretisation(bridge.mesh, 1, 1.0)
    form = forms.buoyancy(d, excess, place, bridge.function(w, "w"))
    assert np.vdot(Gravity(model, None).buoyancy, w) == approx(integrate(form), rel=1e-12)


@pytest.mark.parametrize("bounded", [False, True])
def test_two_layers_rest_under_their_hydrostatic_pressure(bounded):
    size = 2e-4
    model = model_of(np.ones((32, 3), bool), size, h=1, bounded=bounded)
    result = vd.Simulation(model, lambda x: np.tanh((12 - x[1]) / 2)).run(end="0.1 s")
    pressure = result.field("pressure")[0, :, 0]
    assert model.interface == "diffuse"
    assert pressure[0] - pressure[-1] == approx(G * size * (11.5 * HEAVY + 19.5 * LIGHT), rel=2e-3)
    assert result.values("speed").max() < 1e-6 * TENSION / VISCOSITY


@pytest.mark.parametrize(("inject", "density"), [(1, HEAVY), (-1, LIGHT)])
@pytest.mark.parametrize("interface", ["diffuse", "thin"])
def test_a_column_of_either_fluid_rests_under_its_own_head(inject, density, interface):
    def rate(drop):
        flow = vd.StokesFlow("y", 0, pressure_drop=drop)
        model = model_of(
            np.ones((12, 4), bool), 1e-4, flow=flow, inject=inject, interface=interface
        )
        return vd.Simulation(model, inject).run(steps=1).history["flow_rate_m3_s"][-1]

    assert abs(rate(density * G * 12e-4)) < 1e-3 * abs(rate(0))


def test_a_small_free_drop_sinks_by_default():
    """Its Bond number is 0.006. The grid pins a thin interface at that."""
    model = model_of(np.ones((44, 30), bool), 50e-6, h=1)
    simulation = vd.Simulation(model, ball(6, [15, 26, 0.5]))
    before, after = (height(simulation.run(end=t).field("c"), 1)[0] for t in ("1 ms", "20 ms"))
    assert before - after > 2


@pytest.mark.validation
@pytest.mark.parametrize("bond", [0.01, 1])
def test_a_drop_sinks_at_its_stokes_speed(bond):
    """In a quarter of a tube, with the wall factor of Haberman and Sayre at equal viscosities."""
    radius, size = 10, math.sqrt(bond * TENSION / (G * (HEAVY - LIGHT))) / 10
    section = np.hypot(*np.indices((26, 26)) + 0.5) < 25
    flow = vd.StokesFlow("z", 0, sides="slip", capillary_number=1e-9)
    model = model_of(np.tile(section, (72, 1, 1)), size, "-z", flow=flow, inject=-1, h=1)
    simulation = vd.Simulation(model, ball(radius, [0, 0, 38]))

    def speed(a):
        x = a / math.sqrt(4 * section.sum() / math.pi)
        wall = 1 / (1 - (2.1050 * 5 / 3 * x - 2.0865 * x**3 + 1.7068 / 3 * x**5) / 2)
        return 4 / 15 * (a * size) ** 2 * G * (HEAVY - LIGHT) / VISCOSITY / wall

    voxel_time = size / speed(radius)
    (first, _), (last, volume) = (
        height(simulation.run(end=f"{voxels * voxel_time} s").field("c"), 0) for voxels in (1, 3)
    )
    found, exact = (
        size * (first - last) / (2 * voxel_time),
        speed((3 * volume / math.pi) ** (1 / 3)),
    )
    assert model.interface == "diffuse"
    assert found == approx(exact, rel=0.15)
