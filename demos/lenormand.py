"""The three regimes of drainage that Lenormand, Touboul and Zarcone (1988) found in a planar pack.

    viscous fingers:    fast, and the entering fluid is far less viscous than the other
    capillary fingers:  slow, so the widest throat on the front yields, in any direction
    a stable front:     fast, and the entering fluid is far more viscous

Each flood stops at breakthrough. Ca is that of the entering fluid, and M its viscosity over the
other's. Grains lie on a shaken lattice, so that no two close a throat.
"""

from argparse import Namespace

import common
import numpy as np

import voxel_dg as vd

#: Ca and M.
REGIMES = {
    "viscous fingers": (1e-4, 0.005),
    "capillary fingers": (1e-7, 1.0),
    "stable front": (3e-2, 100.0),
}
PITCH, ANGLE = 12, 170.0  # voxels between grains; degrees through the entering fluid


def pack(grains: int, seed: int) -> vd.Image:
    """A square with so many discs along each side, and throats from about 2 to 7 voxels wide."""
    rng, edge = np.random.default_rng(seed), grains * PITCH
    y, x = np.indices((edge, edge)) + 0.5
    pore = np.ones((edge, edge), bool)
    for row, column in np.ndindex(grains + 1, grains):
        centre = PITCH * np.array([row + column % 2 / 2, column + 0.5]) + rng.uniform(-0.7, 0.7, 2)
        pore &= np.hypot(y - centre[0], x - centre[1]) > rng.uniform(2.8, 4.8)
    return vd.Image(pore, voxel_size=common.VOXEL)


def flood(image: vd.Image, capillary: float, ratio: float) -> vd.Result:
    viscosity = {"injected": "1 mPa s", "resident": f"{1 / ratio} mPa s"}
    model = vd.CahnHilliard(
        image,
        fluids=vd.Fluids(common.TENSION, viscosity),
        flow=vd.StokesFlow("x", buffer=4, capillary_number=capillary),
        contact_angle=ANGLE,
        interface="thin",
    )
    simulation = vd.Simulation(model)
    simulation.add_callback(lambda s: s.stop() if s.latest["outlet_fraction"] > 0.01 else None)
    return common.complete(simulation, pore_volumes=1.5)


def main(options: Namespace) -> None:
    image = pack(options.grains, options.seed)
    table = common.Table(
        options.output / "lenormand.csv",
        **{"regime": "s", "capillary": ".0e", "ratio": "g", "saturation": ".2f"},
        **{"steps": "d", "cpu_s": ".0f"},
    )
    with common.figure(options.output / "lenormand.png", 1, 3, (11, 4)) as panels:
        for axes, (name, (capillary, ratio)) in zip(panels, REGIMES.items(), strict=True):
            start = common.cpu_seconds()
            result = flood(image, capillary, ratio)
            table.add(
                **{"regime": name, "capillary": capillary, "ratio": ratio},
                saturation=result.history["saturation"][-1],
                steps=result.summary["steps"],
                cpu_s=common.cpu_seconds() - start,
            )
            title = f"{name.capitalize()}: Ca = {capillary:.0e}, M = {ratio:g}"
            common.show_phases(axes, result.field("c")[0], title)


if __name__ == "__main__":
    parser = common.parser(__doc__)
    parser.add_argument("--grains", type=common.count, default=20, help="along each side")
    parser.add_argument("--seed", type=int, default=1, help="of the pack")
    common.launch(main, parser)
