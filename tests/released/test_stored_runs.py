"""Run folders that releases wrote open, export, report, and go on as they did then."""

import csv
import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

import voxel_dg as vd
from voxel_dg.cli import main

HERE = Path(__file__).parent
RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(HERE.glob("*.json"))}
REACHED = {name: numbers for runs in RELEASES.values() for name, numbers in runs.items()}
ANALYSES = [name for name in REACHED if name.startswith("scal")]
IN_TIME = [name for name in REACHED if name not in ANALYSES]
RUNS = ["closed", "one_way", "fluids", "two_ranks", "refined"]
QUICK_REPORTS = ("thin", "scal_imbibing")
STATE = ("step", "time", "mass", "energy", "saturation", "pore_volumes", "pressure_drop_pa")
# The runs solve to a relative residual of 1e-9, in steps of a fixed size.
SAME = 1e-6


@pytest.fixture(autouse=True)
def copies(tmp_path, monkeypatch):
    for release in RELEASES:
        with tarfile.open(HERE / f"{release}.tar.xz") as archive:
            archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)


def table(text):
    return list(csv.DictReader(text.splitlines()))


def numbers(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


def files_in(name):
    return {path.name for path in Path(name).iterdir() if not path.name.startswith(".")}


def assert_reaches(result, expected):
    row = {name: expected["row"][name] for name in STATE if name in expected["row"]}
    assert {name: result.history[name][-1] for name in row} == pytest.approx(row, rel=SAME, abs=0)
    np.testing.assert_allclose(result.values("c"), expected["c"], rtol=0, atol=SAME)


@pytest.mark.parametrize("name", IN_TIME)
def test_a_run_in_time_opens_whole_and_exports(name, caplog):
    result, stored = vd.load_result(name), REACHED[name]["stored"]
    assert {column: values[-1] for column, values in result.history.items()} == stored["row"]
    assert result.values("c").tolist() == stored["c"]
    assert np.load(result.export("c.npy"))[result.mask].tolist() == stored["c"]
    assert "missing" not in caplog.text


@pytest.mark.parametrize("name", ANALYSES)
def test_an_analysis_opens_whole_and_exports(name, caplog):
    result, stored = vd.load_result(name), REACHED[name]["stored"]
    rows = table(stored["table"])
    for column in rows[0].keys() - {"branch"}:
        np.testing.assert_array_equal(result[column], numbers(rows, column), column)
    assert stored["summary"].items() <= result.summary.items()
    assert result.steps == list(range(len(rows)))
    assert np.nansum(np.load(result.export("c.npy"))) == pytest.approx(stored["c_sum"], rel=1e-12)
    assert "missing" not in caplog.text


@pytest.mark.parametrize("step", [3, 5, 19])
def test_the_fractions_of_a_stored_profile_give_its_saturation(step):
    result = vd.load_result("scal")
    water = 1 - np.nanmean(result.fraction(step))
    assert water == pytest.approx(result["water_saturation"][step], abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [n if n in QUICK_REPORTS else pytest.param(n, marks=pytest.mark.validation) for n in REACHED],
)
def test_a_folder_reports(name):
    page = vd.write_report(vd.load_result(name)).read_text()
    stored = REACHED[name]["stored"]
    figure = stored["summary"]["porosity"] if name in ANALYSES else stored["row"]["saturation"]
    assert f"{figure:.3f}" in page
    assert ("Unfinished: 2 of 4 levels" in page) == (name == "curve")


@pytest.mark.parametrize("ending", ["npy", "tif", "vti"])
def test_an_export_of_the_release_is_replaced_unless_it_was_changed(ending, cli):
    path = Path(f"refined/c.{ending}")
    changed = bytearray(path.read_bytes())
    values = np.array(REACHED["refined"]["stored"]["c"][:1], "<f4" if ending == "tif" else "<f8")
    changed[changed.index(values.tobytes()) + values.itemsize - 1] ^= 0x80
    Path(f"mine.{ending}").write_bytes(changed)
    assert "in the way" in cli(f"export refined mine.{ending}", 2).err
    assert Path(f"mine.{ending}").read_bytes() == changed
    before = path.read_bytes()
    cli(f"export refined {path} --field mu --step 0")
    assert path.read_bytes()[: len(before)] != before


@pytest.mark.parametrize("name", ["scal", "scal_draining", "curve", "two_ranks", "refined"])
def test_overwriting_leaves_nothing_of_the_stored_run_but_its_exports(name, cli):
    cli(f"run refined.toml -o {name} --overwrite --set time.steps=0")
    exports = {"c.npy", "c.tif", "c.vti"} if name == "refined" else set()
    assert files_in(name) == files_in("closed") | exports


@pytest.mark.slow
@pytest.mark.parametrize("name", ANALYSES)
def test_an_analysis_resumes(name):
    assert main(["resume", name]) == 0
    result, then = vd.load_result(name), REACHED[name]["resumed"]["summary"]
    rows = table(REACHED[name]["stored"]["table"])
    for column in ("pressure_pa", "water_saturation", "trapped_oil"):
        np.testing.assert_array_equal(result[column][: len(rows)], numbers(rows, column), column)
    assert result.status == "finished"
    # Levels are chosen as it goes, so the later ones may lie elsewhere.
    for key in ("initial_oil", "residual_oil"):
        assert result.summary[key] == pytest.approx(then[key], abs=0.02)
    for key in ("permeability_voxel2", "formation_factor"):
        assert result.summary[key] == pytest.approx(then[key], rel=1e-3)
    assert not any(".original" in file for file in files_in(name))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "volumes"), [("thin", 0.7), ("thin_stopped", 0.5)])
def test_a_thin_flood_resumes(name, volumes):
    change = ["--set=time.pore_volumes=0.7"] if name == "thin" else []
    assert main(["resume", name, *change]) == 0
    history, stored = vd.load_result(name).history, REACHED[name]["stored"]["row"]
    assert {column: history[column][stored["step"]] for column in stored} == stored
    assert history["pore_volumes"][-1] == pytest.approx(volumes, abs=0.01)
    # Before breakthrough, all that is injected stays. The meniscus holds its pressure.
    assert history["saturation"][-1] == pytest.approx(history["pore_volumes"][-1], abs=1e-3)
    then = REACHED[name]["resumed"]["row"]
    assert history["pressure_drop_pa"][-1] == pytest.approx(then["pressure_drop_pa"], rel=0.1)


@pytest.mark.parametrize("name", RUNS)
def test_a_run_resumes(name):
    assert main(["resume", name, "--set", "time.steps=6"]) == 0
    assert_reaches(vd.load_result(name), REACHED[name]["resumed"])


def test_a_run_resumes_from_python():
    assert_reaches(vd.Simulation.resume("closed").run(steps=6), REACHED["closed"]["resumed"])


@pytest.mark.parametrize("name", ["closed", "one_way", "refined"])
def test_a_stored_case_runs_again(name):
    assert main(["run", f"{name}/case.toml", "-o", "again", "--set=image.path=rock.npy"]) == 0
    assert_reaches(vd.load_result("again"), REACHED[name]["stored"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "line", ["resume curve", "capillary-pressure curve.toml --pressures 2kPa,7kPa"]
)
def test_the_half_finished_curve_is_completed(line, capsys):
    assert main([*line.split(), "--json"]) == 0
    rows, expected = (
        json.loads(capsys.readouterr().out)["rows"],
        REACHED["curve"]["resumed"]["curve"],
    )
    assert rows[:2] == expected[:2]
    for row, then in zip(rows[2:], expected[2:], strict=True):
        assert (row["pressure_pa"], row["settled"]) == (then["pressure_pa"], 1)
        # A level is held until its saturation stays within 1e-3, and its steps are automatic.
        assert row["saturation"] == pytest.approx(then["saturation"], abs=2e-3)
