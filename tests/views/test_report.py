"""The report as Chromium shows it, and the runs that earn each warning."""

import json
import shutil

import numpy as np
import pytest
from views.chromium import browser as browser

import voxel_dg as vd
from meshing.image import Image
from voxel_dg.analysis.morphology import analyze
from voxel_dg.base.errors import InputError
from voxel_dg.report import write_report
from voxel_dg.report.cautions import cautions
from voxel_dg.views import opengl

MARKUP = "<img src=x onerror=document.title='run'> & \"Bérea\" {{ 7 * 7 }}"


@pytest.fixture(scope="module")
def report(flood):
    return write_report(flood)


@pytest.mark.slow
def test_the_page_is_whole_without_a_network(browser, report, flood):
    assert report == flood.folder / "report.html"
    browser.open(report)
    requests = {event["request"]["url"] for event in browser.seen("Network.requestWillBeSent")}
    assert {url for url in requests if not url.startswith("data:")} == {report.as_uri()}
    assert browser.seen("Runtime.exceptionThrown") == browser.seen("Log.entryAdded") == []
    drawn = browser.value("[...document.images].map(i => [i.alt, i.naturalWidth > 100])")
    assert all(loaded for _, loaded in drawn)
    charts = {"Saturation and outlet", "Saturation along x", "Free energy", "Mass balance"}
    assert charts | {"Iterations", "Areas"} <= {title for title, _ in drawn}


@pytest.mark.slow
def test_the_key_numbers_are_those_of_the_run(browser, report, flood):
    browser.open(report)
    numbers = {name: float(text.split()[0]) for name, text in browser.key_numbers().items()}
    darcy = flood.summary["permeability_voxel2"] * 25e-12 / 0.9869e-12
    assert numbers["Porosity"] == pytest.approx(flood.image.pore.mean(), abs=1e-4)
    assert numbers["Permeability"] == pytest.approx(1000 * darcy, rel=1e-3)
    assert numbers["Breakthrough"] == pytest.approx(flood.breakthrough["pore_volumes"], rel=5e-3)
    assert numbers["Final saturation"] == pytest.approx(flood.history["saturation"][-1], abs=1e-3)


@pytest.mark.slow
def test_the_slider_and_the_play_button_change_the_picture(browser, report):
    browser.open(report)
    visible = "[...document.querySelectorAll('.frame img')].filter(i => i.width && i.offsetParent)"
    visible += ".map(i => i.src)"
    last = browser.value(visible)
    assert browser.texts("#caption")[0].startswith("step 40,")
    browser.value("document.getElementById('time').focus()")
    browser.call(
        "Input.dispatchKeyEvent", type="keyDown", key="ArrowLeft", windowsVirtualKeyCode=37
    )
    assert browser.texts("#caption")[0].startswith("step 30,")
    earlier = browser.value(visible)
    assert len(earlier) == len(last) > 0 and not set(earlier) & set(last)
    browser.value("document.getElementById('play').click(); new Promise(r => setTimeout(r, 450))")
    assert not browser.texts("#caption")[0].startswith("step 30,")


@pytest.mark.slow
def test_names_and_the_case_stay_text(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(opengl, "support", lambda: opengl.Support(missing="No OpenGL here"))
    case = f"# </pre></script><script>document.title='run'</script>\npath = {MARKUP}\n"
    model = vd.CahnHilliard(np.ones((4, 4, 4), bool), degree=0)
    result = vd.Simulation(model, output=tmp_path / MARKUP, case_text=case).run(steps=1)
    browser.open(write_report(result))
    assert browser.texts("h1") == [MARKUP]
    assert browser.texts("#case") == [case]
    assert browser.value("document.title") == f"{MARKUP}: voxel-dg report"
    assert "No OpenGL here" in browser.value("document.body.innerText")


@pytest.mark.slow
def test_a_closed_planar_run_with_one_snapshot(browser, drop, tmp_path):
    with pytest.raises(InputError, match="no folder"):
        write_report(drop)
    browser.open(write_report(drop, tmp_path / "drop.html"))
    assert list(browser.key_numbers()) == ["Porosity", "Final saturation"]
    assert browser.texts(".caution strong") == ["Drops small enough to dissolve"]
    assert "Interfacial area (voxel²)" in browser.texts("#phases th")


def warnings_of(pore, initial=-1.0, step=1e-3, steps=2, **model):
    model = vd.CahnHilliard(Image(pore), degree=0, **model)
    result = vd.Simulation(model, initial, step=step, progress=False).run(steps=steps)
    return [caution.title for caution in cautions(result, [analyze(result)])]


CHANNEL = np.ones((1, 12, 40), bool)


def test_a_well_resolved_flood_has_no_warning():
    assert warnings_of(CHANNEL, flow=vd.StokesFlow(buffer=2), peclet=1.0, steps=40) == []


def test_a_long_step_is_a_jumping_front():
    warnings = warnings_of(CHANNEL, flow=vd.StokesFlow(buffer=2), step=0.05)
    assert "The front jumps many voxels a step" in warnings


@pytest.mark.parametrize(("gap", "warned"), [(3, True), (4, False)])
def test_one_throat_narrower_than_the_interface_is_found(gap, warned):
    pore = CHANNEL.copy()
    pore[:, :4, 18:24] = pore[:, 4 + gap :, 18:24] = False
    warnings = warnings_of(pore, flow=vd.StokesFlow(buffer=2))
    assert ("Throats narrower than the interface" in warnings) == warned


def test_overshoot_is_reported():
    assert warnings_of(CHANNEL, initial=1.2, steps=1) == ["Overshoot"]


@pytest.mark.parametrize(
    ("radius", "mobility", "warned"),
    [(8, "constant", True), (11, "constant", False), (8, 1.2, False)],
)
def test_only_small_drops_that_can_dissolve_are_reported(radius, mobility, warned):
    distance = np.hypot(*(np.indices((1, 36, 36))[1:] - 17.5))
    initial = np.tanh((radius - distance) / np.sqrt(2))
    warnings = warnings_of(np.ones((1, 36, 36), bool), initial, 1e-5, mobility=mobility)
    assert ("Drops small enough to dissolve" in warnings) == warned


@pytest.mark.slow
def test_a_killed_run_and_lost_mass_are_reported(flood, tmp_path):
    folder = shutil.copytree(flood.folder, tmp_path / "out")
    (folder / "summary.json").write_text(json.dumps({**flood.summary, "status": "running"}))
    result = vd.load_result(folder)
    result.history["mass"][-1] += 1e-6 * flood.mask.sum() * flood.h**3
    titles = {caution.title for caution in cautions(result, [analyze(result)])}
    assert {"The run was interrupted", "Mass is not balanced"} <= titles
