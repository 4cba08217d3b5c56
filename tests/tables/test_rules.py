"""Whatever states an analysis finds, its tables keep the rules of simulators."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tables.records import read_tables, record_of, smooth

from voxel_dg.results.scal_record import Names, TrappedBodies
from voxel_dg.tables.decks import default_text
from voxel_dg.tables.findings import findings

TOLCRIT = 1e-6
SHARE = st.floats(0, 1) | st.sampled_from([0, 1e-9, 1e-5, 0.5, 0.50001, 0.99999, 1])
STATE = st.tuples(SHARE, SHARE, SHARE, st.floats(-1e4, 1e6))


@st.composite
def analyses(draw):
    """States in any order, with ties. Oil flows where drainage ends, and never without oil."""
    drainage = draw(st.lists(STATE, max_size=12))
    end = draw(st.tuples(st.floats(0, 0.98), SHARE, st.floats(1e-3, 1), st.just(1e6)))
    flood = draw(st.lists(STATE, max_size=12))
    last = draw(st.tuples(st.floats(end[0], 1) | st.sampled_from([end[0], 1]), SHARE, SHARE))
    return [*drainage, end], [*flood, (*last, -1e4)]


@given(analyses())
@settings(max_examples=150)
def test_the_rules_hold_for_any_states(branches):
    record = record_of(*branches)
    text = default_text(record)
    drainage, imbibition = tables = read_tables(text)
    assert f"2 1 {max(map(len, tables))} /" in text and "SATOPTS HYSTER" in text
    assert drainage[0].tolist() == imbibition[0].tolist()
    for water, kr_water, kr_oil, pressure in (table.T for table in tables):
        assert water[0] >= 0 and (np.diff(water) > 0).all()
        assert kr_water[0] == 0 and (np.diff(kr_water) >= 0).all()
        assert kr_oil[0] <= 1 and (np.diff(kr_oil)[kr_oil[:-1] > 0] < 0).all()
        assert (np.diff(kr_oil) <= 0).all() and (np.diff(pressure) <= 0).all()
        assert (water[-1], kr_water[-1], kr_oil[-1]) == (1, 1, 0)
    read = 1 - imbibition[imbibition[:, 2] <= TOLCRIT, 0].min()
    assert read == pytest.approx(findings(record, with_fits=False)["residual_oil"], abs=0.002)
    assert (drainage[:-1, 2] > TOLCRIT).all()
    for of_water in tables:
        assert np.interp(1 - read, of_water[:, 0], of_water[:, 1]) > 0
        assert (of_water[of_water[:, 1] > 0, 1] > TOLCRIT).all()


@given(st.integers(3, 60))
def test_smooth_curves_are_kept_as_they_are(count):
    record = smooth(count)
    for table, leg in zip(read_tables(default_text(record)), record.legs, strict=True):
        rows = sorted(record.rows_of(leg), key=lambda row: row.water)
        states = [[row.water, row.kr_water, row.kr_oil, row.pressure_pa / 1e5] for row in rows]
        np.testing.assert_allclose(table[: len(rows)], states, rtol=1e-5, atol=6e-5)


def test_a_partial_drainage_keeps_the_flow_of_its_water():
    record = record_of([(1, 1, 0, 0), (0.6, 0.2, 0.3, 3000)], [(0.8, 0.4, 0, 0)])
    for table in read_tables(default_text(record)):
        assert table[:2, :2].tolist() == [[0.595, 0], [0.6, 0.2]]
        assert table[1, 2:] == pytest.approx([0.3, 0.03], rel=1e-3)


def test_an_imbibition_that_first_loses_water_keeps_its_pressures():
    flood = [
        (0.327, 0, 0.6, 1600),
        (0.336, 0, 0.55, 400),
        (0.5, 0.1, 0.2, -900),
        (0.9, 0.6, 0, -2e3),
    ]
    record = record_of([(1, 1, 0, 0), (0.34, 0, 0.5, 3000)], flood)
    _, table = read_tables(default_text(record))
    assert table[:, 0].tolist() == [0.327, 0.336, 0.34, 0.5, 0.9, 1]
    assert table[:-1, 3].tolist() == [0.03, 0.016, 0.004, -0.009, -0.02]


@pytest.mark.parametrize(("cut", "reliable"), [(0.4, False), (0.65, True)])
def test_the_bracket_of_the_residual(cut, reliable):
    flood = [(0.3, 0, 0.5, 900), (cut, 0.05, 0, 800), (0.7, 0.3, 0, 0)]
    record = record_of([(1, 1, 0, 0), (0.1, 0, 0.9, 5000)], flood, names=Names("brine", "CO2"))
    found = findings(record)
    assert found["residual_oil_bracket"] == pytest.approx([0.3, 1 - cut])
    assert found["residual_oil_reliable"] is reliable
    text = default_text(record).replace("\n--", "")
    for said in (text, " ".join(found["warnings"])):
        assert ("too small to give a residual CO2" not in said) is reliable
    assert f"from there to {1 - cut:.3f}" in text


@pytest.mark.parametrize(("sizes", "reliable"), [([100, 9000], False), ([8000, 9000], True)])
def test_one_ganglion_that_holds_nearly_all_gives_no_residual(sizes, reliable):
    branches = [(1, 1, 0, 0), (0.1, 0, 0.9, 5000)], [(0.3, 0, 0.6, 900), (0.35, 0.1, 0, 0)]
    record = record_of(*branches, trapped_bodies=TrappedBodies(sizes, [1, 1]))
    assert findings(record)["residual_oil_reliable"] is reliable
    assert ("WARNING: the image is too small" not in default_text(record)) is reliable


@pytest.mark.parametrize(("step", "warned"), [(0, False), (5, True)])
def test_scattered_sub_volumes_count_only_behind_the_front(step, warned):
    record = smooth()
    record.rows[step].parts = [0.6] * 4 + [1.0] * 4
    assert ("uncertain by up to 0.07" in " ".join(findings(record)["warnings"])) is warned


def test_carlson_is_advised_against_where_his_shift_exceeds_the_residual():
    drainage = [(1, 1, 0, 0), (0.6, 0.2, 0.4, 3000), (0.2, 0, 0.9, 5000)]
    for residual, advised in ((0.25, True), (0.35, False)):
        record = record_of(drainage, [(0.3, 0, 0.4, 0), (1 - residual, 0.5, 0, -900)])
        assert ("Prefer Killough" in default_text(record)) is advised


def test_a_drainage_that_never_broke_through_gives_no_table():
    record = record_of([(1, 1, 0, 0), (0.8, 0.7, 0, 2000)], [(0.9, 0.8, 0, 0)])
    assert default_text(record) is None
    assert "did not reach the outlet" in " ".join(findings(record)["warnings"])


def test_the_users_words_and_the_images_doubts_stay_in_comments():
    record = smooth(names=Names("brine\nEND", "o'il /"), doubts=["the image may be inverted"])
    header = default_text(record).partition("\n\nSWOF")[0]
    assert all(line.startswith("--") for line in header.splitlines())
    assert "inverted" in header and "inverted" in findings(record)["warnings"][0]
