"""Relative permeability, from single-phase flow through each fluid of each snapshot."""

from __future__ import annotations

import logging
import math
import os
from functools import partial

from mpi4py import MPI
import numpy as np

from meshing.collective import on_root
from meshing.grid import VoxelGrid
from meshing.pores import axis_index
from meshing.slabs import Slabs
from voxel_dg.base.checks import whole_from
from voxel_dg.base.errors import InputError
from voxel_dg.base.progress import Progress
from voxel_dg.physics.two_fluids import TwoFluids
from voxel_dg.results import curve as curves
from voxel_dg.results.base import BaseResult
from voxel_dg.results.curve import COLUMNS, PERMEABILITY, Curve
from voxel_dg.results.result import Result, layers_of, load_result, spread_fraction, voxels_of
from voxel_dg.results.scal import ScalResult
from voxel_dg.simulation.signals import StopRequests
from voxel_dg.stokes.relative import RelativeTransport
from voxel_dg.storage.inputs import first_difference

log = logging.getLogger("voxel_dg")

_WIDTH = 4  # of an interface, in units of sqrt(kappa): c goes from -0.9 to 0.9 within it
_TOLERANCE = 2e-7
_LINE = "%d/%d step %d: saturation %.3f, kr injected %.3g, kr resident %.3g"


def relative_permeability(
    run: Result | str | os.PathLike[str],
    axis: str | None = None,
    *,
    trim: int | None = None,
    comm: MPI.Comm | None = None,
) -> Curve:
    """For each snapshot, the permeability of each fluid alone over that of all pores.

    Each flows with no slip on the other, as in `scal`. Buffers are left out, and a fluid that does
    not join both ends has none. The curve is written to the run's folder, and rows that are
    already there are not computed again.

    Args:
        run: A `Result`, or a run's folder.
        axis: "x", "y" or "z". By default that of the run's flow, or else x.
        trim: Layers of the image to leave out at each end. By default none, but an interface's
            width between porous plates, each of which is coated with its own fluid.
        comm: The ranks that share the work; by default all.

    Returns:
        The curve, with a row for each snapshot. Relative permeabilities have no unit.

    Example:
        >>> model = vd.CahnHilliard(np.ones((6, 8), bool), degree=0)
        >>> curve = vd.relative_permeability(vd.Simulation(model, initial=1.0).run(steps=0))
        >>> curve["kr_injected"].tolist(), curve["kr_resident"].tolist()
        ([1.0], [0.0])
    """
    comm = comm or MPI.COMM_WORLD
    result = run if isinstance(run, BaseResult) else on_root(comm, partial(load_result, run))
    if isinstance(result, ScalResult):
        raise InputError(
            f"{result.folder} holds a special core analysis, whose relative permeabilities are "
            'in scal.csv if scal.properties has "permeability"'
        )
    curve = on_root(comm, partial(_begin, result, axis, trim))
    with StopRequests(comm) as stops, Progress(comm, "relative permeability") as progress:
        _measure(curve, result, comm, stops, progress)
        on_root(comm, partial(curves.save, curve, picture=True))
    return curve


def _begin(result: Result, axis: str | None, trim: int | None) -> Curve:
    """The stored curve if it is for the same axis and layers, or else one with no rows."""
    next(layers_of(result, "c"))  # refuses a run that has no snapshot, or has been replaced
    along = (result.axis or 0) if axis is None else axis_index(axis)
    flow = result.settings["flow"] if result.axis is not None else {}
    length = voxels_of(result).image_shape[along]
    if trim is None:
        width = round(_WIDTH * math.sqrt(result.settings["kappa"]) / result.h)
        trim = min(width, length // 3) if flow.get("porous_plate") and along == result.axis else 0
    if 2 * whole_from(0)("trim", trim) >= length:
        raise InputError(f"trim = {trim} at each end leaves none of {length} layers; lower it")
    facts = {"axis": "xyz"[along], "sides": flow.get("sides", "wall"), "trim": int(trim)}
    if result.folder is not None:
        curves.check_free(PERMEABILITY, result.folder)
        facts["run"] = curves.run_of(result.folder)
    known = curves.current(PERMEABILITY, result)
    if known is not None:
        difference = first_difference({name: known.facts.get(name) for name in facts}, facts)
        if difference is None:
            return known
        log.info("The stored curve has %s, and is computed again.", difference)
    return Curve(PERMEABILITY, facts, len(result.steps), folder=result.folder)


def _measure(
    curve: Curve, result: Result, comm: MPI.Comm, stops: StopRequests, progress: Progress
) -> None:
    facts = curve.facts
    part = on_root(comm, partial(_part, result, facts["axis"], facts["trim"]))
    pores = spread_fraction(result, None, comm, part)
    grid = VoxelGrid(pores.like(~np.isnan(pores.local)), comm)
    del pores
    axis = axis_index(facts["axis"])
    layers = range(grid.shape[2 - axis])
    solver = RelativeTransport(
        grid, axis, layers, ["permeability"], sides=facts["sides"], tolerance=_TOLERANCE
    )
    if "permeability_voxel2" not in facts:
        facts["permeability_voxel2"] = _absolute(solver, facts["axis"])
    full = solver.resistances(facts["permeability_voxel2"])
    done = {row["step"] for row in curve.rows}
    for step, time in on_root(comm, lambda: list(zip(result.steps, result.times, strict=True))):
        if step in done:
            continue
        if stops.received():
            return
        injected = _injected(result, grid, spread_fraction(result, step, comm, part))
        saturation = comm.allreduce(injected.fraction.sum(dtype=float)) / grid.global_size
        relative = solver.relative(injected.fraction, full)
        found = step, time, saturation, relative["kr_oil"], relative["kr_water"]
        curve.rows.append(dict(zip(COLUMNS[PERMEABILITY], found, strict=True)))
        curve.rows.sort(key=lambda row: row["step"])
        on_root(comm, partial(curves.save, curve))
        progress.update(len(curve.rows) / curve.planned)
        log.debug(_LINE, len(curve.rows), curve.planned, step, *found[2:])


def _part(result: Result, axis: str, trim: int) -> tuple[slice, ...]:
    """The index that cuts the buffers and the trimmed layers off a field."""
    part, index = list(result.window), 2 - axis_index(axis)
    part[index] = slice(part[index].start + trim, part[index].stop - trim)
    return tuple(part)


def _absolute(solver: RelativeTransport, axis: str) -> float:
    """The permeability of all pores, in squared voxel edges."""
    full = solver.absolute()
    if full.flow is None:
        raise InputError(f"no pore path joins the two ends along {axis}: choose another axis")
    if (permeability := solver.permeability(full)) is None:
        raise InputError("nothing resists the flow, so the permeability is infinite")
    return permeability


def _injected(result: Result, grid: VoxelGrid, fraction: Slabs) -> TwoFluids:
    """A snapshot, seen from the fluid that enters."""
    fluids = TwoFluids(grid, fraction.at(np.unravel_index(grid.voxels, grid.shape)))
    inject = result.settings["inject"]
    return fluids.swapped() if isinstance(inject, int | float) and inject < 0 else fluids
