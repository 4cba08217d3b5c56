"""What a special core analysis has found so far, as scal.json stores it.

An experiment is a list of legs. A leg raises or lowers the capillary pressure from the state of one
row, and adds a row for each state at rest on its way.

There is one saturation: that of the averaged layers, `Row.water`. Legs stop on it, and messages,
figures and tables show it. The column `water_saturation` gives the whole image's beside it.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np

from voxel_dg.base.quantities import format_si

type Branch = Literal["drainage", "imbibition"]

#: The columns of scal.csv.
COLUMNS = (
    *("step", "cycle", "branch", "pressure_pa", "water_saturation", "trapped_oil"),
    *("kr_water", "kr_oil", "resistivity_index", "settled"),
    *("water_saturation_averaged", "pressure_scaled", "leverett_j"),
    *("trapped_water", "leg", "within_jump", "applied_pressure_pa", "applied_pressure_scaled"),
    *("diffusivity_water", "diffusivity_oil", "tortuosity_water", "tortuosity_oil"),
)


@dataclass(frozen=True)
class Names:
    """What the user calls the fluids that columns and keys call water and oil.

    Attributes:
        water: The fluid that fills the sample at first.
        oil: The one that is pushed in.
    """

    water: str = "water"
    oil: str = "oil"


@dataclass
class Row:
    """One state at rest. What was not computed is None.

    Attributes:
        step: The number of the row, and of its snapshot.
        leg: The number of its leg, from 1.
        cycle: That leg's place in its own history: 1 is primary drainage, and each turn adds one.
        pressure_scaled: Oil minus water, in tension / voxel. `pressure_pa` needs a voxel size.
        applied_pressure_scaled: The pressure that had to be applied to get here. It is in order
            along a leg, and differs from the other only within a jump.
        water_saturation: Of all the pore volume of the whole image, as are the trapped shares.
        water_saturation_averaged: Of the averaged layers.
        through: Whether oil has reached the outlet.
        parts: The water saturation in each eighth of the averaged layers.
        profile: The same in slabs from the inlet to the outlet.
        within_jump: Whether the volume was held and the pressure found.
        solved: Whether the flow and the current have been computed.
        search: What the choice of the next pressure needs.
        oil_spans: Whether oil that is joined to the inlet lies in the last averaged layer.
        highest: The highest pressure that this state has been through, in tension / voxel.
    """

    step: int
    leg: int
    cycle: int
    branch: Branch
    pressure_pa: float | None
    pressure_scaled: float
    applied_pressure_pa: float | None
    applied_pressure_scaled: float
    water_saturation: float
    water_saturation_averaged: float
    trapped_oil: float
    trapped_water: float
    settled: bool
    through: bool
    parts: list[float]
    profile: list[float]
    search: dict[str, Any]
    highest: float = 0.0
    oil_spans: bool | None = None
    within_jump: bool = False
    solved: bool = False
    kr_water: float | None = None
    kr_oil: float | None = None
    resistivity_index: float | None = None
    diffusivity_water: float | None = None
    diffusivity_oil: float | None = None
    tortuosity_water: float | None = None
    tortuosity_oil: float | None = None
    leverett_j: float | None = None

    @property
    def water(self) -> float:
        """The water saturation to show."""
        return self.water_saturation_averaged

    @property
    def oil(self) -> float:
        """The oil saturation to show."""
        return 1 - self.water_saturation_averaged


@dataclass
class Leg:
    """A leg that has been started.

    Attributes:
        number: From 1, in the order in which the legs ran.
        cycle: 1 for primary drainage, and one more for each turn since.
        start: The step of the row that it starts from; None for the first leg.
        name: Such as "primary drainage", "imbibition", "second drainage" or "imbibition from 0.30".
        main: Whether it belongs to the outer loop: primary drainage, the imbibition that follows
            it, and the drainage after that. The other legs are scanning curves.
        to_end: Whether it went on until no more fluid moved, and not only to a target. An
            imbibition that did so ends at a residual saturation.
        target_water: The saturation at which it is to stop, if it has one.
        finished: Whether it has its last row. Only then are `main` and `to_end` known.
    """

    number: int
    cycle: int
    branch: Branch
    start: int | None
    name: str
    main: bool = False
    to_end: bool = False
    target_water: float | None = None
    finished: bool = False


@dataclass(frozen=True)
class Absolute:
    """The averaged layers when they are full of water."""

    flow_resistance: float | None = None
    electrical_resistance: float | None = None
    permeability_voxel2: float | None = None
    formation_factor: float | None = None


@dataclass(frozen=True)
class TrappedBodies:
    """How many ganglia of each size, in voxels, the main imbibition has left."""

    voxels: list[int]
    count: list[int]


@dataclass
class Facts:
    """What holds for all rows.

    Attributes:
        run: Tells this run from all others.
        layers: The image's length along the axis.
        averaged_layers: The first layer that is averaged, and the one past the last.
        inlet_zone: The layers near the inlet in which little oil is trapped.
        narrow_share: Of the pore volume, behind throats under three voxels wide.
        cosine: Of the receding angle, as a mean over the wall area.
        porosity: Of the resolved pores.
        total_porosity: With the skin and the microporous labels.
        unresolved_water: The skin's share of the pore volume.
        voxel_size: In metres.
        skin: Its volume for each unit of wall area, in voxels.
        doubts: What is suspicious about the image, one sentence each.
    """

    run: str
    axis: str
    layers: int
    averaged_layers: list[int]
    inlet_zone: int
    narrow_share: float
    cosine: float
    porosity: float
    total_porosity: float
    unresolved_water: float
    voxel_size: float | None
    skin: float = 0.0
    names: Names = Names()
    doubts: list[str] = field(default_factory=list)
    absolute: Absolute | None = None
    trapped_bodies: TrappedBodies | None = None


@dataclass
class Record:
    """The facts, the legs and the rows of one analysis.

    Attributes:
        reached: For each target of the plan that has been reached, the step of the row there.
        complete: Whether all legs have all their rows. Their transport may still be to solve.
    """

    facts: Facts
    legs: list[Leg] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    reached: list[int] = field(default_factory=list)
    complete: bool = False

    def leg_of(self, row: Row) -> Leg:
        return self.legs[row.leg - 1]

    def rows_of(self, leg: Leg | None) -> list[Row]:
        """The rows of a leg, after the one that it starts from. Empty if it has none."""
        own = [row for row in self.rows if leg and row.leg == leg.number]
        if own and leg and leg.start is not None:
            return [self.rows[leg.start], *own]
        return own

    @property
    def drainage(self) -> Leg | None:
        """Primary drainage, if it is finished."""
        return self._main(0)

    @property
    def imbibition(self) -> Leg | None:
        """The imbibition from the end of primary drainage to the residual, if it is finished."""
        return self._main(1)

    @property
    def second_drainage(self) -> Leg | None:
        """The drainage after that, if it is finished."""
        return self._main(2)

    def trapping(self) -> list[tuple[Row, Row]]:
        """The first and last row of each imbibition from primary drainage to a residual.

        They are in the order of their initial oil saturations.
        """
        floods = [leg for leg in self.legs if leg.cycle == 2 and leg.to_end]
        ends = [(rows[0], rows[-1]) for rows in map(self.rows_of, floods) if rows]
        return sorted(ends, key=lambda pair: pair[0].oil)

    def pressure(self, row: Row) -> str:
        """In Pa, or without a voxel size in tension / voxel."""
        return format_pressure(row.pressure_pa, row.pressure_scaled)

    def describe(self, row: Row) -> str:
        """One row in words."""
        leg = self.leg_of(row).name
        saturation = f"{self.facts.names.water} {row.water:.3f}"
        return f"step {row.step}: {leg} at {self.pressure(row)}, {saturation}"

    def drained_before(self, row: Row) -> Row | None:
        """The row at which primary drainage ended on the way to this one; None during it."""
        if row.cycle == 1:
            return None
        while (start := self.leg_of(row).start) is not None:
            row = self.rows[start]
        return row

    def content(self) -> dict[str, Any]:
        """For scal.json."""
        return asdict(self)

    @classmethod
    def from_content(cls, content: dict[str, Any]) -> Record:
        facts = dict(content["facts"])
        nested = {"names": Names, "absolute": Absolute, "trapped_bodies": TrappedBodies}
        for name, kind in nested.items():
            facts[name] = kind(**facts[name]) if facts[name] else None
        legs = [Leg(**leg) for leg in content["legs"]]
        rows = [Row(**row) for row in content["rows"]]
        return cls(Facts(**facts), legs, rows, content["reached"], content["complete"])

    def _main(self, turns: int) -> Leg | None:
        main = [leg for leg in self.legs if leg.main]
        return main[turns] if turns < len(main) else None


def column(rows: list[Row], name: str) -> np.ndarray:
    """The numbers in a column, or "water" or "oil", with NaN for what was not computed."""
    return np.array([getattr(row, name) for row in rows], float)


def format_pressure(pascals: float | None, scaled: float) -> str:
    """In Pa, or without a voxel size in tension / voxel."""
    return f"{scaled:.4g} tension/voxel" if pascals is None else format_si(pascals, "pressure")
