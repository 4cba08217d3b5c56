"""The commands that solve. Every rank runs them."""

from __future__ import annotations

import dataclasses
from argparse import Namespace
from functools import partial
from pathlib import Path

import voxel_dg
from meshing.collective import on_root
from voxel_dg.base.errors import InputError
from voxel_dg.base.parallel import world
from voxel_dg.case.case import Case, limits, stepping_arguments, time_warnings
from voxel_dg.case.reading import complete, from_text, override, read_case
from voxel_dg.case.scal import ScalCase
from voxel_dg.case.schema import KEYS, Values
from voxel_dg.case.writing import case_text
from voxel_dg.cli import demo_case, laboratory, scal
from voxel_dg.cli.arguments import overrides
from voxel_dg.cli.messages import log, print_json, say_findings, say_image, say_model
from voxel_dg.storage.folder import CAPILLARY_PRESSURE, FLOOD
from voxel_dg.storage.run import Run

# Every other key defines the problem or the stored state, and stays as the run began.
_RESUMABLE = [
    name
    for name, key in KEYS.items()
    if key.table in ("time", "solver", "output") and key.leaf not in ("scheme", "subcell")
]


def permeability(arguments: Namespace) -> None:
    """Solve for Stokes flow between two faces of the image."""
    case = Case(read_case(arguments.source, overrides(arguments)), world())
    say_image(case.image)
    axis = arguments.axis or case.values.get("flow.axis", "x")
    sides = arguments.sides or case.values.get("flow.sides", "wall")
    found = voxel_dg.permeability(case.image, axis, sides=sides)
    if world().rank > 0:
        return
    if arguments.json:
        print_json(dataclasses.asdict(found))
        return
    physical = "give --voxel-size for m^2 and mD"
    if found.permeability_m2 is not None:
        physical = f"{found.permeability_m2:.5g} m^2, {found.permeability_md:.5g} mD"
    print(f"Permeability along {axis}: {found.permeability_voxel2:.5g} voxel^2 ({physical})")
    print(f"Connected porosity {found.connected_porosity:.4f}; {found.iterations} iterations")


def run(arguments: Namespace) -> int:
    """Run a case file, or a displacement through an image."""
    case = Case(read_case(arguments.source, overrides(arguments)), world())
    result = _run_case(case, arguments.output, arguments.overwrite)
    return _finish(result, arguments.output, arguments.json)


def resume(arguments: Namespace) -> int:
    """Continue a run from its checkpoint."""
    with Run.resumed(arguments.folder, world()) as stored:
        if stored.kind in (FLOOD, CAPILLARY_PRESSURE):
            return _resume_in_time(stored, arguments)
        if "scal" not in stored.settings:
            raise InputError(
                f"{arguments.folder} holds the results of `voxel-dg {stored.kind}`, which has "
                "nothing to resume; give that command again"
            )
    return scal.resume(arguments)


def _resume_in_time(run: Run, arguments: Namespace) -> int:
    changes = overrides(arguments)
    if fixed := [name for name in changes if name not in _RESUMABLE]:
        raise InputError(
            f"{fixed[0]} cannot change during a run; start a new one, "
            f"or set only {', '.join(_RESUMABLE)}"
        )
    text, experiment = None, laboratory.experiment_in(run, changes)
    if changes and (stored := _stored_case(run)):
        values = complete(override(stored, changes))
        changes, text = (
            {name: values[name] for name in changes},
            case_text(values, arguments.folder),
        )
    simulation = voxel_dg.Simulation.resume(
        run,
        case_text=text,
        spread=True,
        progress=False if experiment else None,
        **stepping_arguments(changes),
    )
    say_image(simulation.model.image)
    if experiment:
        return laboratory.resume_experiment(experiment, simulation, arguments.json)
    _say_setting(simulation.model, changes)
    return _finish(simulation.run(**limits(changes)), arguments.folder, arguments.json)


def demo(arguments: Namespace) -> int:
    """Flood a generated grain pack, analyse another, and leave a picture of each."""
    folder = arguments.output
    values = demo_case.values(folder, overrides(arguments))
    on_root(world(), partial(demo_case.write_pack, folder, arguments.overwrite))
    log.info("Demo: one fluid displaces another from a pack of spherical grains.")
    result = _run_case(Case(values, world()), folder, overwrite=True, progress=True)
    code = _finish(result, folder, arguments.json)
    if world().rank == 0:
        result.plot(folder / demo_case.PICTURE)
        log.info("Picture: %s", folder / demo_case.PICTURE)
    if code:
        return code
    log.info("\nDemo: a special core analysis of a tighter pack.")
    place = folder / demo_case.ANALYSIS
    on_root(world(), partial(demo_case.write_rock, place, arguments.overwrite))
    analysis = scal.analyse(ScalCase.read(place / demo_case.PACK, {}), place, overwrite=True)
    return scal.finish(analysis, place, as_json=False)


def _run_case(case: Case, folder: Path, overwrite: bool, **options: bool) -> voxel_dg.Result:
    say_image(case.image)
    _say_setting(case.model, case.values)
    simulation = case.simulation(folder, overwrite=overwrite, **options)
    return simulation.run(**limits(case.run_values()))


def _say_setting(model: voxel_dg.CahnHilliard, values: Values) -> None:
    say_model(model)
    for warning in time_warnings(values, model.scales):
        log.warning(warning)


def _finish(result: voxel_dg.Result, folder: Path, as_json: bool) -> int:
    if world().rank == 0:
        say_findings(result, folder)
        if as_json:
            print_json(result.summary)
    return int(result.status == "interrupted")


def _stored_case(run: Run) -> Values | None:
    """The case of a run, unless it was started from Python without one."""
    text = run.settings["case_text"]
    return from_text(text, run.folder.case, recorded=True) if text else None
