"""What a picture shows: the snapshots of a run, or an image before any run."""

from __future__ import annotations

from collections.abc import Container, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from meshing.errors import InputError
from meshing.image import Image, as_image
from meshing.preview import Preview
from voxel_dg.results.base import BaseResult
from voxel_dg.results.result import deleted_steps, layers_of, voxels_of
from voxel_dg.results.scal import ScalResult
from voxel_dg.storage.voxels import Layers, Voxels
from voxel_dg.views.reduction import Reduction
from voxel_dg.views.style import FIELD_NAMES, LOGARITHMIC, plain

if TYPE_CHECKING:
    Viewable = BaseResult | Image | Preview | NDArray


class Subject:
    """A result or an image, in the terms that pictures need.

    An image is a run with one snapshot, full of the resident phase. Lengths are in `unit`,
    from the first corner of the grid with its buffers, as in the snapshot files.

    `voxels` is the full grid, and `voxel` the edge of its voxels. The arrays, `window`, `shape` and
    `edge` are those of a copy that keeps every `factor`-th voxel, or all unless the grid is large.
    """

    def __init__(self, source: Viewable) -> None:
        self.result = result = source if isinstance(source, BaseResult) else None
        self._preview = source if isinstance(source, Preview) else None
        self._skipped = self._preview.factor if self._preview else 1
        self.voxels = voxels = _voxels(source)
        self._reduction = Reduction(voxels)
        self.factor, self.window = self._reduction.factor * self._skipped, self._reduction.window
        self.shape = tuple(part.stop - part.start for part in reversed(self.window))
        self.axis = voxels.axis
        self.flat_axis = voxels.flat_axis
        self.planar = voxels.planar
        self.fields = list(result.fields) if result else ["c"]
        self.unit, self.voxel = _length_unit(voxels, self._skipped)
        self.edge = self._reduction.factor * self.voxel
        if result and not self.steps and deleted_steps(result):
            raise InputError(
                f"{result.folder} has lost all its snapshots; restore them from a copy"
            )
        if not self.steps:
            raise InputError("this run has written no snapshot yet; try again in a moment")

    @cached_property
    def mask(self) -> NDArray[np.bool_]:
        return self._reduction.of_grid(self.voxels.read("mask"))

    @cached_property
    def pore(self) -> NDArray[np.bool_]:
        return self._reduction.of_image(self.voxels.pore())

    @cached_property
    def sample(self) -> NDArray[np.bool_] | None:
        voxels = self.voxels
        return self._reduction.of_image(voxels.read("sample")) if voxels.has_sample else None

    def note(self, reduction: Reduction | None = None) -> str:
        """What a picture must say of a reduced copy, by default of that of the arrays."""
        factor = (reduction or self._reduction).factor * self._skipped
        return f"reduced: one voxel in {factor} along each axis is shown" if factor > 1 else ""

    @property
    def steps(self) -> list[int]:
        return list(self.result.steps) if self.result else [0]

    @property
    def headline(self) -> str:
        """The kind of run, and the size and porosity of its image."""
        shape = self._preview.shape if self._preview else self.voxels.image_shape
        size = " × ".join(str(n) for axis, n in enumerate(shape) if axis != self.flat_axis)
        text = f"{size} voxels, porosity {'about ' * bool(self._preview)}{self.voxels.porosity:.3f}"
        return text if self.result is None else f"{self.result.title}, {text}"

    def spread(self, count: int) -> list[int]:
        """At most this many steps, evenly spread over the snapshots, ending at the last."""
        steps = self.steps
        picks = np.linspace(len(steps) - 1, 0, min(count, len(steps))).round().astype(int)
        return [steps[pick] for pick in picks[::-1]]

    def layers(self, field: str, step: int, wanted: Container[int]) -> Layers:
        """These layers of the cell means on the full grid, NaN where there is no cell."""
        if self.result is None:
            cells = enumerate(self.voxels.read("mask"))
            return (np.where(layer, -1.0, np.nan) for z, layer in cells if z in wanted)
        layers = layers_of(self.result, field, step, wanted)
        return (np.maximum(layer, 1e-30) for layer in layers) if field in LOGARITHMIC else layers

    def values(self, field: str, step: int) -> NDArray[np.float64]:
        """Cell means on the grid of `mask`, NaN where there is no cell."""
        return self._reduction.of_picked(self.layers(field, step, self._reduction.picks[0]))

    def limits(self, field: str, steps: Sequence[int]) -> tuple[float, float]:
        """A colour range for these snapshots that a few extreme cells do not stretch."""
        if field == "c":
            return -1.0, 1.0
        samples = {steps[0], steps[len(steps) // 2], steps[-1]}
        inside = (self.values(field, step)[self.window] for step in samples)
        known = (values[np.isfinite(values)] for values in inside)  # a reduced copy may have none
        ranges = np.array([np.percentile(v if v.size else 1.0, [0.5, 99.5]) for v in known])
        low, high = float(ranges.min()), float(ranges.max())
        if field in LOGARITHMIC:
            return float(np.clip(low, high / 1000, high / 10)), high
        margin = 0.0 if high > low else max(abs(high), 1.0) / 2
        return low - margin, high + margin

    @property
    def ends_of_c(self) -> tuple[str, str] | None:
        """The names of the fluids c = -1 and c = +1, if they have any."""
        if not isinstance(self.result, ScalResult):
            return None
        names = self.result.record.facts.names
        return plain(names.water), plain(names.oil)

    def label(self, field: str) -> str:
        """The name of a field, with its unit if the run has physical ones."""
        if field == "c" and self.ends_of_c:
            return f"c (+1 is {self.ends_of_c[1]})"
        physical = self.result is not None and "time_s" in self.result.history
        unit = {"speed": " (m/s)", "pressure": " (Pa)"}.get(field, "") if physical else ""
        return FIELD_NAMES[field] + unit

    def caption(self, step: int) -> str:
        """When a snapshot was taken, or what an image is."""
        return self.headline if self.result is None else self.result.caption(step)

    def extent(self, axis: int) -> tuple[float, float]:
        """Where the image, without buffers, starts and ends along x, y or z (0, 1 or 2)."""
        part = self.voxels.window[2 - axis]
        return part.start * self.voxel, part.stop * self.voxel


def _voxels(source: Viewable) -> Voxels:
    if isinstance(source, BaseResult):
        return voxels_of(source)
    image = source.image if isinstance(source, Preview) else as_image(source)
    return Voxels.held(image, image.pore, (slice(None),) * 3, None)


def _length_unit(voxels: Voxels, skipped: int) -> tuple[str, float]:
    """A unit in which the image's size is a handy number, and the voxel edge in that unit."""
    if not voxels.voxel_size:
        return "voxels", skipped
    size = max(voxels.image_shape) * voxels.voxel_size
    units = (("m", 1.0), ("mm", 1e-3), ("µm", 1e-6))
    name, metres = next((unit for unit in units if size >= 2 * unit[1]), ("nm", 1e-9))
    return name, voxels.voxel_size / metres
