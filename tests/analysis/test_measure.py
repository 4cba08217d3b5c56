"""The command and its folder, on a scan whose every value is known."""

import csv
import json

import numpy as np
import pytest
from analysis import shapes
from hypothesis import given, settings
from hypothesis import strategies as st
from support import python

import voxel_dg as vd
from voxel_dg.cli import main
from voxel_dg.physics.measured_angles import wall_angles

WATER, QUARTZ, OIL, CALCITE = range(4)
DROPS = [(16.3, 12, 60), (46.4, 10, 120)]  # x, radius and angle; the first stands on quartz
OPTIONS = ["--water", "0", "--oil", "2", "--voxel-size", "2um"]


def two_drops():
    """On a floor of two minerals, with two specks of oil in the water and one of water in oil."""
    z, y, x = np.indices((26, 30, 62))
    labels = np.zeros(z.shape, np.uint8)
    for centre, radius, angle in DROPS:
        height = 2.5 + radius * np.cos(np.radians(angle))
        labels[(x - centre) ** 2 + (y - 14.6) ** 2 + (z - height) ** 2 < radius**2] = OIL
    labels[:3] = np.where(x[:3] < 32, QUARTZ, CALCITE)
    labels[22, 3, 40] = labels[20:22, 20:22, 55:57] = OIL
    labels[9, 15, 16] = WATER
    return labels


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    place = tmp_path_factory.mktemp("measure")
    np.save(place / "scan.npy", two_drops())
    assert main(["measure", str(place / "scan.npy"), *OPTIONS, "-o", str(place / "out")]) == 0
    return place / "out"


@pytest.fixture(scope="module")
def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_the_summary(summary):
    labels = two_drops()
    assert summary["water_saturation"] == pytest.approx((labels == 0).sum() / (23 * 30 * 62))
    assert (summary["ganglia"], summary["euler_characteristic"]) == (2, 2)
    assert summary["specks"] == {"oil": 2, "water": 1, "rock": 0}
    caps = 2 * np.pi * (12**2 * 1.5 + 10**2 * 0.5)
    assert summary["interfacial_area_m2"] == pytest.approx(caps * 4e-12, rel=0.03)
    floor = summary["oil_rock_area_voxel2"] + summary["water_rock_area_voxel2"]
    assert floor == pytest.approx(30 * 62)
    assert summary["capillary_pressure_pa"] == pytest.approx(0.03 * summary["curvature_per_m"])
    for mineral, (_, radius, angle) in zip("13", DROPS, strict=True):
        found = summary["minerals"][mineral]
        assert found["contact_angle"]["mean"] == pytest.approx(angle, abs=5)
        assert found["oil_rock_area_voxel2"] == pytest.approx(np.pi * radius**2 * 0.75, rel=0.1)
    assert summary["kr_oil"] == 0 and 0 < summary["kr_water"] < 1 < summary["resistivity_index"]


def test_the_tables(folder, summary):
    for row, (x, radius, angle) in zip(rows(folder / "ganglia.csv"), DROPS, strict=True):
        assert (float(row["x"]), float(row["y"])) == pytest.approx((x, 14.6), abs=0.2)
        assert float(row["contact_angle_mean"]) == pytest.approx(angle, abs=5)
        assert float(row["capillary_pressure_pa"]) == pytest.approx(
            0.06 / (radius * 2e-6), rel=0.05
        )
        assert (row["euler_characteristic"], row["at_boundary"]) == ("1", "0")
    points = rows(folder / "contact_angles.csv")
    assert {(row["ganglion"], row["mineral"]) for row in points} == {("1", "1"), ("2", "3")}
    assert {row["z"] for row in points} == {"3"}
    mean = np.mean([float(row["angle"]) for row in points])
    assert mean == pytest.approx(summary["contact_angle"]["mean"])
    profile = [
        row["water_saturation"] for row in rows(folder / "profile.csv") if row["axis"] == "z"
    ]
    assert profile[:3] == ["", "", ""] and profile[-1] == "1"
    assert float(profile[5]) == pytest.approx((two_drops()[5] == WATER).mean())


def test_vtk_reads_the_surfaces(folder, summary):
    pv = pytest.importorskip("pyvista")
    oil, menisci, lines = (
        pv.read(folder / f"{name}.vtp") for name in ("ganglia", "menisci", "contact_lines")
    )
    assert oil.n_open_edges == 0 and set(oil["ganglion"]) == {1, 2}
    corners = oil.points[oil.regular_faces].astype(float)
    volume = np.linalg.det(corners).sum() / 6  # positive if the normals point outward
    assert volume == pytest.approx((two_drops() == OIL).sum() * 8e-18, rel=0.05)
    assert menisci.area == pytest.approx(summary["interfacial_area_m2"], rel=0.06)
    first = menisci.points[:, 0] < 64e-6
    assert np.nanmean(menisci["curvature_per_m"][first]) == pytest.approx(2 / 24e-6, rel=0.05)
    assert lines.n_verts == summary["contact_angle"]["points"]
    assert lines["angle"].mean() == pytest.approx(summary["contact_angle"]["mean"])
    assert lines.points[:, 2] == pytest.approx(7e-6)


def test_the_report(folder, summary):
    page = (folder / "report.html").read_text()
    assert f">{summary['contact_angle']['mean']:.0f}°<" in page
    for title in ("Contact angles", "Curvature of the menisci", "Sizes of the ganglia"):
        assert f'alt="{title}"' in page
    assert 'alt="Oil in 3D, by contact angle"' in page or "3D views need" in page


def test_nothing_is_replaced_unasked(folder, tmp_path, capsys):
    words = ["measure", str(folder.parent / "scan.npy"), *OPTIONS, "--geometry-only", "-o"]
    assert main([*words, str(folder)]) == 2
    assert "already holds a measurement; replace it with --overwrite" in capsys.readouterr().err
    (tmp_path / "ganglia.csv").write_text("mine")
    assert main([*words, str(tmp_path), "--overwrite"]) == 2
    assert "ganglia.csv is in the way" in capsys.readouterr().err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"ganglia.csv": "mine"}


def test_layers_of_two_fluids_flow_as_in_two_slits(tmp_path, capsys):
    labels = np.repeat([1, 0, 2, 1], [1, 12, 12, 1])[:, np.newaxis].repeat(8, axis=1)
    np.save(tmp_path / "slit.npy", labels)
    words = ["measure", str(tmp_path / "slit.npy"), *OPTIONS[:4], "-o", str(tmp_path / "out")]
    assert main([*words, "--json"]) == 0
    output = capsys.readouterr()
    found = json.loads(output.out)
    assert found == json.loads((tmp_path / "out/summary.json").read_text())
    assert [found["kr_water"], found["kr_oil"]] == pytest.approx([1 / 8, 1 / 8], rel=0.02)
    assert found["resistivity_index"] == pytest.approx(2, rel=1e-3)
    assert found["interfacial_area_m2"] is None and found["interfacial_area_voxel2"] == 8
    assert found["contact_angle"]["mean"] is None and "no contact line" in output.err
    assert main([*words, "--overwrite", "--geometry-only", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["kr_water"] is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--water 0 --oil 7", "7 is absent from the image, and two fluids are needed; choose"),
        ("--water 0 --oil 2 --crop 0:62,0:30,23:26", "and two fluids are needed"),
        ("--water 2 --oil 2", "both name the label 2"),
        ("--oil 2", "say which labels are the fluids"),
        ("--water 0 --oil two", "--oil takes a label"),
        ("--water 0 --oil 2 --tension 30", "tension"),
        ("--water 0 --oil 2 --step 3", "--step is for the folder of a run"),
    ],
)
def test_bad_input_is_named(folder, tmp_path, capsys, options, message):
    words = ["measure", str(folder.parent / "scan.npy"), *options.split()]
    assert main([*words, "-o", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_one_fluid_is_refused():
    pore = two_drops() % 2 == 0
    for oil, name in [(pore, "oil"), (np.zeros_like(pore), "water")]:
        with pytest.raises(vd.InputError, match=f"only one fluid, {name}"):
            vd.measure(pore, oil=oil)


def test_the_edge_of_a_mask_is_no_wall():
    labels = two_drops()
    sample = np.indices(labels.shape)[2] < 17
    found = vd.measure(vd.Image(labels, [0, 2], mask=sample), oil=2, properties=[]).summary
    assert found["water_saturation"] == pytest.approx((labels[3:, :, :17] == WATER).mean())
    assert found["contact_angle"]["mean"] == pytest.approx(60, abs=5)
    assert found["oil_rock_area_voxel2"] + found["water_rock_area_voxel2"] == pytest.approx(30 * 17)


def test_a_stored_state_with_either_fluid_as_oil(tmp_path):
    labels = shapes.drop(np.random.default_rng(1), 20, 60, planar=True)
    fluids = vd.Fluids("50 mN/m", "1 cP")
    model = vd.CahnHilliard(vd.Image(labels, [0, 2], "1 um"), degree=0, fluids=fluids)
    vd.Simulation(model, initial=labels - 1.0, output=tmp_path / "run").run(steps=0)
    for options, sign, angle in [({}, 1, 60), ({"water": 1}, -1, 120)]:
        found = vd.measure(tmp_path / "run", properties=[], **options).summary
        assert found["contact_angle"]["mean"] == pytest.approx(angle, abs=5)
        assert found["capillary_pressure_pa"] == pytest.approx(sign * 0.05 / 20e-6, rel=0.05)
    with pytest.raises(vd.InputError, match="holds a run"):
        vd.measure(tmp_path / "run", tmp_path / "run", overwrite=True)
    with pytest.raises(vd.InputError, match="c = 1 and c = -1"):
        vd.measure(tmp_path / "run", water=0, oil=2)


def test_the_walls_take_the_angles_of_their_mineral(folder):
    image = vd.Image(two_drops(), [0, 2])
    for sample in (image, image.refine(2), image.crop(y=(3, 20))):
        angles = wall_angles(folder, sample)
        for mineral, angle in [(QUARTZ, 60), (CALCITE, 120)]:
            assert angles[sample.labels == mineral] == pytest.approx(angle, abs=6)
    with pytest.raises(vd.InputError, match="holds no measured angles"):
        wall_angles(folder.parent, image)


def test_walls_of_one_mineral_take_the_nearest_angles_in_the_same_scan_only():
    image = vd.Image(np.where(two_drops() == CALCITE, QUARTZ, two_drops()), [0, 2])
    found = vd.measure(image, oil=2, properties=[])
    through_oil = found.wall_angles(image, through="oil")
    assert through_oil[2, 15, [10, 52]] == pytest.approx([120, 60], abs=6)
    other = found.wall_angles(vd.Image(image.labels[::-1], [0, 2]), through="water")
    assert (other == round(found.summary["contact_angle"]["mean"])).all()


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.lists(st.integers(1, 12), min_size=3, max_size=3))
def test_random_voxels_give_tables_that_add_up(seed, shape):
    labels = np.random.default_rng(seed).integers(0, 3, np.add(shape, [0, 0, 2]))
    labels[0, 0, :2] = WATER, OIL
    found = vd.measure(labels, water=0, oil=2, properties=[], smallest=1)
    shape = vd.analyze(labels, water=0, oil=2)
    assert found.ganglia["voxels"].tolist() == shape.plus.cluster_sizes.tolist()
    assert found.summary["euler_characteristic"] == shape.plus.euler_characteristic
    assert found.ganglia["interfacial_area_voxel2"].sum() == pytest.approx(shape.interfacial_area)
    assert found.ganglia["contact_points"].sum() == found.summary["contact_angle"]["points"]
    json.dumps(found.summary, allow_nan=False)


@pytest.mark.validation
def test_ranks_give_the_same_and_print_once(folder, summary, tmp_path):
    words = ["measure", folder.parent / "scan.npy", *OPTIONS, "-o", tmp_path, "--json"]
    done = python("-m", "voxel_dg", *words, ranks=2)
    found = json.loads(done.stdout)
    assert done.stderr.count("Water saturation") == 1
    for name in ("kr_water", "resistivity_index", "permeability_md"):
        assert found[name] == pytest.approx(summary[name], rel=1e-2)
    for name in ("ganglia.csv", "contact_angles.csv", "menisci.vtp"):
        assert (tmp_path / name).read_bytes() == (folder / name).read_bytes()
