"""From a plan to the rock that it describes: the plug, its skin, its walls, and their facts."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from mpi4py import MPI
import numpy as np
from numpy.typing import NDArray

from meshing.image import Image
from voxel_dg.equilibrium.plug import Plug
from voxel_dg.equilibrium.wettability import OilWet, Wettability
from voxel_dg.laboratory.microporous import media
from voxel_dg.laboratory.scal import zones
from voxel_dg.laboratory.scal.options import WETTING
from voxel_dg.laboratory.scal.plan import Plan
from voxel_dg.laboratory.scal.sample import Sample
from voxel_dg.physics.measured_angles import wall_angles
from voxel_dg.results.scal_record import Facts
from voxel_dg.subvoxel.microporous import Microporous
from voxel_dg.subvoxel.skin import Skin


def with_media(
    plan: Plan, image: Image, tables: Mapping[int, Any] | None, tension: float, comm: MPI.Comm
) -> Plan:
    """The plan with the labels of these tables, whose pressures hold at a tension. Collective."""
    skin = partial(skin_of, plan=plan)
    found = media(image, tables, tension, plan.angles.drainage, plan.axis, comm, skin)
    return replace(plan, media={label: medium.settings() for label, medium in found.items()})


def plug_of(image: Image, plan: Plan, comm: MPI.Comm) -> Plug:
    """For mercury, it has the pores that reach any face."""
    media = {label: Microporous.stored(medium) for label, medium in plan.media.items()}
    return Plug(image, plan.axis, comm, media, "all" if plan.mercury else "ends")


def check(plug: Plug, plan: Plan) -> None:
    """Refuse a skin or measured angles that this plug cannot have. Collective."""
    skin_of(plug, plan)
    measured_angles(plug, plan)


def skin_of(plug: Plug, plan: Plan) -> Skin:
    """Collective."""
    if plan.rescaled or plan.unresolved_water == 0:
        return Skin(0.0)
    if plan.unresolved_water is not None:
        return Skin.of_share(plan.unresolved_water, plug.solid_area, plug.seen_volume)
    if plan.total_porosity is not None:
        bulk = plug.image.bulk_voxels
        return Skin.of_porosity(plan.total_porosity, _seen_porosity(plug), plug.solid_area, bulk)
    return Skin()


def measured_angles(plug: Plug, plan: Plan) -> NDArray[np.uint8] | None:
    """The measured angle of each cell, through the wetting fluid. Collective."""
    if plan.measured_angles is None:
        return None
    angles = plug.at_cells(wall_angles(plan.measured_angles, plug.image))
    return angles if plan.angles_through == WETTING else 180 - angles


def wettability_of(plug: Plug, plan: Plan, measured: NDArray | None) -> Wettability:
    angles = plan.angles
    oil_wet = None
    if plan.oil_wet is not None:
        given = OilWet(**plan.oil_wet)
        oil_wet = replace(given, angle=angles.through_wetting(given.angle))
    return Wettability(
        plug, angles.drainage, angles.imbibition, oil_wet, plan.angle_spread, plan.seed, measured
    )


def facts_of(sample: Sample, plan: Plan, skin: Skin, run: str, doubts: list[str]) -> Facts:
    """Those that are known before the first row. Collective."""
    plug = sample.plug
    in_skin = skin.volume * plug.solid_area
    total_porosity = _seen_porosity(plug) + in_skin / plug.image.bulk_voxels
    unresolved = in_skin / (in_skin + plug.seen_volume)
    if plan.rescaled:
        unresolved = plan.unresolved_water or 0.0
        total_porosity /= 1 - unresolved
    return Facts(
        run=run,
        axis=plan.axis,
        layers=plug.length,
        averaged_layers=[sample.layers.start, sample.layers.stop],
        inlet_zone=zones.inlet_zone(plug.pressure_scale),
        narrow_share=sample.narrow_share(),
        cosine=sample.mean_cosine,
        porosity=plug.image.porosity,
        total_porosity=total_porosity,
        unresolved_water=unresolved,
        voxel_size=plug.image.voxel_size,
        skin=skin.volume,
        names=plan.fluids,
        doubts=doubts,
    )


def porous_voxels(plug: Plug) -> int:
    """The image's open and microporous voxels, whether they are cells or not."""
    return plug.image.pore_voxels + sum(plug.image.label_counts[label] for label in plug.media)


def _seen_porosity(plug: Plug) -> float:
    """That of all resolved pores and microporous labels, connected or not."""
    image = plug.image
    within = sum(image.label_counts[label] * m.porosity for label, m in plug.media.items())
    return image.porosity + within / image.bulk_voxels
