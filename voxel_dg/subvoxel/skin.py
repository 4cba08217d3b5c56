"""The skin: the roughness, crevices and clay on the walls, as a thin porous layer.

Lengths are in voxels, and pressures in tension / voxel.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from voxel_dg.base.errors import InputError

#: Half a voxel that is half porous, which a segmentation cannot decide. It was calibrated on the
#: resistivity of Berea and Bentheimer.
DEFAULT_VOLUME = 0.25
#: The skin's widest crevices are about a voxel in radius.
ENTRY_PRESSURE = 1.0

# The conductance for each unit of pore volume, which is the inverse of a tortuosity. It was
# calibrated too: a layer that is half porous has it at a cementation exponent of 2.3.
_CONDUCTIVITY = 0.4
# Water in a square corner, behind a meniscus of radius r, has the permeability r² / 91.4.
_CORNER_RESISTANCE = 91.4
# Crevices lose their connections as they drain, so Archie's n of the skin lies above 2. This value
# was calibrated with the volume: it keeps the rock's n level down to connate water.
_SATURATION_EXPONENT = 4


@dataclass(frozen=True)
class Skin:
    """A layer on the solid walls that holds the fluid which wets them.

    Attributes:
        volume: Its pore volume for each unit of wall area. Zero gives smooth walls.

    Example:
        >>> from voxel_dg.subvoxel.skin import Skin
        >>> Skin.of_share(0.2, wall_area=100, other_pores=200)
        Skin(volume=0.5)
    """

    volume: float = DEFAULT_VOLUME

    @classmethod
    def of_share(cls, share: float, wall_area: float, other_pores: float) -> "Skin":
        """The skin that holds this share of all the pore volume.

        Args:
            share: The setting `unresolved_water`.
            wall_area: That of the solid walls.
            other_pores: The volume of the resolved pores and of those in microporous labels.
        """
        if not 0 <= share < 1:
            raise InputError(f"unresolved_water is a share below 1, such as 0.2, not {share:g}")
        return cls._holding(share / (1 - share) * other_pores, wall_area, "unresolved_water")

    @classmethod
    def of_porosity(cls, total: float, seen: float, wall_area: float, bulk: float) -> "Skin":
        """The skin that makes up the difference to a laboratory's porosity.

        Args:
            total: The setting `total_porosity`.
            seen: The porosity of the resolved pores and of the microporous labels together.
            wall_area: That of the solid walls.
            bulk: The sample's volume.
        """
        if not seen - 1e-12 <= total < 1:
            raise InputError(
                f"total_porosity is a share from the image's own porosity, {seen:.4g}, to below 1, "
                f"not {total:g}; check the pore label, or leave it out"
            )
        return cls._holding(max(total - seen, 0.0) * bulk, wall_area, "total_porosity")

    @classmethod
    def _holding(cls, volume: float, wall_area: float, setting: str) -> "Skin":
        if volume == 0:
            return cls(0.0)
        if wall_area == 0:
            raise InputError(
                f"{setting} puts water on the solid walls, but these pores have none; leave it out"
            )
        return cls(volume / wall_area)

    @staticmethod
    def saturation(pressure: float) -> float:
        """The share that the wetting fluid keeps when the other exceeds it by this pressure.

        It falls as the inverse square root of the pressure, as Bentheimer's mercury curve does.
        """
        return (1 + (max(pressure, 0.0) / ENTRY_PRESSURE) ** 2) ** -0.25

    @property
    def conductance(self) -> float:
        """Along a unit width of wall when it is full, over the conductivity of the bulk fluid."""
        return _CONDUCTIVITY * self.volume

    @property
    def transmissibility(self) -> float:
        """The permeability times the thickness, when it is full."""
        return self.volume / (_CORNER_RESISTANCE * ENTRY_PRESSURE**2)

    @staticmethod
    def relative_conductivity(saturation: NDArray) -> NDArray:
        """Archie's law."""
        return saturation**_SATURATION_EXPONENT

    @staticmethod
    def relative_permeability(saturation: NDArray) -> NDArray:
        """The conductivity times the squared radius of the menisci, which is saturation⁴."""
        return Skin.relative_conductivity(saturation) * np.square(np.square(saturation))
