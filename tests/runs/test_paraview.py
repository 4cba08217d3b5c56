"""Snapshots and exports, read back with VTK's own readers."""

import shutil

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays
from support import python

import voxel_dg as vd
from meshing import Image
from voxel_dg.base.errors import InputError
from voxel_dg.storage import funnel, geometry
from voxel_dg.storage.files import open_hdf5

pv = pytest.importorskip("pyvista")


def read_series(folder):
    """The grid of each time in a run's series."""
    from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline
    from vtkmodules.vtkIOHDF import vtkHDFReader

    reader = vtkHDFReader()
    reader.SetFileName(str(folder / "snapshots.vtkhdf"))
    reader.UpdateInformation()
    grids = {}
    for time in reader.GetOutputInformation(0).Get(Pipeline.TIME_STEPS()):
        reader.UpdateTimeStep(time)
        grids[time] = pv.wrap(reader.GetOutput()).copy()
    return grids


def ramp(x):
    return 2 * x[0] - 3 * x[1] + 7 * x[2]


def test_the_series_holds_every_snapshot_after_the_folder_moved(flood, tmp_path):
    flood(tmp_path / "first", every=2).run(steps=5)
    folder = shutil.move(tmp_path / "first", tmp_path / "100% mövéd")
    result, grids = vd.load_result(folder), read_series(folder)
    assert list(grids) == result.times and len(grids) == 4
    for step, grid in zip(result.steps, grids.values(), strict=True):
        x, y, z = (grid.cell_centers().points // 4e-6).astype(int).T
        for name in ("c", "mu", "speed", "pressure"):
            np.testing.assert_array_equal(grid[name], result.field(name, step)[z, y, x])
        np.testing.assert_array_equal(grid["velocity"], result.velocity(step)[z, y, x])
        assert grid.bounds == pytest.approx((0, 36e-6, 0, 44e-6, 0, 20e-6))
        assert grid["velocity"][y == 0, 1].mean() == pytest.approx(1)
        np.testing.assert_allclose(grid.compute_cell_sizes()["Volume"], 4e-6**3)
    with open_hdf5(folder / "snapshots" / "step_00000004.h5") as file:
        assert set(file) == {"c", "mu"}  # the geometry and the steady flow are stored once


def test_a_flow_that_changes_is_stored_at_each_time(tmp_path):
    def flow(x, t):
        return np.outer([1 + 100 * t, 0, 0], np.ones(x.shape[1]))

    model = vd.CahnHilliard(np.ones((2, 3, 4), bool), degree=0, flow=flow)
    vd.Simulation(model, step=1e-3, output=tmp_path, every=1).run(steps=2)
    speeds = [grid["speed"].mean() for grid in read_series(tmp_path).values()]
    assert speeds == pytest.approx([1.0, 1.1, 1.2])


@pytest.mark.parametrize("planar", [False, True])
def test_cells_are_where_the_model_has_them(rock, tmp_path, monkeypatch, planar):
    monkeypatch.setattr(funnel, "SPAN", 16)
    monkeypatch.setattr(geometry, "_BLOCK", 40)
    model = vd.CahnHilliard(rock.pore[0] if planar else rock.pore, degree=0)
    vd.Simulation(model, ramp, output=tmp_path).run(steps=1)
    grid = read_series(tmp_path)[0]
    np.testing.assert_allclose(grid["c"], ramp(grid.cell_centers().points.T), atol=1e-14)


@pytest.mark.parametrize(
    "degree", [1, *(pytest.param(p, marks=pytest.mark.validation) for p in (2, 3))]
)
def test_subcell_snapshots_hold_the_polynomial(rock, tmp_path, degree):
    def polynomial(x):
        return (4 * ramp(x)) ** degree + 9 * x[1]

    model = vd.CahnHilliard(rock.pore[:3, :4, :5], degree=degree)
    result = vd.Simulation(model, polynomial, 1e-6, tmp_path, subcell=True).run(steps=1)
    first, last = read_series(tmp_path).values()
    np.testing.assert_array_equal(last.cell_data["c"], result.values())
    assert not np.array_equal(first.point_data["c"], last.point_data["c"])
    cells = np.argwhere(result.mask)[:, ::-1]
    points = 0.01 * (cells + np.random.default_rng(0).uniform(0.05, 0.95, cells.shape))
    first.cell_data.clear()
    probed = pv.PolyData(points).sample(first)
    np.testing.assert_allclose(probed["c"], polynomial(points.T), atol=1e-6)


@given(arrays(bool, array_shapes(min_dims=3, max_dims=3, max_side=5)).filter(np.any))
def test_any_mask_gives_unit_cubes_with_shared_corners(tmp_path_factory, mask):
    path = tmp_path_factory.mktemp("geometry") / "geometry.h5"
    geometry.write_geometry(path, mask, 1.0, 0)
    with open_hdf5(path) as file:
        points, cells = file["Points"][...], file["Connectivity"][...].reshape(-1, 8)
    cube = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]]
    np.testing.assert_array_equal(points[cells], np.argwhere(mask)[:, None, ::-1] + cube)
    assert len(points) == len(np.unique(points[cells.ravel()], axis=0))


def test_a_marked_voxel_is_in_one_place_in_every_export(rock, tmp_path):
    marked = np.full(rock.labels.shape, -1.0)
    marked[1, 5, 7] = 0.25
    result = vd.Simulation(vd.CahnHilliard(rock, degree=0), marked).run(steps=0)
    expected = np.where(rock.pore, marked, np.nan)
    np.testing.assert_array_equal(np.load(result.export(tmp_path / "c.npy")), expected, strict=True)
    with tifffile.TiffFile(result.export(tmp_path / "new" / "c.TIF")) as stack:
        np.testing.assert_array_equal(stack.asarray(), expected)
        assert (stack.imagej_metadata["spacing"], stack.imagej_metadata["unit"]) == (4, "um")
        assert stack.pages[0].resolution == pytest.approx((0.25, 0.25))
    grid = pv.read(result.export(tmp_path / "c.vti"))
    np.testing.assert_array_equal(grid.cell_data["c"], expected.ravel())
    centre = grid.cell_centers().points[grid["c"] == 0.25]
    np.testing.assert_allclose(centre, [[30e-6, 22e-6, 6e-6]], rtol=1e-6)


@pytest.mark.parametrize("shape", [(1, 4, 3), (3, 1, 4), (4, 3, 1)])
def test_thin_images_export(tmp_path, shape):
    values = np.linspace(-1, 1, 12).reshape(shape)
    model = vd.CahnHilliard(Image(np.ones(shape, bool)), degree=0)
    result = vd.Simulation(model, values).run(steps=0)
    stack = tifffile.imread(result.export(tmp_path / "c.tiff"))
    np.testing.assert_allclose(stack.squeeze(), values.squeeze(), rtol=1e-7)
    assert pv.read(result.export(tmp_path / "c.vti")).spacing == (0.01, 0.01, 0.01)


def test_what_is_not_there_is_refused_by_name(closed, tmp_path):
    result = closed(tmp_path / "out", every=2).run(steps=3)
    with pytest.raises(InputError, match="no field 'speed'; choose c, mu"):
        result.export(tmp_path / "a.npy", "speed")
    with pytest.raises(InputError, match="step 1 has no snapshot; the nearest are 0, 2, 3"):
        result.export(tmp_path / "a.npy", step=1)
    with pytest.raises(InputError, match=r"\.npy, \.tif or \.vti"):
        result.export(tmp_path / "a.png")
    with pytest.raises(InputError, match="holds no results"):
        vd.load_result(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_results_load_without_the_solver(closed, tmp_path):
    closed(tmp_path).run(steps=1)
    script = """
import sys, voxel_dg
result = voxel_dg.load_result(sys.argv[1])
print(result.field().shape, len(result.history["mass"]))
print({"dolfinx", "petsc4py", "numba", "mpi4py"} & set(sys.modules))
"""
    assert python("-c", script, tmp_path).stdout == "(5, 7, 9) 2\nset()\n"
