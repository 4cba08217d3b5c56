"""The commands that read a run's folder. They do not load DOLFINx."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING

from meshing import Image
from voxel_dg.base.errors import InputError
from voxel_dg.case.case import Case
from voxel_dg.case.reading import read_case
from voxel_dg.case.schema import table
from voxel_dg.cli.arguments import overrides
from voxel_dg.cli.messages import log, say_image
from voxel_dg.results.base import BaseResult
from voxel_dg.results.result import load_result

if TYPE_CHECKING:
    from meshing.preview import Preview


def export(arguments: Namespace) -> None:
    """Write one field of one snapshot, or the tables of a core analysis."""
    from voxel_dg.tables.export import SUFFIX, write_tables

    result = load_result(arguments.folder)
    of_tables = {name: getattr(arguments, name) for name in ("keywords", "units", "curves")}
    given = {name: value for name, value in of_tables.items() if value is not None}
    if arguments.file.suffix.lower() != SUFFIX and not given:
        result.export(arguments.file, arguments.field, arguments.step)
    elif arguments.step is not None or arguments.field != "c":
        raise InputError("tables are of all steps; leave out --step and --field")
    else:
        write_tables(result, arguments.file, **given)
    log.info("Wrote %s", arguments.file)


def report(arguments: Namespace) -> None:
    """Write the HTML report."""
    from voxel_dg.report import write_report

    first, *others = map(load_result, (arguments.folder, *arguments.others))
    path = write_report(first, arguments.output, others=others, measured=arguments.measured)
    log.info("Wrote %s", path)


def view(arguments: Namespace) -> None:
    """Show a run or an image, in a window or in a file."""
    from voxel_dg import views

    source, image_options = arguments.source, overrides(arguments)
    subject: Image | Preview | BaseResult
    if not (source / "summary.json").exists():
        subject = _image(Case(read_case(source, image_options)))
    elif image_options:
        raise InputError(f"{source} is a run, not an image; leave out {', '.join(image_options)}")
    else:
        subject = load_result(source)
    options = ("screenshot", "movie", "field", "step", "streamlines", "clip")
    if views.view(subject, **{name: getattr(arguments, name) for name in options}):
        for path in filter(None, (arguments.screenshot, arguments.movie)):
            log.info("Wrote %s", path)


def _image(case: Case) -> Image | Preview:
    """The image of a case or, if that is large, some of its voxels."""
    from meshing.preview import read_preview
    from voxel_dg.views import reduction

    preview = read_preview(reduction.VOXEL_BUDGET, **table(case.values, "image"))
    if preview:
        size = " x ".join(map(str, preview.shape))
        log.info("Of %s voxels, one in %d along each axis is read.", size, preview.factor)
    say_image(preview.image if preview else case.image)
    return preview or case.image
