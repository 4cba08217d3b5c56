"""`view`: a window, a screenshot or a movie, in 3D where that is possible and else as slices."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from meshing.errors import InputError
from meshing.pores import axis_index
from voxel_dg.base.progress import Progress
from voxel_dg.views import files, opengl
from voxel_dg.views.overview import can_show_figures
from voxel_dg.views.slices import SliceScene
from voxel_dg.views.subject import Subject

if TYPE_CHECKING:
    from voxel_dg.views.scene import Scene
    from voxel_dg.views.subject import Viewable

log = logging.getLogger("voxel_dg")

_FINE_FACE_BUDGET = 1_200_000  # Screenshots and movies need not keep up with a mouse.


def view(
    source: Viewable,
    *,
    screenshot: str | Path | None = None,
    movie: str | Path | None = None,
    field: str = "c",
    step: int | None = None,
    clip: str | None = None,
    streamlines: bool = False,
) -> Path | None:
    """Show a result or an image in a window, or write a screenshot or a movie of it.

    Args:
        source: A `Result`, an `Image`, or a boolean array `[z, y, x]` of the pores.
        screenshot: A .png, .jpg or .tif file to write, in place of a window.
        movie: A .gif or .mp4 file to write, with every snapshot.
        field: One of the result's `fields`.
        step: The snapshot of the screenshot, or the window's first. By default the last.
        clip: "x", "y" or "z": the axis across which the sample is cut open.
        streamlines: Whether to draw those of the flow.

    Returns:
        The file written, or None after a window. Where no window can open, a screenshot is
        written in its place.

    Example:
        >>> vd.view(vd.grain_pack((24, 16), radius=4), screenshot="pack.png").name
        'pack.png'
    """
    subject = Subject(source)
    step = subject.steps[-1] if step is None else step
    _check(subject, field, step, streamlines, movie)
    picture = None if screenshot is None else files.picture_path(screenshot)
    film = None if movie is None else files.movie_path(movie)
    options: dict = {"clip": None if clip is None else axis_index(clip), "streamlines": streamlines}
    if not files.is_root():
        return film or picture

    if missing := opengl.support().missing:
        log.warning("%s; drawing slices with Matplotlib instead", missing)
    if not picture and not film:
        if _open_window(subject, field, step, options):
            return None
        picture = _spare_path(subject)
        log.warning("no window can open here; the picture goes to %s", picture)
    if picture:
        (pixels,) = frames(_scene(subject, field, [step], options), [step])
        files.write_picture(picture, pixels)
    if film:
        steps = subject.steps
        files.write_movie(film, frames(_scene(subject, field, steps, options), steps))
    return film or picture


def frames(
    scene: Scene | SliceScene, steps: Sequence[int], captioned: bool = True
) -> Iterator[files.Pixels]:
    """The pictures of these snapshots. The scene is closed after the last."""
    show = None if len(steps) > 1 else False
    with closing(scene), Progress(None, "drawing", show=show) as progress:
        for drawn, step in enumerate(steps, 1):
            scene.show(step, captioned)
            pixels = scene.pixels()
            progress.update(drawn / len(steps), f"drawing snapshot {drawn} of {len(steps)}")
            yield pixels


def _check(subject: Subject, field: str, step: int, streamlines: bool, movie: object) -> None:
    if subject.result is None and (field != "c" or step or streamlines or movie):
        raise InputError("an image has no fields, steps, flow or movie; view the folder of a run")
    if field not in subject.fields:
        raise InputError(f"this run has no field {field!r}; it has {', '.join(subject.fields)}")
    if step not in subject.steps:
        nearest = min(subject.steps, key=lambda other: abs(other - step))
        raise InputError(f"there is no snapshot of step {step}; the nearest is step {nearest}")
    if streamlines and "speed" not in subject.fields:
        raise InputError("this run has no flow, so there are no streamlines to draw")


def _scene(subject: Subject, field: str, steps: list[int], options: dict) -> Scene | SliceScene:
    if opengl.support().missing:
        return SliceScene(subject, field, steps)
    from voxel_dg.views.scene import Scene

    return Scene(subject, field, steps, face_budget=_FINE_FACE_BUDGET, **options)


def _open_window(subject: Subject, field: str, step: int, options: dict) -> bool:
    """Show the best window that is possible until it is closed. False if there is none."""
    if opengl.support().window:
        from voxel_dg.views.window import Window

        Window(subject, field, step, **options).run()
        return True
    if not can_show_figures():
        return False
    _slice_window(subject, field, step)
    return True


def _slice_window(subject: Subject, field: str, step: int) -> None:
    from matplotlib import pyplot
    from matplotlib.widgets import Slider

    steps = subject.steps
    scene = SliceScene(subject, field, steps, pyplot.figure("voxel-dg"))
    scene.show(step)
    if len(steps) > 1:
        scene.figure.set_layout_engine("compressed", rect=(0, 0.08, 1, 0.92))
        axes = scene.figure.add_axes((0.2, 0.02, 0.6, 0.04))
        slider = Slider(axes, "step", steps[0], steps[-1], valinit=step, valstep=steps, valfmt="%d")
        slider.on_changed(lambda value: scene.show(int(value)))
    pyplot.show()


def _spare_path(subject: Subject) -> Path:
    """view.png in the run's folder or the current one, numbered so as to replace nothing."""
    folder = (subject.result and subject.result.folder) or Path()
    names = (folder / (f"view-{number}.png" if number > 1 else "view.png") for number in count(1))
    return next(name for name in names if not name.exists())
