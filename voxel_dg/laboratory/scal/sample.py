"""The plug with its fluids, as an experiment sees it: states to move between, and saturations."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from voxel_dg.equilibrium.descent import LEVELS
from voxel_dg.equilibrium.plug import OUTLET, Plug
from voxel_dg.equilibrium.state import Equilibrium
from voxel_dg.equilibrium.throats import narrow_share
from voxel_dg.equilibrium.wettability import Wettability
from voxel_dg.laboratory.scal import zones
from voxel_dg.laboratory.scal.plan import Plan
from voxel_dg.results.scal_record import Row, TrappedBodies
from voxel_dg.subvoxel.skin import Skin

#: In tension / voxel: beyond the entry pressure of a throat that is one voxel wide.
HIGHEST_PRESSURE = 4.5
_DRAINED = 0.995  # of the pores hold oil when drainage between smooth walls is complete
_MOBILE = 1e-3  # imbibition ends when less oil than this is joined to the inlet
_BREAKTHROUGH_LAYERS = 3  # oil is through when it is one interface's width from the outlet face
_DIGITS = 4  # of the saturations in a profile

type Snapshot = dict[str, NDArray]
type GiveUp = Callable[[], bool]


@dataclass(frozen=True)
class Saturations:
    """The fields of a row that tell where the fluids are."""

    water_saturation: float
    water_saturation_averaged: float
    trapped_oil: float
    trapped_water: float
    parts: list[float]
    profile: list[float]
    highest: float
    oil_spans: bool


class Sample:
    """Starts full of water. Pressures are in tension / voxel. Methods are collective.

    Attributes:
        layers: Those of the image over which saturations are averaged.
        aged: Whether primary drainage is over.
        highest_pressure: At which drainage ends at the latest.
    """

    def __init__(self, plug: Plug, plan: Plan, skin: Skin, wettability: Wettability) -> None:
        self.plug = plug
        self.layers = zones.averaged_layers(plug.length, plug.pressure_scale)
        if plan.all_faces:
            self.layers = range(plug.length)
        self.aged = False
        self._plan = plan
        self.wettability = wettability
        self._fluids = Equilibrium(plug, wettability.primary(), skin)
        self._smooth = skin.volume == 0 and not plug.media
        self._seen = 1 - (plan.unresolved_water or 0) if plan.rescaled else 1.0
        self.mean_cosine = self._fluids.mean_cosine
        self.highest_pressure = max(HIGHEST_PRESSURE, self._fluids.continua.highest_pressure)

    @property
    def pressure(self) -> float:
        """That of the present state."""
        return self._fluids.pressure

    def narrow_share(self) -> float:
        """Of the pore volume, behind throats that the interface does not resolve."""
        return narrow_share(self.plug)

    def age(self) -> None:
        """End primary drainage in this state: the walls that oil covers change their angles."""
        self._fluids.age(*self.wettability.aged(self._fluids.state > 0))
        self.aged = True

    def snapshot(self) -> Snapshot:
        """What `restore` and the transport need of the accepted state."""
        arrays = self._fluids.snapshot()
        if (oil_wet := self._fluids.history.oil_wet) is not None:
            arrays["oil_wet"] = oil_wet
        return arrays

    def restore(self, row: Row, snapshot: Snapshot) -> None:
        self._fluids.restore(snapshot["state"], row.pressure_scaled, row.highest)

    def settle(self, pressure: float, give_up: GiveUp) -> bool:
        """Bring the fluids to rest. Returns whether they got there."""
        plan = self._plan
        if plan.mercury and (plan.all_faces or self.through()):
            self._supply_side_pores()
        elif plan.mercury and plan.pressures:  # the next pressure may be far from breakthrough
            settled = self._fluids.settle(pressure, give_up)
            if not self.through():
                return settled
            self._fluids.accept()
            self._supply_side_pores()
        return self._fluids.settle(pressure, give_up)

    def pump(self, pressure: float, water: float, whole: bool, give_up: GiveUp) -> bool:
        """As `settle`, but hold a saturation once it is reached, and let the pressure go.

        It is the saturation of the whole image, or else of the averaged layers.
        """
        return self._fluids.pump(1 - water, pressure, None if whole else self.layers, give_up)

    def accept(self) -> None:
        """Make the present state the one to go back to."""
        self._fluids.accept()

    def go_back(self) -> None:
        self._fluids.revert()

    def water(self) -> tuple[float, float]:
        """The saturation that targets refer to, and that of the whole image."""
        averaged, whole = self._water(self._oil())
        return whole if self._plan.rescaled else averaged, whole

    def through(self) -> bool:
        """Whether oil has reached the outlet."""
        return self._fluids.reaches(max(self.plug.length - _BREAKTHROUGH_LAYERS, 0))

    def drained(self) -> bool:
        """Whether a higher pressure would move no more water."""
        return self._smooth and self._fluids.saturation() >= _DRAINED

    def flooded(self) -> bool:
        """Whether no more oil can leave."""
        fluids = self._fluids
        trapped, _ = fluids.trapped_volumes()
        return bool((fluids.oil_volumes() - trapped).sum() < _MOBILE * fluids.pore_volumes.sum())

    def saturations(self) -> Saturations:
        oil = self._oil()
        pores = self._fluids.pore_volumes
        averaged, whole = self._water(oil)
        trapped_oil, trapped_water = self._fluids.trapped_volumes()
        return Saturations(
            water_saturation=whole,
            water_saturation_averaged=averaged,
            trapped_oil=float(self._seen * trapped_oil.sum() / pores.sum()),
            trapped_water=float(trapped_water.sum() / pores.sum()),
            parts=(1 - zones.parts(oil, pores, self.layers)).round(_DIGITS).tolist(),
            profile=(1 - zones.profile(oil, pores)).round(_DIGITS).tolist(),
            highest=self._fluids.history.highest,
            oil_spans=self._oil_spans(),
        )

    def trapped_bodies(self) -> TrappedBodies:
        sizes, counts = np.unique(self._fluids.trapped_sizes(), return_counts=True)
        return TrappedBodies(sizes.tolist(), counts.tolist())

    def _supply_side_pores(self) -> None:
        """Fill the plates of the pores that do not cross the image, in the accepted state."""
        fluids = self._fluids
        state = fluids.state.copy()
        state[self._side_plates] = LEVELS
        fluids.restore(state, fluids.pressure, fluids.history.highest)

    @cached_property
    def _side_plates(self) -> NDArray:
        plug = self.plug
        count, component = plug.grid.pores
        crosses = np.ones(count, bool)
        for layer in (0, plug.length - 1):
            crosses &= (
                plug.comm.allreduce(np.bincount(component[plug.layer(layer)], None, count)) > 0
            )
        in_plate = plug.widened(plug.marks[plug.open_cells] & OUTLET != 0)
        return np.flatnonzero(in_plate & ~crosses[component])

    def _oil_spans(self) -> bool:
        cells = self.plug.layer(self.layers[-1])
        connected = (self._fluids.state[cells] > 0) & ~self._fluids.trapped()[cells]
        return bool(self.plug.comm.allreduce(int(connected.any())))

    def _oil(self) -> NDArray:
        return self._seen * self._fluids.oil_volumes()

    def _water(self, oil: NDArray) -> tuple[float, float]:
        pores = self._fluids.pore_volumes
        averaged = 1 - zones.share(oil, pores, self.layers)
        return averaged, 1 - zones.share(oil, pores, range(self.plug.length))
