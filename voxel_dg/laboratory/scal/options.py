"""The options of a special core analysis and of a mercury injection, each declared once.

A key's last name is that of the Python argument. The case file, `--help` and the manual's table
are made from these declarations. The module loads no solver.
"""

import difflib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from voxel_dg.base.checks import (
    FLAG,
    NUMBER,
    PATH,
    POSITIVE,
    SHARE,
    TEXT,
    Key,
    between,
    either,
    list_of,
    one_of,
    record,
    some_of,
    whole_from,
)
from voxel_dg.base.errors import InputError
from voxel_dg.base.keys import FLOOD_KEYS
from voxel_dg.base.quantities import ANGLE, ANGLE_OR_ANGLES, quantity, quantity_list

PERMEABILITY, RESISTIVITY, DIFFUSIVITY = PROPERTIES = ("permeability", "resistivity", "diffusivity")
WETTING, NONWETTING = "wetting", "nonwetting"
_MOST_LEGS = 200
_LONGEST_NAME = 40

_PRESSURE = quantity("pressure", NUMBER)
_TENSION = quantity("tension", POSITIVE)
_NAME = TEXT.where(
    f"a name of up to {_LONGEST_NAME} characters",
    lambda name: len(name) <= _LONGEST_NAME and name.isprintable(),
)
_NAMES = record(
    {WETTING: _NAME, NONWETTING: _NAME}, 'a table such as { wetting = "brine", nonwetting = "CO2" }'
)
_SATURATION = NUMBER.where("a saturation above 0 and up to 1", lambda share: 0 < share <= 1)
_SATURATIONS = list_of(_SATURATION, "a list of them").where(
    "a list of them", lambda shares: 0 < len(shares) <= _MOST_LEGS
)
_OIL_WET = record(
    {
        "fraction": between(0, 1),
        "pores": one_of("large", "small", "random"),
        "angle": ANGLE,
        "seed": whole_from(0),
    },
    'a table such as { fraction = 0.5, pores = "large", angle = 140 }',
    required=["fraction"],
)
_LEG = record({"water": between(0, 1), "oil": between(0, 1), "pressure": _PRESSURE}, "")
_LEGS = list_of(_LEG, "").where(
    f"a list of up to {_MOST_LEGS} tables, each with one of water, oil and pressure, such as "
    '[{ water = 0.2 }, { water = 0.5 }, { pressure = "8 kPa" }]',
    lambda legs: 0 < len(legs) <= _MOST_LEGS and all(len(leg) == 1 for leg in legs),
)

# fmt: off
NAMES = Key(
    "fluids.names", _NAMES, "for voxel-dg scal: what pictures and messages call the fluids",
    example={WETTING: "brine", NONWETTING: "CO2"}, usual="water and oil",
    more="Keys and columns keep their names: water is the wetting fluid, and oil the other.",
)
_PORE_VOLUME = (
    Key(
        "scal.unresolved_water", SHARE, "the share of the pore volume in the walls' skin",
        example=0.1, usual="a quarter of a voxel on all walls", more="0 gives smooth walls.",
    ),
    Key(
        "scal.total_porosity", SHARE, "or: the laboratory's porosity, which the skin makes up",
        example=0.22,
    ),
)
SCAL_KEYS = (
    Key(
        "scal.receding_angle", ANGLE_OR_ANGLES, "for voxel-dg scal: in drainage, through water",
        example=30.0, usual="30", more="One angle, or one for each solid label.",
    ),
    Key(
        "scal.advancing_angle", ANGLE_OR_ANGLES, "afterwards, on walls that oil has touched",
        example=40.0, usual="10 more, and at most 90", more="Above 90 they turn oil-wet.",
    ),
    Key(
        "scal.angles_through", one_of(WETTING, NONWETTING), "the fluid that angles are measured in",
        example=WETTING, usual="the wetting one",
        more="If the non-wetting fluid is named water or brine and the angles exceed 90, they are "
        "through it.",
    ),
    Key(
        "scal.oil_wet", _OIL_WET, "turn a share of the walls that oil has touched oil-wet",
        example={"fraction": 0.5, "pores": "large", "angle": 140.0},
        more='`pores` is "large" (the default), "small" or "random", which takes a `seed`. '
        "`angle` is 140 by default.",
    ),
    Key(
        "scal.angle_spread", between(0, 90), "the angles' standard deviation between patches",
        0.0, more="In degrees. It carries no angle across 90.",
    ),
    Key("scal.seed", whole_from(0), "of those patches", 0),
    Key(
        "scal.measured_angles", PATH, "or: advancing angles from a folder of voxel-dg measure",
        example="measured",
    ),
    Key(
        "scal.pressures", quantity_list("scal.pressures", _PRESSURE, 'a list, such as ["2 kPa"]'),
        "of primary drainage", example=["2 kPa", "3 kPa"], usual="chosen as it goes",
    ),
    Key(
        "scal.initial_oil", either(_SATURATION, _SATURATIONS), "primary drainage stops here",
        example=0.8, usual="it drains fully",
        more="A list gives one drainage, and an imbibition from each.",
    ),
    *_PORE_VOLUME,
    Key("scal.cycles", whole_from(1), "1 drains, 2 also imbibes, 3 drains again", 2),
    Key(
        "scal.legs", _LEGS, "or: the saturations and pressures to go to, in turn",
        example=[{"water": 0.2}, {"water": 0.5}, {"pressure": "8 kPa"}],
    ),
    Key("scal.within_jumps", FLAG, "hold the volume for states within a jump", True),
    Key(
        "scal.properties", some_of(*PROPERTIES), "what to solve for; [] for pressures alone",
        [PERMEABILITY, RESISTIVITY], more=f'"{DIFFUSIVITY}" adds diffusivity and tortuosity.',
    ),
)
MERCURY_KEYS = (
    Key("mercury.tension", _TENSION, "for voxel-dg mercury: that of mercury", "480 mN/m"),
    Key(
        "mercury.angle", ANGLE.where("an angle through mercury, above 90", lambda a: a > 90),
        "through mercury", 140.0,
    ),
    Key(
        "mercury.pressures",
        quantity_list("mercury.pressures", _PRESSURE, 'a list, such as ["5 psi"]'),
        "those to visit", example=["5 psi", "10 psi"], usual="chosen as it goes, up to 60,000 psi",
    ),
)
# fmt: on
#: The keys of floods that an analysis takes too.
AXIS, SIDES = FLOOD_KEYS["flow.axis"], FLOOD_KEYS["flow.sides"]
TENSION = replace(FLOOD_KEYS["fluids.tension"], kind=_TENSION, default="30 mN/m")

#: Those that are declared here, for the case file.
CASE_KEYS = (NAMES, *SCAL_KEYS, *MERCURY_KEYS)
#: By the name of the Python argument.
SCAL = {key.leaf: key for key in (AXIS, SIDES, TENSION, NAMES, *SCAL_KEYS)}
MERCURY = {key.leaf: key for key in (AXIS, *MERCURY_KEYS, *_PORE_VOLUME)} | {
    "reference_tension": TENSION,
    "reference_angle": SCAL["receding_angle"],
}


def checked(keys: Mapping[str, Key], given: Mapping[str, Any]) -> dict[str, Any]:
    """Each option in SI units: as given, or else its default, or else None."""
    if unknown := [name for name in given if name not in keys]:
        close = difflib.get_close_matches(unknown[0], keys, 1)
        remedy = f"did you mean {close[0]}?" if close else f"the options are {', '.join(keys)}"
        raise InputError(f"unknown option {unknown[0]}; {remedy}")
    return {name: key.or_default(given.get(name)) for name, key in keys.items()}
