"""What a mercury injection has left in its folder."""

from __future__ import annotations

import numpy as np

from voxel_dg.results.intrusion import COLUMNS, Intrusion, Thomeer
from voxel_dg.results.scal import ScalResult


class MercuryResult(ScalResult):
    """What `mercury` returns, and `load_result` for its folder.

    `result["pressure_psi"]` is a column of mercury.csv, and `summary` holds the findings. The
    field "c" is +1 in mercury, at the steps of the column "step".

    Example:
        >>> slit = vd.Image(np.pad(np.ones((6, 16), bool), ((1, 1), (0, 0))), voxel_size="5 um")
        >>> result = vd.mercury(slit, "slit", pressures=["2 psi", "5 psi"], unresolved_water=0)
        >>> result["mercury_saturation"].round(1).tolist()
        [0.0, 1.0]
    """

    @property
    def intrusion(self) -> Intrusion:
        """The curve, with its throat sizes."""
        return Intrusion.of(self.record)

    @property
    def thomeer(self) -> list[Thomeer]:
        """The fitted pore systems, coarsest first."""
        fits = (self.summary["thomeer"], self.summary["thomeer_microporous"])
        names = ("entry_pressure_pa", "geometrical_factor", "bulk_volume")
        return [Thomeer(*(fit[name] for name in names)) for fit in fits if fit]

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in COLUMNS:
            raise KeyError(f"{name!r}; the columns are {', '.join(COLUMNS)}")
        return getattr(self.intrusion, name)

    @property
    def history(self) -> dict[str, np.ndarray]:
        """The columns of mercury.csv."""
        return {name: self[name] for name in COLUMNS}

    @property
    def title(self) -> str:
        return "Mercury injection"

    def __repr__(self) -> str:
        psi = self.summary["half_filled_pressure_psi"]
        half = "" if psi is None else f", half filled at {psi:.3g} psi"
        return f"<MercuryResult: {self.status}, {len(self.steps)} levels{half}, in {self.folder}>"
