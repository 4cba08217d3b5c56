"""The free energy of the mixture, from which both the UFL forms and the kernels take theirs."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

from numpy.polynomial.polynomial import polyadd, polyder

if TYPE_CHECKING:
    from voxel_dg.physics.formula import Formula

type Coefficients = tuple[float, ...]
#: A function of c: a polynomial, from the constant upward, or a user's formula.
type Pointwise = Coefficients | Formula


class Potential(Protocol):
    """A `FreeEnergy`, or a user's `own.OwnEnergy`."""

    @property
    def density(self) -> Pointwise: ...
    @property
    def concavity(self) -> float: ...
    def convex_derivative(self, order: int) -> Pointwise: ...


@dataclass(frozen=True)
class FreeEnergy:
    """The potential Phi(c), a polynomial, split into a convex part and -concavity c² / 2.

    Attributes:
        density: The coefficients of Phi, from the constant upward. Quadrature is exact up to c⁴.
        concavity: At least the largest -Phi''. The splitting scheme lags this part.
    """

    density: Coefficients
    concavity: float

    def convex_derivative(self, order: int) -> Coefficients:
        """The coefficients of a derivative of the convex part."""
        convex = polyadd(self.density, (0, 0, self.concavity / 2))
        return tuple(map(float, polyder(convex, order)))


#: (c² - 1)² / 4.
DOUBLE_WELL = FreeEnergy(density=(0.25, 0.0, -0.5, 0.0, 0.25), concavity=1.0)
# The least |c| of a bulk phase, at mu = 1/3. It stops being a phase at 0.577, where mu = 0.385.
_DEEPEST = 0.742227
#: That of a drop of radius 5 at the default kappa, which is as small as the interface is wide.
HIGHEST_TILT = 0.272


def tilted_well(tilt: float) -> FreeEnergy:
    """(c² - 1)² / 4 + tilt (c³ - c) / 2, in which the pure phases have mu = tilt."""
    return FreeEnergy((0.25, -tilt / 2, -0.5, tilt / 2, 0.25), concavity=1 + 0.75 * tilt**2)


def highest_potential(beta: float) -> float:
    """The largest mu that a meniscus may raise in the double well, with M = max(1 - beta c², 0).

    mu shifts the bulk from -1 towards zero. Above beta = 1 the bulk has no mobility until it
    reaches -1 / sqrt(beta), and from there on the other fluid seeps through it.
    """
    if not 1 < beta < _DEEPEST**-2:
        return _DEEPEST * (1 - _DEEPEST**2)
    return (1 - 1 / beta) / math.sqrt(beta)


def polynomial(coefficients: Coefficients, c: Any) -> Any:
    """Its value by Horner's rule, for a number, an array or a UFL expression."""
    value = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        value = value * c + coefficient if coefficient else value * c
    return value


def value_of(f: Pointwise, c: Any) -> Any:
    """f at an array or a UFL expression."""
    return polynomial(f, c) if isinstance(f, tuple) else f(c)
