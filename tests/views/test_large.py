"""Results that are too large to load: tiny slabs and budgets must give the numbers of the whole."""

import shutil
import tracemalloc
from dataclasses import astuple

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import voxel_dg as vd
from meshing import Image, percolates, preview, read_image
from voxel_dg.analysis import morphology as analysis
from voxel_dg.analysis import slabs
from voxel_dg.base.errors import InputError
from voxel_dg.cli import main
from voxel_dg.report import cautions, write_report
from voxel_dg.results.base import BaseResult
from voxel_dg.results.result import Result, voxels_of
from voxel_dg.storage.domain import StoredDomain, write_domain
from voxel_dg.storage.files import open_hdf5
from voxel_dg.storage.sources import MemorySource
from voxel_dg.storage.voxels import Voxels
from voxel_dg.views import opengl, reduction
from voxel_dg.views.slices import SliceScene
from voxel_dg.views.subject import Subject


def noise(shape, seed):
    values = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 1.2)
    return values / values.std()


def speckled(axis, shape=(33, 14, 17)):
    """A result with many bodies of both phases, and buffers of three layers."""
    image = Image(noise(shape, 0) > -0.7, mask=noise(shape, 1) > -2)
    widths = [(3, 3) if a == axis else (0, 0) for a in (2, 1, 0)]
    mask = np.pad(image.pore, widths, constant_values=True)
    window = tuple(slice(w, w + n) for (w, _), n in zip(widths, shape, strict=True))
    settings = {"model": {"inject": 1.0, "h": 1.0}, "simulation": {}, "limits": {}}
    arrays = {"c": np.tanh(noise(mask.shape, 2) - 0.3)[mask]}
    domain = StoredDomain(image, mask, window, axis)
    return Result(MemorySource({"steps": 0, "time": 0.0}, settings, domain, arrays, dict))


@pytest.fixture
def thin_slabs(monkeypatch):
    monkeypatch.setattr(slabs, "SLAB_VOXELS", 1)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_the_morphology_by_slabs_is_that_of_the_whole(axis, thin_slabs):
    result = speckled(axis)
    whole = result.field()
    c, shape = whole[result.window], analysis.analyze(result)
    assert shape.saturation == pytest.approx((1 + np.nanmean(c)) / 2, rel=1e-12)
    assert shape.interfacial_area == pytest.approx(analysis.interfacial_area(c), rel=1e-12)
    for phase, (area, euler, sizes) in ((1, astuple(shape.plus)), (-1, astuple(shape.minus))):
        assert area == pytest.approx(analysis.wetted_area(c, phase), rel=1e-12)
        assert euler == analysis.euler_characteristic(c, phase)
        assert_array_equal(sizes, analysis.cluster_sizes(c, phase))
    labels, _ = ndimage.label(whole <= 0)
    trapped = (labels > 0) & ~np.isin(labels, labels.take(-1, axis=2 - axis))
    assert shape.trapped_saturation == trapped[result.window].sum() / np.isfinite(c).sum() > 0
    across = tuple(a for a in range(3) if a != 2 - axis)
    assert_allclose(analysis.saturation_profile(c, "xyz"[axis]), (1 + np.nanmean(c, across)) / 2)


@pytest.mark.parametrize("axis", [None, 0, 2])
def test_drops_by_slabs_are_those_of_the_whole(axis, thin_slabs):
    result = speckled(axis)
    c, expected = result.field(), []
    for phase, other in ((c > 0, c <= 0), (c <= 0, c > 0)):
        labels, _ = ndimage.label(phase)
        drops = set(labels[ndimage.binary_dilation(other)]) - {0}
        drops -= set() if axis is None else set(labels.take([0, -1], axis=2 - axis).flat)
        expected += [(labels[result.window] == drop).sum() for drop in drops]
    expected = sorted(size for size in expected if 0 < size < 200)
    assert sorted(cautions._drops(result, 0, 200)) == expected and len(expected) > 5


@pytest.mark.parametrize(("axis", "diameter"), [(2, 2), (0, 3), (2, 4), (1, 7)])
def test_narrow_throats_by_slabs_are_those_of_the_whole(axis, diameter, thin_slabs):
    result = speckled(axis)
    cells = result.mask[result.window]
    ball = np.linalg.norm(np.indices((diameter,) * 3) - (diameter - 1) / 2, axis=0) <= diameter / 2
    centres = ndimage.binary_erosion(cells, ball, border_value=True)
    share = 1 - ndimage.binary_dilation(centres, ball)[cells].mean()
    blocked = not percolates(centres, "xyz"[axis])
    assert cautions._too_narrow(voxels_of(result), diameter) == (share, blocked)


@pytest.mark.parametrize("percent", [0, 37.3, 90, 100])
def test_a_percentile_by_layers_is_numpys(percent):
    smooth = np.exp(3 * noise((3, 9, 9), 0))
    for values in (np.where(smooth > 5, np.nan, smooth), smooth.round(), np.ones((1, 1, 1))):
        found = slabs.percentile(values.__iter__, percent)
        assert found == pytest.approx(np.nanpercentile(values, percent), rel=1e-13)


def test_a_stored_image_has_its_counts_and_warnings(tmp_path):
    labels = np.digitize(noise((9, 8, 7), 0), [0, 1, 1.5]).astype(np.uint8)
    image = Image(labels, [0, 1], voxel_size="5 m", mask=noise((9, 8, 7), 1) > -1)
    write_domain(tmp_path / "domain.h5", None, image, image.parts.pore, None)
    voxels = Voxels.stored(tmp_path / "domain.h5", check=lambda: None)
    assert (voxels.porosity, voxels.image_shape) == (image.porosity, image.shape)
    assert voxels.image_warnings() == image.warnings() and len(image.warnings()) == 2
    assert_array_equal(list(voxels.pore()), image.pore)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_the_end_layers_of_a_state_are_left_out(axis):
    mask = noise((5, 6, 7), 0) > 0
    widths = [(2, 2) if a == axis else (0, 0) for a in (2, 1, 0)]
    rows = np.arange(np.pad(mask, widths, "edge").sum())
    expected = np.full(mask.shape, np.nan)
    expected[mask] = rows[np.pad(mask, widths)[np.pad(mask, widths, "edge")]] / 4
    voxels = Voxels.held(Image(mask), mask, (slice(None),) * 3, axis)
    assert_array_equal(list(voxels.field(rows, ends=2, scale=4)), expected)
    assert_array_equal(list(voxels.field(rows, (1, 4), ends=2, scale=4)), expected[[1, 4]])


def test_an_export_from_a_folder_holds_the_stored_rows(flood, tmp_path):
    with open_hdf5(flood.folder / "snapshots" / "step_00000020.h5") as file:
        expected = np.full(flood.mask.shape, np.nan)
        expected[flood.mask] = file["mu"][...]
    assert_array_equal(np.load(flood.export(tmp_path / "a.npy", "mu", 20)), expected)
    stack = tifffile.imread(flood.export(tmp_path / "a.tif", "mu", 20))
    assert_array_equal(stack, expected.astype(np.float32))


def test_a_snapshot_of_another_size_is_called_damaged(flood, tmp_path):
    folder = shutil.copytree(flood.folder, tmp_path / "out")
    image = Image(np.ones((2, 2, 2), bool))
    write_domain(folder / "domain.h5", None, image, image.parts.pore, None)
    with pytest.raises(InputError, match="step_00000040.h5 is damaged"):
        vd.load_result(folder).export(tmp_path / "c.npy")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_a_report_of_a_run_whose_snapshots_are_all_deleted_says_so(flood, tmp_path):
    folder = shutil.copytree(flood.folder, tmp_path / "out")
    for path in folder.glob("snapshots/step_*"):
        path.unlink()
    with pytest.raises(InputError, match="has lost all its snapshots; restore"):
        write_report(vd.load_result(folder))


def test_an_export_needs_the_memory_of_a_few_layers(tmp_path):
    result = speckled(0, (200, 40, 40))
    tracemalloc.start()
    path = result.export(tmp_path / "c.vti")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.stat().st_size / 10


@pytest.mark.parametrize(("budget", "factor"), [(10**6, 1), (2000, 2), (500, 3)])
def test_a_reduced_picture_shows_true_voxels_in_their_place(budget, factor, monkeypatch):
    monkeypatch.setattr(reduction, "VOXEL_BUDGET", budget)
    result = speckled(0)
    subject = Subject(result)
    kept = (slice(factor // 2, None, factor),) * 3
    assert subject.factor == factor
    assert_array_equal(subject.values("c", 0)[subject.window], result.field()[result.window][kept])
    assert_array_equal(subject.pore, result.image.pore[kept])
    assert_array_equal(subject.sample, result.image.sample[kept])
    assert subject.extent(0) == (3, 20)
    assert f"17 × 14 × 33 voxels, porosity {result.image.porosity:.3f}" in subject.headline


@pytest.mark.parametrize(("budget", "factor"), [(10**6, 1), (250, 2), (100, 3)])
def test_slices_show_true_voxels_in_their_place(budget, factor, monkeypatch):
    monkeypatch.setattr(reduction, "PIXEL_BUDGET", budget)
    monkeypatch.delattr(Subject, "values")
    result = speckled(0)
    scene = SliceScene(Subject(result), "c", [0])
    scene.show(0, captioned=False)
    rock = np.where(result.image.sample, result.image.pore, np.nan)
    rock = np.pad(rock, [(0, 0), (0, 0), (3, 3)], constant_values=np.nan)
    for axis, (layer, picture) in enumerate(zip(scene.slices, scene.pictures, strict=True)):
        middle = rock.shape[axis] // 2
        assert f"= {middle + 0.5} voxels" in layer.place
        for drawn, volume in zip(picture.axes.images, (rock, result.field()), strict=True):
            left, right, bottom, top = drawn.get_extent()
            y, x = (np.arange(a + factor / 2, b, factor) for a, b in ((bottom, top), (left, right)))
            expected = volume.take(middle, axis)[np.ix_(y.astype(int), x.astype(int))]
            assert_array_equal(drawn.get_array().filled(np.nan), expected)


@pytest.fixture
def scan(tmp_path, monkeypatch):
    """A file that counts as large: three labels in a round core along z."""
    monkeypatch.setattr(preview, "LARGEST_WHOLE", 10_000)
    monkeypatch.setattr(preview, "SLAB_VOXELS", 40_000)
    monkeypatch.setattr(reduction, "VOXEL_BUDGET", 40_000)
    monkeypatch.chdir(tmp_path)
    core = np.hypot(*(np.indices((80, 80)) - 39.5)) < 36
    labels = np.digitize(noise((30, 80, 80), 0), [-0.5, 1]).astype(np.uint8) * core
    labels.tofile("scan.raw")
    np.save("core.npy", core)
    (noise(labels.shape, 1) > -1).tofile("mask.raw")
    return {"path": "scan.raw", "shape": (80, 80, 30), "voxel_size": "2 um"}


@pytest.mark.parametrize(
    "options",
    [
        {"pore": 0, "mask": "none"},
        {"pore": [1, 2], "crop": "3:78,5:80,1:29", "mask": "mask.raw"},
        {"threshold": 2, "mask": "core.npy"},
        {"pore": 1, "outside": 2, "mask": "none"},
    ],
)
def test_a_preview_holds_voxels_of_the_image(options, scan):
    whole, part = (
        read_image(**scan, **options),
        preview.read_preview(reduction.VOXEL_BUDGET, **scan, **options),
    )
    kept = (slice(1, None, 2),) * 3
    assert (part.factor, part.shape, part.image.voxel_size) == (2, whole.shape, 4e-6)
    assert_array_equal(part.image.pore, whole.pore[kept])
    assert_array_equal(part.image.sample, None if whole.sample is None else whole.sample[kept])


def test_a_preview_finds_the_core_of_a_crop_and_says_what_it_is(scan):
    options = scan | {"mask": "cylinder", "crop": "0:40,0:80,0:30", "voxel_size": None}
    subject = Subject(preview.read_preview(reduction.VOXEL_BUDGET, **options))
    assert (subject.sample != np.load("core.npy")[1::2, 1:40:2]).mean() < 0.03
    assert subject.headline.startswith("40 × 80 × 30 voxels, porosity about")
    assert subject.extent(1) == (0, 80) and "one voxel in 2" in subject.note()
    assert preview.read_preview(reduction.VOXEL_BUDGET, **scan, crop="0:20,0:20,0:20") is None
    with pytest.raises(InputError, match="would count as pore; give --mask cylinder"):
        preview.read_preview(reduction.VOXEL_BUDGET, **scan)


def test_the_command_views_a_large_image_without_reading_it_whole(scan, monkeypatch, tmp_path):
    monkeypatch.setattr("meshing.read_image", None)
    monkeypatch.setattr(opengl, "support", lambda: opengl.Support(missing="no OpenGL"))
    assert not main(
        ["view", "scan.raw", "--shape", "80", "80", "30", "--pore", "1", "--screenshot", "scan.png"]
    )
    assert (tmp_path / "scan.png").exists()


def test_a_field_is_read_to_its_end_where_its_file_is_checked():
    result = speckled(2)
    voxels = voxels_of(result)
    layers = voxels.inside(voxels.field(np.append(result.values(), 0)))
    with pytest.raises(ValueError, match="do not fit"):
        list(slabs.slabs(layers, voxels.image_shape[2]))


def test_surfaces_from_blocks_keep_the_share_of_narrow_pores():
    pytest.importorskip("pyvista")
    from voxel_dg.views.geometry import Geometry

    pore = noise((64, 64, 64), 0) > 0.85
    geometry = Geometry(Subject(pore), face_budget=3000)
    c = np.where(pore, 1.0, -1.0)
    assert (geometry._blocks(c) > 0).mean() < pore.mean() / 5
    assert (geometry._level(c) >= 0).mean() == pytest.approx(pore.mean(), rel=0.05)
    assert geometry.body(c).volume > pore.sum() / 6  # a lone block is drawn as an octahedron


@pytest.mark.slow
def test_pictures_say_that_they_are_reduced(flood, monkeypatch, needs_opengl):
    from voxel_dg.views.scene import Scene

    assert SliceScene(Subject(flood), "c", [40]).figure.get_supxlabel() == ""
    monkeypatch.setattr(reduction, "VOXEL_BUDGET", 600)
    monkeypatch.setattr(reduction, "PIXEL_BUDGET", 200)
    assert "one voxel in 2" in SliceScene(Subject(flood), "c", [40]).figure.get_supxlabel()
    scene = Scene(Subject(flood), "speed", [40], clip=1, streamlines=True, size=(200, 150))
    scene.show(40)
    assert "one voxel in 2" in scene._caption.input
    assert {"cut", "body", "streamlines"} <= set(scene.plotter.actors)
    scene.close()


@pytest.mark.validation
@pytest.mark.parametrize("kind", ["flood", "scal"])
def test_a_report_loads_no_volume_and_names_deleted_snapshots(kind, flood, tmp_path, monkeypatch):
    folder, porosity = tmp_path / "out", flood.image.porosity
    if kind == "flood":
        shutil.copytree(flood.folder, folder)
    else:
        vd.scal(flood.image, folder, pressures=[3e3, 6e3], cycles=1, properties=[])
    lost = sorted((folder / "snapshots").glob("step_*"))[0]
    lost.unlink()
    monkeypatch.setattr(opengl, "support", lambda: opengl.Support(missing="no OpenGL"))
    monkeypatch.setattr(reduction, "VOXEL_BUDGET", 600)
    monkeypatch.delattr(StoredDomain, "read")
    monkeypatch.delattr(BaseResult, "values")
    page = write_report(vd.load_result(folder)).read_text()
    assert "Snapshots are missing" in page and lost.name in page
    assert f"20 × 14 × 12 voxels, porosity {porosity:.3f}" in page
