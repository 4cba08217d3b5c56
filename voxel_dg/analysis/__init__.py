"""The shape of the two phases: areas, connectivity and trapping.

The functions take cell means `c`, indexed [z, y, x] and NaN where there is no cell, as
`Result.field` gives them, and answer in voxels. A cell belongs to phase +1 where c > 0 and
to phase -1 elsewhere. Cells are connected through faces only, as in the solver. A 2D array
is one layer of voxels. `analyze` applies all of them to a snapshot of a run, or to a scan.

Labels are refused, and so is a boolean mask wherever the answer depends on which of its false
voxels are rock. `phase_field` turns both into cell means.
"""

from voxel_dg.analysis.fields import phase_field
from voxel_dg.analysis.morphology import (
    Morphology,
    PhaseMorphology,
    analyze,
    cluster_sizes,
    euler_characteristic,
    interfacial_area,
    saturation_profile,
    trapped_saturation,
    wetted_area,
)

__all__ = [
    "Morphology",
    "PhaseMorphology",
    "analyze",
    "cluster_sizes",
    "euler_characteristic",
    "interfacial_area",
    "phase_field",
    "saturation_profile",
    "trapped_saturation",
    "wetted_area",
]
