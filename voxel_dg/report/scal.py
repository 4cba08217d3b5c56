"""What the report of a special core analysis shows."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from voxel_dg.base.quantities import format_si
from voxel_dg.report import pictures
from voxel_dg.report.cautions import Caution, deleted_snapshots
from voxel_dg.report.tables import KeyNumber
from voxel_dg.results.scal import ScalResult
from voxel_dg.results.scal_record import Names, Record, Row, format_pressure
from voxel_dg.tables import fits, sources
from voxel_dg.tables.findings import findings
from voxel_dg.views import scal_charts, scal_fits
from voxel_dg.views.scal import telling_steps

PICTURED = (0.25, 0.5, 0.75, 1.0)  # shares of each leg's change of saturation
WIDTH = 5.4  # of a chart, in inches
_NONE = "–"
_UNSHOWN = ("pressures", "mercury", "rescaled", "names", "media")  # of the settings
_SECTIONS = {
    "curves": (
        *(scal_charts.capillary_pressure, scal_charts.drainage_pressure),
        *(scal_charts.relative_permeability, scal_charts.logarithmic_permeability),
        *(scal_charts.diffusivity, scal_charts.tortuosity),
        *(scal_charts.resistivity, scal_charts.leverett),
    ),
    "trapping": (
        *(scal_charts.initial_residual, scal_charts.trapped),
        *(scal_charts.profile, scal_charts.ganglia),
    ),
}


def content(result: ScalResult) -> tuple[list[int], dict[str, Any]]:
    """The steps to picture, and the values that scal.html takes.

    The findings are drawn from the rows again, so a folder of any release shows all of them.
    """
    record = result.record
    names = record.facts.names
    summary = result.summary | findings(record)
    steps = telling_steps(result, PICTURED)
    flooded = [step for step in steps if record.rows[step].leg == 2]
    headings, rows = _levels(record)
    return steps, {
        "names": names,
        "first_shown": steps.index(flooded[-1]) if flooded else (len(steps) - 1) // 2,
        "key_numbers": list(_key_numbers(summary, names)),
        "alerts": [sentence(text) for text in record.facts.doubts],
        "cautions": list(cautions(result, summary["warnings"][len(record.facts.doubts) :])),
        "charts": _charts(record) | {"fits": list(_fit_charts(record, summary["fits"]))},
        "trust": _trust(summary, record),
        "indices": _indices(summary, names),
        "fits": list(_fits(summary["fits"], names)),
        "case": case(result),
        "headings": headings,
        "rows": rows,
    }


def _charts(record: Record) -> dict[str, list[pictures.Chart]]:
    possible = scal_charts.available(record)
    return {
        name: [pictures.chart(partial(d, record=record), WIDTH) for d in draws if d in possible]
        for name, draws in _SECTIONS.items()
    }


def _fit_charts(record: Record, found: dict[str, fits.BranchFits]) -> Iterator[pictures.Chart]:
    for branch, own in found.items():
        if any(own.get("corey", {}).values()):
            draw = partial(scal_fits.fitted_curves, record=record, branch=branch, found=own)
            for logarithmic in (False, True):
                yield pictures.chart(partial(draw, logarithmic=logarithmic), WIDTH)
    if not sources.obstacle(record):
        for branch, table in zip(
            ("drainage", "imbibition"), sources.tables_of(record), strict=False
        ):
            flow = partial(scal_fits.fractional_flow, record=record, branch=branch, table=table)
            yield pictures.chart(flow, WIDTH)


def number(value: float | None, form: str = ".3g") -> str:
    return _NONE if value is None else format(value, f"z{form}")


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:].removesuffix('.')}."


def _key_numbers(found: dict[str, Any], names: Names) -> Iterator[KeyNumber]:
    yield porosity(found)
    if found["permeability_md"]:
        value = f"{found['permeability_md']:,.4g} mD"
        yield KeyNumber("Permeability", value, "of the averaged layers")
    elif permeability := found["permeability_voxel2"]:
        yield KeyNumber("Permeability", f"{permeability:.4g} voxel²", "of the averaged layers")
    if factor := found["formation_factor"]:
        yield KeyNumber("Formation factor", f"{factor:.3g}", "of the averaged layers")
    if (scaled := found["breakthrough_pressure_scaled"]) is not None:
        pressure = format_pressure(found["breakthrough_pressure_pa"], scaled)
        yield KeyNumber("Breakthrough", pressure, f"{names.oil} reaches the outlet")
    if found["residual_oil"] is not None:
        yield KeyNumber(f"Residual {names.oil}", *_residual(found))


def porosity(found: dict[str, Any]) -> KeyNumber:
    note = f"{found['cells']:,} cells"
    if (total := found["total_porosity"]) > found["porosity"]:
        note = f"{total:.3f} with what lies below the voxel"
    return KeyNumber("Porosity", f"{found['porosity']:.3f}", note)


def _residual(found: dict[str, Any]) -> tuple[str, str]:
    residual = f"{found['residual_oil']:z.3f}"
    origin = f"from {found['initial_oil']:.3f}"
    if found["residual_oil_bracket"] is None:
        return residual, origin
    low, high = found["residual_oil_bracket"]
    if not found["residual_oil_reliable"]:
        ends = dict.fromkeys((f"{low:z.2f}", f"{high:z.2f}"))
        return " to ".join(ends) + "?", "the image is too small to give a residual"
    return residual, f"{origin}; at most {high:z.3f} in a large sample"


def cautions(result: ScalResult, warnings: list[str]) -> Iterator[Caution]:
    if result.status != "finished":
        reason = result.summary.get("reason") or "it is still running"
        yield Caution("Unfinished", f"Cause: {reason}. voxel-dg resume carries it on.")
    yield from deleted_snapshots(result)
    for text in warnings:
        yield Caution("", sentence(text))


def _trust(found: dict[str, Any], record: Record) -> dict[str, str]:
    start, stop = found["averaged_layers"]
    bracket = found["residual_oil_bracket"]
    return {
        "Behind throats under 3 voxels": f"{found['narrow_throat_share']:.1%}",
        "Pore volume in the walls' skin": f"{found['unresolved_water']:.1%}",
        "Spread between sub-volumes": number(found["subvolume_spread"], ".3f"),
        "Spread of the residual": number(found["residual_oil_spread"], ".3f"),
        "Bracket of the residual": "{:z.3f} to {:z.3f}".format(*bracket) if bracket else _NONE,
        "Averaged layers": f"{start} to {stop} of {record.facts.layers}",
    }


def _indices(found: dict[str, Any], names: Names) -> dict[str, str]:
    values = {
        "Land's constant": found["land_c"],
        "Spread of Land's constant": found["land_c_spread"],
        f"Amott index of {names.water}": found["amott_water"],
        f"Amott index of {names.oil}": found["amott_oil"],
        "Amott–Harvey index": found["amott_harvey"],
        "USBM index": found["usbm"],
        "Archie's n in drainage": found["fits"].get("drainage", {}).get("archie_n"),
    }
    return {name: number(value, ".2f") for name, value in values.items()}


def _fits(found: dict[str, fits.BranchFits], names: Names) -> Iterator[list[str]]:
    for branch, own in found.items():
        for model, (title, _, start, _) in fits.MODELS.items():
            for fluid, fit in own.get(model, {}).items():
                if fit:
                    yield [
                        f"{branch.replace('_', ' ').capitalize()}, {getattr(names, fluid)}",
                        title,
                        *(number(value, ".3f") for value in (own["swi"], own["sor"])),
                        number(fit["end_point"]),
                        ", ".join(f"{name} = {fit[name]:.3g}" for name in start),
                        number(fit["rms"], ".3f"),
                        (own["flags"][model][fluid] or "").partition(":")[0],
                    ]


def case(result: ScalResult) -> dict[str, str]:
    """The settings that were given or that matter, in the user's words."""
    names = result.record.facts.names
    settings = {
        name.replace("_", " "): value
        for name, value in result.settings.items()
        if value not in (None, {}) and name not in _UNSHOWN
    }
    settings["tension"] = format_si(settings["tension"], "tension")
    return {_in_words(name, names): _text(value, names) for name, value in settings.items()}


def _in_words(key: str, names: Names) -> str:
    own = {"water": names.water, "oil": names.oil}
    return " ".join(own.get(word, word) for word in key.replace("_", " ").split())


def _text(value: Any, names: Names) -> str:
    if isinstance(value, Mapping):
        given = ((key, entry) for key, entry in value.items() if entry is not None)
        return ", ".join(f"{_in_words(str(k), names)}: {_text(v, names)}" for k, v in given)
    if isinstance(value, list):
        return "; ".join(_text(entry, names) for entry in value) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _levels(record: Record) -> tuple[list[str], list[list[str]]]:
    """The headings and the rows of the table of all levels."""
    names = record.facts.names
    columns = {
        name: _in_words(name, names) + ", of the whole image" * name.startswith("trapped")
        for name in ("trapped_oil", "trapped_water", "kr_water", "kr_oil", "resistivity_index")
        + ("diffusivity_water", "diffusivity_oil")
        if any(getattr(row, name) for row in record.rows)
    }

    def cells(row: Row) -> list[str]:
        step = f"{row.step}, {record.leg_of(row).name}" + ", in a jump" * row.within_jump
        values = (number(getattr(row, name)) for name in columns)
        return [step, record.pressure(row), f"{row.water:.3f}", *values]

    headings = ["step", "pressure", f"{names.water} saturation", *columns.values()]
    return headings, list(map(cells, record.rows))
