"""The initial state, from what users give for it."""

import logging
import math

import numpy as np
from numpy.typing import NDArray

from meshing.slabs import Slabs, Voxels
from voxel_dg.base.errors import InputError
from voxel_dg.discretisation.sampling import project, require_finite
from voxel_dg.physics.data import Initial
from voxel_dg.physics.domain import Domain
from voxel_dg.physics.model import CahnHilliard

log = logging.getLogger("voxel_dg")

_LARGEST = 1.5  # of |c|: above a run's overshoots, which reach 1.3, and below the label 2
_FRONT_DEPTH = 1.5  # in units of sqrt(2 kappa): a front this deep leaves c = 0.9 at the inlet


def initial_state(model: CahnHilliard, initial: Initial, noise: float, seed: int) -> NDArray:
    """A number, a function or one value per voxel; plus uniform noise on the cell means."""
    given = math.inf  # values; one, or one for each voxel of the image, leave the buffers open
    if not callable(initial):
        array = _fitted(model.domain, initial if isinstance(initial, Slabs) else _numbers(initial))
        given, initial = array.size, _at_cells(model, array) if isinstance(array, Slabs) else array
    c = project(model, "the initial state", initial, 0.0)
    if given < model.domain.parts.size:
        _form_front(model, c, uniform=given == 1)
    if noise:
        c[:, 0] += noise * _uniform(model.grid.voxels, seed)
    require_finite(model, "the initial state", c)
    return c


def _numbers(initial: Initial) -> NDArray:
    """As an array, in which true is +1 and false is -1."""
    try:
        array = np.asarray(initial)
        if array.dtype == bool:
            return np.where(array, np.int8(1), np.int8(-1))
        return array if array.dtype.kind in "iuf" else array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError("the initial state must be a number, an array or a function") from error


def _fitted(domain: Domain, given: Voxels) -> Voxels:
    """One number, or an array spread like the image or the domain, less another run's buffers."""
    if isinstance(given, Slabs) or given.ndim == 0:
        return given
    array, pore = given[None] if given.ndim == 2 else given, domain.image.parts.pore
    for voxels in (domain.parts, pore):
        if array.shape == voxels.shape:
            return voxels.like(voxels.own(array))
    excess = np.subtract(array.shape, pore.shape) if array.ndim == 3 else np.zeros(3, int)
    if np.count_nonzero(excess) == 1 and excess.sum() > 0 and excess.sum() % 2 == 0:
        inner = pore.own(array[tuple(map(slice, excess // 2, excess // 2 + pore.shape))])
        if pore.count() < pore.size and all(pore.gather(np.isnan(inner[~pore.local]).all())):
            return pore.like(inner)
    raise InputError(
        f"the initial field has shape {given.shape}, but the cropped image has "
        f"{pore.shape} (z, y, x): give one value for each voxel"
    )


def _at_cells(model: CahnHilliard, array: Slabs) -> NDArray:
    """c in this rank's cells."""
    domain, voxels = model.domain, np.unravel_index(model.grid.voxels, model.grid.shape)
    whole = array.shape == domain.parts.shape
    used = array.local[domain.parts.local if whole else domain.parts.within(domain.window)]
    values = array.at(voxels).astype(float) if whole else _with_buffers(domain, array, list(voxels))
    low, high = array.span(used)
    if math.isfinite(high - low) and max(high, -low) > _LARGEST:
        raise InputError(
            f"the initial field runs from {low:g} to {high:g} in the pores, but the fluids are "
            "c = -1 and +1: give a boolean array that is true in the injected fluid, "
            f"such as `field == {high:g}`, or scale the values to [-1, 1]"
        )
    if (low, high) != (0, 1) or any(array.gather(((used != 0) & (used != 1)).any())):
        if model.fluids and 0 <= low < 0.5 and high <= 1:
            raise InputError(
                f"the initial field runs from {low:g} to {high:g} like a saturation, but the "
                "fluids are c = -1 and +1: give 2 × saturation - 1"
            )
        return values
    if model.comm.rank == 0:
        log.warning("the initial field holds only 0 and 1, so 0 is taken as the fluid c = -1")
    return 2 * values - 1


def _form_front(model: CahnHilliard, c: NDArray, uniform: bool) -> None:
    """With a tension, start the injected fluid at the image, so that no buffer counts as injected.

    An interface that had to form at the inlet would suck its mass from the cells ahead, with many
    times the capillary pressure. A pressure-driven flow soon supplies that mass, but a slow rate
    does not. So there a uniform state gets its front even if that must lie in the image. A given
    field stays as it is, so its diffuse front lies just before the image.
    """
    axis, buffer, coupling = model.domain.axis, model.domain.buffer, model.coupling
    if axis is None or not (coupling and coupling.capillarity and isinstance(model.inject, float)):
        return
    cells = model.grid.index(axis) < buffer
    if model.scales.thin:
        c[cells] = model.inject
        return
    width, depth = math.sqrt(2 * model.kappa), buffer * model.h
    if not uniform:
        depth = max(depth - _FRONT_DEPTH * width, depth / 2)
    elif coupling.rate or buffer:
        depth, cells[:] = max(depth, _FRONT_DEPTH * width * bool(coupling.rate)), True
    share = project(model, "the front", lambda x: (1 - np.tanh((x[axis] - depth) / width)) / 2, 0)
    c[cells] += (model.inject - c[cells, :1]) * share[cells]


def _with_buffers(domain: Domain, array: Slabs, voxels: list[NDArray]) -> NDArray:
    """Each buffer takes the commoner fluid of the image's end beside it."""
    assert domain.axis is not None
    along = 2 - domain.axis
    depth = voxels[along] - domain.buffer
    cells, last = array.like(domain.parts.within(domain.window)), array.shape[along] - 1
    voxels[along] = depth.clip(0, last)
    values = array.at(voxels).astype(float)
    for end, outside in ((0, depth < 0), (last, depth > last)):
        layers = (slice(None),) * along + (slice(end, end + 1),)
        pores = array.box(layers)[cells.box(layers)]
        values[outside] = np.sort(pores)[(len(pores) - 1) // 2]
    return values


def _uniform(voxels: NDArray, seed: int) -> NDArray:
    """Numbers in [-1, 1) that depend on the voxel and the seed alone (SplitMix64)."""
    state = (voxels.astype(np.uint64) + 1) * np.uint64(0x9E3779B97F4A7C15)
    state += np.random.SeedSequence(seed).generate_state(1, np.uint64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return ((state ^ (state >> np.uint64(31))) >> np.uint64(11)) * 2.0**-52 - 1
