"""Two fluids separate in a pack of two minerals, and each takes the mineral that it wets.

    dc/dt = laplace(mu),    mu = c³ - c - kappa laplace(c)
    kappa grad c·n = sqrt(kappa/2) cos(theta) (1 - c²) / |n|₁    on the grains

theta is one angle for each solid label. The pores start as an even mixture, lengths are in voxels
and kappa = 1. The table gives the share of each mineral's surface that c = +1 covers at the end,
beside the same pack with neutral walls.

In 3D: --size 64 64 64
"""

from argparse import Namespace

import common
import numpy as np
from scipy import ndimage

import voxel_dg as vd

MINERALS = (1, 2)


def two_minerals(size: list[int], radius: float, seed: int) -> np.ndarray:
    """Labels of a pack: each solid voxel has the mineral of the nearest grain's core."""
    pore = vd.grain_pack(size, radius, porosity=0.55, seed=seed).pore.squeeze()
    cores, count = ndimage.label(ndimage.distance_transform_edt(~pore) > 0.6 * radius)
    nearest = ndimage.distance_transform_edt(cores == 0, return_indices=True)[1]
    minerals = np.random.default_rng(seed).permutation(np.resize(MINERALS, count + 1))
    return np.where(pore, 0, minerals[cores[tuple(nearest)]])


def coverage(c: np.ndarray, labels: np.ndarray, mineral: int) -> float | None:
    """The share of the pore voxels on a mineral that hold c = +1."""
    lining = ndimage.binary_dilation(labels == mineral) & (labels == 0)
    return float((c[lining] > 0).mean()) if lining.any() else None


def main(options: Namespace) -> None:
    labels = two_minerals(options.size, options.radius, options.seed)
    table = common.Table(
        options.output / "mixed_wet.csv",
        **{"angle_1": "g", "angle_2": "g", "covered_1": ".3f", "covered_2": ".3f"},
        **{"saturation": ".4f", "energy": ".1f", "energy_wall": ".1f", "steps": "d"},
    )
    middle = (len(labels) // 2,) * (labels.ndim - 2)
    with common.figure(options.output / "mixed_wet.png", 1, 2, (10, 4.2)) as panels:
        for axes, angles in zip(panels, [(90, 90), options.angles], strict=True):
            model = vd.CahnHilliard(
                vd.Image(labels, pore=0),
                degree=options.degree,
                h=1.0,
                contact_angle=dict(zip(MINERALS, angles, strict=True)),
            )
            simulation = vd.Simulation(model, 0.0, step="auto", noise=0.05, tolerance=1e-2)
            result = common.complete(simulation, end=options.end)
            c, last = result.field().reshape(labels.shape), simulation.latest
            table.add(
                **{f"angle_{m}": angle for m, angle in zip(MINERALS, angles, strict=True)},
                **{f"covered_{m}": coverage(c, labels, m) for m in MINERALS},
                **{name: last[name] for name in ("saturation", "energy", "energy_wall")},
                steps=last["step"],
            )
            axes.imshow(labels[middle], origin="lower", cmap="Greys", vmin=0.5, vmax=2.3)
            title = "light grains {:g}°, dark grains {:g}°, through red".format(*angles)
            common.show_phases(axes, c[middle], title)


if __name__ == "__main__":
    parser = common.parser(__doc__)
    add = parser.add_argument
    add("--size", type=common.count, nargs="+", default=[128, 96], help="voxels along x, y and z")
    add("--radius", type=float, default=8.0, help="of a grain, in voxels")
    add("--angles", type=float, nargs=2, default=[45, 135], help="of the two minerals")
    add("--degree", type=int, default=0, help="polynomial degree")
    add("--end", type=float, default=2000.0, help="the last time")
    add("--seed", type=int, default=0, help="of the pack")
    common.launch(main, parser)
