"""Chunked stores and packed files: lost parts, fill values, links, and sizes that lie."""

import base64
import bz2
import gzip
import io
import os
import signal
import struct
import subprocess
import sys
import tarfile
import tempfile
import zipfile

import numpy as np
import pytest
import zarr
from numpy.testing import assert_array_equal

from meshing import Image, InputError, grain_pack, memory, read_image
from meshing._h5py import h5py
from meshing.readers import archives

SOLID = (~grain_pack((40, 24, 24), 5, 0.35, 1).pore).astype(np.uint8)
MASKED = np.arange(24)[:, None, None] + np.arange(24)[:, None] + 0 * SOLID > 38


@pytest.mark.parametrize(
    "layout", [{"chunks": (4, 4, 4), "shards": (12, 12, 20)}, {"chunks": (12, 12, 20)}]
)
def test_a_lost_shard_or_chunk_stops(layout, tmp_path):
    zarr.create_array(path := tmp_path / "a.zarr", data=SOLID, **layout)
    assert read_image(path).warnings() == []
    (path / "c/1/1/1").unlink()
    with pytest.raises(InputError, match=r"1 of the 8 \w+ are not stored.*\(1, 1, 1\).*copy"):
        read_image(path)


def test_chunks_that_the_writer_left_out_are_read(tmp_path):
    ball = np.linalg.norm(np.indices((32, 32, 32)) - 14.0, axis=0) > 12
    for number, solid in enumerate([ball, np.pad(np.zeros((8, 8, 8), bool), 8, constant_values=1)]):
        path = tmp_path / f"{number}.zarr"
        zarr.create_array(path, data=solid.astype("u1"), chunks=(8, 8, 8))
        image = read_image(path)
        assert_array_equal(image.labels, solid)
        assert "not stored" in image.warnings()[0]


def test_a_chunk_of_hdf5_that_was_never_written_stops(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        rock = file.create_dataset("rock", SOLID.shape, "u1", chunks=(1, 24, 40))
        rock[:9], rock[10:] = SOLID[:9], SOLID[10:]
    with pytest.raises(InputError, match="1 of the 24 chunks are not stored"):
        read_image(tmp_path / "a.h5")


def encoded(fill):
    return {"attributes": {"_FillValue": base64.b64encode(struct.pack("<d", fill)).decode()}}


@pytest.mark.parametrize(
    ("dtype", "fill", "options"),
    [
        (
            "u1",
            255,
            {"zarr_format": 2, "fill_value": 255, "attributes": {"_ARRAY_DIMENSIONS": list("zyx")}},
        ),
        ("u1", 255, {"attributes": {"_FillValue": 255}}),
        *(("f4", fill, encoded(fill)) for fill in (-9999.0, 1e20, np.nan)),
    ],
)
def test_fill_values_of_xarray(dtype, fill, options, tmp_path):
    values = np.where(MASKED, fill, SOLID.astype(float)).astype(dtype)
    zarr.create_array(tmp_path / "a.zarr", data=values, **options)
    image = read_image(tmp_path / "a.zarr")
    assert_array_equal(image.sample, ~MASKED)
    assert image.porosity == np.mean(SOLID[~MASKED] == 0)


def test_a_fill_value_that_is_the_solid_stops(tmp_path):
    options = {
        "zarr_format": 2,
        "fill_value": 255,
        "attributes": {"_ARRAY_DIMENSIONS": list("zyx")},
    }
    zarr.create_array(tmp_path / "a.zarr", data=255 * SOLID, **options)
    with pytest.raises(InputError, match="all of it is pore; give --mask none"):
        read_image(tmp_path / "a.zarr")


def test_the_attributes_of_a_file_do_not_change_its_labels(tmp_path):
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file["rock"] = 2 * SOLID
        file.attrs.update(scale_factor=0.5, add_offset=1, _FillValue=2)
    assert Image(2 * SOLID).describe() == read_image(tmp_path / "a.nc").describe()


def test_soft_links_and_the_signal_of_nexus(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["secret"] = SOLID
    with h5py.File(path := tmp_path / "a.nxs", "w") as file:
        file["entry/instrument/frames"], file["entry/instrument/dark"] = SOLID, SOLID[:2]
        file["entry/data/rock"] = h5py.SoftLink("/entry/instrument/frames")
        file["entry/short"] = h5py.SoftLink("instrument")
        file["loop"], file["away"] = h5py.SoftLink("/loop"), h5py.ExternalLink("other.h5", "secret")
        file.attrs["default"], file["entry"].attrs["default"] = "entry", "data"
        file["entry/data"].attrs["signal"] = "rock"
    for name in None, "/entry/data/rock", "rock", "entry/short/frames":
        assert_array_equal(read_image(path, dataset=name).labels, SOLID)
    for name in "loop", "away":
        with pytest.raises(InputError, match="does not name one"):
            read_image(path, dataset=name)


@pytest.mark.parametrize(
    "name", ["scan.40x24x24", "scan_01.40x24x24", "v1.2.40.24.24", "40x24x24.5um"]
)
def test_a_shape_beside_a_dot(name, tmp_path):
    SOLID.tofile(tmp_path / f"{name}.raw")
    assert_array_equal(read_image(tmp_path / f"{name}.raw").labels, SOLID)


def test_chunks_of_one_voxel_are_refused(tmp_path):
    zarr.create_array(tmp_path / "a.zarr", shape=(400,) * 3, chunks=(1, 1, 1), dtype="u1")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("rock", (400,) * 3, "u1", chunks=(1, 1, 1))
    for name in "a.zarr", "a.h5":
        with pytest.raises(InputError, match="64,000,000 chunks.*larger chunks"):
            read_image(tmp_path / name)


def bombs(folder):
    """Small files that unpack to gigabytes, or to 30 MB in a zip file."""
    zeros, name = bytes(10**7), "rock_20x20x20.raw"
    many = gzip.compress(zeros) * 100
    np.save(array := io.BytesIO(), SOLID)
    member = tarfile.TarInfo(name)
    member.size = 10**9
    contents = {
        f"{name}.bz2": bz2.compress(zeros) * 1000,
        f"{name}.gz": many,
        "a.npy.gz": gzip.compress(array.getvalue()) + many,
        "a.tar.gz": gzip.compress(member.tobuf()) + many,
    }
    for file, data in contents.items():
        (folder / file).write_bytes(data)
    with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(name, zeros * 3)
    return [folder / file for file in (*contents, "a.zip")]


def test_unpacking_stops_beyond_the_declared_size(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(scratch := tmp_path / "scratch"))
    monkeypatch.setattr(archives, "_ALWAYS_UNPACKED", 2**24)
    monkeypatch.setattr(archives, "_HIGHEST_RATIO", 0)  # so that a failure cannot fill the disk
    scratch.mkdir()
    for path in bombs(tmp_path):
        with pytest.raises(InputError, match="far more than the (8,000|23,040) bytes"):
            read_image(path)
    (tmp_path / "a.tif.bz2").write_bytes(bz2.compress(bytes(10**7)) * 1000)
    with pytest.raises(InputError, match="thousands of times"):
        read_image(tmp_path / "a.tif.bz2")
    (tmp_path / "b_300x300x300.raw.gz").write_bytes(gzip.compress(bytes(300**3), 1))
    assert read_image(tmp_path / "b_300x300x300.raw.gz", crop=":2,:2,:2").pore_voxels == 8
    assert not any(scratch.iterdir())


def test_sigterm_leaves_no_unpacked_file(tmp_path):
    (tmp_path / "a_40x24x24.raw.gz").write_bytes(gzip.compress(SOLID.tobytes()))
    (scratch := tmp_path / "scratch").mkdir()
    script = (
        "import os, signal, sys; from meshing.readers import open_source\n"
        "with open_source(sys.argv[1], None):\n"
        "    assert os.listdir(os.environ['TMPDIR']); signal.raise_signal(signal.SIGTERM)"
    )
    command = [sys.executable, "-c", script, tmp_path / "a_40x24x24.raw.gz"]
    done = subprocess.run(command, env=os.environ | {"TMPDIR": str(scratch)})
    assert done.returncode == -signal.SIGTERM and not any(scratch.iterdir())


@pytest.mark.parametrize(
    ("line", "limit"),
    [("0::/job/step", "job/memory.max"), ("4:memory:/job", "memory/job/memory.limit_in_bytes")],
)
def test_the_limit_of_a_control_group(line, limit, tmp_path, monkeypatch):
    (tmp_path / limit).parent.mkdir(parents=True)
    (tmp_path / limit).write_text("50000\n")
    (tmp_path / "cgroup").write_text(f"3:cpu,cpuacct:/\n{line}\n")
    np.save(tmp_path / "a.npy", SOLID)
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    with pytest.raises(InputError, match="this machine or job has.*--crop"):
        read_image(tmp_path / "a.npy")
    assert read_image(tmp_path / "a.npy", crop=":20,:,:").shape == (20, 24, 24)
