"""From stored values to labels: counting them, and telling a segmentation from a grey scan.

All of it goes through an image in small blocks, so that it needs little memory beside the image.
What takes `Slabs` is collective.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from meshing.collective import alike, anywhere, extremes
from meshing.errors import InputError
from meshing.slabs import Slabs

type PoreLabels = int | float | str | Sequence[int | float | str]

FEW_LABELS = 16
MOST_LABELS = 2**20
_BLOCK_VOXELS = 2**18
_USE_THRESHOLD = "give --threshold T to take values below T as pore, or --threshold otsu"


def blocks(values: np.ndarray) -> Iterator[np.ndarray]:
    """Views of a few layers each, which together cover a 3D array."""
    thickness = max(1, _BLOCK_VOXELS // values[0].size)
    for start in range(0, len(values), thickness):
        yield values[start : start + thickness]


def sample_values(values: Slabs, sample: Slabs | None) -> Iterator[np.ndarray]:
    """The values of this rank's voxels that belong to the sample, a block at a time."""
    if sample is None:
        return blocks(values.local)
    pairs = zip(blocks(values.local), blocks(sample.local), strict=True)
    return (block[kept] for block, kept in pairs)


def refuse_nan(values: Slabs, sample: Slabs | None = None) -> None:
    """Refuse a sample with values that are neither pore nor solid."""
    if values.local.dtype.kind != "f":
        return
    parts = sample_values(values, sample)
    if bad := values.sum(sum(np.count_nonzero(~np.isfinite(part)) for part in parts)):
        raise InputError(
            f"the image has NaN or infinite values in {bad:,} voxels; "
            "replace them with a label, or leave them out with --crop or --mask"
        )


def as_labels(values: Slabs, sample: Slabs | None = None) -> Slabs:
    """Booleans as they are, and whole numbers in the narrowest integer type that holds them."""
    dtype = values.local.dtype
    if dtype not in (np.bool_, np.uint8):
        refuse_nan(values, sample)
        if dtype.kind == "f" and sample is not None:
            values = alike(values, np.where(sample.local, values.local, 0))
        dtype = _narrowest_type(values)
    return alike(values, np.ascontiguousarray(values.local, dtype))


def _narrowest_type(values: Slabs) -> np.dtype:
    low, high = extremes(values)
    if values.local.dtype.kind == "f" and (
        max(-low, high) >= 2**63
        or anywhere(values, any((block % 1).any() for block in blocks(values.local)))
    ):
        raise InputError(
            f"the image is greyscale, with values from {low:g} to {high:g} that are not all "
            f"whole numbers; {_USE_THRESHOLD}"
        )
    return np.min_scalar_type(int(high) if low >= 0 else min(int(low), -int(high) - 1))


def count_labels(labels: Slabs, sample: Slabs | None = None) -> dict[int, int]:
    """The number of voxels of each label that occurs in the sample, in the order of the labels."""
    if labels.local.dtype == bool and sample is None:
        ones = labels.count()
        return {label: n for label, n in enumerate((labels.size - ones, ones)) if n}
    counts: Counter[int] = Counter()
    for block in sample_values(labels, sample):
        if block.dtype in (np.bool_, np.uint8, np.uint16):
            histogram = np.bincount(block.ravel())
            found = np.flatnonzero(histogram)
            numbers = histogram[found]
        else:
            found, numbers = np.unique(block, return_counts=True)
        counts.update(dict(zip(found.tolist(), numbers.tolist(), strict=True)))
        if len(counts) > MOST_LABELS:
            break
    if (
        anywhere(labels, len(counts) > MOST_LABELS)
        or len(counts := labels.sum(counts)) > MOST_LABELS
    ):
        raise InputError(f"the image is greyscale, not segmented; {_USE_THRESHOLD}")
    return dict(sorted(counts.items()))


def occurs(values: Slabs, value: float) -> bool:
    """Whether any voxel has this value."""
    return anywhere(values, any(_among(block, [value]).any() for block in blocks(values.local)))


def refuse_greyscale(labels: Slabs, counts: dict[int, int], pore_named: bool) -> None:
    """Refuse many values, unless they number the grains and the user has named the pore label."""
    if len(counts) <= FEW_LABELS:
        return
    found = f"{len(counts):,} values from {min(counts)} to {max(counts)}"
    if not _in_patches(labels, counts):
        raise InputError(f"the image is greyscale, with {found}; {_USE_THRESHOLD}")
    if not pore_named:
        raise InputError(
            f"the image may be greyscale, with {found}; {_USE_THRESHOLD}, "
            "or --pore LABEL if the values are labels"
        )


def _in_patches(labels: Slabs, counts: dict[int, int]) -> bool:
    """Whether voxels mostly equal their neighbours, as in numbered grains and unlike in a scan.

    The two commonest values are left out: they may be the clipped ends of a grey scale.
    """
    commonest = sorted(counts, key=counts.__getitem__)[-2:]
    same = total = 0
    for block in blocks(labels.local):
        rare = (block[..., 1:] != commonest[0]) & (block[..., 1:] != commonest[1])
        same += int(np.count_nonzero(rare & (block[..., 1:] == block[..., :-1])))
        total += int(np.count_nonzero(rare))
    return bool(labels.sum(2 * same - total) >= 0)


def parse_labels(pore: PoreLabels, option: str = "--pore") -> tuple[int, ...]:
    """Labels from a number, a truth value, text such as "0,2", or a list of these."""
    words = pore.replace(",", " ").split() if isinstance(pore, str) else np.ravel(pore).tolist()
    try:
        numbers = [{"true": 1, "false": 0}.get(str(word).lower(), word) for word in words]
        if numbers and all(float(number).is_integer() for number in numbers):
            return tuple(sorted({n if isinstance(n, int) else int(float(n)) for n in numbers}))
    except (TypeError, ValueError):
        pass
    raise InputError(f"{option} takes a label or a list of labels, all whole numbers, not {pore!r}")


def parse_pore(pore: PoreLabels) -> tuple[int, ...]:
    """As `parse_labels`, but an empty tuple says that no voxel is pore."""
    return () if isinstance(pore, tuple) and not pore else parse_labels(pore)


def select(labels: np.ndarray, chosen: Sequence[float]) -> np.ndarray:
    """Which voxels have one of the chosen labels."""
    if labels.dtype == bool and tuple(chosen) == (1,):
        return labels
    mask = np.empty(labels.shape, bool)
    for part, block in zip(blocks(mask), blocks(labels), strict=True):
        part[...] = _among(block, chosen)
    return mask


def _among(block: np.ndarray, chosen: Sequence[float]) -> np.ndarray:
    found = block == chosen[0] if len(chosen) == 1 else np.isin(block, chosen)
    return found | np.isnan(block) if any(value != value for value in chosen) else found


def list_labels(labels: Sequence[int]) -> str:
    """Labels for a message, cut short if there are many."""
    return ", ".join(map(str, labels[:FEW_LABELS])) + (", ..." if len(labels) > FEW_LABELS else "")
