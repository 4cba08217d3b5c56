"""Reads images from the files of other tools. Each format has a module; `formats` picks one."""

from __future__ import annotations

import difflib
import errno
import math
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike

from meshing.collective import on_all
from meshing.crop import Crop, crop_window, window_shape
from meshing.errors import InputError
from meshing.grey_edges import check_for_grey_edges
from meshing.image import Image
from meshing.labels import PoreLabels, occurs, parse_labels
from meshing.readers.formats import open_volume
from meshing.readers.options import make_request
from meshing.readers.source import Source
from meshing.readers.volume import Request, Volume, check_claim, check_room, shape_text
from meshing.refine import check_refinement
from meshing.sample import Mask, Scan, as_sample, find_sample, keyword, mask_window
from meshing.slabs import Slabs
from meshing.threshold import parse_threshold
from meshing.units import Length, metres_per, parse_length, round_off
from meshing.unmasked import check_for_core

if TYPE_CHECKING:
    from mpi4py import MPI

__all__ = ["read_array", "read_image"]

_CUBE_TOLERANCE = 1e-3


def read_image(
    path: str | os.PathLike[str],
    *,
    pore: PoreLabels | None = None,
    shape: Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    voxel_size: Length | None = None,
    crop: Crop | None = None,
    refine: int = 1,
    refine_method: str = "smooth",
    threshold: float | str | None = None,
    mask: Mask | None = None,
    outside: PoreLabels | None = None,
    dataset: str | None = None,
    header_bytes: int | None = None,
    byte_order: str | None = None,
    comm: MPI.Comm | None = None,
) -> Image:
    """Read a segmented image from a file, an archive or a folder of slices.

    Args:
        path: Where it is. The format is found from its first bytes or its extension.
        pore: The label of the pore space, or a list. By default True in booleans, and else 0.
        shape: The numbers of voxels along x, y and z of a raw file.
        dtype: The type of a raw file's voxels; by default uint8.
        voxel_size: Metres, text such as "5.345 um", or a Pint quantity. By default the file's.
        crop: The part to read: "0:80,0:80,0:80" or (start, stop) pairs, for x, y and z.
        refine: Divides each voxel of that part so many times along each axis. `voxel_size`
            is that of the file, before the division.
        refine_method: "smooth" or "split"; see `Image.refine`.
        threshold: Segments a greyscale image: values below it get label 0, the rest label 1.
            "otsu" chooses it from the histogram of the sample.
        mask: The voxels that belong to the sample: "cylinder" to find a round core, the path of
            an image that is 0 outside, or a boolean array. "none" says that all of them do.
        outside: A value in the file, or a list, whose voxels are no part of the sample.
        dataset: Which array to read, in a file with several.
        header_bytes: The bytes to skip at the start of a raw file.
        byte_order: "little" (the default) or "big", for a raw file.
        comm: MPI ranks that all make this call, and of which each then holds only its own layers.

    Raises:
        InputError: If the image cannot be read as asked. The message names the remedy.

    Example:
        >>> np.save("rock.npy", meshing.grain_pack((30, 20, 10), radius=4).pore)
        >>> meshing.read_image("rock.npy", voxel_size="5 um", crop="0:8,:,:").shape
        (8, 20, 10)
    """
    arguments = dict(locals())
    comm = None if comm is None or comm.size == 1 else comm
    size = None if voxel_size is None else parse_length(voxel_size)
    labels = None if pore is None else parse_labels(pore)
    left_out: tuple[float, ...] = () if outside is None else parse_labels(outside, "--outside")
    threshold = parse_threshold(threshold)
    check_refinement(refine, refine_method)
    with ExitStack() as resources:
        request = make_request(resources, shape, dtype, byte_order, header_bytes, dataset)
        with _reading(path, comm) as file:
            request.thresholded = threshold is not None
            source = _source(file, request, comm)
            volume = source.volume
            size = _voxel_size(volume, size)
            window = crop_window(crop, volume.shape)
            values = source.read(window)
            cropped = values.shape != volume.shape
            scan = (
                Scan(volume.shape, window, source.sections, comm)
                if cropped
                else Scan.of(values, comm)
            )
            if keyword(mask) != "none":
                left_out += _masked_values(volume, values)
            sample = find_sample(values, scan, mask, left_out, threshold)
            if labels and threshold is None and cropped:
                labels = _within_crop(labels, values, volume.remarks)
            image = Image(values, labels, size, threshold=threshold, mask=sample)
            if mask is None:
                volume.remarks += check_for_core(image, scan, source.peek, threshold, left_out)
            volume.remarks += check_for_grey_edges(image, pore_named=pore is not None)
    image._remarks += dict.fromkeys(volume.remarks)
    if values.comm is not None:
        image._read_whole = _reading_alone(arguments)
    del values, scan  # The stored values may be several times the size of the labels.
    return image.refine(refine, refine_method)


def _reading_alone(arguments: dict[str, Any]) -> Callable[[], Image]:
    """The same call on one rank and without refinement, from whatever folder it is then in."""
    files = {
        name: Path(os.path.expanduser(value)).absolute()
        for name, value in arguments.items()
        if name == "path"
        or (name == "mask" and isinstance(value, str | os.PathLike) and not keyword(value))
    }
    alone: dict[str, Any] = arguments | files | {"refine": 1, "comm": None}
    return partial(read_image, **alone)


def read_array(
    path: str | os.PathLike[str],
    *,
    shape: Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    crop: Crop | None = None,
    dataset: str | None = None,
    header_bytes: int | None = None,
    byte_order: str | None = None,
) -> np.ndarray:
    """Read a field, such as an initial state, from any format that `read_image` takes.

    The arguments are those of `read_image`.

    Returns:
        The values as float64, indexed [z, y, x]; a 2D array is one layer. NaNs are kept, and
        voxels that the file marks as masked are NaN.

    Example:
        >>> np.save("c.npy", [[-1, 0.5, np.nan], [1, 1, 1]])
        >>> meshing.read_array("c.npy")[0, 0].tolist()
        [-1.0, 0.5, nan]
    """
    return read_field(path, None, shape, dtype, crop, dataset, header_bytes, byte_order).local


def read_field(
    path: str | os.PathLike[str],
    comm: MPI.Comm | None,
    shape: Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    crop: Crop | None = None,
    dataset: str | None = None,
    header_bytes: int | None = None,
    byte_order: str | None = None,
) -> Slabs:
    """`read_array`, of which each rank keeps its own layers."""
    comm = None if comm is None or comm.size == 1 else comm
    with ExitStack() as resources, _reading(path, comm) as file:
        request = make_request(resources, shape, dtype, byte_order, header_bytes, dataset)
        source = _source(file, request, comm)
        volume = source.volume
        window = crop_window(crop, volume.shape)
        check_room(window_shape(window), 8, comm)
        values = source.read(window)
        field = np.array(values.local, np.float64, order="C", copy=None)
        if volume.masked:
            field = np.where(np.isin(field, volume.masked), np.nan, field)
        return values.like(field)


def read_mask(path: str | os.PathLike[str], scan: Scan, values: Slabs) -> Slabs:
    """The sample that a mask file marks. A raw one has a byte for each voxel of the scan."""
    try:
        with ExitStack() as resources, _reading(path, scan.comm) as file:
            try:
                source = _source(file, Request(resources), scan.comm)
            except InputError as error:
                if "--shape" not in str(error):
                    raise
                source = _source(file, Request(resources, shape=scan.shape), scan.comm)
            return as_sample(source.read(mask_window(source.volume.shape, scan)), values)
    except InputError as error:
        raise InputError(f"--mask {error}") from error


@contextmanager
def _reading(path: str | os.PathLike[str], comm: MPI.Comm | None = None) -> Iterator[Path]:
    """The path, if it exists. Whatever then goes wrong is reported in one line under its name."""
    file = Path(os.path.expanduser(path))
    try:
        on_all(comm, partial(_require, file))
        yield file
    except InputError as error:
        cause = str(error).removeprefix(f"{file.name}: ")
        raise InputError(" ".join(f"{path}: {cause}".splitlines())) from error
    except MemoryError as error:
        raise InputError(f"{path}: it does not fit in memory; read a part with --crop") from error
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        why = "no room to unpack it; set TMPDIR to a larger folder" if full else error.strerror
        raise InputError(f"{path}: cannot be read: {why or error}") from error


def _require(file: Path) -> None:
    if not file.exists():
        beside = os.listdir(file.parent) if file.parent.is_dir() else []
        close = difflib.get_close_matches(file.name, beside, n=1, cutoff=0.8)
        raise InputError(
            "no such file; " + (f"did you mean {close[0]}?" if close else "check the path")
        )


def _source(file: Path, request: Request, comm: MPI.Comm | None) -> Source:
    return Source(partial(_open, file, request), request, comm)


def _open(file: Path, request: Request) -> Volume:
    volume = open_volume(file, request)
    check_claim(volume.shape)
    volume = volume.in_three_dimensions()
    if request.dataset is not None and not request.dataset_used:
        raise InputError("it holds one array with no name; leave out --dataset")
    if volume.block:
        first, total = volume.block
        volume.remarks.append(
            f"the file is one block, with layers {first} to {first + volume.shape[0] - 1} of "
            f"{total}; give its folder to read them all"
        )
    if not volume.headerless:
        if request.shape not in (None, volume.shape):
            raise InputError(
                f"its header says {shape_text(volume.shape)} voxels; --shape is for raw files, "
                "so leave it out, or take a part with --crop"
            )
        if request.header_bytes or (request.byte_order == ">" and not request.byte_order_used):
            raise InputError("it has its own header; leave out --header-bytes and --byte-order")
    return volume


def _masked_values(volume: Volume, values: Slabs) -> tuple[float, ...]:
    """The values by which the file itself marks voxels as no part of the sample."""
    present = tuple(v for v in volume.masked if occurs(values, v))
    volume.remarks += [
        f"voxels with the file's mask value, {value:.10g}, are left out; --mask none keeps them"
        for value in present
    ]
    return volume.masked


def _within_crop(labels: tuple[int, ...], values: Slabs, remarks: list[str]) -> tuple[int, ...]:
    """A crop need not hold every one of several pore labels."""
    present = tuple(label for label in labels if occurs(values, label))
    if not present:
        return labels
    remarks += [f"the pore label {n} is not in the crop" for n in labels if n not in present]
    return present


def _voxel_size(volume: Volume, given: float | None) -> float | None:
    """The user's voxel size, or else the file's if it names a unit. Voxels must be cubes."""
    edges = list(volume.spacing[: 2 if volume.shape[0] == 1 else 3])
    if not edges or not all(0 < edge < math.inf for edge in edges):
        return given
    scale = metres_per(volume.unit.strip()) if volume.unit else None
    if max(edges) > min(edges) * (1 + _CUBE_TOLERANCE):
        sizes = " x ".join(f"{edge:g}" for edge in edges) + (f" {volume.unit}" if scale else "")
        if given is None:
            raise InputError(
                f"its voxels are not cubes but {sizes}; resample the image, "
                "or give --voxel-size to take them as cubes"
            )
        volume.remarks.append(f"the file's voxels are {sizes}, and were taken as cubes")
    if given is not None:
        return given
    if scale is None:
        if edges[0] != 1:
            likely = "um" if edges[0] > 0.1 else "mm" if edges[0] > 1e-4 else "m"
            volume.remarks.append(
                f"the file gives a spacing of {edges[0]:g} and no unit of length; "
                f"if it is in {likely}, give --voxel-size {edges[0]:g}{likely}"
            )
        return None
    if len(edges) == 2 and volume.shape[0] > 1:
        volume.remarks.append("the file gives no spacing along z; the voxels were taken as cubes")
    return round_off(edges[0] * scale, 7)  # Headers often hold single precision.
