"""HDF5 through h5py, and what NetCDF-4 and MATLAB 7.3 files, which are HDF5, share with it."""

import math
import posixpath
from collections import ChainMap
from pathlib import Path
from typing import Any

import numpy as np

from meshing._h5py import h5py, load_filters
from meshing.crop import Window, window_shape
from meshing.errors import InputError
from meshing.readers import mango
from meshing.readers.chunks import Chunked, check_chunks, grid_shape
from meshing.readers.conventions import interpret, text
from meshing.readers.volume import (
    Request,
    Volume,
    check_claim,
    check_holds,
    check_room,
    damage_as_input_error,
    is_image_shape,
)

KIND = "an HDF5 file"
_MOST_TINY_CHUNKS = 2**18


def open_volume(path: Path, request: Request) -> Volume:
    with damage_as_input_error(KIND):
        dataset = choose_dataset(path, request)
        volume, found = dataset_volume(dataset), attributes(dataset)
        scales = [dimension[0] if len(dimension) else None for dimension in dataset.dims]
        labels = np.ravel(dataset.attrs.get("DIMENSION_LABELS", [""] * len(scales)))
        names = [
            text(label) or ("" if scale is None else scale.name.rpartition("/")[2])
            for label, scale in zip(labels, scales, strict=True)
        ]
        coordinates = [
            (scale[:], scale.attrs) if scale is not None and scale.id.get_storage_size() else None
            for scale in scales
        ]
        if mango.wrote(names, found):
            volume = mango.corrected(volume, dataset.name.rpartition("/")[2], found)
        return interpret(volume, names, found, coordinates)


def choose_dataset(path: Path, request: Request) -> h5py.Dataset:
    """The array to read. Links to other files are not followed."""
    # Without locking, files on network drives and files open in a viewer can be read.
    file = request.resources.enter_context(h5py.File(path, "r", locking=False))
    found = {}

    def note(name: str, item: Any) -> None:
        numeric = isinstance(item, h5py.Dataset) and item.dtype.kind in "biuf"
        if numeric and is_image_shape(item.shape or ()) and not name.startswith("#"):
            found[name] = item

    def note_link(name: str, _: Any) -> None:
        note(name, _within(file, name))

    # A soft link, or a second hard one, is another name for an array that has one already.
    if request.dataset is None:
        file.visititems(note)
    elif isinstance(named := _within(file, request.dataset), h5py.Dataset):
        note(request.dataset.strip("/"), named)
    if not found:
        file.visititems_links(note_link)
    if request.dataset is None and (signal := _nexus_signal(file)) and signal in found.values():
        return signal
    # Matrices of up to 4 by 4, such as ITK's directions, are stored beside an image.
    larger = {name: item for name, item in found.items() if item.size > 16}
    return request.choose(larger if larger and request.dataset is None else found)


def _within(file: h5py.File, name: str, links: int = 16) -> Any:
    """What a name leads to through up to so many soft links, or None if that is not in the file."""
    item = file["/"]
    for part in filter(None, name.split("/")):
        link = item.get(part, getlink=True) if isinstance(item, h5py.Group) else None
        if isinstance(link, h5py.SoftLink) and links:
            item = _within(file, posixpath.join(item.name, link.path), links - 1)
        else:
            item = item[part] if isinstance(link, h5py.HardLink) else None
    return item


def _nexus_signal(file: h5py.File) -> h5py.Dataset | None:
    """The array that a NeXus file names as its main one."""
    name = ""
    for attribute in "default", "default", "signal":
        if (group := _within(file, name)) is not None and attribute in group.attrs:
            name += "/" + text(group.attrs[attribute])
    return _within(file, name) if name else None


def dataset_volume(dataset: h5py.Dataset) -> Volume:
    """A dataset, of which only the chunks in the window are read."""
    check_claim(dataset.shape)
    _require_filters(dataset)
    if dataset.is_virtual:
        _require_sources(dataset)
    else:
        ratio = None if dataset.chunks else 1
        check_holds(dataset.nbytes, dataset.id.get_storage_size(), ratio)

    def read(window: Window) -> np.ndarray:
        check_room(window_shape(window), dataset.dtype.itemsize)
        check_chunks(window_shape(window), dataset.chunks or dataset.shape, _MOST_TINY_CHUNKS)
        with damage_as_input_error(KIND):
            return dataset[window]

    volume = Volume(dataset.shape, read)
    if dataset.chunks and dataset.id.get_num_chunks() < math.prod(
        grid_shape(dataset.shape, dataset.chunks)
    ):
        stored: set[tuple[int, ...]] = set()
        dataset.id.chunk_iter(
            lambda chunk: stored.add(grid_shape(chunk.chunk_offset, dataset.chunks))
        )
        blocks = Chunked(dataset.shape, dataset.chunks, stored, dataset.fillvalue, read)
        volume.remarks += blocks.check("chunks")
    return volume


def _require_filters(dataset: h5py.Dataset) -> None:
    settings = dataset.id.get_create_plist()
    for code, *_ in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            load_filters()
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"it is compressed with HDF5 filter {code}, which is not supported; "
                "convert it with h5repack -f GZIP=1"
            )


def _require_sources(dataset: h5py.Dataset) -> None:
    """HDF5 reads the missing parts of a virtual dataset as zeros, which would be pore."""
    folder = Path(dataset.file.filename).parent
    for name in {source.file_name for source in dataset.virtual_sources()} - {"."}:
        if not any(
            file.is_file() for file in (folder / name, folder / Path(name).name, Path(name))
        ):
            raise InputError(f"its voxels are in {name[:80]!r}, which is missing; put it beside it")


def attributes(dataset: h5py.Dataset) -> ChainMap[str, Any]:
    """The attributes of a dataset, its group and its file, and a voxel size stored beside it."""
    beside = {}
    size = dataset.parent.get("voxel_size")
    if isinstance(size, h5py.Dataset) and 0 < size.size <= 3:
        beside = {"voxel_size": size[()], **size.attrs}
    return ChainMap(dataset.attrs, beside, dataset.parent.attrs, dataset.file.attrs)
