"""The two fluids in a plug, brought to rest at one capillary pressure after another."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from voxel_dg.equilibrium import descent
from voxel_dg.equilibrium.bodies import Bodies
from voxel_dg.equilibrium.descent import CUT_OFF, LEVELS, VOLUME_UNITS, VOLUMES
from voxel_dg.equilibrium.ganglia import OPEN_PATH, Ganglia
from voxel_dg.equilibrium.invasion import Invasion
from voxel_dg.equilibrium.inventory import Inventory, Sums
from voxel_dg.equilibrium.plug import INLET, OUTLET, Plug
from voxel_dg.equilibrium.pump import Approach, Pump
from voxel_dg.equilibrium.seeding import seed_walls
from voxel_dg.equilibrium.steering import MOBILITY
from voxel_dg.equilibrium.sweeps import ROUND, Sweeps
from voxel_dg.equilibrium.walls import aged_walls, skin_paths
from voxel_dg.physics.two_fluids import TwoFluids
from voxel_dg.subvoxel.continua import History
from voxel_dg.subvoxel.skin import Skin

_SWEEPS_PER_VOXEL = 2000  # of the plug's longest side, after which a level counts as unsettled
_FIRST_LOOK, _LONGEST_WAIT = 64, 512  # sweeps before the caller is asked whether to go on
_RELAXING_PATIENCE = 1500  # sweeps for the ganglia of a scan, which may be far from rest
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
        pressure: That of the present field.
        continua: What the cells hold below the voxel.
        pore_volumes: Those of both fluids together.
        mean_cosine: Of the angle in primary drainage, over the wall area.
        sweeps: Those of the last descent.
    """

    def __init__(self, plug: Plug, wall: Any, skin: Skin = _SMOOTH) -> None:
        if not isinstance(wall, np.ndarray):  # OLD
            self._receding = wall  # OLD
            wall = plug.wall(_each(_cosine, wall))  # OLD
        self.plug, self.grid = plug, plug.grid
        self.continua = plug.continua(skin)
        self.mean_cosine = plug.total(wall) / max(plug.total(plug.area), 1)
        self.sweeps = 0
        self._sweeps = Sweeps(plug, wall[plug.open_cells])
        self._invasion = Invasion(plug)
        self._inventory = Inventory(plug, skin)
        self.pore_volumes = self._inventory.pores(self._invasion.count(slice(None)))
        self._oil = self._bodies(oil=True)
        self._ganglia: Ganglia | None = None
        self._accepted = History()
        self._layers: dict[int, tuple[NDArray, NDArray]] = {}
        self.state = np.full(self.grid.size, -LEVELS, np.int8)
        self._start = self.state[plug.open_cells]
        self._start[self._sweeps.marks & INLET != 0] = LEVELS
        self.state[plug.open_cells] = self._start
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
    def history(self) -> History:
        """What the fluids below the voxel depend on."""
        highest = max(self._accepted.highest, self.pressure)
        return replace(self._accepted, pressure=self.pressure, highest=highest)

    def age(self, receding: Any, advancing: Any = None) -> None:
        """End primary drainage. From now on fluids can be trapped, and contact lines pinned.

        The walls that oil covers in the accepted state take on new wall terms. Where `advancing`
        is negative they are oil-wet, and their skin passes oil in place of water.

        Args:
            receding: The wall term while oil advances.
            advancing: That while water advances.
        """
        plug = self.plug
        if advancing is None:  # OLD
            turned = _each(lambda a, b: b if b > 90 else a, self._receding, receding)  # OLD
            receding, advancing = (plug.wall(_each(_cosine, a)) for a in (turned, receding))  # OLD
        walls = aged_walls(plug, self._sweeps.primary_wall, receding, advancing, self._start > 0)
        oil_wet = walls.oil_wet if self._sweeps.anywhere(int(walls.oil_wet.any())) else None
        bodies = [self._bodies(oil=True)]
        if oil_wet is not None and self.continua.skin.volume > 0:
            bodies = [
                self._bodies(True, skin_paths(plug.open_grid, oil_wet)),
                self._bodies(False, skin_paths(plug.open_grid, walls.water_wet)),
            ]
            bodies[1].route(OUTLET, self._invasion.regions())
        self._oil = bodies[0]
        self._sweeps.allow_trapping(walls.receding)
        self._ganglia = Ganglia(self._sweeps, bodies, walls.advancing, self._start)
        self._inventory = Inventory(plug, self.continua.skin, oil_wet)
        self._accepted = replace(
            self._accepted,
            oil_wet=None if oil_wet is None else plug.widened(oil_wet),
            aged_at=self._accepted.pressure,
        )
        self.revert()

    def open_all_faces(self) -> None:
        """Fill every plate with oil, in the accepted state."""
        self._start[self._sweeps.marks & OUTLET != 0] = LEVELS
        self.state[self.plug.open_cells] = self._start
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
        self.pressure = self._accepted.pressure
        self._sweeps.load(self._start)
        self._invasion.revert()
        if self._ganglia is not None:
            self._route_oil()
            self._ganglia.label()

    def settle(self, pressure: float, give_up: GiveUp = _never, seed: Any = None) -> bool:
        """Descend to the nearest minimum of the energy at a pressure. Returns whether it got there.

        Below the accepted pressure water collects on the walls that it wets, and above it oil.
        """
        if seed is not None:  # OLD
            self._accepted = replace(self._accepted, pressure=pressure + seed - 0.5)  # OLD
        return self._watch(self._descent(pressure), give_up)

    def pump(
        self, oil: float, pressure: float, layers: range | None = None, give_up: GiveUp = _never
    ) -> bool:
        """Settle at a pressure, but go no further than a saturation. Returns whether it rests.

        Once the saturation is reached it is held, and `self.pressure` finds its own level.

        Args:
            oil: The saturation of oil.
            pressure: The pressure that moves the fluids there.
            layers: Those of the image in which the saturation counts; by default all.
            give_up: Ends the descent if true.
        """
        return self._watch(self._pumping(oil, pressure, layers), give_up)

    def relax(self, give_up: GiveUp = _never) -> bool:
        """Let every body of oil find its shape at its own volume. Returns whether all rest.

        Specks that the interface does not resolve stay as they are.
        """
        bodies = self._bodies(oil=True)
        bodies.route(plates=0)
        if self._ganglia is None:
            advancing = self._sweeps.primary_wall
        else:
            advancing = self._ganglia.trapping.wall
        with self._sweeps.damped():
            ganglia = Ganglia(self._sweeps, [bodies], advancing, self._start)
            ganglia.label(CUT_OFF)
            return self._watch(ganglia.rounds(lambda: math.nan, _RELAXING_PATIENCE), give_up)

    def saturation(self, layers: range | None = None) -> float:
        """The share of oil in some layers of the image, or in all."""
        return self._share(self.oil_volumes(), layers)

    def oil_volumes(self) -> NDArray:
        """All the oil."""
        return self._oil_volumes(self._inventory.sums(self.c), self.history)

    def trapped_volumes(self) -> tuple[NDArray, NDArray]:
        """The oil and the water that cannot leave: in ganglia, and bound below the voxel."""
        if self._ganglia is None:
            return np.zeros_like(self.pore_volumes), np.zeros_like(self.pore_volumes)
        inventory, entered = self._inventory, self._invasion.counts
        sums = inventory.sums(self.c)
        volumes = []
        for oil, name in ((True, "bound_oil"), (False, "bound_water")):
            volume = inventory.held(name, sums, entered, self.history)
            if (cells := self._ganglia.trapped(oil)) is not None:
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
        cells = None if self._ganglia is None else self._ganglia.trapped(oil)
        return np.zeros(self.grid.size, bool) if cells is None else self.plug.widened(cells)

    def trapped_sizes(self) -> NDArray[np.int64]:
        """For each ganglion of oil in the accepted state, its voxels of the image with c > 0."""
        if self._ganglia is None:
            return np.zeros(0, np.int64)
        cells = (self.trapped() & self.plug.inside)[self.plug.open_cells] & (self.c > 0)
        own = self._oil.body[self._oil.components.number[: len(cells)][cells]]
        sizes = self.plug.comm.allreduce(np.bincount(own, minlength=self._oil.count))
        return sizes[sizes > 0]

    def snapshot(self) -> dict[str, NDArray]:
        """The accepted state with its ganglia, to be stored."""
        arrays = {"state": self.state, "trapped": self.trapped()}
        if self._ganglia is not None and len(self._ganglia.bodies) > 1:
            arrays["trapped_water"] = self.trapped(oil=False)
        return arrays

    def two_fluids(self) -> TwoFluids:
        """The accepted state."""
        return TwoFluids(self.grid, oil_fraction(self.state))

    @property  # OLD
    def pressure_scale(self) -> float:  # OLD
        return self.plug.pressure_scale  # OLD

    def connected(self) -> NDArray[np.float32]:  # OLD
        return np.where(self.trapped(), np.float32(-1), self.c)  # OLD

    def _bodies(self, oil: bool, skin: NDArray[np.bool_] | None = None) -> Bodies:
        return Bodies(self._sweeps.grid, self._sweeps.marks, self._sweeps.links, oil, skin)

    def _share(self, volumes: NDArray, layers: range | None) -> float:
        part = slice(None) if layers is None else slice(layers.start, layers.stop)
        return float(volumes[part].sum() / self.pore_volumes[part].sum())

    def _oil_volumes(self, sums: Sums, history: History) -> NDArray:
        return self._inventory.oil(sums, self._invasion.counts, history)

    def _watch(self, rounds: Iterator[None], give_up: GiveUp) -> bool:
        """Run the rounds of a descent. Returns whether they came to their end."""
        self.sweeps = 0
        look = _FIRST_LOOK
        for _ in rounds:
            self.sweeps += ROUND
            if self.sweeps >= look:
                look += min(look // 2, _LONGEST_WAIT)
                if self.sweeps > _SWEEPS_PER_VOXEL * max(self.grid.shape) or give_up():
                    return False
        return True

    def _descent(self, pressure: float) -> Iterator[None]:
        """The rounds of `settle`."""
        change = pressure - self._accepted.pressure
        self.pressure = pressure
        if self._ganglia is not None:
            if self._route_oil():
                self._ganglia.label()
            if change:
                self._seed_walls(self._ganglia, oil=change > 0)
        self._sweeps.wake()
        yield from self._rounds()
        if change >= 0:
            yield from self._invade_labels()

    def _rounds(self) -> Iterator[None]:
        """Sweep until all is at rest, at whatever `pressure` is before each round."""
        if self._ganglia is not None:
            yield from self._ganglia.rounds(lambda: self.pressure)
            return
        while self._sweeps.run(ROUND, self.pressure):
            yield

    def _route_oil(self) -> bool:
        """Tell the bodies of oil their plates and regions. Returns whether those have changed."""
        plates = INLET
        if self.plug.faces == "all":
            outlets = self._start[self._sweeps.marks & OUTLET != 0]
            plates |= OUTLET * self._sweeps.anywhere(int((outlets > 0).any()))
        return self._oil.route(plates, self._invasion.regions(self.pressure))

    def _seed_walls(self, ganglia: Ganglia, oil: bool) -> None:
        supplied = self._sweeps.free
        if len(ganglia.bodies) > 1:
            paths = ganglia.bodies[0 if oil else 1].components.paths
            supplied &= paths[: len(supplied)] == OPEN_PATH
        elif oil:
            return
        scale = self.plug.pressure_scale
        seed_walls(self.field, ganglia.trapping, oil, supplied, self.pressure, scale)

    def _invade_labels(self) -> Iterator[None]:
        """Let oil into the regions that it touches and the pores behind them, and so on."""
        regions = self._invasion.regions(self.pressure)
        if regions is None:
            return
        reached = np.zeros(regions.count, bool)
        while True:
            if self._ganglia is None:
                self._route_oil()
                self._oil.label(self.c)
            new = self._oil.attached_regions & ~reached
            if not new.any():
                return
            reached |= new
            self._invasion.enter(regions, new)
            radius = 2 * self.mean_cosine / self.pressure
            self._fill(self._invasion.drops(regions, new, self.c <= 0, radius))
            yield from self._rounds()

    def _fill(self, cells: NDArray[np.bool_]) -> None:
        """Put oil in these open cells, except in plates, in ganglia and where a wall repels it."""
        cells &= self._sweeps.free & (self.field.wall < self.pressure)
        if self._ganglia is None:
            self.c[cells] = 1
        else:
            self._ganglia.fill(cells)
        self._sweeps.wake()

    def _pumping(self, oil: float, limit: float, layers: range | None) -> Iterator[None]:
        """The rounds of `pump`."""
        start = self.saturation(layers)
        rising = oil > start
        approach = Approach(start, oil, rising)
        for _ in self._descent(limit):
            if approach.due() and approach.arrived(self.saturation(layers)):
                break
            yield
        else:
            if not approach.arrived(self.saturation(layers)):
                return
        yield from self._hold(Pump(oil, limit, rising), layers)

    def _hold(self, pump: Pump, layers: range | None) -> Iterator[None]:
        """Steer the pressure until the fluids rest at the pump's saturation."""
        field = self.field
        least = float(field.tolerance / (field.step * descent.SLOPE))  # that wakes an interface
        rounds = self._rounds()
        while not pump.done:
            self._steer(pump, layers, least)
            changed = abs(pump.pressure - self.pressure) > least or not pump.holds
            if changed:
                self.pressure = pump.pressure
                descent.wake_mixed(field)
            if next(rounds, "at rest") == "at rest":
                if not changed:
                    return
                rounds = self._rounds()
            yield

    def _steer(self, pump: Pump, layers: range | None, nudge: float) -> None:
        sums, history = self._inventory.sums(self.c), self.history
        now = self._share(self._oil_volumes(sums, history), layers)
        nudged = replace(history, pressure=history.pressure + nudge)
        compliance = (self._share(self._oil_volumes(sums, nudged), layers) - now) / nudge
        interface = self._share(sums.interface.sum(axis=0), layers)
        pump.steer(now, float(self.field.step) * MOBILITY * interface, compliance)


def _cosine(degrees: float) -> float:  # OLD
    return math.sin(math.radians(90 - degrees))  # OLD


def _each(function: Callable[..., float], *values: Any) -> Any:  # OLD
    tables = [set(value) for value in values if isinstance(value, Mapping)]  # OLD
    if not tables:  # OLD
        return function(*values)  # OLD
    return {  # OLD
        label: function(*(v[label] if isinstance(v, Mapping) else v for v in values))  # OLD
        for label in set.intersection(*tables)  # OLD
    }  # OLD
