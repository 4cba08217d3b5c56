"""What OPM Flow itself does with the tables."""

from importlib.util import find_spec

import numpy as np
import pytest
from tables.records import in_flow, record_of, smooth

from voxel_dg.results.scal_record import column
from voxel_dg.tables.decks import default_text, include_text
from voxel_dg.tables.keywords import FAMILIES
from voxel_dg.tables.trapping import land

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not find_spec("opm"), reason="opm-simulators is not installed"),
]

DRAINED = [(1, 1, 0, 0), (1, 1, 0, 2000), (0.78, 0.7, 0, 3000), (0.34, 0.01, 0.5, 3100)]
AWKWARD = {
    "oil stops spanning early": record_of(
        [*DRAINED, (0.2, 0, 0.7, 5000), (0.01, 0, 0.99, 13000)],
        [(0.3, 0.007, 0.5, 1200), (0.4, 0.05, 0, 1190), (0.77, 0.5, 0, 800), (0.77, 0.5, 0, -250)],
    ),
    "water never percolates": record_of(
        [(1, 1, 0, 0), (0.8, 0.6, 0, 3000), (0.5, 0, 0, 3600), (0.1, 0, 0.9, 6000)],
        [(0.3, 0, 0.5, 1700), (0.35, 0, 0, 1400), (0.45, 0, 0, 0)],
    ),
    "oil-wet after a partial drainage": record_of(
        DRAINED,
        [(0.33, 0.01, 0.52, 1600), (0.37, 0.02, 0.4, -800), (0.8, 0.6, 1e-8, -2100)]
        + [(0.99, 0.98, 1e-9, -2300)],
    ),
    "oil flows to the end": record_of(DRAINED, [(0.6, 0.1, 0.2, -800), (0.9, 0.7, 0.01, -3000)]),
    "nothing imbibes": record_of(DRAINED, [(0.34, 0.01, 0, 0)]),
    "nothing is trapped": record_of([(1, 1, 0, 0), (0, 0, 1, 900)], [(1, 1, 0, 300)]),
}
VARIANTS = ["SATNUM 1", "SATNUM 2", 0, 1, 2, 3, 4]


def check_floods(record, variants, folder):
    results = in_flow([(default_text(record), variant) for variant in variants], folder)
    residual = record.rows[-1].oil
    for variant, result in zip(variants, results, strict=True):
        assert result["injectivity"] == pytest.approx(1, abs=0.01), variant
        assert result["steps"] < 150, variant
        if variant != "SATNUM 1":
            assert result["residual"] == pytest.approx(residual, abs=0.01), variant


def test_flow_floods_to_our_residual(tmp_path):
    check_floods(AWKWARD["water never percolates"], ["SATNUM 2", 0, 3], tmp_path)


@pytest.mark.validation
@pytest.mark.parametrize("name", AWKWARD)
def test_flow_floods_to_our_residual_in_every_model(name, tmp_path):
    check_floods(AWKWARD[name], VARIANTS, tmp_path)


def check_kinds(kinds, folder):
    """Each has the computed pressure after drainage, our residual, and Land's from less oil."""
    record = smooth()
    drainage = record.rows_of(record.drainage)
    texts = [include_text(record, *kind).replace("0.1 2 /", "0.1 2 1* 0 /") for kind in kinds]
    results = in_flow([(text, 2) for text in texts], folder)
    for kind, result in zip(kinds, results, strict=True):
        initial, residual = result["core"]
        pressure = np.interp(initial, column(drainage, "oil"), column(drainage, "pressure_pa"))
        unit = {"metric": 1e5, "field": 6894.757}[kind[1]]
        assert result["drained_pressure"] * unit == pytest.approx(pressure, rel=0.01), kind
        assert result["injectivity"] == pytest.approx(1, abs=0.01), kind
        assert result["residual"] == pytest.approx(0.3, abs=0.01), kind
        assert residual == pytest.approx(land(initial, 1 / 0.3 - 1 / 0.8), abs=0.01), kind


def test_flow_runs_each_keyword(tmp_path):
    units = ["field", "metric", "field", "metric"]
    curves = ["let", "corey", "computed", "computed"]
    check_kinds(list(zip(FAMILIES, units, curves, strict=True)), tmp_path)


@pytest.mark.validation
@pytest.mark.parametrize("keywords", FAMILIES)
def test_flow_runs_each_kind_of_table(keywords, tmp_path):
    kinds = [(keywords, u, c) for u in ("metric", "field") for c in ("computed", "let", "corey")]
    check_kinds(kinds, tmp_path)
