"""voxel-dg replaces only what it wrote, and continues only the same run."""

import re
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
from hypothesis import given
from hypothesis import strategies as st

import voxel_dg as vd
from voxel_dg.base.errors import InputError
from voxel_dg.storage.folder import RunFolder
from voxel_dg.storage.ownership import is_ours, publishing
from voxel_dg.storage.run import Run

MINE = b"step,time\n0,1\n"
LABELS = np.pad(np.zeros((4, 4, 12), np.uint8), ((1, 1), (1, 1), (0, 0)), constant_values=1)
QUICK = {"pressures": ["4 kPa", "6 kPa"], "cycles": 1, "properties": [], "unresolved_water": 0}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def tube(labels=LABELS, pore=0, voxel_size="5 um", mask=None):
    return vd.Image(labels, pore, voxel_size, mask=mask)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@given(st.binary(min_size=1), st.sampled_from([".npy", ".html", ".inc", ".mp4"]), st.data())
def test_a_published_file_is_ours_until_a_byte_changes(tmp_path_factory, content, ending, data):
    path = tmp_path_factory.mktemp("seal") / f"file{ending}"
    with publishing(path) as partial:
        partial.write_bytes(content)
    sealed = bytearray(path.read_bytes())
    assert sealed.startswith(content) and is_ours(path)
    sealed[data.draw(st.integers(0, len(sealed) - 1))] ^= 1
    path.write_bytes(sealed)
    assert not is_ours(path)


WRITERS = {
    "c.npy": lambda result, name: result.export(name),
    "c.tif": lambda result, name: result.export(name),
    "c.vti": lambda result, name: result.export(name),
    "plot.svg": lambda result, name: result.plot(name),
    "view.png": lambda result, name: vd.view(result, screenshot=name),
    "view.gif": lambda result, name: vd.view(result, movie=name),
    "page.html": lambda result, name: vd.write_report(result, name),
}


@pytest.mark.parametrize("name", WRITERS)
def test_an_output_replaces_one_of_another_run_but_no_file_of_the_user(name):
    model = vd.CahnHilliard(np.ones((3, 4), bool), degree=0)
    first, second = (vd.Simulation(model, initial).run(steps=0) for initial in (0.5, -0.5))
    Path(name).write_bytes(MINE)
    with pytest.raises(InputError, match=f"{name} is in the way"):
        WRITERS[name](first, name)
    assert contents(".") == {Path(name): MINE}
    with publishing(Path("earlier" + name)) as partial:
        partial.write_bytes(MINE)
    WRITERS[name](second, "earlier" + name)
    assert is_ours(Path("earlier" + name)) and MINE not in Path("earlier" + name).read_bytes()
    if name.startswith("view"):
        PIL.Image.open("earlier" + name).load()


def test_export_spares_the_scan_and_report_the_users_page(cli):
    np.save("scan.npy", LABELS)
    cli("run scan.npy -o out --set time.steps=0 --set flow.buffer=0 --set model.degree=0")
    Path("out/report.html").write_text("<html>my notes</html>")
    before = contents(".")
    assert "scan.npy is in the way" in cli("export out scan.npy", 2).err
    assert "report.html is in the way" in cli("report out", 2).err
    assert contents(".") == before


def test_export_spares_an_input_that_equals_a_snapshot_or_is_an_export(cli):
    start = np.linspace(-1, 1, 12).reshape(1, 3, 4)
    np.save("start.npy", start)
    model = vd.CahnHilliard(np.ones((3, 4), bool), degree=0)
    result = vd.Simulation(model, start, output="first").run(steps=1)
    assert np.array_equal(result.field("c", 0), start)
    assert "in the way" in cli("export first start.npy", 2).err
    result.export("c.npy")
    np.save("box.npy", np.ones((3, 4), bool))
    Path("case.toml").write_text('image.path = "box.npy"\ninitial.file = "c.npy"\nmodel.degree = 0')
    cli("run case.toml -o second --set time.steps=1")
    assert "this run's initial.file" in cli("export second c.npy", 2).err


@pytest.mark.parametrize("earlier", ["flood", "scal"])
def test_overwriting_keeps_every_file_that_no_run_wrote(earlier, closed):
    closed("out").run(steps=1) if earlier == "flood" else vd.scal(tube(), "out", **QUICK)
    names = ["swof.inc", "report.html", "capillary_pressure.csv", "relative_permeability.json"]
    names += ["history.csv", "checkpoint.h5", "case.toml", "domain.0123abcd.parts/notes.txt"]
    mine = {Path("out", name): MINE for name in names}
    if earlier == "flood":
        del mine[Path("out/checkpoint.h5")]
    for path in mine:
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(MINE)
    assert vd.scal(tube(), "out", overwrite=True, **QUICK).status == "finished"
    assert mine.items() <= contents("out").items()


@pytest.mark.parametrize("name", ["history.csv", "summary.json", "snapshots/step_00000007.h5"])
@pytest.mark.parametrize("overwrite", [False, True])
def test_a_flood_does_not_begin_over_a_file_of_the_user(name, overwrite, closed):
    Path("out/snapshots").mkdir(parents=True)
    Path("out", name).write_bytes(MINE)
    with pytest.raises(InputError, match=f"{name} is in the way"):
        closed("out", overwrite=overwrite).run(steps=1)
    assert contents("out") == {Path("out", name): MINE}


def test_a_table_that_the_user_has_edited_is_kept_beside_the_new_one(tmp_path):
    folder = RunFolder(tmp_path)
    for text in ("1\n", "2\n"):
        folder.write(tmp_path / "table.csv", text)
    assert not Path("table.original.csv").exists()
    Path("table.csv").write_bytes(MINE)
    folder.write(tmp_path / "table.csv", "3\n")
    assert Path("table.original.csv").read_bytes() == MINE
    assert Path("table.csv").read_text() == "3\n"


def stopped_analysis():
    vd.scal(tube(), "out", **QUICK)
    summary = Path("out/summary.json")
    summary.write_text(summary.read_text().replace('"finished"', '"interrupted"'))


def test_an_analysis_is_continued_only_with_the_same_inputs():
    stopped_analysis()
    before = contents("out")
    relabelled = LABELS.copy()
    relabelled[0, 0] = 2
    others = {
        "mask": (tube(mask=relabelled != 2), {}),  # which takes only solid, so no pore changes
        "set of image labels": (tube(relabelled), {}),
        "choice of pores": (tube(pore=1), {}),
        "image shape ([12, 6, 6], not [11, 6, 6])": (tube(LABELS[:, :, 1:]), {}),
        "voxel size (5e-06, not 6e-06)": (tube(voxel_size="6 um"), {}),
        "tension (0.03, not 0.02)": (tube(), {"tension": "20 mN/m"}),
    }
    for name, (image, options) in others.items():
        with pytest.raises(InputError, match=re.escape(f"a different {name};")):
            vd.scal(image, "out", **QUICK, **options)
    assert contents("out") == before
    assert vd.scal(tube(), "out", **QUICK).status == "finished"
    assert Path("out/settings.json").read_bytes() == before[Path("out/settings.json")]


def test_a_flood_resumes_only_with_the_same_angle_in_every_voxel(flood, rock):
    angles = np.full(rock.labels.shape, 60.0)
    flood("out", contact_angle=angles).run(steps=0)
    vd.Simulation.resume("out", model=flood(contact_angle=angles).model)
    with pytest.raises(InputError, match="a different contact angle"):
        vd.Simulation.resume("out", model=flood(contact_angle=angles + 10).model)


def test_no_analysis_can_start_between_the_check_and_the_clearing(monkeypatch):
    from voxel_dg.equilibrium.plug import Plug

    set_up, held = Plug.__init__, []

    def watched(*arguments, **options):
        held.append(RunFolder("out").in_use())
        set_up(*arguments, **options)

    monkeypatch.setattr(Plug, "__init__", watched)
    vd.scal(tube(), "out", **QUICK)
    assert held == [True]


def test_a_refused_run_leaves_no_folder():
    with pytest.raises(InputError, match="no solid"):
        vd.scal(np.ones((4, 4, 8), bool), "out")
    assert not Path("out").exists()


def test_resume_says_which_kind_of_run_it_cannot_continue(cli):
    with Run("out", None, "measure") as run:
        run.begin({})
    assert "`voxel-dg measure`" in cli("resume out", 2).err
