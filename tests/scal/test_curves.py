"""The curves of an analysis: their order, their steps, and exact values in tubes."""

import csv

import numpy as np
import pytest
from scipy import ndimage
from support import known_miss

import voxel_dg as vd

TUBE = np.pad(np.ones((8, 8, 30), bool), ((1, 1), (1, 1), (0, 0)))


def oil_fraction(c):
    return 1 / 2 + (np.arcsin(c) + c * np.sqrt(1 - c**2)) / np.pi


def test_the_branches_follow_each_other_and_pass_through_zero(analysed):
    cycle, pressure, water = (analysed[n] for n in ("cycle", "pressure_pa", "water_saturation"))
    assert (np.diff(cycle) >= 0).all() and analysed["settled"].all()
    sign = np.where(cycle[1:] == 2, -1, 1)
    assert (np.diff(pressure) * sign > 0).all() and (np.diff(water) * sign < 1e-3).all()
    assert cycle[pressure == 0].tolist() == [1, 2, 3] and pressure.min() < 0
    assert water[cycle == 1][-1] < 0.01 and pressure[-1] == pressure[cycle == 1][-1]
    np.testing.assert_allclose(pressure, analysed["pressure_scaled"] * 0.03 / 5e-6, rtol=1e-9)


def test_the_saturation_moves_in_small_steps_except_across_a_jump(analysed):
    pressure, moved = analysed["pressure_scaled"], abs(np.diff(analysed["water_saturation"]))
    jumps = moved > 0.056
    assert (~jumps).sum() > 30
    assert (abs(np.diff(pressure))[jumps] < 0.006 * np.hypot(pressure[1:], 0.3)[jumps]).all()


def test_the_columns_are_those_of_the_stored_fields(analysed):
    start, stop = analysed.summary["averaged_layers"]
    assert 0 < start < stop < 40
    with (analysed.folder / "scal.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in rows[::6]:
        c = analysed.field("c", int(row["step"]))
        water = 1 - oil_fraction(c)
        assert float(row["water_saturation"]) == pytest.approx(np.nanmean(water), abs=1e-4)
        inside = np.nanmean(water[:, :, start:stop])
        assert float(row["water_saturation_averaged"]) == pytest.approx(inside, abs=1e-4)


def test_the_residual_oil_is_cut_off_and_does_not_flow(analysed):
    last = np.flatnonzero(analysed["cycle"] == 2)[-1]
    oil, s = analysed.field("c", last) > 0, analysed.summary
    assert analysed["trapped_oil"][last] == pytest.approx(1 - analysed["water_saturation"][last])
    assert analysed["kr_oil"][last] == 0 < analysed["kr_water"][last] < 1
    assert s["residual_oil"] == pytest.approx(
        s["initial_oil"] / (1 + s["land_c"] * s["initial_oil"])
    )
    bodies = analysed.record.facts.trapped_bodies
    sizes = np.bincount(ndimage.label(oil)[0].ravel())[1:]
    assert s["residual_oil"] > 0.1
    assert np.repeat(bodies.voxels, bodies.count).tolist() == sorted(sizes)


def test_permeabilities_are_those_of_each_fluid_s_voxels(analysed, pack):
    """Whole voxels are a coarser measure than cut ones, but come from another solve."""
    part = np.s_[:, :, slice(*analysed.summary["averaged_layers"])]
    k = vd.permeability(vd.Image(analysed.mask[part], voxel_size=pack.voxel_size))
    assert analysed.summary["permeability_md"] == pytest.approx(k.permeability_md, rel=2e-3)
    for fluid, sign in (("oil", 1), ("water", -1)):
        kr = np.where(analysed["cycle"] == 1, analysed[f"kr_{fluid}"], 9)
        step = abs(kr - 0.6).argmin()
        whole = vd.permeability(sign * analysed.field("c", step)[part] > 0).permeability_voxel2
        assert 0.2 < kr[step] < 0.95
        assert kr[step] == pytest.approx(whole / k.permeability_voxel2, abs=0.06)


def test_a_tube_has_its_exact_properties(tmp_path):
    result = vd.scal(vd.Image(TUBE, voxel_size="2 um"), tmp_path, tension="20 mN/m", cycles=1)
    s, entry = result.summary, 1.6996 * 0.02 / 8e-6
    assert s["breakthrough_pressure_pa"] == pytest.approx(entry, rel=0.1)
    assert s["formation_factor"] == pytest.approx(100 / 64, rel=1e-3)
    assert s["permeability_voxel2"] == pytest.approx(0.03721 * 64 * 0.64, rel=2e-3)
    j = result["pressure_pa"] * np.sqrt(s["permeability_voxel2"] * 4e-12 / 0.64) / 0.02
    np.testing.assert_allclose(result["leverett_j"], j / np.cos(np.pi / 6), rtol=3e-3)
    assert [result[n][0] for n in ("kr_water", "kr_oil", "resistivity_index")] == [1, 0, 1]
    assert result["kr_oil"][-1] > 0.95 and s["residual_oil"] is None
    assert any("in a straight line" in warning for warning in s["warnings"])


@pytest.mark.parametrize("axis", ["y", "z"])
def test_any_axis_gives_the_same_curve(pack, tmp_path, axis):
    options = {"pressures": [0.8, 1.1, 1.6], "cycles": 1}
    along_x = vd.scal(pack.pore, tmp_path / "x", **options)
    turned = vd.scal(
        np.swapaxes(pack.pore, 2, "zy".index(axis)), tmp_path / "t", axis=axis, **options
    )
    for name in ("water_saturation_averaged", "kr_oil", "kr_water"):
        np.testing.assert_allclose(turned[name], along_x[name], atol=3e-3)
    assert 0.1 < along_x["water_saturation"][1] < 0.9


def test_each_mineral_has_its_own_entry_pressure(tmp_path):
    """Two square tubes of the same width, side by side."""
    labels = np.concatenate([~TUBE * 1, ~TUBE * 2])
    result = vd.scal(labels, tmp_path, receding_angle={1: 60, 2: 0}, cycles=1, properties=[])
    jumps = np.flatnonzero(np.diff(result["water_saturation"]) < -0.3) + 1
    np.testing.assert_allclose(result["pressure_scaled"][jumps], [1 / 4, 1.8862 / 4], rtol=0.1)


@pytest.mark.parametrize(
    ("width", "angle"),
    [
        (8, 45),
        (12, 60),
        pytest.param(6, 60, marks=known_miss("+13 %")),
    ],
)
def test_the_entry_pressure_of_a_planar_slit(tmp_path, width, angle):
    slit = np.pad(np.ones((width, 30), bool), ((1, 1), (0, 0)))
    found = vd.scal(slit, tmp_path, receding_angle=angle, cycles=1).breakthrough["pressure_scaled"]
    assert found == pytest.approx(2 * np.cos(np.radians(angle)) / width, rel=0.1)


def test_an_oil_wet_rock_takes_water_only_by_force(pack, analysed, tmp_path):
    s = vd.scal(pack, tmp_path, advancing_angle=150, cycles=3, properties=[]).summary
    wet = analysed.summary
    assert wet["amott_water"] > 0.95 and wet["amott_oil"] < 0.05
    assert s["amott_water"] < 0.1 and s["amott_oil"] > 0.8 and s["usbm"] < 0


def test_drainage_stops_at_the_initial_oil_and_counts_unresolved_water(pack, analysed, tmp_path):
    result = vd.scal(
        pack, tmp_path, initial_oil=0.72, unresolved_water=0.2, cycles=1, properties=[]
    )
    water, pressure = result["water_saturation_averaged"], result["pressure_pa"]
    assert water[-1] < 0.284 < water[-2]
    assert water[-1] > 0.276 or pressure[-1] < 1.006 * pressure[-2]  # or else it is a true jump
    first = analysed["cycle"] == 1
    plain = np.interp(
        result["pressure_pa"][-1],
        analysed["pressure_pa"][first],
        analysed["water_saturation_averaged"][first],
    )
    assert plain == pytest.approx((water[-1] - 0.2) / 0.8, abs=0.02)


def test_a_mask_refers_the_properties_to_the_sample(tmp_path):
    wide, sample = (np.pad(a, ((4, 4), (4, 4), (0, 0))) for a in (TUBE, np.ones_like(TUBE)))
    options = {"pressures": [0.3, 0.6], "cycles": 1}
    masked = vd.scal(vd.Image(wide | ~sample, mask=sample), tmp_path / "masked", **options)
    plain = vd.scal(TUBE, tmp_path / "plain", **options)
    for name in ("porosity", "permeability_voxel2", "formation_factor", "initial_oil"):
        assert masked.summary[name] == pytest.approx(plain.summary[name], rel=1e-3)
