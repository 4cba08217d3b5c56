"""How far another run's curves, or a laboratory's, lie from those of an analysis."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from voxel_dg.measured.curves import MERCURY, PRESSURES, Series
from voxel_dg.results.scal_record import Record, column
from voxel_dg.tables.findings import trapping_points
from voxel_dg.tables.trapping import fit_land, land

BRANCHES = ("drainage", "imbibition", "second_drainage")
_REACH = 0.01  # of saturation, by which a point may lie beyond our curve and still be compared
_SAME = 1e-9  # the relative difference of two pressures that are equal


@dataclass(frozen=True)
class Curves:
    """The series of one run or one laboratory's file."""

    name: str
    series: list[Series]

    def of(self, quantity: str, branch: str | None = None) -> list[Series]:
        """Series that do not say their branch count for each."""
        return [
            series
            for series in self.series
            if series.quantity == quantity and (not branch or series.branch in (branch, None))
        ]

    def for_fluids(self, tension: float, cosine: float) -> "Curves":
        """With mercury's pressures, and those over a tension, as those of these fluids."""
        converted = [
            replace(
                series,
                quantity="pressure",
                values=series.pascals(tension, cosine),
                branch=series.branch or _usual_branch(series),
            )
            if series.quantity in PRESSURES
            else series
            for series in self.series
        ]
        return Curves(self.name, converted)


def _usual_branch(series: Series) -> str | None:
    return "drainage" if series.quantity == "mercury_pressure" else None


def curves_of(name: str, record: Record, mercury_tension: float | None = None) -> Curves:
    """Those of the outer loop. The pressures of a mercury injection become the usual mercury's."""
    found = []
    for branch in BRANCHES:
        rows = record.rows_of(getattr(record, branch))
        water = column(rows, "water")
        columns = {name: column(rows, name) for name in ("kr_water", "kr_oil", "resistivity_index")}
        pascals = column(rows, "applied_pressure_pa")
        if record.facts.voxel_size is None:
            columns["pressure_scaled"] = column(rows, "applied_pressure_scaled")
        elif mercury_tension:
            columns["mercury_pressure"] = pascals * MERCURY / mercury_tension / record.facts.cosine
        else:
            columns["pressure"] = pascals
        for quantity, values in columns.items():
            if (known := np.isfinite(values)).any():
                found.append(Series(quantity, water[known], values[known], branch))
    if record.trapping():
        found.append(Series("residual_oil", *trapping_points(record)))
    return Curves(name, found)


class Distance(NamedTuple):
    """The root mean square difference between a series and our curve, at the series' points.

    For a pressure it is the difference in saturation at the same pressure. For the resistivity
    index it is that of the logarithms to base ten. Residuals are compared with Land's fit to ours.

    Attributes:
        branch: Of our curve.
        compared: How many of the points lie within the range of our curve.
        rms: None if there are none.
    """

    series: Series
    branch: str | None
    compared: int
    rms: float | None


def distances(ours: Curves, theirs: Curves) -> Iterator[Distance]:
    """For each of their series and each of our curves that it may be of."""
    for series in theirs.series:
        curves = ours.of(series.quantity, series.branch)
        if not curves:
            yield Distance(series, series.branch, 0, None)
        for curve in curves:
            differences = _differences(curve, series)
            rms = float(np.sqrt(np.mean(differences**2))) if len(differences) else None
            yield Distance(series, curve.branch, len(differences), rms)


def _differences(curve: Series, points: Series) -> NDArray:
    if curve.quantity == "residual_oil":
        fit = fit_land(curve.saturation, curve.values)
        return points.values - (land(points.saturation, fit.constant) if fit else 0)
    water = np.sort(curve.saturation)
    if curve.quantity.startswith("pressure"):
        rising = np.sort(curve.values)
        inside = (points.values >= min(rising[0], 0)) & (points.values <= rising[-1])
        # Within a jump, one pressure has a range of saturations.
        sides = [points.values + side * _SAME * abs(points.values) for side in (1, -1)]
        least, most = (np.interp(pressures, rising, water[::-1]) for pressures in sides)
        return (points.saturation - points.saturation.clip(least, most))[inside]
    inside = (points.saturation >= water[0] - _REACH) & (
        points.saturation.clip(max=1) <= water[-1] + _REACH
    )
    ours = curve.values[np.argsort(curve.saturation, kind="stable")]
    theirs = points.values
    if curve.quantity == "resistivity_index":
        ours = np.log10(ours)
        theirs = np.log10(theirs)
    return (theirs - np.interp(points.saturation, water, ours))[inside]
