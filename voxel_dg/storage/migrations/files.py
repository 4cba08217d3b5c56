"""Recognising the files that were written before format version 3, with no seal or ledger."""

import re
from collections.abc import Iterable
from math import prod
from pathlib import Path

import numpy as np

from voxel_dg.storage.files import NO_ROWS, open_hdf5

_HEAD = 1024  # bytes, which hold each of the signs below
_TABLES = {
    "scal.csv": b"step,cycle,branch,pressure_pa,water_saturation,trapped_oil,kr_water,kr_oil,",
    "capillary_pressure.csv": b"branch,pressure_pa,saturation,morphological_saturation,",
    "relative_permeability.csv": b"step,time,saturation,kr_injected,kr_resident\n",
}
_SWOF = b"-- Water and oil, from voxel-dg scal, in metric units.\n"
_OLD_STATE = re.compile(rb'\{\s*"format_version": [12],')
_VTI_END = b"\n  </AppendedData>\n</VTKFile>\n"


def is_unsealed_output(path: Path) -> bool:
    """Whether this is such a report, or a table or picture beside the state that it came from."""
    head = _head(path)
    state = path.with_suffix(".json")
    if b": voxel-dg report</title>" in head:
        page = path.read_bytes()
        return page.rstrip().endswith(b"</html>") and b"voxel-dg, checksum" not in page
    if path.name == "swof.inc":
        ends_so = head.startswith(_SWOF) and path.read_bytes().endswith(b"/\n")
        return ends_so and path.with_name("scal.json").exists()
    if path.name in _TABLES:
        return head.startswith(_TABLES[path.name]) and state.exists()
    if path.suffix != ".png" or b"Software\0Matplotlib" not in head:
        return False
    if path.name == "demo.png":
        return path.with_name("demo_pack.npz").exists()
    beside_state = path.with_suffix(".csv").name in _TABLES and state.is_file()
    return beside_state and bool(_OLD_STATE.match(_head(state)))


def predates_seals(folder: Path) -> bool:
    """Whether the run in this folder began before format version 3. Its image is written once."""
    with open_hdf5(folder / "domain.h5", NO_ROWS) as file:
        return bool(file.attrs["format_version"] < 3)


def is_unsealed_export(
    path: Path, snapshots: Iterable[tuple[tuple[int, ...], Iterable[np.ndarray]]]
) -> bool:
    """Whether a file holds one of these fields, given by shape and layers, as an export would."""
    for shape, layers in snapshots:
        stored = _exported_values(path, shape)
        if stored is None:
            return False
        pairs = zip(stored, layers, strict=True)
        if all(np.array_equal(old, new.astype(old.dtype), equal_nan=True) for old, new in pairs):
            return True
    return False


def _exported_values(path: Path, shape: tuple[int, ...]) -> np.ndarray | None:
    """The values, if the file has the layout of an export of this shape."""
    import tifffile

    suffix = path.suffix.lower()
    start = path.stat().st_size - len(_VTI_END) - 8 * prod(shape)
    values: np.ndarray
    try:
        if suffix == ".npy":
            values = np.load(path, mmap_mode="r")
        elif suffix == ".vti":
            values = np.memmap(path, "<f8", "r", start, shape)
        else:
            values = tifffile.memmap(path, mode="r")
    except (OSError, ValueError, OverflowError, EOFError):
        return None
    fits = isinstance(values, np.memmap) and values.size == prod(shape) and values.dtype.kind == "f"
    return values.reshape(shape) if fits else None


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD)
