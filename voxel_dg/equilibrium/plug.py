"""The sample between its plates: its cells, its walls, and the zones for counting the fluids."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Literal

from mpi4py import MPI
import numpy as np
from numpy.typing import NDArray

from meshing.grid import VoxelGrid
from meshing.image import Image
from meshing.partition import Partition
from meshing.pores import axis_index, keep_spanning, with_buffers
from meshing.slabs import Slabs, Voxels, as_slabs
from voxel_dg.base.errors import InputError
from voxel_dg.linalg.compiling import kernel
from voxel_dg.physics.domain import Domain
from voxel_dg.physics.velocity import StokesFlow
from voxel_dg.physics.walls import wall_areas
from voxel_dg.subvoxel.continua import Continua
from voxel_dg.subvoxel.labels import with_microporous
from voxel_dg.subvoxel.microporous import Microporous
from voxel_dg.subvoxel.skin import Skin

#: Copies of a face that are added, the last of which is the plate. A plate on the rock's own face
#: would coat it with an interface.
END_LAYERS = 4
#: Each layer is cut in two along both of its axes.
QUADRANTS = 4
#: The bits of `Plug.marks`: a cell's colour on a chessboard, and the plate that it lies in.
BLACK, INLET, OUTLET = 1, 2, 4
_AREA_UNITS = 256

#: One number for all walls, or one for each solid label.
type ByMineral = float | Mapping[int, float]
#: The faces of the image that have a plate.
type Faces = Literal["ends", "all", "none"]
type Triple = tuple[int, int, int]


@kernel
def _classify(
    voxels: NDArray, shape: Triple, added: Triple, along: int, zones: NDArray, marks: NDArray
) -> None:
    """`added` holds the layers before and after the image; it and `along` go by z, y and x."""
    for i, voxel in enumerate(voxels):
        rest, x = divmod(np.uint64(voxel), np.uint64(shape[2]))
        z, y = divmod(rest, np.uint64(shape[1]))
        index = (np.int64(z), np.int64(y), np.int64(x))
        quadrant = 0
        beside = in_plate = False
        for axis in range(3):
            from_face = min(index[axis], shape[axis] - 1 - index[axis])
            in_plate |= bool(added[axis] > 0 and from_face == 0)
            if axis != along:
                quadrant = 2 * quadrant + int(2 * index[axis] >= shape[axis])
                beside |= bool(from_face < added[axis])
        zones[i] = 0 if beside else QUADRANTS * index[along] + quadrant
        marks[i] = BLACK * ((index[0] + index[1] + index[2]) % 2)
        if in_plate:
            marks[i] |= INLET if index[along] == 0 else OUTLET


class Plug:
    """The open and the microporous voxels of an image, with faces drawn out to plates.

    The inlet's plate holds oil, and the others hold water. Methods are collective, and so is the
    first use of each attribute that has a value for each cell.

    Args:
        image: The sample.
        axis: The inlet lies at its low end.
        comm: The ranks that share the cells.
        media: The labels that are microporous.
        faces: "ends" has plates across the axis, and the pores that join both. "all" has plates
            on all faces, and the pores that reach any. "none" is a closed box with all pores.

    Attributes:
        parts: The cells, as booleans `[z, y, x]` that are spread like the image.
        window: Where the image lies in them.
        end_layers: Those before the image along the axis.
    """

    def __init__(
        self,
        image: Image,
        axis: str,
        comm: MPI.Comm,
        media: Mapping[int, Microporous] | None = None,
        faces: Faces = "ends",
    ) -> None:
        self.image, self.comm, self.faces = image, comm, faces
        self.axis = axis_index(axis)
        self.media = dict(media or {})
        self.length = image.shape[self.axis]
        plated = {"ends": [self.axis], "all": _solid_axes(image), "none": []}[faces]
        self._added = tuple(END_LAYERS * (a in plated) for a in (2, 1, 0))
        self.end_layers = self._added[2 - self.axis]
        cells = _kept_voxels(image, list(self.media), axis, faces)
        self.parts = self._extended(cells)
        self.window = tuple(slice(a, a + n) for a, n in zip(self._added, cells.shape, strict=True))

    @cached_property
    def grid(self) -> VoxelGrid:
        """This rank's cells, open and microporous."""
        partition = Partition(self.parts, self.comm.size, along=self.axis)
        return VoxelGrid(self.parts, self.comm, partition)

    @cached_property
    def open_grid(self) -> VoxelGrid:
        """The open ones alone, in the same order. Interfaces move on this grid."""
        if not self.media:
            return self.grid
        return VoxelGrid(self._open_parts, self.comm, self.grid.partition)

    @cached_property
    def medium(self) -> NDArray[np.uint8] | None:
        """For each cell, 0 if it is open, or else 1 + its label's place in `media`."""
        if not self.media:
            return None
        labels = self.at_cells(self.image.parts.labels)
        medium = np.zeros(self.grid.size, np.uint8)
        for number, label in enumerate(self.media, 1):
            medium[labels == label] = number
        return medium

    @cached_property
    def open_cells(self) -> NDArray | slice:
        """Where the cells of `open_grid` lie in `grid`."""
        return slice(None) if self.medium is None else np.flatnonzero(self.medium == 0)

    @property
    def zones(self) -> NDArray:
        """For each cell, `QUADRANTS` times its layer, plus its quadrant; 0 beside the image."""
        return self._classes[0]

    @property
    def marks(self) -> NDArray[np.uint8]:
        """For each cell, the bits `BLACK`, `INLET` and `OUTLET`."""
        return self._classes[1]

    @property
    def zone_count(self) -> int:
        """The zones of all layers of the grid."""
        return QUADRANTS * (self.length + 2 * self.end_layers)

    @property
    def area(self) -> NDArray[np.float32]:
        """The area of each open cell's walls, solid or microporous."""
        return self._walls[0]

    @property
    def solid(self) -> NDArray[np.float32]:
        """The part of `area` that is solid."""
        return self._walls[1]

    @property
    def depth(self) -> NDArray[np.float32]:
        """That of each open cell's well; see `physics.walls`."""
        return self._walls[2]

    @cached_property
    def pressure_scale(self) -> float:
        """Wall area over open volume: the entry pressure of a round tube at an angle of zero."""
        specific_area = self.total(self.area) / max(self.open_grid.global_size, 1)
        return max(specific_area, 1 / max(self.grid.shape))

    @property
    def solid_area(self) -> float:
        """That of all solid walls within the image."""
        return self.total(self.solid[self.inside])

    @property
    def seen_volume(self) -> float:
        """The pore volume within the image, of the open and the microporous cells."""
        if self.medium is None:
            return float(self.parts.count(self.window))
        counts = np.bincount(self.medium[self.inside], minlength=len(self.media) + 1)
        porosities = [1.0, *(medium.porosity for medium in self.media.values())]
        return float(self.comm.allreduce(counts) @ porosities)

    @property
    def inside(self) -> NDArray[np.bool_]:
        """Whether each cell lies within the image."""
        return self.between(range(self.end_layers, self.end_layers + self.length))

    def between(self, layers: range) -> NDArray[np.bool_]:
        """Whether each cell lies in these layers of the grid."""
        return (self.zones >= QUADRANTS * layers.start) & (self.zones < QUADRANTS * layers.stop)

    def layer(self, number: int) -> NDArray:
        """The cells in a layer of the image."""
        first = self.end_layers + number
        return np.flatnonzero(self.between(range(first, first + 1)))

    def by_layer(self, sums: NDArray) -> NDArray:
        """`[..., layer, quadrant]` in the image, from this rank's whole numbers `[..., zone]`."""
        self.comm.Allreduce(MPI.IN_PLACE, sums)
        layers = sums.reshape(*sums.shape[:-1], self.zone_count // QUADRANTS, QUADRANTS)
        return layers[..., self.end_layers : self.end_layers + self.length, :]

    def total(self, areas: NDArray) -> float:
        """The sum over all ranks, in a fixed precision, so that their number does not matter."""
        units = np.rint(areas * _AREA_UNITS).sum(dtype=np.int64)
        return self.comm.allreduce(int(units)) / _AREA_UNITS

    def at_cells(self, values: Voxels) -> NDArray:
        """Each cell's value in an array `[z, y, x]` like the image, which goes on to the plates."""
        grid = self.grid
        low, high = grid.partition.bounds(self.comm.rank)
        index = np.arange(low[0], high[0]), np.arange(grid.shape[1]), np.arange(grid.shape[2])
        layers = as_slabs(values).take(self._in_image(index))
        return layers.ravel()[grid.voxels - low[0] * grid.shape[1] * grid.shape[2]]

    def widened(self, values: NDArray) -> NDArray:
        """Values for the cells of `open_grid` as values for all, with zero in microporous ones."""
        if not self.media:
            return values
        wide = np.zeros(self.grid.size, values.dtype)
        wide[self.open_cells] = values
        return wide

    def wall(self, cosines: ByMineral) -> NDArray[np.float32]:
        """Each cell's wall term w: its wall area times the cosine of the angle through water."""
        if isinstance(cosines, Mapping):
            return self.widened(self._weighted_areas([cosines])[0])
        return self.area * np.float32(cosines)

    def continua(self, skin: Skin) -> Continua:
        """What the cells hold below the voxel."""
        return Continua(skin, self.solid, tuple(self.media.values()), self.medium)

    @cached_property
    def _classes(self) -> tuple[NDArray, NDArray[np.uint8]]:
        grid = self.grid
        zones = np.empty(grid.size, np.min_scalar_type(max(2 * self.zone_count, 2**16 - 1)))
        marks = np.empty(grid.size, np.uint8)
        _classify(grid.voxels, grid.shape, self._added, 2 - self.axis, zones, marks)
        return zones, marks

    @cached_property
    def _open_parts(self) -> Slabs:
        if not self.media:
            return self.parts
        return self.parts.like(self.parts.local & self._extended(self.image.parts.pore).local)

    @cached_property
    def _walls(self) -> tuple[NDArray[np.float32], ...]:
        if not self.media:
            area, depth = self._weighted_areas([1.0])
            return area, area, depth
        area, porous, depth = self._weighted_areas([1.0, dict.fromkeys(self.media, 1.0)])
        return self.widened(area), self.widened(area - porous), self.widened(depth)

    def _extended(self, voxels: Slabs) -> Slabs:
        for axis, layers in zip((2, 1, 0), self._added, strict=True):
            if layers:
                voxels = voxels.extended(axis, layers, layers)
        return voxels

    def _in_image(self, index: Sequence[NDArray]) -> list[NDArray]:
        """The nearest voxels of the image to these of the grid, along z, y and x."""
        pairs = zip(index, self.window, strict=True)
        return [i.clip(part.start, part.stop - 1) - part.start for i, part in pairs]

    def _weighted_areas(self, weights: Sequence[ByMineral]) -> NDArray[np.float32]:
        """`[k, open cell]`: the wall area, with each mineral's part times `weights[k]`.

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
            inside = self._in_image(index)
            rows = np.zeros([len(i) for i in index], np.min_scalar_type(len(table)))
            labels = voxels.labels.take(inside) if named else None
            for row, label in enumerate(named, 1):
                rows[labels == label] = row
            if voxels.sample is not None:
                rows[~voxels.sample.take(inside)] = len(table) - 1
            return rows

        return wall_areas(self.open_grid, self._open_parts.take, minerals, table)


def _solid_axes(image: Image) -> list[int]:
    """The axes across which the image has faces: a planar one has none across its layer."""
    return [axis for axis in range(3) if axis != image.flat_axis]


def _kept_voxels(image: Image, porous: list[int], axis: str, faces: Faces) -> Slabs:
    """The open and microporous voxels that become cells."""
    widened = with_microporous(image, porous)
    if faces == "none":
        return widened.parts.pore
    if faces == "all":
        return _reaching_a_face(widened.parts.pore, _solid_axes(image))
    return Domain(widened, StokesFlow(axis, buffer=0)).parts


def _reaching_a_face(cells: Slabs, axes: list[int]) -> Slabs:
    """They are those that an open shell around the image joins to both of its ends."""
    window = tuple(slice(1, -1) if axis in axes else slice(None) for axis in (2, 1, 0))
    for axis in axes:
        cells = with_buffers(cells, axis, 1, None)
    keep_spanning(cells, axes[0])
    kept = cells.like(cells.within(window))
    if not kept.count():
        raise InputError("no pore reaches a face of the image: check the pore label and the crop")
    return kept
