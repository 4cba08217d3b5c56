"""The curves of an analysis that go into tables: the computed points, or a fit."""

import numpy as np

from voxel_dg.base.errors import InputError
from voxel_dg.results.scal_record import Record, Row, column
from voxel_dg.tables import fits
from voxel_dg.tables.rules import Table, simulator_tables
from voxel_dg.tables.trapping import IMMOBILE

COMPUTED = "computed"
CURVES = (COMPUTED, *fits.MODELS)
_FITTED_ROWS = 41


def obstacle(record: Record) -> str | None:
    """Why an analysis gives no tables, with the remedy, or None if it does."""
    names = record.facts.names
    rows = record.rows_of(record.drainage)
    unsolved = any(row.solved for row in record.rows) and not all(r.solved for r in record.rows)
    if not record.complete or unsolved:
        return "it is not finished; carry it on with `voxel-dg resume`"
    if not rows or any(row.kr_oil is None for row in rows):
        return (
            'it has no relative permeabilities; run it with "permeability" in scal.properties, '
            "or resume it if it was stopped"
        )
    if not any(row.through for row in rows) or column(rows, "kr_oil").max() <= IMMOBILE:
        return f"the {names.oil} never broke through in primary drainage; drain further"
    return None


def tables_of(record: Record, curves: str = COMPUTED) -> list[Table]:
    """That of primary drainage, and that of imbibition if one ran to the residual."""
    branches = {
        name: _computed(rows)
        for name in ("drainage", "imbibition")
        if (rows := record.rows_of(getattr(record, name)))
    }
    if curves != COMPUTED:
        found = fits.of_record(record)
        for name, states in branches.items():
            branches[name] = _fitted(states, found[name], curves, name)
    return simulator_tables(*branches.values())


def _computed(rows: list[Row]) -> Table:
    """The pressure is the applied one, which is in order even where a jump lets the other fall."""
    pressure = np.nan_to_num(column(rows, "applied_pressure_pa"))
    return Table(column(rows, "water"), column(rows, "kr_water"), column(rows, "kr_oil"), pressure)


def _fitted(states: Table, branch: fits.BranchFits, model: str, name: str) -> Table:
    """The fit at the computed saturations and between them. The pressures stay the computed."""
    if not all(branch.get(model, {}).get(fluid) for fluid in fits.FLUIDS):
        raise InputError(
            f"the {name} has too few points at which each fluid flows for a "
            f"{fits.MODELS[model].title} fit; export the computed curves"
        )
    highest = 1 - branch["sor"]
    known = np.sort(states.water.clip(max=highest))
    pressures = np.sort(states.pressure)[::-1]
    between = np.linspace(branch["swi"], highest, _FITTED_ROWS)[1:]
    water = np.concatenate([known, between])
    kr_water, kr_oil = (fits.fitted(branch, model, fluid, water) for fluid in fits.FLUIDS)
    assert kr_water is not None and kr_oil is not None
    return Table(
        water, kr_water, kr_oil, np.append(pressures, np.interp(between, known, pressures))
    )
