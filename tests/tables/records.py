"""Records of core analyses with chosen states, and what reads and runs their tables."""

import json
from pathlib import Path

import numpy as np
from support import python

from voxel_dg.results.scal_record import Facts, Leg, Record, Row


def record_of(*branches, **facts):
    """From the states (water, kr of water, kr of oil, Pa) of drainage, imbibition and so on."""
    known = {"run": "a", "axis": "x", "layers": 100, "averaged_layers": [30, 90], "inlet_zone": 9}
    known |= {"narrow_share": 0, "cosine": 1, "porosity": 0.2, "total_porosity": 0.2}
    known |= {"unresolved_water": 0, "voxel_size": 5e-6}
    record = Record(Facts(**known | facts), complete=True)
    for number, states in enumerate(branches, 1):
        branch = "drainage" if number % 2 else "imbibition"
        start = len(record.rows) - 1 if record.rows else None
        flags = {"main": True, "to_end": number == 2, "finished": True}
        record.legs.append(Leg(number, number, branch, start, branch, **flags))
        for state in states:
            record.rows.append(_row(len(record.rows), number, branch, *state))
    return record


def _row(step, leg, branch, water, kr_water, kr_oil, pressure):
    return Row(
        *(step, leg, leg, branch),
        **dict.fromkeys(("pressure_pa", "applied_pressure_pa"), pressure),
        **dict.fromkeys(("pressure_scaled", "applied_pressure_scaled"), pressure / 6000),
        **dict.fromkeys(("water_saturation", "water_saturation_averaged"), water),
        **dict.fromkeys(("trapped_oil", "trapped_water"), 0.0),
        **dict.fromkeys(("parts", "profile"), [water] * 8),
        **{"settled": True, "solved": True, "search": {}, "through": bool(kr_oil)},
        kr_water=kr_water,
        kr_oil=kr_oil,
    )


def smooth(count=20, **facts):
    """Corey's curves, with Swi = 0.2 and Sor = 0.3."""
    s = np.linspace(0, 1, count)
    drainage = zip(0.2 + 0.8 * s, s**4, 0.9 * (1 - s) ** 2, 2000 / (0.1 + s), strict=True)
    flood = zip(0.2 + 0.5 * s, 0.2 * s**3, 0.9 * (1 - s) ** 1.5, 20000 * (1 - s) ** 6, strict=True)
    return record_of(list(drainage)[::-1], list(flood)[1:], **facts)


def read_tables(text, keyword="SWOF"):
    """The tables of a keyword, as arrays."""
    data = text.partition(f"\n{keyword}\n")[2].partition("\n\n")[0] + "\n"
    return [np.loadtxt(t.splitlines(), comments="--") for t in data.split("/\n")[: data.count("/")]]


def in_flow(jobs, folder):
    """What OPM Flow makes of each (text of an include file, variant); see opm_flow.py."""
    listed = []
    for number, (text, variant) in enumerate(jobs):
        path = folder / f"{number}.inc"
        path.write_text(text, encoding="utf-8")
        listed.append([str(path), variant])
    (folder / "jobs.json").write_text(json.dumps(listed))
    done = python(Path(__file__).with_name("opm_flow.py"), folder / "jobs.json")
    results = json.loads(done.stdout)
    for job, result in zip(listed, results, strict=True):
        assert not result["failed"], (job, result["failed"])
        assert not result["warnings"], job
    return results
