"""How well one of two fluids at rest conducts a flow or a current through the pores."""

import numpy as np
from numpy.typing import NDArray

from voxel_dg.base.errors import InputError
from voxel_dg.linalg.compiling import inline, kernel
from voxel_dg.stokes.channel import Channel, Layers
from voxel_dg.stokes.friction import Filling
from voxel_dg.stokes.network import Network
from voxel_dg.stokes.steady import SteadyFlow

#: The bound on r · M r over the flux. The relative error of a resistance is about as large.
TOLERANCE = 2e-4
# On grids so large that the time matters, a flux that is clearly below that of the full pores
# gets a looser bound. It grows as the inverse square root of the share, between these factors.
_LEAST_SLACK, _MOST_SLACK = 5, 25
_LARGE, _CLEARLY_BELOW = 10**6, 0.95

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


@kernel
def _carry(
    old_cells: NDArray, old: NDArray, cells: NDArray, x: NDArray, potential: NDArray
) -> None:
    """Copy the rows of the cells that both ascending lists hold."""
    j, last = 0, old.shape[1] - 1
    for i in range(len(cells)):
        while j < len(old_cells) and old_cells[j] < cells[i]:
            j += 1
        if j < len(old_cells) and old_cells[j] == cells[i]:
            potential[i] = old[j, last]
            for k in range(last):
                x[i, k] = old[j, k]


@kernel
def _differ(old: NDArray, new: NDArray, tolerance: float) -> bool:
    for i in range(len(old)):  # noqa: SIM110  (kernels have no generators)
        if abs(old[i] - new[i]) > tolerance * old[i]:
            return True
    return False


class _Transport:
    """What flow and conduction share: the fluid's channel, and the last solution as a start."""

    _LANES: int  # the unknowns of a cell; the last is the pressure or the potential

    def __init__(self, layers: Layers, tolerance: float | None = None) -> None:
        self._layers, self.iterations = layers, 0
        self.tolerance = tolerance or TOLERANCE
        self._cells = np.zeros(0, np.int32)
        self._parts: list[NDArray | None] = []
        self._last = np.zeros((0, self._LANES), np.float32)
        self._conductance = 0.0

    def _resistance(self, fraction: NDArray, *unresolved: NDArray | None) -> float | None:
        layers, shares = self._layers, shares_of(fraction)
        present = shares > 0
        for values in unresolved:
            if values is not None:
                present |= values > 0
        cells = layers.spanning(present)
        self.iterations = 0
        if layers.grid.comm.allreduce(len(cells)) == 0:
            return None
        parts = [None if values is None else values.take(cells) for values in (shares, *unresolved)]
        del shares, present
        if layers.grid.comm.allreduce(self._has_changed(cells, parts)):
            self._parts = []
            channel = layers.channel(cells)
            x = self._start(channel)
            self._conductance = self._solve(channel, parts, x)
            self._cells, self._parts = channel.cells, parts
            self._last = x[: channel.real].astype(np.float32)
        return 1 / self._conductance

    def _has_changed(self, cells: NDArray, parts: list) -> bool:
        """If no cell's conductance has moved by more than a share, neither has that of them all."""
        if not (self._parts and np.array_equal(self._cells, cells)):
            return True
        return any(
            old is not new if old is None or new is None else _differ(old, new, self.tolerance)
            for old, new in zip(self._parts, parts, strict=True)
        )

    def _solve(self, channel: Channel, parts: list, x: NDArray) -> float:
        raise NotImplementedError

    def _start(self, channel: Channel) -> NDArray:
        """The last solution, which is given up. New cells take the potential beside them."""
        x = np.zeros((channel.void + 1, self._LANES))
        potential = np.full(channel.void + 1, np.nan)
        _carry(self._cells, self._last, channel.cells, x, potential)
        self._cells, self._last = self._cells[:0].copy(), self._last[:0].copy()
        new = np.flatnonzero(np.isnan(potential[: channel.real]))
        progress = channel.comm.allreduce(channel.real - len(new))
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
        layers: The pores between the two ends.
        sides: "wall" for no slip on the other faces of the grid's box, or "slip" for mirrors.
        tolerance: In place of `TOLERANCE`.

    Attributes:
        full: The resistance of the full pores, if it is known. On a large grid, a fluid that
            resists far more is then solved for to two digits.

    Example:
        >>> from meshing.grid import VoxelGrid
        >>> from voxel_dg.stokes.transport import FluidFlow, Layers
        >>> slit = VoxelGrid(np.ones((1, 4, 6), bool))
        >>> round(FluidFlow(Layers(slit, 0)).resistance(np.ones(slit.size)), 2)
        1.0
    """

    _LANES = 4

    def __init__(self, layers: Layers, sides: str = "wall", tolerance: float | None = None) -> None:
        super().__init__(layers, tolerance)
        if sides not in ("wall", "slip"):
            raise InputError(f"the sides must be wall or slip, not {sides!r}")
        self._slip = sides == "slip"
        self.full: float | None = None

    def resistance(
        self,
        fraction: NDArray,
        skin: NDArray[np.float32] | None = None,
        permeability: NDArray[np.float32] | None = None,
    ) -> float | None:
        """The pressure drop across the layers for a unit flux, in voxel units. Collective.

        Args:
            fraction: The share of each owned cell that the fluid fills; 0 in microporous cells.
            skin: The transmissibility of each cell's skin for this fluid.
            permeability: That of each microporous cell for this fluid; 0 in open cells.

        Returns:
            The resistance to three digits, or None if the fluid does not join both ends.
        """
        return self._resistance(fraction, skin, permeability)

    def _solve(self, channel: Channel, parts: list, x: NDArray) -> float:
        flow, axis = SteadyFlow(channel, Filling(*parts), self._slip), channel.axis
        if not flow.resisted:
            return np.inf
        channel.halo.update(x)
        last = x[channel.outlet, :3].sum(axis=1)  # what leaves is what the last cells gain
        for a in {0, 1, 2} - {axis}:
            last -= x[channel.links[1, channel.outlet, a], a]
        x[channel.real : channel.size, axis] = last
        flux = flow.flux(x, self._allowed_error)
        self.iterations = flow.iterations
        return flux

    def _allowed_error(self, flux: float) -> float:
        share = flux * self.full if self.full else 1.0
        if share > _CLEARLY_BELOW or self._layers.grid.global_size < _LARGE:
            return self.tolerance * flux
        slack = max(share, _MOST_SLACK**-2) ** -0.5
        return self.tolerance * flux * max(slack, _LEAST_SLACK)


class Conduction(_Transport):
    """The electric current through one fluid, when the solid and the other fluid insulate.

    Args:
        layers: The pores between the two ends.
        tolerance: In place of `TOLERANCE`.

    Example:
        >>> from meshing.grid import VoxelGrid
        >>> from voxel_dg.stokes.transport import Conduction, Layers
        >>> bar = VoxelGrid(np.ones((2, 2, 6), bool))
        >>> round(Conduction(Layers(bar, 0)).resistance(np.ones(bar.size)), 2)
        1.5
    """

    _LANES = 1

    def resistance(
        self, fraction: NDArray, unresolved: NDArray[np.float32] | None = None
    ) -> float | None:
        """The drop across the layers for a unit current, in voxel units. Collective.

        Args:
            fraction: The share of each owned cell that the fluid fills; 0 in microporous cells.
            unresolved: The conductivity of each cell's skin or microporous label.

        Returns:
            The resistance to three digits, or None if the fluid does not join both ends.
        """
        return self._resistance(fraction, unresolved)

    def _solve(self, channel: Channel, parts: list, x: NDArray) -> float:
        network = Network(channel, face_conductances(channel, *parts))
        current = network.current(x[:, 0], self.tolerance)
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
