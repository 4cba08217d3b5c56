"""Run by test_parallel: solves a few cases and saves their fields by voxel."""

import sys

from mpi4py import MPI
import numpy as np
import ufl

import meshing
import voxel_dg as vd
from voxel_dg import forms
from voxel_dg.discretisation.fem import integrate
from voxel_dg.linalg import coarsening
from voxel_dg.stepping.stepper import Stepper

coarsening._REPLICATE_BELOW = 40  # so that small cases have distributed coarse levels too
PACK = vd.grain_pack((14, 10, 9), 2.5, 0.5)
LOOSE = np.random.default_rng(0).random((6, 7, 8)) < 0.4
ROCK, PAIR = (vd.Image(pore, voxel_size=1e-6) for pore in (PACK.pore, np.ones((1, 2), bool)))
FLUIDS = vd.Fluids(0.03, {"injected": 1e-3, "resident": 8e-3})
DIFFUSE = {"fluids": FLUIDS, "interface": "diffuse"}
RATE, RATE_WITHOUT_BUFFER = (vd.StokesFlow("x", n, capillary_number=0.1) for n in (2, 0))
MODELS = {
    "disconnected": vd.CahnHilliard(LOOSE, degree=0, mobility="degenerate"),
    "flow": vd.CahnHilliard(PACK, flow=vd.StokesFlow("x", 2), mobility=1.2, contact_angle=60),
    "inertia": vd.CahnHilliard(PACK, degree=0, flow=vd.StokesFlow("y", 2, reynolds=10)),
    "coupled": vd.CahnHilliard(ROCK, **DIFFUSE, flow=RATE, contact_angle=60),
    "coupled and closed": vd.CahnHilliard(vd.Image(LOOSE, voxel_size=1e-6), **DIFFUSE),
    "coupled on few cells": vd.CahnHilliard(PAIR, **DIFFUSE, flow=RATE_WITHOUT_BUFFER),
    "fewer cells than ranks": vd.CahnHilliard(np.ones((1, 2), bool), flow=vd.StokesFlow("x", 0)),
    "one cell": vd.CahnHilliard(np.ones((1, 1), bool), flow=(1, 0, 0), bounded=True),
}

found = {"permeability": vd.permeability(PACK, "z").permeability_voxel2}
for name, model in MODELS.items():
    stepper = Stepper(model, -0.3, noise=0.5, seed=4, rtol=1e-8)
    for _ in range(2):
        stepper.advance(1e-3)
    parts = MPI.COMM_WORLD.allgather((model.grid.voxels, np.hstack([stepper.c, stepper.mu])))
    voxels, values = map(np.concatenate, zip(*parts, strict=True))
    found[name] = values[np.argsort(voxels)]
    row = stepper.measure()
    found[f"{name} history"] = np.array(list(row.values()))
    if name in ("flow", "fewer cells than ranks"):
        mesh, c = model.mesh, stepper.functions()[0]
        energy = integrate(
            forms.gradient_energy(forms.Discretisation(mesh.mesh, 1, model.h), model.kappa, c)
        )
        np.testing.assert_allclose(energy, row["energy_gradient"], rtol=1e-10)
        wall = ufl.ds(meshing.WALL, domain=mesh.mesh, subdomain_data=mesh.facet_tags)
        found[f"{name} wall"] = integrate(1 / model.h**2 * wall)
if MPI.COMM_WORLD.rank == 0:
    np.savez(sys.argv[1], **found)
