"""Noticing a round core, or rock of another outline, that was read without a mask."""

import itertools
from collections.abc import Sequence

import numpy as np

from meshing.collective import anywhere
from meshing.cores import CUT_SURFACE, Core, corner_labels
from meshing.crop import Window
from meshing.cylinders import NARROWEST
from meshing.errors import InputError
from meshing.image import Image
from meshing.margins import rock_axes, structure
from meshing.sample import Scan, find_stencil
from meshing.threshold import segment

_NEGLIGIBLE = 0.002  # of the sample's volume: so much of it may lie outside the core
_CORNER = 2  # voxels along each edge of the blocks that are read at the corners of a file
_RARE = 0.001  # a phase that fills less of a core than this is taken to be absent
_IRREGULAR = 0.5  # the share of a rock's variance that layer and radius do not explain, at least
_SYMMETRIC = 0.6  # a pattern's correlation with its mirror image; rock has about none
_LEAST_RADIUS = 7  # voxels; a smaller cylinder may be one pore or grain of a small crop
_FEW_LAYERS = 12  # in fewer, the outline of one large grain can pass for that of a core
_PARTIAL_ARC = 16  # points per section that must lie on a core of which only a part is seen
_THIN_ARC = 64  # the same for any core, where there are too few layers to confirm one another
_SURROUNDING = 0.02  # the least share of a section that lies outside another outline
_ALONG_SIDES = 0.7  # the greatest share of a side of its box that such an outline runs along
_CONVEX = 0.85  # the least share of its span that it fills
_RIM = 2  # voxels
_LONG = 16  # layers, over which no wall of a pore stays straight
_CUT_RIM = 0.6  # how full the rim of a cut prism is beside its middle, at least


def check_for_core(
    image: Image,
    scan: Scan,
    uncropped: bool,
    threshold: float | str | None,
    outside: Sequence[float],
    mode: str,
) -> list[str]:
    """Refuse a round core. In the mode "marked", only warn if its surroundings count as solid.

    Args:
        image: What was read of the scan.
        scan: The whole image.
        uncropped: Whether the user asked for all of it.
        threshold: The option that the image was read with.
        outside: The values that are already left out.
        mode: The word of the mask option.
    """
    if not _worth_a_search(image, scan, uncropped):
        return []
    if uncropped and threshold != "otsu" and not _has_grains(image, scan.window):
        return []
    found = find_stencil(scan, threshold, outside, lambda core: _is_rock(core, image.pore_labels))
    if found is None:
        return []
    core = found[0]
    inside = core.sample(scan.window, image._labels)
    if image._sample is not None:
        inside.local &= image._sample.local
    share = (image.bulk_voxels - inside.count()) / image.bulk_voxels
    if share < _NEGLIGIBLE:
        return []
    seen = (
        f"it shows a round core along {'zyx'[core.axis]}, {2 * core.radius:.0f} voxels across, "
        f"and the {share:.0%} of the voxels around it"
    )
    options = "give --mask cylinder to leave them out, or --mask none if they are sample"
    if set(core.surroundings) & set(image.pore_labels):
        raise InputError(f"{seen} would count as pore; {options}")
    if mode == "auto":
        raise InputError(f"{seen} would count as solid; {options}")
    return [f"the image {seen[3:]} count as solid, which lowers the porosity; {options}"]


def check_outline(image: Image) -> None:
    """Refuse rock that lies in a label of its own, or that was cut to a prism of any shape."""
    labels = image.parts.labels
    if image.parts.sample is not None or len(image.label_counts) < 2:
        return
    for axis in range(3):
        corners = corner_labels(labels, axis)
        if min(np.delete(labels.shape, axis)) < 2 * NARROWEST or len(corners) < 3:
            continue
        label = max(corners, key=corners.count)
        if corners.count(label) >= 3:
            _check_surroundings(image, axis, label)


def _check_surroundings(image: Image, axis: int, label: int) -> None:
    labels = image.parts.labels
    others = np.count_nonzero(labels.local != label, axis=axis)
    others = np.concatenate(labels.gather(others)) if axis else labels.sum(others)
    outside = _outside(others > 0)
    if outside is None:
        return
    middle = tuple(slice(length // 4, length - length // 4) for length in labels.shape)
    varied = len(rock_axes(image, middle))
    is_fluid = label in image.pore_labels and len(image.pore_labels) > 1
    if varied and not is_fluid and not anywhere(labels, (labels.within(middle) == label).any()):
        remedy = f"--outside {label}"
    elif varied == 3 and labels.shape[axis] >= _LONG and _has_cut_rim(others, outside):
        remedy = "--crop within the rock, --mask FILE or, for a round core, --mask cylinder"
    else:
        return
    phase = "pore" if label in image.pore_labels else "solid"
    raise InputError(
        f"label {label} surrounds the rock along {'zyx'[axis]}, fills {outside.mean():.0%} of the "
        f"image there, and would count as {phase}; to leave it out give {remedy}, or give "
        "--mask none if it is sample"
    )


def _outside(reached: np.ndarray) -> np.ndarray | None:
    """What lies around the shadow of a body, if that shadow is convex but no rectangle."""
    from scipy import ndimage

    shadow = ndimage.binary_fill_holes(reached)
    box = shadow[np.ix_(shadow.any(axis=1), shadow.any(axis=0))]
    sides = box[0], box[-1], box[:, 0], box[:, -1]
    if 1 - box.mean() < _SURROUNDING or max(side.mean() for side in sides) > _ALONG_SIDES:
        return None
    spanned = _spanned(box) | _spanned(box.T).T
    return ~shadow if box.sum() >= _CONVEX * spanned.sum() else None


def _spanned(rows: np.ndarray) -> np.ndarray:
    """Each row from its first true value to its last."""
    return np.logical_or.accumulate(rows, 1) & np.logical_or.accumulate(rows[:, ::-1], 1)[:, ::-1]


def _has_cut_rim(others: np.ndarray, outside: np.ndarray) -> bool:
    """Whether the outermost lines along a body cross as much of it as those behind them."""
    from scipy import ndimage

    depth = ndimage.distance_transform_cdt(~outside, "taxicab")
    behind = others[depth > _RIM]
    return bool(behind.size and others[depth == 1].mean() >= _CUT_RIM * behind.mean())


def _has_grains(image: Image, box: Window) -> bool:
    """Whether it is irregular, and some rows cross more than one wall or grain."""
    labels = structure(image)
    crossings = (
        np.count_nonzero(np.diff(layer, axis=axis), axis=axis).max()
        for layer in labels.local
        for axis in (0, 1)
    )
    return anywhere(labels, any(count > 2 for count in crossings)) and bool(rock_axes(image, box))


def _worth_a_search(image: Image, scan: Scan, whole: bool) -> bool:
    """Whether edges of the box have one label, which is quick to see and rare in rock."""
    if image.pore_voxels == image.bulk_voxels:
        return False
    for axis in range(3):
        if min(np.delete(scan.shape, axis)) < NARROWEST:
            continue
        corners = corner_labels(image._labels, axis)
        if whole and len(corners) >= 3:
            return True
        if set(corners) & set(image.pore_labels) and (whole or _open_corner(image, scan)):
            return True
    return False


def _open_corner(image: Image, scan: Scan) -> bool:
    """Whether two corners of the whole scan are uniform, and could be its surroundings."""
    ends = [(slice(0, min(_CORNER, n)), slice(max(n - _CORNER, 0), n)) for n in scan.shape]
    blocks = [scan.read(window).box((slice(None),)) for window in itertools.product(*ends)]
    if image.threshold is not None:
        blocks = [segment(block, image.threshold) for block in blocks]
    return sum(bool(np.isin(block, image.pore_labels).all()) for block in blocks) >= 2


def _is_rock(core: Core, pore_labels: Sequence[int]) -> bool:
    """Whether it is porous and irregular, unlike a rod, a tube, a bundle or a row of spheres."""
    filled = core.filled()
    heights, pore = core.heights(filled), np.isin(core.sections.layers[filled], pore_labels)
    inside = heights < -1
    if (
        core.radius < _LEAST_RADIUS
        or not inside.any()
        or not _RARE < pore[inside].mean() < 1 - _RARE
    ):
        return False
    prism = bool((pore == pore[0]).all())
    thin = prism or len(pore) < _FEW_LAYERS
    corners = heights[:, [0, 0, -1, -1], [0, -1, 0, -1]]
    if core.arc < (_THIN_ARC if thin else _PARTIAL_ARC if (corners <= 0).any() else 0):
        return False
    if thin:
        rim = pore[inside & (heights > -2)].mean()
        if core.contact < CUT_SURFACE or not _RARE < rim < 1 - _RARE:
            return False
        if _symmetry(core, pore[0], inside[0]) > _SYMMETRIC:
            return False
    return _irregularity(pore, heights, inside) > _IRREGULAR


def _symmetry(core: Core, pore: np.ndarray, inside: np.ndarray) -> float:
    """The best correlation of a layer with itself mirrored or turned about the core's centre."""
    u, v = np.nonzero(inside)
    across = [
        np.rint(2 * centre - i).astype(int) for centre, i in zip(core.fit[:2], (u, v), strict=True)
    ]
    pattern, best = pore - pore[inside].mean(), 0.0
    for there in (across[0], v), (u, across[1]), tuple(across):
        seen = np.all([(i >= 0) & (i < n) for i, n in zip(there, pore.shape, strict=True)], axis=0)
        products = pattern[u[seen], v[seen]] * pattern[there[0][seen], there[1][seen]]
        best = max(best, products.sum() / np.square(pattern[inside]).sum())
    return best


def _irregularity(pore: np.ndarray, heights: np.ndarray, inside: np.ndarray) -> float:
    """The share of the pore indicator's variance that lies within rings about the axis."""
    depth = (-heights[inside]).astype(np.intp)
    rings = np.nonzero(inside)[0] * (depth.max() + 1) + depth
    voxels, pores = np.bincount(rings), np.bincount(rings, pore[inside])
    within = np.sum(pores * (1 - pores / np.maximum(voxels, 1)))
    return float(within / (pore[inside].var() * len(rings)))
