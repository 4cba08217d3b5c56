"""Connected pores and buffers, on boolean arrays indexed [z, y, x]."""

from numbers import Integral

import numpy as np

from meshing.components import Components
from meshing.errors import InputError
from meshing.slabs import Slabs, Voxels

AXES = ("x", "y", "z")


def axis_index(axis: str) -> int:
    """0, 1 or 2 for "x", "y" or "z". The matching axis of an array is 2 minus this."""
    name = axis.strip().lower() if isinstance(axis, str) else None
    if name is None or name not in AXES:
        raise InputError(f"the axis must be x, y or z, not {axis!r}")
    return AXES.index(name)


def percolation(pore: Voxels) -> dict[str, bool]:
    """For each axis, whether a pore path joins the two faces of the image across it."""
    components = Components(pore)
    return {name: bool(components.spanning(axis).any()) for axis, name in enumerate(AXES)}


def percolates(pore: np.ndarray, axis: str) -> bool:
    """Whether a pore path joins the two end faces along an axis.

    Args:
        pore: Booleans indexed [z, y, x]. Voxels are joined if they share a face.
        axis: "x", "y" or "z".

    Example:
        >>> slit = np.array([[[True, True], [False, False]]])
        >>> meshing.percolates(slit, "x"), meshing.percolates(slit, "y")
        (True, False)
    """
    return percolation(pore)[AXES[axis_index(axis)]]


def spanning_pores(pore: np.ndarray, axis: str) -> np.ndarray:
    """The pore voxels that are connected to both end faces along an axis.

    Args:
        pore: Booleans indexed [z, y, x]. Voxels are joined if they share a face.
        axis: "x", "y" or "z".

    Example:
        >>> pore = np.array([[[1, 1, 1], [0, 0, 0], [1, 1, 0]]], bool)
        >>> int(meshing.spanning_pores(pore, "x").sum())
        3
    """
    kept = np.array(pore, bool, order="C")
    keep_spanning(Slabs(kept), axis_index(axis))
    return kept


def keep_spanning(pore: Slabs, axis: int) -> None:
    """Close the pores that do not join both end faces along an axis (0 is x), in place."""
    components = Components(pore)
    spanning = components.spanning(axis)
    for layer, numbers in zip(pore.local, components.layers(), strict=True):
        layer[...] = spanning[numbers]


def add_buffers(
    pore: np.ndarray, axis: str, layers: int, sample: np.ndarray | None = None
) -> np.ndarray:
    """The pore space with open layers before it and after it.

    Args:
        pore: Booleans indexed [z, y, x].
        axis: "x", "y" or "z".
        layers: The number of layers at each end.
        sample: The voxels that belong to the sample, if not all do. Each buffer then has the
            sample's cross-section at that end.

    Example:
        >>> meshing.add_buffers(np.zeros((1, 1, 2), bool), "x", 1).tolist()
        [[[True, False, False, True]]]
    """
    if isinstance(layers, bool) or not isinstance(layers, Integral) or layers < 0:
        raise InputError(f"the buffer must be a whole number of layers, 0 or more, not {layers!r}")
    within = None if sample is None else Slabs(sample)
    return with_buffers(Slabs(pore), axis_index(axis), layers, within).local


def with_buffers(pore: Slabs, axis: int, layers: int, sample: Slabs | None) -> Slabs:
    """`add_buffers` for spread arrays, along an axis (0 is x). The result is always a copy."""
    widths = pore.widths(axis, layers, layers)
    if sample is None:
        return pore.like(np.pad(pore.local, widths, constant_values=True))
    padded = sample.extended(axis, layers, layers)
    inner = tuple(slice(w, w + n) for (w, _), n in zip(widths, pore.local.shape, strict=True))
    padded.local[inner] = pore.local
    return padded
