"""The permeability of an image."""

from dataclasses import dataclass

from mpi4py import MPI
import numpy as np
from numpy.typing import ArrayLike

from meshing.grid import VoxelGrid
from meshing.image import Image, as_image
from meshing.pores import axis_index
from voxel_dg.base.errors import InputError
from voxel_dg.base.estimate import check_memory, estimate_stokes
from voxel_dg.base.quantities import MILLIDARCY
from voxel_dg.physics.domain import Domain
from voxel_dg.physics.velocity import StokesFlow
from voxel_dg.stokes.channel import whole_channel
from voxel_dg.stokes.friction import Filling
from voxel_dg.stokes.solver import StokesSolution
from voxel_dg.stokes.steady import SteadyFlow, at_rest

_TOLERANCE = 2e-7  # about the relative error that the iteration leaves in k


@dataclass(frozen=True)
class Permeability:
    """The result of `permeability`.

    Attributes:
        permeability_voxel2: Darcy's k in squared voxel edges.
        permeability_m2: k in m², or None without a voxel size.
        permeability_md: k in millidarcies, or None without a voxel size.
        porosity: The pores' share of the sample's volume.
        connected_porosity: The share of the pores that join both ends, in the same volume.
        iterations: Those that the Stokes solve took.

    Example:
        >>> answer = vd.permeability(np.ones((8, 8, 8), bool))
        >>> answer.porosity, answer.permeability_md
        (1.0, None)
    """

    permeability_voxel2: float
    permeability_m2: float | None
    permeability_md: float | None
    porosity: float
    connected_porosity: float
    iterations: int


def permeability(
    image: Image | ArrayLike, axis: str = "x", *, sides: str = "wall", comm: MPI.Comm | None = None
) -> Permeability:
    """Darcy's k for a pressure drop between the two end faces of an image, with no buffers.

    It refers to the sample's own volume and mean cross-section, which leave out whatever lies
    outside the image's mask. The solve adds an error of under 1e-5 to that of the voxels.

    Args:
        image: An image, or a boolean array `[z, y, x]` or `[y, x]` that is true in the pores.
        axis: The direction of the flow: "x", "y" or "z".
        sides: "wall" for no slip on the other outer faces, or "slip" for planes of symmetry.
        comm: The ranks that share the work; by default all. Each gets the result.

    Returns:
        k in voxel², and in m² and millidarcies if the image has a voxel size.

    Raises:
        InputError: If no pore path joins the ends, nothing resists the flow, or memory is short.

    Example:
        >>> slit = vd.Image(np.ones((20, 30), bool), voxel_size=2e-6)
        >>> answer = vd.permeability(slit, "x")
        >>> round(answer.permeability_voxel2, 2), f"{answer.permeability_m2:.2e}"
        (33.5, '1.34e-10')
    """
    image, comm = as_image(image), comm or MPI.COMM_WORLD
    domain = Domain(image, StokesFlow(axis, buffer=0, sides=sides))
    mask, along = domain.parts, axis_index(axis)
    check_memory(estimate_stokes(domain.cells, voxels=mask.size, ranks=comm.size), comm)
    channel = whole_channel(VoxelGrid(mask, comm), along)
    flow = SteadyFlow(channel, Filling.full(channel.real), sides == "slip")
    if not flow.resisted:
        raise InputError(
            "nothing resists the flow, so the permeability is infinite: "
            "check the pore label, or make the sides walls"
        )
    bulk = image.bulk_voxels
    k = flow.flux(at_rest(channel), _TOLERANCE) * image.shape[along] ** 2 / bulk
    m2 = None if image.voxel_size is None else k * image.voxel_size**2
    md = None if m2 is None else m2 / MILLIDARCY
    return Permeability(k, m2, md, image.porosity, domain.cells / bulk, flow.iterations)


def permeability_between_buffers(
    domain: Domain, grid: VoxelGrid, flow: StokesSolution
) -> float | None:
    """k in voxel², from the mean pressures on the two end faces of the image."""
    if domain.axis is None or not flow.resisted:
        return None
    length, depth = domain.image.shape[domain.axis], grid.index(domain.axis) - domain.buffer
    drop = 1.0
    if domain.buffer:
        layers = [depth == d for d in (-1, 0, length - 1, length)]
        weights = [
            abs(flow.outward[layer, 2 * domain.axis + (k + 1) % 2])
            for k, layer in enumerate(layers)
        ]
        sums = [
            (w @ flow.pressure[layer], w.sum()) for w, layer in zip(weights, layers, strict=True)
        ]
        totals = grid.comm.allreduce(np.array(sums))
        drop = totals[:, 0] / totals[:, 1] @ [0.5, 0.5, -0.5, -0.5]
    return float(flow.flux * length**2 / domain.image.bulk_voxels / drop)
