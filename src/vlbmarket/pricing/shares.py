"""Break the ties between linked zones: whose marginal orders trade, and what the controllable links carry.

The least accepted share among a period's marginal orders is raised as far as the links allow, then the next least,
and so on. Without congestion that is pro rata across zones. Power then takes the shortest way, so none runs in circles.

On a meshed grid, the largest flow on a controllable link is made as small as it can be instead, and so on. The lines'
flows follow. A line's limit enters the LP only in periods in which it is met, or would be broken.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from vlbmarket.base.arrays import Bools, Floats, Ints
from vlbmarket.base.errors import SolveError
from vlbmarket.base.tolerances import DUST, SIMPLEX, Units
from vlbmarket.lp.layout import island_and_line_sums
from vlbmarket.lp.minimax import Goal, minimax
from vlbmarket.lp.program import Numbers, Program
from vlbmarket.lp.simplex import Simplex
from vlbmarket.lp.weights import distinct_weights
from vlbmarket.pricing.shadow_prices import shadow_prices
from vlbmarket.values.market import Market
from vlbmarket.values.power_flow import PowerFlow

# Periods are independent here. This many at a time spread the cost of a solve and keep the LP small.
_PERIODS_AT_ONCE, _MESHED_PERIODS_AT_ONCE = 500, 100


class Dispatch(NamedTuple):
    """What is still open once the prices are known."""

    taken_mw: Floats  # of the marginal orders, by side (offers, then bids), period and zone
    flow_mw: Floats  # by period and link


def share_across_links(
    market: Market, price: Floats, start: Dispatch, marginal_mw: Floats, units: Units
) -> tuple[Dispatch, Bools]:
    """The fairest of the dispatches that are as good as `start`. `marginal_mw` is by side, period and zone.

    The second result marks the periods in which the solver failed. They keep the dispatch of `start`.
    """
    limits_mw, no_lines = market.link_limits_mw, (None,) * len(market.links)
    power_flow = market.power_flow or PowerFlow(len(market.zones), market.link_ends, reactances=no_lines)
    is_held = shadow_prices(market, price, start.flow_mw, limits_mw, units) != 0
    if not market.power_flow:
        # At a vertex, a huge limit that no flow needs would send that much round a loop.
        most_mw = np.abs(start.flow_mw).sum(axis=1) + marginal_mw.sum(axis=(0, 2))
        limits_mw = np.where(limits_mw > 2 * most_mw[:, None], np.inf, limits_mw)
    start = Dispatch(taken_mw=start.taken_mw / units.mwh, flow_mw=start.flow_mw / units.mwh)
    marginal = marginal_mw / units.mwh
    # Rounding may have left the start just beyond a limit. It stays feasible all the same.
    lower = np.where(is_held, start.flow_mw, np.minimum(-limits_mw[1] / units.mwh, start.flow_mw))
    upper = np.where(is_held, start.flow_mw, np.maximum(limits_mw[0] / units.mwh, start.flow_mw))
    is_watched = power_flow.is_line & (np.minimum(start.flow_mw - lower, upper - start.flow_mw) < DUST)
    taken, flow = start.taken_mw.copy(), start.flow_mw.copy()
    has_unbroken_ties = np.zeros(len(flow), dtype=bool)

    def share(some: Ints) -> None:
        """Fill in these periods. Tiny orders can upset an LP of many that are each easy, so it is then halved."""
        chosen = Dispatch(taken_mw=start.taken_mw[:, some], flow_mw=start.flow_mw[some])
        try:
            chosen = _fairest(
                power_flow,
                start=chosen,
                marginal=marginal[:, some],
                limits=(lower[some], upper[some]),
                watched=is_watched[some].nonzero(),
            )
            if not market.power_flow and len(market.islands.tree) < len(market.links):
                chosen = _by_shortest_ways(market, chosen, lower[some], upper[some])
        except SolveError:
            if len(some) > 1:
                for half in np.array_split(some, 2):
                    share(half)
                return
            has_unbroken_ties[some] = True
        taken[:, some], flow[some] = chosen

    periods = np.arange(len(flow))
    at_once = _MESHED_PERIODS_AT_ONCE if market.power_flow else _PERIODS_AT_ONCE
    while len(periods):
        for some in np.split(periods, range(at_once, len(periods), at_once)):
            share(some)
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
    has_flow_goal = power_flow.is_meshed and len(link) > 0
    if not len(period) and not has_flow_goal:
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
    numbers = Numbers.between(np.zeros(len(period)), marginal[steps]).with_columns(lower[free], upper[free])
    numbers = numbers.with_rows(
        lower=at_start + np.append(balanced, lower[watched] - start.flow_mw[watched]),
        upper=at_start + np.append(balanced, upper[watched] - start.flow_mw[watched]),
    )
    large_shares = Goal(step_column, scale=-marginal[steps], group=period, floor=-1.0)
    small_flows = [Goal.near_zero(link_column, group=link_period)] if has_flow_goal else []
    x = minimax(matrix, numbers, [large_shares, *small_flows])

    taken, change = np.zeros(marginal.shape), np.zeros(start.flow_mw.shape)
    taken[steps], change[free] = x[step_column], x[link_column] - start.flow_mw[free]
    more = taken - start.taken_mw
    return Dispatch(taken, start.flow_mw + power_flow.flows_mw(more[0] - more[1], change))


def _by_shortest_ways(market: Market, start: Dispatch, lower: Floats, upper: Floats) -> Dispatch:
    """The same exports of all zones over the fewest links. Of two equally short ways, power takes the larger links."""
    by_capacity = market.link_limits_mw.max(axis=(0, 1)).argsort(kind="stable")
    length = np.empty(len(market.links))
    length[by_capacity] = 1 + distinct_weights(len(length)) / (2 * len(market.zones))
    # The variables are all flows forth, and then all flows back.
    exports = sparse.kron(sparse.eye_array(len(lower)), sparse.csr_array(market.incidence.T), format="csr")
    exported = (start.flow_mw @ market.incidence).ravel()
    numbers = Numbers(
        cost=np.tile(length, 2 * len(lower)),
        lower=np.append(lower, -upper).clip(min=0.0),
        upper=np.append(upper, -lower).clip(min=0.0),
        row_lower=exported,
        row_upper=exported,
    )
    simplex = Simplex(Units())
    simplex.load(Program.of(sparse.csc_array(sparse.hstack([exports, -exports])), numbers))
    forth, back = simplex.solve(numbers).x.reshape(2, *lower.shape)
    return start._replace(flow_mw=forth - back)
