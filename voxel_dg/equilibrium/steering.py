"""New ganglia find their shape, each at the pressure that keeps its volume.

The pressure is the Lagrange multiplier of that volume. It is steered after every sweep, by the oil
that the ganglion's cells have just gained and by what they have gained in all. That serves ganglia
of water too, since the pressure is always oil minus water.
"""

from collections.abc import Sequence

from mpi4py import MPI
import numpy as np
from numpy.typing import NDArray

from voxel_dg.equilibrium.bodies import Bodies
from voxel_dg.equilibrium.descent import (
    CONNECTED,
    CUT_OFF,
    GAINED,
    LEVELS,
    MOVED,
    RESPONSE,
    TENSION,
    VOLUME_UNITS,
    VOLUMES,
    Field,
    balancing_pressure,
    stored,
)
from voxel_dg.linalg.compiling import kernel

#: In voxels: a ball as wide as the interface. A smaller speck is not resolved, and may dissolve.
SMALLEST_BODY = 14
#: Sweeps, after which a ganglion that still creeps rests as soon as its volume is right.
PATIENCE = 300
#: The oil that a sweep of unit step moves at a unit pressure, over the sum of 1 - c².
MOBILITY = TENSION * (2 / np.pi) ** 2
# The gains of the controller, against the volume that one unit of pressure moves in a
# sweep. Over-relaxation amplifies that up to fivefold. With half these gains the smallest ganglia
# collapse, and with three times as much all of them oscillate.
_RECENT_GAIN, _TOTAL_GAIN = 0.2, 0.05
# A ganglion may swell back into the connected fluid and snap off again, for ever. After so many
# rounds at one pressure, what is cut off stays as it is.
_MOST_RELEASES = 6
_KEPT = 1e-3  # a ganglion may rest when it is within this share of its volume
# The columns of a survey. The ratio of the last two is the pressure that would hold a body.
_VOLUME, _MOMENT, _WEIGHT = range(3)


@kernel
def _survey(
    f: Field, oil: bool, ganglia: NDArray, number: NDArray, body: NDArray, out: NDArray
) -> None:
    """Sum up the bodies that have been cut off."""
    for i in range(len(f.neighbours)):
        if ganglia[i] == CUT_OFF and (f.c[i] > 0) == oil:
            sums = out[body[number[i]]]
            sums[_VOLUME] += VOLUMES[LEVELS + (1 if oil else -1) * stored(f.c[i])]
            weight = 1 - f.c[i] ** 2
            if weight > 0:
                sums[_MOMENT] += np.int64(VOLUME_UNITS * weight * balancing_pressure(f, i))
                sums[_WEIGHT] += np.int64(VOLUME_UNITS * weight)


@kernel
def _renumber(f: Field, oil: bool, ganglia: NDArray, number: NDArray, new: NDArray) -> None:
    """Give the cells that have been cut off the `new` ganglion of their component."""
    for i in range(len(f.neighbours)):
        if ganglia[i] == CUT_OFF and (f.c[i] > 0) == oil:
            ganglia[i] = new[number[i]]


class Steering:
    """The pressures of all ganglia. Methods are collective.

    Args:
        comm: The ranks.
        count: The numbers of ganglia that are in use already. These stand still.
        patience: See `PATIENCE`.

    Attributes:
        pressures, tally: Those of a `Trapping`. Specks take the pressure of the connected fluids.
    """

    def __init__(self, comm: MPI.Comm, count: int, patience: int = PATIENCE) -> None:
        self._comm, self._patience = comm, patience
        self.pressures = np.full(count, np.nan, np.float32)
        self.tally = np.zeros((len(self.pressures), 3), np.int64)
        self._moving = np.zeros(0, np.intp)
        self._volumes = self._gained = np.zeros(0)
        self._releases = self._sweeps = 0

    @property
    def at_rest(self) -> bool:
        """Whether no ganglion is being steered."""
        return not len(self._moving)

    def release(self, field: Field, fluids: Sequence[tuple[Bodies, NDArray]]) -> bool:
        """Let the bodies that have been cut off move. False if there is none.

        Args:
            field: The phase field.
            fluids: The bodies of each fluid, and each cell's ganglion of it.
        """
        self._releases += 1
        if self._releases > _MOST_RELEASES:
            return False
        first = len(self.pressures)
        self._volumes = np.concatenate([self._number(field, *fluid) for fluid in fluids])
        self._moving = np.arange(first, len(self.pressures))
        self._gained = np.zeros(len(self._moving))
        self._sweeps = 0
        self.tally = np.zeros((len(self.pressures), 3), np.int64)
        return not self.at_rest

    def steer(self, step: float) -> None:
        """Correct the pressures from the tally, and stop the ganglia that have come to rest."""
        if self.at_rest:
            return
        self._sweeps += 1
        tally = self.tally[self._moving]
        self._comm.Allreduce(MPI.IN_PLACE, tally)
        self.tally[self._moving] = 0
        recent = tally[:, GAINED] / VOLUME_UNITS
        self._gained += recent
        resolved = self._volumes >= SMALLEST_BODY
        response = step * MOBILITY * tally[:, RESPONSE] / LEVELS**2
        excess = _RECENT_GAIN * recent + _TOTAL_GAIN * self._gained
        self.pressures[self._moving] -= resolved * excess / np.maximum(response, 1)
        kept = abs(self._gained) <= _KEPT * self._volumes
        still = (tally[:, MOVED] == 0) | (self._sweeps > self._patience)
        hopeless = (response == 0) | (self._sweeps > 3 * self._patience)
        self._stop(still & (kept | ~resolved | hopeless))

    def _number(self, field: Field, bodies: Bodies, ganglia: NDArray) -> NDArray:
        """Give each body that is cut off a number and a pressure. Returns their volumes."""
        number = bodies.components.number
        sums = np.zeros((bodies.count, 3), np.int64)
        _survey(field, bodies.oil, ganglia, number, bodies.body, sums)
        self._comm.Allreduce(MPI.IN_PLACE, sums)
        found = np.flatnonzero(sums[:, _VOLUME])
        volumes, moments, weights = sums[found].T / VOLUME_UNITS
        if len(found):
            new = np.zeros(bodies.count, np.int32)
            new[found] = len(self.pressures) + np.arange(len(found))
            _renumber(field, bodies.oil, ganglia, number, new[bodies.body])
        around = float(self.pressures[CONNECTED])
        start = np.where(volumes >= SMALLEST_BODY, np.nan_to_num(around), around)
        np.divide(moments, weights, out=start, where=(volumes >= SMALLEST_BODY) & (weights > 0))
        self.pressures = np.append(self.pressures, start.astype(np.float32))
        return volumes

    def _stop(self, done: NDArray[np.bool_]) -> None:
        self.pressures[self._moving[done]] = np.nan
        self._moving = self._moving[~done]
        self._volumes = self._volumes[~done]
        self._gained = self._gained[~done]
