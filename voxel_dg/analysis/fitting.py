"""Smooth surfaces around chosen voxels, each fitted to the widest patch that it can follow."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from voxel_dg.analysis import regression
from voxel_dg.analysis.patches import Border
from voxel_dg.analysis.phases import ROCK, Phases
from voxel_dg.analysis.regression import (
    BENDING,
    COUNTS,
    ERROR,
    ORIGIN,
    VOXELS,
    WRONG,
    Model,
    U,
    V,
    W,
)

_STRAYS = 0.03  # the share of a patch that may lie off its surface
_OVERFIT = 2.0  # the true share of flipped voxels over that which the smallest patches show
_WIDEST = 1.3  # a patch's radius over its surface's smallest radius of curvature
_PLANAR_WIDENING = 1.5  # of one more radius, as a planar patch has few voxels


@dataclass(frozen=True)
class Surfaces:
    """One fitted surface for each seed. Points and vectors are [seed, (z, y, x)], in voxels."""

    fits: NDArray[np.float64]

    @property
    def axis(self) -> NDArray:
        """The normal in the middle of the patch. It points to the positive side."""
        return self.fits[:, W]

    @property
    def mean_curvature(self) -> NDArray:
        """There; positive where the surface bends towards `axis`."""
        return self.fits[:, BENDING, 0]

    @property
    def largest_curvature(self) -> NDArray:
        """The larger magnitude of the two principal curvatures."""
        mean, p, q = self.fits[:, BENDING].T
        return abs(mean) + np.hypot(p, q)

    @property
    def error(self) -> NDArray:
        """The standard error of `mean_curvature` that the extent of the patch allows."""
        return self.fits[:, ERROR, 0]

    @property
    def fitting(self) -> NDArray[np.bool_]:
        """Whether the surface follows its patch."""
        voxels, _, strays = self.fits[:, COUNTS].T
        return (strays <= _STRAYS * voxels) & np.isfinite(self.fits).all(axis=(1, 2))

    def separating(self, noise: float) -> NDArray[np.bool_]:
        """Whether no more voxels lie on the wrong side than this share of flipped ones explains."""
        voxels, wrong, _ = self.fits[:, COUNTS].T
        expected = _OVERFIT * noise * voxels
        return self.fitting & (wrong <= expected + 2 * np.sqrt(expected))

    def curvature_along(self, direction: NDArray) -> NDArray:
        """That of the normal section in a direction."""
        u, v = (np.vecdot(direction, self.fits[:, tangent]) for tangent in (U, V))
        twice = 2 * np.arctan2(v, u)
        mean, p, q = self.fits[:, BENDING].T
        return mean + p * np.cos(twice) + q * np.sin(twice)

    def distance(self, points: NDArray) -> NDArray:
        """The signed distance of one point from each surface."""
        out = np.empty(len(points))
        regression.distances(self.fits, np.ascontiguousarray(points, float), out)
        return out

    def normal(self, points: NDArray) -> NDArray:
        """The direction in which `distance` grows."""
        steps = 0.01 * np.eye(3)
        slope = np.stack([self.distance(points + s) - self.distance(points - s) for s in steps], 1)
        return slope / np.maximum(np.linalg.norm(slope, axis=1, keepdims=True), 1e-30)


def fit_surfaces(
    phases: Phases,
    positive: list[int],
    negative: list[int],
    seeds: NDArray,
    radii: Sequence[float],
    free: bool = False,
) -> Surfaces:
    """Fit the border between two groups of kinds, around voxels of `phases.padded` that touch it.

    A patch grows through the radii for as long as its surface still separates the two sides. The
    smallest patches tell how noisy the segmentation is. `free` is that of `Model`.
    """
    sides = np.zeros(ROCK + 1, np.int64)
    sides[positive] = 1
    sides[negative] = -1
    border = Border(phases.padded.ravel(), sides, phases.padded.strides)
    model = Model(phases.planar, free)
    if phases.planar:
        radii = [*radii, _PLANAR_WIDENING * radii[-1]]
    surfaces = _fitted(phases, border, model, seeds, radii[0])
    counts = surfaces.fits[surfaces.fitting, COUNTS].sum(axis=0)
    noise = counts[WRONG] / max(counts[VOXELS], 1)
    growing = np.arange(len(seeds))
    for radius in radii[1:]:
        wider = _fitted(phases, border, model, seeds[growing], radius)
        kept = wider.separating(noise) & (radius * wider.largest_curvature <= _WIDEST)
        surfaces.fits[growing[kept]] = wider.fits[kept]
        growing = growing[kept]
    return surfaces


def _fitted(
    phases: Phases, border: Border, model: Model, seeds: NDArray, radius: float
) -> Surfaces:
    width = 2 * int(radius) + 3
    voxels = np.empty((width**3, 4))
    seen = np.empty((width, width, width), bool)
    terms = np.empty((regression.TERM_ROWS, width**3))
    system = np.empty((regression.SYSTEM_ROWS, regression.UNKNOWNS))
    fits = np.empty((len(seeds), regression.ROWS, 3))
    scratch = (voxels, seen, terms, system)
    regression.fit_all(border, seeds, float(radius), model, scratch, fits)
    fits[:, ORIGIN] += phases.positions(seeds)
    return Surfaces(fits)
