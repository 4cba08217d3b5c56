"""Arrays that are stored in chunks, in Zarr and HDF5: too many of them, or some that are lost."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from meshing.crop import Window
from meshing.errors import InputError
from meshing.readers.volume import shape_text

type Place = tuple[int, ...]  # of a chunk in the grid of chunks

TINY_CHUNK = 64  # voxels; each chunk costs as much to read as thousands of them
_MOST = 2**20  # chunks of any size that are read at once
_GAPS_EXAMINED = 100
_CHUNKS_SAMPLED = 16
_LEAST_BORDER = 200  # voxels around a gap, for a verdict on it
_BUILT = 0.98  # a gap with a border this full is a box in a built shape


def grid_shape(shape: Sequence[int], chunk: Sequence[int]) -> tuple[int, ...]:
    """The number of chunks along each axis."""
    return tuple(-(-length // edge) for length, edge in zip(shape, chunk, strict=True))


def check_chunks(shape: Sequence[int], chunk: Sequence[int], most_tiny: int) -> None:
    """Refuse to read a part of this shape if its chunks are too many to read in minutes."""
    count = math.prod(grid_shape(shape, chunk))
    if count > (most_tiny if math.prod(chunk) < TINY_CHUNK else _MOST):
        raise InputError(
            f"it is stored as {count:,} chunks of {shape_text(chunk)} voxels, too many to read; "
            "save it with larger chunks, such as 64 x 64 x 64"
        )


@dataclass
class Chunked:
    """An array whose missing chunks read as `fill`.

    A writer may leave out a chunk that holds only that value, and the rock around it then thins
    out towards it. Around a lost chunk the rock is as dense as elsewhere, and ends in flat faces.
    """

    shape: tuple[int, ...]
    chunk: tuple[int, ...]
    stored: set[Place]
    fill: float
    read: Callable[[Window], np.ndarray]

    def check(self, what: str) -> list[str]:
        """Refuse a lost chunk, and return a doubt if any is missing. `what` is their name."""
        total = math.prod(grid_shape(self.shape, self.chunk))
        if len(self.stored) >= total:
            return []
        missing = f"{total - len(self.stored)} of the {total} {what} are not stored"
        if lost := self._lost():
            raise InputError(
                f"{missing}, and the rock ends in flat faces around number {lost}, so that one is "
                "lost; copy the image again, or save it with its empty chunks"
            )
        return [
            f"{missing}, and were read as {self.fill}; a writer may leave out uniform ones, "
            "but so does a broken copy"
        ]

    def _lost(self) -> Place | None:
        places = sorted(self.stored)
        gaps = Counter(gap for place in places for gap in self._beside(place))
        enclosed = [
            gap for gap, sides in gaps.most_common() if sides > 1 and gap not in self.stored
        ]
        if not enclosed:
            return None
        sampled = places[:: -(-len(places) // _CHUNKS_SAMPLED)]
        usual = np.mean([self._others(self._window(place)).mean() for place in sampled])
        for gap in enclosed[:_GAPS_EXAMINED]:
            faces = [self._others(face) for face in self._border(gap)]
            border = np.concatenate(faces)
            flat = sum(face.mean() > usual / 4 for face in faces)
            if flat > 1 and border.size >= _LEAST_BORDER and usual / 2 < border.mean() < _BUILT:
                return gap
        return None

    def _beside(self, place: Place) -> Iterator[Place]:
        for axis, count in enumerate(grid_shape(self.shape, self.chunk)):
            for index in place[axis] - 1, place[axis] + 1:
                if 0 <= index < count:
                    yield (*place[:axis], index, *place[axis + 1 :])

    def _window(self, place: Place) -> Window:
        spans = zip(place, self.chunk, self.shape, strict=True)
        return tuple(slice(i * edge, min((i + 1) * edge, length)) for i, edge, length in spans)

    def _border(self, gap: Place) -> Iterator[Window]:
        """The layers of the stored chunks that touch a gap."""
        for place in self.stored.intersection(self._beside(gap)):
            axis = int(np.flatnonzero(np.subtract(place, gap))[0])
            window = self._window(place)
            at = window[axis].start if place[axis] > gap[axis] else window[axis].stop - 1
            yield (*window[:axis], slice(at, at + 1), *window[axis + 1 :])

    def _others(self, window: Window) -> np.ndarray:
        values = self.read(window).ravel()
        return ~np.isnan(values) if self.fill != self.fill else values != self.fill
