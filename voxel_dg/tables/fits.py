"""The curves that reservoir simulators take, fitted by least squares to the levels of a branch.

With S = (Sw - Swi) / (1 - Swi - Sor), water follows f(S) and oil f(1 - S), each times the highest
value that was computed for it.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from voxel_dg.results.scal_record import Record, column

FLUIDS = ("water", "oil")
_BOUNDS = (0.1, 20.0)  # of an exponent or of E: the range that simulators accept
_LEAST_RANGE = 1e-3  # of the saturation in a branch that is worth a fit
_POOR = 0.1  # a fit's root mean square misfit, over its end point
_WIDEST_GAP = 0.4  # between its points, over the range of saturation

type Fit = dict[str, float]
type BranchFits = dict[str, Any]


def corey(s: NDArray, n: float) -> NDArray:
    """S^n."""
    return s**n


def let(s: NDArray, low: float, elevation: float, top: float) -> NDArray:
    """S^L / (S^L + E (1 - S)^T), of Lomeland, Ebeltoft and Thomas."""
    return s**low / (s**low + elevation * (1 - s) ** top)


class Model(NamedTuple):
    """`start` has a first guess of each parameter, and `plausible` the range of some."""

    title: str
    shape: Callable[..., NDArray]
    start: dict[str, float]
    plausible: dict[str, tuple[float, float]]


MODELS = {
    "corey": Model("Corey", corey, {"n": 2}, {"n": (0.8, 10)}),
    "let": Model("LET", let, {"L": 2, "E": 1, "T": 2}, {"L": (0.5, 12), "T": (0.3, 12)}),
}


def of_record(record: Record) -> dict[str, BranchFits]:
    """The fits of each branch of the outer loop whose transport is solved."""
    found = {}
    for name in ("drainage", "imbibition", "second_drainage"):
        rows = record.rows_of(getattr(record, name))
        if rows and all(row.solved for row in rows):
            names = ("water", "kr_water", "kr_oil", "resistivity_index")
            water, kr_water, kr_oil, index = (column(rows, name) for name in names)
            highest = {"drainage": 1.0, "imbibition": water[-1]}.get(name, water.max())
            found[name] = of_branch(water, kr_water, kr_oil, index, highest)
    return found


def of_branch(
    water: NDArray, kr_water: NDArray, kr_oil: NDArray, resistivity: NDArray, highest: float
) -> BranchFits:
    """The fits of one branch, which ends at the water saturation `highest`. NaN is left out."""
    lowest = water.min()
    if highest - lowest < _LEAST_RANGE:
        return {}
    s = ((water - lowest) / (highest - lowest)).clip(0, 1)
    found: BranchFits = {"swi": float(lowest), "sor": float(1 - highest)}
    for name, model in MODELS.items():
        found[name] = {"water": _fit(model, s, kr_water), "oil": _fit(model, 1 - s, kr_oil)}
    found["archie_n"] = archie_exponent(water, resistivity)
    found["flags"] = {
        name: {fluid: _flag(model, found[name][fluid], s) for fluid in FLUIDS}
        for name, model in MODELS.items()
    }
    return found


def fitted(branch: BranchFits, model: str, fluid: str, water: NDArray) -> NDArray | None:
    """A fit's relative permeability at these saturations, if there is that fit."""
    fit = branch.get(model, {}).get(fluid)
    if fit is None:
        return None
    s = ((water - branch["swi"]) / (1 - branch["sor"] - branch["swi"])).clip(0, 1)
    parameters = [fit[name] for name in MODELS[model].start]
    return fit["end_point"] * MODELS[model].shape(s if fluid == "water" else 1 - s, *parameters)


class Flag(NamedTuple):
    """A fit that should not be used, and why."""

    branch: str
    model: str
    fluid: str
    cause: str


def flags(fits: dict[str, BranchFits]) -> Iterator[Flag]:
    for branch, found in fits.items():
        for model, causes in found.get("flags", {}).items():
            yield from (Flag(branch, model, *item) for item in causes.items() if item[1])


def archie_exponent(water: NDArray, resistivity: NDArray) -> float | None:
    """The n of resistivity index = Sw^-n, by least squares on the logarithms."""
    known = np.isfinite(resistivity) & (water > 0) & (water < 1 - _LEAST_RANGE)
    x = np.log(water[known])
    y = np.log(resistivity[known])
    return float(-(x @ y) / (x @ x)) if known.any() else None


def _fit(model: Model, s: NDArray, kr: NDArray) -> Fit | None:
    """None unless the fluid flows at more saturations than the model has parameters."""
    from scipy.optimize import least_squares

    if np.isnan(kr).any() or len(np.unique(s[kr > 0].round(3))) <= len(model.start):
        return None
    end = float(kr.max())
    start = list(model.start.values())
    best = least_squares(lambda p: model.shape(s, *p) - kr / end, start, bounds=_BOUNDS)
    misfit = end * float(np.sqrt(np.mean(best.fun**2)))
    parameters = dict(zip(model.start, best.x.tolist(), strict=True))
    return {"end_point": end, **parameters, "rms": misfit}


def _flag(model: Model, fit: Fit | None, s: NDArray) -> str | None:
    if fit is None:
        return None
    for name, (least, most) in model.plausible.items():
        if not least <= fit[name] <= most:
            return f"absurd: {name} = {fit[name]:.3g} is outside {least:g} to {most:g}"
    if (share := fit["rms"] / fit["end_point"]) > _POOR:
        return f"poor: it misses the points by {share:.0%} of the end point"
    if (gap := np.diff(np.sort(s), append=1).max()) > _WIDEST_GAP:
        return f"poor: {gap:.0%} of its range has no point"
    return None
