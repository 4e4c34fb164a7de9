"""How a method looks: its hue shows its steering, and its shade, marker and line show its lots or its owner."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from vlbmarket.base.arrays import Floats
from vlbmarket.methods.catalogue import BUILT_IN, LOT_RULES, STEERING_RULES, Recipe
from vlbmarket.methods.parts import Stroke

_OWN_LOTS = Stroke(shade=0.0, marker="X", line=(0, (7, 1.5)))
_OWNER = Stroke(shade=0.0, marker="v", line=(0, (2.5, 1)))  # an owner keeps no lots
_MOST_RINGS = 4  # around the marker on top; more would cover other points
_SPARE_MARKERS = "P<>phd"
_OWN_COLOURS = ("#D55E00", "#00C2C7", "#2A2AE0", "#882255", "#EE3377", "#6B4226", "#E040E0", "#335511")


class Look(NamedTuple):
    """Markers and lines also serve in grey."""

    colour: str
    marker: str
    line: Any

    @property
    def scale(self) -> float:
        """A star looks smaller than other markers of its size."""
        return 1.6 if self.marker == "*" else 1.0

    def of_line(self, **changes: Any) -> dict[str, Any]:
        """Keywords for `plot`."""
        return {"color": self.colour, "marker": self.marker, "linestyle": self.line} | changes


def looks(recipes: Mapping[str, Recipe]) -> dict[str, Look]:
    """A user's method gets its colour from its name alone. If two would look alike, the later changes its marker."""
    found: dict[str, Look] = {}
    spare = cycle(_SPARE_MARKERS)
    for name, recipe in sorted(recipes.items()):
        shade, marker, line = _stroke(recipe)
        if name in BUILT_IN:
            hue = np.array(to_rgb(recipe.colour or STEERING_RULES[recipe.steer].colour))
            colour = to_hex(tuple((1 - abs(shade)) * hue + max(shade, 0)))
        else:
            colour = _OWN_COLOURS[crc32(name.encode()) % len(_OWN_COLOURS)]
        look = Look(colour=colour, marker=marker, line=line)
        found[name] = look._replace(marker=next(spare)) if look in found.values() else look
    return found


def _stroke(recipe: Recipe) -> Stroke:
    if recipe.dispatch != "operator":
        return _OWNER
    stroke = LOT_RULES[recipe.lots].stroke if recipe.lots in LOT_RULES else _OWN_LOTS
    return stroke._replace(marker="*") if recipe.steer == "ideal" else stroke


def nested_sizes(x: Floats, y: Floats, size: float) -> Floats:
    """Widths that let markers stay at their true places: each grows with the number of later ones on top of it.

    `x` and `y` are scaled so that markers less than 1 apart would hide each other.
    """
    is_near = np.hypot(x[:, None] - x, y[:, None] - y) < 1
    covering = np.triu(is_near, k=1).sum(axis=1)
    return np.asarray(size * np.sqrt(1 + 1.1 * np.minimum(covering, _MOST_RINGS)))
