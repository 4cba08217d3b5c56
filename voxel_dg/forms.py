"""The scheme of Frank, Liu, Alpak and Rivière in UFL, one function per term.

One step from `c_old` solves, for all test functions w,

    (mu, w) = kappa a(1; c, w) + kappa b(c, w) - kappa d(w) + (c³ - c_old, w)
    (c - c_old, w) + tau/Pe a(M(c_old); mu, w) + tau a_adv(c, w) = tau b_adv(w)

The reference solver assembles these forms on the whole mesh. The tuned solver assembles
them on one or two voxels and applies the resulting blocks as a stencil.

All is in model units. The terms share the names of their arguments.

Args:
    d: The `Discretisation`.
    c: The order parameter, or what the term acts on: a function or a trial function.
    w: The test function.
    v: The velocity.
    z: The factor of a diffusion term, such as `mobility(c_old, beta)`.
    c_in: The value of c that is injected.
    g: sqrt(kappa / 2) cos(theta) on walls.
    kappa, beta: As in `CahnHilliard`.
    f, flux: A source, and a vector whose normal part is Neumann data.
    change: c - c_old.

Example:
    >>> import ufl
    >>> from voxel_dg import forms
    >>> mesh = meshing.create_mesh(np.ones((2, 2, 2), bool), h=0.5).mesh
    >>> d, space = forms.Discretisation(mesh, degree=1, h=0.5), forms.legendre_space(mesh, 1)
    >>> c, w, v = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.as_vector([1.0, 0, 0])
    >>> step = forms.mass(d, c, w) + 0.1 * forms.advection(d, v, c, w)
    >>> sorted({integral.integral_type() for integral in step.integrals()})
    ['cell', 'exterior_facet', 'interior_facet']
"""

from dataclasses import dataclass

from mpi4py import MPI  # noqa: F401
import basix.ufl
import dolfinx
import ufl
from ufl import avg, dot, grad, jump
from ufl.core.expr import Expr

from voxel_dg.discretisation.basis import data_points, mobility_points, potential_points
from voxel_dg.discretisation.parts import SEAM_PENALTY
from voxel_dg.physics.energy import DOUBLE_WELL, Potential, value_of
from voxel_dg.physics.velocity import STAGNANT, UPWIND_STEEPNESS

type Scalar = Expr | float


def legendre_space(mesh: dolfinx.mesh.Mesh, degree: int) -> dolfinx.fem.FunctionSpace:
    """Discontinuous polynomials of total degree `degree`, in an orthonormal basis."""
    element = basix.ufl.element(
        "DPC", "hexahedron", degree, dpc_variant=basix.DPCVariant.legendre, discontinuous=True
    )
    return dolfinx.fem.functionspace(mesh, element)


@dataclass(frozen=True)
class Discretisation:
    """What every term needs to know.

    Attributes:
        mesh: Of voxels.
        degree: Of the polynomials in a cell.
        h: The edge of a voxel.
        speed: A typical one, which scales the upwinding.
        energy: The free energy.
        outlet: The side of the box on which nothing is injected: 1, 3 or 5 for the high end of x,
            y or z. A backflow there brings in the c that lies at the face.
    """

    mesh: dolfinx.mesh.Mesh
    degree: int
    h: Scalar
    speed: Scalar = 1.0
    energy: Potential = DOUBLE_WELL
    outlet: int | None = None

    @property
    def n(self) -> Expr:
        return ufl.FacetNormal(self.mesh)

    @property
    def sigma(self) -> float:
        """The penalty on interior faces."""
        return 2.0**self.degree

    @property
    def sigma_inflow(self) -> float:
        """The penalty on inflow faces, where 2^p leaves the form indefinite from p = 2 on."""
        return self.sigma if self.degree < 2 else max(self.sigma, (self.degree + 1) ** 2)

    def measure(self, kind: str, points: int | None = None) -> ufl.Measure:
        """`dx`, `dS` or `ds` with this many Gauss points an axis; by default, p + 1."""
        exact_to = 2 * (points or self.degree + 1) - 1
        return ufl.Measure(kind, domain=self.mesh, metadata={"quadrature_degree": exact_to})


def mobility(c: Expr, beta: Scalar) -> Expr:
    """M = max(1 - beta c², 0)."""
    return ufl.max_value(1 - beta * c**2, 0)


def mass(d: Discretisation, c: Expr, w: Expr) -> ufl.Form:
    """(c, w)."""
    return c * w * d.measure("dx")


def cubic(d: Discretisation, c: Expr, w: Expr) -> ufl.Form:
    """The derivative of the free energy's convex part, times w: (c³, w) for the double well."""
    return (
        value_of(d.energy.convex_derivative(1), c) * w * d.measure("dx", potential_points(d.degree))
    )


def concave(d: Discretisation, c: Expr, w: Expr) -> ufl.Form:
    """The derivative of the free energy's concave part, times w: -(c, w) for the double well."""
    return -d.energy.concavity * mass(d, c, w)


def diffusion_cells(d: Discretisation, z: Expr, c: Expr, w: Expr) -> ufl.Form:
    """(z grad c, grad w), cell by cell."""
    return z * dot(grad(c), grad(w)) * d.measure("dx", mobility_points(d.degree))


def diffusion_faces(d: Discretisation, z: Expr, c: Expr, w: Expr) -> ufl.Form:
    """-{z grad c·n}[w] - {z grad w·n}[c] + sigma/h [c][w]; at degree 0, {z}[c][w]/h.

    The penalty is not weighted by z: where z vanishes, that would be ill-posed.
    """
    dS = d.measure("dS", mobility_points(d.degree))
    if d.degree == 0:
        return avg(z) / d.h * jump(c) * jump(w) * dS
    consistency = dot(avg(z * grad(c)), jump(w, d.n)) + dot(avg(z * grad(w)), jump(c, d.n))
    return (d.sigma / d.h * jump(c) * jump(w) - consistency) * dS


def diffusion(d: Discretisation, z: Expr, c: Expr, w: Expr) -> ufl.Form:
    """a(z; c, w): symmetric interior penalty for -div(z grad c), or finite volumes."""
    faces = diffusion_faces(d, z, c, w)
    return diffusion_cells(d, z, c, w) + faces if d.degree else faces


def mixed_diffusion(d: Discretisation, fine: Expr, c: Expr, w: Expr) -> ufl.Form:
    """a(1; c, w), where `fine` is 1 in the cells of degree 1 and 0 in those with no slopes.

    Between unlike cells, the flux is that from the face's mean to the centre of the coarse cell.
    """
    both, neither = fine("+") * fine("-"), (1 - fine("+")) * (1 - fine("-"))
    one, along = ufl.as_ufl(1.0), ufl.Identity(3) - ufl.outer(d.n("+"), d.n("+"))
    # The product of the face means, from that of two linear functions.
    means = jump(c) * jump(w) - d.h**2 / 12 * dot(along * jump(grad(c)), jump(grad(w)))
    two_point = (neither + SEAM_PENALTY * (1 - both - neither)) / d.h * means
    (dg,) = diffusion_faces(d, one, c, w).integrals()
    faces = dg.reconstruct(integrand=both * dg.integrand() + two_point)
    return diffusion_cells(d, one, c, w) + ufl.Form([faces])


def _injected(d: Discretisation, v: Expr) -> Expr:
    """The speed at which the injected fluid enters a boundary face."""
    inward = -ufl.min_value(dot(v, d.n), 0)
    if d.outlet is None:
        return inward
    return ufl.conditional(ufl.gt(d.n[d.outlet // 2], 0.5), 0.0, inward)


def _on_inflow(d: Discretisation, v: Expr) -> Expr:
    return ufl.conditional(ufl.gt(_injected(d, v), STAGNANT * d.speed), 1.0, 0.0)


def nitsche(d: Discretisation, v: Expr, c: Expr, w: Expr) -> ufl.Form:
    """b(c, w) = -(grad c·n) w - (grad w·n) c + sigma/h c w, where fluid is injected."""
    consistency = dot(grad(c), d.n) * w + dot(grad(w), d.n) * c
    return _on_inflow(d, v) * (d.sigma_inflow / d.h * c * w - consistency) * d.measure("ds")


def nitsche_data(d: Discretisation, v: Expr, c_in: Scalar, w: Expr) -> ufl.Form:
    """d(w) = -(grad w·n) c_in + sigma/h c_in w, where fluid is injected."""
    ds = d.measure("ds", data_points(d.degree))
    return _on_inflow(d, v) * c_in * (d.sigma_inflow / d.h * w - dot(grad(w), d.n)) * ds


def advection_cells(d: Discretisation, v: Expr, c: Expr, w: Expr) -> ufl.Form:
    """-(c v, grad w), cell by cell."""
    return -c * dot(v, grad(w)) * d.measure("dx")


def advection_faces(d: Discretisation, v: Expr, c: Expr, w: Expr) -> ufl.Form:
    """c_up {v·n} [w], with c_up blended by a sigmoid of {v·n} over the typical speed."""
    flux = dot(avg(v), d.n("+"))
    share = (1 + ufl.tanh(UPWIND_STEEPNESS / 2 * flux / d.speed)) / 2
    return (share * c("+") + (1 - share) * c("-")) * flux * jump(w) * d.measure("dS")


def advection_outflow(d: Discretisation, v: Expr, c: Expr, w: Expr) -> ufl.Form:
    """c v·n w, where v·n > 0 and on the whole outlet."""
    return (dot(v, d.n) + _injected(d, v)) * c * w * d.measure("ds")


def advection(d: Discretisation, v: Expr, c: Expr, w: Expr) -> ufl.Form:
    """a_adv(c, w): upwinded div(v c)."""
    faces = advection_faces(d, v, c, w) + advection_outflow(d, v, c, w)
    return advection_cells(d, v, c, w) + faces if d.degree else faces


def advection_data(d: Discretisation, v: Expr, c_in: Scalar, w: Expr) -> ufl.Form:
    """b_adv(w) = -c_in v·n w, where fluid is injected."""
    return _injected(d, v) * c_in * w * d.measure("ds", data_points(d.degree))


def carrying(d: Discretisation, v: Expr, c: Expr, w: Expr) -> ufl.Form:
    """(v·grad c, w) with the mean of w on faces. With mu for w, it is the capillary force on v."""
    faces = -dot(avg(v), jump(c, d.n)) * avg(w) * d.measure("dS")
    return dot(v, grad(c)) * w * d.measure("dx") + faces if d.degree else faces


def buoyancy(d: Discretisation, excess_weight: Expr, height: Expr, w: Expr) -> ufl.Form:
    """(-excess_weight·height / 2, w): what gravity adds to mu.

    `excess_weight` is the vector density × g of c = +1 less that of c = -1, over the capillarity.
    `height` is the position from any fixed point, in voxels.
    """
    return -dot(excess_weight, height) / 2 * w * d.measure("dx")


def source(d: Discretisation, f: Scalar, w: Expr) -> ufl.Form:
    """(f, w)."""
    return f * w * d.measure("dx", data_points(d.degree))


def neumann(d: Discretisation, flux: Expr, w: Expr, v: Expr | None = None) -> ufl.Form:
    """flux·n w on the boundary; with a velocity, only where it does not flow in."""
    where = 1.0 if v is None else 1 - _on_inflow(d, v)
    return where * dot(flux, d.n) * w * d.measure("ds", data_points(d.degree))


def _clip(c: Expr) -> Expr:
    return ufl.max_value(ufl.min_value(c, 1), -1)


def wetting(d: Discretisation, g: Expr, c: Expr, w: Expr) -> ufl.Form:
    """f_w'(c) w = -g (1 - c²) w on walls, and zero beyond c = ±1.

    g = sqrt(kappa/2) cos(theta), over the staircase factor; it is zero on open faces.
    """
    return -g * (1 - _clip(c) ** 2) * w * d.measure("ds", potential_points(d.degree))


def wetting_stabiliser(d: Discretisation, g: Expr, change: Expr, w: Expr) -> ufl.Form:
    """|g| (c - c_old) w: half the largest |f_w''|, so that a lagged f_w' lowers the energy."""
    return abs(g) * change * w * d.measure("ds", potential_points(d.degree))


def chemical_energy(d: Discretisation, c: Expr) -> ufl.Form:
    """The integral of the free energy: (c² - 1)² / 4 for the double well."""
    return value_of(d.energy.density, c) * d.measure("dx", potential_points(d.degree))


def gradient_energy(d: Discretisation, kappa: Scalar, c: Expr) -> ufl.Form:
    """kappa/2 a(1; c, c)."""
    return kappa / 2 * diffusion(d, ufl.as_ufl(1.0), c, c)


def wall_energy(d: Discretisation, g: Expr, c: Expr) -> ufl.Form:
    """The integral over the walls of f_w = -g (c - c³/3), constant beyond c = ±1."""
    return -g * (_clip(c) - _clip(c) ** 3 / 3) * d.measure("ds", potential_points(d.degree))
