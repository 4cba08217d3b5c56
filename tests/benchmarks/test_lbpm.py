"""The comparison with LBPM, with a small program in LBPM's place."""

import re
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.lbpm import colour, comparison, ours
from benchmarks.lbpm.__main__ import main
from benchmarks.lbpm.drainage import Drainage, Record
from benchmarks.lbpm.runs import Runner

# Moves a flat front by the flux of its input file, and spends 0.02 s on each of its states.
PISTON = """
import re, time
keys = dict(re.findall(r"(\\w+) = (.*)", open("input.db").read()))
every, labels = int(keys["visualization_interval"]), open("start.raw", "rb").read()
for state in range(1, 500 if float(keys["tauA"]) >= LOWEST_TAU else 0):
    while time.process_time() < 0.02 * state:
        pass
    filled = round(state * every * float(keys["flux"]))
    open(f"id_t{state * every}.raw", "wb").write(labels.replace(b"\\2", b"\\1", filled))
"""
DUCT = np.ones((4, 5, 10), bool)


@pytest.fixture
def piston(tmp_path):
    def write(lowest_tau=0.5):
        path = tmp_path / "piston"
        path.write_text(f"#!{sys.executable} -S\nLOWEST_TAU = {lowest_tau}{PISTON}")
        path.chmod(0o755)
        return path

    return write


def record(saturations, seconds, volumes=None, shift=0):
    """A run whose oil fills 100 voxels in order, from voxel `shift` on."""
    oil = np.roll(np.arange(100) < np.round(100 * np.c_[saturations]), shift, axis=1)
    return Record(np.array(seconds), np.arange(len(oil)), np.array(volumes or saturations), oil)


def test_the_input_has_the_capillary_number_and_angle_of_the_drainage():
    pore = DUCT.copy()
    pore[:2] = False  # Darcy's velocity counts the solid too
    drainage = Drainage(pore, 1e-4, 0.4)
    text = colour.database((18, 7, 6), colour.GUIDE, colour.GUIDE.flux(drainage), 100)
    keys = {k: v.split(", ") for k, v in re.findall(r"(\w+) = (.*)", text)}
    # LBPM's guide gives a tension of 0.06 and a viscosity of 1/15 for these settings.
    assert float(keys["flux"][0]) / 20 / 15 / 0.06 == pytest.approx(1e-4)
    assert keys["tauA"] == keys["tauB"] == ["0.7"] and keys["N"] == ["6", "7", "18"]
    affinity = dict(zip(keys["ComponentLabels"], keys["ComponentAffinity"], strict=True))
    assert float(affinity["0"]) == pytest.approx(-(0.5**0.5)) and float(affinity["-1"]) == 0


@given(st.integers(0, 2**32 - 1))
def test_lbpm_gets_the_same_voxels_with_its_z_along_our_x(seed):
    mask = np.random.default_rng(seed).random((3, 4, 7)) < 0.6
    labels = colour.starting_labels(mask)
    for (z, y, x), fluid in np.ndenumerate(mask):
        assert labels[x, y + 1, z + 1] == (0 if not fluid else 1 if x < 3 else 2)
    assert (labels == -1).sum() == 7 * (5 * 6 - 3 * 4)
    assert np.array_equal(colour.oil_of(labels), mask & (np.arange(7) < 3))


def test_a_run_is_followed_to_its_saturation_in_the_childs_time(piston, tmp_path):
    run = colour.drain(piston(), tmp_path / "run", Drainage(DUCT, 1e-3, 0.1), colour.GUIDE)
    assert run.saturations[-2] < 0.1 <= run.saturations[-1]
    # The last layer of the buffer, a tenth of the duct's volume, fills first.
    assert run.at(0.1, run.volumes) == pytest.approx(0.2, abs=0.005)
    assert run.seconds[-1] >= 0.02 * (len(run.steps) - 1) - 0.02


def test_a_run_that_dies_is_no_result(piston, tmp_path):
    with pytest.raises(colour.Failed, match="lower --alpha"):
        colour.drain(piston(1), tmp_path / "run", Drainage(DUCT, 1e-3, 0.4), colour.GUIDE)


def test_the_fastest_settings_that_hold_are_taken_and_a_part_keeps_them(piston, tmp_path, capsys):
    ladder = [colour.Lattice(0.01, tau) for tau in (0.55, 0.6, 0.7)]
    runner = Runner(lambda: piston(0.6), tmp_path, ladder, patience=0.01, reuse=False)
    runs = list(runner.runs([Drainage(DUCT, rate, 0.4) for rate in (1e-3, 1e-4)]))
    assert [run.lattice.tau for run in runs] == [0.6, 0.6]
    assert capsys.readouterr().out == "LBPM (alpha = 0.01, tau = 0.55) fails at Ca = 1e-03\n"
    assert all(comparison.cut_short(run.record, run.drainage) for run in runs)


def test_whole_runs_are_compared_at_the_same_saturation():
    theirs, mine = record([0, 0.4, 0.6], [0, 80, 100]), record([0, 0.3, 0.4, 0.5], [0, 6, 8, 9])
    row = comparison.row(Drainage(DUCT, 1e-4, 0.45), theirs, mine, [])
    assert (row["LBPM, s"], row["LBPM / ours"]) == ("85.0", "**10.00×**")
    assert comparison.same_fluid(theirs, record([0, 0.4], [0, 1], shift=5), 0.4) == 0.9


@pytest.mark.parametrize(
    ("others", "seconds"),
    [([], 400), ([record([0, 0.2], [0, 1]), record([0, 0.4], [0, 1], [0, 0.6])], 600)],
)
def test_a_timed_part_is_extrapolated_and_says_so(others, seconds):
    part, mine = record([0, 0.02], [0, 50], [0, 0.05]), record([0, 0.4], [0, 10])
    row = comparison.row(Drainage(DUCT, 1e-5, 0.4), part, mine, others)
    assert row["LBPM, s"] == f"{seconds}.0, extrapolated from 50"
    assert row["voxels with the same fluid"] == "too early to compare"


def test_a_saturation_out_of_reach_is_lowered_and_not_extrapolated():
    theirs, mine = record([0, 0.3], [0, 60], [0, 2]), record([0, 0.6], [0, 20])
    row = comparison.row(Drainage(DUCT, 1e-4, 0.5), theirs, mine, [])
    assert (row["saturation"], row["LBPM, s"], row["ours, s"]) == ("0.30", "60.0", "10.0")


def test_only_the_same_run_is_reused_and_the_output_says_so(piston, tmp_path, capsys):
    np.save(image := tmp_path / "duct.npy", np.ones((6, 6, 6), bool))
    words = ["--image", str(image), "--work", str(tmp_path), "--edge", "6", "--lbpm-only"]

    def output(*more):
        main([*words, "--capillary", "1e-3", "--patience", "0.01", *more])
        return capsys.readouterr().out

    assert "skipped" in output() and "skipped" in output("--reuse")
    assert "reused" not in output("--simulator", str(piston()))
    assert "reused from" in output("--reuse")
    for other in ("--edge=5", "--tau=0.9", "--saturation=0.3", "--capillary=1e-4"):
        assert "skipped" in output("--reuse", other)


def test_a_folder_that_is_not_lbpm_is_refused(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["--simulator", str(tmp_path), "--work", str(tmp_path), "--edge", "32"])
    assert "is not a program" in capsys.readouterr().err


def test_our_side_fills_a_duct_from_its_inlet():
    run = ours.drain_here(Drainage(np.ones((1, 8, 12), bool), 1e-2, 0.25))
    oil = run.oil[-1].reshape(8, 12)
    assert run.saturations[-2] < 0.25 <= run.saturations[-1]
    assert oil[3:5, :3].all() and not oil[:, 6:].any()
    # LBPM starts with one layer of water in the buffer, and we must have no head start.
    assert run.volumes[-1] > run.saturations[-1] + 0.5 / 12
