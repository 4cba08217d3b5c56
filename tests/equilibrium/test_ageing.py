"""Ageing changes the walls that oil has touched, and no others.

A meniscus crosses a slit of width w when the pressure passes 2 cos(theta) / w.
"""

import numpy as np
import pytest

WIDTH, RECEDING = 8, 20.0
SLIT = np.pad(np.ones((WIDTH, 60), bool), ((1, 1), (0, 0)))


def balance(angle):
    return 2 * np.cos(np.radians(angle)) / WIDTH


def oil_after(fluids, pressure, **options):
    fluids.settle(pressure, **options)
    fluids.accept()
    return fluids.saturation()


def test_oil_returns_by_itself_along_walls_that_have_turned_oil_wet(at_rest):
    fluids = at_rest(SLIT, RECEDING)
    assert oil_after(fluids, 1.1 * balance(RECEDING)) > 0.95
    fluids.turn(140.0)
    assert (
        0.1 < oil_after(fluids, 1.5 * balance(140), give_up=lambda: fluids.saturation() < 0.8) < 0.8
    )
    assert oil_after(fluids, 0.85 * balance(140)) > 0.9


def test_water_returns_at_the_receding_angle_as_far_as_the_aged_walls(at_rest):
    fluids = at_rest(SLIT, RECEDING)
    aged = oil_after(fluids, 1.1 * balance(RECEDING), give_up=lambda: fluids.saturation() > 0.2)
    fluids.turn(70.0)
    assert aged < 0.7 and oil_after(fluids, 1.1 * balance(RECEDING)) > 0.95
    assert oil_after(fluids, balance(50)) == pytest.approx(aged, abs=0.06)
