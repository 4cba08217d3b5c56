"""The keys of a special core analysis."""

from voxel_dg.case.key import Key
from voxel_dg.case.kinds import (
    ANGLE_OR_ANGLES,
    NUMBER,
    SHARE,
    between,
    quantity,
    quantity_list,
    some_of,
    whole_from,
)

_PRESSURE = quantity("pressure", NUMBER)
_PRESSURES = quantity_list("scal.pressures", _PRESSURE, 'a list, such as ["2 kPa", "3 kPa"]')
_PROPERTIES = ["permeability", "resistivity"]

SCAL_KEYS = (
    Key("scal.receding_angle", ANGLE_OR_ANGLES, "for voxel-dg scal; through water", example=30.0),
    Key("scal.advancing_angle", ANGLE_OR_ANGLES, "on walls that oil has touched", example=40.0),
    Key("scal.pressures", _PRESSURES, "of primary drainage", example=["2 kPa", "3 kPa"]),
    Key("scal.initial_oil", between(0, 1), "primary drainage stops here", example=0.8),
    Key("scal.unresolved_water", SHARE, "pore volume that the scan misses", example=0.0),
    Key("scal.cycles", whole_from(1), "1 drains, 2 also imbibes, 3 drains again", example=2),
    Key("scal.properties", some_of(*_PROPERTIES), "[] for pressures alone", example=_PROPERTIES),
)
