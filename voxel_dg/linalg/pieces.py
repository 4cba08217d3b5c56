"""Connected components by union and find, for kernels.

`roots[i]` is an earlier cell of the same piece, i itself for a piece's first cell, or -1 for
a cell that is in no piece.
"""

from numpy.typing import NDArray

from voxel_dg.linalg.compiling import inline, kernel


@inline
def find(roots: NDArray, cell: int) -> int:
    """The first cell of a cell's piece."""
    i = roots[cell]
    while roots[i] != i:
        roots[i] = roots[roots[i]]
        i = roots[i]
    return i


@inline
def join(roots: NDArray, i: int, j: int) -> None:
    """Make one piece of those of two cells."""
    first, second = find(roots, i), find(roots, j)
    roots[i] = roots[max(first, second)] = min(first, second)


@kernel
def number_pieces(roots: NDArray) -> int:
    """Replace each cell's root by the number of its piece, and return the count."""
    count = 0
    for i in range(len(roots)):
        if roots[i] == i:
            roots[i] = count
            count += 1
        elif roots[i] >= 0:
            roots[i] = roots[roots[i]]
    return count
