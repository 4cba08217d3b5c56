"""Experiments beyond one loop: scanning curves, several initial saturations, other fluids."""

import csv

import numpy as np
import pytest

import voxel_dg as vd

QUICK = {"properties": []}


def ends(result):
    """The last row of each leg."""
    return [result.record.rows_of(leg)[-1] for leg in result.record.legs]


def pressure_at(rows, water):
    rows = sorted(rows, key=lambda row: row.water)
    return np.interp(water, [r.water for r in rows], [r.applied_pressure_pa for r in rows])


@pytest.mark.slow
def test_legs_turn_at_their_targets_and_stay_within_the_outer_loop(pack, analysed, tmp_path):
    legs = [{"water": 0}, {"water": 0.4}, {"oil": 0.75}, {"pressure": "4.5 kPa"}, {"water": 0.2}]
    result = vd.scal(pack, tmp_path, legs=legs, **QUICK)
    record, last = result.record, ends(result)
    assert [row.water for row in last[1:3]] == pytest.approx([0.4, 0.25], abs=0.004)
    assert last[3].pressure_pa == 4500 and last[4].water == pytest.approx(0.2, abs=0.004)
    assert [leg.cycle for leg in record.legs] == [1, 2, 3, 4, 5]
    assert [leg.name for leg in record.legs[2:4]] == ["second drainage", "second imbibition"]
    assert result.summary["residual_oil"] is None
    outer = analysed.record
    for row in record.rows_of(record.legs[2]) + record.rows_of(record.legs[3]):
        above = pressure_at(outer.rows_of(outer.drainage), row.water - 0.02)
        below = pressure_at(outer.rows_of(outer.imbibition), row.water + 0.02)
        assert below <= row.applied_pressure_pa <= above


def test_targets_that_lie_the_same_way_share_a_leg(tube):
    legs = [{"water": 0.7}, {"water": 0.7}, {"water": 0.4}, {"water": 1}]
    result = vd.scal(tube, "out", legs=legs, **QUICK)
    assert [leg.name for leg in result.record.legs] == ["primary drainage", "imbibition"]
    assert abs(result["water_saturation_averaged"] - 0.7).min() < 0.004
    assert result.summary["initial_oil"] == pytest.approx(0.6, abs=0.004)
    assert result.summary["residual_oil"] < 0.01


@pytest.mark.slow
def test_one_drainage_gives_the_residual_of_each_initial_saturation(pack, tmp_path):
    result = vd.scal(pack, tmp_path / "all", initial_oil=[0.8, 0.3, 0.55], **QUICK)
    with (result.folder / "trapping.csv").open() as file:
        rows = list(csv.DictReader(file))
    initial = [float(row["initial_oil"]) for row in rows]
    residual = [float(row["residual_oil"]) for row in rows]
    assert initial == pytest.approx([0.3, 0.55, 0.8], abs=0.004)
    assert residual == sorted(residual) and result.summary["residual_oil"] == residual[-1]
    assert [leg.cycle for leg in result.record.legs] == [1, 2, 2, 2]
    alone = vd.scal(pack, tmp_path / "one", initial_oil=0.3, **QUICK)
    assert alone.summary["residual_oil"] == residual[0]


def test_water_is_pushed_into_a_hydrophobic_solid_at_its_own_angle(tube, cli):
    names = "--set fluids.names.wetting=air --set fluids.names.nonwetting=water"
    said = cli(
        f"scal tube.npy -o own {names} --set scal.advancing_angle=110 --set scal.properties=[]"
    )
    assert "through water: 110 degrees advancing and 100 receding, so air wets" in said.err
    assert "oil" not in said.err and "initial water" in said.err
    usual = vd.scal(tube, "usual", receding_angle=70, **QUICK)
    cli("scal own/case.toml -o again")
    for folder in ("own", "again"):
        np.testing.assert_array_equal(
            vd.load_result(folder)["pressure_scaled"], usual["pressure_scaled"]
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"legs": [{"water": 0.5}], "cycles": 3}, "exclude each other"),
        ({"legs": [{"water": 0.5, "pressure": 1}]}, "each with one of"),
        ({"legs": [{"water": 50}]}, "from 0 to 1"),
        ({"legs": []}, "scal.legs must be"),
        ({"legs": [{"pressure": -1}]}, "must drain it"),
        ({"legs": [{"pressure": "2 kPa"}]}, "size of a voxel"),
        ({"initial_oil": []}, "scal.initial_oil must be"),
        ({"initial_oil": [0.3, 50]}, "scal.initial_oil must be"),
        ({"names": {"nonwetting": "Water"}}, "both fluids are called"),
        ({"receding_angle": 110}, 'nonwetting = "water"'),
        ({"angles_through": "nonwetting", "advancing_angle": 70}, "would enter by itself"),
        (
            {"names": {"wetting": "air", "nonwetting": "water"}}
            | {"receding_angle": 80, "advancing_angle": 110},
            "both sides of 90",
        ),
        ({"oil_wet": {"pores": "large"}}, "fraction is missing"),
        ({"oil_wet": {"fraction": 0.5, "angle": 60}}, "above 90"),
        ({"measured_angles": "nowhere"}, "no measured angles"),
        ({"total_porosity": 0.2}, "own porosity"),
        ({"recedng_angle": 20}, "did you mean receding_angle"),
    ],
)
def test_a_plan_that_cannot_be_meant_is_refused(tube, tmp_path, options, message):
    with pytest.raises(vd.InputError, match=message):
        vd.scal(tube, "out", **options)
    assert not (tmp_path / "out").exists()
