"""Resuming a run, and what keeps one run from spoiling another."""

import shutil

import numpy as np
import pytest

import voxel_dg as vd
from meshing._h5py import h5py
from voxel_dg.base.errors import InputError
from voxel_dg.storage import funnel
from voxel_dg.storage.ownership import publishing


def assert_same_run(result, unbroken):
    for name in set(unbroken.history) - {"seconds"}:
        np.testing.assert_allclose(
            result.history[name], unbroken.history[name], rtol=1e-9, atol=1e-15, err_msg=name
        )
    for name in unbroken.fields:
        np.testing.assert_allclose(result.values(name), unbroken.values(name), atol=1e-9)


def crash_at(simulation, step):
    def crash(_):
        raise RuntimeError("power cut")

    simulation.add_callback(crash, every=lambda number: number == step)
    return simulation


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("options", [{}, {"step": "auto"}, {"degree": 1, "subcell": True}])
def test_a_crashed_run_ends_as_an_unbroken_one(closed, tmp_path, monkeypatch, options):
    monkeypatch.setattr(funnel, "SPAN", 50)
    simulation = closed(tmp_path, every=3, checkpoint_every=5, **options)
    with pytest.raises(RuntimeError):
        crash_at(simulation, 9).run(steps=12)
    assert vd.load_result(tmp_path).summary["reason"] == "power cut"
    resumed = vd.Simulation.resume(tmp_path)
    assert resumed.latest["step"] == 5
    result = resumed.run()
    assert (result.status, result.steps) == ("finished", [0, 3, 6, 9, 12])
    assert_same_run(result, closed(**options).run(steps=12))


@pytest.mark.parametrize("angle", [{1: 50, 2: 120}, np.linspace(40, 140, 315).reshape(5, 7, 9)])
def test_a_finished_flood_is_extended_from_its_moved_folder(flood, tmp_path, angle):
    flood(tmp_path / "here", angle).run(steps=30)
    moved = shutil.move(tmp_path / "here", tmp_path / "there")
    result, unbroken = vd.Simulation.resume(moved).run(steps=36), flood(None, angle).run(steps=36)
    assert_same_run(result, unbroken)
    assert result.summary["breakthrough"] == pytest.approx(unbroken.breakthrough)
    assert result.image.voxel_size == 4e-6 and result.window == unbroken.window


def test_what_lies_beyond_the_checkpoint_is_dropped(closed, tmp_path):
    with pytest.raises(RuntimeError):
        crash_at(closed(tmp_path, every=1, checkpoint_every=2), 3).run(steps=9)
    with open(tmp_path / "history.csv", "a") as file:
        file.write("4,0.000")
    (tmp_path / ".checkpoint.h5.0a1b2c3d.partial").write_text("torn")
    assert vd.load_result(tmp_path).history["step"].tolist() == [0, 1, 2, 3]
    result = vd.Simulation.resume(tmp_path, step=5e-5, every=2).run(steps=4)
    assert result.steps == [0, 1, 2, 4]
    assert result.history["time"] == pytest.approx([0, 1e-4, 2e-4, 2.5e-4, 3e-4])
    assert not list(tmp_path.glob("*.partial"))
    assert vd.Simulation.resume(tmp_path).run(steps=5).summary["time"] == pytest.approx(3.5e-4)


def test_functions_must_be_given_again(rock, tmp_path):
    def model(image=rock, **changes):
        return vd.CahnHilliard(image, **{"degree": 0, "source": lambda x, t: x[0]} | changes)

    def step(taken, time):
        return 1e-5 * (taken + 1)

    vd.Simulation(model(), 0.0, step, tmp_path).run(steps=2)
    for arguments, message in [
        ({"model": model()}, "function for step"),
        ({"step": step}, "for source.*model="),
        ({"step": step, "model": model(degree=1)}, r"different degree \(0, not 1\)"),
        ({"step": step, "model": model(rock.crop(x=(0, 5)))}, "different image shape"),
        ({"step": step, "model": model(), "subcell": True}, "subcell cannot change"),
    ]:
        with pytest.raises(InputError, match=message):
            vd.Simulation.resume(tmp_path, **arguments)
    result = vd.Simulation.resume(tmp_path, model=model(), step=step).run(steps=4)
    assert_same_run(result, vd.Simulation(model(), 0.0, step).run(steps=4))


def flip_a_value(path):
    with h5py.File(path) as file:
        offset = file["c"].id.get_chunk_info(0).byte_offset
    content = bytearray(path.read_bytes())
    content[offset + 3] ^= 1
    path.write_bytes(content)


def raise_the_version(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 4


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (flip_a_value, "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "damaged"),
        (raise_the_version, "format version 4.*upgrade"),
        (lambda path: path.unlink(), "no checkpoint"),
    ],
)
def test_a_bad_checkpoint_is_refused_and_nothing_changes(closed, tmp_path, spoil, message):
    closed(tmp_path).run(steps=1)
    spoil(tmp_path / "checkpoint.h5")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=message):
        vd.Simulation.resume(tmp_path).run(steps=2)
    assert contents(tmp_path) == before


def test_results_are_replaced_only_on_request_and_other_files_stay(closed, flood, tmp_path):
    old = flood(tmp_path, every=1, case_text="old").run(steps=3)
    mine = [tmp_path / "notes.txt", tmp_path / "c.npy", tmp_path / "snapshots" / "front.png"]
    for path in mine:
        path.write_text("mine")
    with publishing(tmp_path / "report.html") as report:
        report.write_text("of the old run")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="already holds results"):
        closed(tmp_path)
    with pytest.raises(InputError, match="pore_volumes"):
        closed(tmp_path, overwrite=True).run(pore_volumes=1)
    assert contents(tmp_path) == before
    new = closed(tmp_path, overwrite=True).run(steps=3)
    assert (new.steps, new.fields) == ([0, 3], ["c", "mu"])
    assert [path.read_text() for path in mine] == ["mine"] * 3
    assert not (tmp_path / "case.toml").exists() and not (tmp_path / "report.html").exists()
    with pytest.raises(InputError, match="another run has replaced"):
        old.field()


def test_a_users_own_files_are_never_lost(closed, tmp_path):
    (tmp_path / "case.toml").write_text("# my notes")
    (tmp_path / "settings.json").write_text('{"editor": "vi"}')
    for overwrite in (False, True):
        with pytest.raises(InputError, match="settings.json is in the way"):
            closed(tmp_path, overwrite=overwrite)
    (tmp_path / "settings.json").unlink()
    closed(tmp_path, case_text="filled in").run(steps=1)
    assert (tmp_path / "case.original.toml").read_text() == "# my notes"
    with pytest.raises(InputError, match="is a file"):
        closed(tmp_path / "case.toml" / "out")


def test_a_running_folder_can_be_read_but_not_written(closed, tmp_path):
    simulation, rival, seen = closed(tmp_path, every=2), closed(tmp_path, overwrite=True), []

    def look(_):
        seen.append(vd.load_result(tmp_path))
        for intrude in (lambda: rival.run(steps=1), lambda: vd.Simulation.resume(tmp_path)):
            with pytest.raises(InputError, match="another run is writing"):
                intrude()

    simulation.add_callback(look, every=lambda step: step == 3)
    simulation.run(steps=4)
    (result,) = seen
    assert (result.status, result.steps, len(result.history["step"])) == ("running", [0, 2], 4)
    result.refresh()
    assert (result.status, result.steps) == ("finished", [0, 2, 4])


def test_a_simulation_does_not_undo_what_another_has_added(closed, tmp_path):
    first = closed(tmp_path)
    first.run(steps=2)
    vd.Simulation.resume(tmp_path).run(steps=5)
    with pytest.raises(InputError, match="in the meantime"):
        first.run(steps=3)
    assert vd.load_result(tmp_path).summary["steps"] == 5
