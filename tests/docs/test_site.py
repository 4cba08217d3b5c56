"""The site builds strictly, holds what is generated, and needs no network."""

import re

import pytest
from support import ROOT, python

import voxel_dg as vd

pytest.importorskip("mkdocstrings")
pytestmark = pytest.mark.validation


def test_the_site(tmp_path):
    python("-m", "mkdocs", "build", "--site-dir", tmp_path, cwd=ROOT)
    pages = {str(p.relative_to(tmp_path)): p.read_text() for p in tmp_path.rglob("*.html")}

    remote = r"""(?:<link[^>]* href=|\bsrc=|url\(|@import )["']?(?:https?:)?//[^ >]*"""
    styles = [path.read_text() for path in tmp_path.rglob("*.css")]
    assert not re.findall(remote, "".join([*pages.values(), *styles]))

    assert "<mfrac>" in pages["equilibrium.html"]
    assert not [name for name, page in pages.items() if re.search(r'arithmatex">(?!<math)', page)]

    reference = pages["api/voxel_dg.html"]
    assert not [name for name in vd.__all__ if not re.search(rf'id="[\w.]+\.{name}"', reference)]
    assert "<blockquote>" not in reference  # which is what Markdown makes of a doctest

    demos = [p.stem for p in (ROOT / "demos").glob("*.py") if "common.launch(" in p.read_text()]
    assert demos and all(f'href="{name}.html"' in pages["gallery/index.html"] for name in demos)
