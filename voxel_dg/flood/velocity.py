"""The flow of the network, carried down to the voxels.

Each link's flow is shared among its faces. Within a node, the cells then get the pressures at
which the conductances `w` pass those flows on, to one another and to the interfaces.
"""

import numpy as np
from numpy.typing import NDArray

from voxel_dg.flood.cells import BLOCK_CELLS, INLET, OUTLET
from voxel_dg.flood.network import Blocks, Network, crosses_end, face_conductance
from voxel_dg.linalg.compiling import inline, kernel

# The rows of the work array: for each node of a block, and then for each of its cells.
_OUTFLOW, _OPENINGS, _WEIGHT, _MEAN, _PRESSURE = range(5)
_BULK = 1e-9  # a cell's share of its node's inflow, beside that of a face of an interface
_TIE = 1e-11  # on the diagonal, as a node's pressures are known only up to a constant


@inline
def _meets_other(b: Blocks, i: int, face: int) -> bool:
    j = b.neighbours[i, face]
    return j != len(b.c) - 1 and (b.c[j] > 0) != (b.c[i] > 0)


@inline
def _inner(b: Blocks, i: int, face: int, first: int, stop: int) -> float:
    """The conductance of a face within a node, or zero."""
    j = b.neighbours[i, face]
    if first <= j < stop and (b.c[j] > 0) == (b.c[i] > 0):
        return 2.0 * b.w[i] * b.w[j] / (b.w[i] + b.w[j])
    return 0.0


@inline
def _cross_borders(
    b: Blocks, first: int, stop: int, node: NDArray, p: NDArray, outward: NDArray, work: NDArray
) -> None:
    """The flows out of the nodes of a block, and what the interfaces bring to make up for them."""
    base = node[first]
    for i in range(first, stop):
        work[_OPENINGS, node[i] - base] += _BULK
        for face in range(6):
            j = b.neighbours[i, face]
            if _meets_other(b, i, face):
                work[_OPENINGS, node[i] - base] += 1
            elif crosses_end(b, i, face) or (j < b.first_plate and not first <= j < stop):
                beyond = node[j] if j < b.first_plate else OUTLET if face % 2 else INLET
                outward[i, face] = face_conductance(b, i, face) * (p[node[i]] - p[beyond])
                work[_OUTFLOW, node[i] - base] += outward[i, face]
    for i in range(first, stop):
        inflow = work[_OUTFLOW, node[i] - base] / work[_OPENINGS, node[i] - base]
        work[_PRESSURE, i - first] = _BULK * inflow
        for face in range(6):
            if _meets_other(b, i, face):
                outward[i, face] = -inflow
            work[_PRESSURE, i - first] -= outward[i, face]


@inline
def _solve(matrix: NDArray, x: NDArray, size: int) -> None:
    """Gauss's elimination, in place, on the upper half of a symmetric matrix."""
    for k in range(size):
        for row in range(k + 1, size):
            if matrix[k, row] != 0:
                factor = matrix[k, row] / matrix[k, k]
                x[row] -= factor * x[k]
                for column in range(row, size):
                    matrix[row, column] -= factor * matrix[k, column]
    for k in range(size - 1, -1, -1):
        for column in range(k + 1, size):
            x[k] -= matrix[k, column] * x[column]
        x[k] /= matrix[k, k]


@kernel
def _downscale(
    b: Blocks, node: NDArray, p: NDArray, outward: NDArray, pressure: NDArray, scratch: tuple
) -> None:
    matrix, work = scratch
    local = work[_PRESSURE]
    for k in range(len(b.numbers)):
        first, stop = b.start[k], b.start[k + 1]
        work.fill(0)
        _cross_borders(b, first, stop, node, p, outward, work)
        for i in range(first, stop):
            row = matrix[i - first]
            row.fill(0)
            row[i - first] = _TIE * b.w[i]
            for face in range(6):
                conductance = _inner(b, i, face, first, stop)
                if conductance > 0:
                    row[i - first] += conductance
                    row[b.neighbours[i, face] - first] = -conductance
        _solve(matrix, local, stop - first)
        for i in range(first, stop):
            work[_WEIGHT, node[i] - node[first]] += b.w[i]
            work[_MEAN, node[i] - node[first]] += b.w[i] * local[i - first]
        for i in range(first, stop):
            label = node[i] - node[first]
            pressure[i] = p[node[i]] + local[i - first] - work[_MEAN, label] / work[_WEIGHT, label]
            for face in range(6):
                conductance = _inner(b, i, face, first, stop)
                if conductance > 0:
                    drop = local[i - first] - local[b.neighbours[i, face] - first]
                    outward[i, face] = conductance * drop


def voxel_flow(network: Network, pressures: NDArray, scale: float) -> tuple[NDArray, NDArray]:
    """The outward velocities `[cell, face]` and the pressures, for these pressures of the nodes."""
    size = len(network.blocks.neighbours)
    outward, pressure = np.zeros((size, 6)), np.empty(size)
    scratch = np.empty((BLOCK_CELLS, BLOCK_CELLS)), np.empty((_PRESSURE + 1, BLOCK_CELLS))
    _downscale(network.blocks, network.node, pressures, outward, pressure, scratch)
    outward *= scale
    return outward, pressure
