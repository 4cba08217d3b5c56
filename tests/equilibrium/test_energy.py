"""The kernel lowers the energy that UFL states, and stops at its minimum."""

from types import SimpleNamespace

import numpy as np
import pytest
import ufl
from dolfinx import fem

import voxel_dg as vd
from meshing.mesh import mesh_grid
from voxel_dg.discretisation.fem import Bridge, compile_form
from voxel_dg.equilibrium import descent, forms
from voxel_dg.equilibrium.descent import Wave
from voxel_dg.equilibrium.plug import BLACK, INLET, OUTLET

PRESSURE = 0.75


class Assembled:
    """The energy of a plug's fluids and its gradient, as DOLFINx assembles them."""

    def __init__(self, fluids):
        grid = fluids.grid
        self.bridge = bridge = Bridge(
            SimpleNamespace(grid=grid, mesh=mesh_grid(grid, 1.0, None), degree=0)
        )
        self.c, wall, depth = (
            bridge.function(values[:, None].astype(float), "f")
            for values in (fluids.c, fluids.plug.wall(np.cos(np.pi / 6)), fluids.plug.depth)
        )
        energy = forms.free_energy(self.c, PRESSURE, wall, depth)
        self.forms = [compile_form(f, False) for f in (energy, ufl.derivative(energy, self.c))]

    def energy(self, c):
        self.bridge.put(c[:, None].astype(float), self.c)
        return fem.assemble_scalar(self.forms[0])

    def gradient(self, c):
        self.bridge.put(c[:, None].astype(float).clip(-1 + 1e-12, 1 - 1e-12), self.c)
        out = fem.Function(self.bridge.space)
        fem.assemble_vector(out.x.array, self.forms[1])
        return self.bridge.take(out)[:, 0]


@pytest.fixture
def fluids(at_rest):
    return at_rest(vd.grain_pack((14, 12, 10), radius=4, porosity=0.5, seed=2))


def free_cells(fluids):
    return fluids.plug.marks & (INLET | OUTLET) == 0


def test_an_update_is_a_step_down_the_assembled_gradient(fluids):
    field, assembled = fluids.field, Assembled(fluids)
    fluids.c[:] = old = np.random.default_rng(0).uniform(-0.7, 0.7, len(fluids.c)).astype("f4")
    descent.wake_interfaces(field)
    step = np.float32(1e-3)  # so short that its implicit part does not show
    descent.sweep(field._replace(step=step), None, np.float32(PRESSURE), 0, Wave(1, 1))
    red = free_cells(fluids) & (fluids.plug.marks & BLACK == 0)
    gradient = assembled.gradient(old)
    assert abs(gradient[red]).max() > 3
    np.testing.assert_allclose((old - fluids.c)[red] / step, gradient[red], atol=2e-2, rtol=3e-3)
    np.testing.assert_array_equal(fluids.c[~red], old[~red])


def test_no_sweep_raises_the_assembled_energy(fluids):
    assembled = Assembled(fluids)
    descent.wake_interfaces(fluids.field)
    energies = [assembled.energy(fluids.c)]
    for _ in range(60):
        descent.sweep(fluids.field, None, np.float32(PRESSURE), 0, Wave(2, 32))
        energies.append(assembled.energy(fluids.c))
    assert np.diff(energies).max() < 1e-4 and energies[-1] < energies[0] - 20


def test_halves_that_follow_each_other_closely_give_the_bits_of_halves_in_turn(at_rest):
    pack = vd.grain_pack((30, 30, 30), radius=5, porosity=0.5, seed=2)
    fields = [at_rest(pack).field for _ in range(2)]
    lag = descent.least_lag(fields[0].neighbours)
    assert len(fields[0].due.groups) > 4 * lag
    for field in fields:
        descent.wake_interfaces(field)
    descent.sweep(fields[0], None, np.float32(PRESSURE), 0, Wave(80, lag))
    for half in range(80):
        descent.sweep(fields[1], None, np.float32(PRESSURE), half, Wave(1, lag))
    assert (fields[0].c > 0).mean() > 0.15
    np.testing.assert_array_equal(fields[0].c, fields[1].c)


def test_fluids_at_rest_are_a_minimum_of_the_assembled_energy(fluids):
    assert fluids.settle(PRESSURE)
    c, free = fluids.c, free_cells(fluids)
    gradient, mixed = Assembled(fluids).gradient(c), abs(c) < 1
    assert mixed.sum() > 100 and (c == 1).sum() > 100 and (c == -1).sum() > 100
    inside = free & (abs(c) < 0.99)  # nearer a bound, H' is too steep for a tolerance on c
    assert abs(gradient[inside]).max() < 0.02
    assert (gradient * c)[free & ~mixed].max() < 0.02  # the bounds hold the rest


@pytest.mark.parametrize("shift", [0.0, 0.2, 0.5])
def test_a_flat_interface_has_the_stated_tension_wherever_it_lies(at_rest, shift):
    fluids = at_rest(np.ones((2, 2, 9), bool))
    x = fluids.grid.index(0) - 8 - shift
    c = -np.sin(np.pi / 3 * x.clip(-1.5, 1.5))
    oil = np.interp(c, *table()).sum()
    energy = Assembled(fluids).energy(c) + descent.TENSION * PRESSURE * oil
    assert energy / 4 == pytest.approx(descent.TENSION, abs=0.02)


def table():
    levels = np.arange(-descent.LEVELS, descent.LEVELS + 1) / descent.LEVELS
    return levels, descent.VOLUMES / descent.VOLUME_UNITS
