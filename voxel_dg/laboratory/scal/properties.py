"""The columns that come from solving for flow, current and diffusion in a stored state."""

import math
from dataclasses import replace

from voxel_dg.equilibrium.plug import Plug
from voxel_dg.equilibrium.state import oil_fraction
from voxel_dg.laboratory.scal.plan import Plan
from voxel_dg.laboratory.scal.sample import Snapshot
from voxel_dg.laboratory.scal.transport import PlugTransport
from voxel_dg.results.scal_record import Record, Row
from voxel_dg.subvoxel.continua import History
from voxel_dg.subvoxel.skin import Skin

_NEUTRAL = 1e-3  # with a mean cosine below this, Leverett's J is not defined
_SOLVED = ("kr_water", "kr_oil", "resistivity_index", "diffusivity_water", "diffusivity_oil")


def describe(row: Row) -> str:
    """What was solved for, by the names of the columns."""
    values = {name: getattr(row, name) for name in _SOLVED}
    found = (f"{name} {value:.3g}" for name, value in values.items() if value is not None)
    return f"step {row.step}: {', '.join(found)}"


class Properties:
    """Fills in a record's absolute properties at once, and its rows one by one. Collective."""

    def __init__(self, plug: Plug, plan: Plan, record: Record) -> None:
        facts = record.facts
        continua = plug.continua(Skin(facts.skin))
        layers = range(*facts.averaged_layers)
        self._record = record
        self._transport = PlugTransport(plug, continua, layers, plan.properties, plan.sides)
        self._absolute = facts.absolute = facts.absolute or self._transport.absolute()

    def solved(self, row: Row, snapshot: Snapshot) -> Row:
        """The row with its columns, from its state."""
        drained = self._record.drained_before(row)
        aged_at = drained.pressure_scaled if drained else None
        history = History(row.pressure_scaled, row.highest, snapshot.get("oil_wet"), aged_at)
        oil = oil_fraction(snapshot["state"])
        trapped = snapshot.get("trapped"), snapshot.get("trapped_water")
        found = self._transport.relative(oil, *trapped, history, self._absolute)
        row = replace(row, **found, solved=True)  # type: ignore[arg-type]
        return replace(
            row,
            tortuosity_water=self._tortuosity(row.water, row.diffusivity_water),
            tortuosity_oil=self._tortuosity(row.oil, row.diffusivity_oil),
            leverett_j=self._leverett(row.pressure_scaled),
        )

    def _tortuosity(self, saturation: float, diffusivity: float | None) -> float | None:
        """The fluid's share of the bulk volume, over its relative diffusivity."""
        return self._record.facts.total_porosity * saturation / diffusivity if diffusivity else None

    def _leverett(self, pressure: float) -> float | None:
        """J = Pc sqrt(k / porosity) / (tension cos(theta))."""
        facts = self._record.facts
        permeability = self._absolute.permeability_voxel2
        if not permeability or facts.cosine <= _NEUTRAL:
            return None
        return pressure * math.sqrt(permeability / facts.total_porosity) / facts.cosine
