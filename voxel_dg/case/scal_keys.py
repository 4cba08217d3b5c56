"""The keys of a special core analysis."""

from voxel_dg.laboratory.scal.options import CASE_KEYS as SCAL_KEYS

__all__ = ["SCAL_KEYS"]
