"""`export OUT FILE.inc`, on a folder whose own tables an earlier release got wrong."""

import json
from pathlib import Path

import numpy as np
import pytest
from tables.records import read_tables

pytestmark = pytest.mark.usefixtures("stored")


def test_an_old_folder_gives_right_tables(cli):
    residual = json.loads(Path("scal/summary.json").read_text())["residual_oil"]
    old = read_tables(Path("scal/swof.inc").read_text())[1]
    assert old[-1, 0] < 1
    cli("export scal scal/swof.inc")
    drainage, flood = read_tables(Path("scal/swof.inc").read_text())
    assert flood[0].tolist() == drainage[0].tolist() and flood[-1, :3].tolist() == [1, 1, 0]
    assert 1 - flood[flood[:, 2] == 0, 0].min() == pytest.approx(residual, abs=1e-3)


def test_each_keyword_holds_the_same_curves(cli):
    def table(keyword, options):
        cli(f"export scal a.inc {options}")
        return read_tables(Path("a.inc").read_text(), keyword)[1]

    water, kr_water, kr_oil, bar = table("SWOF", "").T
    of_gas = np.array([1 - water, kr_oil, kr_water, bar * 14.50377]).T[::-1]
    for keyword in ("SGOF", "SGWFN"):
        found = table(keyword, f"--keywords {keyword.lower()} --units FIELD")
        np.testing.assert_allclose(found, of_gas, rtol=1e-5, atol=1e-12)
    np.testing.assert_allclose(table("SWFN", "--keywords SGFN,SWFN").T, [water, kr_water, bar])
    found = table("SGFN", "--keywords SWFN,SGFN")
    np.testing.assert_allclose(found, of_gas[:, :3] * [1, 1, 0], atol=1e-12)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("scal a.inc --keywords SWFN", "SWOF or SGOF or SWFN,SGFN or SGWFN, not 'SWFN'"),
        ("scal a.npy --units field", "end the name in .inc"),
        ("scal a.inc --step 2", "leave out --step"),
        ("scal_draining a.inc", "voxel-dg resume"),
        ("thin a.inc", "only a core analysis gives tables"),
        ("scal mine.inc", "mine.inc is in the way"),
    ],
)
def test_refusals_name_the_cause(cli, line, said):
    Path("mine.inc").write_text("SWOF\n")
    assert said in cli(f"export {line}", code=2).err
    assert Path("mine.inc").read_text() == "SWOF\n" and not list(Path().glob("a.*"))
