"""The flow and the current through each fluid of a plug, in its averaged layers."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from voxel_dg.equilibrium.plug import END_LAYERS, Plug
from voxel_dg.results.scal_record import Absolute
from voxel_dg.stokes.relative import Columns, RelativeTransport, Resistances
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
