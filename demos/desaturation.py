"""The capillary desaturation curve: the oil that a waterflood leaves, by its capillary number.

`vd.scal` drains the rock and lets water back in, which traps oil. Floods with a thin interface go
on from that state, each faster than the last. Water enters by the same face as in `scal`, so the
image is mirrored. Oil starts to move where the viscous pressure drop along a ganglion matches the
capillary pressure that holds it. A sample must be longer than its ganglia to show that threshold.

On sandstone: berea.npz --crop 0:128,0:80,0:80 --voxel-size 5.345um --pore-volumes 0.5
"""

from argparse import Namespace

import common
import numpy as np

import voxel_dg as vd

BUFFER = 2


def main(options: Namespace) -> None:
    def pack() -> vd.Image:
        return vd.Image(vd.grain_pack((48, 24), 4, 0.6, seed=2).pore, voxel_size="5 um")

    rock = common.rock(options, pack, voxel_size=options.voxel_size)
    angles = {"receding_angle": options.angle, "advancing_angle": options.angle}
    only = {"properties": [], "unresolved_water": 0, "within_jumps": False}
    states = vd.scal(rock, options.output / "scal", **angles, **only, overwrite=True)
    rock = vd.Image(rock.pore[..., ::-1], voxel_size=rock.voxel_size)
    state = 2 * np.nan_to_num(states.fraction()[..., ::-1]) - 1  # +1 is oil, so water is -1
    fluids = vd.Fluids(common.TENSION, common.VISCOSITY)
    table = common.Table(
        options.output / "desaturation.csv",
        **{"capillary": ".0e", "oil_before": ".3f", "oil_left": ".3f", "kr_water": ".3f"},
        **{"steps": "d", "cpu_s": ".0f"},
    )
    for capillary in sorted(options.capillary):
        start, flow = common.cpu_seconds(), vd.StokesFlow("x", BUFFER, capillary_number=capillary)
        model = vd.CahnHilliard(
            rock,
            fluids=fluids,
            interface="thin",
            flow=flow,
            inject=-1,
            contact_angle=180 - options.angle,
        )
        result = common.complete(vd.Simulation(model, state), pore_volumes=options.pore_volumes)
        state = result.field("c")
        water = result.history["kr_resident"][-1]
        before, left = result.history["saturation"][[0, -1]]
        table.add(
            **{"capillary": capillary, "oil_before": before, "oil_left": left, "kr_water": water},
            **{"steps": result.summary["steps"], "cpu_s": common.cpu_seconds() - start},
        )
    with common.figure(options.output / "desaturation.png") as axes:
        axes.semilogx(sorted(options.capillary), [row["oil_left"] for row in table.rows], "o-")
        axes.axhline(table.rows[0]["oil_before"], color="k", linestyle=":", label="left by scal")
        axes.set(xlabel="capillary number", ylabel="residual oil saturation", ylim=(0, 1))
        axes.legend()


if __name__ == "__main__":
    parser = common.parser(__doc__)
    common.add_image(parser)
    add = parser.add_argument
    add("--voxel-size", help="as in 5.345um, if the file does not say")
    add("--angle", type=float, default=30.0, help="through the water")
    add(
        "--capillary", type=float, nargs="+", default=[1e-7, 1e-6, 1e-5, 1e-4, 1e-3], help="each Ca"
    )
    add("--pore-volumes", type=float, default=1.0, help="to inject")
    common.launch(main, parser)
