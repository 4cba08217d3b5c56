"""Drains, floods and drains grain packs, and saves every state."""

import sys

from mpi4py import MPI
import numpy as np

import voxel_dg as vd
from voxel_dg.equilibrium import sweeps
from voxel_dg.equilibrium.plug import Plug
from voxel_dg.equilibrium.state import Equilibrium
from voxel_dg.equilibrium.throats import narrow_share
from voxel_dg.storage.funnel import Funnel
from voxel_dg.subvoxel.curves import BrooksCorey
from voxel_dg.subvoxel.microporous import Microporous
from voxel_dg.subvoxel.skin import Skin

PACK = vd.grain_pack((30, 22, 20), radius=4, porosity=0.27, seed=3)
# Ranks cut this across z, and each has groups of cells far from the others.
LONG = vd.grain_pack((20, 14, 150), radius=4, porosity=0.33, seed=3)
MEDIA = {label: Microporous(0.3, 1e-4, curves=BrooksCorey(label / 3, 2)) for label in (2, 3)}


def carbonate():
    """The pack, with a wall of two labels across it and more of them among its grains."""
    z, y, x = np.indices(PACK.pore.shape)
    porous = (abs(x - 15) < 2) | (~PACK.pore & (np.sin(x / 2) + np.sin(y / 2) + np.sin(z / 2) > 1))
    return vd.Image(np.where(porous, 2 + (y > 9), ~PACK.pore))


def cycle(plug, skin, cosines):
    """`cosines` are those of the advancing angle below and above the middle in y."""
    fluids, funnel = Equilibrium(plug, plug.wall(0.98), skin), Funnel(plug.grid)
    found = {"narrow": narrow_share(plug)}
    for k, pressure in enumerate((0.8, 3.0, 0.4, 0.0, -1.0, 1.2)):
        if k == 0:
            fluids.pump(0.2, 2 * pressure)
        else:
            fluids.settle(pressure)
        fluids.accept()
        found |= funnel.collect({f"{name}{k}": v for name, v in fluids.snapshot().items()})
        found[f"volumes{k}"] = np.array([fluids.oil_volumes(), *fluids.trapped_volumes()])
        found[f"sizes{k}"] = np.sort(fluids.trapped_sizes())
        if k == 1:
            advancing = plug.area * np.where(plug.grid.index(1) < 11, *cosines)
            fluids.age(np.where(advancing < 0, advancing, plug.wall(0.98)), advancing)
    return found


def drained(plug):
    fluids = Equilibrium(plug, plug.wall(0.8), Skin())
    fluids.settle(1.2)
    fluids.accept()
    return Funnel(plug.grid).collect(fluids.snapshot()) | {"oil": fluids.oil_volumes()}


def states(comm):
    cases = {
        "smooth": cycle(Plug(LONG, "x", comm), Skin(0), (0.94, 0.94)),
        "carbonate": cycle(Plug(carbonate(), "x", comm, MEDIA), Skin(), (-0.9, 0.9)),
        "mercury": drained(Plug(carbonate(), "z", comm, MEDIA, "all")),
    }
    return {f"{case} {name}": v for case, found in cases.items() for name, v in found.items()}


if __name__ == "__main__":
    sweeps._SHORTEST_LAG = 1
    found = states(MPI.COMM_WORLD)
    if MPI.COMM_WORLD.rank == 0:
        np.savez(sys.argv[1], **found)
