"""Images, connected pores, packs and lengths."""

import io
import tracemalloc

import numpy as np
import PIL.Image
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from meshing import (
    Image,
    InputError,
    add_buffers,
    components,
    grain_pack,
    parse_length,
    percolates,
    read_image,
    spanning_pores,
)


def channel():
    """A channel along x with label 0, a closed pore with label 2, and solid with label 1."""
    labels = np.ones((3, 4, 5), np.int64)
    labels[1, 2], labels[0, 0, 3] = 0, 2
    return labels


def test_description():
    assert Image(channel(), pore=[0, 2], voxel_size="2 um").describe() == {
        "shape": [5, 4, 3],
        "dtype": "int64",
        "voxel_size": 2e-6,
        "labels": {"0": 5, "1": 54, "2": 1},
        "pore_labels": [0, 2],
        "threshold": None,
        "porosity": 0.1,
        "pore_voxels": 6,
        "bulk_voxels": 60,
        "percolates": {"x": True, "y": False, "z": False},
        "pore_centroid": pytest.approx([13 / 6, 10 / 6, 5 / 6]),
    }


def test_a_crop_need_not_hold_every_pore_label(tmp_path):
    np.save(tmp_path / "a.npy", channel())
    for part in (
        Image(channel(), pore=[0, 2]).crop(x=(0, 3), z=(1, None)),
        read_image(tmp_path / "a.npy", pore="0,2", crop=[(0, 3), (0, 4), (1, 3)]),
    ):
        assert (part.shape, part.pore_labels, part.pore_voxels) == ((3, 4, 2), (0,), 3)
    with pytest.raises(InputError, match="no pore voxel"):
        Image(channel()).crop(z=(2, 3))


def test_the_solvers_see_arrays_that_are_assigned():
    image = Image(np.array([[0, 1, 0]]))
    image.labels = np.array([[[0, 0, 1]]])
    assert image.parts.pore.local.tolist() == [[[True, True, False]]]
    image.pore = np.array([[[True, False, False]]])
    assert image.parts.pore.count() == image.pore.sum() == 1


@pytest.mark.parametrize("labels", [(-1, 0), (-129, 128), (0, 70000), (0, 2**63 + 1)])
def test_labels_keep_their_values(labels):
    values = np.array([labels, labels], np.uint64 if labels[0] == 0 else np.int64)
    image = Image(values, pore=labels[1])
    assert image.describe()["labels"] == {str(label): 2 for label in labels}
    assert image.pore.tolist() == [[[False, True]] * 2]


def test_threshold_takes_lower_values_as_pore():
    grey = np.arange(100, dtype=np.uint8).reshape(10, 10)
    assert Image(grey, threshold=30).pore_voxels == 30
    assert Image(grey, threshold=29.5, pore=1).pore_voxels == 70
    assert Image(grey, threshold=1000).porosity == 1


def test_numbered_grains_are_labels_once_the_pore_is_named():
    grains = np.arange(64).reshape(4, 4, 4).repeat(5, 0).repeat(5, 1).repeat(5, 2)
    with pytest.raises(InputError, match="--threshold.*--pore"):
        Image(grains)
    assert Image(grains, pore=0).pore_voxels == 125


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.zeros((2, 2, 2), bool), "no pore voxel"),
        (np.array([[0, np.nan]]), "NaN"),
        (np.array([[0, 0.5]]), "greyscale.*--threshold"),
        (np.zeros(5), "2D or 3D"),
        (np.zeros((0, 3)), "2D or 3D"),
        (np.zeros((2, 2), complex), "real numbers"),
        ("rock.tif", "read_image"),
    ],
)
def test_unusable_arrays(array, cause):
    with pytest.raises(InputError, match=cause):
        Image(array)


def test_warnings():
    assert Image(channel()).warnings() == Image(np.ones((3, 3), bool)).warnings() == []
    (inverted,) = Image(channel() > 0).warnings()
    assert "inverted" in inverted and "--pore 0" in inverted
    assert "5.345 m wide" in Image(channel(), voxel_size="5.345 m").warnings()[0]
    for bare, meant in (5.345, "um"), ("0.005", "mm"):
        with pytest.raises(InputError, match=f'write "{bare} {meant}"'):
            Image(channel(), voxel_size=bare)


def test_an_image_shows_itself():
    image = Image(channel(), voxel_size=5.345e-6)
    assert repr(image) == "<Image: 5 x 4 x 3 voxels of 5.345 um, pore is label 0, porosity 0.0833>"
    assert PIL.Image.open(io.BytesIO(image._repr_png_())).format == "PNG"


def test_memory_is_a_small_multiple_of_the_image(monkeypatch):
    monkeypatch.setattr(components, "_SLAB_VOXELS", 2**20)
    labels = (
        (~grain_pack((64, 64, 64), 6).pore).astype(np.uint8).repeat(4, 0).repeat(4, 1).repeat(4, 2)
    )
    Image(labels[:9]).describe()  # loads SciPy
    tracemalloc.start()
    Image(labels).describe()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * labels.nbytes


@given(st.tuples(*[st.integers(1, 9)] * 3), st.floats(0.2, 0.7), st.integers(1, 200))
def test_slabs_find_the_same_pores_as_one_labelling(shape, porosity, slab):
    pore = np.random.default_rng(slab).random(shape) < porosity
    clusters, _ = ndimage.label(pore)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(components, "_SLAB_VOXELS", slab)
        found = components.Components(pore)
        np.testing.assert_array_equal(found.labels(), clusters)
        np.testing.assert_array_equal(found.sizes(), np.bincount(clusters.ravel()))
        for index, axis in enumerate("zyX"):
            both = np.intersect1d(clusters.take(0, index), clusters.take(-1, index))
            expected = pore & np.isin(clusters, both)
            np.testing.assert_array_equal(spanning_pores(pore, axis), expected)
            assert percolates(pore, axis) == expected.any()


def test_voxels_that_share_only_an_edge_are_not_connected():
    assert not percolates(np.eye(4, dtype=bool)[None], "x")


def test_buffers():
    padded = add_buffers(np.zeros((2, 3, 4), bool), "x", 2)
    assert padded.all(axis=(0, 1)).tolist() == [True] * 2 + [False] * 4 + [True] * 2
    for axis, layers in ("w", 1), ("x", -1), ("x", 1.5):
        with pytest.raises(InputError):
            add_buffers(padded, axis, layers)


@pytest.mark.parametrize("shape", [(40, 30, 20), (120, 80, 1), (120, 80)])
def test_grain_pack(shape):
    pack = grain_pack(shape, radius=4, porosity=0.5, seed=3)
    assert pack.shape == (*shape, 1)[:3]
    assert 0.48 < pack.porosity <= 0.5
    np.testing.assert_array_equal(pack.pore, grain_pack(shape, 4, 0.5, seed=3).pore)
    assert (pack.pore != grain_pack(shape, 4, 0.5, seed=4).pore).any()


@pytest.mark.parametrize(
    "text",
    ["5.345um", "5.345 µm", "5.345 μm", " 5.345 Microns", "5345nm", "5.345e-3 MM", "5.345e-6"],
)
def test_lengths(text):
    assert parse_length(text) == 5.345e-6


@pytest.mark.parametrize("text", ["", "um", "0um", "-1um", "5,3um", "3 s", "9**9 m", True, np.nan])
def test_not_lengths(text):
    with pytest.raises(InputError):
        parse_length(text)
