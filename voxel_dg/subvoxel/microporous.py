"""A label whose voxels are porous below the resolution of the scan.

Lengths are in voxels, and pressures in tension / voxel.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from voxel_dg.subvoxel.curves import BrooksCorey, Curves, Tabulated

#: Land's constant for the oil that a waterflood leaves in a label: half of a full one.
LAND = 1.0


@dataclass(frozen=True)
class Microporous:
    """The continuum in each voxel of a label. It stays water-wet.

    Attributes:
        porosity: The pores' share of such a voxel.
        permeability: In squared voxel edges.
        cementation: Archie's m.
        curves: Those of primary drainage. A single fluid needs none.

    Example:
        >>> from voxel_dg.subvoxel.curves import BrooksCorey
        >>> from voxel_dg.subvoxel.microporous import Microporous
        >>> chalk = Microporous(0.3, 1e-4, curves=BrooksCorey(entry=5, exponent=2))
        >>> chalk.entry_pressure, chalk.oil_saturation(10)
        (5, 0.75)
    """

    porosity: float
    permeability: float
    cementation: float = 2.0
    curves: Curves | None = None

    @property
    def conductivity(self) -> float:
        """When it is full, over that of the bulk fluid."""
        return self.porosity**self.cementation

    @property
    def drainage(self) -> Curves:
        """The curves, where they must exist."""
        assert self.curves is not None, "two fluids need the label's capillary pressure"
        return self.curves

    @property
    def entry_pressure(self) -> float:
        """Above this, oil that touches the label enters it and passes through it."""
        return self.drainage.entry

    def oil_saturation(self, pressure: float, highest: float = 0.0) -> float:
        """In a voxel that oil has entered, where the pressure has been as high as `highest`."""
        return self.free_oil(pressure) + self.trapped_oil(pressure, highest)

    def free_oil(self, pressure: float) -> float:
        """The part of `oil_saturation` that can flow, which follows the drainage curve."""
        return 1 - self.drainage.saturation(pressure)

    def trapped_oil(self, pressure: float, highest: float = 0.0) -> float:
        """The part of `oil_saturation` that water has cut off since the highest pressure.

        It is Land's residual of the most oil that the voxel has held, less that of the oil which
        is still free.
        """
        most = 1 - self.drainage.saturation(max(pressure, highest))
        return _residual(most) - _residual(self.free_oil(pressure))

    def water_transport(self, pressure: float, highest: float = 0.0) -> tuple[float, float]:
        """The permeability and the conductivity of the water in a voxel that oil has entered."""
        if self.curves is None:
            return self.permeability, self.conductivity
        water = 1 - self.oil_saturation(pressure, highest)
        return (
            self.permeability * self.curves.kr_water(water),
            self.conductivity * self.curves.relative_conductivity(water),
        )

    def oil_transport(self, pressure: float) -> tuple[float, float]:
        """The same for its free oil, in which a solute diffuses by Archie's law with n = 2."""
        free = self.free_oil(pressure)
        return self.permeability * self.drainage.kr_oil(1 - free), self.conductivity * free**2

    def settings(self) -> dict[str, Any]:
        """As plain values, for JSON."""
        return asdict(self)

    @classmethod
    def stored(cls, settings: Mapping[str, Any]) -> "Microporous":
        """From `settings()` after a passage through JSON."""
        curves = settings["curves"]
        if curves is not None and "exponent" in curves:
            curves = BrooksCorey(**curves)
        elif curves is not None:
            curves = Tabulated(**{name: tuple(column) for name, column in curves.items()})
        return cls(**{**settings, "curves": curves})


def _residual(initial: float) -> float:
    return initial / (1 + LAND * initial)
