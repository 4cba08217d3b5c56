"""Berea sandstone: the results that must not drift, and the demos that show them."""

import csv

import numpy as np
import pytest
from support import ROOT, python, shared

import voxel_dg as vd

pytestmark = pytest.mark.validation


def berea(size):
    return vd.read_image(shared("data/berea_400.npz"), crop=",".join([f"0:{size}"] * 3))


def at(result, leg, name, saturations):
    """A column of a leg at these water saturations."""
    rows = sorted(result.record.rows_of(leg), key=lambda row: row.water)
    return np.interp(saturations, [row.water for row in rows], [getattr(r, name) for r in rows])


def demo(name, *words, folder):
    python(ROOT / "demos" / f"{name}.py", *words, "-o", folder)
    assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")


@pytest.fixture(scope="module")
def crop(tmp_path_factory):
    return vd.scal(berea(112), tmp_path_factory.mktemp("berea"))


def test_land_s_constant_stays(crop):
    assert crop.summary["initial_oil"] == pytest.approx(0.955, abs=0.005)
    assert crop.summary["land_c"] == pytest.approx(0.582, rel=0.1)


@pytest.mark.parametrize(
    ("branch", "water", "kr_water", "kr_oil"),
    [
        (
            "drainage",
            [0.2, 0.4, 0.6, 0.8],
            [0.0006, 0.0485, 0.0721, 0.512],
            [0.891, 0.693, 0.287, 0.214],
        ),
        ("imbibition", [0.2, 0.3, 0.4], [0.0014, 0.0052, 0.0109], [0.81, 0.67, 0]),
    ],
)
def test_the_relative_permeabilities_stay(crop, branch, water, kr_water, kr_oil):
    leg = getattr(crop.record, branch)
    assert at(crop, leg, "kr_water", water) == pytest.approx(kr_water, rel=0.2)
    assert at(crop, leg, "kr_oil", water) == pytest.approx(kr_oil, abs=0.03)


def test_no_gap_in_the_curves_is_wide(crop):
    for name in ("water_saturation", "water_saturation_averaged"):
        assert abs(np.diff(crop[name])).max() < 0.06


def test_refining_moves_half_drainage_little(tmp_path):
    options = {"receding_angle": 10, "cycles": 1, "properties": [], "unresolved_water": 0}
    halves = []
    for rock in (berea(56), berea(56).refine(2)):
        result = vd.scal(rock, tmp_path, overwrite=True, within_jumps=False, **options)
        halves.append(np.interp(0.5, result["water_saturation"][::-1], result["pressure_pa"][::-1]))
    assert halves[1] == pytest.approx(halves[0], rel=0.07)


def test_the_demo_lays_a_finished_analysis_beside_its_cores(crop, tmp_path):
    measured = shared("laboratory")
    demo("core_analysis", "--berea", crop.folder, "--laboratory", measured, folder=tmp_path)
    with (tmp_path / "core_analysis.csv").open() as file:
        oak = next(row for row in csv.DictReader(file) if row["fluid"] == "oil")
    table = np.genfromtxt(measured / "oak_drainage_kr.csv", delimiter=",", names=True, dtype=None)
    points = table[table["phase"] == "oil"]
    misses = at(crop, crop.record.drainage, "kr_oil", points["Sw"]) - points["kr"]
    assert float(oak["rms"]) == pytest.approx(np.sqrt(np.mean(misses**2)), rel=0.05)


def test_the_demos_of_trapping_and_wettability_run_on_a_pack(pack, tmp_path):
    np.save(image := tmp_path / "pack.npy", pack.pore)
    demo("trapping_curve", image, "--initial", 0.4, 0.8, folder=tmp_path)
    trapping = np.genfromtxt(tmp_path / "trapping.csv", delimiter=",", names=True)
    assert trapping["initial_oil"] == pytest.approx([0.4, 0.8], abs=0.004)
    demo("amott", image, "--fractions", 0, 1, folder=tmp_path)
    amott = np.genfromtxt(tmp_path / "amott.csv", delimiter=",", names=True)
    assert amott["amott_harvey"] == pytest.approx([1, -1], abs=0.1)
