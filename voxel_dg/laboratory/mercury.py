"""`mercury`: a porosimeter's experiment, as one drainage with mercury's tension and angle.

A laboratory's plug is thousands of pores across, so nearly all its pores see mercury only once it
has percolated. An image is a small piece from within such a plug. So mercury comes in by one face,
and the layers near that face are not counted. Pores that do not cross the image are supplied from
the other faces, once mercury has crossed it.
"""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mpi4py import MPI
import numpy as np
from numpy.typing import ArrayLike

from meshing.image import Image, as_image
from meshing.pores import percolation
from voxel_dg.base.errors import InputError
from voxel_dg.laboratory.scal import rock
from voxel_dg.laboratory.scal.angles import RECEDING
from voxel_dg.laboratory.scal.options import MERCURY, NONWETTING, WETTING, checked
from voxel_dg.laboratory.scal.plan import Plan
from voxel_dg.laboratory.scal.run import analyse
from voxel_dg.results.mercury import MercuryResult
from voxel_dg.subvoxel.labels import microporous_tables, with_microporous

_SHARED = ("unresolved_water", "total_porosity")


def mercury(
    image: Image | ArrayLike,
    output: str | os.PathLike[str],
    *,
    microporous: Mapping[int, Any] | None = None,
    overwrite: bool = False,
    case_text: str | None = None,
    comm: MPI.Comm | None = None,
    **options: Any,
) -> MercuryResult:
    """Mercury injection: the intrusion curve, the sizes of the throats, and Thomeer's fit.

    The same call carries on an injection that was stopped.

    Args:
        image: An `Image` with a voxel size.
        output: The folder for the curve and the states.
        microporous: As for `scal`. Its pressures are those of `reference_tension` and
            `reference_angle`, by default 30 mN/m and 30 degrees, and are converted.
        overwrite: Whether to replace what is in `output`.
        case_text: Is written to the folder as case.toml.
        comm: The ranks that share the work; by default all.
        **options: The keys of a case file's `[mercury]`, which are `tension`, `angle` and
            `pressures`; `unresolved_water` or `total_porosity`; and `axis`.

    Example:
        >>> tube = vd.Image(np.pad(np.ones((6, 6, 16), bool), 1)[:, :, 1:-1], voxel_size="5 um")
        >>> round(vd.mercury(tube, "tube").summary["half_filled_pressure_psi"])
        7
    """
    comm = comm or MPI.COMM_WORLD
    image = as_image(image)
    values = checked(MERCURY, options)
    if image.voxel_size is None:
        raise InputError(
            "mercury's pressures need the size of a voxel, which the image does not give; "
            "give it, as in --voxel-size 5.345um"
        )
    porous = microporous_tables(image, microporous, values["axis"])
    crossed = percolation(with_microporous(image, porous).parts.pore)
    plan = Plan.checked(
        image,
        {
            "axis": _axis(values["axis"], crossed),
            "tension": values["tension"],
            "names": {WETTING: "air", NONWETTING: "mercury"},
            "advancing_angle": values["angle"],
            "angles_through": NONWETTING,
            "pressures": values["pressures"],
            "cycles": 1,
            "within_jumps": False,
            "properties": [],
            **{name: values[name] for name in _SHARED},
        },
    )
    plan = replace(plan, mercury=True, all_faces=not any(crossed.values()))
    plan = rock.with_media(plan, image, microporous, _labels_tension(values), comm)
    analyse(image, output, plan, overwrite, case_text, comm)
    return MercuryResult.load(output)


def _axis(wanted: str, crossed: Mapping[str, bool]) -> str:
    """One along which mercury can cross the image, if there is any."""
    return next((axis for axis in (wanted, *crossed) if crossed[axis]), wanted)


def _labels_tension(values: Mapping[str, Any]) -> float:
    """The tension that, with mercury's angle, gives the microporous labels' stated pressures."""
    angles = RECEDING if values["reference_angle"] is None else values["reference_angle"]
    degrees = list(angles.values()) if isinstance(angles, dict) else angles
    cosine = float(np.mean(np.cos(np.radians(degrees))))
    return values["reference_tension"] * cosine / -math.cos(math.radians(values["angle"]))
