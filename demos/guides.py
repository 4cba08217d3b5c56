"""The analyses of the three guides, on generated samples or on a scan.

petrophysics  A mixed-wet rock through drainage, waterflood and second drainage.
storage       CO2 and brine: one drainage, and an imbibition from each of four saturations.
fuel-cell     Water is pushed through a hydrophobic mat of fibres, and blocks the way of air.
"""

import argparse
from typing import Any

import common
import numpy as np

import voxel_dg as vd

FIBRE_RADIUS = 2.5  # voxels
MAT_POROSITY = 0.68

ANALYSES: dict[str, dict[str, Any]] = {
    "petrophysics": {"oil_wet": {"fraction": 0.5, "pores": "large"}, "cycles": 3},
    "storage": {
        "names": {"wetting": "brine", "nonwetting": "CO2"},
        "tension": "35 mN/m",
        "initial_oil": [0.3, 0.5, 0.7, 0.85],
        "properties": ["permeability"],
    },
    "fuel-cell": {
        "names": {"wetting": "air", "nonwetting": "water"},
        "tension": "63 mN/m",
        "axis": "z",
        "receding_angle": 110,
        "angles_through": "nonwetting",
        "unresolved_water": 0,
        "cycles": 1,
        "properties": ["permeability", "diffusivity"],
    },
}


def fibre_mat(size: int) -> vd.Image:
    """Straight fibres that lie in the xy plane, in random places and directions."""
    random = np.random.default_rng(1)
    z, y, x = np.ogrid[: 3 * size // 4, :size, :size]
    pore = np.ones((z.size, size, size), bool)
    while pore.mean() > MAT_POROSITY:
        height, offset, angle = random.uniform([0, -0.7 * size, 0], [z.size, 0.7 * size, np.pi])
        across = (x - size / 2) * np.cos(angle) + (y - size / 2) * np.sin(angle) - offset
        pore &= np.hypot(across, z - height) > FIBRE_RADIUS
    return vd.Image(pore, voxel_size="1.5 um")


def sand_pack(size: int) -> vd.Image:
    pack = vd.grain_pack((size, size, size), radius=4, porosity=0.28, seed=1)
    return vd.Image(pack.pore, voxel_size="5 um")


def main(options: argparse.Namespace) -> None:
    generate = fibre_mat if options.guide == "fuel-cell" else sand_pack
    image = common.rock(options, lambda: generate(options.size))
    result = vd.scal(image, options.output / options.guide, **ANALYSES[options.guide])
    result.plot(options.output / f"{options.guide}.png")
    print(result, *result.summary["warnings"], sep="\n")


if __name__ == "__main__":
    parser = common.parser(__doc__)
    parser.add_argument("guide", choices=ANALYSES)
    common.add_image(parser)
    parser.add_argument("--size", type=common.count, default=72, help="of a generated sample")
    common.launch(main, parser)
