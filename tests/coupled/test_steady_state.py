"""Relative permeability with viscous coupling, and floods that start from a state of `scal`."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import voxel_dg as vd
from voxel_dg.cli import main


@pytest.mark.parametrize("ratio", [0.1, 1, 5])
def test_a_core_between_two_films_has_the_exact_permeabilities(ratio):
    """Poiseuille's flow in layers. A viscous core slides on its films, and its kr exceeds 1."""
    core, s = np.zeros((40, 3), bool), 0.6
    core[8:32] = True
    found = vd.steady_state(np.ones_like(core), core, ratio)
    assert found.saturation == approx(s)
    assert found.kr_injected == approx(s**3 + 1.5 * s * (1 - s**2) / ratio, rel=0.01)
    assert found.kr_resident == approx((1 - s) ** 2 * (2 + s) / 2, rel=0.01)
    assert found.coupling[1][0] == approx(1.5 * s * (1 - s) ** 2, rel=0.01)


def test_the_coupling_is_reciprocal_and_a_trapped_drop_does_not_flow():
    pore = vd.grain_pack((12, 10, 10), 2.5, 0.7, seed=1).pore
    z, y, x = np.indices(pore.shape)
    found = vd.steady_state(pore, np.clip(y - 4.3 + np.sin(x), -1, 1), 3.0)
    assert found.coupling[0][1] == approx(found.coupling[1][0] / 3, rel=1e-4)
    drop = vd.steady_state(pore, (x - 6) ** 2 + (y - 5) ** 2 + (z - 5) ** 2 < 12)
    assert drop.kr_injected == approx(0, abs=1e-6) and 0 < drop.kr_resident < 0.95


@pytest.mark.parametrize("state", [np.ones((3, 3)), np.eye(4), np.full((4, 4), np.nan)])
def test_a_state_that_is_not_c_is_refused(state):
    with pytest.raises(vd.InputError, match="the state"):
        vd.steady_state(np.ones((4, 4), bool), state)


@pytest.mark.parametrize("values", [(0.1, 0.9), (0.6, 0.9), (-1e-6, 1), (0, 0), (10, 90), (1, 2)])
def test_a_saturation_field_is_not_taken_for_all_oil(values):
    with pytest.raises(vd.InputError, match="boolean array"):
        vd.steady_state(np.ones((4, 4), bool), np.where(np.eye(4), *values))


def test_a_case_starts_from_a_state_of_scal(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pore = np.zeros((10, 24), bool)
    pore[1:-1, :12] = pore[3:-3] = True
    np.save("slit.npy", pore)
    only = {"cycles": 1, "properties": [], "unresolved_water": 0, "within_jumps": False}
    states = vd.scal(pore, "states", pressures=[0.1, 0.3, 0.6], **only)
    Path("case.toml").write_text(
        'image = { path = "slit.npy", voxel_size = "5 um" }\nmodel.interface = "thin"\n'
        'fluids = { tension = "30 mN/m", viscosity = "1 cP" }\ntime.steps = 1\n'
        "flow = { buffer = 2, capillary_number = 1e-4, inject = -1 }\n"
        'initial = { file = "states", step = 1 }\n'
    )
    assert main(["run", "case.toml", "-o", "flood"]) == 0
    start = vd.load_result("flood").field("c", 0)[..., 2:-2]
    np.testing.assert_allclose(start, 2 * states.fraction(1) - 1, atol=1e-6)
    assert 0.3 < np.mean(start[0][pore] > 0) < 0.9
    assert main(["run", "case.toml", "-o", "none", "--set", "initial.step=7"]) == 2
