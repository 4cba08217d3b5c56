"""The commands and their options. Parsing them loads none of the numerical libraries."""

import argparse
import re
from collections.abc import Callable
from importlib import import_module, metadata
from pathlib import Path
from typing import Any, NoReturn

from voxel_dg.base.checks import LABELS
from voxel_dg.base.errors import InputError
from voxel_dg.base.keys import SHAPE
from voxel_dg.case.reading import check, parse_assignments
from voxel_dg.case.schema import KEYS, Values

_IMAGE_KEYS = [key for key in KEYS.values() if key.table == "image" and key.leaf != "path"]
# For the options whose value the shell may split, the words that carry on a value.
_CONTINUED = {
    "--shape": re.compile(r"[\d,x\N{MULTIPLICATION SIGN}]+", re.IGNORECASE),
    "--voxel-size": re.compile(r"[nuµμmc]?m|microns?", re.IGNORECASE),
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        # As from Python 3.14 on, a word such as -1,0 or -2kPa is a value and no option.
        self._negative_number_matcher = re.compile(r"-\.?\d")
        self.add_argument("--debug", action="store_true", help="show a traceback with an error")
        note = "print a line for every step or level"
        self.add_argument("-v", "--verbose", action="store_true", help=note)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def parse(words: list[str]) -> argparse.Namespace | None:
    """The arguments, or None if the words only asked for the help or the version."""
    try:
        return build_parser().parse_args(_joined(words))
    except SystemExit:
        return None


def _joined(words: list[str]) -> list[str]:
    """The words, with the value of `--shape 8 8 8` or `--voxel-size 5 um` as one."""
    joined: list[str] = []
    for word in words:
        pattern = _CONTINUED.get(joined[-2]) if len(joined) > 1 else None
        full = len(re.findall(r"\d+", joined[-1])) > 2 if joined else False
        if pattern and pattern.fullmatch(word) and not full:
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return joined


def handler(arguments: argparse.Namespace) -> Callable[[argparse.Namespace], int | None]:
    """The function that carries out the command."""
    name = arguments.command.replace("-", "_")
    return getattr(import_module(f"voxel_dg.cli.{arguments.module}"), name)


def overrides(arguments: argparse.Namespace) -> Values:
    """The case values that the image options and `--set` give."""
    given = {key.name: getattr(arguments, key.leaf, None) for key in _IMAGE_KEYS}
    values = {
        name: check(name, " ".join(words) if isinstance(words, list) else words, Path())
        for name, words in given.items()
        if words is not None
    }
    return values | parse_assignments(getattr(arguments, "set", []))


def build_parser() -> argparse.ArgumentParser:
    """The parser of the whole command line."""
    parser = _Parser(
        prog="voxel-dg",
        description="Two immiscible fluids in the pore space of a micro-CT image.",
        epilog="Start with: voxel-dg demo. Every command also works under mpiexec -n N.",
    )
    version = f"voxel-dg {metadata.version('voxel-dg')}"
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, (module, summary, *option_groups) in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        command.set_defaults(module=module, all_ranks=module in _ON_ALL_RANKS)
        for add_options in option_groups:
            add_options(command)
    return parser


def _path(text: str) -> Path:
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(text).expanduser() if text.startswith("~/") else Path(text)


def _source(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", type=_path, metavar="IMAGE", help="an image or a case file")
    _image_options(parser)


def _image_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("image options")
    for key in _IMAGE_KEYS:
        options: dict[str, Any] = {"help": key.note}
        if key.kind is SHAPE:
            options |= {"metavar": "X Y Z", "help": f"{key.note} (example: 400x400x200)"}
        elif key.kind is LABELS:
            options |= {"action": "append", "metavar": "LABEL"}
        else:
            options["help"] += f" (example: {str(key.example).replace(' ', '')})"
        group.add_argument("--" + key.leaf.replace("_", "-"), **options)


def _set(parser: argparse.ArgumentParser, example: str = "time.steps=100") -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help=f"change a key of the case, as in {example}; may be repeated",
    )


def _json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object to stdout")


def _folder(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=_path, metavar="OUT", help="a run's folder")


def _output(parser: argparse.ArgumentParser, **options: Any) -> None:
    options = options or {"required": True, "help": "the folder to write"}
    parser.add_argument("-o", "--output", type=_path, metavar="OUT", **options)
    parser.add_argument("--overwrite", action="store_true", help="replace a run in that folder")


def _demo(parser: argparse.ArgumentParser) -> None:
    _output(parser, default="voxel-dg-demo", help="the folder to write (default: %(default)s)")


def _snapshot(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--field", default="c", help="c (default), mu, speed or pressure")
    parser.add_argument("--step", type=int, metavar="N", help="of a snapshot; default: the last")


def _permeability(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--axis", type=str.lower, choices=("x", "y", "z"), help="default: x")
    parser.add_argument("--sides", type=str.lower, choices=("wall", "slip"), help="default: wall")
    _set(parser, "microporous.1.porosity=0.33")


def _analysis(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--axis", type=str.lower, choices=("x", "y", "z"), help="default: x")
    _set(parser, "scal.receding_angle=20")
    keys = ", ".join(name for name, key in KEYS.items() if key.table == "scal")
    parser.epilog = f"Keys for --set: fluids.tension, fluids.names, flow.sides, {keys}."


def _injection(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--axis", type=str.lower, choices=("x", "y", "z"), help="default: x")
    _set(parser, "mercury.angle=130")
    keys = ", ".join(name for name, key in KEYS.items() if key.table == "mercury")
    parser.epilog = f"Keys for --set: {keys}, scal.unresolved_water, scal.total_porosity."


def _measurement(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", type=_path, metavar="IMAGE|OUT", help="a labelled scan, or a run's folder")
    for fluid, c in (("water", -1), ("oil", 1)):
        note = f"of the {fluid}; may be repeated. In a run, its value of c (default: {c})"
        add(f"--{fluid}", action="append", metavar="LABEL", help=note)
    add("--step", type=int, metavar="N", help="of a run's snapshot; default: the last")
    add("--tension", help="for the capillary pressure (default: the run's, or 30mN/m)")
    note = "bodies of fewer voxels are specks (default: 10, or 4 in one layer)"
    add("--smallest", type=int, metavar="N", help=note)
    note = "leave out the relative permeabilities and the resistivity index"
    add("--geometry-only", action="store_true", help=note)
    _permeability(parser)
    _image_options(parser)


def _pressure_steps(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", type=_path, metavar="CASE.toml", help="a case file with [fluids]")
    _output(parser, help="the folder to write (default: the case file's name, less its ending)")
    add("--pressures", nargs="+", metavar="P", help="those of drainage, as in 2,3,5kPa")
    add(
        "--levels", type=int, metavar="N", help="or: how many to choose from the pores (default: 8)"
    )
    add("--max-steps", type=int, metavar="N", help="for one level (default: 50 for each layer)")


def _sample(parser: argparse.ArgumentParser) -> None:
    note = "default: that of the run's flow, or x"
    parser.add_argument("--axis", type=str.lower, choices=("x", "y", "z"), help=note)
    note = "layers to leave out at each end (default: 0, or 6 between porous plates)"
    parser.add_argument("--trim", type=int, metavar="N", help=note)


def _export(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=_path, metavar="FILE", help="a field: .npy, .tif or .vti; or tables: .inc")
    add("--keywords", help="of tables: SWOF (default), SGOF, SWFN,SGFN or SGWFN")
    add("--units", type=str.lower, choices=("metric", "field"), help="of tables; default: metric")
    curves = ("computed", "let", "corey")
    add("--curves", type=str.lower, choices=curves, help="of tables; default: computed")


def _report(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("others", type=_path, nargs="*", metavar="OUT", help="more analyses, to lay over the first")
    note = "a laboratory's CSV or Excel file, to lay over ours; may be repeated"
    add("--measured", type=_path, action="append", default=[], metavar="FILE", help=note)
    add("-o", "--output", type=_path, metavar="FILE", help="default: OUT/report.html")


def _view(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", type=_path, metavar="OUT|IMAGE", help="a run's folder, or an image")
    add("--screenshot", type=_path, metavar="FILE.png", help="write a picture, with no window")
    add("--movie", type=_path, metavar="FILE", help="write a .gif or .mp4, with no window")
    add("--streamlines", action="store_true", help="draw streamlines of the flow")
    add("--clip", type=str.lower, choices=("x", "y", "z"), help="cut open across this axis")
    _image_options(parser)


# The module of each command's function, its summary, and its options. The commands of these modules
# run on all ranks, and the others on rank 0.
_ON_ALL_RANKS = (
    *("demo", "images", "solving", "permeability"),
    *("laboratory", "scal", "mercury", "measure"),
)
_COMMANDS: dict[str, tuple[Any, ...]] = {
    "demo": ("demo", "flood a grain pack, and analyse another", _demo, _set, _json),
    "info": ("images", "say what was read, and what a run would cost", _source, _set, _json),
    "init": ("images", "print a commented case file for an image", _source, _set),
    "permeability": ("permeability", "solve for single-phase flow", _source, _permeability, _json),
    "scal": (
        *("scal", "special core analysis: capillary pressure, relative permeability, residual oil"),
        *(_source, _output, _analysis, _json),
    ),
    "mercury": (
        *("mercury", "mercury injection: the intrusion curve, throat sizes, Thomeer's fit"),
        *(_source, _output, _injection, _json),
    ),
    "measure": (
        *("measure", "measure a scan of two fluids: contact angles, curvature, ganglia, kr"),
        *(_measurement, _output, _json),
    ),
    "run": ("solving", "run a case file, or flood an image along x", _source, _output, _set, _json),
    "resume": ("solving", "continue or extend a run", _folder, _set, _json),
    "capillary-pressure": (
        *("laboratory", "measure drainage and imbibition by pressure steps"),
        *(_pressure_steps, _set, _json),
    ),
    "relative-permeability": (
        *("laboratory", "measure each fluid's permeability in the snapshots of a run"),
        *(_folder, _sample, _json),
    ),
    "export": ("results", "write a field, or a simulator's tables", _folder, _export, _snapshot),
    "view": ("results", "show a run or an image in 3D", _view, _snapshot),
    "report": ("results", "write OUT/report.html", _folder, _report),
}
