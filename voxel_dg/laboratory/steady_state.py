"""Steady-state relative permeability: both fluids flow at once, and drag on each other."""

from dataclasses import dataclass

from mpi4py import MPI
import numpy as np
from numpy.typing import ArrayLike, NDArray

from meshing.image import Image, as_image
from voxel_dg.base.checks import POSITIVE
from voxel_dg.base.errors import InputError
from voxel_dg.coupled.held import held_fluxes
from voxel_dg.physics.fluids import Fluids
from voxel_dg.physics.model import CahnHilliard
from voxel_dg.physics.velocity import StokesFlow
from voxel_dg.stokes.darcy import permeability

_NEAR_RESIDENT = -0.5  # a field of c that holds both fluids falls below this somewhere


@dataclass(frozen=True)
class SteadyState:
    """The result of `steady_state`. "Injected" is the fluid c = +1, which is oil after `scal`.

    Attributes:
        saturation: Of the injected fluid, in the pores that join both ends.
        kr_injected, kr_resident: With the same force on both fluids. They can exceed 1.
        coupling: `[i][j]` is the part of fluid i's kr that the force on fluid j causes, with the
            injected fluid first.
        iterations: Those of the Krylov method.

    Example:
        >>> vd.steady_state(np.ones((4, 4), bool), np.ones((4, 4))).saturation
        1.0
    """

    saturation: float
    kr_injected: float
    kr_resident: float
    coupling: tuple[tuple[float, ...], ...]
    iterations: int


def steady_state(
    image: Image | ArrayLike,
    state: ArrayLike,
    viscosity_ratio: float = 1.0,
    axis: str = "x",
    *,
    sides: str = "wall",
    comm: MPI.Comm | None = None,
) -> SteadyState:
    """The relative permeabilities of one arrangement of two fluids, with viscous coupling.

    A body force drives both fluids through the image and its mirror images along the axis. The
    flow is so slow that tension holds each interface in place, but shear passes through it.

    Args:
        image: An image, or a boolean array `[z, y, x]` that is true in the pores.
        state: c in each voxel, such as `field("c", step)` of a `scal` result, or a boolean array
            that is true in the injected fluid. Each voxel goes by the sign of c.
        viscosity_ratio: The resident fluid's viscosity over the injected one's.
        axis: The direction of the force: "x", "y" or "z".
        sides: "wall" for no slip on the other outer faces, or "slip" for planes of symmetry.
        comm: The ranks that share the work; by default all. Each gets the result.

    Example:
        >>> core = np.zeros((16, 4), bool)
        >>> core[3:13] = True
        >>> answer = vd.steady_state(np.ones((16, 4), bool), core, viscosity_ratio=0.1)
        >>> answer.saturation, answer.kr_injected > 1
        (0.625, True)
    """
    image, ratio = as_image(image), POSITIVE("viscosity_ratio", viscosity_ratio)
    single = permeability(image, axis, sides=sides, comm=comm).permeability_voxel2
    model = CahnHilliard(
        Image(image.pore, voxel_size=1e-6),  # no result depends on the size or the tension
        fluids=Fluids("30 mN/m", {"injected": "1 mPa s", "resident": f"{ratio!r} mPa s"}),
        interface="diffuse",
        flow=StokesFlow(axis, 0, sides=sides, pressure_drop=0.0),
        comm=comm,
    )
    c = _checked(state, model.domain.mask)
    fluxes, iterations = held_fluxes(model, c.ravel()[model.grid.voxels] > 0)
    kr = fluxes * [[1], [ratio]] * model.domain.length**2 / (single * image.bulk_voxels)
    saturation = (1 + float(c[model.domain.mask].mean(dtype=float))) / 2
    injected, resident = kr.sum(axis=1).tolist()
    return SteadyState(saturation, injected, resident, tuple(map(tuple, kr.tolist())), iterations)


def _checked(state: ArrayLike, cells: NDArray[np.bool_]) -> NDArray:
    c = np.asarray(state)
    if c.dtype.kind not in "biuf" or c.shape not in (cells.shape, cells.shape[len(cells) == 1 :]):
        raise InputError(
            f"the state has shape {c.shape}, but the image has {cells.shape} (z, y, x): "
            "give one number or one boolean for each voxel"
        )
    c = (np.where(c, 1, -1) if c.dtype == bool else c).reshape(cells.shape)
    values = c[cells]
    if not (abs(values) <= 1).all():
        raise InputError(
            "the state must be c, from -1 to +1 in all pores that join both ends: "
            "for a segmented scan, give a boolean array such as `labels == 1`"
        )
    if _NEAR_RESIDENT < values.min() < 1:
        raise InputError(
            f"the state runs from {values.min():g} to {values.max():g}, as a saturation does, but "
            "the fluids are c = -1 and +1: give a boolean array such as `saturation > 0.5`"
        )
    # A cell's lesser fluid would be carried along and have to diffuse back, which acts as a drag.
    return np.where(c > 0, np.int8(1), np.int8(-1))
