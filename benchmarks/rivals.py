"""The same steps from the same state, by us and by general-purpose codes."""

import os
import sys
from itertools import product
from pathlib import Path
from time import process_time
from typing import Any

from mpi4py import MPI  # noqa: F401
import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

import voxel_dg as vd
from benchmarks import common
from benchmarks.common import RTOL, Table
from voxel_dg.schemes import State, splitting
from voxel_dg.stepping.reference import ReferenceSolver

# The fastest set-up of stock PETSc parts that we know for the assembled system.
PLAIN = {
    "snes_rtol": RTOL,
    "snes_stol": 0.0,
    "snes_atol": 0.0,
    "snes_max_it": 8,
    "ksp_type": "preonly",
    "pc_type": "fieldsplit",
    "pc_fieldsplit_type": "schur",
    "pc_fieldsplit_schur_precondition": "selfp",
    "fieldsplit_0_ksp_type": "preonly",
    "fieldsplit_0_pc_type": "jacobi",
    "fieldsplit_1_ksp_type": "gmres",
    "fieldsplit_1_ksp_pc_side": "right",
    "fieldsplit_1_ksp_rtol": 3e-3,
    "fieldsplit_1_ksp_max_it": 400,
    "fieldsplit_1_pc_type": "ilu",
}
_TAU, _SAME = 2e-3, 1e-4


def _compared(ours: common.Timing, cost: float, c: NDArray) -> dict[str, Any]:
    difference = abs(ours.c - c).max()
    if not difference < _SAME:
        raise SystemExit(f"the fields differ by {difference:.1e}, so the times mean nothing")
    return {
        "theirs, µs": f"{cost:.1f}" if cost < 100 else f"{cost:.0f}",
        "ours, µs": f"{ours.microseconds:.2f}",
        "ratio": f"**{cost / ours.microseconds:.0f}×**",
        "largest difference in c": f"{difference:.0e}",
    }


def _plain_steps(solver: Any, c: NDArray, steps: int, fill: int) -> tuple[float, NDArray, int]:
    """The cost, the end state, and the least fill of ILU from this one on that converges."""
    options = PLAIN | {"fieldsplit_1_pc_factor_levels": fill}
    plain, state = ReferenceSolver(solver.model, options=options, kind="nest"), c
    start = process_time()
    try:
        for _ in range(steps):
            # With this mu, both measure their tolerance from the same first residual.
            plain.bridge.put(solver.solver.potential(state, state, 0.0), plain.mu)
            state = plain.solve(splitting(State(0.0, state), None, _TAU))
    except vd.SolverError:
        if fill == 3:
            raise
        return _plain_steps(solver, c, steps, fill + 1)
    return (process_time() - start) / steps / len(c) * 1e6, state, fill


def plain_dolfinx(image: Path | None) -> Table:
    """Generic assembly of our own forms, with fieldsplit Schur, `selfp` and ILU."""
    domains = {"Box 32³": common.box(32), common.rock_name(image, 64): common.rock(image, 64)}
    rows = []
    for (name, pore), degree in product(domains.items(), (0, 1)):
        in_rock = pore.porosity < 1  # where ILU(0) stalls
        steps = ((20, 4), (3, 1))[in_rock][degree]
        solver = common.spinodal(vd.CahnHilliard(pore, degree=degree), _TAU)
        start, ours = solver.c, common.time_steps(solver, _TAU, steps)
        cost, c, fill = _plain_steps(solver, start, steps, int(in_rock))
        rows.append({"domain": name, "degree": degree, "ILU": fill} | _compared(ours, cost, c))
        print(rows[-1], file=sys.stderr, flush=True)
    return rows


def fipy(image: Path | None) -> Table:
    """The coupled finite volume equations, with Newton's linearisation of the cubic term."""
    os.environ["FIPY_SOLVERS"] = "petsc"
    import fipy as fp

    PETSc.Options()["pc_factor_mat_solver_type"] = "mumps"

    edge, tau, steps = 24, _TAU, 2
    model = vd.CahnHilliard(common.box(edge), degree=0)
    solver, voxels = common.spinodal(model, tau), model.grid.voxels
    mesh = fp.Grid3D(nx=edge, ny=edge, nz=edge)
    c = fp.CellVariable(mesh, value=solver.c[np.argsort(voxels), 0], hasOld=True)
    mu = fp.CellVariable(mesh, value=solver.mu[np.argsort(voxels), 0])
    transport = fp.TransientTerm(var=c) == fp.DiffusionTerm(coeff=1.0, var=mu)
    potential = fp.ImplicitSourceTerm(coeff=1.0, var=mu) == (
        fp.ImplicitSourceTerm(coeff=3 * c**2, var=c)
        - fp.DiffusionTerm(coeff=1.0, var=c)
        - 2 * c**3
        - c.old
    )
    equations, theta = transport & potential, tau / model.h**2
    ours, start = common.time_steps(solver, tau, steps), process_time()
    for _ in range(steps):
        c.updateOld()
        change = 1.0
        while change**2 > RTOL:  # Newton's error is the square of its last update
            before = c.value.copy()
            equations.solve(dt=theta, solver=fp.LinearLUSolver(tolerance=1e-10))
            change = abs(c.value - before).max()
    cost = (process_time() - start) / steps / edge**3 * 1e6
    return [{"domain": f"Box {edge}³", "degree": 0} | _compared(ours, cost, c.value[voxels, None])]
