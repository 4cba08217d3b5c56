"""Real processes that are signalled, killed, short of disk, or on another number of ranks."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from support import launcher, python

import voxel_dg as vd
from benchmarks import kills

# Runs or resumes, and spends most of its time writing. Arguments: folder, steps, Python to run.
SCRIPT = """
import os, resource, signal, sys
import numpy as np
import voxel_dg as vd
from voxel_dg.storage import funnel

funnel.SPAN = 100
folder, steps, extra = sys.argv[1:]
if os.path.exists(folder + "/checkpoint.h5"):
    simulation = vd.Simulation.resume(folder)
else:
    model = vd.CahnHilliard(np.random.default_rng(1).random((6, 7, 8)) < 0.8, degree=0)
    simulation = vd.Simulation(
        model, 0.0, 1e-6, folder, noise=0.3, rtol=1e-10, every=2, checkpoint_every=3
    )
rank = simulation.model.comm.rank
def at(step, action):
    simulation.add_callback(lambda _: action(), every=lambda number: number == step)
exec(extra)
simulation.run(steps=int(steps))
"""
SAY_READY = "rank or print(flush=True)"


def run(folder, steps, extra="", **options):
    return python("-c", SCRIPT, folder, steps, extra, timeout=200, **options)


def start(folder, steps, extra, ranks=1):
    """A process that has just printed its first line."""
    command = [*launcher(ranks), sys.executable, "-c", SCRIPT, str(folder), str(steps), extra]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    assert process.stdout.readline(), process.communicate()[1]
    return process


def assert_ends_as_unbroken(folder, tolerance):
    """Resume for a few more steps, and compare with one run in memory."""
    steps = int(vd.load_result(folder).history["step"][-1]) + 4
    simulation = vd.Simulation.resume(folder)
    result = simulation.run(steps=steps)
    unbroken = vd.Simulation(simulation.model, 0.0, 1e-6, noise=0.3, rtol=1e-10).run(steps=steps)
    assert result.history["step"].tolist() == list(range(steps + 1))
    assert set(range(0, steps, 2)) <= set(result.steps)
    for name in ("time", "energy"):
        np.testing.assert_allclose(result.history[name], unbroken.history[name], rtol=tolerance)
    np.testing.assert_allclose(result.values(), unbroken.values(), rtol=0, atol=tolerance)
    assert not list(folder.rglob("*.partial"))


@pytest.mark.validation
def test_two_ranks_survive_being_killed_again_and_again(tmp_path, rock):
    np.save(tmp_path / "rock.npy", rock.pore)
    case = kills.flood(tmp_path / "rock.npy", 18, "model.degree=0")
    found = kills.Trial(case, tmp_path / "unbroken").suffer(kills.kill, 2, tmp_path / "killed")
    assert found["times"] == 2 and found["runs completed"] >= 1
    assert float(found["largest difference in c"]) < 1e-13


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "ranks"),
    [(signal.SIGINT, 1), pytest.param(signal.SIGTERM, 2, marks=pytest.mark.validation)],
)
def test_a_signal_writes_a_checkpoint_and_stops(tmp_path, number, ranks):
    with start(tmp_path, 10**6, f"at(4, lambda: {SAY_READY})", ranks) as process:
        process.send_signal(number)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    result = vd.load_result(tmp_path)
    assert (result.status, result.summary["reason"]) == ("interrupted", number.name)
    resumed = vd.Simulation.resume(tmp_path)
    assert resumed.latest["step"] == result.history["step"][-1] == result.steps[-1] >= 4
    assert_ends_as_unbroken(tmp_path, 1e-8)


def test_signal_handlers_are_put_back(closed):
    before = signal.getsignal(signal.SIGTERM)
    simulation = closed()
    simulation.add_callback(lambda _: os.kill(os.getpid(), signal.SIGTERM), lambda step: step == 2)
    assert simulation.run(steps=5).summary["steps"] == 2
    assert signal.getsignal(signal.SIGTERM) == before
    assert simulation.run().status == "finished"


@pytest.mark.validation
def test_a_run_goes_on_with_other_numbers_of_ranks(tmp_path):
    run(tmp_path, 4)
    run(tmp_path, 8, ranks=3)
    assert vd.load_result(tmp_path).summary["ranks"] == 3
    assert_ends_as_unbroken(tmp_path, 1e-8)


@pytest.mark.validation
@pytest.mark.parametrize(("size", "victim", "ranks"), [(4000, "checkpoint", 2), (9, "history", 1)])
def test_a_write_that_fails_half_way_loses_only_the_last_steps(tmp_path, size, victim, ranks):
    limit = f"resource.setrlimit(resource.RLIMIT_FSIZE, ({size}, {size}))"
    done = run(tmp_path, 20, f"at(8, lambda: rank or {limit})", ranks=ranks, check=False)
    assert done.returncode == 1
    assert done.stderr.count(f"cannot write {tmp_path / victim}") == 1, done.stderr
    assert vd.Simulation.resume(tmp_path).latest["step"] == 6
    assert_ends_as_unbroken(tmp_path, 1e-8)


@pytest.mark.validation
def test_an_error_on_one_rank_of_a_script_ends_all(tmp_path):
    done = run(tmp_path, 20, "at(4, lambda: 1 / (1 - rank))", ranks=2, check=False)
    assert done.returncode == 1
    assert done.stderr.count("ZeroDivisionError") == 1, done.stderr


@pytest.mark.validation
def test_ranks_without_cells_write_and_resume(tmp_path):
    script = """
import sys
import numpy as np
import voxel_dg as vd
model = vd.CahnHilliard(np.eye(1, 3, dtype=bool), degree=0)
vd.Simulation(model, 0.5, output=sys.argv[1]).run(steps=0)
stored = vd.Simulation.resume(sys.argv[1]).run(steps=1)
kept = vd.Simulation(model, 0.5).run(steps=1)
assert stored.values().tolist() == kept.values().tolist() == [0.5]
"""
    python("-c", script, tmp_path, ranks=2, timeout=200)
