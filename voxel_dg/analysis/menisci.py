"""Contact angles along the contact lines, and the curvature of the menisci away from the walls."""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from voxel_dg.analysis.fitting import Surfaces, fit_surfaces
from voxel_dg.analysis.phases import OIL, ROCK, WATER, Phases

# The edges of the blocks of voxels that each give one point: the first that gives no more than so
# many, or else the last.
_SPACINGS, _ENOUGH_POINTS = (3, 4, 5), 60_000
# The radii of patches, in voxels: on a meniscus at its edge, on a wall, and within a meniscus.
_AT_LINE = (4.5, 6, 8)
_WALL = (4.5, 7)
_AWAY = (3.5, 5, 7, 9)
# A surface is too small to give a value if the error of its mean curvature could exceed these.
_ANGLE_ERROR, _CURVATURE_ERROR = 0.05, 0.06
_CLEARANCE = 2  # between a wall and the voxels at which curvature is taken


class Contacts(NamedTuple):
    """Points along the contact lines.

    Attributes:
        points: Indices [point, (z, y, x)] in `Phases.padded`.
        angles: In degrees through water; NaN where a surface is too small or too rough.
        oil, rock: The flat indices of a voxel of each beside the point.
    """

    points: NDArray
    angles: NDArray
    oil: NDArray
    rock: NDArray


class Curvatures(NamedTuple):
    """Points on the menisci.

    Attributes:
        points: Indices [point, (z, y, x)] in `Phases.padded`.
        values: The sum of the principal curvatures in 1 / voxel, positive where oil bulges.
        areas: Of the meniscus that each point stands for, in voxel faces.
        oil: The flat index of a voxel of oil beside the point.
    """

    points: NDArray
    values: NDArray
    areas: NDArray
    oil: NDArray


def contact_angles(phases: Phases) -> Contacts:
    """The angles at which the fitted menisci meet the fitted walls."""
    kinds = phases.padded.ravel()
    oil, water = phases.faces
    across = abs(oil - water)
    seeds = np.zeros_like(oil)
    rock = np.zeros_like(oil)
    for fluid, stride, sign in product((water, oil), phases.padded.strides, (-1, 1)):
        beside = fluid + sign * stride
        touching = (across != stride) & (kinds[beside] == ROCK)
        seeds[touching] = fluid[touching]
        rock[touching] = beside[touching]
    line = np.flatnonzero(rock)
    line = line[_one_in_each_block(phases, oil[line])[0]]

    meniscus = fit_surfaces(phases, [OIL], [WATER], seeds[line], _AT_LINE)
    wall = fit_surfaces(phases, [OIL, WATER], [ROCK], seeds[line], _WALL)
    points = (phases.positions(oil[line]) + phases.positions(water[line])) / 2
    with np.errstate(invalid="ignore", over="ignore"):  # in fits that have failed
        angles = np.degrees(np.arccos(np.clip(_cosines(meniscus, wall, points), -1, 1)))
    for surface in (meniscus, wall):
        angles[~(surface.fitting & (surface.error < _ANGLE_ERROR))] = np.nan
    return Contacts(points, angles, oil[line], rock[line])


def curvatures(phases: Phases) -> Curvatures:
    """The curvature wherever a meniscus is clear of the walls and large enough to have one."""
    oil, water = phases.faces
    clear = np.flatnonzero(_clear(phases, oil) | _clear(phases, water))
    chosen, faces = _one_in_each_block(phases, oil[clear])
    oil, water = oil[clear[chosen]], water[clear[chosen]]
    meniscus = fit_surfaces(phases, [OIL], [WATER], oil, _AWAY, free=True)
    known = meniscus.fitting & (meniscus.error < _CURVATURE_ERROR)
    directions = 1 if phases.planar else 2
    return Curvatures(
        points=(phases.positions(oil[known]) + phases.positions(water[known])) / 2,
        values=directions * meniscus.mean_curvature[known],
        areas=faces[known] / abs(meniscus.axis[known]).sum(axis=1),
        oil=oil[known],
    )


def _cosines(first: Surfaces, second: Surfaces, points: NDArray) -> NDArray:
    """Of the angle between the normals where two surfaces cross, from points near the crossing.

    Across the line of crossing each surface is a circle of curvature k. At the distance d from it,
    P = d - k d² / 2 has the gradient (1 - k d) n, and grad P1 . grad P2 + k1 P2 + k2 P1 has the
    same value at every point.
    """
    normals = first.normal(points), second.normal(points)
    line = np.cross(*normals)
    k1, k2 = (surface.curvature_along(np.cross(line, surface.axis)) for surface in (first, second))
    d1, d2 = first.distance(points), second.distance(points)
    gradients = (1 - k1 * d1) * (1 - k2 * d2) * np.vecdot(*normals)
    return gradients + k1 * (d2 - k2 * d2**2 / 2) + k2 * (d1 - k1 * d1**2 / 2)


def _one_in_each_block(phases: Phases, voxels: NDArray) -> tuple[NDArray, NDArray]:
    """Which of the voxels is nearest the middle of each block, and how many lie in that block."""
    positions = phases.positions(voxels)
    for spacing in _SPACINGS:
        block, within = np.divmod(positions, spacing)
        order = np.argsort(((within - spacing // 2) ** 2).sum(axis=1), kind="stable")
        keys = np.ravel_multi_index(tuple(block.T), phases.padded.shape)
        _, first, counts = np.unique(keys[order], return_index=True, return_counts=True)
        if len(first) <= _ENOUGH_POINTS:
            break
    return order[first], counts


def _clear(phases: Phases, voxels: NDArray) -> NDArray[np.bool_]:
    """Whether no rock lies within the clearance of these voxels.

    An index that wraps round by two voxels lands in the frame, which is no rock.
    """
    kinds = phases.padded.ravel()
    clear = np.ones(len(voxels), bool)
    for offset in product(range(-_CLEARANCE, _CLEARANCE + 1), repeat=3):
        if np.linalg.norm(offset) <= _CLEARANCE:
            beside = voxels + np.dot(offset, phases.padded.strides)
            clear &= kinds.take(beside, mode="clip") != ROCK
    return clear
