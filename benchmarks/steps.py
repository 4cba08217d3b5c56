"""What options and size do to the cost of a step."""

from functools import partial
from pathlib import Path
from time import process_time
from timeit import repeat

import numpy as np

import voxel_dg as vd
from benchmarks import common
from benchmarks.common import Table


def options(image: Path | None) -> Table:
    """Degenerate mobility per step, and flow per Krylov iteration, over the plain case."""
    rows = []
    for degree in (0, 1):
        tau = common.paper_step(degree)
        boxes = [
            common.spinodal(vd.CahnHilliard(common.box(32), degree=degree, mobility=mobility), tau)
            for mobility in ("constant", "degenerate")
        ]
        constant, degenerate = common.time_in_turns(boxes, tau, 4, 5)
        flowing = vd.CahnHilliard(common.rock(image, 64), degree=degree, flow=vd.StokesFlow())
        closed = vd.CahnHilliard(flowing.domain.mask, degree=degree)
        rocks = [common.spinodal(model, tau, 20) for model in (flowing, closed)]
        with_flow, without = common.time_in_turns(rocks, tau, 1, 10)
        ratio = with_flow.microseconds / with_flow.krylov / (without.microseconds / without.krylov)
        rows.append(
            {
                "degree": degree,
                "constant: µs (Krylov)": f"{constant.microseconds:.2f} ({constant.krylov:.1f})",
                "degenerate": f"{degenerate.microseconds:.2f} ({degenerate.krylov:.1f})",
                "ratio per step": f"**{degenerate.microseconds / constant.microseconds:.1f}×**",
                "closed rock": f"{without.microseconds:.2f} ({without.krylov:.1f})",
                "with flow": f"{with_flow.microseconds:.2f} ({with_flow.krylov:.1f})",
                "ratio per iteration": f"**{ratio:.2f}×**",
            }
        )
    return rows


def coupled(image: Path | None) -> Table:
    """The start of a diffuse drainage with the default tolerances, beside one Stokes solve."""
    from voxel_dg.stepping.stepper import Stepper

    rock = vd.Image(vd.grain_pack((48, 48, 48), 8, 0.8, seed=1).pore, voxel_size="5 um")
    fluids, rows = vd.Fluids("30 mN/m", {"injected": "1 mPa s", "resident": "5 mPa s"}), []
    for capillary in (1e-3, 1e-4, 1e-5):
        flow = vd.StokesFlow(buffer=4, capillary_number=capillary)
        model = vd.CahnHilliard(
            rock, fluids=fluids, flow=flow, contact_angle=135, interface="diffuse"
        )
        solver, cells = Stepper(model), model.domain.cells
        while solver.measure()["pore_volumes"] < 0.02:
            solver.advance_auto(np.inf, 1e-3)
        clock = [process_time()]
        reports = [solver.advance_auto(np.inf, 1e-3) for _ in range(5)]
        clock.append(process_time())
        vd.permeability(model.domain.mask)
        steps, stokes = np.diff([*clock, process_time()]) / (len(reports), 1)
        newton, krylov = np.mean([(r.newton, r.krylov) for r in reports], axis=0)
        rows.append(
            {
                "capillary number": f"{capillary:.0e}",
                "Newton": f"{newton:.1f}",
                "Krylov": f"{krylov:.0f}",
                "µs": f"{steps / cells * 1e6:.1f}",
                "µs an iteration": f"{steps / krylov / cells * 1e6:.2f}",
                "step over one Stokes solve": f"**{steps / stokes:.1f}×**",
            }
        )
    return rows


def _mirrored(small: vd.CahnHilliard, c: np.ndarray, edge: int) -> np.ndarray:
    """The cell means of a box, reflected until they fill a larger one."""
    means = c[np.argsort(small.grid.voxels), 0].reshape(small.grid.shape)
    return np.pad(means, (0, edge - len(means)), "symmetric")


def sizes(image: Path | None) -> Table:
    """The same developed pattern in a small box and, reflected, in a large one."""
    rows = []
    for degree in (0, 1):
        tau, small = common.paper_step(degree), vd.CahnHilliard(common.box(32), degree=degree)
        pattern, timings = common.spinodal(small, tau).c, []
        for edge in (32, 128):
            model = vd.CahnHilliard(common.box(edge), degree=degree)
            solver = common.stepper(model, _mirrored(small, pattern, edge))
            common.time_steps(solver, tau, 2)
            timings.append(common.time_steps(solver, tau, 3))
        a, b = timings
        rows.append(
            {
                "degree": degree,
                "Krylov, 32³": f"{a.krylov:.1f}",
                "Krylov, 128³": f"{b.krylov:.1f}",
                "µs, 32³": f"{a.microseconds:.2f}",
                "µs, 128³": f"{b.microseconds:.2f}",
                "ratio of times": f"**{b.microseconds / a.microseconds:.2f}×**",
            }
        )
    return rows


def bandwidth(image: Path | None) -> Table:
    """The bytes that a kernel must move, per second, beside a sum of two large arrays."""
    from voxel_dg.discretisation import kernels, operators
    from voxel_dg.discretisation.blocks import reference_blocks
    from voxel_dg.linalg import multigrid
    from voxel_dg.linalg.coarsening import build_levels
    from voxel_dg.linalg.simd import aligned_copy

    grid = vd.CahnHilliard(common.box(128)).grid
    a, n = operators.laplacian(grid, reference_blocks(1, grid.comm)), (0,) * 4
    single, level = operators.single_precision(a), build_levels(grid)[0]
    c, mu, out = (aligned_copy(grid.zeros(4) + 1) for _ in range(3))
    x, blocks = (aligned_copy(grid.zeros(m) + 1e-3, np.float32) for m in (4, 16))
    y, b, inverse = (np.ones(grid.size + extra, np.float32) for extra in (1, 0, 0))
    weights, table = np.full(len(level.links), 0.1, np.float32), (a.neighbours, a.kind)
    shared, big = kernels.Inverses(a.kind, blocks), np.ones((2, 1 << 25))
    scalar = (level.start, level.links, weights, inverse, b, y)
    # An array that is written is read first, so it counts twice.
    work = {
        "`x += y` on 512 MB": (partial(np.add, big[0], big[1], big[0]), (big, big[0])),
        "`potential`, degree 1": (
            partial(kernels.potential, n, a, 1.0, blocks, c, mu),
            (*table, blocks, c, mu, mu),
        ),
        "`transport`, degree 1": (
            partial(kernels.transport, n, a, 1.0, None, 1.0, c, mu, out),
            (*table, c, mu, out, out),
        ),
        "`sweep_back`, degree 1": (
            partial(kernels.sweep_back, n, single, np.float32(1), None, shared, c, x, 1.0),
            (*table, c, x, x),
        ),
        "multigrid sweep, degree 0": (partial(multigrid._backward, (0,), *scalar), (*scalar, y)),
    }
    rates = {
        name: sum(array.nbytes for array in arrays) / min(repeat(run, number=1, repeat=6)) / 1e9
        for name, (run, arrays) in work.items()
    }
    peak = next(iter(rates.values()))
    return [{"kernel": k, "GB/s": f"{r:.1f}", "share": f"{r / peak:.0%}"} for k, r in rates.items()]
