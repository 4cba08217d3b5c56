"""One special core analysis: its legs first, and then the transport through each of their states.

Each state is on the disk before its row is, and nothing else is needed to go on from it.
"""

from __future__ import annotations

import logging
import math
import time
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from meshing.collective import on_root
from meshing.units import round_off
from voxel_dg.equilibrium.descent import LEVELS
from voxel_dg.equilibrium.plug import END_LAYERS, Plug
from voxel_dg.laboratory.scal import legs, zones
from voxel_dg.laboratory.scal.findings import findings
from voxel_dg.laboratory.scal.legs import Target
from voxel_dg.laboratory.scal.levels import Interrupted, Level, Ramp
from voxel_dg.laboratory.scal.plan import Plan
from voxel_dg.laboratory.scal.sample import Sample, Snapshot
from voxel_dg.laboratory.scal.swof import swof_text
from voxel_dg.laboratory.scal.transport import Transport
from voxel_dg.results import scal_files
from voxel_dg.results.scal import as_curve
from voxel_dg.results.scal_record import Absolute, Facts, Leg, Record, Row
from voxel_dg.simulation.signals import StopRequests
from voxel_dg.storage.files import write_json, write_text
from voxel_dg.storage.folder import RunFolder
from voxel_dg.storage.funnel import Funnel
from voxel_dg.storage.summary import peak_memory_mb, versions

log = logging.getLogger("voxel_dg")

_QUIET_SECONDS = 30.0
_NEUTRAL = 1e-3  # with a mean cosine below this, Leverett's J is not defined


def new_record(sample: Sample, plan: Plan, run: str, doubts: list[str]) -> Record:
    """The record of an analysis that has no rows yet. Collective."""
    plug = sample.plug
    facts = Facts(
        run=run,
        axis=plan.axis,
        layers=plug.length,
        averaged_layers=[sample.layers.start, sample.layers.stop],
        inlet_zone=zones.inlet_zone(sample.pressure_scale),
        narrow_share=sample.narrow_share(),
        cosine=sample.mean_cosine,
        porosity=plug.image.porosity,
        total_porosity=plug.image.porosity / (1 - (plan.unresolved_water or 0)),
        unresolved_water=plan.unresolved_water or 0,
        voxel_size=plug.image.voxel_size,
        names=plan.fluids,
        doubts=doubts,
    )
    return Record(facts)


class Experiment:
    """Carries a stored record on to its end. Methods are collective.

    Args:
        plug: The sample.
        plan: What to do with it.
        folder: Holds the run, and is locked.
        record: What has been done, if anything has.
        settings: The content of the folder's settings.json.
    """

    def __init__(
        self, plug: Plug, plan: Plan, folder: RunFolder, record: Record | None, settings: dict
    ) -> None:
        self._plug = plug
        self._plan = plan
        self._folder = folder
        self._funnel = Funnel(plug.grid)
        self._stops = StopRequests(plug.comm)
        self._spoken = time.monotonic()
        self._sample = None if record and record.complete else Sample(plug, plan)
        self._aged_at: int | None = None
        if record is None:
            assert self._sample is not None
            record = new_record(self._sample, plan, settings["run"], settings.get("doubts", []))
        self._record = record

    def run(self, setup_seconds: float) -> None:
        """Until all is done or a signal arrives. The summary says which, or what failed."""
        self._setup_seconds = setup_seconds
        with self._stops:
            self._save("running")
            try:
                self._run_legs()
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

    def _run_legs(self) -> None:
        record = self._record
        sample, self._sample = self._sample, None  # its memory is free for the transport
        if sample is None:
            return
        sample.layers = self._layers
        for target in self._plan.targets(record.facts.voxel_size)[len(record.reached) :]:
            self._go_to(sample, target)
        legs.finish(record)
        record.complete = True

    def _go_to(self, sample: Sample, target: Target) -> None:
        """Add the rows that are still missing on the way to a target."""
        record = self._record
        origin = None if target.origin is None else record.rows[record.reached[target.origin]]
        leg = legs.leg_from(record, origin, target.branch_from(origin))
        leg.target_water = target.water
        if target.retraces:
            highest = max(row.pressure_scaled for row in record.rows_of(record.drainage))
            target = replace(target, pressure=max(highest, 1e-9))
        if leg.cycle > 1:
            self._age(sample, leg)
        done = record.rows_of(leg)
        row = done[-1] if done else origin
        start = None
        if row is not None:
            sample.restore(self._snapshot(row))
            start = Level.of(row, turning=row.leg != leg.number)
        for level in Ramp(sample, leg.branch, target, self._check_in).levels(start):
            row = self._add_row(sample, leg, level)
        assert row is not None
        record.reached.append(row.step)

    def _age(self, sample: Sample, leg: Leg) -> None:
        """Give the walls the angles that the primary drainage before this leg has left."""
        record = self._record
        while leg.cycle > 1:
            assert leg.start is not None
            drained = record.rows[leg.start]
            leg = record.leg_of(drained)
        if self._aged_at != drained.step:
            sample.age(self._snapshot(drained))
            self._aged_at = drained.step

    def _check_in(self) -> str | None:
        """Say that a long level is still going, and return any signal."""
        if time.monotonic() > self._spoken + _QUIET_SECONDS:
            self._say("  the fluids are still moving")
        return self._stops.received()

    def _add_row(self, sample: Sample, leg: Leg, level: Level) -> Row:
        record = self._record
        size = record.facts.voxel_size
        row = Row(
            step=len(record.rows),
            leg=leg.number,
            cycle=leg.cycle,
            branch=leg.branch,
            pressure_pa=size and round_off(level.pressure * self._plan.tension / size),
            pressure_scaled=level.pressure,
            applied_pressure_pa=size and round_off(level.pressure * self._plan.tension / size),
            applied_pressure_scaled=level.pressure,
            settled=level.settled,
            through=level.through,
            search=level.search(),
            **asdict(sample.saturations()),
        )
        leg.to_end = level.exhausted
        if leg.to_end and leg.cycle == 2 and record.facts.trapped_bodies is None:
            record.facts.trapped_bodies = sample.trapped_bodies()
        stamp = {"run": record.facts.run, "step": row.step, "time": row.step}
        stamp |= {"levels": LEVELS, "end_layers": END_LAYERS}
        self._funnel.write(self._folder.snapshot(row.step), sample.snapshot(), stamp, compress=True)
        record.rows.append(row)
        self._save("running")
        self._say(record.describe(row) + ("" if row.settled else ", not settled"))
        return row

    def _solve_transport(self) -> None:
        record = self._record
        waiting = [row for row in record.rows if not row.solved]
        if not (self._plan.properties and waiting):
            return
        transport = Transport(self._plug, self._plan, self._layers)
        if record.facts.absolute is None:
            record.facts.absolute = Absolute(**transport.absolute())
            _add_leverett(record)
        for row in waiting:
            if signal := self._stops.received():
                raise Interrupted(signal)
            stored = self._snapshot(row)
            absolute = asdict(record.facts.absolute)
            found = transport.relative(stored["state"], stored["trapped"], absolute)
            record.rows[row.step] = replace(row, **found, solved=True)
            self._save("running")
            values = (
                f"{name} {'infinite' if v is None else f'{v:.3g}'}" for name, v in found.items()
            )
            self._say(f"{row.step + 1}/{len(record.rows)}: {', '.join(values)}")

    @property
    def _layers(self) -> range:
        return range(*self._record.facts.averaged_layers)

    def _snapshot(self, row: Row) -> Snapshot:
        return self._funnel.read(self._folder.snapshot(row.step))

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
            "steps": len(self._record.rows) - 1,
            "ranks": plug.comm.size,
            "setup_seconds": self._setup_seconds,
            "peak_memory_mb": peak_memory_mb(plug.comm),
        }
        on_root(plug.comm, partial(self._write, run))

    def _write(self, run: dict[str, Any]) -> None:
        scal_files.save(self._record, self._folder)
        curve = as_curve(self._record, self._folder.path)
        found = findings(
            curve,
            replace(self._plan, cycles=2, initial_oil=None),
            self._plug.image,
            with_fits=run["status"] != "running",
        )
        found["warnings"] = self._record.facts.doubts + found["warnings"]
        if run["status"] == "finished" and (text := swof_text(curve)):
            write_text(self._folder.swof, text)
        write_json(self._folder.summary, run | found | {"versions": versions()})


def _add_leverett(record: Record) -> None:
    """Leverett's J = Pc sqrt(k / porosity) / (tension cos(theta)) in each row, if k is known."""
    facts = record.facts
    permeability = facts.absolute and facts.absolute.permeability_voxel2
    if permeability and facts.cosine > _NEUTRAL:
        factor = math.sqrt(permeability / facts.total_porosity) / facts.cosine
        for row in record.rows:
            row.leverett_j = factor * row.pressure_scaled
