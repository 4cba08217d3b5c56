"""Arrays [z, y, x] that are spread over the ranks, each of which holds a run of layers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from mpi4py import MPI

_TAG = 7042


def flat_axis(shape: Sequence[int]) -> int | None:
    """The axis (0 is x) across which an array `[z, y, x]` is one layer of voxels, if any is.

    Such an array is a planar problem, and its two faces across that axis are no walls.
    """
    return next((2 - index for index, length in enumerate(shape) if length == 1), None)


def share(layers: int, comm: MPI.Comm | None) -> range:
    """This rank's part of so many layers."""
    rank, ranks = (0, 1) if comm is None else (comm.rank, comm.size)
    return range(layers * rank // ranks, layers * (rank + 1) // ranks)


class Slabs:
    """One array, cut along z. Methods are collective, and no message is larger than a layer.

    Args:
        local: This rank's layers, at least one. They follow those of the rank before.
        comm: The ranks. With None, `local` is the whole array and nothing is ever sent.

    Attributes:
        layers: Where `local` lies in the whole.
        shape: That of the whole.
    """

    def __init__(self, local: NDArray, comm: MPI.Comm | None = None) -> None:
        self.local, self.comm = local, None if comm is None or comm.size == 1 else comm
        self.rank = 0 if self.comm is None else self.comm.rank
        self._cuts = [0, *accumulate(self.gather(len(local)))]
        self.layers = range(*self._cuts[self.rank : self.rank + 2])
        self.shape = (self._cuts[-1], *local.shape[1:])
        self.size = int(np.prod(self.shape))

    def like(self, local: NDArray) -> Slabs:
        """Another array on the same ranks."""
        return Slabs(local, self.comm)

    def own(self, whole: NDArray) -> NDArray:
        """This rank's layers of an array of the same shape that it has whole. Nothing is sent."""
        return whole[self.layers.start : self.layers.stop]

    def span(self, values: NDArray) -> tuple[float, float]:
        """The least and the greatest of all ranks' values; infinite if there are none."""
        mine = (values.min(), values.max()) if values.size else (np.inf, -np.inf)
        lows, highs = np.array(self.gather(mine), float).T
        return float(lows.min()), float(highs.max())

    def gather[T](self, value: T) -> list[T]:
        """Every rank's value, in the order of their layers."""
        return [value] if self.comm is None else self.comm.allgather(value)

    def sum(self, value: Any) -> Any:
        """The sum of every rank's number or small array."""
        return value if self.comm is None else self.comm.allreduce(value)

    def count(self, window: tuple[slice, ...] = (slice(None),)) -> int:
        """The voxels that are not zero, of all or within a window."""
        return self.sum(int(np.count_nonzero(self.within(window))))

    def within(self, window: tuple[slice, ...]) -> NDArray:
        """This rank's layers of a window, which may be none. Nothing is sent."""
        start, stop, _ = window[0].indices(self.shape[0])
        first = self.layers.start
        return self.local[(slice(max(start - first, 0), max(stop - first, 0)), *window[1:])]

    def box(self, window: tuple[slice, ...]) -> NDArray:
        """A window of the whole, cut off at its sides. Each rank asks for one of its own."""
        window = (*window, slice(None), slice(None))[:3]
        spans = [range(n)[part] for part, n in zip(window, self.shape, strict=True)]
        if self.comm is None:
            return self.local[window]
        box = np.empty([len(span) for span in spans], self.local.dtype)
        depths = enumerate(spans[0] if box.size else ())
        requests = [self.comm.Irecv(_bytes(box[i]), self._holder(z), _TAG) for i, z in depths]
        # All receives are posted once the windows are known, so that sends may block.
        for rank, wanted in enumerate(self.gather(window)):
            for layer in self.within(wanted):
                if layer.size:
                    self.comm.Send(_bytes(np.ascontiguousarray(layer)), rank, _TAG)
        for request in requests:
            request.Wait()
        return box

    def with_margin(self, layers: int) -> tuple[NDArray, slice]:
        """This rank's layers with up to so many on each side, and where its own lie in them."""
        low = max(self.layers.start - layers, 0)
        own = slice(self.layers.start - low, self.layers.stop - low)
        return self.box((slice(low, self.layers.stop + layers),)), own

    def at(self, zyx: Sequence[NDArray]) -> NDArray:
        """The values at these indices along z, y and x, which should lie close together."""
        box, places = self._around(zyx)
        return box[places]

    def take(self, zyx: Sequence[NDArray]) -> NDArray:
        """The array of all combinations of these indices along z, y and x."""
        box, (z, y, x) = self._around(zyx)
        return box.take(z, 0).take(y, 1).take(x, 2)

    def widths(self, axis: int | None, before: int, after: int) -> list[tuple[int, int]]:
        """What `numpy.pad` must add to `local` to lengthen the whole along an axis (0 is x)."""
        first, last = self.layers.start == 0, self.layers.stop == self.shape[0]
        ends = [(before * first, after * last), (before, after), (before, after)]
        return [end if a == axis else (0, 0) for a, end in zip((2, 1, 0), ends, strict=True)]

    def extended(self, axis: int | None, before: int, after: int) -> Slabs:
        """With so many copies of each end face along an axis (0 is x)."""
        return self.like(np.pad(self.local, self.widths(axis, before, after), "edge"))

    def count_layers(self, axis: int, layers: range) -> int:
        """The voxels that are not zero in some layers along an axis (0 is x)."""
        return self.count((slice(None),) * (2 - axis) + (slice(layers.start, layers.stop),))

    def stream(self) -> Iterator[NDArray]:
        """On rank 0, every layer in turn. All ranks must run it to its end; others get none."""
        for z in range(self.shape[0]):
            holder = self._holder(z)
            if self.rank == holder == 0:
                yield self.local[z]
            elif self.comm is not None and self.rank == 0:
                layer = np.empty(self.shape[1:], self.local.dtype)
                self.comm.Recv(_bytes(layer), holder, _TAG)
                yield layer
            elif self.comm is not None and self.rank == holder:
                layer = np.ascontiguousarray(self.local[z - self.layers.start])
                self.comm.Ssend(_bytes(layer), 0, _TAG)

    def _around(self, zyx: Sequence[NDArray]) -> tuple[NDArray, tuple[NDArray, ...]]:
        """The smallest box that holds these indices, and their places in it."""
        window = [slice(int(i.min()), int(i.max()) + 1) if i.size else slice(0, 0) for i in zyx]
        places = tuple(index - part.start for index, part in zip(zyx, window, strict=True))
        return self.box(tuple(window)), places

    def _holder(self, z: int) -> int:
        return int(np.searchsorted(self._cuts, z, side="right")) - 1


#: An array that every rank has whole, or one that is spread.
type Voxels = NDArray | Slabs


def as_slabs(array: Voxels) -> Slabs:
    """Slabs as they are, and an array that every rank has as one slab."""
    return array if isinstance(array, Slabs) else Slabs(array)


def _bytes(layer: NDArray) -> NDArray[np.uint8]:
    return layer.reshape(-1).view(np.uint8)
