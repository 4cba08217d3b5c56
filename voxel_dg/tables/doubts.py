"""What the reader of an analysis must be warned of, one sentence each."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from voxel_dg.results.scal_record import Names, Record, column
from voxel_dg.tables import fits
from voxel_dg.tables.trapping import bracket

_NARROW = 0.1  # of the pore volume behind narrow throats, from which the report warns
_SCATTERED = 0.05  # the same for the standard error of a saturation
_OVERSHOOT = 0.02  # the same for a target saturation that was missed
_WIDE_JUMP = 0.2  # the same for a gap in the saturation between two levels


def doubts(record: Record, found: dict[str, Any]) -> list[str]:
    """Those about the image come first. `found` has the other findings."""
    if not record.rows:
        return list(record.facts.doubts)
    return [
        *record.facts.doubts,
        *_of_the_sample(record),
        *_of_the_legs(record, found),
        *of_fits(found["fits"] or {}, record.facts.names),
    ]


def of_fits(found: dict[str, Any], names: Names, model: str | None = None) -> Iterator[str]:
    """One sentence on the flagged fits of each model, or of this one."""
    for name in [model] if model else fits.MODELS:
        flagged = [
            f"{getattr(names, flag.fluid)} in {flag.branch.replace('_', ' ')} ({flag.cause})"
            for flag in fits.flags(found)
            if flag.model == name
        ]
        if flagged:
            yield f"do not rely on the {fits.MODELS[name].title} fit of {', or '.join(flagged)}"


def _of_the_sample(record: Record) -> Iterator[str]:
    facts = record.facts
    if (residual := bracket(record)) and not residual.is_reliable:
        yield residual.doubt(facts.names)
    elif record.trapping() and facts.inlet_zone > facts.averaged_layers[0]:
        yield (
            f"little {facts.names.oil} is trapped within about {facts.inlet_zone} layers of the "
            "inlet, and the image is too short to leave them all out, so the residual "
            f"{facts.names.oil} may be too low"
        )
    if facts.voxel_size is None:
        yield (
            "the image has no voxel size, so the curves are dimensionless: pressures are in "
            "tension / voxel and permeabilities in voxel²; give --voxel-size for Pa and mD"
        )
    if facts.narrow_share > _NARROW:
        yield (
            f"throats under three voxels wide decide {facts.narrow_share:.0%} of the curve; "
            "check how much it moves with --refine 2"
        )
    if (error := _standard_error(record)) > _SCATTERED:
        yield (
            f"the saturation of a sample of this size is uncertain by up to {error:.2f}, to judge "
            "by its sub-volumes; a larger image gives surer curves"
        )


def _standard_error(record: Record) -> float:
    """Of the mean over the sub-volumes. Before breakthrough they differ by where the front is."""
    behind_front = (row.parts for row in record.rows if row.through or row.cycle > 1)
    return max((float(np.std(parts)) / len(parts) ** 0.5 for parts in behind_front), default=0.0)


def _of_the_legs(record: Record, found: dict[str, Any]) -> Iterator[str]:
    names = record.facts.names
    saturations = [column(record.rows_of(leg), "water") for leg in record.legs]
    gap = max((abs(np.diff(water)).max(initial=0) for water in saturations), default=0)
    if gap > _WIDE_JUMP:
        yield (
            f"the saturation moves by {gap:.2f} between two levels, and the curves "
            "cross that gap in a straight line; a larger image has smaller jumps"
        )
    for leg, water in zip(record.legs, saturations, strict=True):
        if leg.finished and leg.target_water is not None and len(water):
            miss = water[-1] - leg.target_water
            if abs(miss) > _OVERSHOOT:
                cause = (
                    "ended before" if (miss > 0) == (leg.branch == "drainage") else "jumped past"
                )
                yield (
                    f"{leg.name} {cause} its {names.oil} saturation of {1 - leg.target_water:.3g}, "
                    f"and stopped at {1 - water[-1]:.3f}"
                )
    if found["breakthrough_pressure_scaled"] is None and record.drainage:
        lack = ", so there are no simulator tables" if found["permeability_voxel2"] else ""
        yield f"the {names.oil} did not reach the outlet in primary drainage{lack}; drain further"
    if moving := sum(not row.settled for row in record.rows):
        yield f"{moving} of the levels had not come to rest"
