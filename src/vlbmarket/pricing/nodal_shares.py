"""Break the ties on a meshed grid: which zone's marginal orders trade, and what the controllable links carry.

The least accepted share among a period's marginal orders is raised as far as the grid allows, then the next least,
and so on. Then the largest flow on a controllable link is made as small as it can be, and so on. The lines' flows
follow. A line's limit enters the LP only in periods in which it is met, or would be broken.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from vlbmarket.base.arrays import Bools, Floats, Ints
from vlbmarket.base.errors import SolveError
from vlbmarket.base.tolerances import DUST, SIMPLEX, Units
from vlbmarket.lp.layout import island_and_line_sums
from vlbmarket.lp.minimax import Goal, minimax
from vlbmarket.lp.program import Numbers
from vlbmarket.values.power_flow import PowerFlow

# Periods are independent here. This many at a time spread the cost of a solve and keep the LP small.
_PERIODS_AT_ONCE = 100


class Dispatch(NamedTuple):
    """What is still open once the prices are known."""

    taken_mw: Floats  # of the marginal orders, by side (offers, then bids), period and zone
    flow_mw: Floats  # by period and link


def share_on_grid(
    power_flow: PowerFlow,
    start: Dispatch,
    marginal_mw: Floats,
    limits_mw: Floats,
    is_held: Bools,
    units: Units,
) -> tuple[Dispatch, Bools]:
    """The fairest of the dispatches that are as good as `start`. Links that are held keep their flow.

    `marginal_mw` is by side, period and zone, and `limits_mw` by direction, period and link. The second result
    marks the periods in which the solver failed. They keep the dispatch of `start`.
    """
    start = Dispatch(taken_mw=start.taken_mw / units.mwh, flow_mw=start.flow_mw / units.mwh)
    marginal = marginal_mw / units.mwh
    # Rounding may have left the start just beyond a limit. It stays feasible all the same.
    lower = np.where(is_held, start.flow_mw, np.minimum(-limits_mw[1] / units.mwh, start.flow_mw))
    upper = np.where(is_held, start.flow_mw, np.maximum(limits_mw[0] / units.mwh, start.flow_mw))
    is_watched = power_flow.is_line & (np.minimum(start.flow_mw - lower, upper - start.flow_mw) < DUST)
    taken, flow = start.taken_mw.copy(), start.flow_mw.copy()
    has_unbroken_ties = np.zeros(len(flow), dtype=bool)
    periods = np.arange(len(flow))
    while len(periods):
        for some in np.split(periods, range(_PERIODS_AT_ONCE, len(periods), _PERIODS_AT_ONCE)):
            chosen = Dispatch(taken_mw=start.taken_mw[:, some], flow_mw=start.flow_mw[some])
            try:
                chosen = _fairest(
                    power_flow,
                    start=chosen,
                    marginal=marginal[:, some],
                    limits=(lower[some], upper[some]),
                    watched=is_watched[some].nonzero(),
                )
            except SolveError:
                has_unbroken_ties[some] = True
            taken[:, some], flow[some] = chosen
        is_overloaded = (np.maximum(lower - flow, flow - upper) > SIMPLEX) & power_flow.is_line & ~is_watched
        is_watched |= is_overloaded
        periods = np.flatnonzero(is_overloaded.any(axis=1))
    flow = np.select([flow > upper - SIMPLEX, flow < lower + SIMPLEX], [upper, lower], flow)
    flow[np.abs(flow) < SIMPLEX] = 0.0
    return Dispatch(taken_mw=taken * units.mwh, flow_mw=flow * units.mwh), has_unbroken_ties


def _fairest(
    power_flow: PowerFlow,
    start: Dispatch,
    marginal: Floats,
    limits: tuple[Floats, Floats],
    watched: tuple[Ints, ...],
) -> Dispatch:
    """Within the limits of the controllable links and of the `watched` periods and lines. Power is in units."""
    (_, periods, zones), (lower, upper) = marginal.shape, limits
    steps, free = marginal.nonzero(), ((lower < upper) & ~power_flow.is_line).nonzero()
    (is_bid, period, zone), (link_period, link) = steps, free
    if not len(period) + len(link):
        return start
    step_column, link_column = np.arange(len(period)), len(period) + np.arange(len(link))
    origin, destination = link_period * zones + np.array(power_flow.ends)[link].T
    injects = sparse.csr_array(
        (
            np.concatenate([1.0 - 2 * is_bid, -np.ones(len(link)), np.ones(len(link))]),
            (
                np.concatenate([period * zones + zone, origin, destination]),
                np.concatenate([step_column, link_column, link_column]),
            ),
        ),
        shape=(periods * zones, len(period) + len(link)),
    )
    matrix = island_and_line_sums(power_flow, periods, *watched) @ injects
    at_start = matrix @ np.append(start.taken_mw[steps], start.flow_mw[free])
    balanced = np.zeros(periods * len(power_flow.islands))
    numbers = Numbers(
        cost=np.zeros(matrix.shape[1]),
        lower=np.append(np.zeros(len(period)), lower[free]),
        upper=np.append(marginal[steps], upper[free]),
        row_lower=at_start + np.append(balanced, lower[watched] - start.flow_mw[watched]),
        row_upper=at_start + np.append(balanced, upper[watched] - start.flow_mw[watched]),
    )
    large_shares = Goal(step_column, scale=-marginal[steps], group=period, floor=-1.0)
    x = minimax(matrix, numbers, [large_shares, Goal.near_zero(link_column, group=link_period)])

    taken, change = np.zeros(marginal.shape), np.zeros(start.flow_mw.shape)
    taken[steps], change[free] = x[step_column], x[link_column] - start.flow_mw[free]
    more = taken - start.taken_mw
    return Dispatch(taken, start.flow_mw + power_flow.flows_mw(more[0] - more[1], change))
