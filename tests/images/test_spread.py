"""An image that is spread over ranks equals the one that a single rank reads."""

import pickle
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
from images import writers
from scipy import ndimage
from support import python

FIELD = ndimage.gaussian_filter(np.random.default_rng(3).normal(size=(32, 32, 32)), 1.2)
SOLID = (np.quantile(FIELD, 0.3) <= FIELD).astype(np.uint8)
SMALL = SOLID[:13, :18, :20]
Z, Y, X = np.indices(SOLID.shape) - 15.5
IN_PARTS = (
    "raw,npy,npy fortran,tiff,bigtiff lzw,hdf5 chunked,zarr 3 sharded,netcdf,matlab 7.3,"
    "nrrd detached,png slices,tiff slices,tiff palette"
)
STREAMED = "npz,nrrd,nrrd text,mha compressed,text,animated png,tiff volume,matlab 5"
FAILS = {"fails": True}


def format_cases(folder):
    for streamed, names in enumerate((IN_PARTS, STREAMED)):
        for name in names.split(","):
            (own := folder / name).mkdir()
            options = {} if name in ("raw", "npz") else {"crop": "1:17,2:15,3:11", "mask": "none"}
            yield name, (writers.WRITERS[name](own, SMALL), options, {"streamed": bool(streamed)})
    np.save(folder / "packed.npy", SMALL)
    yield "gzip", (writers.gzipped(folder / "packed.npy"), {}, {"streamed": True})
    yield "zip", (writers.zipped(folder / "png slices", folder / "a.zip"), {}, {"streamed": True})


def arrays():
    """Each case's values, its options and what is expected of it."""
    last = (np.arange(13) == 12)[:, None, None]
    grey = (FIELD * 9000 + 20000).astype(np.uint16)
    core, along_x = np.hypot(X, Y) < 14, (np.hypot(Y - 1, Z) < 13) & (np.abs(X) < 12)
    minerals = SOLID * np.where(Z > 3, 2, np.where(X > 0, 3, 1))
    binned = SOLID.reshape(16, 2, 16, 2, 16, 2).sum(axis=(1, 3, 5)).astype(np.uint8) * 30
    smooth = {"refine": 2, "refine_method": "smooth"}
    return {
        "booleans": (SMALL == 0, {"mask": core[0, :18, :20]}, {}),
        "a wide label in one layer": (SMALL * np.where(last, 300, 1), {"pore": 0}, {}),
        "a negative label": (SMALL * np.where(last, -1.0, 1), {}, {}),
        "one layer": (SMALL[0], smooth, {}),
        "two layers": (SMALL, {"crop": ":,:,4:6"}, {}),
        "a layer each": (SMALL[:3], {"refine": 2}, {}),
        "threshold": (grey, {"threshold": 19000}, {}),
        "otsu": (grey, {"threshold": "otsu", "mask": Z > 0}, {}),
        "otsu of floats": (FIELD, {"threshold": "otsu"}, {}),
        "outside": (minerals, {"outside": 2, "refine": 2}, {}),
        "smooth": (minerals, {**smooth, "refine": 3, "crop": "0:20,0:18,:"}, {}),
        "smooth in a mask": (minerals, {**smooth, "mask": core & (Z < 4)}, {}),
        "cylinder": (SOLID * core, {"mask": "cylinder", "crop": "2:30,:,5:27"}, {}),
        "cylinder with ends": (SOLID * along_x, {"mask": "cylinder"}, {}),
        "core in solid": (SOLID | ~core, {}, FAILS | {"says": "round core"}),
        "framed": (np.pad(SOLID, 3), {}, {"says": "blank layers"}),
        "core in pore": (SOLID * core, {"crop": "0:9,0:9,:"}, FAILS | {"says": "round core"}),
        "grey edges": (binned, {}, FAILS | {"says": "grey edges"}),
        "label not in crop": (minerals, {"pore": [0, 2], "crop": ":,:,0:9"}, {"says": "not in"}),
        "greyscale": (grey, {}, FAILS | {"says": "greyscale"}),
        "a fraction": (SMALL * np.where(last, 0.5, 1), {}, FAILS | {"says": "whole numbers"}),
        "NaN": (SMALL * np.where(last, np.nan, 1), {}, FAILS | {"says": "NaN"}),
        "no pore": (grey, {"threshold": 1}, FAILS | {"says": "no pore voxel"}),
        "too fine": (SMALL, {"refine": 9000}, FAILS | {"says": "limit"}),
    }


def array_cases(folder):
    for name, (values, options, expected) in arrays().items():
        np.save(folder / f"{name}.npy", values)
        yield name, (folder / f"{name}.npy", options, expected)
    np.savez(rock := folder / "rock.npz", SOLID)
    np.savez(folder / "mask.npz", (Z + X < 5) * 255)
    np.save(folder / "layer.npy", X[0] < 5)
    for mask in ("mask.npz", "layer.npy"):
        yield mask, (rock, {"mask": folder / mask, "crop": "1:30,:,2:22"}, {})
    yield "bad mask", (rock, {"mask": folder / "outside.npy"}, FAILS | {"says": "more values"})
    np.savez(folder / "core.npz", SOLID * (np.hypot(X, Y) < 14))
    yield "streamed core", (folder / "core.npz", {"mask": "cylinder", "crop": ":,:,9:20"}, {})


def odd_files(folder):
    yield "absent", (folder / "absent.tif", {}, FAILS | {"says": "no such file"})
    (FIELD * 9000 + 20000).astype(">u2").tofile(swapped := folder / "swapped_32cube_uint16.raw")
    yield "swapped", (swapped, {"threshold": "otsu"}, FAILS | {"says": "--byte-order"})
    np.savez_compressed(damaged := folder / "damaged.npz", FIELD)
    damaged.write_bytes((data := damaged.read_bytes())[:-9000] + bytes(99) + data[-8901:])
    yield "damaged", (damaged, {"threshold": 0}, FAILS | {"says": "damaged"})
    np.savez(stored := folder / "stored.npz", SOLID)
    stored.write_bytes((data := stored.read_bytes())[:-9000] + bytes(99) + data[-8901:])
    yield "damaged and not compressed", (stored, {}, FAILS | {"says": "damaged"})
    for name in ("colour", "palette", "types"):
        (folder / name).mkdir()
        for z, layer in enumerate(SMALL):
            picture = PIL.Image.fromarray(layer * (2 if z == 12 else 1))
            if name == "palette" or (name, z) == ("colour", 12):
                picture.putpalette([9, 9, 9, 200, 200, 200, 255, 0, 0])
            if name == "types" and z >= 8:
                picture = PIL.Image.fromarray(layer.astype(np.uint16))
            picture.save(folder / name / f"s{z}.png")
    yield "colour in one slice", (folder / "colour", {}, FAILS | {"says": "in colour"})
    yield "colour in a palette", (folder / "palette", {}, {"says": "'2'"})
    yield "two types", (folder / "types", {}, FAILS | {"says": "slice 8 holds"})


@pytest.mark.slow
@pytest.mark.validation
def test_three_ranks_read_what_one_does(tmp_path):
    cases = dict([*format_cases(tmp_path), *array_cases(tmp_path), *odd_files(tmp_path)])
    (tmp_path / "cases").write_bytes(pickle.dumps(cases))
    script = Path(__file__).with_name("spread_cases.py")
    python("-m", "mpi4py", script, tmp_path / "cases", ranks=3, timeout=200)
