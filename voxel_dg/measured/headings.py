"""What the heading of a laboratory's column means."""

import re
from dataclasses import dataclass, replace
from typing import Literal

from scipy import constants

type Fluid = Literal["water", "oil", "either", "own"]

#: In Pa.
PRESSURE_UNITS = {
    **{"pa": 1.0, "pascal": 1.0, "hpa": 1e2, "kpa": 1e3, "mpa": 1e6, "mbar": 1e2},
    **dict.fromkeys(("bar", "bars", "bara", "barg"), constants.bar),
    **dict.fromkeys(("psi", "psia", "psig", "psid"), constants.psi),
    **{"atm": constants.atm, "mmhg": constants.mmHg, "cmh2o": 10 * constants.g},
}
PERCENT = ("%", "percent", "pct", "%pv", "percentpv", "pu", "su", "vol%")
FRACTION = ("frac", "fraction", "fracpv", "fractionpv", "pv", "vv", "dec", "decimal", "1", "ratio")
_NO_UNIT = ("", "dimensionless", "unitless", "none")
_UNITS = {*PRESSURE_UNITS, *PERCENT, *FRACTION, *_NO_UNIT, "perm", "1m"}

_WETTING = ("water", "brine", "aqueous", "wetting", "wet", "wp", "w")
_NONWETTING = ("oil", "gas", "air", "co2", "n2", "h2", "nonwetting", "nwp", "nw", "o", "g", "n")
_MERCURY = ("mercury", "hg", "micp")
_FILLERS = {"of", "to", "the", "for", "in", "phase", "measured", "lab", "laboratory", "average"}
_FILLERS |= {"avg", "mean", "corrected", "experimental", "exp", "cumulative", "primary", "first"}
_FILLERS |= {"second", "secondary", "forced", "spontaneous", "1st", "2nd", "curve", "data"}
_ASIDES = {"min", "max", "error", "err", "uncertainty", "std", "sd", "drop", "entry", "threshold"}
_ASIDES |= {"scaled", "fit", "fitted", "model", "lower", "upper", "low", "high", "incremental"}
_LABELS = {"plug", "core", "sample", "experiment", "source", "kind", "run", "test", "taps"}
_LABELS |= {"series", "specimen", "author", "reference", "rock", "well"}
_DRAINAGE = re.compile(r"drain(age)?|intrusion|oilflood")
_IMBIBITION = re.compile(r"imb(ibition)?|extrusion|withdrawal|waterflood(ing)?")
_SATURATION = "(?:saturation|satn|sat|s)"
_UNIT_APART = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]$|,([^,]*)$|/ ([^/]*)$")


@dataclass(frozen=True)
class Meaning:
    """Of a heading.

    Attributes:
        quantity: "saturation", "initial", "residual", "kr", "resistivity_index", "pressure",
            "pressure_over_tension", or "some_pressure" if it does not say "capillary".
        fluid: "water" is the wetting one. "own" is that of the row's curve, and "either" comes
            of a symbol that fits both.
        unit: In lower case and without punctuation. Empty if there is none.
        mercury: Whether it speaks of mercury.
    """

    quantity: str
    fluid: Fluid | None = None
    unit: str = ""
    branch: str | None = None
    mercury: bool = False


def words(text: str) -> list[str]:
    """In lower case."""
    return re.findall(r"[^\W_]+|%", text.lower())


def unit_in(text: str) -> str | None:
    """The unit that is all of this text, or None."""
    unit = "".join(word for word in words(text) if word != "of")
    if unit not in _UNITS:
        return None
    return "" if unit in _NO_UNIT else unit


def branch_in(text: str) -> str | None:
    """ "drainage", "imbibition" or "second_drainage", if the text names just one."""
    found = words(text)
    drains = any(map(_DRAINAGE.fullmatch, found))
    if drains == any(map(_IMBIBITION.fullmatch, found)):
        return None
    if not drains:
        return "imbibition"
    return "second_drainage" if {"second", "secondary", "2nd"} & set(found) else "drainage"


def names_mercury(text: str) -> bool:
    return bool(set(_MERCURY) & set(words(text)))


def is_label(heading: str) -> bool:
    """Whether a column tells plugs or experiments apart."""
    found = set(words(heading))
    return bool(found & _LABELS) and found <= _LABELS | {"id", "no", "number", "name", "pressure"}


class Vocabulary:
    """Reads headings. The user's names of the two fluids come before the usual meanings."""

    def __init__(self, wetting: str, nonwetting: str) -> None:
        fluids: dict[str, Fluid] = dict.fromkeys(_WETTING, "water")
        fluids |= dict.fromkeys((*_NONWETTING, *_MERCURY), "oil")
        fluids["own"] = "own"
        fluids["".join(words(wetting))] = "water"
        fluids["".join(words(nonwetting))] = "oil"
        fluids.pop("", None)
        if fluids["water"] == "oil":
            fluids["w"] = "either"
        for symbol, name in (("o", "oil"), ("g", "gas")):
            fluids[symbol] = fluids[name]
        self._fluids = fluids
        self._patterns = _patterns("|".join(sorted(fluids, key=len, reverse=True)))

    def fluid_in(self, cell: str) -> Fluid | None:
        """The fluid of a cell such as "oil" or "krg_drainage"."""
        meaning = self.meaning(cell) or self.meaning(f"kr {cell}")
        return meaning.fluid if meaning and meaning.quantity == "kr" else None

    def meaning(self, heading: str) -> Meaning | None:
        """None for a column that is of no use here."""
        if _ASIDES & set(words(heading)):
            return None
        meaning = self._with_unit(heading)
        if meaning is None and (apart := _UNIT_APART.search(heading)):
            meaning = self._with_unit(heading[: apart.start()])
            if meaning and not self._plain(words(apart[0])):  # as in "Water saturation (Sw)"
                meaning = replace(meaning, unit=meaning.unit or "".join(words(apart[0])))
        if meaning is None:
            return None
        mercury = names_mercury(heading) or "shg" in words(heading)
        return replace(meaning, branch=branch_in(heading), mercury=mercury)

    def _with_unit(self, heading: str) -> Meaning | None:
        found = [
            word
            for word in words(heading)
            if not (word in _FILLERS or _DRAINAGE.fullmatch(word) or _IMBIBITION.fullmatch(word))
        ]
        if found[:1] == ["%"]:
            found = [*found[1:], "%"]
        for count in range(len(found), 0, -1):
            unit = unit_in(" ".join(found[count:]))
            if unit is not None and (meaning := self._name(found[:count])):
                return replace(meaning, unit=unit)
        return None

    def _name(self, found: list[str]) -> Meaning | None:
        """Of words alone, or of words and then their symbol."""
        if meaning := self._plain(found):
            return meaning
        spelled = self._plain(found[:-1])
        symbol = self._plain(found[-1:])
        if spelled and symbol and symbol.quantity in spelled.quantity:
            return replace(symbol, fluid=spelled.fluid or symbol.fluid)
        return None

    def _plain(self, found: list[str]) -> Meaning | None:
        for quantity, pattern in self._patterns:
            if match := pattern.fullmatch("".join(found)):
                named = next(filter(None, match.groups()), "")
                return Meaning(quantity, self._fluids.get(named))
        return None


def _patterns(fluids: str) -> list[tuple[str, re.Pattern[str]]]:
    """Of headings without their spaces. The first group that matches is the fluid."""
    fluid = f"({fluids})"
    other = f"(?:{fluids})"
    capillary = "(?:pc|pcap|capillarypressure|cappressure)"
    patterns = {
        "saturation": f"{fluid}?(?:saturation|satn|sat){fluid}?|s{fluid}?",
        "initial": f"initial{fluid}?{_SATURATION}?{fluid}?|s{fluid}?(?:initial|init)|s{fluid}i",
        "residual": f"residual{fluid}?{_SATURATION}?{fluid}?|s{fluid}?(?:residual|res|trapped)"
        f"|s{fluid}(?:rw|r|t)|trapped{fluid}{_SATURATION}",
        "kr": f"{fluid}?(?:kr|krel|relativepermeability|relperm|relpermeability){fluid}?[owg]?",
        "resistivity_index": "ri|ir|(?:formation)?resistivityindex|rtro|rtr0",
        "pressure_over_tension": f"{capillary}(?:over)?(?:tension|sigma|ift)",
        "pressure": f"{other}{{0,2}}{capillary}{other}{{0,2}}",
        "some_pressure": "(?:mercury|hg)?(?:injection|applied)?(?:pressure|p)(?:mercury|hg)?",
    }
    return [(quantity, re.compile(pattern)) for quantity, pattern in patterns.items()]
