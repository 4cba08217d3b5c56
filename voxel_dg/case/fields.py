"""Files with a value for each voxel: initial states and contact angles."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

import meshing
from meshing.collective import anywhere, on_all
from meshing.crop import Window, crop_window, window_shape
from meshing.image import Placement
from meshing.readers import read_field
from meshing.refine import split_slabs
from meshing.slabs import Slabs
from voxel_dg.base.errors import InputError
from voxel_dg.case.meaning import as_c, check_angles
from voxel_dg.case.schema import Values, table
from voxel_dg.physics.domain import solid_of

if TYPE_CHECKING:
    from mpi4py import MPI

log = logging.getLogger("voxel_dg")

_NAN_SOLID = 0.5  # an export is NaN in all of the solid, or most if its walls were smoothed
_RAW_KEYS = ("dtype", "byte_order", "header_bytes")
_SMOOTHED_LAYERS = 4  # more than smoothing moves a wall


class VoxelFiles:
    """Reads the files of a case onto the grid of its image, spread like it. Collective."""

    def __init__(self, values: Values, image: meshing.Image, comm: MPI.Comm | None) -> None:
        self._values, self._image, self._comm = values, image, comm
        self._options = table(values, "image")

    def initial(self, cells: NDArray[np.bool_]) -> Slabs:
        """c from `initial.file`. `cells` are the pores that the run keeps in this rank's layers."""
        whole = self._read("initial.file")
        field, grid = self._fit("initial.file", whole)
        pore = grid.parts.pore.local
        known = field.like(pore & np.isfinite(field.local))
        # A run with flow exports NaN in the pores that do not join both ends, but in no others.
        if not known.count() or _touch(known, pore & ~known.local):
            raise InputError(
                "initial.file has NaN or infinite values in the pores; replace them, "
                "or check that the file belongs to this image and crop"
            )
        field = as_c(field, known.local, whole, self._values.get("initial.file_injected"))
        field = self._refined(field, grid, pore)
        unknown = self._image.parts.pore.local & ~np.isfinite(field.local)
        if count := field.sum(np.count_nonzero(unknown & cells)):
            log.warning(f"initial.file is NaN in {count:,} voxels of cut-off pores; they get -1")
        return field.like(np.where(unknown, -1.0, field.local))

    def angles(self) -> Slabs:
        """Degrees from `wetting.file`."""
        field, grid = self._fit("wetting.file", self._read("wetting.file"))
        check_angles(field, solid := solid_of(grid))
        if (sample := grid.parts.sample) is not None:
            field = field.like(np.where(sample.local, field.local, 90.0))
        return self._refined(field, grid, solid)

    @cached_property
    def _scanned(self) -> meshing.Image:
        """The cropped image before it was refined."""
        if self._options["refine"] == 1:
            return self._image
        options: Values = self._options | {"refine": 1}
        return meshing.read_image(options.pop("path"), **options, comm=self._comm)

    @property
    def _placement(self) -> Placement:
        assert self._image.placement is not None
        return self._image.placement

    def _read(self, name: str) -> Slabs:
        """A raw file that does not tell its shape is laid out like the image."""
        path = self._values[name]
        try:
            if name == "initial.file" and (state := self._stored_state(path)) is not None:
                return state
            try:
                return read_field(path, self._comm)
            except InputError as error:
                if "--shape" not in str(error):
                    raise
                return self._read_raw(path, error)
        except InputError as error:
            raise InputError(f"{name}: {error}") from error

    def _stored_state(self, path: str) -> Slabs | None:
        """c at `initial.step`, if the path is the folder of a run or of a core analysis."""
        from voxel_dg.results.result import load_result, spread_field, spread_fraction
        from voxel_dg.results.scal import ScalResult
        from voxel_dg.storage.folder import RunFolder

        step = self._values.get("initial.step")
        if RunFolder(path).settings.is_file():
            result = on_all(self._comm, partial(load_result, path))
            if not isinstance(result, ScalResult):
                return spread_field(result, step, self._comm)
            # Its c is a profile, while a flood's cell holds the fraction (1 + c) / 2.
            fraction = spread_fraction(result, step, self._comm)
            return fraction.like(2 * fraction.local.astype(float) - 1)
        if step is not None:
            raise InputError("only the folder of a run has steps: remove initial.step")
        return None

    def _read_raw(self, path: str, first: InputError) -> Slabs:
        like_image = {key: self._options[key] for key in _RAW_KEYS if key in self._options}
        for shape in dict.fromkeys([self._scanned.shape[::-1], self._placement.shape]):
            for layout in (like_image, {"dtype": "uint8"}):
                try:
                    return read_field(path, self._comm, shape[::-1], **layout)
                except InputError:
                    continue
        raise InputError(
            f"{os.path.basename(path)} has no header, and its size is not that of the image; "
            "put its shape and type in its name, as in c_80x80x80_float32.raw"
        ) from first

    def _fit(self, name: str, field: Slabs) -> tuple[Slabs, meshing.Image]:
        """The part of a field that covers the crop, and the image that has the same voxels."""
        if (part := _without_buffers(field, self._image)) is not None:
            return part, self._image
        scanned = self._scanned
        if (part := _without_buffers(field, scanned)) is not None:
            return part, scanned
        shape, asked, window = self._placement
        for covered in asked, crop_window(None, shape):
            if field.shape == window_shape(covered):
                corner = [part.start for part in _inside(window, covered)]
                if name == "initial.file" and window != asked:
                    _refuse_lost_fluid(field, _inside(asked, covered), _inside(window, covered))
                return _cut(field, corner, scanned), scanned
        turned = field.shape == scanned.shape
        raise InputError(
            f"{name} has shape {field.shape}; it needs one value per voxel of the cropped image, "
            f"shape {scanned.shape[::-1]} in [z, y, x] order, or of the whole image"
            + ("; this array seems to be in [x, y, z] order, so transpose it" if turned else "")
        )

    def _refined(self, field: Slabs, grid: meshing.Image, valid: NDArray) -> Slabs:
        """Smoothing moves the walls, so a voxel that changes sides takes the nearest value."""
        if grid is self._image:
            return field
        if self._options["refine_method"] == "smooth":
            nearest = _nearest(field, field.like(valid & np.isfinite(field.local)))
            field = field.like(np.where(valid, field.local, nearest))
        return _cut(split_slabs(field, self._options["refine"]), (0, 0, 0), self._image)


def _inside(part: Window, whole: Window) -> Window:
    """A part of the file, counted from the corner of a larger part."""
    pairs = zip(part, whole, strict=True)
    return tuple(
        slice(inner.start - outer.start, inner.stop - outer.start) for inner, outer in pairs
    )


def _refuse_lost_fluid(field: Slabs, asked: Window, kept: Window) -> None:
    """A drop that was placed beside the rock must not vanish with the blank layers."""
    values = field.within(asked)
    low, high = field.span(values[np.isfinite(values)])
    fluid = field.like(field.local > max((low + high) / 2, 0))
    if fluid.count(asked) > fluid.count(kept):
        raise InputError(
            "initial.file has the fluid c = +1 in the blank layers around the rock, which are left "
            'out; set image.mask = "none" to keep them, or image.crop to the rock alone'
        )


def _cut(field: Slabs, corner: Sequence[int], image: meshing.Image) -> Slabs:
    """The values from a corner (z, y, x) on, with the shape of the image and spread like it."""
    pore = image.parts.pore
    low = np.add(corner, (pore.layers.start, 0, 0))
    return pore.like(field.box(tuple(map(slice, low, low + pore.local.shape))))


def _nearest(field: Slabs, known: Slabs) -> NDArray:
    """For each of this rank's voxels, the value of the nearest known one, if that is close."""
    from scipy.ndimage import distance_transform_edt

    (values, own), (marked, _) = (array.with_margin(_SMOOTHED_LAYERS) for array in (field, known))
    if not marked.any():
        return field.local
    nearest = distance_transform_edt(~marked, return_distances=False, return_indices=True)
    return values[tuple(nearest[:, own])]


def _without_buffers(field: Slabs, image: meshing.Image) -> Slabs | None:
    """The field if it has the image's shape, or its middle if it is an export with buffers."""
    extra = np.subtract(field.shape, image.shape[::-1])
    if np.count_nonzero(extra) > 1 or extra.sum() < 0 or extra.sum() % 2:
        return None
    middle = _cut(field, (extra // 2).tolist(), image)
    if not extra.any():
        return middle
    missing, before = field.like(np.isnan(field.local)), (slice(None),) * int(extra.argmax())
    ends = sum(missing.count((*before, end)) for end in (slice(1), slice(-1, None)))
    solid = ~image.parts.pore.local
    blank, solids = (middle.like(v).count() for v in (np.isnan(middle.local) & solid, solid))
    exported = blank >= _NAN_SOLID * solids
    return middle if exported and (image.parts.sample is not None or not ends) else None


def _touch(first: Slabs, second: NDArray) -> bool:
    from scipy.ndimage import binary_dilation

    marked, own = first.with_margin(1)
    return anywhere(first, (binary_dilation(marked)[own] & second).any())
