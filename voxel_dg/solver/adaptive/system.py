"""The equations of a step on cells of two degrees.

Each degree has a `StepSystem` on its own cells, and the seams join the two. Advection and the
loads are those of degree 1, with no slopes in the coarse cells. Newton's method sees the modes
of the fine cells, then the coarse cells, then zeros up to a multiple of four.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from voxel_dg.discretisation import operators
from voxel_dg.discretisation.boundary import inflow_faces
from voxel_dg.discretisation.kernels import Upwind
from voxel_dg.discretisation.operators import FaceFlow
from voxel_dg.discretisation.parts import SEAM_PENALTY, Part, Seam, into_coarse, into_fine
from voxel_dg.discretisation.pointwise import BulkEnergy
from voxel_dg.linalg.simd import aligned_copy
from voxel_dg.physics.model import CahnHilliard
from voxel_dg.solver.nonlinear_problem import StepSystem

type Pair = tuple[NDArray, NDArray]  # of the fine and of the coarse cells


class MixedSystem(StepSystem):
    """States are `[cell, mode]` on the whole grid, and Newton's unknowns are packed.

    Attributes:
        is_fine: For each owned cell. At first all are fine.
        parts, systems, seams: The fine one, then the coarse one.
        conductances: Of each seam's faces, for the mobility of the step.
        carried: The weights of the advection across them.
    """

    def __init__(self, model: CahnHilliard) -> None:
        self._walls = model.walls()
        super().__init__(model, walls=self._walls)
        self._bulks = [BulkEnergy(0, model.free_energy), self.bulk]
        self.split(np.ones(self.grid.size, bool))

    def split(self, is_fine: NDArray[np.bool_]) -> None:
        """Give degree 1 to these cells, and degree 0 to the others. Collective."""
        grid, self.is_fine = self.grid, is_fine
        self.parts = fine, coarse = [Part(grid, grid.ghosted(m)) for m in (is_fine, ~is_fine)]
        self.systems = [self._system(fine, 1), self._system(coarse, 0)]
        self.seams = [Seam(grid, fine, coarse), Seam(grid, coarse, fine)]
        self.conductances = [np.full(len(seam.faces), SEAM_PENALTY) for seam in self.seams]
        self._stiffnesses = [-self.kappa * weights for weights in self.conductances]
        self.size = self.mu_size = 4 * (fine.size - -coarse.size // 4)
        if self.upwind:
            self._share_flow(self.upwind)

    def _system(self, part: Part, degree: int) -> StepSystem:
        found = ((part.row_of[cells], g) for cells, g in self._walls)
        walls = [(rows[rows < part.size], g[rows < part.size]) for rows, g in found]
        return StepSystem(self._model, part, degree, walls, self._bulks[degree])

    def set_flow(self, flow: FaceFlow) -> None:
        super().set_flow(flow)
        assert self.upwind
        self._inflow = inflow_faces(self.grid, flow.outward, flow.outlet)
        self._of_means = self.upwind.own[:, :1, :1].copy()
        self._share_flow(self.upwind)

    def _share_flow(self, v: Upwind) -> None:
        for part, s, own in zip(self.parts, self.systems, (v.own, self._of_means), strict=True):
            kept = np.s_[:, : s.modes, : s.modes]
            blocks = replace(s.blocks, nitsche=self.blocks.nitsche[kept])
            s.laplacian = operators.laplacian(part, blocks, self._inflow.take(part.cells, 0))
            own, weights = own.take(part.cells, 0), v.weights.take(part.cells, 0)
            s.upwind = Upwind(own, aligned_copy(v.other[kept]), weights)
        self.carried = [v.weights[seam.in_whole[0], seam.faces] for seam in self.seams]

    def halves(self, x: NDArray) -> Pair:
        """The two parts of a packed array, as views `[cell, mode]`."""
        count, rest = 4 * self.parts[0].size, self.parts[1].size
        return x[:count].reshape(-1, 4), x[count : count + rest, None]

    def _taken(self, c: NDArray) -> Pair:
        return c.take(self.parts[0].cells, 0), c[self.parts[1].cells, :1]

    def pack(self, c: NDArray) -> NDArray:
        """Newton's unknowns from a state."""
        fine, coarse = self.halves(x := np.zeros(self.size))
        fine[:], coarse[:] = self._taken(c)
        return x

    def unpack(self, fine: NDArray, coarse: NDArray) -> NDArray:
        """A state from its two parts."""
        c = np.zeros((self.grid.size, 4))
        c[self.parts[0].cells], c[self.parts[1].cells, 0] = fine, coarse[:, 0]
        return c

    def set_potential(self, lagged: NDArray | None, load_mu: NDArray | None) -> None:
        given = ((None, None) if f is None else self._taken(f) for f in (lagged, load_mu))
        for s, *fields in zip(self.systems, *given, strict=True):
            s.set_potential(*fields)

    def set_transport(self, tau: float, target: NDArray, mobile: NDArray) -> None:
        targets = self._taken(target)
        mobiles = self._taken(mobile) if self.degenerate else targets
        for s, *fields in zip(self.systems, targets, mobiles, strict=True):
            s.set_transport(tau, *fields)
        self.tau, self.theta, self.courant = s.tau, s.theta, s.courant
        if self.degenerate:
            means = self.degenerate.means
            for part, s in zip(self.parts, self.systems, strict=True):
                assert s.degenerate
                means[part.all_cells] = s.degenerate.means
            self.conductances = [
                SEAM_PENALTY * means[s.in_whole].mean(0, float) for s in self.seams
            ]
        self._diffusion = [-self.theta * weights for weights in self.conductances]
        self._advection = [self.courant * w for w in self.carried] if self.upwind else []

    def _join(self, weights: list[NDArray], x: Pair, out: Pair, jumps: bool = True) -> None:
        """Add the seams' terms for fields with ghosts: of their jumps, or of the values across."""
        (low, high), fine, coarse = self.seams, x[0], x[1].reshape(-1)
        into_fine(low.in_parts, low.faces, weights[0], fine if jumps else None, coarse, out[0])
        own = coarse if jumps else None
        into_coarse(high.in_parts, high.faces, weights[1], fine, own, out[1].reshape(-1))

    @property
    def _cs(self) -> Pair:
        return self.systems[0].c, self.systems[1].c

    @property
    def _mus(self) -> Pair:
        return self.systems[0].mu, self.systems[1].mu

    def _potentials(self, c: Pair) -> Pair:
        fine, coarse = (s.potential(half) for s, half in zip(self.systems, c, strict=True))
        self._join(self._stiffnesses, self._cs, self._mus)
        return fine, coarse

    def potential(self, c: NDArray) -> NDArray:
        return self.unpack(*self._potentials(self._taken(c)))

    def _transports(self, out: NDArray, exact: bool) -> None:
        out[-3:] = 0
        for s, half in zip(self.systems, halves := self.halves(out), strict=True):
            s.transport(half.reshape(-1), exact)
        self._join(self._diffusion, self._mus, halves)
        if self.upwind:
            self._join(self._advection, self._cs, halves, jumps=False)

    def residual(self, c: NDArray, out: NDArray) -> None:
        self._potentials(self.halves(c))
        self._transports(out, exact=True)

    def linearise(self, c: NDArray) -> None:
        for part, s, half in zip(self.parts, self.systems, self.halves(c), strict=True):
            s.linearise(half)
            self.curvature[part.cells] = s.curvature

    def _linear_potentials(self, c: NDArray, out: Pair) -> None:
        for s, half, result in zip(self.systems, self.halves(c), out, strict=True):
            s.apply_potential(half, result)
        self._join(self._stiffnesses, self._cs, out)

    def apply_potential(self, c: NDArray, out: NDArray) -> None:
        out[-3:] = 0
        self._linear_potentials(c, self.halves(out))

    def apply_mobility(self, mu: NDArray, out: NDArray) -> None:
        out[-3:] = 0
        for s, half, result in zip(self.systems, self.halves(mu), self.halves(out), strict=True):
            s.apply_mobility(half, result)
        self._join(self._diffusion, self._mus, self.halves(out))

    def apply_advection(self, c: NDArray, out: NDArray) -> None:
        out[-3:] = 0
        for s, half, result in zip(self.systems, self.halves(c), self.halves(out), strict=True):
            s.apply_advection(half, result.reshape(-1))
        if self.upwind:
            self._join(self._advection, self._cs, self.halves(out), jumps=False)

    def apply_schur(self, c: NDArray, out: NDArray) -> None:
        self._linear_potentials(c, self._mus)
        self._transports(out, exact=False)

    def energies(self, c: NDArray) -> list[float]:
        halves = self._taken(c)
        totals = np.sum([s.energies(h) for s, h in zip(self.systems, halves, strict=True)], 0)
        forces = np.zeros_like(halves[0]), np.zeros_like(halves[1])
        self._join(self._stiffnesses, self._cs, forces)
        totals[1] += sum(map(np.vdot, halves, forces)) / 2
        return totals.tolist()
