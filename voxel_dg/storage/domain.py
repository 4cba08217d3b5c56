"""The image and the cells of a run, stored so that the folder needs nothing outside it."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from meshing.collective import on_all
from meshing.image import Image
from meshing.slabs import Slabs, Voxels, as_slabs, share
from voxel_dg.storage.files import NO_ROWS, open_hdf5
from voxel_dg.storage.parts import Layout, own_layers, write_parts

if TYPE_CHECKING:
    from mpi4py import MPI


@dataclass(frozen=True)
class StoredDomain:
    """What results need of a `Domain`, whole on one rank."""

    image: Image
    mask: np.ndarray
    window: tuple[slice, ...]
    axis: int | None

    @classmethod
    def of(cls, model: Any) -> StoredDomain:
        domain = model.domain
        return cls(domain.image.whole(), domain.mask, domain.window, domain.axis)

    @classmethod
    def read(cls, path: Path) -> StoredDomain:
        image = stored_image(path)
        with open_hdf5(path) as file:
            mask, start = file["mask"][...], file.attrs["image_start"].tolist()
            axis = int(file.attrs["axis"]) if "axis" in file.attrs else None
        window = tuple(slice(low, low + n) for low, n in zip(start, image.shape[::-1], strict=True))
        return cls(image, mask, window, axis)


def write_domain(
    path: Path,
    comm: MPI.Comm | None,
    image: Image,
    mask: Slabs,
    axis: int | None,
    contact_angle: object = None,
) -> None:
    """Write an image and its cells, which may add a buffer at both ends. Collective.

    The contact angle is stored if it varies by voxel.
    """
    labels, _, sample = image.parts
    angle = as_slabs(contact_angle) if isinstance(contact_angle, np.ndarray | Slabs) else None
    arrays = {"labels": labels, "mask": mask, "sample": sample, "contact_angle": angle}
    own = {
        name: array.within((_rows(own_layers(array, comm)),))
        for name, array in arrays.items()
        if array is not None
    }
    given = {
        "pore_labels": image.pore_labels,
        "image_start": np.subtract(mask.shape, labels.shape) // 2,
        "axis": axis,
        "voxel_size": image.voxel_size,
        "warnings": json.dumps(image.warnings()),
    }
    write_parts(
        path,
        comm,
        {name: Layout(part.shape, part.dtype, compress=True) for name, part in own.items()},
        ((name, layer) for name, part in own.items() for layer in part[:, np.newaxis]),
        {name: value for name, value in given.items() if value is not None},
    )


def stored_image(path: Path, comm: MPI.Comm | None = None) -> Image:
    """The image, spread over the ranks unless it has fewer layers than they are. Collective."""
    shapes, given = on_all(comm, partial(_contents, path))
    depth = shapes["labels"][0]
    holders = None if comm is None or depth < comm.size else comm

    def read(name: str) -> Slabs:
        return Slabs(on_all(comm, partial(_layers, path, name, share(depth, holders))), holders)

    size = float(given["voxel_size"]) if "voxel_size" in given else None
    sample = read("sample") if "sample" in shapes else None
    warnings = json.loads(given.get("warnings", "[]"))
    image = Image.stored(read("labels"), given["pore_labels"], size, sample, warnings)
    image._read_whole = partial(stored_image, path)
    return image


def stored_angles(path: Path, image: Image) -> Voxels | None:
    """The contact angle of every voxel, if it varies by voxel. It is spread like the image."""
    pore = image.parts.pore
    if "contact_angle" not in on_all(pore.comm, partial(_contents, path))[0]:
        return None
    own = on_all(pore.comm, partial(_layers, path, "contact_angle", pore.layers))
    return own if pore.comm is None else pore.like(own)


def has_cells(path: Path, mask: Slabs, comm: MPI.Comm) -> bool:
    """Whether these are the stored cells. Each rank compares some layers. Collective."""

    def same() -> bool:
        layers = own_layers(mask, comm)
        with open_hdf5(path, _rows(layers)) as file:
            stored, own = file["mask"], mask.within((_rows(layers),))
            return stored.shape == mask.shape and all(
                np.array_equal(stored[z], layer) for z, layer in zip(layers, own, strict=True)
            )

    return all(comm.allgather(on_all(comm, same)))


def _contents(path: Path) -> tuple[dict[str, tuple[int, ...]], dict[str, Any]]:
    """The shapes of the datasets, and the attributes."""
    with open_hdf5(path, NO_ROWS) as file:
        names = {"labels", "mask", *file}  # to ask for those two refuses any other kind of file
        given = dict(file.attrs) | {"pore_labels": file.attrs["pore_labels"].tolist()}
        return {name: file[name].shape for name in names}, given


def _layers(path: Path, name: str, layers: range) -> np.ndarray:
    with open_hdf5(path, _rows(layers)) as file:
        return file[name][_rows(layers)]


def _rows(layers: range) -> slice:
    return slice(layers.start, layers.stop)
