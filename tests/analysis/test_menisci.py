"""Contact angles and curvature of voxelised shapes, at random tilts, offsets and sizes.

With `-m validation -s` the long tests print the errors that docs/measure.md gives.
"""

import numpy as np
import pytest
from analysis import shapes
from support import known_miss, no_worse, shared

import voxel_dg as vd

LONG = pytest.mark.validation
TRIALS = [2, pytest.param(20, marks=LONG)]


def measured(labels, **options):
    return vd.measure(labels, water=shapes.WATER, oil=shapes.OIL, properties=[], **options)


def worst(name, errors):
    """Of the clean shapes, and of those with flipped voxels."""
    clean, noisy = np.abs(errors).max(axis=0)
    print(f"\n{name}: at most {clean:.1f} clean and {noisy:.1f} flipped", end=" ")
    return clean, noisy


def curvature_errors(rng, labels, exact):
    found = [measured(voxels).summary for voxels in (labels, shapes.flipped(rng, labels))]
    return [100 * (summary["curvature_per_voxel"] / exact - 1) for summary in found]


@pytest.mark.parametrize("trials", TRIALS)
@pytest.mark.parametrize("wall", ["flat", "grain"])
@pytest.mark.parametrize(("angle", "limit"), [(30, 8), (45, 5), (90, 5), (135, 5), (150, 8)])
def test_the_mean_angle_of_a_drop(angle, limit, wall, trials):
    rng = np.random.default_rng([angle, trials, len(wall)])
    errors = []
    for trial in range(trials):
        radius = 10 if trial < trials * 0.75 else rng.uniform(10, 16)
        grain = rng.uniform(10, 30) if wall == "grain" else None
        fluid = shapes.WATER if trial % 2 else shapes.OIL
        labels = shapes.drop(rng, radius, angle, grain, fluid=fluid)
        found = [measured(voxels).summary for voxels in (labels, shapes.flipped(rng, labels))]
        errors.append([summary["contact_angle"]["mean"] - angle for summary in found])
    clean, noisy = worst(f"{angle}° on a {wall} wall", errors)
    assert clean < limit and noisy < 2 * limit


@pytest.mark.parametrize("tilt", [0, 3, 45])
def test_walls_along_the_grid(tilt):
    rng = np.random.default_rng(tilt)
    normal = np.array([np.cos(np.radians(tilt)), 0, np.sin(np.radians(tilt))])
    for angle, limit in [(30, 8), (60, 5), (120, 5), (150, 8)]:
        summary = measured(shapes.drop(rng, 10, angle, normal=normal)).summary
        assert summary["contact_angle"]["mean"] == pytest.approx(angle, abs=limit)


@pytest.mark.parametrize("trials", TRIALS)
@pytest.mark.parametrize("radius", [6, 12])
def test_the_curvature_of_a_ball(radius, trials):
    rng = np.random.default_rng([radius, trials])
    errors = [curvature_errors(rng, shapes.ball(rng, radius), 2 / radius) for _ in range(trials)]
    clean, noisy = worst(f"ball of radius {radius}", errors)
    assert clean < 5 and noisy < 10


def test_a_ball_of_water_has_a_negative_curvature():
    labels = shapes.OIL - shapes.ball(np.random.default_rng(0), 7)
    assert measured(labels).summary["curvature_per_voxel"] == pytest.approx(-2 / 7, rel=0.05)


def ring_errors(neck, meridian, trials):
    rng = np.random.default_rng([neck, meridian, trials])
    errors = [curvature_errors(rng, *shapes.ring(rng, neck, meridian)) for _ in range(trials)]
    return worst(f"ring of radii {neck} and {meridian}", errors)


@pytest.mark.parametrize("trials", [1, pytest.param(8, marks=LONG)])
@pytest.mark.parametrize(("neck", "meridian"), [(24, 8), (30, 6)])
def test_the_saddle_of_a_pendular_ring(neck, meridian, trials):
    clean, noisy = ring_errors(neck, meridian, trials)
    assert clean < 5 and noisy < 10


@LONG
@known_miss("up to 20 % where the ring is 7 voxels wide and its two curvatures half cancel")
def test_a_narrow_ring():
    clean, noisy = ring_errors(12, 6, 8)
    no_worse(clean, 22)
    no_worse(noisy, 45)
    assert clean < 5 and noisy < 10


@pytest.mark.parametrize("axis", range(3))
def test_a_planar_drop_in_any_plane(axis):
    labels = shapes.drop(np.random.default_rng(1), 20, 60, planar=True)
    summary = measured(np.moveaxis(labels, 0, axis)).summary
    assert summary["contact_angle"]["mean"] == pytest.approx(60, abs=5)
    assert summary["curvature_per_voxel"] == pytest.approx(1 / 20, rel=0.05)
    assert summary["interfacial_area_voxel2"] == pytest.approx(20 * np.radians(240), rel=0.03)


@pytest.mark.parametrize("radius", [1.5, 2, 2.5])
def test_a_surface_that_is_too_small_has_no_value(radius):
    found = measured(shapes.ball(np.random.default_rng(2), radius))
    assert found.summary["curvature_per_voxel"] is None
    assert np.isnan(found.ganglia["curvature_per_voxel"]).all()
    assert "too small for a curvature" in found.summary["warnings"][-1]


def test_a_meniscus_in_a_narrow_tube_has_no_value():
    labels = np.full((6, 6, 20), shapes.ROCK)
    labels[2:4, 2:4] = np.where(np.arange(20) < 10, shapes.OIL, shapes.WATER)
    summary = measured(labels).summary
    assert summary["contact_angle"]["mean"] is None and summary["curvature_per_voxel"] is None
    assert "too small for a contact angle" in summary["warnings"][0]


def finney(edge, radius):
    centres = np.loadtxt(shared("data/finney_centres.csv"), delimiter=",", skiprows=1) * radius
    grid = np.arange(edge) - (edge - 1) / 2
    pore = np.ones((edge,) * 3, bool)
    for x, y, z in centres[(abs(centres) < edge / 2 + radius).all(axis=1)]:
        squares = (grid[:, None, None] - z) ** 2 + (grid[:, None] - y) ** 2 + (grid - x) ** 2
        pore &= squares > radius**2
    return pore


def pressure_errors(pore, folder):
    """In percent, at the levels of a drainage whose labels hold a tenth to nine tenths of water."""
    image = vd.Image(pore, voxel_size="5 um")
    result = vd.scal(image, folder, cycles=1, properties=[], within_jumps=False)
    errors = []
    for step in result.steps:
        labels = np.where(pore, 2 * (result.fraction(step)[result.window] > 0.5), shapes.ROCK)
        if 0.1 < (water := (labels == shapes.WATER).sum() / pore.sum()) < 0.9:
            summary = measured(vd.Image(labels, [0, 2], "5 um")).summary
            pressure = summary["capillary_pressure_pa"] or np.nan
            errors.append(100 * (pressure / result["pressure_pa"][step] - 1))
            print(f"\nwater {water:.2f}, {summary['curvature_points']} points: {errors[-1]:+.1f} %")
    return np.array(errors)


@LONG
@pytest.mark.parametrize("radius", [15, 20])
def test_the_pressure_in_finneys_pack(radius, tmp_path):
    errors = pressure_errors(finney(5 * radius, radius), tmp_path)
    assert len(errors) > 3 and abs(errors).max() < 10


@LONG
@known_miss("up to 16 % low with grains of radius 11, whose menisci are 3 to 5 voxels wide")
def test_the_pressure_in_a_coarse_pack(tmp_path):
    largest = np.nanmax(abs(pressure_errors(finney(72, 11), tmp_path)))
    no_worse(largest, 22)
    assert largest < 10


@LONG
def test_the_pressure_in_berea(tmp_path):
    errors = pressure_errors(
        np.load(shared("data/berea_400.npz"))["pore"][:100, :100, :100], tmp_path
    )
    assert np.isfinite(errors).sum() > 2 and np.nanmax(abs(errors)) < 15
