"""The kinds have moved to `base.checks` and `base.quantities`."""

from voxel_dg.base.checks import LABELS, NUMBER, SHARE, between, some_of, whole_from
from voxel_dg.base.keys import SHAPE
from voxel_dg.base.quantities import ANGLE_OR_ANGLES, quantity, quantity_list

__all__ = [
    "LABELS",
    "NUMBER",
    "SHARE",
    "between",
    "some_of",
    "whole_from",
    "SHAPE",
    "ANGLE_OR_ANGLES",
    "quantity",
    "quantity_list",
]
