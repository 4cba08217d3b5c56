"""The residual saturation, how well an image gives it, and Land's constant."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from voxel_dg.results.scal_record import Names, Record, Row

#: Simulators take a relative permeability up to this for zero (TOLCRIT).
IMMOBILE = 1e-6
#: An image gives no residual if its bracket is wider than this.
WIDEST_BRACKET = 0.1
#: Nor if one ganglion fills more than this of its pores.
LARGEST_GANGLION = 0.35
_NO_OIL = 1e-6
_LEAST_RESIDUAL = 0.01  # Land's constant of a smaller one is mostly noise


class Bracket(NamedTuple):
    """Two oil saturations, between which the residual of a large sample lies.

    Oil that no longer spans a sample cannot flow through it, but some still leaves by the inlet.
    In a large sample little would. The low end fails in a sample so small that the snap-off of one
    neck traps nearly all of its oil.

    Attributes:
        low: What is left at the end of imbibition.
        high: Where the oil stopped spanning the averaged layers.
        ganglion: The part of `low` that the largest ganglion holds.
    """

    low: float
    high: float
    ganglion: float

    @property
    def is_reliable(self) -> bool:
        return self.high - self.low <= WIDEST_BRACKET and self.ganglion <= LARGEST_GANGLION

    def doubt(self, names: Names) -> str:
        """Why one that is not reliable gives no residual."""
        cause = (
            f"it lies between {self.low:z.3f}, where imbibition ends, and {self.high:z.3f}, where "
            f"the {names.oil} stops spanning the sample"
        )
        if self.high - self.low <= WIDEST_BRACKET:
            cause = (
                f"one ganglion holds {self.ganglion:.2f} of the {self.low:.3f} that is left, and "
                "a large sample may trap far less"
            )
        return (
            f"the image is too small to give a residual {names.oil} saturation: {cause}; "
            "use a larger image"
        )


def bracket(record: Record) -> Bracket | None:
    """None without an imbibition, or if its rows do not tell whether the oil spans."""
    rows = record.rows_of(record.imbibition)
    spans = [_spans(row) for row in rows]
    if not rows or None in spans:
        return None
    last = max((index for index, spanning in enumerate(spans) if spanning), default=-1)
    cut = rows[min(last + 1, len(rows) - 1)]
    residual = rows[-1].oil
    return Bracket(residual, max(cut.oil, residual), residual * _largest_share(record))


def _largest_share(record: Record) -> float:
    """Of the trapped oil, in one ganglion."""
    bodies = record.facts.trapped_bodies
    if not (bodies and bodies.voxels):
        return 0.0
    return max(bodies.voxels) / float(np.dot(bodies.voxels, bodies.count))


def _spans(row: Row) -> bool | None:
    return row.oil_spans if row.kr_oil is None else row.kr_oil > IMMOBILE


def land(initial: NDArray, constant: float) -> NDArray:
    """Land's residual saturation, initial / (1 + C initial)."""
    return initial / (1 + constant * initial)


class LandFit(NamedTuple):
    """Land's constant by least squares on the residuals, and that of each point alone."""

    constant: float
    each: NDArray


def fit_land(initial: NDArray, residual: NDArray) -> LandFit | None:
    """None if no oil is trapped. Of several points, those that trap next to none have no `each`."""
    trapped = (initial > _NO_OIL) & (residual > _NO_OIL)
    each = 1 / residual[trapped] - 1 / initial[trapped]
    if not trapped.any():
        return None
    if np.count_nonzero(initial > _NO_OIL) == 1:
        return LandFit(float(each[0]), each)
    from scipy.optimize import least_squares

    start = max(float(np.median(each)), 0.0)
    best = least_squares(lambda c: land(initial, c[0]) - residual, [start], bounds=(-0.99, np.inf))
    return LandFit(float(best.x[0]), each[residual[trapped] >= _LEAST_RESIDUAL])
