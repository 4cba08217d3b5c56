"""Areas, connectivity and trapping, from cell means."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from meshing.components import Components
from meshing.errors import InputError
from meshing.image import Image
from meshing.pores import axis_index
from voxel_dg.analysis.faces import NORMAL_REACH, euler_blocks, face_areas
from voxel_dg.analysis.fields import Fluid, as_field, labelled, phase_field
from voxel_dg.analysis.slabs import Bodies, Slab, layer_sums, slabs
from voxel_dg.results.base import BaseResult
from voxel_dg.results.result import Result, layers_of, voxels_of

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


def analyze(
    result: BaseResult | Image | ArrayLike,
    step: int | None = None,
    *,
    water: Fluid | None = None,
    oil: Fluid | None = None,
) -> Morphology:
    """Measure a snapshot (the last by default) inside the image, or a scan of two fluids.

    The trapped phase is the one that is not injected. Without a flood there is no
    outlet, and `trapped_saturation` is None. In a scan, oil is phase +1.

    Args:
        result: A run, from `Simulation.run` or `load_result`; or a labelled image or array.
        step: One of a run's `steps`.
        water: In a scan, its label, a list of labels, or a boolean mask.
        oil: The same.

    Example:
        >>> model = vd.CahnHilliard(np.ones((4, 6), bool), degree=0)
        >>> shape = vd.analyze(vd.Simulation(model, initial=1.0).run(steps=0))
        >>> shape.interfacial_area, shape.plus.cluster_sizes.tolist()
        (0.0, [24])
        >>> vd.analyze(vd.Image([[0, 0, 0, 2, 1]]), water=0, oil=2).saturation
        0.25
    """
    if not isinstance(result, BaseResult):
        if step is not None:
            raise InputError("step is for a run, and this is an image; leave it out")
        image = labelled(result, water, oil)
        c = phase_field(image, water=water, oil=oil)
        return _morphology(c, len(c), image.voxel_size, step=0, trapped=None)
    if water is not None or oil is not None:
        raise InputError("water and oil are for a scan; in a run the phases are c = 1 and c = -1")
    voxels = voxels_of(result)
    trapped = None
    if isinstance(result, Result) and result.axis is not None:
        inject = result.settings["inject"]
        displaced = 1 if isinstance(inject, int | float) and inject < 0 else -1
        # Whether a cluster can leave is decided at the real outlet, beyond the buffer.
        whole = slabs(layers_of(result, "c", step), voxels.shape[0])
        trapped = _cut_off(whole, displaced, result.axis, voxels.window) / voxels.cells_inside
    inside = voxels.inside(layers_of(result, "c", step))
    step = result.steps[-1] if step is None else step
    return _morphology(inside, voxels.image_shape[2], result.voxel_size, step, trapped)


def _morphology(
    layers: Iterable[NDArray],
    depth: int,
    voxel_size: float | None,
    step: int,
    trapped: float | None,
) -> Morphology:
    cells = 0
    total = interface = 0.0
    phases = {phase: _PhaseSums(phase) for phase in (1, -1)}
    for slab in slabs(layers, depth, NORMAL_REACH):
        c, own = slab.values, slab.own
        cells += int(np.count_nonzero(np.isfinite(c[own])))
        total += float(np.nansum(c[own]))
        interface += _surface_area(_region(c, 1), _region(c, -1), c, own)
        for sums in phases.values():
            sums.add(c, own)
    face_area = (voxel_size or 1.0) ** 2
    return Morphology(
        step=step,
        area_unit="m2" if voxel_size else "voxel2",
        saturation=(1 + total / cells) / 2,
        interfacial_area=interface * face_area,
        trapped_saturation=trapped,
        plus=phases[1].morphology(face_area),
        minus=phases[-1].morphology(face_area),
    )


class _PhaseSums:
    """The measures of a phase, added up over slabs."""

    def __init__(self, phase: int) -> None:
        self.phase = phase
        self.area = 0.0
        self.euler = 0
        self.bodies = Bodies()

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
    c = as_field(c)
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
    c = as_field(c)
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
    return _euler(_region(as_field(c, rock_matters=phase != 1), phase))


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
    region = _region(as_field(c, rock_matters=phase != 1), phase)
    return np.sort(Components(region).sizes()[1:])[::-1]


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
    c = as_field(c)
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
    return profile_of_layers(as_field(c), axis_index(axis))


def profile_of_layers(layers: Iterable[NDArray], axis: int) -> NDArray[np.float64]:
    """`saturation_profile` along x, y or z (0, 1 or 2), from one layer [y, x] at a time."""
    total, cells = layer_sums((np.array([c, np.isfinite(c)]) for c in layers), axis)
    with np.errstate(invalid="ignore"):
        return (1 + total / cells) / 2


def _region(c: NDArray, phase: int) -> NDArray[np.bool_]:
    if phase not in (1, -1):
        raise InputError(f"phase must be 1 or -1, not {phase!r}")
    return c > 0 if phase == 1 else c <= 0


def _euler(region: NDArray[np.bool_], own: slice = _ALL) -> int:
    """The alternating count of the blocks whose lowest layer is one of `own`."""
    return sum(sign * int(np.count_nonzero(blocks[own])) for sign, blocks in euler_blocks(region))


def _cut_off(c: Iterable[Slab], phase: int, axis: int, box: tuple[slice, ...]) -> int:
    """The cells of a phase within a box that have no path to the last layer along x, y or z."""
    bodies = Bodies()
    for slab in c:
        bodies.add(_region(slab.values, phase), slab.within(box), slab.ends(axis)[1])
    sizes, at_outlet = bodies.counts()
    return int(sizes[at_outlet == 0].sum())


def _surface_area(inside: NDArray, outside: NDArray, level: NDArray, own: slice = _ALL) -> float:
    return float(face_areas(inside, outside, level, own).areas.sum())
