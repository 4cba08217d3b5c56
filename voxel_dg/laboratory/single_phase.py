"""The permeability and the formation factor of an image."""

from mpi4py import MPI
from numpy.typing import ArrayLike

from meshing.image import Image, as_image
from voxel_dg.laboratory.microporous import single_phase_media
from voxel_dg.stokes import darcy
from voxel_dg.subvoxel.labels import Tables


def permeability(
    image: Image | ArrayLike,
    axis: str = "x",
    *,
    sides: str = "wall",
    microporous: Tables | None = None,
    comm: MPI.Comm | None = None,
) -> darcy.Permeability:
    """Darcy's k for a pressure drop between the two end faces of an image, with no buffers.

    It refers to the sample's own volume and mean cross-section, which leave out whatever lies
    outside the image's mask. The solve adds an error of under 1e-5 to that of the voxels.

    Args:
        image: An image, or a boolean array `[z, y, x]` or `[y, x]` that is true in the pores.
        axis: The direction of the flow: "x", "y" or "z".
        sides: "wall" for no slip on the other outer faces, or "slip" for planes of symmetry.
        microporous: For each label that is porous below the voxel, the keys of its table in a
            case file, as in `{1: {"porosity": 0.33, "permeability": "0.03 mD"}}`; or "solid".
        comm: The ranks that share the work; by default all. Each gets the result.

    Returns:
        k in voxel², and in m² and millidarcies if the image has a voxel size; and the formation
        factor.

    Raises:
        InputError: If no pore path joins the ends, nothing resists the flow, memory is short, or
            many pores are cut off and a label may be microporous.

    Example:
        >>> slit = vd.Image(np.ones((20, 30), bool), voxel_size=2e-6)
        >>> answer = vd.permeability(slit, "x")
        >>> round(answer.permeability_voxel2, 2), f"{answer.permeability_m2:.2e}"
        (33.5, '1.34e-10')
    """
    image, comm = as_image(image), comm or MPI.COMM_WORLD
    media = single_phase_media(image, microporous, axis, comm)
    return darcy.permeability(image, axis, sides=sides, media=media, comm=comm)
