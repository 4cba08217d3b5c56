"""Writing pictures and movies, whole or not at all, and over no file of the user's."""

import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

import numpy as np
import PIL.Image
from numpy.typing import NDArray

from meshing.errors import InputError
from voxel_dg.storage.ownership import check_replaceable, publishing

FRAMES_PER_SECOND = 8

Pixels = NDArray[np.uint8]


def is_root() -> bool:
    """Whether this process is the one that writes and prints. Does not start MPI."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi is None or not mpi.Is_initialized() or mpi.COMM_WORLD.rank == 0


def picture_path(name: str | Path) -> Path:
    """The path of a screenshot, checked before anything is drawn."""
    path = Path(name).expanduser()
    if path.suffix.lower() not in (".png", ".jpg", ".jpeg", ".tif", ".tiff"):
        raise InputError(f"cannot save a screenshot as {name}: end the name in .png, .jpg or .tif")
    check_replaceable(path)
    return path


def movie_path(name: str | Path) -> Path:
    """The path of a movie, checked before anything is drawn."""
    path = Path(name).expanduser()
    if path.suffix.lower() not in (".gif", ".mp4"):
        raise InputError(f"cannot save a movie as {name}: end the name in .gif or .mp4")
    if path.suffix.lower() == ".mp4" and not shutil.which("ffmpeg"):
        raise InputError("an .mp4 movie needs ffmpeg (apt-get install ffmpeg); a .gif does not")
    check_replaceable(path)
    return path


def write_picture(path: Path, pixels: Pixels) -> None:
    with publishing(path) as draft:
        PIL.Image.fromarray(pixels).save(
            draft, PIL.Image.registered_extensions()[path.suffix.lower()], quality=92
        )


def write_movie(path: Path, frames: Iterable[Pixels]) -> None:
    with publishing(path) as draft:
        (_write_gif if path.suffix.lower() == ".gif" else _write_mp4)(draft, iter(frames))


def _write_gif(path: Path, frames: Iterator[Pixels]) -> None:
    pictures = (PIL.Image.fromarray(frame) for frame in frames)
    duration = 1000 / FRAMES_PER_SECOND
    next(pictures).save(
        path, "GIF", save_all=True, append_images=pictures, duration=duration, loop=0
    )


def _write_mp4(path: Path, frames: Iterator[Pixels]) -> None:
    first = next(frames)
    height, width, _ = first.shape
    source = f"-f rawvideo -pix_fmt rgb24 -s {width}x{height} -r {FRAMES_PER_SECOND} -i -"
    # Most players take only yuv420p, which needs an even width and height.
    target = "-vf pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white -pix_fmt yuv420p -f mp4"
    command = [*f"ffmpeg -y -loglevel fatal {source} {target}".split(), f"file:{path}"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as encoder:
        assert encoder.stdin is not None
        with suppress(BrokenPipeError):
            for frame in chain([first], frames):
                encoder.stdin.write(frame.tobytes())
        complaint = encoder.communicate()[1].decode(errors="replace").strip()
    if encoder.returncode:
        raise OSError(f"ffmpeg failed ({complaint or encoder.returncode}); a .gif needs no ffmpeg")
