"""The voxels that become cells."""

from functools import cached_property

import numpy as np

from meshing.image import Image
from meshing.pores import axis_index, keep_spanning, with_buffers
from meshing.slabs import Slabs, Voxels
from voxel_dg.base.errors import InputError
from voxel_dg.physics.velocity import StokesFlow


class Domain:
    """The pore space of an image; for a Stokes flow, with buffers, and only what joins both ends.

    The buffers of a masked image have the sample's cross-section, so that the mean inflow speed
    is the sample's Darcy velocity. With an image that is spread over ranks, all of them build it.

    Args:
        image: The segmented image.
        flow: Gives the axis and the layers of each buffer. None is a closed domain.

    Attributes:
        parts: The cells, as booleans `[z, y, x]` that are spread like the image.
        window: Where the image lies in them.
        dropped: Pore voxels left out because they do not join both ends.

    Example:
        >>> from voxel_dg.physics.domain import Domain
        >>> Domain(vd.Image(np.ones((2, 2, 4), bool)), vd.StokesFlow("x", buffer=1))
        Domain(24 cells in 6x2x2 voxels, 0 dropped)
    """

    def __init__(self, image: Image, flow: StokesFlow | None = None) -> None:
        self.image, self._flow = image, flow
        self.axis = None if flow is None else axis_index(flow.axis)
        self.buffer = 0 if flow is None else flow.buffer
        self.parts = image.parts.pore if flow is None else _spanning(image, flow)
        z, y, x = (self.buffer * (axis == self.axis) for axis in (2, 1, 0))
        nx, ny, nz = image.shape
        self.window = (slice(z, z + nz), slice(y, y + ny), slice(x, x + nx))
        self.cells = self.parts.count()
        self.image_cells = self.parts.count(self.window)
        self.dropped = image.pore_voxels - self.image_cells
        if self.cells == 0:
            raise InputError("the image has no pore voxel: check the pore label and the crop")
        self.inlet_faces = 0 if self.axis is None else self.parts.count_layers(self.axis, range(1))

    @cached_property
    def mask(self) -> np.ndarray:
        """All cells, as a boolean array `[z, y, x]`. A spread image is read whole for it."""
        if self.parts.comm is None:
            return self.parts.local
        return Domain(self.image.whole(), self._flow).mask

    @property
    def length(self) -> int:
        """The voxels from the inlet to the outlet; zero in a closed domain."""
        return 0 if self.axis is None else self.parts.shape[2 - self.axis]

    @property
    def datum(self) -> np.ndarray:
        """The (x, y, z) in voxels that heads count from: the outlet's middle, or the box's."""
        return np.array(self.parts.shape[::-1]) / 2 * (1 + (np.arange(3) == self.axis))

    def in_sample(self, voxels: np.ndarray) -> np.ndarray:
        """Whether each voxel lies within the sample's edge, which goes on along the buffers.

        It is collective.

        Args:
            voxels: One row of (x, y, z) indices into `mask` for each voxel.
        """
        sample = self.image.parts.sample
        if sample is None:
            return np.ones(len(voxels), bool)
        within = voxels[:, ::-1] - [part.start for part in self.window]
        return sample.at(tuple(np.clip(within, 0, np.array(sample.shape) - 1).T))

    def __repr__(self) -> str:
        shape = "x".join(map(str, self.parts.shape[::-1]))
        return f"Domain({self.cells} cells in {shape} voxels, {self.dropped} dropped)"


def solid_of(image: Image) -> np.ndarray:
    """Which voxels of this rank's layers are solid parts of the sample."""
    _, pore, sample = image.parts
    return ~pore.local if sample is None else sample.local & ~pore.local


def in_solid(array: Voxels, image: Image) -> np.ndarray:
    """The entries of an array like the image at those voxels."""
    own = array.local if isinstance(array, Slabs) else image.parts.pore.own(array)
    return own[solid_of(image)]


def _spanning(image: Image, flow: StokesFlow) -> Slabs:
    axis, along, sample = flow.axis, axis_index(flow.axis), image.parts.sample
    if along == image.flat_axis:
        others = " or ".join(name for name in "xyz" if name != axis)
        raise InputError(f"a single layer of voxels has no flow along {axis}: choose axis {others}")
    if sample is not None and not all(
        sample.count_layers(along, range(end, end + 1)) for end in (0, image.shape[along] - 1)
    ):
        raise InputError(
            f"the sample does not reach both ends of the image along {axis}: "
            "choose the axis of the core, or crop the image to the sample"
        )
    pore = with_buffers(image.parts.pore, along, flow.buffer, sample)
    keep_spanning(pore, along)
    if not pore.count():
        raise InputError(
            f"no pore path joins the two ends along {axis}: "
            "choose another axis or crop, or check the pore label"
        )
    return pore
