"""Ordinary ways of typing a command, and of handling a run's folder."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

import voxel_dg as vd
from voxel_dg.cli import images

FLOOD = "run rock.npy --pore 0,2 --set flow.buffer=2 --set model.degree=0 --set time.steps=2"


def stored(folder):
    return tomllib.loads(Path(folder, "case.toml").read_text())


@pytest.mark.parametrize("shape", ["8x6x5", "8X6X5", "8,6,5", "8 6 5", "8 x 6 x 5", "8, 6, 5"])
def test_a_shape_and_a_negative_label(rock, cli, shape):
    np.where(rock == 2, -1, rock.astype(np.int8)).tofile("scan.raw")
    line = f"info --shape {shape} scan.raw --dtype int8 --pore -1,0 --voxel-size 2 um --json"
    found = json.loads(cli(line).out)
    assert (found["shape"], found["pore_voxels"], found["voxel_size"]) == ([8, 6, 5], 73, 2e-6)


@pytest.mark.parametrize("option", ["--voxel-size 5,3um", "--threshold 0,5", "--set model.h=0,1"])
def test_a_decimal_comma_is_named(rock, cli, option):
    assert "decimal comma" in cli(f"info rock.npy {option}", code=2).err


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ("wetting.angle=45°", "45 degrees, so the injected fluid (c = +1) wets"),
        ("wetting.angle=2.356rad", "135 degrees, so the resident fluid (c = -1) wets"),
        ("wetting.angle=45 --set flow.inject=-1", "so the resident fluid (c = +1) wets"),
        ("wetting.angles.1=90deg", "on label 1, 90 degrees, so neither fluid wets"),
    ],
)
def test_the_wetting_is_told_in_words(rock, cli, settings, said):
    assert said in cli(f"info rock.npy --pore 0,2 --set {settings}").out


def test_a_small_angle_with_its_unit_survives_the_folder(rock, cli):
    assert "2.356 degrees" in cli(f"{FLOOD} -o out --set wetting.angle=2.356deg").err
    assert "2.356 degrees" in cli("resume out --set time.steps=3").err
    shutil.copy("out/case.toml", "out/mine.toml")
    cli("run out/mine.toml -o again")
    assert vd.load_result("again").settings["contact_angle"] == 2.356
    assert stored("again")["wetting"]["angle"] == "2.356deg"


def test_info_says_when_the_machine_is_too_small(rock, cli, monkeypatch):
    assert "GB" not in cli("info rock.npy").err
    monkeypatch.setattr(images, "installed_mb", lambda: 102.4)
    assert "has only 0.1 GB" in cli("info rock.npy").err


@pytest.mark.parametrize("ending", ["npy", "tif", "vti"])
def test_an_export_is_an_initial_state(rock, cli, ending):
    cli(f"{FLOOD} -o first --set initial.value=0.2")
    cli(f"export first c.{ending}")
    first = vd.load_result("first")
    cli(f"{FLOOD} -o second --set initial.file=c.{ending} --set flow.buffer=1")
    second = vd.load_result("second")
    start = second.field("c", 0)[second.window]
    np.testing.assert_allclose(start, first.field("c")[first.window], atol=1e-7)


def test_a_deleted_snapshot_is_named(rock, cli):
    cli(f"{FLOOD} -o out --set output.every=1")
    assert "missing" not in cli("export out c.npy").err
    Path("out/snapshots/step_00000001.h5").unlink()
    assert "step_00000001.h5" in cli("export out c.npy").err
    assert "step 1 is missing" in cli("export out c.npy --step 1", code=2).err
    assert "step_00000001.h5" in cli("resume out").err


def test_a_stored_case_runs_after_a_move(rock, cli):
    Path("project").mkdir()
    shutil.move("rock.npy", "project")
    np.save("project/core.npy", np.broadcast_to(np.arange(6)[:, None] < 5, rock.shape))
    cli(f"{FLOOD.replace('rock', 'project/rock')} --mask project/core.npy -o project/out")
    expected = vd.load_result("project/out").values()
    shutil.copy("project/out/case.toml", "alone.toml")
    assert "so it is read from" in cli("run alone.toml -o alone").err
    shutil.move("project", "moved")
    assert "within the mask, which keeps 83.3%" in cli("run moved/out/case.toml -o again").err
    for folder in ("alone", "again"):
        np.testing.assert_array_equal(vd.load_result(folder).values(), expected)
    image = stored("again")["image"]
    assert (image["mask"], image["refine_method"]) == ("../moved/core.npy", "smooth")


def test_masks_and_otsu(rock, cli):
    found = json.loads(cli("info rock.npy --outside 2 --json").out)
    assert (found["bulk_voxels"], found["porosity"]) == (239, 72 / 239)
    assert "239 of 240 voxels" in cli("info rock.npy --outside 2").out
    noise = np.random.default_rng(0).integers(0, 20, rock.shape)
    np.save("grey.npy", np.where(rock == 1, 180, 40) + noise)
    found = json.loads(cli("info grey.npy --threshold Otsu --mask None --json").out)
    assert found["pore_voxels"] == 73


def test_refining_smooths_unless_a_stored_case_split(rock, cli):
    def method(line):
        return tomllib.loads(cli(f"init {line}").out)["image"]["refine_method"]

    Path("case.toml").write_text('[image]\npath = "rock.npy"\nrefine = 2')
    assert method("rock.npy") == method("rock.npy --refine 2") == method("case.toml") == "smooth"
    filled = Path("case.toml").read_text() + "\npore = 0\n[solver]\natol = 1e-16"
    Path("stored.toml").write_text("format_version = 1\n" + filled)
    assert method("stored.toml") == method("rock.npy --refine-method split") == "split"
