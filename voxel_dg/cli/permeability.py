"""`voxel-dg permeability`. Every rank runs it."""

import dataclasses
from argparse import Namespace

from voxel_dg.base.parallel import world
from voxel_dg.case.case import Case
from voxel_dg.case.reading import read_case
from voxel_dg.case.schema import labelled_tables
from voxel_dg.cli.arguments import overrides
from voxel_dg.cli.messages import print_json, say_image
from voxel_dg.laboratory import single_phase


def permeability(arguments: Namespace) -> None:
    """Solve for Stokes flow and for a current between two faces of the image."""
    case = Case(read_case(arguments.source, overrides(arguments), flood=False), world())
    say_image(case.image)
    axis = arguments.axis or case.values.get("flow.axis", "x")
    sides = arguments.sides or case.values.get("flow.sides", "wall")
    microporous = labelled_tables(case.values, "microporous")
    found = single_phase.permeability(case.image, axis, sides=sides, microporous=microporous)
    if world().rank > 0:
        return
    if arguments.json:
        print_json(dataclasses.asdict(found))
        return
    physical = "give --voxel-size for m^2 and mD"
    if found.permeability_m2 is not None:
        physical = f"{found.permeability_m2:.5g} m^2, {found.permeability_md:.5g} mD"
    print(f"Permeability along {axis}: {found.permeability_voxel2:.5g} voxel^2 ({physical})")
    print(f"Formation factor {found.formation_factor:.4g}, tortuosity {found.tortuosity:.4g}")
    if found.total_porosity > found.porosity:
        print(f"Porosity {found.total_porosity:.4f} with the microporous labels")
    print(f"Connected porosity {found.connected_porosity:.4f}; {found.iterations} iterations")
