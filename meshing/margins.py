"""Blank layers around a block of rock: a frame, or air beyond its ends.

Built shapes have blank layers too: the walls of a slit, or the buffers of a pack. Two signs tell
rock from them. It is irregular, and it was cut, so that its first layer is as full as the next.
All functions are collective.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meshing.crop import Window, crop_window, window_shape
from meshing.cylinders import NARROWEST
from meshing.image import Image
from meshing.slabs import Slabs

_STRAY = 0.02  # how dense specks may be in a blank layer, beside the whole image
_OPEN_END = 0.25  # the share of each end face that a masked sample fills along its own axis
_FEWEST_LAYERS = 6  # a shape with fewer different layers along an axis is made of boxes
_REPEATED = 0.6  # the share of different layers: a mirror image has a half, and a lattice less
# How full a cut face is beside the next two layers, at least. Discs that touch a line reach 0.6
# and spheres that touch a plane 0.3.
_CUT_SECTION, _CUT_VOLUME = 0.75, 0.5
_CUT_BESIDE_ALL = 0.25  # the same, beside all of the rock


class Margin(NamedTuple):
    """Blank layers at the low (0) or high (1) end of an axis of an array [z, y, x]."""

    axis: int
    end: int
    layers: int
    label: int


class Margins(NamedTuple):
    """Those that surround cut rock, and open ones around rock that shows no cut."""

    certain: list[Margin]
    doubtful: list[Margin]


def find_margins(image: Image) -> Margins:
    """The blank layers that are no part of the sample."""
    found = _peel(image)
    inner = within(found, image.parts.labels.shape)
    axes = rock_axes(image, inner) if found else []
    if not axes:
        return Margins([], [])
    if len(axes) == 2:
        walls = [m.axis for m in found if m.axis in axes and m.label not in image.pore_labels]
        if len(walls) == 2 and walls[0] == walls[1]:  # a micromodel
            return Margins([], [])
        closed = len(walls) == 4
        found = [m for m in found if m.axis in axes and (closed or m.label in image.pore_labels)]
    margins = Margins([], [])
    for label in {margin.label for margin in found}:
        same = [margin for margin in found if margin.label == label]
        if _is_reservoir(image, label, inner):
            continue
        if _is_cut(image, same, inner, _CUT_VOLUME if len(axes) == 3 else _CUT_SECTION):
            margins.certain.extend(same)
        elif label in image.pore_labels and len(axes) == 3:
            margins.doubtful.extend(margin for margin in same if margin.layers > 1)
    return margins


def within(margins: Sequence[Margin], shape: Sequence[int]) -> Window:
    """What these margins leave of an array."""
    layers = np.zeros((3, 2), int)
    for margin in margins:
        layers[margin.axis, margin.end] = margin.layers
    ends = zip(layers.tolist(), shape, strict=True)
    return tuple(slice(low, length - high) for (low, high), length in ends)


def bounding_box(sample: Slabs) -> Window:
    """The smallest box around the true voxels, of which there must be some."""
    local = sample.local
    profiles = (
        np.concatenate(sample.gather(local.any(axis=(1, 2)))),
        sample.sum(local.any(axis=(0, 2)).astype(int)),
        sample.sum(local.any(axis=(0, 1)).astype(int)),
    )
    return tuple(slice(int(at[0]), int(at[-1]) + 1) for at in map(np.flatnonzero, profiles))


def filled_box(sample: Slabs) -> Window | None:
    """The box that a sample fills, if it is one."""
    box = bounding_box(sample)
    return box if np.prod(window_shape(box)) == sample.count() else None


def structure(image: Image) -> Slabs:
    """The labels, or the pores alone if these hold several fluids: a drop makes no shape rock."""
    return image.parts.pore if len(image.pore_labels) > 1 else image.parts.labels


def rock_axes(image: Image, box: Window) -> list[int]:
    """The axes along which irregular rock varies: two in a section, and none in a built shape."""
    labels = structure(image)
    local = labels.within(box)
    # The sums along each axis stand for the layers: those that are equal have equal sums.
    along_z = labels.sum(local.sum(axis=0, dtype=np.int64))
    along_y = np.concatenate(labels.gather(local.sum(axis=1, dtype=np.int64)))
    along_x = np.concatenate(labels.gather(local.sum(axis=2, dtype=np.int64)))
    varied, repeated = [], 0
    for axis, sums in enumerate([(along_y, along_x), (along_z, along_x.T), (along_z.T, along_y.T)]):
        layers = np.hstack(sums)
        runs = 1 + np.count_nonzero(np.diff(layers, axis=0).any(axis=1))
        if runs >= _FEWEST_LAYERS and len(layers) >= NARROWEST:
            varied.append(axis)
            repeated += bool(len(np.unique(layers, axis=0)) <= _REPEATED * runs)
    return varied if len(varied) - repeated >= 2 else []


def _peel(image: Image) -> list[Margin]:
    """Takes blank layers off each side in turn, until none has another of the same label."""
    shape = image.parts.labels.shape
    sides = [(axis, end) for axis in _open_axes(image) for end in (0, 1)]
    found: dict[tuple[int, int], Margin] = {}
    peeled = len(image.label_counts) > 1
    while peeled:
        peeled = False
        for axis, end in sides:
            box = within(list(found.values()), shape)
            if box[axis].stop - box[axis].start < 2:
                continue
            label = _blank_label(image, _layers(box, axis, end, 0, 1))
            if label is None:
                continue
            margin = found.get((axis, end), Margin(axis, end, 0, label))
            if label == margin.label:
                found[axis, end] = margin._replace(layers=margin.layers + 1)
                peeled = True
    return list(found.values())


def _open_axes(image: Image) -> list[int]:
    """The axes along which the sample reaches both ends, unlike those across a masked core."""
    sample = image.parts.sample
    if sample is None:
        return [0, 1, 2]
    whole = crop_window(None, sample.shape)
    return [
        axis
        for axis, length in enumerate(sample.shape)
        if min(sample.count(_layers(whole, axis, end, 0, 1)) for end in (0, 1))
        >= _OPEN_END * sample.size / length
    ]


def _layers(box: Window, axis: int, end: int, first: int, stop: int) -> Window:
    """Some layers of a box, counted inward from one of its ends."""
    span = box[axis]
    low, high = (
        (span.stop - stop, span.stop - first) if end else (span.start + first, span.start + stop)
    )
    return (*box[:axis], slice(low, high), *box[axis + 1 :])


def _values(image: Image, window: Window) -> np.ndarray:
    """This rank's labels of the sample in a window."""
    labels, _, sample = image.parts
    values = labels.within(window)
    return values if sample is None else values[sample.within(window)]


def _blank_label(image: Image, layer: Window) -> int | None:
    values = _values(image, layer)
    if values.size and values.min() == values.max():
        counts = Counter({int(values.flat[0]): values.size})
    else:
        labels, numbers = np.unique(values, return_counts=True)
        counts = Counter(dict(zip(map(int, labels), numbers.tolist(), strict=True)))
    counts = image.parts.labels.sum(counts)
    if not counts:
        return None
    label = max(sorted(counts), key=counts.__getitem__)
    others = 1 - image.label_counts[label] / image.bulk_voxels
    return label if 1 - counts[label] / counts.total() <= _STRAY * others else None


def _count_others(image: Image, label: int, window: Window) -> np.ndarray:
    """The sample's voxels in a window that have another label, and all of them."""
    values = _values(image, window)
    return image.parts.labels.sum(np.array([np.count_nonzero(values != label), values.size]))


def _is_cut(image: Image, margins: Sequence[Margin], inner: Window, least: float) -> bool:
    """Whether the rock begins at once behind these margins, all of which have one label."""
    label = margins[0].label

    def fullness(windows: Sequence[Window]) -> float:
        others, voxels = np.sum([_count_others(image, label, part) for part in windows], axis=0)
        return others / max(voxels, 1)

    first = fullness([_layers(inner, margin.axis, margin.end, 0, 1) for margin in margins])
    behind = fullness([_layers(inner, margin.axis, margin.end, 1, 3) for margin in margins])
    return first >= max(least * behind, _CUT_BESIDE_ALL * fullness([inner]))


def _is_reservoir(image: Image, label: int, inner: Window) -> bool:
    """Whether a label is one of several fluids, and lies only outside the rock."""
    if label not in image.pore_labels or len(image.pore_labels) == 1:
        return False
    others, voxels = _count_others(image, label, inner)
    return bool(others == voxels)
