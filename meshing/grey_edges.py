"""Telling the grey edges of a binned or resampled binary image from labels of minerals.

A grey level at an edge lies between a darker and a brighter neighbour, and such levels cover most
of the walls. A mineral fills grains or patches, in which a voxel equals its neighbours.
"""

import numpy as np

from meshing.collective import on_root
from meshing.errors import InputError
from meshing.image import Image

_BLOCK_VOXELS = 2**21  # those in the middle of the image that are looked at
_BETWEEN = 0.6  # binned rock has 0.7 to 1 of each grey level between a darker and a brighter voxel
_COHERENT = 0.4  # the least correlation of neighbours; random labels have none
_COUNTED_LABELS = 4  # up to so many consecutive numbers are labels, even if some form a coating


def check_for_grey_edges(image: Image, pore_named: bool) -> list[str]:
    """Refuse grey edges. Only warn if the user named the pore, or they could be one coating."""
    levels = list(image.label_counts)
    low, high = levels[0], levels[-1]
    if image.threshold is not None or len(levels) < 3 or high - low < _COUNTED_LABELS:
        return []
    if image.pore_labels not in ((low,), (high,)) or not _are_edges(image):
        return []
    middle, dark = _fairest_cut(image.label_counts)
    porosity, option = (dark, "") if image.pore_labels == (low,) else (1 - dark, " --pore 1")
    message = (
        f"the image has grey edges, as if binned or resampled: its values between {low} and {high} "
        f"line the walls, and count as solid; give --threshold {middle:g}{option} for a porosity "
        f"of {porosity:.3f} instead of {image.porosity:.3f}, or --threshold otsu{option}"
    )
    if pore_named or len(levels) == 3:
        return [f"{message}, unless they are minerals"]
    raise InputError(f"{message}, or --pore {low} if they are minerals")


def _fairest_cut(counts: dict[int, int]) -> tuple[float, float]:
    """The threshold whose dark share is nearest to what the mean grey implies, and that share."""
    levels, voxels = np.array(list(counts), float), np.array(list(counts.values()))
    shares = np.cumsum(voxels)[:-1] / voxels.sum()
    implied = (levels[-1] - np.average(levels, weights=voxels)) / np.ptp(levels)
    cut = int(np.argmin(np.abs(shares - implied)))
    return float(levels[cut : cut + 2].mean()), float(shares[cut])


def _are_edges(image: Image) -> bool:
    """Rank 0 judges the middle of the image."""
    spread = image._labels
    window = _middle(spread.shape) if spread.rank == 0 else (slice(0, 0),)
    labels, levels = spread.box(window), np.array(list(image.label_counts))
    inside = np.ones(labels.shape, bool) if image._sample is None else image._sample.box(window)
    return on_root(spread.comm, lambda: _line_the_walls(labels, inside, levels))


def _line_the_walls(labels: np.ndarray, inside: np.ndarray, levels: np.ndarray) -> bool:
    ranks = np.searchsorted(levels, labels).astype(np.int32)
    darker, brighter = np.zeros((2, *ranks.shape), bool)
    sharp, pairs, squares = 0, 0, 0.0
    for axis in range(3):
        here, kept, down, up = (np.moveaxis(a, axis, 0) for a in (ranks, inside, darker, brighter))
        both = kept[1:] & kept[:-1]
        step = np.diff(here, axis=0) * both
        up[:-1] |= step > 0
        down[1:] |= step > 0
        down[:-1] |= step < 0
        up[1:] |= step < 0
        sharp += int(np.count_nonzero(np.abs(step) == len(levels) - 1))
        pairs += int(np.count_nonzero(both))
        squares += float(np.square(step, dtype=float).sum())
    if not pairs or squares / pairs >= 2 * (1 - _COHERENT) * ranks[inside].var():
        return False
    voxels = np.bincount(ranks[inside], minlength=len(levels))[1:-1]
    between = np.bincount(ranks[darker & brighter], minlength=len(levels))[1:-1]
    edges = between > _BETWEEN * voxels
    most_levels = 2 * np.count_nonzero(edges) > np.count_nonzero(voxels)
    return bool(most_levels and 2 * between.sum() > sharp)


def _middle(shape: tuple[int, ...]) -> tuple[slice, ...]:
    edge = max(shape)
    while np.prod(np.minimum(shape, edge)) > _BLOCK_VOXELS:
        edge = edge * 3 // 4
    return tuple(slice(max(0, (n - edge) // 2), (n + edge) // 2) for n in shape)
