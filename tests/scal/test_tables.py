"""The tables of real analyses hold their states, and run in OPM Flow."""

from importlib.util import find_spec

import numpy as np
import pytest
from tables.records import in_flow, read_tables

import voxel_dg as vd
from voxel_dg.results.scal_record import column


def test_the_tables_hold_every_computed_state(analysed):
    record = analysed.record
    tables = read_tables((analysed.folder / "swof.inc").read_text())
    for table, leg in zip(tables, (record.drainage, record.imbibition), strict=True):
        rows = record.rows_of(leg)
        water = column(rows, "water")
        for index, name, unit in ((1, "kr_water", 1), (3, "applied_pressure_pa", 1e5)):
            values = np.sort(column(rows, name) / unit)[:: 1 if index == 1 else -1]
            sides = [
                np.interp(np.sort(water) + side, *table.T[[0, index]]) for side in (-2e-3, 2e-3)
            ]
            flowing = abs(values) > 1e-4
            assert (np.min(sides, axis=0) - 1e-5 <= values)[flowing].all()
            assert (values <= np.max(sides, axis=0) + 1e-5)[flowing].all()
    read = 1 - tables[1][tables[1][:, 2] == 0, 0].min()
    assert read == pytest.approx(analysed.summary["residual_oil"], abs=1e-3)


@pytest.mark.validation
@pytest.mark.skipif(not find_spec("opm"), reason="opm-simulators is not installed")
@pytest.mark.parametrize(
    "options",
    [{}, {"advancing_angle": 140, "initial_oil": 0.6}, {"unresolved_water": 0}],
    ids=["default", "oil-wet", "smooth walls"],
)
def test_flow_reaches_the_residual_of_a_pack(pack, options, tmp_path):
    result = vd.scal(pack, tmp_path / "out", properties=["permeability"], **options)
    text = (result.folder / "swof.inc").read_text()
    for found in in_flow([(text, variant) for variant in ("SATNUM 2", 0, 1, 2, 3, 4)], tmp_path):
        assert found["injectivity"] == pytest.approx(1, abs=0.01)
        assert found["residual"] == pytest.approx(result.summary["residual_oil"], abs=0.01)
