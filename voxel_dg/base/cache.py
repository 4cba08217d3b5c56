"""The folder of compiled things, which any number of processes may share."""

import contextlib
import os
from pathlib import Path

from voxel_dg.base.atomic import replacing


def cache_folder() -> Path:
    """`$XDG_CACHE_HOME/voxel-dg`. It may not exist, and may be deleted at any time."""
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "voxel-dg"


def keep(path: Path, content: bytes) -> None:
    """Store a file whole or not at all. A read-only or full disk costs time, nothing else."""
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as partial:
            partial.write_bytes(content)
