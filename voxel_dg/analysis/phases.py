"""Water, oil and rock in every voxel, and the specks that a segmentation leaves among them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meshing.components import Components
from meshing.slabs import flat_axis

#: The kinds of voxel. No two pairs of them have the same sum.
OUTSIDE, WATER, OIL, ROCK = 0, 1, 3, 7
#: Bodies with fewer voxels are noise of the segmentation.
SMALLEST, SMALLEST_PLANAR = 10, 4


class Faces(NamedTuple):
    """The faces between oil and water, as flat indices of `Phases.padded` on their two sides."""

    oil: NDArray[np.intp]
    water: NDArray[np.intp]


@dataclass(frozen=True)
class Phases:
    """The kind of each voxel [z, y, x], within a frame of one voxel that is `OUTSIDE`."""

    padded: NDArray[np.uint8]

    @classmethod
    def of(cls, water: NDArray, oil: NDArray, sample: NDArray | None = None) -> Phases:
        """From masks. What is neither fluid is rock, as far as it belongs to the sample."""
        phases = cls(np.zeros(np.add(oil.shape, 2), np.uint8))
        phases.kinds[...] = ROCK
        phases.kinds[water] = WATER
        phases.kinds[oil] = OIL
        if sample is not None:
            phases.kinds[~sample] = OUTSIDE
        return phases

    @property
    def kinds(self) -> NDArray[np.uint8]:
        """Without the frame."""
        return self.padded[1:-1, 1:-1, 1:-1]

    @property
    def pore(self) -> NDArray[np.bool_]:
        """Which voxels of `kinds` hold a fluid."""
        return (self.kinds == WATER) | (self.kinds == OIL)

    @property
    def planar(self) -> bool:
        """Whether it is one layer of voxels."""
        return flat_axis(self.kinds.shape) is not None

    @cached_property
    def faces(self) -> Faces:
        """Where the two fluids meet."""
        kinds = self.padded.ravel()
        oil, water = [], []
        for stride in self.padded.strides:
            lower = np.flatnonzero(kinds[:-stride] + kinds[stride:] == WATER + OIL)
            oil_above = kinds[lower] == WATER
            oil.append(lower + stride * oil_above)
            water.append(lower + stride * ~oil_above)
        return Faces(np.concatenate(oil), np.concatenate(water))

    def positions(self, voxels: NDArray) -> NDArray:
        """The indices [voxel, (z, y, x)] in `padded` of flat ones."""
        return np.stack(np.unravel_index(voxels, self.padded.shape), axis=-1)

    def without_specks(self, smallest: int | None = None) -> tuple[Phases, dict[str, int]]:
        """A copy without the bodies of fewer voxels, and how many of each kind there were.

        Specks of rock and of oil become water. What water is then still a speck becomes oil if it
        touches any, and else rock.
        """
        if smallest is None:
            smallest = SMALLEST_PLANAR if self.planar else SMALLEST
        clean = Phases(self.padded.copy())
        kinds = clean.padded.ravel()
        counts = {}
        for name, kind in (("rock", ROCK), ("oil", OIL)):
            voxels, bodies = _specks(self.padded == kind, smallest)
            kinds[voxels] = WATER
            counts[name] = len(np.unique(bodies))
        voxels, bodies = _specks(clean.padded == WATER, smallest)
        counts["water"] = len(np.unique(bodies[self.padded.ravel()[voxels] == WATER]))
        steps = np.outer((-1, 1), self.padded.strides).ravel()
        beside_oil = (kinds[voxels[:, np.newaxis] + steps] == OIL).any(axis=1)
        kinds[voxels] = np.where(np.isin(bodies, bodies[beside_oil]), OIL, ROCK)
        return clean, counts

    def ganglia(self) -> NDArray[np.int32]:
        """The number of each voxel's body of oil, from 1 for the largest; 0 where there is none."""
        bodies = Components(self.padded == OIL)
        ranks = np.zeros(bodies.count + 1, np.int32)
        ranks[1 + np.argsort(-bodies.sizes()[1:], kind="stable")] = np.arange(1, bodies.count + 1)
        numbers = np.empty(self.padded.shape, np.int32)
        for layer, found in zip(numbers, bodies.layers(), strict=True):
            layer[:] = ranks[found]
        return numbers


def _specks(region: NDArray[np.bool_], smallest: int) -> tuple[NDArray, NDArray]:
    """The flat indices of the voxels in bodies that are too small, and each one's body."""
    found = Components(region)
    small = found.sizes() < smallest
    small[0] = False
    voxels, bodies = [], []
    for z, layer in enumerate(found.layers()):
        chosen = np.flatnonzero(small[layer])
        voxels.append(z * layer.size + chosen)
        bodies.append(layer.ravel()[chosen])
    return np.concatenate(voxels), np.concatenate(bodies)
