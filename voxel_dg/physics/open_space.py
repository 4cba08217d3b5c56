"""Whether pores are wide enough for the diffuse interface, which is six voxels thick."""

import numpy as np
from numpy.typing import NDArray

from meshing.image import Image
from meshing.pores import percolation

#: In voxels. A meniscus in a square throat of this side bears 0.34 tension / voxel, and the
#: diffuse interface holds 0.41.
WIDTH = 11
_REACH = WIDTH  # from the middle of such a throat, so that the rim of a round pore is covered
_NEGLIGIBLE = 0.02  # of the pore volume: crevices and specks


def narrowness(image: Image, axis: str | None) -> str | None:
    """How the pores are too narrow, in words, or None if they are open. It is collective.

    The outer faces of the image count as open, since they make no throat.
    """
    from scipy.ndimage import maximum_filter, minimum_filter

    pores = image.parts.pore
    pore, own = pores.with_margin(WIDTH // 2 + _REACH)
    middles: NDArray = minimum_filter(pore, WIDTH, mode="nearest")
    if axis is not None and not percolation(pores.like(middles[own]))[axis]:
        return f"every path along {axis} has a throat under {WIDTH} voxels wide"
    covered = maximum_filter(middles, 2 * _REACH + 1, mode="nearest")
    narrow = pores.sum(int(np.count_nonzero(pore[own] & ~covered[own])))
    if (share := narrow / max(image.pore_voxels, 1)) > _NEGLIGIBLE:
        return f"{share:.0%} of the pore volume lies in pores under {WIDTH} voxels wide"
    return None
