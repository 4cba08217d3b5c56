"""The Stokes equations with a varying viscosity, the capillary force, and their drive.

The unknowns are those of `stokes.operator`, flattened, and then the pressure on the inlet
plane. Every rank has a place for that, and all but rank 0 leave it zero. With gravity, these
pressures leave out each fluid's head below the middle of the outlet.
"""

from mpi4py import MPI
import numpy as np
from numpy.typing import NDArray

from voxel_dg.base.errors import InputError
from voxel_dg.coupled.capillary import Interfaces
from voxel_dg.coupled.viscosity import Viscosity
from voxel_dg.discretisation.blocks import ReferenceBlocks
from voxel_dg.linalg.compiling import kernel
from voxel_dg.linalg.simd import Modes, lane, load
from voxel_dg.physics.fluids import PHASES, entering_phase
from voxel_dg.physics.model import CahnHilliard
from voxel_dg.physics.velocity import StokesFlow
from voxel_dg.stokes.operator import StokesOperator

_SIGNS = np.array([-1.0, 1.0] * 3)  # from the component along an axis to the outward one


#: The columns of `Momentum.by_cell` that follow the six outward velocities.
PRESSURE, INLET = 6, 7
_EDGES = (0,) * 12


@kernel
def _tractions(
    n: Modes,
    rows: NDArray,
    p: NDArray,
    jumps: NDArray,
    scale: float,
    mu: NDArray | None,
    t: NDArray,
) -> None:
    """What a cell's pressure and its mu add to the equations of its six outward velocities."""
    for i in range(len(rows)):
        s = rows[i]
        for face in range(6):
            force = 0.0
            if mu is not None:
                for mode in range(len(n)):
                    force += jumps[i, face, mode] * mu[i, mode]
            t[s, face] = -p[s] - scale * force


@kernel
def strain(
    rows: NDArray, faces: NDArray, u: NDArray, excess: NDArray | None, t: NDArray, inflow: NDArray
) -> None:
    """The flux into each cell, and the tractions of `stokes.forms.transposed_stress`."""
    for i in range(len(rows)):
        s = rows[i]
        x0, x1 = -u[faces[i, 0]], u[faces[i, 1]]
        y0, y1 = -u[faces[i, 2]], u[faces[i, 3]]
        z0, z1 = -u[faces[i, 4]], u[faces[i, 5]]
        inflow[s] = -(x0 + x1 + y0 + y1 + z0 + z1)
        if excess is not None:
            # The edges are those of x0, then of x1, with y0, y1, z0, z1; then of y0 and y1 with z.
            e = load(_EDGES, excess, i)
            t[s, 0] += lane(e, 0) * y0 + lane(e, 1) * y1 + lane(e, 2) * z0 + lane(e, 3) * z1
            t[s, 1] += lane(e, 4) * y0 + lane(e, 5) * y1 + lane(e, 6) * z0 + lane(e, 7) * z1
            t[s, 2] += lane(e, 0) * x0 + lane(e, 4) * x1 + lane(e, 8) * z0 + lane(e, 9) * z1
            t[s, 3] += lane(e, 1) * x0 + lane(e, 5) * x1 + lane(e, 10) * z0 + lane(e, 11) * z1
            t[s, 4] += lane(e, 2) * x0 + lane(e, 6) * x1 + lane(e, 8) * y0 + lane(e, 10) * y1
            t[s, 5] += lane(e, 3) * x0 + lane(e, 7) * x1 + lane(e, 9) * y0 + lane(e, 11) * y1


@kernel
def _add_tractions(neighbours: NDArray, active: NDArray, t: NDArray, out: NDArray) -> None:
    for i in range(len(neighbours)):
        for axis in range(3):
            below = t[neighbours[i, 2 * axis], 2 * axis + 1]
            out[axis, i] += active[axis, i] * (below - t[i, 2 * axis])


class Momentum:
    """The flow's block of the coupled system, in voxel units."""

    def __init__(self, model: CahnHilliard, blocks: ReferenceBlocks) -> None:
        assert model.coupling is not None
        self.coupling, domain = model.coupling, model.domain
        slip = isinstance(model.flow, StokesFlow) and model.flow.sides == "slip"
        self.operator = operator = StokesOperator(model.grid, axis=domain.axis, slip=slip)
        if self.coupling.pressure_drop is not None and not operator.has_walls:
            raise InputError(
                "nothing resists the flow, so a pressure drop cannot drive it: "
                "check the pore label, make the sides walls, or give a velocity"
            )
        self.grid = grid = operator.grid
        self.size = 4 * grid.size + 1
        self.axes = [axis for axis in range(3) if axis != model.image.flat_axis]
        self._unset = [part for part in range(4) if part not in self.axes]  # by the viscous term
        self.rows = np.flatnonzero(operator.real).astype(np.uint32)
        self.inlet = np.flatnonzero(operator.inlet) + (domain.axis or 0) * grid.size
        self.flux = None if self.coupling.rate is None else self.coupling.rate * domain.inlet_faces
        self.pressure_drop = self.coupling.pressure_drop or 0.0
        self._u, self._t = np.zeros((3, grid.void + 1)), grid.zeros(6)
        self.faces = np.repeat(self.rows[:, None], 6, axis=1)
        self.faces[:, 1::2] = grid.neighbours[self.rows, 1::2]
        self.faces += (np.arange(6) // 2 * (grid.void + 1)).astype(np.uint32)
        self.interfaces = Interfaces(model.grid, blocks, self.faces)
        self._n = (0,) * len(blocks.cell)
        ratio = self.coupling.viscosity_ratio
        self.viscosity = None
        if ratio != 1:
            self.viscosity = Viscosity(operator, model.grid, domain.parts, ratio)
        entering = self.coupling.weights[PHASES.index(entering_phase(model.inject))]
        self._head = entering[domain.axis or 0] * domain.length

    def set_state(self, c: NDArray) -> None:
        """Take the interfaces and the viscosity at a state."""
        self.interfaces.update(c)
        if self.viscosity:
            self.viscosity.update(c[:, 0])

    def split(self, x: NDArray) -> NDArray:
        """A view of the velocities and the pressure, as `[4, cell]`."""
        return x[:-1].reshape(4, self.grid.size)

    def ghosted(self, x: NDArray) -> NDArray:
        """The velocities with their ghosts, in an array that the next call overwrites."""
        for axis in self.axes:
            self._u[axis, : self.grid.size] = self.split(x)[axis]
            self.grid.halo.update(self._u[axis])
        return self._u

    def on_faces(self, values: NDArray) -> NDArray[np.float32]:
        """Values `[axis, cell]` on the velocities' faces, as `[cell, face]`."""
        return np.array([self.grid.ghosted(row) for row in values], np.float32).take(self.faces)

    def add_forces(self, p: NDArray, mu: NDArray | None, scale: float, out: NDArray) -> None:
        """out += G p - scale B mu."""
        _tractions(self._n, self.rows, p, self.interfaces.jumps, scale, mu, self._t)
        self._add_tractions(out)

    def _add_tractions(self, out: NDArray) -> None:
        self.grid.halo.update(self._t)
        _add_tractions(self.grid.neighbours, self.operator.active, self._t, out)

    def apply(self, x: NDArray, mu: NDArray | None, out: NDArray) -> NDArray:
        """The left-hand sides. Returns the ghosted velocities."""
        u, parts, t = self.ghosted(x), self.split(out), self._t
        excess = self.viscosity.excess if self.viscosity else None
        force = (self.interfaces.jumps, self.coupling.capillarity, mu)
        parts[self._unset] = 0
        _tractions(self._n, self.rows, self.split(x)[3], *force, t)
        strain(self.rows, self.faces, u.ravel(), excess, t, parts[3])
        for axis in self.axes:
            self.operator.viscous[axis].apply(u[axis], parts[axis])
        self._add_tractions(parts)
        out[-1] = 0
        if self.flux is not None:
            pressure, entering = self.totals(x)
            out[self.inlet] -= pressure
            out[-1] = -entering * (self.grid.comm.rank == 0)
        return u

    def subtract_drive(self, out: NDArray) -> None:
        """Turn the left-hand sides into residuals."""
        if self.flux is None:
            out[self.inlet] -= self.pressure_drop + self._head
        else:
            out[-1] += self.flux * (self.grid.comm.rank == 0)

    def totals(self, x: NDArray) -> NDArray:
        """The unknown pressure on the inlet, and the flux through it."""
        local, total = np.array([x[-1], x[self.inlet].sum()]), np.empty(2)
        self.grid.comm.Allreduce(local, total)
        return total

    def by_cell(self, x: NDArray) -> NDArray:
        """`[cell, 8]`: six outward velocities, the pressure, and that on the inlet."""
        flow = np.empty((len(self.rows), 8))
        np.multiply(self.ghosted(x).take(self.faces), _SIGNS, out=flow[:, :6])
        flow[:, PRESSURE] = self.split(x)[3, self.rows]
        flow[:, INLET] = self.pressure_drop if self.flux is None else self.totals(x)[0] - self._head
        return flow

    def from_cells(self, flow: NDArray) -> NDArray:
        """The inverse of `by_cell`."""
        x, comm = np.zeros(self.size), self.grid.comm
        self._u.put(self.faces, flow[:, :6] * _SIGNS)
        self.split(x)[:3] = self._u[:, : self.grid.size] * self.operator.active
        self.split(x)[3, self.rows] = flow[:, PRESSURE]
        if self.flux is not None:
            inlet = comm.allreduce(flow[:, INLET].max(initial=-np.inf), MPI.MAX)
            x[-1] = (inlet + self._head) * (comm.rank == 0)
        return x
