"""Filling in the page of a report."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import jinja2

from meshing.errors import InputError
from voxel_dg.analysis.measurement import Measurement
from voxel_dg.analysis.morphology import analyze
from voxel_dg.report import flood, laboratory, measurement, mercury, pictures, scal, tables
from voxel_dg.report.cautions import cautions
from voxel_dg.report.comparison import Comparison, compare
from voxel_dg.results.base import BaseResult
from voxel_dg.results.mercury import MercuryResult
from voxel_dg.results.result import Result
from voxel_dg.results.scal import ScalResult
from voxel_dg.storage.ownership import publishing
from voxel_dg.views import opengl
from voxel_dg.views.files import is_root
from voxel_dg.views.subject import Subject

SNAPSHOTS = 16  # at most this many are pictured and measured

type File = str | os.PathLike[str]


def write_report(
    result: BaseResult | Measurement,
    path: File | None = None,
    *,
    others: BaseResult | Sequence[BaseResult] = (),
    measured: File | Sequence[File] = (),
) -> Path:
    """Write a run's report, as one HTML file that needs no network, and return its path.

    Args:
        result: Of a simulation, a core analysis, a mercury injection or `measure`.
        path: By default report.html in the run's folder.
        others: Runs whose curves to lay over its own.
        measured: A laboratory's CSV or Excel files, to lay over the curves of an analysis. The
            report gives the distance between them.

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
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"cannot write a report as {path.name}: end the name in .html")
    others = [others] if isinstance(others, BaseResult) else others
    measured = [measured] if isinstance(measured, str | os.PathLike) else measured
    if is_root():
        if not isinstance(result, Measurement):
            comparison = compare([result, *others], measured) if others or measured else None
            render = partial(_render, result, comparison)
        elif others or measured:
            raise InputError("a measurement has no curves to lay others over; leave them out")
        else:
            render = partial(_fill, "measurement.html", **measurement.content(result))
        with publishing(path) as draft:
            # A file name that is not valid Unicode must not stop the report.
            draft.write_text(render(), encoding="utf-8", errors="replace")
    return path


def _render(result: BaseResult, comparison: Comparison | None) -> str:
    subject = Subject(result)
    if isinstance(result, MercuryResult):
        page = "mercury.html"
        steps, content = mercury.content(result)
    elif isinstance(result, ScalResult):
        page = "scal.html"
        steps, content = scal.content(result)
    else:
        assert isinstance(result, Result)
        page = "page.html"
        steps, content = _content(result, subject)
    return _fill(
        page,
        name=result.folder.resolve().name if result.folder else "Run",
        headline=subject.headline,
        status=result.status,
        comparison=comparison,
        captions=[subject.caption(step) for step in steps],
        snapshots=pictures.snapshots(subject, steps),
        no_volume=None if subject.planar else opengl.support().missing,
        case_text=result.case_text,
        versions=result.summary.get("versions", {}),
        **content,
    )


def _fill(page: str, **values: Any) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("voxel_dg.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template(page).render(**values)


def _content(result: Result, subject: Subject) -> tuple[list[int], dict[str, Any]]:
    """The steps to picture, and the values that page.html takes."""
    steps = subject.spread(SNAPSHOTS)
    shapes = [analyze(result, step) for step in steps]
    return steps, {
        "key_numbers": tables.key_numbers(result, shapes[-1]),
        "cautions": cautions(result, shapes),
        "flood": flood.section(result),
        "curves": list(laboratory.sections(result)),
        "charts": pictures.charts(result, shapes),
        "last_step": steps[-1],
        "phases": tables.phases(result, shapes[-1]),
        "effort": tables.effort(result),
        "case": tables.case(result),
    }
