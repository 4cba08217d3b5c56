"""An MkDocs hook for the pages that are not in docs/: the gallery, the API and the root files.

A demo's pictures are those in docs/images whose names start with the demo's own.
"""

import ast
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[2]
ROOT_FILES = ("CHANGELOG.md", "CITATION.cff", "CONTRIBUTING.md")
NOT_DEMOS = ("common", "headline")
TITLES = {"flory_huggins": "Flory–Huggins", "laplace": "Laplace's law", "pfhub": "PFHub 1b"}
# Each page of the API: the name that users import, and the module that it stands for.
API = {
    "voxel_dg": ("voxel_dg", "voxel_dg"),
    "analysis": ("voxel_dg.analysis", "voxel_dg.analysis"),
    "meshing": ("meshing", "meshing"),
}
# Classes that public functions return, but that users do not construct.
RETURNED = (
    "voxel_dg.results.scal.ScalResult",
    "voxel_dg.results.mercury.MercuryResult",
    "voxel_dg.results.curve.Curve",
    "voxel_dg.analysis.morphology.Morphology",
    "voxel_dg.analysis.measurement.Measurement",
)
GALLERY = """---
hide: [navigation, toc]
---
# Gallery

Each demo is a script to run, read and change. It has a quick default, runs under `mpiexec`, and
writes to `out-demos/`. [Validation](../validation.md) has the results.

<div class="grid cards" markdown>

{cards}
</div>
"""
DEMO = """# {title}

{text}

{pictures}

Run it with `python demos/{name}.py`; `--help` lists its options. [Back to the gallery](index.md).

## The script

````python
{source}
````
"""


def pictures(name: str) -> list[str]:
    files = sorted(path.name for path in (ROOT / "docs" / "images").glob("*.png"))
    return [f"../images/{file}" for file in files if file.replace("-", "_").startswith(name)]


def gallery() -> Iterator[tuple[str, str]]:
    demos = [path for path in (ROOT / "demos").glob("*.py") if path.stem not in NOT_DEMOS]
    cards = []
    for path in sorted(demos, key=lambda path: (not pictures(path.stem), path.stem)):
        name, source = path.stem, path.read_text("utf-8")
        module = ast.parse(source)
        text = ast.get_docstring(module)
        title = TITLES.get(name, name.replace("_", " ").capitalize())
        shown = [f"![{title}]({picture})" for picture in pictures(name)]
        code = "\n".join(source.splitlines()[module.body[0].end_lineno :]).strip()
        page = DEMO.format(
            title=title, text=text, pictures="\n\n".join(shown), name=name, source=code
        )
        yield f"gallery/{name}.md", page
        cover = f"[{shown[0]}]({name}.md) " if shown else ""
        cards.append(f"- {cover}**[{title}]({name}.md)**\n\n    {text.splitlines()[0]}\n")
    yield "gallery/index.md", GALLERY.format(cards="\n".join(cards))


def api() -> Iterator[tuple[str, str]]:
    for page, (title, module) in API.items():
        public = sorted(import_module(module).__all__, key=str.lower)
        paths = [f"{module}.{name}" for name in public if not name.isupper()]  # tags have no text
        paths += RETURNED if module == "voxel_dg" else ()
        entries = "\n\n".join(f"::: {path}" for path in paths)
        names = "The examples assume `import voxel_dg as vd, meshing, numpy as np`."
        yield f"api/{page}.md", f"# {title}\n\n{names}\n\n{entries}\n"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    copies = [(n, (ROOT / n).read_text("utf-8").replace("](docs/", "](")) for n in ROOT_FILES]
    for name, text in (*gallery(), *api(), *copies):
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """Links to the root files are written to work in the repository."""
    for name in ROOT_FILES:
        markdown = markdown.replace(f"](../{name}", f"]({name}")
    return markdown
