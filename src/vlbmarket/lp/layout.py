"""Where a meshed grid stands in a clearing's LP."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from vlbmarket.base.arrays import Floats, Ints
from vlbmarket.lp.program import Numbers
from vlbmarket.values.power_flow import PowerFlow


class GridLayout(NamedTuple):
    """The arrays are by period, and then by zone, loop or link."""

    power_flow: PowerFlow
    hours: Floats
    # Rows:
    balance: Ints
    voltage_law: Ints
    # Columns:
    offer: Ints
    bid: Ints
    flow: Ints

    def other_rows(self, count: int) -> Ints:
        """Those of the LP's `count` rows that are no part of the grid."""
        is_other = np.ones(count, dtype=bool)
        is_other[self.balance] = is_other[self.voltage_law] = False
        return np.flatnonzero(is_other)

    def overload_mw(self, numbers: Numbers, x: Floats) -> Floats:
        """By period and link: how far a flow lies beyond its limit. It is negative where there is room."""
        return np.asarray(
            np.maximum(numbers.lower[self.flow] - x[self.flow], x[self.flow] - numbers.upper[self.flow])
        )


def island_and_line_sums(power_flow: PowerFlow, periods: int, period: Ints, line: Ints) -> sparse.csr_array:
    """The matrix that turns what each zone-period injects into the lines into two kinds of sums.

    Its first rows give each island's total in each period. The others give the flows of some lines in some periods.
    """
    islands, zones = power_flow.islands.shape
    island, zone = power_flow.islands.nonzero()
    factors = power_flow.shift_factors[line]
    row, factor_zone = factors.nonzero()
    counts = np.append(np.tile(np.bincount(island), periods), np.bincount(row, minlength=len(line)))
    columns = np.append(np.arange(periods)[:, None] * zones + zone, period[row] * zones + factor_zone)
    entries = np.append(np.ones(periods * zones), factors[row, factor_zone])
    shape = (periods * islands + len(line), periods * zones)
    return sparse.csr_array((entries, columns, np.append(0, counts.cumsum())), shape=shape)
