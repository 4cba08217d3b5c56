"""The scal.json of format version 2, which knew cycles 1 to 3 and no legs."""

from typing import Any

_LEGS = ("primary drainage", "imbibition", "second drainage")


def record_of_cycles(old: dict, plan: dict, summary: dict) -> dict[str, Any]:
    """Today's content, from the old one with its run's plan and summary."""
    rows = [_old_row(row) for row in old["rows"]]
    reached = [row["step"] for row in old["rows"] if row["level"]["last"]]
    legs = []
    for cycle in sorted({row["cycle"] for row in rows}):
        first = next(row for row in rows if row["cycle"] == cycle)
        finished = cycle <= len(reached)
        leg = {"number": cycle, "cycle": cycle, "branch": first["branch"]}
        leg["start"] = first["step"] - 1 if cycle > 1 else None
        leg["name"] = _LEGS[cycle - 1]
        leg |= {"main": finished, "finished": finished, "to_end": finished and cycle == 2}
        legs.append(leg)
    facts = {
        "averaged_layers": [0, old["facts"]["layers"]],
        **{"inlet_zone": 0, "narrow_share": 0.0, "cosine": 0.0},
        **{"names": {"water": "water", "oil": "oil"}, "absolute": None, "trapped_bodies": None},
        "porosity": summary["porosity"],
        "total_porosity": summary["porosity"] / (1 - plan["unresolved_water"]),
        "unresolved_water": plan["unresolved_water"],
        "voxel_size": summary["voxel_size"],
        **old["facts"],
    }
    complete = bool(old["planned"])
    return {"facts": facts, "legs": legs, "rows": rows, "reached": reached, "complete": complete}


def _old_row(old: dict) -> dict[str, Any]:
    row = dict(old)
    level = row.pop("level")
    search = {name: level[name] for name in ("stride", "too_far")}
    added = {"leg": row["cycle"], "trapped_water": 0.0, "through": level["through"]}
    added["applied_pressure_pa"] = row["pressure_pa"]
    added["applied_pressure_scaled"] = row["pressure_scaled"]
    return row | added | {"search": search, "settled": bool(row["settled"])}
