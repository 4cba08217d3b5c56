"""Floods a small pack with a thin interface, in the folder given. A run there is carried on.

The same flood is then run from its start, in a folder beside it.
"""

import sys
from pathlib import Path

import numpy as np

import voxel_dg as vd


def flood(folder, steps):
    if (Path(folder) / "checkpoint.h5").exists():
        return vd.Simulation.resume(folder).run(steps=steps)
    density = {"injected": 1000, "resident": 800}
    model = vd.CahnHilliard(
        vd.Image(vd.grain_pack((14, 12, 12), 3, 0.5, seed=2).pore, voxel_size="5 um"),
        fluids=vd.Fluids(0.03, {"injected": 1e-3, "resident": 5e-3}, None, density, [0, 0, -1e4]),
        flow=vd.StokesFlow("x", 2, capillary_number=1e-3),
        contact_angle=130,
    )
    slanted = np.indices((12, 12, 14)).sum(axis=0) < 17  # an interface that crosses every rank
    return vd.Simulation(model, slanted, output=folder).run(steps=steps)


if __name__ == "__main__":
    flood(sys.argv[1], int(sys.argv[2]))
    flood(f"{sys.argv[1]}-anew", int(sys.argv[2]))
