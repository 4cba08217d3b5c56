"""A run on one page: slices over time above its main curves."""

import io
import logging
import sys
from pathlib import Path

from matplotlib.figure import Figure

from meshing.errors import InputError
from voxel_dg.results.curve import Curve
from voxel_dg.results.mercury import MercuryResult
from voxel_dg.results.result import Result
from voxel_dg.results.scal import ScalResult
from voxel_dg.storage.ownership import publishing
from voxel_dg.views import charts, curves, mercury, scal
from voxel_dg.views.files import is_root
from voxel_dg.views.slices import Slice, add_colorbar, add_note
from voxel_dg.views.subject import Subject

log = logging.getLogger("voxel_dg")

_WIDTH = 12.0  # inches
_CURVES_HEIGHT = 3.1


class _NotebookFigure(Figure):
    """A figure that Jupyter displays whether or not pyplot has been imported."""

    def _repr_png_(self) -> bytes:
        return png(self)


def plot_result(result: Result | ScalResult, path: str | Path | None = None) -> Figure:
    """Draw slices of c over time and the main curves. Needs neither OpenGL nor a display.

    The figure is saved to `path`, in any format of Matplotlib's. With no path it is shown:
    in a notebook as the cell's value, elsewhere in a window if there can be one.
    """
    wants_window = path is None and "ipykernel" not in sys.modules and is_root()
    if wants_window and can_show_figures():
        from matplotlib import pyplot

        figure = _draw(pyplot.figure(), result)
        pyplot.show()
        return figure
    figure = _draw(_NotebookFigure(), result)
    if wants_window:
        log.warning("Matplotlib can open no window here; plot('result.png') saves the picture")
    elif path is not None and is_root():
        save_figure(figure, path)
    return figure


def result_png(result: Result | ScalResult) -> bytes:
    """The picture of `plot_result` as the bytes of a PNG file."""
    return png(_draw(Figure(), result))


def plot_curve(curve: Curve, path: str | Path | None = None) -> Figure:
    """Draw a laboratory curve, and save it to `path` if one is given."""
    figure = _NotebookFigure((6.4, 4.2), dpi=130, layout="constrained")
    charts.draw(figure.subplots(), curve)
    if path is not None and is_root():
        save_figure(figure, path)
    return figure


def curve_png(curve: Curve) -> bytes:
    """The picture of `plot_curve` as the bytes of a PNG file."""
    return png(plot_curve(curve))


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    return buffer.getvalue()


def can_show_figures() -> bool:
    """Whether Matplotlib has a backend that opens windows."""
    from matplotlib import get_backend
    from matplotlib.backends import backend_registry

    return backend_registry.resolve_backend(get_backend())[1] is not None


def save_figure(figure: Figure, name: str | Path) -> None:
    """In the format that the name's ending chooses."""
    path = Path(name).expanduser()
    kind = path.suffix[1:].lower()
    if kind not in figure.canvas.get_supported_filetypes():
        raise InputError(f"cannot save a plot as {path.name}: end the name in .png, .pdf or .svg")
    with publishing(path) as draft:
        figure.savefig(draft, format=kind, dpi=150)


def _draw(figure: Figure, result: Result | ScalResult) -> Figure:
    if isinstance(result, MercuryResult):
        return mercury.overview(figure, result)
    if isinstance(result, ScalResult):
        return scal.overview(figure, result)
    subject = Subject(result)
    layer = Slice.widest(subject)
    # The start of a displacement is all one colour, so its place goes to a later snapshot.
    displacement = result.axis is not None
    steps = subject.spread(5)[-4:] if displacement else subject.spread(4)
    columns = 2 if len(steps) == 4 and layer.aspect < 0.55 else len(steps)
    rows = len(steps) // columns
    height = rows * (min((_WIDTH - 1.7) / columns * layer.aspect, 4.0) + 0.35) + 0.9
    figure.set_size_inches(_WIDTH, height + _CURVES_HEIGHT)
    figure.set_layout_engine("constrained", w_pad=0.08, h_pad=0.06)
    halves = figure.add_gridspec(2, 1, height_ratios=[height, _CURVES_HEIGHT])
    top, bottom = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])

    panels = list(top.subplots(rows, columns, squeeze=False).flat)
    for axes, step in zip(panels, steps, strict=True):
        picture = layer.draw(axes, "c", (-1, 1))
        picture.set_data(layer.values("c", step))
        axes.set_title(subject.caption(step), fontsize="small")
        axes.label_outer()
    add_colorbar(panels[columns - 1], picture, subject, "c")
    add_note(top, layer)
    top.suptitle(", ".join(filter(None, (subject.headline, layer.place))), fontweight="bold")

    first = curves.saturation if "pore_volumes" in result.history else curves.bounds
    last = next(iter(curves.of_drive(result)), curves.energy)
    for axes, chart in zip(bottom.subplots(1, 3), (first, curves.profile, last), strict=True):
        chart(axes, result)
    return figure
