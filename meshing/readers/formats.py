"""Finds out what a path holds, and hands it to the reader for that."""

import math
import re
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path

from meshing.errors import InputError
from meshing.readers import archives, mango, zarr
from meshing.readers.volume import Request, Volume

# Each reader's module, the extensions of its files, and the bytes that they start with.
_READERS = {
    "npy": (".npy .npz", rb"\x93NUMPY"),
    "tiff": (".tif .tiff .btf .tf8", rb"II[*+]\0|MM\0[*+]"),
    "slices": (".png .apng .bmp", rb"\x89PNG|BM(?s:.{4})\0{4}(?s:.{4})[\x0c\x28\x38\x6c\x7c]\0{3}"),
    "metaimage": (".mhd .mha", rb"ObjectType\s*=|NDims\s*="),
    "nrrd": (".nrrd .nhdr", rb"NRRD000"),
    "amira": (".am .amiramesh", rb"# (AmiraMesh|Avizo)"),
    "hdf5": (".h5 .hdf5 .hdf .he5 .nxs", rb"\x89HDF\r\n"),
    "netcdf": (".nc .nc4 .cdf", rb"CDF[\x01\x02\x05]"),
    "matlab": (".mat", rb"MATLAB \d\.\d MAT-file"),
    "vtk_legacy": (".vtk", rb"# vtk DataFile"),
    "vtk_xml": (".vti", rb"(<\?xml[^>]*>\s*)?<VTKFile"),
    "archives": (
        ".gz .gzip .bz2 .xz .tgz .tar .zip",
        rb"\x1f\x8b\x08|BZh[1-9]1AY|\xfd7zXZ|PK\x03\x04|(?s:.{257})ustar",
    ),
    "raw": (".raw .bin .vol .img .ubc", rb"(?!)"),
}
_BY_SUFFIX = {suffix: name for name, (all_, _) in _READERS.items() for suffix in all_.split()}
_HEADERS = (".mhd", ".nhdr")
_NOTES = (".txt", ".md", ".log", ".pdf", ".json", ".xml", ".csv", ".ini", ".db", ".raw_header")
_LOSSY = rb"\xff\xd8\xff|GIF8[79]a"
_UNSUPPORTED = (".jpg", ".jpeg", ".gif", ".dcm", ".nii", ".stl", ".vtu", ".txm", ".7z", ".rar")


def open_volume(path: Path, request: Request) -> Volume:
    """The array in a file, an archive or a folder."""
    if path.is_dir() and zarr.is_store(path):
        return zarr.open_volume(path, request)
    if path.is_dir():
        return _open_folder(path, request)
    if not path.is_file():
        raise InputError("it is not a regular file; save the image to one")
    if path.stat().st_size == 0:
        raise InputError("it is empty; copy or save it again")
    reader = _reader(path, request)
    if reader == "archives" and zarr.is_store(path):
        return zarr.open_volume(path, request)
    if reader == "archives":
        unpacked = archives.unpack(path, request, partial(_declared_bytes, request=request))
        return replace(open_volume(unpacked, request), streamed=True)
    return import_module(f"meshing.readers.{reader}").open_volume(path, request)


def _declared_bytes(path: Path, request: Request) -> int | None:
    """The size of a file of which only the start is unpacked, if its name or its header says."""
    reader = _reader(path, request)
    module = import_module(f"meshing.readers.{reader}")
    if reader in ("raw", "npy"):
        return module.declared_bytes(path, request)
    if reader in ("metaimage", "nrrd"):
        layout = module.read_layout(path, request)
        return math.prod(layout.shape) * layout.dtype.itemsize if layout.encoding == "raw" else None
    return None


def _reader(path: Path, request: Request) -> str:
    """Decided by the first bytes where they tell, and else by the extension."""
    suffix = path.suffix.lower()
    named = _BY_SUFFIX.get(suffix)
    # Raw voxels may start with any bytes, and a header to skip may be that of another format.
    if named == "raw" or (request.header_bytes and request.shape and named != "archives"):
        return "raw"
    with path.open("rb") as file:
        start = file.read(512)
    found = next((name for name, (_, magic) in _READERS.items() if re.match(magic, start)), None)
    if suffix == ".npz" and start.startswith(b"PK"):
        return "npy"
    if named and re.match(_LOSSY, start):
        raise InputError("it is a JPEG or GIF picture by another name; save it as a TIFF or PNG")
    if found is None and suffix in _UNSUPPORTED:
        raise InputError(f"{suffix} files are not supported; save the image as a TIFF stack")
    return found or named or "raw"


def _open_folder(folder: Path, request: Request) -> Volume:
    """A series of slices, or else the folder's one image. Stray files are ignored."""
    from meshing.readers import slices

    files = _visible_files(folder, descend=bool(request.archives))
    images = {file.relative_to(folder).as_posix(): file for file in _images(files)}
    if whole := _open_parts(folder, images, request):
        return whole
    pictures = [file for file in files if file.suffix.lower() in slices.SUFFIXES]
    found = slices.find_series(pictures, folder)
    if request.dataset in images or (not found and len(images) > 1):
        return open_volume(request.choose(images, "images"), request)
    if not found:
        if not images:
            raise InputError("it holds no image file and no TIFF, PNG or BMP slices")
        return open_volume(images.popitem()[1], request)

    longest = max(map(len, found.values()))
    rivals = {name: series for name, series in found.items() if 2 * len(series) > longest}
    series = request.choose(found if request.dataset else rivals, "series of slices")
    volume = slices.open_series(series, request)
    strays = sorted({*pictures, *images.values()} - {file for _, file in series})
    if strays and not request.dataset:
        names = ", ".join(file.name for file in strays[:3]) + (", ..." if len(strays) > 3 else "")
        volume.remarks.append(f"{len(series)} slices were read, and these were ignored: {names}")
    return volume


def _open_parts(folder: Path, images: dict[str, Path], request: Request) -> Volume | None:
    """A Zarr store within the folder, or the image that its files are Mango's blocks of."""
    if request.archives or not images:
        marks = folder.rglob("*") if request.archives else folder.glob("*.zarr/*")
        stores = zarr.top_stores(mark.relative_to(folder).as_posix() for mark in marks)
        if len(stores) > 1:
            stores = [request.choose({name: name for name in stores}, "images")]
        if stores:
            return zarr.open_volume(folder / stores[0], request)
    netcdf = all(".nc" in map(str.lower, file.suffixes) for file in images.values())
    if images and netcdf and request.dataset not in images:
        return mango.joined(list(images.values()), request, open_volume)
    return None


def _visible_files(folder: Path, descend: bool) -> list[Path]:
    files = folder.rglob("*") if descend else folder.iterdir()
    return sorted(
        file
        for file in files
        if file.is_file()
        and not any(part.startswith((".", "__MACOSX")) for part in file.relative_to(folder).parts)
    )


def _images(files: list[Path]) -> list[Path]:
    """Leaves out notes, previews beside a volume, and the data files of detached headers."""
    known = [file for file in files if file.suffix.lower() in _BY_SUFFIX]
    if any(file.suffix.lower() in _HEADERS for file in known):
        known = [f for f in known if _BY_SUFFIX[f.suffix.lower()] not in ("raw", "archives")]
    volumes = [file for file in known if _BY_SUFFIX[file.suffix.lower()] != "slices"]
    notes = re.compile("readme|licen[cs]e", re.IGNORECASE)
    others = [f for f in files if f.suffix.lower() not in _NOTES and not notes.match(f.name)]
    return volumes or known or others
