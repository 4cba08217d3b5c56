"""Writing the tables of a core analysis for a reservoir simulator."""

import logging
import os
import re
from collections.abc import Collection
from pathlib import Path

from voxel_dg.base.errors import InputError
from voxel_dg.results.base import BaseResult
from voxel_dg.results.scal import ScalResult
from voxel_dg.storage.ownership import publishing
from voxel_dg.tables.decks import cautions, include_text
from voxel_dg.tables.keywords import FAMILIES, UNITS
from voxel_dg.tables.sources import COMPUTED, CURVES, obstacle

log = logging.getLogger("voxel_dg")

SUFFIX = ".inc"


def write_tables(
    result: BaseResult,
    path: str | os.PathLike[str],
    keywords: str = "SWOF",
    units: str = "metric",
    curves: str = COMPUTED,
) -> Path:
    """Write an include file for OPM Flow or ECLIPSE, and return its path.

    It holds a table of primary drainage, and one of imbibition if the analysis has one. Its header
    gives the keywords that the deck needs for them, and those of hysteresis.

    Args:
        result: Of a finished `scal`.
        path: Ends in .inc. A file that voxel-dg did not write is never replaced.
        keywords: "SWOF" for oil and water, "SWFN,SGFN" or "SGWFN" for gas and water, or "SGOF"
            for a deck whose oil stands for the water.
        units: "metric" for bar, or "field" for psi.
        curves: "computed" for the relative permeabilities of the levels, or "let" or "corey" for
            their fits.

    Example:
        >>> slit = np.pad(np.ones((6, 16), bool), ((1, 1), (0, 0)))
        >>> result = vd.scal(slit, "slit", pressures=[0.2, 0.6], cycles=1)
        >>> vd.write_tables(result, "co2.inc", keywords="SGWFN", units="field").name
        'co2.inc'
    """
    path = Path(path).expanduser()
    if path.suffix.lower() != SUFFIX:
        raise InputError(f"cannot write tables as {path.name}: end the name in {SUFFIX}")
    listed = sorted(re.findall(r"\w+", str(keywords).upper()), reverse=True)
    keywords = _chosen("keywords", ",".join(listed), FAMILIES)
    units = _chosen("units", str(units).lower(), UNITS)
    curves = _chosen("curves", str(curves).lower(), CURVES)
    if not isinstance(result, ScalResult):
        raise InputError("only a core analysis gives tables; run `voxel-dg scal` on the image")
    if cause := obstacle(result.record):
        raise InputError(f"{result.folder} gives no tables: {cause}")
    text = include_text(result.record, keywords, units, curves)
    with publishing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")
    for caution in cautions(result.record, curves):
        log.warning(caution)
    return path


def _chosen(name: str, value: str, choices: Collection[str]) -> str:
    if value not in choices:
        raise InputError(f"{name} must be {' or '.join(choices)}, not {value!r}")
    return value
