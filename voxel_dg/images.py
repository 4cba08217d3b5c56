"""The names of `meshing` that a script needs, which `voxel_dg` gives too."""

from meshing import Image, grain_pack, read_image

__all__ = ["Image", "grain_pack", "read_image"]
