"""What every reader is given and returns, and the checks that they share.

A reader parses a header and returns a `Volume`. No voxel is read until its `read` is called.
"""

from __future__ import annotations

import math
import platform
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from meshing.collective import gathered
from meshing.crop import Window
from meshing.errors import InputError
from meshing.memory import memory_limit
from meshing.slabs import share

if TYPE_CHECKING:
    from mpi4py import MPI

MOST_VOXELS_IN_FILE = 2**40
MOST_VOXELS_READ = 2**33
DEFLATE_RATIO = 1032  # the most that zlib, gzip and zip can compress
_ANY_CODEC_RATIO = 2**15
_ALWAYS_PLAUSIBLE_BYTES = 2**27


@dataclass
class Request:
    """The user's options for reading a file, and what stays open until it has been read."""

    resources: ExitStack
    shape: tuple[int, ...] | None = None  # [z, y, x]
    dtype: np.dtype | None = None
    byte_order: str | None = None  # "<" or ">"
    header_bytes: int | None = None
    dataset: str | None = None
    dataset_used: bool = False
    byte_order_used: bool = False
    thresholded: bool = False  # whether the user segments it, so that its header must not
    archives: list[Path] = field(default_factory=list)  # those the file came out of
    palette: np.ndarray | None = None  # one that has shown colours, so its indices are the labels

    def choose[T](self, found: Mapping[str, T], kind: str = "arrays") -> T:
        """The one of a file's named arrays that `--dataset` names, or else its only one."""
        names = ", ".join(list(found)[:12]) + (", ..." if len(found) > 12 else "")
        if not found:
            raise InputError("it holds no 2D or 3D array of numbers")
        if self.dataset is None or self.dataset_used:
            if len(found) > 1:
                raise InputError(f"it holds several {kind} ({names}); choose one with --dataset")
            return next(iter(found.values()))
        self.dataset_used = True
        wanted = self.dataset.strip("/")
        matches = [name for name in found if name == wanted]
        matches = matches or [name for name in found if name.endswith("/" + wanted)]
        if len(matches) != 1:
            raise InputError(
                f"{self.dataset!r} does not name one of its {kind}; --dataset takes {names}"
            )
        return found[matches[0]]


@dataclass
class Volume:
    """An array in a file, not yet read.

    Attributes:
        shape: Its lengths, slowest axis first.
        read: Reads the part within a window, which has one slice per axis.
        spacing: The edges of a voxel along x, y and z, or as many of them as the file gives.
        unit: The unit of `spacing`, if the file names one.
        remarks: What the user should be warned of.
        headerless: Whether the options for raw files applied to it.
        masked: The values that mark voxels as no part of the sample.
        names: What the file calls its labels.
        padded: Whether the file holds only a box of it, and says that the rest is 0.
        incomplete: If the file holds only a box of an image of unknown size, what to do about it.
        block: Its first layer and the number of layers in all, if it is one file of several.
        streamed: Whether a part costs as much to read as all before it, so that one rank reads.
        check: Looks for signs that a window [z, y, x] would be misread, before it is read.
    """

    shape: tuple[int, ...]
    read: Callable[[Window], np.ndarray]
    spacing: Sequence[float] = ()
    unit: str | None = None
    remarks: list[str] = field(default_factory=list)
    headerless: bool = False
    masked: tuple[float, ...] = ()
    names: Mapping[int, str] = field(default_factory=dict)
    padded: bool = False
    incomplete: str = ""
    block: tuple[int, int] | None = None
    streamed: bool = False
    check: Callable[[Window], None] | None = None

    def transposed(self, order: Sequence[int] | None = None) -> Volume:
        """The same array with its axes in this order, by default reversed."""
        axes = list(reversed(range(len(self.shape))) if order is None else order)

        def read(window: Window) -> np.ndarray:
            return self.read(tuple(window[i] for i in np.argsort(axes))).transpose(axes)

        return replace(self, shape=tuple(self.shape[i] for i in axes), read=read)

    def in_three_dimensions(self) -> Volume:
        """The same array as [z, y, x]: a 2D one is a layer, and spare axes of length 1 go."""
        kept = list(range(len(self.shape)))
        for axis in [i for i in kept if self.shape[i] == 1][: max(0, len(kept) - 3)]:
            kept.remove(axis)
        if len(kept) not in (2, 3):
            raise InputError(
                f"it holds an array of shape {self.shape}; save one 2D or 3D array of voxels"
            )

        def read(window: Window) -> np.ndarray:
            parts = dict(zip(kept, window[-len(kept) :], strict=True))
            values = self.read(tuple(parts.get(i, slice(0, 1)) for i in range(len(self.shape))))
            return values.reshape([part.stop - part.start for part in window])

        return replace(self, shape=(1, *(self.shape[i] for i in kept))[-3:], read=read)


def is_image_shape(shape: Sequence[int]) -> bool:
    """Whether an array could be an image, unlike the scalars and vectors stored beside one."""
    return sum(n > 1 for n in shape) >= 2


def shape_text(shape: Sequence[int]) -> str:
    """The shape of an array in the order that users write it, x first."""
    return " x ".join(str(n) for n in reversed(shape))


def check_claim(shape: Sequence[int]) -> None:
    """Refuse a header whose shape is impossible or beyond the limit."""
    if not 0 < len(shape) <= 8 or min(shape) < 1:
        raise InputError(f"its header gives the impossible shape {tuple(shape)}; save it again")
    if math.prod(shape) > MOST_VOXELS_IN_FILE:
        raise InputError(
            f"its header claims {shape_text(shape)} voxels, above the limit of "
            f"{MOST_VOXELS_IN_FILE:,} in a file; check the header"
        )


def check_holds(claimed: int, stored: int, ratio: int | None = 1) -> None:
    """Refuse a claim that `stored` bytes cannot meet at this compression (None: of any kind)."""
    most = stored * (ratio or _ANY_CODEC_RATIO)
    if claimed > (most if ratio else max(most, _ALWAYS_PLAUSIBLE_BYTES)):
        held = f"{max(stored, 0):,}{'' if ratio == 1 else ' compressed'} bytes"
        raise InputError(
            f"its header claims {claimed:,} bytes of voxels but it holds {held}; "
            "it is truncated or the header is wrong, so copy or save it again"
        )


def check_room(shape: Sequence[int], itemsize: int, comm: MPI.Comm | None = None) -> None:
    """Refuse to read more than the limit, or than memory holds with its labels and pore mask.

    With `comm` it is collective: the limit is on a rank's layers, and the memory that of a machine.
    """
    voxels = math.prod(shape)
    if comm is not None and shape[0] >= comm.size:
        voxels = voxels // shape[0] * len(share(shape[0], comm))
    ranks = gathered(comm, (platform.node(), memory_limit(), voxels))
    needs: Counter[tuple[str, float]] = Counter()
    for name, memory, held in ranks:
        needs[name, memory] += held * (itemsize + 2)
    (_, memory), needed = max(needs.items(), key=lambda need: need[1] / need[0][1])
    if max(held for *_, held in ranks) > MOST_VOXELS_READ:
        excess = f"are above the limit of {MOST_VOXELS_READ:,} read at once"
    elif needed > memory:
        excess = f"need {needed / 1e9:.1f} GB and this machine or job has {memory / 1e9:.1f} GB"
    else:
        return
    raise InputError(f"{shape_text(shape)} voxels {excess}; read a part with --crop")


def check_numeric(dtype: np.dtype) -> None:
    """Refuse Python objects, which would have to be unpickled, and text and records."""
    if dtype.kind not in "biuf":
        what = "pickled Python objects, which are never loaded" if dtype.hasobject else dtype
        raise InputError(f"it holds {what}; save a plain array of booleans or real numbers")


def numbers[T](text: Any, kind: Callable[[Any], T], what: str) -> list[T]:
    """The numbers in a header's field."""
    try:
        return [kind(word) for word in text.split()]
    except ValueError:
        raise InputError(f"its header has {text[:60]!r} for {what}; correct the header") from None


def number[T](text: Any, kind: Callable[[Any], T], what: str) -> T:
    """The one number in a header's field."""
    found = numbers(text, kind, what)
    if len(found) != 1:
        raise InputError(f"its header has {text[:60]!r} for {what}; correct the header")
    return found[0]


def lookup[T](table: Mapping[str, T], key: str | None, what: str) -> T:
    """The meaning of a word in a header, such as the type of the voxels."""
    if key is None:
        raise InputError(
            f"its header gives no {what}; it is truncated or damaged, so save it again"
        )
    if key not in table:
        raise InputError(f"its {what} {key[:40]!r} is not supported; save it with another")
    return table[key]


@contextmanager
def damage_as_input_error(kind: str) -> Iterator[None]:
    """Around calls to a format's library, which may raise anything for a damaged file."""
    try:
        yield
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(
            f"it is truncated, damaged or not {kind} ({reason}); copy or save it again"
        ) from error
