"""Markers that stay at their true places, and still do not hide each other."""

import numpy as np

from vlbmarket.base.arrays import Floats

_MOST_RINGS = 4  # around the marker on top; more would cover other points


def nested_sizes(x: Floats, y: Floats, size: float) -> Floats:
    """Each marker's width, which grows with the number of later ones that are drawn on top of it.

    `x` and `y` are scaled so that markers less than 1 apart would hide each other.
    """
    is_near = np.hypot(x[:, None] - x, y[:, None] - y) < 1
    covering = np.triu(is_near, k=1).sum(axis=1)
    return np.asarray(size * np.sqrt(1 + 1.1 * np.minimum(covering, _MOST_RINGS)))
