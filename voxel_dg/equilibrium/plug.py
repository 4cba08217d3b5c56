"""The sample between its two plates: its cells, its walls, and the zones for counting oil."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from mpi4py import MPI
import numpy as np
from numpy.typing import NDArray

from meshing.grid import VoxelGrid
from meshing.image import Image
from meshing.partition import Partition
from meshing.pores import axis_index
from voxel_dg.equilibrium.descent import VOLUME_UNITS, add_volumes
from voxel_dg.linalg.compiling import kernel
from voxel_dg.physics.domain import Domain
from voxel_dg.physics.velocity import StokesFlow
from voxel_dg.physics.walls import wall_areas

#: Copies of each end face that are added, the last of which is the plate. A plate on the rock's
#: own face would coat it with an interface.
END_LAYERS = 4
#: Each layer is cut in two along both of its axes.
QUADRANTS = 4

#: One number for all walls, or one for each solid label.
type ByMineral = float | Mapping[int, float]


@kernel
def _classify(
    voxels: NDArray, shape: tuple[int, int, int], axis: int, zones: NDArray, black: NDArray
) -> None:
    for i, voxel in enumerate(voxels):
        rest, x = divmod(np.uint64(voxel), np.uint64(shape[2]))
        z, y = divmod(rest, np.uint64(shape[1]))
        index, quadrant = (np.int64(z), np.int64(y), np.int64(x)), 0
        for across in range(3):
            if across != 2 - axis:
                quadrant = 2 * quadrant + int(2 * index[across] >= shape[across])
        zones[i] = QUADRANTS * index[2 - axis] + quadrant
        black[i] = (index[0] + index[1] + index[2]) % 2


class Plug:
    """The pores that join both ends of an image, with each end face drawn out to a plate.

    The inlet's plate holds oil and the outlet's holds water. Methods are collective.

    Attributes:
        parts: The cells, as booleans `[z, y, x]` that are spread like the image.
        window: Where the image lies in them.
        zones: For each of this rank's cells, `QUADRANTS` times its layer, plus its quadrant.
        black: Its colour on a chessboard.
        inlet, outlet: This rank's cells in the plates.
        pore_volumes: The cells `[layer, quadrant]` in the layers of the image.
    """

    def __init__(self, image: Image, axis: str, comm: MPI.Comm) -> None:
        self.image, self.axis, self.comm = image, axis_index(axis), comm
        self.length = image.shape[self.axis]
        cells = Domain(image, StokesFlow(axis, buffer=0)).parts
        self.parts = cells.extended(self.axis, END_LAYERS, END_LAYERS)
        ends = [END_LAYERS * (a == self.axis) for a in (2, 1, 0)]
        self.window = tuple(slice(end, end + n) for end, n in zip(ends, cells.shape, strict=True))

    @cached_property
    def grid(self) -> VoxelGrid:
        """This rank's cells."""
        partition = Partition(self.parts, self.comm.size, along=self.axis)
        grid, layers = VoxelGrid(self.parts, self.comm, partition), self.length + 2 * END_LAYERS
        self.zones = np.empty(grid.size, np.min_scalar_type(max(QUADRANTS * layers, 2**16 - 1)))
        self.black = np.empty(grid.size, bool)
        _classify(grid.voxels, grid.shape, self.axis, self.zones, self.black)
        self.inlet = np.flatnonzero(self.zones < QUADRANTS)
        self.outlet = np.flatnonzero(self.zones >= QUADRANTS * (layers - 1))
        self.pore_volumes = self.volumes(np.broadcast_to(np.float32(1), grid.size))
        return grid

    def volumes(self, c: NDArray) -> NDArray:
        """The volume `[layer, quadrant]` that oil fills in the layers of the image, in voxels."""
        sums = np.zeros((self.length + 2 * END_LAYERS, QUADRANTS), np.int64)
        add_volumes(c, self.zones, sums.ravel())
        self.comm.Allreduce(MPI.IN_PLACE, sums)
        return sums[END_LAYERS:-END_LAYERS] / VOLUME_UNITS

    def saturation(self, c: NDArray) -> float:
        """The share of the image's cells that oil fills."""
        return float(self.volumes(c).sum() / self.pore_volumes.sum())

    def between(self, layers: range) -> NDArray[np.bool_]:
        """Whether each of this rank's cells lies in these layers of the grid."""
        return (self.zones >= QUADRANTS * layers.start) & (self.zones < QUADRANTS * layers.stop)

    def layer(self, number: int) -> NDArray:
        """This rank's cells in a layer of the image."""
        return np.flatnonzero(self.between(range(END_LAYERS + number, END_LAYERS + number + 1)))

    def walls(self, weights: Sequence[ByMineral]) -> NDArray[np.float32]:
        """`[k, cell]`: each cell's wall area, with each mineral's part times `weights[k]`.

        One more row holds the depth of the well. The edge of a masked sample counts for no area,
        like the image's other outer faces.
        """
        named = sorted({label for w in weights if isinstance(w, Mapping) for label in w})
        table = np.zeros((len(named) + 2, len(weights)))  # any other solid, those named, outside
        for k, weight in enumerate(weights):
            if isinstance(weight, Mapping):
                table[1:-1, k] = [weight.get(label, 0) for label in named]
            else:
                table[:-1, k] = weight

        voxels = self.image.parts

        def minerals(index: tuple[NDArray, ...]) -> NDArray:
            parts = zip(index, self.window, strict=True)
            inside = [i.clip(part.start, part.stop - 1) - part.start for i, part in parts]
            rows = np.zeros([len(i) for i in index], np.min_scalar_type(len(table)))
            labels = voxels.labels.take(inside) if named else None
            for row, label in enumerate(named, 1):
                rows[labels == label] = row
            if voxels.sample is not None:
                rows[~voxels.sample.take(inside)] = len(table) - 1
            return rows

        return wall_areas(self.grid, self.parts.take, minerals, table)
