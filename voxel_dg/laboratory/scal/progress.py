"""How far an analysis has come, as a share of its work and in words."""

from voxel_dg.laboratory.scal.legs import DRAINAGE
from voxel_dg.results.scal_record import Record

_TYPICAL_CONNATE, _TYPICAL_RECOVERY = 0.05, 0.6  # where a leg without a target is taken to end


def progress(record: Record, targets: int, with_properties: bool) -> tuple[float, str]:
    """Of an analysis with so many targets. The legs count as much as the properties."""
    if record.complete:
        solved = sum(row.solved for row in record.rows)
        text = f"flow and current in state {solved} of {len(record.rows)}"
        return (1 + solved / len(record.rows)) / 2 if with_properties else 1.0, text
    done = (len(record.reached) + _share_of_leg(record)) / targets
    text = record.describe(record.rows[-1]).partition(": ")[2] if record.rows else ""
    return done / 2 if with_properties else done, text


def _share_of_leg(record: Record) -> float:
    leg = record.legs[-1] if record.legs else None
    rows = record.rows_of(leg)
    if leg is None or not rows:
        return 0.0
    start = rows[0].water
    end = leg.target_water
    if end is None:
        end = (
            _TYPICAL_CONNATE if leg.branch == DRAINAGE else start + _TYPICAL_RECOVERY * rows[0].oil
        )
    return min(abs(rows[-1].water - start) / max(abs(end - start), 0.01), 1.0)
