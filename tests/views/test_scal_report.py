"""The report of a core analysis as Chromium shows it, from a folder that a release stored."""

import base64
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from tables.conftest import stored as stored
from views.chromium import browser as browser

import voxel_dg as vd
from voxel_dg.results.scal_record import Names, column
from voxel_dg.views import opengl

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("stored")]

MARKUP = "<b>$air^$"


@pytest.fixture(autouse=True)
def no_opengl(monkeypatch):
    monkeypatch.setattr(opengl, "support", lambda: opengl.Support(missing="No OpenGL here"))


def chart_texts(page):
    """Matplotlib puts each text of an SVG file in a comment."""
    charts = re.findall(r"svg\+xml;base64,([^\"]+)", page.read_text())
    return " ".join(re.findall("<!-- (.*?) -->", " ".join(map(_decoded, charts))))


def _decoded(text):
    return base64.b64decode(text).decode()


def test_doubts_come_first_and_all_is_in_the_users_words(browser):
    result = vd.load_result("scal")
    record = result.record
    record.facts.names = Names(MARKUP, "KOH")
    record.facts.doubts = ["the image may be inverted"]
    for row in record.rows_of(record.imbibition)[1:]:
        row.kr_oil = 0.0
    page = vd.write_report(result, "a.html").resolve()
    browser.open(page)
    header = browser.texts("header")[0]
    assert "too small to give a residual" in header and "The image may be inverted." in header
    assert " to " in browser.key_numbers()["Residual KOH"]
    titles = browser.value("[...document.images].filter(i => i.naturalWidth > 99).map(i => i.alt)")
    drawn = {"Relative permeability, logarithmic", "Fits of drainage"}
    assert drawn | {"Fractional flow in imbibition"} <= set(titles)
    shown = " ".join(browser.texts("header, section:not(:last-of-type), .facts")) + chart_texts(
        page
    )
    assert MARKUP in shown and not re.findall(r"(?i).{9}\b(?:oil|water)\b", shown)


@pytest.mark.validation
def test_a_laboratorys_file_and_another_run_are_laid_over(browser, cli):
    record = vd.load_result("scal").record
    rows = record.rows_of(record.drainage)
    water, first = np.unique(column(rows, "water"), return_index=True)
    kr = column(rows, "kr_oil")[first] + 0.05
    lines = [f"{100 * s:.6f};{k:.6f}".replace(".", ",") for s, k in zip(water, kr, strict=True)]
    Path("lab.csv").write_text("\n".join(["Drainage of plug 1", "Sw (%);kro (-)", *lines]))
    shutil.copytree("scal", "copy")
    said = cli("report scal copy --measured lab.csv").err
    assert "lab.csv from scal, kr of oil in drainage: 0.050 in kr" in said
    browser.open(Path("scal/report.html").resolve())
    cells = browser.texts("#distances tbody tr")
    assert any("lab.csv" in row and "0.050 in kr" in row for row in cells)
    assert any(row.startswith("copy") and "residual oil0.000" in row for row in cells)
    assert "lab.csv" in chart_texts(Path("scal/report.html"))


@pytest.mark.validation
def test_runs_in_time_are_laid_over_each_other(cli):
    cli("report thin thin_stopped -o both.html")
    assert "thin_stopped" in chart_texts(Path("both.html"))


@pytest.mark.validation
def test_the_report_of_a_mercury_injection(browser):
    result = vd.mercury(vd.Image(np.load("pack.npy") == 0, voxel_size="5 um"), "mercury")
    points = zip(result["mercury_saturation"], result["pressure_psi"], strict=True)
    lines = ["Hg saturation,Pressure (psi)", *(f"{s - 0.02},{p}" for s, p in points)]
    Path("lab.csv").write_text("\n".join(lines))
    browser.open(vd.write_report(result, measured="lab.csv"))
    half = float(browser.key_numbers()["Half filled at"].split()[0])
    assert half == pytest.approx(result.summary["half_filled_pressure_psi"], rel=0.01)
    assert "0.020 in saturation" in browser.texts("#distances")[0]


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("scal --measured lab.csv", "the column 'Pc' has no unit"),
        ("scal --measured absent.csv", "cannot read absent.csv"),
        ("scal scal", "scal is given twice"),
        ("scal thin", "no curves in common"),
        ("thin --measured lab.csv", "measured curves go with a core analysis"),
        ("scal -o lab.csv", "end the name in .html"),
    ],
)
def test_refusals_name_the_cause(cli, line, said):
    Path("lab.csv").write_text("Sw,Pc\n1,2\n0.5,3\n")
    assert said in cli(f"report {line}", code=2).err
    assert not Path("scal/report.html").exists()
