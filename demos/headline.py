"""Write the table that opens docs/validation.md, from what the demos have recorded.

    python demos/laplace.py
    python demos/headline.py

A demo leaves its headline in its output folder. Each one found replaces the table's row of the
same case, or is added at the end. All other rows stay as they are.
"""

import argparse
import json
import re
import shlex
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

PAGE = Path(__file__).resolve().parents[1] / "docs" / "validation.md"
FILE = "headline.json"
TABLE = re.compile(r"<!-- headlines -->\n\n\|.*\n\| ---.*\n((?:\|.*\n)*)")


def record(options: argparse.Namespace, case: str, reference: str, error: str) -> None:
    """Leave a demo's row in its output folder, with the command that gave it."""
    from common import ROOT  # writing the table needs no MPI

    if getattr(options, "interface", None) == "thin":
        case += ", thin interface"
    if ROOT:
        row = {"case": case, "reference": reference, "error": error, "command": command(sys.argv)}
        (options.output / FILE).write_text(json.dumps(row, indent=1))


def worst(rows: Iterable[Mapping], column: str = "error") -> float:
    """The value of greatest size in a column, with its sign. Blanks are left out."""
    values = (row[column] for row in rows if row.get(column) is not None)
    return max(values, key=abs, default=float("nan"))


def command(words: list[str]) -> str:
    """The script and its arguments, without the output folder and the folders of files."""
    output = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    output.add_argument("-o", "--output")
    return shlex.join(Path(word).name for word in output.parse_known_args(words)[1])


def updated(page: str, rows: Iterable[Mapping[str, str]]) -> str:
    """The page with these rows in its table."""
    table = TABLE.search(page)
    if not table:
        sys.exit("error: the page has no table after <!-- headlines -->")
    lines = {line.split("|")[1].strip(): line for line in table[1].splitlines()}
    for row in rows:
        cells = row["case"], row["reference"], row["error"], f"`{row['command']}`"
        lines[row["case"]] = "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"
    body = "".join(f"{line}\n" for line in lines.values())
    return page[: table.start(1)] + body + page[table.end(1) :]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("folders", nargs="*", type=Path, default=[Path("out-demos")], help="of one demo, or of all")
    add("--page", type=Path, default=PAGE, help="the page to change")
    options = parser.parse_args()
    files = [file for folder in options.folders for file in folder.rglob(FILE)]
    if not files:
        sys.exit("error: no demo has left a headline there; run one, or name its folder")
    files.sort(key=lambda file: file.stat().st_mtime)  # the latest of a case wins
    rows = [json.loads(file.read_text()) for file in files]
    options.page.write_text(updated(options.page.read_text("utf-8"), rows), "utf-8")
    print(f"Wrote {len(rows)} rows into {options.page}")


if __name__ == "__main__":
    main()
