"""Quantities as people type them, and the case keys that take them."""

import dataclasses
import math
import tomllib

import numpy as np
import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

import voxel_dg as vd
from voxel_dg.base.quantities import DIMENSIONS, format_si, to_si
from voxel_dg.case.case import Case
from voxel_dg.case.reading import from_text, parse_assignments, read_case
from voxel_dg.case.syntax import toml_value
from voxel_dg.case.writing import case_text

IMAGE = '[image]\npath = "slit.npy"\nvoxel_size = "5 um"\n'
FLUIDS = IMAGE + '[fluids]\ntension = "30 mN/m"\nviscosity = "1 cP"\n'
SLIT = vd.Image(np.ones((4, 8), bool), voxel_size="5 um")
WATER = vd.Fluids("30 mN/m", "1 mPa s")
POUND_FORCE, INCH = 0.45359237 * 9.80665, 0.0254


@pytest.fixture
def case(tmp_path):
    def case(text, *assignments):
        np.save(tmp_path / "slit.npy", SLIT.pore)
        (tmp_path / "case.toml").write_text(text)
        return Case(read_case(tmp_path / "case.toml", parse_assignments(assignments)))

    return case


@pytest.mark.parametrize(
    ("dimension", "value", "texts"),
    [
        ("tension", 0.03, "30 mN/m|30 dyn/cm|0.03 N m^-1|30mN·m⁻¹|30 mJ/m²|30 mN / m|0.03"),
        ("viscosity", 1e-3, "1 mPa s|1 mPa.s|1 mPa·s|1 mPa*s|1 cP|1cp|1 mPas|1e-3 kg/(m s)"),
        ("viscosity", 1e6, "1 MPa s"),
        ("speed", 0.3048 / 86400, "1 ft/day|0.3048 m/d|12.7 mm/h"),
        ("pressure", 2000, "2 kPa|20 mbar|0.002 MPa|2e3 N/m**2"),
        ("pressure", -0.3 * POUND_FORCE / INCH**2, "-0.3 psi|\N{MINUS SIGN}0.3\u00a0psi"),
        ("time", 180, "3 min|.05 h|180 s|180 seconds|1.8e5 ms|1.8e8 µs|1.8e8 \u03bcs|1.8e8us"),
    ],
)
def test_spellings(dimension, value, texts):
    for text in texts.split("|"):
        assert to_si("key", text, dimension) == pytest.approx(value, rel=1e-12), text


@pytest.mark.parametrize(
    "text",
    ["9**9**9**9 s", "1 s**99999999", "1 s^9^9", "10³ s", "1e999 s", "nan s", "1,5 s", "s", ""]
    + ["1 s*__import__('os')", "1 " + "s/s " * 1000 + "s", "1 s/()", "1 dB s", "1 Qm^9/qm^9 s" * 2],
)
def test_expressions_are_refused(text):
    with pytest.raises(vd.InputError, match="^key must be"):
        to_si("key", text, "time")


@given(st.lists(st.sampled_from(["Pa", "degC", "dB", "nan", *"mse^-90/().*²_é "])))
def test_any_unit_is_taken_or_refused_by_name(parts):
    try:
        assert math.isfinite(to_si("key", "1 " + "".join(parts), "speed"))
    except vd.InputError as error:
        assert str(error).startswith("key must be")


@given(st.floats(-1e12, 1e12, allow_subnormal=False), st.sampled_from(list(DIMENSIONS)))
def test_what_is_printed_reads_back(value, dimension):
    assert to_si("key", format_si(value, dimension), dimension) == pytest.approx(value, rel=1e-3)


def test_quantities_of_the_users_own_registry():
    units = pint.UnitRegistry()
    assert vd.Fluids(30 * units("dyn/cm"), 1 * units.cP) == WATER
    with pytest.raises(vd.InputError, match="flow.velocity must be .*a speed.*is a length"):
        vd.StokesFlow(velocity=3 * units.mm)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FLUIDS.replace("mN/m", "mN"), "fluids.tension must be a tension.*'30 mN' is a force"),
        (FLUIDS.replace("cP", "cSt"), "fluids.viscosity must be.*is a kinematic viscosity"),
        (FLUIDS.replace("30", "-30"), "fluids.tension must be a tension from 0 up"),
        (FLUIDS.replace('"1 cP"', "{ injected = 1e-3 }"), "it has injected$"),
        (FLUIDS.replace('"1 cP"', "{ oil = 1, water = 1 }"), "injected = ..., resident = ..."),
        (FLUIDS.replace('voxel_size = "5 um"', ""), "set image.voxel_size"),
        (FLUIDS + "[flow]", "a flow needs a drive"),
        (FLUIDS + "[flow]\nvelocity = 1", "flow.velocity = 1 needs a unit"),
        (FLUIDS + '[flow]\nvelocity = "1 mL/min"', "flow.velocity must be.*is a flow rate"),
        (FLUIDS + '[flow]\npressure_drop = "2 mpa"', "flow.pressure_drop.*letter case"),
        (FLUIDS + "[flow]\npressure_drop = 1\ncapillary_number = 1", "exclude each other"),
        (FLUIDS + "[flow]\npressure_drop = 1\nreynolds = 5", "no inertia"),
        (FLUIDS + "diffusion_length = 1\n[model]\npeclet = 1", "exclude each other"),
        (FLUIDS + '[time]\nend = "5 m"', "time.end must be.*is a length"),
        (FLUIDS + '[time]\nstep = "5 m"', "time.step must be.*is a length"),
        (FLUIDS.replace("30", "0") + "[flow]\ncapillary_number = 1", "needs a tension"),
        (IMAGE + "[fluids]\ntension = 0.03", "fluids.viscosity is missing"),
        (IMAGE + '[flow]\nvelocity = "1 mm/s"', r"a unit in flow.velocity needs \[fluids\]"),
        (IMAGE + '[output]\ntimes = [1, "2 s"]', r"a unit in output.times needs \[fluids\]"),
        (IMAGE + "[flow]\npressure_drop = 5", r"flow.pressure_drop needs \[fluids\]"),
        (IMAGE + "[flow]\nporous_plate = true", "flow.porous_plate needs fluids"),
    ],
)
def test_refusals_name_the_cause(case, text, message):
    with pytest.raises(vd.InputError, match=message):
        _ = case(text).model


def test_refusals_in_python():
    with pytest.raises(vd.InputError, match='"1 mm/s", or "1 m/s"'):
        vd.CahnHilliard(SLIT, fluids=WATER, flow=vd.StokesFlow(velocity=1))
    for flow in (vd.StokesFlow(velocity="1 mm/s"), vd.StokesFlow(capillary_number=1e-4)):
        with pytest.raises(vd.InputError, match="needs fluids"):
            vd.CahnHilliard(SLIT, flow=flow)
    with pytest.raises(vd.InputError, match="StokesFlow or None"):
        vd.CahnHilliard(SLIT, fluids=WATER, flow=(1, 0, 0))
    with pytest.raises(vd.InputError, match="a unit in step needs fluids"):
        vd.Simulation(vd.CahnHilliard(SLIT), step="1 ms")


@pytest.mark.parametrize("typed", ["[1, 2, '5 ms']", "'1,2,5ms'"])
def test_output_times_share_a_trailing_unit(case, typed):
    times = case(f"{FLUIDS}[output]\ntimes = {typed}").values["output.times"]
    assert [to_si("times", time, "time") for time in times] == [1e-3, 2e-3, 5e-3]


def test_overrides(case):
    changes = "fluids.viscosity.resident=5 cP", "flow.pressure_drop=2kPa", "output.times=1 ms 2s,3"
    changed = case(FLUIDS + '[flow]\nvelocity = "1 mm/s"', *changes)
    assert changed.fluids.viscosity == {"injected": 1e-3, "resident": 5e-3}
    assert changed.flow == vd.StokesFlow(pressure_drop=2000)
    assert changed.values["output.times"] == ["1 ms", "2s", 3.0]


@pytest.mark.parametrize("h", [0.01, 1.0])
def test_the_scales_give_back_the_fluids(h):
    fluids = vd.Fluids("30 mN/m", {"injected": "1 cP", "resident": "4 cP"}, diffusion_length=0.3)
    model = vd.CahnHilliard(SLIT, fluids=fluids, flow=vd.StokesFlow(capillary_number=1e-4), h=h)
    scales, metres = model.coupling, 5e-6 / h
    energy = scales.capillarity * scales.pascals  # of the double well, in J/m³
    assert energy * 2 * math.sqrt(2 * model.kappa) / 3 * metres == pytest.approx(0.03)
    diffusivity = metres**2 / scales.seconds / model.peclet
    assert math.sqrt(2e-3 * diffusivity / energy) == pytest.approx(0.3 * 5e-6)
    assert scales.speed == pytest.approx(3e-3) == metres / scales.seconds


def test_the_stored_case_has_the_python_defaults_and_lets_pe_follow(case):
    first = case(FLUIDS + '[flow]\nvelocity = "1 mm/s"')
    direct = vd.CahnHilliard(SLIT, fluids=WATER, flow=vd.StokesFlow(velocity=1e-3))
    text = case_text(first.run_values())
    assert case(text).model.settings() == direct.settings()
    assert case(text, "flow.velocity=2mm/s").model.peclet == pytest.approx(2 * direct.peclet)
    assert "end" in tomllib.loads(case_text(case(FLUIDS).run_values()))["time"]


def test_fields_are_refined_with_the_image_and_the_voxel_size_only_once(case, tmp_path):
    field = np.random.default_rng(0).uniform(0, 1, (4, 8))
    np.savez(tmp_path / "sized.npz", pore=field > 0.2, voxel_size=5.345e-6)
    np.save(tmp_path / "f.npy", field[:, :6])
    np.save(tmp_path / "a.npy", 180 * field[:, :6])
    text = '[image]\npath = "sized.npz"\ncrop = "0:6,:,:"\nrefine = 3\nrefine_method = "split"\n'
    first = case(text + '[initial]\nfile = "f.npy"\n[wetting]\nfile = "a.npy"')
    again = case(case_text(first.run_values()))
    assert again.image.voxel_size == first.image.voxel_size == pytest.approx(5.345e-6 / 3)
    split = np.kron(field[:, :6], np.ones((3, 3)))[None]
    assert np.array_equal(again.initial, split) and np.array_equal(again.image.pore, split > 0.2)
    assert np.allclose(again.model.contact_angle[split <= 0.2], 180 * split[split <= 0.2])


def test_refining_a_volume():
    pack = vd.grain_pack((9, 8, 7), radius=2, porosity=0.5)
    fine = pack.refine(2, "split")
    assert np.array_equal(fine.pore, np.kron(pack.pore, np.ones((2, 2, 2), bool)))
    assert (fine.porosity, fine.voxel_size, pack.shape) == (pack.porosity, None, (9, 8, 7))
    for parts in (0, 1.5, True, 10**4, 10**30):
        with pytest.raises(vd.InputError, match="--refine"):
            pack.refine(parts)


@pytest.mark.parametrize(
    ("key", "typed", "message"),
    [
        ("tension", 30, '"30 mN/m", or "30 N/m"'),
        ("tension", "30 MN/m", "meganewton"),
        ("viscosity", 1, '"1 mPa s", or "1 Pa s"'),
        ("viscosity", {"injected": "1 cP", "resident": 5}, '"5 mPa s"'),
        ("viscosity", "1 MPa s", "mega"),
        ("density", {"injected": 1.0, "resident": 0.8}, "g/cm"),
        ("density", "1 ton/m3", "check its spelling"),
        ("gravity", [0, 0, -1], "looks like a direction"),
    ],
)
def test_unlikely_values_are_refused_in_python_and_in_a_case(case, key, typed, message):
    given = {"tension": 0.03, "viscosity": 1e-3, "density": 1000} | {key: typed}
    with pytest.raises(vd.InputError, match=f"fluids.{key}.*{message}"):
        vd.Fluids(**given)
    with pytest.raises(vd.InputError, match=f"fluids.{key}.*{message}"):
        case(FLUIDS, f"fluids.{key}={toml_value(typed).strip(chr(34))}")


def test_unusual_values_are_taken_with_their_unit_or_beside_a_usual_one():
    fluids = vd.Fluids("30 N/m", {"injected": 1e-3, "resident": 2}, density="1 gr/cc")
    assert (fluids.tension, fluids.viscosity["resident"]) == (30, 2)
    assert fluids.density == {"injected": 1000, "resident": 1000}
    assert dataclasses.replace(fluids) == fluids
    assert to_si("k", "2 md", "permeability") == pytest.approx(2 * 9.869233e-16, rel=1e-6)


def test_a_stored_case_keeps_its_unusual_numbers(tmp_path):
    text = '[image]\npath = "a.npy"\nvoxel_size = 5.0\n[fluids]\ntension = 30.0\nviscosity = 1.0\n'
    text += "gravity = [0.0, 0.0, -1.0]\ndensity = 1.0\n[wetting]\nangle = 2.5"
    for recorded in True, False:  # The second time it is the case that the first run stored.
        values = from_text(text, tmp_path / "case.toml", recorded=recorded)
        text = case_text(values)
        fluids = Case(values).fluids
        assert (fluids.tension, fluids.viscosity["injected"], fluids.gravity) == (30, 1, (0, 0, -1))
        assert (values["image.voxel_size"], values["wetting.angle"]) == ("5 m", "2.5 deg")
