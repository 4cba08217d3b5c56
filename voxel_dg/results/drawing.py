"""What results ask of whatever draws them.

Views read results, so results import no view. They load the drawing package by its name, when
the first picture is asked for.
"""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, cast

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Drawing(Protocol):
    """Each `plot` saves its figure if it is given a path."""

    def plot_result(self, result: Any, path: str | Path | None) -> Figure: ...

    def plot_curve(self, curve: Any, path: str | Path | None) -> Figure: ...

    def result_png(self, result: Any) -> bytes: ...

    def curve_png(self, curve: Any) -> bytes: ...


def drawing() -> Drawing:
    return cast("Drawing", import_module("voxel_dg.views"))
