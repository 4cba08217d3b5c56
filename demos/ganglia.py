"""The oil that a flood leaves in a scan of two fluids, beside what `vd.scal` traps in its pores.

`vd.measure` gives the ganglia of both, and their curvature. A ball of radius R has 2 / R.

    python demos/ganglia.py scan.raw --shape 105 97 126 --water 0 --oil 2
"""

from argparse import Namespace

import common
import headline
import numpy as np
import scans

import voxel_dg as vd


def main(options: Namespace) -> None:
    if not options.image:
        raise vd.InputError("give a scan of two fluids")
    rock, scanned = scans.read(options)
    states = {"measured": scanned}
    for angle in options.advancing:
        settings = {"axis": options.axis, "advancing_angle": angle, "properties": []}
        result = vd.scal(rock, options.output / f"scal-{angle}", overwrite=True, **settings)
        states[f"trapped at {angle}°"] = result.field("c") > 0
    table = common.Table(
        options.output / "ganglia.csv",
        **{"state": "s", "saturation": ".3f", "ganglia": "d", "largest": "d", "median": ".0f"},
        **{"curvature": ".3f", "shared_oil": ".2f"},
    )
    with common.figure(options.output / "ganglia.png", size=(6.4, 4)) as axes:
        for name, oil in states.items():
            found = vd.measure(rock, oil=oil, properties=[])
            sizes = found.ganglia["voxels"]
            table.add(
                state=name,
                saturation=1 - found.summary["water_saturation"],
                ganglia=len(sizes),
                largest=sizes[0],
                median=np.median(sizes),
                curvature=found.summary["curvature_per_voxel"],
                shared_oil=(oil & scanned).sum() / oil.sum(),
            )
            marker = "o" if oil is scanned else "x"
            axes.semilogx(sizes, found.ganglia["curvature_per_voxel"], marker, label=name)
        radii = np.geomspace(2.5, 25)
        axes.plot(4 / 3 * np.pi * radii**3, 2 / radii, color="0.6", linewidth=1, label="a ball")
        axes.set(xlabel="voxels in the ganglion", ylabel="curvature (1 / voxel)")
        axes.legend(frameon=False)
    seen, *trapped = (row["saturation"] for row in table.rows)
    errors = ", ".join(f"{oil - seen:+.3f}" for oil in trapped)
    headline.record(options, "`scal`: residual oil", f"{seen:.3f} in a scan", errors)


if __name__ == "__main__":
    parser = common.parser(__doc__)
    scans.add_options(parser)
    add = parser.add_argument
    add("--axis", choices="xyz", default="z", help="of the flood")
    add("--advancing", type=int, nargs="+", default=[40, 70], help="angles through water")
    common.launch(main, parser)
