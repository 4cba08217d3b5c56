"""What the report says of a flood."""

import re

import numpy as np
import pytest
from pytest import approx

import voxel_dg as vd
from voxel_dg.report import flood as report
from voxel_dg.views import flood as charts


def waterflood(inject):
    """Water enters a slit that holds 0.75 of oil, as either of the two fluids."""
    model = vd.CahnHilliard(
        vd.Image(np.ones((6, 16), bool), voxel_size="5 um"),
        fluids=vd.Fluids("30 mN/m", "1 mPa s"),
        flow=vd.StokesFlow("x", 2, capillary_number=1e-4),
        inject=inject,
        interface="thin",
    )
    return vd.Simulation(model, inject * np.where(np.indices((6, 16))[1] < 4, 1.0, -1.0))


@pytest.mark.parametrize("inject", [1, -1])
def test_recovery_and_water_cut_are_those_of_a_piston(inject):
    simulation = waterflood(inject)
    early = simulation.run(pore_volumes=0.375)
    assert charts.recovered(early)[-1] == approx(0.5, abs=0.01)
    assert charts.of_entering(early, "outlet_fraction")[-1] == approx(0, abs=1e-6)
    late = simulation.run(pore_volumes=1.2)
    assert late.breakthrough["pore_volumes"] == approx(0.75, abs=0.08)
    facts = report.section(late).facts
    assert (facts["Recovery"], facts["Last water cut"]) == ("100.0 %", "100.0 %")


@pytest.mark.slow
def test_the_page_has_the_charts_of_a_flood(tmp_path):
    page = vd.write_report(waterflood(1).run(pore_volumes=1), tmp_path / "flood.html").read_text()
    section = page.split('<section id="flood">')[1].split("</section>")[0]
    titles = ["Recovery", "Water cut", "Pressure drop", "Relative permeability"]
    assert re.findall('<img alt="(.*?)"', section) == titles
