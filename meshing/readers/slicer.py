"""3D Slicer's segmentations: NRRD files that name their labels, and may hold only the box around
their segments. The header then gives that box's place in the scan, outside which all is 0."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from meshing.crop import Window, window_shape
from meshing.readers.volume import Volume, check_claim, check_room, numbers

_GEOMETRY = re.compile(r"Reference image geometry\|([^|]*)")
_MATRIX = 16  # numbers that come before the first and last index along x, y and z


def restored(volume: Volume, header: Mapping[str, Any]) -> Volume:
    """The volume on the grid of its scan, with its names. The header's keys are in lower case."""
    volume = replace(volume, names=_names(header))
    offset = numbers(header.get("segmentation_referenceimageextentoffset", ""), int, "the offset")
    if len(offset) != 3 or len(volume.shape) != 3:
        return volume
    if (extent := _scan_extent(volume, header)) is not None:
        corner = np.array(offset[::-1]) - extent[:, 0]
        shape = extent[:, 1] - extent[:, 0] + 1
        if (corner >= 0).all() and (corner + volume.shape <= shape).all():
            return _padded(volume, corner.tolist(), tuple(shape.tolist()))
    if any(offset):
        volume.incomplete = (
            "3D Slicer cut it to the box around its segments, and its header does not give the "
            "grid of the whole scan; export it as a labelmap with the scan as reference volume"
        )
    return volume


def _names(header: Mapping[str, Any]) -> dict[int, str]:
    names: dict[int, str] = {}
    for key, name in header.items():
        if segment := re.fullmatch(r"(segment\d+_)name", key):
            label = str(header.get(f"{segment[1]}labelvalue", "1")).strip()
            names |= {int(label): name} if label.isdecimal() else {}
    return names


def _scan_extent(volume: Volume, header: Mapping[str, Any]) -> np.ndarray | None:
    """The first and last index of the scan along z, y and x, if its voxels are this file's."""
    geometry = _GEOMETRY.search(header.get("segmentation_conversionparameters", ""))
    values = numbers(geometry[1].replace(";", " "), float, "the geometry") if geometry else []
    if len(values) != _MATRIX + 6 or not (np.abs(values) < 2**40).all():
        return None
    edges = np.linalg.norm(np.reshape(values[:_MATRIX], (4, 4))[:3, :3], axis=0)
    if len(volume.spacing) == 3 and not np.allclose(edges, volume.spacing, rtol=1e-3, atol=0):
        return None
    return np.reshape(values[_MATRIX:], (3, 2)).astype(int)[::-1]


def _padded(box: Volume, corner: list[int], shape: tuple[int, ...]) -> Volume:
    if shape == box.shape:
        return box
    check_claim(shape)

    def read(window: Window) -> np.ndarray:
        dtype = box.read((slice(0, 1),) * 3).dtype
        check_room(window_shape(window), dtype.itemsize)
        values = np.zeros(window_shape(window), dtype)
        first = np.array([part.start for part in window]) - corner
        low = np.clip(first, 0, box.shape)
        high = np.clip(first + values.shape, 0, box.shape)
        if (high > low).all():
            stored = box.read(tuple(map(slice, low.tolist(), high.tolist())))
            values[tuple(map(slice, low - first, high - first))] = stored
        return values

    return replace(box, shape=shape, read=read, padded=True)
