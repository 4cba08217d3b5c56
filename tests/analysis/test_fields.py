"""Masks, labels and images give the right value, or are refused with the remedy."""

import numpy as np
import pytest
from analysis import shapes

import voxel_dg as vd
from voxel_dg import analysis

LABELS = shapes.drop(np.random.default_rng(0), radius=10, angle=90)
PORE, OIL = LABELS != shapes.ROCK, LABELS == shapes.OIL
NEED_ROCK = [
    analysis.interfacial_area,
    analysis.wetted_area,
    analysis.trapped_saturation,
    analysis.saturation_profile,
    lambda c: analysis.cluster_sizes(c, -1),
    lambda c: analysis.euler_characteristic(c, -1),
]
ALL = [*NEED_ROCK, analysis.cluster_sizes, analysis.euler_characteristic]


@pytest.mark.parametrize("dtype", [bool, np.uint8, float])
def test_a_mask_is_refused_where_the_rock_matters(dtype):
    mask = OIL.astype(dtype)
    for function in NEED_ROCK:
        with pytest.raises(vd.InputError, match=r"a mask.*phase_field\(pore, oil=mask\)"):
            function(mask)
    assert analysis.cluster_sizes(mask).tolist() == [OIL.sum()]
    assert analysis.euler_characteristic(mask) == 1


@pytest.mark.parametrize(
    "labels", [LABELS, LABELS + 1.0, LABELS - 1, 255 * OIL, vd.Image(LABELS, pore=[0, 2])]
)
def test_labels_are_refused(labels):
    for function in ALL:
        with pytest.raises(vd.InputError, match="phase_field.labels, water=LABEL, oil=LABEL"):
            function(labels)


def test_every_way_to_name_the_fluids_gives_half_a_sphere():
    fields = [
        analysis.phase_field(LABELS, water=0, oil=2),
        analysis.phase_field(LABELS + 5, water=[5], oil="7"),
        analysis.phase_field(PORE, oil=OIL),
        analysis.phase_field(vd.Image(LABELS, pore=[0, 2]), water=0),
        np.where(PORE, OIL, np.nan),
    ]
    for c in fields:
        assert analysis.interfacial_area(c) == pytest.approx(2 * np.pi * 10**2, rel=0.05)
        assert analysis.wetted_area(c) == pytest.approx(np.pi * 10**2, rel=0.05)
        layer = OIL[..., 17].sum() / PORE[..., 17].sum()
        assert analysis.saturation_profile(c)[17] == pytest.approx(layer)


def test_analyze_takes_a_scan():
    image = vd.Image(LABELS, voxel_size="2 um")
    shape = vd.analyze(image, water=0, oil=2)
    assert shape.saturation == pytest.approx(OIL.sum() / PORE.sum())
    assert shape.interfacial_area == pytest.approx(2 * np.pi * 20e-6**2, rel=0.05)
    assert (shape.area_unit, shape.plus.cluster_sizes.tolist()) == ("m2", [OIL.sum()])
    with pytest.raises(vd.InputError, match="water=0, oil=2.; this image has 0, 1, 2"):
        vd.analyze(image)
