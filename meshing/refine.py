"""Smaller voxels: by splitting each one, or by smoothing the walls as well."""

import itertools
from collections.abc import Iterator, Sequence
from numbers import Integral

import numpy as np

from meshing.errors import InputError
from meshing.slabs import Slabs, flat_axis

METHODS = ("split", "smooth")
_WORKING_BYTES = 5  # for each voxel, to find the connected pores
_BLUR = 0.5  # voxels: enough to remove the staircase, and little enough to keep the throats
_HALO = 8  # layers beside a slab; the blur and the spline carry under 1e-4 so far
_SLAB_VOXELS = 2**23  # refined voxels in a slab, which is interpolated along z as one
_BLOCK_VOXELS = 2**18  # those worked on at once
_LEVELS = 2**14  # steps of the smoothed indicator between solid and pore


def check_refinement(parts: int, method: str) -> None:
    """Refuse a number of parts or a method that `Image.refine` does not take."""
    if isinstance(parts, bool) or not isinstance(parts, Integral) or parts < 1:
        raise InputError(f"--refine takes a whole number from 1 up, not {parts!r}")
    if method not in METHODS:
        raise InputError(f"--refine-method takes smooth or split, not {method!r}")


def split_voxels(array: np.ndarray, parts: int) -> np.ndarray:
    """An array [z, y, x] with each value repeated `parts` times per axis. One layer stays one."""
    return split_slabs(Slabs(array), parts).local


def split_slabs(array: Slabs, parts: int) -> Slabs:
    """`split_voxels` of an array that is spread. Each rank keeps what comes of its own layers."""
    from meshing.readers.volume import check_room

    check_refinement(parts, "split")
    if parts == 1:
        return array
    nz, ny, nx = array.local.shape
    n = int(parts)
    fz, fy, fx = (1 if axis == flat_axis(array.shape) else n for axis in (2, 1, 0))
    shape = (array.shape[0] * fz, ny * fy, nx * fx)
    try:
        check_room(shape, array.local.itemsize + _WORKING_BYTES, array.comm)
    except InputError as error:
        raise InputError(f"with --refine {n}, {error}, or refine less") from None
    split = np.empty((nz * fz, *shape[1:]), array.local.dtype)
    split.reshape(nz, fz, ny, fy, nx, fx)[...] = array.local[:, None, :, None, :, None]
    return array.like(split)


def smooth_labels(labels: Slabs, pore: Slabs, sample: Slabs | None, parts: int) -> Slabs:
    """The labels on voxels `parts` times smaller, with smooth walls and the same porosity.

    The pore indicator is blurred, interpolated by cubic splines and cut at the level that keeps
    the pore volume. A voxel that changes sides takes the nearest label of its new side. The edge
    of the sample stays where it is, and what lies outside has no influence.
    """
    fine = split_slabs(labels, parts)
    if parts == 1 or pore.count() == (pore.size if sample is None else sample.count()):
        return fine
    factors = [m // n for m, n in zip(fine.shape, labels.shape, strict=True)]
    coarse = _Coarse(labels, pore, sample, factors)
    counts = np.zeros(_LEVELS + 1, np.int64)
    for _, indicator in coarse.indicator():
        counts += np.bincount(indicator[indicator >= 0], minlength=_LEVELS + 1)
    wanted = pore.count() * (fine.size // labels.size)
    level = np.argmin(np.abs(np.cumsum(labels.sum(counts)[::-1])[::-1] - wanted))
    for layers, indicator in coarse.indicator():
        was_pore = coarse.split(coarse.pore, layers)
        opened, closed = (indicator >= level) & ~was_pore, (indicator < level) & was_pore
        for changed, to_pore in ((opened, True), (closed, False)):
            voxels = np.argwhere(changed) + [layers.start, 0, 0]
            here = voxels - [fine.layers.start, 0, 0]
            fine.local[tuple(here.T)] = coarse.nearest_labels(voxels, to_pore)
    return fine


class _Coarse:
    """This rank's original voxels, with the layers around them that their smoothing needs.

    The slabs are those of the whole image, so that the result is the same on any number of ranks.
    """

    def __init__(
        self, labels: Slabs, pore: Slabs, sample: Slabs | None, factors: Sequence[int]
    ) -> None:
        self.factors, self.own, self.shape = factors, labels.layers, labels.shape
        self.thickness = max(1, _SLAB_VOXELS // (pore.local[0].size * int(np.prod(factors))))
        margin = self.thickness + _HALO
        self.labels, own = labels.with_margin(margin)
        self.first = self.own.start - own.start
        self.pore = pore.with_margin(margin)[0]
        self.sample = None if sample is None else sample.with_margin(margin)[0]
        solid = ~self.pore if self.sample is None else self.sample & ~self.pore
        self.sides = {True: self.pore, False: solid}
        self.first_labels = {}
        for is_pore, side in self.sides.items():
            found = [self.labels[own].flat[side[own].argmax()]] if side[own].any() else []
            self.first_labels[is_pore] = next(one for some in labels.gather(found) for one in some)

    def split(self, mask: np.ndarray, layers: range) -> np.ndarray:
        """Some refined layers of the pore or the sample, not smoothed."""
        parents = mask[np.array(layers) // self.factors[0] - self.first]
        return parents.repeat(self.factors[1], 1).repeat(self.factors[2], 2)

    def indicator(self) -> Iterator[tuple[range, np.ndarray]]:
        """A few refined layers at a time, and their indicator from 0 to `_LEVELS`; -1 outside."""
        weights = None if self.sample is None else self._interpolated(self.sample)
        for layers, indicator in self._interpolated(self.pore):
            if weights is not None:
                indicator /= np.maximum(next(weights)[1], 1e-3)
            steps = np.rint(np.clip(indicator, 0, 1, out=indicator) * _LEVELS).astype(np.int16)
            if self.sample is not None:
                steps[~self.split(self.sample, layers)] = -1
            yield layers, steps

    def nearest_labels(self, voxels: np.ndarray, of_pore: bool) -> np.ndarray:
        """For each refined voxel, the label of the nearest original voxel of pore, or of solid."""
        parents, centres = voxels // self.factors, (voxels + 0.5) / self.factors - 0.5
        found = np.full(len(voxels), self.first_labels[of_pore])
        nearest = np.full(len(voxels), np.inf)
        for step in itertools.product((0, -1, 1), repeat=3):
            beside = np.clip(parents + step, 0, np.array(self.shape) - 1)
            distance = np.square(beside - centres).sum(axis=1)
            beside[:, 0] -= self.first
            better = self.sides[of_pore][tuple(beside.T)] & (distance < nearest)
            found[better], nearest[better] = self.labels[tuple(beside[better].T)], distance[better]
        return found

    def _interpolated(self, mask: np.ndarray) -> Iterator[tuple[range, np.ndarray]]:
        """The blurred mask at the centres of this rank's refined voxels, a few layers at a time."""
        fz, fy, fx = self.factors
        step = max(1, _BLOCK_VOXELS // (mask[0].size * fy * fx))
        first_slab = self.own.start - self.own.start % self.thickness
        for start in range(first_slab, self.own.stop, self.thickness):
            low, stop = max(0, start - _HALO), start + self.thickness
            layers = range(max(start, self.own.start) * fz, min(stop, self.own.stop) * fz)
            slab = mask[low - self.first : stop + _HALO - self.first]
            values = _refine_depth(slab, fz, range(layers.start - low * fz, layers.stop - low * fz))
            for i in range(0, len(layers), step):
                block = _refine_axis(values[i : i + step], 1, fy)
                yield layers[i : i + step], _refine_axis(block, 2, fx)


def _refine_depth(slab: np.ndarray, parts: int, kept: range) -> np.ndarray:
    """Some layers of a slab that is refined along z alone."""
    values = np.empty((len(kept), *slab.shape[1:]), np.float32)
    step = max(1, _BLOCK_VOXELS // (slab[:, 0].size * parts))
    for y in range(0, slab.shape[1], step):
        rows = slab[:, y : y + step].astype(np.float32)
        values[:, y : y + step] = _refine_axis(rows, 0, parts)[kept.start : kept.stop]
    return values


def _refine_axis(values: np.ndarray, axis: int, parts: int) -> np.ndarray:
    """Blur and interpolate along one axis. `ndimage.zoom` does the same, but not axis by axis."""
    from scipy import ndimage

    if values.shape[axis] == 1:
        return values.repeat(parts, axis)
    spline = ndimage.gaussian_filter1d(values, _BLUR, axis, mode="reflect")
    ndimage.spline_filter1d(spline, 3, axis, output=spline, mode="reflect")
    fine = np.empty([n * parts if a == axis else n for a, n in enumerate(values.shape)], "f4")
    for part in range(parts):
        r = np.abs(np.arange(-2, 3) - ((part + 0.5) / parts - 0.5))
        weights = (np.maximum(2 - r, 0) ** 3 - 4 * np.maximum(1 - r, 0) ** 3) / 6
        every = (slice(None),) * axis + (slice(part, None, parts),)
        ndimage.correlate1d(spline, weights, axis, output=fine[every], mode="reflect")
    return fine
