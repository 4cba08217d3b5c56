"""A file that several ranks read together: each its own layers, or all through rank 0."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from meshing.collective import collected, on_all, on_root
from meshing.cores import Sections, join_sections, section_pieces
from meshing.crop import Window, window_shape
from meshing.errors import InputError
from meshing.readers.colour import check_same_type
from meshing.readers.volume import Request, Volume, check_room
from meshing.slabs import Slabs, share

if TYPE_CHECKING:
    from mpi4py import MPI

_SLAB_VOXELS = 2**27  # read at once by all ranks together, in a pass through a whole file
_TAG = 7044


class Source:
    """An open file of three dimensions. Methods are collective, and fail on all ranks alike.

    Args:
        open_volume: Opens it on this rank. If it is streamed, only rank 0 does.
        request: The options that it is opened with.
        comm: Several ranks, or None.

    Attributes:
        volume: What its header says.
        request: The options, and what reading has found out so far.
    """

    def __init__(
        self, open_volume: Callable[[], Volume], request: Request, comm: MPI.Comm | None
    ) -> None:
        self.request, self._comm = request, comm
        self._rank, self._ranks = (0, 1) if comm is None else (comm.rank, comm.size)
        own = on_all(comm, lambda: open_volume() if self._rank == 0 else None)
        header = on_root(comm, lambda: own and replace(own, read=_unopened, check=None))
        assert header is not None
        self.volume = on_all(comm, lambda: own or (header if header.streamed else open_volume()))

    def read(self, window: Window) -> Slabs:
        """The values in a window. If it has fewer layers than ranks, each rank gets them all."""
        shape = window_shape(window)
        check_room(shape, 1, self._comm)
        on_root(self._comm, lambda: self.volume.check and self.volume.check(window))
        if shape[0] < self._ranks:
            values = Slabs(self.peek(window))
        else:
            values = Slabs(self._own_layers(window), self._comm)
        dtype, asked = values.local.dtype, self.request.dtype
        types = values.gather((window[0].start + values.layers.start, dtype))
        for z, other in types:
            check_same_type(z, other, types[0][1])
        if asked is not None and asked.name != dtype.name:
            raise InputError(f"its header says {dtype.name}; leave out --dtype")
        self.volume.remarks[:] = on_root(self._comm, lambda: list(self.volume.remarks))
        return values

    def peek(self, window: Window) -> np.ndarray:
        """The values in a window, on every rank."""
        return on_root(self._comm, lambda: np.ascontiguousarray(self.volume.read(window)))

    def sections(self) -> list[Sections]:
        """On rank 0, the sections of the whole file, which take a pass through it."""
        shape = nz, ny, nx = self.volume.shape
        layers = share(nz, self._comm)
        if self.volume.streamed:
            layers = range(nz if self._rank == 0 else 0)
        step = max(1, _SLAB_VOXELS // (ny * nx * self._ranks))
        slabs = (
            self.volume.read((slice(z, min(z + step, layers.stop)), slice(0, ny), slice(0, nx)))
            for z in layers[::step]
        )
        pieces = on_all(self._comm, lambda: section_pieces(slabs, shape, layers.start))
        return join_sections(collected(self._comm, pieces), shape)

    def _own_layers(self, window: Window) -> np.ndarray:
        if self._comm is None:
            return self.volume.read(window)
        voxel = self.peek(tuple(slice(part.start, part.start + 1) for part in window))
        check_room(window_shape(window), voxel.itemsize, self._comm)
        values = self._share(window, self._comm)
        # Colours in any layer turn the labels of all layers from greys to the palette's indices.
        palettes = [p for p in self._comm.allgather(self.request.palette) if p is not None]
        if not palettes:
            return values
        del values
        self.request.palette = palettes[0]
        return self._share(window, self._comm)

    def _share(self, window: Window, comm: MPI.Comm) -> np.ndarray:
        layers = range(window[0].start, window[0].stop)
        own = layers[(mine := share(len(layers), comm)).start : mine.stop]
        part = (slice(own.start, own.stop), *window[1:])
        if not self.volume.streamed:
            return on_all(comm, lambda: self.volume.read(part))
        # Rank 0 takes its own share last, so that it never holds two.
        parts = comm.allgather(part)
        shares = {r: self._passed_on(parts[r], r, comm) for r in (*range(1, comm.size), 0)}
        values = shares[comm.rank]
        assert values is not None
        return values

    def _passed_on(self, part: Window, rank: int, comm: MPI.Comm) -> np.ndarray | None:
        """Rank 0 reads a part for that rank, which alone keeps it."""
        values = on_all(comm, lambda: self.volume.read(part) if comm.rank == 0 else None)
        dtype = comm.bcast(None if values is None else values.dtype)
        if values is not None and rank != 0:
            for layer in values:
                comm.Ssend(np.ascontiguousarray(layer).view(np.uint8), rank, _TAG)
            return None
        if comm.rank == rank != 0:
            values = np.empty(window_shape(part), dtype)
            for layer in values:
                comm.Recv(layer.view(np.uint8), 0, _TAG)
        return values


def _unopened(window: Window) -> np.ndarray:
    raise RuntimeError("only rank 0 has opened this file")
