"""Coupled flow against exact solutions, conservation laws and the one-way scheme."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import voxel_dg as vd

VOXEL, TENSION, VISCOSITY = 2e-6, 0.03, 1e-3
PASCALS, SECONDS = TENSION / VOXEL, VISCOSITY * VOXEL / TENSION


def model_of(pore, ratio=1.0, tension=TENSION, **options):
    fluids = vd.Fluids(tension, {"injected": VISCOSITY, "resident": ratio * VISCOSITY})
    return vd.CahnHilliard(
        vd.Image(pore, voxel_size=VOXEL), fluids=fluids, h=1, interface="diffuse", **options
    )


def slit(width=12, length=40):
    return np.pad(np.ones((width, length), bool), [(1, 1), (0, 0)])


def front(position):
    return lambda x: np.tanh((position - x[0]) / 2)


def imbalance(result):
    return np.ptp(result.history["mass"] - result.history["net_inflow"]) / result.mask.sum()


@pytest.mark.parametrize("degree", [0, 1])
def test_with_no_tension_and_one_viscosity_it_is_the_one_way_flow(degree):
    """The buffer is long enough for no backflow, which the two schemes treat differently."""
    pore = vd.grain_pack((10, 8, 6), 2, 0.6).pore
    same = {"degree": degree, "mobility": "constant", "kappa": 1.0, "peclet": 1.0}
    one_way = vd.CahnHilliard(pore, flow=vd.StokesFlow("x", 5), h=1, **same)
    coupled = model_of(pore, tension=0, flow=vd.StokesFlow("x", 5, "3 mm/s"), **same)
    a, b = (
        vd.Simulation(model, step=0.4, scheme="bdf2", rtol=1e-9).run(steps=20)
        for model in (one_way, coupled)
    )
    assert a.history["saturation"][-1] > 0.05
    np.testing.assert_allclose(b.values("c"), a.values("c"), atol=1e-6)
    np.testing.assert_allclose(b.values("speed"), 3e-3 * a.values("speed"), atol=1e-8)
    for name in ("net_inflow", "pore_volumes", "outlet_fraction"):
        np.testing.assert_allclose(b.history[name], a.history[name], atol=1e-5)


@pytest.mark.parametrize(("c", "viscosity"), [(1.0, VISCOSITY), (-1.0, 7 * VISCOSITY)])
@pytest.mark.parametrize("drive", [{"velocity": "1 mm/s"}, {"pressure_drop": "-40 Pa"}])
def test_one_fluid_obeys_poiseuille(drive, c, viscosity):
    """The staggered scheme has the exact permeability (n² + 2) / 12."""
    model = model_of(slit(), 7, flow=vd.StokesFlow("x", 0, **drive), inject=c)
    result = vd.Simulation(model, c).run(steps=3)
    drop, rate = (result.history[name][-1] for name in ("pressure_drop_pa", "flow_rate_m3_s"))
    speed = rate / (12 * VOXEL**2)
    assert (speed == approx(1e-3)) if "velocity" in drive else (drop == approx(-40))
    assert drop == approx(viscosity * speed * 40 / VOXEL * 12 / 146, rel=1e-5)
    assert result.values("c") == approx(c)
    assert np.nanmean(result.field("pressure")) == approx(drop / 2, rel=1e-4)


@settings(max_examples=4)
@given(st.integers(0, 99), st.sampled_from([0.05, 1, 30]), st.integers(30, 150))
def test_in_closed_pores_the_mass_stays_and_the_energy_falls(seed, ratio, angle):
    pore = vd.grain_pack((20, 16), 3, 0.6, seed=seed).pore
    model = model_of(pore, ratio, contact_angle=angle)
    simulation = vd.Simulation(model, lambda x: np.sin(x[0] / 2) * np.cos(x[1] / 3 + seed))
    before = model.grid.sum_by_pore(simulation.stepper.c[:, 0])
    result = simulation.run(steps=30)
    assert model.grid.sum_by_pore(simulation.stepper.c[:, 0]) == approx(before, abs=1e-10)
    assert (np.diff(result.history["energy"]) < 0).all()
    assert result.values("speed").max() > 1e-5 * TENSION / VISCOSITY


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"bounded": True}, {"degree": 1, "mobility": 0}])
def test_a_sharp_square_rounds_off_and_comes_to_rest(options):
    """With mirrors at two sides. At degree 0, no cell of ±1 has a mobility of its own."""
    c = -np.ones((20, 20))
    c[:11, :11] = 1
    result = vd.Simulation(model_of(c < 2, **options), c).run(end=f"{1e5 * SECONDS} s")
    c, pressure = result.field("c")[0], result.field("pressure")[0]
    along, across = (np.interp(0, -line, np.arange(20) + 0.5) for line in (c[0], c.diagonal()))
    assert along == approx(2**0.5 * across, rel=0.02)
    assert pressure[0, 0] - pressure[-1, -1] == approx(PASCALS / along, rel=0.05)
    assert result.values("speed").max() < 1e-6 * TENSION / VISCOSITY
    assert result.summary["steps"] < 120


@pytest.mark.slow
def test_short_and_long_fixed_steps_come_to_rest_too():
    c = -np.ones((16, 16))
    c[:8, :8] = 1
    for step, steps in ((100, 250), (1e5, 2)):
        result = vd.Simulation(model_of(c < 2), c, step).run(steps=steps)
        assert result.values("speed").max() < 1e-6 * TENSION / VISCOSITY


@pytest.mark.parametrize(("share", "advances"), [(0.9, False), (1.1, True)])
def test_below_its_entry_pressure_a_meniscus_retreats_and_fluid_flows_back_in(share, advances):
    entry = 2 * np.cos(np.radians(45)) / 12 * PASCALS
    flow = vd.StokesFlow("x", 0, pressure_drop=share * entry)
    result = vd.Simulation(model_of(slit(), flow=flow, contact_angle=135), front(20)).run(
        end=f"{1200 * SECONDS} s"
    )
    history = result.history
    assert (np.nanmean(result.velocity()[0, :, -1, 0]) > 0) == advances
    gain = history["saturation"][-1] - history["saturation"][0]
    assert abs(gain) > 0.05 and gain == approx(history["pore_volumes"][-1], rel=0.01)
    assert imbalance(result) < 1e-13
    assert result.field("c")[0, 1:-1, -1] == approx(-1, abs=0.01)


def test_a_wetting_fluid_stops_at_the_inlet_when_it_is_pushed_back():
    flow = vd.StokesFlow("x", 0, pressure_drop=-0.2 * PASCALS)
    result = vd.Simulation(model_of(slit(), flow=flow, contact_angle=60), front(10)).run(
        end=f"{3000 * SECONDS} s"
    )
    rate = result.history["flow_rate_m3_s"]
    assert abs(rate[-1]) < 1e-3 * abs(rate).max()
    assert 0.02 < result.history["saturation"][-1] < 0.1
    assert imbalance(result) < 1e-13


@pytest.mark.slow
def test_a_flood_starts_from_a_formed_front_and_breaks_through():
    pore = np.hypot(*np.indices((28, 30)) - 13.5) > 4
    model = model_of(pore, 5, flow=vd.StokesFlow("x", 6, capillary_number=2e-3), contact_angle=50)
    simulation = vd.Simulation(model, tolerance=1e-2)
    assert ((simulation.stepper.c[:, 0] > 0) == (model.grid.index(0) < 6)).all()
    result = simulation.run(pore_volumes=1.1)
    history = result.history
    assert result.breakthrough
    assert history["capillary_number"] == approx(2e-3, rel=1e-4)
    assert history["pressure_drop_pa"][:20].min() > 0  # no suction at the start
    assert history["c_min"].min() > -1.2 and history["c_max"].max() < 1.2
    assert imbalance(result) < 1e-13


def test_what_dissolves_ahead_of_a_meniscus_is_no_breakthrough():
    flow = vd.StokesFlow("x", 0, capillary_number=1e-3)
    model = model_of(slit(8, 30), flow=flow, contact_angle=170, mobility=0)
    result = vd.Simulation(model, front(8), tolerance=1e-2).run(pore_volumes=0.3)
    assert result.history["outlet_fraction"][-1] > 0.02 and result.breakthrough is None


def test_what_cannot_be_solved_is_refused():
    box = np.ones((6, 6), bool)
    with pytest.raises(vd.InputError, match="bdf2"):
        vd.Simulation(model_of(box), scheme="splitting")
    with pytest.raises(vd.InputError, match="nothing resists"):
        vd.Simulation(model_of(box, flow=vd.StokesFlow(pressure_drop=1, sides="slip")))
    with pytest.raises(vd.InputError, match="pc_type must stay"):
        vd.Simulation(model_of(box), petsc_options={"pc_type": "lu"})
    with pytest.raises(vd.InputError, match="pressure drop"):
        vd.Simulation(model_of(box)).stepper.set_pressure_drop(1.0)


def test_a_flat_front_crosses_a_box_with_no_walls_at_no_cost():
    flow = vd.StokesFlow("x", 0, capillary_number=1e-2, sides="slip")
    result = vd.Simulation(model_of(np.ones((4, 40), bool), 3, flow=flow), front(14)).run(end=8.0)
    assert result.history["saturation"][-1] == approx(22 / 40, abs=1e-4)
    assert result.values("speed") == approx(1e-2 * TENSION / VISCOSITY, rel=1e-3)
    assert abs(result.history["pressure_drop_pa"][-1]) < 2e-3 * PASCALS


def test_a_solve_that_fails_is_no_step():
    starved = {"ksp_max_it": 1, "snes_max_it": 1}
    simulation = vd.Simulation(
        model_of(slit(), contact_angle=40), front(20), 10.0, rtol=1e-10, petsc_options=starved
    )
    with pytest.raises(vd.SolverError, match="Newton"):
        simulation.run(steps=1)
    assert simulation.stepper.time == 0
