"""One special core analysis: its levels first, and then the transport through each of them.

Each level's state is on the disk before its row is, and nothing else is needed to go on from it.
"""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from meshing.collective import on_root
from meshing.units import round_off
from voxel_dg.equilibrium.descent import LEVELS
from voxel_dg.equilibrium.plug import END_LAYERS, Plug
from voxel_dg.equilibrium.state import Equilibrium
from voxel_dg.equilibrium.throats import narrow_share
from voxel_dg.laboratory.scal import zones
from voxel_dg.laboratory.scal.findings import complete_rows, findings
from voxel_dg.laboratory.scal.levels import HIGHEST_PRESSURE, Branch, Interrupted, Level
from voxel_dg.laboratory.scal.plan import Plan
from voxel_dg.laboratory.scal.swof import swof_text
from voxel_dg.laboratory.scal.transport import Transport
from voxel_dg.results import curve as curves
from voxel_dg.results.curve import COLUMNS, SCAL, Curve, Point
from voxel_dg.results.scal import describe_level
from voxel_dg.simulation.signals import StopRequests
from voxel_dg.storage.files import write_json, write_text
from voxel_dg.storage.folder import RunFolder
from voxel_dg.storage.funnel import Funnel
from voxel_dg.storage.summary import peak_memory_mb, versions

log = logging.getLogger("voxel_dg")

_QUIET_SECONDS = 30.0
_DIGITS = 4  # of the saturations in a profile


class Experiment:
    """Carries a stored curve on to its end. Methods are collective.

    Args:
        plug: The sample.
        plan: What to do with it.
        folder: Holds the run, and is locked.
        curve: The levels that are done, if any.
    """

    def __init__(self, plug: Plug, plan: Plan, folder: RunFolder, curve: Curve) -> None:
        self._plug, self._plan, self._folder, self._curve = plug, plan, folder, curve
        self._funnel, self._stops = Funnel(plug.grid), StopRequests(plug.comm)
        size = plug.image.voxel_size
        self._pascals = size and plan.tension / size
        self._spoken = time.monotonic()

    def run(self, setup_seconds: float) -> None:
        """Until all is done or a signal arrives. The summary says which, or what failed."""
        self._setup_seconds = setup_seconds
        with self._stops:
            self._save("running")
            try:
                if not self._curve.planned:
                    self._find_levels()
                self._solve_transport()
            except Interrupted as signal:
                self._save("interrupted", str(signal))
            except OSError:
                raise  # the folder cannot be written, and what it holds can be resumed
            except Exception as error:
                if self._plug.comm.size == 1:  # or else the other ranks may be elsewhere
                    self._save("failed", str(error))
                raise
            else:
                self._save("finished")

    def _find_levels(self) -> None:
        plug, curve = self._plug, self._curve
        fluids = Equilibrium(plug, self._plan.receding_angle)
        if not curve.rows:
            curve.facts |= zones.averaged_layers(plug.length, fluids.pressure_scale)
            curve.facts |= {"narrow_share": narrow_share(fluids), "cosine": fluids.mean_cosine}
        for cycle in range(1, self._plan.cycles + 1):
            if cycle == 2:
                fluids.restore(self._state(self._rows(1)[-1])["state"])
                fluids.age(self._plan.advancing_angle)
            for level in self._levels(fluids, cycle):
                self._record(fluids, cycle, level)
        curve.planned = len(curve.rows)

    def _levels(self, fluids: Equilibrium, cycle: int) -> Iterator[Level]:
        """Those of a cycle that are still to come."""
        plan, done = self._plan, self._rows(cycle)
        if done and done[-1]["level"]["last"]:
            return
        if rows := self._curve.rows:
            fluids.restore(self._state(rows[-1])["state"])
        branch = self._branch(fluids, cycle)
        if cycle == 1 and plan.pressures:
            for pressure in plan.pressures[len(done) :]:
                level = branch.at(pressure / (self._pascals or 1))
                full = plan.initial_oil is not None and level.last
                yield replace(level, last=full or pressure == plan.pressures[-1])
                if full:
                    return
            return
        if not rows:
            yield branch.at(0.0)
        start = Level(**self._curve.rows[-1]["level"])
        if cycle > 1 and not done:
            start = Level(start.pressure, start.oil, start.through)
        yield from branch.after(start)

    def _branch(self, fluids: Equilibrium, cycle: int) -> Branch:
        plan = self._plan
        if cycle == 1:
            most = (plan.initial_oil or 1) / (1 - plan.unresolved_water)
            end = np.inf if plan.pressures else HIGHEST_PRESSURE
            return Branch(fluids, end, most, self._check_in)
        highest = max(self._rows(1)[-1]["pressure_scaled"], 1e-9)
        return Branch(fluids, -HIGHEST_PRESSURE if cycle == 2 else highest, None, self._check_in)

    def _check_in(self) -> str | None:
        """Say that a long level is still going, and return any signal."""
        if time.monotonic() > self._spoken + _QUIET_SECONDS:
            self._say("  the fluids are still moving")
        return self._stops.received()

    def _record(self, fluids: Equilibrium, cycle: int, level: Level) -> None:
        plug, curve, resolved = self._plug, self._curve, 1 - self._plan.unresolved_water
        found = zones.saturations(plug.volumes(fluids.c), plug.pore_volumes, self._layers)
        trapped = level.oil - plug.saturation(fluids.connected())
        row: Point = dict.fromkeys(COLUMNS[SCAL]) | {
            "step": len(curve.rows),
            "cycle": cycle,
            "branch": "imbibition" if cycle == 2 else "drainage",
            "pressure_pa": self._pascals and round_off(level.pressure * self._pascals),
            "pressure_scaled": level.pressure,
            "water_saturation": 1 - resolved * level.oil,
            "water_saturation_averaged": 1 - resolved * found["averaged"],
            "trapped_oil": resolved * trapped,
            "settled": int(level.settled),
            "parts": (1 - resolved * found["parts"]).round(_DIGITS).tolist(),
            "profile": (1 - resolved * found["profile"]).round(_DIGITS).tolist(),
            "level": asdict(level),
        }
        if cycle == 2 and level.last:
            sizes, counts = np.unique(fluids.trapped_sizes(), return_counts=True)
            curve.facts["trapped_bodies"] = {"voxels": sizes.tolist(), "count": counts.tolist()}
        arrays = {"state": fluids.state, "trapped": fluids.trapped()}
        stamp = {"run": curve.facts["run"], "step": row["step"], "time": row["step"]}
        stamp |= {"levels": LEVELS, "end_layers": END_LAYERS}
        self._funnel.write(self._folder.snapshot(row["step"]), arrays, stamp, compress=True)
        curve.rows.append(row)
        self._save("running")
        self._say(describe_level(row) + ("" if level.settled else ", not settled"))

    def _solve_transport(self) -> None:
        curve = self._curve
        waiting = [row for row in curve.rows if not row.get("solved")]
        if not (self._plan.properties and waiting):
            return
        transport = Transport(self._plug, self._plan, self._layers)
        if "absolute" not in curve.facts:
            curve.facts["absolute"] = transport.absolute()
        for row in waiting:
            if signal := self._stops.received():
                raise Interrupted(signal)
            stored = self._state(row)
            found = transport.relative(stored["state"], stored["trapped"], curve.facts["absolute"])
            row |= found | {"solved": True}
            self._save("running")
            values = (
                f"{name} {'infinite' if v is None else f'{v:.3g}'}" for name, v in found.items()
            )
            self._say(f"{row['step'] + 1}/{len(curve.rows)}: {', '.join(values)}")

    @property
    def _layers(self) -> range:
        return range(*self._curve.facts["averaged_layers"])

    def _rows(self, cycle: int) -> list[Point]:
        return [row for row in self._curve.rows if row["cycle"] == cycle]

    def _state(self, row: Point) -> dict[str, np.ndarray]:
        return self._funnel.read(self._folder.snapshot(row["step"]))

    def _say(self, text: str) -> None:
        self._spoken = time.monotonic()
        log.info(text)

    def _save(self, status: str, reason: str | None = None) -> None:
        plug = self._plug
        run = {
            "status": status,
            "reason": reason,
            "cells": int(plug.pore_volumes.sum()),
            "dropped_cells": plug.image.pore_voxels - int(plug.pore_volumes.sum()),
            "steps": len(self._curve.rows) - 1,
            "ranks": plug.comm.size,
            "setup_seconds": self._setup_seconds,
            "peak_memory_mb": peak_memory_mb(plug.comm),
        }
        on_root(plug.comm, partial(self._write, run))

    def _write(self, run: dict[str, Any]) -> None:
        curve, image, ended = self._curve, self._plug.image, run["status"] != "running"
        complete_rows(curve, self._plan, image)
        curves.save(curve)
        found = findings(curve, self._plan, image, with_fits=ended)
        if run["status"] == "finished" and (text := swof_text(curve)):
            write_text(self._folder.swof, text)
        write_json(self._folder.summary, run | found | {"versions": versions()})
