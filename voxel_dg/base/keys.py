"""The options of an image and of a flood, each declared once.

Python arguments and case files are checked by these keys, and the image options of the command
line, `init` and the manual's tables are written from them. A key's last name is that of its
Python argument.
"""

import math
from dataclasses import replace
from typing import Any

from meshing.units import Stated
from voxel_dg.base.checks import (
    FLAG,
    LABELS,
    NOT_NEGATIVE,
    NUMBER,
    PATH,
    POSITIVE,
    SHARE,
    TEXT,
    Fault,
    Key,
    Kind,
    between,
    either,
    list_of,
    listed,
    one_of,
    require,
    table_of,
    whole_from,
)
from voxel_dg.base.quantities import (
    ANGLE,
    ANGLE_OR_ANGLES,
    ANGLES,
    VOXEL_SIZE,
    has_unit,
    of_each_fluid,
    quantity,
    quantity_list,
)

FORMAT_VERSION = 1


def _shape(value: Any) -> list[int]:
    from meshing.crop import parse_shape

    return list(parse_shape(value))


def _crop(value: Any) -> str | list:
    """The ranges are checked against the image when it is read."""
    if not isinstance(value, list):
        return TEXT.convert(value)
    ends = list_of(whole_from(0), "")
    return [span if isinstance(span, str) else ends.convert(span) for span in value]


def _acceleration(value: Any) -> list:
    parts = listed(value)
    require(len(parts) == 3)
    converted = [_ACCELERATION.convert(part) for part in parts]
    if any(map(has_unit, parts)) or not math.isclose(math.hypot(*converted), 1, rel_tol=0.01):
        return converted
    if all(isinstance(part, Stated) for part in parts):
        return [f"{part!r} m/s^2" for part in converted]
    raise Fault(f'{converted} looks like a direction; multiply it by 9.81, or write "1 m/s^2"')


def _petsc_value(value: Any) -> str | float | bool:
    require(isinstance(value, str | int | float))
    return {"true": True, "false": False}.get(str(value).lower(), value)


def _refuse_mega(value: Any) -> Any:
    if "MPa" in str(value):
        raise Fault('the M of "MPa s" is mega; write "mPa s", or give it in "Pa s"')
    return _VISCOSITY.convert(value)


SHAPE = Kind("the sizes along x, y and z", _shape, is_list=True)
_CROP = Kind('a range per axis, such as "0:80,0:80,0:80"', _crop, is_list=True)
_ACCELERATION = quantity("acceleration")
_VECTOR = Kind(
    "[x, y, z] in m/s²", _acceleration, lambda parts: tuple(map(_ACCELERATION.resolve, parts))
)
_DIRECTION = replace(
    one_of("-x", "+x", "-y", "+y", "-z", "+z"), wanted='a direction with its sign, such as "-z",'
)
_VISCOSITY = of_each_fluid("viscosity")
_TIME = quantity("time", POSITIVE, "a number above 0 or, with [fluids], a time")
_PETSC = table_of(
    Kind("a name", lambda name: TEXT.convert(name).lstrip("-")),
    Kind("a value", _petsc_value),
    "a table of options, such as { snes_max_it = 80 }",
)
_VOXEL_FILE = "See [files with a value for each voxel](#files-with-a-value-for-each-voxel)."

# fmt: off
_IMAGE = (
    Key("image.path", PATH, "a file, or a folder of slices", example="berea.tif", usual="required"),
    Key(
        "image.pore", LABELS, "the label or labels of the pore space", example=0,
        usual="the label named so, else true, else 0",
    ),
    Key(
        "image.voxel_size", VOXEL_SIZE, "the edge of a voxel", example="5.345 um",
        usual="what the file says",
    ),
    Key(
        "image.crop", _CROP, "ranges along x, y and z", example="0:80,0:80,0:80",
        usual="the whole image",
        more='Write `"0:80,0:80,0:80"` or `[[0, 80], [0, 80], [0, 80]]`. The end is excluded.',
    ),
    Key(
        "image.mask", either(one_of("auto", "none", "cylinder", "marked"), PATH),
        'the sample: "cylinder", a file that is 0 outside, or "none" for all', example="cylinder",
        usual="auto",
        more="See [which voxels are the sample](images.md#which-voxels-are-the-sample).",
    ),
    Key("image.outside", LABELS, "labels that are no part of the sample", example=255),
    Key(
        "image.refine", whole_from(1), "divides each voxel so many times along each axis", 1, 2,
        more="`image.voxel_size` is the size before that; `flow.buffer` and "
        "`fluids.diffusion_length` count the new voxels.",
    ),
    Key(
        "image.refine_method", one_of("smooth", "split"),
        '"smooth" rounds the steps off the walls, and "split" keeps them', "smooth", "split",
        more="Split only shapes that are made of boxes.",
    ),
    Key(
        "image.threshold", either(NUMBER, one_of("otsu")),
        'greys below it are label 0 and the rest 1; "otsu" chooses it', example=128,
    ),
    Key("image.dataset", TEXT, "the array to read, if the file has several", example="rock"),
    Key(
        "image.shape", SHAPE, "raw files: voxels along x, y and z", example=[400, 400, 400],
        usual="from a header file or the name",
    ),
    Key(
        "image.dtype", TEXT, "raw files: the type of a value", example="uint8",
        usual="from the name, or uint8",
    ),
    Key("image.header_bytes", whole_from(0), "raw files: bytes to skip", example=0, usual="0"),
    Key(
        "image.byte_order", one_of("little", "big"), 'raw files: "little" or "big"',
        example="little", usual="little",
    ),
)

_FLUIDS = (
    Key(
        "fluids.tension", quantity("tension", NOT_NEGATIVE),
        "of the interface; with this table the fluids push back", example="30 mN/m",
        usual="required for a flood", more="It may be 0.",
    ),
    Key(
        "fluids.viscosity", replace(_VISCOSITY, convert=_refuse_mega),
        "of each fluid, or one value for both",
        example={"injected": "1 mPa s", "resident": "5 mPa s"}, usual="required for a flood",
        more='Write `{ injected = "1 mPa s", resident = "5 mPa s" }`.',
    ),
    Key(
        "fluids.diffusion_length", POSITIVE, "in voxels; sets the slip of contact lines",
        example=0.5, usual="0.5, or 2 with gravity",
        more="It fixes the Péclet number, so it excludes `model.peclet`.",
    ),
    Key(
        "fluids.density", of_each_fluid("density"), "for gravity; given as the viscosity is",
        example={"injected": "1000 kg/m^3", "resident": "800 kg/m^3"},
    ),
    Key(
        "fluids.gravity", either(_DIRECTION, _VECTOR),
        'where it pulls, such as "-z", or [x, y, z] in m/s^2', example="-z",
        more="It needs the densities.",
    ),
)

_MODEL = (
    Key(
        "model.interface", one_of("thin", "diffuse"), 'with [fluids]: "thin" or "diffuse"',
        example="thin", usual="thin in pores under 11 voxels wide",
        more="A [thin one](two-phase.md) sets its own degree, kappa, mobility and tolerances. "
        "The default is diffuse in open space, and if the case gives `kappa`, `mobility`, "
        '`peclet`, `diffusion_length`, a degree above 0, `"bdf2"` or `solver.petsc`.',
    ),
    Key(
        "model.degree", either(whole_from(0), one_of("adaptive")),
        'of the polynomials in a cell, or "adaptive"; 0 is finite volumes', 1,
        more='Without `[fluids]`, [`"adaptive"`](python.md#an-adaptive-degree) is 1 near '
        "interfaces and 0 in the bulk.",
    ),
    Key(
        "model.mobility", either(one_of("constant", "degenerate"), NOT_NEGATIVE),
        '"constant", "degenerate", or a number beta', "constant",
        more="The mobility is max(1 − beta c², 0), and the two words are beta = 0 and 1.",
    ),
    Key("model.h", POSITIVE, "the edge of a voxel in the dimensionless model", 0.01),
    Key(
        "model.kappa", POSITIVE, "interfaces are about 4 sqrt(kappa) wide", example=1e-4,
        usual="h^2", more="Below h² they are not resolved.",
    ),
    Key(
        "model.peclet", POSITIVE, "the Peclet number", example=100.0,
        usual="1/sqrt(kappa) with flow, else 1",
    ),
    Key("model.bounded", FLAG, "keeps cell means within [-1, 1]", False),
)

_INITIAL = (
    Key("initial.value", between(-1, 1), "c everywhere", -1.0),
    Key(
        "initial.file", PATH, "c or a label for each voxel, or the folder of a run",
        example="c0.npy", more=_VOXEL_FILE,
    ),
    Key(
        "initial.step", whole_from(0), "the step of that run to start from", example=0,
        usual="the last", more="In the folder of `scal` it is a row, and c = +1 is oil.",
    ),
    Key(
        "initial.file_injected", LABELS, "the labels of that file that start as c = +1", example=1,
        usual="the higher of two",
    ),
    Key(
        "initial.injected", LABELS, "the labels of the image that start as c = +1", example=2,
        more="The other pore labels start as −1. List both fluids in `image.pore`.",
    ),
    Key(
        "initial.noise", NOT_NEGATIVE, "the amplitude of random noise added to c", 0.0,
        more="It is the same field on any number of ranks.",
    ),
    Key("initial.seed", whole_from(0), "the seed of the noise", 0),
)

_FLOW = (
    Key(
        "flow.axis", one_of("x", "y", "z"), "the flow runs from its low end to its high end", "x"
    ),
    Key("flow.buffer", whole_from(0), "open layers added before and after the image", 10),
    Key(
        "flow.velocity", quantity("speed", POSITIVE, "a number above 0 or, with [fluids], a speed"),
        "the mean over the inflow faces; with [fluids] it needs a unit", 1.0, "1 mm/s",
    ),
    Key(
        "flow.capillary_number", POSITIVE, "with [fluids]: viscosity x velocity / tension",
        example=1e-4, more="The viscosity is that of the fluid that enters.",
    ),
    Key(
        "flow.pressure_drop", quantity("pressure"), "with [fluids]: inlet minus outlet",
        example="2 kPa", more="It includes the buffers, and may be 0 or negative.",
    ),
    Key("flow.porous_plate", FLAG, "with [fluids]: only the resident fluid leaves", False),
    Key(
        "flow.reynolds", NOT_NEGATIVE, "without [fluids]: above 0 the flow has inertia", 0.0,
        more="It is the mean inflow speed × the narrower side of the inlet plane (its only side "
        "in a planar image) / kinematic viscosity. With inertia the inflow is uniform.",
    ),
    Key("flow.inject", between(-1, 1), "c of the fluid that enters", 1.0),
    Key(
        "flow.sides", one_of("wall", "slip"),
        'the side faces: "wall" has no slip, and "slip" is a plane of symmetry', "wall",
    ),
)

_WETTING = (
    Key("wetting.angle", ANGLE, "one contact angle for all walls, through c = +1", 90.0),
    Key(
        "wetting.angles", ANGLES, "an angle for each solid label", example={1: 45, 2: 120},
        more="Write `{ 1 = 45, 2 = 120 }`.",
    ),
    Key(
        "wetting.file", PATH, "degrees for each solid voxel", example="angles.npy",
        more=f"{_VOXEL_FILE} One that seems to hold radians or labels is refused.",
    ),
    Key(
        "wetting.receding_angle", ANGLE_OR_ANGLES, "thin interfaces: where c = +1 recedes",
        example=60.0, usual="the same angle", more="One angle, or one for each solid label.",
    ),
    Key(
        "wetting.measured", PATH, "the angles in a folder of voxel-dg measure", example="measured"
    ),
    Key(
        "wetting.injected", one_of("water", "oil"), 'with measured angles: "water" or "oil"',
        example="water", more="They were measured through water, so name the fluid c = +1.",
    ),
    Key("wetting.staircase", FLAG, "corrects for the excess area of voxel walls", True),
)

_TIME_STEPS = (
    Key(
        "time.step", either(one_of("auto"), _TIME), 'a time, or "auto" to follow an error estimate',
        example=1e-3, usual="0.1 h / velocity with flow, else 1e-3",
    ),
    Key("time.steps", whole_from(0), "stops after this many steps", example=1000),
    Key("time.end", _TIME, 'stops at this time; with [fluids], as in "0.5 s"', example=1.0),
    Key(
        "time.pore_volumes", POSITIVE, "with flow: stops when this much has been injected",
        example=2.0, more="It counts the pores of the image, without the buffers.",
    ),
    Key(
        "time.scheme", one_of("splitting", "bdf2", "euler"), '"splitting", "bdf2" or "euler"',
        example="splitting", usual="bdf2 with automatic steps, else splitting",
        more="The first is the paper's first-order scheme, and the second is of second order. "
        'With `[fluids]`, a diffuse interface takes `"bdf2"` and a thin one `"euler"`.',
    ),
    Key("time.tolerance", POSITIVE, "the error allowed in an automatic step", 1e-3),
)

_SOLVER = (
    Key("solver.rtol", SHARE, "Newton's tolerance, relative to the old state's residual", 1e-6),
    Key("solver.atol", NOT_NEGATIVE, "Newton's absolute tolerance", 1e-16),
    Key(
        "solver.petsc", _PETSC, "options for PETSc", example={"snes_max_it": 80},
        more="Write `{ fieldsplit_c_ksp_max_it = 500, snes_monitor = true }`.",
    ),
)

_OUTPUT = (
    Key(
        "output.every", whole_from(1), "steps between snapshots", 50,
        more="The first and the last are always written.",
    ),
    Key(
        "output.times",
        quantity_list("output.times", quantity("time", NOT_NEGATIVE), "a list of times from 0 up"),
        "more snapshots, at exactly these times", example=[0.1, 0.5],
    ),
    Key("output.subcell", FLAG, "from degree 1 up, also writes how c varies in a cell", False),
    Key(
        "output.checkpoint_every", whole_from(1), "steps between checkpoints", 200,
        more="One is also written at the end.",
    ),
)

_VERSION = Key(
    "format_version", whole_from(1), "the version of this file's format", FORMAT_VERSION,
    more="It goes above the first table. A newer one than the program reads is refused.",
)
# fmt: on
_TABLES = (_IMAGE, _FLUIDS, _MODEL, _INITIAL, _FLOW, _WETTING, _TIME_STEPS, _SOLVER, _OUTPUT)
FLOOD_KEYS = {key.name: key for keys in ((_VERSION,), *_TABLES) for key in keys}
DEFAULTS = {name: key.default for name, key in FLOOD_KEYS.items()}


def checked(name: str, value: Any) -> Any:
    """The Python argument of this key, in SI units."""
    return FLOOD_KEYS[name](value)
