"""Oil and water start as a scan shows them, and relax under the angles measured in that scan.

Each ganglion keeps its volume and descends to the nearest minimum of

    E = tension (area of the menisci + sum over the walls under oil of area cos(theta)),

with theta through water. Angles that are right should move the oil least. The table gives the
share of the oil that stays in place, for the measured angles, for their mean, and for guesses.
The default is a generated pair of drops on a wall, at 60 degrees.

    python demos/scan_relaxation.py scan.raw --shape 105 97 126 --water 0 --oil 2
"""

from argparse import Namespace

import common
import numpy as np
import scans

import voxel_dg as vd
from voxel_dg.equilibrium.plug import Plug
from voxel_dg.equilibrium.state import Equilibrium
from voxel_dg.physics.two_fluids import TwoFluids


def generated_scan() -> tuple[vd.Image, np.ndarray]:
    _, y, x = np.indices((1, 48, 128))
    drops = [np.hypot(x - centre, y - 3.5 - r / 2) < r for centre, r in ((36, 20), (96, 14))]
    return vd.Image(y > 3), (y > 3) & np.any(drops, axis=0)


def relaxed(plug: Plug, oil: np.ndarray, angles: np.ndarray) -> tuple[np.ndarray, bool]:
    """The oil's share of each voxel once it rests, and whether it came to rest."""
    cosines = np.cos(np.radians(plug.at_cells(angles), dtype=np.float32))
    fluids = Equilibrium(plug, cosines * plug.area)
    fluids.start_from(TwoFluids(plug.grid, plug.at_cells(oil).astype(np.float32)))
    rests = fluids.relax()
    fluids.accept()
    shares = np.zeros(oil.size, np.float32)
    shares[plug.grid.voxels] = fluids.two_fluids().fraction
    return common.COMM.allreduce(shares).reshape(oil.shape), rests


def main(options: Namespace) -> None:
    rock, oil = scans.read(options) if options.image else generated_scan()
    found = vd.measure(rock, options.output / "measured", oil=oil, properties=[], overwrite=True)
    print(rock, found, sep="\n")
    walls = {"measured": found.wall_angles(rock, through="water")}
    mean = found.summary["contact_angle"]["mean"]
    walls[f"mean, {mean:.0f}°"] = np.full(oil.shape, mean)
    walls |= {f"guess, {angle:g}°": np.full(oil.shape, angle) for angle in options.guesses}
    table = common.Table(
        options.output / "scan_relaxation.csv",
        **{"angles": "s", "in_place": ".1%", "volume": ".3f", "ganglia": "d", "rests": "d"},
    )
    plug = Plug(rock, "x", common.COMM, faces="none")
    layer = oil.sum(axis=(1, 2)).argmax()
    columns = 1 + len(walls)
    path = options.output / "scan_relaxation.png"
    with common.figure(path, 1, columns, (2.6 * columns, 2.8)) as (first, *panels):
        common.show_phases(first, np.where(rock.pore, 2 * oil - 1, np.nan)[layer], "scan")
        for axes, (name, angles) in zip(panels, walls.items(), strict=True):
            shares, rests = relaxed(plug, oil, angles)
            after = shares > 0.5
            table.add(
                angles=name,
                in_place=(after & oil).sum() / oil.sum(),
                volume=shares.sum(dtype=float) / oil.sum(),
                ganglia=vd.measure(rock, oil=after, properties=[]).summary["ganglia"],
                rests=int(rests),
            )
            common.show_phases(axes, np.where(rock.pore, 2 * shares - 1, np.nan)[layer], name)


if __name__ == "__main__":
    parser = common.parser(__doc__)
    scans.add_options(parser)
    note = "angles through water"
    parser.add_argument("--guesses", type=float, nargs="+", default=[30, 150], help=note)
    common.launch(main, parser)
