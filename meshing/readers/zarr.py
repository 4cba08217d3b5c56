"""Zarr 2 and 3, as a local folder or a zip file, and the axes and scales of OME-Zarr."""

import base64
import math
import operator
import re
import warnings
import zipfile
from collections import ChainMap
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from meshing.crop import Window, window_shape
from meshing.errors import InputError
from meshing.readers import mango
from meshing.readers.chunks import TINY_CHUNK, Chunked, check_chunks, grid_shape
from meshing.readers.conventions import Coordinate, interpret
from meshing.readers.volume import (
    DEFLATE_RATIO,
    Request,
    Volume,
    check_claim,
    check_holds,
    check_room,
    damage_as_input_error,
    is_image_shape,
)
from meshing.units import common_unit

_KIND = "a Zarr store"
_MOST_TINY_CHUNKS = 2**14
_MARKS = ("zarr.json", ".zarray", ".zgroup")
# Zarr 2 may name any codec of numcodecs, and one of those unpickles its chunks.
_CODECS = (
    "adler32 astype bitround blosc bz2 crc32 crc32c delta fixedscaleoffset fletcher32 gzip "
    "jenkins_lookup3 lz4 lzma packbits quantize shuffle zlib zstd"
)


def is_store(path: Path) -> bool:
    """Whether it is the folder of an array or group, or a zip file that zarr reads in place."""
    if path.is_dir():
        return any((path / mark).is_file() for mark in _MARKS)
    if not zipfile.is_zipfile(path):
        return False
    with damage_as_input_error("an archive"), zipfile.ZipFile(path) as archive:
        plain = all(m.compress_type <= zipfile.ZIP_DEFLATED for m in archive.infolist())
        return plain and len(top_stores(archive.namelist())) == 1


def top_stores(names: Iterable[str]) -> list[str]:
    """The outermost folders among these files that are Zarr arrays or groups."""
    paths = (PurePosixPath(name) for name in names if name.endswith(_MARKS))
    folders = {path.parent for path in paths if path.name in _MARKS}
    return sorted(str(folder) for folder in folders if folders.isdisjoint(folder.parents))


def open_volume(path: Path, request: Request) -> Volume:
    import zarr

    with damage_as_input_error(_KIND), warnings.catch_warnings(action="ignore"):
        store, top, wanted = _store(path, request)
        root = zarr.open(store, path=top, mode="r", use_consolidated=False)
        nodes = {"": root} | dict(root.members(None) if isinstance(root, zarr.Group) else ())
        levels = _levels(nodes)
        name = _choose(nodes, levels, wanted, request)
        volume = _array_volume(nodes[name])
        folder = name.rpartition("/")[0]
        inherited = (dict(nodes[key].attrs) for key in (folder, ""))
        attributes: ChainMap[str, Any] = ChainMap(_own_attributes(nodes[name]), *inherited)
        if "mango" in attributes:
            attributes.maps.insert(1, attributes["mango"])
            volume = mango.corrected(volume, attributes["basename"], {})
        if name in levels:
            return _ome_volume(volume, *levels[name])
        names = getattr(nodes[name].metadata, "dimension_names", None)
        names = [n or "" for n in names or attributes.get("_ARRAY_DIMENSIONS", ())]
        coordinates = [_coordinate(nodes.get(f"{folder}/{n}".strip("/"))) for n in names]
        return interpret(volume, names, attributes, coordinates)


def _store(path: Path, request: Request) -> tuple[Any, str, str]:
    """The store, its top node, and the node that the path names, which may inherit from those."""
    from zarr.storage import LocalStore, ZipStore

    if path.is_dir():
        top = path = path.resolve()
        while top != top.parent and is_store(top.parent):
            top = top.parent
        return LocalStore(top, read_only=True), "", "/".join(path.relative_to(top).parts)
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        check_holds(unpacked, path.stat().st_size, DEFLATE_RATIO)
        (inner,) = top_stores(archive.namelist())
    store = request.resources.enter_context(ZipStore(path, mode="r"))
    return store, "" if inner == "." else inner, ""


def _levels(nodes: Mapping[str, Any]) -> dict[str, tuple[Any, int]]:
    """For each array of an OME-Zarr image, that image's metadata and its level, finest first."""
    found = {}
    for name, node in nodes.items():
        for image in node.attrs.get("ome", node.attrs).get("multiscales", ()):
            for level, dataset in enumerate(image["datasets"]):
                found[f"{name}/{dataset['path']}".strip("/")] = image, level
    return found


def _choose(
    nodes: Mapping[str, Any], levels: Mapping[str, tuple[Any, int]], wanted: str, request: Request
) -> str:
    """The array to read. An OME-Zarr image stands for its finest level."""
    arrays = {
        name: name
        for name, node in sorted(nodes.items())
        if is_image_shape(getattr(node, "shape", ())) and node.dtype.kind in "biuf"
    }
    if wanted in arrays:
        return wanted
    arrays = {
        name: name for name in arrays if f"/{name}".startswith(f"/{wanted}".rstrip("/") + "/")
    }
    finest = {name: name for name in arrays if name not in levels or levels[name][1] == 0}
    if request.dataset is None or request.dataset_used:
        return request.choose(finest)
    images = {name.rpartition("/")[0]: name for name in finest if name in levels and "/" in name}
    exact = f"{wanted}/{request.dataset}".strip("/")
    if exact in arrays:
        request.dataset_used = True
        return exact
    return request.choose(arrays | images)


def _array_volume(array: Any) -> Volume:
    """An array, of which only the chunks in the window are read."""
    check_claim(array.shape)
    _check_codecs(array)

    def read(window: Window) -> np.ndarray:
        check_room(window_shape(window), array.dtype.itemsize)
        check_chunks(window_shape(window), array.chunks, _MOST_TINY_CHUNKS)
        with damage_as_input_error(_KIND):
            return array[window]

    block = array.shards or array.chunks
    check_room(array.chunks, array.dtype.itemsize)
    if math.prod(block) < TINY_CHUNK:  # Even to list their files would take too long.
        check_chunks(array.shape, block, _MOST_TINY_CHUNKS)
    stored = _stored_blocks(array)
    if not stored:
        check_holds(array.nbytes, 0, None)
    blocks = Chunked(array.shape, block, stored, array.fill_value or 0, read)
    return Volume(array.shape, read, remarks=blocks.check("shards" if array.shards else "chunks"))


def _stored_blocks(array: Any) -> set[tuple[int, ...]]:
    """The places of the chunks or shards that have a file. Zarr's own count tries every place."""
    from zarr.core.sync import collect_aiterator

    prefix = f"{array.path}/".lstrip("/")
    names = (key.removeprefix(prefix) for key in collect_aiterator(array.store.list_prefix(prefix)))
    keys = (name for name in names if re.fullmatch(r"(c[./])?\d+([./]\d+)*", name))
    places = (tuple(map(int, re.findall(r"\d+", key))) for key in keys)
    grid = grid_shape(array.shape, array.shards or array.chunks)
    return {p for p in places if len(p) == len(grid) and all(map(operator.lt, p, grid))}


def _own_attributes(array: Any) -> dict[str, Any]:
    """With `_FillValue` as NetCDF has it.

    xarray keeps it as the array's fill value in Zarr 2, and that of floats as base64 in Zarr 3.
    """
    attributes = dict(array.attrs)
    fill = attributes.get("_FillValue")
    if array.metadata.zarr_format == 2 and "_ARRAY_DIMENSIONS" in attributes:
        fill = array.metadata.fill_value if fill is None else fill
    if isinstance(fill, str) and array.dtype.kind == "f":
        fill = (
            np.frombuffer(base64.b64decode(fill), "<f8")[0] if fill.endswith("=") else float(fill)
        )
    if fill is not None:
        attributes["_FillValue"] = np.array(fill, array.dtype if array.dtype.kind == "f" else None)
    return attributes


def _check_codecs(array: Any) -> None:
    if array.metadata.zarr_format == 2:
        for codec in (*array.filters, *array.compressors):
            if codec.codec_id not in _CODECS.split():
                raise InputError(f"its codec {codec.codec_id!r} is not read; save it with zstd")


def _coordinate(node: Any) -> Coordinate:
    if len(getattr(node, "shape", ())) != 1 or node.dtype.kind not in "iuf":
        return None
    return _array_volume(node).read((slice(0, node.shape[0]),)), dict(node.attrs)


def _ome_volume(stored: Volume, image: Mapping[str, Any], level: int) -> Volume:
    """A level of an OME-Zarr image. Before version 0.3 the axes were always t, c, z, y and x."""
    listed = image.get("axes") or image.get("coordinateSystems", [{}])[0].get("axes") or "tczyx"
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in listed]
    names = ["c" if axis.get("type") == "channel" else axis["name"] for axis in axes]
    steps = [
        *image["datasets"][level].get("coordinateTransformations", ()),
        *(image.get("coordinateTransformations", ()) if "axes" in image else ()),
    ]
    steps = [inner for step in steps for inner in step.get("transformations", [step])]
    scales = [step["scale"] for step in steps if "scale" in step]
    volume = interpret(stored, names, ChainMap())
    along = [names.index(name) for name in "xyz" if name in names]
    along = along or [i for i, axis in enumerate(axes) if axis.get("type") == "space"][::-1]
    if scales:
        edges = [math.prod(float(scale[i]) for scale in scales) for i in along]
        volume.spacing, volume.unit = common_unit(edges, [axes[i].get("unit") for i in along])
    return volume
