"""The residual oil against the Amott-Harvey index, as more and more of the walls turn oil-wet.

Each point is a drainage, a waterflood and a second drainage. The index is the share of the water
that enters by itself, less that of the oil. In cores the residual is least near an index of zero;
docs/scal.md says why it stays low here on the oil-wet side.

python demos/amott.py berea.npz --crop 0:128,0:128,0:128 --pores large small random
"""

from argparse import Namespace

import common

import voxel_dg as vd

FOUND = ("amott_water", "amott_oil", "amott_harvey", "residual_oil")
LEGENDS = {"large": "large pores", "small": "small pores", "random": "random patches"}


def draw(table: common.Table, options: Namespace) -> None:
    with common.figure(options.output / "amott.png", 1, 2, (10, 3.9)) as (index, residual):
        for pores in options.pores:
            rows = [row for row in table.rows if row["pores"] == pores]
            fraction, harvey, oil = (
                [row[name] for row in rows] for name in ("fraction", "amott_harvey", "residual_oil")
            )
            index.plot(fraction, harvey, "o-", label=LEGENDS[pores])
            residual.plot(harvey, oil, "o-")
        index.set(xlabel="oil-wet share of the walls", ylabel="Amott-Harvey index")
        index.legend(frameon=False, title="oil-wet in")
        residual.set(xlabel="Amott-Harvey index", ylabel="residual oil", ylim=(0, None))


def main(options: Namespace) -> None:
    rock = common.rock(options, lambda: vd.grain_pack((56, 36, 36), radius=5, porosity=0.25))
    formats = dict.fromkeys(FOUND, ".3f")
    table = common.Table(options.output / "amott.csv", pores="s", fraction=".2f", **formats)
    for pores in options.pores:
        for fraction in options.fractions:
            oil_wet = {"fraction": fraction, "pores": pores}
            folder = options.output / f"{pores}_{fraction:g}"
            result = vd.scal(rock, folder, overwrite=True, oil_wet=oil_wet, cycles=3, properties=[])
            if result.status != "finished":
                raise SystemExit("error: interrupted")
            table.add(**oil_wet, **{name: result.summary[name] for name in FOUND})
    draw(table, options)


if __name__ == "__main__":
    parser = common.parser(__doc__)
    common.add_image(parser)
    add = parser.add_argument
    add("--pores", nargs="+", choices=LEGENDS, default=["large"], help="where walls turn oil-wet")
    add("--fractions", type=float, nargs="+", default=[0, 0.25, 0.5, 0.75, 1], help="their shares")
    common.launch(main, parser)
