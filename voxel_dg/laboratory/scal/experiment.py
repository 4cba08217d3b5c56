"""One special core analysis: its legs first, and then the transport through each of their states.

Each state is on the disk before its row is, and nothing else is needed to go on from it.
"""

from __future__ import annotations

import logging
import time
from dataclasses import asdict, replace
from functools import partial

from numpy.typing import NDArray

from meshing.collective import on_root
from meshing.units import round_off
from voxel_dg.base.progress import Progress
from voxel_dg.equilibrium.descent import LEVELS
from voxel_dg.equilibrium.plug import END_LAYERS, Plug
from voxel_dg.laboratory.scal import legs, outputs, rock
from voxel_dg.laboratory.scal.legs import Target
from voxel_dg.laboratory.scal.levels import Interrupted, Level, Ramp
from voxel_dg.laboratory.scal.plan import Plan
from voxel_dg.laboratory.scal.progress import progress
from voxel_dg.laboratory.scal.properties import Properties, describe
from voxel_dg.laboratory.scal.sample import Sample, Snapshot
from voxel_dg.results.scal_record import Leg, Record, Row
from voxel_dg.simulation.signals import StopRequests
from voxel_dg.storage.folder import RunFolder
from voxel_dg.storage.funnel import Funnel
from voxel_dg.storage.summary import peak_memory_mb
from voxel_dg.subvoxel.skin import Skin

log = logging.getLogger("voxel_dg")

# Of the time, the most that saving the record may take. The rows of a small image come faster.
_SAVING_SHARE = 0.1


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
        self._funnel = Funnel(plug.grid, coarsening=8)
        self._stops = StopRequests(plug.comm)
        self._targets = plan.targets(plug.image.voxel_size)
        self._cells = plug.parts.count(plug.window)
        self._next_save = 0.0
        self._aged_at: Row | None = None
        self._sample: Sample | None = None
        skin = Skin(record.facts.skin) if record else rock.skin_of(plug, plan)
        if not (record and record.complete):
            wettability = rock.wettability_of(plug, plan, self._measured_angles(record))
            self._sample = Sample(plug, plan, skin, wettability)
        if record is None:
            assert self._sample is not None
            doubts = settings.get("doubts", [])
            record = Record(rock.facts_of(self._sample, plan, skin, settings["run"], doubts))
        self._record = record

    def run(self, setup_seconds: float) -> None:
        """Until all is done or a signal arrives. The summary says which, or what failed."""
        self._setup_seconds = setup_seconds
        done, text = self._done()
        with self._stops, Progress(self._plug.comm, text, done) as self._progress:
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

    def _measured_angles(self, record: Record | None) -> NDArray | None:
        """Those that the first state holds, so that a resumed run needs no other folder."""
        if self._plan.measured_angles is not None and record and record.rows:
            return self._snapshot(record.rows[0])["measured_angle"]
        return rock.measured_angles(self._plug, self._plan)

    def _run_legs(self) -> None:
        record = self._record
        sample, self._sample = self._sample, None  # its memory is free for the transport
        if sample is None:
            return
        sample.layers = self._layers
        for target in self._targets[len(record.reached) :]:
            self._go_to(sample, target)
        legs.finish(record)
        record.complete = True

    def _go_to(self, sample: Sample, target: Target) -> None:
        """Add the rows that are still missing on the way to a target."""
        record = self._record
        origin = None if target.origin is None else record.rows[record.reached[target.origin]]
        if origin is not None and target.lies_at(origin):
            record.reached.append(origin.step)
            return
        leg = legs.leg_from(record, origin, target.branch_from(origin))
        leg.target_water = target.water
        if target.retraces:
            highest = max(row.applied_pressure_scaled for row in record.rows_of(record.drainage))
            target = replace(target, pressure=max(highest, 1e-9))
        done = record.rows_of(leg)
        row = done[-1] if done else origin
        start = None if row is None else self._start_from(sample, row, leg)
        ramp = Ramp(sample, leg.branch, target, self._plan.within_jumps, self._check_in)
        for level in ramp.levels(start):
            row = self._add_row(sample, leg, level)
        assert row is not None
        record.reached.append(row.step)

    def _start_from(self, sample: Sample, row: Row, leg: Leg) -> Level:
        """Put the sample in the state of a row, with the walls that its past has left."""
        drained = self._record.drained_before(row) or row
        if leg.cycle > 1 and drained is not self._aged_at:
            sample.restore(drained, self._snapshot(drained))
            sample.age()
            self._aged_at = drained
        sample.restore(row, self._snapshot(row))
        return Level.of(row, turning=row.leg != leg.number)

    def _check_in(self) -> str | None:
        """Keep the bar's clock going, and return any signal."""
        self._progress.update()
        return self._stops.received()

    def _add_row(self, sample: Sample, leg: Leg, level: Level) -> Row:
        record = self._record
        pressure = level.pressure if level.held is None else level.held
        row = Row(
            step=len(record.rows),
            leg=leg.number,
            cycle=leg.cycle,
            branch=leg.branch,
            pressure_pa=self._pascals(pressure),
            pressure_scaled=pressure,
            applied_pressure_pa=self._pascals(level.pressure),
            applied_pressure_scaled=level.pressure,
            within_jump=level.held is not None,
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
        if self._plan.mercury:
            stamp["added_layers"] = [span.start for span in self._plug.window]
        arrays = sample.snapshot()
        if row.step == 0 and sample.wettability.measured is not None:
            arrays["measured_angle"] = sample.wettability.measured
        self._funnel.write(self._folder.snapshot(row.step), arrays, stamp, compress=True)
        record.rows.append(row)
        self._save_if_due()
        self._say(record.describe(row) + ("" if row.settled else ", not settled"))
        return row

    def _solve_transport(self) -> None:
        record = self._record
        waiting = [row for row in record.rows if not row.solved]
        if not (self._plan.properties and waiting):
            return
        properties = Properties(self._plug, self._plan, record)
        for row in waiting:
            if signal := self._stops.received():
                raise Interrupted(signal)
            record.rows[row.step] = properties.solved(row, self._snapshot(row))
            self._save_if_due()
            self._say(describe(record.rows[row.step]))

    def _pascals(self, pressure: float) -> float | None:
        size = self._record.facts.voxel_size
        return size and round_off(pressure * self._plan.tension / size)

    @property
    def _layers(self) -> range:
        return range(*self._record.facts.averaged_layers)

    def _snapshot(self, row: Row) -> Snapshot:
        return self._funnel.read(self._folder.snapshot(row.step))

    def _say(self, text: str) -> None:
        """One line for --verbose, and the bar."""
        log.debug(text)
        self._progress.update(*self._done())

    def _done(self) -> tuple[float, str]:
        return progress(self._record, len(self._targets), bool(self._plan.properties))

    def _save_if_due(self) -> None:
        if self._plug.comm.bcast(time.monotonic() >= self._next_save):
            self._save("running")

    def _save(self, status: str, reason: str | None = None) -> None:
        start = time.monotonic()
        plug = self._plug
        run = {
            "status": status,
            "reason": reason,
            "cells": self._cells,
            "dropped_cells": rock.porous_voxels(plug) - self._cells,
            "steps": len(self._record.rows) - 1,
            "ranks": plug.comm.size,
            "setup_seconds": self._setup_seconds,
            "peak_memory_mb": peak_memory_mb(plug.comm),
        }
        on_root(
            plug.comm,
            partial(outputs.write, self._record, self._plan, self._folder, run),
        )
        self._next_save = start + (time.monotonic() - start) / _SAVING_SHARE
