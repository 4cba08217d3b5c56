"""From a segmented image to a distributed DOLFINx mesh of its pore voxels.

Arrays are indexed [z, y, x]; shapes, crops and axes that a user types are in x, y, z order.
Names are imported on first use, so that reading an image does not load DOLFINx.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
