"""What a special core analysis has left in its folder."""

from __future__ import annotations

import os
from typing import Any, Self

import numpy as np

from voxel_dg.base.errors import InputError
from voxel_dg.results import scal_files
from voxel_dg.results.base import BaseResult
from voxel_dg.results.scal_files import SCAL
from voxel_dg.results.scal_record import COLUMNS
from voxel_dg.storage.folder import RunFolder
from voxel_dg.storage.sources import StatesSource


def holds_scal(folder: str | os.PathLike[str]) -> bool:
    """Whether a special core analysis has been started in a folder."""
    return SCAL in RunFolder(folder).stored_settings()


class ScalResult(BaseResult):
    """What `scal` returns, and `load_result` for its folder.

    `result["kr_oil"]` is a column of scal.csv, with NaN where nothing was computed, and `summary`
    holds the findings. A step is a row. The field "c" is +1 in oil and -1 in water.

    Attributes:
        record: The facts, the legs and the rows, as typed values.

    Example:
        >>> slit = np.pad(np.ones((6, 16), bool), ((1, 1), (0, 0)))
        >>> result = vd.scal(slit, "slit", pressures=[0.2, 0.4], cycles=1, properties=[])
        >>> result["branch"].tolist(), result.field("c", step=1).shape
        (['drainage', 'drainage'], (1, 8, 16))
    """

    def __init__(self, source: StatesSource) -> None:
        super().__init__(source)
        self._read_record()

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """From a folder. The analysis may still be going."""
        return cls(StatesSource(folder))

    def _read_record(self) -> None:
        assert self.folder is not None
        record = scal_files.stored(RunFolder(self.folder))
        if record is None:
            raise InputError(f"{self.folder} has lost its scal.json; restore it from a copy")
        self.record = record
        assert isinstance(self._source, StatesSource)
        self._source.keep_rows(len(record.rows))

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in COLUMNS:
            raise KeyError(f"{name!r}; the columns are {', '.join(COLUMNS)}")
        values = np.array([getattr(row, name) for row in self.record.rows])
        if values.dtype == bool:
            return values.astype(int)
        return values.astype(float) if values.dtype == object else values

    @property
    def history(self) -> dict[str, np.ndarray]:
        """The columns of scal.csv."""
        return {name: self[name] for name in COLUMNS}

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments of `scal`, in SI units and degrees."""
        return self._source.settings[SCAL]

    @property
    def h(self) -> float:
        """One: lengths are in voxels."""
        return 1.0

    @property
    def title(self) -> str:
        """What kind of run this is, in a few words."""
        return f"Special core analysis along {self.record.facts.axis}"

    def caption(self, step: int) -> str:
        """The row of this step, in a line."""
        return self.record.describe(self.record.rows[step])

    @property
    def breakthrough(self) -> dict[str, float] | None:
        """The `pressure_pa` and `pressure_scaled` at which oil first reaches the outlet."""
        found = {n: self.summary[f"breakthrough_{n}"] for n in ("pressure_pa", "pressure_scaled")}
        return None if found["pressure_scaled"] is None else found

    def refresh(self) -> None:
        """Take in what the analysis has written since this result was loaded."""
        super().refresh()
        self._read_record()

    def __repr__(self) -> str:
        oil = self.summary["residual_oil"]
        residual = "" if oil is None else f", residual oil {oil:.3f}"
        return (
            f"<ScalResult: {self.status}, {len(self.steps)} levels, "
            f"{self.summary['cells']:,} cells{residual}, in {self.folder}>"
        )
