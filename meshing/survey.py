"""Which voxels of a file are the sample. Every command gets its answer here.

| Around the rock                                  | Unless a mask is given    |
| ------------------------------------------------ | ------------------------- |
| Voxels that the file marks or names as outside   | They are left out         |
| A frame, or blank layers at its ends (`margins`) | They are cut off          |
| A round or any other outline (`unmasked`)        | The read stops and asks   |
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from meshing import names
from meshing.crop import Window, crop_text, part_of, window_shape
from meshing.errors import InputError
from meshing.image import Image
from meshing.labels import PoreLabels, list_labels, occurs, parse_labels, parse_pore
from meshing.margins import bounding_box, filled_box, find_margins, within
from meshing.readers.volume import Volume
from meshing.sample import Mask, Scan, find_sample, keyword
from meshing.slabs import Slabs
from meshing.threshold import otsu, parse_threshold
from meshing.unmasked import check_for_core, check_outline

_KEEP = "--mask none keeps them"


@dataclass(frozen=True)
class Choices:
    """The options that say what the stored values mean."""

    pore: tuple[int, ...] | None
    threshold: float | str | None
    mask: Mask
    outside: tuple[int, ...]

    @classmethod
    def parse(
        cls,
        pore: PoreLabels | None,
        threshold: float | str | None,
        mask: Mask | None,
        outside: PoreLabels | None,
    ) -> Choices:
        return cls(
            None if pore is None else parse_pore(pore),
            parse_threshold(threshold),
            "auto" if mask is None else mask,
            () if outside is None else parse_labels(outside, "--outside"),
        )


def survey(volume: Volume, scan: Scan, choices: Choices) -> tuple[Image, Window]:
    """The sample within the scan's window, with its doubts, and the window that it fills."""
    mode = keyword(choices.mask)
    if volume.incomplete and mode not in ("none", "marked"):
        raise InputError(f"{volume.incomplete}, or give --mask none if that box is the sample")
    image, values = _read(volume, scan, choices)
    if mode == "none":
        return image, scan.window
    asked = scan.window
    while mode in ("auto", "cylinder") and (inner := _inner_box(image, values, volume, choices)):
        del image, values
        scan = replace(scan, window=part_of(scan.window, inner))
        image, values = _read(volume, scan, choices)
    if scan.window != asked:
        image._remarks.append(
            f"the rock fills only {crop_text(scan.window)} of the file, and the blank layers "
            f"around that were left out; {_KEEP}"
        )
    if mode in ("auto", "marked"):
        left_out = (*choices.outside, *volume.masked)
        whole = window_shape(asked) == scan.shape
        searched = Scan.of(values, scan.comm) if whole else scan
        image._remarks += check_for_core(image, searched, whole, choices.threshold, left_out, mode)
    if mode == "auto" and not volume.padded:
        check_outline(image)
    image._remarks += _kept_layers(image, scan.window)
    return image, scan.window


def _read(volume: Volume, scan: Scan, choices: Choices) -> tuple[Image, Slabs]:
    """The image in the scan's window, by the user's choices and the file's own, and its values."""
    values = scan.read(scan.window)
    mode = keyword(choices.mask)
    remarks: list[str] = []
    label_names = volume.names if choices.threshold is None else {}
    pore = _pore_labels(label_names, values, choices.pore, remarks)
    if pore and choices.threshold is None and values.shape != scan.shape:
        pore = _within_crop(pore, values, remarks)
    marked = [] if mode == "none" else [value for value in volume.masked if occurs(values, value)]
    for value in marked:
        remarks.append(f"voxels with the file's mask value, {value:.10g}, are left out; {_KEEP}")
    unnamed = () if mode in ("none", "marked") else names.outside_labels(label_names)
    unnamed = tuple(n for n in unnamed if n not in (pore or ()) and occurs(values, n))
    remarks += [f"label {n} is not named pore or solid, and is left out; {_KEEP}" for n in unnamed]
    left_out = (*choices.outside, *marked, *unnamed)
    sample = find_sample(values, scan.held(values), choices.mask, left_out, choices.threshold)
    image = Image(values, pore, threshold=choices.threshold, mask=sample)
    if marked and mode == "auto" and image.porosity == 1 and values.shape == scan.shape:
        raise InputError(
            f"without its mask value, {marked[0]:.10g}, all of it is pore; give --mask none if "
            "that value is the solid, or --mask marked to leave it out"
        )
    image._remarks += remarks
    return image, values


def _pore_labels(
    label_names: Mapping[int, str], values: Slabs, given: tuple[int, ...] | None, remarks: list[str]
) -> tuple[int, ...] | None:
    """The user's, or else those that the file names so."""
    named = names.pore_labels(label_names)
    if given is None:
        return tuple(label for label in named if occurs(values, label)) or named or None
    if named and set(named).isdisjoint(given):
        remarks.append(
            f"the file calls label {named[0]} {label_names[named[0]]!r}, but the pore label is "
            f"{list_labels(given)}; if the file is right, give --pore {named[0]}"
        )
    return given


def _within_crop(labels: tuple[int, ...], values: Slabs, remarks: list[str]) -> tuple[int, ...]:
    """A crop need not hold every one of several pore labels."""
    present = tuple(label for label in labels if occurs(values, label))
    if not present:
        return labels
    remarks += [f"the pore label {n} is not in the crop" for n in labels if n not in present]
    return present


def _inner_box(image: Image, values: Slabs, volume: Volume, choices: Choices) -> Window | None:
    """What is left of an image without the layers that are surely no sample, if it has any."""
    sample = image.parts.sample
    by_name = keyword(choices.mask) == "auto" and not (choices.outside or volume.masked)
    if sample is not None and by_name and (box := filled_box(sample)):
        return box
    margins = find_margins(image).certain
    by_otsu = choices.threshold == "otsu" and sample is None
    if by_otsu and not margins and (box := _unpadded(values)):
        # Padding pulls the level so far that the rock may seem uniform.
        level = otsu(values, _only(box, values))
        margins = find_margins(Image(values, choices.pore, threshold=level)).certain
    if margins and volume.padded:
        if any(margin.label in image.pore_labels for margin in margins):
            raise InputError(
                "its segments fill only a box of the scan, and the rest would count as pore; give "
                f"--crop {crop_text(within(margins, values.shape))} if that box is the sample, "
                "or --mask none if all is"
            )
        return None
    return within(margins, values.shape) if margins else None


def _unpadded(values: Slabs) -> Window | None:
    """The box around the voxels that differ from the first or the last, if it is not all."""
    for corner in 0, -1:
        padding = values.gather(values.local.flat[corner])[corner]
        differs = values.like(values.local != padding)
        if differs.count() and window_shape(box := bounding_box(differs)) != values.shape:
            return box
    return None


def _only(box: Window, values: Slabs) -> Slabs:
    chosen = values.like(np.zeros(values.local.shape, bool))
    chosen.within(box)[...] = True
    return chosen


def _kept_layers(image: Image, window: Window) -> list[str]:
    """A doubt about the blank layers that were read as sample."""
    shape = image.parts.labels.shape
    certain, doubtful = find_margins(image)
    if not (margins := certain + doubtful):
        return []
    return [
        f"the blank layers around {crop_text(part_of(window, within(margins, shape)))} count as "
        "sample; if they are not, give that range as --crop"
    ]
