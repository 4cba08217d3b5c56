"""The model and the options of a stored run, rebuilt from its folder."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from meshing.collective import on_root
from voxel_dg.base.errors import InputError
from voxel_dg.physics.fluids import Fluids, entering_phase
from voxel_dg.physics.velocity import StokesFlow
from voxel_dg.simulation.options import CUSTOM, Options
from voxel_dg.storage.checkpoint import Checkpoint
from voxel_dg.storage.domain import has_cells, stored_angles, stored_image, stored_voxel_size
from voxel_dg.storage.files import plain, read_json
from voxel_dg.storage.folder import RunFolder

if TYPE_CHECKING:
    from mpi4py import MPI

    from voxel_dg.physics.model import CahnHilliard

#: In the settings. Without it, a capillary number is that of c = +1, whichever fluid enters.
ENTERING = {"capillary_number_of": "entering"}


def read_run(folder: RunFolder) -> tuple[dict[str, Any], Checkpoint]:
    """The settings and the checkpoint of a run that can go on."""
    if not folder.path.is_dir():
        raise InputError(f"{folder.path} is not a folder; give the output folder of a run")
    folder.check_writable()
    if not folder.checkpoint.exists():
        raise InputError(f"{folder.path} holds no checkpoint; start the run with `voxel-dg run`")
    settings, checkpoint = read_json(folder.settings), Checkpoint.read(folder.checkpoint)
    if settings.get("run") != checkpoint.run:
        raise InputError(f"{folder.checkpoint} belongs to another run; restore the folder's own")
    if not ENTERING.items() <= settings.items():
        _keep_speed(settings["model"])
    return settings, checkpoint


def _keep_speed(model: dict[str, Any]) -> None:
    """Restate such a run's capillary number, so that it goes on at the speed that it had."""
    flow = model.get("flow")
    if isinstance(flow, dict) and "capillary_number" in flow:
        viscosity = model["fluids"]["viscosity"]
        flow["capillary_number"] *= (
            viscosity[entering_phase(model["inject"])] / viscosity["injected"]
        )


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
    folder: RunFolder,
    stored: dict[str, Any],
    comm: MPI.Comm,
    given: CahnHilliard | None,
    spread: bool,
) -> CahnHilliard:
    """The model of the run: the one given, once it is checked, or else a new one. Collective."""
    if given is None:
        return _rebuild(stored, folder.domain, comm, spread)
    _check(given, stored, folder.domain)
    return given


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
    if isinstance(settings.get("flow"), dict):
        settings["flow"] = StokesFlow(**settings["flow"])
    if "fluids" in settings:
        settings["fluids"] = fluids = Fluids(**settings["fluids"])
        if fluids.diffusion_length is not None:
            del settings["peclet"]  # which follows from it
    return CahnHilliard(image, **settings, comm=comm)


def _check(model: CahnHilliard, stored: dict[str, Any], domain: Path) -> None:
    """Refuse a model that is not the one of the stored run."""
    from voxel_dg.physics.model import OWN

    if not has_cells(domain, model.domain.parts, model.comm):
        raise InputError(
            "the model has other cells than the stored run; build it on the same image"
        )
    size = on_root(model.comm, partial(stored_voxel_size, domain))
    if model.fluids and model.image.voxel_size != size:
        raise InputError("the model has another voxel size than the stored run; use the same")
    absent = dict.fromkeys(("fluids", *OWN))
    stored = absent | stored
    for name, value in (absent | plain(model.settings())).items():
        if stored.get(name, value) != value:
            raise InputError(
                f"the model has {name} = {value!r} and the stored run {stored[name]!r}; "
                "resume with the same model, or start a new run"
            )


def _custom(settings: dict[str, Any]) -> str:
    names = [name for name, value in settings.items() if isinstance(value, str) and value == CUSTOM]
    return " and ".join(names)
