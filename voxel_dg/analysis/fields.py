"""From labels and masks to the two fluids, and the check that an array is a field of cell means."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from meshing.errors import InputError
from meshing.image import Image
from meshing.labels import list_labels, parse_labels, select

#: A label, a list of labels, or a boolean mask [z, y, x].
type Fluid = int | str | Sequence[int] | NDArray

_LARGEST_MEAN = 3  # far beyond any overshoot of the solver
_BOTH = "and two fluids are needed"
_OF_LABELS = "make it with analysis.phase_field(labels, water=LABEL, oil=LABEL)"
_OF_MASK = "make it with analysis.phase_field(pore, oil=mask)"


def phase_field(
    image: Image | ArrayLike, *, water: Fluid | None = None, oil: Fluid | None = None
) -> NDArray[np.float64]:
    """The cell means of a segmented image: +1 in oil, -1 in water and NaN elsewhere.

    Args:
        image: An `Image`, labels, or a boolean array of the pores, indexed [z, y, x] or [y, x].
        water: Its label, a list of labels, or a boolean mask. By default the pores without oil.
        oil: The same. By default the pores without water.

    Example:
        >>> from voxel_dg import analysis
        >>> analysis.phase_field([[0, 1, 2]], water=0, oil=2).tolist()
        [[[-1.0, nan, 1.0]]]
    """
    in_water, in_oil = fluid_masks(labelled(image, water, oil), water, oil)
    return np.where(in_oil, 1.0, np.where(in_water, -1.0, np.nan))


def labelled(image: Image | ArrayLike, water: Fluid | None, oil: Fluid | None) -> Image:
    """An image as it is, and an array as an image whose pores include the fluids' labels."""
    if isinstance(image, Image):
        return image
    pores = pore_labels(water, oil)
    try:
        return Image(image, pore=pores, mask="none")
    except InputError as error:
        raise in_terms_of_fluids(error) from None


def pore_labels(water: Fluid | None, oil: Fluid | None) -> tuple[int, ...] | None:
    """The labels of both fluids, or None unless both are given as labels."""
    if water is None or oil is None or _is_mask(water) or _is_mask(oil):
        return None
    of_water, of_oil = labels_of(water, "--water"), labels_of(oil, "--oil")
    if both := sorted(set(of_water) & set(of_oil)):
        raise InputError(f"--water and --oil both name the label {both[0]}; give each its own")
    return of_water + of_oil


def labels_of(fluid: Fluid, option: str) -> tuple[int, ...]:
    """The labels that name a fluid."""
    return parse_labels(fluid.tolist() if isinstance(fluid, np.ndarray) else fluid, option)


def in_terms_of_fluids(error: InputError) -> InputError:
    """An image's refusal of its pore labels, for someone who has named those of the fluids."""
    text = str(error).replace("the pore label", "the label")
    return InputError(text.replace("; choose --pore", f", {_BOTH}; choose --water and --oil"))


def fluid_masks(image: Image, water: Fluid | None, oil: Fluid | None) -> tuple[NDArray, NDArray]:
    """Which voxels [z, y, x] hold water, and which oil."""
    if water is None and oil is None:
        raise InputError(
            "say which labels are the fluids, as in --water 0 --oil 2 (in Python, water=0, "
            f"oil=2); this image has {list_labels(list(image.label_counts))}"
        )
    in_water = None if water is None else _mask(image, water, "--water")
    in_oil = None if oil is None else _mask(image, oil, "--oil")
    if in_water is None:
        assert in_oil is not None
        return image.pore & ~in_oil, in_oil
    if in_oil is None:
        return in_water, image.pore & ~in_water
    if (in_water & in_oil).any():
        raise InputError("--water and --oil overlap; give each fluid its own voxels")
    return in_water, in_oil


def as_field(c: ArrayLike, rock_matters: bool = True) -> NDArray[np.float64]:
    """Cell means as a 3D array. Labels are refused, and so is a mask unless it tells enough.

    A mask does not tell the other fluid from the rock, unless that is NaN.
    """
    if isinstance(c, Image):
        raise InputError(f"c must hold cell means, and this is an image; {_OF_LABELS}")
    array = np.asarray(c)
    if array.ndim not in (2, 3) or array.dtype.kind not in "biuf":
        raise InputError(f"c must be a 2D or 3D array of cell means, not of shape {array.shape}")
    field = array.astype(float, copy=False).reshape(-1, *array.shape[-2:])
    cells = field[np.isfinite(field)]
    if cells.size == 0:
        raise InputError("c has no cell: every value is NaN, which stands for rock")
    has_rock = cells.size < field.size
    whole = bool((cells == cells.round()).all())
    low, high = cells.min(), cells.max()
    if array.dtype == bool or (whole and (low, high) == (0, 1)):
        if rock_matters and not has_rock:
            raise InputError(
                "c must hold cell means, and this is a mask, which does not tell the other fluid "
                f"from the rock; {_OF_MASK}"
            )
        return 2 * field - 1
    three_labels = low < high and not has_rock and (cells == 0).any()
    if max(-low, high) > _LARGEST_MEAN or (whole and (max(-low, high) > 1 or three_labels)):
        raise InputError(
            "c must hold cell means from -1 to 1, with NaN in the rock, and these values from "
            f"{low:g} to {high:g} look like labels; {_OF_LABELS}"
        )
    return field


def _is_mask(fluid: Fluid) -> bool:
    return np.ndim(fluid) > 1


def _mask(image: Image, fluid: Fluid, option: str) -> NDArray[np.bool_]:
    shape = image.labels.shape
    if _is_mask(fluid):
        array = np.asarray(fluid)
        if array.shape not in (shape, shape[shape[0] == 1 :]):
            raise InputError(
                f"the mask of {option[2:]} has shape {array.shape}, but the image has {shape} "
                "(z, y, x); give one value for each voxel"
            )
        if array.dtype != bool and not np.isin(array, (0, 1)).all():
            raise InputError(f"the mask of {option[2:]} must hold true and false; or give a label")
        mask = array.reshape(shape).astype(bool, copy=False)
    else:
        labels = labels_of(fluid, option)
        if absent := [label for label in labels if label not in image.label_counts]:
            raise InputError(
                f"the label {absent[0]} is absent from the image, {_BOTH}; choose {option} "
                f"from its labels: {list_labels(list(image.label_counts))}"
            )
        mask = select(image.labels, labels)
    return mask if image.sample is None else mask & image.sample
