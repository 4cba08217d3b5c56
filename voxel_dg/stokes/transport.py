"""How well one of two fluids at rest conducts a flow or a current through the pores."""

import numpy as np
from numpy.typing import NDArray

from meshing.grid import VoxelGrid
from voxel_dg.base.errors import InputError
from voxel_dg.linalg.compiling import inline, kernel
from voxel_dg.stokes.channel import Channel, spanning_cells
from voxel_dg.stokes.friction import Filling
from voxel_dg.stokes.network import Network
from voxel_dg.stokes.steady import SteadyFlow

#: The bound on r · M r over the flux. The relative error of a resistance is about as large.
TOLERANCE = 2e-4

# The fraction in a cell whose centre lies half a voxel outside a flat interface, so that the
# interface just misses the cell: H(-1/2). From there to H(1/2), H is linear to 0.02 voxels.
_TAIL = 1 / 3 - 3**0.5 / (4 * np.pi)
# Smaller shares are left out. That moves an interface by less than the line above does.
_LEAST_SHARE = 0.02


def shares_of(fraction: NDArray) -> NDArray[np.float32]:
    """The part of each cell that lies on the fluid's side of a sharp interface."""
    shares = np.subtract(fraction, _TAIL, dtype=np.float32)
    shares *= 1 / (1 - 2 * _TAIL)
    shares *= shares >= _LEAST_SHARE
    return np.minimum(shares, 1, out=shares)


@kernel
def _spread(links: NDArray, rows: NDArray, values: NDArray) -> int:
    """Give these rows the mean of their known neighbours. Returns how many are left, in front."""
    left, void = 0, len(values) - 1
    for i in rows:
        total, count = 0.0, 0
        for side in range(2):
            for axis in range(3):
                j = links[side, i, axis]
                if j != void and not np.isnan(values[j]):
                    total, count = total + values[j], count + 1
        if count:
            values[i] = total / count
        else:
            rows[left] = i
            left += 1
    return left


@inline
def _harmonic(a: np.float32, b: np.float32) -> np.float32:
    return np.float32(2) * a * (b / (a + b)) if a + b > 0 else np.float32(0)


@kernel
def _face_conductances(low: NDArray, shares: NDArray, totals: NDArray, out: NDArray) -> None:
    for i in range(len(low)):
        for axis in range(3):
            j = low[i, axis]
            resolved = np.sqrt(shares[i] * shares[j]) - _harmonic(shares[i], shares[j])
            out[i, axis] = max(resolved, np.float32(0)) + _harmonic(totals[i], totals[j])


class _Transport:
    """What flow and conduction share: the fluid's channel, and the last solution as a start."""

    _LANES: int  # the unknowns of a cell; the last is the pressure or the potential

    def __init__(self, grid: VoxelGrid, axis: int) -> None:
        self._grid, self._axis, self.iterations = grid, axis, 0
        self._layers, self._had = range(0), np.zeros(grid.size, bool)
        self._last = np.zeros((0, self._LANES), np.float32)

    def _resistance(
        self, fraction: NDArray, layers: range, *unresolved: NDArray | None
    ) -> float | None:
        grid, shares = self._grid, shares_of(fraction)
        if layers.step != 1 or not 0 <= layers.start < layers.stop <= grid.shape[2 - self._axis]:
            raise InputError(f"the layers must be consecutive and within the grid, not {layers}")
        present = shares > 0
        for values in unresolved:
            if values is not None:
                present |= values > 0
        cells = spanning_cells(grid, self._axis, layers, present)
        if grid.comm.allreduce(len(cells)) == 0:
            return None
        channel = Channel(grid, self._axis, layers, cells)
        parts = [None if values is None else values[cells] for values in (shares, *unresolved)]
        x, has = self._start(channel, cells), np.zeros(grid.size, bool)
        has[cells] = True
        del cells
        conductance = self._solve(channel, parts, x)
        self._layers, self._had, self._last = layers, has, x[: channel.real].astype(np.float32)
        return 1 / conductance

    def _solve(self, channel: Channel, parts: list, x: NDArray) -> float:
        raise NotImplementedError

    def _start(self, channel: Channel, cells: NDArray) -> NDArray:
        """The last solution, which is given up. New cells take the potential beside them."""
        known = self._had[cells] & (channel.layers == self._layers)
        x = np.zeros((channel.void + 1, self._LANES))
        x[: channel.real][known] = self._last[
            (np.cumsum(self._had, dtype=np.int32) - 1)[cells[known]]
        ]
        self._layers, self._last = range(0), self._last[:0].copy()
        potential = np.full(channel.void + 1, np.nan)
        np.copyto(potential[: channel.real], x[: channel.real, -1], where=known)
        new, progress = np.flatnonzero(~known), channel.total(known)
        while progress:
            channel.halo.update(potential)
            left = _spread(channel.links, new, potential)
            new, progress = new[:left][::-1].copy(), channel.comm.allreduce(len(new) - left)
        potential[new] = channel.linear_drop(new)
        x[: channel.real, -1] = potential[: channel.real]
        return x


class FluidFlow(_Transport):
    """The Stokes flow of one fluid, with no slip on the solid or on the other fluid.

    Each solve starts from the last one, so keep one of these for each fluid.

    Args:
        grid: The pores.
        axis: The direction of the flow; 0 is x.
        sides: "wall" for no slip on the other faces of the grid's box, or "slip" for mirrors.

    Example:
        >>> from meshing.grid import VoxelGrid
        >>> from voxel_dg.stokes.transport import FluidFlow
        >>> slit = VoxelGrid(np.ones((1, 4, 6), bool))
        >>> round(FluidFlow(slit, 0).resistance(np.ones(slit.size), range(6)), 2)
        1.0
    """

    _LANES = 4

    def __init__(self, grid: VoxelGrid, axis: int, sides: str = "wall") -> None:
        super().__init__(grid, axis)
        if sides not in ("wall", "slip"):
            raise InputError(f"the sides must be wall or slip, not {sides!r}")
        self._slip = sides == "slip"

    def resistance(
        self,
        fraction: NDArray,
        layers: range,
        skin: NDArray[np.float32] | None = None,
        permeability: NDArray[np.float32] | None = None,
    ) -> float | None:
        """The pressure drop across the layers for a unit flux, in voxel units. Collective.

        Args:
            fraction: The share of each owned cell that the fluid fills; 0 in microporous cells.
            layers: The layers along the axis, whose two outer faces are the ends.
            skin: The transmissibility of each cell's skin for this fluid.
            permeability: That of each microporous cell for this fluid; 0 in open cells.

        Returns:
            The resistance to three digits, or None if the fluid does not join both ends.
        """
        return self._resistance(fraction, layers, skin, permeability)

    def _solve(self, channel: Channel, parts: list, x: NDArray) -> float:
        flow, axis = SteadyFlow(channel, Filling(*parts), self._slip), channel.axis
        if not flow.resisted:
            return np.inf
        channel.halo.update(x)
        last = x[channel.outlet, :3].sum(axis=1)  # what leaves is what the last cells gain
        for a in {0, 1, 2} - {axis}:
            last -= x[channel.links[1, channel.outlet, a], a]
        x[channel.real : channel.size, axis] = last
        flux = flow.flux(x, TOLERANCE)
        self.iterations = flow.iterations
        return flux


class Conduction(_Transport):
    """The electric current through one fluid, when the solid and the other fluid insulate.

    Args:
        grid: The pores.
        axis: The direction of the current; 0 is x.

    Example:
        >>> from meshing.grid import VoxelGrid
        >>> from voxel_dg.stokes.transport import Conduction
        >>> bar = VoxelGrid(np.ones((2, 2, 6), bool))
        >>> round(Conduction(bar, 0).resistance(np.ones(bar.size), range(6)), 2)
        1.5
    """

    _LANES = 1

    def resistance(
        self, fraction: NDArray, layers: range, unresolved: NDArray[np.float32] | None = None
    ) -> float | None:
        """The drop across the layers for a unit current, in voxel units. Collective.

        Args:
            fraction: The share of each owned cell that the fluid fills; 0 in microporous cells.
            layers: The layers along the axis, whose two outer faces are the ends.
            unresolved: The conductivity of each cell's skin or microporous label.

        Returns:
            The resistance to three digits, or None if the fluid does not join both ends.
        """
        return self._resistance(fraction, layers, unresolved)

    def _solve(self, channel: Channel, parts: list, x: NDArray) -> float:
        network = Network(channel, face_conductances(channel, *parts))
        current = network.current(x[:, 0], TOLERANCE)
        self.iterations = network.iterations
        return current


def face_conductances(
    channel: Channel, shares: NDArray, unresolved: NDArray | None = None
) -> NDArray[np.float32]:
    """Those of the forms of conduction for each low face, `[row, axis]`, with the ghost rows."""
    totals = channel.ghosted(shares if unresolved is None else shares + unresolved)
    conductance = np.zeros((channel.void + 1, 3), np.float32)
    _face_conductances(channel.links[0], channel.ghosted(shares), totals, conductance)
    conductance[channel.inlet, channel.axis] = 2 * totals[channel.inlet]
    conductance[channel.real : channel.size, channel.axis] = 2 * totals[channel.outlet]
    channel.halo.update(conductance)
    return conductance
