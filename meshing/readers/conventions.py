"""What names and attributes say about an array in HDF5, NetCDF or Zarr: axes, units, packing."""

import csv
import json
import re
from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from meshing.crop import Window
from meshing.encodings import decode_text
from meshing.errors import InputError
from meshing.readers.volume import Volume, damage_as_input_error
from meshing.units import common_unit, parse_length

# A coordinate variable's values and attributes, or None for a dimension that has none.
type Coordinate = tuple[np.ndarray, Mapping[str, Any]] | None

_CHANNELS = ("c", "channel", "channels")
_AXIS_WORDS = {"width": "x", "column": "x", "col": "x", "height": "y", "row": "y"}
_AXIS_WORDS |= {"depth": "z", "slice": "z"}


def interpret(
    stored: Volume,
    names: Sequence[str],
    attributes: ChainMap[str, Any],
    coordinates: Sequence[Coordinate] = (),
) -> Volume:
    """The array with its axes as z, y, x, its values unpacked, and its voxel size.

    Args:
        stored: The array as it is stored.
        names: The names of its dimensions, which may be empty; then attributes may give them.
        attributes: Its own, and then those of its groups. Only its own describe its values.
        coordinates: For each dimension, its coordinate variable.
    """
    tags = json.loads(text(attributes["axistags"]))["axes"] if "axistags" in attributes else []
    if tags:
        names = [tag["key"] for tag in tags]
    elif not any(map(_axis, names)):
        names = _listed_axes(attributes) or names
    order = axis_order(names, stored.shape)
    long = [i for i in reversed(order) if stored.shape[i] > 1]
    spacing, unit = _coordinate_spacing([coordinates[i] for i in long] if coordinates else [])
    if unit is None and (stated := stated_spacing(attributes))[0]:
        spacing, unit = stated
    if not spacing and len(tags) == len(order):
        spacing = [float(tags[i].get("resolution", 0)) for i in long]

    def read(window: Window) -> np.ndarray:
        values = stored.read(window)
        with damage_as_input_error("a packed array"):
            return _unpack(values, own)

    own = attributes.maps[0]
    volume = replace(stored, read=read, spacing=spacing, unit=unit, names=_label_names(own))
    volume.masked = (*stored.masked, *_fill_values(own))
    return volume.transposed(order)


def axis_order(names: Sequence[str], shape: Sequence[int]) -> list[int]:
    """The order of the axes that puts those named z, y and x last. Channels are refused."""
    order = list(range(len(shape)))
    if len(names) != len(shape):
        return order
    for name, length in zip(names, shape, strict=True):
        if name.lower() in _CHANNELS and length > 1 and any(map(_axis, names)):
            raise InputError(
                f"it has {length} channels per voxel; save one channel of labels, "
                "such as ilastik's Simple Segmentation"
            )
    axes = [_axis(name) for name in names]
    named = sorted(filter(None, axes))
    if len(named) < 2 or len(set(named)) < len(named):
        return order
    unnamed = [i for i in order if not axes[i] and shape[i] > 1]
    if len(named) == 2 and len(unnamed) == 1:
        axes[unnamed[0]] = ({"x", "y", "z"} - set(named)).pop()
    return sorted(order, key=lambda i: ["", "z", "y", "x"].index(axes[i]))


def stated_spacing(found: Mapping[str, Any]) -> tuple[list[float], str | None]:
    """The voxel size in the attributes that Fiji, ilastik, Mango and people's scripts write."""
    if "element_size_um" in found:
        return [float(edge) for edge in np.ravel(found["element_size_um"])[::-1][:3]], "um"
    sizes = [key for key in ("voxel_size", "voxel_size_xyz", "spacing") if key in found]
    if not sizes:
        return [], None
    edges = np.ravel(found[sizes[0]])
    if edges.dtype.kind not in "iuf":
        size = text(found[sizes[0]])
        if size[:1].isdigit() and size[-1].isalpha():
            return [parse_length(size)] * 3, "m"
        return [], None
    units = [key for key in ("voxel_size_unit", "voxel_unit", "unit", "units") if key in found]
    spacing = [float(edge) for edge in edges] * (3 if len(edges) == 1 else 1)
    return spacing, text(found[units[0]]) if units else None


def text(attribute: Any) -> str:
    """An attribute that holds a string, in any of the ways that it may."""
    value = next(iter(np.ravel(attribute)), "")
    return (decode_text(value) if isinstance(value, bytes) else str(value)).strip()


def _axis(name: str) -> str:
    """The axis that a name like x, nx, xdim, dim_x, "x (um)" or width stands for, or else ""."""
    words = re.findall(r"[a-z]+", name.lower())
    short = [word.removesuffix("dim").removeprefix("dim").removeprefix("n") for word in words]
    found = {_AXIS_WORDS.get(word.removesuffix("s"), word) for word in short} & {"x", "y", "z"}
    return found.pop() if len(found) == 1 else ""


def _listed_axes(attributes: Mapping[str, Any]) -> list[str]:
    """The names in an attribute such as axes = "xyz", "x:y:z" or ["x", "y", "z"]."""
    for key in ("axes", "axis_order", "dimension_order"):
        if key in attributes:
            names = [text(name) for name in np.ravel(attributes[key])]
            if len(names) == 1:
                names = list(names[0]) if names[0].isalpha() else re.findall(r"\w+", names[0])
            return names
    return []


def _coordinate_spacing(coordinates: Sequence[Coordinate]) -> tuple[list[float], str | None]:
    edges, units = [], []
    for coordinate in coordinates:
        if coordinate is None:
            return [], None
        values, attributes = coordinate
        edges.append(abs(float(values[-1]) - float(values[0])) / (len(values) - 1))
        units.append(text(attributes.get("units", "")))
    return common_unit(edges, units)


def _fill_values(attributes: Mapping[str, Any]) -> list[float]:
    """NetCDF's marks for no data. Scripts set 0 and 1 without meaning it, and those are labels."""
    marks = (np.ravel(attributes.get(key, ())) for key in ("_FillValue", "missing_value"))
    numbers = [mark for mark in marks if mark.size and mark.dtype.kind in "iuf"]
    unpacked = (_unpack(mark[(mark != 0) & (mark != 1)], attributes) for mark in numbers)
    return [v for mark in unpacked if mark.dtype != bool for v in mark.tolist()]


def _label_names(attributes: Mapping[str, Any]) -> dict[int, str]:
    """From the flags of the CF conventions, or from a table `labels` with Name and Index."""
    if "flag_values" in attributes:
        meanings = " ".join(map(text, np.ravel(attributes.get("flag_meanings", "")))).split()
        labels = re.findall(r"-?[\d.]+", " ".join(map(text, np.ravel(attributes["flag_values"]))))
        pairs = list(zip(labels, meanings, strict=False))
    else:
        lines = "\n".join(map(text, np.ravel(attributes.get("labels", "")))).splitlines()
        rows = csv.DictReader(lines, restval="", skipinitialspace=True)
        pairs = [(row.get("Index", ""), row.get("Name", "")) for row in rows]
    whole = re.compile(r"-?\d{1,15}(\.0*)?")
    return {int(float(label)): name for label, name in pairs if whole.fullmatch(label)}


def _unpack(values: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray:
    if text(attributes.get("_Unsigned", "")).lower() == "true":
        values = unsigned(values)
    if text(attributes.get("dtype", "")) == "bool":  # as xarray marks booleans
        return values != 0
    scale = float(np.ravel(attributes.get("scale_factor", 1))[0])
    offset = float(np.ravel(attributes.get("add_offset", 0))[0])
    return values if (scale, offset) == (1, 0) else values * scale + offset


def unsigned(values: np.ndarray) -> np.ndarray:
    """The same bits as unsigned integers, which classic NetCDF lacks."""
    return values.view(values.dtype.str.replace("i", "u"))
