"""Writes RELEASE.tar.xz, the folders that a release stores, and RELEASE.json, their numbers.

    PYTHONPATH=CHECKOUT python record.py RELEASE /data

RELEASE is a commit of `RECORDERS`, and CHECKOUT a checkout of it. The last argument is an empty
folder to work in. The stored case files name their images by it.
"""

import json
import logging
import os
import shutil
import signal
import subprocess
import sys
import tarfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import voxel_dg as vd
from voxel_dg.cli import main

HERE, STORED = Path(__file__).resolve().parent, Path("stored")
FLUIDS = 'fluids = { tension = "30 mN/m", viscosity = { injected = "1 cP", resident = "2 cP" } }\n'
SLIT = 'image = { path = "slit.npy", voxel_size = "1 um" }\n'
ROCK = 'image = { path = "rock.npy", pore = [0, 2] }\n'
PACK = 'image = { path = "pack.npy", voxel_size = "5 um" }\n'
TIGHT = "solver = { rtol = 1e-9 }\n"
THIN = 'model = { interface = "thin" }\nwetting = { angle = 120 }\n'
THIN += "flow = { buffer = 2, capillary_number = 1e-4 }\n"
CASES = {
    # The angle is one that today needs its unit.
    "closed": ROCK + TIGHT + "initial = { injected = 2 }\nwetting = { angle = 2.356 }\n",
    "one_way": ROCK + TIGHT + "flow = { buffer = 1 }\nwetting = { angles = { 1 = 60 } }\n",
    "fluids": SLIT + FLUIDS + TIGHT + 'flow = { buffer = 2, velocity = "50 mm/s" }\n'
    'wetting = { angle = 120 }\ntime = { step = "2 us" }\n',
    "curve": SLIT + FLUIDS + "wetting = { angle = 135 }\n",
    "two_ranks": ROCK + TIGHT + "flow = { buffer = 1 }\nmodel = { degree = 0 }\n",
    "refined": 'image = { path = "rock.npy", pore = [0, 2], refine = 2 }\n'
    f"{TIGHT}initial = {{ injected = 2 }}\nmodel = {{ degree = 0 }}\n",
    "thin": SLIT + FLUIDS + THIN + "time = { pore_volumes = 0.5 }\n",
    "scal": PACK,
    "scal_imbibing": PACK + "scal = { unresolved_water = 0.1 }\n",
}
CASES |= {"thin_stopped": CASES["thin"], "scal_draining": CASES["scal"]}


def write_images():
    rock = np.ones((4, 4, 5), np.uint8)
    rock[1:3, 1:3], rock[1:3, 1:3, :2], rock[3, 1, 1:4] = 0, 2, 0
    np.save("rock.npy", rock)
    np.save("slit.npy", np.pad(np.zeros((8, 10), np.uint8), [(1, 1), (0, 0)], constant_values=1))
    pack = vd.grain_pack((32, 16, 16), radius=4, porosity=0.35, seed=2)
    np.save("pack.npy", (~pack.pore).astype(np.uint8))
    for name, text in CASES.items():
        Path(f"{name}.toml").write_text(text)


def command(line, code=0):
    assert main(line.split()) == code


@contextmanager
def stopped_at(words):
    """Sends SIGINT when a message first holds these words."""
    waiting = [words]

    def watch(record):
        if waiting and words in record.getMessage():
            waiting.clear()
            signal.raise_signal(signal.SIGINT)
        return True

    logging.getLogger("voxel_dg").addFilter(watch)
    yield
    logging.getLogger("voxel_dg").removeFilter(watch)


def numbers(name):
    result = vd.load_result(name)
    found = {"c": result.values("c").tolist()}
    if name.startswith("scal"):
        table = Path(name, "scal.csv").read_text()
        return {"c_sum": sum(found["c"]), "table": table, "summary": result.summary}
    row = {column: values[-1].item() for column, values in result.history.items()}
    curve = Path(name, "capillary_pressure.json")
    rows = json.loads(curve.read_text())["rows"] if curve.exists() else None
    return {"row": row, **found, "curve": rows}


def keep(name, *changes):
    """Store a copy of a folder, and return its numbers before and after it is resumed."""
    shutil.copytree(name, STORED / name, ignore=shutil.ignore_patterns(".lock"))
    stored = numbers(name)
    command(" ".join(["resume", name, *(f"--set={change}" for change in changes)]))
    return {"stored": stored, "resumed": numbers(name)}


def record_07d6e68():
    from voxel_dg.laboratory import pressure

    for name in ("closed", "one_way", "fluids"):
        command(f"run {name}.toml -o {name} --set time.steps=3")
        yield name, keep(name, "time.steps=6")
    say = pressure._say_level
    pressure._say_level = lambda curve: len(curve.rows) == 2 and signal.raise_signal(signal.SIGINT)
    command("capillary-pressure curve.toml --pressures 2kPa,7kPa", 1)
    pressure._say_level = say
    yield "curve", keep("curve")


def record_3f1af7c():
    from voxel_dg.simulation.progress import Progress

    command("scal scal.toml -o scal")
    yield "scal", keep("scal")
    for name, words in (("scal_draining", "step 3:"), ("scal_imbibing", ": imbibition at")):
        with stopped_at(words):
            command(f"scal {name}.toml -o {name}", 1)
        yield name, keep(name)

    command("run thin.toml -o thin")
    yield "thin", keep("thin", "time.pore_volumes=0.7")
    update = Progress.update
    Progress.update = lambda _, row: (
        row["pore_volumes"] > 0.2 and signal.raise_signal(signal.SIGINT)
    )
    command("run thin_stopped.toml -o thin_stopped", 1)
    Progress.update = update
    yield "thin_stopped", keep("thin_stopped")

    command("run refined.toml -o refined --set time.steps=3")
    command("report refined")
    for ending in ("npy", "tif", "vti"):
        command(f"export refined refined/c.{ending}")
    yield "refined", keep("refined", "time.steps=6")


def record_on_two_ranks():
    """Before this process starts MPI, which cannot then launch another program."""
    launcher = [Path(sys.executable).with_name("mpiexec"), "-n", "2", sys.executable, "-m"]
    line = "voxel_dg run two_ranks.toml -o two_ranks --set time.steps=3"
    subprocess.run([*launcher, *line.split()], check=True)
    yield "two_ranks", keep("two_ranks", "time.steps=6")


RECORDERS = {"07d6e68": [record_07d6e68], "3f1af7c": [record_on_two_ranks, record_3f1af7c]}


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


def record(release):
    write_images()
    reached = {name: found for recorder in RECORDERS[release] for name, found in recorder()}
    for file in ("rock.npy", "slit.npy", "pack.npy", *(f"{name}.toml" for name in reached)):
        shutil.copy(file, STORED)
    with tarfile.open(HERE / f"{release}.tar.xz", "w:xz") as archive:
        for path in sorted(STORED.iterdir()):
            archive.add(path, path.name, filter=anonymous)
    (HERE / f"{release}.json").write_text(json.dumps(reached) + "\n")


if __name__ == "__main__":
    os.chdir(sys.argv[2])
    record(sys.argv[1])
