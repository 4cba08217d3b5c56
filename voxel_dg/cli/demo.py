"""`voxel-dg demo`: a flood of one generated rock, and a core analysis of another."""

from __future__ import annotations

import logging
import shlex
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from meshing import grain_pack
from meshing.collective import on_root
from voxel_dg.base.errors import InputError
from voxel_dg.base.parallel import world
from voxel_dg.case.case import Case, limits
from voxel_dg.case.reading import complete, override
from voxel_dg.case.scal import ScalCase
from voxel_dg.case.schema import Values
from voxel_dg.cli import scal
from voxel_dg.cli.arguments import overrides
from voxel_dg.cli.messages import log, print_json, say_image, say_model
from voxel_dg.results.base import BaseResult
from voxel_dg.results.result import Result
from voxel_dg.results.scal import ScalResult
from voxel_dg.storage.folder import FLOOD
from voxel_dg.storage.ownership import check_replaceable, publishing
from voxel_dg.storage.run import Run

_PACK = Path("demo_pack.npy")
_VOXEL: Values = {"image.voxel_size": 1e-5}
_FLOOD: Values = {"flow.buffer": 4, "time.step": 1e-3, "time.pore_volumes": 1.3, "output.every": 20}
_FLOODED_PACK: dict[str, Any] = {"shape": (40, 32, 28), "radius": 7, "porosity": 0.42, "seed": 1}
# Wide rather than long, so that no single throat decides a level and the curves are smooth.
_ANALYSED_PACK: dict[str, Any] = {"shape": (64, 96, 96), "radius": 4, "porosity": 0.33, "seed": 2}


def demo(arguments: Namespace) -> int:
    """Run both, draw a picture of each, and end with their main results."""
    folder = arguments.output
    pictures = folder / "demo.png", folder / "scal" / "scal.png"
    on_root(world(), partial(check_replaceable, pictures[0]))

    log.info("1 of 2: flooding a pack of spherical grains. A first run compiles its kernels.")
    with _only_warnings():
        flood = _flood(folder, overrides(arguments), arguments.overwrite)
    if not _draw(flood, pictures[0]):
        return 1

    log.info("2 of 2: a special core analysis of a finer pack.")
    with _only_warnings():
        analysis = _analyse(folder / "scal", arguments.overwrite)
    if not _draw(analysis, pictures[1]):
        return 1

    log.info("\n%s\n%s", _flood_findings(flood), _analysis_findings(analysis.summary))
    log.info("\nPictures: %s and %s", *pictures)
    log.info(
        "The packs are small, to be quick. To see what that limits: voxel-dg report %s",
        shlex.quote(str(folder / "scal")),
    )
    if arguments.json and world().rank == 0:
        print_json(flood.summary)
    return 0


@contextmanager
def _only_warnings() -> Iterator[None]:
    """Leave out the messages of the runs, unless --verbose has asked for all."""
    level = log.level
    log.setLevel(level if level == logging.DEBUG else logging.WARNING)
    try:
        yield
    finally:
        log.setLevel(level)


def _flood(folder: Path, changes: Values, overwrite: bool) -> Result:
    image: Values = {"image.path": str((folder / _PACK).absolute())}
    values = complete(override(image | _VOXEL | _FLOOD, changes))
    overwrite = _write_pack(_FLOODED_PACK, folder, overwrite)
    case = Case(values, world())
    say_image(case.image)
    say_model(case.model)
    return case.simulation(folder, overwrite=overwrite).run(**limits(case.run_values()))


def _analyse(folder: Path, overwrite: bool) -> ScalResult:
    overwrite = _write_pack(_ANALYSED_PACK, folder, overwrite)
    return scal.analyse(ScalCase.read(folder / _PACK, _VOXEL), folder, overwrite)


def _write_pack(pack: dict[str, Any], folder: Path, overwrite: bool) -> bool:
    """Save a pack in a run's folder. Returns whether the run that is there may be replaced."""

    def write(run: Run) -> bool:
        earlier_demo = _PACK.stem in (run.folder.stored_settings().get("case_text") or "")
        if run.folder.holds_results() and not (overwrite or earlier_demo):
            raise InputError(f"{folder} holds another run; choose another -o, or give --overwrite")
        with publishing(folder / _PACK) as draft, draft.open("wb") as file:
            np.save(file, grain_pack(**pack).pore)
        return overwrite or earlier_demo

    with Run(folder, world(), FLOOD) as run:
        return on_root(world(), partial(write, run))


def _draw(result: BaseResult, picture: Path) -> bool:
    """Draw a run that has come to its end, or say how to continue it. Returns which it was."""
    if result.status == "interrupted":
        log.info("Interrupted. To continue: voxel-dg resume %s", shlex.quote(str(picture.parent)))
        return False
    on_root(world(), lambda: bool(result.plot(picture)))
    return True


def _flood_findings(result: Result) -> str:
    text = f"Flood:    the injected fluid fills {result.summary['saturation']:z.0%} of the pores"
    if found := result.breakthrough:
        text += f", and broke through after {found['pore_volumes']:.2f} pore volumes"
    return text + "."


def _analysis_findings(summary: dict[str, Any]) -> str:
    return (
        f"Analysis: porosity {summary['porosity']:.2f}, "
        f"permeability {summary['permeability_md']:,.0f} mD, "
        f"formation factor {summary['formation_factor']:.1f}.\n"
        f"          Drainage reaches an oil saturation of {summary['initial_oil']:.2f}, "
        f"and imbibition traps {summary['residual_oil']:.2f}."
    )
