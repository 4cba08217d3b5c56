"""The stop of a flood whose menisci bear more than a diffuse interface holds.

Beyond that pressure the bulk has a mobility, and one fluid seeps through throats that it has not
entered. A viscous pressure drop alone does no harm, nor does a neck in the moment that it closes.
So both the drive and the mean capillary pressure must be past the limit.
"""

import numpy as np
from numpy.typing import NDArray

from voxel_dg.base.errors import InputError
from voxel_dg.base.quantities import format_si
from voxel_dg.physics.model import CahnHilliard

_MIDDLE = 0.7  # |c| up to which a cell lies within the interface, whatever the bulk has dissolved


def is_driven_hard(model: CahnHilliard, pressure_drop: float) -> bool:
    """Whether this drop in Pa, with the fluids' difference in head, is past the limit."""
    assert model.coupling is not None
    injected, resident = np.array(model.coupling.weights) * model.coupling.pascals
    head = abs(injected - resident) @ model.domain.parts.shape[::-1]
    return abs(pressure_drop) + head > model.highest_pressure


def check_menisci(model: CahnHilliard, c: NDArray, mu: NDArray) -> None:
    """Stop if the mean of mu over the interfaces is past the limit. It is collective."""
    loads = mu[abs(c) < _MIDDLE]
    total, cells = model.comm.allreduce(np.array([loads.sum(), len(loads)]))
    assert model.coupling is not None
    pascals = 2 * model.coupling.capillarity * model.coupling.pascals  # of a unit of mu
    if pascals * abs(total) > model.highest_pressure * cells:
        raise InputError(
            "the capillary pressure has passed the "
            f"{format_si(model.highest_pressure, 'pressure', 3)} that a diffuse interface holds in "
            'these voxels, so the fluids would dissolve: set model.interface = "thin" and remove '
            "the settings of the diffuse one, or refine the image with image.refine"
        )
