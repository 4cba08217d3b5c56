"""The part of a rock's drainage curve that its resolved pores leave to the microporous labels."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from voxel_dg.equilibrium.plug import ByMineral, Plug
from voxel_dg.equilibrium.state import Equilibrium
from voxel_dg.subvoxel.curves import Tabulated
from voxel_dg.subvoxel.skin import Skin

_STEPS_PER_DECADE = 8
_UNEXPLAINED = 0.01  # of the pore volume: more oil than this must have entered the labels


def remainder_curve(
    plug: Plug, cosines: ByMineral, skin: Skin, pressures: NDArray, water: NDArray
) -> Tabulated | None:
    """The one curve for the labels without any that makes the plug drain as the rock does.

    A first drainage, with these labels closed, finds the pressure above which the rock holds more
    oil than the plug. That is their entry pressure. A second one, which passes through them,
    finds at each pressure how much oil is left for them. Collective.

    Args:
        plug: The sample. Its media are overwritten.
        cosines: Of the receding angle.
        skin: That of the walls.
        pressures: The rock's, rising, in tension / voxel.
        water: Its saturations there.

    Returns:
        None if the plug holds all the oil at every pressure.
    """
    labels = [label for label, medium in plug.media.items() if medium.curves is None]
    steps = 2 + int(_STEPS_PER_DECADE * np.log10(pressures[-1] / pressures[0]))
    levels = np.geomspace(pressures[0], pressures[-1], steps)
    oil = 1 - np.interp(np.log(levels), np.log(pressures), water)

    def drain(entry: float, first: int) -> Iterator[tuple[float, float]]:
        """At each level, the oil that is still missing, and the room for it in the labels."""
        holding_none = Tabulated.from_pressures([entry], [1.0])
        plug.media |= {n: replace(plug.media[n], curves=holding_none) for n in labels}
        fluids = Equilibrium(plug, plug.wall(cosines), skin)
        for pressure, wanted in zip(levels[first:], oil[first:], strict=True):
            fluids.settle(pressure)
            fluids.accept()
            yield wanted - fluids.saturation(), _entered(fluids, labels)

    closed = enumerate(drain(2 * levels[-1], 0))
    first = next((k for k, (missing, _) in closed if missing > _UNEXPLAINED), None)
    del closed
    if first is None:
        return None
    entry = levels[first - 1] if first else 0.99 * levels[0]
    filled = [missing / room if room else 0.0 for missing, room in drain(entry, first)]
    saturations = np.minimum.accumulate(1 - np.clip([0.0, *filled], 0, 1))
    return Tabulated.from_pressures([entry, *levels[first:]], saturations.tolist())


def _entered(fluids: Equilibrium, labels: list[int]) -> float:
    """The share of the pore volume that lies in the cells of these labels that oil has entered."""
    plug = fluids.plug
    porosities = [medium.porosity * (label in labels) for label, medium in plug.media.items()]
    volumes = fluids.continua.by_medium(porosities)[plug.inside & (fluids.state > 0)]
    return plug.comm.allreduce(volumes.sum(dtype=float)) / fluids.pore_volumes.sum()
