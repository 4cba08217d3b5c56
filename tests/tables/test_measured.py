"""A laboratory's file gives the same curves however it is saved, or a message with the cause."""

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import shared

from voxel_dg import InputError
from voxel_dg.measured import read_measured

PSI = 6894.757


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def read(text, *names, encoding="utf-8"):
        path = tmp_path_factory.mktemp("lab") / "plug.csv"
        path.write_text(text, encoding=encoding)
        return read_measured(path, *names)

    return read


def points(series):
    return np.array([series.saturation, series.values]).T.ravel().tolist()


@pytest.mark.parametrize(
    "text",
    [
        "Sw,Pc (Pa)\n1,1500\n0.25,20000\n",
        "Plug 7\nPorosity;0,21\n\nSw [%];Pc [kPa]\n100;1,5\n\n25;20\nMean;62,5;10,75\n",
        "sep=;\nWater saturation;Capillary pressure\n%;Pa\n100,0;1.500\n25,0;20.000\n",
        "Water\tCapillary\nSaturation\tPressure\nfraction\tbar\n1\t0.015\n.25\t2E-1\n",
        'PC_PA,SO_FRAC,Remarks,\n"1,500",0.0,fine,\n"20,000",0.75,,\n,,,\n',
        "# exported\n# Sw   Pc (mbar)\n 1.00   15\n 0.25  200\n",
        "Brine saturation, Sw (% PV)|Pc, MPa\n100|0.0015\n50|#N/A\n25|0.02\n",
        "S_CO2,Pc\n0%,1.5 kPa\n75%,20 kPa\n",
        "Sw,So,Pc (Pa),Pc (kPa),Pressure (bar)\n100,0,1500,1.5,90\n25,75,20000,20,90\n",
    ],
)
def test_one_curve_however_it_is_saved(read, text):
    [curve] = read(text).series
    assert curve.quantity == "pressure"
    assert points(curve) == pytest.approx([1, 1500, 0.25, 20000])


@given(
    st.lists(
        st.tuples(st.integers(50, 1000), st.integers(-(10**6), 10**8)), min_size=2, max_size=6
    ),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", "."), (" ", ",")]),
    st.sampled_from([("Pa", 1), ("kPa", 1e3), ("bar", 1e5), ("psia", PSI)]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.booleans(),
)
def test_any_separator_unit_and_encoding(read, rows, marks, unit, encoding, percent):
    separator, mark = marks
    lines = ["Échantillon", f"Sw{'(%)' * percent}{separator}Pc({unit[0]})"]
    for water, pressure in rows:
        cells = f"{water / (10 if percent else 1000):.4f}", f"{pressure / 100:.2f}"
        lines.append(separator.join(cell.replace(".", mark) for cell in cells))
    [curve] = read("\n".join(lines), encoding=encoding).series
    assert points(curve) == pytest.approx(np.ravel(np.array(rows) * [1e-3, unit[1] / 100]))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Sw,Pc\n1,2\n0.5,3\n", "'Pc' has no unit"),
        ("Sw,Pc (ft)\n1,2\n0.5,3\n", r"'Pc \(ft\)' has the unknown unit 'ft'"),
        ("Saturation,Pc (Pa)\n1,2\n0.5,3\n", "'Saturation' does not say which fluid"),
        ("Sw,kr\n1,1\n0.5,0.1\n", "'kr' does not say which fluid"),
        ("Sw;Pc (psi)\n100;1,250\n50;2,500\n", "'1,250' in row 2, which may have decimals or"),
        ("Sw;Pc (psi)\n100;500\n50;2.500\n", "'2.500' in row 3, which may have decimals or"),
        ("Sw (%),krw\n1,1\n0.5,0.1\n", r"'Sw \(%\)' is said to be in percent"),
        ("Sw,krw\n1,1\n50,0.1\n0.3,0\n", "'Sw' reaches 50, and may hold fractions or percent"),
        ("Sw (frac),krw\n100,1\n50,0.1\n", "has 100 in row 2, outside 0 to 1"),
        ("Sw,krw\n1,1\nabout 0.5,0.1\n", "'about 0.5' in row 3, which is no number"),
        ("Sw,krw\n1,0,1,0\n0,5,0,1\n", "row 2 has more numbers than there are headings"),
        ("Sw,Pc (Pa),Pc (psi)\n1,2,2\n0.5,3,3\n", r"'Pc \(Pa\)' and the column 'Pc \(psi\)'"),
        ("Sw,Sg,krw\n1,0,1\n0.5,0.2,0.1\n", "'Sw' and the column 'Sg'"),
        ("Sw,Pc (Pa)\n1,2 kPa\n0.5,3\n", "mixes the units kpa and pa"),
        ("MICP, converted\nSw,Pc (Pa)\n1,2\n0.5,3\n", "mercury's pressures or converted"),
        ("depth,gamma\n1,2\n", "its headings are 'depth', 'gamma'"),
        ("Sw,krw\n", "holds no curve"),
        ("", "no headings"),
    ],
)
def test_what_is_ambiguous_is_named(read, text, said):
    with pytest.raises(InputError, match=said):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "direction,Sw,kro\nDrainage,1,0\n,0.2,0.9\nImbibition,0.3,0.7\n,0.6,0\n",
        "Sw,kro\nDrainage\n1,0\n0.2,0.9\nImbibition\n0.3,0.7\n0.6,0\n",
        "Drainage\nSw,kro\n1,0\n0.2,0.9\n\nWaterflood\nSw,kro\n0.3,0.7\n0.6,0\n",
        "Drainage,,Imbibition,\nSw,kro,Sw,kro\n1,0,0.3,0.7\n0.2,0.9,0.6,0\n",
        "Sw,kro drainage,kro imbibition\n1,0,\n0.2,0.9,\n0.3,,0.7\n0.6,,0\n",
    ],
)
def test_branches_are_told_apart(read, text):
    found = {series.branch: points(series) for series in read(text).of("kr_oil")}
    assert found == {"drainage": [1, 0, 0.2, 0.9], "imbibition": [0.3, 0.7, 0.6, 0]}


@pytest.mark.parametrize("title", ["", "Report\n\n", "sep=,\n", "Details,Values,\n"])
def test_plugs_are_told_apart_under_any_title(read, title):
    found = read(f"{title}Plug,Sw,RI\nA,0.5,4\nB,0.5,5\n").series
    assert [series.label for series in found] == ["A", "B"]


def test_the_users_own_fluids_decide(read):
    text = "water saturation,kr air,kr water\n0.25,0.5,0.01\n0.5,0.1,0.2\n"
    air, water = read(text, "air", "water").series
    assert (air.quantity, points(air)) == ("kr_water", [0.75, 0.5, 0.5, 0.1])
    assert water.quantity == "kr_oil"
    with pytest.raises(InputError, match="'Sw' does not say which fluid"):
        read("Sw,kr air\n0.25,0.5\n", "air", "water")


def test_a_workbook_with_percent_cells_and_a_sheet_of_notes(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Measured in", 2020])
    sheet = book.create_sheet("Imbibition")
    for row in ([], [None, "Sw (%)", "RI", "Soi", "Sor"], [None, 0.5, 4.125, 0.8, 0.4]):
        sheet.append(row)
    sheet["B3"].number_format = "0.0%"
    book.save(tmp_path / "plug.xlsx")
    index, trapping = read_measured(tmp_path / "plug.xlsx").series
    assert (index.branch, points(index)) == ("imbibition", [0.5, 4.125])
    assert (trapping.quantity, points(trapping)) == ("residual_oil", [0.8, 0.4])
    (tmp_path / "cut.xlsx").write_bytes((tmp_path / "plug.xlsx").read_bytes()[:900])
    with pytest.raises(InputError, match="damaged"):
        read_measured(tmp_path / "cut.xlsx")


def test_plugs_are_averaged_and_mercury_is_converted(read):
    text = "plug,Hg saturation,Pressure (psi)\nA,0,1\nA,0,2\nA,0.6,8\nB,0,2\nB,0.1,4\nB,0.8,8\n"
    pressures, water = read(text).drainage_curve(0.048, np.cos(np.radians(40)))
    assert pressures == pytest.approx(np.array([2, 4, 8]) * PSI / 10)
    assert water == pytest.approx([1, 0.8, 0.3])
    with pytest.raises(InputError, match="does not fall as the pressure rises"):
        read("Sw,Pc (Pa)\n1,1\n0.2,9\n0.4,0.5\n").drainage_curve(0.03, 1)


@pytest.mark.parametrize(
    ("name", "quantities"),
    [
        ("bentheimer_mercury_jackson", {"mercury_pressure"}),
        ("bentheimer_kr_jackson", {"kr_water", "kr_oil"}),
        ("bentheimer_trapping_jackson", {"residual_oil"}),
        ("bentheimer_waterflood_waterwet_imperial", {"kr_water", "kr_oil", "pressure"}),
        ("berea_kr_leoben", {"kr_water", "kr_oil"}),
        ("berea_trapping", {"residual_oil"}),
        ("estaillades_centrifuge_pc_leoben", {"pressure"}),
        ("estaillades_drainage_kr_leoben", {"kr_water", "kr_oil"}),
        ("estaillades_micropore_pc_SIMULATED", {"pressure_over_tension"}),
    ],
)
def test_every_row_of_real_files_is_read(name, quantities):
    path = shared(f"laboratory/{name}.csv")
    found = read_measured(path)
    assert {series.quantity for series in found.series} == quantities
    for quantity in quantities:
        rows = sum(len(series.values) for series in found.of(quantity))
        assert rows == len(path.read_text().splitlines()) - 1
