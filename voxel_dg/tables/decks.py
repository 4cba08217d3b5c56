"""The text of an include file for a reservoir simulator."""

import textwrap
from collections.abc import Iterator

from voxel_dg.results.scal_record import Record
from voxel_dg.tables import doubts, fits, trapping
from voxel_dg.tables.keywords import FAMILIES, UNITS, keyword_lines
from voxel_dg.tables.rules import Table, suits_carlson
from voxel_dg.tables.sources import COMPUTED, obstacle, tables_of

_WIDTH = 78


def default_text(record: Record) -> str | None:
    """The file swof.inc, or None if the analysis gives no tables."""
    return None if obstacle(record) else include_text(record, "SWOF", "metric", COMPUTED)


def include_text(record: Record, keywords: str, units: str, curves: str) -> str:
    """For the PROPS section. Its header says what the rest of the deck needs."""
    tables = tables_of(record, curves)
    lines = [f"-- Saturation functions from voxel-dg scal, in {units} units."]
    warnings = [f"WARNING: {text}." for text in cautions(record, curves)]
    for paragraph in [*_contents(record, keywords, curves, tables), *warnings]:
        lines += ["--", *_comment(paragraph)]
    lines += ["--", *(f"-- {line}" for line in _in_short(tables))]
    lines += [f"--   {line}" for line in _deck_needs(tables, keywords, units)]
    for keyword in keywords.split(","):
        lines += ["", *keyword_lines(keyword, tables, UNITS[units])]
    return "\n".join(lines) + "\n"


def cautions(record: Record, curves: str) -> list[str]:
    """What makes the tables doubtful, one sentence each."""
    names = record.facts.names
    found = list(record.facts.doubts)
    bracket = trapping.bracket(record)
    if bracket and not bracket.is_reliable:
        found.append(bracket.doubt(names))
    if record.facts.voxel_size is None:
        found.append("the image has no voxel size, so the capillary pressure is left at zero")
    if curves != COMPUTED:
        used = {k: v for k, v in fits.of_record(record).items() if k != "second_drainage"}
        found += doubts.of_fits(used, names, curves)
    return found


def _comment(paragraph: str) -> list[str]:
    """A user's words stay within the comment, whatever line breaks they hold."""
    words = " ".join(paragraph.split())
    return textwrap.wrap(words, _WIDTH, initial_indent="-- ", subsequent_indent="-- ")


def _contents(record: Record, keywords: str, curves: str, tables: list[Table]) -> Iterator[str]:
    names = record.facts.names
    family = FAMILIES[keywords]
    source = "computed points" if curves == COMPUTED else f"{fits.MODELS[curves].title} fits"
    second = ", and table 2 imbibition" if len(tables) > 1 else ""
    yield (
        f"The deck's {family.wetting} is {names.water}, and its {family.nonwetting} is "
        f"{names.oil}. The relative permeabilities are the {source}, over the absolute "
        f"permeability. Table 1 is primary drainage{second}."
    )
    if bracket := trapping.bracket(record):
        yield (
            f"Table 2 lets {names.oil} flow down to the residual saturation of {bracket.low:z.3f}. "
            f"Its bracket runs from there to {bracket.high:z.3f}, where the {names.oil} stopped "
            "spanning the sample. For a flood without hysteresis, set SATNUM to 2."
        )
    if len(tables) > 1 and not suits_carlson(*tables):
        yield (
            "Prefer Killough's hysteresis (EHYSTR models 2 to 4). After a partial drainage, "
            f"Carlson's would let the {names.oil} flow where none is left, and stall the simulator."
        )


def _in_short(tables: list[Table]) -> Iterator[str]:
    yield "Include this file in PROPS."
    hysteresis = ", and for hysteresis SATOPTS HYSTER" * (len(tables) > 1)
    yield f"The deck needs TABDIMS for {max(map(len, tables))} rows{hysteresis}:"


def _deck_needs(tables: list[Table], keywords: str, units: str) -> Iterator[str]:
    family = FAMILIES[keywords]
    hysteresis = len(tables) > 1
    yield "in RUNSPEC"
    yield from (f"  {word}" for word in (*family, units.upper(), "TABDIMS"))
    yield f"    {len(tables)} 1 {max(map(len, tables))} /"
    if hysteresis:
        yield from ("  SATOPTS", "    HYSTER /")
        yield from ("in PROPS", "  EHYSTR", "    0.1 2 /")
        yield from ("in REGIONS", "  EQUALS", "    SATNUM 1 /", "    IMBNUM 2 /", "  /")
