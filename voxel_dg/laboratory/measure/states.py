"""What is to be measured: the fluids in a labelled image, or in a stored state of a run."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from meshing import Image, read_image
from voxel_dg.analysis.fields import (
    Fluid,
    fluid_masks,
    in_terms_of_fluids,
    labelled,
    labels_of,
    pore_labels,
)
from voxel_dg.analysis.phases import OIL, OUTSIDE, Phases
from voxel_dg.base.errors import InputError
from voxel_dg.results.base import BaseResult
from voxel_dg.results.result import Result, load_result, spread_fraction
from voxel_dg.storage.folder import RunFolder

type Source = Image | BaseResult | ArrayLike | str | os.PathLike[str]


class State(ABC):
    """Two fluids in an image, on one rank.

    Attributes:
        image: The sample.
        phases: The fluid that fills most of each voxel.
        oil: Its share of each voxel [z, y, x].
        facts: What was measured, for the summary.
        usual: The tension, axis and sides that its run had.
    """

    image: Image
    phases: Phases
    oil: NDArray
    facts: dict[str, Any]
    usual: dict[str, Any]

    def doubts(self) -> list[str]:
        """The image's warnings. With both fluids named, it cannot be inverted by mistake."""
        return [text for text in self.image.warnings() if "may be inverted" not in text]

    @abstractmethod
    def flowing_oil(self, clean: Phases) -> NDArray:
        """Its share of each voxel, for the flow."""


class Scanned(State):
    """A labelled image."""

    def __init__(self, image: Image, water: Fluid | None, oil: Fluid | None) -> None:
        self.image = image.whole()
        in_water, self.oil = fluid_masks(self.image, water, oil)
        if (self.image.pore & ~in_water & ~self.oil).any():
            raise InputError(
                "some of the image's pores hold neither water nor oil; "
                "give each pore label to one of the fluids"
            )
        self.phases = Phases.of(in_water, self.oil, self.image.sample)
        self.facts = {}
        self.usual = {}

    def flowing_oil(self, clean: Phases) -> NDArray:
        return clean.kinds == OIL


class Stored(State):
    """A snapshot of a run. Its buffers and the pores that it dropped are left out."""

    def __init__(
        self, result: BaseResult, step: int | None, water: Fluid | None, oil: Fluid | None
    ) -> None:
        sign = _sign_of_oil(water, oil)
        self.image = image = result.image
        plus = spread_fraction(result, step, None, result.window).local
        cells = ~np.isnan(plus) & image.pore
        self.oil = np.where(cells, plus if sign > 0 else 1 - plus, np.float32(0))
        self.phases = Phases.of(cells, self.oil > 0.5, image.sample)
        self.phases.kinds[image.pore & ~cells] = OUTSIDE
        self.facts = {"step": result.steps[-1] if step is None else step, "c_of_oil": sign}
        settings = result.settings
        fluids = (settings.get("fluids") or {}) if isinstance(result, Result) else settings
        self.usual = {
            "tension": fluids.get("tension"),
            "axis": None if result.axis is None else "xyz"[result.axis],
            "sides": (settings.get("flow") or settings).get("sides"),
        }

    def flowing_oil(self, clean: Phases) -> NDArray:
        return self.oil


def is_run(path: str | os.PathLike[str]) -> bool:
    """Whether a path is the folder of a run, and no folder of slices."""
    return RunFolder(path).kind() is not None


def read_scan(
    path: str | os.PathLike[str], water: Fluid | None, oil: Fluid | None, **options: Any
) -> Image:
    """An image whose pores are the two fluids. The options are those of `read_image`."""
    if (pores := pore_labels(water, oil)) is not None:
        if options.get("pore") and set(options["pore"]) != set(pores):
            raise InputError("--water and --oil already name the pores; leave out --pore")
        options["pore"] = pores
    try:
        return read_image(path, **options)
    except InputError as error:
        raise in_terms_of_fluids(error) from error


def state_of(source: Source, water: Fluid | None, oil: Fluid | None, step: int | None) -> State:
    """The state, if it has both fluids."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        source = load_result(path) if is_run(path) else read_scan(path, water, oil)
    if isinstance(source, BaseResult):
        state: State = Stored(source, step, water, oil)
    elif step is not None:
        raise InputError("--step is for the folder of a run, and this is an image; leave it out")
    else:
        state = Scanned(labelled(source, water, oil), water, oil)
    in_oil = np.count_nonzero(state.phases.padded == OIL)
    if in_oil in (0, np.count_nonzero(state.phases.pore)):
        remedy = "choose another --step" if state.facts else "check --water, --oil and --crop"
        raise InputError(
            f"the pores hold only one fluid, {'oil' if in_oil else 'water'}, "
            f"so there is no interface to measure; {remedy}"
        )
    return state


def _sign_of_oil(water: Fluid | None, oil: Fluid | None) -> int:
    """In a run the labels of the fluids are their values of c."""
    signs = set()
    for option, fluid, of_oil in (("--water", water, -1), ("--oil", oil, 1)):
        if fluid is not None:
            signs |= {of_oil * label for label in labels_of(fluid, option)}
    if signs not in (set(), {1}, {-1}):
        raise InputError(
            "in a run the fluids are c = 1 and c = -1, and oil is c = 1 by default; "
            "give --water 1 if it is the water, and else leave out --water and --oil"
        )
    return signs.pop() if signs else 1
