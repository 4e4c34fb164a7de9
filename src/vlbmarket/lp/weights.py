"""Weights for breaking ties."""

import numpy as np

from vlbmarket.base.arrays import Floats


def distinct_weights(count: int) -> Floats:
    """Falling weights between 1 and 2 that are in no simple ratio, so that no trade between them ties again."""
    position: Floats = np.sqrt(np.arange(count) / (count + 0.5))
    return np.exp(0.69 * (1 - position))
