"""The paper's linear programs, written out line by line for SciPy. Slow, and independent of the package's solvers.

Every order is a variable, and every lot has a discharge and a level in every period. Only the plain data
classes come from the package.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

INF = np.inf
_INFEASIBLE, _UNBOUNDED = 2, 3
_SLACK = 1e-8  # within which a pinned value may move


def _minimum(cost, **problem):
    """The least cost and its point: +inf if there is no point, -inf if there is no limit."""
    found = linprog(cost, **problem, options={"presolve": False, "mip_rel_gap": 0})
    if found.status in (_INFEASIBLE, _UNBOUNDED):
        return (INF if found.status == _INFEASIBLE else -INF), None
    assert found.success, found.message
    return found.fun, found.x


class Program:
    """A maximisation over named variables. A row is a dict from name to coefficient."""

    def __init__(self):
        self.bounds, self.value, self.binary = {}, {}, set()
        self.equal, self.at_most = [], []

    def variable(self, name, lower=0.0, upper=INF, value=0.0):
        self.bounds[name], self.value[name] = (lower, upper), value
        return name

    def between(self, lower, row, upper):
        if upper < INF:
            self.at_most.append((row, upper))
        if lower > -INF:
            self.at_most.append(({name: -weight for name, weight in row.items()}, -lower))

    def pin(self, row, value):
        self.between(value - _SLACK, row, value + _SLACK)

    def matrix(self, rows):
        column = {name: index for index, name in enumerate(self.bounds)}
        matrix = np.zeros((len(rows), len(column)))
        for line, (row, _) in zip(matrix, rows, strict=True):
            line[[column[name] for name in row]] = list(row.values())
        return matrix, np.array([right for _, right in rows], dtype=float)

    def solve(self, value=None):
        """The maximum, which is -inf if there is no feasible point, and the variables by name."""
        value = self.value if value is None else value
        (a_eq, b_eq), (a_ub, b_ub) = self.matrix(self.equal), self.matrix(self.at_most)
        least, x = _minimum(
            [-value.get(name, 0.0) for name in self.bounds],
            A_eq=a_eq,
            b_eq=b_eq,
            A_ub=a_ub,
            b_ub=b_ub,
            bounds=list(self.bounds.values()),
            integrality=[name in self.binary for name in self.bounds],
        )
        return -least, None if x is None else dict(zip(self.bounds, x, strict=True))

    def maximum(self, value=None):
        return self.solve(value)[0]


@dataclass
class Stake:
    """A storage as one clearing sees it. `lots` holds pairs of MWh and price, and makes it a VLB clearing."""

    storage: object
    initial_mwh: float
    end_min_mwh: float = -INF
    end_max_mwh: float = INF
    end_value: float = 0.0
    lots: list | None = None


class ClearingProgram(Program):
    """prob:mc_init or prob:mc_vos over some periods, with a balance for each zone."""

    def __init__(self, market, periods, stakes):
        super().__init__()
        self.periods, self.stakes = list(periods), stakes
        self.dt = dict(enumerate(np.repeat(market.calendar.period_hours, market.calendar.periods).tolist()))
        self.nodes = [(t, zone) for t in self.periods for zone in range(len(market.zones))]
        self.balance = {node: {} for node in self.nodes}
        self.discharge, self.level = defaultdict(dict), defaultdict(dict)  # rows, by storage and period
        self.order_prices = defaultdict(list)  # by period
        self._add_orders(market)
        for t in self.periods:
            for index, link in enumerate(market.links):
                flow = self.variable(("flow", index, t), -link.capacity_mw, link.capacity_mw)
                self.balance[t, link.origin][flow], self.balance[t, link.destination][flow] = 1, -1
        for s, stake in enumerate(stakes):
            (self._add_plain_storage if stake.lots is None else self._add_storage_with_lots)(s, stake)
            self.between(stake.end_min_mwh, self.level[s, self.periods[-1]], stake.end_max_mwh)
        self.equal = [(self.balance[node], 0.0) for node in self.nodes] + self.equal

    def _add_orders(self, market):
        orders = market.orders
        for row in range(len(orders)):
            t, zone = divmod(int(orders.node[row]), len(market.zones))
            if t in self.periods:
                sign, quantity, price = (
                    1 if orders.is_bid[row] else -1,
                    orders.quantity_mw[row],
                    orders.price[row],
                )
                accepted = self.variable(("order", row), 0, quantity, sign * self.dt[t] * price)
                self.balance[t, zone][accepted] = sign
                self.order_prices[t] += [price] if quantity > 0 else []

    def _add_store(self, s, t, initial_mwh, lowest_mwh, highest_mwh):
        """Charge, discharge and level of the standard storage, or of the intra-storage."""
        storage, dt = self.stakes[s].storage, self.dt[t]
        charge = self.variable(("charge", s, t), 0, storage.charge_mw)
        discharge = self.variable(("discharge", s, t))
        level = self.variable(("level", s, t), lowest_mwh, highest_mwh)
        step = {
            level: 1,
            charge: -dt * storage.charge_efficiency,
            discharge: dt / storage.discharge_efficiency,
        }
        is_first = t == self.periods[0]
        self.equal.append((step, initial_mwh) if is_first else (step | {("level", s, t - 1): -1}, 0.0))
        self.balance[t, storage.zone] |= {charge: 1, discharge: -1}
        self.discharge[s, t][discharge] = self.level[s, t][level] = 1

    def _add_plain_storage(self, s, stake):
        for t in self.periods:
            self._add_store(s, t, stake.initial_mwh, 0, stake.storage.energy_mwh)
            self.between(-INF, self.discharge[s, t], stake.storage.discharge_mw)
        self.value["level", s, self.periods[-1]] = stake.end_value

    def _add_storage_with_lots(self, s, stake):
        storage = stake.storage
        for t in self.periods:
            self._add_store(s, t, 0.0, -INF, INF)
            for v, (energy_mwh, price) in enumerate(stake.lots):
                sale = self.variable(("sale", s, v, t), value=-self.dt[t] * price)
                left = self.variable(("left", s, v, t))  # eq:stor_pos
                step = {left: 1, sale: self.dt[t] / storage.discharge_efficiency}
                is_first = t == self.periods[0]
                self.equal.append(
                    (step, energy_mwh) if is_first else (step | {("left", s, v, t - 1): -1}, 0.0)
                )
                self.balance[t, storage.zone][sale] = -1
                self.discharge[s, t][sale] = self.level[s, t][left] = 1
            self.between(-INF, self.discharge[s, t], storage.discharge_mw)  # eq:discharge_bound_max_all
            self.between(0, self.level[s, t], storage.energy_mwh)  # eq:stor_bound_all
        self.between(0, {("level", s, self.periods[-1]): 1}, INF)  # eq:stor_intra_lower_end

    def without_simultaneous(self):
        """Add the binaries that forbid charging and discharging at once."""
        for (s, t), discharge in self.discharge.items():
            storage, charging = self.stakes[s].storage, self.variable(("charging", s, t), 0, 1)
            self.binary.add(charging)
            self.between(-INF, {("charge", s, t): 1, charging: -storage.charge_mw}, 0)
            self.between(-INF, discharge | {charging: storage.discharge_mw}, storage.discharge_mw)
        return self

    def pinned_to(self, run):
        """Hold all that a run reports at its value. Only the choice among the lots stays free."""
        for name in self.bounds:
            if name[0] == "order":
                self.pin({name: 1}, run.accepted_mw[name[1]])
            elif name[0] == "flow":
                self.pin({name: 1}, run.flow_mw[name[2], name[1]])
        for s, t in self.level:
            self.pin({("charge", s, t): 1}, run.charge_mw[t, s])
            self.pin({("discharge", s, t): 1}, run.discharge_mw[t, s] - run.lot_discharge_mw[t, s])
            self.pin(self.discharge[s, t], run.discharge_mw[t, s])
            self.pin(self.level[s, t], run.level_mwh[t, s])
        return self


class OptimalPrices:
    """The dual of a clearing, held at its optimum. Prices are per MWh, by period and then zone."""

    def __init__(self, program):
        inequalities = Program()
        for name, (lower, upper) in program.bounds.items():
            inequalities.between(lower, {name: 1}, upper)
        matrix, self._cost = program.matrix(program.equal + program.at_most + inequalities.at_most)
        self._feasible = {"A_eq": matrix.T, "b_eq": list(program.value.values())}
        self._bounds = np.array(
            [(-INF if row < len(program.equal) else 0, INF) for row in range(len(matrix))]
        )
        self._hours = np.array([program.dt[t] for t, _ in program.nodes])
        self._optimum = program.maximum()

    def _within(self, lower, upper):
        bounds = self._bounds.copy()
        bounds[: len(self._hours), 0] = (lower - _SLACK) * self._hours
        bounds[: len(self._hours), 1] = (upper + _SLACK) * self._hours
        return bounds

    def gap(self, price):
        """The duality gap that a price vector leaves: zero if it is valid."""
        return _minimum(self._cost, **self._feasible, bounds=self._within(price, price))[0] - self._optimum

    def extremes(self, sign, lower=-INF, upper=INF):
        """Each node's highest (`sign` 1) or lowest (-1) price over all optimal duals, by one LP for each."""
        optimal = {
            "A_ub": [self._cost],
            "b_ub": [self._optimum + 1e-10],
            "bounds": self._within(lower, upper),
        }
        units = np.eye(len(self._cost))[: len(self._hours)]
        least = np.array([_minimum(-sign * unit, **self._feasible, **optimal)[0] for unit in units])
        assert (least < INF).all(), "no optimal dual lies within the limits"
        return -sign * least / self._hours


def update_program(storage, dt, price, charge_mw, intra_discharge_mw, profit_floor=0.0):
    """prob:val_up. Its maximum is the local cost of charging, the revenue being fixed."""
    program, periods = Program(), range(len(price))
    for t in periods:
        local, moved = program.variable(("local", t), value=dt * price[t]), program.variable(("moved", t))
        program.equal.append(({local: 1, moved: 1}, charge_mw[t]))  # eq:total
    revenue = dt * float(price @ intra_discharge_mw)
    program.between(
        -INF, {("local", t): dt * price[t] for t in periods}, revenue - profit_floor
    )  # eq:rev_pos
    stored = {("local", t): storage.charge_efficiency for t in periods}
    program.equal.append((stored, intra_discharge_mw.sum() / storage.discharge_efficiency))  # eq:bal_loc
    return program


def best_profit(storage, hours, price, last_mwh):
    """The most that a price-taking storage earns between its initial level and `last_mwh`."""
    program = Program()
    for t, (dt, paid) in enumerate(zip(hours, price, strict=True)):
        charge = program.variable(("charge", t), 0, storage.charge_mw, -dt * paid)
        discharge = program.variable(("discharge", t), 0, storage.discharge_mw, dt * paid)
        level = program.variable(("level", t), 0, storage.energy_mwh)
        step = {
            level: 1,
            charge: -dt * storage.charge_efficiency,
            discharge: dt / storage.discharge_efficiency,
        }
        program.equal.append((step | {("level", t - 1): -1}, 0.0) if t else (step, storage.initial_mwh))
    program.pin({level: 1}, last_mwh)
    return program.maximum()


@dataclass
class Step:
    """One LP of a run: the clearings from `first` to `last`, with the state that the run had before them."""

    run: object
    first: int
    last: int

    @property
    def periods(self):
        edges = self.run.setup.market.calendar.edges
        return range(edges[self.first], edges[self.last + 1])

    def lots(self, s, after=False):
        lots = self.run.lots[self.last + after][s]
        return list(zip(lots.energy_mwh, lots.price, strict=True))

    def program(self, with_targets=True):
        run, setup, stakes = self.run, self.run.setup, []
        for s, storage in enumerate(setup.storages):
            stake = Stake(
                storage, run.level_mwh[self.periods[0] - 1, s] if self.first else storage.initial_mwh
            )
            if with_targets and not np.isnan(target := run.target_used_mwh[self.last, s]):
                stake.end_min_mwh, stake.end_max_mwh = target, INF if run.lots else target
            if hasattr(setup.method.steering, "values"):
                stake.end_value = setup.method.steering.values[self.last, s]
            if run.lots:
                stake.lots = self.lots(s)
            stakes.append(stake)
        return ClearingProgram(setup.market, self.periods, stakes)


def steps(run):
    return [Step(run, solve.clearings[0], solve.clearings[-1]) for solve in run.solves]
