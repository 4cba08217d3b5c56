"""A core analysis on one page: its main curves, above slices through the fluids."""

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from voxel_dg.results.scal import ScalResult
from voxel_dg.results.scal_record import column
from voxel_dg.views.scal_axes import words
from voxel_dg.views.scal_charts import available
from voxel_dg.views.slices import Slice, add_note
from voxel_dg.views.style import INJECTED, RESIDENT, plain
from voxel_dg.views.subject import Subject


def telling_steps(result: ScalResult, shares: tuple[float, ...]) -> list[int]:
    """The snapshots nearest to these shares of each leg's change of saturation.

    Of an imbibition that branches off primary drainage, only the last share is taken.
    """
    record = result.record
    steps = set()
    for leg in record.legs:
        rows = record.rows_of(leg)[::-1]
        water = column(rows, "water")
        for share in (shares if leg.number == leg.cycle else shares[-1:]) if rows else ():
            distance = abs(water - (water[-1] + share * (water[0] - water[-1])))
            steps.add(rows[int(distance.argmin())].step)
    return sorted(steps & set(result.steps)) or result.steps[-1:]


def overview(figure: Figure, result: ScalResult) -> Figure:
    record = result.record
    subject = Subject(result)
    charts = available(record)[:3]
    layer = Slice.widest(subject)
    shares = (0.5, 1.0) if len(record.legs) > 1 else (0.25, 0.5, 0.75, 1.0)
    steps = telling_steps(result, shares)[:4]
    height = min(10.5 / len(steps) * layer.aspect, 3.4) + 1.2
    figure.set_size_inches(12, 3.9 + height)
    figure.set_layout_engine("constrained", w_pad=0.08, h_pad=0.06)
    halves = figure.add_gridspec(2, 1, height_ratios=[3.9, height])
    top = figure.add_subfigure(halves[0])
    bottom = figure.add_subfigure(halves[1])
    top.suptitle(subject.headline, fontweight="bold")
    for axes, chart in zip(top.subplots(1, len(charts), squeeze=False)[0], charts, strict=True):
        chart(axes, record)
    for axes, step in zip(bottom.subplots(1, len(steps), squeeze=False)[0], steps, strict=True):
        layer.draw(axes, "c", (-1, 1)).set_data(layer.values("c", step))
        row = record.rows[step]
        state = f"{record.facts.names.water} {row.water:.3f} at {record.pressure(row)}"
        axes.set_title(plain(f"{record.leg_of(row).name}\n{state}"), fontsize="small")
        axes.label_outer()
    names = words(record.facts.names)
    patches = [Patch(color=INJECTED, label=names.oil), Patch(color=RESIDENT, label=names.water)]
    bottom.legend(handles=patches, loc="outside lower center", ncols=2, frameon=False)
    add_note(bottom, layer)
    return figure
