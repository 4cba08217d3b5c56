"""The model and the options of a stored run, rebuilt from its folder."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from voxel_dg.base.errors import InputError
from voxel_dg.base.quantities import stated
from voxel_dg.physics.fluids import Fluids
from voxel_dg.physics.velocity import StokesFlow
from voxel_dg.simulation.options import CUSTOM, Options
from voxel_dg.storage.checkpoint import Checkpoint
from voxel_dg.storage.domain import has_cells, stored_angles, stored_image
from voxel_dg.storage.files import plain
from voxel_dg.storage.run import Run

if TYPE_CHECKING:
    from mpi4py import MPI

    from voxel_dg.physics.model import CahnHilliard


def read_checkpoint(run: Run) -> Checkpoint:
    """Of a run in time that can go on."""
    folder = run.folder
    if not folder.checkpoint.exists():
        raise InputError(f"{folder.path} holds no checkpoint; start the run with `voxel-dg run`")
    checkpoint = Checkpoint.read(folder.checkpoint)
    if checkpoint.run != run.id:
        raise InputError(f"{folder.checkpoint} belongs to another run; restore the folder's own")
    return checkpoint


def stored_options(
    stored: dict[str, Any], overrides: dict[str, Any], model: CahnHilliard
) -> Options:
    changeable = [name for name in stored if name != "subcell"]
    for name, value in overrides.items():
        if name not in changeable and (name not in stored or value != stored[name]):
            raise InputError(
                f"{name} cannot change when a run resumes; these can: {', '.join(changeable)}"
            )
    options = stored | overrides
    if missing := _custom(options):
        raise InputError(f"the run had a function for {missing}; give it to Simulation.resume")
    return Options(model, **options)


def stored_model(
    run: Run, comm: MPI.Comm, given: CahnHilliard | None, spread: bool
) -> CahnHilliard:
    """The model of the run: the one given, once it is checked, or else a new one. Collective."""
    if given is None:
        return _rebuild(run.settings["model"], run.folder.domain, comm, spread)
    given = with_stored_interface(given, run.settings)
    if difference := model_difference(run, given):
        raise InputError(
            f"the run in {run.folder.path} has {difference}; "
            "resume with the same model, or start a new run"
        )
    return given


def with_stored_interface(model: CahnHilliard, settings: dict[str, Any]) -> CahnHilliard:
    """The model, made diffuse like the stored run if only the pores chose otherwise. Collective."""
    stored = settings.get("model", {}).get("interface")
    chosen = model.fluids is not None and model._arguments["interface"] is None
    if chosen and (stored, model.interface) == ("diffuse", "thin"):
        return model.replace(interface=stored)
    return model


def model_difference(run: Run, model: CahnHilliard) -> str | None:
    """In words, the first input of the stored run that this model does not have. Collective."""
    from voxel_dg.physics.model import OWN

    absent = dict.fromkeys(("fluids", "receding_angle", *OWN))
    asked = absent | plain(model.settings())
    stored = asked | absent | run.settings["model"]  # a setting may be newer than the run
    difference = run.difference(model.image, stored, asked, model.contact_angle)
    if difference or has_cells(run.folder.domain, model.domain.parts, model.comm):
        return difference
    return "other cells"


def _rebuild(stored: dict[str, Any], domain: Path, comm: MPI.Comm, spread: bool) -> CahnHilliard:
    from voxel_dg.physics.model import CahnHilliard
    from voxel_dg.physics.wetting import stored_angle

    settings, image = dict(stored), stored_image(domain, comm if spread else None)
    if (angles := stored_angles(domain, image)) is not None:
        settings["contact_angle"] = angles
    if missing := _custom(settings):
        raise InputError(
            f"the run had a function or an array for {missing}; build the model again in Python "
            "and call Simulation.resume(folder, model=model)"
        )
    settings["contact_angle"] = stored_angle(settings["contact_angle"])
    if "receding_angle" in settings:
        settings["receding_angle"] = stored_angle(settings["receding_angle"])
    if isinstance(settings.get("flow"), dict):
        settings["flow"] = StokesFlow(**stated(settings["flow"]))
    if "fluids" in settings:
        settings["fluids"] = fluids = Fluids(**stated(settings["fluids"]))
        if fluids.diffusion_length is not None:
            del settings["peclet"]  # which follows from it
    return CahnHilliard(image, **settings, comm=comm)


def _custom(settings: dict[str, Any]) -> str:
    names = [name for name, value in settings.items() if isinstance(value, str) and value == CUSTOM]
    return " and ".join(names)
