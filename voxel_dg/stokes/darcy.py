"""Darcy's permeability, from a Stokes flow through a whole image."""

from collections.abc import Mapping
from dataclasses import dataclass

from mpi4py import MPI
import numpy as np
from numpy.typing import ArrayLike, NDArray

from meshing.grid import VoxelGrid
from meshing.image import Image, as_image
from meshing.pores import axis_index
from voxel_dg.base.errors import InputError
from voxel_dg.base.estimate import check_memory, estimate_stokes
from voxel_dg.base.quantities import MILLIDARCY
from voxel_dg.physics.domain import Domain
from voxel_dg.physics.velocity import StokesFlow
from voxel_dg.stokes.channel import Channel, whole_channel
from voxel_dg.stokes.friction import Filling
from voxel_dg.stokes.network import Network
from voxel_dg.stokes.solver import StokesSolution
from voxel_dg.stokes.steady import SteadyFlow, at_rest
from voxel_dg.stokes.transport import face_conductances
from voxel_dg.subvoxel.labels import with_microporous
from voxel_dg.subvoxel.microporous import Microporous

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
        total_porosity: `porosity`, with the pores in the microporous labels.
        formation_factor: The resistivity of the sample over that of the brine that fills it.
        tortuosity: The formation factor times the total porosity; 1 for straight tubes.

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
    total_porosity: float
    formation_factor: float
    tortuosity: float


def permeability(
    image: Image | ArrayLike,
    axis: str = "x",
    *,
    sides: str = "wall",
    media: Mapping[int, Microporous] | None = None,
    comm: MPI.Comm | None = None,
) -> Permeability:
    """The solves behind `voxel_dg.permeability`, for labels that are described already."""
    image, comm, media = as_image(image), comm or MPI.COMM_WORLD, media or {}
    domain = Domain(with_microporous(image, media), StokesFlow(axis, buffer=0, sides=sides))
    mask, along = domain.parts, axis_index(axis)
    check_memory(estimate_stokes(domain.cells, voxels=mask.size, ranks=comm.size), comm)
    grid = VoxelGrid(mask, comm)
    filling, conductivity = _full_cells(image, grid, media)
    channel = whole_channel(grid, along)
    del grid
    flux, iterations = _flux(channel, filling, sides == "slip")
    network = Network(channel, face_conductances(channel, filling.shares, conductivity))
    current = network.current(channel.ghosted(channel.linear_drop()), _TOLERANCE)
    bulk = image.bulk_voxels
    shape_factor = image.shape[along] ** 2 / bulk
    k = flux * shape_factor
    m2 = None if image.voxel_size is None else k * image.voxel_size**2
    within = sum(image.label_counts[label] * medium.porosity for label, medium in media.items())
    total_porosity = image.porosity + within / bulk
    return Permeability(
        permeability_voxel2=k,
        permeability_m2=m2,
        permeability_md=None if m2 is None else m2 / MILLIDARCY,
        porosity=image.porosity,
        connected_porosity=channel.total(filling.shares) / bulk,
        iterations=iterations,
        total_porosity=total_porosity,
        formation_factor=1 / (current * shape_factor),
        tortuosity=total_porosity / (current * shape_factor),
    )


def _full_cells(
    image: Image, grid: VoxelGrid, media: Mapping[int, Microporous]
) -> tuple[Filling, NDArray | None]:
    """One fluid in all cells, and the conductivity of the microporous ones."""
    if not media:
        return Filling.full(grid.size), None
    labels = image.parts.labels.at(np.unravel_index(grid.voxels, grid.shape))
    permeability, conductivity = np.zeros((2, grid.size), np.float32)
    for label, medium in media.items():
        permeability[labels == label] = medium.permeability
        conductivity[labels == label] = medium.conductivity
    return Filling((permeability == 0).astype(np.float32), None, permeability), conductivity


def _flux(channel: Channel, filling: Filling, slip: bool) -> tuple[float, int]:
    """For a unit pressure drop, and the iterations."""
    flow = SteadyFlow(channel, filling, slip)
    if not flow.resisted:
        raise InputError(
            "nothing resists the flow, so the permeability is infinite: "
            "check the pore label, or make the sides walls"
        )
    return flow.flux(at_rest(channel), lambda flux: _TOLERANCE * flux), flow.iterations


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
