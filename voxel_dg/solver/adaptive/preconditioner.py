"""`SchurPreconditioner` on cells of two degrees.

The cycles for the cell means cover the whole grid, so their levels outlast a change of degrees.
Only the fine cells get the sweeps of degree 1 around them.
"""

import numpy as np
from numpy.typing import NDArray

from voxel_dg.discretisation.operators import single_precision
from voxel_dg.discretisation.parts import SEAM_PENALTY, into_coarse, into_fine, with_seam
from voxel_dg.linalg.multigrid import Multigrid
from voxel_dg.solver.adaptive.system import MixedSystem
from voxel_dg.solver.fieldsplit_schur import (
    PENALTY_MOBILITY,
    Factor,
    SchurPreconditioner,
    rounded,
    swept_advection,
)


class _MixedFactor(Factor):
    """`weights` are those of the values across the two seams, with the sign of a conductance."""

    weights: list[NDArray]

    def __init__(self, system: MixedSystem, means: Multigrid) -> None:
        self._whole, self._fine, self._seams = system.grid, system.parts[0], system.seams
        super().__init__(self._fine, means, 1)
        low, high = system.seams
        self._into_fine = np.array([low.in_parts[0], low.in_whole[1]]), low.faces
        self._into_coarse = np.array([high.in_whole[0], high.in_parts[1]]), high.faces

    def mixed_cycle(self, fine: NDArray, whole: NDArray) -> tuple[NDArray, NDArray]:
        """`cycle`, with the coarse cells in their rows of the whole grid. Overwrites both."""
        whole[self._fine.cells] = self._down(fine)
        into_coarse(*self._into_coarse, self.weights[1], self._x, None, whole)
        correction = self.means.cycle(whole)
        self._whole.halo.update(correction)
        into_fine(*self._into_fine, self.weights[0], None, correction, fine)
        return self._up(fine, correction.take(self._fine.all_cells)), correction


class MixedPreconditioner(SchurPreconditioner):
    """Follows its system's degrees from step to step."""

    def __init__(self, system: MixedSystem) -> None:
        super().__init__(system, degree=0)
        self._mixed, self._whole = system, system.grid.zeros(dtype=np.float32)
        self._built_for: object = None

    def begin_step(self) -> None:
        s, fine = self._mixed, self._mixed.systems[0]
        super().begin_step()
        if self._built_for is not fine.laplacian:  # which changes with the degrees and the flow
            self._built_for = fine.laplacian
            self._first, self._second = (
                _MixedFactor(s, factor.means) for factor in (self._transport, self._potential)
            )
            plain = [np.full(len(seam.faces), SEAM_PENALTY) for seam in s.seams]
            self._second.weights = [s.kappa * weights for weights in plain]
            self._laplacian = with_seam(single_precision(fine.laplacian), s.seams[0], plain[0])
            self._mobility = self._laplacian
            if s.upwind and not s.degenerate:
                self._mobility = with_seam(single_precision(fine.mobility), s.seams[0], plain[0])
        if s.degenerate:
            self._mobility = with_seam(fine.mobility, s.seams[0], s.conductances[0])
            self._add_sweeps(self._first)

    def _penalty_mobility(self) -> NDArray:
        return self._mixed.grid.ghosted(self._mixed.is_fine * np.float32(PENALTY_MOBILITY))

    def update(self, mobility: NDArray | int = 0) -> None:
        s, part = self._mixed, self._mixed.parts[0]
        super().update(mobility)
        stiffness, shift = (rounded(f.take(part.cells)) for f in (self._stiffness, self._shift))
        self._second.set_blocks(self._laplacian, s.kappa, stiffness, None, 0.0)
        weights, v = [s.theta * w for w in s.conductances], s.systems[0].upwind
        if v is not None:
            v = swept_advection(part, v, s.courant, shift)[0]
            across = s.grid.ghosted(self._shift)
            for total, carried, seam in zip(weights, s.carried, s.seams, strict=True):
                total -= s.courant * carried * across[seam.in_whole[1]]
        self._first.weights = weights
        self._first.set_blocks(self._mobility, s.theta, shift, v, s.courant)

    def apply(self, residual: NDArray, out: NDArray) -> None:
        s, coarse_cells = self._mixed, self._mixed.parts[1].cells
        fine, coarse = s.halves(residual.astype(np.float32))
        self._whole[coarse_cells] = coarse[:, 0]
        x, means = self._second.mixed_cycle(*self._first.mixed_cycle(fine, self._whole))
        out[-3:] = 0
        fine, coarse = s.halves(out)
        fine[:], coarse[:, 0] = x[: len(fine)], means.take(coarse_cells)
