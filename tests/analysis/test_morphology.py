"""The measures of shape, on shapes whose answers are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import ndimage

from voxel_dg import analysis
from voxel_dg.base.errors import InputError

Z, Y, X = np.indices((40, 40, 40)) + 0.5
RADIUS = np.sqrt((X - 20.2) ** 2 + (Y - 19.7) ** 2 + (Z - 20.1) ** 2)


def diffuse(distance):
    """The equilibrium profile at kappa = h², positive where the distance is."""
    return np.tanh(distance / np.sqrt(2))


def fields(dimensions):
    shapes = array_shapes(min_dims=dimensions, max_dims=dimensions, max_side=7)
    values = st.sampled_from([-1.0, -0.3, 0.6, 1.0, np.nan])
    return arrays(float, shapes, elements=values, fill=st.nothing()).filter(
        lambda c: np.isfinite(c).any()
    )


@pytest.mark.parametrize("radius", [3, 8, 14])
def test_area_of_a_sphere(radius):
    exact = 4 * np.pi * radius**2
    assert analysis.interfacial_area(diffuse(radius - RADIUS)) == pytest.approx(exact, rel=0.01)
    assert analysis.interfacial_area(np.sign(radius - RADIUS)) == pytest.approx(exact, rel=0.02)
    grain = np.where(radius > RADIUS, np.nan, 1.0)
    assert analysis.wetted_area(grain, 1) == pytest.approx(exact, rel=0.02)
    assert analysis.wetted_area(grain, -1) == 0


def test_a_planar_drop_has_the_circumference_and_no_top_or_bottom():
    distance = np.hypot(X[0] - 20.2, Y[0] - 19.7)
    assert analysis.interfacial_area(diffuse(12 - distance)) == pytest.approx(24 * np.pi, rel=0.01)
    disc = np.where(distance < 12, np.nan, -1.0)
    assert analysis.wetted_area(disc[np.newaxis], -1) == pytest.approx(24 * np.pi, rel=0.02)


@pytest.mark.parametrize("slope", [(0, 0), (0.5, 0), (0.4, 0.4)])
def test_a_tilted_interface_across_a_duct(slope):
    secant = np.sqrt(1 + slope[0] ** 2 + slope[1] ** 2)
    c = diffuse((X - 20.1 + slope[0] * (Y - 20) + slope[1] * (Z - 20)) / secant)
    c[(abs(Y - 20) > 15) | (abs(Z - 20) > 10)] = np.nan
    # Within half a voxel of the walls there are no cell centres to see the slope: each row
    # of cells across the duct may miss one face, which counts as a component of the normal.
    unseen = (20 * slope[0] + 30 * slope[1]) / secant
    assert analysis.interfacial_area(c) == pytest.approx(30 * 20 * secant, abs=unseen + 1e-3)


@pytest.mark.parametrize("degrees", [60, 90, 120])
def test_a_drop_on_a_wall(degrees):
    radius, angle = 14, np.radians(degrees)
    distance = np.sqrt((X - 20.2) ** 2 + (Y - 19.7) ** 2 + (Z - 4 + radius * np.cos(angle)) ** 2)
    c = np.where(Z < 4, np.nan, diffuse(radius - distance))
    cap = 2 * np.pi * radius**2 * (1 - np.cos(angle))
    assert analysis.interfacial_area(c) == pytest.approx(cap, rel=0.02)
    # The cells that touch the wall see the drop's section half a voxel above it.
    base = np.pi * (radius**2 - (radius * np.cos(angle) + 0.5) ** 2)
    assert analysis.wetted_area(c, 1) == pytest.approx(base, rel=0.02)
    assert analysis.wetted_area(c, 1) + analysis.wetted_area(c, -1) == pytest.approx(40 * 40)


def test_phases_on_two_sides_of_a_thin_wall_share_no_interface():
    c = np.sign(X - 20.5)
    c[c == 0] = np.nan
    assert analysis.interfacial_area(c) == 0
    assert analysis.wetted_area(c, 1) == pytest.approx(40 * 40)


def test_euler_characteristic_of_ball_torus_and_shell():
    torus = np.hypot(np.hypot(X - 20, Y - 20) - 12, Z - 20) < 4
    shell = (RADIUS > 8) & (RADIUS < 12)
    assert analysis.euler_characteristic(RADIUS < 5) == 1
    assert analysis.euler_characteristic(torus) == 0
    assert analysis.euler_characteristic(shell) == 2
    assert analysis.euler_characteristic(torus | (RADIUS < 5)) == 1
    assert analysis.euler_characteristic(~shell) == 3  # a ball, and a box with a cavity
    assert analysis.euler_characteristic(np.where(shell, 1, -1), phase=-1) == 3


@given(fields(2))
def test_planar_euler_characteristic_is_clusters_minus_holes(c):
    outside = np.pad(~(c > 0), 1, constant_values=True)
    holes = ndimage.label(outside, np.ones((3, 3)))[1] - 1
    assert analysis.euler_characteristic(c) == ndimage.label(c > 0)[1] - holes


def test_clusters_join_through_faces_only():
    c = -np.ones((6, 6, 6))
    c[:2, :2, :2] = c[2:5, 2:5, 2:5] = c[5, 0, 0] = 1
    assert analysis.cluster_sizes(c).tolist() == [27, 8, 1]
    assert analysis.cluster_sizes(c, -1).tolist() == [216 - 36]
    assert analysis.cluster_sizes(np.ones((2, 2)), -1).size == 0


def test_trapped_is_what_has_no_path_to_the_outlet():
    n = np.nan
    c = [
        [-1, 1, -1, -1, 1, -1],
        [n, n, n, n, 1, n],
        [1, 1, 1, -1, -1, -1],
    ]
    assert analysis.trapped_saturation(c, "x") == pytest.approx(3 / 13)
    assert analysis.trapped_saturation(c, "y") == pytest.approx(4 / 13)
    assert analysis.trapped_saturation(c, "x", phase=1) == pytest.approx(6 / 13)


def test_saturation_profile():
    c = [[1, 1, np.nan, -1], [1, 0, np.nan, np.nan]]
    np.testing.assert_allclose(analysis.saturation_profile(c, "x"), [1, 0.75, np.nan, 0])
    np.testing.assert_allclose(analysis.saturation_profile(c, "y"), [2 / 3, 0.75])


@given(fields(3), st.permutations(range(3)))
def test_turning_the_sample_and_swapping_the_phases_changes_nothing(c, order):
    twin = -c.transpose(order)[::-1]
    area = pytest.approx(analysis.interfacial_area(c), rel=1e-3)
    assert analysis.interfacial_area(twin) == area
    assert analysis.wetted_area(twin, -1) == pytest.approx(analysis.wetted_area(c, 1), rel=1e-3)
    assert analysis.euler_characteristic(twin, -1) == analysis.euler_characteristic(c, 1)
    assert analysis.cluster_sizes(twin, -1).sum() == (c > 0).sum()


@pytest.mark.parametrize(
    ("c", "phase", "words"),
    [([1.0], 1, "2D or 3D"), ([[np.nan]], 1, "no cell"), ([[1.0]], 0, "1 or -1")],
)
def test_bad_input_is_named(c, phase, words):
    with pytest.raises(InputError, match=words):
        analysis.cluster_sizes(c, phase)
