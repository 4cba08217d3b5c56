"""The commands and snippets in the docs run, and their links lead somewhere."""

import os
import re
import shlex
import subprocess

import numpy as np
import pytest
import tifffile
from support import BIN, ROOT, python

import voxel_dg as vd
from voxel_dg.cli import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [block for block in found if "python demos/" not in block]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def write_stand_ins(folder):
    """Small files under the names that the docs give to the user's own."""
    for name, shape in (("rock.tif", (10, 8, 8)), ("berea.tif", (80, 80, 80))):
        solid = ~vd.grain_pack(shape, radius=shape[1] / 4, porosity=0.5).pore
        tifffile.imwrite(folder / name, solid.astype(np.uint8))
    tifffile.imwrite(folder / "scan.tif", np.indices((6, 6, 6), np.uint8)[1] % 3)
    with open(folder / "scan.raw", "wb") as sparse:
        sparse.write(np.ones(100, np.uint16).tobytes())
        sparse.truncate(1000 * 1000 * 800 * 2)


def run_in_bash(script):
    environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    command = ["bash", "-e", "-c", script]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr


def run_block(block):
    """Plain commands run in this process, which spares seconds of imports for each."""
    lines = block.replace("\\\n", " ").splitlines()
    if not all(re.fullmatch(r"voxel-dg [^<>|&;$`*~()]*", line) for line in lines):
        return run_in_bash(block)
    for line in lines:
        assert main(shlex.split(line, comments=True)[1:]) == 0, line


@pytest.fixture
def among_stand_ins(tmp_path, monkeypatch):
    write_stand_ins(tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.mark.validation
@pytest.mark.usefixtures("among_stand_ins")
def test_the_readme_runs_in_new_processes():
    run_in_bash("".join(blocks(PAGES[0], "sh")))
    python("-c", "".join(blocks(PAGES[0], "python")))


@pytest.mark.validation
@pytest.mark.usefixtures("among_stand_ins")
@pytest.mark.parametrize(
    "page", [p for p in PAGES[1:] if blocks(p, "sh") or blocks(p, "python")], ids=lambda p: p.name
)
def test_the_examples_run(page):
    """Shell blocks share only the folder. The Python blocks follow them, as one program."""
    for block in blocks(page, "sh"):
        run_block(block)
    exec(compile("".join(blocks(page, "python")), f"<{page.name}>", "exec"), {})


@pytest.mark.usefixtures("among_stand_ins")
def test_the_case_files_are_accepted(tmp_path):
    """Those that name no image are parts of a case, and get one."""
    cases = [block for page in PAGES for block in blocks(page, "toml")]
    assert cases
    for case in cases:
        image = "" if "[image]" in case else '[image]\npath = "rock.tif"\nvoxel_size = "5 um"\n'
        (tmp_path / "case.toml").write_text(image + case)
        assert main(["info", "case.toml"]) == 0, case


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_the_links_lead_to_files_and_headings(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    assert not [p.name for p in PAGES[1:] if f"(docs/{p.name})" not in PAGES[0].read_text()]


def test_the_method_names_functions_that_exist():
    from voxel_dg import forms

    table = re.findall(r"^\|.*\| (`.*`) \|$", (ROOT / "docs/method.md").read_text(), re.MULTILINE)
    names = re.findall(r"`(\w+)`", " ".join(table))
    assert len(names) > 10 and all(hasattr(forms, name) for name in names)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_the_long_studies_name_demos_and_options_that_exist(page):
    """They are too long to run here; tests/demos runs each script small."""
    for script, words in re.findall(r"python (demos/\w+\.py)([^`\n]*)", page.read_text()):
        source = (ROOT / script).read_text() + (ROOT / "demos/common.py").read_text()
        assert not [flag for flag in re.findall(r"--[a-z-]+", words) if f'"{flag}"' not in source]
