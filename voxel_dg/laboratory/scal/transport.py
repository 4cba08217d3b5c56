"""The flow and the current through each fluid of a plug, in its averaged layers."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from voxel_dg.equilibrium.descent import LEVELS, VOLUME_UNITS, VOLUMES
from voxel_dg.equilibrium.plug import END_LAYERS, Plug
from voxel_dg.laboratory.scal.plan import PERMEABILITY, RESISTIVITY, Plan
from voxel_dg.results.scal_record import Absolute
from voxel_dg.stokes.relative import Columns, RelativeTransport, Resistances
from voxel_dg.stokes.transport import Conduction, FluidFlow
from voxel_dg.subvoxel.continua import Continua, History


class PlugTransport:
    """Solves for one level after another, each from the last solution. Methods are collective.

    Args:
        plug: The sample.
        continua: What its cells hold below the voxel.
        layers: The averaged layers of the image.
        properties: Some of "permeability", "resistivity" and "diffusivity".
        sides: "wall" or "slip".
    """

    def __init__(
        self, plug: Plug, continua: Continua, layers: range, properties: Collection[str], sides: str
    ) -> None:
        self._solver = RelativeTransport(
            plug.grid,
            plug.axis,
            range(layers.start + END_LAYERS, layers.stop + END_LAYERS),
            properties,
            sides=sides,
            continua=continua,
            section=_section(plug, layers),
        )

    def absolute(self) -> Absolute:
        """With water in all pores: the resistances, the permeability and the formation factor."""
        full = self._solver.absolute()
        return Absolute(
            flow_resistance=full.flow,
            electrical_resistance=full.electrical,
            permeability_voxel2=self._solver.permeability(full),
            formation_factor=self._solver.formation_factor(full),
        )

    def relative(
        self,
        oil: NDArray[np.float32],
        trapped_oil: NDArray[np.bool_] | None,
        trapped_water: NDArray[np.bool_] | None,
        history: History,
        absolute: Absolute,
    ) -> Columns:
        """The columns of a level. A trapped fluid does not flow, however far it reaches."""
        full = Resistances(absolute.flow_resistance, absolute.electrical_resistance)
        return self._solver.relative(oil, full, history, trapped_oil, trapped_water)


def _section(plug: Plug, layers: range) -> float:
    """The mean cross-section of the sample in these layers, in voxels."""
    sample = plug.image.parts.sample
    if sample is None:
        return plug.image.bulk_voxels / plug.length
    return sample.count_layers(plug.axis, layers) / len(layers)


_FRACTIONS = np.roll(np.append(VOLUMES / VOLUME_UNITS, 0), -LEVELS).astype(np.float32)


class Transport:
    """Solves on the averaged layers, each time from the last solution. Methods are collective."""

    def __init__(self, plug: Plug, plan: Plan, layers: range) -> None:
        self._plug, grid = plug, plug.grid
        self._layers = range(layers.start + END_LAYERS, layers.stop + END_LAYERS)
        self._inside = plug.between(self._layers)
        self._solvers: dict[str, FluidFlow | Conduction] = {}
        if PERMEABILITY in plan.properties:
            for column in ("kr_water", "kr_oil"):
                self._solvers[column] = FluidFlow(grid, plug.axis, plan.sides)
        if RESISTIVITY in plan.properties:
            self._solvers["resistivity_index"] = Conduction(grid, plug.axis)
        self._last: dict[str, tuple[NDArray, float | None]] = {}

    def absolute(self) -> dict[str, Any]:
        """With water in all pores: the resistances, the permeability and the formation factor."""
        full = np.full(self._plug.grid.size, -LEVELS, np.int8)
        flow, current = (self._resistance(c, full) for c in ("kr_water", "resistivity_index"))
        image = self._plug.image
        start, stop = self._layers.start - END_LAYERS, self._layers.stop - END_LAYERS
        area = image.bulk_voxels / self._plug.length
        if image.parts.sample is not None:
            area = image.parts.sample.count_layers(self._plug.axis, range(start, stop)) / (
                stop - start
            )
        shape = float((stop - start) / area)
        return {
            "flow_resistance": flow,
            "electrical_resistance": current,
            "permeability_voxel2": flow and shape / flow,
            "formation_factor": current and current / shape,
        }

    def relative(
        self, state: NDArray, trapped: NDArray, absolute: dict[str, Any]
    ) -> dict[str, Any]:
        """The columns of a level. Trapped oil does not flow, however far it reaches."""
        columns: dict[str, Any] = {}
        for column in self._solvers:
            values = np.where(trapped, np.int8(-LEVELS), state) if column == "kr_oil" else state
            found = self._resistance(column, values)
            if column == "resistivity_index":
                columns[column] = found and found / absolute["electrical_resistance"]
            else:
                columns[column] = min(absolute["flow_resistance"] / found, 1.0) if found else 0.0
        return columns

    def _resistance(self, column: str, state: NDArray[np.int8]) -> float | None:
        if column not in self._solvers:
            return None
        state = state[self._inside]
        known, resistance = self._last.get(column, (None, None))
        if self._plug.comm.allreduce(known is None or not np.array_equal(known, state)):
            fraction = np.zeros(self._plug.grid.size, np.float32)
            oil = _FRACTIONS[state.view(np.uint8)]
            fraction[self._inside] = oil if column == "kr_oil" else 1 - oil
            resistance = self._solvers[column].resistance(fraction, self._layers)
            self._last[column] = state, resistance
        return resistance
