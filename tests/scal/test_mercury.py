"""Mercury injection: exact tubes, Thomeer's hyperbola, and a laboratory's curve."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import shared

import voxel_dg as vd
from voxel_dg.results.intrusion import PSI, Intrusion

WASHBURN = 4 * 0.48 * np.cos(np.radians(40))  # pressure times diameter


def test_a_round_tube_fills_at_its_diameter_and_then_its_skin(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    z, y, _ = np.indices((14, 14, 20)) - 6.5
    pore = z**2 + y**2 < 25
    np.save("tube.npy", pore)
    done = cli("mercury tube.npy -o out --voxel-size 2um --json")
    summary = json.loads(done.out)
    diameter = 2e-6 * np.sqrt(4 * pore[:, :, 0].sum() / np.pi)
    assert summary["median_throat_diameter_m"] == pytest.approx(diameter, rel=0.1)
    assert "psi" in done.err and "oil" not in done.err
    table = np.genfromtxt("out/mercury.csv", delimiter=",", names=True)
    np.testing.assert_allclose(table["pressure_pa"] * table["throat_diameter_m"], WASHBURN, 2e-3)
    assert table["pressure_psi"][-1] == pytest.approx(60_000)
    skin = summary["unresolved_water"] * (1 + (table["pressure_pa"] * 2e-6 / 0.48) ** 2) ** -0.25
    np.testing.assert_allclose(1 - table["mercury_saturation"][-8:], skin[-8:], atol=1e-3)
    sizes = np.genfromtxt("out/throat_sizes.csv", delimiter=",", names=True)
    assert sizes["pore_volume_share"].sum() == pytest.approx(table["mercury_saturation"][-1], 1e-3)
    assert Path("out/mercury.png").read_bytes().startswith(b"\x89PNG")
    np.testing.assert_array_equal(vd.load_result("out")["pressure_pa"], table["pressure_pa"])
    cli("export out c.npy")
    np.testing.assert_array_equal(np.load("c.npy") > 0, pore)
    cli("mercury out/case.toml -o again")
    assert Path("again/mercury.csv").read_text() == Path("out/mercury.csv").read_text()


def test_mercury_finds_the_axis_and_pores_that_open_to_one_face(tube):
    options = {"pressures": ["2 psi", "20 psi"], "unresolved_water": 0}
    upright = vd.Image(tube.swapaxes(0, 2), voxel_size="5 um")
    blind = vd.Image(np.pad(upright.pore, ((2, 0), (0, 0), (0, 0))), voxel_size="5 um")
    both = vd.Image(
        np.dstack([blind.pore, np.pad(upright.pore, ((1, 1), (0, 0), (0, 0)), "edge")]),
        voxel_size="5 um",
    )
    for name, image in (("upright", upright), ("blind", blind), ("both", both)):
        filled = vd.mercury(image, name, **options)["mercury_saturation"]
        assert filled == pytest.approx([0, 1], abs=0.05)


def test_a_microporous_label_fills_at_its_own_converted_pressure(tube):
    labels = np.where(tube, 0, 1)
    label = {"porosity": 0.3, "permeability": "0.03 mD"}
    label["capillary_pressure"] = {"entry": "150 kPa", "exponent": 2}
    entry = 150e3 * WASHBURN / (4 * 0.03 * np.cos(np.radians(30)))
    image = vd.Image(labels, pore=0, voxel_size="5 um")
    pressures = [0.9 * entry, 2 * entry]
    result = vd.mercury(image, "out", microporous={1: label}, pressures=pressures)
    within = 0.3 * 28 / (36 + 0.3 * 28)
    assert 1 - result["mercury_saturation"] == pytest.approx([within, within / 4], abs=0.005)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "size of a voxel"),
        ("--voxel-size 5um --set mercury.angle=40", "through mercury, above 90"),
        ("--voxel-size 5um --set fluids.tension=485mN/m", "set mercury.tension"),
        ("--voxel-size 5um --set scal.cycles=2", "no effect on a mercury injection"),
    ],
)
def test_bad_input_is_refused(tube, cli, words, message):
    assert message in cli(f"mercury tube.npy -o out {words}", code=2).err
    assert not Path("out").exists()


def test_thomeer_s_fit_gives_back_two_pore_systems():
    pressures = np.geomspace(1e4, 4e8, 60)
    exact = [(3e4, 0.3, 0.12), (2e6, 0.15, 0.16)]
    filled = sum(
        volume * np.exp(-factor / np.log10(pressures / entry).clip(1e-9))
        for entry, factor, volume in exact
    )
    curve = Intrusion(np.arange(60), pressures, filled / 0.28, WASHBURN / pressures, 0.28)
    found = [list(vars(system).values()) for system in curve.thomeer(2)]
    np.testing.assert_allclose(found, exact, rtol=0.01)


@pytest.fixture(scope="module")
def bentheimer(tmp_path_factory):
    rock = vd.read_image(shared("data/bentheimer_240.npz"))
    return vd.mercury(rock, tmp_path_factory.mktemp("bentheimer"))


@pytest.mark.validation
def test_bentheimer_half_fills_at_the_measured_pressure(bentheimer):
    assert bentheimer.summary["half_filled_pressure_psi"] == pytest.approx(6.55, rel=0.1)


@pytest.mark.validation
def test_bentheimer_follows_the_measured_curve(bentheimer):
    path = shared("laboratory/bentheimer_mercury_jackson.csv")
    empty, psi = np.loadtxt(path, delimiter=",", skiprows=1).T
    chosen = (psi >= 3) & (psi <= 100)
    logs = np.log(psi[chosen] * PSI), np.log(bentheimer["pressure_pa"])
    misses = np.interp(*logs, bentheimer["mercury_saturation"]) - (1 - empty[chosen])
    assert np.sqrt(np.mean(misses**2)) < 0.05


@pytest.mark.validation
def test_a_small_image_does_not_fill_early(tmp_path):
    rock = vd.read_image(shared("data/berea_400.npz"))

    def half_filled(corner, size):
        crop = rock.crop(**dict.fromkeys("xyz", (corner, corner + size)))
        result = vd.mercury(crop, tmp_path, overwrite=True)
        return result.summary["half_filled_pressure_psi"]

    small = [half_filled(corner, 80) for corner in (0, 80, 160, 240, 320)]
    assert 0.9 < np.median(small) / half_filled(100, 180) < 1.3
