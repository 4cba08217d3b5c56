"""Folders of which each of three ranks wrote a part."""

import json
import os
import resource
import shutil
import tarfile
import tracemalloc
from pathlib import Path

from mpi4py import MPI
import numpy as np
import pytest
from support import python

import voxel_dg as vd
from meshing._h5py import h5py
from meshing.grid import VoxelGrid
from voxel_dg.base.errors import InputError
from voxel_dg.storage.files import open_hdf5
from voxel_dg.storage.funnel import Funnel

pytestmark = pytest.mark.validation
HERE = Path(__file__).parent
RELEASED = HERE.parent / "released"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parts")
    with tarfile.open(RELEASED / "07d6e68.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    python("-m", "mpi4py", HERE / "in_parts.py", ranks=3, cwd=folder, timeout=300)
    return folder


@pytest.fixture
def moved(written, tmp_path):
    return shutil.copytree(written / "flood", tmp_path / "100% mövéd")


def heads_with_parts(folder):
    return sorted(path.name.partition(".")[0] for path in folder.rglob("*.parts"))


def test_each_rank_writes_about_its_share(written):
    cells = vd.load_result(written / "flood").summary["cells"]
    for pattern in ("checkpoint.*.parts/*", "snapshots/step_00000002.*.parts/*"):
        rows = []
        for path in (written / "flood").glob(pattern):
            with open_hdf5(path) as part:
                rows.append(len(part["c"]))
        assert sum(rows) == cells and rows == pytest.approx([cells / 3] * 3, rel=0.2)


@pytest.mark.parametrize("name", ["flood", "subcell", "planar"])
def test_vtk_reads_one_data_set(written, tmp_path, name, monkeypatch):
    pv = pytest.importorskip("pyvista")
    folder = shutil.copytree(written / name, tmp_path / "100% mövéd")
    monkeypatch.chdir(written / "spread")  # whose files have the same names
    result, reader = vd.load_result(folder), pv.get_reader(folder / "snapshots.vtkhdf")
    for step, time in zip(result.steps, result.times, strict=True):
        reader.reader.UpdateTimeStep(time)
        grid = pv.wrap(reader.reader.GetOutput())
        x, y, z = (grid.cell_centers().points // result.spacing).astype(int).T
        assert grid.n_cells == result.summary["cells"]
        np.testing.assert_allclose(grid.compute_cell_sizes()["Volume"], result.spacing**3)
        for field in result.fields:
            np.testing.assert_array_equal(grid.cell_data[field], result.field(field, step)[z, y, x])
        if step == 0:
            ramp = grid.cell_centers().points @ [2, -3, 7]
            np.testing.assert_allclose(grid.cell_data["c"], ramp, atol=1e-13)
    if name == "subcell":
        np.testing.assert_allclose(grid.point_data["c"], grid.points @ [2, -3, 7], atol=1e-6)
    else:
        assert grid.n_points == len(np.unique(grid.points, axis=0))


def test_a_folder_of_version_1_goes_on_in_parts(written):
    expected = json.loads((RELEASED / "07d6e68.json").read_text())["closed"]["resumed"]
    result = vd.load_result(written / "closed")
    np.testing.assert_allclose(result.values("c"), expected["c"], rtol=0, atol=1e-6)
    versions = []
    for path in sorted((written / "closed" / "snapshots").glob("step_*.h5")):
        with open_hdf5(path) as file:
            versions.append((file.attrs["format_version"], "parts" in file.attrs))
    assert (versions[0], versions[-1]) == ((1, False), (3, True))


def flip_a_value(path):
    with h5py.File(path) as file:
        offset = file["c"].id.get_chunk_info(0).byte_offset
    content = bytearray(path.read_bytes())
    content[offset + 3] ^= 1
    path.write_bytes(content)


def drop_a_dataset(path):
    with h5py.File(path, "r+") as file:
        del file["c"]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (Path.unlink, "1.h5 is missing"),
        (flip_a_value, "damaged"),
        (drop_a_dataset, "1.h5 is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-9]), "1.h5 is damaged"),
        (lambda path: shutil.copy(path.with_name("0.h5"), path), "1.h5 is damaged"),
    ],
)
def test_a_bad_part_is_refused(moved, spoil, message):
    for pattern in ("checkpoint.*.parts/1.h5", "snapshots/step_00000001.*.parts/1.h5"):
        spoil(*moved.glob(pattern))
    with pytest.raises(InputError, match=message):
        vd.load_result(moved).values("c", 1)
    with pytest.raises(InputError, match=message):
        vd.Simulation.resume(moved)


@pytest.mark.parametrize("spoil", [Path.unlink, lambda path: path.write_bytes(b"")])
def test_a_bad_part_of_the_image_is_refused(moved, spoil):
    spoil(*moved.glob("domain.*.parts/1.h5"))
    for read in (lambda: vd.load_result(moved).mask, lambda: vd.Simulation.resume(moved)):
        with pytest.raises(InputError, match="1.h5 is (missing|damaged)"):
            read()


def test_resuming_writes_a_lost_part_of_the_geometry_or_the_flow_again(written, moved):
    for name in ("geometry", "flow"):
        next(moved.glob(f"snapshots/{name}.*.parts/1.h5")).unlink()
    vd.Simulation.resume(moved).run()
    for name in ("geometry", "flow"):
        file = Path("snapshots", f"{name}.h5")
        with open_hdf5(moved / file) as new, open_hdf5(written / "flood" / file) as old:
            for dataset, values in old.items():
                atol = 1e-6 * np.abs(values).max() * (name == "flow")  # solved on other ranks
                np.testing.assert_allclose(new[dataset], values, rtol=0, atol=atol)


def test_too_few_descriptors_never_give_fill_values(moved):
    path, usual = moved / "checkpoint.h5", resource.getrlimit(resource.RLIMIT_NOFILE)
    os.close(lowest := os.open(path, os.O_RDONLY))
    outcomes = set()
    for spare in range(30):
        resource.setrlimit(resource.RLIMIT_NOFILE, (lowest + spare, usual[1]))
        try:
            with open_hdf5(path) as file:
                outcomes.add(bool(np.isfinite(file["c"][...]).all()))
        except InputError as error:
            outcomes.add(str(error).rpartition("; ")[2])
        finally:
            resource.setrlimit(resource.RLIMIT_NOFILE, usual)
    assert outcomes == {True, "raise the limit with `ulimit -n`"}


def test_parts_go_with_their_heads(moved):
    (late,) = moved.glob("snapshots/step_00000002.*.parts")
    shutil.copytree(late, late.with_name(late.name.replace("00000002", "00000009")))
    shutil.copy(late.with_name("step_00000002.h5"), late.with_name("step_00000009.h5"))
    for name in ("checkpoint.0a1b2c3d.parts", "mine.0a1b2c3d.parts"):
        shutil.copytree(late, moved / name)
    simulation = vd.Simulation.resume(moved)
    assert simulation.run(steps=3).steps == [0, 1, 2, 3]
    steps = [f"step_0000000{n}" for n in range(3)]
    assert heads_with_parts(moved) == ["domain", "flow", "geometry", "mine", *steps]
    vd.Simulation(simulation.model, output=moved, overwrite=True).run(steps=0)
    assert heads_with_parts(moved) == ["mine"]


def test_the_writer_needs_little_memory(tmp_path):
    grid = VoxelGrid(np.ones((128, 128, 128), bool), MPI.COMM_SELF)
    tracemalloc.start()
    Funnel(grid).write(tmp_path / "a.h5", {"c": grid.neighbours[:, 0]}, {})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5.5 * grid.size
