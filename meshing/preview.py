"""Some voxels of an image file that is too large to hold, for pictures of it."""

from __future__ import annotations

import os
from dataclasses import replace
from itertools import count
from math import prod
from typing import Any, NamedTuple

import numpy as np

from meshing.crop import Window, crop_window, window_shape
from meshing.image import Image
from meshing.labels import occurs
from meshing.readers import open_mask, open_source
from meshing.readers.colour import check_same_type
from meshing.readers.source import Source
from meshing.reading import voxel_size_of
from meshing.sample import Scan, keyword, mask_window
from meshing.slabs import Slabs
from meshing.survey import Choices, survey
from meshing.units import Stated, parse_voxel_size

LARGEST_WHOLE = 2**27  # voxels of an image that is still read whole
SLAB_VOXELS = 2**26


class Preview(NamedTuple):
    """The middle voxels of the blocks, `factor` wide, of an image of this `shape` (x, y, z)."""

    image: Image
    factor: int
    shape: tuple[int, ...]


def read_preview(budget: int, path: str | os.PathLike[str], **options: Any) -> Preview | None:
    """At most `budget` voxels of what `read_image` gives, unrefined. None if it is not large."""
    layout = [options.get(n) for n in ("shape", "dtype", "byte_order", "header_bytes", "dataset")]
    with open_source(
        path, None, *layout, thresholded=options.get("threshold") is not None
    ) as source:
        whole = crop_window(None, source.volume.shape)
        crop = crop_window(options.get("crop"), source.volume.shape)
        if prod(window_shape(crop)) <= LARGEST_WHOLE:
            return None
        # A core is found in the whole scan, and cropped after that.
        window = whole if keyword(options.get("mask")) == "cylinder" else crop
        sizes = ((n, prod(map(len, _picks(window, n)))) for n in count(1))
        factor = next(n for n, size in sizes if size <= budget)
        values = _thinned(source, window, factor)
        if source.request.palette is not None:  # colours in a late layer change the labels of all
            values = _thinned(source, window, factor)
        image = _image(Slabs(values), source, window, factor, options)
    if window != crop:
        spans = zip(_picks(window, factor), crop, strict=True)
        z, y, x = (np.searchsorted(kept, [part.start, part.stop]).tolist() for kept, part in spans)
        image = image.crop(x, y, z)
    return Preview(image, factor, window_shape(crop)[::-1])


def _image(values: Slabs, source: Source, window: Window, factor: int, options: dict) -> Image:
    """The kept voxels as an image, by the options of `read_image`. Blank layers stay in view."""
    volume, size = source.volume, options.get("voxel_size")
    size = voxel_size_of(volume, None if size is None else parse_voxel_size(size))
    choices = Choices.parse(*map(options.get, ("pore", "threshold", "mask", "outside")))
    if choices.pore and choices.threshold is None:  # a rare label may have been skipped
        present = tuple(label for label in choices.pore if occurs(values, label))
        choices = replace(choices, pore=present or choices.pore)
    if isinstance(path := choices.mask, str | os.PathLike) and not keyword(path):
        scan = Scan(volume.shape, window, source.read, source.sections, None)
        with open_mask(path, scan.shape, None) as mask:
            thinned = _thinned(mask, mask_window(mask.volume.shape, scan), factor)
        choices = replace(choices, mask=thinned)
    elif keyword(choices.mask) == "auto":
        choices = replace(choices, mask="marked")
    image, _ = survey(volume, Scan.of(values), choices)
    image._remarks[:0] = volume.remarks
    image.voxel_size = size and Stated(size * factor)
    return image


def _picks(window: Window, factor: int) -> list[range]:
    return [range(w.start + min(factor, w.stop - w.start) // 2, w.stop, factor) for w in window]


def _thinned(source: Source, window: Window, factor: int) -> np.ndarray:
    """The kept voxels of a window, read a slab at a time."""
    layers, rows, columns = _picks(window, factor)
    y, x = slice(rows.start, rows.stop), slice(columns.start, columns.stop)
    at_once = max(1, SLAB_VOXELS // (prod(window_shape(window)[1:]) * factor))
    parts: list[np.ndarray] = []
    for first in range(0, len(layers), at_once):
        kept = layers[first : first + at_once]
        slab = (slice(kept[0], kept[-1] + 1), y, x)
        parts.append(source.read(slab).local[::factor, ::factor, ::factor].copy())
        check_same_type(kept[0], parts[-1].dtype, parts[0].dtype)
    return np.concatenate(parts)
