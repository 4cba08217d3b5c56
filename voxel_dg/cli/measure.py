"""The command that measures a scan of two fluids, or a stored state. Every rank runs it."""

from argparse import Namespace
from functools import partial

import voxel_dg
from meshing.collective import on_root
from voxel_dg.base.errors import InputError
from voxel_dg.base.parallel import world
from voxel_dg.cli.arguments import overrides
from voxel_dg.cli.messages import image_summary, log, print_json
from voxel_dg.laboratory.measure.run import PROPERTIES
from voxel_dg.laboratory.measure.states import Source, is_run, read_scan
from voxel_dg.report.measurement import key_numbers


def measure(arguments: Namespace) -> None:
    """Measure an image or a run's folder, and write the report."""
    comm = world()
    water, oil = (words and " ".join(words) for words in (arguments.water, arguments.oil))
    sources: list[Source] = [arguments.source]  # the other ranks do not look at theirs
    on_root(comm, lambda: sources.append(_source(arguments, water, oil)))
    found = voxel_dg.measure(
        sources.pop(),
        arguments.output,
        water=water,
        oil=oil,
        step=arguments.step,
        tension=arguments.tension,
        smallest=arguments.smallest,
        properties=() if arguments.geometry_only else PROPERTIES,
        axis=arguments.axis,
        sides=arguments.sides,
        overwrite=arguments.overwrite,
    )
    on_root(comm, partial(voxel_dg.write_report, found))
    summary = found.summary
    if "c_of_oil" in summary:
        sign = summary["c_of_oil"]
        log.info("Step %d, with c = %d as oil (--oil %d swaps them).", summary["step"], sign, -sign)
    for number in key_numbers(summary):
        log.info("%s: %s (%s)", *number)
    for warning in summary["warnings"]:
        log.warning(warning)
    log.info("The tables, the surfaces and report.html are in %s.", arguments.output)
    if arguments.json and comm.rank == 0:
        print_json(summary)


def _source(arguments: Namespace, water: str | None, oil: str | None) -> Source:
    options = {name.removeprefix("image."): value for name, value in overrides(arguments).items()}
    if is_run(arguments.source):
        if options:
            option = next(iter(options)).replace("_", "-")
            raise InputError(
                f"{arguments.source} is a run, with its own image; leave out --{option}"
            )
        return arguments.source
    if water is None or oil is None:
        raise InputError("say which labels are the fluids, as in --water 0 --oil 2")
    image = read_scan(arguments.source, water, oil, **options)
    log.info(image_summary(image))
    return image
