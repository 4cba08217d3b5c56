"""The flow of a round: the pressures at which each node's links feed its patches.

Every rank solves the whole network, which has about one node for thirty cells.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from voxel_dg.flood import laplacian
from voxel_dg.flood.cells import FIRST_BLOCK, INLET, OUTLET
from voxel_dg.flood.network import Network
from voxel_dg.flood.patches import LAG
from voxel_dg.linalg.compiling import inline, kernel

OIL, WATER = range(2)
#: The columns of `Flow.fluids`: the volumes that cross the two ends; and in the rock, volume times
#: distance along the axis, and the energy that viscosity takes.
ENTERED, LEFT, CARRIED, DISSIPATED = range(4)
_QUIET = 1e-4  # the error of a solve is relative to what this pressure would move, at least


@dataclass(frozen=True)
class Flow:
    """What passes in a round.

    Attributes:
        pressure: That of each node.
        fluids: `[fluid, column]`.
        moved: The volume that the interfaces sweep, in either direction.
        viscous: The energy that viscosity takes.
        lagging: The energy that the descent takes, since its interfaces lag behind the pressure.
        response: That of all patches.
    """

    pressure: NDArray
    fluids: NDArray
    moved: float
    viscous: float
    lagging: float
    response: float
    iterations: int


@kernel
def _assemble(
    links: NDArray, first: NDArray, span: float, patches: NDArray, edges: NDArray, excess: NDArray
) -> float:
    """Returns the size of the volumes in play."""
    for k, link in enumerate(links):
        edge = edges[k]
        edge.first = first[link.block] + link.label
        edge.second = first[link.other_block] + link.other_label
        edge.weight = span * link.conductance
    size = _QUIET
    for k, patch in enumerate(patches):
        edge = edges[len(links) + k]
        edge.first, edge.second, edge.weight = patch.oil, patch.water, patch.response
        offset = np.float64(patch.trend) + patch.repaid - patch.response * patch.was
        excess[patch.oil] -= offset
        excess[patch.water] += offset
        size += abs(patch.trend) + abs(patch.repaid) + _QUIET * patch.response
    return size


@inline
def _cross(fluids: NDArray, fluid: int, node: int, volume: float) -> None:
    """Note a volume that flows into a node, if that is an end."""
    if node == INLET:
        fluids[fluid, ENTERED] -= volume
    elif node == OUTLET:
        fluids[fluid, LEFT] += volume


@kernel
def _add_drops(edges: NDArray, pressure: NDArray, drops: NDArray) -> None:
    for k, edge in enumerate(edges):
        drops[k] += pressure[edge.first] - pressure[edge.second]


@kernel
def _tally(
    links: NDArray, patches: NDArray, edges: NDArray, drops: NDArray, fluids: NDArray
) -> tuple[float, float, float, float]:
    moved = viscous = lagging = response = 0.0
    for k, link in enumerate(links):
        drop = drops[k]
        volume, fluid = edges[k].weight * drop, OIL if link.oil else WATER
        viscous += volume * drop
        _cross(fluids, fluid, edges[k].second, volume)
        if link.in_rock:
            fluids[fluid, CARRIED] += volume * link.advance
            fluids[fluid, DISSIPATED] += volume * drop
    for k, patch in enumerate(patches):
        jump = drops[len(links) + k]
        demand = patch.trend + patch.response * (jump - patch.was)
        _cross(fluids, OIL, patch.oil, -demand - patch.repaid)
        _cross(fluids, WATER, patch.water, demand + patch.repaid)
        moved += abs(demand)
        lagging += LAG * demand**2 / patch.response
        response += patch.response
    return moved, viscous, lagging, response


def solve_flow(
    network: Network,
    patches: NDArray,
    span: float,
    rtol: float,
    *,
    volume: float | None = None,
    inlet: float = 0.0,
) -> Flow:
    """The flow, starting from the network's pressures.

    Args:
        network: The nodes and their links.
        patches: Those of all ranks.
        span: The round's time, times the factor on all conductances.
        rtol: The volume by which the nodes may fail to balance, over that which interfaces sweep.
        volume: What enters, if that is given.
        inlet: Otherwise, the pressure there.
    """
    links, old = network.links, network.pressure.copy()
    edges, excess = np.empty(len(links) + len(patches), laplacian.EDGE), np.zeros(len(old))
    size = _assemble(links, network.first, span, patches, edges, excess)
    if volume is None:
        old[INLET] = inlet
    else:
        excess[INLET] += volume
    laplacian.subtract_outflows(edges, old, excess)
    fixed = FIRST_BLOCK if volume is None else INLET
    change, iterations = laplacian.solve(edges, fixed, excess, rtol * size)
    drops, fluids = np.zeros(len(edges)), np.zeros((2, DISSIPATED + 1))
    _add_drops(edges, old, drops)  # apart, as their sum would lose digits that a long round needs
    _add_drops(edges, change, drops)
    moved, viscous, lagging, response = _tally(links, patches, edges, drops, fluids)
    return Flow(old + change, fluids, moved, viscous, lagging, response, iterations)
