"""The core analysis of a scan from inside a microporous label, as that label's properties."""

import math

import numpy as np

from voxel_dg.base.errors import InputError
from voxel_dg.results import scal_files
from voxel_dg.results.scal import holds_scal
from voxel_dg.results.scal_record import Absolute, column
from voxel_dg.storage.folder import RunFolder
from voxel_dg.subvoxel.curves import Tabulated


class FinerScan:
    """A finished `scal` run.

    Args:
        key: The setting that names it, for messages.
        folder: The run's folder.
    """

    def __init__(self, key: str, folder: str) -> None:
        self._name = f"{key} = {folder}"
        record = scal_files.stored(RunFolder(folder)) if holds_scal(folder) else None
        if record is None:
            raise InputError(f"{self._name} holds no core analysis; make one with `voxel-dg scal`")
        self._rows = record.rows_of(record.drainage)
        self._facts, self._absolute = record.facts, record.facts.absolute or Absolute()
        started = record.facts.absolute is not None
        if not self._rows or (started and not all(row.solved for row in self._rows)):
            raise InputError(f"{self._name} is not finished; carry it on with `voxel-dg resume`")
        if record.facts.voxel_size is None:
            raise InputError(f"{self._name} has no voxel size; run it again with --voxel-size")
        self._voxel_size = record.facts.voxel_size

    @property
    def porosity(self) -> float:
        """With the skin of its own walls."""
        return self._facts.total_porosity

    @property
    def permeability(self) -> float:
        """In m²."""
        return (
            self._solved(self._absolute.permeability_voxel2, "permeability") * self._voxel_size**2
        )

    @property
    def cementation(self) -> float:
        """The m of formation factor = porosity ** -m."""
        factor = self._solved(self._absolute.formation_factor, "resistivity")
        return math.log(factor) / -math.log(self.porosity)

    def curves(self, voxel_size: float, cosine: float) -> Tabulated:
        """From breakthrough on, for voxels of this size and this cosine of the contact angle.

        Before breakthrough oil lies only near the scan's inlet, which a grain does not have.
        """
        rows = [row for row in self._rows if row.through]
        if not rows or self._facts.cosine < 1e-6:
            raise InputError(
                f"oil did not drain through {self._name}; run it to a higher pressure, "
                "with a receding angle below 90 degrees"
            )
        scale = voxel_size / self._voxel_size * cosine / self._facts.cosine
        pressures = scale * column(rows, "applied_pressure_scaled")
        water = np.minimum.accumulate(column(rows, "water"))
        if rows[0].kr_water is None:
            return Tabulated.from_pressures(pressures.tolist(), water.tolist())
        conductivities = water**2
        if self._absolute.formation_factor is not None:
            conductivities = np.nan_to_num(1 / column(rows, "resistivity_index"))
        columns = (pressures, water, column(rows, "kr_water"), column(rows, "kr_oil"))
        return Tabulated(*(tuple(values.tolist()) for values in (*columns, conductivities)))

    def _solved(self, value: float | None, name: str) -> float:
        if value is None:
            raise InputError(
                f'{self._name} has no {name}; run it again with "{name}" in scal.properties'
            )
        return value
