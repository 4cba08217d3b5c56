"""From a file to the `Image` of its sample."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import DTypeLike

from meshing.crop import Crop, crop_window
from meshing.errors import InputError
from meshing.grey_edges import check_for_grey_edges
from meshing.image import Image, Placement
from meshing.labels import PoreLabels
from meshing.readers import open_source
from meshing.readers.volume import Volume
from meshing.refine import check_refinement
from meshing.sample import Mask, Scan, keyword
from meshing.slabs import flat_axis
from meshing.survey import Choices, survey
from meshing.units import Length, Stated, likely_unit, metres_per, parse_voxel_size, round_off

if TYPE_CHECKING:
    from mpi4py import MPI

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
        pore: The label of the pore space, or a list. By default the label that the file
            names so, True in booleans, and else 0.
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
            By default, "auto", a frame or blank end layers around rock are cut off, and a core
            of another shape is refused. "marked" leaves out only what the file marks.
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
    size = None if voxel_size is None else parse_voxel_size(voxel_size)
    choices = Choices.parse(pore, threshold, mask, outside)
    check_refinement(refine, refine_method)
    layout = shape, dtype, byte_order, header_bytes, dataset
    with open_source(path, comm, *layout, thresholded=threshold is not None) as source:
        volume = source.volume
        size = voxel_size_of(volume, size)
        asked = crop_window(crop, volume.shape)
        scan = Scan(volume.shape, asked, source.read, source.sections, comm)
        image, window = survey(volume, scan, choices)
        image._remarks[:0] = volume.remarks
        image._remarks += check_for_grey_edges(image, pore_named=pore is not None)
    image.voxel_size = size
    image.placement = Placement(volume.shape, asked, window)
    if image._labels.comm is not None:
        image._read_whole = _reading_alone(arguments)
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


def voxel_size_of(volume: Volume, given: float | None) -> float | None:
    """The user's voxel size, or else the file's if it names a unit. Voxels must be cubes."""
    flat = flat_axis(volume.shape)
    edges = list(volume.spacing[:3])
    if flat is not None and len(edges) == 3:
        del edges[flat]  # the thickness of a single layer plays no part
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
            likely = likely_unit(edges[0])
            volume.remarks.append(
                f"the file gives a spacing of {edges[0]:g} and no unit of length; "
                f"if it is in {likely}, give --voxel-size {edges[0]:g}{likely}"
            )
        return None
    if len(edges) == 2 and flat is None:
        volume.remarks.append("the file gives no spacing along z; the voxels were taken as cubes")
    return Stated(round_off(edges[0] * scale, 7))  # Headers often hold single precision.
