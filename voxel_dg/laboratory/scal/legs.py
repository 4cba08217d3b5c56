"""An experiment as a list of targets, and the legs that lead to them.

Each target is reached from an earlier one. A new leg begins wherever the pressure turns.
"""

from dataclasses import dataclass, replace

from voxel_dg.results.scal_record import Branch, Leg, Record, Row

DRAINAGE: Branch = "drainage"
IMBIBITION: Branch = "imbibition"
#: A saturation this near the one to stop at has reached it.
NEAR = 0.004
_ORDINALS = ("second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth")
_CLOSED = 0.02  # a second drainage that ends this near the first one's saturation closes the loop


@dataclass(frozen=True)
class Target:
    """Where the fluids are to go. With neither a saturation nor a pressure, as far as they can.

    Attributes:
        origin: The index of the target that this one is reached from; None for the first.
        branch: The way there. None leaves it to the side on which the target lies.
        water: The saturation at which to stop.
        pressure: The pressure at which to stop, in tension / voxel.
        listed: The only pressures to visit on the way, if they are prescribed.
        retraces: Whether to stop at the highest pressure of the legs before.
    """

    origin: int | None = None
    branch: Branch | None = None
    water: float | None = None
    pressure: float | None = None
    listed: tuple[float, ...] = ()
    retraces: bool = False

    def lies_at(self, row: Row) -> bool:
        """Whether a row is there already, so that neither way leads to the target."""
        if self.branch is not None:
            return False
        if self.water is not None:
            return abs(self.water - row.water) <= NEAR
        return self.pressure == row.pressure_scaled

    def branch_from(self, start: Row | None) -> Branch:
        """Which way leads here from a row."""
        if self.branch is not None or start is None:
            return self.branch or DRAINAGE
        if self.water is not None:
            return DRAINAGE if self.water < start.water else IMBIBITION
        assert self.pressure is not None
        return DRAINAGE if self.pressure > start.pressure_scaled else IMBIBITION


def of_cycles(cycles: int, initial_oils: list[float], listed: tuple[float, ...]) -> list[Target]:
    """Primary drainage, and then imbibition and drainage in turn.

    Drainage passes through each initial oil saturation. The cycles go on from the last of them,
    and each of the others is followed by one imbibition.
    """
    waters = [1 - oil if oil < 1 else None for oil in sorted(set(initial_oils))] or [None]
    targets: list[Target] = []
    for water in waters:
        targets.append(Target(_last(targets), DRAINAGE, water, listed=listed))
    for turn in range(1, cycles):
        if turn % 2:
            targets.append(Target(_last(targets), IMBIBITION))
        else:
            targets.append(Target(_last(targets), DRAINAGE, waters[-1], retraces=True))
    if cycles > 1:
        targets += [Target(origin, IMBIBITION) for origin in range(len(waters) - 1)]
    return targets


def of_turns(turns: list[dict[str, float]], pressure_unit: float) -> list[Target]:
    """From the option `legs`, whose pressures are divided by the unit."""
    targets: list[Target] = []
    for turn in turns:
        water = 1 - turn["oil"] if "oil" in turn else turn.get("water")
        if water is None:
            target = Target(pressure=turn["pressure"] / pressure_unit)
        elif 0 < water < 1:
            target = Target(water=water)
        else:
            target = Target(branch=IMBIBITION if water else DRAINAGE)
        targets.append(replace(target, origin=_last(targets)))
    return targets


def _last(targets: list[Target]) -> int | None:
    return len(targets) - 1 if targets else None


def leg_from(record: Record, start: Row | None, branch: Branch) -> Leg:
    """The leg that goes this way from a row: the one in hand, or else a new one."""
    if record.legs and (leg := record.legs[-1]).branch == branch and not leg.finished:
        first = start.step if start else None
        if first == leg.start or (start and start.leg == leg.number):
            return leg
    finish(record)
    cycle = start.cycle + 1 if start else 1
    step = start.step if start else None
    leg = Leg(len(record.legs) + 1, cycle, branch, step, _name(record, start, cycle, branch))
    record.legs.append(leg)
    return leg


def finish(record: Record) -> None:
    """Close the leg in hand, and note whether it belongs to the outer loop."""
    if not record.legs or (leg := record.legs[-1]).finished:
        return
    leg.finished = True
    outer = [record.rows_of(other) for other in record.legs if other.main]
    rows = record.rows_of(leg)
    if leg.start is None:
        leg.main = True
    elif rows and leg.start == outer[-1][-1].step:
        leg.main = leg.to_end if leg.branch == IMBIBITION else _closes(rows[-1], outer[0])


def _closes(end: Row, primary: list[Row]) -> bool:
    highest = max(row.applied_pressure_scaled for row in primary)
    return end.applied_pressure_scaled >= highest or end.water <= primary[-1].water + _CLOSED


def _name(record: Record, start: Row | None, cycle: int, branch: Branch) -> str:
    if start is None:
        return "primary drainage"
    if start is not record.rows[-1]:
        return f"{branch} from {record.facts.names.oil} {start.oil:.2f}"
    repeats = (cycle - 1) // 2
    if repeats > len(_ORDINALS):
        return f"{branch} {repeats + 1}"
    return f"{_ORDINALS[repeats - 1]} {branch}" if repeats else branch
