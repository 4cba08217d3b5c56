"""Slices through the voxels, drawn with Matplotlib alone."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure, SubFigure
from matplotlib.image import AxesImage
from numpy.typing import NDArray

from voxel_dg.analysis.slabs import layer_sums
from voxel_dg.views import style
from voxel_dg.views.reduction import Reduction
from voxel_dg.views.subject import Subject


class Slice:
    """A layer of a subject, normal to x, y or z (0, 1 or 2). No volume is held to draw it.

    `layer` counts from the start of the image. By default it is the middle one that has cells.
    """

    def __init__(self, subject: Subject, normal: int, layer: int | None = None) -> None:
        self.subject, self.normal = subject, normal
        self.across, self.up = (axis for axis in range(3) if axis != normal)
        self.reduction = Reduction(subject.voxels, sliced=True)
        self.layer = self._middle() if layer is None else layer
        self._index = subject.voxels.window[2 - normal].start + self.layer
        #: The layers of the grid, along z, that it crosses.
        self.crossed = range(self._index, self._index + 1) if normal == 2 else self._picks(2)

    @classmethod
    def widest(cls, subject: Subject) -> "Slice":
        """The largest slice along the flow, in the layer that carries the most of it."""
        voxels = subject.voxels
        normals = [axis for axis in (2, 1, 0) if axis != subject.axis]
        normal = min(normals, key=lambda axis: voxels.image_shape[axis])
        if subject.axis is None or "speed" not in subject.fields:
            return cls(subject, normal)
        speed = voxels.inside(subject.layers("speed", subject.steps[-1], range(voxels.shape[0])))
        return cls(subject, normal, int(layer_sums(speed, normal).argmax()))

    @property
    def aspect(self) -> float:
        """Height over width, kept within what a page can hold."""
        shape = self.subject.voxels.shape
        return float(np.clip(shape[2 - self.up] / shape[2 - self.across], 0.15, 1.6))

    @property
    def place(self) -> str:
        """Where the slice lies, or nothing for a planar image."""
        subject = self.subject
        position = (self._index + 0.5) * subject.voxel
        text = f"slice at {'xyz'[self.normal]} = {position:.4g} {subject.unit}"
        return "" if subject.planar else text

    def values(self, field: str, step: int) -> NDArray[np.float64]:
        """The cell means, NaN where there is no cell."""
        return _field_in([self], field, step)[0]

    def rows_in(self, layer: NDArray) -> NDArray:
        """A copy of its part of a layer [y, x] that it crosses."""
        if self.normal == 2:
            return layer[np.ix_(self._picks(1), self._picks(0))]
        return layer.take(self._index, 1 - self.normal)[np.newaxis, self._picks(self.across)]

    def _picks(self, axis: int) -> range:
        return self.reduction.picks[2 - axis]

    def _middle(self) -> int:
        voxels = self.subject.voxels
        cells = layer_sums(voxels.inside(voxels.read("mask")), self.normal)
        layers = np.flatnonzero(cells) if cells.any() else np.arange(cells.size)
        return int(layers[np.abs(layers - cells.size // 2).argmin()])

    def _extent(self, axis: int) -> tuple[float, float]:
        """Where its pixels start and end."""
        edge = self.reduction.factor * self.subject.voxel
        start = self.subject.extent(axis)[0] - self.reduction.window[2 - axis].start * edge
        return start, start + len(self._picks(axis)) * edge

    @cached_property
    def _rock(self) -> NDArray[np.float32]:
        """0 in rock and 1 in pores. What a mask leaves out is NaN, and stays blank."""
        voxels = self.subject.voxels
        rock = _cut([self], enumerate(voxels.padded(voxels.pore())))[0].astype(np.float32)
        if voxels.has_sample:
            rock[~_cut([self], enumerate(voxels.padded(voxels.read("sample"))))[0]] = np.nan
        return rock

    def draw(self, axes: Axes, field: str, limits: tuple[float, float]) -> AxesImage:
        """Draw the rock, and over it an empty picture of the field for the caller to fill."""
        subject = self.subject
        extent = (*self._extent(self.across), *self._extent(self.up))

        def show(values: NDArray, colors: object, norm: Normalize) -> AxesImage:
            options: dict = {"cmap": colors, "origin": "lower", "interpolation_stage": "rgba"}
            return axes.imshow(values, norm=norm, extent=extent, **options)

        show(self._rock, ListedColormap([style.ROCK, style.DROPPED]), Normalize(0, 1))
        scale = LogNorm if field in style.LOGARITHMIC else Normalize
        picture = show(np.full(self._rock.shape, np.nan), style.colormap(field), scale(*limits))
        buffered = subject.voxels.shape[::-1] != subject.voxels.image_shape
        if subject.axis in (self.across, self.up) and buffered:
            line = axes.axvline if subject.axis == self.across else axes.axhline
            for end in subject.extent(subject.axis):
                line(end, color=style.INK, linewidth=0.6, linestyle=(0, (4, 3)))
        axes.set_xlabel(f"{'xyz'[self.across]} ({subject.unit})")
        axes.set_ylabel(f"{'xyz'[self.up]} ({subject.unit})")
        return picture


class SliceScene:
    """One snapshot at a time as slices: three of a volume, or the one of a planar image."""

    def __init__(
        self, subject: Subject, field: str, steps: Sequence[int], figure: Figure | None = None
    ) -> None:
        self.subject, self.field = subject, field
        self.figure = figure or Figure(dpi=110)
        self.figure.set_layout_engine("compressed", w_pad=0.12)
        normals = (2, 1, 0) if subject.flat_axis is None else (subject.flat_axis,)
        self.slices = [Slice(subject, normal) for normal in normals]
        if subject.planar:
            self.figure.set_size_inches(9, min(7.4 * self.slices[0].aspect + 1.1, 8))
        else:
            self.figure.set_size_inches(12, 4.0)
        widths = [1 / layer.aspect for layer in self.slices]
        row = self.figure.subplots(1, len(normals), squeeze=False, width_ratios=widths)[0]
        limits = subject.limits(field, steps)
        self.pictures = []
        for layer, axes in zip(self.slices, row, strict=True):
            self.pictures.append(layer.draw(axes, field, limits))
            axes.set_title(layer.place, fontsize="medium")
        if subject.result:
            add_colorbar(row[-1], self.pictures[-1], subject, field)
        add_note(self.figure, self.slices[0])

    def show(self, step: int, captioned: bool = True) -> None:
        planes = _field_in(self.slices, self.field, step)
        for picture, values in zip(self.pictures, planes, strict=True):
            picture.set_data(values)
        if captioned:
            self.figure.suptitle(style.plain(self.subject.caption(step)))

    def pixels(self) -> NDArray[np.uint8]:
        canvas = FigureCanvasAgg(self.figure)
        canvas.draw()
        self.figure.set_layout_engine("none")  # Later frames keep the layout of the first.
        return np.array(canvas.buffer_rgba())[..., :3]

    def close(self) -> None:
        self.figure.clear()


def _field_in(slices: list[Slice], field: str, step: int) -> list[NDArray]:
    """The cell means in slices of one subject, from one pass through the snapshot."""
    wanted = {z for layer in slices for z in layer.crossed}
    layers = slices[0].subject.layers(field, step, wanted)
    return _cut(slices, zip(sorted(wanted), layers, strict=True))


def _cut(slices: list[Slice], layers: Iterable[tuple[int, NDArray]]) -> list[NDArray]:
    """The pixels of each slice, from layers of the grid and their numbers."""
    rows: dict[Slice, list[NDArray]] = {plane: [] for plane in slices}
    for z, layer in layers:
        for plane in slices:
            if z in plane.crossed:
                rows[plane].append(plane.rows_in(layer))
    return [np.vstack(rows[plane]) for plane in slices]


def add_note(figure: Figure | SubFigure, layer: Slice) -> None:
    """Say at the foot of a figure if its slices are reduced."""
    if note := layer.subject.note(layer.reduction):
        figure.supxlabel(note, fontsize="small")


def add_colorbar(axes: Axes, picture: AxesImage, subject: Subject, field: str) -> None:
    """Put the colour scale to the right of a slice, at its height."""
    place = axes.inset_axes((1.03, 0, 0.035, 1))
    bar = axes.figure.colorbar(picture, cax=place)
    if field == "c" and subject.ends_of_c:
        bar.set_ticks([-1, 1], labels=subject.ends_of_c)
        return
    bar.set_label(subject.label(field))
    if field == "c":
        bar.set_ticks([-1, 0, 1], labels=["−1", "0", "+1"])
