"""The wall energy: its size, its symmetry, its stability, and the angles that it accepts."""

import math

import numpy as np
import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import voxel_dg as vd
from voxel_dg.base.quantities import Degrees

TENSION = 2 * math.sqrt(2) / 3  # at kappa = 1
UNITS = pint.get_application_registry()
angles = st.floats(0, 180).map(Degrees)
seeds, degrees = st.integers(0, 999), st.sampled_from([0, 1, 2])


def minerals(seed):
    """A rough rock of two minerals, and a rough state in it."""
    random = np.random.default_rng(seed)
    labels = random.choice(3, (4, 5, 6), p=[0.7, 0.15, 0.15])
    return vd.Image(labels, pore=0), random.uniform(-1, 1, labels.shape)


def wall_energy(image, c=1.0, **options):
    model = vd.CahnHilliard(image, h=1.0, **{"degree": 0} | options)
    return vd.Simulation(model, c).latest["energy_wall"]


@pytest.mark.parametrize("degree", [0, 1, 2])
@pytest.mark.parametrize("angle", [0, 60, 90, 135])
def test_a_flat_wall_obeys_youngs_law_and_the_box_is_neutral(degree, angle):
    pore = np.indices((3, 12, 5))[1] > 1
    plus, minus = (wall_energy(pore, c, degree=degree, contact_angle=angle) for c in (1, -1))
    assert minus - plus == approx(15 * TENSION * math.cos(math.radians(angle)), abs=1e-12)


def test_the_correction_gives_a_sphere_its_true_area():
    pore = np.linalg.norm(np.indices((20, 20, 20)) + 0.5, axis=0) > 12
    exact = -TENSION / 2 * (4 * math.pi * 12**2 / 8)
    assert wall_energy(pore, contact_angle=0) == approx(exact, rel=0.02)
    assert wall_energy(pore, contact_angle=0, staircase=False) == approx(1.5 * exact, rel=0.02)


def test_the_faces_of_the_box_are_mirrors():
    half = vd.grain_pack((10, 10, 10), radius=3, porosity=0.6).pore
    whole = np.concatenate([half, half[::-1]])
    assert wall_energy(whole, contact_angle=40) == approx(2 * wall_energy(half, contact_angle=40))


def test_angles_by_label_and_by_voxel_agree_and_pore_entries_are_ignored():
    image, c = minerals(0)
    by_label = wall_energy(image, c, contact_angle={1: 30, 2: 140})
    by_voxel = np.array([np.nan, 30, 140])[image.labels]
    assert wall_energy(image, c, contact_angle=by_voxel) == by_label
    alone = [wall_energy(image, c, contact_angle=a) for a in ({1: 30, 2: 90}, {1: 90, 2: 140})]
    assert by_label == approx(sum(alone)) and min(map(abs, alone)) > 0.01
    same = np.full(c.shape, 140, np.uint8)
    assert wall_energy(image, c, contact_angle=same) == wall_energy(image, c, contact_angle=140)


def test_the_energy_is_that_of_the_finite_volumes_written_out():
    (image, c), kappa, angle = minerals(1), 2.0, 50
    model = vd.CahnHilliard(image, degree=0, h=1, kappa=kappa, contact_angle=angle, staircase=False)
    total, wall = ((c**2 - 1) ** 2 / 4)[image.pore].sum(), c - c**3 / 3
    for axis in range(3):
        pore, values, f = (np.moveaxis(a, axis, 0) for a in (image.pore, c, wall))
        total += kappa / 2 * (np.diff(values, axis=0) ** 2)[pore[1:] & pore[:-1]].sum()
        wetted = f[1:][pore[1:] > pore[:-1]].sum() + f[:-1][pore[1:] < pore[:-1]].sum()
        total -= math.sqrt(kappa / 2) * math.cos(math.radians(angle)) * wetted
    assert vd.Simulation(model, c).latest["energy"] == approx(total, rel=1e-12)


@pytest.mark.validation
@given(seeds, degrees, angles, angles, st.integers(-4, 6), st.sampled_from([0.0, 1.0]))
def test_the_energy_never_rises_at_any_step(seed, degree, first, second, exponent, beta):
    image, c = minerals(seed)
    exponent = min(exponent, -2) if beta and degree else exponent  # keeps the test quick
    model = vd.CahnHilliard(
        image, degree=degree, mobility=beta, contact_angle={1: first, 2: second}
    )
    history = vd.Simulation(model, c, step=10.0**exponent).run(steps=5).history
    assert np.diff(history["energy"]).max() <= 1e-12 * history["energy_chemical"][0]
    assert np.ptp(history["mass"]) < 1e-18


@pytest.mark.validation
@settings(max_examples=15)
@given(seeds, degrees, angles, st.sampled_from([1e-4, "auto"]), st.booleans())
def test_swapping_the_fluids_mirrors_the_field(seed, degree, angle, step, bounded):
    image, c = minerals(seed)
    fields = []
    for sign, theta in ((1, angle), (-1, Degrees(180 - angle))):
        model = vd.CahnHilliard(image, degree=degree, contact_angle=theta, bounded=bounded)
        simulation = vd.Simulation(model, sign * c, step=step)
        simulation.run(steps=8)
        fields.append(sign * simulation.stepper.c)
    assert fields[0] == approx(fields[1], abs=1e-9)


@pytest.mark.parametrize(
    ("angle", "words"),
    [
        (-1, "between 0 and 180"),
        (180.5, "between 0 and 180"),
        (math.nan, "between 0 and 180|finite"),
        ("wet", "an angle"),
        (2.356, "looks like radians"),
        ({1: 45, 2: 0.8}, "looks like radians"),
        (np.full((4, 5, 6), 2.356), "look like radians"),
        (UNITS.Quantity(np.ones((4, 5, 6)), "m"), "an angle"),
        (None, "number"),
        ({1: 45}, "solid label 2 has no contact angle"),
        ({1: 45, 2: 200}, "between 0 and 180"),
        ({0: 10, 1: 45, 2: 90}, "label 0 is pore"),
        ({1.5: 45, 2: 90}, "whole number"),
        ({"quartz": 45}, "whole number"),
        (np.full((4, 5, 6), 181), "between 0 and 180"),
        (np.full((4, 5, 6), np.nan), "between 0 and 180|finite"),
        (np.full((6, 5, 4), 45), "shape"),
    ],
)
def test_bad_angles_are_refused(angle, words):
    with pytest.raises(vd.InputError, match=words):
        vd.CahnHilliard(minerals(0)[0], contact_angle=angle)


def test_the_energy_falls_where_the_walls_outweigh_the_bulk():
    """In a slit far narrower than the interface, the lagged wall term needs its stabiliser."""
    slit = np.pad(np.ones((1, 60), bool), ((1, 1), (0, 0)))
    model = vd.CahnHilliard(slit, degree=0, h=1.0, kappa=50.0, contact_angle=10)
    simulation = vd.Simulation(model, lambda x: 0.5 + 0.01 * np.cos(np.pi * x[0] / 60), 1e4)
    history = simulation.run(steps=2).history
    assert history["time"].tolist() == [0, 1e4, 2e4]
    assert (np.diff(history["energy"]) < 0).all()


def test_the_corners_of_flat_walls_are_no_slopes():
    tube = np.pad(np.ones((9, 12, 4), bool), [(2, 2), (2, 2), (0, 0)])
    model = vd.CahnHilliard(tube, h=1, kappa=2, contact_angle=60)
    assert np.concatenate([g for _, g in model.walls()]) == pytest.approx(np.full(168, 0.5))


@pytest.mark.parametrize(
    "angle", ["135 deg", "135°", "2.356194490 rad", UNITS.Quantity(0.75 * math.pi, "rad")]
)
def test_an_angle_may_have_a_unit(angle):
    image, c = minerals(0)
    expected = wall_energy(image, c, contact_angle=135)
    assert wall_energy(image, c, contact_angle=angle) == approx(expected)
    assert wall_energy(image, c, contact_angle={1: angle, 2: 135}) == approx(expected)


def test_an_array_of_angles_may_have_a_unit():
    image, c = minerals(0)
    radians = UNITS.Quantity(np.full(c.shape, math.pi), "rad")
    assert wall_energy(image, c, contact_angle=radians) == wall_energy(image, c, contact_angle=180)


@pytest.mark.parametrize(
    "angle", ["2.5 deg", {1: "2.5 deg", 2: 60}, UNITS.Quantity(np.full((4, 5, 6), 2.5), "deg")]
)
def test_a_run_with_a_small_angle_resumes(angle, tmp_path):
    image, c = minerals(0)
    model = vd.CahnHilliard(image, degree=0, contact_angle=angle)
    first = vd.Simulation(model, c, output=tmp_path).run(steps=1).history["energy_wall"][-1]
    assert vd.Simulation.resume(tmp_path).stepper.measure()["energy_wall"] == first
