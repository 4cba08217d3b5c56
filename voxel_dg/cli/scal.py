"""The command for special core analysis. Every rank runs it."""

import shlex
from argparse import Namespace
from pathlib import Path
from typing import Any

import voxel_dg
from meshing.units import format_length, round_off
from voxel_dg.base.errors import InputError
from voxel_dg.base.parallel import world
from voxel_dg.base.quantities import format_si
from voxel_dg.case.scal import ScalCase
from voxel_dg.case.schema import Values
from voxel_dg.cli.arguments import overrides
from voxel_dg.cli.messages import log, print_json, say_image
from voxel_dg.results.intrusion import PSI
from voxel_dg.results.mercury import MercuryResult
from voxel_dg.results.scal import ScalResult
from voxel_dg.tables.findings import headline


def scal(arguments: Namespace) -> int:
    """Drain and imbibe an image, or that of a case file."""
    case = ScalCase.read(arguments.source, changes(arguments))
    result = analyse(case, arguments.output, arguments.overwrite)
    return finish(result, arguments.output, arguments.json)


def changes(arguments: Namespace) -> Values:
    """The keys that the command line sets."""
    return overrides(arguments) | ({"flow.axis": arguments.axis} if arguments.axis else {})


def analyse(case: ScalCase, folder: Path, overwrite: bool) -> ScalResult:
    """Run a case into a folder."""
    say_image(case.image)
    text = case.text(folder)
    return voxel_dg.scal(
        case.image, folder, overwrite=overwrite, case_text=text, **case.arguments()
    )


def resume(arguments: Namespace) -> int:
    """Carry on the analysis in a folder."""
    from voxel_dg.laboratory.scal import run

    if fixed := overrides(arguments):
        raise InputError(
            f"{arguments.folder} holds a special core analysis, in which nothing can change; "
            f"leave out {next(iter(fixed))}, or start a new one"
        )
    return finish(run.resume(arguments.folder, world()), arguments.folder, arguments.json)


def finish(result: ScalResult, folder: Path, as_json: bool) -> int:
    """Draw the curves, say what was found and what to do next, and return the exit code."""
    summary = result.summary
    quoted = shlex.quote(str(folder))
    name = "mercury" if isinstance(result, MercuryResult) else "scal"
    if world().rank == 0 and result.steps:
        result.plot(folder / f"{name}.png")
    if result.status == "interrupted":
        done = len(result.steps)
        log.info("Interrupted after %d levels. To continue: voxel-dg resume %s", done, quoted)
    else:
        fluids = result.record.facts.names
        log.info("\n".join(_intruded(summary) if name == "mercury" else headline(summary, fluids)))
        for warning in summary["warnings"]:
            log.warning(warning)
        log.info("The curves are in %s.csv and %s.png.", folder / name, name)
        log.info("To see more: voxel-dg report %s, or voxel-dg view %s", quoted, quoted)
    if as_json and world().rank == 0:
        print_json(summary)
    return int(result.status == "interrupted")


def _intruded(summary: dict[str, Any]) -> list[str]:
    """The findings of a mercury injection."""
    lines = []
    if pascals := summary["half_filled_pressure_pa"]:
        diameter = format_length(round_off(summary["median_throat_diameter_m"], 3))
        lines.append(f"Half filled at {_in_both_units(pascals)}, through throats of {diameter}.")
    for fit in filter(None, (summary["thomeer"], summary["thomeer_microporous"])):
        lines.append(
            f"Thomeer's fit: entry at {_in_both_units(fit['entry_pressure_pa'])}, "
            f"G = {fit['geometrical_factor']:.3g}, bulk volume {fit['bulk_volume']:.3f}."
        )
    return lines or ["Mercury has not passed through a saturation of one half."]


def _in_both_units(pascals: float) -> str:
    return f"{pascals / PSI:,.4g} psi ({format_si(pascals, 'pressure')})"
