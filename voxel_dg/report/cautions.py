"""What a reader should know before trusting a run, in plain words."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from voxel_dg.analysis.morphology import Morphology
from voxel_dg.analysis.slabs import Bodies, percentile, slabs
from voxel_dg.base.quantities import stated
from voxel_dg.physics.fluids import Fluids
from voxel_dg.results.base import BaseResult
from voxel_dg.results.result import Result, deleted_steps, layers_of, voxels_of
from voxel_dg.storage.folder import RunFolder
from voxel_dg.storage.voxels import Voxels
from voxel_dg.views.curves import mass_error

OVERSHOOT = 0.05  # beyond ±1; curvature alone shifts the bulk phases by a few hundredths
SMALL_DROP = 19  # voxels across, below which a drop dissolves at kappa = h²
THIN_WIDTH = 3  # voxels
NARROW_SHARE = 0.1  # of the pore space
FRONT_JUMP = 3.0  # voxels a step
MASS_ERROR = 1e-8  # of the pore volume
_NAMED = 12  # deleted snapshots that are listed


@dataclass(frozen=True)
class Caution:
    title: str
    text: str


def cautions(result: Result, shapes: list[Morphology]) -> list[Caution]:
    """Everything that applies to a run, given the morphology of some of its snapshots."""
    return [
        *_unfinished(result),
        *deleted_snapshots(result),
        *(Caution("Check the image", text) for text in voxels_of(result).image_warnings()),
        *_doubtful_fluids(result),
        *_overshoot(result),
        *_small_drops(result, shapes),
        *_narrow_throats(result),
        *_jumping_front(result),
        *_lost_mass(result),
    ]


def _unfinished(result: Result) -> Iterator[Caution]:
    titles = {
        "running": "The run is still going",
        "interrupted": "The run was interrupted",
        "failed": "The run failed",
    }
    if result.status in titles:
        reason = result.summary.get("reason")
        text = f"This report ends at step {result.history['step'][-1]:.0f}."
        yield Caution(titles[result.status], f"{text} Reason: {reason}" if reason else text)
    elif result.status == "stationary" and (reason := result.summary.get("reason")):
        yield Caution("The run ended early", f"{reason.capitalize()}.")


def deleted_snapshots(result: BaseResult) -> Iterator[Caution]:
    if result.folder and (steps := deleted_steps(result)):
        folder = RunFolder(result.folder)
        names = ", ".join(folder.snapshot(step).name for step in steps[:_NAMED])
        more = f" and {len(steps) - _NAMED} more" if len(steps) > _NAMED else ""
        yield Caution(
            "Snapshots are missing",
            f"These were deleted from {folder.snapshots.name}/, and are left out: {names}{more}. "
            "Restore them from a copy if you need those steps.",
        )


def _doubtful_fluids(result: Result) -> Iterator[Caution]:
    if "fluids" in result.settings:
        for text in Fluids(**stated(result.settings["fluids"])).warnings():
            yield Caution("Check the fluids", text)


def _overshoot(result: Result) -> Iterator[Caution]:
    low, high = result.history["c_min"].min(), result.history["c_max"].max()
    if max(-low, high) > 1 + OVERSHOOT:
        yield Caution(
            "Overshoot",
            f"Cell means of c ranged from {low:.3f} to {high:.3f}, though the pure phases are −1 "
            "and +1. Mass is kept, but local saturations leave the range from 0 to 1. Set "
            "model.bounded = true to prevent it.",
        )


def _small_drops(result: Result, shapes: list[Morphology]) -> Iterator[Caution]:
    mobility = result.settings["mobility"]
    if {"constant": 0, "degenerate": 1, "custom": 1}.get(mobility, mobility) >= 1:
        return
    planar = voxels_of(result).planar
    limit = np.pi / 4 * SMALL_DROP**2 if planar else np.pi / 6 * SMALL_DROP**3
    drops = {shape.step: _drops(result, shape.step, limit) for shape in shapes}
    step = max(drops, key=lambda step: drops[step].sum())
    if drops[step].size:
        share = drops[step].sum() / voxels_of(result).cells_inside
        yield Caution(
            "Drops small enough to dissolve",
            f"At step {step}, {100 * share:.3g} % of the pore space was in drops smaller than a "
            f"ball {SMALL_DROP} voxels across (count: {drops[step].size}). With this mobility such "
            "drops dissolve into the other phase, so they vanish and the trapped saturation "
            "comes out too low. Set model.mobility = 1.2 to keep them.",
        )


def _drops(result: Result, step: int, limit: float) -> NDArray[np.int64]:
    """The sizes of the small clusters that touch the other phase and neither open end."""
    voxels, phases = voxels_of(result), (Bodies(), Bodies())
    for slab in slabs(layers_of(result, "c", step), voxels.shape[0], halo=1):
        c, own, inside = slab.values, slab.own, slab.within(voxels.window)
        ends = [] if voxels.axis is None else slab.ends(voxels.axis)
        for bodies, (phase, other) in zip(phases, permutations((c > 0, c <= 0)), strict=True):
            bodies.add(phase[own], inside, ndimage.binary_dilation(other)[own], *ends)
    counts = np.hstack([bodies.counts() for bodies in phases])
    sizes, touching, at_an_end = counts[0], counts[1] > 0, counts[2:].any(axis=0)
    return sizes[touching & ~at_an_end & (sizes > 0) & (sizes < limit)]


def _narrow_throats(result: Result) -> Iterator[Caution]:
    thin = result.settings.get("interface") == "thin"
    width = THIN_WIDTH if thin else 4 * np.sqrt(result.settings["kappa"]) / result.h
    share, blocked = _too_narrow(voxels_of(result), max(round(width), 1))
    if share > NARROW_SHARE or blocked:
        paths = ", and every path from inlet to outlet crosses one" if blocked else ""
        effect = ", so entry pressures and trapping are uncertain" if result.time_unit else ""
        cost = 4 if voxels_of(result).planar else 8
        other = "; kappa cannot usefully go below h²"
        if result.time_unit:
            other = "" if thin else ', or set model.interface = "thin"'
        yield Caution(
            "Throats narrower than the interface",
            f"The interface is about {width:.2g} voxels wide. {100 * share:.0f} % of the pore "
            f"space lies in passages narrower than that{paths}. Menisci there are not resolved"
            f"{effect}. Refine the image smoothly with image.refine (doubling it makes {cost} "
            f"times the cells), or scan with smaller voxels{other}.",
        )


def _too_narrow(voxels: Voxels, diameter: int) -> tuple[float, bool]:
    """The share of the cells that a ball so wide cannot cover, and if it cannot cross the image."""
    shape = tuple(min(diameter, length) for length in reversed(voxels.image_shape))
    offsets = np.indices(shape).T - (np.array(shape) - 1) / 2
    ball = (np.linalg.norm(offsets, axis=-1) <= diameter / 2).T
    covered, paths = 0, Bodies()
    for slab in slabs(voxels.inside(voxels.read("mask")), voxels.image_shape[2], halo=shape[0]):
        centres = ndimage.binary_erosion(slab.values, ball, border_value=True)
        wide = ndimage.binary_dilation(centres, ball) & slab.values
        covered += int(np.count_nonzero(wide[slab.own]))
        if voxels.axis is not None:
            paths.add(centres[slab.own], *slab.ends(voxels.axis))
    blocked = voxels.axis is not None and not paths.counts().all(axis=0).any()
    return 1 - covered / voxels.cells_inside, blocked


def _jumping_front(result: Result) -> Iterator[Caution]:
    history = result.history
    if "speed" not in result.fields or "pore_volumes" not in history or history["step"].size < 2:
        return
    if result.time_unit and result.settings["step"] == "auto":
        return  # the speed changes from step to step, and each step was fitted to its own
    # Long steps do no harm once the front has left, when the saturation all but stands still.
    moving = np.abs(np.diff(history["saturation"])) > 0.01 * np.diff(history["pore_volumes"])
    tau = np.diff(history["time"])[moving].max(initial=0)
    speed = percentile(lambda: voxels_of(result).inside(layers_of(result, "speed")), 90)
    jump = tau * speed / result.summary.get("speed_unit_m_s", 1.0) / result.h
    if jump > FRONT_JUMP:
        yield Caution(
            "The front jumps many voxels a step",
            f"In the fastest tenth of the pore space the fluid moves {jump:.3g} voxels or more "
            "in one step. That smears the front and shifts the breakthrough. Set time.step to "
            f'{result.format_time(tau / jump, 2)}, which moves it one voxel, or to "auto".',
        )


def _lost_mass(result: Result) -> Iterator[Caution]:
    error = np.abs(mass_error(result)).max()
    if error > MASS_ERROR and result.settings.get("source") is None:
        yield Caution(
            "Mass is not balanced",
            f"Inflow and outflow leave {error:.2g} of the pore volume unaccounted for. "
            "Lower solver.rtol.",
        )
