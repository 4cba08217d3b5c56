"""Input that cannot be used is refused in one line that names the remedy."""

import io
import pickle
import re
import struct
import tarfile
import tempfile
import tracemalloc
import zipfile
import zlib

import numpy as np
import PIL.Image
import pytest
import scipy.io
import tifffile
from images import writers
from images.writers import LABELS, WRITERS

from meshing import InputError, read_array, read_image
from meshing._h5py import h5py


def refusal(path, **options):
    with pytest.raises(InputError) as caught:
        read_image(path, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def test_raw_of_the_wrong_size(tmp_path):
    np.zeros((10, 10, 10), np.uint16).tofile(path := tmp_path / "a.raw")
    message = refusal(path, shape=(10, 10, 10))
    for part in (
        "2000 bytes",
        "need 1000",
        "--dtype uint16",
        "--shape 10 10 20",
        "--header-bytes 1000",
    ):
        assert part in message
    assert "--shape 10 10 10 would fit" in refusal(path, dtype="uint16")
    assert "truncated" in refusal(path, shape=(13, 13, 13))


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.validation] if name == "matlab 5" else [])
        for name in WRITERS
        if name != "text"
    ],
)
def test_a_truncated_file_is_never_misread(name, tmp_path):
    """Some formats end in bytes that hold no voxel, so the last cuts may read, but rightly."""
    path = WRITERS[name](tmp_path, LABELS)
    victim = max((f for f in tmp_path.rglob("*") if f.is_file()), key=lambda f: f.stat().st_size)
    whole, refused = victim.read_bytes(), 0
    for length in np.linspace(0, len(whole) - 3, 24, dtype=int):
        victim.write_bytes(whole[:length])
        try:
            np.testing.assert_array_equal(read_image(path).labels, LABELS)
        except InputError as error:
            assert "\n" not in str(error)
            refused += 1
    assert refused >= 10


@pytest.mark.parametrize("packed", ["a.tar", "a.tgz", "a.tar.xz", "a.zip"])
def test_truncated_archive_of_slices(packed, tmp_path):
    writers.slices(folder := tmp_path / "in", LABELS)
    path = (writers.zipped if packed == "a.zip" else writers.tarred)(folder, tmp_path / packed)
    np.testing.assert_array_equal(read_image(path).labels, LABELS)
    cut = path.stat().st_size // 2
    if packed == "a.tar":  # between two members, where tarfile sees nothing amiss
        with tarfile.open(path) as archive:
            cut = archive.getmembers()[-1].offset
    path.write_bytes(path.read_bytes()[:cut])
    assert "truncated" in refusal(path)


def test_bad_slices(tmp_path):
    writers.slices(folder := tmp_path / "in", LABELS)
    PIL.Image.fromarray(LABELS[0, 1:]).save(folder / "s7.png")
    assert re.search("unequal size: s7.png is 7 x 5", refusal(folder, crop=":,:,0:2"))
    (folder / "s7.png").unlink()
    assert "gap in the slice numbers between s6.png and s8.png" in refusal(folder)


@pytest.mark.parametrize("metadata", [None, {}])
@pytest.mark.parametrize("odd", [np.s_[1:], np.s_[:, 1:]])
def test_tiff_pages_of_unequal_size(odd, metadata, tmp_path):
    layers = [layer[odd] if z == 4 else layer for z, layer in enumerate(LABELS)]
    writers.tiff_appended(tmp_path / "a.tif", layers, metadata=metadata, compression="zlib")
    assert "unequal size: slice 4" in refusal(tmp_path / "a.tif")


def test_two_series_of_slices(tmp_path):
    for z, layer in enumerate(LABELS):
        PIL.Image.fromarray(layer).save(tmp_path / f"seg_{z}.png")
        PIL.Image.fromarray(255 - layer).save(tmp_path / f"grey_{z}.png")
    assert re.search("several.*seg_#.png.*--dataset", refusal(tmp_path))
    np.testing.assert_array_equal(read_image(tmp_path, dataset="seg_#.png").labels, LABELS)


def two_in_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.create_group("scan").update(arrays)


@pytest.mark.parametrize(
    ("name", "write"),
    [("a.npz", np.savez), ("a.h5", two_in_hdf5), ("a.mat", lambda p, **a: scipy.io.savemat(p, a))],
)
def test_several_arrays(name, write, tmp_path):
    write(path := tmp_path / name, before=255 - LABELS, after=LABELS)
    assert re.search("several arrays.*after.*--dataset", refusal(path))
    assert re.search("--dataset takes.*before", refusal(path, dataset="during"))
    np.testing.assert_array_equal(read_image(path, dataset="after").labels, LABELS)


def test_colour_and_channels(tmp_path):
    PIL.Image.fromarray(np.moveaxis(LABELS[:3], 0, -1)).save(tmp_path / "a.tif")
    assert "colour" in refusal(tmp_path / "a.tif")
    tifffile.imwrite(tmp_path / "a.tif", np.resize(LABELS, (20, 30, 3)), photometric="rgb")
    assert "colour" in refusal(tmp_path / "a.tif")
    tifffile.imwrite(tmp_path / "b.tif", np.stack([LABELS] * 2, 1), imagej=True)
    assert "one channel" in refusal(tmp_path / "b.tif")


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"crop": "0:8,0:6,0:11"}, "along x lies outside.*0:7"),
        ({"crop": "0:7,3:3,0:11"}, "empty"),
        ({"crop": "0:7"}, "--crop"),
        ({"crop": "a:b,:,:"}, "--crop"),
        ({"pore": 7}, "label 7 is absent.*--pore.*0, 255"),
        ({"pore": [0, 7]}, "label 7 is absent"),
        ({"pore": "rock"}, "--pore"),
        ({"threshold": -1}, "no pore voxel.*between 0 and 255"),
        ({"shape": (11, 6, 7)}, "7 x 6 x 11.*--shape"),
        ({"shape": (7, 0, 11)}, "--shape"),
        ({"dtype": "uint16"}, "--dtype"),
        ({"dtype": "object"}, "--dtype"),
        ({"byte_order": "middle"}, "--byte-order"),
        ({"header_bytes": -4}, "--header-bytes"),
        ({"dataset": "rock"}, "--dataset"),
        ({"voxel_size": "5 kg"}, "not a unit of length"),
    ],
)
def test_bad_options(options, remedy, tmp_path):
    np.save(tmp_path / "a.npy", LABELS)
    assert re.search(remedy, refusal(tmp_path / "a.npy", **options))


def test_missing_files(tmp_path):
    assert "no image" in refusal(tmp_path)
    writers.imperial(tmp_path / "berea.mhd", LABELS)
    assert "did you mean berea.mhd" in refusal(tmp_path / "brea.mhd")
    (tmp_path / "berea.raw.gz").unlink()
    assert "'berea.raw.gz' is missing" in refusal(tmp_path / "berea.mhd")


class Trap:
    """Leaves a file if it is ever unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    trap = Trap(tmp_path / "sprung")
    np.save(tmp_path / "a.npy", np.full((2, 2), trap))
    np.savez(tmp_path / "a.npz", pore=np.full((2, 2), trap))
    (tmp_path / "b.npy").write_bytes(pickle.dumps(trap))
    for name in "a.npy", "a.npz", "b.npy":
        for read in read_image, read_array:
            with pytest.raises(InputError):
                read(tmp_path / name)
    assert not trap.path.exists()


def test_archives_write_only_in_a_temporary_folder_which_is_removed(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    np.save(data := io.BytesIO(), LABELS)
    for name in "../../out.npy", str(tmp_path / "out.npy"), "link/out.npy":
        with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
            archive.writestr(name, data.getvalue())
        with tarfile.open(tmp_path / "a.tar", "w") as archive:
            link, member = tarfile.TarInfo("link"), tarfile.TarInfo(name)
            link.type, link.linkname, member.size = tarfile.SYMTYPE, str(tmp_path), data.tell()
            archive.addfile(link)
            archive.addfile(member, io.BytesIO(data.getvalue()))
        for packed in "a.zip", "a.tar":
            np.testing.assert_array_equal(read_image(tmp_path / packed).labels, LABELS)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["a.tar", "a.zip", "scratch"]


def lying_files(folder, n):
    """Small files whose headers claim n voxels along each side."""
    for name, fields in {
        "a.mha": "DimSize = N N N\nElementType = MET_UCHAR\nElementDataFile = LOCAL\n",
        "b.mha": "DimSize = N N N\nElementType = MET_UCHAR\nCompressedData = True\n"
        "ElementDataFile = LOCAL\n",
        "a.nrrd": "NRRD0004\ntype: uchar\ndimension: 3\nsizes: N N N\nencoding: gzip\n\n",
        "b.nrrd": "NRRD0004\ntype: uchar\ndimension: 3\nsizes: N N N\nencoding: bzip2\n\n",
        "a.am": "# AmiraMesh BINARY 2.1\ndefine Lattice N N N\n"
        "Lattice { byte L } @1(HxByteRLE,4)\n@1\n",
        "a.vtk": "# vtk DataFile Version 3.0\n\nBINARY\nDATASET STRUCTURED_POINTS\n"
        f"DIMENSIONS N N N\nPOINT_DATA {n**3}\nSCALARS l char\nLOOKUP_TABLE default\n",
    }.items():
        header = fields.replace("N N N", f"{n} {n} {n}")
        (folder / name).write_bytes(header.encode() + zlib.compress(bytes(100)))
    (folder / "a.vti").write_text(
        f'<VTKFile><ImageData><Piece Extent="0 {n} 0 {n} 0 {n}"><CellData><DataArray type="UInt8" '
        'format="ascii">0 1</DataArray></CellData></Piece></ImageData></VTKFile>'
    )
    with (folder / "a.npy").open("wb") as file:
        header = {"descr": "u1", "fortran_order": False, "shape": (n, n, n)}
        np.lib.format.write_array_header_1_0(file, header)
    with zipfile.ZipFile(folder / "a.npz", "w") as archive:
        archive.write(folder / "a.npy", "pore.npy")
    (folder / f"a_{n}x{n}x{n}.raw").write_bytes(bytes(100))
    for name, chunks in ("a.h5", None), ("b.h5", (16, 16, 16)):
        with h5py.File(folder / name, "w") as file:
            file.create_dataset("rock", (n, n, n), "u1", chunks=chunks)
    for name, compression in ("a.tif", None), ("b.tif", "zlib"):
        writers.tiff(folder / name, LABELS[0], compression=compression, metadata=None)
        with tifffile.TiffFile(folder / name, mode="r+") as file:
            for tag in "ImageWidth", "ImageLength", "RowsPerStrip":
                file.pages.first.tags[tag].overwrite(int(n**1.5))
    scipy.io.savemat(path := folder / "a.mat", {"rock": LABELS})
    path.write_bytes(
        path.read_bytes().replace(struct.pack("3i", 11, 6, 7), struct.pack("3i", n, n, n))
    )
    return sorted(folder.iterdir())


@pytest.mark.parametrize("n", [1000, 100_000])
def test_false_claims_are_refused_without_allocating(n, tmp_path):
    for path in lying_files(tmp_path, n):
        assert re.search("truncated|limit", refusal(path)), path
        tracemalloc.start()
        refusal(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 10e6, path


def test_a_file_too_big_to_read_whole_can_be_cropped(tmp_path):
    with (path := tmp_path / "a_3000x3000x3000.raw").open("wb") as file:
        file.truncate(3000**3)  # sparse: it takes no room
    assert re.search("limit.*--crop", refusal(path))
    assert read_image(path, crop="2990:,2990:,2990:").pore_voxels == 1000


def test_more_data_than_the_header_claims(tmp_path):
    for extra in "", "CompressedData = True\n":
        writers.metaimage(path := tmp_path / "a.mha", LABELS, extra)
        path.write_bytes(path.read_bytes().replace(b"7 6 11", b"7 6 10"))
        assert "correct the shape or the type" in refusal(path)


def test_matlab_file_that_crashes_scipy(tmp_path):
    scipy.io.savemat(path := tmp_path / "a.mat", {"rock": LABELS})
    tag, unknown = struct.pack("2i", 2, LABELS.size), struct.pack("2i", 0x7002, LABELS.size)
    path.write_bytes(path.read_bytes().replace(tag, unknown))
    assert "damaged" in refusal(path)
