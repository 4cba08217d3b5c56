"""Cases with [fluids], from `init` to the report."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import voxel_dg as vd
from meshing._h5py import h5py
from voxel_dg.report.cautions import cautions
from voxel_dg.report.tables import key_numbers
from voxel_dg.views.subject import Subject

CASE = """
[image]
path = "slit.npy"
voxel_size = "5 um"
[model]
interface = "diffuse"
[fluids]
tension = "30 mN/m"
viscosity = { injected = "1 mPa s", resident = "5 mPa s" }
[flow]
buffer = 0
velocity = "30 mm/s"
[wetting]
angle = 130
[time]
tolerance = 0.01
"""
ENTRY = 2 * 0.03 * np.cos(np.radians(50)) / 40e-6  # of the slit, in Pa


@pytest.fixture(autouse=True)
def slit(tmp_path, monkeypatch):
    """A slit 8 voxels wide and 20 long, and case.toml, in the current folder."""
    monkeypatch.chdir(tmp_path)
    np.save("slit.npy", np.pad(np.ones((8, 20), bool), ((1, 1), (0, 0))))
    Path("case.toml").write_text(CASE)


def test_info_says_what_was_understood(cli):
    done = cli("info case.toml --set time.step=1ms --set time.end=0.5")
    assert "tension 30 mN/m; viscosity 1 mPa s injected, 5 mPa s resident" in done.out
    assert "Capillary number 0.001, viscosity ratio 5, Cahn number 0.01414, Péclet" in done.out
    assert "comes to 8.333333 ms" in done.err and "for 9 steps" in done.out  # 50 voxels
    assert "mercury" in cli("info case.toml --set fluids.tension=30N/m").err
    by_pressure = cli("info case.toml --json --set flow.pressure_drop=0 --set time.step=1ms")
    assert json.loads(by_pressure.out)["capillary_number"] is None


def test_the_output_of_init_follows_when_fluids_are_uncommented(cli):
    text = cli("init slit.npy --voxel-size 5um").out
    pattern = r"^# (?=\[fluids\]|tension|viscosity|diffusion_length|capillary_number)"
    Path("new.toml").write_text(re.sub(pattern, "", text, flags=re.MULTILINE))
    done = cli("info new.toml --json")
    cost = json.loads(done.out)["estimate"]
    assert (cost["degree"], cost["steps"]) == (0, None) and "model time and" not in done.err


@pytest.mark.validation
def test_a_rescaled_twin_has_the_same_history(cli):
    """Lengths times 3, viscosities times 20 and the tension halved, with another h as well."""
    twin = (
        "--voxel-size 15um --set fluids.tension=15dyn/cm --set fluids.viscosity.injected=20cP "
        "--set fluids.viscosity.resident=1P --set flow.velocity=0.75mm/s --set model.h=0.5"
    )
    cli("run case.toml -o a --set time.end=0.2ms")
    cli(f"run case.toml -o b --set time.end=24ms {twin}")
    a, b = vd.load_result("a").history, vd.load_result("b").history
    factors = {"time_s": 120, "pressure_drop_pa": 1 / 6, "flow_rate_m3_s": 9 / 40}
    for name in (*factors, "saturation", "pore_volumes", "capillary_number"):
        assert b[name] == pytest.approx(a[name] * factors.get(name, 1), rel=1e-5, abs=0), name
    assert a["pore_volumes"][-1] == pytest.approx(
        6 / 100, rel=vd.load_result("a").settings["rtol"]
    )  # um


def test_info_takes_the_capillary_number_from_the_fluid_that_enters(cli):
    found = json.loads(cli("info case.toml --set flow.inject=-1 --json").out)
    assert found["capillary_number"] == pytest.approx(5e-3 * 0.03 / 0.03)


@pytest.mark.slow
def test_resuming_and_the_stored_case_equal_an_unbroken_run(cli):
    start = "run case.toml --set fluids.diffusion_length=0.4 --set output.times=20us"
    cli(f"{start} -o whole --set time.end=0.05ms")
    cli(f"{start} -o parts --set time.steps=7")
    assert "Capillary number 0.001" in cli("resume parts --set time.end=50us").err
    cli("run whole/case.toml -o again")
    whole = vd.load_result("whole")
    for other in map(vd.load_result, ("parts", "again")):
        assert other.settings == whole.settings
        assert other.field() == pytest.approx(whole.field(), abs=1e-10, nan_ok=True)
        for name in ("time_s", "pressure_drop_pa"):
            assert other.history[name] == pytest.approx(whole.history[name], rel=1e-8)
    with h5py.File("parts/snapshots.vtkhdf") as series:
        assert {2e-5, 5e-5} <= set(series["VTKHDF/Steps/Values"][:].round(12))
    assert "already at 50 us" in cli("resume parts --set time.end=0.01ms", code=2).err
    one_way = vd.CahnHilliard(whole.image, flow=vd.StokesFlow(buffer=0))
    with pytest.raises(vd.InputError, match="fluids"):
        vd.Simulation.resume("parts", model=one_way)


@pytest.mark.validation
def test_a_pressure_lands_on_its_pore_volumes_and_is_reported(cli):
    changes = f"--set flow.pressure_drop={3 * ENTRY} --set time.pore_volumes=1.1"
    changes += " --set model.interface=thin"  # a diffuse one does not hold this pressure
    assert re.search(
        "Breakthrough: .* at time .* [mu]s", cli(f"run case.toml -o out {changes}").err
    )
    result = vd.load_result("out")
    history, summary = result.history, result.summary
    assert 1.1 <= history["pore_volumes"][-1] < 1.11 and (history["pore_volumes"] > 1.099).sum() < 4
    assert summary["breakthrough"] == pytest.approx(result.breakthrough)
    assert result.breakthrough["time_s"] == pytest.approx(
        result.breakthrough["time"] * result.time_unit
    )
    assert (summary["viscosity_ratio"], summary["pressure_drop_pa"]) == pytest.approx(
        (5, 3 * ENTRY)
    )
    page = vd.write_report(result).read_text()
    assert all(text in page for text in ('alt="Pressure drop"', "Capillary number", "30 mN/m"))


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        (f"flow.pressure_drop={ENTRY / 2}", "stalled"),
        ("flow.pressure_drop=-2kPa --set initial.value=1", "backwards|stalled"),
    ],
)
def test_a_pressure_that_cannot_inject_ends_the_run(cli, changes, reason):
    cli(f"run case.toml -o out --set {changes}")
    summary = vd.load_result("out").summary
    assert summary["status"] == "stationary" and summary["pore_volumes"] < 0.2
    assert re.search(reason, summary["reason"])


def test_a_rate_lands_on_its_pore_volumes_without_a_sliver(cli):
    cli("run case.toml -o out --set time.pore_volumes=0.01")
    history = vd.load_result("out").history
    assert history["pore_volumes"][-1] == pytest.approx(0.01, rel=1e-4)
    assert history["tau"][-1] > history["tau"][-2] / 10


def test_without_tension_there_is_no_capillary_number(cli):
    cli("run case.toml -o out --set fluids.tension=0 --set time.steps=2")
    result = vd.load_result("out")
    assert result.summary["capillary_number"] is None
    assert "Capillary number" not in {n.name for n in key_numbers(result, vd.analyze(result))}


def test_closed_fluids_end_by_themselves(cli):
    Path("closed.toml").write_text(re.sub(r"\[flow\][^[]*", "", CASE))
    np.save("c.npy", np.tanh((np.arange(20) - 9.5) / 2) * np.ones((10, 1)))
    assert "Drive: none" in cli("run closed.toml -o out --set initial.file=c.npy").err
    result = vd.load_result("out")
    assert Subject(result).headline.startswith("Closed domain")
    assert [c.title for c in cautions(result, [vd.analyze(result)])] == ["Check the image"]
