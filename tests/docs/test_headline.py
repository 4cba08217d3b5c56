"""The demos' headlines reach the validation table."""

import json
import runpy
import sys
from argparse import Namespace

import pytest
from support import ROOT, python

SCRIPT = ROOT / "demos" / "headline.py"
headline = runpy.run_path(str(SCRIPT))
PAGE = """before
<!-- headlines -->

| Case | Reference | Error | Command |
| --- | --- | --- | --- |
| Old | Exact | 9% | `old.py` |
| Other | Exact | 2% | `other.py` |

| Old | another table |
"""


def test_a_row_replaces_its_case_or_is_added(tmp_path):
    for case in ("Old", "New"):
        row = {"case": case, "reference": "a|b", "error": "1%", "command": "new.py"}
        (tmp_path / case).mkdir()
        (tmp_path / case / "headline.json").write_text(json.dumps(row))
    page = tmp_path / "page.md"
    page.write_text(PAGE)
    python(SCRIPT, tmp_path, "--page", page)
    cells = r"a\|b | 1% | `new.py` |"
    expected = PAGE.replace("| Exact | 9% | `old.py` |", f"| {cells}")
    assert page.read_text() == expected.replace("`other.py` |", f"`other.py` |\n| New | {cells}")


def test_a_folder_without_headlines_is_refused(tmp_path):
    done = python(SCRIPT, tmp_path, check=False)
    assert done.returncode and "no demo has left a headline" in done.stderr


@pytest.mark.parametrize("output", ["-o /a/b", "--output /a/b", "--output=/a/b"])
def test_the_command_names_no_folder(output):
    words = f"demos/x.py /data/rock.tif {output} --oil 2 --crop 0:8,0:8".split()
    assert headline["command"](words) == "x.py rock.tif --oil 2 --crop 0:8,0:8"


def test_each_interface_has_its_own_row(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "demos")
    monkeypatch.setattr(sys, "argv", ["demos/laplace.py"])
    for interface, case in (("diffuse", "Drop"), ("thin", "Drop, thin interface")):
        headline["record"](Namespace(output=tmp_path, interface=interface), "Drop", "Exact", "1%")
        assert json.loads((tmp_path / "headline.json").read_text())["case"] == case


def test_the_worst_error_keeps_its_sign():
    assert headline["worst"]([{"error": 0.1}, {"error": None}, {}, {"error": -0.2}]) == -0.2


def test_each_row_of_the_manual_is_filled_and_has_a_demo_that_records_it():
    rows = headline["TABLE"].search((ROOT / "docs" / "validation.md").read_text())[1].splitlines()
    assert rows
    for row in rows:
        *cells, command = (cell.strip() for cell in row.split("|")[1:-1])
        script, *words = command.strip("`").split()
        source = (ROOT / "demos" / script).read_text()
        assert all(cells) and "headline.record(" in source, row
        source += (ROOT / "demos" / "common.py").read_text()
        assert not [word for word in words if word.startswith("--") and f'"{word}"' not in source]
