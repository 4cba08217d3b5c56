"""Runs each demo of wetting, scans and automatic steps small, and checks its numbers."""

from argparse import Namespace
from importlib import import_module
from itertools import product

import pytest
from pytest import approx
from support import known_miss

# The angles that drops take where terraces pin them, or where the contact circle is too small.
MISSES = {
    ("1:4", 135): 128.7,
    ("1:10", 45): 52.2,
    ("1:10", 60): 67.3,
    ("pole", 135): 126.0,
    ("flat-3d", 150): 157.7,
}
DROPS = [
    *product(("1:1", "1:2", "1:4", "1:10"), (45, 60, 120, 135)),
    *[("111", 135), ("grain", 135), ("pole", 135), ("flat-3d", 150)],
]


@pytest.mark.parametrize(("degree", "angles"), [(0, "30 60 90 120 150"), (1, "30 150")])
def test_a_drop_on_a_flat_wall_takes_its_angle(demo, degree, angles):
    found = demo(f"sessile_drop --walls flat --degree {degree} --angles {angles}")("sessile_drop")
    assert found["corrected"] == approx(found["angle"], abs=3)


@pytest.mark.usefixtures("importable")
@pytest.mark.parametrize(
    ("wall", "angle"),
    [pytest.param(*d, marks=known_miss(f"{MISSES[d]}°")) if d in MISSES else d for d in DROPS],
)
def test_a_drop_takes_its_angle_within_5_degrees(wall, angle):
    script = import_module("sessile_drop")
    options = Namespace(radius=None, degree=0, kappa=2.0, end=1e5)
    miss = abs(script.settle(script.WALLS[wall], angle, True, options)[0] - angle)
    if (wall, angle) in MISSES and miss > abs(MISSES[wall, angle] - angle) + 0.5:
        pytest.fail(f"the known miss has grown to {miss:.1f}°")
    assert miss < 5


def test_sloping_walls_need_the_correction(demo):
    found = demo("sessile_drop --walls 1:1 1:2 111 --angles 120 --end 2e4")("sessile_drop")
    assert found["corrected"] == approx(120, abs=5)
    assert (found["uncorrected"] > 130).all()
    # Young's law with the area of a 45° staircase: cos(theta) = sqrt(2) cos(120°).
    assert found["uncorrected"][0] == approx(135, abs=2)


def test_a_drop_on_a_grain_takes_its_angle(demo):
    found = demo("sessile_drop --walls pole --angles 60 --end 2e4")("sessile_drop")
    assert found["corrected"] == approx(60, abs=5)
    assert found["uncorrected"] < 45


def test_each_fluid_takes_the_mineral_that_it_wets(demo):
    neutral, mixed = demo("mixed_wet --size 80 64 --end 200")("mixed_wet")
    assert neutral["energy_wall"] == 0 > mixed["energy_wall"]
    assert mixed["covered_1"] > neutral["covered_1"] + 0.15
    assert mixed["covered_2"] < neutral["covered_2"] - 0.15
    assert mixed["saturation"] == approx(neutral["saturation"], abs=1e-12)


def test_automatic_steps_are_of_second_order_and_save_work(demo):
    table = demo(
        "automatic_steps --studies order coarsening pfhub --size 32 --pfhub-size 64 --pfhub-end 15"
    )
    assert table("order")["order"][[3, 7]] == approx([1, 2], abs=0.1)
    automatic, *fixed = table("coarsening")
    assert automatic["error"] < 0.02
    assert 10 * automatic["steps"] < min(row["steps"] for row in fixed if row["error"] < 0.02)
    finest_splitting, *_, finest_automatic = table("work")[2:]
    assert finest_automatic["error"] < finest_splitting["error"]
    assert finest_automatic["krylov"] < finest_splitting["krylov"]
