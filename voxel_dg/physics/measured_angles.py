"""The wettability of an image's walls, from the contact angles that `measure` found in a scan."""

import csv
import json
import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from meshing.image import Image
from voxel_dg.base.errors import InputError

log = logging.getLogger("voxel_dg")

ANGLES_FILE = "contact_angles.csv"
_COLUMNS = ("x", "y", "z", "mineral", "angle")
_NEIGHBOURS = 16  # measured points whose mean a piece of wall takes
_PATCH = 4  # the edge, in voxels of the scan, of the blocks that share one angle
_ON_WALLS = 0.9  # the share of the points that lie on the walls of the image they came from


def wall_angles(folder: str | os.PathLike[str], image: Image) -> NDArray[np.int16]:
    """`MeasuredAngles.on` an image, from the output folder of `measure`."""
    return MeasuredAngles.read(Path(folder).expanduser()).on(image)


@dataclass(frozen=True)
class MeasuredAngles:
    """Angles through water, at voxels [point, (z, y, x)] of a scan of this shape (z, y, x)."""

    shape: tuple[int, ...]
    voxels: NDArray
    minerals: NDArray
    angles: NDArray

    @classmethod
    def of(cls, shape: Sequence[int], table: Mapping[str, NDArray]) -> Self:
        """From the scan's shape (x, y, z) and the columns of its contact angles."""
        angles = table["angle"]
        if angles.size == 0:
            raise InputError("the measurement has no contact angle; measure a scan that has some")
        if not ((angles >= 0) & (angles <= 180)).all():
            raise InputError(f"{ANGLES_FILE} has angles outside 0 to 180; measure the scan again")
        voxels = np.stack([table[axis] for axis in "zyx"], axis=1)
        return cls(tuple(shape[::-1]), voxels, table["mineral"], angles)

    @classmethod
    def read(cls, folder: Path) -> Self:
        """From the output folder of `measure`."""
        try:
            shape = json.loads((folder / "summary.json").read_bytes())["shape"]
            rows = list(csv.DictReader((folder / ANGLES_FILE).read_text("utf-8-sig").splitlines()))
            table = {name: np.array([float(row[name]) for row in rows]) for name in _COLUMNS}
        except (OSError, KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"{folder} holds no measured angles ({error}); name a folder of `voxel-dg measure`"
            ) from error
        return cls.of(shape, table)

    def on(self, image: Image) -> NDArray[np.int16]:
        """The angle in whole degrees at each voxel [z, y, x] of an image.

        In the scan that was measured, refined or not, a wall takes the mean of the nearest points
        on its mineral. In any other image it takes its mineral's mean. A mineral without points
        takes those of all minerals. A pore voxel has the angle of the wall beside it. Every rank
        gets the whole array.
        """
        scale = self._scale(image)
        if scale is None:
            log.info(
                "This is not the scan that was measured, so each mineral takes its mean angle."
            )
        shape = image.labels.shape
        angles = self._field(np.ones(len(self.angles), bool), shape, scale)
        for mineral in sorted(set(image.label_counts) - set(image.pore_labels)):
            chosen = self.minerals == mineral
            if chosen.any() and not chosen.all():
                rock = image.labels == mineral
                reached = rock | (ndimage.binary_dilation(rock) & image.pore)
                np.copyto(angles, self._field(chosen, shape, scale), where=reached)
        return angles

    def _scale(self, image: Image) -> NDArray | None:
        """The image's voxels in one of the scan along z, y and x; None if it is another sample."""
        shape = np.array(image.pore.shape)
        scale, rest = np.divmod(shape, self.shape)
        if rest.any():
            return None
        around = []
        for offset in product((-1, 0, 1), repeat=3):
            voxels = ((self.voxels + offset + 0.5) * scale).astype(int)
            around.append(image.pore[tuple(np.clip(voxels, 0, shape - 1).T)])
        on_wall = np.any(around, axis=0) & ~np.all(around, axis=0)
        return scale if on_wall.mean() >= _ON_WALLS else None

    def _field(self, chosen: NDArray, shape: tuple[int, ...], scale: NDArray | None) -> NDArray:
        """The mean angle of the nearest chosen points, at each voxel."""
        angles = self.angles[chosen]
        if scale is None:
            return np.full(shape, round(angles.mean()), np.int16)
        tree = KDTree(self.voxels[chosen])
        nearest = range(1, min(_NEIGHBOURS, len(angles)) + 1)
        z, y, x = (np.arange(0, length, _PATCH) + (_PATCH - 1) / 2 for length in self.shape)
        blocks = np.empty((len(z), len(y), len(x)), np.int16)
        for layer, height in zip(blocks, z, strict=True):
            centres = np.stack(np.broadcast_arrays(height, y[:, np.newaxis], x), axis=-1)
            layer[:] = angles[tree.query(centres, k=nearest)[1]].mean(axis=-1).round()
        index = (np.arange(n) // (_PATCH * parts) for n, parts in zip(shape, scale, strict=True))
        return blocks[np.ix_(*index)]
