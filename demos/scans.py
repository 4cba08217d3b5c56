"""How the demos read a scan of two fluids."""

from argparse import ArgumentParser, Namespace

import common
import numpy as np

import voxel_dg as vd

WATER, ROCK, OIL = 0, 1, 2


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("image", nargs="?", help="a labelled scan, or an .npz file with the masks `pore` and `oil`")
    add("--water", type=int, default=WATER, metavar="LABEL", help="of the water")
    add("--oil", type=int, default=OIL, metavar="LABEL", help="of the oil")
    add("--shape", type=common.count, nargs=3, metavar=("X", "Y", "Z"), help="of a raw file")
    add("--crop", help="as in 0:80,0:80,0:80")


def read(options: Namespace) -> tuple[vd.Image, np.ndarray]:
    """The rock, whose pores hold both fluids, and where the oil is."""
    if options.image.endswith(".npz"):
        with np.load(options.image) as arrays:
            two_masks = {"pore", "oil"} <= set(arrays)
        if two_masks:
            rock, oil = (
                vd.read_image(options.image, dataset=name, crop=options.crop, mask="none")
                for name in ("pore", "oil")
            )
            return rock, oil.pore
    fluids = [options.water, options.oil]
    rock = vd.read_image(options.image, pore=fluids, shape=options.shape, crop=options.crop)
    return rock, rock.labels == options.oil
