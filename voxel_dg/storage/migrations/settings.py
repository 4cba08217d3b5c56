"""The settings.json of format versions 1 and 2, in the form of version 3."""

from pathlib import Path
from typing import Any

from voxel_dg.physics.fluids import entering_phase

_OF_FLOODS = ["checkpoint.h5", "history.csv", "snapshots.vtkhdf"]
_OF_FLOODS += ["snapshots/flow.h5", "snapshots/geometry.h5"]


def current_settings(stored: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The settings, with the kind of the run and the names of its files."""
    if "kind" in stored:
        return stored
    if "scal" in stored:
        return stored | {"kind": "scal", "files": ["scal.json"]}
    if stored.get("capillary_number_of") != "entering":
        _keep_speed(stored["model"])
    if "fluids" in stored["model"]:
        stored["model"].setdefault("interface", "diffuse")
    if (folder / "capillary_pressure.json").exists() and _between_plates(stored["model"]):
        files = [*_OF_FLOODS, "capillary_pressure.json"]
        return stored | {"kind": "capillary-pressure", "files": files}
    return stored | {"kind": "flood", "files": _OF_FLOODS}


def _between_plates(model: dict[str, Any]) -> bool:
    return isinstance(model.get("flow"), dict) and bool(model["flow"].get("porous_plate"))


def _keep_speed(model: dict[str, Any]) -> None:
    """Restate a capillary number of the fluid c = +1 as one of the fluid that enters."""
    flow = model.get("flow")
    if isinstance(flow, dict) and "capillary_number" in flow:
        viscosity = model["fluids"]["viscosity"]
        ratio = viscosity[entering_phase(model["inject"])] / viscosity["injected"]
        flow["capillary_number"] *= ratio
