"""Where a text header says that its voxels are: shared by MetaImage, NRRD and raw files."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath

import numpy as np

from meshing.errors import InputError
from meshing.readers import payload
from meshing.readers.volume import DEFLATE_RATIO, Request, Volume, check_claim, check_holds

_PACKINGS = {".gz": (b"\x1f\x8b", "zlib"), ".bz2": (b"BZh", "bzip2"), ".xz": (b"\xfd7zXZ", "lzma")}


@dataclass
class Layout:
    """An array in a data file.

    Attributes:
        start: Where the data start in the file.
        skip: The bytes before the first voxel, once decoded; -1 if the voxels end the data.
        encoding: "raw", "text", or a codec of `payload.decompressed`.
        remarks: What to tell a user who reads the data file by its own name.
    """

    file: Path
    shape: tuple[int, ...]
    dtype: np.dtype
    start: int = 0
    skip: int = 0
    encoding: str = "raw"
    spacing: Sequence[float] = ()
    unit: str | None = None
    remarks: Sequence[str] = ()

    def open(self, request: Request) -> Volume:
        """The array, if the file can hold it."""
        check_claim(self.shape)
        if self.skip < -1:
            raise InputError(f"its header asks to skip {self.skip} bytes; correct the header")
        volume = self._plain(request) if self.encoding == "raw" else self._encoded(request)
        return replace(volume, spacing=self.spacing, unit=self.unit, remarks=list(self.remarks))

    def _plain(self, request: Request) -> Volume:
        size = math.prod(self.shape) * self.dtype.itemsize
        stored = self.file.stat().st_size - self.start - max(self.skip, 0)
        check_holds(size, stored)
        if self.skip < 0:
            offset = self.start + stored - size
        elif stored > size + len(b"\r\n"):
            raise InputError(
                f"its header claims {size:,} bytes of voxels but {self.file.name} holds "
                f"{stored:,}; correct the shape or the type in the header"
            )
        else:
            offset = self.start + self.skip
        return payload.plain_volume(self.file, offset, self.shape, self.dtype, request)

    def _encoded(self, request: Request) -> Volume:
        data, voxels = payload.mapped(self.file), math.prod(self.shape)
        if self.encoding == "text":
            check_holds(voxels, len(data) - self.start)
            text = payload.pieces(data, self.start + max(self.skip, 0))
            decoded = payload.parsed_text(text, self.dtype)
            return payload.decoded_volume(decoded, self.shape, self.dtype, request)
        if self.encoding == "zlib":
            check_holds(voxels * self.dtype.itemsize, len(data) - self.start, DEFLATE_RATIO)
        decoded = payload.decompressed(payload.pieces(data, self.start), self.encoding)
        return payload.decoded_volume(decoded, self.shape, self.dtype, request, self.skip)


def find_data_file(header: Path, name: str, request: Request) -> Path:
    """The file that a detached header names, which may since have been packed or unpacked."""
    name = name.strip().strip('"')
    bare = PureWindowsPath(name).name
    if bare and len(os.fsencode(name)) < 250 and "\0" not in name:
        for folder in [header.parent, *(archive.parent for archive in request.archives)]:
            if (folder / name).is_file():
                return folder / name
            wanted = _unpacked_name(bare)
            for file in sorted(folder.iterdir()):
                if _unpacked_name(file.name) == wanted and file.is_file():
                    return file
    if re.search(r"%\d*d", name) or name.split()[:1] == ["LIST"]:
        raise InputError("its voxels are spread over a list of files; save them as one file")
    raise InputError(f"its data file {name[:80]!r} is missing; put it beside the header")


def packing(file: Path) -> str | None:
    """The codec that a whole file is packed with, if both its name and its first bytes say so."""
    magic, codec = _PACKINGS.get(file.suffix.lower(), (b"", None))
    with file.open("rb") as stream:
        return codec if stream.read(len(magic)) == magic else None


def was_unpacked(name: str, file: Path) -> bool:
    """Whether a header names a packed file, and the file that was found is that one unpacked."""
    return name.lower().endswith(tuple(_PACKINGS)) and file.suffix.lower() not in _PACKINGS


def _unpacked_name(name: str) -> str:
    return re.sub(r"\.(gz|bz2|xz)$", "", name.casefold())
