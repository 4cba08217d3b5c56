"""Relative permeabilities, resistivity index and diffusivities of two fluids at rest."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from meshing.grid import VoxelGrid
from voxel_dg.physics.two_fluids import TwoFluids
from voxel_dg.stokes.channel import Layers
from voxel_dg.stokes.transport import Conduction, FluidFlow
from voxel_dg.subvoxel.continua import Continua, History
from voxel_dg.subvoxel.pathways import Pathway, Pathways

PERMEABILITY, RESISTIVITY, DIFFUSIVITY = "permeability", "resistivity", "diffusivity"

type Columns = dict[str, float | None]


@dataclass(frozen=True)
class Resistances:
    """Those of the layers with water in all pores, in voxel units; None if not solved for."""

    flow: float | None
    electrical: float | None


class RelativeTransport:
    """Solves for one state after another, each from the last solution. Methods are collective.

    Each fluid flows alone, with no slip on the other one.

    Args:
        grid: The open and the microporous cells.
        axis: The direction of the flow; 0 is x.
        layers: The layers along the axis, whose two outer faces are the ends.
        properties: Some of "permeability", "resistivity" and "diffusivity".
        sides: "wall" for no slip on the other faces of the grid's box, or "slip" for mirrors.
        continua: What the cells hold below the voxel; by default nothing.
        section: The sample's mean cross-section in voxels; by default that of the grid's box.
        tolerance: About the relative error of each solve; by default `transport.TOLERANCE`.
    """

    def __init__(
        self,
        grid: VoxelGrid,
        axis: int,
        layers: range,
        properties: Collection[str],
        *,
        sides: str = "wall",
        continua: Continua | None = None,
        section: float | None = None,
        tolerance: float | None = None,
    ) -> None:
        self._grid, self._properties = grid, properties
        between = Layers(grid, axis, layers)
        self._open = np.ones(grid.size, bool) if continua is None else continua.open
        self._pathways = None if continua is None else Pathways(grid, continua)
        self._flows = {fluid: FluidFlow(between, sides, tolerance) for fluid in ("water", "oil")}
        self._currents = {fluid: Conduction(between, tolerance) for fluid in ("water", "oil")}
        whole = int(np.prod(grid.shape)) / grid.shape[2 - axis]
        self._shape_factor = len(layers) / (section or whole)

    def absolute(self) -> Resistances:
        """With water in all pores."""
        no_oil = np.zeros(self._grid.size, np.float32)
        water, pathway = self._fluid("water", no_oil, History())
        flow = current = None
        if PERMEABILITY in self._properties:
            flow = self._flow("water", water, pathway, None)
        if RESISTIVITY in self._properties or DIFFUSIVITY in self._properties:
            current = self._currents["water"].resistance(water, pathway.conductivity)
        return Resistances(flow, current)

    def permeability(self, absolute: Resistances) -> float | None:
        """In squared voxel edges."""
        return self._shape_factor / absolute.flow if absolute.flow else None

    def resistances(self, permeability: float) -> Resistances:
        """Those of full pores whose permeability is known already."""
        return Resistances(self._shape_factor / permeability, None)

    def formation_factor(self, absolute: Resistances) -> float | None:
        """The resistivity of the full layers over that of the water."""
        return absolute.electrical / self._shape_factor if absolute.electrical else None

    def relative(
        self,
        oil: NDArray,
        absolute: Resistances,
        history: History | None = None,
        trapped_oil: NDArray[np.bool_] | None = None,
        trapped_water: NDArray[np.bool_] | None = None,
    ) -> Columns:
        """The properties of one state, by the names of their columns.

        Args:
            oil: As for `Continua.fluids`: the share of each cell that oil fills or has entered.
            absolute: What `absolute` gave.
            history: For the fluids below the voxel.
            trapped_oil, trapped_water: The cells in which that fluid is trapped. It does not flow,
                however far it reaches, but it conducts.
        """
        columns: Columns = {}
        wanted = self._properties
        for name, trapped in (("water", trapped_water), ("oil", trapped_oil)):
            if name == "oil" and PERMEABILITY not in wanted and DIFFUSIVITY not in wanted:
                break
            fraction, pathway = self._fluid(name, oil, history or History())
            if PERMEABILITY in wanted:
                self._flows[name].full = absolute.flow
                flow = self._flow(name, fraction, pathway, trapped)
                columns[f"kr_{name}"] = self._share(absolute.flow, flow)
            if DIFFUSIVITY in wanted or (name == "water" and RESISTIVITY in wanted):
                solver = self._currents[name]
                current = solver.resistance(fraction, pathway.conductivity)
                columns |= self._of_current(name, current, absolute)
        return columns

    def _of_current(self, fluid: str, resistance: float | None, absolute: Resistances) -> Columns:
        """A solute diffuses through a fluid as a current would flow through it."""
        share = self._share(absolute.electrical, resistance)
        columns: Columns = {}
        if fluid == "water" and RESISTIVITY in self._properties:
            columns["resistivity_index"] = 1 / share if share else None
        if DIFFUSIVITY in self._properties:
            columns[f"diffusivity_{fluid}"] = share / (self.formation_factor(absolute) or np.inf)
        return columns

    def _fluid(self, name: str, oil: NDArray, history: History) -> tuple[NDArray, Pathway]:
        """A fluid's share of each open cell, and its ways below the voxel."""
        fraction = (oil if name == "oil" else 1 - oil) * self._open
        if self._pathways is None:
            return fraction, Pathway()
        ways = self._pathways.oil if name == "oil" else self._pathways.water
        return fraction, ways(oil, history)

    def _flow(
        self, name: str, fraction: NDArray, pathway: Pathway, trapped: NDArray | None
    ) -> float | None:
        skin, permeability = pathway.skin, pathway.permeability
        if trapped is not None:
            free = ~trapped
            fraction = fraction * free
            skin = None if skin is None else skin * free
            permeability = None if permeability is None else permeability * free
        return self._flows[name].resistance(fraction, skin, permeability)

    def _share(self, full: float | None, resistance: float | None) -> float:
        """A fluid's conductance over that of full pores; 1 if the solver finds no difference."""
        if full is None or resistance is None:
            return 0.0
        share = full / resistance if resistance else 1.0
        return 1.0 if abs(share - 1) < 2 * self._flows["water"].tolerance else share


def relative_properties(
    fluids: TwoFluids,
    axis: int = 0,
    sides: str = "wall",
    layers: range | None = None,
    *,
    continua: Continua | None = None,
    history: History | None = None,
    properties: Collection[str] = (PERMEABILITY, RESISTIVITY),
    section: float | None = None,
) -> Columns:
    """The relative permeabilities and the resistivity index of one state. Collective.

    Args:
        fluids: Where the oil is. The grid may hold pores that do not join both ends.
        axis, sides, continua, properties, section: As for `RelativeTransport`.
        layers: By default all.
        history: For the fluids below the voxel.

    Returns:
        `kr_water`, `kr_oil` and `resistivity_index`, which is None if no water joins both ends;
        and `permeability_voxel2` and `formation_factor`. All are None if no pore joins the ends.

    Example:
        >>> from meshing.grid import VoxelGrid
        >>> from voxel_dg.physics.two_fluids import TwoFluids
        >>> from voxel_dg.stokes.relative import relative_properties
        >>> slit = VoxelGrid(np.ones((1, 8, 4), bool))
        >>> found = relative_properties(TwoFluids(slit, np.float32(slit.index(1) < 4)))
        >>> round(found["kr_oil"], 2), round(found["resistivity_index"], 2)
        (0.14, 2.0)
    """
    grid = fluids.grid
    layers = range(grid.shape[2 - axis]) if layers is None else layers
    solver = RelativeTransport(
        grid, axis, layers, properties, sides=sides, continua=continua, section=section
    )
    full = solver.absolute()
    found = solver.relative(fluids.fraction, full, history)
    if full.flow is None and full.electrical is None:
        found = dict.fromkeys(found)
    return found | {
        "permeability_voxel2": solver.permeability(full),
        "formation_factor": solver.formation_factor(full),
    }
