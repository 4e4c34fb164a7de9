"""How a method looks: its hue shows its steering, and its shade, marker and line show its lots."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import cycle
from typing import Any
from zlib import crc32

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from vlbmarket.config.recipes import BUILT_IN, Recipe

# Okabe and Ito's colours, which readers with any common colour blindness tell apart.
_HUES = {
    "ideal": "#222222",
    "none": "#999999",
    "target": "#1687C9",
    "end_value": "#CC79A7",
    "look_ahead": "#E69F00",
    "water_value": "#00A878",
}
# The share of white (or, below 0, of black) in the hue, the marker and the line.
_LOTS = {
    "none": (0.0, "o", "-"),
    "as_bought": (-0.55, "s", (0, (4, 1.5))),
    "discounted": (0.4, "^", (0, (4, 1.2, 1, 1.2))),
    "funded": (-0.27, "D", (0, (1.2, 1.2))),
}
_OWN_LOTS = (0.0, "X", (0, (7, 1.5)))
_SPARE_MARKERS = "Pv<>phd"
_OWN_COLOURS = ("#D55E00", "#882255", "#7B52D3", "#A6C400", "#EE3377", "#6B4226", "#AA4499", "#335511")


@dataclass(frozen=True)
class Look:
    """Markers and lines also serve in grey."""

    colour: str
    marker: str
    line: Any

    def of_line(self, **changes: Any) -> dict[str, Any]:
        """Keywords for `plot`."""
        return {"color": self.colour, "marker": self.marker, "linestyle": self.line} | changes


def looks(recipes: Mapping[str, Recipe]) -> dict[str, Look]:
    """A user's method gets its colour from its name alone. If two would look alike, the later changes its marker."""
    found: dict[str, Look] = {}
    spare = cycle(_SPARE_MARKERS)
    for name, (steer, lots) in sorted(recipes.items()):
        shade, marker, line = _LOTS.get(lots, _OWN_LOTS)
        if name in BUILT_IN:
            colour = to_hex(tuple((1 - abs(shade)) * np.array(to_rgb(_HUES[steer])) + max(shade, 0)))
        else:
            colour = _OWN_COLOURS[crc32(name.encode()) % len(_OWN_COLOURS)]
        look = Look(colour, "*" if steer == "ideal" else marker, line)
        found[name] = replace(look, marker=next(spare)) if look in found.values() else look
    return found
