"""The commands that solve, and those that read what they wrote."""

import inspect
import json
import signal
import tomllib
from pathlib import Path

import numpy as np
import pytest
from support import python

import voxel_dg as vd
from voxel_dg.base.errors import SolverError
from voxel_dg.base.keys import FLOOD_KEYS
from voxel_dg.stepping.stepper import Stepper

FLOOD = "run rock.npy --pore 0,2 --set flow.buffer=2"
CLOSED = '[image]\npath = "rock.npy"\npore = [0, 2]\n[model]\ndegree = 0\n[time]\nsteps = 2\n'


def case_of(folder):
    return tomllib.loads(Path(folder, "case.toml").read_text())


def test_the_defaults_are_those_of_the_python_api():
    parameters = {}
    for part in (vd.read_image, vd.CahnHilliard, vd.StokesFlow, vd.Simulation):
        parameters |= {name: p.default for name, p in inspect.signature(part).parameters.items()}
    # Those that depend on the fluids are None in the signatures.
    model = vd.CahnHilliard(np.ones((3, 3), bool), flow=vd.StokesFlow(buffer=0))
    chosen = vd.Simulation(model).run(steps=0).settings
    chosen |= chosen["flow"]
    renamed = {"initial.value": "initial", "wetting.angle": "contact_angle"}
    for name, key in FLOOD_KEYS.items():
        if key.table and key.default is not None:
            stated = parameters[renamed.get(name, key.leaf)]
            assert (chosen[key.leaf] if stated is None else stated) == key.default, name


@pytest.mark.slow
def test_an_image_is_flooded_until_it_breaks_through(rock, cli):
    done = cli(f"{FLOOD} -o out --json --set model.degree=0")
    assert json.loads(done.out)["status"] == "finished"
    for fact in ("labels 0, 2", "porosity 0.304", "dropped 1 ", "Saturation", "Breakthrough: "):
        assert fact in done.err
    case = case_of("out")
    assert case["time"]["pore_volumes"] == 4.0  # 1.5 x 192 cells / 72 in the image
    assert (case["model"]["kappa"], case["model"]["peclet"]) == pytest.approx((1e-4, 100))
    assert vd.load_result("out").history["saturation"][-1] > 0.5

    cli("export out speed.npy --field speed --step 0")
    assert np.load("speed.npy").shape == (5, 6, 12)
    cli("report out")
    assert "<html" in Path("out/report.html").read_text()
    assert "--overwrite" in cli(f"{FLOOD} -o out", code=2).err
    assert "run's folder" in cli("run out -o again", code=2).err


def test_a_run_that_does_not_reach_its_end_exits_1(rock, cli, monkeypatch):
    def diverge(stepper, tau):
        raise SolverError("Newton diverged")

    def stop_afterwards(stepper, tau, advance=Stepper.advance):
        signal.raise_signal(signal.SIGTERM)
        return advance(stepper, tau)

    monkeypatch.setattr(Stepper, "advance", diverge)
    assert "Newton diverged" in cli(f"{FLOOD} -o failed", code=1).err
    monkeypatch.setattr(Stepper, "advance", stop_afterwards)
    assert "voxel-dg resume stopped" in cli(f"{FLOOD} -o stopped", code=1).err


def test_the_recorded_case_the_api_and_a_resumed_run_agree(rock, cli):
    settings = "--set initial.noise=0.1 --set initial.seed=3 --set flow.inject=0.5"
    settings += " --set wetting.staircase=false"
    cli(f"{FLOOD} {settings} --set wetting.angles.1=60 --set time.end=0.002 -o resumed")
    assert "model.h cannot change" in cli("resume resumed --set model.h=1", code=2).err
    cli("resume resumed --set time.steps=4")
    assert case_of("resumed")["time"]["steps"] == 4 and "end" not in case_of("resumed")["time"]
    cli("run resumed/case.toml -o again")
    assert case_of("again") == case_of("resumed")

    image, flow = vd.Image(rock, pore=[0, 2]), vd.StokesFlow(buffer=2)
    model = vd.CahnHilliard(image, flow=flow, inject=0.5, contact_angle={1: 60}, staircase=False)
    expected = vd.Simulation(model, noise=0.1, seed=3).run(steps=4).field("c")
    for folder in ("resumed", "again"):
        np.testing.assert_allclose(vd.load_result(folder).field("c"), expected, atol=1e-10)


def test_initial_fluids_from_labels_and_from_a_file(rock, cli):
    Path("case.toml").write_text(CLOSED + "[initial]\ninjected = 2")
    cli("run case.toml -o labels")
    cli("export labels c0.npy --step 0")
    expected = np.choose(rock, [-1, np.nan, 1])
    np.testing.assert_allclose(np.load("c0.npy"), expected, atol=1e-14)
    np.save("angles.npy", np.full(rock.shape, 40))
    cli("run case.toml -o files --set initial.file=c0.npy --set wetting.file=angles.npy")
    cli("run case.toml -o angle --set wetting.angle=40")
    labels, files, angle = (vd.load_result(name).field() for name in ("labels", "files", "angle"))
    np.testing.assert_allclose(files, angle, atol=1e-10)
    assert np.nanmax(abs(files - labels)) > 1e-3


def test_automatic_steps_land_on_the_output_times(rock, cli):
    Path("case.toml").write_text(CLOSED + 'step = "auto"\n[initial]\ninjected = 2')
    cli("run case.toml -o out --set time.end=1e-3 --set output.times=3e-4")
    assert {3e-4, 1e-3} <= set(vd.load_result("out").times)
    assert case_of("out")["time"]["scheme"] == "bdf2"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("model.kapa=1", "model.kappa"),
        ("time.step=-1", "time.step"),
        ("flow.axis=y", "no pore path"),
        ("initial.injected=1", "initial.injected"),
        ("initial.file=turned.npy", "initial.file has shape (8, 6, 5)"),
        ("initial.file=nan.npy", "initial.file has NaN"),
        ("initial.file=absent.npy", "initial.file"),
        ("wetting.file=nan.npy", "angle"),
        ("wetting.angles.7=30", "label"),
    ],
)
def test_a_bad_case_is_refused_before_the_folder_is_made(rock, cli, change, cause):
    np.save("turned.npy", rock.T)
    np.save("nan.npy", rock * np.nan)
    assert cause in cli(f"{FLOOD} -o out --set {change}", code=2).err
    assert not Path("out").exists()


def test_permeability_of_a_slit(rock, cli):
    slit = np.pad(np.ones((16, 2, 3), bool), [(1, 1), (0, 0), (0, 0)])
    np.save("slit.npy", slit)
    found = json.loads(cli("permeability slit.npy --sides slip --voxel-size 2um --json").out)
    assert found["permeability_voxel2"] == pytest.approx(16**2 / 12 * 16 / 18, rel=0.01)
    assert found["permeability_m2"] / found["permeability_voxel2"] == pytest.approx(4e-12, abs=0)
    assert "voxel^2" in cli("permeability slit.npy --axis Y").out


@pytest.mark.slow
def test_two_ranks_run_and_print_once(rock):
    words = f"{FLOOD} -o out --set time.steps=2 --json".split()
    done = python("-m", "voxel_dg", *words, ranks=2)
    assert json.loads(done.stdout)["ranks"] == 2
    assert done.stderr.count("porosity") == done.stderr.count("Saturation") == 1


@pytest.mark.validation
def test_the_demo_repeats_but_spares_other_runs(rock, cli, monkeypatch):
    small = vd.grain_pack((16, 10, 10), radius=3, porosity=0.5)
    monkeypatch.setattr("voxel_dg.cli.demo.grain_pack", lambda *_, **__: small)
    for _ in range(2):
        assert "demo.png" in cli("demo --set time.steps=1").err
    assert Path("voxel-dg-demo/demo.png").read_bytes().startswith(b"\x89PNG")
    assert vd.load_result("voxel-dg-demo/scal").summary["initial_oil"] > 0.8  # the rest is skin
    Path("case.toml").write_text(CLOSED)
    cli("run case.toml -o voxel-dg-demo --overwrite")
    assert "another run" in cli("demo", code=2).err
    assert case_of("voxel-dg-demo")["model"]["degree"] == 0


def test_view_draws_an_image_without_a_display(rock, cli):
    assert "porosity" in cli("view rock.npy --clip y --screenshot rock.png").err
    assert Path("rock.png").read_bytes().startswith(b"\x89PNG")
