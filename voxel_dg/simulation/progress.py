"""What the progress bar of a run in time says."""

from voxel_dg.base.quantities import format_si
from voxel_dg.storage.history import Row


def describe(row: Row) -> str:
    """A row of the history in a few words."""
    time = format_si(row["time_s"], "time") if "time_s" in row else f"{row['time']:.4g}"
    text = f"step {row['step']}, t = {time}"
    if "time_s" in row and "pore_volumes" in row:
        text += f", {format_si(row['pressure_drop_pa'], 'pressure', 3)}"
    if "pore_volumes" in row:
        return f"{text}, {row['pore_volumes']:.2f} PV, saturation {row['saturation']:z.3f}"
    return f"{text}, energy {row['energy']:.5g}"
