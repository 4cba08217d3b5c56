"""Case files and overrides, as far as they can be checked without an image."""

import re
import runpy
import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT

from voxel_dg.base.errors import InputError
from voxel_dg.case.reading import check, from_tables, parse_assignments, read_case
from voxel_dg.case.schema import KEYS, labelled_tables
from voxel_dg.case.syntax import toml_value
from voxel_dg.case.writing import case_text

IMAGE = '[image]\npath = "rock.npy"\n'
TYPED = '[image]\npath = "grès n°1.tif"\nvoxel_size = "5 µm"\n[flow]\naxis = "Y"\nvelocity = 2\n'


@pytest.fixture
def read(tmp_path):
    def read(content, *assignments, name="case.toml"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_case(path, parse_assignments(assignments))

    return read


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_editors_file_reads_the_same(read, tmp_path, encoding, newline):
    values = read(TYPED.replace("\n", newline).encode(encoding))
    assert values["image.path"] == str(tmp_path / "grès n°1.tif")
    assert values["image.voxel_size"] == "5 µm"
    assert values["flow.axis"] == "y"
    assert repr(values["flow.velocity"]) == "2.0"


def test_text_pasted_from_a_document(read):
    assert read(IMAGE + "[flow]\naxis\u00a0= “z”\ninject = −1")["flow.inject"] == -1
    assert read('[image]\npath = "Ann’s.tif"')["image.path"].endswith("Ann’s.tif")


@pytest.mark.parametrize("name", ["CASE.TOML", "case.toml.txt", "case"])
def test_a_case_is_known_under_other_names(read, name):
    assert read(IMAGE + "[model]\ndegree = 2", name=name)["model.degree"] == 2


def test_paths(read, tmp_path, monkeypatch):
    (tmp_path / "scans").mkdir()
    (tmp_path / "scans" / "a.tif").touch()
    monkeypatch.setenv("HOME", "/home/someone")
    monkeypatch.chdir(tmp_path / "scans")
    assert read('[image]\npath = "~/a b.tif"')["image.path"] == "/home/someone/a b.tif"
    assert read("[image]\npath = 'scans\\a.tif'")["image.path"] == str(tmp_path / "scans/a.tif")
    (tmp_path / "gr\u00e8s.tif").touch()
    assert Path(read('[image]\npath = "gre\u0300s.tif"')["image.path"]).exists()
    assert read(IMAGE, "initial.file=c.npy")["initial.file"] == str(tmp_path / "scans/c.npy")


@pytest.mark.parametrize(
    "typed", [r"temp\new.tif", r"temp\\new.tif", r".\temp\new.tif", r"users\x.tif", "temp\\"]
)
def test_backslashes_in_a_path_stand_for_themselves(read, tmp_path, typed):
    for name in ("temp/new.tif", "users/x.tif"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).touch()
    meant = tmp_path / typed.replace("\\", "/")
    tables = f'initial = {{ file = "{typed}" }}\n[image]\npath = "{typed}" # scan\nmask = "{typed}"'
    values = read(tables)
    assert {Path(values[name]) for name in ("image.path", "image.mask", "initial.file")} == {meant}


def test_a_missing_path_on_a_drive_is_named_as_typed(read):
    typed = r"C:\temp\new.tif"
    assert read(f'[image]\npath = "{typed}"')["image.path"] == typed
    assert read(IMAGE, f'initial.file="{typed}"')["initial.file"] == typed


def test_truth_values_reach_petsc_as_bools(read):
    values = read(IMAGE + "[solver.petsc]\nsnes_monitor = true", "solver.petsc.snes_view=false")
    assert repr(values["solver.petsc"]) == "{'snes_monitor': True, 'snes_view': False}"


def test_flow_is_on_with_its_table_or_for_a_bare_image(read):
    assert "flow.axis" not in read(IMAGE)
    assert read(IMAGE + "[flow]")["flow.axis"] == "x"
    assert read(IMAGE, "flow.buffer=3")["flow.axis"] == "x"
    assert read_case("rock.tif")["flow.buffer"] == 10


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[model]\ndegre = 1", "model.degre; did you mean model.degree?"),
        ("[model]\nDegree = 1", "did you mean model.degree?"),
        ("[time]\nStep = 1", "did you mean time.step?"),
        ("[model]\nsteps = 1", "did you mean time.steps?"),
        ("[model]\ncolour = 1", "[model] takes interface, degree, mobility"),
        ("[modle]\ndegree = 1", "did you mean [model]?"),
        ("[fluids]", "fluids.tension is missing"),
        ("[[flow]]", "flow is a table"),
        ("[model]\ndegree = 1.5", "model.degree must be a whole number"),
        ("[model]\ndegree = true", "model.degree must be"),
        ("[model]\nh = 0", "model.h must be a number above 0, not 0"),
        ("[model]\nkappa = nan", "model.kappa must be"),
        ("[model]\nmobility = -1", "model.mobility must be"),
        ("[wetting]\nangle = 181", "wetting.angle must be"),
        ("[wetting]\nangles = { quartz = 40 }", "wetting.angles must be"),
        ("[wetting]\nangle = 9\nangles = { 1 = 9 }", "wetting.angle and wetting.angles exclude"),
        ("[time]\npore_volumes = 1", "time.pore_volumes needs a [flow]"),
        ('voxel_size = "5 kg"', "image.voxel_size must be a length"),
        ("[flow]\naxis = x", "line 4.*double quotes"),
        ("[model]\nbounded = True", "lower case"),
        ("[model]\nh = 0,01", "decimal comma"),
        ("[model]\nh = .5", "a digit on each side"),
        ('dataset = "scan\\core"', "single quotes"),
        ('voxel_size = "5,345 um"', "decimal comma"),
        ('[wetting]\nangle = "45,5 deg"', "decimal comma"),
        ("[output]\ntimes = [0,5, 1,5]", "decimal comma"),
        ("[wetting]\nangle = 2.356", 'write "2.356 rad" for 135 degrees'),
        ("[wetting]\nangles = { 1 = 0.785 }", "looks like radians"),
        ("[initial]\nfile_injected = 1", "needs initial.file"),
        ('path = "again.tif"', "repeats an earlier key"),
    ],
)
def test_refusals_name_the_cause(read, text, message):
    with pytest.raises(InputError, match=re.escape(message).replace(r"\.\*", ".*")) as refusal:
        read(IMAGE + text)
    assert "\n" not in str(refusal.value)


def test_a_newer_format_is_refused_before_its_keys(read):
    with pytest.raises(InputError, match="format_version = 2.*upgrade"):
        read("format_version = 2\n[future]\n" + IMAGE)
    with pytest.raises(InputError, match="image.path is missing"):
        read("")


def test_an_override_displaces_its_alternatives(read):
    case = IMAGE + "[time]\nsteps = 5\nend = 2\n[initial]\nvalue = 0"
    values = read(case, "time.end=3", "initial.injected=2,1")
    assert values["time.end"] == 3 and values["initial.injected"] == [1, 2]
    assert "time.steps" not in values and "initial.value" not in values
    both = read(case, "time.end=3", "time.steps=1e3")
    assert (both["time.end"], both["time.steps"]) == (3, 1000)


def test_an_override_adds_to_a_table(read):
    case = IMAGE + "[wetting]\nangles = { 1 = 45 }\n[solver.petsc]\n-ksp_max_it = 9"
    values = read(case, "wetting.angles.2=120", "solver.petsc.ksp_type=gmres")
    assert values["wetting.angles"] == {1: 45, 2: 120}
    assert values["solver.petsc"] == {"ksp_max_it": 9, "ksp_type": "gmres"}


@pytest.mark.parametrize("key", KEYS.values(), ids=KEYS)
def test_each_key_survives_writing_and_the_command_line(key):
    sample = key.example if key.default is None else key.default
    name = key.name.replace(".N.", ".2.")
    values = {name: check(name, tomllib.loads(f"v = {toml_value(sample)}")["v"], Path())}
    assert parse_assignments([f"{name}={toml_value(sample)}"]) == values
    for commented in (False, True):
        written = tomllib.loads(case_text(values, commented=commented))
        assert from_tables(written, Path()).items() >= values.items()


toml_values = st.recursive(
    st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=5,
)


@pytest.mark.slow
@given(toml_values)
def test_written_values_read_back(value):
    assert tomllib.loads(f"v = {toml_value(value)}")["v"] == value


@given(toml_values)
def test_any_value_is_taken_or_refused_by_name(value):
    for name in (name.replace(".N.", ".2.") for name in KEYS):
        try:
            converted = check(name, value, Path())
        except InputError as error:
            assert str(error).startswith(name)
        else:
            written = tomllib.loads(case_text({name: converted}))
            assert from_tables(written, Path())[name] == converted


def test_the_manuals_example_takes_its_overrides(read):
    page = (ROOT / "docs" / "case-file.md").read_text()
    example = re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1]
    assert read(example, *re.findall(r"\| `--set ([^\s`]+)`", page))["time.steps"] == 20


@pytest.mark.parametrize(
    "value",
    ["[" * 5000 + "]" * 5000, "{a=" * 5000, "{" + "a." * 200_000 + "a=1}", '"""\n"""' + "[" * 99],
)
def test_deep_nesting_is_refused(read, value):
    with pytest.raises(InputError, match="over 16 deep|not valid TOML") as refusal:
        read(f"{IMAGE}crop = {value}")
    assert len(str(refusal.value)) < 500
    with pytest.raises(InputError, match="over 16 deep|not valid TOML"):
        read(IMAGE, f"image.crop={value}")


def test_tables_with_a_label_and_lists_of_tables(read, tmp_path):
    text = IMAGE + '[microporous.1]\nporosity = 0.3\ncapillary_pressure = "lab\\new.csv"\n'
    text += '[microporous.3]\ncapillary_pressure = { entry = "150 kPa" }\n[scal]\ncycles = 3'
    legs = 'scal.legs=[{ water = 0.2 }, { pressure = "8 kPa" }]'
    values = read(text, "microporous.3.capillary_pressure.exponent=2", legs)
    assert labelled_tables(values, "microporous") == {
        1: {"porosity": 0.3, "capillary_pressure": str(tmp_path / "lab\\new.csv")},
        3: {"capillary_pressure": {"entry": "150 kPa", "exponent": 2}},
    }
    assert values["scal.legs"][1] == {"pressure": "8 kPa"} and "scal.cycles" not in values
    assert read(case_text(values, tmp_path)) == values
    for wrong in "[microporous]\nporosity = 0.3", "[microporous.clay]\nporosity = 0.3":
        with pytest.raises(InputError, match=r"under a label.*microporous\.1"):
            read(IMAGE + wrong)


def test_the_manual_has_a_table_for_each_table_of_keys():
    hook = runpy.run_path(str(ROOT / "scripts" / "site" / "keys.py"))
    page = hook["on_page_markdown"](hook["PAGE"].read_text("utf-8"))
    assert sorted(re.findall(r"^\| `([\w.]+)` \| ", page, re.MULTILINE)) == sorted(KEYS)


@pytest.mark.validation
def test_the_tables_in_the_repository_are_current():
    hook = runpy.run_path(str(ROOT / "scripts" / "site" / "keys.py"))
    page = hook["PAGE"].read_text("utf-8")
    assert hook["on_page_markdown"](page) == page, "run python scripts/site/keys.py"
