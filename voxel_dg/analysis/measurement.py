"""All that the geometry of a state of two fluids tells: its summary and its tables."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshing.image import Image
from voxel_dg.analysis import ganglia
from voxel_dg.analysis.faces import euler_blocks
from voxel_dg.analysis.ganglia import Areas, Table
from voxel_dg.analysis.phases import WATER, Phases
from voxel_dg.base.checks import one_of
from voxel_dg.physics.measured_angles import MeasuredAngles


@dataclass(frozen=True, repr=False)
class Measurement:
    """What `measure` returns. A table maps the names of its columns to arrays.

    Attributes:
        summary: The content of summary.json.
        ganglia: A row for each body of oil, largest first.
        contact_angles: A row for each point on a contact line.
        curvatures: A row for each point on a meniscus.
        profile: The water saturation of each layer along x, y and z.
        phases: The voxels that were measured.
        folder: Where it was written, or None.

    Example:
        >>> y, x = np.indices((16, 32))
        >>> labels = np.where(y < 2, 1, 2 * (np.hypot(x - 15.5, y - 1.5) < 10))
        >>> found = vd.measure(labels, water=0, oil=2, properties=[])
        >>> found.ganglia["voxels"].tolist(), len(found.contact_angles["angle"])
        ([158], 2)
    """

    summary: dict[str, Any]
    ganglia: Table
    contact_angles: Table
    curvatures: Table
    profile: Table
    phases: Phases = field(compare=False)
    folder: Path | None = None

    def wall_angles(self, image: Image, through: str) -> NDArray[np.int16]:
        """The measured angles as the `contact_angle` of a model: degrees at each voxel [z, y, x].

        Args:
            image: In the scan that was measured, a wall takes the mean of the nearest points on
                its mineral. In any other image it takes its mineral's mean.
            through: "water" or "oil": the fluid that is c = +1 in the model.
        """
        through = one_of("water", "oil")("through", through)
        angles = MeasuredAngles.of(self.summary["shape"], self.contact_angles).on(image)
        return angles if through == "water" else 180 - angles

    def __repr__(self) -> str:
        summary = self.summary
        angle = summary["contact_angle"]["mean"]
        return (
            f"<Measurement: water saturation {summary['water_saturation']:.3f}, "
            f"ganglia {summary['ganglia']:,}, "
            f"contact angle {'unknown' if angle is None else f'{angle:.0f}°'}>"
        )


def measure_geometry(
    image: Image, raw: Phases, oil: NDArray, tension: float, smallest: int | None
) -> Measurement:
    """Measure the fluids in an image's pores.

    Args:
        image: Gives the minerals and the voxel size.
        raw: The fluids, with their specks.
        oil: Its share of each voxel, for the saturations.
        tension: In N/m.
        smallest: Bodies of fewer voxels are specks.
    """
    profile = ganglia.profile_table(raw.pore, oil)
    phases, specks = raw.without_specks(smallest)
    numbers = phases.ganglia()
    bodies = ganglia.shape_table(numbers)
    areas = ganglia.areas(phases, numbers, image.labels)
    angles, unresolved = ganglia.angle_table(phases, numbers, image.labels)
    curvatures = ganglia.curvature_table(phases, numbers, np.append(0, bodies["voxels"]))

    size = image.voxel_size or np.nan
    bodies["volume_m3"] = bodies["voxels"] * size**3
    bodies |= _in_both_units("interfacial_area", areas.interface[1:], size)
    bodies |= _in_both_units("wetted_area", areas.wetted[1:], size)
    bodies |= ganglia.by_ganglion(len(bodies["voxels"]), angles, curvatures)
    bodies |= _pressures(bodies["curvature_per_voxel"], size, tension)

    pores = np.count_nonzero(raw.pore)
    water_area, oil_area = sum(areas.minerals.values(), np.zeros(2))
    weights = curvatures["area_voxel2"]
    curvature = curvatures["curvature_per_voxel"] @ weights / (weights.sum() or np.nan)
    water_blocks = euler_blocks(phases.padded == WATER)
    summary = {
        "shape": list(image.shape),
        "voxel_size": image.voxel_size,
        "tension": tension,
        "porosity": pores / image.bulk_voxels,
        "water_saturation": 1 - oil.sum(dtype=float) / pores,
        **_in_both_units("interfacial_area", areas.interface.sum(), size),
        **_in_both_units("oil_rock_area", oil_area, size),
        **_in_both_units("water_rock_area", water_area, size),
        "euler_characteristic": bodies["euler_characteristic"].sum(),
        "euler_characteristic_water": sum(s * np.count_nonzero(b) for s, b in water_blocks),
        "ganglia": len(bodies["voxels"]),
        "specks": specks,
        "contact_angle": _statistics(angles["angle"]) | {"unresolved_points": unresolved},
        "minerals": _by_mineral(image, angles, areas),
        **_pressures(curvature, size, tension),
        "curvature_points": len(weights),
    }
    summary["warnings"] = _warnings(summary)
    return Measurement(summary, bodies, angles, curvatures, profile, phases)


def _in_both_units(name: str, area: Any, voxel_size: float) -> dict[str, Any]:
    return {f"{name}_voxel2": area, f"{name}_m2": area * voxel_size**2}


def _pressures(curvature: Any, voxel_size: float, tension: float) -> dict[str, Any]:
    """The Young-Laplace law."""
    return {
        "curvature_per_voxel": curvature,
        "curvature_per_m": curvature / voxel_size,
        "capillary_pressure_pa": tension * curvature / voxel_size,
    }


def _statistics(angles: NDArray) -> dict[str, float | None]:
    statistics: dict[str, Any] = {"mean": np.mean, "median": np.median, "std": np.std}
    found = {name: of(angles) if angles.size else None for name, of in statistics.items()}
    return found | {"points": angles.size}


def _by_mineral(image: Image, angles: Table, areas: Areas) -> dict[int, dict[str, Any]]:
    size = image.voxel_size or np.nan
    return {
        mineral: {
            "contact_angle": _statistics(angles["angle"][angles["mineral"] == mineral]),
            **_in_both_units("oil_rock_area", oil, size),
            **_in_both_units("water_rock_area", water, size),
        }
        for mineral, (water, oil) in sorted(areas.minerals.items())
    }


def _warnings(summary: dict[str, Any]) -> list[str]:
    """Why a value is missing."""
    found = []
    angle = summary["contact_angle"]
    if summary["interfacial_area_voxel2"] == 0:
        return [
            "oil and water touch nowhere, specks aside, so there is no contact line, no contact "
            "angle and no curvature; check --water and --oil"
        ]
    if angle["points"] + angle["unresolved_points"] == 0:
        found.append("there is no contact line, as no meniscus touches rock; so no angle is given")
    elif angle["points"] == 0:
        found.append("the menisci are too small for a contact angle; it needs a finer scan")
    elif angle["points"] < angle["unresolved_points"]:
        share = angle["points"] / (angle["points"] + angle["unresolved_points"])
        found.append(
            f"only {share:.0%} of the contact line has surfaces large enough for an angle, so the "
            "angles are those of the widest pores"
        )
    if summary["curvature_points"] == 0:
        found.append("the menisci are too small for a curvature; it needs a finer scan")
    elif summary["voxel_size"] is None:
        found.append("the capillary pressure needs the size of a voxel; give --voxel-size")
    return found
