"""The demos that measure a scan, and relax it under the angles that they found."""

import csv

import pytest
from support import ROOT, python, shared

pytestmark = pytest.mark.validation


def run(name, folder, *arguments):
    python(ROOT / "demos" / f"{name}.py", *arguments, "-o", folder)
    assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    return list(csv.DictReader((folder / f"{name}.csv").read_text().splitlines()))


def test_drops_stay_under_their_own_angle_and_move_under_others(tmp_path):
    measured, _, *guesses = rows = run("scan_relaxation", tmp_path)
    assert float(measured["in_place"]) > 0.97
    assert all(float(guess["in_place"]) < 0.95 for guess in guesses)
    assert [float(row["volume"]) for row in rows] == pytest.approx([1] * 4, abs=0.01)


def test_the_oil_of_a_real_scan_stays_under_its_measured_angles_and_not_on_oil_wet_walls(tmp_path):
    measured, _, _, oil_wet = run("scan_relaxation", tmp_path, shared("data/oil_brine.npz"))
    assert float(measured["in_place"]) > 0.8 > 0.6 > float(oil_wet["in_place"])


def test_the_ganglia_of_a_real_scan_beside_those_that_scal_traps(tmp_path):
    scan, trapped = run("ganglia", tmp_path, shared("data/oil_brine.npz"), "--advancing", "40")
    assert float(scan["saturation"]) == pytest.approx(0.259, abs=1e-3)
    assert float(trapped["saturation"]) == pytest.approx(0.259, abs=0.1)
