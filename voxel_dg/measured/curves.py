"""The curves that a laboratory's file holds."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from voxel_dg.base.errors import InputError

#: Tension times the cosine of the angle, in N/m, for mercury's usual 480 mN/m and 140 degrees.
MERCURY = 0.480 * math.cos(math.radians(40))
PRESSURES = ("pressure", "mercury_pressure", "pressure_over_tension")
_FULL = 0.995  # a measured saturation above this is taken for one
_LOOP = 0.1  # a saturation that rises by this as the pressure does is not of one branch


@dataclass(frozen=True)
class Series:
    """The points of one quantity, from one plug and one branch, in the file's order.

    Attributes:
        quantity: "pressure" or "mercury_pressure" in Pa, "pressure_over_tension" in 1/m,
            "kr_water", "kr_oil", "resistivity_index" or "residual_oil".
        saturation: Of the wetting fluid. For "residual_oil", the other fluid's initial one.
        branch: "drainage", "imbibition", "second_drainage", or None if the file does not say.
        label: The plug or experiment, if the file names it.
    """

    quantity: str
    saturation: NDArray
    values: NDArray
    branch: str | None = None
    label: str = ""

    def pascals(self, tension: float, cosine: float) -> NDArray:
        """A pressure for fluids of this tension and angle. A plain one is taken to be theirs."""
        scales = {"mercury_pressure": tension * cosine / MERCURY, "pressure_over_tension": tension}
        return self.values * scales.get(self.quantity, 1.0)


@dataclass(frozen=True)
class Measured:
    """What `read_measured` returns. `unused` has the headings of the columns that it left out."""

    path: Path
    series: list[Series]
    unused: list[str]

    def of(self, *quantities: str, branch: str | None = None) -> list[Series]:
        """The series of these quantities. With `branch`, those that are not of another."""
        return [
            series
            for series in self.series
            if series.quantity in quantities and (not branch or series.branch in (branch, None))
        ]

    def drainage_curve(self, tension: float, cosine: float) -> tuple[NDArray, NDArray]:
        """Rising pressures in Pa, from the entry pressure on, and falling water saturations.

        Several plugs are averaged at each pressure. Beyond its points, each stays level.
        """
        plugs = [
            self._monotonic(series, series.pascals(tension, cosine))
            for series in self.of(*PRESSURES, branch="drainage")
            if (series.values > 0).any()
        ]
        pressures = np.unique(np.concatenate([[], *(points[0] for points in plugs)]))
        if len(pressures) < 2:
            raise InputError(
                f"{self.path} has no capillary pressure curve of drainage; "
                'it needs columns such as "Sw" and "Pc (kPa)", and two pressures above zero'
            )
        each = [np.interp(np.log(pressures), np.log(own), water) for own, water in plugs]
        water = np.mean(each, axis=0)
        entry = min(max(np.count_nonzero(water > _FULL) - 1, 0), len(water) - 2)
        return pressures[entry:], water[entry:]

    def _monotonic(self, series: Series, pascals: NDArray) -> tuple[NDArray, NDArray]:
        order = np.lexsort((-series.saturation, pascals))
        order = order[pascals[order] > 0]
        water = series.saturation[order].clip(0, 1)
        falling = np.minimum.accumulate(water)
        if (water - falling).max() > _LOOP:
            raise InputError(
                f"in {self.path}, the saturation does not fall as the pressure rises; if it holds "
                'several plugs or branches, name them in a column "plug" or "direction"'
            )
        return pascals[order], falling
