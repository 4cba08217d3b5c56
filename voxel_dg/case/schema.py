"""Every key of a case file, stated once.

Validation, the image options of the command line, `init` and the case in a run's folder all
derive from this table. A key's last name is that of the Python argument it is passed to.
"""

from typing import Any

from voxel_dg.case.key import Key
from voxel_dg.case.kinds import (
    ANGLE,
    ANGLES,
    CROP,
    DENSITIES,
    FLAG,
    GRAVITY,
    LABELS,
    LENGTH,
    MASK,
    MASK_WORDS,
    NOT_NEGATIVE,
    NUMBER,
    OPTIONS,
    PATH,
    POSITIVE,
    SHAPE,
    SHARE,
    SPEED,
    TEXT,
    TIME,
    VISCOSITIES,
    between,
    choice,
    either,
    quantity,
    quantity_list,
    whole_from,
)
from voxel_dg.case.scal_keys import SCAL_KEYS

FORMAT_VERSION = 1

type Values = dict[str, Any]  # by full key name, such as "model.degree"


_DEGREE = either(whole_from(0), choice("adaptive"))
_MOBILITY = either(choice("constant", "degenerate"), NOT_NEGATIVE)
_SCHEME = choice("splitting", "bdf2", "euler")
_STEP = either(choice("auto"), TIME)
_TENSION, _PRESSURE = quantity("tension", NOT_NEGATIVE), quantity("pressure", NUMBER)
_THRESHOLD, _REFINEMENT = either(NUMBER, choice("otsu")), choice("split", "smooth")
_TIMES = quantity_list("output.times", quantity("time", NOT_NEGATIVE), "a list of times from 0 up")
_WATER_AND_OIL = {"injected": "1 mPa s", "resident": "5 mPa s"}
_DENSITIES = {"injected": "1000 kg/m^3", "resident": "800 kg/m^3"}
_INTERFACE = choice("thin", "diffuse")

_KEYS = (
    Key("format_version", whole_from(1), "of this file's format", FORMAT_VERSION),
    Key("image.path", PATH, "absolute, or from this file's folder", example="berea.tif"),
    Key("image.pore", LABELS, "labels of the pore space; default true, else 0", example=0),
    Key("image.voxel_size", LENGTH, "default: what the file says", example="5.345 um"),
    Key("image.crop", CROP, "ranges along x, y, z", example="0:80,0:80,0:80"),
    Key("image.mask", MASK, 'the sample: "cylinder", a file, or "none"', example="cylinder"),
    Key("image.outside", LABELS, "labels that are no part of the sample", example=255),
    Key("image.refine", whole_from(1), "divide each voxel so many times along each axis", 1, 2),
    Key("image.refine_method", _REFINEMENT, 'walls: "smooth" or "split"', "split", "smooth"),
    Key("image.threshold", _THRESHOLD, 'greys below it are label 0; or "otsu"', example=128),
    Key("image.dataset", TEXT, "the array to read, if the file has several", example="rock"),
    Key("image.shape", SHAPE, "raw files: voxels along x, y, z", example=[400, 400, 400]),
    Key("image.dtype", TEXT, "raw files: the type of a value", example="uint8"),
    Key("image.header_bytes", whole_from(0), "raw files: bytes to skip", example=0),
    Key("image.byte_order", choice("little", "big"), "raw files: little or big", example="little"),
    Key("fluids.tension", _TENSION, "with this table the fluids push back", example="30 mN/m"),
    Key("fluids.viscosity", VISCOSITIES, "or one value for both", example=_WATER_AND_OIL),
    Key("fluids.diffusion_length", POSITIVE, "voxels; sets the slip of contact lines", example=0.5),
    Key("fluids.density", DENSITIES, "for gravity", example=_DENSITIES),
    Key("fluids.gravity", GRAVITY, "where it pulls; makes the interface thin", example="-z"),
    Key("model.interface", _INTERFACE, 'with [fluids]: "thin" or "diffuse"', example="thin"),
    Key("model.degree", _DEGREE, '0 is finite volumes, as with [fluids]; or "adaptive"', 1),
    Key("model.mobility", _MOBILITY, '"constant", "degenerate", or a number beta', "constant"),
    Key("model.h", POSITIVE, "voxel edge in the dimensionless model", 0.01),
    Key("model.kappa", POSITIVE, "interfaces are 4 sqrt(kappa) wide; h^2, or 2 h^2", example=1e-4),
    Key("model.peclet", POSITIVE, "default 1/sqrt(kappa) with flow, else 1", example=100.0),
    Key("model.bounded", FLAG, "keep cell means within [-1, 1]", False),
    Key("initial.value", between(-1, 1), "c everywhere", -1.0),
    Key("initial.file", PATH, "or: c, or a label, for each voxel", example="c0.npy"),
    Key("initial.step", whole_from(0), "if the file is a run's folder; else its last", example=0),
    Key("initial.file_injected", LABELS, "labels of that file that start as +1", example=1),
    Key("initial.injected", LABELS, "or: pore labels that start as +1, the rest as -1", example=2),
    Key("initial.noise", NOT_NEGATIVE, "amplitude of random noise added to c", 0.0),
    Key("initial.seed", whole_from(0), "of the noise", 0),
    Key("flow.axis", choice("x", "y", "z"), "leave out this table for a closed domain", "x"),
    Key("flow.buffer", whole_from(0), "open layers added before and after the image", 10),
    Key("flow.velocity", SPEED, 'mean inflow; with [fluids], as in "1 mm/s"', 1.0, "1 mm/s"),
    Key("flow.capillary_number", POSITIVE, "or, with [fluids]: of the inflow", example=1e-4),
    Key("flow.pressure_drop", _PRESSURE, "or, with [fluids]: inlet minus outlet", example="2 kPa"),
    Key("flow.porous_plate", FLAG, "with [fluids]: only the resident fluid leaves", False),
    Key("flow.reynolds", NOT_NEGATIVE, "without [fluids]: inertia, on the inlet's width", 0.0),
    Key("flow.inject", between(-1, 1), "c of the fluid that enters", 1.0),
    Key("flow.sides", choice("wall", "slip"), 'the side faces: "wall" or "slip"', "wall"),
    Key("wetting.angle", ANGLE, 'degrees through c = +1, or as in "0.8 rad"', 90.0),
    Key("wetting.angles", ANGLES, "or: an angle per solid label", example={1: 45, 2: 120}),
    Key("wetting.file", PATH, "or: degrees for each voxel", example="angles.npy"),
    Key("wetting.staircase", FLAG, "correct for the excess area of voxel walls", True),
    *SCAL_KEYS,
    Key("time.step", _STEP, 'or "auto", which is the default with [fluids]', example=1e-3),
    Key("time.steps", whole_from(0), "stop after this many steps", example=1000),
    Key("time.end", TIME, 'stop at this time; with [fluids], as in "0.5 s"', example=1.0),
    Key("time.pore_volumes", POSITIVE, "stop when this much has been injected", example=2.0),
    Key("time.scheme", _SCHEME, 'or "bdf2", the default with "auto"', example="splitting"),
    Key("time.tolerance", POSITIVE, "error allowed in an automatic step", 1e-3),
    Key("solver.rtol", SHARE, "Newton, relative to the residual of the old state", 1e-6),
    Key("solver.atol", NOT_NEGATIVE, "Newton, absolute", 1e-16),
    Key("solver.petsc", OPTIONS, "options for PETSc", example={"snes_max_it": 80}),
    Key("output.every", whole_from(1), "steps between snapshots", 50),
    Key("output.times", _TIMES, "more snapshots, at exactly these times", example=[0.1, 0.5]),
    Key("output.subcell", FLAG, "also write the variation of c inside each cell", False),
    Key("output.checkpoint_every", whole_from(1), "steps between checkpoints", 200),
)
KEYS = {key.name: key for key in _KEYS}
TABLES = tuple(dict.fromkeys(key.table for key in _KEYS if key.table))

# A case gives at most one key of each of these groups.
EXCLUSIVE = (
    ("initial.value", "initial.file", "initial.injected"),
    ("wetting.angle", "wetting.angles", "wetting.file"),
    ("flow.velocity", "flow.capillary_number", "flow.pressure_drop"),
    ("model.peclet", "fluids.diffusion_length"),
)
# The defaults that [fluids] changes. The model chooses those that are None, or needs them given.
WITH_FLUIDS = {
    "model.degree": 0,
    "model.mobility": None,
    "flow.velocity": None,
    "time.step": "auto",
    "time.tolerance": None,
    "solver.rtol": None,
}
# These hold model times or, with [fluids], times with a unit.
TIME_KEYS = ("time.step", "time.end", "output.times")
# A case may give several of these: the first that is reached ends the run.
LIMITS = ("time.steps", "time.end", "time.pore_volumes")


def alternatives(name: str) -> tuple[str, ...]:
    """The keys that say the same thing as this one in another way, itself included."""
    return next((group for group in (*EXCLUSIVE, LIMITS) if name in group), (name,))


def defaults(values: Values) -> Values:
    """The fixed defaults of a case that has these values."""
    fixed = {name: key.default for name, key in KEYS.items()}
    fixed |= WITH_FLUIDS if table(values, "fluids") else {}
    closed = not table(values, "flow")
    return {
        name: value
        for name, value in fixed.items()
        if value is not None and not (closed and KEYS[name].table == "flow")
    }


def is_path(name: str, value: Any) -> bool:
    """Whether this value of a key names a file."""
    kind = KEYS[name].kind
    return kind is PATH or (kind is MASK and value not in MASK_WORDS)


def listed(value: Any) -> list:
    """The items of a list, or else the one value."""
    return value if isinstance(value, list) else [value]


def table(values: Values, name: str) -> dict[str, Any]:
    """The values of one table, by their last names."""
    return {KEYS[key].leaf: value for key, value in values.items() if KEYS[key].table == name}
