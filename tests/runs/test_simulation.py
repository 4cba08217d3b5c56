"""The time loop: limits, schedules, callbacks and failed steps."""

import csv
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import voxel_dg as vd
from voxel_dg.base.errors import InputError, SolverError
from voxel_dg.simulation.schedule import Schedule, landed, shortened
from voxel_dg.storage.history import find_breakthrough


def test_the_folder_has_the_promised_files_columns_and_keys(flood, tmp_path):
    result = flood(tmp_path, every=4, case_text="[time]\nsteps = 10 # µ\n").run(steps=10)
    with open(tmp_path / "history.csv") as file:
        rows = list(csv.DictReader(file))
    columns = "step time mass net_inflow energy energy_chemical energy_gradient c_min c_max"
    columns += " saturation outlet_fraction newton krylov seconds pore_volumes"
    assert set(columns.split()) <= set(rows[0])
    assert [row["step"] for row in rows] == [str(step) for step in range(11)]
    assert [float(row["mass"]) for row in rows] == result.history["mass"].tolist()
    summary = json.loads((tmp_path / "summary.json").read_text())
    expected = {"format_version": 3, "status": "finished", "steps": 10, "ranks": 1}
    assert expected.items() <= summary.items()
    assert summary["cells"] == 9 * 11 * 5 - 12 - 18 - 1
    assert summary["time"] == pytest.approx(0.02)
    assert summary["setup_seconds"] > 0 and summary["peak_memory_mb"] > 50
    assert summary["versions"]["numpy"] == np.__version__
    assert (tmp_path / "case.toml").read_text("utf-8") == "[time]\nsteps = 10 # µ\n"
    assert result.steps == [0, 4, 8, 10]
    assert result.times == pytest.approx([0, 0.008, 0.016, 0.02])


def test_a_run_in_memory_equals_one_in_a_folder(flood, tmp_path):
    stored, kept = flood(tmp_path).run(steps=5), flood().run(steps=5)
    assert (kept.folder, kept.steps, kept.settings) == (None, [5], stored.settings)
    assert kept.fields == stored.fields == ["c", "mu", "speed", "pressure"]
    for name in kept.fields:
        np.testing.assert_array_equal(kept.field(name), stored.field(name))
    for name in set(stored.history) - {"seconds"}:
        np.testing.assert_array_equal(kept.history[name], stored.history[name])


@pytest.mark.parametrize("step", [1e-4, "auto", lambda taken, time: 5e-5 * (1 + taken)])
def test_steps_land_on_output_times_and_on_the_end(closed, tmp_path, step):
    result = closed(tmp_path, step=step, every=10**6, times=[4.4e-4, 2.5e-4, 1]).run(end=7.7e-4)
    assert result.times == [0, 2.5e-4, 4.4e-4, 7.7e-4]
    np.testing.assert_allclose(np.diff(result.history["time"]), result.history["tau"][1:])


def test_the_first_limit_ends_the_run_and_limits_are_totals(closed):
    simulation = closed()
    first = simulation.run(steps=3, end=1.0)
    assert simulation.run(steps=100, end=7e-4).summary["steps"] == 7
    assert simulation.run().summary["steps"] == 7
    assert first.history["step"].tolist() == [0, 1, 2, 3]
    with pytest.raises(InputError, match="already at 7"):
        simulation.run(steps=5)


def test_a_flood_lands_on_its_pore_volumes(flood, rock):
    result = flood().run(pore_volumes=1.5)
    # 45 inflow faces at speed 1, and voxels of edge 0.01
    assert result.summary["time"] == pytest.approx(1.5 * rock.pore.sum() * 0.01 / 45, rel=1e-7)
    assert result.history["pore_volumes"][-1] == pytest.approx(1.5, rel=1e-12)
    assert result.breakthrough == pytest.approx(result.summary["breakthrough"])
    assert 0 < result.breakthrough["pore_volumes"] < 1.5


@pytest.mark.parametrize("inject", [1.0, -1.0])
def test_breakthrough_is_interpolated(inject):
    arrived = np.array([0, 0.005, 0.025, 0.005, 0.5])
    history = {"time": np.arange(5.0), "pore_volumes": 2 * np.arange(5.0)}
    history["outlet_fraction"] = arrived if inject > 0 else 1 - arrived
    assert find_breakthrough(history, inject) == pytest.approx({"time": 1.25, "pore_volumes": 2.5})
    assert find_breakthrough({name: rows[:2] for name, rows in history.items()}, inject) is None


@given(st.floats(1e-9, 1e3), st.integers(1, 3000))
def test_round_off_never_adds_a_sliver_of_a_step(tau, count):
    time, taken, end = 0.0, 0, count * tau
    while time < end:
        step = shortened(tau, end - time)
        time, taken = end if landed(time + step, end, step) else time + step, taken + 1
    assert (time, taken) == (end, count)


def test_times_that_differ_by_round_off_are_one():
    schedule = Schedule(1000, [0.3, 0.1 * 3, 0.5])
    assert schedule.due(1, 0.3) and not schedule.due(1, 0.4)
    assert schedule.next_time(0.3) == 0.5


def test_callbacks_follow_their_schedules_and_can_stop_the_run(closed, tmp_path):
    simulation, seen = closed(tmp_path, every=lambda step: step.bit_count() == 1), []
    simulation.add_callback(lambda run: seen.append(run.latest["step"]), every=3)
    simulation.add_callback(lambda run: run.stop(), every=lambda step: step == 10)
    simulation.run(steps=6)
    result = simulation.run(steps=100)
    assert seen == [0, 3, 6, 9]
    assert (result.status, result.steps) == ("finished", [0, 1, 2, 4, 6, 8, 10])


def test_a_stationary_state_ends_the_run_for_good(rock, tmp_path):
    result = vd.Simulation(vd.CahnHilliard(rock, degree=0), 1.0, output=tmp_path).run(steps=50)
    assert (result.status, result.summary["steps"]) == ("stationary", 1)
    again = vd.Simulation.resume(tmp_path).run()
    assert (again.status, again.summary["steps"]) == ("stationary", 1)


@pytest.mark.parametrize(("limit", "reached"), [(3.0001e-4, 3e-4), (3.5001e-4, 3.5e-4)])
def test_a_failed_step_leaves_the_last_good_state(rock, tmp_path, limit, reached):
    def source(x, t):
        return np.full(x.shape[1], 100.0 if t < limit else np.nan)

    model = vd.CahnHilliard(rock, degree=0, source=source)
    with pytest.raises(SolverError, match="failed"):
        vd.Simulation(model, 0.0, 1e-4, tmp_path).run(steps=10)
    result = vd.load_result(tmp_path)
    assert result.status == "failed" and "failed" in result.summary["reason"]
    assert result.times[-1] == result.history["time"][-1] == pytest.approx(reached)
    np.testing.assert_allclose(result.values(), 100 * reached, rtol=1e-5)
    assert vd.Simulation.resume(tmp_path, model=model).stepper.time == result.times[-1]


@pytest.mark.parametrize(
    ("options", "limits", "named"),
    [
        ({"step": 0}, {"steps": 1}, "step"),
        ({"step": "fast"}, {"steps": 1}, "auto"),
        ({"every": 0}, {"steps": 1}, "every"),
        ({"checkpoint_every": 2.5}, {"steps": 1}, "checkpoint_every"),
        ({"times": [-1]}, {"steps": 1}, "times"),
        ({"times": 0.5}, {"steps": 1}, "times"),
        ({}, {}, "no limit"),
        ({}, {"end": float("nan")}, "end"),
        ({}, {"pore_volumes": 1}, "needs a flow"),
    ],
)
def test_bad_arguments_are_refused_before_the_folder_is_made(
    closed, tmp_path, options, limits, named
):
    with pytest.raises(InputError, match=named):
        closed(tmp_path / "out", **options).run(**limits)
    assert not (tmp_path / "out").exists()


def test_progress_goes_to_stderr(closed, capsys):
    closed(progress=True).run(steps=3)
    printed = capsys.readouterr()
    assert printed.out == "" and "100%" in printed.err and "step 3" in printed.err
    closed(progress=False).run(steps=3)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("progress", [True, None])
def test_a_log_gets_no_bar(closed, capsys, monkeypatch, progress):
    monkeypatch.setattr("voxel_dg.base.progress._BAR_SECONDS", 0)
    closed(progress=progress).run(steps=20)
    printed = capsys.readouterr().err
    assert "\r" not in printed and printed.count("\n") == bool(progress)


def test_a_terminal_gets_a_bar(closed, capsys, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    closed(progress=None).run(steps=3)
    assert "\r100%|" in capsys.readouterr().err
