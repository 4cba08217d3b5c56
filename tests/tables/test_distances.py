"""Distances from curves that are known in closed form."""

import math

import numpy as np
import pytest
from tables.records import record_of, smooth

from voxel_dg.measured import Series
from voxel_dg.tables.distances import Curves, curves_of, distances

OURS = curves_of("ours", smooth(400))
S = np.linspace(0.05, 0.95, 10)


def measure(*series):
    theirs = Curves("theirs", list(series)).for_fluids(0.03, 1.0)
    return [(found.branch, found.compared, found.rms) for found in distances(OURS, theirs)]


def test_kr_is_compared_where_we_have_it():
    water = np.append(0.2 + 0.5 * S, 0.9)
    kr = np.append(0.2 * S**3 + 0.03 * (-1) ** np.arange(10), 0.8)
    found = measure(Series("kr_water", water, kr, "imbibition"))
    assert found == [("imbibition", 10, pytest.approx(0.03, abs=1e-4))]
    assert [branch for branch, *_ in measure(Series("kr_water", water, kr))] == [
        "drainage",
        "imbibition",
    ]


def test_mercury_is_scaled_and_compared_by_its_saturation():
    pascals = 2000 / (0.1 + S) * 0.480 * -math.cos(math.radians(140)) / 0.03
    found = measure(Series("mercury_pressure", 0.2 + 0.8 * S - 0.04, pascals))
    assert found == [("drainage", 10, pytest.approx(0.04, abs=1e-4))]


def test_residuals_are_compared_with_lands_curve():
    residual = S / (1 + (1 / 0.3 - 1 / 0.8) * S) + 0.02
    assert measure(Series("residual_oil", S, residual)) == [(None, 10, pytest.approx(0.02))]


def test_what_we_lack_has_no_distance():
    assert measure(Series("resistivity_index", S, S**-2)) == [(None, 0, None)]


def test_a_run_with_jumps_is_at_no_distance_from_itself():
    drainage = [(1, 1, 0, 0), (1, 1, 0, 900), (0.8, 0.6, 0, 1000), (0.5, 0.1, 0.2, 1000)]
    ours = curves_of("a", record_of(drainage, [(0.7, 0.3, 0, 500), (0.7, 0.3, 0, 0)]))
    assert [found.rms for found in distances(ours, ours)] == pytest.approx([0] * 7)
