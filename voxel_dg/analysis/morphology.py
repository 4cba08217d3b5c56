"""Areas, connectivity and trapping, from cell means."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from meshing.errors import InputError
from meshing.pores import axis_index
from voxel_dg.analysis.slabs import Bodies, Slab, layer_sums, slabs
from voxel_dg.results.result import Result, layers_of, voxels_of

# Standard deviation, in voxels, of the Gaussian over which surface normals are averaged.
_NORMAL_SMOOTHING = 1.0
_NO_DIRECTION = 1e-6  # a smoothed gradient below this is round-off in single precision
# Layers from a face that bear on its normal: the Gaussian's four, a difference and a mean.
_NORMAL_REACH = 6
_ALL = slice(None)


@dataclass(frozen=True)
class PhaseMorphology:
    """One phase of a snapshot. `analyze` makes it.

    Attributes:
        wetted_area: Of the rock that it touches, in the `area_unit` of its `Morphology`.
        euler_characteristic: Clusters, minus loops, plus cavities.
        cluster_sizes: In voxels, largest first.
    """

    wetted_area: float
    euler_characteristic: int
    cluster_sizes: NDArray[np.int64] = field(compare=False)


@dataclass(frozen=True)
class Morphology:
    """Both phases of a snapshot. `analyze` makes it.

    Attributes:
        step: Of the snapshot.
        area_unit: "m2" if the image has a voxel size, and else "voxel2".
        saturation: The share of the pore volume that phase +1 fills.
        interfacial_area: Between the two phases, in `area_unit`.
        trapped_saturation: The share of the pore volume whose resident fluid has no path to the
            outlet, or None without a flow.
        plus: The phase c > 0.
        minus: The other phase.
    """

    step: int
    area_unit: str
    saturation: float
    interfacial_area: float
    trapped_saturation: float | None
    plus: PhaseMorphology
    minus: PhaseMorphology


def analyze(result: Result, step: int | None = None) -> Morphology:
    """Measure a snapshot (the last by default) inside the image, buffers left out.

    The trapped phase is the one that is not injected. Without a flow axis there is no
    outlet, and `trapped_saturation` is None.

    Args:
        result: A run, from `Simulation.run` or `load_result`.
        step: One of its `steps`.

    Example:
        >>> model = vd.CahnHilliard(np.ones((4, 6), bool), degree=0)
        >>> shape = vd.analyze(vd.Simulation(model, initial=1.0).run(steps=0))
        >>> shape.interfacial_area, shape.plus.cluster_sizes.tolist()
        (0.0, [24])
    """
    voxels = voxels_of(result)
    inside = voxels.inside(layers_of(result, "c", step))
    total = interface = 0.0
    phases = {phase: _PhaseSums(phase) for phase in (1, -1)}
    for slab in slabs(inside, voxels.image_shape[2], _NORMAL_REACH):
        c, own = slab.values, slab.own
        total += float(np.nansum(c[own]))
        interface += _surface_area(_region(c, 1), _region(c, -1), c, own)
        for sums in phases.values():
            sums.add(c, own)
    trapped = None
    if result.axis is not None:
        inject = result.settings["inject"]
        displaced = 1 if isinstance(inject, int | float) and inject < 0 else -1
        # Whether a cluster can leave is decided at the real outlet, beyond the buffer.
        whole = slabs(layers_of(result, "c", step), voxels.shape[0])
        trapped = _cut_off(whole, displaced, result.axis, voxels.window) / voxels.cells_inside
    face_area = (result.voxel_size or 1.0) ** 2
    return Morphology(
        step=result.steps[-1] if step is None else step,
        area_unit="m2" if result.voxel_size else "voxel2",
        saturation=(1 + total / voxels.cells_inside) / 2,
        interfacial_area=interface * face_area,
        trapped_saturation=trapped,
        plus=phases[1].morphology(face_area),
        minus=phases[-1].morphology(face_area),
    )


class _PhaseSums:
    """The measures of a phase, added up over slabs."""

    def __init__(self, phase: int) -> None:
        self.phase, self.area, self.euler, self.bodies = phase, 0.0, 0, Bodies()

    def add(self, c: NDArray, own: slice) -> None:
        region, solid = _region(c, self.phase), np.isnan(c)
        self.area += _surface_area(region, solid, solid, own)
        self.euler += _euler(region, own)
        self.bodies.add(region[own], region[own])

    def morphology(self, face_area: float) -> PhaseMorphology:
        sizes = np.sort(self.bodies.counts()[0])[::-1]
        return PhaseMorphology(self.area * face_area, self.euler, sizes)


def interfacial_area(c: ArrayLike) -> float:
    """The area of the surface c = 0, in voxel faces. In one layer, its length in voxels.

    Args:
        c: Cell means, indexed [z, y, x] or [y, x], NaN in the rock.

    Example:
        >>> from voxel_dg import analysis
        >>> analysis.interfacial_area([[1, 1, -1, -1]] * 3)
        3.0
    """
    c = _as_field(c)
    plus, minus = _region(c, 1), _region(c, -1)
    return _surface_area(plus, minus, level=c)


def wetted_area(c: ArrayLike, phase: int = 1) -> float:
    """The area of rock that a phase touches, in voxel faces. The image's sides are not rock.

    Args:
        c: Cell means, indexed [z, y, x] or [y, x], NaN in the rock.
        phase: 1 for the cells with c > 0, or -1 for the others.

    Example:
        >>> from voxel_dg import analysis
        >>> analysis.wetted_area([[np.nan, np.nan, np.nan], [1, 1, -1]])
        2.0
    """
    c = _as_field(c)
    solid = np.isnan(c)
    return _surface_area(_region(c, phase), solid, level=solid)


def euler_characteristic(c: ArrayLike, phase: int = 1) -> int:
    """Clusters, minus loops, plus enclosed cavities of a phase.

    It is the alternating count of the voxels, pairs, 2 x 2 squares and 2 x 2 x 2 cubes that
    lie wholly in the phase.

    Args:
        c: Cell means, indexed [z, y, x] or [y, x], NaN in the rock.
        phase: 1 for the cells with c > 0, or -1 for the others.

    Example:
        >>> from voxel_dg import analysis
        >>> analysis.euler_characteristic([[1, 1, 1], [1, -1, 1], [1, 1, 1]])  # a ring
        0
    """
    return _euler(_region(_as_field(c), phase))


def cluster_sizes(c: ArrayLike, phase: int = 1) -> NDArray[np.int64]:
    """The number of voxels in each connected cluster of a phase, largest first.

    Args:
        c: Cell means, indexed [z, y, x] or [y, x], NaN in the rock.
        phase: 1 for the cells with c > 0, or -1 for the others.

    Example:
        >>> from voxel_dg import analysis
        >>> analysis.cluster_sizes([[1, -1, 1, 1]]).tolist()
        [2, 1]
    """
    region = _region(_as_field(c), phase)
    labels, _ = ndimage.label(region)
    return np.sort(np.bincount(labels[region])[1:])[::-1]


def trapped_saturation(c: ArrayLike, axis: str = "x", phase: int = -1) -> float:
    """The share of all cells that hold a phase with no path to the last layer along `axis`.

    Args:
        c: Cell means, indexed [z, y, x] or [y, x], NaN in the rock.
        axis: "x", "y" or "z". The outlet is at its high end.
        phase: 1 for the cells with c > 0, or -1 for the others.

    Example:
        >>> from voxel_dg import analysis
        >>> analysis.trapped_saturation([[-1, 1, 1, -1]])
        0.25
    """
    c = _as_field(c)
    trapped = _cut_off(slabs(c, len(c)), phase, axis_index(axis), (_ALL,))
    return float(trapped / np.isfinite(c).sum())


def saturation_profile(c: ArrayLike, axis: str = "x") -> NDArray[np.float64]:
    """The mean of (1 + c) / 2 in each layer along `axis`; NaN for a layer with no cell.

    Args:
        c: Cell means, indexed [z, y, x] or [y, x], NaN in the rock.
        axis: "x", "y" or "z".

    Example:
        >>> from voxel_dg import analysis
        >>> analysis.saturation_profile([[1, 1, -1], [1, -1, -1]]).tolist()
        [1.0, 0.5, 0.0]
    """
    return profile_of_layers(_as_field(c), axis_index(axis))


def profile_of_layers(layers: Iterable[NDArray], axis: int) -> NDArray[np.float64]:
    """`saturation_profile` along x, y or z (0, 1 or 2), from one layer [y, x] at a time."""
    total, cells = layer_sums((np.array([c, np.isfinite(c)]) for c in layers), axis)
    with np.errstate(invalid="ignore"):
        return (1 + total / cells) / 2


def _as_field(c: ArrayLike) -> NDArray[np.float64]:
    """The values as a 3D array. True and false stand for the phases +1 and -1."""
    array = np.asarray(c)
    if array.ndim not in (2, 3):
        raise InputError(f"c must be a 2D or 3D array of cell means, not of shape {array.shape}")
    array = np.where(array, 1.0, -1.0) if array.dtype == bool else array.astype(float, copy=False)
    if not np.isfinite(array).any():
        raise InputError("c has no cell: every value is NaN, which stands for rock")
    return array if array.ndim == 3 else array[np.newaxis]


def _region(c: NDArray, phase: int) -> NDArray[np.bool_]:
    if phase not in (1, -1):
        raise InputError(f"phase must be 1 or -1, not {phase!r}")
    return c > 0 if phase == 1 else c <= 0


def _euler(region: NDArray[np.bool_], own: slice = _ALL) -> int:
    """The alternating count of the blocks whose lowest layer is one of `own`."""
    total = 0
    for dimension in range(4):
        for axes in combinations(range(3), dimension):
            blocks = region
            for axis in axes:
                blocks = np.logical_and(*_sides(blocks, axis))
            total += (-1) ** dimension * int(np.count_nonzero(blocks[own]))
    return total


def _cut_off(c: Iterable[Slab], phase: int, axis: int, box: tuple[slice, ...]) -> int:
    """The cells of a phase within a box that have no path to the last layer along x, y or z."""
    bodies = Bodies()
    for slab in c:
        bodies.add(_region(slab.values, phase), slab.within(box), slab.ends(axis)[1])
    sizes, at_outlet = bodies.counts()
    return int(sizes[at_outlet == 0].sum())


def _sides(array: NDArray, axis: int) -> tuple[NDArray, NDArray]:
    """Views of the voxels before and after each inner face that is normal to an axis."""
    before = (slice(None),) * axis
    return array[(*before, slice(None, -1))], array[(*before, slice(1, None))]


def _surface_area(inside: NDArray, outside: NDArray, level: NDArray, own: slice = _ALL) -> float:
    """The area of the smooth surface that the faces between two regions approximate.

    A unit of surface with the normal n shows as |n_a| voxel faces normal to axis a, so a
    plain count overstates a sphere by half. With the weight |n_a| for each face the sum is
    n_x² + n_y² + n_z² = 1 at any slope. The normal is the smoothed gradient of `level`.
    Only the faces count whose lower voxel is in the layers `own`.
    """
    faces = []
    for axis in range(3):
        (in_before, in_after), (out_before, out_after) = _sides(inside, axis), _sides(outside, axis)
        between = (in_before & out_after) | (out_before & in_after)
        faces.append(np.array(np.nonzero(between[own]), dtype=np.int32))
        faces[-1][0] += own.start or 0
    normal_axis = np.repeat(np.arange(3), [before.shape[1] for before in faces])
    if normal_axis.size == 0:
        return 0.0
    centres = np.hstack(faces) + 0.5 * (np.arange(3)[:, np.newaxis] == normal_axis)
    gradient = np.array([_smooth_derivative(level, axis, centres) for axis in range(3)])
    length = np.linalg.norm(gradient, axis=0)
    along = np.abs(gradient[normal_axis, np.arange(normal_axis.size)])
    # Where opposite surfaces cancel in the average, the face's own normal is all there is.
    return float(
        np.divide(along, length, out=np.ones_like(along), where=length > _NO_DIRECTION).sum()
    )


def _smooth_derivative(level: NDArray, axis: int, points: NDArray) -> NDArray[np.float64]:
    """The local mean of the differences along an axis, over the faces that join two cells."""
    before, after = _sides(level, axis)
    difference = np.subtract(after, before, dtype=np.float32)
    known = np.isfinite(difference)
    difference[~known] = 0

    def local_sum(on_faces: NDArray) -> NDArray[np.float64]:
        on_voxels = np.zeros(level.shape, np.float32)
        for side in _sides(on_voxels, axis):
            side += on_faces
        ndimage.gaussian_filter(on_voxels, _NORMAL_SMOOTHING, output=on_voxels)
        return ndimage.map_coordinates(on_voxels, points, output=float, order=1, mode="nearest")

    return local_sum(difference) / np.maximum(local_sum(known), 1e-12)
