"""The descent's sweeps over all ranks."""

from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI
import numpy as np
from numpy.typing import NDArray

from voxel_dg.equilibrium import descent
from voxel_dg.equilibrium.bodies import border_links
from voxel_dg.equilibrium.cellset import GROUP, CellSet
from voxel_dg.equilibrium.descent import Field, Trapping, Wave
from voxel_dg.equilibrium.plug import BLACK, INLET, OUTLET, Plug

# The step over that of Jacobi's method, in primary drainage and after it. The sweeps fall as it
# nears 2.4, where they diverge. The pressures of trapped ganglia need more damping.
OVER_RELAXATION, WITH_TRAPPING = 2.1, 1.9
# A change of c below this share of the pores' typical pressure is rest. A meniscus then stops
# within a third of a percent of that pressure from its balance.
STILL = 1e-3
#: Sweeps between two looks at what is trapped. An interface near rest moves under a voxel.
ROUND = 4
_SHORTEST_LAG = 32  # groups of cells, so that batches can fill


class Sweeps:
    """The phase field on the open cells of a plug. Methods are collective.

    Args:
        plug: The sample.
        wall: The wall term of each open cell in primary drainage.

    Attributes:
        field: What the kernels work on.
        marks: Those of the open cells; see `Plug.marks`.
        free: Whether each lies outside the plates.
        links: See `bodies.border_links`.
    """

    def __init__(self, plug: Plug, wall: NDArray[np.float32]) -> None:
        self.grid = grid = plug.open_grid
        self.marks = plug.marks[plug.open_cells]
        self.free = self.marks & (INLET | OUTLET) == 0
        self.links = border_links(grid)
        due = CellSet.empty(grid.void)
        self._groups = grid.size // GROUP + 1
        self._inner = self._inner_wave()
        diagonal = plug.depth[plug.open_cells].copy()
        descent.subtract_neighbours(grid.neighbours, grid.void, diagonal)
        dimensions = max(sum(n > 1 for n in grid.shape), 2)
        self.field = self._primary = Field(
            neighbours=grid.neighbours,
            c=grid.zeros(dtype=np.float32),
            wall=np.ascontiguousarray(wall, np.float32),
            diagonal=diagonal,
            due=due,
            colours=np.array([due.packed(self.marks == colour) for colour in (0, BLACK)]),
            batch=np.zeros(descent.BATCH, np.uint32),
            work=np.zeros((descent.WORK_ROWS, descent.BATCH), np.float32),
            step=np.float32(OVER_RELAXATION / (2 * dimensions)),
            tolerance=np.float32(STILL * plug.pressure_scale),
        )

    @property
    def c(self) -> NDArray[np.float32]:
        """The phase field on this rank's open cells."""
        return self.field.c[: self.grid.size]

    @property
    def primary_wall(self) -> NDArray[np.float32]:
        """The wall term in primary drainage."""
        return self._primary.wall

    def allow_trapping(self, wall: NDArray[np.float32]) -> None:
        """Take shorter steps from now on, with this wall term while oil advances."""
        step = np.float32(self._primary.step * WITH_TRAPPING / OVER_RELAXATION)
        self.field = self._primary._replace(wall=wall, step=step)

    @contextmanager
    def damped(self) -> Iterator[None]:
        """Take those shorter steps for a while."""
        before = self.field
        self.allow_trapping(before.wall)
        try:
            yield
        finally:
            self.field = before

    @contextmanager
    def confined(self, cells: NDArray[np.bool_]) -> Iterator[None]:
        """Let only these open cells change for a while."""
        colours = self.field.colours
        before = colours.copy()
        colours &= self.field.due.packed(cells)
        try:
            yield
        finally:
            colours[:] = before

    def load(self, state: NDArray[np.int8]) -> None:
        """Take on the stored values of the open cells, with nothing due."""
        np.divide(state, np.float32(descent.LEVELS), out=self.c)
        self.grid.halo.update(self.field.c)
        self.field.due.clear()

    def wake(self) -> None:
        """Make all interfaces due, after a change of c from outside."""
        self.grid.halo.update(self.field.c)
        descent.wake_interfaces(self.field)

    def run(self, count: int, pressure: float, trapping: Trapping | None = None) -> bool:
        """So many sweeps. Returns whether the last had anything to do, on any rank."""
        level = np.float32(pressure)
        inner = self._inner._replace(halves=2 * count)
        updates = descent.sweep(self.field, trapping, level, 0, inner)
        if self.grid.comm.size == 1:
            return updates > 0
        for half in range(inner.halves):
            for wave in self._left_out(half):
                done = descent.sweep(self.field, trapping, level, half, wave)
                updates += done if half >= inner.halves - 2 else 0
            self._share(self.field.c, float(self.field.tolerance))
            if trapping is not None:
                self.share_ganglia(trapping)
        return self.anywhere(updates)

    def share_ganglia(self, trapping: Trapping) -> None:
        """Tell the other ranks of the cells that have changed their ganglion."""
        self._share(trapping.oil, 0)
        if len(trapping.water):
            self._share(trapping.water, 0)

    def anywhere(self, count: int) -> bool:
        """Whether the count is above zero on any rank."""
        total = np.array([count], np.int64)
        self.grid.comm.Allreduce(MPI.IN_PLACE, total)
        return bool(total[0])

    def _inner_wave(self) -> Wave:
        """Over the longest run of groups that has no cell beside another rank's."""
        whole = Wave(halves=2, lag=max(descent.least_lag(self.grid.neighbours), _SHORTEST_LAG))
        if not len(self.links):
            return whole
        borders = np.concatenate([[-1], np.unique(self.links[:, 0] // GROUP), [self._groups]])
        widest = np.diff(borders).argmax()
        before, after = borders[widest : widest + 2].tolist()
        start = whole.start if before < 0 else before + 1
        stop = whole.stop if after == self._groups else after
        return whole._replace(start=start, stop=stop)

    def _left_out(self, half: int) -> list[Wave]:
        """The groups that the inner wave leaves in one half, since they wait for other ranks."""
        inner = self._inner
        low = max(inner.start + half * inner.lag, 0)
        high = max(inner.stop - half * inner.lag, low)
        runs = (0, low), (high, self._groups)
        return [Wave(1, self._groups, start, stop) for start, stop in runs if start < stop]

    def _share(self, values: NDArray, least: float) -> None:
        """Update the ghosts, and wake the cells beside those that change by more than `least`."""
        if self.grid.comm.size > 1:
            ghosts = values[self.grid.size :]
            old = ghosts.copy()
            self.grid.halo.update(values)
            descent.wake_border(self.field.due, self.links, old, ghosts, least)
