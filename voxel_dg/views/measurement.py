"""The pictures of a measurement: histograms, a layer, and the menisci in 3D."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from numpy.typing import NDArray

from voxel_dg.analysis.ganglia import Table
from voxel_dg.analysis.measurement import Measurement
from voxel_dg.analysis.phases import OIL, OUTSIDE, ROCK, WATER, Phases
from voxel_dg.analysis.surfaces import oil_surface
from voxel_dg.views import style
from voxel_dg.views.curves import finish, line
from voxel_dg.views.files import Pixels

_ANGLE_COLOURS = "turbo"  # blue is water-wet, green neutral and red oil-wet
_ANGLE = "degrees through water"
_BAR = {
    **{"color": style.INK, "fmt": "%.3g", "title_font_size": 20, "label_font_size": 18},
    **{"position_x": 0.2, "position_y": 0.91, "width": 0.6, "height": 0.07},
}
_BOX = 128  # the most voxels along an edge of the 3D view
_MINERALS = (style.BLUE, "#5b8c5a", "#8e6bb0", "#c9992e", style.ROCK)


def angles(axes: Axes, found: Measurement) -> None:
    """The histogram of the contact angles on each mineral."""
    table = found.contact_angles
    minerals = np.unique(table["mineral"])
    for index, mineral in enumerate(minerals):
        values = table["angle"][table["mineral"] == mineral]
        color = _MINERALS[index % len(_MINERALS)]
        look: dict = {"alpha": 1 if len(minerals) == 1 else 0.6, "color": color}
        axes.hist(values, range(0, 185, 5), label=f"label {mineral}", **look)
    finish(axes, "Contact angles", _ANGLE, "points")
    axes.set(xlim=(0, 180), xticks=range(0, 181, 30))


def curvatures(axes: Axes, found: Measurement) -> None:
    """The histogram of the curvature, by area."""
    unit, scale = _curvature_unit(found)
    values = found.curvatures["curvature_per_voxel"] * scale
    weights = found.curvatures["area_voxel2"]
    limits = _limits(values)
    axes.hist(values, 40, range=limits, weights=100 * weights / weights.sum(), color=style.INJECTED)
    finish(axes, "Curvature of the menisci", unit, "% of the measured area")


def sizes(axes: Axes, found: Measurement) -> None:
    """How many ganglia are so large or larger."""
    voxels = found.ganglia["voxels"]
    ranks = np.arange(1, len(voxels) + 1)
    line(axes, voxels, ranks, "ganglia", style.INJECTED, marker="o" if len(ranks) < 200 else None)
    finish(axes, "Sizes of the ganglia", "voxels", "ganglia this size or more")
    axes.set(xscale="log", yscale="log", ylim=(0.7, 2 * max(len(voxels), 10)))
    axes.set_xlim(0.7, 2 * voxels.max(initial=10))


def pressures(axes: Axes, found: Measurement) -> None:
    """Each ganglion's capillary pressure, or its curvature, against its size."""
    table = found.ganglia
    if found.summary["voxel_size"]:
        title, unit, values = "Capillary pressure", "kPa", table["capillary_pressure_pa"] / 1e3
    else:
        title, unit, values = "Curvature", "1 / voxel", table["curvature_per_voxel"]
    axes.plot(table["voxels"], values, "o", color=style.INJECTED, markersize=4, alpha=0.7)
    axes.axhline(0, color=style.DROPPED, linewidth=0.8)
    finish(axes, f"{title} of each ganglion", "voxels", unit)
    axes.set(xscale="log", xlim=(7, 2 * table["voxels"].max(initial=10)))


def profile(axes: Axes, found: Measurement) -> None:
    """The water saturation along each axis."""
    table = found.profile
    for axis, color in zip("xyz", _MINERALS, strict=False):
        rows = table["axis"] == axis
        if rows.sum() > 1:
            line(
                axes, table["layer"][rows], table["water_saturation"][rows], f"along {axis}", color
            )
    finish(axes, "Water saturation", "layer")
    axes.set_ylim(-0.03, 1.03)


def layer(axes: Axes, found: Measurement) -> None:
    """The layer with the most oil, and the contact angles in it."""
    kinds = found.phases.kinds
    across = int(np.argmin(kinds.shape)) if found.phases.planar else 0
    up, right = (axis for axis in range(3) if axis != across)
    index = int(np.count_nonzero(kinds == OIL, axis=(up, right)).argmax())
    colours = {OUTSIDE: "white", WATER: style.RESIDENT, OIL: style.INJECTED, ROCK: style.ROCK}
    scale = ListedColormap([colours.get(kind, "white") for kind in range(ROCK + 1)])
    picture = kinds.take(index, across)
    axes.imshow(picture, scale, vmin=0, vmax=ROCK, origin="lower", interpolation="nearest")
    table = found.contact_angles
    near = abs(table["zyx"[across]] - index) <= 1
    x, y = table["zyx"[right]][near], table["zyx"[up]][near]
    look: dict = {"cmap": _ANGLE_COLOURS, "vmin": 0, "vmax": 180, "edgecolors": "white"}
    dots = axes.scatter(x, y, 22, table["angle"][near], linewidths=0.5, **look)
    axes.figure.colorbar(dots, ax=axes, label=_ANGLE, ticks=range(0, 181, 45))
    finish(axes, f"The layer {'zyx'[across]} = {index}; oil is orange", "zyx"[right], "zyx"[up])
    axes.grid(False)


def volumes(found: Measurement) -> dict[str, Pixels]:
    """The oil in 3D, coloured by contact angle and by curvature. It needs PyVista and OpenGL."""
    import pyvista as pv

    from voxel_dg.views.stage import add_axes, aim_camera, new_plotter

    low, high = _busiest_box(found)
    part = Phases(np.pad(found.phases.kinds[tuple(map(slice, low[::-1], high[::-1]))], 1))
    surface = oil_surface(part)
    surface = surface._replace(points=surface.points + low)
    bounds = np.stack([low, high], axis=1) - 0.5
    unit, scale = _curvature_unit(found)
    layers = []
    points, inside = _points(found.contact_angles, low, high)
    if inside.any():
        look: dict = {"cmap": _ANGLE_COLOURS, "clim": (0, 180), "render_points_as_spheres": True}
        look["point_size"] = np.clip(1800 / np.max(high - low), 16, 30)
        look["ambient"] = 0.5
        look["scalars"] = found.contact_angles["angle"][inside]
        layers.append(
            ("contact angle", _ANGLE, pv.PolyData(points[inside]), surface.triangles, look)
        )
    menisci = surface.menisci()
    values = menisci.curvature(found.curvatures) * scale
    if np.isfinite(values).any():
        mesh = pv.PolyData.from_regular_faces(menisci.points, menisci.triangles)
        limits = _limits(values[np.isfinite(values)])
        look = {"cmap": "viridis", "clim": limits, "nan_color": "#8d9098", "scalars": values}
        layers.append(("curvature", unit, mesh, surface.triangles[~surface.meniscus], look))

    pictures = {}
    for name, title, mesh, plain, look in layers:
        plotter = new_plotter((900, 820), on_screen=False)
        if len(plain):
            oil = pv.PolyData.from_regular_faces(surface.points, plain)
            plotter.add_mesh(oil, color="#e3e1dc", smooth_shading=True)
        plotter.add_mesh(mesh, scalar_bar_args={"title": title, **_BAR}, **look)
        add_axes(plotter, bounds, "voxels", None)
        aim_camera(plotter, bounds, None)
        plotter.camera.zoom(0.95)
        pictures[name] = plotter.screenshot(return_img=True)
        plotter.close()
    return pictures


def _points(table: Table, low: NDArray, high: NDArray) -> tuple[NDArray, NDArray]:
    """A table's positions, and which of them lie in a box."""
    points = np.stack([table[axis] for axis in "xyz"], axis=1)
    return points, ((points >= low) & (points <= high - 1)).all(axis=1)


def _busiest_box(found: Measurement) -> tuple[NDArray, NDArray]:
    """The corners (x, y, z) of the box that is drawn: around the block with the most points."""
    shape = np.array(found.summary["shape"])
    tables = (found.contact_angles, found.curvatures)
    points = np.concatenate([_points(table, 0 * shape, shape)[0] for table in tables])
    centre = shape // 2
    if len(points):
        blocks, counts = np.unique(points // (_BOX // 2), axis=0, return_counts=True)
        centre = ((blocks[counts.argmax()] + 0.5) * (_BOX // 2)).astype(int)
    low = np.clip(centre - _BOX // 2, 0, np.maximum(shape - _BOX, 0))
    return low, np.minimum(low + _BOX, shape)


def _curvature_unit(found: Measurement) -> tuple[str, float]:
    """Its name, and its number in 1 / voxel."""
    size = found.summary["voxel_size"]
    return ("curvature (1/mm)", 1e-3 / size) if size else ("curvature (1/voxel)", 1.0)


def _limits(values: NDArray) -> tuple[float, float]:
    """A range that holds zero and nearly all the values."""
    low, high = np.percentile(values, (1, 99))
    margin = 0.1 * max(abs(low), abs(high), 1e-6)
    return min(low - margin, 0), max(high + margin, 0)
