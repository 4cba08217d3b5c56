"""Run on three ranks by test_parts.py, in a folder that holds the released runs."""

import resource
from functools import partial
from pathlib import Path
from unittest import mock

from mpi4py import MPI
import numpy as np

import voxel_dg as vd
from meshing import spanning_pores
from meshing.collective import on_root
from meshing.grid import VoxelGrid
from voxel_dg.base.atomic import WriteError
from voxel_dg.base.errors import InputError
from voxel_dg.cli import main
from voxel_dg.storage import funnel
from voxel_dg.storage.domain import StoredDomain
from voxel_dg.storage.inputs import digest

WORLD = MPI.COMM_WORLD
MASK = np.random.default_rng(1).random((7, 6, 9)) < 0.7
funnel.SPAN = 10


def fields(voxels):
    return {"c": np.outer(voxels, [1.0, -0.5]), "odd": voxels % 2 == 1, "no": np.outer(voxels, [])}


def ramp(x):
    return 2 * x[0] - 3 * x[1] + 7 * x[2]


def assert_equal(found, expected):
    assert set(found) == set(expected)
    for name, values in expected.items():
        np.testing.assert_array_equal(found[name], values, strict=True)


def assert_all_fail_alike(kind, words, action):
    message = ""
    try:
        action()
    except kind as error:
        message = str(error)
    assert words in message and set(WORLD.allgather(message)) == {message}, message


def check_any_ranks_read_what_any_wrote(mask):
    pair = WORLD.Split(WORLD.rank // 2)
    grids = [VoxelGrid(mask, comm) for comm in (WORLD, pair, MPI.COMM_SELF)]
    for writer in grids:
        arrays = fields(writer.voxels)
        assert_equal(funnel.Funnel(writer).collect(arrays), fields(np.flatnonzero(mask)))
        if WORLD.rank < writer.comm.size and (writer.comm.size > 1 or WORLD.rank == 0):
            funnel.Funnel(writer).write(Path("any.h5"), arrays, {}, compress=True)
        WORLD.Barrier()
        assert len(list(Path().glob("any.*.parts"))) == (WORLD.bcast(writer.comm.size) > 1)
        for reader in grids:
            assert_equal(funnel.Funnel(reader).read(Path("any.h5")), fields(reader.voxels))
        WORLD.Barrier()


def check_failures_of_one_rank():
    grid, path = VoxelGrid(MASK), Path("kept.h5")
    passage, usual = funnel.Funnel(grid), resource.getrlimit(resource.RLIMIT_FSIZE)
    passage.write(path, fields(grid.voxels), {})
    before = on_root(WORLD, lambda: set(Path().glob("*kept*")))
    # The limit of rank 0 lets its part through, but not a head with such an attribute.
    for rank, size in ((2, 100), (0, 30_000)):
        if WORLD.rank == rank:
            resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
        assert_all_fail_alike(
            WriteError,
            "2.h5" if rank else "kept.h5",
            lambda: passage.write(path, fields(grid.voxels + 1), {"long": "x" * 40_000}),
        )
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
        assert on_root(WORLD, lambda: set(Path().glob("*kept*"))) == before
        assert_equal(passage.read(path), fields(grid.voxels))
    on_root(WORLD, lambda: next(Path().glob("kept.*.parts/2.h5")).unlink())
    assert_all_fail_alike(InputError, "2.h5 is missing", lambda: passage.read(path))


def refuse_whole(image):
    assert image.parts.labels.comm is None, "a rank has asked for the whole image"
    return image


def check_no_rank_holds_the_image():
    """In runs that start from a spread image, and in those that go on from their folders."""
    labels, sample = np.where(MASK, 0, 1 + np.arange(9) % 2), np.ones(MASK.shape, bool)
    sample[:, 0, :4] = False
    on_root(WORLD, lambda: np.save("labels.npy", labels))
    whole = vd.Image(labels, 0, "5 um", mask=sample)
    image = vd.read_image("labels.npy", pore=0, voxel_size="5 um", mask=sample, comm=WORLD)
    assert digest(*image.parts) == digest(whole.labels, whole.pore, whole.sample)
    with (
        mock.patch.object(vd.Image, "whole", refuse_whole),
        mock.patch.object(StoredDomain, "read", side_effect=AssertionError("read whole")),
    ):
        flow, angles = vd.StokesFlow("z", buffer=2), 60.0 + np.indices(MASK.shape).sum(axis=0)
        model = vd.CahnHilliard(image, degree=0, flow=flow, contact_angle=angles)
        vd.Simulation(model, -1, 1e-4, "spread").run(steps=1)
        assert main(["resume", "spread", "--set", "time.steps=2"]) == 0
        again = vd.Simulation.resume("spread", spread=True).model
        for given in (model, model.replace(image=whole)):
            assert vd.Simulation.resume("spread", model=given).latest["step"] == 2
        labels[-1, 3, 3] = MASK[-1, 3, 3]  # which only the last rank compares
        other = model.replace(image=vd.Image(labels, 0, "5 um", mask=sample))
        refusal = partial(vd.Simulation.resume, "spread", model=other)
        assert_all_fail_alike(InputError, "a different set of image labels", refusal)
        vd.scal(image, "scal", axis="z", pressures=["3 kPa"], cycles=1, properties=[])
        assert main(["resume", "scal"]) == 0
    assert len(again.image.parts.labels.local) < len(MASK)
    np.testing.assert_array_equal(again.contact_angle.local, image.parts.pore.own(angles))
    np.testing.assert_array_equal(again.image.labels, whole.labels, strict=True)
    expected = model.replace(image=whole).domain
    for name, mask in (("spread", expected.mask), ("scal", spanning_pores(whole.pore, "z"))):
        result = vd.load_result(name)
        np.testing.assert_array_equal(result.mask, mask, strict=True)
        np.testing.assert_array_equal(result.image.sample, sample, strict=True)
    assert vd.load_result("spread").window == expected.window


def write_runs():
    flood = vd.CahnHilliard(MASK, degree=0, flow=vd.StokesFlow("z", buffer=2))
    vd.Simulation(flood, ramp, 1e-4, "flood", every=1, checkpoint_every=1).run(steps=2)
    for name, mask, degree in (("subcell", MASK[:4, :3, :3], 1), ("planar", MASK[0], 0)):
        model = vd.CahnHilliard(mask, degree=degree)
        vd.Simulation(model, ramp, output=name, subcell=True).run(steps=0)
    vd.Simulation.resume("closed").run(steps=6)


for cells in (MASK, np.eye(1, 3, dtype=bool)[np.newaxis]):
    check_any_ranks_read_what_any_wrote(cells)
check_failures_of_one_rank()
check_no_rank_holds_the_image()
write_runs()
