"""The colours and names that all pictures share."""

import matplotlib
from matplotlib.colors import Colormap, LinearSegmentedColormap

INJECTED = "#e4572e"
RESIDENT = "#a9d1ee"
ROCK = "#4a4d55"
DROPPED = "#9a9da4"
BLUE = "#2b6ca3"
INK = "#22252b"
GREY = "#8a8e97"

# In a core analysis, INJECTED is the non-wetting fluid, BLUE the wetting one, INK a laboratory's
# points and GREY a fit or a law. The legs and the runs have colours that mean nothing else.
LEGS = {"drainage": "#6a3d9a", "imbibition": "#12907d", "second_drainage": "#c9981a"}
RUNS = ("#c2358b", "#6f8f14", "#8c5a32", "#17b3d1", "#f29bb7", "#1f2f7a", "#8e1b1b", "#a9c47f")
DASHES = {"drainage": "-", "imbibition": "--", "second_drainage": ":"}

FIELD_NAMES = {"c": "c", "mu": "chemical potential", "speed": "speed", "pressure": "pressure"}
# In rock, most of the flow takes a few fast throats: a linear scale would show nothing else.
LOGARITHMIC = {"speed"}


def colormap(field: str) -> Colormap:
    """The colour scale of a field."""
    if field == "c":
        return LinearSegmentedColormap.from_list("phases", [RESIDENT, "#f7f3ea", INJECTED])
    return matplotlib.colormaps[{"mu": "Spectral_r", "speed": "viridis"}.get(field, "plasma")]


def plain(text: str) -> str:
    """A user's words, which Matplotlib is to take neither for a formula nor for a hidden label."""
    return text.replace("$", r"\$").lstrip("_")
