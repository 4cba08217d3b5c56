"""The two fluids in a plug, brought to rest at one capillary pressure after another."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from voxel_dg.equilibrium import descent
from voxel_dg.equilibrium.descent import LEVELS, VOLUME_UNITS, VOLUMES
from voxel_dg.equilibrium.inventory import Inventory
from voxel_dg.equilibrium.motion import Motion, Rounds
from voxel_dg.equilibrium.plug import INLET, OUTLET, Plug
from voxel_dg.equilibrium.pump import Pump, Reading
from voxel_dg.equilibrium.sweeps import ROUND
from voxel_dg.equilibrium.walls import aged_walls
from voxel_dg.physics.two_fluids import TwoFluids
from voxel_dg.subvoxel.continua import History
from voxel_dg.subvoxel.skin import Skin

_SWEEPS_PER_VOXEL = 2000  # of the plug's longest side, after which a level counts as unsettled
_FIRST_LOOK, _LONGEST_WAIT = 64, 512  # sweeps before the caller is asked whether to go on
_NUDGE = 1e-3  # of the pressure, to find how the fluids below the voxel answer it
_SMOOTH = Skin(0.0)
_FRACTIONS = np.roll(np.append(VOLUMES / VOLUME_UNITS, 0), -LEVELS).astype(np.float32)

#: Is asked now and then, on all ranks, and ends a descent if true.
type GiveUp = Callable[[], bool]


def oil_fraction(state: NDArray[np.int8]) -> NDArray[np.float32]:
    """The share of oil in each open cell of a stored state; 1 in microporous ones it entered."""
    return _FRACTIONS[state.view(np.uint8)]


def _never() -> bool:
    return False


class Equilibrium:
    """Starts full of water, with oil in the inlet's plate. Methods are collective.

    Pressures are oil minus water, in tension / voxel. Arrays have a value for each cell of the
    plug's grid. Volumes are `[layer, quadrant]` in the image, and count the skin and the
    microporous labels.

    Args:
        plug: The sample.
        wall: The wall term in primary drainage; see `Plug.wall`.
        skin: That of the solid walls. With none, water always drains and oil passes no wall.

    Attributes:
        state: The accepted c, as whole numbers up to `descent.LEVELS`. It is `LEVELS` in the
            microporous cells that oil has ever entered.
        continua: What the cells hold below the voxel.
        pore_volumes: Those of both fluids together.
        mean_cosine: Of the angle in primary drainage, over the wall area.
        sweeps: Those of the last descent.
    """

    def __init__(self, plug: Plug, wall: NDArray, skin: Skin = _SMOOTH) -> None:
        self.plug, self.grid = plug, plug.grid
        self.continua = plug.continua(skin)
        self.state = np.where(plug.marks & INLET, np.int8(LEVELS), np.int8(-LEVELS))
        self.state[~self.continua.open] = -LEVELS
        self._start = self.state[plug.open_cells]
        self._accepted = History()
        self._motion = Motion(plug, wall, self._start)
        self._sweeps, self._invasion = self._motion.sweeps, self._motion.invasion
        self._inventory = Inventory(plug, skin)
        self._layers: dict[int, tuple[NDArray, NDArray]] = {}
        self.pore_volumes = self._inventory.pores(self._invasion.count(slice(None)))
        self.mean_cosine = self._motion.mean_cosine
        self.sweeps = 0
        self.restore(self.state)

    @property
    def c(self) -> NDArray[np.float32]:
        """The present phase field, on the cells of the plug's `open_grid`."""
        return self._sweeps.c

    @property
    def field(self) -> descent.Field:
        """What the kernels work on."""
        return self._sweeps.field

    @property
    def pressure(self) -> float:
        """That of the present field."""
        return self._motion.pressure

    @property
    def history(self) -> History:
        """What the fluids below the voxel depend on."""
        highest = max(self._accepted.highest, self.pressure)
        return replace(self._accepted, pressure=self.pressure, highest=highest)

    def age(self, receding: NDArray, advancing: NDArray) -> None:
        """End primary drainage. From now on fluids can be trapped, and contact lines pinned.

        The walls that oil covers in the accepted state take on new wall terms. Where `advancing`
        is negative they are oil-wet, and their skin passes oil in place of water.

        Args:
            receding: The wall term while oil advances.
            advancing: That while water advances.
        """
        plug = self.plug
        walls = aged_walls(plug, self._sweeps.primary_wall, receding, advancing, self._start > 0)
        oil_wet = walls.oil_wet if self._sweeps.anywhere(int(walls.oil_wet.any())) else None
        self._motion.allow_trapping(walls, oil_wet is not None and self.continua.skin.volume > 0)
        self._inventory = Inventory(plug, self.continua.skin, oil_wet)
        self._accepted = replace(
            self._accepted,
            oil_wet=None if oil_wet is None else plug.widened(oil_wet),
            aged_at=self._accepted.pressure,
        )
        self.revert()

    def restore(self, state: NDArray[np.int8], pressure: float = 0.0, highest: float = 0.0) -> None:
        """Go back to a stored state. What follows depends on nothing else, but for `age`.

        Args:
            state: Its `state`.
            pressure: Its pressure.
            highest: The highest pressure until then.
        """
        self.state[:] = state
        self._start[:] = self.state[self.plug.open_cells]
        self._accepted = replace(self._accepted, pressure=pressure, highest=max(highest, pressure))
        if self.plug.medium is not None:
            self._invasion.set_entered((self.state > 0) & (self.plug.medium > 0))
        self._invasion.accept()
        self.revert()

    def start_from(self, fluids: TwoFluids, pressure: float = 0.0) -> None:
        """Take on fluids that lie on the plug's grid. The plates keep their own."""
        state = np.empty(self.grid.size, np.int8)
        descent.store(fluids.profile(), state)
        plates = self.plug.marks & (INLET | OUTLET) != 0
        self.restore(np.where(plates, self.state, state), pressure)

    def accept(self) -> None:
        """Make the present field the state."""
        descent.store(self.c, self._start)
        if self.plug.media:
            self.state[self._invasion.entered] = LEVELS
            self.state[self.plug.open_cells] = self._start
        self._invasion.accept()
        self._accepted = self.history
        self.revert()

    def revert(self) -> None:
        """Drop the present field for the accepted state."""
        self._motion.restart(self._accepted.pressure)

    def settle(self, pressure: float, give_up: GiveUp = _never) -> bool:
        """Descend to the nearest minimum of the energy at a pressure. Returns whether it got there.

        Below the present pressure water collects on the walls that it wets, and above it oil.
        """
        return self._watch(self._motion.descent(pressure), give_up)

    def pump(
        self, oil: float, pressure: float, layers: range | None = None, give_up: GiveUp = _never
    ) -> bool:
        """Settle at a pressure, but go no further than a saturation. Returns whether it rests.

        Once the saturation is reached it is held, and `self.pressure` finds its own level. The
        other layers then stand still, or else the falling pressure would empty them. Fluid
        that has gone too far stays there if it is trapped or pinned.

        Args:
            oil: The saturation of oil.
            pressure: The pressure that moves the fluids there.
            layers: Those of the image in which the saturation counts; by default all.
            give_up: Ends the descent if true.
        """
        gauge = partial(self._reading, layers)
        pump = Pump(self._motion, gauge, oil, pressure, self.plug.pressure_scale)
        return self._watch(pump.rounds(partial(self._open_cells_in, layers)), give_up)

    def relax(self, give_up: GiveUp = _never) -> bool:
        """Let every body of oil find its shape at its own volume. Returns whether all rest.

        Specks that the interface does not resolve stay as they are.
        """
        return self._watch(self._motion.relaxation(), give_up)

    def saturation(self, layers: range | None = None) -> float:
        """The share of oil in some layers of the image, or in all."""
        return self._share(self.oil_volumes(), layers)

    def oil_volumes(self) -> NDArray:
        """All the oil."""
        return self._inventory.oil(
            self._inventory.sums(self.c), self._invasion.counts, self.history
        )

    def trapped_volumes(self) -> tuple[NDArray, NDArray]:
        """The oil and the water that cannot leave: in ganglia, and bound below the voxel."""
        if self._motion.ganglia is None:
            return np.zeros_like(self.pore_volumes), np.zeros_like(self.pore_volumes)
        inventory, entered = self._inventory, self._invasion.counts
        sums = inventory.sums(self.c)
        volumes = []
        for oil, name in ((True, "bound_oil"), (False, "bound_water")):
            volume = inventory.held(name, sums, entered, self.history)
            if (cells := self._motion.ganglia.trapped(oil)) is not None:
                own = self.c if oil else -self.c
                volume += inventory.resolved(np.where(cells, own, np.float32(-1)))
            volumes.append(volume)
        return volumes[0], volumes[1]

    def reaches(self, layer: int) -> bool:
        """Whether there is oil in a layer of the image."""
        if layer not in self._layers:
            cells = self.plug.layer(layer)
            among = np.zeros(self.grid.size, bool)
            among[cells] = True
            self._layers[layer] = np.flatnonzero(among[self.plug.open_cells]), cells
        open_cells, cells = self._layers[layer]
        found = (self.c[open_cells] > 0).any()
        if self.plug.media:
            found |= self._invasion.entered[cells].any()
        return self._sweeps.anywhere(int(found))

    def trapped(self, oil: bool = True) -> NDArray[np.bool_]:
        """The cells of the ganglia of oil or of water, with their interfaces."""
        cells = None if self._motion.ganglia is None else self._motion.ganglia.trapped(oil)
        return np.zeros(self.grid.size, bool) if cells is None else self.plug.widened(cells)

    def trapped_sizes(self) -> NDArray[np.int64]:
        """For each ganglion of oil in the accepted state, its voxels of the image with c > 0."""
        if self._motion.ganglia is None:
            return np.zeros(0, np.int64)
        cells = (self.trapped() & self.plug.inside)[self.plug.open_cells] & (self.c > 0)
        bodies = self._motion.oil
        own = bodies.body[bodies.components.number[: len(cells)][cells]]
        sizes = self.plug.comm.allreduce(np.bincount(own, minlength=bodies.count))
        return sizes[sizes > 0]

    def snapshot(self) -> dict[str, NDArray]:
        """The accepted state with the ganglia of each fluid that can be trapped, to be stored."""
        arrays: dict[str, NDArray] = {"state": self.state}
        for bodies in self._motion.ganglia.bodies if self._motion.ganglia else ():
            arrays["trapped" if bodies.oil else "trapped_water"] = self.trapped(bodies.oil)
        return arrays

    def two_fluids(self) -> TwoFluids:
        """The accepted state."""
        return TwoFluids(self.grid, oil_fraction(self.state))

    def _share(self, volumes: NDArray, layers: range | None) -> float:
        part = slice(None) if layers is None else slice(layers.start, layers.stop)
        return float(volumes[part].sum() / self.pore_volumes[part].sum())

    def _open_cells_in(self, layers: range | None) -> NDArray[np.bool_]:
        if layers is None:
            return self._sweeps.free
        first = self.plug.end_layers + layers.start
        return self.plug.between(range(first, first + len(layers)))[self.plug.open_cells]

    def _reading(self, layers: range | None) -> Reading:
        sums, history = self._inventory.sums(self.c), self.history
        now, nudged = (
            self._share(self._inventory.oil(sums, self._invasion.counts, at), layers)
            for at in (history, replace(history, pressure=history.pressure + _NUDGE))
        )
        interface = self._share(sums.interface.sum(axis=0), layers)
        return Reading(now, interface, max(nudged - now, 0) / _NUDGE)

    def _watch(self, rounds: Rounds, give_up: GiveUp) -> bool:
        """Run the rounds of a descent. Returns whether they came to their end."""
        self.sweeps = 0
        look = _FIRST_LOOK
        with closing(rounds):
            for _ in rounds:
                self.sweeps += ROUND
                if self.sweeps >= look:
                    look += min(look // 2, _LONGEST_WAIT)
                    if self.sweeps > _SWEEPS_PER_VOXEL * max(self.grid.shape) or give_up():
                        return False
        return True
