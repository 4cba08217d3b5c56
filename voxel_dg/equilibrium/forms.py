"""The free energy of two fluids at rest, in UFL. Lengths are in voxels, and c = +1 is oil.

    E = sum over faces [c]² / 2  +  sum over cells b (1 - c²) / 2 - TENSION (P - w) H(c)

P is the capillary pressure in tension / voxel, w is cos(theta) times a cell's wall area, and H is
the cell's share of oil. The depth b is one, except in the corners of a staircase: see
`physics.walls`.

c is kept within [-1, 1], which makes this an obstacle potential: the bulk is exactly pure, and a
flat interface is half a sine wave three voxels long, with the same energy wherever it lies. H'
vanishes at the bounds, so no pressure can make one fluid appear inside the other.

`equilibrium.descent` lowers this energy cell by cell.
"""

import math

import ufl
from ufl.core.expr import Expr

from voxel_dg.equilibrium.descent import TENSION


def oil_fraction(c: Expr) -> Expr:
    """H(c), which rises from 0 at c = -1 to 1 at c = +1."""
    return 1 / 2 + (ufl.asin(c) + c * ufl.sqrt(1 - c**2)) / math.pi


def free_energy(c: Expr, pressure: Expr | float, wall: Expr, depth: Expr) -> ufl.Form:
    """E, for c, w and b that are constant in each cell of a mesh of unit cubes."""
    cells = depth * (1 - c**2) / 2 - TENSION * (pressure - wall) * oil_fraction(c)
    return ufl.jump(c) ** 2 / 2 * ufl.dS(degree=0) + cells * ufl.dx(degree=0)
