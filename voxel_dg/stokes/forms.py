"""The staggered (MAC) scheme in UFL: lowest Raviart-Thomas velocities, constant pressures.

    viscous(u, w) + gradient(p, w) = driving(w),    gradient(q, u) = 0,    u·n = 0 on walls

`stokes.operator` applies the same matrix as a stencil. `stokes.friction` does so for one fluid
that fills some cells in part, with the skin and `brinkman`. `stokes.network` applies `conduction`.
"""

import numpy as np
import ufl
from ufl import avg, div, dot, grad, inner, jump
from ufl.core.expr import Expr

from meshing.mesh import INFLOW, OUTFLOW, WALL, VoxelMesh

_VERTICES = {
    "quadrature_rule": "custom",
    "quadrature_points": np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]]),
    "quadrature_weights": np.full(4, 0.25),
}


def _ds(voxels: VoxelMesh, tag: int) -> ufl.Measure:
    return ufl.ds(tag, domain=voxels.mesh, subdomain_data=voxels.facet_tags, metadata=_VERTICES)


def viscous(
    voxels: VoxelMesh, h: float, u: Expr, w: Expr, cells: Expr = 1.0, vertices: Expr = 1.0
) -> ufl.Form:
    """(eta grad u, grad w), with a penalty on tangential jumps: 1/h inside, 2/h on walls.

    The viscosity is given twice: constant in each cell, and trilinear between the vertices.
    """
    return (
        cells * inner(grad(u), grad(w)) * ufl.dx(degree=0)
        + avg(ufl.as_ufl(vertices)) * dot(jump(u), jump(w)) / h * ufl.dS(metadata=_VERTICES)
        + 2 / h * vertices * dot(u, w) * _ds(voxels, WALL)
    )


def cut_cell_drag(
    voxels: VoxelMesh, h: float, u: Expr, w: Expr, shares: Expr, skin: Expr = 0.0
) -> ufl.Form:
    """What `viscous` lacks for no slip on an interface within cells that the fluid fills in part.

    The mesh holds the cells with a share s or a skin above 0, and u is the flux over a whole
    face's area. The penalty of a cell's tangential velocity on a face becomes
    (1 + (1 - s')⁴) / s², for the share s' beyond. That is 1 between full cells and 2 on a wall,
    as in `viscous`, and a cell turns into a wall as it empties. The fourth power puts the plane of
    no slip within 0.03 voxels of a flat interface; the square makes a corner's flux go with its
    area squared.

    The skin adds `skin` (1 - s²) to that square. An empty cell then passes a Darcy flow, whose
    transmissibility is `skin` over the sum of the penalties around it: 8, or 4 in a plane.
    """
    along = _tangential(voxels, u, w) / h
    openness = shares**2 + skin * (1 - shares**2)
    inside = sum(
        ((1 + (1 - shares(other)) ** 4) / openness(own) - 1) * along(own)
        for own, other in ("+-", "-+")
    )
    return inside * ufl.dS(metadata=_VERTICES) + 2 * (1 / openness - 1) * along * _ds(voxels, WALL)


def brinkman(voxels: VoxelMesh, h: float, u: Expr, w: Expr, permeability: Expr) -> ufl.Form:
    """(u / k, w) in the cells with a permeability k above 0, whose share counts as 1.

    Each face takes the half cells beside it, so that layers in series give their harmonic mean.
    """
    n = ufl.FacetNormal(voxels.mesh)
    half = h / 2 * ufl.conditional(ufl.gt(permeability, 0), 1 / permeability, 0)
    half *= dot(u, n) * dot(w, n)
    inside = (half("+") + half("-")) * ufl.dS(metadata=_VERTICES)
    return inside + half * _ds(voxels, INFLOW) + half * _ds(voxels, OUTFLOW)


def boundary_layer(
    voxels: VoxelMesh, h: float, u: Expr, w: Expr, permeability: Expr, shares: Expr, skin: Expr
) -> ufl.Form:
    """The shear on an open cell from a Brinkman layer beside it that is thinner than a voxel.

    A microporous half space lets the flow slip by sqrt(k), and its cells alone would let it slip
    by sqrt(k + h²/4). The difference makes the face a wall as k goes to zero.
    """
    along = _tangential(voxels, u, w) / (shares**2 + skin * (1 - shares**2))
    k = permeability
    excess = 1 / (h / 2 + ufl.sqrt(k)) - 1 / (h / 2 + ufl.sqrt(k + h**2 / 4))
    terms = (
        ufl.conditional(ufl.And(ufl.eq(k(own), 0), ufl.gt(k(other), 0)), excess(other), 0)
        * along(own)
        for own, other in ("+-", "-+")
    )
    return sum(terms) * ufl.dS(metadata=_VERTICES)


def _tangential(voxels: VoxelMesh, u: Expr, w: Expr) -> Expr:
    n = ufl.FacetNormal(voxels.mesh)
    return dot(u, w) - dot(u, n) * dot(w, n)


def conduction(voxels: VoxelMesh, h: float, v: Expr, q: Expr, shares: Expr) -> ufl.Form:
    """(grad v, grad q) in a fluid that fills these shares of the cells, with v = 0 on both ends.

    The potential is constant in each cell. A face is open by the geometric mean of its cells'
    shares, which is exact along a layer and closes as either cell empties.
    """
    return _diffusion(voxels, h, v, q, ufl.sqrt(shares("+") * shares("-")), shares)


def unresolved_conduction(
    voxels: VoxelMesh, h: float, v: Expr, q: Expr, shares: Expr, unresolved: Expr
) -> ufl.Form:
    """What a skin or a microporous label of this conductivity adds to `conduction`.

    A face gains what the harmonic mean of its cells gains, so that layers are exact in series too.
    """

    def harmonic(cells: Expr) -> Expr:
        total = cells("+") + cells("-")
        return ufl.conditional(ufl.gt(total, 0), 2 * cells("+") * cells("-") / total, 0)

    gain = harmonic(shares + unresolved) - harmonic(shares)
    return _diffusion(voxels, h, v, q, gain, unresolved)


def _diffusion(voxels: VoxelMesh, h: float, v: Expr, q: Expr, faces: Expr, cells: Expr) -> ufl.Form:
    inside = faces * jump(v) * jump(q) / h
    ends = 2 / h * cells * v * q
    return inside * ufl.dS(degree=0) + ends * _ds(voxels, INFLOW) + ends * _ds(voxels, OUTFLOW)


def transposed_stress(u: Expr, w: Expr, cells: Expr, vertices: Expr) -> ufl.Form:
    """(eta grad uᵀ, grad w) - (eta div u, div w), which vanishes for a constant viscosity.

    With `viscous` it makes the symmetric stress. The mixed derivatives pick out a cell's edges.
    """
    pairs = [(a, b) for a in range(3) for b in range(3) if a != b]
    return sum(((vertices - cells) * u[a] * w[b]).dx(a, b) for a, b in pairs) * ufl.dx(degree=3)


def end_shear(voxels: VoxelMesh, h: float, u: Expr, w: Expr, excess: Expr) -> ufl.Form:
    """No slip along the inlet and the outlet, for the viscosity in excess of the lesser fluid's.

    Without it, a viscous drop that crosses an end could spin and gain energy.
    """
    along = 2 / h * excess * _tangential(voxels, u, w)
    return along * _ds(voxels, INFLOW) + along * _ds(voxels, OUTFLOW)


def gradient(p: Expr, w: Expr) -> ufl.Form:
    """-(p, div w)."""
    return -p * div(w) * ufl.dx(degree=0)


def driving(voxels: VoxelMesh, w: Expr) -> ufl.Form:
    """A pressure of one on the inflow faces, and of zero on the outflow faces."""
    return -dot(w, ufl.FacetNormal(voxels.mesh)) * _ds(voxels, INFLOW)


def inlet_shear(voxels: VoxelMesh, h: float, u: Expr, w: Expr) -> ufl.Form:
    """No tangential velocity on the inflow faces, where u·n is given and w·n = 0."""
    return 2 / h * dot(u, w) * _ds(voxels, INFLOW)


def convection(voxels: VoxelMesh, a: Expr, u: Expr, w: Expr) -> ufl.Form:
    """(a·grad u, w) by central differences, which neither make nor destroy kinetic energy.

    The inflow brings no tangential momentum. The last term takes out the energy that a
    backflow would bring in through the outlet.
    """
    n = ufl.FacetNormal(voxels.mesh)
    return (
        dot(grad(u) * a, w) * ufl.dx(degree=0)
        - dot(a, n)("+") * dot(jump(u), avg(w)) * ufl.dS(metadata=_VERTICES)
        - dot(a, n) * dot(u, w) * _ds(voxels, INFLOW)
        - ufl.min_value(dot(a, n), 0) / 2 * dot(u, w) * _ds(voxels, OUTFLOW)
    )
