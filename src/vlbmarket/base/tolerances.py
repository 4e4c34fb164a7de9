"""Every numerical tolerance of the package, each with its reason.

Those for quantities and prices are multiples of a run's `Units`, so that results scale with the market.
"""

from dataclasses import dataclass
from math import ceil, log2

import numpy as np

from vlbmarket.base.arrays import Floats

# HiGHS's feasibility tolerances. It lies a hundredfold below the next two, so that what HiGHS lets pass is
# never mistaken for a real quantity or a real difference in price.
SIMPLEX = 1e-9

# MW or MWh. Less than this is rounding: no lot, no activity, and no distance from a bound.
DUST = 1e-7

# Per MWh. Prices closer than this are a tie.
PRICE_TIE = 1e-7

# Per MWh. A tie-break may give up this much. It is below PRICE_TIE, so whatever it moves is still at the price.
TIE_BREAK = 1e-8

# Per MWh. The weight of the tie-break when it is tried in the same solve as the clearing. It is small beside
# real differences in price, and leaves the least of the tie-break's own weights well above SIMPLEX.
NUDGE = 1e-4

# Per MWh. Lots closer in price than this merge, and a lot this close to zero is free. Discounting drives
# prices towards zero and each other, and must not leave them at the edge of PRICE_TIE.
LOT_PRICE = 1e-6

# Share of a storage's capacity below which a leaking lot counts as gone. Its price grows as it shrinks, and
# must stay within what an LP can hold.
LEAKED_AWAY = 1e-6

# The least share of its energy that a leaking storage counts as keeping. Prices are divided by it.
LEAST_RETENTION = 1e-200

# What ECOS, SCS and Clarabel are asked for, relative to the size of the problem.
INEXACT_SOLVER = 1e-8

# Relative distance between such a solver's objective and the exact one beyond which its answer is refused.
INEXACT_OBJECTIVE = 1e-3

# The audit's allowance, relative to the quantities or payments that a check adds up (at least one unit). It
# leaves room for DUST and PRICE_TIE and is far below anything of economic meaning.
AUDIT = 1e-6

# Share of a number that a long sum or product in double precision may lose.
SUMMATION = 1e-12

# A shift factor below this is the rounding of a zero.
SHIFT_FACTOR = 1e-13

# From this ratio of the reactances in a grid's loops on, real flows can be as small as SIMPLEX.
WIDEST_REACTANCES = 1e6

# Rows of shift factors count as linearly dependent if they are this close to it.
RANK = 1e-9

# A reduced merit order reaches past what is possible, by these shares of the market's volume, of the largest
# storage, and of its own running sum. All lie well above DUST. The next order on each side then stays in, and
# price ranges stay exact.
WINDOW_OF_VOLUME, WINDOW_OF_STORAGE, WINDOW_OF_SUM = 1e-6, 1e-9, 1e-13

# A double holds SIMPLEX with room to spare up to the first size, and just about up to the second.
_EASY_SIZE, _GREATEST_SIZE = 2.0**15, 2.0**20


@dataclass(frozen=True)
class Units:
    """The quantity and the price that a run's tolerances are multiples of. Both are 1 in everyday markets."""

    mwh: float = 1.0
    price: float = 1.0

    @property
    def dust(self) -> float:
        return DUST * self.mwh

    @property
    def tie(self) -> float:
        return PRICE_TIE * self.price

    def tie_between(self, prices: Floats) -> Floats:
        """By row of prices. Where they are far above the unit, their own rounding exceeds a tie."""
        return np.asarray(self.tie + SUMMATION / 100 * np.abs(prices).max(axis=1, keepdims=True))

    @property
    def money(self) -> float:
        return self.mwh * self.price


def unit_for(small: float, largest: float) -> float:
    """A unit in which `largest` can be computed with, and which is no more than `small` if that can be had.

    It is a power of two, so scaling by it loses no digit.
    """
    unit = max(largest / _GREATEST_SIZE, min(max(1.0, largest / _EASY_SIZE), small))
    return 2.0 ** ceil(log2(unit)) if unit > 0 else 1.0
