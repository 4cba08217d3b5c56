"""Voxelised menisci whose angles and curvatures are known: 0 is water, 1 rock and 2 oil."""

import numpy as np
from scipy import ndimage
from scipy.integrate import solve_ivp

WATER, ROCK, OIL = 0, 1, 2


def direction(rng, planar=False):
    vector = rng.normal(size=3) * [not planar, 1, 1]
    return vector / np.linalg.norm(vector)


def box(rng, half, planar=False):
    """The centres [z, y, x, 3] of the voxels, about a random point near the middle."""
    width = 2 * int(half) + 6
    shape = (1 if planar else width, width, width)
    middle = (width / 2 + rng.uniform(-1, 0, 3)) * [not planar, 1, 1]
    return np.moveaxis(np.indices(shape), 0, -1) - middle


def ball(rng, radius, planar=False):
    return np.where(np.linalg.norm(box(rng, radius, planar), axis=-1) < radius, OIL, WATER)


def drop(rng, radius, angle, grain=None, normal=None, fluid=OIL, planar=False):
    """A drop on a flat wall, or on a grain of this radius. The angle is through water."""
    points = box(rng, radius + 4, planar)
    normal = direction(rng, planar) if normal is None else normal / np.linalg.norm(normal)
    cosine = np.cos(np.radians(angle)) * (1 if fluid == OIL else -1)
    if grain is None:
        rock = points @ normal < -radius * cosine
    else:
        apart = np.sqrt(radius**2 + grain**2 + 2 * radius * grain * cosine)
        rock = np.linalg.norm(points + apart * normal, axis=-1) < grain
    inside = np.linalg.norm(points, axis=-1) < radius
    return np.where(rock, ROCK, np.where(inside, fluid, WATER + OIL - fluid))


def ring(rng, neck, meridian, angle=30):
    """A pendular ring of water between two equal grains, and its curvature.

    Its surface solves the Young-Laplace equation, from these two radii at its waist.
    """
    curvature = 1 / meridian - 1 / neck

    def slope(_, state):
        r, _, turn = state
        return np.sin(turn), np.cos(turn), curvature + np.cos(turn) / r

    def touching(_, state):
        """Zero where a grain that reaches the origin would meet the surface at the angle."""
        r, z, turn = state
        return 2 * np.arctan2(z, r) + turn + np.radians(angle) - np.pi / 2

    touching.terminal = True
    r, z, _ = solve_ivp(slope, (0, 99), (neck, 0, 0), events=touching, max_step=0.1).y
    grain = (r[-1] ** 2 + z[-1] ** 2) / (2 * z[-1])
    points = box(rng, r[-1] + 7)
    height = np.abs(points @ direction(rng))
    distance = np.sqrt(np.maximum((points**2).sum(axis=-1) - height**2, 0))
    water = (height < z[-1]) & (distance < np.interp(height, z, r))
    rock = np.hypot(distance, height - grain) < grain
    return np.where(rock, ROCK, np.where(water, WATER, OIL)), curvature


def flipped(rng, labels, share=0.1):
    """A share of the voxels at any surface take the label of a neighbour across it."""
    neighbours = []
    for axis in range(3):
        for weights in ([1, 0, 0], [0, 0, 1]):
            neighbours.append(ndimage.correlate1d(labels, weights, axis, mode="nearest"))
    neighbours = np.array(neighbours)
    differs = neighbours != labels
    pick = (differs * rng.random(differs.shape)).argmax(axis=0)
    other = np.take_along_axis(neighbours, pick[np.newaxis], 0)[0]
    return np.where(differs.any(axis=0) & (rng.random(labels.shape) < share), other, labels)
