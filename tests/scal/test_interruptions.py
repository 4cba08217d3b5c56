"""An analysis that is stopped or killed carries on to the same curves, on any number of ranks."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from support import python

import voxel_dg as vd
from voxel_dg.base.atomic import WriteError
from voxel_dg.base.parallel import world
from voxel_dg.laboratory.scal import experiment
from voxel_dg.laboratory.scal import run as scal_run
from voxel_dg.results import scal_files

pytestmark = pytest.mark.slow


def assert_same(result, analysed):
    assert result.status == "finished"
    for name in ("pressure_pa", "water_saturation", "trapped_oil"):
        np.testing.assert_array_equal(result[name], analysed[name])
    for name in ("kr_water", "kr_oil", "resistivity_index"):
        np.testing.assert_allclose(result[name], analysed[name], rtol=3e-3)


def interrupt_now_and_then(monkeypatch, every=13):
    say, said = experiment.Experiment._say, []

    def interrupting(self, text):
        said.append(say(self, text))
        if len(said) % every == 0:
            os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(experiment.Experiment, "_say", interrupting)


def test_signals_in_every_stage_lose_nothing(pack, analysed, tmp_path, monkeypatch):
    interrupt_now_and_then(monkeypatch)
    stops = []
    while (result := vd.scal(pack, tmp_path, cycles=3)).status == "interrupted":
        stops.append(result["cycle"][-1])
        with pytest.raises(vd.InputError, match="already holds results"):
            vd.scal(pack, tmp_path, cycles=2)
    assert set(stops) == {1, 2, 3} and len(stops) > 6
    assert_same(result, analysed)


def test_a_full_disk_loses_nothing(tube, monkeypatch):
    save = scal_files.save

    def failing(record, folder):
        if len(record.rows) >= 7:
            raise WriteError("no space left")
        save(record, folder)

    with monkeypatch.context() as patch, pytest.raises(WriteError):
        patch.setattr(scal_files, "save", failing)
        patch.setattr(experiment, "_SAVING_SHARE", 1)
        vd.scal(tube, "out")
    assert vd.load_result("out").steps == list(range(6))
    assert_same(vd.scal(tube, "out"), vd.scal(tube, "whole"))


def test_an_analysis_that_ends_before_its_image_is_stored_starts_again(tube, monkeypatch):
    def failing(*_):
        raise WriteError("no space left")

    options = {"pressures": [0.1], "cycles": 1, "properties": []}
    with monkeypatch.context() as patch, pytest.raises(WriteError):
        patch.setattr(scal_run, "write_domain", failing)
        vd.scal(tube, "out", **options)
    with pytest.raises(vd.InputError, match="start it again"):
        scal_run.resume("out", world())
    assert vd.scal(tube, "out", **options).status == "finished"


@pytest.mark.validation
def test_a_killed_analysis_resumes_on_two_ranks(pack, analysed, tmp_path):
    np.savez(tmp_path / "pack.npz", pore=pack.pore, voxel_size=pack.voxel_size)
    words = ["-m", "voxel_dg", "scal", "pack.npz", "-o", "out", "--set", "scal.cycles=3"]
    last = np.flatnonzero(analysed["cycle"] == 2)[-3]
    with subprocess.Popen([sys.executable, *words], cwd=tmp_path, stderr=subprocess.DEVNULL) as run:
        while run.poll() is None and not (tmp_path / f"out/snapshots/step_{last:08d}.h5").exists():
            time.sleep(0.002)
        run.kill()
    assert vd.load_result(tmp_path / "out").status == "interrupted"
    done = python("-m", "voxel_dg", "resume", "out", ranks=2, cwd=tmp_path)
    assert done.stderr.count("Breakthrough") == 1
    assert_same(vd.load_result(tmp_path / "out"), analysed)


@pytest.mark.validation
def test_signals_lose_nothing_of_a_mixed_wet_trapping_curve(pack, tmp_path, monkeypatch):
    options = {"initial_oil": [0.4, 0.8], "oil_wet": {"fraction": 0.5}, "angle_spread": 5}
    whole = vd.scal(pack, tmp_path / "whole", **options)
    interrupt_now_and_then(monkeypatch)
    while (result := vd.scal(pack, tmp_path / "parts", **options)).status == "interrupted":
        pass
    assert_same(result, whole)
    assert result.record.legs == whole.record.legs


def test_doubts_about_the_image_outlast_a_resume(tube, monkeypatch):
    wide = np.pad(np.ones((30, 12), bool), ((1, 1), (0, 0)))
    interrupt_now_and_then(monkeypatch, every=2)
    assert vd.scal(wide, "out", cycles=1, properties=[]).status == "interrupted"
    monkeypatch.setattr(experiment.Experiment, "_say", lambda *_: None)
    summary = scal_run.resume("out", world()).summary
    assert summary["status"] == "finished" and "may be inverted" in summary["warnings"][0]
