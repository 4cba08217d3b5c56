"""Plots, screenshots and movies, with no display."""

import io
import os
import subprocess
from itertools import pairwise

import numpy as np
import PIL.Image
import pytest
from support import python

import voxel_dg as vd
from meshing.image import Image
from voxel_dg import analysis
from voxel_dg.base.errors import InputError
from voxel_dg.views import opengl, view
from voxel_dg.views.slices import SliceScene
from voxel_dg.views.subject import Subject


def pixels(source):
    with PIL.Image.open(source) as picture:
        return np.asarray(picture.convert("RGB")).astype(int)


def orange(picture):
    """Where a picture shows the injected phase."""
    red, green, blue = np.moveaxis(picture, -1, 0)
    return (red > green + 60) & (red > blue + 60)


def turned(drop, flat):
    """The same state, in a layer across this axis of the array."""
    c = np.expand_dims(drop.field("c")[0], flat)
    return vd.Simulation(vd.CahnHilliard(np.ones(c.shape, bool), degree=0), c).run(steps=0)


@pytest.mark.parametrize(("flat", "names"), [(0, "xy"), (1, "xz"), (2, "yz")])
def test_a_layer_in_any_plane_is_one_slice(drop, flat, names):
    subject = Subject(turned(drop, flat))
    scene = SliceScene(subject, "c", [0])
    scene.show(0)
    (picture,) = scene.pictures
    np.testing.assert_allclose(picture.get_array(), drop.field("c")[0], atol=1e-12)
    assert picture.axes.get_xlabel()[0] + picture.axes.get_ylabel()[0] == names
    assert "32 × 24 voxels" in subject.headline


@pytest.mark.slow
def test_the_plot_shows_the_run(flood, tmp_path):
    figure = flood.plot(tmp_path / "new folder" / "plot.png")
    slices, curves = (part.axes for part in figure.subfigs)
    shown = slices[-1].images[-1].get_array().filled(np.nan)
    z = float(figure.subfigs[0].get_suptitle().split("z = ")[1].removesuffix(" µm"))
    np.testing.assert_array_equal(shown, flood.field("c")[int(z / 5)])
    assert slices[-1].images[-1].get_extent() == pytest.approx([0, 120, 0, 70])
    assert slices[-1].get_xlabel() == "x (µm)"
    x, y = curves[0].lines[0].get_data()
    np.testing.assert_array_equal(x, flood.history["pore_volumes"])
    np.testing.assert_array_equal(y, flood.history["saturation"])
    assert orange(pixels(tmp_path / "new folder" / "plot.png")).mean() > 0.02


def test_the_fluids_of_an_analysis_are_named_as_the_user_typed_them(tmp_path):
    slit = np.pad(np.ones((6, 16), bool), ((1, 1), (0, 0)))
    names = {"wetting": "brine", "nonwetting": r"$\gas$"}  # no formula that Matplotlib knows
    result = vd.scal(slit, tmp_path, pressures=[0.4], cycles=1, properties=[], names=names)
    scene = SliceScene(Subject(result), "c", result.steps)
    scene.show(result.steps[-1])
    assert orange(scene.pixels().astype(int)).any()
    ticks = scene.pictures[-1].colorbar.ax.get_yticklabels()
    assert [tick.get_text() for tick in ticks] == ["brine", r"\$\gas\$"]


def test_a_result_displays_itself_in_a_notebook(drop):
    assert orange(pixels(io.BytesIO(drop._repr_png_()))).mean() > 0.005


@pytest.mark.slow
def test_plotting_loads_neither_the_solver_nor_vtk(flood, tmp_path):
    code = """import sys, voxel_dg
voxel_dg.load_result(sys.argv[1]).plot(sys.argv[2])
print({"dolfinx", "pyvista", "vtkmodules", "mpi4py"} & set(sys.modules))"""
    assert python("-c", code, flood.folder, tmp_path / "plot.pdf").stdout.strip() == "set()"
    assert (tmp_path / "plot.pdf").read_bytes().startswith(b"%PDF")


def test_analysis_of_a_run_is_in_metres_and_leaves_out_the_buffers(flood):
    shape = analysis.analyze(flood, step=20)
    inside = flood.field("c", 20)[:, :, 2:-2]
    assert shape.saturation == pytest.approx(flood.history["saturation"][20])
    assert shape.area_unit == "m2"
    assert shape.interfacial_area / 25e-12 == pytest.approx(analysis.interfacial_area(inside))
    assert shape.plus.cluster_sizes.sum() == (inside > 0).sum() > 0
    assert analysis.analyze(flood, step=0).trapped_saturation == 0


@pytest.mark.parametrize("inject", [1.0, -1.0])
def test_the_trapped_phase_of_a_run_is_the_one_not_injected(inject):
    initial = np.full((1, 20, 8), inject)
    initial[:, 4:9] = initial[:, 16:] = -inject  # a slug, and a bank at the outlet
    flow = vd.StokesFlow(axis="y", buffer=0)
    model = vd.CahnHilliard(np.ones((20, 8), bool), degree=0, flow=flow, inject=inject)
    result = vd.Simulation(model, initial, step=1e-6).run(steps=1)
    assert analysis.analyze(result).trapped_saturation == 5 / 20


def test_analysis_of_a_closed_run(drop):
    shape = analysis.analyze(drop)
    assert shape.interfacial_area == pytest.approx(2 * np.pi * 6, rel=0.02)
    assert (shape.area_unit, shape.trapped_saturation) == ("voxel2", None)
    assert (shape.plus.euler_characteristic, shape.minus.euler_characteristic) == (1, 0)


@pytest.mark.usefixtures("needs_opengl")
class TestIn3D:
    @pytest.mark.validation
    def test_a_movie_has_every_snapshot_and_the_phase_spreads(self, flood, tmp_path):
        with PIL.Image.open(view(flood, movie=tmp_path / "flood.gif")) as movie:
            areas = []
            for index in range(movie.n_frames):
                movie.seek(index)
                areas.append(orange(np.asarray(movie.convert("RGB")).astype(int)).sum())
        assert len(areas) == 5 and areas[0] == 0
        assert all(after > before for before, after in pairwise(areas))

    @pytest.mark.validation
    def test_each_option_changes_the_screenshot(self, flood, tmp_path):
        choices = [{}, {"step": 10}, {"step": 10, "streamlines": True}, {"clip": "Z"}]
        choices += [{"field": name} for name in ("mu", "speed", "pressure")]
        shots = [pixels(view(flood, screenshot=tmp_path / "s.png", **way)) for way in choices]
        for index, shot in enumerate(shots):
            assert all((shot != other).any(axis=-1).mean() > 0.005 for other in shots[:index])

    @pytest.mark.parametrize("flat", [0, 1, 2], ids=["xy", "xz", "yz"])
    def test_a_planar_drop_is_drawn_round_and_in_its_place(self, flat, drop, tmp_path):
        drop = turned(drop, flat)
        picture = pixels(view(drop, screenshot=tmp_path / "drop.png"))[:, :1060]  # no scale
        rows, columns = np.nonzero(orange(picture))
        box_rows, box_columns = np.nonzero(picture[..., 2] > picture[..., 0] + 50)
        voxel = np.ptp(box_columns) / 32
        assert (columns.mean() - box_columns.min()) / voxel == pytest.approx(10, abs=0.2)
        assert (box_rows.max() - rows.mean()) / voxel == pytest.approx(16, abs=0.2)
        assert np.ptp(rows) == pytest.approx(np.ptp(columns), rel=0.02)

    @pytest.mark.slow
    @pytest.mark.parametrize("shape", [(6, 5, 4), (1, 5, 4), (5, 1, 4)])
    def test_an_image_shows_its_pore_space(self, shape, tmp_path):
        picture = pixels(view(np.ones(shape, bool), screenshot=tmp_path / "image.png"))
        assert (picture[..., 2] > picture[..., 0] + 40).mean() > 0.05

    @pytest.mark.parametrize("face_budget", [10**6, 1000])
    def test_a_surface_has_the_size_and_place_of_its_drop(self, face_budget):
        from voxel_dg.views.geometry import Geometry

        z, y, x = np.indices((31, 36, 41)) + 0.5
        pore = (x > 2) & (x < 38)
        distance = np.sqrt((x - 22) ** 2 + (y - 17) ** 2 + (z - 15) ** 2)
        geometry = Geometry(Subject(Image(pore, voxel_size=2e-6)), face_budget)
        ball = geometry.body(np.where(pore, np.tanh((10 - distance) / np.sqrt(2)), np.nan))
        assert geometry.block == (1 if face_budget > 1000 else 2)
        assert ball.center == pytest.approx((44, 34, 30), abs=0.3)
        assert ball.area == pytest.approx(4 * np.pi * 20**2, rel=0.03)

    def test_streamlines_follow_a_rotation(self):
        from voxel_dg.views.geometry import Geometry

        y, x = np.indices((1, 30, 30))[1:] + 0.5 - 15
        ring = (abs(np.hypot(x, y) - 9) < 2)[..., np.newaxis]
        velocity = np.where(ring, np.stack([-y, x, 0 * x], axis=-1), np.nan)
        tubes = Geometry(Subject(np.ones((30, 30), bool))).streamlines(velocity)
        radii = np.hypot(*(tubes.points[:, :2] - 15).T)
        assert radii.min() > 6.5 and radii.max() < 11.5
        assert tubes.n_points > 75 * 5 * 100  # They go round and round, and do not end at a wall.


@pytest.mark.validation
def test_an_mp4_has_every_snapshot(flood, tmp_path, tool):
    probe = [tool("ffprobe"), "-v", "error", "-show_entries", "stream=nb_frames", "-of", "csv=p=0"]
    path = view(flood, movie=tmp_path / "-a: b.MP4")
    assert subprocess.run([*probe, path], capture_output=True, text=True).stdout.strip() == "5"


@pytest.mark.validation
def test_without_opengl_slices_are_drawn_and_the_remedy_is_named(flood, tmp_path):
    pytest.importorskip("pyvista")
    # VTK is held to X, and there is no display: the state in which it crashes.
    environment = {key: value for key, value in os.environ.items() if "DISPLAY" not in key}
    environment["VTK_DEFAULT_OPENGL_WINDOW"] = "vtkXOpenGLRenderWindow"
    command = ["-m", "voxel_dg", "view", flood.folder, "--screenshot", tmp_path / "s.png"]
    done = python(*command, env=environment)
    assert "apt-get install libegl1" in done.stderr and "Traceback" not in done.stderr
    assert orange(pixels(tmp_path / "s.png")).mean() > 0.02


def test_with_no_window_a_picture_is_written_and_none_replaced(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(opengl, "support", lambda: opengl.Support(missing="no OpenGL"))
    monkeypatch.setattr("voxel_dg.views.viewer.can_show_figures", lambda: False)
    (tmp_path / "view.png").write_text("mine")
    assert pixels(view(np.eye(4, dtype=bool))).std() > 0
    assert "view-2.png" in caplog.text and (tmp_path / "view.png").read_text() == "mine"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"field": "pressure"}, "no field 'pressure'; it has c, mu"),
        ({"step": 7}, "nearest is step 1"),
        ({"streamlines": True}, "no flow"),
        ({"clip": "w"}, "'w'"),
        ({"screenshot": "picture"}, r"\.png"),
        ({"movie": "movie.avi"}, r"\.gif or \.mp4"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(drop, tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        view(drop, **{"screenshot": tmp_path / "s.png", **options})
    assert not list(tmp_path.iterdir())


def test_a_file_that_cannot_be_written_is_named_and_leaves_nothing(drop, tmp_path):
    (tmp_path / "plot.png").mkdir()
    with pytest.raises(InputError, match="cannot write .*plot.png"):
        drop.plot(tmp_path / "plot.png")
    assert [path.name for path in tmp_path.iterdir()] == ["plot.png"]
