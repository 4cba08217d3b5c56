"""From the states of a drainage and an imbibition to tables that a simulator can run.

The rules that a table keeps:

- Saturations rise, and each column is monotonic. That of oil falls strictly until it is zero.
- Both tables start with the same row, in which water does not flow, and end full of water.
- In imbibition, oil flows down to the residual saturation and no further.
- In drainage, oil can flow as soon as there is any. Killough's and Carlson's models need its
  critical saturation there to lie below the residual.
- Beyond the residual, water's column returns to that of drainage.
- At each saturation some fluid flows, whichever table a model of hysteresis takes it from.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from voxel_dg.tables.trapping import IMMOBILE

DECIMALS = 4  # of a saturation
_TICK = 10.0**-DECIMALS
_RAMP = 0.005  # of saturation, over which water stops if it still flows where drainage ends
_CREEP = 1e-4  # the most that oil is given in drainage before it spans the sample
_LEAST = 2 * IMMOBILE
_STRICT = 1 + 1e-4  # the least ratio between oil's rows, which six digits must show
_WATER_EXPONENT = 3  # of the curve that fills a gap in water's column


@dataclass(frozen=True)
class Table:
    """Columns of equal length. The pressure is the capillary one, in Pa."""

    water: NDArray
    kr_water: NDArray
    kr_oil: NDArray
    pressure: NDArray

    def __len__(self) -> int:
        return len(self.water)

    def rows(self) -> NDArray:
        return np.column_stack([self.water, self.kr_water, self.kr_oil, self.pressure])


def simulator_tables(drainage: Table, imbibition: Table | None = None) -> list[Table]:
    """From the states of each branch in the order in which they were reached.

    Imbibition starts with the last state of drainage, and ends at the residual.
    """
    branches = [_in_order(drainage, highest=1.0)]
    if imbibition is not None:
        branches.append(_in_order(imbibition, highest=imbibition.water[-1]))
    first = _first_row(branches)
    drained = _complete(branches[0], first)
    oil_stops = drained.water[_last_flowing(drained) + 1]
    if imbibition is None:
        return [_strict(_creeping(_with_water_at(oil_stops, drained)))]
    flooded = _complete(_stopping(branches[1], first), first)
    end = _residual_row(flooded, branches[1].water[-1])
    residual = flooded.water[end]
    drained = _creeping(_with_water_at(min(oil_stops, residual), drained))
    flooded = _flowing_to(end, _with_water_at(residual, flooded))
    return [_strict(drained), _strict(_rejoining(drained, end, flooded))]


def suits_carlson(drainage: Table, imbibition: Table) -> bool:
    """Whether each of Carlson's scanning curves stops oil before none is left.

    He shifts the imbibition curve to meet that of drainage where the flood starts. In an oil-wet
    rock, the shift may exceed the residual.
    """
    end = _last_flowing(imbibition) + 1
    met = np.interp(drainage.kr_oil, imbibition.kr_oil[end::-1], imbibition.water[end::-1])
    return bool((drainage.water - met <= 1 - imbibition.water[end] + _TICK).all())


def _in_order(states: Table, highest: float) -> Table:
    """Each column sorted by itself, which keeps every value, and every row of monotonic states."""
    return Table(
        np.sort(states.water.clip(0, highest)).round(DECIMALS),
        np.sort(states.kr_water.clip(0, 1)),
        np.sort(states.kr_oil.clip(0, 1))[::-1],
        np.sort(states.pressure)[::-1],
    )


def _first_row(branches: list[Table]) -> NDArray:
    water, kr_water, kr_oil, pressure = np.transpose([table.rows()[0] for table in branches])
    lowest = water.min() - (_RAMP if kr_water.max() > IMMOBILE else 0)
    return np.array([max(lowest, 0.0), 0.0, kr_oil.max(), pressure.max()])


def _stopping(table: Table, first: NDArray) -> Table:
    """With a last row in which oil does not flow, which lies beyond the first."""
    last = table.rows()[-1]
    if last[2] <= IMMOBILE and last[0] > first[0]:
        return table
    stop = [min(last[0] + _TICK, 1), last[1], 0, last[3]]
    return Table(*np.vstack([table.rows(), stop]).T)


def _complete(table: Table, first: NDArray) -> Table:
    """From the first row to one full of water, with saturations that all differ."""
    rows = table.rows()
    full = [1, 1, 0, rows[-1, 3]]
    rows = np.vstack([first, rows, full])
    permeabilities = rows[:, 1:3]
    permeabilities[permeabilities <= IMMOBILE] = 0
    rows[:, 0] = rows[:, 0].round(DECIMALS)
    rows = rows[np.append(True, np.diff(rows, axis=0).any(axis=1))]
    # Of the states at one saturation, the first and the last span the others.
    rows = rows[np.concatenate([[True], rows[:-2, 0] != rows[2:, 0], [True]])]
    rows[:, 0] = _apart(np.rint(rows[:, 0] / _TICK).astype(int)) * _TICK
    return Table(*rows.T)


def _apart(ticks: NDArray) -> NDArray:
    """Whole numbers in order, moved so that each exceeds the one before. The last one stays."""
    steps = np.arange(len(ticks))
    return np.minimum(np.maximum.accumulate(ticks - steps), ticks[-1] - steps[-1]) + steps


def _last_flowing(table: Table) -> int:
    """The last row in which oil flows."""
    return int(np.count_nonzero(table.kr_oil)) - 1


def _residual_row(table: Table, saturation: float) -> int:
    reached = int(np.searchsorted(table.water, saturation - _TICK / 2))
    return max(reached, _last_flowing(table) + 1)


def _with_water_at(saturation: float, table: Table) -> Table:
    """If water does not flow at this saturation, it does from the last row before with oil's."""
    if np.interp(saturation, table.water, table.kr_water) >= _LEAST:
        return table
    start = min(_last_flowing(table), int(np.searchsorted(table.water, saturation)) - 1)
    stop = int(np.argmax(table.kr_water >= _LEAST))
    between = slice(start + 1, stop)
    share = (table.water[between] - table.water[start]) / (table.water[stop] - table.water[start])
    kr = table.kr_water.copy()
    kr[between] = np.maximum(kr[stop] * share**_WATER_EXPONENT, _LEAST)
    return replace(table, kr_water=kr)


def _flowing_to(end: int, table: Table) -> Table:
    """With oil's column in a straight line from where it last flows to zero in this row."""
    last = _last_flowing(table)
    return _with_oil_line(table, last, table.kr_oil[last], end)


def _creeping(table: Table) -> Table:
    """With a little flow of oil in the rows before it spans the sample."""
    last = _last_flowing(table)
    if last + 2 == len(table):
        return table
    return _with_oil_line(table, last + 1, min(_CREEP, table.kr_oil[last]), len(table) - 1)


def _with_oil_line(table: Table, start: int, value: float, end: int) -> Table:
    kr = table.kr_oil.copy()
    line = np.interp(table.water[start:end], table.water[[start, end]], [value, 0])
    kr[start:end] = np.maximum(line, _LEAST)
    return replace(table, kr_oil=kr)


def _rejoining(drained: Table, end: int, table: Table) -> Table:
    """With water's column beyond the residual on Killough's line of end points.

    That is the drainage curve, plus a difference that falls linearly to zero. Each scanning curve
    of his model ends on it, and so meets this table without a step.
    """
    water = np.union1d(table.water, drained.water[drained.water > table.water[-2]])
    kr_water, kr_oil, pressure = (np.interp(water, table.water, c) for c in table.rows().T[1:])
    of_drainage = np.interp(water[end:], drained.water, drained.kr_water)
    difference = np.interp(water[end:], [water[end], 1], [kr_water[end] - of_drainage[0], 0])
    computed = np.where(water <= table.water[-2], kr_water, 0)
    kr_water[end:] = np.maximum(of_drainage + difference, computed[end:]).clip(max=1)
    kr_water[-1] = 1
    return Table(water, np.maximum.accumulate(kr_water), kr_oil, pressure)


def _strict(table: Table) -> Table:
    """With oil's column falling strictly while it is above zero. Its first value stays."""
    kr = table.kr_oil.copy()
    for row in range(1, _last_flowing(table) + 1):
        kr[row] = min(max(kr[row], _LEAST), kr[row - 1] / _STRICT)
    return replace(table, kr_oil=kr)
