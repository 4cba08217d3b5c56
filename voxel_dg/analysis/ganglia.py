"""The tables of a measurement: ganglia, points on contact lines and menisci, and profiles.

A table maps the names of its columns to arrays. Lengths are in voxels, and positions are the
indices x, y and z in the image.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from voxel_dg.analysis.faces import NORMAL_REACH, euler_blocks, face_areas
from voxel_dg.analysis.menisci import contact_angles, curvatures
from voxel_dg.analysis.phases import OIL, OUTSIDE, ROCK, WATER, Phases
from voxel_dg.analysis.slabs import slabs

type Table = dict[str, NDArray]

# A ganglion has a curvature if it has the voxels of a ball or a disc of this radius, and so many
# points on its menisci.
_SMALLEST_RADIUS, _FEWEST_POINTS = 2.8, 3


class Areas(NamedTuple):
    """In voxel faces.

    Attributes:
        interface, wetted: Of each ganglion with water and with rock. Entry 0 is unused.
        minerals: For each label of rock, its area under water and under oil.
    """

    interface: NDArray
    wetted: NDArray
    minerals: dict[int, NDArray]


def angle_table(phases: Phases, numbers: NDArray, labels: NDArray) -> tuple[Table, int]:
    """The points that have a contact angle, and how many on the contact lines have none.

    `numbers` is `phases.ganglia()`, and `labels` are those of the image.
    """
    found = contact_angles(phases)
    known = np.isfinite(found.angles)
    rock = phases.positions(found.rock[known]) - 1
    table = _positions(found.points[known]) | {
        "angle": found.angles[known],
        "mineral": labels[tuple(rock.T)].astype(np.int64),
        "ganglion": numbers.ravel()[found.oil[known]],
    }
    return table, int(np.count_nonzero(~known))


def curvature_table(phases: Phases, numbers: NDArray, sizes: NDArray) -> Table:
    """The points that have a curvature. `sizes` holds the voxels of each number."""
    found = curvatures(phases)
    ganglion = numbers.ravel()[found.oil]
    radius = _SMALLEST_RADIUS
    smallest = np.pi * radius**2 if phases.planar else 4 / 3 * np.pi * radius**3
    points = np.bincount(ganglion, minlength=len(sizes))
    known = ((sizes >= smallest) & (points >= _FEWEST_POINTS))[ganglion]
    return _positions(found.points[known]) | {
        "curvature_per_voxel": found.values[known],
        "area_voxel2": found.areas[known],
        "ganglion": ganglion[known],
    }


def shape_table(numbers: NDArray) -> Table:
    """For each ganglion its voxels, centroid and Euler characteristic, and if the image cuts it."""
    count = int(numbers.max()) + 1
    voxels = np.zeros(count, np.int64)
    moments = np.zeros((3, count))
    for z, layer in enumerate(numbers):
        y, x = np.nonzero(layer)
        ganglion = layer[y, x]
        np.add.at(voxels, ganglion, 1)
        for moment, index in zip(moments, (z, y, x), strict=True):
            np.add.at(moment, ganglion, np.asarray(index, float))
    euler = np.zeros(count, np.int64)
    for sign, blocks in euler_blocks(numbers > 0):
        lowest = numbers[tuple(map(slice, blocks.shape))]
        euler += sign * np.bincount(lowest[blocks], minlength=count)
    cut = np.zeros(count, bool)
    for axis in np.flatnonzero(np.array(numbers.shape) > 3):
        cut[numbers.take([1, -2], axis)] = True
    return {
        "ganglion": np.arange(1, count),
        "voxels": voxels[1:],
        **_positions((moments[:, 1:] / voxels[1:]).T),
        "euler_characteristic": euler[1:],
        "at_boundary": cut[1:].astype(int),
    }


def areas(phases: Phases, numbers: NDArray, labels: NDArray) -> Areas:
    """Those of the smooth surfaces behind the voxels' faces. The sample's sides are no rock."""
    count = int(numbers.max()) + 1
    found = Areas(np.zeros(count), np.zeros(count), {})
    inner = numbers[1:-1, 1:-1, 1:-1]
    c = np.full(ROCK + 1, np.nan, np.float32)
    c[[WATER, OIL]] = -1, 1
    solid = np.zeros(ROCK + 1, np.float32)
    solid[[OUTSIDE, ROCK]] = np.nan, 1
    for slab in slabs(phases.kinds, len(inner), NORMAL_REACH):
        kinds, own = slab.values, slab.own
        layers = slice(slab.start - own.start, None)
        oil, water = kinds == OIL, kinds == WATER
        faces = face_areas(oil, water, c[kinds], own)
        np.add.at(found.interface, inner[layers][tuple(faces.inside)], faces.areas)
        faces = face_areas(oil | water, kinds == ROCK, solid[kinds], own)
        ganglion = inner[layers][tuple(faces.inside)]
        np.add.at(found.wetted, ganglion, faces.areas)
        minerals = labels[layers][tuple(faces.outside)]
        for mineral in np.unique(minerals).tolist():
            chosen = minerals == mineral
            sums = np.bincount(ganglion[chosen] > 0, faces.areas[chosen], 2)
            found.minerals[int(mineral)] = found.minerals.get(mineral, 0) + sums
    return found


def by_ganglion(count: int, angles: Table, curvature: Table) -> Table:
    """Each ganglion's contact angles and mean curvature; NaN where it has none."""
    points = np.bincount(angles["ganglion"], minlength=count + 1)[1:]
    table: Table = {"contact_points": points}
    present = np.flatnonzero(points)
    statistics = {"mean": ndimage.mean, "median": ndimage.median, "std": ndimage.standard_deviation}
    with np.errstate(invalid="ignore"):
        for name, statistic in statistics.items():
            values = table[f"contact_angle_{name}"] = np.full(count, np.nan)
            if present.size:
                values[present] = statistic(angles["angle"], angles["ganglion"], present + 1)
        weights = curvature["area_voxel2"]
        area = np.bincount(curvature["ganglion"], weights, count + 1)
        total = np.bincount(
            curvature["ganglion"], weights * curvature["curvature_per_voxel"], count + 1
        )
        table["curvature_per_voxel"] = (total / area)[1:]
    return table


def profile_table(pore: NDArray[np.bool_], oil: NDArray) -> Table:
    """The water saturation of each layer along x, y and z. `oil` is its share of each voxel."""
    parts = []
    for axis, name in enumerate("xyz"):
        across = tuple(other for other in range(3) if other != 2 - axis)
        pores = np.count_nonzero(pore, axis=across)
        with np.errstate(invalid="ignore"):
            water = 1 - oil.sum(axis=across, dtype=float) / pores
        parts.append((np.full(len(pores), name), np.arange(len(pores)), pores, water))
    names = ("axis", "layer", "pore_voxels", "water_saturation")
    return dict(zip(names, map(np.concatenate, zip(*parts, strict=True)), strict=True))


def _positions(points: NDArray) -> Table:
    """From [point, (z, y, x)] in `Phases.padded`."""
    z, y, x = points.T - 1
    return {"x": x, "y": y, "z": z}
