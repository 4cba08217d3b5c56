"""Filling in the page of a report."""

from pathlib import Path
from typing import Any

import jinja2

from meshing.errors import InputError
from voxel_dg.analysis.morphology import analyze
from voxel_dg.report import laboratory, pictures, scal, tables
from voxel_dg.report.cautions import cautions
from voxel_dg.results.result import Result
from voxel_dg.results.scal import ScalResult
from voxel_dg.storage.ownership import publishing
from voxel_dg.views import opengl
from voxel_dg.views.files import is_root
from voxel_dg.views.subject import Subject

SNAPSHOTS = 16  # at most this many are pictured and measured


def write_report(result: Result, path: str | Path | None = None) -> Path:
    """Write a run's report, as one HTML file that needs no network, and return its path.

    Args:
        result: Of a simulation or of a special core analysis.
        path: By default report.html in the run's folder.

    Example:
        >>> model = vd.CahnHilliard(np.ones((4, 6), bool), degree=0)
        >>> vd.write_report(vd.Simulation(model, output="out").run(steps=1)).name
        'report.html'
    """
    if path is None:
        if result.folder is None:
            raise InputError("this run has no folder; give write_report a path for the file")
        path = result.folder / "report.html"
    path = Path(path).expanduser()
    if is_root():
        with publishing(path) as draft:
            # A file name that is not valid Unicode must not stop the report.
            draft.write_text(_render(result), encoding="utf-8", errors="replace")
    return path


def _render(result: Result) -> str:
    subject = Subject(result)
    if isinstance(result, ScalResult):
        page, (steps, content) = "scal.html", scal.content(result, subject)
    else:
        page, (steps, content) = "page.html", _content(result, subject)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("voxel_dg.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template(page).render(
        name=result.folder.resolve().name if result.folder else "Run",
        headline=subject.headline,
        status=result.status,
        captions=[subject.caption(step) for step in steps],
        snapshots=pictures.snapshots(subject, steps),
        no_volume=None if subject.planar else opengl.support().missing,
        case_text=result.case_text,
        versions=result.summary.get("versions", {}),
        **content,
    )


def _content(result: Result, subject: Subject) -> tuple[list[int], dict[str, Any]]:
    """The steps to picture, and the values that page.html takes."""
    steps = subject.spread(SNAPSHOTS)
    shapes = [analyze(result, step) for step in steps]
    return steps, {
        "key_numbers": tables.key_numbers(result, shapes[-1]),
        "cautions": cautions(result, shapes),
        "curves": list(laboratory.sections(result)),
        "charts": pictures.charts(result, shapes),
        "last_step": steps[-1],
        "phases": tables.phases(result, shapes[-1]),
        "effort": tables.effort(result),
        "case": tables.case(result),
    }
