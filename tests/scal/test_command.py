"""`voxel-dg scal`, and the other commands on its folder."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

import voxel_dg as vd

QUICK = "--set scal.cycles=1 --set scal.properties=[]"


@pytest.mark.slow
def test_an_image_goes_to_curves_that_can_be_run_again(tube, cli):
    done = cli("scal tube.npy -o out --voxel-size 5um --json --set scal.pressures=2,4kPa")
    summary = json.loads(done.out)
    assert summary["status"] == "finished" and summary["breakthrough_pressure_pa"] == 4000
    assert "30 degrees receding and 40 advancing, so water wets" in done.err
    assert Path("out/scal.png").read_bytes().startswith(b"\x89PNG")
    case = tomllib.loads(Path("out/case.toml").read_text())
    assert case["scal"]["advancing_angle"] == 40 and case["image"]["refine_method"] == "smooth"
    cli("scal out/case.toml -o again")
    assert Path("again/scal.csv").read_text() == Path("out/scal.csv").read_text()
    assert "already holds results" in cli("scal out/case.toml -o again", code=2).err
    cli(f"scal tube.npy -o again --overwrite {QUICK}")
    assert not Path("again/swof.inc").exists()
    assert "run's folder" in cli("scal out -o other", code=2).err


def test_without_a_voxel_size_the_curves_are_dimensionless(tube, cli):
    assert "dimensionless" in cli(f"scal tube.npy -o out {QUICK}").err
    result = vd.load_result("out")
    assert np.isnan(result["pressure_pa"]).all() and np.isnan(result["kr_oil"]).all()
    assert result.summary["breakthrough_pressure_scaled"] == pytest.approx(1.7 / 3, rel=0.1)


def test_a_case_file_needs_no_viscosity_and_may_hold_a_flood(tube, cli):
    Path("case.toml").write_text(
        '[image]\npath = "tube.npy"\nvoxel_size = "5 um"\n[fluids]\ntension = "60 mN/m"\n'
        "[wetting]\nangle = 135\n[time]\nsteps = 3\n[scal]\nreceding_angle = { 0 = 60 }\n"
    )
    assert "[wetting] is for floods" in cli(f"scal case.toml -o out {QUICK}").err
    found = vd.load_result("out").summary["breakthrough_pressure_pa"]
    assert found == pytest.approx(0.06 / 15e-6, rel=0.1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--axis y", "no pore path joins"),
        ("--set scal.receding_angle=140", "give 40"),
        ("--set scal.receding_angle=0.52", "radians"),
        ("--set scal.advancing_angle=10", "below the receding"),
        ("--set scal.receding_angle.7=10", "label 0 has no contact angle"),
        ("--set scal.cycles=4", "cycles must be"),
        ("--set scal.pressures=2kPa", "size of a voxel"),
        ("--set scal.pressures=-1,2", "cannot be negative"),
        ("--set scal.initial_oil=80", "scal.initial_oil"),
        ("--set scal.total_porosity=0.7 --set scal.unresolved_water=0.2", "exclude each other"),
        ("--set scal.properties=density", "permeability"),
        ("--set fluids.tension=0", "above 0"),
        ("--set wetting.angle=135", "scal.receding_angle"),
        ("--set time.steps=3", "no effect"),
        ("--crop 0:20,1:7,1:7", "no solid"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tube, cli, words, message):
    assert message in cli(f"scal tube.npy -o out {words}", code=2).err
    assert not Path("out").exists()


@pytest.mark.parametrize("name", ["scal.csv", "swof.inc"])
def test_a_file_of_the_user_s_is_not_written_over(tube, cli, name):
    Path(name).write_text("measured")
    assert "in the way" in cli("scal tube.npy -o . --overwrite", code=2).err
    assert Path(name).read_text() == "measured"


@pytest.mark.slow
def test_export_view_and_report_work_on_the_folder(analysed, pack, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(analysed.folder, "<b>")
    cli("export <b> c.npy --step 9")
    c = np.load("c.npy")
    assert c.shape == pack.pore.shape and np.isnan(c[~pack.pore]).all()
    resolved = 1 - analysed.summary["unresolved_water"]
    assert resolved * np.nanmean(c > 0, where=~np.isnan(c)) == pytest.approx(
        1 - analysed["water_saturation"][9], abs=0.03
    )
    assert "no snapshot" in cli("export <b> c.npy --step 999", code=2).err
    cli("view <b> --screenshot view.png")
    assert Path("view.png").stat().st_size > 10_000
    cli("report <b>")
    page = Path("<b>/report.html").read_text()
    assert "<b>" not in page and f"{analysed.summary['residual_oil']:.3f}" in page
    for text in ("Relative permeability", "ganglia of oil", "throats under 3 voxels", "Corey"):
        assert text in page
    assert "nothing can change" in cli("resume <b> --set time.steps=3", code=2).err
    assert "special core analysis" in cli("relative-permeability <b>", code=2).err
