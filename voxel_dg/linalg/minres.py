"""MINRES in single precision, which refines a solution that is held in double precision.

PETSc's keeps its vectors in double precision, and takes a pass for each operation on them.
This one keeps four in single precision, and updates them together.
The recurrences are those of Paige and Saunders.

What callers want is the Lagrangian L = 2 b·x - x·K x, a flux or a current. Its error is r·K⁻¹ r
for the residual r, which is about r·M r, so the iteration follows L and stops on that.
"""

import math
from collections.abc import Callable
from typing import Protocol

from mpi4py import MPI
import numpy as np
from numpy.typing import NDArray

from voxel_dg.base.errors import SolverError
from voxel_dg.linalg.compiling import kernel

_MAX_ITERATIONS = 3000
# In single precision the true residual follows the recurrence down to about 1e-6 of its start.
_REDUCTION_PER_ROUND = 1e-5
_AGREEMENT = 0.1


class System(Protocol):
    """Symmetric equations K x = b, with a definite preconditioner M. Dots are this rank's."""

    comm: MPI.Comm

    def work(self, x: NDArray) -> float:
        """b · x."""

    def residual(self, x: NDArray, out: NDArray) -> None:
        """out = b - K x."""

    def multiply(self, z: NDArray, scale: float, keep: float, out: NDArray) -> float:
        """out = scale K z + keep out. Returns z · out."""

    def precondition(self, r: NDArray) -> tuple[NDArray, float]:
        """M r, with ghost rows, in an array that the next call overwrites; and r · M r."""


@kernel
def _advance(
    factors: NDArray, z: NDArray, r: NDArray, new: NDArray, w: NDArray, old: NDArray, x: NDArray
) -> None:
    """Finish the next Lanczos vector, put the next direction in `old`, and step along `w`."""
    of_r, of_z, of_w, of_old, step = factors[0], factors[1], factors[2], factors[3], factors[4]
    for k in range(len(r)):
        new[k] -= of_r * r[k]
    for k in range(len(r)):
        old[k] = of_z * z[k] - of_w * w[k] - of_old * old[k]
        x[k] += step * w[k]


@kernel
def dot(a: NDArray, b: NDArray) -> float:
    """a · b over the length of a, in double precision."""
    total = 0.0
    for k in range(len(a)):
        total += np.float64(a[k]) * b[k]
    return total


def minres(
    system: System, x: NDArray, goal: Callable[[float], float], size: int
) -> tuple[float, int]:
    """Improve the first `size` rows of x until r · M r is at most `goal(L)`.

    Returns the Lagrangian L and the number of iterations.
    """
    r = np.zeros((size, *x.shape[1:]), np.float32)
    iterations, lanczos = 0, None
    while True:
        system.residual(x, r)
        value = system.comm.allreduce(system.work(x) + dot(r.ravel(), x.ravel()))
        if lanczos and lanczos.confirmed(value, goal(value)):
            return value, iterations
        z, square = system.precondition(r)
        square = system.comm.allreduce(square)
        if 0 <= square <= goal(value):
            return value, iterations
        if not square > 0 or iterations >= _MAX_ITERATIONS:
            raise SolverError(f"the flow did not converge in {iterations} iterations")
        lanczos = _Lanczos(math.sqrt(square), value, _MAX_ITERATIONS - iterations)
        _round(system, x[:size], r, z, lanczos, goal)
        iterations += lanczos.steps


class _Lanczos:
    """The small side of one round: the tridiagonal matrix, its rotations, and the Lagrangian.

    Attributes:
        beta: The norm of the newest Lanczos vector.
        remainder: That of the residual.
        step: The multiple of the newest direction that is still to be added to x.
    """

    def __init__(self, norm: float, value: float, limit: int) -> None:
        self.beta = self.remainder = self._first = norm
        self.steps, self._limit, self._start = 0, limit, value
        self.keep = self.step = self._lower = self._epsilon = 0.0
        self._cosine, self._sine = -1.0, 0.0
        self._gamma = self._older_gamma = 1.0
        # In the basis of the Lanczos vectors: the matrix, two directions, and the change in x.
        self._alphas, self._betas, self._w, self._older_w, self._y = np.zeros((5, limit))

    def unfinished(self, goal: Callable[[float], float]) -> bool:
        reachable = (_REDUCTION_PER_ROUND * self._first) ** 2
        wanted = max(goal(self.value), reachable)
        return self.steps < self._limit and self.remainder**2 > wanted

    def confirmed(self, value: float, goal: float) -> bool:
        """Whether the goal is met, and the true Lagrangian shows that the recurrences held."""
        return self.remainder**2 <= goal and abs(value - self.value) <= _AGREEMENT * goal

    @property
    def value(self) -> float:
        """The Lagrangian of the present iterate."""
        n = max(self.steps, 1)
        y = self._y[:n]
        energy = self._alphas[:n] @ y**2 + 2 * self._betas[: n - 1] @ (y[:-1] * y[1:])
        return self._start + 2 * self._first * y[0] - energy

    def take_alpha(self, alpha: float) -> NDArray[np.float32]:
        """Returns the factors of `_advance`."""
        self._alphas[self.steps] = alpha
        delta = self._cosine * self._lower + self._sine * alpha
        self._diagonal = self._sine * self._lower - self._cosine * alpha
        of_w, of_old = delta / self._gamma, self._epsilon / self._older_gamma
        self._w, self._older_w = -of_w * self._w - of_old * self._older_w, self._w
        self._w[self.steps] = 1
        return np.array([alpha / self.beta, 1 / self.beta, of_w, of_old, self.step], np.float32)

    def take_beta(self, beta: float) -> None:
        self._betas[self.steps] = beta
        self.keep, self.beta = -beta / self.beta, beta
        self._epsilon, self._lower = self._sine * beta, -self._cosine * beta
        self._older_gamma, self._gamma = self._gamma, math.hypot(self._diagonal, beta)
        if not self._gamma > 0:
            raise SolverError("the iteration for the flow broke down")
        self._cosine, self._sine = self._diagonal / self._gamma, beta / self._gamma
        self.step = self._cosine * self.remainder / self._gamma
        self.remainder *= self._sine
        self._y += self.step * self._w
        self.steps += 1


def _round(
    system: System,
    x: NDArray,
    r: NDArray,
    z: NDArray,
    lanczos: _Lanczos,
    goal: Callable[[float], float],
) -> None:
    """Iterate from a residual r and z = M r, as far as single precision reaches.

    The Lanczos vectors are stored times their norms beta, and the directions times gamma.
    """
    previous, w, older_w = (np.zeros(r.shape, r.dtype) for _ in range(3))
    while lanczos.unfinished(goal):
        product = system.multiply(z, 1 / lanczos.beta, lanczos.keep, previous)
        factors = lanczos.take_alpha(system.comm.allreduce(product) / lanczos.beta)
        _advance(factors, *(v.ravel() for v in (z, r, previous, w, older_w, x)))
        r, previous = previous, r
        w, older_w = older_w, w
        z, square = system.precondition(r)
        lanczos.take_beta(math.sqrt(max(system.comm.allreduce(square), 0.0)))
    w *= lanczos.step
    x += w
