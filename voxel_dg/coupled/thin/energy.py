"""The free energy of `forms.free_energy` and its derivatives, in voxel units."""

import numpy as np
from numpy.typing import NDArray

from voxel_dg.coupled.thin import profile
from voxel_dg.coupled.thin.ends import End
from voxel_dg.physics import wetting
from voxel_dg.physics.fluids import THIN_TENSION
from voxel_dg.physics.model import CahnHilliard
from voxel_dg.physics.walls import wall_areas


def _walls(model: CahnHilliard) -> tuple[NDArray, NDArray]:
    """For each cell, its wall area times cos(theta), and the depth of its well."""
    grid, domain = model.grid, model.domain
    wall, faces = np.zeros((2, grid.size))
    for cells, cosines in wetting.wall_cosines(domain, grid, model.contact_angle, staircase=False):
        wall[cells] += cosines
        faces[cells] += 1
    if not model.staircase:
        return wall, np.ones(grid.size)

    pores = domain.parts.take
    area, depth = wall_areas(grid, pores, lambda i: pores(i).view(np.uint8), np.ones((2, 1)))
    return wall * area / np.maximum(faces, 1), depth.astype(float)


def _gravity(model: CahnHilliard) -> NDArray:
    """The potential energy of a unit of c in each cell."""
    assert model.coupling is not None
    injected, resident = np.array(model.coupling.weights)
    places = model.grid.corners() + 0.5 - model.domain.datum
    return places @ (resident - injected) / (2 * model.coupling.capillarity)


class Energy:
    """The terms of the energy on one rank's cells. `phi` has its ghost rows.

    Attributes:
        wall, depth: The w and b of `forms.free_energy`.
        links: Its a, `[cell, face]`, and zero on walls.
        gravity: What gravity adds to the chemical potential.
    """

    def __init__(self, model: CahnHilliard, ends: list[End]) -> None:
        self._grid = grid = model.grid
        self.wall, self.depth = _walls(model)
        self.gravity = _gravity(model)
        self._plates = [(e.cells, profile.profile(e.plate)) for e in ends if e.plate is not None]
        depths = self.depth[:, None], grid.ghosted(self.depth)[grid.neighbours]
        self.links = (profile.link(*depths) * (grid.neighbours != grid.void)).astype(np.float32)
        self._sums = self.links.sum(axis=1, dtype=float)
        self._beyond = np.zeros(grid.size)
        for cells, phi in self._plates:
            self._sums[cells] += 1
            self._beyond[cells] += phi

    def _laplacian(self, phi: NDArray, cells: NDArray) -> NDArray:
        around = (self.links[cells] * phi[self._grid.neighbours[cells]]) @ np.ones(6)
        return self._sums[cells] * phi[cells] - around - self._beyond[cells]

    def gradient(self, phi: NDArray, cells: NDArray) -> NDArray:
        """dE / dphi in some cells, without gravity."""
        own = phi[cells]
        wetting = 0.75 * THIN_TENSION * self.wall[cells] * (1 - own * own)
        return self._laplacian(phi, cells) - self.depth[cells] * own - wetting

    def diagonal(self, phi: NDArray, cells: NDArray) -> NDArray:
        """That of the Hessian, whose other entries are minus the `links`."""
        wetting = 1.5 * THIN_TENSION * self.wall[cells] * phi[cells]
        return self._sums[cells] - self.depth[cells] + wetting

    def potential(self, c: NDArray) -> NDArray:
        """dE / dc in the interfaces, and zero in the pure fluids."""
        phi, mu = self._grid.ghosted(profile.profile(c)), np.zeros(len(c))
        cells = np.flatnonzero(abs(c) < 1)
        mu[cells] = self.gradient(phi, cells) / profile.slope(phi[cells])
        return mu

    def energies(self, c: NDArray) -> list[float]:
        """This rank's chemical, gradient and wall energy, over the volume of one cell."""
        grid = self._grid
        phi = grid.ghosted(profile.profile(c[:, 0]))
        own, upper = phi[: grid.size], grid.neighbours[:, 1::2]
        jumps = phi[upper] - own[:, None]
        plates = sum(((own[cells] - beyond) ** 2).sum() for cells, beyond in self._plates)
        return [
            float(self.depth @ (1 - own * own)) / 2,
            float(np.vdot(jumps, self.links[:, 1::2] * jumps) + plates) / 2,
            -THIN_TENSION * float(self.wall @ (profile.wetted(own) - 0.5)),
        ]
