"""Smooth refinement, against the shapes that were sampled and against SciPy's own zoom."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

from meshing import Image, InputError, grain_pack, parse_length, refine
from meshing.units import unit_registry

PACK = grain_pack((20, 18, 30), 4, 0.35).pore


def ball(parts, dimensions):
    centres = (np.indices([20 * parts] * dimensions) + 0.5) / parts
    return np.square(centres - 9.8).sum(axis=0) < 7.3**2


@pytest.mark.parametrize("dimensions", [2, 3])
def test_it_comes_closer_to_the_true_shape_than_split_voxels(dimensions):
    coarse, true = Image(~ball(1, dimensions)), ~ball(3, dimensions)
    split, smooth = (np.sum(coarse.refine(3, method).pore != true) for method in refine.METHODS)
    assert smooth < split


@pytest.mark.parametrize("parts", [2, 3])
@pytest.mark.parametrize("slab", [1, 2**23])
def test_it_is_blur_cubic_zoom_and_a_cut_that_keeps_the_porosity(parts, slab, monkeypatch):
    monkeypatch.setattr(refine, "_SLAB_VOXELS", slab)
    blurred = ndimage.gaussian_filter(PACK.astype(float), 0.5)
    zoomed = ndimage.zoom(blurred, parts, order=3, mode="reflect", grid_mode=True)
    fine = Image(PACK, voxel_size=6e-6).refine(parts, "smooth")
    assert np.mean(fine.pore != (zoomed > np.quantile(zoomed, 1 - PACK.mean()))) < 2e-4
    assert fine.porosity == pytest.approx(PACK.mean(), abs=2e-4)
    assert fine.voxel_size == 6e-6 / parts


def test_minerals_and_fluids_stay_where_they_are():
    z, _, x = np.indices(PACK.shape)
    labels = np.where(PACK, np.where(z < 15, 0, 5), np.where(x < 10, 1, 9))
    fine = Image(labels, pore=[0, 5]).refine(2, "smooth")
    assert_array_equal(fine.pore, Image(PACK).refine(2, "smooth").pore)
    z, _, x = np.indices(fine.labels.shape)
    expected = np.where(fine.pore, np.where(z < 30, 0, 5), np.where(x < 20, 1, 9))
    assert np.mean(fine.labels != expected) < 1e-3


def test_what_lies_outside_the_sample_has_no_influence():
    _, y, x = np.indices(PACK.shape)
    sample = np.hypot(y - 8.5, x - 9.5) < 8
    first, second = (
        Image(np.where(sample, PACK, corners), mask=sample).refine(2, "smooth")
        for corners in (False, True)
    )
    assert_array_equal(first.pore, second.pore)
    assert first.bulk_voxels == 8 * sample.sum()
    assert first.porosity == pytest.approx(PACK[sample].mean(), abs=5e-4)


def test_flat_walls_stay_and_unknown_methods_are_refused():
    slits = Image(np.tile(np.array([1, 1, 0, 0, 0, 1, 1, 1, 0, 0, 0, 0, 1, 1]), (5, 1)))
    assert_array_equal(slits.refine(2, "smooth").labels, slits.refine(2).labels)
    with pytest.raises(InputError, match="smooth or split"):
        slits.refine(2, "cubic")


def test_a_pint_quantity_is_a_length():
    assert parse_length(unit_registry().Quantity(5.345, "um")) == 5.345e-6
    with pytest.raises(InputError, match="not one length"):
        parse_length(unit_registry().Quantity(5, "s"))
    with pytest.raises(InputError, match="decimal comma"):
        parse_length("5,345 um")


@pytest.mark.parametrize("method", ["smooth", "split"])
def test_a_layer_is_refined_alike_in_any_plane(method):
    layer = PACK[:1]
    fine = Image(layer).refine(2, method).pore
    for order in (1, 0, 2), (1, 2, 0):
        turned = Image(layer.transpose(order)).refine(2, method).pore
        assert np.array_equal(turned, fine.transpose(order))
