"""The wettability of an image's walls, from the contact angles that `measure` found in a scan."""

import json
import logging
import os
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from meshing.image import Image
from voxel_dg.base.errors import InputError

log = logging.getLogger(__name__)

ANGLES_FILE = "contact_angles.csv"
_NEIGHBOURS = 16  # measured points whose mean a piece of wall takes
_PATCH = 4  # the edge, in voxels of the scan, of the blocks that share one angle
_ON_WALLS = 0.9  # the share of the points that lie on the walls of the image they came from


@dataclass(frozen=True)
class _Points:
    """Measured angles, with their voxels [point, (z, y, x)] in a scan of this shape (z, y, x)."""

    shape: tuple[int, ...]
    voxels: NDArray
    minerals: NDArray
    angles: NDArray


def wall_angles(folder: str | os.PathLike[str], image: Image) -> NDArray[np.uint8]:
    """The contact angle through water, in whole degrees, at each voxel [z, y, x] of an image.

    `folder` is the output of `measure`. In the scan that was measured, refined or not, a wall
    takes the mean of the nearest points on its mineral. In any other image it takes its mineral's
    mean. A mineral without points takes those of all minerals. A pore voxel has the angle of the
    wall beside it. Every rank gets the whole array.
    """
    points = _read(Path(folder))
    scale = _scale(points, image)
    if scale is None:
        log.info("this is not the scan of %s, so each mineral takes its mean angle", folder)
    shape = image.labels.shape
    angles = _field(points, np.ones(len(points.angles), bool), shape, scale)
    minerals = [label for label in image.label_counts if label not in image.pore_labels]
    for mineral in minerals:
        chosen = points.minerals == mineral
        if chosen.any() and not chosen.all():
            rock = image.labels == mineral
            reached = rock | (ndimage.binary_dilation(rock) & image.pore)
            np.copyto(angles, _field(points, chosen, shape, scale), where=reached)
    return angles


def _read(folder: Path) -> _Points:
    try:
        shape = json.loads((folder / "summary.json").read_bytes())["shape"]
        lines = (folder / ANGLES_FILE).read_text(encoding="utf-8").splitlines()
        if len(lines) < 2:
            raise InputError(f"{folder} holds no contact angle; measure a scan with contact lines")
        names = lines[0].split(",")
        columns = [names.index(name) for name in ("z", "y", "x", "mineral", "angle")]
        table = np.loadtxt(lines[1:], delimiter=",", usecols=columns, ndmin=2)
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{folder} holds no measured angles ({error}); name a folder of `voxel-dg measure`"
        ) from error
    angles = table[:, 4]
    if not ((angles >= 0) & (angles <= 180)).all():
        raise InputError(f"{folder / ANGLES_FILE} has angles outside 0 to 180; measure again")
    return _Points(tuple(shape[::-1]), table[:, :3], table[:, 3], angles)


def _scale(points: _Points, image: Image) -> NDArray | None:
    """The image's voxels in one of the scan along z, y and x, or None if it is another sample."""
    shape = np.array(image.pore.shape)
    scale, rest = np.divmod(shape, points.shape)
    if rest.any():
        return None
    around = []
    for offset in product((-1, 0, 1), repeat=3):
        voxels = ((points.voxels + offset + 0.5) * scale).astype(int)
        around.append(image.pore[tuple(np.clip(voxels, 0, shape - 1).T)])
    on_wall = np.any(around, axis=0) & ~np.all(around, axis=0)
    return scale if on_wall.mean() >= _ON_WALLS else None


def _field(
    points: _Points, chosen: NDArray, shape: tuple[int, ...], scale: NDArray | None
) -> NDArray[np.uint8]:
    """The mean angle of the nearest chosen points, at each voxel."""
    angles = points.angles[chosen]
    if scale is None:
        return np.full(shape, round(angles.mean()), np.uint8)
    tree = KDTree(points.voxels[chosen])
    nearest = range(1, min(_NEIGHBOURS, len(angles)) + 1)
    z, y, x = (np.arange(0, length, _PATCH) + (_PATCH - 1) / 2 for length in points.shape)
    blocks = np.empty((len(z), len(y), len(x)), np.uint8)
    for layer, height in zip(blocks, z, strict=True):
        centres = np.stack(np.broadcast_arrays(height, y[:, np.newaxis], x), axis=-1)
        layer[:] = angles[tree.query(centres, k=nearest)[1]].mean(axis=-1).round()
    index = (np.arange(n) // (_PATCH * parts) for n, parts in zip(shape, scale, strict=True))
    return blocks[np.ix_(*index)]
