"""One field as a .npy, .tif or .vti file, written a layer at a time."""

from __future__ import annotations

import os
import struct
import tomllib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import prod
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from voxel_dg.base.errors import InputError
from voxel_dg.storage.migrations.files import is_unsealed_export
from voxel_dg.storage.ownership import publishing

_TIFF_BYTES = 2**32 - 2**25  # what 32-bit offsets reach, less the margin that tifffile keeps
_TAG_BYTES = 256  # for each layer, at most
_INPUTS = (("image", "path"), ("image", "mask"), ("initial", "file"), ("wetting", "file"))


@dataclass(frozen=True)
class VoxelField:
    """The layers [y, x] of a volume, to be read once. `spacing` is in metres if `physical`."""

    name: str
    values: Iterable[np.ndarray]
    shape: tuple[int, ...]
    spacing: float
    physical: bool

    def layers(self, dtype: str) -> Iterator[np.ndarray]:
        return (np.ascontiguousarray(layer, dtype) for layer in self.values)


def export_field(
    path: str | os.PathLike[str], field: VoxelField, snapshots: Iterable[VoxelField]
) -> Path:
    """Write the format that the extension names. An unsealed file must hold one of `snapshots`."""
    target = Path(path).expanduser()
    writers = {".npy": _write_npy, ".tif": _write_tif, ".tiff": _write_tif, ".vti": _write_vti}
    if target.suffix.lower() not in writers:
        raise InputError(f"cannot export to {target.name}; end the name in .npy, .tif or .vti")
    earlier = ((snapshot.shape, snapshot.values) for snapshot in snapshots)
    with publishing(target, lambda: is_unsealed_export(target, earlier)) as partial:
        writers[target.suffix.lower()](partial, field)
    return target


def files_named(case_text: str, folder: Path) -> dict[str, Path]:
    """The input files of a stored case that exist, by their keys."""
    try:
        case = tomllib.loads(case_text)
    except tomllib.TOMLDecodeError:  # from Python, any text may be given
        return {}
    names = {f"{table}.{key}": case.get(table, {}).get(key) for table, key in _INPUTS}
    paths = {key: folder / name for key, name in names.items() if isinstance(name, str)}
    return {key: path for key, path in paths.items() if path.exists()}


def _write_npy(path: Path, field: VoxelField) -> None:
    header = {"descr": "<f8", "fortran_order": False, "shape": field.shape}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        file.writelines(layer.data for layer in field.layers("<f8"))


def _write_tif(path: Path, field: VoxelField) -> None:
    """An ImageJ stack, whose widest type is float32.

    A TIFF cannot point beyond 4 GiB. A larger stack has tags for its first layer only, as ImageJ
    itself writes it.
    """
    import tifffile

    edge = field.spacing * 1e6 if field.physical else 1.0
    scale = {"spacing": edge, "unit": "um"} if field.physical else {}
    tifffile.imwrite(
        path,
        field.layers("<f4"),
        shape=field.shape,
        dtype="<f4",
        imagej=True,
        truncate=4 * prod(field.shape) + _TAG_BYTES * field.shape[0] > _TIFF_BYTES,
        resolution=(1 / edge, 1 / edge),
        metadata={"axes": "ZYX", **scale},
    )


def _write_vti(path: Path, field: VoxelField) -> None:
    extent = " ".join(f"0 {n}" for n in reversed(field.shape))
    spacing = " ".join([repr(float(field.spacing))] * 3)
    name = quoteattr(field.name)
    head = f"""<?xml version="1.0"?>
<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">
  <ImageData WholeExtent="{extent}" Origin="0 0 0" Spacing="{spacing}">
    <Piece Extent="{extent}">
      <CellData Scalars={name}>
        <DataArray type="Float64" Name={name} format="appended" offset="0"/>
      </CellData>
    </Piece>
  </ImageData>
  <AppendedData encoding="raw">
    _"""
    with path.open("wb") as file:
        file.write(head.encode() + struct.pack("<Q", 8 * prod(field.shape)))
        file.writelines(layer.data for layer in field.layers("<f8"))
        file.write(b"\n  </AppendedData>\n</VTKFile>\n")
