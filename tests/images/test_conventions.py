"""Files that follow another tool's conventions give that tool's meaning."""

import gzip
import json
import shutil

import numpy as np
import PIL.Image
import pytest
import scipy.io
import tifffile
import zarr
from images import writers
from images.writers import LABELS, PORE
from numpy.testing import assert_array_equal
from scipy import ndimage
from support import python

from meshing import InputError, read_array, read_image
from meshing._h5py import h5py

SMOOTH = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(12, 20, 24)), 2)
GREY = np.interp(SMOOTH, [SMOOTH.min(), SMOOTH.max()], [1000, 60000]).astype(np.uint16)


@pytest.mark.parametrize("keys", ["zyx", "tzyxc", "txyzc", "cyxz"])
def test_ilastik_axes(keys, tmp_path):
    writers.ilastik(tmp_path / "a.h5", LABELS, keys)
    assert_array_equal(read_image(tmp_path / "a.h5").labels, LABELS)


def test_channels_are_not_layers(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["probabilities"] = np.stack([PORE[0], ~PORE[0]], -1) * 1.0
        file["probabilities"].attrs["axistags"] = json.dumps({"axes": [{"key": k} for k in "yxc"]})
    with pytest.raises(InputError, match="2 channels"):
        read_image(tmp_path / "a.h5")


def test_axes_named_in_an_attribute_or_by_tifffile(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("rock", data=LABELS.T).attrs["axes"] = "x:y:z"
    writers.tiff(tmp_path / "a.tif", LABELS.T, metadata={"axes": "XYZ"})
    for name in "a.h5", "a.tif":
        assert_array_equal(read_image(tmp_path / name, crop="1:,:,2:").labels, LABELS[2:, :, 1:])


def test_virtual_dataset_without_its_source(tmp_path):
    writers.hdf5(tmp_path / "part.h5", LABELS)
    layout = h5py.VirtualLayout(LABELS.shape, "u1")
    layout[...] = h5py.VirtualSource("part.h5", "scan/labels", LABELS.shape)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_virtual_dataset("rock", layout)
    assert_array_equal(read_image(tmp_path / "a.h5").labels, LABELS)
    (tmp_path / "part.h5").unlink()
    with pytest.raises(InputError, match="part.h5.*missing"):
        read_image(tmp_path / "a.h5")


def test_hdf5_filters_beside_the_hdf5_of_petsc(tmp_path):
    for name in "Blosc", "Blosc2", "Zstd", "LZ4", "Bitshuffle":
        writers.hdf5_filtered(tmp_path / f"{name}.h5", LABELS.repeat(8, 2), name)
    program = (
        "import sys, mpi4py.MPI, dolfinx.fem.petsc, meshing\n"
        "print(*(meshing.read_image(name).pore_voxels for name in sys.argv[1:]))"
    )
    assert python("-c", program, *tmp_path.iterdir()).stdout.split() == [str(8 * PORE.sum())] * 5


def test_each_image_of_an_ome_tiff_has_its_own_voxel_size(tmp_path):
    with tifffile.TiffWriter(path := tmp_path / "a.ome.tif") as file:
        for name, edge in ("overview", 20.0), ("detail", 2.5):
            sizes = {f"PhysicalSize{axis}": edge for axis in "XYZ"}
            file.write(LABELS, metadata={"axes": "ZYX", "Name": name, **sizes})
    found = [read_image(path, dataset=name).voxel_size for name in ("0", "1", "detail")]
    assert found == [20e-6, 2.5e-6, 2.5e-6]


def mango(path, values, kind, first=0, total=None):
    with scipy.io.netcdf_file(path, "w") as file:
        names = [f"{kind}_{axis}dim" for axis in "zyx"]
        for name, length in zip(names, values.shape, strict=True):
            file.createDimension(name, length)
        signed = values.view(f"i{values.itemsize}")
        file.createVariable(kind, signed.dtype, names)[:] = signed
        file.zdim_range = np.array([first, first + len(values) - 1], "i4")
        file.zdim_total = total or len(values)
        file.voxel_size_xyz, file.voxel_unit = np.full(3, 0.004, "f4"), "mm"


def test_mango_values_are_unsigned_and_masked(tmp_path):
    grey = np.where(PORE, 9000, 40000).astype(np.uint16)
    grey[:, :2] = 65535
    mango(path := tmp_path / "tomo.nc", grey, "tomo")
    image = read_image(path, threshold=20000)
    assert (image.porosity, image.voxel_size) == (PORE[:, 2:].mean(), 4e-6)
    assert read_image(path, threshold="otsu").porosity == PORE[:, 2:].mean()
    assert read_image(path, threshold=20000, mask="none").bulk_voxels == grey.size
    assert_array_equal(read_array(path), np.where(grey == 65535, np.nan, grey))


def test_mango_blocks(tmp_path):
    labels = np.where(PORE, 0, 200).astype(np.uint8)
    labels[:, 0] = 255
    (folder := tmp_path / "segmented_nc").mkdir()
    for block, z in enumerate(range(0, 11, 4)):
        mango(folder / f"block{block:08}.nc", labels[z : z + 4], "segmented", z, 11)
    writers.gzipped(folder / "block00000002.nc")
    image = read_image(folder)
    assert_array_equal(image.labels, labels)
    assert image.porosity == PORE[:, 1:].mean()
    assert_array_equal(read_image(folder, crop="2:,:,3:9").labels, labels[3:9, :, 2:])
    assert_array_equal(read_image(writers.tarred(folder, tmp_path / "a.tar")).labels, labels)
    assert "layers 4 to 7 of 11" in read_image(folder / "block00000001.nc").warnings()[0]
    (folder / "block00000001.nc").unlink()
    with pytest.raises(InputError, match="layers 4 to 7 is missing"):
        read_image(folder)


@pytest.mark.parametrize(("fill", "rows"), [(-99, 5), (0, 6)])
def test_fill_values_are_no_part_of_the_sample_unless_they_are_pore(fill, rows, tmp_path):
    values = (~PORE).astype("i2")
    values[:, 0] = fill
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file.create_dataset("rock", data=values).attrs["_FillValue"] = np.array([fill], "i2")
    assert read_image(tmp_path / "a.nc").bulk_voxels == 11 * rows * 7


def test_pnextract_commands(tmp_path):
    grey = (GREY >> 8).astype(np.uint8)
    writers.imperial(path := tmp_path / "a.mhd", grey)
    header = path.read_text()
    path.write_text(header + "#direction y\ncropD 1 2 3  20 15 9\ndirection z\nthreshold 0 128\n")
    pore = grey[3:9, 2:15, 1:20].T <= 128
    image = read_image(path)
    assert_array_equal(image.pore, pore)
    assert any("applied: cropD 1 2 3 20 15 9; direction z" in line for line in image.warnings())
    assert_array_equal(read_image(path, crop="1:4,2:,5:").pore, pore[5:, 2:, 1:4])
    assert_array_equal(read_image(path, threshold=99).pore, grey[3:9, 2:15, 1:20].T < 99)
    assert "applied only if" in read_image(tmp_path / "a.raw.gz", threshold=99).warnings()[0]
    path.write_text(header + "replaceRange 0 99 0\nreplaceRange 100 255 1\nresample 2\ndirection y")
    image = read_image(path)
    assert_array_equal(image.labels, grey >= 100)
    assert "from 'resample 2' on are not applied" in image.warnings()[0]


@pytest.mark.parametrize("name", ["Core #1.raw", "Kern 50% ü.raw", "a.tif", "a.tif.gz", "a.dat"])
@pytest.mark.parametrize("comment", ["", "  # the voxels"])
def test_data_files_of_a_mhd(name, comment, tmp_path):
    if ".tif" in name:
        writers.tiff(tmp_path / "a.tif", LABELS, compression="zlib")
        if name.endswith(".gz"):
            writers.gzipped(tmp_path / "a.tif")
    else:
        LABELS.tofile(tmp_path / name, sep=" " if name == "a.dat" else "")
    shape = "" if name == "a.tif" else "DimSize = 7 6 11\nElementType = MET_UCHAR\n"
    header = f"{shape}ElementSize = 2 2 2\nUnit = 1e-6\nElementDataFile = {name}{comment}\r\n"
    (tmp_path / "a.mhd").write_bytes(header.encode("latin-1"))
    image = read_image(tmp_path / "a.mhd")
    assert_array_equal(image.labels, LABELS)
    assert image.voxel_size == 2e-6


def test_nrrd_as_people_write_it(tmp_path):
    header = "NRRD0004\nType: UCHAR\ndimension: 3\nsizes: 7 6 11\nencoding: GZIP\n"
    (tmp_path / "a.nhdr").write_text(header + "data file: a.raw.gz\n")
    LABELS.tofile(tmp_path / "a.raw")
    assert_array_equal(read_image(tmp_path / "a.nhdr").labels, LABELS)
    wide = gzip.compress(LABELS.astype(">u2").tobytes())
    (path := tmp_path / "b.nrrd").write_bytes(
        header.replace("UCHAR", "ushort").encode() + b"\n" + wide
    )
    with pytest.raises(InputError, match="no byte order.*--byte-order big"):
        read_image(path)
    assert_array_equal(read_image(path, byte_order="big").labels, LABELS)


def test_amira_uchar(tmp_path):
    writers.amira(path := tmp_path / "a.am", LABELS)
    path.write_bytes(path.read_bytes().replace(b"{ byte", b"{ uchar"))
    assert_array_equal(read_image(path).labels, LABELS)


@pytest.mark.parametrize("calls", [[], ["SetFileTypeToBinary"]])
@pytest.mark.parametrize("name", ["data", "name", "spacing", "2 phases", "nan", "scalars"])
def test_vtk_array_names(name, calls, tmp_path):
    others = [("flow", np.ones((PORE.size, 3))), (name, PORE.ravel().astype("u1"))]
    writers.vtk(path := tmp_path / "a.vtk", LABELS, *calls, others=others, scalars=False)
    assert_array_equal(read_image(path, dataset=name).labels, PORE)
    assert_array_equal(read_image(path, dataset="labels").labels, LABELS)


def test_deflate64(tmp_path):
    values = np.tile(np.random.default_rng(0).integers(0, 2, (1, 200, 200), np.uint8), (3, 1, 1))
    writers.deflate64(tmp_path / "a.zip", "scan/a_200x200x3.raw", values.tobytes())
    assert_array_equal(read_image(tmp_path / "a.zip").labels, values)


def test_pictures_with_the_wrong_extension(tmp_path):
    for kind, name in ("PNG", "a.tif"), ("BMP", "b.tif"), ("TIFF", "c.png"):
        PIL.Image.fromarray(LABELS[0]).save(tmp_path / name, kind)
        assert_array_equal(read_image(tmp_path / name).labels, LABELS[:1])
    PIL.Image.fromarray(LABELS[0]).save(tmp_path / "d.tif", "JPEG")
    with pytest.raises(InputError, match="JPEG"):
        read_image(tmp_path / "d.tif")


def test_frames_of_a_png(tmp_path):
    writers.animated_png(path := tmp_path / "a.png", LABELS, default_image=True)
    assert_array_equal(read_image(path).labels, LABELS[1:])
    writers.animated_png(path, LABELS[[0, 1, 1, 2]])
    assert "merged" in read_image(path).warnings()[0]


@pytest.mark.parametrize(
    ("start", "number", "between"),
    [("", "%d", " "), ("\ufeff", "%d", ";"), ("", "%d", ""), ("7 6 11\r\n", "%.3e", ",")],
)
def test_text(start, number, between, tmp_path):
    rows = [between.join(number % value for value in row) for row in ~PORE.reshape(-1, 7)]
    (path := tmp_path / "geometry.dat").write_text(start + "\r\n".join(rows))
    assert_array_equal(read_image(path, shape=None if "7" in start else (7, 6, 11)).pore, PORE)
    with pytest.raises(InputError, match="text with 462 numbers, not 7 x 6 x 10"):
        read_image(path, shape=(7, 6, 10))


def test_raw_labels_that_are_also_digits(tmp_path):
    np.where(PORE, 10, 50).astype("u1").tofile(path := tmp_path / "a.raw")
    assert_array_equal(read_image(path, shape=(7, 6, 11), pore=10).pore, PORE)


@pytest.mark.parametrize(
    "values", [GREY, GREY >> 4, SMOOTH.astype("f4"), (SMOOTH > 0).astype("f8")]
)
def test_big_endian_raw_is_noticed(values, tmp_path):
    options = {"shape": values.shape[::-1], "dtype": values.dtype, "threshold": values.mean()}
    values.tofile(path := tmp_path / "a.raw")
    assert_array_equal(read_image(path, **options).pore, values < values.mean())
    values.byteswap().tofile(path)
    with pytest.raises(InputError, match="--byte-order big"):
        read_image(path, **options)
    assert_array_equal(read_image(path, byte_order="big", **options).pore, values < values.mean())


@pytest.mark.parametrize("version", [2, 3])
def test_levels_and_labels_of_an_ome_zarr(version, tmp_path):
    sized = {"version": version, "edges": (3, 3, 3), "unit": "micrometer"}
    writers.ome_zarr(path := tmp_path / "a.zarr", LABELS, **sized)
    for coarse in read_image(path, dataset="1"), read_image(path / "1"):
        assert_array_equal(coarse.labels, LABELS[::2, ::2, ::2])
        assert coarse.voxel_size == 6e-6
    zarr.create_group(path / "labels", zarr_format=version)
    writers.ome_zarr(path / "labels" / "phases", 255 - LABELS, **sized)
    with pytest.raises(InputError, match="several arrays .0, labels/phases/0.*--dataset"):
        read_image(path)
    packed = shutil.make_archive(tmp_path / "packed", "zip", tmp_path, "a.zarr")
    assert_array_equal(read_image(packed, dataset="0").pore, PORE)
    for found in read_image(packed, dataset="phases"), read_image(path / "labels" / "phases"):
        assert_array_equal(found.pore, ~PORE)
        assert found.voxel_size == 3e-6


def test_zarr_chunks_that_are_missing_or_pickled(tmp_path):
    writers.zarr_array(path := tmp_path / "a.zarr", LABELS, zarr_format=2)
    assert read_image(path).warnings() == []
    (path / "2.1.1").unlink()
    assert "1 of the 12 chunks" in read_image(path).warnings()[0]
    metadata = json.loads((path / ".zarray").read_text())
    for change in {"compressor": {"id": "pickle"}}, {"filters": [{"id": "zlib"}, {"id": "pickle"}]}:
        (path / ".zarray").write_text(json.dumps(metadata | change))
        with pytest.raises(InputError, match="'pickle'"):
            read_image(path)


def test_tiff_export_beyond_the_reach_of_its_offsets(tmp_path, monkeypatch):
    from voxel_dg.storage import export

    expected = np.full(PORE.shape, np.nan)
    expected[PORE] = np.arange(PORE.sum())
    field = export.VoxelField("c", expected, PORE.shape, 2e-6, physical=True)
    for limit, pages in (export._TIFF_BYTES, 11), (4 * PORE.size, 1):
        monkeypatch.setattr(export, "_TIFF_BYTES", limit)
        path = export.export_field(tmp_path / "c.tif", field, snapshots=())
        with tifffile.TiffFile(path) as file:
            assert len(file.pages) == pages
            assert_array_equal(file.asarray(), expected)
        assert_array_equal(read_array(path), expected)


def test_the_thickness_of_a_single_layer_plays_no_part(tmp_path):
    for shape, spacings in ((1, 4, 5), [2, 2, 9]), ((4, 1, 5), [2, 9, 2]), ((4, 5, 1), [9, 2, 2]):
        values = np.zeros(shape, np.uint8)
        writers.write_nrrd(tmp_path / "a.nrrd", values, spacings=spacings, units=["um"] * 3)
        image = read_image(tmp_path / "a.nrrd")
        assert (image.voxel_size, image.warnings()) == (2e-6, [])
