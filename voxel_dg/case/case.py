"""The image, model and simulation that a case describes."""

from __future__ import annotations

import math
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import meshing
import voxel_dg
from meshing.collective import on_all
from meshing.errors import NoPoreError
from meshing.labels import select
from meshing.slabs import Slabs, Voxels
from meshing.units import Stated, round_off
from voxel_dg.base.checks import listed
from voxel_dg.base.errors import InputError
from voxel_dg.base.quantities import VOXEL_SIZE, format_si, to_degrees
from voxel_dg.case.fields import VoxelFiles
from voxel_dg.case.schema import LIMITS, TIME_KEYS, Values, labelled_tables, table
from voxel_dg.case.writing import case_text
from voxel_dg.physics.domain import Domain
from voxel_dg.physics.measured_angles import wall_angles
from voxel_dg.physics.scales import Scales

if TYPE_CHECKING:
    from mpi4py import MPI

COURANT = 0.1  # voxels that the inflow advances in a default step
FLOOD_VOLUMES = 1.5  # injected by default, which is enough to break through
CLOSED_STEP = 1e-3  # the step of the paper's examples
CLOSED_STEPS = 100  # enough to see a closed case begin to relax
CLOSED_CROSSINGS = 100  # of `Scales.crossing_time`, for which closed fluids relax by default


class Case:
    """Checked case values, and what is built from them. Each part is built when first needed.

    With `comm` the image is spread over these ranks, and all of them must ask for the same parts.
    """

    def __init__(self, values: Values, comm: MPI.Comm | None = None) -> None:
        self.values, self._comm = values, comm

    @cached_property
    def image(self) -> meshing.Image:
        options = table(self.values, "image")
        read = partial(meshing.read_image, options.pop("path"), comm=self._comm)
        try:
            return read(**options)
        except NoPoreError:
            if options.get("pore", [0]) != [0] or not labelled_tables(self.values, "microporous"):
                raise
        options["pore"] = ()  # All its pores lie below the voxel.
        return read(**options)

    @property
    def flow(self) -> voxel_dg.StokesFlow | None:
        options = table(self.values, "flow")
        options.pop("inject", None)
        return voxel_dg.StokesFlow(**options) if options else None

    @property
    def fluids(self) -> voxel_dg.Fluids | None:
        options = table(self.values, "fluids")
        options.pop("names", None)  # for a core analysis
        return voxel_dg.Fluids(**options) if options else None

    @cached_property
    def scales(self) -> Scales:
        """Those of the model, which is not built for them."""
        return Scales(self.image, self.fluids, self.flow, **self._model_options())

    def _model_options(self) -> dict[str, Any]:
        options = table(self.values, "model") | {"inject": self.values.get("flow.inject", 1.0)}
        if self.values.get("time.scheme") == "bdf2" or "solver.petsc" in self.values:
            options.setdefault("interface", "diffuse")  # a thin one takes neither
        if "wetting.receding_angle" in self.values:
            options["receding_angle"] = self.values["wetting.receding_angle"]
        return options

    @cached_property
    def model(self) -> voxel_dg.CahnHilliard:
        options = self._model_options() | {"staircase": self.values["wetting.staircase"]}
        return voxel_dg.CahnHilliard(
            self.image,
            fluids=self.fluids,
            flow=self.flow,
            contact_angle=self.contact_angle,
            **options,
        )

    @cached_property
    def initial(self) -> float | Voxels:
        """The initial c: a number, or one per voxel of the image."""
        if "initial.injected" in self.values:
            return self._labelled_fluids(self.values["initial.injected"])
        if "initial.file" not in self.values:
            return self.values["initial.value"]
        domain = Domain(self.image, self.flow)
        return _plain(self._files.initial(domain.parts.within(domain.window)))

    @cached_property
    def contact_angle(self) -> float | dict[int, float] | Voxels:
        """In degrees: one, one per solid label, or one per voxel of the image."""
        if "wetting.file" in self.values:
            return _plain(self._files.angles())
        if folder := self.values.get("wetting.measured"):
            through_water = on_all(self._comm, partial(wall_angles, folder, self.image))
            return (
                through_water if self.values["wetting.injected"] == "water" else 180 - through_water
            )
        if (angles := self.values.get("wetting.angles")) is not None:
            return {label: to_degrees("wetting.angles", a) for label, a in angles.items()}
        return to_degrees("wetting.angle", self.values["wetting.angle"])

    def image_values(self) -> Values:
        """The pore labels and the voxel size that the image turned out to have, and the mask."""
        found: Values = {"image.pore": list(self.image.pore_labels) or [0], "image.mask": "auto"}
        if size := self.image.voxel_size:
            if (parts := self.values["image.refine"]) > 1:
                size = round_off(size * parts)  # the key is the size before the split
            found["image.voxel_size"] = VOXEL_SIZE.convert(Stated(size))
        return found

    def filled(self, domain: Domain) -> Values:
        """The values, with the defaults that depend on the image or on other keys."""
        values, derived = self.values, self.image_values() | {"time.step": CLOSED_STEP}
        if self.flow and not self.fluids:
            derived["time.step"] = round_off(COURANT * values["model.h"] / self.flow.velocity)
        if not limits(values):
            derived |= self._flow_limit(domain) if self.flow else _closed_limit(self.scales)
        return derived | values

    def _flow_limit(self, domain: Domain) -> Values:
        """With fluids the front starts at the rock. Without, it must first cross the buffer."""
        volumes = FLOOD_VOLUMES * (1 if self.fluids else domain.cells / domain.image_cells)
        return {"time.pore_volumes": math.ceil(10 * volumes) / 10}

    def run_values(self) -> Values:
        """The values with every default filled in, as a run records them."""
        from voxel_dg.stepping.policy import StepPolicy

        model, usual = self.model, StepPolicy.of(self.model)
        automatic = self.values.get("time.step") == "auto"
        chosen = {
            "model.kappa": model.kappa,
            "model.mobility": model.beta,
            "time.scheme": usual.scheme(None, automatic),
            "time.tolerance": usual.tolerance,
            "solver.rtol": usual.rtol,
        }
        if model.fluids:  # Pe must follow if the fluids or the drive are edited
            chosen["model.interface"] = model.interface
        else:
            chosen["model.peclet"] = model.peclet
        return chosen | self.filled(model.domain)

    def simulation(self, output: str | Path, **options: Any) -> voxel_dg.Simulation:
        """The simulation, set up but not yet run. `options` go to `Simulation`."""
        initial = self.initial
        values = self.run_values()
        return voxel_dg.Simulation(
            self.model,
            initial,
            output=output,
            noise=values["initial.noise"],
            seed=values["initial.seed"],
            case_text=case_text(values, output),
            **stepping_arguments(values),
            **options,
        )

    @cached_property
    def _files(self) -> VoxelFiles:
        return VoxelFiles(self.values, self.image, self._comm)

    def _labelled_fluids(self, injected: list[int]) -> Slabs:
        pores = self.values.get("image.pore", self.image.pore_labels)
        if strangers := [label for label in injected if label not in pores]:
            raise InputError(
                f"initial.injected has label {strangers[0]}, which is not pore; "
                f"list both fluids, as in image.pore = {sorted({*pores, *strangers})}"
            )
        labels = self.image.parts.labels
        return labels.like(np.where(select(labels.local, tuple(injected)), np.int8(1), np.int8(-1)))


def _plain(field: Slabs) -> Voxels:
    return field.local if field.comm is None else field


def limits(values: Values) -> dict[str, Any]:
    """The arguments of `Simulation.run`."""
    return table({name: values[name] for name in LIMITS if name in values}, "time")


def stepping_arguments(values: Values) -> dict[str, Any]:
    """The arguments of `Simulation` that the tables time, solver and output give."""
    arguments = table(values, "time") | table(values, "solver") | table(values, "output")
    if "petsc" in arguments:
        arguments["petsc_options"] = arguments.pop("petsc")
    return {name: value for name, value in arguments.items() if name not in limits(values)}


def time_warnings(values: Values, scales: Scales) -> list[str]:
    """With fluids, what each time without a unit comes to."""
    found = []
    for name in TIME_KEYS if scales.coupling else ():
        if bare := [t for t in listed(values.get(name)) if isinstance(t, float) and t]:
            found.append(
                f"{bare[0]:g} in {name} has no unit, so it is model time and comes to "
                f'{scales.format_time(bare[0])}; for seconds, write "{bare[0]:g} s"'
            )
    return found


def _closed_limit(scales: Scales) -> Values:
    if not (scales.coupling and scales.crossing_time):
        return {"time.steps": CLOSED_STEPS}
    seconds = CLOSED_CROSSINGS * scales.crossing_time * scales.coupling.seconds
    return {"time.end": format_si(round_off(seconds, 1), "time")}
