"""Crops, from the x, y, z ranges that users write to slices of a [z, y, x] array."""

import operator
import re
from collections.abc import Sequence

from meshing.errors import InputError
from meshing.pores import AXES

type Range = Sequence[int | None] | slice | str | None
type Crop = str | Sequence[Range]
type Window = tuple[slice, ...]


def crop_window(crop: Crop | None, shape: Sequence[int]) -> Window:
    """The slices, with both ends filled in, that cut `crop` from an array of this shape."""
    ranges = _three_ranges(crop)
    window = [_slice(*args) for args in zip(AXES, ranges, reversed(shape), strict=True)]
    return tuple(reversed(window))


def window_shape(window: Window) -> tuple[int, ...]:
    """The shape of the array that a window cuts out."""
    return tuple(part.stop - part.start for part in window)


def _three_ranges(crop: Crop | None) -> list[Range]:
    if crop is None:
        return [None] * 3
    ranges: list[Range] = []
    if isinstance(crop, str):
        ranges += crop.split(",")
    elif hasattr(crop, "__iter__"):
        ranges += crop
    if len(ranges) not in (2, 3):
        raise InputError(f"the crop {crop!r} needs a range per axis, as in --crop 0:80,0:80,0:80")
    return [*ranges, None][:3]


def _slice(axis: str, span: Range, length: int) -> slice:
    try:
        start, stop = _ends(span)
    except (TypeError, ValueError):
        raise InputError(
            f"the crop along {axis}, {span!r}, is not a range of whole numbers START:STOP; "
            "write it like --crop 0:80,0:80,0:80"
        ) from None
    start, stop = start or 0, length if stop is None else stop
    if start < 0 or stop < 0 or stop > length or start >= length:
        raise InputError(
            f"the crop {start}:{stop} along {axis} lies outside the image; "
            f"keep --crop within 0:{length}"
        )
    if start >= stop:
        raise InputError(f"the crop {start}:{stop} along {axis} is empty; --crop takes START:STOP")
    return slice(start, stop)


def _ends(span: Range) -> list[int | None]:
    if span is None:
        return [None, None]
    if isinstance(span, str):
        return [int(end) if end.strip() else None for end in span.split(":")]
    if isinstance(span, slice):
        span = (span.start, span.stop) if span.step in (None, 1) else ()
    return [None if end is None else operator.index(end) for end in span]


def parse_shape(shape: Sequence[int] | str) -> tuple[int, ...]:
    """Two or three lengths from x on, from a list or from text such as "8x8x8" or "8, 8, 8"."""
    try:
        words = (
            re.split(r"[x×*,;\s]+", shape.lower().strip(" ()[]"))
            if isinstance(shape, str)
            else shape
        )
        lengths = [float(word) for word in words]
    except (TypeError, ValueError, OverflowError):
        lengths = []
    if len(lengths) not in (2, 3) or not all(n.is_integer() and 0 < n < 2**53 for n in lengths):
        raise InputError(f"--shape takes the numbers of voxels along x, y and z, not {shape!r}")
    return tuple(map(int, lengths))


def part_of(window: Window, part: Window) -> Window:
    """Where a part of a window lies in the whole."""
    pairs = zip(window, part, strict=True)
    return tuple(
        slice(outer.start + inner.start, outer.start + inner.stop) for outer, inner in pairs
    )


def crop_text(window: Window) -> str:
    """A window as `--crop` takes it."""
    return ",".join(f"{part.start}:{part.stop}" for part in reversed(window))
