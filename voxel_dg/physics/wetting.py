"""Contact angles, and the strength of the wall energy on each wall face."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from meshing.grid import NORMALS, VoxelGrid
from meshing.image import Image
from meshing.slabs import Slabs, Voxels, as_slabs
from voxel_dg.base.errors import InputError
from voxel_dg.base.quantities import Degrees, Quantity, has_unit, to_degrees
from voxel_dg.physics.diffuse_walls import SmoothedPores
from voxel_dg.physics.domain import Domain, in_solid, solid_of

type ContactAngle = float | Mapping[int, float] | Voxels

_DIGITS = 8  # of a converted angle, so that pi gives no more than 180 degrees


class _DegreesArray(np.ndarray):
    """Angles that are known to be in degrees."""


def stored_angle(angle: ContactAngle) -> ContactAngle:
    """Angles that a run has stored, marked so that small ones are not taken for radians."""
    if isinstance(angle, Mapping):
        return {int(label): Degrees(value) for label, value in angle.items()}
    if isinstance(angle, Slabs):
        return angle
    return angle.view(_DegreesArray) if isinstance(angle, np.ndarray) else Degrees(angle)


def checked_angle(
    angle: Quantity | Mapping[int, Quantity] | ArrayLike | Slabs, image: Image
) -> ContactAngle:
    """One angle, one for each solid label, or an array like the image; all as degrees."""
    if isinstance(angle, Mapping):
        return _by_label({_label(key): _degrees(a) for key, a in angle.items()}, image)
    if isinstance(angle, Slabs):  # from a case file or a run's folder, which have checked it
        return angle
    given: Any = angle
    if isinstance(given, Real | str) or (has_unit(given) and np.ndim(given.magnitude) == 0):
        return _degrees(given)
    if has_unit(given):
        given = stored_angle(np.multiply(given.magnitude, _degrees(1 * given.units)).round(_DIGITS))
    array = np.asarray(given)
    if array.dtype.kind not in "iuf":
        raise InputError(
            "the contact angle must be a number of degrees, a dict of them by solid label, "
            "or an array of them"
        )
    if array.ndim == 0:
        return _degrees(array.item())
    return _by_voxel(array, image, in_degrees=isinstance(given, _DegreesArray))


def checked_receding(angle: Any, advancing: ContactAngle, image: Image) -> ContactAngle:
    """One angle or one for each solid label, nowhere above the advancing one. It is collective."""
    receding = checked_angle(angle, image)
    if not isinstance(receding, float | dict):
        raise InputError("the receding angle must be one angle, or one for each solid label")
    solid = solid_of(image)
    labels = image.parts.labels.local[solid]

    def on_solid(angles: ContactAngle) -> float | NDArray:
        if isinstance(angles, Mapping):
            found, which = np.unique(labels, return_inverse=True)
            return np.array([angles[int(label)] for label in found])[which]
        return angles if isinstance(angles, float) else in_solid(angles, image)

    if any(image.parts.pore.gather(bool(np.any(on_solid(receding) > on_solid(advancing))))):
        raise InputError(
            "the receding angle exceeds the contact angle, at which the fluid c = +1 advances: "
            "both are through that fluid, so lower the first or raise the second"
        )
    return receding


def is_neutral(angle: ContactAngle) -> bool:
    """Whether all angles are 90 degrees. It is collective."""
    if isinstance(angle, Slabs):
        return angle.span(angle.local) == (90, 90)
    return bool(np.all(np.equal(list(angle.values()) if isinstance(angle, Mapping) else angle, 90)))


def _by_voxel(array: NDArray, image: Image, in_degrees: bool) -> NDArray:
    pore = image.parts.pore
    if array.shape not in (pore.shape, pore.shape[pore.shape[0] == 1 :]):
        raise InputError(
            f"the contact angles have shape {array.shape}, but the image has "
            f"{pore.shape} (z, y, x): give one angle for each voxel"
        )
    array = array.reshape(pore.shape)
    used = in_solid(array, image)
    low, high = pore.span(used)
    for extreme in (np.minimum(low, 90), np.maximum(high, 90)):
        _degrees(Degrees(extreme))
    if not in_degrees and high < 2 * np.pi and any(pore.gather((used % 1).any())):
        raise InputError(
            f"the contact angles are in degrees, but none exceeds {high:.4g}, so they look "
            "like radians: convert them with numpy.degrees, or give a Pint quantity"
        )
    return array


def _degrees(value: Quantity) -> float:
    return to_degrees("the contact angle", value)


def _label(key: object) -> int:
    if isinstance(key, str) and key.removeprefix("-").isdecimal():
        return int(key)
    if isinstance(key, Real | np.bool_) and float(key).is_integer():
        return int(float(key))
    raise InputError(f"contact angles go by solid label, a whole number, not {key!r}")


def _by_label(angles: dict[int, float], image: Image) -> dict[int, float]:
    if missing := sorted(set(image.label_counts) - set(image.pore_labels) - set(angles)):
        raise InputError(f"solid label {missing[0]} has no contact angle: give one for each label")
    if wet := sorted(set(angles) & set(image.pore_labels)):
        raise InputError(f"label {wet[0]} is pore: contact angles belong to the solid labels")
    return angles


def wall_cosines(
    domain: Domain, grid: VoxelGrid, angle: ContactAngle, staircase: bool
) -> list[tuple[NDArray, NDArray]]:
    """For each face, the cells that touch a grain there, and that wall's cos(theta).

    With `staircase`, the cosine is divided by |n|₁, the factor by which voxel faces
    overstate the area of a smooth wall with normal n. The box's outer faces and the edge of
    a mask are neutral. It is collective.
    """
    if isinstance(angle, float) and angle == 90:
        return [(np.zeros(0, np.intp), np.zeros(0))] * 6
    smooth = SmoothedPores(domain.parts, grid) if staircase else None
    walls = []
    for face in range(6):
        cells = np.flatnonzero((grid.neighbours[:, face] == grid.void) & ~grid.on_side(face))
        cells = cells[domain.in_sample(grid.corners(cells) + NORMALS[face])]
        pore = grid.corners(cells)
        solid = pore + NORMALS[face]
        cosine = np.sin(np.radians(90 - _angles_at(domain, angle, solid)))
        walls.append((cells, cosine / smooth.area_factor(pore, solid) if smooth else cosine))
    return walls


def wall_terms(
    domain: Domain, grid: VoxelGrid, angle: ContactAngle, staircase: bool
) -> tuple[NDArray, NDArray]:
    """For the obstacle energy: each cell's wall area times cos(theta), and its depth of well."""
    from voxel_dg.physics.walls import face_areas  # which loads numba

    areas, depth = face_areas(grid, domain.parts.take)
    wall = np.zeros(grid.size, np.float32)
    for face, (cells, cosines) in enumerate(wall_cosines(domain, grid, angle, staircase=False)):
        wall[cells] += cosines * areas[face, cells] if staircase else cosines
    return wall, depth if staircase else np.ones_like(depth)


def _angles_at(domain: Domain, angle: ContactAngle, solid: NDArray) -> NDArray:
    """The angles of these voxels. A dropped pore that faces a buffer has none of its own."""
    if isinstance(angle, float):
        return np.full(len(solid), angle)
    voxels = tuple(
        index - part.start for index, part in zip(solid.T[::-1], domain.window, strict=True)
    )
    if isinstance(angle, Mapping):
        labels, which = np.unique(domain.image.parts.labels.at(voxels), return_inverse=True)
        return np.array([angle.get(int(label), 90.0) for label in labels])[which]
    angles = as_slabs(angle).at(voxels).astype(float)
    return np.where(domain.image.parts.pore.at(voxels), 90.0, angles)
