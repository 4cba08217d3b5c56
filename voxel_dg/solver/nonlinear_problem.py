"""The equations of one time step, in voxel units, where the mass matrix is the identity.

    mu = kappa L c + (convex part of Phi', w) + wall terms - concave part - load_mu
    0  = c + courant V c + theta L_M mu - tau R(c, mu) - target

L is a(1) + b, L_M is a(M) and V is a_adv; kappa stands for kappa / h², theta for
tau / (Pe h²), times the scale of a user's mobility, and courant for tau / h. R is a user's terms.
"""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from meshing.grid import VoxelGrid
from voxel_dg.discretisation import kernels, operators
from voxel_dg.discretisation.blocks import reference_blocks
from voxel_dg.discretisation.boundary import OpenFaces, inflow_faces
from voxel_dg.discretisation.kernels import Upwind
from voxel_dg.discretisation.mobility import DegenerateMobility
from voxel_dg.discretisation.operators import FaceFlow
from voxel_dg.discretisation.pointwise import BulkEnergy, WallEnergy
from voxel_dg.linalg.simd import aligned
from voxel_dg.physics.energy import Potential
from voxel_dg.physics.model import CahnHilliard

if TYPE_CHECKING:
    from voxel_dg.solver.terms import OwnTerms


class StepSystem:
    """The residual and the Jacobian's blocks. Fields come and go as their owned rows.

    The grid, the degree and the wetted walls are by default the model's, and so is the bulk
    energy, whose tables systems of one degree can share.
    """

    def __init__(
        self,
        model: CahnHilliard,
        grid: VoxelGrid | None = None,
        degree: int | None = None,
        walls: list[tuple[NDArray, NDArray]] | None = None,
        bulk: BulkEnergy | None = None,
    ) -> None:
        self._model, self.degree = model, model.degree if degree is None else degree
        self.grid = grid = grid or model.grid
        self.blocks = blocks = reference_blocks(self.degree, grid.comm)
        self.modes = self.block_size = m = len(blocks.cell)
        self.size = self.mu_size = grid.size * m
        self._n = (0,) * m
        self.kappa = model.kappa / model.h**2
        self.tau = self.theta = self.courant = 0.0
        self.terms: OwnTerms | None = None
        self._closed = self.laplacian = operators.laplacian(grid, blocks)
        self._exact_mobility = self.mobility = self._closed
        self.degenerate = None
        if (law := model.mobility_law) is not None:
            self.degenerate = DegenerateMobility(grid, blocks, self.degree, law)
            self._exact_mobility, self.mobility = self.degenerate.stencil, self.degenerate.quick
        self.upwind: Upwind | None = None
        self.open_faces = OpenFaces(grid, self.degree, None)
        self.inflow_faces = np.zeros(grid.size, np.float32)
        self.bulk = self._model_bulk = bulk or BulkEnergy(self.degree, model.free_energy)
        self._concavity = model.free_energy.concavity
        self.walls = WallEnergy(self.degree, walls or model.walls())
        # These hold what the last residual or product made of them, with their ghosts.
        self.c, self.mu = aligned((grid.void + 1, m)), aligned((grid.void + 1, m))
        self._hessian = aligned((grid.size, m * m), np.float32)
        self.curvature = np.zeros(grid.size, np.float32)

    def set_flow(self, flow: FaceFlow) -> None:
        """Change the velocity, and with it the inflow faces."""
        grid = self.grid
        inflow = inflow_faces(grid, flow.outward, flow.outlet)
        self.laplacian = operators.laplacian(grid, self.blocks, inflow)
        self.inflow_faces = inflow.sum(axis=1, dtype=np.float32)
        self.upwind = operators.advection(grid, self.blocks, flow)
        self.open_faces = OpenFaces(grid, self.degree, flow.outward, flow.outlet)

    def set_potential(self, lagged: NDArray | None, load_mu: NDArray | None) -> None:
        """Take the concave and the wall terms at a lagged state, or with None implicitly."""
        self._lagged, self._concave = lagged, self._concavity if lagged is None else 0.0
        parts = [] if lagged is None else [self._concavity * lagged]
        parts += [] if load_mu is None else [load_mu]
        self._offset = self._rows(sum(parts[1:], parts[0])) if parts else None

    def set_free_energy(self, energy: Potential) -> None:
        """Change it, in a scheme that takes it implicitly. `energies` keeps the model's."""
        self.bulk = BulkEnergy(self.degree, energy)
        self._concave = self._concavity = energy.concavity

    def set_transport(self, tau: float, target: NDArray, mobile: NDArray) -> None:
        """Set the step size, the right-hand side and the state that the mobility is taken at."""
        model = self._model
        self.tau, self.courant = tau, tau / model.h
        self.theta = tau * model.mobility_scale / (model.peclet * model.h**2)
        self._target = target.ravel()
        if self.degenerate:
            self.degenerate.update(self._ghosted(mobile, self.c))

    def _rows(self, field: NDArray) -> NDArray:
        """A field as the kernels need it, which check neither size nor layout."""
        return np.ascontiguousarray(field, float).reshape(self.grid.size, self.modes)

    def _ghosted(self, owned: NDArray, work: NDArray) -> NDArray:
        work[: self.grid.size] = owned.reshape(-1, self.modes)
        self.grid.halo.update(work)
        return work

    def potential(self, c: NDArray) -> NDArray:
        """mu(c), in an array that the next call overwrites."""
        ghosted, size = self._ghosted(c, self.c), self.grid.size
        c, mu = ghosted[:size], self.mu[:size]
        self.bulk.force(c, self._concave, self._offset, mu)
        self.walls.add_force(c, self._lagged, mu)
        kernels.potential(self._n, self.laplacian, self.kappa, None, ghosted, self.mu)
        return mu

    def residual(self, c: NDArray, out: NDArray) -> None:
        """The residual of the transport equation, with mu eliminated."""
        mu = self.potential(c)
        self.transport(out, exact=True)
        if self.terms:
            self.terms.add_rate(-self.tau, self._rows(c), mu, out.reshape(mu.shape))

    def gain(self, c: NDArray) -> NDArray:
        """What a user's terms add to the cell means in this step."""
        assert self.terms
        self.terms.add_rate(self.tau, self._rows(c), self.potential(c), gain := np.zeros(c.shape))
        return gain[:, 0]

    def _add_terms(self, c: NDArray | None, mu: NDArray | None, out: NDArray) -> None:
        if self.terms:
            c, mu = (self._rows(np.zeros(self.size) if x is None else x) for x in (c, mu))
            self.terms.add_change(-self.tau, c, mu, out.reshape(c.shape))

    def transport(self, out: NDArray, exact: bool) -> None:
        """The transport of `c` and `mu`: as in the residual if exact, else as in the Jacobian."""
        mobility = self._exact_mobility if exact else self.mobility
        self.grid.halo.update(self.mu)
        kernels.transport(
            self._n, mobility, self.theta, self.upwind, self.courant, self.c, self.mu, out
        )
        if exact:
            out -= self._target

    def linearise(self, c: NDArray) -> None:
        """Compute the cell blocks H of the potential's derivative."""
        c, corner = self._rows(c), self._hessian[:, 0]
        self.bulk.hessian(c, self._concave, self._hessian)
        self.curvature[:] = corner
        if self.walls:
            self.walls.add_hessian(c, self._lagged is not None, self._hessian)
            np.maximum(self.curvature, corner, out=self.curvature)
        np.maximum(self.curvature + self._concave, 0, out=self.curvature)
        if self.terms:
            self.terms.linearise(c, self.potential(c))

    def apply_potential(self, c: NDArray, out: NDArray) -> None:
        """out = (kappa L + H) c."""
        ghosted = self._ghosted(c, self.c)
        out = out.reshape(-1, self.modes)
        kernels.potential(self._n, self.laplacian, self.kappa, self._hessian, ghosted, out)

    def apply_mobility(self, mu: NDArray, out: NDArray) -> None:
        """out = theta L_M mu."""
        out[:] = 0
        ghosted, out = self._ghosted(mu, self.mu), out.reshape(-1, self.modes)
        kernels.potential(self._n, self.mobility, self.theta, None, ghosted, out)
        self._add_terms(None, mu, out)

    def apply_advection(self, c: NDArray, out: NDArray) -> None:
        """out = (I + courant V) c."""
        ghosted = self._ghosted(c, self.c)
        kernels.transport(self._n, self._closed, 0.0, self.upwind, self.courant, ghosted, None, out)
        self._add_terms(c, None, out)

    def apply_schur(self, c: NDArray, out: NDArray) -> None:
        """out = (I + courant V + theta L_M (kappa L + H)) c, in two passes."""
        self.apply_potential(c, self.mu)
        self.transport(out, exact=False)
        self._add_terms(c, self.mu[: self.grid.size], out)

    def energies(self, c: NDArray) -> list[float]:
        """This rank's chemical, gradient and wall energy, over the volume of one cell."""
        product = self.mu[: self.grid.size]
        product[:] = 0
        ghosted = self._ghosted(c, self.c)
        kernels.potential(self._n, self._closed, self.kappa / 2, None, ghosted, product)
        return [
            self._model_bulk.energy(ghosted[: len(c)]),
            float(np.vdot(c, product)),
            self.walls.energy(c),
        ]

    def noise(self) -> float:
        """About the residual that rounding c to double precision leaves, per unit of |c|."""
        b = self.blocks
        width = np.sqrt(((b.other**2).sum() + ((b.cell + b.own.sum(0)) ** 2).sum()) / self.modes)
        return np.finfo(float).eps * (1 + self.theta * width * (self.kappa * width + 3))
