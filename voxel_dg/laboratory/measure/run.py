"""`measure`: the geometry on rank 0, and then the flow of each fluid on all ranks."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from meshing.collective import on_root
from meshing.pores import axis_index
from voxel_dg.analysis.fields import Fluid
from voxel_dg.analysis.measurement import Measurement, measure_geometry
from voxel_dg.base.checks import some_of, whole_from
from voxel_dg.base.keys import FLOOD_KEYS
from voxel_dg.base.parallel import world
from voxel_dg.base.quantities import MILLIDARCY, Quantity
from voxel_dg.laboratory.measure import files
from voxel_dg.laboratory.measure.states import Source, state_of
from voxel_dg.storage.files import FORMAT_VERSION, plain
from voxel_dg.storage.run import Run
from voxel_dg.storage.summary import versions

if TYPE_CHECKING:
    from mpi4py import MPI

log = logging.getLogger("voxel_dg")

KIND = "measure"
PROPERTIES = ("permeability", "resistivity")
_DEFAULTS: dict[str, Any] = {"tension": 0.03, "axis": "x", "sides": "wall"}
_FLOW_VALUES = (
    *("kr_water", "kr_oil", "resistivity_index"),
    *("permeability_voxel2", "permeability_md", "formation_factor"),
)


class _Fluids(NamedTuple):
    """What flows: the pores [z, y, x], the oil's share of each, and the sample's voxels."""

    pore: NDArray[np.bool_]
    oil: NDArray
    bulk_voxels: int


def measure(
    source: Source,
    output: str | os.PathLike[str] | None = None,
    *,
    water: Fluid | None = None,
    oil: Fluid | None = None,
    step: int | None = None,
    tension: Quantity | None = None,
    smallest: int | None = None,
    properties: Sequence[str] = PROPERTIES,
    axis: str | None = None,
    sides: str | None = None,
    overwrite: bool = False,
    comm: MPI.Comm | None = None,
) -> Measurement:
    """Measure two fluids in a rock: areas, ganglia, contact angles, curvature and flow. Collective.

    Args:
        source: A labelled `Image`, array or file; or a run, or its folder.
        output: A folder for the tables, the summary and the surfaces.
        water: Its label, a list of labels, or a boolean mask. By default the pores without oil.
            In a run, its value of c: -1 by default, or 1.
        oil: The same. In a run it is c = 1 by default.
        step: Of a run's snapshot; by default the last.
        tension: For the capillary pressure. By default the run's, or 30 mN/m.
        smallest: Bodies of fewer voxels are specks, and are left out. By default 10, or 4 in a
            planar image.
        properties: "permeability" and "resistivity". With none, only the geometry is measured.
        axis: Of the flow. By default the run's, or "x".
        sides: "wall" for no slip on the other faces, or "slip". By default the run's, or "wall".
        overwrite: Whether to replace earlier results in `output`.
        comm: By default all ranks.

    Raises:
        InputError: If a label is absent, or the pores hold only one fluid.

    Example:
        >>> y, x = np.indices((24, 24))
        >>> drop = np.hypot(x - 11.6, y - 11.3) < 8
        >>> found = vd.measure(np.where(drop, 2, 0), water=0, oil=2, properties=[])
        >>> round(1 / found.summary["curvature_per_voxel"])
        8
    """
    comm = world() if comm is None else comm
    properties = some_of(*PROPERTIES)("properties", properties)
    smallest = None if smallest is None else whole_from(1)("smallest", smallest)
    given = {"fluids.tension": tension, "flow.axis": axis, "flow.sides": sides}
    keys = [FLOOD_KEYS[name] for name, value in given.items() if value is not None]
    asked = {key.leaf: key.kind(key.leaf, given[key.name]) for key in keys}

    def geometry() -> tuple[Measurement, _Fluids | None]:
        state = state_of(source, water, oil, step)
        settings = _DEFAULTS | {name: value for name, value in state.usual.items() if value} | asked
        found = measure_geometry(
            state.image, state.phases, state.oil, settings["tension"], smallest
        )
        found.summary.update(state.facts | settings)
        found.summary["warnings"] += state.doubts()
        if not properties:
            return found, None
        pore = state.phases.pore
        return found, _Fluids(pore, state.flowing_oil(found.phases), state.image.bulk_voxels)

    with (
        nullcontext() if output is None else Run(output, comm, KIND, files.NAMES, overwrite) as run
    ):
        if run:
            files.check_free(run, comm)
        found, fluids = on_root(comm, geometry)
        summary = found.summary | dict.fromkeys(_FLOW_VALUES)
        if fluids is not None:
            summary |= _flow(fluids, summary, properties, comm)
        head = {"format_version": FORMAT_VERSION, "status": "finished"}
        found = replace(found, summary=plain(head | summary | {"versions": versions()}))
        if run:
            found = replace(found, folder=run.folder.path)
            run.begin({})
            on_root(comm, partial(files.write, run.folder, found))
    return found


def _flow(
    fluids: _Fluids, summary: dict[str, Any], properties: Sequence[str], comm: MPI.Comm
) -> dict[str, Any]:
    """The relative permeabilities and the resistivity index. Adds a warning for what has none."""
    from meshing.grid import VoxelGrid
    from voxel_dg.physics.two_fluids import TwoFluids
    from voxel_dg.stokes.relative import relative_properties

    name = summary["axis"]
    axis = axis_index(name)
    length = summary["shape"][axis]
    warn = summary["warnings"].append
    if length == 1:
        warn(f"the image is one layer along {name}, so nothing flows that way; try another --axis")
        return {}
    log.info("Solving for the flow of each fluid along %s; --geometry-only skips this.", name)
    grid = VoxelGrid(fluids.pore, comm)
    state = TwoFluids(grid, fluids.oil.ravel()[grid.voxels].astype(np.float32))
    section = fluids.bulk_voxels / length
    values = relative_properties(
        state, axis, summary["sides"], properties=properties, section=section
    )
    if not any(values.values()):
        warn(f"no pore joins the two ends along {name}, so nothing flows; try another --axis")
    elif "resistivity" in properties and values["resistivity_index"] is None:
        warn(f"no resolved water joins the two ends along {name}, so there is no resistivity index")
    if values["permeability_voxel2"] and (size := summary["voxel_size"]):
        values["permeability_md"] = values["permeability_voxel2"] * size**2 / MILLIDARCY
    return values
