"""Frames, blank ends, named labels and other surroundings: which voxels are the sample."""

import nrrd
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from images import writers
from numpy.testing import assert_array_equal
from scipy import ndimage
from support import shared

from meshing import InputError, grain_pack, read_image
from meshing._h5py import h5py


def rock(shape=(24, 26, 36), seed=3):
    """0 is pore and 1 is solid."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 2, mode="wrap")
    return (field > np.quantile(field, 0.3)).astype(np.uint8)


ROCK = rock()
SIDES, ENDS = ((3, 3), (3, 3), (0, 0)), ((0, 0), (0, 0), (8, 8))
Z, Y, X = np.indices((32, 32, 32)) - 15.5


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("surroundings") / "a.npy"

    def read(values, **options):
        np.save(path, values)
        return read_image(path, **options)

    return read


@settings(max_examples=15, derandomize=True, deadline=None, phases=["generate"])
@given(
    st.lists(st.integers(0, 5), min_size=6, max_size=6),
    st.sampled_from([0, 1, 7]),
    st.integers(0, 99),
)
def test_any_padding_of_rock_is_cut_off(read, widths, label, seed):
    inner = rock(seed=seed)
    padded = np.pad(inner, np.reshape(widths, (3, 2)), constant_values=label)
    image = read(padded)
    assert_array_equal(image.labels, inner)
    assert any("--mask none" in line for line in image.warnings()) == any(widths)
    assert_array_equal(read(padded, mask="none").labels, padded)


def test_other_frames(read):
    framed = np.pad(ROCK, SIDES)
    specks = np.random.default_rng(0).random(framed.shape) < 0.002
    specks[3:-3, 3:-3] = False
    for values, options in [
        (framed | specks, {}),
        (np.pad(np.pad(ROCK, ENDS, constant_values=1), 2), {}),
        (np.pad(ROCK == 0, SIDES), {}),
        (np.pad(ROCK + 1, 4), {"pore": 1}),
        (np.pad(ROCK, ENDS), {"crop": "2:47,:,:"}),
    ]:
        assert_array_equal(read(values, **options).pore, ROCK == 0)
    with pytest.raises(InputError, match="label 0 is absent.*1, 2"):
        read(np.pad(ROCK + 1, SIDES))


def test_a_framed_section_in_any_plane(read):
    section = rock((1, 60, 70))
    for order in (0, 1, 2), (1, 0, 2), (1, 2, 0):
        for label in 0, 1:
            framed = np.pad(section, ((0, 0), (4, 4), (4, 4)), constant_values=label)
            assert_array_equal(read(framed.transpose(order)).labels, section.transpose(order))


def test_a_frame_does_not_pull_the_threshold(read):
    grey = 20000 + 8000.0 * ROCK + np.random.default_rng(0).normal(0, 500, ROCK.shape)
    assert_array_equal(read(np.pad(grey, SIDES), threshold="otsu").labels, ROCK)


def test_air_beyond_a_core_with_a_label_around_it(read):
    inside = np.hypot(Y, Z) < 15
    core = np.where(inside, rock(inside.shape), 2)
    padded = np.where(np.pad(inside, ENDS, "edge"), np.pad(core, ENDS), 2)
    assert_array_equal(read(padded, outside=2).labels, core)
    assert_array_equal(read(padded, mask="cylinder").labels, core)
    assert "8:40,0:32,0:32" in read(padded, mask=padded < 2).warnings()[0]


@pytest.mark.parametrize("label", [0, 1, 2])
def test_other_outlines_stop(read, label):
    turned = np.maximum(abs(Y + 0.3 * Z), abs(Z - 0.3 * Y)) < 12.5
    with pytest.raises(InputError, match="would count as.*--mask none"):
        read(np.where(turned, rock(turned.shape), label))


def test_a_chip_or_a_core_in_zeros_among_other_labels_stops(read):
    for inside in np.hypot(np.hypot(X, Y), Z) < 15.9, np.hypot(Y, Z) < 15.9:
        values = np.where(inside, rock(inside.shape) + 1, 0)
        with pytest.raises(InputError, match="label 0 surrounds.*--outside 0"):
            read(values)
        assert read(values, pore=1, outside=0).bulk_voxels == inside.sum()


def micromodel():
    random, (y, x) = np.random.default_rng(1), np.indices((60, 100))
    solid = (y < 3) | (y > 56)
    for column in range(20, 90, 12):
        for row in range(8, 60, 11):
            centre = np.array([row, column]) + random.uniform(-1, 1, 2)
            solid |= np.hypot(y - centre[0], x - centre[1]) < random.uniform(3, 4.5)
    return solid


WAVY = 3 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(32, 32)), 2)[:, None] / 0.3
BUILT = {
    "slit": abs(Y) > 4,
    "duct": np.maximum(abs(Y), abs(Z)) > 6,
    "tube": np.hypot(Y, Z) > 9,
    "tube between reservoirs": (np.hypot(Y, Z) > 5) & (abs(X) < 8),
    "cone between reservoirs": (np.hypot(Y - 2, Z + 3) > 6 + X / 3) & (abs(X) < 8),
    "step": (abs(Y) > 9) | ((X > 3) & (Y > 2) & (Z > -4)),
    "rough fracture": abs(Y - WAVY) > 3,
    "lattice with buffers": (sum(((w + 16) % 8 - 4) ** 2 for w in (X, Y, Z)) < 18) & (abs(X) < 12),
    "micromodel": micromodel(),
    "micromodel without walls": micromodel()[3:-3],
    "etched micromodel": np.pad([micromodel()] * 6, ((2, 2), (0, 0), (0, 0)), constant_values=1),
    "section between walls": np.pad(rock((1, 40, 70))[0], ((2, 2), (0, 0)), constant_values=1),
}


@pytest.mark.parametrize("name", BUILT)
def test_built_shapes_are_read_whole(read, name):
    image = read(BUILT[name].astype(np.uint8))
    assert image.bulk_voxels == BUILT[name].size
    assert not any("layers" in line for line in image.warnings())


def test_whole_grains_keep_their_buffers_with_a_doubt(read):
    solid, random = np.zeros(X.shape, bool), np.random.default_rng(0)
    for x, y, z in random.uniform([-6, -16, -16], [6, 16, 16], (60, 3)):
        solid |= (X - x) ** 2 + (Y - y) ** 2 + (Z - z) ** 2 < 20
    image = read(~solid)
    assert image.shape == (32, 32, 32) and "give that range as --crop" in image.warnings()[0]


def test_a_reservoir_of_another_fluid_stays(read):
    values = np.pad(ROCK, ((0, 0), (0, 0), (5, 0)), constant_values=2)
    assert read(values, pore=[0, 2]).shape == values.shape[::-1]


def test_a_stored_case_keeps_its_frame(read):
    image = read(np.pad(ROCK, SIDES), mask="marked")
    assert image.shape == (36, 32, 30) and "0:36,3:29,3:27" in image.warnings()[-1]


@pytest.mark.parametrize(
    "attributes",
    [
        {"labels": ["Name,Index,Color", "Pore,1,#ff0000", "Solid,2,#00ff00"]},
        {"flag_values": [0, 1, 2], "flag_meanings": "outside pore_space grains"},
    ],
)
def test_named_labels(attributes, tmp_path):
    inside = np.hypot(Y, Z) < 13
    for values, sample in (np.pad(ROCK + 1, SIDES), None), (inside * (rock(X.shape) + 1), inside):
        with h5py.File(path := tmp_path / "a.nc", "w") as file:
            file.create_dataset("rock", data=values).attrs.update(attributes)
        image = read_image(path)
        assert image.porosity == np.mean(values[values > 0] == 1)
        assert_array_equal(image.sample, sample)
    assert "give --pore 1" in read_image(path, pore=2).warnings()[0]


def test_avizo_materials(tmp_path):
    materials = 'Materials {\n Exterior { }\n Pores { Color 1 0 0, Name "a {" }\n }\n'
    writers.amira(tmp_path / "a.am", 1 - ROCK, extra=materials)
    assert_array_equal(read_image(tmp_path / "a.am").pore, ROCK == 0)


def slicer(path, box, offset, scan=None, name="Pores"):
    header = {"Segment0_Name": name, "Segment0_LabelValue": "1"}
    header["Segmentation_ReferenceImageExtentOffset"] = offset
    if scan:
        grid = "-1;0;0;0;0;-1;0;0;0;0;1;0;0;0;0;1;" + "".join(f"0;{n - 1};" for n in scan)
        header["Segmentation_ConversionParameters"] = f"A|1|a&Reference image geometry|{grid}|b&"
    nrrd.write(str(path), box, header, index_order="C")
    return path


def test_slicer_box_is_put_back_in_its_scan(tmp_path):
    path = slicer(tmp_path / "a.seg.nrrd", 1 - ROCK, "4 0 2", (44, 30, 26))
    whole = np.pad(ROCK == 0, ((2, 0), (0, 4), (4, 4)))
    assert_array_equal(read_image(path).pore, whole)
    assert_array_equal(read_image(path, crop="1:9,20:,:5").pore, whole[:5, 20:, 1:9])
    with pytest.raises(InputError, match="--crop 4:40,0:26,2:26.*--mask none"):
        read_image(slicer(path, ROCK, "4 0 2", (44, 30, 26), "Segment_1"))
    with pytest.raises(InputError, match="Slicer cut it.*--mask none"):
        read_image(slicer(path, 1 - ROCK, "4 0 2"))
    assert_array_equal(read_image(path, mask="none").pore, ROCK == 0)


@pytest.mark.validation
@pytest.mark.parametrize("name", ["berea_400", "bentheimer_240", "ketton_256", "nmc_electrode_256"])
def test_crops_of_real_rock_are_whole_and_their_frames_go(name, read):
    scan, random = np.load(shared(f"data/{name}.npz"))["pore"], np.random.default_rng(0)
    for shape in [(64, 64, 64), (1, 128, 128), (48, 48, 96)] * 4:
        starts = random.integers(0, 110, 3)
        pore = scan[tuple(slice(start, start + n) for start, n in zip(starts, shape, strict=True))]
        assert_array_equal(read(pore).pore, pore)
        if shape[0] > 1:
            assert read(np.pad(pore, ENDS, constant_values=True)).shape == shape[::-1]


@pytest.mark.validation
def test_packs_are_whole(read):
    for seed, shape in enumerate([(24, 24, 24), (60, 60), (32, 16, 16)] * 4):
        pack = grain_pack(shape, 3 + seed % 5, 0.3 + 0.05 * seed, seed)
        assert read(pack.pore).shape == pack.shape


def test_a_drop_on_a_wall_is_no_rock(read):
    for tilt in 0, 0.4, 1.1:
        drop = np.where(np.hypot(np.hypot(X - 0.3, Y + 3.2), Z + 0.1) < 12, 2, 0)
        values = np.where(Y + tilt * X < -9, 1, drop)
        for scan in values, values[16]:
            assert read(scan, pore=[0, 2]).bulk_voxels == scan.size
