"""The kernels that fit a smooth surface to a patch of voxels.

The surface has an origin and a frame (u, v, w), with w along its normal. Each normal section is a
circle, whose curvature in the direction phi is

    k(phi) = mean + p cos(2 phi) + q sin(2 phi).

That is exact for a sphere. For a saddle, one fixed term keeps the mean curvature constant to
fourth order, as it is in a meniscus, and the harmonics of degree 3 and 4 in u + iv are free.

Least squares gives a first surface. Logistic regression on the signed distance then finds the one
that best separates the two sides. It bears flipped voxels, and a wall that cuts the patch off
hardly biases it.
"""

import math
from typing import NamedTuple

from numpy.typing import NDArray

from voxel_dg.analysis.patches import (
    SIDE,
    ZERO,
    Border,
    Vector,
    dot,
    gather,
    plus,
    put,
    row,
    unit,
)
from voxel_dg.linalg.compiling import inline, kernel

#: The rows of one fit, each of three numbers.
ORIGIN, U, V, W, BENDING, CUBIC, QUARTIC, COUNTS, ERROR, ROWS = range(10)
#: The row `COUNTS` has the patch's voxels, those on the wrong side, and those far from the surface.
VOXELS, WRONG, STRAYS = range(3)
#: The unknowns of one step, and the rows that follow their matrix in the scratch array.
SHIFT, TILT_U, TILT_V, MEAN, P, Q = range(6)
HARMONICS, UNKNOWNS = 6, 10
STEP, SPARE, SYSTEM_ROWS = range(UNKNOWNS, UNKNOWNS + 3)
#: The rows that follow the unknowns' in the scratch array of terms.
PULL, WEIGHT, TERM_ROWS = range(UNKNOWNS, UNKNOWNS + 3)

_FIRST_RADIUS = 2.5  # of the patch that gives a first normal
_SQUARES_STEPS, _LOGISTIC_STEPS = 3, 10
_CONVERGED = 0.02  # the motion of the surface in one step, in voxels
_SCATTER = 0.4  # of the distances of a patch's voxels from the surface
_SOFTNESS = 0.1  # the distance over which a voxel's side is in doubt
_CERTAIN = 7 * _SOFTNESS  # beyond which it has no weight to speak of
_BEYOND, _FAR = 1.0, 2.25  # a voxel this far on the wrong side, or on its own, is a stray
# The harmonics' likely sizes, in powers of the curvature.
_CUBIC_PRIOR, _QUARTIC_PRIOR = 0.25, 0.06
_DAMPING, _FIXED = 0.01, 1e9


class Model(NamedTuple):
    """What kind of surface is fitted.

    Attributes:
        planar: Whether it is a curve in one layer of voxels.
        free: Whether it has harmonics even where its two curvatures are equal. The curvature in a
            throat between three grains needs them. Without them a drop's edge is extrapolated best.
    """

    planar: bool
    free: bool


@inline
def _locate(fit: NDArray, point: Vector) -> tuple[float, tuple]:
    """A point's signed distance from the surface, and how each unknown would lessen it."""
    offset = plus(point, -1.0, row(fit, ORIGIN))
    tangent = complex(dot(offset, row(fit, U)), dot(offset, row(fit, V)))
    height = dot(offset, row(fit, W))
    square = tangent * tangent
    cube = square * tangent
    fourth = square * square
    lateral = tangent.real**2 + tangent.imag**2 + 1e-9
    inverse = 1 / lateral
    cosine = square.real * inverse
    sine = square.imag * inverse

    mean, p, q = row(fit, BENDING)
    extra = p * cosine + q * sine
    spread = p * p + q * q
    constant = 3 * mean * (spread - extra**2) + extra * (mean**2 + 2 * spread - 3 * extra**2)
    higher = (1 / 24) * constant * lateral**2
    higher += fit[CUBIC, 0] * cube.real + fit[CUBIC, 1] * cube.imag
    higher += fit[QUARTIC, 0] * fourth.real + fit[QUARTIC, 1] * fourth.imag

    curvature = mean + extra
    chord = lateral + height**2
    power = height - curvature * chord / 2 - higher
    reach = math.sqrt(max(1 - 2 * curvature * power, 0.05))  # from the circle's centre, in radii
    distance = 2 * power / (1 + reach)
    scale = 1 / reach
    arc = scale * (chord - distance**2) / 2
    rigid = (scale * (1 - curvature * height), scale * tangent.real, scale * tangent.imag)
    harmonics = (scale * cube.real, scale * cube.imag, scale * fourth.real, scale * fourth.imag)
    return distance, rigid + (arc, arc * cosine, arc * sine) + harmonics


@inline
def _set_frame(fit: NDArray, normal: Vector, tangent: Vector) -> None:
    w = unit(normal)
    u = unit(plus(tangent, -dot(tangent, w), w))
    put(fit, W, w)
    put(fit, U, u)
    put(fit, V, (w[1] * u[2] - w[2] * u[1], w[2] * u[0] - w[0] * u[2], w[0] * u[1] - w[1] * u[0]))


@inline
def _start(fit: NDArray, patch: NDArray, normal: Vector) -> None:
    """The plane through the patch's centroid."""
    centroid = ZERO
    for i in range(len(patch)):
        centroid = plus(centroid, 1 / len(patch), row(patch, i))
    fit[:] = 0
    put(fit, ORIGIN, centroid)
    _set_frame(fit, normal, (1.0, 0.0, 0.0) if abs(normal[0]) < 0.7 else (0.0, 1.0, 0.0))


@kernel
def _assemble(
    fit: NDArray, patch: NDArray, logistic: bool, terms: NDArray, system: NDArray
) -> None:
    """The matrix and the right side of one Gauss-Newton step, and the fit's counts.

    `terms` takes a column for each voxel that counts, so that the sums run along its rows.
    """
    wrong = strays = active = 0
    for i in range(len(patch)):
        distance, lift = _locate(fit, row(patch, i))
        side = patch[i, SIDE]
        margin = side * distance
        wrong += margin < -_SOFTNESS
        strays += not -_BEYOND <= margin <= _FAR
        weight = 1.0
        pull = distance - side * _SCATTER
        if logistic:
            if margin > _CERTAIN:
                continue
            doubt = 1 / (1 + math.exp(margin / _SOFTNESS))
            # On the wrong side the loss is linear. Its secant keeps the step from overshooting.
            weight = 4 * doubt * (1 - doubt if margin > 0 else 1 / (2 - margin / _SOFTNESS))
            pull = -4 * side * doubt * _SOFTNESS
        for k in range(UNKNOWNS):
            terms[k, active] = lift[k]
        terms[PULL, active] = pull
        terms[WEIGHT, active] = weight
        active += 1
    put(fit, COUNTS, (float(len(patch)), float(wrong), float(strays)))
    for k in range(UNKNOWNS):
        total = 0.0
        for i in range(active):
            total += terms[PULL, i] * terms[k, i]
        system[STEP, k] = total
        for column in range(k + 1):
            total = 0.0
            for i in range(active):
                total += terms[WEIGHT, i] * terms[k, i] * terms[column, i]
            system[k, column] = total


@inline
def _restrain(system: NDArray, unknown: int, value: float, stiffness: float) -> None:
    """Draw an unknown towards zero."""
    system[unknown, unknown] += stiffness
    system[STEP, unknown] -= stiffness * value


@inline
def _add_priors(fit: NDArray, model: Model, system: NDArray) -> None:
    for unknown in range(UNKNOWNS):
        system[unknown, unknown] += _DAMPING
    mean, p, q = row(fit, BENDING)
    _restrain(system, P, p, _FIXED if model.planar else _SCATTER**2)
    _restrain(system, Q, q, _FIXED if model.planar else _SCATTER**2)
    anisotropy = math.hypot(p, q)
    largest = abs(mean) + anisotropy
    freedom = largest if model.free else anisotropy
    for k in range(4):
        likely = freedom * largest * (_CUBIC_PRIOR if k < 2 else _QUARTIC_PRIOR * largest)
        stiffness = (_SCATTER / (likely + 1e-8)) ** 2
        _restrain(system, HARMONICS + k, fit[CUBIC + k // 2, k % 2], stiffness)


@kernel
def _factor(system: NDArray) -> None:
    """Cholesky's factor of the lower triangle, in place."""
    for i in range(UNKNOWNS):
        for j in range(i + 1):
            value = system[i, j]
            for k in range(j):
                value -= system[i, k] * system[j, k]
            system[i, j] = math.sqrt(max(value, 1e-12)) if i == j else value / system[j, j]


@kernel
def _solve(factor: NDArray, right: NDArray) -> None:
    """Replace a right side by the solution."""
    for i in range(UNKNOWNS):
        for k in range(i):
            right[i] -= factor[i, k] * right[k]
        right[i] /= factor[i, i]
    for i in range(UNKNOWNS - 1, -1, -1):
        for k in range(i + 1, UNKNOWNS):
            right[i] -= factor[k, i] * right[k]
        right[i] /= factor[i, i]


@kernel
def _advance(fit: NDArray, radius: float, model: Model, system: NDArray) -> float:
    """Solve for the assembled step and take it. Gives roughly how far the surface has moved."""
    _add_priors(fit, model, system)
    _factor(system)
    step = system[STEP]
    _solve(system, step)
    put(fit, ORIGIN, plus(row(fit, ORIGIN), step[SHIFT], row(fit, W)))
    normal = plus(row(fit, W), -step[TILT_U], row(fit, U))
    _set_frame(fit, plus(normal, -step[TILT_V], row(fit, V)), row(fit, U))
    bend = (step[MEAN], step[P], step[Q])
    put(fit, BENDING, plus(row(fit, BENDING), 1.0, bend))
    for k in range(4):
        fit[CUBIC + k // 2, k % 2] += step[HARMONICS + k]
    tilt = math.hypot(step[TILT_U], step[TILT_V])
    return abs(step[SHIFT]) + tilt * radius / 2 + math.sqrt(dot(bend, bend)) * radius**2 / 8


@inline
def _error_of_mean(factor: NDArray) -> float:
    """The standard error of the mean curvature, from the factor of a least-squares step."""
    column = factor[SPARE]
    column[:] = 0
    column[MEAN] = 1
    _solve(factor, column)
    return _SCATTER * math.sqrt(column[MEAN])


@kernel
def fit_all(
    border: Border,
    seeds: NDArray,
    radius: float,
    model: Model,
    scratch: tuple[NDArray, NDArray, NDArray, NDArray],
    fits: NDArray,
) -> None:
    """Fill `fits[seed, row, 3]`, with origins relative to the seeds."""
    voxels, seen, terms, system = scratch
    for i in range(len(seeds)):
        fit = fits[i]
        _, normal = gather(border, seeds[i], _FIRST_RADIUS, ZERO, voxels, seen)
        count, normal = gather(border, seeds[i], radius, normal, voxels, seen)
        patch = voxels[:count]
        _start(fit, patch, normal)
        for step in range(_SQUARES_STEPS + _LOGISTIC_STEPS):
            logistic = step >= _SQUARES_STEPS
            _assemble(fit, patch, logistic, terms, system)
            moved = _advance(fit, radius, model, system)
            if step == _SQUARES_STEPS - 1:
                fit[ERROR, 0] = _error_of_mean(system)
            if logistic and moved < _CONVERGED:
                break


@kernel
def distances(fits: NDArray, points: NDArray, out: NDArray) -> None:
    """The signed distance of one point from each surface."""
    for i in range(len(fits)):
        out[i] = _locate(fits[i], row(points, i))[0]
