"""The obstacle energy of `equilibrium.forms` on the cells of a flood, with gravity."""

import numpy as np
from numpy.typing import NDArray

from voxel_dg.equilibrium import descent
from voxel_dg.equilibrium.cellset import CellSet
from voxel_dg.equilibrium.descent import TENSION, Field, balancing_pressure
from voxel_dg.flood.cells import Cells
from voxel_dg.flood.units import Units
from voxel_dg.linalg.compiling import inline, kernel
from voxel_dg.physics import wetting
from voxel_dg.physics.model import CahnHilliard
from voxel_dg.physics.two_fluids import fraction_of_profile

_OVER_RELAXATION = 1.8  # the step over that of Jacobi's method; more makes the patches ring
_HALF = 2048
_FRACTIONS = fraction_of_profile(np.arange(-_HALF, _HALF + 2) / _HALF)


@inline
def fraction(c: np.float32) -> float:
    """H(c), from a table."""
    position = (np.float64(c) + 1) * _HALF
    k = np.uint32(position)
    return _FRACTIONS[k] + (position - k) * (_FRACTIONS[k + 1] - _FRACTIONS[k])


@kernel
def fractions(c: NDArray, out: NDArray) -> None:
    """H(c) of the first cells."""
    for i in range(len(out)):
        out[i] = fraction(c[i])


@kernel
def _energies(f: Field, first_plate: int, head: NDArray | None) -> tuple[float, float, float]:
    chemical = gradient = wall = 0.0
    for i in range(len(f.neighbours)):
        depth = np.float64(f.diagonal[i])
        for face in range(6):
            j = f.neighbours[i, face]
            if j != len(f.c) - 1:
                depth += 1
                gradient += (f.c[i] - f.c[j]) ** 2 / (4 if j < first_plate else 2)
        chemical += depth * (1 - f.c[i] ** 2) / 2
        wetting = f.wall[i] if head is None else f.wall[i] + head[i]
        wall += TENSION * wetting * (fraction(f.c[i]) - 1 / 2)
    return chemical, gradient, wall


@kernel
def _balancing_pressures(f: Field, head: NDArray | None, out: NDArray) -> None:
    for i in range(len(out)):
        if abs(f.c[i]) < 1:
            out[i] = balancing_pressure(f, i)
            if head is not None:
                out[i] += head[i]


def _walls(model: CahnHilliard, angle: wetting.ContactAngle) -> tuple[NDArray, NDArray]:
    """The wall term w of each cell of the grid, and the depth of its well."""
    wall, depth = wetting.wall_terms(model.domain, model.grid, angle, model.staircase)
    return -wall, depth  # the descent takes the angle through water


class Energy:
    """The phase field, and the terms of its energy. Building it is collective.

    Each fluid's pressure leaves out its own head. The difference of the two heads then acts on a
    cell as a wall does, and is part of its wall term.

    Attributes:
        field: What the descent works on.
        receding: The wall term while oil recedes, if it differs from that while it advances.
    """

    def __init__(self, model: CahnHilliard, cells: Cells, units: Units) -> None:
        self._cells = cells
        wall, diagonal = (part[cells.order] for part in _walls(model, model.contact_angle))
        descent.subtract_neighbours(cells.neighbours, cells.void, diagonal)
        self.receding: NDArray | None = None
        if model.receding_angle is not None:
            self.receding = _walls(model, model.receding_angle)[0][cells.order]
        self._head: NDArray | None = None
        if (buoyancy := units.weights[0] - units.weights[1]).any():
            self._head = units.head(buoyancy, cells).astype(np.float32)
            wall -= self._head
            if self.receding is not None:
                self.receding -= self._head
        dimensions = max(sum(n > 1 for n in cells.grid.shape), 2)
        self.field = Field(  # a flood sweeps by patches, and so keeps no list of due cells
            neighbours=cells.neighbours,
            c=cells.zeros(),
            wall=wall,
            diagonal=diagonal,
            due=CellSet.empty(0),
            colours=np.zeros((2, 0), np.uint64),
            batch=np.zeros(0, np.uint32),
            work=np.zeros((0, 0), np.float32),
            step=np.float32(_OVER_RELAXATION / (2 * dimensions)),
            tolerance=np.float32(0),
        )

    def set_profile(self, profile: NDArray) -> None:
        """Give the owned cells these values of c. Collective."""
        c, cells = self.field.c, self._cells
        c[: cells.size] = profile
        c[cells.plates] = cells.plate_c
        cells.halo.update(c)

    def parts(self) -> list[float]:
        """This rank's chemical, gradient and wall energy."""
        return list(_energies(self.field, self._cells.plates.start, self._head))

    def capillary_pressures(self) -> NDArray:
        """The pressure that would hold each cell of an interface; zero in the pure fluids."""
        pressures = np.zeros(self._cells.size)
        _balancing_pressures(self.field, self._head, pressures)
        return pressures
