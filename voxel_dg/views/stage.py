"""What surrounds the data in a 3D picture: lights, camera, axes, text and the colour scale."""

from typing import Any

import numpy as np
import pyvista as pv
from matplotlib.font_manager import findfont
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray
from vtkmodules.vtkCommonCore import VTK_FONT_FILE, vtkLogger

from voxel_dg.views import style

_FONT = str(findfont("DejaVu Sans"))  # Matplotlib brings it. VTK's own fonts have no µ.
_LINES = "#7d828c"


def new_plotter(size: tuple[int, int], on_screen: bool) -> Any:
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_ERROR)  # Having no display is no news.
    plotter: Any = pv.Plotter(
        off_screen=not on_screen,
        notebook=False,
        window_size=list(size),
        title="voxel-dg",
        lighting="none",
    )
    plotter.set_background("white")
    plotter.add_light(pv.Light(light_type="headlight", intensity=0.45))
    plotter.add_light(pv.Light(position=(-0.6, 1, 0.8), light_type="camera light", intensity=0.6))
    if on_screen:
        plotter.disable_anti_aliasing()  # It would cost software rendering most of its speed.
    else:
        plotter.enable_anti_aliasing("ssaa")
    return plotter


def plane_frame(flat_axis: int) -> NDArray:
    """For a layer across this axis, the unit vectors to the right, up, and towards the camera."""
    right, up = np.delete(np.eye(3), flat_axis, axis=0)
    return np.array([right, up, np.cross(right, up)])


def aim_camera(plotter: Any, bounds: NDArray, flat_axis: int | None) -> None:
    """Look straight at a planar sample, and at a volume from the front with x to the right."""
    camera = plotter.camera
    extent = np.ptp(bounds, axis=1)
    centre = bounds.mean(axis=1)
    diagonal = np.linalg.norm(extent)
    if flat_axis is not None:
        right, up, towards_camera = plane_frame(flat_axis)
        plotter.enable_parallel_projection()
        width, height = plotter.window_size
        camera.parallel_scale = 0.72 * max(extent @ up, extent @ right * height / width)
        plotter.camera_position = [centre + 2 * diagonal * towards_camera, centre, up]
    else:
        camera.view_angle = 20
        centre[2] -= 0.035 * diagonal  # Room for the labels below.
        eye = centre + 2.55 * diagonal * np.array([0.5, -1.0, 0.5])
        plotter.camera_position = [eye, centre, (0, 0, 1)]


def _labelled_edges(bounds: NDArray, flat_axis: int | None) -> dict[int, tuple]:
    """For each axis: a point of its edge, and the direction in which the labels stand off."""
    if flat_axis is not None:
        right, up, towards_camera = plane_frame(flat_axis)
        corner = np.where(towards_camera > 0, bounds[:, 1], bounds[:, 0])
        return {int(right.argmax()): (corner, -up), int(up.argmax()): (corner, -1.3 * right)}
    (left, right), (front, _), (bottom, _) = bounds
    return {
        0: ((left, front, bottom), (0, -0.9, -0.7)),
        1: ((right, front, bottom), (1.1, 0, -0.4)),
        2: ((left, front, bottom), (-1.1, -0.6, 0)),
    }


def add_axes(plotter: Any, bounds: NDArray, unit: str, flat_axis: int | None) -> None:
    """Outline the sample, and mark round numbers along one edge for each axis."""
    plotter.add_mesh(pv.Box(bounds=bounds.ravel()).outline(), color=_LINES, line_width=1.5)
    edges = _labelled_edges(bounds, flat_axis)
    extent = np.ptp(bounds, axis=1)
    marks = []
    for axis, (corner, outward) in edges.items():
        away = 0.01 * np.linalg.norm(extent) * np.array(outward)
        low, high = bounds[axis]
        count = max(round(6 * extent[axis] / extent.max()), 2)
        ticks = np.array(MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(low, high))
        along = np.arange(3) == axis
        for tick in ticks[(ticks >= low) & (ticks <= high)]:
            point = np.where(along, tick, corner)
            marks += [point, point + away]
            _add_label(plotter, f"{tick:g}", point + 3.2 * away, 15)
        middle = np.where(along, (low + high) / 2, corner)
        title = _add_label(plotter, f"{'xyz'[axis]} ({unit})", middle + 8 * away, 17)
        if axis == max(edges):
            title.prop.orientation = 90
        elif axis == 1 and flat_axis is None:
            title.prop.justification_horizontal = "left"
    if marks:
        plotter.add_lines(np.array(marks), color=_LINES, width=1.5)


def add_text(plotter: Any, text: str, position: tuple[float, float], size: int) -> Any:
    """Text at a place in pixels from the lower left corner."""
    actor = pv.Text(text, position=position)
    _set_font(actor.prop, size)
    plotter.add_actor(actor, render=False, reset_camera=False)
    return actor


def add_caption(plotter: Any) -> Any:
    """An empty line of text that stays in the upper left corner."""
    caption = add_text(plotter, "", (0, 0), 18)
    caption.GetPositionCoordinate().SetCoordinateSystemToNormalizedViewport()
    caption.position = (0.015, 0.98)
    caption.prop.justification_vertical = "top"
    return caption


def add_scale(plotter: Any, actor: Any, title: str) -> None:
    """The colour scale of an actor, on the right."""
    bar = plotter.add_scalar_bar(
        title.replace(" ", "\n"),
        mapper=actor.mapper,
        vertical=True,
        position_x=0.905,
        position_y=0.3,
        width=0.06,
        height=0.45,
        fmt="%.3g",
        unconstrained_font_size=True,
        render=False,
    )
    bar.SetVerticalTitleSeparation(14)
    _set_font(bar.GetTitleTextProperty(), 16)
    _set_font(bar.GetLabelTextProperty(), 14)


def _add_label(plotter: Any, text: str, point: NDArray, size: int) -> Any:
    label = pv.Label(text, position=point)
    _set_font(label.prop, size)
    label.prop.justification_horizontal = label.prop.justification_vertical = "center"
    plotter.add_actor(label, render=False, reset_camera=False)
    return label


def _set_font(text_property: Any, size: int) -> None:
    text_property.SetFontFamily(VTK_FONT_FILE)
    text_property.SetFontFile(_FONT)
    text_property.SetFontSize(size)
    text_property.SetColor(pv.Color(style.INK).float_rgb)
