"""Break the ties that links add: which zone's marginal orders trade, and which way the power goes.

The least accepted share among a period's marginal orders is raised as far as the links allow, then the next
least, and so on. Without congestion that is pro rata across zones. Power then takes the shortest way, so none
runs in circles.
"""

import cvxpy as cp
import numpy as np
from scipy import sparse

from vlbmarket.clearing.ties import distinct_weights
from vlbmarket.errors import SolveError
from vlbmarket.lp.compiled import CompiledLP
from vlbmarket.lp.simplex import Simplex
from vlbmarket.market import Floats, Market
from vlbmarket.tolerances import AUDIT, DUST, PRICE_TIE, SIMPLEX

# Periods are independent here. This many at a time spread the cost of compiling and keep the LP small.
_PERIODS_AT_ONCE = 1500


def share_across_links(
    market: Market, price: Floats, needed_mw: Floats, marginal_mw: Floats
) -> tuple[Floats, Floats]:
    """The MW taken of `marginal_mw`, which is by side, period and zone; and the flows by period and link."""
    spans = [slice(start, start + _PERIODS_AT_ONCE) for start in range(0, len(price), _PERIODS_AT_ONCE)]
    parts = [
        _share(market, price[span], needed_mw[span].ravel(), marginal_mw[:, span].ravel()) for span in spans
    ]
    return np.hstack([taken for taken, _ in parts]), np.vstack([flow for _, flow in parts])


def _share(market: Market, price: Floats, needed_mw: Floats, marginal_mw: Floats) -> tuple[Floats, Floats]:
    periods, zones = price.shape
    steps = np.flatnonzero(marginal_mw > 0)
    if not len(steps):
        steps = np.array([0])  # CVXPY needs a variable of some size
    is_bid, node = np.divmod(steps, periods * zones)
    period, size_mw = node // zones, marginal_mw[steps]

    # A link between unequal prices is full. Of two equally short ways, power takes the larger links.
    capacity_mw = np.array(market.link_limits_mw[0, 0])
    spread = -price @ market.incidence.T
    full = np.where(np.abs(spread) > PRICE_TIE, capacity_mw, 0.0)
    length = np.empty(len(capacity_mw))
    length[capacity_mw.argsort(kind="stable")] = 1 + distinct_weights(len(length)) / (2 * zones)
    most_mw = np.abs(needed_mw).reshape(periods, zones).sum(axis=1) + np.bincount(period, size_mw, periods)
    limit = np.minimum(capacity_mw, (most_mw + full.sum(axis=1))[:, None]).ravel()

    taken, least = cp.Variable(len(steps), name="taken"), cp.Variable(periods, name="least")
    forth, back = (cp.Variable(len(limit), name=name) for name in ("forth", "back"))
    supplies = sparse.csr_array(
        (1.0 - 2 * is_bid, (node, np.arange(len(steps)))), (periods * zones, len(steps))
    )
    exports = sparse.kron(sparse.eye_array(periods), market.incidence.T, format="csr")
    fair = taken >= cp.multiply(size_mw, least[period])
    constraints = [
        supplies @ taken - exports @ (forth - back) == needed_mw,
        *(taken >= 0, taken <= size_mw, least >= 0, least <= 1, fair),
        *(forth >= (full * (spread > 0)).ravel(), forth <= limit * (spread >= -PRICE_TIE).ravel()),
        *(back >= (full * (spread < 0)).ravel(), back <= limit * (spread <= PRICE_TIE).ravel()),
    ]
    lp = CompiledLP(cp.Problem(cp.Maximize(cp.sum(least)), constraints), constants={})
    simplex, numbers, fair_rows = Simplex(lp.matrix, DUST), lp.numbers({}), lp.rows(fair)

    is_open = np.ones(len(steps), dtype=bool)
    while True:
        is_open &= np.bincount(period, is_open)[period] > 1  # the balance settles a period's last step
        row_lower = numbers.row_lower.copy()
        row_lower[fair_rows[~is_open]] = -np.inf
        numbers = numbers._replace(row_lower=row_lower)
        if not is_open.any():
            break
        vertex = simplex.vertex(numbers)
        is_whole = vertex.x[lp.columns["least"]][period] >= 1 - SIMPLEX
        is_held = is_open & (is_whole | (vertex.dual[fair_rows] * size_mw > AUDIT))
        if not is_held.any():
            raise SolveError("HiGHS could not share the marginal orders between the zones")
        lower = numbers.lower.copy()
        lower[lp.columns["taken"]][is_held] = np.minimum(vertex.x[lp.columns["taken"]], size_mw)[is_held]
        numbers, is_open = numbers._replace(lower=lower), is_open & ~is_held

    cost = np.zeros(len(numbers.cost))
    cost[lp.columns["forth"]] = cost[lp.columns["back"]] = np.tile(length, periods)
    x = simplex.minimise(numbers._replace(cost=cost))
    taken_mw = np.zeros(len(marginal_mw))
    taken_mw[steps] = x[lp.columns["taken"]]
    flow_mw = (x[lp.columns["forth"]] - x[lp.columns["back"]]).reshape(periods, -1)
    return taken_mw.reshape(2, periods, zones), np.where(np.abs(flow_mw) < DUST, 0.0, flow_mw)
