"""Measuring a volume that comes a layer at a time: slabs of it, its bodies, and percentiles."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from meshing.components import graph_components

SLAB_VOXELS = 2**23
_DIGIT = 16  # bits of a number that one pass of `percentile` finds


class Slab(NamedTuple):
    """Some layers of a volume. `values[own]` are its own, and start at layer `start` of `depth`."""

    values: NDArray
    own: slice
    start: int
    depth: int

    def within(self, box: tuple[slice, ...]) -> NDArray[np.bool_]:
        """Which of its own voxels lie in a box of the whole volume."""
        marked = np.zeros(self.values[self.own].shape, bool)
        low, high, _ = box[0].indices(self.depth)
        marked[max(low - self.start, 0) : max(high - self.start, 0), *box[1:]] = True
        return marked

    def ends(self, axis: int) -> list[NDArray[np.bool_]]:
        """Which of its own voxels are the first, and which the last, along x, y or z (0 to 2)."""
        before = (slice(None),) * (2 - axis)
        return [self.within((*before, end)) for end in (slice(1), slice(-1, None))]


def slabs(layers: Iterable[NDArray], depth: int, halo: int = 0) -> Iterator[Slab]:
    """So many layers as slabs, each with up to `halo` of its neighbours' layers on either side."""
    layers = iter(layers)
    values = next(layers)[np.newaxis]
    thickness = max(SLAB_VOXELS // values.size, halo, 1)
    first = 0
    for start in range(0, depth, thickness):
        stop = min(start + thickness, depth)
        low, high = max(start - halo, 0), min(stop + halo, depth)
        kept = values[low - first :].copy()
        first, values = low, np.empty((high - low, *kept.shape[1:]), kept.dtype)
        values[: len(kept)] = kept
        for z, layer in enumerate(islice(layers, len(values) - len(kept)), len(kept)):
            values[z] = layer
        yield Slab(values, slice(start - low, stop - low), start, depth)
    next(layers, None)  # a file is checked at its end


def layer_sums(layers: Iterable[NDArray], axis: int) -> NDArray:
    """The sum over each layer normal to x, y or z (0, 1 or 2), without NaN.

    The layers that are given are [..., y, x], and the sums are [..., position].
    """
    if axis == 2:
        return np.stack([np.nansum(layer, (-2, -1)) for layer in layers], axis=-1)
    return reduce(np.add, (np.nansum(layer, axis - 2) for layer in layers))


class Bodies:
    """Counts in the components of a region that is read once, in slabs from the lowest.

    A region that is in memory has `meshing.components.Components`.
    """

    def __init__(self) -> None:
        self._labels = 0
        self._counts: list[NDArray] = []
        self._seams = [np.empty((2, 0), np.int64)]
        self._top: NDArray | None = None

    def add(self, region: NDArray[np.bool_], *marks: NDArray[np.bool_]) -> None:
        """Take in a slab, and the kinds of voxel that are to be counted in each body."""
        labels, found = ndimage.label(region)
        counts = [np.bincount(labels[mark & region], minlength=found + 1)[1:] for mark in marks]
        self._counts.append(np.array(counts))
        bottom, top = (
            np.where(region[z], labels[z].astype(np.int64) + self._labels - 1, -1) for z in (0, -1)
        )
        if self._top is not None:
            joined = (self._top >= 0) & region[0]
            pairs = np.stack([self._top[joined], bottom[joined]])
            self._seams.append(pairs[:, np.diff(pairs, prepend=-1).any(axis=0)])
        self._top = top
        self._labels += found

    def counts(self) -> NDArray[np.int64]:
        """The marked voxels, indexed [mark, body]."""
        found, body = graph_components(self._labels, *np.hstack(self._seams))
        sums = [np.bincount(body, counts, found) for counts in np.hstack(self._counts)]
        return np.array(sums, np.int64)


def percentile(read: Callable[[], Iterable[NDArray]], percent: float) -> float:
    """As `np.nanpercentile`, of the magnitudes of the layers that each call of `read` gives.

    The bits of such numbers sort as the numbers do, so the two on either side of the percentile
    are found digit by digit, from a histogram of those that start like them.
    """
    found = [0, 0]
    for shift in range(64 - _DIGIT, -1, -_DIGIT):
        histograms = np.zeros((2, 2**_DIGIT), np.int64)
        for layer in read():
            bits = np.abs(layer[~np.isnan(layer)], dtype=float).view(np.int64) >> shift
            for histogram, start in zip(histograms, found, strict=True):
                digits = bits[bits >> _DIGIT == start] % 2**_DIGIT
                histogram += np.bincount(digits, minlength=2**_DIGIT)
        if shift == 64 - _DIGIT:
            place = (histograms[0].sum() - 1) * percent / 100
            ranks = [int(np.floor(place)), int(np.ceil(place))]
        for side, histogram in enumerate(histograms):
            digit = int(np.searchsorted(histogram.cumsum(), ranks[side], "right"))
            ranks[side] -= int(histogram[:digit].sum())
            found[side] = found[side] << _DIGIT | digit
    low, high = np.array(found, np.int64).view(float)
    return float(low + (high - low) * (place % 1))
