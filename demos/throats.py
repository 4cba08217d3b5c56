"""Entry pressures and snap-off in single throats, by `vd.scal`, against their exact values.

With L the throat's length scale and theta taken through water, Pc L / tension is

    round tube of radius L                     2 cos(theta)
    polygons with the inscribed radius L       by Mayer, Stowe and Princen
    the gap along four touching rods           the same, with L a rod's radius
    the hole of a toroid, of radius L          by Mason and Morrow (1994); its ring has radius 2 L

A tube in voxels has not quite the area that was drawn, so its L is taken from its own volume.

The water in the corners of a square tube snaps the oil off when its menisci meet, at
Pc L / tension = cos(theta) - sin(theta), and never from 45 degrees up. Both ends of that tube are
oil-wet, so that no meniscus comes along it first.
"""

import math
from argparse import Namespace
from pathlib import Path

import common
import headline
import numpy as np

import voxel_dg as vd

ANGLES = (0, 30, 60)
EXACT = {
    "round": (2, 1.7321, 1),
    "square": (1.8862, 1.6996, 1),
    "triangle": (1.7776, 1.6092, 1),
    "toroid": (2, 1.8242, 1.3798),
    "rods": (4.4924, 4.1264, 2.7677),
}
AREAS = {"round": math.pi, "square": 4, "triangle": 3 * math.sqrt(3)}  # over L²
REACH = {"round": 1, "square": 1.5, "triangle": 2, "toroid": 3, "rods": 2.5}  # over the radius
DIRECTIONS = ["1,0,0", "1,1,0", "1,1,1", "2,1,0", "4,2,1"]


def throat(shape: str, radius: float, direction: np.ndarray) -> tuple[np.ndarray, float]:
    """The pores of a throat with this inscribed radius, and its L."""
    along = direction / np.linalg.norm(direction)
    first = np.cross([0, 0, 1], along) / math.hypot(*along[:2])
    length = int(6 * radius + 12)
    widths = 2 * ((REACH[shape] * radius + abs(along[1:]) * length / 2) / along[0] + 3).astype(int)
    sizes = np.array([length, *widths])
    # An oblique tube is moved off the lattice's symmetry, which no real one shares.
    centre = sizes / 2 + ([0, 0.2, 0.1] if along[0] < 1 else 0)
    points = np.moveaxis(np.indices(sizes[::-1])[::-1], 0, -1) + 0.5 - centre
    s, u, v = (points @ e for e in (along, first, np.cross(along, first)))
    if shape == "toroid":
        r = np.hypot(u, v)
        return (np.hypot(r - 3 * radius, s) > 2 * radius) & (r < 3 * radius), radius
    if shape == "rods":
        a = radius / (math.sqrt(2) - 1)
        return (np.hypot(abs(u) - a, abs(v) - a) > a) & (np.maximum(abs(u), abs(v)) < a), a
    sides = {"square": 4, "triangle": 3}.get(shape, 0)
    turns = 2 * np.pi * np.arange(sides) / max(sides, 1)
    distance = np.max([u * np.sin(t) + v * np.cos(t) for t in turns] or [np.hypot(u, v)], axis=0)
    pore = distance < radius
    return pore, math.sqrt(pore.sum() * along[0] / length / AREAS[shape])


def entries(options: Namespace) -> common.Table:
    table = common.Table(
        options.output / "entry.csv",
        **{"shape": "s", "radius": "g", "direction": "s", "angle": "d"},
        **{"entry": ".3f", "exact": ".3f", "error": "+.1%"},
    )
    for shape in options.shapes:
        for text in options.directions if shape in AREAS else ["1,0,0"]:
            for radius in options.radii:
                pore, scale = throat(shape, radius, np.array(text.split(","), float))
                for angle, exact in zip(ANGLES, EXACT[shape], strict=True):
                    result = analyse(pore, options.output, receding_angle=angle, cycles=1)
                    entry = result.breakthrough["pressure_scaled"] * scale
                    case = {"shape": shape, "radius": radius, "direction": text.replace(",", " ")}
                    table.add(
                        **case, angle=angle, entry=entry, exact=exact, error=entry / exact - 1
                    )
    return table


def snap_off(half_side: int, angle: float, output: Path) -> float | None:
    """Pc L / tension at which oil is first cut off, if it is at a pressure above zero."""
    side, end = 2 * half_side, 8
    labels = np.ones((side + 2, side + 2, 8 * side + 2 * end), np.uint8)
    labels[:, :, :end] = labels[:, :, -end:] = 2
    labels[1:-1, 1:-1] = 0
    result = analyse(
        labels,
        output,
        receding_angle=angle,
        advancing_angle={1: angle, 2: 180},
        pressures=[2.5 / half_side],
    )
    snapped = (result["trapped_oil"] > 0) & (result["pressure_scaled"] > 0)
    return result["pressure_scaled"][snapped][0] * half_side if snapped.any() else None


def snap_offs(options: Namespace) -> common.Table:
    table = common.Table(
        options.output / "snap_off.csv",
        **{"half_side": "d", "angle": "d", "snap_off": ".3f", "exact": ".3f", "error": "+.1%"},
    )
    for half_side in options.half_sides:
        for angle in options.snap_angles:
            found, theta = snap_off(half_side, angle, options.output), math.radians(angle)
            exact = math.cos(theta) - math.sin(theta) if angle < 45 else None
            error = found / exact - 1 if found and exact else None
            table.add(half_side=half_side, angle=angle, snap_off=found, exact=exact, error=error)
    return table


def analyse(image: np.ndarray, output: Path, **options: object) -> vd.Result:
    """The exact values are for smooth walls under a given pressure."""
    smooth = {"unresolved_water": 0, "within_jumps": False, "properties": []}
    return vd.scal(image, output / "last", overwrite=True, **smooth, **options)


def main(options: Namespace) -> None:
    rows = entries(options).rows
    errors = np.array([row["error"] for row in rows])
    close = f"{np.sum(abs(errors) <= 0.1)} of {len(errors)} within 10%"
    print(f"\nEntry pressures: {close}")
    snap = headline.worst(snap_offs(options).rows)
    found = f"{close}, worst {headline.worst(rows):+.0%}; worst {snap:+.0%}"
    headline.record(options, "`scal`: entry pressure; snap-off", "Exact", found)
    with common.figure(options.output / "throats.png", 1, 3, (10, 3.4), sharey=True) as panels:
        for axes, angle in zip(panels, ANGLES, strict=True):
            axes.axhspan(-10, 10, color="0.93")
            for shape in options.shapes:
                own = [row for row in rows if (row["shape"], row["angle"]) == (shape, angle)]
                shift = 0.08 * (list(EXACT).index(shape) - 2)
                points = [(row["radius"] + shift, 100 * row["error"]) for row in own]
                axes.plot(*np.transpose(points), "o", markersize=4, label=shape)
            axes.set(title=f"{angle}°", xlabel="inscribed radius (voxels)")
        panels[0].set_ylabel("error of the entry pressure (%)")
        panels[0].legend(fontsize="small", ncols=2)


if __name__ == "__main__":
    parser = common.parser(__doc__)
    add = parser.add_argument
    add("--shapes", nargs="+", choices=EXACT, default=list(EXACT), help="of the throats")
    add("--radii", type=float, nargs="+", default=[2, 3, 5], help="inscribed, in voxels")
    add("--directions", nargs="+", default=DIRECTIONS, help="of the tubes, as x,y,z")
    add("--half-sides", type=common.count, nargs="+", default=[2, 3, 5, 8], help="for snap-off")
    add("--snap-angles", type=int, nargs="+", default=[0, 15, 30, 60], help="for snap-off")
    common.launch(main, parser)
