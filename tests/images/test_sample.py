"""Round cores, masks, thresholds and grey edges, on images whose true sample is known."""

import numpy as np
import pytest
from images import writers
from numpy.testing import assert_array_equal
from scipy import ndimage
from support import shared

from meshing import Image, InputError, grain_pack, read_image

N = 48
FIELD = ndimage.gaussian_filter(np.random.default_rng(3).normal(size=(N, N, N)), 1.5)
ROCK = np.quantile(FIELD, 0.3) > FIELD
Z, Y, X = np.indices(ROCK.shape) - (N - 1) / 2
R = np.hypot(X, Y)
CORE = R < 22
CORES = {
    "touching the sides": R < 24,
    "off-centre along x": np.hypot(Y - 3, Z + 2) < 18,
    "cut flat along y": np.hypot(X - 1, Z) < 28,
    "elliptic": np.hypot(1.08 * X + 0.05 * Y, Y) < 21,
    "tilted": np.hypot(X - 0.06 * Z, Y + 0.03 * Z) < 20,
    "with air at its ends": CORE & (np.abs(Z) < 19),
    "a quarter": np.hypot(X + 24, Y + 24) < 50,
}

pytestmark = pytest.mark.slow


@pytest.fixture
def read(tmp_path):
    def read(values, **options):
        np.save(tmp_path / "a.npy", values)
        return read_image(tmp_path / "a.npy", **options)

    return read


def scan(sample, corners=0):
    return np.where(sample, ~ROCK, corners).astype(np.uint8)


@pytest.mark.parametrize("name", CORES)
@pytest.mark.parametrize(("corners", "wrong"), [(0, 0.005), (1, 0.01), (7, 0)])
def test_the_core_is_found(name, corners, wrong):
    true = CORES[name]
    image = Image(scan(true, corners), mask="cylinder")
    assert np.count_nonzero(image.sample != true) <= wrong * true.sum()
    assert image.porosity == pytest.approx(ROCK[true].mean(), abs=0.003)
    assert not image.pore[~image.sample].any()


@pytest.mark.parametrize("name", CORES)
def test_an_unmasked_core_stops(name, read):
    with pytest.raises(InputError, match="round core.*--mask cylinder.*--mask none"):
        read(values := scan(CORES[name]))
    assert read(values, mask="none").porosity == Image(values).porosity == np.mean(values == 0)


def test_other_unmasked_cores(read):
    for values, options in [(ROCK | ~CORE, {}), (scan(CORE)[0], {}), (scan(CORE) + 1, {"pore": 1})]:
        with pytest.raises(InputError, match="round core along z, 44 voxels"):
            read(values, **options)
    for corners in 1, 7:
        with pytest.raises(InputError, match="round core.*count as solid.*--mask cylinder"):
            read(scan(CORE, corners))
        assert "count as solid" in read(scan(CORE, corners), mask="marked").warnings()[0]
    assert read(scan(CORE, 7), outside=7).warnings() == []


def test_a_crop_of_a_core(read, tmp_path):
    assert read(scan(CORE), crop="10:38,10:38,:").sample is None
    with pytest.raises(InputError, match="round core"):
        read(scan(CORE), crop="0:12,0:12,5:9")
    writers.write_nrrd(tmp_path / "a.nrrd", scan(CORE), encoding="gzip")
    part = read_image(tmp_path / "a.nrrd", crop="0:12,0:20,5:9", mask="cylinder")
    assert_array_equal(part.sample, CORE[5:9, :20, :12])


@pytest.mark.parametrize("fill", [0, 65535, np.nan, None])
def test_a_grey_core_in_air(fill, read):
    noise = np.random.default_rng(0).normal(0, 1200, ROCK.shape)
    true = R < 19
    grey = np.where(true & ~ROCK, 30000, 20000) + noise
    grey = grey if fill is None else np.where(R < 24, grey, fill)
    image = read(grey, threshold="otsu", mask="cylinder")
    assert 23000 < image.threshold < 27000
    assert image.porosity == pytest.approx(ROCK[true].mean(), abs=0.003)
    if fill is None or fill == 0:
        with pytest.raises(InputError, match="round core"):
            read(grey, threshold="otsu")


def test_a_core_in_a_sleeve():
    true = R < 17
    image = Image(np.where(true | (R > 21), scan(true), 2), mask="cylinder")
    assert_array_equal(image.sample, true)


def test_flow_cannot_bypass_a_rough_core():
    rough = 20 + 0.8 * np.sin(9 * np.arctan2(Y, X)) > R
    image = Image(scan(rough), mask="cylinder")
    assert not image.pore.all(axis=0).any()
    assert image.porosity == pytest.approx(ROCK[rough].mean(), abs=0.01)


def rods(centres, radius):
    return np.any([np.hypot(X - x, Y - y) < radius for x, y in centres], axis=0)


RING = [(15 * np.cos(a), 15 * np.sin(a)) for a in np.arange(8) * np.pi / 4]
BUILT = {
    "rod": R < 15,
    "oblique rod": np.hypot(X - 0.2 * Z, Y) < 12,
    "pipe": (R < 20) & (R > 12),
    "eccentric pipe": (R < 20) & (np.hypot(X - 5, Y) > 9),
    "constricted pipe": (R < 20) & (10 + 4 * np.cos(Z / 4) < R),
    "short rod": (R < 15) & (np.abs(Z) < 12),
    "sphere": np.hypot(R, Z) < 24,
    "row of spheres": np.hypot(R, (Z + 24) % 24 - 12) < 14,
    "capillaries in a rod": CORE & ~rods(RING, 3),
    "ring of rods": rods([(0, 0), *RING], 5),
    "cubic array": sum(((w + 24) % 24 - 12) ** 2 for w in (X, Y, Z)) < 144,
}


@pytest.mark.validation
@pytest.mark.parametrize("name", BUILT)
def test_built_shapes_are_no_cores(name, read):
    for solid in BUILT[name], ~BUILT[name], BUILT[name][20]:
        assert not any("core" in line for line in read(~solid).warnings())


@pytest.mark.validation
def test_packs_are_no_cores(read):
    for seed, shape in enumerate([(24, 24, 24), (60, 60), (32, 16, 16)] * 4):
        pack = grain_pack(shape, 3 + seed % 5, 0.35 + 0.05 * seed, seed)
        assert not any("core" in line for line in read(pack.pore).warnings())
    with pytest.raises(InputError, match="finds no round core"):
        Image(ROCK, mask="cylinder")


@pytest.mark.parametrize("name", ["berea_400", "ketton_256", "nmc_electrode_256"])
def test_crops_of_real_rock_are_no_cores(name, read):
    rock, random = np.load(shared(f"data/{name}.npz"))["pore"], np.random.default_rng(0)
    for shape in [(16, 16, 16), (32, 32, 32), (1, 64, 64), (24, 24, 48)] * 2:
        starts = random.integers(0, 190, 3)
        pore = rock[tuple(slice(start, start + n) for start, n in zip(starts, shape, strict=True))]
        assert not pore.any() or not any("core" in line for line in read(pore).warnings())


def test_masks_from_files_arrays_and_labels(read, tmp_path):
    writers.tiff(tmp_path / "layer.tif", CORE[0].astype(np.uint8) * 255)
    CORE.tofile(tmp_path / "mask.raw")
    given = [{"mask": m} for m in (CORE, CORE[0], tmp_path / "layer.tif", f"{tmp_path}/mask.raw")]
    for options in [*given, {"outside": [7, 8]}]:
        image = read(scan(CORE, 7), crop="0:30,:,2:9", **options)
        assert_array_equal(image.sample, true := CORE[2:9, :, :30])
        assert (image.bulk_voxels, image.porosity) == (true.sum(), ROCK[2:9, :, :30][true].mean())
        assert list(image.describe()["labels"]) == ["0", "1"]
    assert_array_equal(image.crop(y=(0, 9)).sample, true[:, :9])
    assert image.refine(2).bulk_voxels == 8 * true.sum()
    for mask, message in [(CORE[:, 1:], "48 x 47 x 48"), ("cilinder", "no such"), (X, "values")]:
        with pytest.raises(InputError, match=f"mask.*{message}"):
            read(scan(CORE), mask=mask)


def test_otsu_gives_the_least_variance_within_the_classes():
    random = np.random.default_rng(1)
    grey = np.where(ROCK, random.normal(70, 20, ROCK.shape), random.normal(150, 15, ROCK.shape))
    grey = grey.clip(0, 255).astype(np.uint8)
    levels, within = range(60, 160), grey[CORE]
    spread = [
        sum(v.var() * v.size for v in (within[within < t], within[within >= t])) for t in levels
    ]
    image = Image(np.where(CORE, grey, 0), threshold="otsu", mask=CORE)
    assert image.threshold == levels[np.argmin(spread)] - 0.5


def binned(solid, *factors):
    shape = [n for length, k in zip(solid.shape, factors, strict=True) for n in (length // k, k)]
    return np.rint(255 * solid.reshape(shape).mean(axis=(1, 3, 5))).astype(np.uint8)


def test_grey_edges(read):
    solid = ndimage.zoom(FIELD[:32, :32, :32], 2, order=1) > np.quantile(FIELD, 0.3)
    for grey in binned(solid, 2, 2, 2), binned(solid[:1], 1, 2, 2), binned(solid, 2, 2, 2) // 31:
        with pytest.raises(InputError, match="grey edges.*--threshold"):
            read(grey)
        assert "grey edges" in read(grey, pore=0).warnings()[0]
    assert "grey edges" in read(binned(solid, 1, 1, 2)).warnings()[0]
    found = read(binned(solid, 2, 2, 2), threshold="otsu").porosity
    assert found == pytest.approx(1 - solid.mean(), abs=0.03)


def test_minerals_are_no_grey_edges(read):
    patches = np.digitize(ndimage.gaussian_filter(FIELD.T, 2), [-0.02, 0, 0.02]) + 1
    coated = 2 - ndimage.binary_dilation(ROCK)
    specks = np.where(np.random.default_rng(0).random(ROCK.shape) < 0.1, patches, 4)
    for minerals in patches, 60 * patches, coated, 60 * specks:
        assert read(np.where(ROCK, 0, minerals)).warnings() == []


def test_buffers_have_the_cross_section_of_the_sample_and_the_mask_is_stored(tmp_path):
    from voxel_dg.physics.domain import Domain
    from voxel_dg.physics.velocity import StokesFlow
    from voxel_dg.storage.domain import StoredDomain, write_domain

    image = Image(scan(CORE), mask=CORE)
    domain = Domain(image, StokesFlow("z", buffer=2))
    assert_array_equal(domain.mask[[0, 1, -2, -1]], CORE[:4])
    voxels = np.argwhere(np.ones_like(domain.mask))[:, ::-1]
    assert_array_equal(domain.in_sample(voxels), np.tile(CORE[0].ravel(), N + 4))
    assert domain.inlet_faces == CORE[0].sum()
    with pytest.raises(InputError, match="does not reach both ends.*along x"):
        Domain(image, StokesFlow("x"))
    write_domain(tmp_path / "domain.h5", None, image, domain.parts, domain.axis)
    stored = StoredDomain.read(tmp_path / "domain.h5").image
    assert_array_equal(stored.sample, CORE)
    assert stored.porosity == ROCK[CORE].mean()
