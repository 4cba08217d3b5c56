"""A laboratory's curves, read from a CSV or Excel file as people save it."""

from voxel_dg.measured.curves import Measured, Series
from voxel_dg.measured.reading import read_measured

__all__ = ["Measured", "Series", "read_measured"]
