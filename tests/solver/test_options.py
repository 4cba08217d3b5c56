"""Users' PETSc options reach both solvers alike, or are refused with one message."""

from mpi4py import MPI  # noqa: F401
import numpy as np
import pytest
from petsc4py import PETSc

import voxel_dg as vd

IMAGE = vd.Image(np.arange(48).reshape(6, 8) != 20, voxel_size="2 um")
FLUIDS = vd.Fluids("30 mN/m", "1 mPa s")


@pytest.fixture(params=[None, FLUIDS], ids=["one way", "coupled"])
def run(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = vd.CahnHilliard(IMAGE, fluids=request.param, interface="diffuse", degree=0, h=1)

    def two_steps(**options):
        simulation = vd.Simulation(model, 0.0, 0.5, noise=0.5, rtol=1e-8, petsc_options=options)
        return simulation.run(steps=2)

    yield two_steps
    assert not list(tmp_path.iterdir())  # such as a file called "true"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("snes_monitor", "SNES Function norm"),
        ("snes_converged_reason", "CONVERGED_FNORM_ABS"),
        ("snes_view", "FieldSplit with Schur"),
        ("fieldsplit_c_ksp_monitor", "KSP Residual norm"),
        ("fieldsplit_c_ksp_view", "fgmres"),
    ],
)
def test_monitors_and_views_are_switched_on_and_off(run, option, words, capfd, caplog):
    for on in (True, "", None):
        run(**{option: on})
        assert words in capfd.readouterr().out
    run(**{option: False})
    assert capfd.readouterr().out == caplog.text == ""


def test_a_misspelt_option_is_named_once(run, caplog):
    run(snes_monitr=True, snes_max_it=30, fieldsplit_c_ksp_rtol=1e-3)
    assert [m.split(":")[0] for m in caplog.messages] == ["PETSc ignored the option snes_monitr"]


@pytest.mark.parametrize(
    "options",
    [
        {"fieldsplit_c_ksp_type": "gcr"},
        {"fieldsplit_c_pc_type": "none", "fieldsplit_c_ksp_gmres_restart": 200},
        {"fieldsplit_c_pc_type": "python", "fieldsplit_c_ksp_rtol": 1e-5},
        {"snes_linesearch_type": "bt", "snes_ksp_ew": False},
        {"ksp_type": "fgmres"},
    ],
)
def test_other_methods_find_the_same_solution(run, options):
    np.testing.assert_allclose(run(**options).values(), run().values(), atol=1e-6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"fieldsplit_c_pc_type": "jacobi"}, "fieldsplit_c_pc_type must stay .* no matrix"),
        ({"fieldsplit_mu_pc_type": "ilu"}, "fieldsplit_mu_pc_type must stay"),
        ({"snes_type": "ksponly"}, "ksponly cannot solve a step"),
        ({"snes_type": "qn"}, "qn cannot solve a step"),
        ({"snes_max_it": "many"}, "cannot use the options .*many"),
        ({"snes_type": "newtontr"}, "cannot use the options .*newtontr.* transpose"),
    ],
)
def test_options_that_cannot_work_are_named(run, options, words):
    with pytest.raises(vd.InputError, match=words):
        run(**options)


def test_options_under_the_prefix_are_used_and_left_as_they_were(run, capfd):
    database = PETSc.Options("voxel_dg_step_")
    database["snes_monitor"] = None
    try:
        run(snes_max_it=30)
        assert list(database.getAll()) == ["snes_monitor"]
    finally:
        del database["snes_monitor"]
    assert "SNES Function norm" in capfd.readouterr().out


def test_with_fluids_the_short_names_reach_the_krylov_method(capfd):
    options = {"ksp_type": "gcr", "-ksp_view": True, "pc_type": "python"}
    model = vd.CahnHilliard(IMAGE, fluids=FLUIDS, interface="diffuse")
    vd.Simulation(model, 0.0, noise=0.5, petsc_options=options).run(steps=1)
    assert "(voxel_dg_step_fieldsplit_c_) 1 MPI process\n  type: gcr" in capfd.readouterr().out
