"""`Key` has moved to `base.checks`."""

from voxel_dg.base.checks import Key

__all__ = ["Key"]
