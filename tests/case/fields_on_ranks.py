"""Run on three ranks by test_fields.py: files of voxel values, spread and whole."""

from unittest import mock

from mpi4py import MPI
import numpy as np

import voxel_dg as vd
from meshing.collective import on_root
from voxel_dg.case.case import Case
from voxel_dg.case.reading import complete, parse_assignments

WORLD = MPI.COMM_WORLD
PORE = vd.grain_pack((9, 10, 14), radius=2.5).pore
Z, Y, X = np.indices(PORE.shape)
FILES = {
    "rock": np.where(PORE, 2 * (Z > 4), 1),
    "phases": np.where(Z > 11, 255, 0),
    "c": np.pad(np.where(PORE, np.sin(X + Y * Z), np.nan), [(2, 2), (0, 0), (0, 0)]),
    "angles": 40.0 + 3 * Z + Y,
}
COMMON = ["image.path=rock.npy", "image.pore=0,2", "model.degree=0", "time.steps=1"]
CASES = [
    ["initial.injected=2", "flow.axis=z", "flow.buffer=2"],
    ["initial.file=c.npy", "image.refine=2", "image.refine_method=smooth"],
    ["initial.file=phases.npy", "image.crop=:,1:9,3:13"],
    ["initial.file=out", "flow.axis=z", "flow.buffer=1"],
]


def started(settings, comm, folder):
    case = Case(complete(parse_assignments([*COMMON, *settings, "wetting.file=angles.npy"])), comm)
    return case.simulation(folder, overwrite=True, progress=False)


def assert_same(first, second):
    assert np.array_equal(first.stepper.c, second.stepper.c)
    for (_, ours), (_, theirs) in zip(first.model.walls(), second.model.walls(), strict=True):
        assert np.array_equal(ours, theirs)


on_root(WORLD, lambda: [np.save(name, values) for name, values in FILES.items()])
for number, settings in enumerate(CASES):
    whole = started(settings, None, "whole")
    with mock.patch.object(vd.Image, "whole", side_effect=AssertionError):
        spread = started(settings, WORLD, "spread" if number else "out")
        assert len(spread.model.contact_angle.local) < len(whole.model.contact_angle)
        assert_same(spread, whole)
        if number == 0:
            spread.run(steps=0)
            assert_same(vd.Simulation.resume("out", progress=False, spread=True), whole)
print("checked")
