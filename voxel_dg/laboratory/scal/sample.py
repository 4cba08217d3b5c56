"""The plug with its fluids, as an experiment sees it: states to move between, and saturations."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from voxel_dg.equilibrium.plug import Plug
from voxel_dg.equilibrium.state import Equilibrium
from voxel_dg.equilibrium.throats import narrow_share
from voxel_dg.laboratory.scal import zones
from voxel_dg.laboratory.scal.plan import Plan
from voxel_dg.results.scal_record import TrappedBodies

#: In tension / voxel: beyond the entry pressure of a throat that is one voxel wide.
HIGHEST_PRESSURE = 4.5
_DRAINED = 0.995  # of the cells hold oil when drainage is complete
_MOBILE = 1e-3  # imbibition ends when less oil than this is joined to the inlet
_BREAKTHROUGH_LAYERS = 3  # oil is through when it is one interface's width from the outlet face
_DIGITS = 4  # of the saturations in a profile

type Snapshot = dict[str, NDArray]


@dataclass(frozen=True)
class Saturations:
    """The columns of a row that tell where the fluids are."""

    water_saturation: float
    water_saturation_averaged: float
    trapped_oil: float
    trapped_water: float
    parts: list[float]
    profile: list[float]


class Sample:
    """Starts full of water. Methods are collective.

    Attributes:
        layers: Those of the image over which saturations are averaged.
        aged: Whether primary drainage is over.
        highest_pressure: At which drainage ends at the latest, in tension / voxel.
    """

    def __init__(self, plug: Plug, plan: Plan) -> None:
        self.plug = plug
        self._plan = plan
        self._fluids = Equilibrium(plug, plan.angles.drainage)
        self._resolved = 1 - (plan.unresolved_water or 0)
        self._outlet = plug.layer(max(plug.length - _BREAKTHROUGH_LAYERS, 0))
        self.pressure_scale = self._fluids.pressure_scale
        self.mean_cosine = self._fluids.mean_cosine
        self.layers = zones.averaged_layers(plug.length, self.pressure_scale)
        self.highest_pressure = HIGHEST_PRESSURE
        self.aged = False

    def narrow_share(self) -> float:
        """Of the pore volume, behind throats that the interface does not resolve."""
        return narrow_share(self._fluids)

    def age(self, drained: Snapshot) -> None:
        """End primary drainage in this state: the walls that oil covers change their angles."""
        if self.aged:
            self._fluids = Equilibrium(self.plug, self._plan.angles.drainage)
        self.restore(drained)
        self._fluids.age(self._plan.angles.imbibition)
        self.aged = True

    def snapshot(self) -> Snapshot:
        return {"state": self._fluids.state, "trapped": self._fluids.trapped()}

    def restore(self, snapshot: Snapshot) -> None:
        self._fluids.restore(snapshot["state"])

    def settle(self, pressure: float, imbibing: bool, give_up: Callable[[], bool]) -> bool:
        """Bring the fluids to rest. Returns whether they got there."""
        return self._fluids.settle(pressure, seed=imbibing, give_up=give_up)

    def accept(self) -> None:
        """Make the present state the one to go back to."""
        self._fluids.accept()

    def go_back(self) -> None:
        self._fluids.restore(self._fluids.state)

    def water(self) -> tuple[float, float]:
        """The saturation of the averaged layers, and of the whole image."""
        oil = self._resolved * self.plug.volumes(self._fluids.c)
        pores = self.plug.pore_volumes
        whole = range(self.plug.length)
        return 1 - zones.share(oil, pores, self.layers), 1 - zones.share(oil, pores, whole)

    def through(self) -> bool:
        """Whether oil has reached the outlet."""
        here = bool((self._fluids.c[self._outlet] > 0).any())
        return self.plug.comm.allreduce(here) > 0

    def drained(self) -> bool:
        """Whether a higher pressure would move no more water."""
        return self.plug.saturation(self._fluids.c) >= _DRAINED

    def flooded(self) -> bool:
        """Whether no more oil can leave."""
        return self.plug.saturation(self._fluids.connected()) < _MOBILE

    def saturations(self) -> Saturations:
        plug = self.plug
        oil = self._resolved * plug.volumes(self._fluids.c)
        averaged, whole = self.water()
        connected = self._resolved * plug.saturation(self._fluids.connected())
        return Saturations(
            water_saturation=whole,
            water_saturation_averaged=averaged,
            trapped_oil=max(1 - whole - connected, 0.0) if self.aged else 0.0,
            trapped_water=0.0,
            parts=(1 - zones.parts(oil, plug.pore_volumes, self.layers)).round(_DIGITS).tolist(),
            profile=(1 - zones.profile(oil, plug.pore_volumes)).round(_DIGITS).tolist(),
        )

    def trapped_bodies(self) -> TrappedBodies:
        sizes, counts = np.unique(self._fluids.trapped_sizes(), return_counts=True)
        return TrappedBodies(sizes.tolist(), counts.tolist())
