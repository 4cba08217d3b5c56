"""Two immiscible fluids in the pore space of a micro-CT image.

Names are imported on first use, so that reading images and results does not load DOLFINx.
"""

from importlib.metadata import version

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = version("voxel-dg")
