"""The grid of a result and its fields, read a layer at a time so that no volume is held."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshing.image import Image
from meshing.labels import count_labels, select
from meshing.slabs import Slabs, flat_axis
from voxel_dg.storage.files import NO_ROWS, open_hdf5

type Layers = Iterator[NDArray]  # arrays [y, x], from the lowest z up


@dataclass(eq=False)
class Voxels:
    """What a `StoredDomain` holds, without its arrays. Each count takes one pass, at first use.

    `shape` is that of the mask, and `window` is the image within it, both in the order z, y, x.
    `read` gives the layers of "mask", "labels" and, if `has_sample`, "sample". `warnings` are those
    that the image had when the run began.
    """

    shape: tuple[int, ...]
    window: tuple[slice, ...]
    axis: int | None
    voxel_size: float | None
    pore_labels: tuple[int, ...]
    has_sample: bool
    read: Callable[[str], Layers]
    warnings: list[str]

    @classmethod
    def held(
        cls, image: Image, mask: NDArray, window: tuple[slice, ...], axis: int | None
    ) -> Voxels:
        """Of arrays in memory."""
        read = partial(_held_layers, image, mask)
        box = tuple(slice(*part.indices(n)[:2]) for part, n in zip(window, mask.shape, strict=True))
        sampled = image.parts.sample is not None
        size, pore = image.voxel_size, image.pore_labels
        return cls(mask.shape, box, axis, size, pore, sampled, read, image.warnings())

    @classmethod
    def stored(cls, path: Path, check: Callable[[], None]) -> Voxels:
        """Of a domain.h5. `check` raises an error if the file is no longer the same run's."""
        check()
        with open_hdf5(path, NO_ROWS) as file:
            shape, given, sampled = file["mask"].shape, dict(file.attrs), "sample" in file
            spans = zip(given["image_start"].tolist(), file["labels"].shape, strict=True)
            window = tuple(slice(low, low + n) for low, n in spans)
            pore = tuple(given["pore_labels"].tolist())
        axis = int(given["axis"]) if "axis" in given else None
        size = float(given["voxel_size"]) if "voxel_size" in given else None
        read = partial(_stored_layers, path, check)
        warnings = json.loads(given.get("warnings", "[]"))
        return cls(shape, window, axis, size, pore, sampled, read, warnings)

    @property
    def image_shape(self) -> tuple[int, ...]:
        """The voxels of the image along x, y and z, as in `Image.shape`."""
        return tuple(part.stop - part.start for part in reversed(self.window))

    @property
    def flat_axis(self) -> int | None:
        """The axis (0 is x) across which the image is one layer of voxels, if it is."""
        return flat_axis(self.image_shape[::-1])

    @property
    def planar(self) -> bool:
        return self.flat_axis is not None

    def inside(self, layers: Iterable[NDArray]) -> Layers:
        """Layers of the grid, with the buffers cut off."""
        zs, y, x = self.window
        # To the very end, where a file that was read in parts is checked.
        return (layer[y, x] for z, layer in enumerate(layers) if zs.start <= z < zs.stop)

    def padded(self, layers: Iterable[NDArray]) -> Layers:
        """Boolean layers of the image, on the grid. They are false in the buffers."""
        (before, after), *widths = (
            (part.start, n - part.stop) for part, n in zip(self.window, self.shape, strict=True)
        )
        yield from repeat(blank := np.zeros(self.shape[1:], bool), before)
        yield from (np.pad(layer, widths) for layer in layers)
        yield from repeat(blank, after)

    def pore(self) -> Layers:
        """The layers of `Image.pore`."""
        for labels, sample in self._labelled():
            pore = select(labels, self.pore_labels)
            yield (pore if sample is None else pore & sample)[0]

    @cached_property
    def cells(self) -> int:
        return _count(self.read("mask"))

    @cached_property
    def cells_inside(self) -> int:
        """The cells of the image, without those of the buffers."""
        return _count(self.inside(self.read("mask")))

    @cached_property
    def pore_voxels(self) -> int:
        return _count(self.pore())

    @cached_property
    def porosity(self) -> float:
        bulk = _count(self.read("sample")) if self.has_sample else int(np.prod(self.image_shape))
        return self.pore_voxels / bulk

    def image_warnings(self) -> list[str]:
        """Those of `Image.warnings`, which asks for the counts of the labels but for no voxel."""
        counts: Counter[int] = Counter()
        for labels, sample in self._labelled():
            counts.update(count_labels(Slabs(labels), None if sample is None else Slabs(sample)))
        first = self.pore_labels[0]
        voxel = np.full((1, 1), first, labels.dtype)
        image = Image.stored(voxel, first, self.voxel_size, warnings=self.warnings)
        image.pore_labels, image.label_counts = self.pore_labels, dict(sorted(counts.items()))
        return image.warnings()

    def field(
        self,
        rows: Any,
        wanted: Container[int] | None = None,
        ends: int | list[int] = 0,
        scale: float = 1,
    ) -> Layers:
        """The layers of a field, or only those `wanted`, with NaN where there is no cell.

        `rows` is an array or a dataset with `scale` times the value of each cell, in C order. It
        also covers `ends` copies of the first and the last cells along the axis; or, if that is a
        list, along z, y and x.
        """
        along = 2 - (self.axis or 0)
        added = ends if isinstance(ends, list) else [ends * (axis == along) for axis in range(3)]
        widths = [(layers, layers) for layers in added[1:]]
        start = 0
        for z, cells in enumerate(self.read("mask")):
            count = int(np.count_nonzero(np.pad(cells, widths, "edge") if any(added) else cells))
            before = added[0] * count * (z == 0)
            after = added[0] * count * (z == self.shape[0] - 1)
            start += before
            if wanted is None or z in wanted:
                values = rows[start : start + count]
                yield _spread(values if scale == 1 else values / scale, cells, widths)
            start += count + after
        if start != len(rows):
            raise ValueError(f"{len(rows)} rows do not fit {start} cells")

    def _labelled(self) -> Iterator[tuple[NDArray, NDArray | None]]:
        """The labels and the sample, as volumes of one layer."""
        samples = self.read("sample") if self.has_sample else None
        for labels in self.read("labels"):
            yield labels[np.newaxis], None if samples is None else next(samples)[np.newaxis]


def _spread(values: NDArray, cells: NDArray, widths: list[tuple[int, int]]) -> NDArray:
    """The layer of these cells, from values that also cover copies of its edges."""
    padded = np.pad(cells, widths, "edge") if np.any(widths) else cells
    layer = np.full(padded.shape + values.shape[1:], np.nan)
    layer[padded] = values
    (y, _), (x, _) = widths
    return layer[y : y + cells.shape[0], x : x + cells.shape[1]]


def _count(layers: Layers) -> int:
    return sum(int(np.count_nonzero(layer)) for layer in layers)


def _held_layers(image: Image, mask: NDArray, name: str) -> Layers:
    return iter(mask if name == "mask" else getattr(image, name))


def _stored_layers(path: Path, check: Callable[[], None], name: str) -> Layers:
    """Whole chunks are read, so that none is unpacked twice."""
    check()
    with open_hdf5(path) as file:
        dataset = file[name]
        thickness = dataset.chunks[0] if dataset.chunks else 1
        for start in range(0, len(dataset), thickness):
            yield from dataset[start : start + thickness]
