"""Capillary rise, and the rise of a drop along a round tube of radius b.

    Jurin:  h = 2 gamma cos(theta) / (b g (rho - rho'))
    drop:   U = 2 a² g (rho - rho') (eta + eta') / (3 eta (2 eta + 3 eta')) / K(a / b, eta / eta')

Primes mark the lighter fluid. The drop's speed is that of Hadamard and Rybczynski, over the wall
factor of Haberman and Sayre (1958). The tests check that factor for a rigid sphere, and for equal
viscosities by Faxén's law. Mirror planes spare three quarters of each tube.

The capillary has a thin interface, and the drop a diffuse one, which the grid does not pin.
"""

import math
from argparse import Namespace

import common
import headline
import numpy as np

import voxel_dg as vd

HEAVY, LIGHT, G = 1000.0, 800.0, 9.80665
HEIGHT = 14  # voxels: the voxel size is chosen for about this rise at 0 degrees
BOND = 1.0  # of the drop: it stays nearly a sphere


def tube(radius: float, length: int) -> tuple[np.ndarray, float]:
    """A quarter of an upright tube, and the radius of a circle with its area."""
    y, x = np.indices((math.ceil(radius) + 1,) * 2) + 0.5
    section = np.hypot(x, y) < radius
    return np.tile(section, (length, 1, 1)), math.sqrt(4 * section.sum() / math.pi)


def model(pore: np.ndarray, size: float, densities: tuple, ratio: float, **more) -> vd.CahnHilliard:
    """The fluid c = +1 has the first density, and `ratio` times the other's viscosity."""
    fluids = vd.Fluids(
        common.TENSION,
        {"injected": f"{ratio} Pa s", "resident": "1 Pa s"},
        density=dict(zip(("injected", "resident"), densities, strict=True)),
        gravity="-z",
    )
    return vd.CahnHilliard(vd.Image(pore, voxel_size=f"{size} m"), fluids=fluids, h=1, **more)


def jurin(radius: float, angle: float) -> tuple[float, float]:
    """The height in voxels, found and exact. The tube's top is at the light fluid's pressure."""
    pore, b = tube(radius, HEIGHT + 8)
    size = math.sqrt(2 * common.TENSION / (b * HEIGHT * G * (HEAVY - LIGHT)))
    flow = vd.StokesFlow("z", 0, sides="slip", pressure_drop=LIGHT * G * size * len(pore))
    rising = model(pore, size, (HEAVY, LIGHT), 1, flow=flow, contact_angle=angle, interface="thin")
    simulation = vd.Simulation(rising, lambda x: common.profile(4 - x[2], "thin"))
    history = common.complete(simulation, end=f"{1e6 * size / common.TENSION} s").history
    return history["saturation"][-1] * len(pore), HEIGHT * math.cos(math.radians(angle))


def wall_factor(x: float, s: float) -> float:
    """K, for the ratio x of the radii and s of the outer viscosity to the drop's."""
    terms = 2.1050 * (1 + 2 * s / 3) * x - 2.0865 * x**3 + 1.7068 * (1 - 2 * s / 3) * x**5
    terms -= 0.72603 * (1 - s) * x**6
    return (1 - 0.75857 * (1 - s) / (1 + 2 * s / 3) * x**5) / (1 - terms / (1 + s))


def drop(radius: float, ratio: float) -> tuple[float, float]:
    """The speed in m/s, found and published, in a tube 2.5 times as wide as the drop."""
    pore, b = tube(2.5 * radius, round(9 * radius))
    size = math.sqrt(BOND * common.TENSION / (G * (HEAVY - LIGHT))) / radius

    def ball(x: np.ndarray) -> np.ndarray:
        return common.profile(radius - np.linalg.norm(x.T - [0, 0, 4 * radius], axis=1))

    # The box's sides are walls in a closed domain. So the tube is open, with next to no flow.
    flow = vd.StokesFlow("z", 0, sides="slip", capillary_number=1e-9)
    simulation = vd.Simulation(
        model(pore, size, (LIGHT, HEAVY), ratio, flow=flow, inject=-1, interface="diffuse"), ball
    )
    free = 2 * size**2 * G * (HEAVY - LIGHT) * (1 + ratio) / (3 * (2 + 3 * ratio))
    voxel_time, heights = size / (free * radius**2 / wall_factor(radius / b, 1 / ratio)), []
    for voxels in (1, 3):
        c = common.complete(simulation, end=f"{voxels * voxel_time} s").field("c")
        layers = np.nansum(np.clip(c / 1.6 + 0.5, 0, 1), axis=(1, 2))  # without dissolved fluid
        heights.append(layers @ np.arange(len(layers)) / layers.sum())
    a = (3 * layers.sum() / math.pi) ** (1 / 3)
    return size * np.diff(heights)[0] / (2 * voxel_time), free * a**2 / wall_factor(
        a / b, 1 / ratio
    )


def main(options: Namespace) -> None:
    table = common.Table(
        options.output / "gravity.csv", case="s", value="g", found=".4g", exact=".4g", error="+.1%"
    )
    cases = [("angle", jurin, a) for a in options.angles] + [
        ("ratio", drop, r) for r in options.ratios
    ]
    for name, run, value in cases:
        found, exact = run(options.radius if run is jurin else options.drop, value)
        table.add(case=name, value=value, found=found, exact=exact, error=found / exact - 1)
    with common.figure(options.output / "gravity.png") as axes:
        names = [f"{row['case']} {row['value']:g}" for row in table.rows]
        axes.bar(names, [100 * row["error"] for row in table.rows])
        axes.set(ylabel="error of the height or of the speed, %")
    kinds = ([row for row in table.rows if row["case"] == kind] for kind in ("angle", "ratio"))
    errors = "; ".join(f"{headline.worst(rows):+.1%}" if rows else "not run" for rows in kinds)
    headline.record(options, "Capillary rise; rising drop", "Jurin; Haberman and Sayre", errors)


if __name__ == "__main__":
    parser = common.parser(__doc__)
    add = parser.add_argument
    add("--radius", type=float, default=6.0, help="of the capillary, in voxels")
    add("--drop", type=float, default=10.0, help="its radius, in voxels")
    add("--angles", type=float, nargs="*", default=[30.0, 60.0], help="through the rising fluid")
    add(
        "--ratios", type=float, nargs="*", default=[1.0], help="the drop's viscosity over the other"
    )
    common.launch(main, parser)
