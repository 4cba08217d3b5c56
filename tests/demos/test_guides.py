"""The demo that draws the pictures of the guides."""

import pytest

import voxel_dg as vd


@pytest.mark.validation
def test_water_in_a_hydrophobic_mat_blocks_the_air(demo, tmp_path):
    demo("guides fuel-cell --size 24", pictures=["fuel-cell"])
    result = vd.load_result(tmp_path / "fuel-cell")
    of_air = result["diffusivity_water"]
    assert result.summary["breakthrough_pressure_pa"] > 0
    assert of_air[-1] < 0.01 < of_air[0] < result.summary["porosity"]
