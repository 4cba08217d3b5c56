"""The charts and snapshots of a report, as data addresses that the page can hold."""

import base64
import io
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import PIL.Image
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from voxel_dg.analysis.morphology import Morphology
from voxel_dg.report.tables import area_unit
from voxel_dg.results.result import Result, voxels_of
from voxel_dg.views import curves, opengl
from voxel_dg.views.files import Pixels
from voxel_dg.views.slices import SliceScene
from voxel_dg.views.style import BLUE, INJECTED, INK
from voxel_dg.views.subject import Subject
from voxel_dg.views.viewer import frames


class Chart(NamedTuple):
    title: str
    address: str


def charts(result: Result, shapes: list[Morphology]) -> dict[str, list[Chart]]:
    """The charts of each section of the page."""
    first = curves.saturation if "pore_volumes" in result.history else curves.bounds
    balance = [curves.energy, curves.mass_balance, curves.bounds]
    effort = [curves.iterations, curves.seconds, curves.step_size]
    shape = [partial(draw, shapes=shapes) for draw in (_areas, _euler, _clusters)]

    def row(draws: Iterable[Callable[..., None]], width: float) -> list[Chart]:
        return [chart(partial(draw, result=result), width) for draw in draws]

    return {
        "saturation": row([first, curves.profile], 5.4),
        "balance": row([draw for draw in balance if draw is not first], 4.0),
        "shape": row(shape, 4.0),
        "effort": row(effort, 4.0),
    }


def snapshots(subject: Subject, steps: Sequence[int]) -> dict[str, list[str]]:
    """Pictures of c at these steps: slices, and for a volume a 3D view if OpenGL is there."""
    scenes: dict = {}
    if not subject.planar and not opengl.support().missing:
        from voxel_dg.views.scene import Scene

        scenes["volume"] = Scene(subject, "c", steps, size=(1000, 720))
    scenes["slices"] = SliceScene(subject, "c", steps)
    return {
        kind: [webp(pixels) for pixels in frames(scene, steps, captioned=False)]
        for kind, scene in scenes.items()
    }


def chart(draw: Callable[[Axes], None], width: float) -> Chart:
    """What a function draws on fresh axes, so many inches wide."""
    figure = Figure((width, 3.2), layout="constrained")
    axes = figure.subplots()
    draw(axes)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None})
    return Chart(axes.get_title("left"), _address("svg+xml", buffer))


def webp(pixels: Pixels) -> str:
    """A picture as a data address."""
    buffer = io.BytesIO()
    PIL.Image.fromarray(pixels).save(buffer, format="webp", quality=88)
    return _address("webp", buffer)


def _address(kind: str, buffer: io.BytesIO) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(buffer.getvalue()).decode()}"


def _clock(result: Result, shapes: list[Morphology]) -> tuple[str, np.ndarray]:
    name, values = curves.clock(result)
    return name, np.interp([shape.step for shape in shapes], result.history["step"], values)


def _areas(axes: Axes, result: Result, shapes: list[Morphology]) -> None:
    name, x = _clock(result, shapes)
    unit, scale = area_unit(result)
    rows = [(s.interfacial_area, s.plus.wetted_area, s.minus.wetted_area) for s in shapes]
    labels = ("interface", "wetted by +1", "wetted by −1")
    for areas, label, color in zip(np.transpose(rows), labels, (INK, INJECTED, BLUE), strict=True):
        curves.line(axes, x, areas * scale, label, color)
    curves.finish(axes, "Areas", name, unit)


def _euler(axes: Axes, result: Result, shapes: list[Morphology]) -> None:
    name, x = _clock(result, shapes)
    plus, minus = np.transpose(
        [(shape.plus.euler_characteristic, shape.minus.euler_characteristic) for shape in shapes]
    )
    curves.line(axes, x, plus, "phase +1", INJECTED)
    curves.line(axes, x, minus, "phase −1", BLUE)
    axes.locator_params(axis="y", integer=True, min_n_ticks=1)
    curves.finish(axes, "Euler characteristic", name)


def _clusters(axes: Axes, result: Result, shapes: list[Morphology]) -> None:
    last = shapes[-1]
    for phase, label, color in ((last.plus, "phase +1", INJECTED), (last.minus, "phase −1", BLUE)):
        sizes, counts = np.unique(phase.cluster_sizes, return_counts=True)
        at_least = counts[::-1].cumsum()[::-1]
        curves.line(axes, sizes, at_least, label, color, marker="o", drawstyle="steps-pre")
    curves.finish(
        axes, f"Cluster sizes at step {last.step}", "voxels", "clusters this size or more"
    )
    axes.set(xscale="log", yscale="log", xlim=(0.7, 2 * max(voxels_of(result).cells, 10)))
    axes.set_ylim(0.7, 2 * max(last.plus.cluster_sizes.size, last.minus.cluster_sizes.size, 10))
