"""Water displaces oil from a rock, with each wettability and at each capillary number.

The oil is five times as viscous as the water, and the contact angle is measured through the
water. The oil left in the image is split into what still joins the outlet and what is trapped.
A run that is already in the folder is carried on; `cpu_s` then counts the rest of it.

On sandstone: berea.npz --crop 0:64,0:64,0:64 --capillary 1e-3 1e-4 --pore-volumes 1.5
"""

from argparse import Namespace
from itertools import product

import common

import voxel_dg as vd

FLUIDS = vd.Fluids("30 mN/m", {"injected": "1 mPa s", "resident": "5 mPa s"})


def flood(rock: vd.Image, angle: float, capillary: float, options: Namespace) -> vd.Result:
    flow = vd.StokesFlow("x", buffer=options.buffer, capillary_number=capillary)
    model = vd.CahnHilliard(rock, fluids=FLUIDS, flow=flow, contact_angle=angle)
    folder = options.output / f"run-{angle:g}-{capillary:g}"
    accuracy = {"tolerance": options.tolerance} if options.tolerance else {}
    if common.COMM.bcast((folder / "checkpoint.h5").exists()):
        simulation = vd.Simulation.resume(folder, model=model, **accuracy)
    else:
        simulation = vd.Simulation(model, output=folder, every=100, **accuracy)
    return common.complete(simulation, pore_volumes=options.pore_volumes)


def main(options: Namespace) -> None:
    def pack() -> vd.Image:
        return vd.Image(vd.grain_pack((64, 48), 8, 0.6, seed=76).pore, voxel_size="5 um")

    rock = common.rock(options, pack, voxel_size=options.voxel_size)
    table = common.Table(
        options.output / "waterflood.csv",
        **{"angle": "g", "capillary": ".0e", "pore_volumes": ".2f", "breakthrough": ".2f"},
        **{"oil": ".3f", "trapped": ".3f", "drop_kpa": ".2f"},
        **{"steps": "d", "krylov": ".0f", "cpu_s": ".0f"},
    )
    cases = list(product(options.angles, options.capillary))
    size = (3 * len(cases), 6)
    with common.figure(options.output / "waterflood.png", 2, len(cases), size, squeeze=False) as ax:
        for (angle, capillary), curve, picture in zip(cases, *ax, strict=True):
            start = common.cpu_seconds()
            result = flood(rock, angle, capillary, options)
            history = result.history
            table.add(
                angle=angle,
                capillary=capillary,
                pore_volumes=history["pore_volumes"][-1],
                breakthrough=(result.breakthrough or {}).get("pore_volumes"),
                oil=1 - history["saturation"][-1],
                trapped=vd.analyze(result).trapped_saturation,
                drop_kpa=history["pressure_drop_pa"][-1] / 1e3,
                steps=history["step"][-1],
                krylov=history["krylov"][1:].mean(),
                cpu_s=common.cpu_seconds() - start,
            )
            curve.plot(history["pore_volumes"], 1 - history["saturation"])
            curve.set(title=f"{angle:g}°, Ca = {capillary:.0e}", ylim=(0, 1))
            curve.set(xlabel="pore volumes injected", ylabel="oil saturation")
            last = common.seen_from_above(result, result.field("c"))
            common.show_phases(picture, last, "water red, mean over depth")


if __name__ == "__main__":
    parser = common.parser(__doc__)
    common.add_image(parser)
    add = parser.add_argument
    add("--voxel-size", help="as in 5.345um, if the file does not say")
    add("--angles", type=float, nargs="+", default=[45.0, 135.0], help="through the water")
    add("--capillary", type=float, nargs="+", default=[1e-3], help="at the inlet")
    add("--pore-volumes", type=float, default=1.5, help="to inject")
    add("--buffer", type=int, default=4, help="open layers at each end")
    add("--tolerance", type=float, help="of the automatic steps")
    common.launch(main, parser)
