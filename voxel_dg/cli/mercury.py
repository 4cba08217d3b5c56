"""The command for mercury injection. Every rank runs it."""

from argparse import Namespace

import voxel_dg
from voxel_dg.case.scal import MercuryCase
from voxel_dg.cli.messages import say_image
from voxel_dg.cli.scal import changes, finish


def mercury(arguments: Namespace) -> int:
    """Inject mercury into an image, or that of a case file."""
    case = MercuryCase.read(arguments.source, changes(arguments))
    say_image(case.image)
    folder = arguments.output
    result = voxel_dg.mercury(
        case.image,
        folder,
        overwrite=arguments.overwrite,
        case_text=case.text(folder),
        **case.arguments(),
    )
    return finish(result, folder, arguments.json)
