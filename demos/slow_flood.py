"""Slow drainage with a thin interface, beside the equilibrium states of `vd.scal`.

Oil is pushed into a rock full of water. The highest pressure drop before it reaches the outlet is
set against the breakthrough pressure of `scal`. A second flood is held at a share of that pressure
until it rests, and the fluids are compared voxel by voxel. Choose a share away from the jumps of
the drainage curve.

On sandstone: berea.npz --crop 0:64,0:64,0:64 --voxel-size 5.345um
"""

from argparse import Namespace

import common
import headline
import numpy as np

import voxel_dg as vd

BUFFER, ANGLE = 2, 30.0  # layers, and degrees through the water


def flood(rock: vd.Image, **drive: float) -> vd.Simulation:
    flow = vd.StokesFlow("x", BUFFER, **drive)
    fluids = vd.Fluids(common.TENSION, common.VISCOSITY)
    return vd.Simulation(
        vd.CahnHilliard(rock, fluids=fluids, interface="thin", flow=flow, contact_angle=180 - ANGLE)
    )


def drained(rock: vd.Image, options: Namespace, **plan) -> vd.Result:
    """With smooth walls, as the flood has."""
    plan |= {"cycles": 1, "properties": [], "unresolved_water": 0, "within_jumps": False}
    folder = options.output / "scal"
    return vd.scal(
        rock, folder, tension=common.TENSION, receding_angle=ANGLE, overwrite=True, **plan
    )


def breakthrough(rock: vd.Image, capillary: float) -> dict[str, np.ndarray]:
    """The history of a flood, up to the step at which oil fills a voxel of the outlet's buffer."""
    simulation = flood(rock, capillary_number=capillary)
    beyond = simulation.model.grid.index(0) >= BUFFER + rock.shape[0]

    def watch(running: vd.Simulation) -> None:
        if (running.stepper.c[beyond] > 0).any():
            running.stop()

    simulation.add_callback(watch)
    return common.complete(simulation, pore_volumes=1).history


def main(options: Namespace) -> None:
    def pack() -> vd.Image:
        return vd.Image(vd.grain_pack((20, 16, 16), 4, 0.4, seed=1).pore, voxel_size="5 um")

    rock = common.rock(options, pack, voxel_size=options.voxel_size)
    table = common.Table(
        options.output / "slow_flood.csv",
        **{"case": "s", "flood": ".4g", "scal": ".4g", "agreement": ".3f"},
        **{"steps": "d", "krylov": ".0f", "cpu_s": ".0f"},
    )
    entry = drained(rock, options).breakthrough["pressure_pa"]

    def add(history: dict[str, np.ndarray], **row: float | str) -> None:
        effort = {"steps": history["step"][-1], "krylov": history["krylov"][1:].mean()}
        table.add(**row, **effort, cpu_s=common.cpu_seconds() - start)

    with common.figure(options.output / "slow_flood.png") as axes:
        for share in options.shares:
            start, still = common.cpu_seconds(), drained(rock, options, pressures=[share * entry])
            held = common.complete(
                flood(rock, pressure_drop=share * entry), end="1 s", pore_volumes=1
            )
            ours, theirs = held.field("c")[..., BUFFER:-BUFFER], still.field("c")
            oil = [c[np.isfinite(ours + theirs)] > 0 for c in (ours, theirs)]
            saturations = {"flood": oil[0].mean(), "scal": oil[1].mean()}
            add(held.history, case="oil", **saturations, agreement=np.mean(oil[0] == oil[1]))
            axes.plot(oil[1].mean(), share * entry, "ko")
        for capillary in options.capillary:
            start, history = common.cpu_seconds(), breakthrough(rock, capillary)
            peak = history["pressure_drop_pa"][history["pore_volumes"] > 1e-3].max()
            add(history, case="entry_pa", flood=peak, scal=entry, agreement=peak / entry)
            axes.plot(
                history["saturation"], history["pressure_drop_pa"], label=f"Ca = {capillary:g}"
            )
        axes.axhline(entry, color="k", linestyle=":", label="breakthrough in scal")
        axes.set(xlabel="oil saturation", ylabel="pressure drop, Pa")
        axes.legend()
    if gaps := [row["agreement"] - 1 for row in table.rows if row["case"] == "entry_pa"]:
        case = "Breakthrough pressure, thin interface"
        headline.record(options, case, "`scal`", f"{max(gaps, key=abs):+.1%}")


if __name__ == "__main__":
    parser = common.parser(__doc__)
    common.add_image(parser)
    add = parser.add_argument
    add("--voxel-size", help="as in 5.345um, if the file does not say")
    add("--shares", type=float, nargs="*", default=[0.65], help="of the breakthrough pressure")
    add("--capillary", type=float, nargs="*", default=[1e-6], help="at the inlet")
    common.launch(main, parser)
