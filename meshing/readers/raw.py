"""Files with no header. The shape comes from an option, a sidecar header or the file's name."""

import itertools
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from meshing.crop import Window, crop_window, window_shape
from meshing.encodings import decode_text
from meshing.errors import InputError
from meshing.readers import metaimage, nrrd, text
from meshing.readers.byte_order import SAMPLE_VOXELS, looks_swapped
from meshing.readers.layout import Layout
from meshing.readers.payload import plain_volume
from meshing.readers.volume import Request, Volume, check_claim, shape_text

_TYPES_BY_SIZE = {1: "uint8", 2: "uint16", 4: "uint32 or float32", 8: "int64 or float64"}
_NUMBER = r"(?<!\d)(?<!\d\.)(\d{1,6})"
_EVIDENT_SHAPES = [
    rf"{_NUMBER} ?[x×] ?(\d{{1,6}}) ?[x×] ?(\d{{1,6}})(?![\d.]*(?:um|µm|mm|nm|micron))(?!\d)",
    r"nx(\d{1,6})[-_ ]?ny(\d{1,6})[-_ ]?nz(\d{1,6})",
    rf"{_NUMBER}(?:\^3|[-_]?cubed?)",
]
# These may start after any dot, as in scan_01.48x28x28.raw.
_POSSIBLE_SHAPES = [
    r"(?=(?<!\d)(\d{1,6})[-_ .x×](\d{1,6})[-_ .x×](\d{1,6})(?!\d))",
    r"(?<!\d)(\d{1,6})[x×](\d{1,6})()(?![\dx×])",
    r"(?<!\d)(\d{1,6})(?:\^3|[-_]?cubed?)",
]
_TEXT_BYTES = 32  # that a voxel may take as text
_ORDER_VOXELS = 2**22  # those in the middle that show whether the lengths are in order


def open_volume(path: Path, request: Request) -> Volume:
    places = [path, *reversed(request.archives)]
    size = path.stat().st_size
    sidecar = _sidecar(places, request)
    if sidecar and sidecar.file == path and sidecar.encoding != "raw":
        return sidecar.open(request)
    dtype = _dtype(places, sidecar, request)
    skip = request.header_bytes
    if skip is None:
        skip = sidecar.start + sidecar.skip if sidecar else 0
    shape = request.shape or (sidecar.shape if sidecar else None)
    if not skip and text.is_text(path):
        fitting = shape or _named_shape(places, size / dtype.itemsize) or ()
        if path.suffix.lower() in text.SUFFIXES or math.prod(fitting) * dtype.itemsize != size:
            return _open_text(path, shape, places, request)
    shape = shape or _named_shape(places, (size - skip) / dtype.itemsize)
    if shape is None:
        hints = [f"--shape {_typed(fit)}" for fit in _cubes(size - skip, dtype.itemsize)]
        raise InputError(
            f"it has no header that gives its shape; for a raw file give --shape X Y Z and "
            f"--dtype{''.join(f' ({hint} would fit)' for hint in hints)}"
        )
    needed = math.prod(shape) * dtype.itemsize
    skip = max(size - needed, 0) if skip < 0 else skip
    if skip + needed != size:
        raise InputError(_misfit(shape, dtype, skip, size))
    volume = plain_volume(path, skip, shape, dtype, request)

    def check(window: Window) -> None:
        stack = volume.in_three_dimensions()
        in_doubt = dtype.itemsize > 1 and not (
            sidecar or request.byte_order or dtype.byteorder == ">"
        )
        start = max(0, (math.prod(window_shape(window)) - SAMPLE_VOXELS) // 2)
        if in_doubt and looks_swapped(_run(stack, window, start, SAMPLE_VOXELS)):
            raise InputError(
                f"its {dtype.name} values look like noise, and like an image with their bytes "
                "swapped; give --byte-order big, or --byte-order little to read them as they are"
            )
        if window_shape(window) == shape:
            volume.remarks += _doubt_order(stack)

    spacing, unit = (sidecar.spacing, sidecar.unit) if sidecar else ((), None)
    volume.remarks += sidecar.remarks if sidecar else ()
    return replace(volume, check=check, spacing=spacing, unit=unit, headerless=True)


def declared_bytes(path: Path, request: Request) -> int | None:
    """The size that a file should have by the options, a sidecar or its name, if any says."""
    places = [path, *reversed(request.archives)]
    sidecar = _sidecar(places, request)
    shape = request.shape or (sidecar.shape if sidecar else _named_shape(places, 0))
    if shape is None:
        return None
    itemsize = _TEXT_BYTES if text.is_text(path) else _dtype(places, sidecar, request).itemsize
    return math.prod(shape) * itemsize + (request.header_bytes or 0)


def _open_text(
    path: Path, shape: tuple[int, ...] | None, places: list[Path], request: Request
) -> Volume:
    numbers = text.Numbers(path)
    shape = shape or numbers.shape or _named_shape(places, numbers.count)
    if shape is None or math.prod(shape) != numbers.count:
        misfit = f"not {shape_text(shape)}" if shape else "and no shape"
        hints = "".join(f" (--shape {_typed(fit)} would fit)" for fit in _cubes(numbers.count, 1))
        raise InputError(
            f"it is text with {numbers.count} numbers, {misfit}; give --shape X Y Z{hints}"
        )
    return replace(numbers.volume(shape, request), headerless=True)


def _sidecar(places: list[Path], request: Request) -> Layout | None:
    """The header beside the file, or beside an archive that it came in."""
    for place in places:
        name = place.name.casefold()
        stems = {name[: dot.start()] for dot in re.finditer(r"\.(?=[a-z])|$", name)}
        for header in sorted(place.parent.iterdir()):
            stem, suffix = header.stem.casefold(), header.suffix.lower()
            if stem not in stems or suffix not in (".mhd", ".nhdr", ".raw_header"):
                continue
            try:
                if suffix == ".raw_header":
                    return _imperial_layout(header, place)
                layout = (metaimage if suffix == ".mhd" else nrrd).read_layout(header, request)
            except InputError as error:
                if request.shape is None:
                    raise InputError(f"in {header.name}, {error}, or give --shape") from error
            else:
                if layout.file.samefile(place):
                    check_claim(layout.shape)
                    return layout
    return None


def _imperial_layout(header: Path, file: Path) -> Layout:
    """Imperial College's .raw_header: two lines of names, then the shape and the spacing."""
    with header.open("rb") as stream:
        text = decode_text(stream.read(4096))
    words = itertools.dropwhile(lambda word: word[0].isalpha(), text.split())
    try:
        nx, ny, nz = (int(word) for word in itertools.islice(words, 3))
        spacing = [float(word) for word in itertools.islice(words, 3)]
    except ValueError:
        raise InputError("the shape and spacing are not numbers; correct them") from None
    if min(nx, ny, nz) < 1:
        raise InputError("the shape is not positive; correct it")
    return Layout(file, (nz, ny, nx), np.dtype("u1"), spacing=spacing)


def _dtype(places: list[Path], sidecar: Layout | None, request: Request) -> np.dtype:
    stored = sidecar.dtype if sidecar else _named_dtype(places)
    dtype = stored if request.dtype is None else request.dtype
    order = request.byte_order or (">" if ">" in (dtype.byteorder, stored.byteorder) else "<")
    return np.dtype(order + dtype.str[1:])


def _named_dtype(places: list[Path]) -> np.dtype:
    """The type in a name such as rock_uint16.raw or rock_16bit.raw; by default uint8."""
    for place in places:
        name = place.name.lower()
        if match := re.search(r"(?<![a-z])(u?int(?:8|16|32|64)|float(?:32|64))(?!\d)", name):
            return np.dtype(match[1])
        if re.search(r"(?<!\d)16[-_ ]?bit", name):
            return np.dtype("u2")
    return np.dtype("u1")


def _named_shape(places: list[Path], voxels: float) -> tuple[int, ...] | None:
    """The shape in a file's name. Numbers that might mean something else count only if they fit."""

    def shapes(patterns: list[str]) -> list[tuple[int, ...]]:
        found = []
        for place, pattern in itertools.product(places, patterns):
            for match in re.finditer(pattern, place.name, re.IGNORECASE):
                lengths = [int(n or 1) for n in reversed(match.groups())]
                found.append(tuple(lengths * (3 // len(lengths))))
        return [shape for shape in found if min(shape) > 0]

    evident = shapes(_EVIDENT_SHAPES)
    fitting = [shape for shape in evident + shapes(_POSSIBLE_SHAPES) if math.prod(shape) == voxels]
    return next(iter(fitting + evident), None)


def _misfit(shape: tuple[int, ...], dtype: np.dtype, skip: int, size: int) -> str:
    """Both byte counts, and the options that would make them agree."""
    voxels, stored = math.prod(shape), size - skip
    needed = voxels * dtype.itemsize
    fits = [f"--dtype {name}" for n, name in _TYPES_BY_SIZE.items() if n * voxels == stored]
    shapes = _cubes(stored, dtype.itemsize)
    for axis, length in enumerate(shape):
        fitted, left = divmod(stored, needed // length)
        if fitted > 0 and not left:
            shapes.append((*shape[:axis], fitted, *shape[axis + 1 :]))
    fits += [f"--shape {_typed(fit)}" for fit in dict.fromkeys(shapes)]
    if size > needed:
        fits.append(f"--header-bytes {size - needed}")
    header = f" after a header of {skip} bytes" if skip else ""
    remedy = f"what would fit: {'; '.join(fits)}" if fits else "check --shape and --dtype"
    return (
        f"it has {size} bytes, but {shape_text(shape)} voxels of {dtype.name}{header} need "
        f"{needed + skip}{', so it may be truncated' if stored < needed else ''}; {remedy}"
    )


def _cubes(size: int, itemsize: int) -> list[tuple[int, ...]]:
    edge = round(max(size / itemsize, 0) ** (1 / 3))
    return [(edge,) * 3] if edge and edge**3 * itemsize == size else []


def _typed(shape: tuple[int, ...]) -> str:
    return " ".join(str(n) for n in reversed(shape))


def _run(volume: Volume, window: Window, start: int, count: int) -> np.ndarray:
    """Up to so many of a window's voxels from `start` on, in the order of the file."""
    area, z = math.prod(window_shape(window)[1:]), window[0]
    layers = slice(z.start + start // area, min(z.start + (start + count - 1) // area + 1, z.stop))
    return volume.read((layers, *window[1:])).reshape(-1)[start % area :][:count]


def _doubt_order(volume: Volume) -> list[str]:
    """Warn if the same lengths in another order make a far smoother image.

    Any order fits the size of the file, but a wrong one shears each row against the next.
    """
    if min(volume.shape) in (1, max(volume.shape)):
        return []
    size, whole = math.prod(volume.shape), crop_window(None, volume.shape)

    def roughness(shape: tuple[int, ...]) -> float:
        lags = shape[2], shape[2] * shape[1]
        count = min(size - max(lags), _ORDER_VOXELS)
        run = _run(volume, whole, (size - max(lags) - count) // 2, count + max(lags))
        return sum(float(np.mean(run[:count] != run[lag:][:count])) for lag in lags)

    scores = {shape: roughness(shape) for shape in set(itertools.permutations(volume.shape))}
    best = min(sorted(scores), key=scores.__getitem__)
    if scores[best] >= 0.5 * scores[volume.shape]:
        return []
    return [
        f"the image looks scrambled as {shape_text(volume.shape)} voxels; x runs fastest in a "
        f"raw file, so try --shape {_typed(best)}"
    ]
