"""All that happens between one state at rest and the next, as rounds of sweeps."""

import math
from collections.abc import Generator

import numpy as np
from numpy.typing import NDArray

from voxel_dg.equilibrium.bodies import Bodies
from voxel_dg.equilibrium.descent import CUT_OFF
from voxel_dg.equilibrium.ganglia import OPEN_PATH, Ganglia
from voxel_dg.equilibrium.invasion import Invasion
from voxel_dg.equilibrium.plug import INLET, OUTLET, Plug
from voxel_dg.equilibrium.seeding import seed_walls
from voxel_dg.equilibrium.sweeps import ROUND, Sweeps
from voxel_dg.equilibrium.walls import AgedWalls, skin_paths

_RELAXING_PATIENCE = 1500  # sweeps for the ganglia of a scan, which may be far from rest
_FILM = 0.3  # c on the walls of a new drop, from which water can come back

#: A descent, which pauses after each `ROUND` of sweeps and ends when all is at rest.
type Rounds = Generator[None]


class Motion:
    """The fluids as they move. Methods are collective.

    Args:
        plug: The sample.
        wall: The wall term of each of its cells in primary drainage.
        start: The accepted state of the open cells, which is read as it changes.

    Attributes:
        pressure: That of the connected fluids.
        mean_cosine: Of the angle in primary drainage, over the wall area.
        sweeps: The phase field.
        invasion: The oil in the microporous labels.
        oil: The bodies of oil. In primary drainage they are labelled only to find the labels.
        ganglia: What is trapped; None in primary drainage.
    """

    def __init__(self, plug: Plug, wall: NDArray, start: NDArray[np.int8]) -> None:
        self._plug, self._start = plug, start
        self.pressure = 0.0
        self.mean_cosine = plug.total(wall) / max(plug.total(plug.area), 1)
        self.sweeps = Sweeps(plug, wall[plug.open_cells])
        self.invasion = Invasion(plug)
        self.oil = self._bodies(oil=True)
        self.ganglia: Ganglia | None = None

    def allow_trapping(self, walls: AgedWalls, films: bool) -> None:
        """Go on with these walls. With `films`, each fluid passes the skin of those it wets."""
        grid = self.sweeps.grid
        self.oil = self._bodies(True, skin_paths(grid, walls.oil_wet) if films else None)
        bodies = [self.oil]
        if films:
            bodies.append(self._bodies(False, skin_paths(grid, walls.water_wet)))
            bodies[-1].route(OUTLET, self.invasion.regions())
        self.sweeps.allow_trapping(walls.receding)
        self.ganglia = Ganglia(self.sweeps, bodies, walls.advancing, self._start)

    def restart(self, pressure: float) -> None:
        """Go back to the accepted state, which has this pressure."""
        self.pressure = pressure
        self.sweeps.load(self._start)
        self.invasion.revert()
        if self.ganglia is not None:
            self._route_oil()
            self.ganglia.label()

    def descent(self, pressure: float) -> Rounds:
        """To another pressure. The fluid that the change favours collects where it can."""
        change = pressure - self.pressure
        self.pressure = pressure
        if self.ganglia is not None:
            if self._route_oil():
                self.ganglia.label()
            if change:
                self._seed_walls(self.ganglia, oil=change > 0)
        self.sweeps.wake()
        yield from self.rounds()
        if change >= 0:
            yield from self._invade_labels()

    def rounds(self) -> Rounds:
        """Of the cells that are due, at whatever `pressure` is before each round."""
        if self.ganglia is not None:
            yield from self.ganglia.rounds(lambda: self.pressure)
            return
        while self.sweeps.run(ROUND, self.pressure):
            yield

    def relaxation(self) -> Rounds:
        """In which every body of oil is a ganglion, and specks stand still."""
        bodies = self._bodies(oil=True)
        bodies.route(plates=0)
        advancing = self.sweeps.primary_wall if self.ganglia is None else self.ganglia.trapping.wall
        ganglia = Ganglia(self.sweeps, [bodies], advancing, self._start)
        ganglia.label(CUT_OFF)
        with self.sweeps.damped():
            yield from ganglia.rounds(lambda: math.nan, _RELAXING_PATIENCE)

    def _bodies(self, oil: bool, skin: NDArray[np.bool_] | None = None) -> Bodies:
        return Bodies(self.sweeps.grid, self.sweeps.marks, self.sweeps.links, oil, skin)

    def _route_oil(self) -> bool:
        """Tell the bodies of oil their plates and regions. Returns whether those have changed."""
        plates = INLET
        if self._plug.faces == "all":
            outlets = self._start[self.sweeps.marks & OUTLET != 0]
            if self.sweeps.anywhere(int((outlets > 0).any())):
                plates |= OUTLET
        return self.oil.route(plates, self.invasion.regions(self.pressure))

    def _seed_walls(self, ganglia: Ganglia, oil: bool) -> None:
        """Without films water reaches all walls, and oil none."""
        supplied = self.sweeps.free
        if len(ganglia.bodies) > 1:
            paths = ganglia.bodies[0 if oil else 1].components.paths
            supplied = supplied & (paths[: len(supplied)] == OPEN_PATH)
        elif oil:
            return
        scale = self._plug.pressure_scale
        seed_walls(self.sweeps.field, ganglia.trapping, oil, supplied, self.pressure, scale)

    def _invade_labels(self) -> Rounds:
        """Let oil into the regions that it touches and the pores behind them, and so on."""
        regions = self.invasion.regions(self.pressure)
        if regions is None:
            return
        reached = np.zeros(regions.count, bool)
        while True:
            if self.ganglia is None:
                self._route_oil()
                self.oil.label(self.sweeps.c)
            new = self.oil.attached_regions & ~reached
            if not new.any():
                return
            reached |= new
            self.invasion.enter(regions, new)
            radius = 2 * self.mean_cosine / self.pressure
            for drops in self.invasion.drops(regions, new, self.sweeps.c, radius):
                self._fill(drops)
                yield
                yield from self.rounds()

    def _fill(self, cells: NDArray[np.bool_]) -> None:
        """Put oil in these open cells, except in plates and ganglia. Water keeps a film."""
        cells &= self.sweeps.free
        if self.ganglia is not None:
            cells &= self.ganglia.connected()
        c, filled = self.sweeps.c, np.flatnonzero(cells).astype(np.uint32)
        wetted = self.sweeps.field.wall[filled] > self.pressure
        c[filled] = np.maximum(c[filled], np.where(wetted, _FILM, 1))
        if self.ganglia is not None:
            self.ganglia.follow(filled)
        self.sweeps.wake()
