"""The curves of an analysis: their order, their steps, and exact values in tubes."""

import csv

import numpy as np
import pytest
from scipy import ndimage
from support import known_miss, no_worse

import voxel_dg as vd

TUBE = np.pad(np.ones((8, 8, 30), bool), ((1, 1), (1, 1), (0, 0)))


def oil_fraction(c):
    return 1 / 2 + (np.arcsin(c) + c * np.sqrt(1 - c**2)) / np.pi


@pytest.fixture(scope="module")
def smooth(pack, tmp_path_factory):
    """Without a skin and without the pump, so that the fields tell all."""
    folder = tmp_path_factory.mktemp("smooth")
    return vd.scal(pack, folder, unresolved_water=0, within_jumps=False)


def test_the_branches_follow_each_other_and_pass_through_zero(analysed):
    cycle, applied = analysed["cycle"], analysed["applied_pressure_pa"]
    assert (np.diff(cycle) >= 0).all() and analysed["settled"].all()
    sign = np.where(cycle[1:] == 2, -1, 1)
    assert (np.diff(applied) * sign >= 0).all()
    assert (np.diff(analysed["water_saturation_averaged"]) * sign < 5e-3).all()
    assert set(cycle[applied == 0]) == {1, 2, 3} and applied.min() < 0
    assert applied[-1] == applied[cycle == 1][-1]
    scaled = analysed["pressure_scaled"]
    np.testing.assert_allclose(analysed["pressure_pa"], scaled * 0.03 / 5e-6, rtol=1e-9)


def test_drainage_ends_at_a_connate_saturation_only_with_a_skin(analysed, smooth):
    end = analysed.record.rows_of(analysed.record.drainage)[-1]
    in_skin = analysed.summary["unresolved_water"] * (1 + 4.5**2) ** -0.25
    assert end.water_saturation == pytest.approx(in_skin, abs=0.01) and in_skin > 0.05
    assert 0 <= end.kr_water < 1e-3 and np.isfinite(analysed["resistivity_index"]).all()
    assert smooth["water_saturation"].min() < 0.01


def test_without_the_pump_only_a_jump_moves_the_saturation_far(smooth):
    pressure, moved = smooth["pressure_scaled"], abs(np.diff(smooth["water_saturation"]))
    jumps = moved > 0.058
    assert (~jumps).sum() > 20 and jumps.any() and not smooth["within_jump"].any()
    assert (abs(np.diff(pressure))[jumps] < 0.006 * np.hypot(pressure[1:], 0.3)[jumps]).all()


def test_the_pump_fills_the_jumps_at_a_lower_pressure(analysed, smooth):
    assert abs(np.diff(analysed["water_saturation_averaged"])).max() < 0.06
    held = (analysed["within_jump"] == 1) & (analysed["cycle"] == 1)
    assert held.sum() > 4
    assert (analysed["pressure_pa"][held] < analysed["applied_pressure_pa"][held]).all()
    entry = smooth.summary["breakthrough_pressure_pa"]
    through = next(row for row in analysed.record.rows if row.through)
    assert through.applied_pressure_pa == pytest.approx(entry, rel=0.02)


def test_the_columns_are_those_of_the_stored_fields(smooth):
    start, stop = smooth.summary["averaged_layers"]
    assert 0 < start < stop < 40
    with (smooth.folder / "scal.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in rows[::6]:
        c = smooth.field("c", int(row["step"]))
        water = 1 - oil_fraction(c)
        assert float(row["water_saturation"]) == pytest.approx(np.nanmean(water), abs=1e-4)
        inside = np.nanmean(water[:, :, start:stop])
        assert float(row["water_saturation_averaged"]) == pytest.approx(inside, abs=1e-4)


def test_the_residual_oil_is_cut_off_and_does_not_flow(smooth):
    last = np.flatnonzero(smooth["cycle"] == 2)[-1]
    oil, s = smooth.field("c", last) > 0, smooth.summary
    assert smooth["trapped_oil"][last] == pytest.approx(1 - smooth["water_saturation"][last])
    assert smooth["kr_oil"][last] == 0 < smooth["kr_water"][last] < 1
    assert s["residual_oil"] == pytest.approx(
        s["initial_oil"] / (1 + s["land_c"] * s["initial_oil"])
    )
    bodies = smooth.record.facts.trapped_bodies
    sizes = np.bincount(ndimage.label(oil)[0].ravel())[1:]
    assert s["residual_oil"] > 0.1
    assert np.repeat(bodies.voxels, bodies.count).tolist() == sorted(sizes)


def test_permeabilities_are_those_of_each_fluid_s_voxels(smooth, pack):
    """Whole voxels are a coarser measure than cut ones, but come from another solve."""
    part = np.s_[:, :, slice(*smooth.summary["averaged_layers"])]
    k = vd.permeability(vd.Image(smooth.mask[part], voxel_size=pack.voxel_size))
    assert smooth.summary["permeability_md"] == pytest.approx(k.permeability_md, rel=2e-3)
    for fluid, sign in (("oil", 1), ("water", -1)):
        kr = np.where(smooth["cycle"] == 1, smooth[f"kr_{fluid}"], 9)
        step = abs(kr - 0.6).argmin()
        whole = vd.permeability(sign * smooth.field("c", step)[part] > 0).permeability_voxel2
        assert 0.2 < kr[step] < 0.95
        assert kr[step] == pytest.approx(whole / k.permeability_voxel2, abs=0.06)


def test_a_tube_has_its_exact_properties(tmp_path):
    options = {"tension": "20 mN/m", "cycles": 1, "unresolved_water": 0}
    properties = ["permeability", "resistivity", "diffusivity"]
    result = vd.scal(vd.Image(TUBE, voxel_size="2 um"), tmp_path, properties=properties, **options)
    s, entry = result.summary, 1.6996 * 0.02 / 8e-6
    assert s["breakthrough_pressure_pa"] == pytest.approx(entry, rel=0.1)
    assert s["formation_factor"] == pytest.approx(100 / 64, rel=1e-3)
    assert s["permeability_voxel2"] == pytest.approx(0.03721 * 64 * 0.64, rel=2e-3)
    j = result["pressure_pa"] * np.sqrt(s["permeability_voxel2"] * 4e-12 / 0.64) / 0.02
    np.testing.assert_allclose(result["leverett_j"], j / np.cos(np.pi / 6), rtol=3e-3)
    first = [result[name][0] for name in ("kr_water", "kr_oil", "resistivity_index")]
    assert first == pytest.approx([1, 0, 1], abs=1e-3)
    assert result["kr_oil"][-1] > 0.95 and s["residual_oil"] is None
    assert result["diffusivity_water"][0] == pytest.approx(0.64, rel=1e-3)
    assert result["tortuosity_water"][0] == pytest.approx(1, rel=1e-3)
    assert result["tortuosity_oil"][-1] == pytest.approx(1, rel=0.01)
    assert result["diffusivity_oil"][0] == 0 and np.isnan(result["tortuosity_oil"][0])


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
    options = {"cycles": 1, "properties": [], "within_jumps": False}
    result = vd.scal(labels, tmp_path, receding_angle={1: 60, 2: 0}, **options)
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
    result = vd.scal(slit, tmp_path, receding_angle=angle, cycles=1, properties=[])
    exact = 2 * np.cos(np.radians(angle)) / width
    error = abs(result.breakthrough["pressure_scaled"] / exact - 1)
    no_worse(error, 0.15)
    assert error < 0.1


@pytest.mark.parametrize("oil", [0.3, 0.72])
def test_drainage_stops_at_the_initial_oil_that_it_reports(pack, tmp_path, oil):
    result = vd.scal(pack, tmp_path, initial_oil=oil, unresolved_water=0.2, cycles=1, properties=[])
    assert result.summary["initial_oil"] == pytest.approx(oil, abs=0.004)
    assert result.summary["unresolved_water"] == pytest.approx(0.2)
    assert f"water {1 - result.summary['initial_oil']:.3f}" in result.record.describe(
        result.record.rows[-1]
    )


def test_a_laboratory_s_porosity_sets_the_skin(tmp_path):
    options = {"pressures": [3.0], "cycles": 1, "properties": []}
    result = vd.scal(TUBE, tmp_path, total_porosity=0.8, **options)
    assert result.summary["porosity"] == 0.64
    assert result.summary["total_porosity"] == pytest.approx(0.8)
    assert result["water_saturation"][0] == pytest.approx(0.2 * (1 + 3**2) ** -0.25, abs=0.005)


def test_a_mask_refers_the_properties_to_the_sample(tmp_path):
    wide, sample = (np.pad(a, ((4, 4), (4, 4), (0, 0))) for a in (TUBE, np.ones_like(TUBE)))
    options = {"pressures": [0.3, 0.6], "cycles": 1}
    masked = vd.scal(vd.Image(wide | ~sample, mask=sample), tmp_path / "masked", **options)
    plain = vd.scal(TUBE, tmp_path / "plain", **options)
    for name in ("porosity", "permeability_voxel2", "formation_factor", "initial_oil"):
        assert masked.summary[name] == pytest.approx(plain.summary[name], rel=1e-3)
