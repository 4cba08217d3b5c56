"""Runs include files in OPM Flow, whose libraries need a process of their own.

    python opm_flow.py JOBS.json

Each job is `[include file, variant]`. The variant is a model of EHYSTR, or "SATNUM 1" or
"SATNUM 2" for one table without hysteresis. All that the deck needs for the tables is taken from
the file's header. Its three rows of cells do not communicate:

1. One cell full of water, through which water is driven by a fixed difference of pressure.
2. One cell at the first saturation of the table, which is flooded with 10^5 pore volumes.
3. A core of eight cells full of water, which is drained and then flooded. It is not drained
   under Carlson's models if the header advises against them.

It prints one list of results as JSON.
"""

import json
import os
import re
import resource
import sys
import tempfile
from pathlib import Path

from opm.io.ecl import ESmry
from opm.simulators import BlackOilSimulator, GasWaterSimulator

SECONDS = 4  # of processor time, after which Flow is taken to be stuck
CONNECTION = 100  # the factor of each well
DECK = """RUNSPEC
DIMENS
 8 3 1 /
{runspec}
WELLDIMS
 8 1 1 8 /
NOGRAV
UNIFOUT
START
 1 JAN 2020 /
GRID
DX
 24*10 /
DY
 24*10 /
DZ
 24*10 /
TOPS
 24*1000 /
PORO
 24*0.2 /
PERMX
 24*1000 /
PERMY
 24*1000 /
PERMZ
 24*1000 /
MULTY
 24*0 /
ACTNUM
 1 7*0 1 7*0 8*1 /
PROPS
{props}
INCLUDE
 '{include}' /
{pvt}
DENSITY
 {density} {density} {density} /
ROCK
 {pressure} 1e-6 /
REGIONS
{regions}
SOLUTION
PRESSURE
 24*{pressure} /
{saturation}
SUMMARY
B{symbol}SAT
 1 2 1 /
 4 3 1 /
/
BWPC
 4 3 1 /
/
BGPC
 4 3 1 /
/
W{wet}IR
/
SCHEDULE
WELSPECS
 FULL G 1 1 1* {wetting} /
 OUT1 G 1 1 1* {wetting} /
 FLOOD G 1 2 1* {wetting} /
 OUT2 G 1 2 1* {wetting} /
 DRAIN G 1 3 1* {other} /
 CORE G 1 3 1* {wetting} /
 OUT3 G 8 3 1* {wetting} /
/
COMPDAT
 '*' 2* 1 1 OPEN 1* {connection} 0.1 /
/
WCONPROD
 'OUT*' OPEN BHP 5* {low} /
/
WCONINJE
 FULL {wetting} OPEN BHP 2* {high} /
 FLOOD {wetting} OPEN BHP 2* {high} /
 DRAIN {other} {drain} BHP 2* {high} /
 CORE {wetting} SHUT BHP 2* {high} /
/
TSTEP
 0.1 1 10 100 /
WELOPEN
 DRAIN SHUT /
 CORE OPEN /
/
TSTEP
 0.1 1 10 100 4*1000 /
END
"""
DRAINED = 3  # the report step at which the core turns
PVT = {
    "WATER": "PVTW\n {pressure} 1 1e-7 1 0 /",
    "OIL": "PVDO\n 1 1.00001 1\n 10000 0.99999 1 /",
    "GAS": "PVDG\n 1 {gas}.0001 1\n 10000 {gas} 1 /",
}


def header(heading):
    """The lines that the header asks for in each section."""
    sections = {"PROPS": [], "REGIONS": []}
    for line in re.findall(r"^--   (.*)", heading, re.M):
        if line.startswith("in "):
            lines = sections.setdefault(line[3:], [])
        else:
            lines.append(line.strip())
    return sections


def first_row(text):
    """The lowest saturation of the wetting fluid, and the other's relative permeability there."""
    keyword, _, *rows = text.partition("\n\n")[2].partition("/")[0].splitlines()
    first, last = (list(map(float, row.split())) for row in (rows[0], rows[-1]))
    return (first[0], first[2]) if keyword.startswith("SW") else (1 - last[0], last[1])


def third_phase(wetting, lowest, kr, tables):
    """Flow's Python module runs oil only beside both others. The third stays absent."""
    if wetting == "WATER":
        return "GAS", "SGOF\n" + f"0 0 {kr} 0\n{1 - lowest - 1e-9} 1 0 0 /\n" * tables
    return "WATER", "SWOF\n" + "0 0 1 0\n1 1 0 0 /\n" * tables


def deck(include, variant):
    """Its text, its two fluids, and the rate of a well at a relative permeability of one."""
    text = include.read_text(encoding="utf-8")
    heading = text.partition("\n\n")[0]
    needs = header(heading)
    wetting, other, units, _, dimensions, *_ = needs["RUNSPEC"]
    if isinstance(variant, str):
        needs["RUNSPEC"] = [line for line in needs["RUNSPEC"] if not re.search("SATO|HYST", line)]
        needs |= {"PROPS": [], "REGIONS": ["EQUALS", f"{variant} /", "/"]}
    else:
        needs["PROPS"] = [re.sub(r"^0.1 \d", f"0.1 {variant}", line) for line in needs["PROPS"]]
    lowest, kr = first_row(text)
    fluids = {wetting, other}
    if "OIL" in fluids:
        third, table = third_phase(wetting, lowest, kr, int(dimensions.split()[0]))
        fluids.add(third)
        needs["RUNSPEC"].append(third)
        needs["PROPS"].append(table)
    saturations = {"WATER": "24*0", "GAS": "24*0"}
    saturations |= {wetting: f"8*1 8*{lowest} 8*1", other: f"8*0 8*{1 - lowest} 8*0"}
    field = units == "FIELD"
    bar = 14.5038 if field else 1
    volume = 0.178 if field else 1
    pvt = "\n".join(PVT[fluid] for fluid in fluids)
    text = DECK.format(
        **{name.lower(): "\n".join(lines) for name, lines in needs.items()},
        include=include.resolve(),
        pvt=pvt.format(pressure=200 * bar, gas=178 if field else 1),
        density=50 if field else 800,
        saturation="SWAT\n {WATER} /\nSGAS\n {GAS} /".format(**saturations),
        symbol=other[0],
        wetting=wetting,
        wet=wetting[0],
        other=other,
        drain="SHUT" if variant in (0, 1) and "Prefer Killough" in heading else "OPEN",
        connection=CONNECTION * volume,
        low=150 * bar,
        pressure=200 * bar,
        high=250 * bar,
    )
    return text, wetting, other, CONNECTION * volume * 50 * bar


def run(include, variant, folder):
    """`injectivity` is over that of a relative permeability of one."""
    text, wetting, other, rate = deck(Path(include), variant)
    path = Path(folder) / "CASE.DATA"
    path.write_text(text)
    log = path.with_name("output.txt")
    if not (child := os.fork()):  # Flow can start only once in a process
        try:
            resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))
            with log.open("w") as file:
                os.dup2(file.fileno(), 1)
                os.dup2(file.fileno(), 2)
            simulator = GasWaterSimulator if "OIL" not in (wetting, other) else BlackOilSimulator
            os._exit(simulator(str(path), args=["--threads-per-process=1"]).run())
        finally:
            os._exit(1)
    if os.waitpid(child, 0)[1]:
        return {"failed": log.read_text()[-1000:]}
    summary = ESmry(str(path.with_suffix(".SMSPEC")))
    pressure = summary["BGPC:4,3,1" if other == "GAS" else "BWPC:4,3,1", True]
    core = summary[f"B{other[0]}SAT:4,3,1", True]
    return {
        "failed": None,
        "injectivity": float(summary[f"W{wetting[0]}IR:FULL"][-1] / rate),
        "residual": float(summary[f"B{other[0]}SAT:1,2,1"][-1]),
        "core": [float(core[DRAINED]), float(core[-1])],
        "drained_pressure": float(pressure[DRAINED]),
        "steps": len(summary["TIME"]),
        "warnings": re.findall(r"^(?:Warning|Error).*", log.read_text(), re.M),
    }


if __name__ == "__main__":
    results = []
    for job in json.loads(Path(sys.argv[1]).read_text()):
        with tempfile.TemporaryDirectory() as folder:
            results.append(run(*job, folder))
    print(json.dumps(results))
