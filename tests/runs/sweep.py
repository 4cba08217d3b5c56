"""Prints how many bytes the later rounds of a sweep leave behind on the worst rank."""

import gc
import tracemalloc

from mpi4py import MPI
from petsc4py import PETSc

import voxel_dg as vd

ROCK = vd.Image(vd.grain_pack((10, 8, 6), radius=2, porosity=0.7).pore, voxel_size="5 um")
FLUIDS = vd.Fluids(tension="30 mN/m", viscosity="1 mPa s")
COUPLED = {
    "fluids": FLUIDS,
    "interface": "diffuse",
    "flow": vd.StokesFlow(buffer=0, capillary_number=1e-3),
}
TASKS = {
    "one way": lambda: vd.Simulation(vd.CahnHilliard(ROCK, degree=0), 0.0, noise=0.1).run(steps=1),
    "coupled": lambda: vd.Simulation(vd.CahnHilliard(ROCK, **COUPLED)).run(steps=1),
    "permeability": lambda: vd.permeability(ROCK),
}


def held(task, rounds):
    """The bytes of arrays after so many rounds."""
    for _ in range(rounds):
        task()
    gc.collect()
    arrays = tracemalloc.DomainFilter(True, 389047)  # NumPy's domain
    return sum(trace.size for trace in tracemalloc.take_snapshot().filter_traces([arrays]).traces)


for name, task in TASKS.items():
    task()
    PETSc.garbage_cleanup()
    tracemalloc.start()
    first = held(task, 2)
    growth = MPI.COMM_WORLD.allreduce(held(task, 3) - first, MPI.MAX)
    tracemalloc.stop()
    if MPI.COMM_WORLD.rank == 0:
        print(f"{name}: {growth}")
