"""The 3D picture of one snapshot: rock, injected phase, a cut and streamlines."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pyvista as pv
from numpy.typing import NDArray
from vtkmodules.vtkCommonDataModel import vtkPlane

from voxel_dg.views import stage, style
from voxel_dg.views.geometry import FACE_BUDGET, Geometry
from voxel_dg.views.subject import Subject

SIZE = (1200, 880)  # pixels
_SURFACE = {"ambient": 0.25, "diffuse": 0.85, "specular": 0.2, "specular_power": 30}


class Scene:
    """A plotter and what it shows. Change the attributes, then call `show`.

    For c, the body is the injected phase. For other fields it is all cells, coloured by the
    field, and for an image it is the pore space. A planar subject is drawn flat, as its cut.
    """

    def __init__(
        self,
        subject: Subject,
        field: str,
        steps: Sequence[int] | None,
        *,
        clip: int | None = None,
        streamlines: bool = False,
        on_screen: bool = False,
        size: tuple[int, int] = SIZE,
        face_budget: int = FACE_BUDGET,
    ) -> None:
        """`steps` share one colour range; with None each snapshot has its own."""
        self.subject, self.field, self.steps = subject, field, steps
        self.planar = subject.planar
        self.geometry = Geometry(subject, face_budget)
        self.clipped, self.streamlines = clip is not None, streamlines
        self.plane = self._first_plane(clip)
        self._values = lru_cache(2)(subject.values)
        self._limits = lru_cache(8)(subject.limits)
        self._body = lru_cache(16)(self._make_body)
        self._flow: tuple[NDArray, pv.PolyData] | None = None

        self.plotter = stage.new_plotter(size, on_screen)
        self._rock = self._add_rock()
        self._caption = stage.add_caption(self.plotter)
        stage.add_axes(self.plotter, self.geometry.bounds, subject.unit, subject.flat_axis)
        stage.aim_camera(self.plotter, self.geometry.bounds, subject.flat_axis)

    def show(self, step: int, captioned: bool = True) -> None:
        """Replace what is drawn by this snapshot. The camera stays."""
        values = self._values(self.field, step)
        colors = {
            "scalars": "values",
            "cmap": style.colormap(self.field),
            "clim": self._limits(self.field, tuple(self.steps or [step])),
            "log_scale": self.field in style.LOGARITHMIC,
        }
        if self.plotter.scalar_bars:
            self.plotter.remove_scalar_bar(render=False)
        cut = None
        if self.clipped or self.planar:
            cut = self.geometry.cut(values, self.plane.GetNormal(), self.plane.GetOrigin())
        section = self._put("cut", cut, lighting=False, **colors)
        body = None if self.planar else self._put_body(step, colors)
        tubes = self._tubes(step) if self.streamlines else None
        self._put("streamlines", tubes, color="#1d3f66", lighting=not self.planar, ambient=0.3)
        for actor in filter(None, (self._rock, body)):
            actor.mapper.RemoveAllClippingPlanes()
            if self.clipped and not self.planar:
                actor.mapper.AddClippingPlane(self.plane)
        scaled = section or (body if self.field != "c" else None)
        if scaled and self.subject.result:
            stage.add_scale(self.plotter, scaled, self.subject.label(self.field))
        block = 1 if self.planar else self.geometry.block
        lines = [style.plain(self.subject.caption(step))] if captioned else []
        lines += filter(None, [self.subject.note()])
        if block > 1:
            lines.append(f"surfaces from blocks of {block * self.subject.factor}³ voxels")
        self._caption.input = "\n".join(lines)
        self.plotter.reset_camera_clipping_range()
        self.plotter.render()

    def pixels(self) -> NDArray[np.uint8]:
        return np.array(self.plotter.screenshot())

    def close(self) -> None:
        self.plotter.close()

    def _first_plane(self, clip: int | None) -> vtkPlane:
        """A plane through the middle layer of cells. What lies towards the camera is cut off."""
        choices = (self.subject.flat_axis, clip, int(self.subject.axis != 1))
        axis = next(choice for choice in choices if choice is not None)
        centre = (np.array(self.subject.shape) // 2 + 0.5) * self.subject.edge
        plane = vtkPlane()
        plane.SetOrigin(*(self.geometry.bounds[:, 0] + centre))
        plane.SetNormal(*np.diag([-1.0, 1.0, -1.0])[axis])
        return plane

    def _put(self, name: str, mesh: pv.DataSet | None, **options: Any) -> Any:
        """Draw a mesh in place of the last one of this name. Returns its actor, if any."""
        self.plotter.remove_actor(name, render=False)
        if mesh is None or mesh.n_cells == 0:
            return None
        quiet = {"render": False, "reset_camera": False, "show_scalar_bar": False}
        actor = self.plotter.add_mesh(mesh, name=name, **quiet, **options)
        actor.prop.interpolation = "phong"
        return actor

    def _put_body(self, step: int, colors: dict) -> Any:
        if self.subject.result is None:
            colors = {"color": "#6fb0e0"}
        elif self.field == "c":
            colors = {"color": style.INJECTED}
        return self._put("body", self._body(self.field, step), **_SURFACE, **colors)

    def _make_body(self, field: str, step: int) -> pv.PolyData:
        values = self._values(field, step)
        if field == "c" and self.subject.result:
            return self.geometry.body(values)
        body = self.geometry.body(np.where(self.subject.mask, 1.0, -1.0))
        if body.n_cells and self.subject.result:
            body.point_data["values"] = self.geometry.sample(values, body.points)
        return body

    def _tubes(self, step: int) -> pv.PolyData:
        velocity = self.subject.values("velocity", step)
        if self._flow is None or not np.array_equal(self._flow[0], velocity, equal_nan=True):
            self._flow = velocity, self.geometry.streamlines(velocity)
        return self._flow[1]

    def _add_rock(self) -> Any:
        if (flat := self.subject.flat_axis) is not None:
            towards_camera = stage.plane_frame(flat)[2]
            behind = self.geometry.bounds - self.subject.edge * towards_camera[:, np.newaxis]
            backdrop = pv.Box(bounds=behind.ravel())
            return self._put("rock", backdrop, color=style.ROCK, lighting=False)
        if self.subject.result is None:
            return None  # The walls are the surface of the pore space, which is drawn solid.
        return self._put("rock", self.geometry.rock(), color="#b4c0cf", opacity=0.15, **_SURFACE)
