"""Which files voxel-dg wrote, so that it replaces no others.

An export, a picture or a report may lie anywhere, so it carries a seal: a last line with a digest
of all before it. A table in a run's folder has no room for one, and its digest is in the folder's
ledger. Either way, a file that the user has edited is the user's.
"""

import hashlib
import os
import re
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from voxel_dg.base.atomic import replacing, writing
from voxel_dg.base.errors import InputError
from voxel_dg.storage.migrations.files import is_unsealed_output

LEDGER = ".written"
_DIGITS = 32
_MARK = "written by voxel-dg, checksum {}"
_COMMENTS = {
    **dict.fromkeys((".html", ".htm", ".svg", ".vti"), "\n<!-- {} -->\n"),
    **dict.fromkeys((".inc", ".data"), "-- {}\n"),
    ".pdf": "% {}\n%%EOF\n",
}
_ENTRY = re.compile(rf"^(\w{{{_DIGITS}}}) (.+)$", re.MULTILINE)


@contextmanager
def publishing(path: Path, recognised: Callable[[], bool] = lambda: False) -> Iterator[Path]:
    """A scratch path for a file that the user has asked for. It is sealed and becomes `path`.

    Raises:
        InputError: If a file is there that is neither ours nor `recognised`.
    """
    check_replaceable(path, recognised)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    if not os.access(path.parent, os.W_OK | os.X_OK):
        raise InputError(f"cannot write {path}: permission denied; choose another folder")
    with replacing(path) as partial:
        partial.touch()
        yield partial
        seal = _seal(path, _digest(partial, partial.stat().st_size))
        with partial.open("ab") as file:
            file.write(seal)


def check_replaceable(path: Path, recognised: Callable[[], bool] = lambda: False) -> None:
    """Refuse a path at which the user has a file or a folder."""
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder; give the name of a file")
    if os.path.exists(path) and not (is_ours(path) or (path.is_file() and recognised())):
        raise InputError(
            f"{path} is in the way: voxel-dg did not write it, or it has been changed since; "
            "move or delete it, or choose another name"
        )


def is_ours(path: Path) -> bool:
    """Whether this is an empty file, or one that is as voxel-dg wrote it."""
    if not (path.is_file() and os.access(path, os.R_OK)):
        return False
    size = path.stat().st_size
    if size == 0 or _is_sealed(path, size):
        return True
    if digests := ledger(path.parent).get(path.name):
        return _digest(path, size) in digests
    return is_unsealed_output(path)


def write_listed(path: Path, content: bytes) -> None:
    """Write a file of a run's folder. The ledger comes first, and keeps the earlier digests."""
    with writing(path), (path.parent / LEDGER).open("a", encoding="utf-8") as file:
        file.write(f"\n{hashlib.sha256(content).hexdigest()[:_DIGITS]} {path.name}")
        file.flush()
        os.fsync(file.fileno())
    with replacing(path) as partial:
        partial.write_bytes(content)


def ledger(folder: Path) -> dict[str, set[str]]:
    """The digests that each listed file of a folder has had."""
    path = folder / LEDGER
    digests: dict[str, set[str]] = {}
    for digest, name in _ENTRY.findall(path.read_text("utf-8", "replace") if path.exists() else ""):
        digests.setdefault(Path(name).name, set()).add(digest)
    return digests


def _seal(path: Path, digest: str) -> bytes:
    """As a comment or, in binary formats, after the end of the data, where no reader looks."""
    suffix = path.suffix.lower()
    line = _COMMENTS.get(suffix, "\n{}\n").format(_MARK.format(digest)).encode()
    if suffix == ".mp4":  # a sequence of boxes, of which players skip those named "free"
        return struct.pack(">I4s", 8 + len(line), b"free") + line
    return line


def _is_sealed(path: Path, size: int) -> bool:
    start = size - len(_seal(path, "0" * _DIGITS))
    with path.open("rb") as file:
        file.seek(max(start, 0))
        ending = file.read()
    return _MARK.format("").encode() in ending and ending == _seal(path, _digest(path, start))


def _digest(path: Path, size: int) -> str:
    """Of the first `size` bytes."""
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while size > 0 and (block := file.read(min(size, 2**16))):
            digest.update(block)
            size -= len(block)
    return digest.hexdigest()[:_DIGITS]
