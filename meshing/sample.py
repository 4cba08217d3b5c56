"""Which voxels of an image belong to the sample, from the `mask` and `outside` options."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from meshing import labels as labelling
from meshing.collective import alike, anywhere, collected, extremes, on_root
from meshing.cores import Core, Sections, Stencil, find_cores, join_sections, section_pieces
from meshing.crop import Window, crop_window
from meshing.errors import InputError
from meshing.readers import open_mask
from meshing.slabs import Slabs
from meshing.threshold import level_of, otsu, segment

if TYPE_CHECKING:
    from mpi4py import MPI

type Mask = str | os.PathLike[str] | ArrayLike

MASK_WORDS = ("auto", "none", "cylinder", "marked")


@dataclass(frozen=True)
class Scan:
    """The whole image, of which the values at hand may be a crop.

    Attributes:
        shape: The whole image's, [z, y, x].
        window: Where the values lie in it.
        read: Reads the values in any window of it. It is collective.
        sections: Reads its cross-sections, for rank 0 alone. It is collective.
        comm: The ranks that read it together.
    """

    shape: tuple[int, ...]
    window: Window
    read: Callable[[Window], Slabs]
    sections: Callable[[], list[Sections]]
    comm: MPI.Comm | None

    @classmethod
    def of(cls, values: Slabs, comm: MPI.Comm | None = None) -> Scan:
        """The scan that these values are the whole of."""

        def sections() -> list[Sections]:
            pieces = section_pieces([values.local], values.shape, values.layers.start)
            return join_sections(collected(values.comm, pieces), values.shape)

        def read(window: Window) -> Slabs:
            return values if window == whole else Slabs(values.box(window))

        whole = crop_window(None, values.shape)
        return cls(values.shape, whole, read, sections, comm or values.comm)

    def held(self, values: Slabs) -> Scan:
        """The same scan, which need not be read again if these values are all of it."""
        return Scan.of(values, self.comm) if values.shape == self.shape else self


def keyword(mask: Mask | None) -> str | None:
    """The word that the mask is, unless it is a file or an array."""
    word = mask.strip().lower() if isinstance(mask, str) else None
    return word if word in MASK_WORDS else None


def find_sample(
    values: Slabs,
    scan: Scan,
    mask: Mask | Slabs | None,
    outside: Sequence[float],
    threshold: float | str | None,
) -> Slabs | None:
    """The voxels within the mask that have no `outside` value; None if that is all of them."""
    sample = None
    if isinstance(mask, Slabs):
        sample = mask
    elif keyword(mask) == "cylinder":
        sample = _cylinder(values, scan, outside, threshold)
    elif isinstance(mask, str | os.PathLike) and not keyword(mask):
        with open_mask(mask, scan.shape, scan.comm) as source:
            sample = as_sample(source.read(mask_window(source.volume.shape, scan)), values)
    elif mask is not None and not keyword(mask):
        sample = _from_array(np.asarray(mask), scan, values)
    if outside:
        kept = ~labelling.select(values.local, outside)
        if sample is not None:
            kept &= sample.local
        sample = alike(values, kept)
    if sample is not None and not sample.count():
        raise InputError("no voxel belongs to the sample; check --mask, --outside and --crop")
    return unless_all(sample)


def unless_all(sample: Slabs | None) -> Slabs | None:
    """The sample, or None if every voxel belongs to it."""
    return None if sample is None or sample.count() == sample.size else sample


def mask_window(shape: Sequence[int], scan: Scan) -> Window:
    """The part to take of a mask that fits the scan or its crop. A length of 1 fits any."""
    crop = tuple(part.stop - part.start for part in scan.window)
    for lengths, window in ((scan.shape, scan.window), (crop, crop_window(None, crop))):
        same = [m == n for m, n in zip(shape, lengths, strict=True)]
        if sum(same) >= 2 and all(fits or m == 1 for fits, m in zip(same, shape, strict=True)):
            return tuple(w if fits else slice(0, 1) for fits, w in zip(same, window, strict=True))
    mask, image = (" x ".join(map(str, reversed(lengths))) for lengths in (shape, scan.shape))
    raise InputError(
        f"the mask has {mask} voxels and the image {image}; "
        "give a mask of the image's shape, or of one of its layers"
    )


def as_sample(mask: Slabs, values: Slabs) -> Slabs:
    """Where the part of a mask that `mask_window` chose is not zero, for each of the values."""
    if mask.local.dtype != bool:
        labelling.refuse_nan(mask)
        _, inside = extremes(mask)
        others = (((b != 0) & (b != inside)).any() for b in labelling.blocks(mask.local))
        if anywhere(mask, any(others)):
            raise InputError(
                "a mask has 0 outside the sample and one other value inside, and this one has "
                "more values; to leave out labels of the image, give --outside LABEL"
            )
    layers = slice(values.layers.start, values.layers.stop)
    own = mask.local if mask.shape[0] == 1 else mask.within((layers,))
    return alike(values, np.not_equal(np.broadcast_to(own, values.local.shape), 0, order="C"))


def _from_array(mask: np.ndarray, scan: Scan, values: Slabs) -> Slabs:
    if mask.ndim not in (2, 3) or mask.dtype.kind not in "biuf":
        raise InputError("--mask takes cylinder, none, a file, or a 2D or 3D array of booleans")
    mask = mask if mask.ndim == 3 else mask[np.newaxis]
    return as_sample(Slabs(mask[mask_window(mask.shape, scan)]), values)


def find_stencil(
    scan: Scan,
    threshold: float | str | None,
    outside: Sequence[float],
    accept: Callable[[Core], bool] = lambda core: True,
) -> tuple[Stencil, float | None] | None:
    """The stencil of the scan's core, and the grey level that shows it. Rank 0 searches for all."""
    cuts = scan.sections()

    def search() -> tuple[Stencil, float | None] | None:
        found = _find_core(cuts, threshold, outside)
        return (found[0].stencil(), found[1]) if found and accept(found[0]) else None

    return on_root(scan.comm, search)


def _find_core(
    cuts: list[Sections], threshold: float | str | None, outside: Sequence[float]
) -> tuple[Core, float | None] | None:
    """The core in sections of stored values, and the grey level that shows it."""
    level = None
    if threshold is not None and cuts:
        level = level_of(threshold, Slabs(cuts[0].layers), Slabs(~np.isin(cuts[0].layers, outside)))
    core = _best_core(cuts, level, outside)
    if core is not None and threshold == "otsu":
        # The dark corners pulled the first level down, perhaps below the air around the core.
        grey = next(cut for cut in cuts if cut.axis == core.sections.axis).layers
        within = (core.heights() < -1) & ~np.isin(grey, outside)
        if within.any() and np.ptp(grey[within].astype(float)) > 0:
            second = otsu(Slabs(grey), Slabs(within))
            if better := _best_core(cuts, second, outside):
                return better, second
    return None if core is None else (core, level)


def _cylinder(
    values: Slabs, scan: Scan, outside: Sequence[float], threshold: float | str | None
) -> Slabs:
    found = find_stencil(scan, threshold, outside)
    if found is None:
        raise InputError(
            "--mask cylinder finds no round core with uniform corners along x, y or z; "
            "give --mask FILE or --outside LABEL, --threshold if the image is greyscale, "
            "or --mask none if all of it is sample"
        )
    stencil, level = found
    return stencil.sample(scan.window, alike(values, _labels(values.local, level)))


def _labels(values: np.ndarray, level: float | None) -> np.ndarray:
    """Labels in which to look for a core. NaN, with which some tools mask, gets its own."""
    if level is not None:
        return segment(values, level)
    return np.nan_to_num(values, nan=-(2.0**15)) if values.dtype.kind == "f" else values


def _best_core(cuts: list[Sections], level: float | None, outside: Sequence[float]) -> Core | None:
    """The core that fits best. `outside` values, such as a sleeve's, count as its surroundings."""

    def labelled(layers: np.ndarray) -> np.ndarray:
        labels = _labels(layers, level)
        return np.where(np.isin(layers, outside), labels[0, 0, 0], labels) if outside else labels

    cores = find_cores(cut.map(labelled) for cut in cuts)
    return max(cores, key=lambda core: core.contact * core.arc, default=None)
