"""What a run will cost, from figures that `benchmarks/` measures."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb
from typing import TYPE_CHECKING

from meshing.memory import memory_limit
from voxel_dg.base.errors import InputError

if TYPE_CHECKING:
    from mpi4py import MPI

_RANK_MB = 230.0  # the libraries
_VOXEL_BYTES = 3.0  # the labels, the pores and the mask
_STOKES_BYTES, _INERTIA_BYTES = 400.0, 4500.0  # for each cell, while the flow is solved
_STOKES_SECONDS = 2.5e-6  # for each cell
# For each cell of a special core analysis: its states, and the solves for each property.
_EQUILIBRIUM_BYTES = 85.0
_ANALYSIS_MB = 90.0  # its kernels and libraries on each rank, beyond those of any run
_PROPERTY_BYTES = {"permeability": 400.0, "resistivity": 220.0, "diffusivity": 220.0}
_LEVEL_SECONDS = 2e-6
# Fits for a cell with m modes, as factors of 1, m and m². Vectors grow with m, blocks with m².
_PHASE_BYTES, _ADVECTION_BYTES = (400.0, 360.0, 4.0), (70.0, 150.0, 12.0)
_MOBILITY_BYTES = (0.0, 200.0, 88.0)
_STEP_MICROSECONDS = (0.6, 0.0, 0.18)
_LINEAR_MOBILITY_BYTES = 400.0  # what a degenerate mobility adds at degree 1, in place of the fit
# The share that a degenerate mobility adds to the time of a step, at degree 0 and above it.
_MOBILITY_SHARE = (0.25, 1.1)
# What the flow of a coupled run adds to each cell, and to each cell and step.
_COUPLED_BYTES, _COUPLED_MICROSECONDS = 1980.0, 10.0
_THIN_MICROSECONDS = 0.9  # for each cell and step of a flood with a thin interface
# Long coupled steps stall for tens of iterations, so their Krylov basis may take this many bytes.
_BASIS_BYTES, _SHORTEST_BASIS, _LONGEST_BASIS = 4e8, 30, 200
_USUAL_BASIS = 60  # vectors that a typical coupled step fills
# At degree 0 with one-way flow a solve takes a few iterations, which is all that a huge case keeps.
USUAL_RESTART, _HUGE_RESTART, _HUGE_CELLS = 15, 4, 4_000_000


@dataclass(frozen=True)
class Estimate:
    """The peak memory of all ranks together, and the wall time of a typical step."""

    memory_mb: float
    seconds_per_step: float


def coupled_restart(cells: int, modes: int) -> int:
    """The iterations after which the Krylov method of a coupled step restarts."""
    affordable = int(_BASIS_BYTES / (_iteration_bytes(modes) * cells))
    return min(max(affordable, _SHORTEST_BASIS), _LONGEST_BASIS)


def advected_restart(cells: int) -> int:
    """The same for degree 0 with a flow that does not feel the fluids."""
    return _HUGE_RESTART if cells > _HUGE_CELLS else USUAL_RESTART


def _iteration_bytes(modes: int) -> int:
    """For each cell: two vectors of c, the velocity and the pressure."""
    return 16 * (modes + 4)


def estimate_run(
    cells: int,
    *,
    degree: int | str,
    degenerate: bool,
    flow: bool,
    voxels: int,
    ranks: int = 1,
    coupled: bool = False,
    thin: bool = False,
    inertia: bool = False,
) -> Estimate:
    """The cost of a simulation on `cells` pore voxels out of `voxels`.

    An adaptive degree counts as 1, with which it starts.
    """
    if thin:  # its one Stokes solve needs more memory than its rounds
        memory = estimate_stokes(cells, voxels=voxels, ranks=ranks).memory_mb
        return Estimate(memory, cells * _THIN_MICROSECONDS / ranks / 1e6)
    degree = 1 if isinstance(degree, str) else degree
    m = comb(degree + 3, 3)
    per_cell = _fit(_PHASE_BYTES, m) + flow * _fit(_ADVECTION_BYTES, m)
    per_cell += degenerate * (_LINEAR_MOBILITY_BYTES if degree == 1 else _fit(_MOBILITY_BYTES, m))
    if degree == 0 and flow and not coupled:
        per_cell -= 16 * (USUAL_RESTART - advected_restart(cells))  # two vectors an iteration
    per_cell = max(per_cell, flow * _STOKES_BYTES, inertia * _INERTIA_BYTES)
    microseconds = _fit(_STEP_MICROSECONDS, m) * (1 + degenerate * _MOBILITY_SHARE[degree > 0])
    if coupled:
        basis = min(coupled_restart(cells, m), _USUAL_BASIS) * _iteration_bytes(m)
        per_cell += _COUPLED_BYTES + basis
        microseconds += _COUPLED_MICROSECONDS
    return Estimate(_megabytes(cells * per_cell, voxels, ranks), cells * microseconds / ranks / 1e6)


def estimate_stokes(cells: int, *, voxels: int, ranks: int = 1, inertia: bool = False) -> Estimate:
    """The cost of one Stokes solve."""
    per_cell = _INERTIA_BYTES if inertia else _STOKES_BYTES
    return Estimate(_megabytes(cells * per_cell, voxels, ranks), cells * _STOKES_SECONDS / ranks)


def _fit(factors: tuple[float, ...], modes: int) -> float:
    return sum(factor * modes**power for power, factor in enumerate(factors))


def estimate_scal(cells: int, properties: Sequence[str], *, voxels: int, ranks: int) -> Estimate:
    """The cost of a special core analysis; the time is that of one level."""
    per_cell = max([_EQUILIBRIUM_BYTES, *(_PROPERTY_BYTES[name] for name in properties)])
    memory = _megabytes(cells * per_cell, voxels, ranks) + ranks * _ANALYSIS_MB
    return Estimate(memory, cells * _LEVEL_SECONDS / ranks)


def _megabytes(shared: float, voxels: int, ranks: int) -> float:
    return (shared + voxels * _VOXEL_BYTES) / 2**20 + ranks * _RANK_MB


def installed_mb() -> float:
    """The memory of this machine, or the limit that a container or a scheduler sets."""
    return memory_limit() / 2**20


def check_memory(estimate: Estimate, comm: "MPI.Comm") -> None:
    """Refuse, on all ranks, a run that needs more than one of its machines has."""
    from mpi4py import MPI

    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    needed, available = estimate.memory_mb * node.size / comm.size, installed_mb()
    node.Free()
    excess, needed, available = max(comm.allgather((needed - available, needed, available)))
    if excess > 0:
        raise InputError(memory_shortage(needed, available))


def memory_shortage(needed_mb: float, available_mb: float) -> str:
    """What to tell the user of a run that does not fit."""
    return (
        f"this run needs about {needed_mb / 1024:.1f} GB of memory on a machine that has only "
        f"{available_mb / 1024:.1f} GB: crop the image, lower the degree, or use more machines"
    )
