"""One implicit Euler step of a flood with a thin interface."""

from dataclasses import replace

from mpi4py import MPI
import numpy as np
from numpy.typing import NDArray

from voxel_dg.base.errors import InputError, SolverError
from voxel_dg.coupled.momentum import PRESSURE, Momentum
from voxel_dg.coupled.readings import Readings, flow_of
from voxel_dg.coupled.thin.balance import close_balance
from voxel_dg.coupled.thin.band import Band, travel
from voxel_dg.coupled.thin.ends import open_ends
from voxel_dg.coupled.thin.energy import Energy
from voxel_dg.coupled.thin.newton import BandNewton
from voxel_dg.coupled.thin.system import FlowSystem
from voxel_dg.discretisation.blocks import reference_blocks
from voxel_dg.linalg.options import Options
from voxel_dg.linalg.shells import check_size
from voxel_dg.physics.model import CahnHilliard
from voxel_dg.schemes import Stage, State

# A state's flow has three more columns: lambda mu, the c* of its step, and one in the band.
_POTENTIAL, _LAGGED, _BAND = 8, 9, 10
# A step whose `travel` is this much counts as an error of 1, and the error goes as the
# square. At the default tolerance, that lets an interface move 0.7 voxels.
_TRAVEL = 3.4
# So does one of this many capillary times, lest round-off in the flow move interfaces at rest.
_LONGEST = 1e9
_SHORTEST = 1e-7  # capillary times: only a flow that tears the interface cuts a step to this
_RESTING_STEP, _RESTING_CHANGE = 1e7, 1e-3  # fluids rest if a step this long changes c this little
_INSTANT = 0.1  # capillary times: the step whose flow stands for that of a state
_INSTANT_RTOL = 1e-6


class ThinSolver(Readings):
    """Solves for the flow everywhere, and for c in the interfaces. See `StepSolver`."""

    steady_flow = False
    permeability = None
    mass_defect = 0.0

    def __init__(
        self, model: CahnHilliard, time: float, rtol: float, atol: float, options: Options | None
    ) -> None:
        if options:
            raise InputError(
                "a thin interface takes no PETSc options: remove solver.petsc (petsc_options= in "
                'Python), or set model.interface = "diffuse"'
            )
        check_size(5 * model.domain.cells)
        self.model, self._ends = model, open_ends(model)
        self.momentum = Momentum(model, reference_blocks(0, model.comm))
        self._capillarity = self.momentum.coupling.capillarity
        self.system = Energy(model, self._ends)
        self._flow = FlowSystem(model, self.momentum, self._ends)
        self.newton = BandNewton(model, self.system, self._flow, rtol, atol / model.h**1.5)

    def with_flow(self, state: State) -> State:
        """The state within its bounds, with the flow that it causes."""
        c = state.c.round(14).clip(-1, 1) if state.flow is None else state.c
        band = self._flow.set_state(c[:, 0])
        x = np.zeros(self.momentum.size + len(band.cells))
        x = self.newton.response(_INSTANT / self._capillarity, c[:, 0], x, _INSTANT_RTOL)
        return replace(state, c=c, flow=self._by_cell(band, x))

    def solve(
        self, stage: Stage, now: State, guess: NDArray, distance: float
    ) -> tuple[State, bool]:
        """The next state, and False, as no step is skipped. Raises `SolverError`."""
        model, old, courant = self.model, now.c[:, 0], stage.tau / self.model.h
        if courant * self._capillarity < _SHORTEST:
            raise SolverError(
                "a thin interface cannot follow so fast a flow: lower the rate or the pressure "
                'drop, or set model.interface = "diffuse"'
            )
        band = self._flow.set_state(old)
        c, x = self.newton.solve(courant, old, guess[:, 0], self._unknowns(band, flow_of(now)))
        flow = self._by_cell(band, x)
        volumes = [courant * flow[end.cells, end.face] for end in self._ends]
        defect = close_balance(band, old, c, volumes, self.momentum.flux is not None)
        self.mass_defect, totals = 2 * defect * model.h**3, np.zeros(2)
        for end, volume in zip(self._ends, volumes, strict=True):
            flow[end.cells, end.face] = volume / courant
            totals -= volume @ end.crossing(band.c), volume.sum() * (end is self._ends[0])
        reached = stage.reached(now, c[:, None], *model.comm.allreduce(totals) * model.h**3)
        return replace(reached, flow=flow), False

    def _by_cell(self, band: Band, x: NDArray) -> NDArray:
        """A state's flow. With a given rate, exactly that enters."""
        m, flow = self.momentum, np.zeros((band.grid.size, _BAND + 1))
        if m.flux is not None:
            x[m.inlet] += (m.flux - m.totals(x[: m.size])[1]) / self.model.domain.inlet_faces
        flow[:, :_POTENTIAL], flow[:, _LAGGED] = m.by_cell(x[: m.size]), band.c[: band.grid.size]
        flow[band.cells, _POTENTIAL], flow[band.cells, _BAND] = x[m.size :], 1
        return flow

    def _unknowns(self, band: Band, flow: NDArray) -> NDArray:
        """The last flow, carried over to a new band so that each fluid keeps its pressure."""
        grid, cells = band.grid, band.cells
        potential, known = (grid.ghosted(flow[:, k]) for k in (_POTENTIAL, _BAND))
        new = known[cells] == 0
        around = band.neighbours[new]
        weights = band.faces[new] * known[around]
        potential[cells[new]] = (weights * potential[around]).sum(1) / (weights.sum(1) + 1e-300)
        x = self.momentum.from_cells(flow)
        shift = potential[: grid.size] * (band.c[: grid.size] - flow[:, _LAGGED])
        self.momentum.split(x)[3, self.momentum.rows] += shift
        return np.concatenate([x, potential[cells]])

    def change(self, stage: Stage, now: State) -> NDArray:
        """A bound on how much c changes in a stage of a few capillary times."""
        return np.ones(1)

    def step_error(self, old: State, new: State) -> float:
        """That of the fastest interface: a meniscus that jumps in one pore is lost in a mean."""
        moved = travel(self.model.comm, (new.c - old.c)[flow_of(new)[:, _BAND] == 1, 0])
        return max(moved / _TRAVEL, self._capillary_times(new) / _LONGEST) ** 2

    def _change(self, old: State, new: State) -> float:
        return self.model.comm.allreduce(abs(new.c - old.c).max(initial=0), MPI.MAX)

    def _capillary_times(self, state: State) -> float:
        """The step that led to a state, at the greater viscosity."""
        ratio = max(self.momentum.coupling.viscosity_ratio, 1)
        return state.tau / self.model.h * self._capillarity / ratio

    def accept(self, old: State, solved: State, new: State) -> bool:
        """Nothing outlasts a step but its state."""
        return False

    def at_rest(self, old: State, new: State) -> bool:
        """Whether a long step has changed next to nothing."""
        long = self._capillary_times(new) >= _RESTING_STEP
        return long and self._change(old, new) <= _RESTING_CHANGE

    def work(self, old: State, new: State) -> float:
        """The energy that a step spends against gravity."""
        lifted = float(self.system.gravity @ (new.c - old.c)[:, 0])
        return self.model.comm.allreduce(lifted) * self.model.h**3

    def potential(self, c: NDArray, lagged: NDArray | None, time: float) -> NDArray:
        """The chemical potential in the interfaces, and zero in the pure fluids."""
        return self.system.potential(c[:, 0])[:, None]

    def crossings(self, state: State) -> list[float]:
        """This rank's sums over faces of the speed in, the speed out, and c carried out."""
        if not self._ends:
            return [0.0, 0.0, 0.0]
        flow, (inlet, outlet) = flow_of(state), self._ends
        speeds = np.maximum(flow[outlet.cells, outlet.face], 0)
        entering = -flow[inlet.cells, inlet.face].sum()
        return [entering, speeds.sum(), speeds @ outlet.crossing(flow[:, _LAGGED])]

    def fields(self, state: State) -> dict[str, NDArray]:
        """In m/s and Pa. In a closed domain, each pore's mean pressure is zero."""
        flow, weights = flow_of(state), np.array(self.momentum.coupling.weights)
        heads = (self.model.grid.corners() + 0.5 - self.model.domain.datum) @ weights.T
        shares = (1 + np.outer(flow[:, _LAGGED], [1, -1])) / 2
        return self._fields(flow, flow[:, PRESSURE] + (heads * shares).sum(axis=1))
