"""The folder of a measurement: its tables, its summary, and surfaces for ParaView."""

from __future__ import annotations

import io
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from meshing.collective import on_root
from voxel_dg.analysis.ganglia import Table
from voxel_dg.analysis.measurement import Measurement
from voxel_dg.analysis.surfaces import oil_surface
from voxel_dg.base.errors import InputError
from voxel_dg.laboratory.measure.polydata import polydata
from voxel_dg.physics.measured_angles import ANGLES_FILE
from voxel_dg.storage.files import write_json
from voxel_dg.storage.folder import RunFolder
from voxel_dg.storage.run import Run

if TYPE_CHECKING:
    from mpi4py import MPI

_TABLES = ("ganglia.csv", ANGLES_FILE, "curvatures.csv", "profile.csv")
_SURFACES = ("ganglia.vtp", "menisci.vtp", "contact_lines.vtp")
NAMES = (*_TABLES, *_SURFACES, "report.html")


def check_free(run: Run, comm: MPI.Comm) -> None:
    """Refuse a folder in which writing would lose something. A measurement never replaces a run."""
    folder = run.folder
    kind, holds_results = on_root(comm, lambda: (folder.kind(), folder.holds_results()))
    if holds_results and kind != run.kind:
        raise InputError(f"{folder.path} holds a run; give the measurement a folder of its own")
    if holds_results and not run.overwrite:
        raise InputError(
            f"{folder.path} already holds a measurement; replace it with --overwrite, "
            "or choose another folder"
        )
    run.check_free()


def write(folder: RunFolder, found: Measurement) -> None:
    """The summary comes last, so that a folder which has one is whole."""
    tables = (found.ganglia, found.contact_angles, found.curvatures, found.profile)
    for name, table in zip(_TABLES, tables, strict=True):
        folder.write(folder.path / name, _csv(table))
    for name, content in zip(_SURFACES, _surfaces(found), strict=True):
        folder.write(folder.path / name, content)
    write_json(folder.summary, found.summary)


def _csv(table: Table) -> str:
    """What has no value is empty."""
    text = io.StringIO()
    print(",".join(table), file=text)
    for row in zip(*map(_cells, table.values()), strict=True):
        print(",".join(row), file=text)
    return text.getvalue()


def _cells(column: NDArray) -> list[str]:
    if column.dtype.kind != "f":
        return list(map(str, column.tolist()))
    return ["" if value != value else f"{value:.8g}" for value in column.tolist()]


def _surfaces(found: Measurement) -> Iterator[bytes]:
    """In metres or else in voxels, with the image's corner at the origin, as snapshots have it."""
    size = found.summary["voxel_size"]
    spacing = size or 1.0
    curvature = "curvature_per_m" if size else "curvature_per_voxel"
    surface = oil_surface(found.phases)
    numbers = found.phases.ganglia().ravel()
    cells = {"ganglion": numbers[surface.oil], "meniscus": surface.meniscus.astype(np.uint8)}
    yield polydata((surface.points + 0.5) * spacing, surface.triangles, {}, cells)

    menisci = surface.menisci()
    points = {curvature: menisci.curvature(found.curvatures) / spacing}
    cells = {"ganglion": numbers[menisci.oil]}
    yield polydata((menisci.points + 0.5) * spacing, menisci.triangles, points, cells)

    angles = found.contact_angles
    positions = np.stack([angles[axis] for axis in "xyz"], axis=1)
    points = {name: angles[name] for name in ("angle", "mineral", "ganglion")}
    yield polydata((positions + 0.5) * spacing, np.arange(len(positions))[:, None], points, {})
