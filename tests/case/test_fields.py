"""Initial states and contact angles from files."""

import logging
from pathlib import Path

import numpy as np
import pytest
import support
import tifffile

import voxel_dg as vd
from voxel_dg import InputError, grain_pack
from voxel_dg.case.case import Case
from voxel_dg.case.reading import complete, parse_assignments

ROCK = np.ones((5, 6, 8), np.uint8)
ROCK[1:4, 1:4] = ROCK[0, 5, 3] = 0  # a channel along x, and one pore that is cut off
PORE = ROCK == 0
LEFT = np.broadcast_to(np.arange(8) < 3, ROCK.shape)
C = np.where(LEFT, 1.0, -1.0)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO, "voxel_dg")
    np.save("rock.npy", ROCK)


def case(field, *settings, key="initial.file"):
    if not isinstance(field, str):
        np.save("field.npy", field)
        field = "field.npy"
    return Case(complete(parse_assignments(["image.path=rock.npy", f"{key}={field}", *settings])))


@pytest.mark.parametrize(
    ("field", "said"),
    [
        (LEFT, "value 1 of the file is the fluid c = +1, and 0 is c = -1"),
        (LEFT * 1.0, "value 1 "),
        (LEFT * np.uint8(255), "value 255 "),
        (np.where(PORE, 1 + LEFT, 0), "value 2 of the file is the fluid c = +1, and 1 is"),
        (np.where(PORE, LEFT, np.nan), "value 1 "),
        (C.astype(int), "values are c, from -1 to 1"),
    ],
)
def test_two_values_are_the_two_fluids(field, said, caplog):
    assert np.array_equal(case(field).initial[PORE], C[PORE])
    assert said in caplog.text


@pytest.mark.parametrize("name", ["oil.tif", "oil.raw"])
def test_phases_in_other_formats(name):
    tifffile.imwrite("oil.tif", LEFT * np.uint8(255))
    LEFT.astype(np.uint8).tofile("oil.raw")
    assert np.array_equal(case(name).initial[PORE], C[PORE])


def test_a_crop_that_holds_one_of_two_values_and_a_constant_c():
    assert (case(LEFT, "image.crop=4:8,:,:").initial == -1).all()
    assert (case(LEFT * 255, "image.crop=0:2,:,:").initial == 1).all()
    assert (case(0 * C).initial == 0).all()


def test_labels_are_named():
    labels = np.broadcast_to([3, 3, 7, 1, 1, 2, 2, 2], ROCK.shape)
    assert np.array_equal(case(labels, "initial.file_injected=3,7").initial, C)
    assert np.array_equal(case(LEFT, "initial.file_injected=0").initial, -C)
    with pytest.raises(InputError, match="1, 2, 3, 7 are labels.*initial.file_injected"):
        _ = case(labels).initial
    with pytest.raises(InputError, match="has label 4"):
        _ = case(labels, "initial.file_injected=4").initial


@pytest.mark.parametrize(
    ("field", "message"),
    [
        (np.linspace(0, 100, ROCK.size).reshape(ROCK.shape), "two fluids are c = -1 and"),
        (np.full(ROCK.shape, 255), "from 255 to 255"),
        (np.where(LEFT, np.nan, 1), "NaN"),
        (C.T, "transpose"),
        (np.ones((5, 6, 12)), r"shape \(5, 6, 12\)"),
    ],
)
def test_what_is_no_initial_state_is_refused(field, message):
    with pytest.raises(InputError, match=message):
        _ = case(field).initial


def test_a_saturation_is_suspected(caplog):
    assert case(0.5 + 0.4 * C).initial.max() == 0.9
    assert "if it is a saturation" in caplog.text


def test_an_uncropped_file_is_told_from_an_export_of_the_same_shape():
    ramp, crop = np.broadcast_to(np.linspace(-1, 1, 8), ROCK.shape), "image.crop=0:4,:,:"
    assert np.array_equal(case(ramp, crop).initial, ramp[..., :4])
    pore = PORE[..., :4]
    export = np.pad(np.where(pore, ramp[..., :4], np.nan), [(0, 0), (0, 0), (2, 2)])
    assert np.array_equal(case(export, crop).initial[pore], ramp[..., :4][pore])
    angles = case(90 + 60 * ramp, crop, key="wetting.file").contact_angle
    assert np.array_equal(angles, 90 + 60 * ramp[..., :4])


def test_fields_follow_the_walls_of_a_smoothed_image():
    pore = grain_pack((12, 12, 12), radius=3, porosity=0.4).pore
    np.save("rock.npy", pore)
    smooth = "image.refine=2", "image.refine_method=smooth"
    state = case(np.where(pore, 0.5, np.nan), *smooth)
    fine = state.image.pore
    assert (fine != np.kron(pore, np.ones((2, 2, 2), bool))).any()
    assert (state.initial[fine] == 0.5).all()
    assert (
        case(np.where(pore, 0, 40), *smooth, key="wetting.file").contact_angle[~fine] == 40
    ).all()


@pytest.mark.parametrize(
    ("field", "message"),
    [(1.5 + 0.8 * C, "radians"), (LEFT, "no contact angles"), (LEFT * 255, "no contact angles")],
)
def test_what_is_no_field_of_angles_is_refused(field, message):
    with pytest.raises(InputError, match=message):
        _ = case(field, key="wetting.file").contact_angle


@pytest.mark.slow
@pytest.mark.validation
def test_three_ranks_hold_only_their_layers_of_a_file_and_start_alike():
    script = Path(__file__).with_name("fields_on_ranks.py")
    assert support.python("-m", "mpi4py", script, ranks=3).stdout.count("checked") == 3


def test_files_of_a_framed_scan_are_cut_as_it_is():
    solid = ~grain_pack((20, 18, 16), radius=3, porosity=0.4).pore
    np.save("rock.npy", np.pad(solid, 2).astype(np.uint8))
    state = np.random.default_rng(0).uniform(-1, 1, solid.shape)
    assert np.array_equal(case(np.pad(state, 2, constant_values=-1)).initial, state)
    with pytest.raises(InputError, match='blank layers.*"none"'):
        _ = case(np.pad(state, 2, constant_values=1)).initial


@pytest.mark.slow
def test_a_flood_takes_the_volumes_of_a_core_analysis():
    pack = grain_pack((16, 10, 10), radius=3, porosity=0.55, seed=1)
    np.save("rock.npy", pack.pore)
    result = vd.scal(pack, output="scal", cycles=1, properties=[], initial_oil=0.6)
    profile = result.field("c")
    profile = profile[result.window] if profile.shape != pack.pore.shape else profile
    cells = np.isfinite(profile)
    c = np.clip(profile[cells], -1, 1)
    filled = 1 / 2 + (np.arcsin(c) + c * np.sqrt(1 - c**2)) / np.pi
    assert np.abs(filled - (1 + c) / 2).max() > 0.03
    np.testing.assert_allclose((1 + case("scal").initial[cells]) / 2, filled, atol=1e-6)
