# The public names. `__init__.py` reads this file, and imports each on its first use.
from .errors import InputError as InputError
from .image import Image as Image
from .image import as_image as as_image
from .mesh import INFLOW as INFLOW
from .mesh import OUTFLOW as OUTFLOW
from .mesh import WALL as WALL
from .mesh import VoxelMesh as VoxelMesh
from .mesh import create_mesh as create_mesh
from .packs import grain_pack as grain_pack
from .pores import add_buffers as add_buffers
from .pores import percolates as percolates
from .pores import spanning_pores as spanning_pores
from .readers import read_array as read_array
from .reading import read_image as read_image
from .units import parse_length as parse_length
