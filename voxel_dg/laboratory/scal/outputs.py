"""The files that an analysis writes beside its states. The functions are for rank 0."""

from typing import Any

from voxel_dg.laboratory.scal.options import PERMEABILITY
from voxel_dg.laboratory.scal.plan import Plan
from voxel_dg.results import intrusion, scal_files
from voxel_dg.results.scal_record import Record
from voxel_dg.storage.files import write_json
from voxel_dg.storage.folder import RunFolder
from voxel_dg.storage.summary import versions
from voxel_dg.tables.decks import default_text
from voxel_dg.tables.findings import findings

_TRAPPING = "trapping.csv"
_MERCURY, _THROATS = "mercury.csv", "throat_sizes.csv"


def names(plan: Plan) -> list[str]:
    """Those that this plan will write. A file of the user's under such a name is refused."""
    files = ["scal.json", "scal.csv"]
    files += [_MERCURY, _THROATS, "mercury.png"] if plan.mercury else ["scal.png"]
    if PERMEABILITY in plan.properties:
        files.append("swof.inc")
    if isinstance(plan.initial_oil, list):
        files.append(_TRAPPING)
    return files


def write(record: Record, plan: Plan, folder: RunFolder, run: dict[str, Any]) -> None:
    """All of them, with the summary last. `run` tells how the run itself stands."""
    ended = run["status"] != "running"
    scal_files.save(record, folder)
    found = findings(record, with_fits=ended)
    if isinstance(plan.initial_oil, list):
        _write_trapping(record, folder)
    if plan.mercury:
        injection = intrusion.Intrusion.of(record)
        _write_mercury(injection, folder)
        found |= injection.findings(bool(plan.media), with_fits=ended)
    if run["status"] == "finished" and (text := default_text(record)):
        folder.write(folder.swof, text)
    write_json(folder.summary, run | found | {"versions": versions()})


def _write_trapping(record: Record, folder: RunFolder) -> None:
    columns = ("initial_oil", "residual_oil", "initial_step", "residual_step")
    rows = [(first.oil, last.oil, first.step, last.step) for first, last in record.trapping()]
    scal_files.write_table(folder.path / _TRAPPING, columns, rows)


def _write_mercury(curve: intrusion.Intrusion, folder: RunFolder) -> None:
    values = (getattr(curve, name).tolist() for name in intrusion.COLUMNS)
    scal_files.write_table(folder.path / _MERCURY, intrusion.COLUMNS, zip(*values, strict=True))
    edges, shares = curve.throat_sizes()
    columns = ("smallest_diameter_m", "largest_diameter_m", "pore_volume_share")
    bins = zip(edges[:-1].tolist(), edges[1:].tolist(), shares.tolist(), strict=True)
    scal_files.write_table(folder.path / _THROATS, columns, bins)
