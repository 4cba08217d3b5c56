"""The capillary pressure curve: drainage and imbibition by pressure steps, between two plates.

The curve's state file holds the plan and the finished levels, and the run's checkpoint and
history hold the level in hand. So the experiment goes on from wherever the run does.
"""

from __future__ import annotations

import logging
import os
import time
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from meshing.collective import on_root
from voxel_dg.base.checks import integer
from voxel_dg.base.errors import InputError, SolverError
from voxel_dg.base.quantities import Quantity, format_si
from voxel_dg.laboratory import protocol
from voxel_dg.physics.model import CahnHilliard
from voxel_dg.results import curve as curves
from voxel_dg.results.curve import PRESSURE, Curve
from voxel_dg.simulation import Simulation
from voxel_dg.simulation.signals import StopRequests
from voxel_dg.storage.files import plain, read_json
from voxel_dg.storage.folder import RunFolder
from voxel_dg.storage.sources import FolderSource

log = logging.getLogger("voxel_dg")

_QUIET_SECONDS = 30.0  # between the lines that tell of a level in progress


def capillary_pressure(
    model: CahnHilliard,
    output: str | os.PathLike[str],
    *,
    pressures: Iterable[Quantity] | None = None,
    levels: int | None = None,
    max_steps: int | None = None,
    initial: Any = -1.0,
    overwrite: bool = False,
    **options: Any,
) -> Curve:
    """Drain a rock by raising the pressure in steps, and let it imbibe by lowering it again.

    The same call carries on an experiment that was stopped.

    Args:
        model: The rock, its fluids, and a contact angle above 90 degrees. Of its flow, only
            the axis and the sides are used; with no flow, the axis is x.
        output: The folder of the run and of the curve.
        pressures: Those of drainage, in Pa or with units; one unit at the end serves all, as in
            [0.5, 1, "1.3 kPa"]. Imbibition goes back through them and through zero, and on to
            any that are negative.
        levels: Or the number of pressures to choose from the morphological estimate, by default 8.
        max_steps: The most steps for which a level is held; by default 50 for each layer.
        initial: c at the start, as for `Simulation`.
        overwrite: Whether to replace what is in `output`.
        options: Go to `Simulation`, such as `tolerance` or `every`.

    Returns:
        The curve, with a row for each level. Its pressures are in Pa and its times in seconds.

    Raises:
        SolverError: A step failed. The levels before it have been written.

    Example:
        >>> slit = vd.Image(np.pad(np.ones((8, 10), bool), [(1, 1), (0, 0)]), voxel_size="1 um")
        >>> model = vd.CahnHilliard(slit, fluids=vd.Fluids("30 mN/m", "1 cP"), contact_angle=135)
        >>> curve = vd.capillary_pressure(model, "pc", pressures=[1, "2 kPa"], max_steps=2)
        >>> curve["pressure_pa"].tolist()
        [1000.0, 2000.0, 1000.0, 0.0]
    """
    model, folder = protocol.between_plates(model), RunFolder(output).path
    request = protocol.checked_request(pressures, levels)
    if max_steps is not None and integer("max_steps", max_steps) == 0:
        raise InputError("max_steps must be at least 1, not 0")
    start = {"initial": initial} | {n: options.pop(n) for n in ("noise", "seed") if n in options}
    labels, _, sample = model.image.parts
    masks = [] if sample is None else [sample]
    request["inputs"] = protocol.digest(
        labels, model.image.voxel_size, model.contact_angle, *start.values(), *masks
    )
    options |= {"step": "auto", "progress": False}
    curve = on_root(model.comm, partial(_earlier, folder, request, overwrite))
    if curve is None:
        facts = protocol.plan(model, request) | {"request": request}
        overwrite = overwrite or on_root(model.comm, partial(_only_begun, folder, model))
        options |= start | {"overwrite": overwrite}
        simulation = Simulation(model, output=folder, **options)
        simulation.run(steps=0)
        facts["run"] = on_root(model.comm, partial(curves.run_of, folder))
        curve = Curve(PRESSURE, facts, len(facts["pressures_pa"]), folder=folder)
    else:
        simulation = Simulation.resume(folder, model=model, **options)
    curve.facts["max_steps"] = max_steps or curve.facts["max_steps"]
    return carry_on(curve, simulation)


def carry_on(curve: Curve, simulation: Simulation) -> Curve:
    """Hold the levels that are left, until all are done or a signal arrives."""
    save = partial(on_root, simulation.model.comm)
    # The checkpoint may have been restored from an older copy.
    curve.rows = [row for row in curve.rows if row["step"] <= simulation.latest["step"]]
    save(partial(curves.save, curve))
    _announce(curve)
    with StopRequests(simulation.model.comm) as stops:
        try:
            while not curve.finished and (row := _Level(curve, simulation).hold()):
                curve.rows.append(row)
                save(partial(curves.save, curve, picture=True))
                _say_level(curve)
                if stops.received():
                    break
        except SolverError:
            save(partial(curves.save, curve, picture=True))
            raise
        if not save(curves.files_of(PRESSURE, _folder(curve)).picture.exists):
            save(partial(curves.save, curve, picture=True))
    return curve


class _Level:
    """The next pressure of the plan, and the saturation since it was applied."""

    def __init__(self, curve: Curve, simulation: Simulation) -> None:
        self._facts, self._simulation, self._index = curve.facts, simulation, len(curve.rows)
        self._pressure = curve.facts["pressures_pa"][self._index]
        first = curve.rows[-1]["step"] if curve.rows else 0
        self._last_step = first + curve.facts["max_steps"]
        since = partial(_history, _folder(curve), first, simulation.latest["step"])
        self._times, self._saturations = on_root(simulation.model.comm, since)
        self._spoken = time.monotonic()

    def hold(self) -> curves.Point | None:
        """The level's row of the curve, or None if a signal came first."""
        simulation, status = self._simulation, ""
        if not self._settled() and simulation.latest["step"] < self._last_step:
            if len(self._times) == 1:
                simulation.stepper.set_pressure_drop(self._pressure)
            simulation.add_callback(self._watch, name="level")
            status = simulation.run(steps=self._last_step).status
        if status == "interrupted":
            return None
        latest, draining = simulation.latest, self._index < self._facts["drainage_levels"]
        estimate = protocol.estimated_saturation(self._facts["estimate"], self._pressure)
        return {
            "branch": "drainage" if draining else "imbibition",
            "pressure_pa": self._pressure,
            "saturation": latest["saturation"],
            "morphological_saturation": estimate if draining else None,
            "time_s": latest["time_s"],
            "step": int(latest["step"]),
            "settled": int(status == "stationary" or self._settled()),
        }

    def _settled(self) -> bool:
        return protocol.settled(self._times, self._saturations, self._facts["hold_s"])

    def _watch(self, simulation: Simulation) -> None:
        row = simulation.latest
        self._times.append(row["time_s"])
        self._saturations.append(row["saturation"])
        if self._settled():
            simulation.stop()
        elif time.monotonic() > self._spoken + _QUIET_SECONDS:
            self._spoken = time.monotonic()
            pressure = format_si(self._pressure, "pressure")
            log.info(
                "  holding %s: step %d, saturation %.3f", pressure, row["step"], row["saturation"]
            )


def _folder(curve: Curve) -> Path:
    assert curve.folder is not None
    return curve.folder


def _history(folder: Path, first: int, last: float) -> tuple[list[float], list[float]]:
    """The times and saturations of these steps. A killed run has written later ones too."""
    history = FolderSource(folder, quiet=True).history
    kept = (history["step"] >= first) & (history["step"] <= last)
    return history["time_s"][kept].tolist(), history["saturation"][kept].tolist()


def _earlier(folder: Path, request: dict[str, Any], overwrite: bool) -> Curve | None:
    """The experiment in this folder that the call carries on, if there is one."""
    curves.check_free(PRESSURE, folder)
    if overwrite or not RunFolder(folder).checkpoint.exists():
        return None
    curve = curves.stored(PRESSURE, folder)
    if curve is not None and curve.facts["request"] != request:
        raise InputError(
            f"{folder} holds an experiment with other pressures or another case; continue it with "
            "`voxel-dg resume`, replace it with --overwrite, or choose another folder"
        )
    return curve


def _only_begun(folder: Path, model: CahnHilliard) -> bool:
    """Whether the folder is that of an experiment killed before it had stored its plan."""
    try:
        stored = read_json(RunFolder(folder).settings)
    except InputError:
        return False
    return stored.get("model") == plain(model.settings()) and stored["limits"]["steps"] == 0


def _announce(curve: Curve) -> None:
    facts = curve.facts
    ends = (min(facts["pressures_pa"]), max(facts["pressures_pa"]))
    if not curve.finished:
        log.info(
            "Level %d of %d, up to %s and back to %s. Each is held until the saturation moves by "
            "less than %g in %s, or for %d steps.",
            *(len(curve.rows) + 1, curve.planned),
            *(format_si(pressure, "pressure") for pressure in reversed(ends)),
            *(protocol.SETTLED, format_si(facts["hold_s"], "time"), facts["max_steps"]),
        )


def _say_level(curve: Curve) -> None:
    row = curve.rows[-1]
    log.info(
        f"{len(curve.rows)}/{curve.planned} {row['branch']} at "
        f"{format_si(row['pressure_pa'], 'pressure')}: saturation {row['saturation']:z.3f} "
        f"at step {row['step']}{'' if row['settled'] else ', not settled'}"
    )
