"""The commands that measure a laboratory curve. Every rank runs them."""

from __future__ import annotations

import shlex
from argparse import Namespace
from pathlib import Path

import voxel_dg
from meshing.collective import on_root
from voxel_dg.base.errors import InputError
from voxel_dg.base.parallel import world
from voxel_dg.base.quantities import items, to_si
from voxel_dg.case.case import Case, stepping_arguments
from voxel_dg.case.reading import complete, override, read_case
from voxel_dg.case.schema import LIMITS, Values, alternatives, defaults
from voxel_dg.case.writing import case_text
from voxel_dg.cli.arguments import overrides
from voxel_dg.cli.messages import log, print_json, say_image, wetting_summary
from voxel_dg.results.curve import PRESSURE, Curve, files_of, stored
from voxel_dg.storage.folder import CAPILLARY_PRESSURE, RunFolder
from voxel_dg.storage.run import Run

_PLATES = {"flow.buffer": 0, "flow.pressure_drop": 0.0, "flow.porous_plate": True}
# The experiment decides for itself how long it steps.
_TIMING = (*LIMITS, "time.step", "output.times")


def capillary_pressure(arguments: Namespace) -> int:
    """Drain the rock of a case by pressure steps, and let it imbibe."""
    folder = arguments.output or Path(arguments.source.stem)
    given = read_case(arguments.source, overrides(arguments))
    if not arguments.overwrite and "model.interface" not in given:
        given = _with_stored_interface(given, folder)
    case = _between_plates(given)
    say_image(case.image)
    _say_cells(case.model)
    values = {k: v for k, v in case.run_values().items() if k not in LIMITS}
    pressures = arguments.pressures and items("--pressures", " ".join(arguments.pressures))
    curve = voxel_dg.capillary_pressure(
        case.model,
        folder,
        pressures=pressures,
        levels=arguments.levels,
        max_steps=arguments.max_steps,
        initial=case.initial,
        noise=values["initial.noise"],
        seed=values["initial.seed"],
        overwrite=arguments.overwrite,
        case_text=case_text(values, folder),
        **stepping_arguments(values),
    )
    return _finish_pressures(curve, arguments.json)


def experiment_in(run: Run, changes: Values) -> Curve | None:
    """The capillary pressure curve that `resume` must carry on, if the run is one."""
    if run.kind != CAPILLARY_PRESSURE:
        return None
    folder = run.folder.path
    curve = on_root(world(), lambda: stored(PRESSURE, folder))
    if curve is None:
        raise InputError(
            f"the experiment in {folder} ended before it had stored its plan; "
            "start it again with `voxel-dg capillary-pressure`"
        )
    if timing := [name for name in changes if name in _TIMING]:
        raise InputError(
            f"{folder} holds a capillary pressure experiment, which chooses its own steps and "
            f"its end; leave out {timing[0]}"
        )
    return curve


def resume_experiment(curve: Curve, simulation: voxel_dg.Simulation, as_json: bool) -> int:
    """Hold the levels that are left."""
    from voxel_dg.laboratory.pressure import carry_on

    _say_cells(simulation.model)
    return _finish_pressures(carry_on(curve, simulation), as_json)


def _with_stored_interface(values: Values, folder: Path) -> Values:
    """An experiment that is carried on keeps its interface, whatever the pores would choose."""
    stored = on_root(world(), RunFolder(folder).stored_settings)
    if stored.get("kind") != CAPILLARY_PRESSURE:
        return values
    return complete(override(values, {"model.interface": stored["model"]["interface"]}))


def _between_plates(values: Values) -> Case:
    """The case with the experiment's own ends, drive and steps."""
    from voxel_dg.laboratory.protocol import NEEDS_FLUIDS, between_plates

    if not to_si("fluids.tension", values.get("fluids.tension", 0), "tension"):
        raise InputError(NEEDS_FLUIDS)
    drives, usual = alternatives("flow.velocity"), defaults(values) | _PLATES
    unused = [name for name in (*drives, *_TIMING) if values.get(name) != usual.get(name)]
    if unused := [name for name in unused if name in values]:
        log.info(
            "Not used, as the experiment sets its own pressures and steps: %s", ", ".join(unused)
        )
    changes: Values = dict(_PLATES)
    if "model.peclet" in values and set(unused) & set(drives):  # its unit follows the drive
        changes["model.peclet"] = between_plates(Case(values, world()).model).peclet
    kept = {name: value for name, value in values.items() if name not in _TIMING}
    return Case(complete(override(kept, changes)), world())


def _say_cells(model: voxel_dg.CahnHilliard) -> None:
    domain = model.domain
    log.info(
        f"{domain.cells:,} cells between two porous plates across {'xyz'[domain.axis or 0]}, with "
        f"no buffers; dropped {domain.dropped:,} pore voxels that are not connected to both"
    )
    log.info(wetting_summary(model.contact_angle, model.image, model.inject))
    for warning in model.fluids.warnings() if model.fluids else ():
        log.warning(warning)


def _finish_pressures(curve: Curve, as_json: bool) -> int:
    if moving := sum(not row["settled"] for row in curve.rows):
        log.warning(
            "%d of %d levels had not settled; start again with --overwrite and more --max-steps",
            *(moving, len(curve.rows)),
        )
    again = f"give the same command, or: voxel-dg resume {shlex.quote(str(curve.folder))}"
    return _finish(curve, ("hold_s", "max_steps"), again, as_json)


def relative_permeability(arguments: Namespace) -> int:
    """Solve for the flow through each fluid of each snapshot."""
    curve = voxel_dg.relative_permeability(arguments.folder, arguments.axis, trim=arguments.trim)
    if curve.facts["trim"]:
        log.info("Left out %d layers at each end.", curve.facts["trim"])
    log.info("Absolute permeability: %.5g voxel^2.", curve.facts["permeability_voxel2"])
    if blocked := sum(row["kr_injected"] == row["kr_resident"] == 0 for row in curve.rows):
        log.info("In %d of %d snapshots neither fluid joins both ends.", blocked, len(curve.rows))
    return _finish(
        curve, ("axis", "trim", "permeability_voxel2"), "give the same command", arguments.json
    )


def _finish(curve: Curve, facts: tuple[str, ...], again: str, as_json: bool) -> int:
    assert curve.folder is not None
    files = files_of(curve.name, curve.folder)
    log.info("Wrote %s and %s", files.table, files.picture.name)
    if not curve.finished:
        done = len(curve.rows), curve.planned
        log.info("Interrupted after %d of %d rows. To continue, %s", *done, again)
    if as_json and world().rank == 0:
        outcome = {"status": "finished" if curve.finished else "interrupted"}
        outcome |= {"csv": str(files.table), "picture": str(files.picture)}
        print_json(outcome | {name: curve.facts[name] for name in facts} | {"rows": curve.rows})
    return int(not curve.finished)
