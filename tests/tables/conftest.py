"""The analyses that the last release stored, which cost no solve."""

import tarfile

import pytest
from support import ROOT


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """Puts scal/, which is finished, and scal_draining/ and thin/ in the current folder."""
    with tarfile.open(ROOT / "tests/released/3f1af7c.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
