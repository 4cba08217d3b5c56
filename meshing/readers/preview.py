"""Moved to `meshing.preview`."""

import sys

from meshing import preview

sys.modules[__name__] = preview
