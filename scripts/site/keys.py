"""An MkDocs hook that writes the tables of docs/case-file.md from the keys' declarations.

Run as a script, it writes them into that file too, for those who read it in the repository.
"""

import re
from pathlib import Path

from voxel_dg.base.checks import Key
from voxel_dg.case.schema import KEYS
from voxel_dg.case.syntax import toml_value

PAGE = Path(__file__).resolve().parents[2] / "docs" / "case-file.md"
_TABLE = re.compile(r"(<!-- keys of \[(.*?)\] -->\n).*?(<!-- end -->)", re.DOTALL)


def row(key: Key) -> str:
    default = key.usual or "none" if key.default is None else f"`{toml_value(key.default)}`"
    note = key.note if key.note.startswith("c ") else key.note[0].upper() + key.note[1:]
    meaning = f"{note}. {key.more}".strip().replace("|", "\\|")
    return f"| `{key.name}` | {default} | {meaning} |\n"


def table(name: str) -> str:
    rows = (row(key) for key in KEYS.values() if key.table == name)
    return "\n| key | default | meaning |\n| --- | --- | --- |\n" + "".join(rows) + "\n"


def on_page_markdown(markdown: str, **_: object) -> str:
    return _TABLE.sub(lambda found: found[1] + table(found[2]) + found[3], markdown)


if __name__ == "__main__":
    PAGE.write_text(on_page_markdown(PAGE.read_text("utf-8")), "utf-8")
