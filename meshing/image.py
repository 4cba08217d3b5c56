"""A segmented image: its labels, which of them are pore, and the size of a voxel."""

from __future__ import annotations

import copy
import io
from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from meshing import labels as labelling
from meshing.collective import alike, extremes
from meshing.crop import Range, Window, crop_window
from meshing.errors import InputError, NoPoreError
from meshing.labels import PoreLabels
from meshing.pores import percolation
from meshing.refine import check_refinement, smooth_labels, split_slabs
from meshing.sample import Mask, Scan, find_sample, unless_all
from meshing.slabs import Slabs, flat_axis
from meshing.threshold import level_of, parse_threshold, segment
from meshing.units import Length, Stated, format_length, parse_voxel_size

# Random packs of grains stay below this porosity, and rocks far below it.
_INVERTED_POROSITY = 0.6
_COARSEST_SCAN = 0.01  # metres


class Parts(NamedTuple):
    """The arrays of an image, as far as this rank holds them."""

    labels: Slabs
    pore: Slabs
    sample: Slabs | None


class Placement(NamedTuple):
    """Where an image lay in its file before it was refined, in the order z, y, x."""

    shape: tuple[int, ...]  # of the file
    asked: Window  # by the crop
    window: Window  # that the sample fills


class Image:
    """A segmented 2D or 3D image.

    If `read_image` has spread it over several ranks, all of them must call `describe` and `refine`
    together. `labels`, `pore`, `sample` and `crop` then read the whole file on the rank that asks.

    Args:
        array: Booleans or labels, indexed [z, y, x], or [y, x] for one layer.
        pore: The label of the pore space, or a list of labels. By default True in a boolean
            array, and otherwise 0. With () no voxel is pore, as in a block of microporous rock.
        voxel_size: The edge of a voxel: metres, text such as "5.345 um", or a Pint quantity.
        threshold: Segments a greyscale array: values below it get label 0, the rest label 1.
            "otsu" chooses it from the histogram of the sample.
        mask: The voxels that belong to the sample: a boolean array of the image's shape or of
            one layer, the path of such an image, "cylinder" to find a round core, or "none".
        outside: A value of the array, or a list of them, whose voxels are no part of the sample.

    Attributes:
        label_counts: The number of the sample's voxels with each label.
        pore_labels: The labels that are pore.
        voxel_size: The edge of a voxel in metres, or None if it is not known.
        threshold: The grey level at which it was segmented, or None.
        dtype: The type that the values were stored in.
        placement: The part of its file that it is, if `read_image` read it.

    Example:
        >>> labels = np.array([[9, 0, 1, 9], [0, 0, 1, 1]])
        >>> image = meshing.Image(labels, pore=0, voxel_size="2 um", outside=9)
        >>> image.shape, image.bulk_voxels, image.porosity
        ((4, 2, 1), 6, 0.5)
    """

    def __init__(
        self,
        array: ArrayLike | Slabs,
        pore: PoreLabels | None = None,
        voxel_size: Length | None = None,
        *,
        threshold: float | str | None = None,
        mask: Mask | Slabs | None = None,
        outside: PoreLabels | None = None,
    ) -> None:
        values = _as_volume(array)
        self.dtype = values.local.dtype.newbyteorder("=")
        self.voxel_size = None if voxel_size is None else parse_voxel_size(voxel_size)
        self.placement: Placement | None = None
        self._remarks: list[str] = []
        self._read_whole: Callable[[], Image] | None = None
        threshold = parse_threshold(threshold)
        left_out = () if outside is None else labelling.parse_labels(outside, "--outside")
        self._sample = sample = find_sample(values, Scan.of(values), mask, left_out, threshold)
        self.threshold = None if threshold is None else level_of(threshold, values, sample)
        if self.threshold is None:
            self._labels = labelling.as_labels(values, sample)
        else:
            labelling.refuse_nan(values, sample)
            self._labels = alike(values, segment(values.local, self.threshold))
        self.label_counts = labelling.count_labels(self._labels, sample)
        labelling.refuse_greyscale(self._labels, self.label_counts, pore_named=pore is not None)
        default = int(self._labels.local.dtype == bool)
        self.pore_labels = labelling.parse_pore(default if pore is None else pore)
        self._require_pore_labels(values)

    @classmethod
    def stored(
        cls,
        labels: ArrayLike | Slabs,
        pore: PoreLabels,
        voxel_size: float | None,
        sample: Mask | Slabs | None = None,
        warnings: Iterable[str] = (),
    ) -> Image:
        """An image as a run's folder keeps it, with the `warnings` that it had when it was read.

        Example:
            >>> meshing.Image.stored([[0, 1]], 0, 5e-6, warnings=["a doubt"]).warnings()
            ['a doubt']
        """
        image = cls(
            labels, tuple(np.ravel(pore).tolist()), voxel_size and Stated(voxel_size), mask=sample
        )
        image._remarks = list(warnings)
        return image

    @property
    def labels(self) -> np.ndarray:
        """The label of every voxel, indexed [z, y, x]. Outside the sample it means nothing."""
        return self.whole()._labels.local

    @labels.setter
    def labels(self, labels: np.ndarray) -> None:
        for image in (self.whole(), self):
            image._labels = image._own_part(labels)
            vars(image).pop("parts", None)

    @property
    def pore(self) -> np.ndarray:
        """Whether each voxel is pore, indexed [z, y, x]. It is false outside the sample."""
        return self.whole().parts.pore.local

    @pore.setter
    def pore(self, pore: np.ndarray) -> None:
        for image in (self.whole(), self):
            image.parts = image.parts._replace(pore=image._own_part(pore))

    @property
    def sample(self) -> np.ndarray | None:
        """Whether each voxel belongs to the sample, or None if all do."""
        sample = None if self._sample is None else self.whole()._sample
        return None if sample is None else sample.local

    @cached_property
    def parts(self) -> Parts:
        """The layers that this rank holds. It is for the solvers, and may change."""
        labels, sample = self._labels, self._sample
        pore = labelling.select(labels.local, self.pore_labels)
        if sample is not None:
            pore = np.logical_and(pore, sample.local, out=None if pore is labels.local else pore)
        return Parts(labels, alike(labels, pore), sample)

    def whole(self) -> Image:
        """The same image with all its voxels on this rank. No other rank takes part."""
        return self if self._labels.comm is None else self._whole

    def _own_part(self, whole: np.ndarray) -> Slabs:
        like = self._labels
        return alike(like, like.own(whole)) if like.comm else Slabs(whole)

    @cached_property
    def _whole(self) -> Image:
        assert self._read_whole is not None
        whole = self._read_whole()
        if (whole.shape, whole.label_counts) != (self.shape, self.label_counts):
            raise InputError("the image's file has changed since it was read; read it again")
        whole.voxel_size = self.voxel_size
        return whole

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of voxels along x, y and z."""
        nz, ny, nx = self._labels.shape
        return nx, ny, nz

    @property
    def planar(self) -> bool:
        """Whether the image is one layer of voxels."""
        return self.flat_axis is not None

    @property
    def flat_axis(self) -> int | None:
        """The axis (0 is x) across which a planar image is one voxel thick."""
        return flat_axis(self._labels.shape)

    @property
    def pore_voxels(self) -> int:
        """The number of pore voxels."""
        return sum(self.label_counts[label] for label in self.pore_labels)

    @property
    def bulk_voxels(self) -> int:
        """The number of voxels that belong to the sample, pore or solid."""
        return sum(self.label_counts.values())

    @property
    def porosity(self) -> float:
        """The share of the sample's voxels that are pore, connected or not."""
        return self.pore_voxels / self.bulk_voxels

    def crop(self, x: Range = None, y: Range = None, z: Range = None) -> Image:
        """A part of the image, with the same part of its mask.

        Args:
            x: The (start, stop) indices along x, with the stop left out. By default all.
            y: The same along y.
            z: The same along z.

        Example:
            >>> meshing.grain_pack((20, 20, 20), radius=4).crop(x=(0, 8), z=(5, 15)).shape
            (8, 20, 10)
        """
        window = crop_window((x, y, z), self._labels.shape)
        sample = None if self.sample is None else Slabs(self.sample[window].copy())
        part = self._with_voxels(Slabs(self.labels[window].copy()), sample)
        part.placement = None
        if not part.pore_labels:
            raise InputError("the crop holds no pore voxel; choose another --crop")
        return part

    def refine(self, parts: int, method: str = "smooth") -> Image:
        """The same sample on smaller voxels. One layer stays one layer.

        Args:
            parts: The number of new voxels along the edge of an old one.
            method: "smooth" rounds the staircase off the walls, and keeps the porosity and the
                labels. "split" keeps every step of the walls, which is right
                for shapes that are made of boxes.

        Example:
            >>> pack = meshing.grain_pack((20, 20, 20), radius=4)
            >>> fine = pack.refine(2)
            >>> fine.shape, abs(fine.porosity - pack.porosity) < 1e-3
            ((40, 40, 40), True)
        """
        check_refinement(parts, method)
        if method == "smooth" and parts > 1:
            labels = smooth_labels(*self.parts, parts)
        else:
            labels = split_slabs(self._labels, parts)
        sample = None if self._sample is None else split_slabs(self._sample, parts)
        fine = self._with_voxels(labels, sample)
        fine.voxel_size = self.voxel_size and Stated(self.voxel_size / int(parts))
        if self._read_whole is not None:
            fine._read_whole = partial(_refined, self._read_whole, parts, method)
        return fine

    def describe(self) -> dict[str, Any]:
        """What a user would check, ready for JSON.

        `shape` and `pore_centroid` are in voxels along x, y and z, and `voxel_size` in metres.
        `labels` counts the sample's voxels, and is None for a thresholded image.

        Example:
            >>> meshing.Image(np.array([[0, 0, 0], [1, 1, 2]])).describe()["labels"]
            {'0': 3, '1': 2, '2': 1}
        """
        counts = {str(label): count for label, count in self.label_counts.items()}
        return {
            "shape": list(self.shape),
            "dtype": self.dtype.name,
            "voxel_size": self.voxel_size,
            "labels": counts if self.threshold is None else None,
            "pore_labels": list(self.pore_labels),
            "threshold": self.threshold,
            "porosity": self.porosity,
            "pore_voxels": self.pore_voxels,
            "bulk_voxels": self.bulk_voxels,
            "percolates": percolation(self.parts.pore),
            "pore_centroid": self._pore_centroid() if self.pore_labels else None,
        }

    def warnings(self) -> list[str]:
        """Signs that the image was not read as its owner meant, one sentence each.

        They stay with the image when it is cropped, refined or stored.

        Example:
            >>> meshing.Image(np.eye(10)).warnings()[0][:25]
            'the image may be inverted'
        """
        found = list(self._remarks)
        solids = [label for label in self.label_counts if label not in self.pore_labels]
        if solids and self.porosity > _INVERTED_POROSITY:
            other = (
                solids[0] if len(solids) == 1 else f"with one of {labelling.list_labels(solids)}"
            )
            found.append(
                f"the image may be inverted: with {self._pore_text()} as pore its porosity is "
                f"{self.porosity:.3f}; if that is the solid, give --pore {other}"
            )
        if not solids and self.threshold is not None:
            found.append(f"--threshold {self.threshold:g} leaves no solid voxel; choose another")
        if self.voxel_size is not None and self.voxel_size > _COARSEST_SCAN:
            found.append(f"the voxels are {format_length(self.voxel_size)} wide; check the unit")
        return list(dict.fromkeys(found))

    def __repr__(self) -> str:
        size = f" of {format_length(self.voxel_size)}" if self.voxel_size else ""
        return (
            f"<Image: {' x '.join(map(str, self.shape))} voxels{size}, "
            f"pore is {self._pore_text()}, porosity {self.porosity:.4f}>"
        )

    def _repr_png_(self) -> bytes:
        """The middle layer, for notebooks."""
        from matplotlib.figure import Figure

        z = len(self.labels) // 2
        figure = Figure(figsize=(4.5, 4.2), layout="constrained")
        axes = figure.subplots()
        shades = self.pore[z] if self.sample is None else np.where(self.sample[z], self.pore[z], -1)
        axes.imshow(shades, cmap="gray", vmin=-0.6, vmax=1, origin="lower")
        axes.set(xlabel="x", ylabel="y", title=f"z = {z}, pore white, porosity {self.porosity:.3f}")
        figure.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()

    def _with_voxels(self, labels: Slabs, sample: Slabs | None) -> Image:
        other = copy.copy(self)
        for cached in ("parts", "_whole"):
            vars(other).pop(cached, None)
        other._remarks, other._read_whole = list(self._remarks), None
        other._labels, other._sample = labels, unless_all(sample)
        if labels is not self._labels:
            other.label_counts = labelling.count_labels(labels, other._sample)
        other.pore_labels = tuple(
            label for label in self.pore_labels if label in other.label_counts
        )
        return other

    def _pore_text(self) -> str:
        if not self.pore_labels:
            return "no label"
        if self.threshold is not None and len(self.pore_labels) == 1:
            return f"values {'from' if self.pore_labels[0] else 'below'} {self.threshold:g}"
        if self._labels.local.dtype == bool and len(self.pore_labels) == 1:
            return "label 1 (true)" if self.pore_labels[0] else "label 0 (false)"
        plural = "s" if len(self.pore_labels) > 1 else ""
        return f"label{plural} {labelling.list_labels(self.pore_labels)}"

    def _pore_centroid(self) -> list[float]:
        pore = self.parts.pore
        columns = pore.local.sum(axis=0, dtype=np.uint32)
        layers = np.concatenate(pore.gather([np.count_nonzero(layer) for layer in pore.local]))
        profiles = pore.sum(columns.sum(axis=0)), pore.sum(columns.sum(axis=1)), layers
        return [float(np.average(np.arange(len(counts)), weights=counts)) for counts in profiles]

    def _require_pore_labels(self, values: Slabs) -> None:
        absent = [label for label in self.pore_labels if label not in self.label_counts]
        if not absent:
            return
        if self.threshold is not None and set(absent) <= {0, 1}:
            low, high = extremes(values)
            raise InputError(
                f"--threshold {self.threshold:g} leaves no pore voxel; "
                f"choose one between {low:g} and {high:g}"
            )
        whole = "image" if self._sample is None else "sample that --mask and --outside leave"
        cause = f"the pore label {labelling.list_labels(absent)} is absent from the {whole}"
        if len(absent) == len(self.pore_labels):
            cause += ", so there is no pore voxel"
        present = labelling.list_labels(list(self.label_counts))
        refusal = NoPoreError if len(absent) == len(self.pore_labels) else InputError
        raise refusal(f"{cause}; choose --pore from its labels: {present}")


def as_image(image: Image | ArrayLike) -> Image:
    """An image as it is, and an array as an image with the default pore label.

    Args:
        image: An `Image`, or booleans or labels indexed [z, y, x].

    Example:
        >>> meshing.as_image(np.ones((2, 3, 4), bool)).shape
        (4, 3, 2)
    """
    return image if isinstance(image, Image) else Image(image)


def _refined(read: Callable[[], Image], parts: int, method: str) -> Image:
    return read().refine(parts, method)


def _as_volume(array: ArrayLike | Slabs) -> Slabs:
    if isinstance(array, Slabs):
        return array
    if isinstance(array, str) or hasattr(array, "__fspath__"):
        raise InputError(f"{str(array)!r} is a path, not an image; open it with read_image")
    values = np.asarray(array)
    if values.dtype.kind not in "biuf":
        raise InputError(f"an image holds booleans or real numbers, not {values.dtype}")
    if values.ndim not in (2, 3) or values.size == 0:
        raise InputError(f"an image is a 2D or 3D array of voxels, not of shape {values.shape}")
    return Slabs(values if values.ndim == 3 else values[np.newaxis])
