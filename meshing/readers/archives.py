"""Unpacks gzip, bzip2, xz, tar and zip files into a temporary folder, and nowhere else."""

import copy
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import IO

from meshing.errors import InputError
from meshing.readers import payload
from meshing.readers.scratch import scratch_folder
from meshing.readers.volume import DEFLATE_RATIO, Request, check_holds, damage_as_input_error

MOST_MEMBERS = 100_000
MOST_NESTED = 4
CODECS = {b"\x1f\x8b\x08": "zlib", b"BZh": "bzip2", b"\xfd7zXZ": "lzma"}
_DEFLATE64 = 9
_DEFLATE64_PIECE = 2**11  # bytes, which can unpack to 60 MB
_SLACK = 2**23  # bytes that a file may exceed its declared size by, so that a reader can say more
_WIDEST_VOXEL = 8  # bytes; the header that gives a member's type may not be unpacked yet
# Where no size is declared, so much is unpacked, or else so many times the size of the archive.
_ALWAYS_UNPACKED, _HIGHEST_RATIO = 2**27, 4096
_INNER_SUFFIX = {".gz": "", ".gzip": "", ".bz2": "", ".xz": "", ".tgz": ".tar"}


def unpack(path: Path, request: Request, declared: Callable[[Path], int | None]) -> Path:
    """Take off one layer of packing. Returns the file, or the folder of files, that was inside.

    `declared` gives the size that a file should have from its start, if that is known.
    """
    if len(request.archives) >= MOST_NESTED:
        raise InputError(f"it is packed more than {MOST_NESTED} times over; unpack it yourself")
    request.archives.append(path)
    folder = request.resources.enter_context(scratch_folder())
    plausible = max(_ALWAYS_UNPACKED, _HIGHEST_RATIO * request.archives[0].stat().st_size)
    writer = _Writer(declared, plausible)
    data = payload.mapped(path)
    for magic, codec in CODECS.items():
        if data[: len(magic)] == magic:
            suffix = _INNER_SUFFIX.get(path.suffix.lower(), "")
            inner = folder / (path.stem + suffix)
            writer.write(inner, payload.decompressed(payload.pieces(data), codec), 1)
            return inner
    with damage_as_input_error("an archive"):
        members = _zip_members(path) if data[:2] == b"PK" else _tar_members(path)
        for name, contents in members:
            writer.write(_inside(folder, name), contents, _WIDEST_VOXEL)
    return folder


def _zip_members(path: Path) -> Iterator[tuple[str, Iterator[bytes]]]:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        if any(member.flag_bits & 1 for member in members):
            raise InputError("it is locked with a password; unpack it yourself")
        _check_members([member.file_size for member in members])
        deflated = sum(m.file_size for m in members if m.compress_type <= zipfile.ZIP_DEFLATED)
        check_holds(deflated, path.stat().st_size, DEFLATE_RATIO)
        for member in members:
            if member.compress_type == _DEFLATE64:
                yield member.filename, _inflated64(archive, member)
                continue
            try:
                stream = archive.open(member)
            except NotImplementedError:
                raise InputError(
                    f"its zip method {member.compress_type} is not supported; unpack it yourself"
                ) from None
            yield member.filename, _pieces(stream)


def _inflated64(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    """A member that Windows packed with Deflate64. zipfile gives its bytes if told it is stored."""
    from inflate64 import Inflater

    packed = copy.copy(member)
    packed.compress_type, packed.file_size = zipfile.ZIP_STORED, member.compress_size
    del packed.CRC
    inflater, size, checksum = Inflater(), 0, 0
    for piece in map(inflater.inflate, _pieces(archive.open(packed), _DEFLATE64_PIECE)):
        size, checksum = size + len(piece), zlib.crc32(piece, checksum)
        if size > member.file_size:
            break
        yield piece
    if (size, checksum) != (member.file_size, member.CRC):
        raise ValueError(f"{member.filename} fails its checksum")


def _pieces(stream: IO[bytes], size: int = payload.PIECE_BYTES) -> Iterator[bytes]:
    with stream:
        while piece := stream.read(size):
            yield piece


def _tar_members(path: Path) -> Iterator[tuple[str, Iterator[bytes]]]:
    """Regular files only: links and devices are never made."""
    with tarfile.open(path, "r:") as archive:
        members = [member for member in archive if member.isfile()]
        if path.stat().st_size < archive.offset + tarfile.BLOCKSIZE:
            raise EOFError("the mark that ends a tar file is missing")
        _check_members([member.size for member in members])
        for member in members:
            if stream := archive.extractfile(member):
                yield member.name, _pieces(stream)


def _check_members(sizes: list[int]) -> None:
    if len(sizes) > MOST_MEMBERS:
        raise InputError(f"it holds more than {MOST_MEMBERS:,} files; unpack the image yourself")
    payload.check_unpacked_size(sum(sizes))


def _inside(folder: Path, name: str) -> Path:
    """A member's place in the folder, with every part of its name that leads out of it dropped."""
    written = PureWindowsPath(name)
    parts = [part for part in written.parts if part not in (written.anchor, "..")]
    return folder.joinpath(*parts or ["unnamed"])


class _Writer:
    """Writes the files of one archive, and stops at a size that they should not have."""

    def __init__(self, declared: Callable[[Path], int | None], plausible: int) -> None:
        self._declared = declared
        self._left = min(plausible, payload.MOST_UNPACKED_BYTES)  # for files of unknown size

    def write(self, target: Path, contents: Iterable[bytes], leeway: int) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        size, asked = None, False
        with target.open("wb") as file:
            for piece in contents:
                file.write(piece)
                if file.tell() > _SLACK and not asked:
                    file.flush()
                    size, asked = self._size(target), True
                if size is not None and file.tell() > leeway * size + _SLACK:
                    raise InputError(_beyond(target.name, size))
                if size is None and file.tell() > self._left:
                    raise InputError(
                        "it unpacks to thousands of times its size, or to over "
                        f"{payload.MOST_UNPACKED_BYTES:,} bytes; if so, unpack it yourself"
                    )
            self._left -= file.tell() if size is None else 0

    def _size(self, start: Path) -> int | None:
        size = None
        with suppress(InputError):  # Its reader will say what is wrong.
            size = self._declared(start)
        if size is None:
            self._check_last_member(start)
        else:
            payload.check_unpacked_size(size)
        return size

    def _check_last_member(self, start: Path) -> None:
        """If a tar file is being unpacked, judge the member that has begun by its first bytes."""
        with suppress(tarfile.TarError), tarfile.open(start, "r:") as archive:
            member = next((m for m in archive if m.size > _SLACK and m.isfile()), None)
            if member is None:
                return
            with scratch_folder() as folder, start.open("rb") as stream:
                stream.seek(member.offset_data)
                head = folder / _inside(folder, member.name).name
                head.write_bytes(stream.read(payload.PIECE_BYTES))
                size = self._size(head)
            if size is not None and member.size > _WIDEST_VOXEL * size + _SLACK:
                raise InputError(_beyond(head.name, size))


def _beyond(name: str, size: int) -> str:
    return (
        f"{name} unpacks to far more than the {size:,} bytes that its shape and type come to; "
        "correct these in its name or header, or give --shape and --dtype"
    )
