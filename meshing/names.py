"""What the names that a file gives its labels say: which are pore, and which are no sample."""

import re
from collections.abc import Mapping

_PORE = re.compile(r"(macro|resolved)?(pores?|voids?|porosity)(space|phase)?")
_SOLID = re.compile(r"(solids?|grains?|rock|matrix|minerals?)(matrix|phase)?")
_OUTSIDE = re.compile(r"exterior|outside|background|masked|nodata")


def pore_labels(names: Mapping[int, str]) -> tuple[int, ...]:
    """The labels with a name such as "Pore" or "void space"."""
    return _called(_PORE, names)


def outside_labels(names: Mapping[int, str]) -> tuple[int, ...]:
    """The labels such as "Exterior", and an unnamed 0, if others are named pore and solid.

    Where only one phase has a name, the background is the other phase.
    """
    if not (_called(_PORE, names) and _called(_SOLID, names)):
        return ()
    return _called(_OUTSIDE, {0: "background", **names})


def _called(pattern: re.Pattern[str], names: Mapping[int, str]) -> tuple[int, ...]:
    words = {label: re.sub("[^a-z]", "", name.lower()) for label, name in names.items()}
    return tuple(sorted(label for label, word in words.items() if pattern.fullmatch(word)))
