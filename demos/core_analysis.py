"""Relative permeabilities of Berea and Bentheimer beside their cores, in drainage and waterflood.

All settings are the defaults, and nothing is fitted. No core is the scanned sample, and the cores'
waterfloods start from less oil than ours. Give each rock as an image or as the folder of a finished
analysis. With neither, a generated pack is analysed.

--laboratory names a folder with the measurements, as CSV files with these names and columns:

    oak_drainage_kr.csv            phase (water or oil), Sw, kr
    oak_hysteresis_juanes2006.csv  curve (krg_imbibition), own_phase_saturation, kr
    berea_kr_leoben.csv, bentheimer_kr_jackson.csv
                                   direction (drainage or imbibition), sw_frac, krw_frac, kro_frac
    bentheimer_waterflood_waterwet_imperial.csv    sw_frac, krw_frac, kro_frac

docs/scal.md credits their sources.

python demos/core_analysis.py --berea berea.npz --bentheimer bentheimer.npz --laboratory measured
"""

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import common
import headline
import numpy as np

import voxel_dg as vd

BRANCHES = {"drainage": "drainage", "imbibition": "waterflood"}
COLORS = {"water": "#2b6ca3", "oil": "#e4572e"}
MARKERS = {"Oak": "o", "Leoben": "s", "Jackson et al.": "o", "Zhang et al.": "s"}
SMALLEST = 1e-4  # kr on the logarithmic scale


class Points(NamedTuple):
    """One fluid's measured relative permeability against the water saturation."""

    source: str
    branch: str
    fluid: str
    water: np.ndarray
    kr: np.ndarray


def read(path: Path) -> np.ndarray:
    if not path.is_file():
        raise vd.InputError(f"{path} is missing; see --help for the files of --laboratory")
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


def steady_state(source: str, table: np.ndarray) -> Iterator[Points]:
    """From a table with both fluids in each row. One without directions is a waterflood."""
    for branch in BRANCHES:
        if "direction" in (table.dtype.names or ()):
            rows = table[table["direction"] == branch]
        else:
            rows = table if branch == "imbibition" else table[:0]
        for fluid in COLORS if len(rows) else ():
            yield Points(source, branch, fluid, rows["sw_frac"], rows[f"kr{fluid[0]}_frac"])


def berea_cores(folder: Path) -> Iterator[Points]:
    oak = read(folder / "oak_drainage_kr.csv")
    for fluid in COLORS:
        rows = oak[oak["phase"] == fluid]
        yield Points("Oak", "drainage", fluid, rows["Sw"], rows["kr"])
    oak = read(folder / "oak_hysteresis_juanes2006.csv")
    rows = oak[oak["curve"] == "krg_imbibition"]
    yield Points("Oak", "imbibition", "oil", 1 - rows["own_phase_saturation"], rows["kr"])
    yield from steady_state("Leoben", read(folder / "berea_kr_leoben.csv"))


def bentheimer_cores(folder: Path) -> Iterator[Points]:
    yield from steady_state("Jackson et al.", read(folder / "bentheimer_kr_jackson.csv"))
    flood = read(folder / "bentheimer_waterflood_waterwet_imperial.csv")
    yield from steady_state("Zhang et al.", flood)


CORES = {"Berea": berea_cores, "Bentheimer": bentheimer_cores}


def analysis(source: str | vd.Image, folder: Path, crop: str | None) -> Any:
    """A finished analysis with relative permeabilities: the one in a folder, or a new one."""
    if isinstance(source, str) and Path(source, "scal.csv").exists():
        result = vd.load_result(source)
    else:
        rock = vd.read_image(source, crop=crop) if isinstance(source, str) else source
        result = vd.scal(rock, folder, overwrite=True)
    if result.status != "finished" or not result.record.imbibition or np.isnan(result["kr_oil"][0]):
        raise vd.InputError(f"{result.folder} has no finished waterflood with permeabilities")
    return result


def curve(result: Any, branch: str, fluid: str) -> tuple[np.ndarray, np.ndarray]:
    """Rising water saturations, and the fluid's relative permeability at each."""
    rows = result.record.rows_of(getattr(result.record, branch))
    water, kr = np.array(sorted((row.water, getattr(row, f"kr_{fluid}")) for row in rows)).T
    return water, kr


def distances(result: Any, points: Points) -> dict[str, Any]:
    """Root mean squares over the measured points within our range of saturations."""
    water, kr = curve(result, points.branch, points.fluid)
    within = (points.water >= water[0]) & (points.water <= water[-1])
    ours, theirs = np.interp(points.water[within], water, kr), points.kr[within]
    flowing = np.minimum(ours, theirs) > 10 * SMALLEST
    decades = np.log10(ours[flowing] / theirs[flowing])
    return {
        "points": int(within.sum()),
        "rms": np.sqrt(np.mean((ours - theirs) ** 2)) if within.any() else None,
        "rms_decades": np.sqrt(np.mean(decades**2)) if flowing.any() else None,
    }


def draw(axes: Any, result: Any, branch: str, cores: list[Points], scale: str) -> None:
    for fluid, color in COLORS.items():
        axes.plot(*curve(result, branch, fluid), color=color, label=f"{fluid}, computed")
    for points in cores:
        if points.branch == branch:
            style = {"color": COLORS[points.fluid], "fillstyle": "none", "markersize": 4}
            label = f"{points.fluid}, {points.source}"
            axes.plot(points.water, points.kr, MARKERS[points.source], label=label, **style)
    limits = (SMALLEST, 1.3) if scale == "log" else (-0.02, 1.02)
    axes.set(xlim=(0, 1), yscale=scale, ylim=limits, xlabel="water saturation")
    if scale == "linear":
        axes.legend(fontsize="x-small", frameon=False, loc="upper center", bbox_to_anchor=(0.62, 1))


def main(options: Namespace) -> None:
    sources = {name: path for name in CORES if (path := getattr(options, name.lower()))}
    if not sources:
        pack = vd.grain_pack((options.size,) * 3, radius=options.size / 8, porosity=0.22)
        sources = {"Pack": vd.Image(pack.pore, voxel_size="5 um")}
    measured = CORES.keys() & sources if options.laboratory else ()
    cores = {name: list(CORES[name](options.laboratory)) for name in measured}
    results = {
        name: analysis(source, options.output / name.lower(), options.crop)
        for name, source in sources.items()
    }
    names = dict.fromkeys(("rock", "branch", "fluid", "core"), "s")
    table = common.Table(
        options.output / "core_analysis.csv", **names, points="d", rms=".3f", rms_decades=".2f"
    )
    size = (14, 3.5 * len(results))
    path = options.output / "core_analysis.png"
    with common.figure(path, len(results), 4, size, squeeze=False) as grid:
        for (name, result), row in zip(results.items(), grid, strict=True):
            panels = [(branch, scale) for branch in BRANCHES for scale in ("linear", "log")]
            for axes, (branch, scale) in zip(row, panels, strict=True):
                draw(axes, result, branch, cores.get(name, []), scale)
                axes.set_title(f"{name}, {BRANCHES[branch]}", loc="left", fontsize="medium")
            row[0].set_ylabel("relative permeability")
            for points in cores.get(name, []):
                where = {"branch": BRANCHES[points.branch], "fluid": points.fluid}
                table.add(rock=name, **where, core=points.source, **distances(result, points))
    oak = [row["rms"] for row in table.rows if (row["core"], row["branch"]) == ("Oak", "drainage")]
    if oak:
        found = "RMS {:.3f} for water and {:.3f} for oil in drainage".format(*oak)
        headline.record(options, "`scal`: relative permeability", "Oak's Berea core", found)


if __name__ == "__main__":
    parser = common.parser(__doc__)
    add = parser.add_argument
    for option in ("--berea", "--bentheimer"):
        add(option, metavar="PATH", help="a scan of that rock, or its analysis")
    add("--laboratory", type=Path, metavar="FOLDER", help="the measurements")
    add("--crop", help="of the scans, as in 0:80,0:80,0:80")
    add("--size", type=common.count, default=64, help="voxels along a side of the generated pack")
    common.launch(main, parser)
