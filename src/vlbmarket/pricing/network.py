"""Break the ties that controllable links add: which zone's marginal orders trade, and which way the power goes.

The least accepted share among a period's marginal orders is raised as far as the links allow, then the next
least, and so on. Without congestion that is pro rata across zones. Power then takes the shortest way, so none
runs in circles.
"""

import cvxpy as cp
import numpy as np
from scipy import sparse

from vlbmarket.base.arrays import Floats
from vlbmarket.base.errors import SolveError
from vlbmarket.base.tolerances import AUDIT, DUST, SIMPLEX, Units
from vlbmarket.lp.compiled import CompiledLP
from vlbmarket.lp.program import Program
from vlbmarket.lp.simplex import Simplex
from vlbmarket.lp.weights import distinct_weights
from vlbmarket.values.market import Market

# Periods are independent here. This many at a time spread the cost of compiling and keep the LP small.
_PERIODS_AT_ONCE = 1500


def share_across_links(
    market: Market, price: Floats, needed_mw: Floats, marginal_mw: Floats, units: Units
) -> tuple[Floats, Floats]:
    """The MW taken of `marginal_mw`, which is by side, period and zone; and the flows by period and link."""
    spans = [slice(start, start + _PERIODS_AT_ONCE) for start in range(0, len(price), _PERIODS_AT_ONCE)]
    spread = -price @ market.incidence.T
    direction = np.where(np.abs(spread) > units.tie_between(price), np.sign(spread), 0.0)
    needed, marginal, limits = (mw / units.mwh for mw in (needed_mw, marginal_mw, market.link_limits_mw))
    parts = [
        _share(market, direction[span], limits[:, span], needed[span].ravel(), marginal[:, span].ravel())
        for span in spans
    ]
    taken = np.hstack([taken for taken, _ in parts])
    flow = np.vstack([flow for _, flow in parts])
    return taken * units.mwh, flow * units.mwh


def _share(
    market: Market, direction: Floats, link_mw: Floats, needed_mw: Floats, marginal_mw: Floats
) -> tuple[Floats, Floats]:
    """`direction` is 1 or -1 where the price rises or falls along a link. Power is in the run's units."""
    periods, zones = len(direction), len(market.zones)
    steps = np.flatnonzero(marginal_mw > 0)
    if not len(steps):
        steps = np.array([0])  # CVXPY needs a variable of some size
    is_bid, zone_period = np.divmod(steps, periods * zones)
    period, size_mw = zone_period // zones, marginal_mw[steps]

    # A link between unequal prices is full. Of two equally short ways, power takes the larger links.
    capacity_mw = market.link_limits_mw.max(axis=(0, 1))
    uphill = np.array([direction, -direction])
    full = np.where(uphill > 0, link_mw, 0.0)
    if np.isinf(full).any():
        raise SolveError("the prices differ across a link that has no limit")
    length = np.empty(len(capacity_mw))
    length[capacity_mw.argsort(kind="stable")] = 1 + distinct_weights(len(length)) / (2 * zones)
    most_mw = np.abs(needed_mw).reshape(periods, zones).sum(axis=1) + np.bincount(period, size_mw, periods)
    limit = np.minimum(link_mw, (most_mw + full.sum(axis=(0, 2)))[:, None]) * (uphill >= 0)

    taken, least = cp.Variable(len(steps), name="taken"), cp.Variable(periods, name="least")
    forth, back = (cp.Variable(direction.size, name=name) for name in ("forth", "back"))
    supplies = sparse.csr_array(
        (1.0 - 2 * is_bid, (zone_period, np.arange(len(steps)))), (periods * zones, len(steps))
    )
    exports = sparse.kron(sparse.eye_array(periods), market.incidence.T, format="csr")
    fair = taken >= cp.multiply(size_mw, least[period])
    constraints = [
        supplies @ taken - exports @ (forth - back) == needed_mw,
        taken >= 0,
        taken <= size_mw,
        least >= 0,
        least <= 1,
        fair,
        forth >= full[0].ravel(),
        forth <= limit[0].ravel(),
        back >= full[1].ravel(),
        back <= limit[1].ravel(),
    ]
    lp = CompiledLP(cp.Problem(cp.Maximize(cp.sum(least)), constraints))
    numbers = lp.numbers({})
    fair_rows = lp.rows(fair)
    simplex = Simplex(Units(), tolerance=DUST)
    simplex.load(Program.of(lp.matrix, numbers))

    is_open = np.ones(len(steps), dtype=bool)
    while True:
        is_open &= np.bincount(period, is_open)[period] > 1  # the balance settles a period's last step
        row_lower = numbers.row_lower.copy()
        row_lower[fair_rows[~is_open]] = -np.inf
        numbers = numbers._replace(row_lower=row_lower)
        if not is_open.any():
            break
        vertex = simplex.solve(numbers)
        is_whole = vertex.x[lp.columns["least"]][period] >= 1 - SIMPLEX
        is_held = is_open & (is_whole | (vertex.dual[fair_rows] * size_mw > AUDIT))
        if not is_held.any():
            raise SolveError("HiGHS could not share the marginal orders between the zones")
        lower = numbers.lower.copy()
        lower[lp.columns["taken"][is_held]] = np.minimum(vertex.x[lp.columns["taken"]], size_mw)[is_held]
        numbers = numbers._replace(lower=lower)
        is_open &= ~is_held

    cost = np.zeros(len(numbers.cost))
    cost[lp.columns["forth"]] = cost[lp.columns["back"]] = np.tile(length, periods)
    x = simplex.solve(numbers._replace(cost=cost)).x
    taken_mw = np.zeros(len(marginal_mw))
    taken_mw[steps] = x[lp.columns["taken"]]
    flow_mw = (x[lp.columns["forth"]] - x[lp.columns["back"]]).reshape(periods, -1)
    return taken_mw.reshape(2, periods, zones), np.where(np.abs(flow_mw) < DUST, 0.0, flow_mw)
