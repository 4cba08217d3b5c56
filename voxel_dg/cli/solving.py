"""The commands `run` and `resume`. Every rank runs them."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

import voxel_dg
from voxel_dg.base.errors import InputError
from voxel_dg.base.parallel import world
from voxel_dg.case.case import Case, limits, stepping_arguments, time_warnings
from voxel_dg.case.reading import complete, from_text, override, read_case
from voxel_dg.case.schema import KEYS, Values
from voxel_dg.case.writing import case_text
from voxel_dg.cli import laboratory, scal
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


def run(arguments: Namespace) -> int:
    """Run a case file, or a displacement through an image."""
    case = Case(read_case(arguments.source, overrides(arguments)), world())
    say_image(case.image)
    _say_setting(case.model, case.values)
    simulation = case.simulation(arguments.output, overwrite=arguments.overwrite)
    result = simulation.run(**limits(case.run_values()))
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
