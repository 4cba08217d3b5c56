"""The residual oil against the initial oil, from one drainage, with Land's curve

    residual = initial / (1 + C initial).

--measured lays a laboratory's points over it: a CSV file with the columns source, kind, S_initial
and S_residual, of which the rows of the kind "lab" are drawn. --cost also runs one drainage and
imbibition alone, and compares the processor time.

python demos/trapping_curve.py berea.npz --measured berea_trapping.csv --cost
"""

from argparse import Namespace
from typing import Any

import common
import headline
import numpy as np

import voxel_dg as vd


def timed(rock: vd.Image, options: Namespace, name: str, **settings: Any) -> tuple[Any, float]:
    """An analysis of the pressure curves alone, and its processor seconds."""
    start = common.cpu_seconds()
    result = vd.scal(rock, options.output / name, overwrite=True, properties=[], **settings)
    if result.status != "finished":
        raise SystemExit("error: interrupted")
    return result, common.cpu_seconds() - start


def land(initial: np.ndarray, constant: float) -> np.ndarray:
    return initial / (1 + constant * initial)


def draw_measured(axes: Any, path: str, constant: float) -> float:
    """Returns the root mean square of the points' distances from our Land curve."""
    table = np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")
    table = table[table["kind"] == "lab"]
    for source, marker in zip(np.unique(table["source"]), "os^vD", strict=False):
        own = table[table["source"] == source]
        style = {"color": "0.45", "fillstyle": "none", "markersize": 4, "label": source}
        axes.plot(own["S_initial"], own["S_residual"], marker, **style)
    return float(np.sqrt(np.mean((land(table["S_initial"], constant) - table["S_residual"]) ** 2)))


def main(options: Namespace) -> None:
    rock = common.rock(options, lambda: vd.grain_pack((72, 40, 40), radius=5, porosity=0.22))
    if options.cost:  # so that neither run pays for loading the kernels
        timed(vd.grain_pack((24, 16, 16), radius=3, porosity=0.3), options, "single")
    result, seconds = timed(rock, options, "scal", initial_oil=options.initial)
    table = common.Table(options.output / "trapping.csv", initial_oil=".3f", residual_oil=".3f")
    for first, last in result.record.trapping():
        table.add(initial_oil=first.oil, residual_oil=last.oil)
    constant = result.summary["land_c"]
    if constant is None:
        raise vd.InputError("this image traps no oil; give a larger one")
    found = f"C = {constant:.2f}, with a spread of {result.summary['land_c_spread'] or 0:.2f}"
    with common.figure(options.output / "trapping_curve.png", size=(5.6, 4.2)) as axes:
        if options.measured:
            found += f"; RMS {draw_measured(axes, options.measured, constant):.3f}"
            headline.record(options, "`scal`: initial and residual oil", "Berea cores", found)
        initial = np.linspace(0, 1)
        axes.plot(initial, land(initial, constant), "C3", label=f"Land, C = {constant:.2f}")
        axes.plot(*np.array([list(row.values()) for row in table.rows]).T, "C3o", label="computed")
        axes.set(xlabel="initial oil", ylabel="residual oil", xlim=(0, 1), ylim=(0, 0.7))
        axes.legend(fontsize="small", frameon=False)
    print(found)
    if options.cost:
        _, alone = timed(rock, options, "single")
        print(f"{seconds:.1f} s, or {seconds / alone:.2f} times one drainage and imbibition")


if __name__ == "__main__":
    parser = common.parser(__doc__)
    common.add_image(parser)
    add = parser.add_argument
    add("--initial", type=float, nargs="+", default=[0.2, 0.35, 0.5, 0.7, 0.9], help="oil")
    add("--measured", metavar="FILE.csv", help="a laboratory's points")
    add("--cost", action="store_true", help="compare the time with one drainage and imbibition")
    common.launch(main, parser)
