"""Connected permeabilities against Poiseuille's law, and the life of the curve's files."""

import json
import os
import signal

import numpy as np
import pytest
from support import python

import voxel_dg as vd
from voxel_dg.laboratory import permeability
from voxel_dg.report.laboratory import sections
from voxel_dg.stokes.steady import SteadyFlow


def frozen(pore, c, **options):
    """A closed run that has this c as its only snapshot."""
    model = vd.CahnHilliard(pore, degree=0)
    return vd.Simulation(model, c.astype(float), progress=False, **options).run(steps=0)


@pytest.fixture
def flood(tmp_path):
    """A slit with buffers, flooded until the injected fluid is through."""
    pore = np.ones((10, 8), bool)
    model = vd.CahnHilliard(pore, degree=0, flow=vd.StokesFlow("x", buffer=2))
    simulation = vd.Simulation(model, step=0.01, output=tmp_path, every=4, progress=False)
    return simulation.run(steps=12)


@pytest.fixture
def solves(monkeypatch):
    calls, solve = [], SteadyFlow.flux

    def counted(*arguments):
        calls.append(1)
        return solve(*arguments)

    monkeypatch.setattr(SteadyFlow, "flux", counted)
    return calls


def test_layers_in_a_slit_conduct_as_the_cubes_of_their_widths():
    c = np.where(np.indices((1, 60, 4))[1] < 20, 1, -1)
    run = frozen(np.ones(c.shape, bool), c)
    (row,) = vd.relative_permeability(run).rows
    assert row["saturation"] == pytest.approx(1 / 3)
    assert (row["kr_injected"], row["kr_resident"]) == pytest.approx((1 / 27, 8 / 27), rel=0.01)
    (across,) = vd.relative_permeability(run, "y").rows
    assert across["kr_injected"] == across["kr_resident"] == 0


def test_the_injected_fluid_is_the_one_that_enters_even_if_it_is_minus_one():
    c = np.where(np.indices((1, 60, 4))[1] < 20, -1.0, 1.0)
    model = vd.CahnHilliard(c < 2, degree=0, flow=vd.StokesFlow("x", buffer=0), inject=-1)
    (row,) = vd.relative_permeability(vd.Simulation(model, c).run(steps=0)).rows
    assert row["saturation"] == pytest.approx(1 / 3)
    assert (row["kr_injected"], row["kr_resident"]) == pytest.approx((1 / 27, 8 / 27), rel=0.01)


def test_parallel_tubes_share_the_flow_as_the_fourth_powers_of_their_sides():
    pore = np.zeros((3, 24, 37), bool)
    pore[:, :, :24], pore[:, :12, 25:] = True, True
    c = np.where(np.indices(pore.shape)[2] < 24, -1, 1)
    (row,) = vd.relative_permeability(frozen(pore, c), "z").rows
    assert row["kr_injected"] == pytest.approx(1 / 17, rel=0.03)
    assert row["kr_injected"] + row["kr_resident"] == pytest.approx(1, abs=1e-6)


def test_trimming_leaves_out_a_fluid_that_only_coats_an_end():
    c = np.where(np.indices((1, 6, 8))[2] < 2, 1, -1)
    run = frozen(np.ones(c.shape, bool), c)
    assert [vd.relative_permeability(run, trim=n)["kr_resident"][0] for n in (1, 2)] == [0, 1]
    with pytest.raises(vd.InputError, match="leaves none"):
        vd.relative_permeability(run, trim=4)


@pytest.mark.slow
def test_a_flood_goes_from_one_fluid_to_the_other_on_any_number_of_ranks(flood):
    words = "-m", "voxel_dg", "relative-permeability", flood.folder, "--json"
    printed = json.loads(python(*words, ranks=2).stdout)
    table = np.genfromtxt(printed["csv"], delimiter=",", names=True)
    assert table["step"].tolist() == flood.steps and printed["status"] == "finished"
    assert table["saturation"] == pytest.approx(flood.history["saturation"][flood.steps])
    assert table["kr_resident"][0] == 1 and table["kr_injected"][0] == 0
    assert table["kr_injected"][-1] > 0.2
    (flood.folder / "relative_permeability.json").unlink()
    (flood.folder / "relative_permeability.csv").write_text("a laboratory's own table")
    with pytest.raises(vd.InputError, match="in the way"):
        vd.relative_permeability(flood)
    for name in ("csv", "picture"):
        os.remove(printed[name])
    assert vd.relative_permeability(flood)["kr_injected"] == pytest.approx(table["kr_injected"])


def test_a_signal_keeps_the_rows_and_the_same_call_adds_the_others(flood, solves, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(permeability.log, "debug", lambda *_: signal.raise_signal(signal.SIGINT))
        first = vd.relative_permeability(flood.folder)
    assert not first.finished and first["step"].tolist() == [0]
    assert vd.relative_permeability(flood.folder)["step"].tolist() == flood.steps
    solves.clear()
    assert vd.relative_permeability(flood.folder).finished and not solves
    assert vd.relative_permeability(flood.folder, "y").finished and solves


@pytest.mark.slow
def test_the_report_drops_what_a_resumed_run_has_taken_back(flood):
    folder = flood.folder
    checkpoint = (folder / "checkpoint.h5").read_bytes()
    vd.relative_permeability(vd.Simulation.resume(folder, progress=False).run(steps=16))
    assert not next(sections(vd.load_result(folder))).cautions
    (folder / "checkpoint.h5").write_bytes(checkpoint)  # as if killed before the next one
    again = vd.Simulation.resume(folder, step=0.002, progress=False).run(steps=16)
    assert "Out of date: the curve covers 4 of 5 snapshots" in next(sections(again)).cautions[0]
    assert vd.relative_permeability(again)["time"][-1] == pytest.approx(0.128)

    frozen(flood.image, np.ones(flood.image.pore.shape), output=folder, overwrite=True)
    assert not list(folder.glob("relative_permeability*"))
