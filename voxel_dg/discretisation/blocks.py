"""The few blocks that make up every operator, and their cache on disk."""

import contextlib
import hashlib
import io
import zipfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from mpi4py import MPI
import numpy as np
from numpy.typing import NDArray

from voxel_dg.base.cache import cache_folder, keep
from voxel_dg.base.errors import SolverError

_SOURCES = ("../forms", "basis", "probing")  # the modules that decide the blocks


@dataclass(frozen=True)
class ReferenceBlocks:
    """The terms of `forms` on a unit voxel. The last two indices are column, then row.

    All but the first two arrays start with the face. "Own" couples a cell to itself, and
    "other" to its neighbour across that face.
    """

    cell: NDArray  # the cell term of a(1)
    cell_by_point: NDArray  # the same, per unit of mobility at each Gauss point
    own: NDArray  # the face terms of a(1)
    other: NDArray
    penalty_own: NDArray  # the face terms of a(0)
    penalty_other: NDArray
    own_by_point: NDArray  # per unit of mobility at each Gauss point on the cell's side
    other_by_point: NDArray  # the same, for the cell's side and for the neighbour's
    nitsche: NDArray  # b
    nitsche_data: NDArray  # d, per unit of c_in at each Gauss point
    advection_cell: NDArray  # per unit of outward velocity on the face
    advection_own: NDArray
    advection_other: NDArray


def reference_blocks(degree: int, comm: MPI.Comm) -> ReferenceBlocks:
    """The blocks of a degree. One rank loads or assembles them for all."""
    outcome: ReferenceBlocks | str | None = None
    if comm.rank == 0:
        try:
            outcome = _load_or_probe(degree)
        except Exception as error:
            outcome = f"{type(error).__name__}: {error}"
    outcome = comm.bcast(outcome)
    if not isinstance(outcome, ReferenceBlocks):
        raise SolverError(
            f"the forms could not be compiled ({outcome}); "
            "DOLFINx, a C compiler and the Python headers must be installed"
        )
    return outcome


@cache
def _load_or_probe(degree: int) -> ReferenceBlocks:
    path = _cache_path(degree)
    with contextlib.suppress(OSError, ValueError, EOFError, zipfile.BadZipFile), np.load(path) as f:
        return ReferenceBlocks(**f)
    from voxel_dg.discretisation.probing import probe

    arrays = {name: np.ascontiguousarray(array) for name, array in probe(degree).items()}
    np.savez(packed := io.BytesIO(), allow_pickle=False, **arrays)
    keep(path, packed.getvalue())
    return ReferenceBlocks(**arrays)


def _cache_path(degree: int) -> Path:
    """A name that changes whenever the forms do."""
    sources = ((Path(__file__).parent / f"{name}.py").read_bytes() for name in _SOURCES)
    digest = hashlib.sha256(b"".join(sources)).hexdigest()[:16]
    return cache_folder() / f"blocks-{degree}-{digest}.npz"
