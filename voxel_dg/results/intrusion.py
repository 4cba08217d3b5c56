"""A mercury injection curve, and what is read from it: throat sizes and Thomeer's hyperbola."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from voxel_dg.results.scal_record import Record, column

PSI = 6894.757293168  # Pa
#: The columns of mercury.csv.
COLUMNS = ("pressure_pa", "mercury_saturation", "throat_diameter_m", "pressure_psi", "step")
_BINS_PER_DECADE = 10
_STARTS = (0.05, 0.3, 0.6)  # shares of the intrusion at whose pressures a fit may begin
_PARAMETERS = 3  # of one hyperbola


@dataclass(frozen=True)
class Thomeer:
    """One pore system: bulk volume filled = bulk_volume exp(-G / log10(P / entry)).

    Attributes:
        entry_pressure_pa: Where mercury starts to enter.
        geometrical_factor: G, which is small where the throats are alike.
        bulk_volume: The share of the bulk that it would fill at an infinite pressure.
    """

    entry_pressure_pa: float
    geometrical_factor: float
    bulk_volume: float

    def filled(self, pressures: NDArray) -> NDArray:
        """The share of the bulk volume that mercury fills at these pressures in Pa."""
        decades = np.log10(pressures / self.entry_pressure_pa).clip(1e-12)
        return self.bulk_volume * np.exp(-self.geometrical_factor / decades)


@dataclass(frozen=True)
class Intrusion:
    """The rows of a mercury injection that have a pressure above zero.

    Attributes:
        mercury_saturation: Of all the pore volume that reaches a face, in the averaged layers.
        throat_diameter_m: Washburn's: -4 tension cos(angle) / pressure.
        porosity: The total one.
    """

    step: NDArray
    pressure_pa: NDArray
    mercury_saturation: NDArray
    throat_diameter_m: NDArray
    porosity: float

    @classmethod
    def of(cls, record: Record) -> Intrusion:
        facts = record.facts
        assert facts.voxel_size is not None
        rows = [row for row in record.rows if row.pressure_scaled > 0]
        return cls(
            step=column(rows, "step").astype(int),
            pressure_pa=column(rows, "pressure_pa"),
            mercury_saturation=column(rows, "oil"),
            throat_diameter_m=4 * facts.cosine * facts.voxel_size / column(rows, "pressure_scaled"),
            porosity=facts.total_porosity,
        )

    @property
    def pressure_psi(self) -> NDArray:
        return self.pressure_pa / PSI

    def pressure_at(self, saturation: float) -> float | None:
        """In Pa; None unless the curve passes through this saturation."""
        filled = np.maximum.accumulate(self.mercury_saturation)
        if not len(filled) or not filled[0] <= saturation <= filled[-1]:
            return None
        return float(np.exp(np.interp(saturation, filled, np.log(self.pressure_pa))))

    def diameter_at(self, saturation: float) -> float | None:
        """The throats through which mercury passes at this saturation, in metres."""
        pressure = self.pressure_at(saturation)
        return pressure and float(self.throat_diameter_m[0] * self.pressure_pa[0] / pressure)

    def throat_sizes(self) -> tuple[NDArray, NDArray]:
        """Rising edges of bins of diameter in metres, and the pore volume's share behind each."""
        if len(self.step) < 2:
            return np.zeros(0), np.zeros(0)
        places = _BINS_PER_DECADE * np.log10(self.throat_diameter_m[::-1])
        edges = np.arange(np.floor(places[0]), np.ceil(places[-1]) + 1)
        filled = np.interp(edges, places, np.maximum.accumulate(self.mercury_saturation)[::-1])
        return 10 ** (edges / _BINS_PER_DECADE), -np.diff(filled) + 0.0

    def thomeer(self, systems: int) -> list[Thomeer]:
        """The best sum of so many hyperbolas, coarsest first. Empty if the points are too few."""
        from scipy.optimize import least_squares

        filled = self.mercury_saturation
        if len(np.unique(filled[filled > 0].round(3))) <= _PARAMETERS * systems:
            return []
        entries = [self.pressure_at(filled[0] + share * np.ptp(filled)) for share in _STARTS]
        span = np.log(self.pressure_pa[[0, -1]]) + np.array([-3, 0])
        bounds = np.tile([[span[0], 1e-3, 0], [span[1], 10, 1]], systems)
        fits = []
        for first in range(len(entries) - systems + 1):
            logs = np.log(np.array(entries[first : first + systems], float)) - 0.1
            start = np.ravel([[log, 0.2, self.porosity / systems] for log in logs])
            fits.append(least_squares(lambda p: self.misses(_systems(p)), start, bounds=bounds))
        best = min(fits, key=lambda fit: fit.cost)
        return sorted(_systems(best.x), key=lambda system: system.entry_pressure_pa)

    def misses(self, systems: list[Thomeer]) -> NDArray:
        """The saturation of these hyperbolas together, less that of each point."""
        filled = sum(system.filled(self.pressure_pa) for system in systems)
        return filled / self.porosity - self.mercury_saturation

    def findings(self, microporous: bool, with_fits: bool) -> dict[str, Any]:
        """For summary.json. A rock with microporous labels has two pore systems."""
        half = self.pressure_at(0.5)
        systems = (self.thomeer(1 + microporous) or self.thomeer(1)) if with_fits else []
        fits: list[dict[str, float] | None] = [None, None]
        for number, system in enumerate(systems):
            fits[number] = vars(system) | {
                "entry_pressure_psi": system.entry_pressure_pa / PSI,
                "rms": float(np.sqrt(np.mean(self.misses(systems) ** 2))),
            }
        return {
            "half_filled_pressure_pa": half,
            "half_filled_pressure_psi": half and half / PSI,
            "median_throat_diameter_m": self.diameter_at(0.5),
            "r35_m": (diameter := self.diameter_at(0.35)) and diameter / 2,
            "thomeer": fits[0],
            "thomeer_microporous": fits[1],
        }


def _systems(parameters: NDArray) -> list[Thomeer]:
    return [
        Thomeer(float(np.exp(log_entry)), float(factor), float(volume))
        for log_entry, factor, volume in np.reshape(parameters, (-1, _PARAMETERS))
    ]
