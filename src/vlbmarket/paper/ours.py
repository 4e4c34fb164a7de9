"""Our results for an example, from the study's tables and in the paper's terms."""

from dataclasses import dataclass

import pandas as pd

from vlbmarket.paper.cases import MarkedCase, unlike
from vlbmarket.paper.printed import EXAMPLES, Cell, Value
from vlbmarket.results.reading import ResultTables

_PERIOD = ["clearing", "period"]


@dataclass(frozen=True, eq=False)
class OurRun:
    """One method's results. `periods` also has each participant's `<name>_limit_mw` and `<name>_price`."""

    case: MarkedCase
    method: str
    generators: list[str]
    periods: pd.DataFrame  # by clearing and period
    lots: pd.DataFrame  # as handed on by each clearing, cheapest first
    targets_mwh: dict[int, float]  # by clearing
    totals: dict[str, float]

    def lots_after(self, clearing: int) -> pd.DataFrame:
        return self.lots[self.lots["clearing"] == clearing]

    def value(self, cell: Cell) -> Value:
        if cell.clearing is None:
            return (self.totals[cell.quantity],)
        if cell.period is None:
            return self._lot_value(cell, cell.clearing)
        row = self.periods.xs((cell.clearing, cell.period)).to_dict()
        if cell.quantity == "price":
            low, high = row["price_low"], row["price_high"]
            return (low,) if low == high else (low, high)
        return (row[cell.quantity],)

    def _lot_value(self, cell: Cell, clearing: int) -> Value:
        """The paper never reuses a lot's number, so our lots fill its living columns first.

        The last column takes the energy of all further lots, so that none of ours goes unseen.
        """
        is_energy = cell.quantity.endswith("_mwh")
        row = (cell.place, self.method, clearing, None)
        columns = [
            other
            for other in EXAMPLES[self.case.example].cells
            if (other.place, other.method, other.clearing, other.period) == row
            and other.quantity.endswith("_mwh") == is_energy
        ]
        position = sorted(columns, key=lambda column: column.text == "-").index(cell)
        end = position + 1 if position + 1 < len(columns) else None
        lots = self.lots_after(clearing).iloc[position:end]
        if lots.empty:
            return ()
        return (float(lots["energy_mwh"].sum() if is_energy else lots["price"].iloc[0]),)


def our_run(results: ResultTables, case: MarkedCase, method: str) -> OurRun:
    def read(table: str, scenario: str = case.scenario, method: str = method) -> pd.DataFrame:
        return results.read(table, case=case.name, scenario=scenario, method=method)

    periods = read("storage").set_index(_PERIOD).select_dtypes("number")
    periods["intra_discharge_mw"] = periods["discharge_mw"] - periods["lot_discharge_mw"]
    periods["lot_level_mwh"] = periods["level_mwh"] - periods["intra_level_mwh"]
    periods = periods.join(read("prices").set_index(_PERIOD)[["price_low", "price_high"]])
    orders = _orders(read("dispatch"), case.example)
    for name, rows in orders.items():
        for column, suffix in (("accepted_mw", "mw"), ("quantity_mw", "limit_mw"), ("price", "price")):
            periods[f"{name}_{suffix}"] = rows[column].reindex(periods.index, fill_value=0.0)

    welfare, ideal_welfare = (read("summary", method=name)["welfare"].item() for name in (method, "ideal"))
    totals = {"welfare": welfare, "welfare_below_ideal": ideal_welfare - welfare}
    if case.lowest_scenario:
        totals["lowest_storage_surplus"] = read("summary", case.lowest_scenario)["storage_surplus"].item()
    accounts = read("accounts")
    return OurRun(
        case=case,
        method=method,
        generators=[name for name in orders if name != "load"],
        periods=periods,
        lots=read("lots"),
        targets_mwh=dict(zip(accounts["clearing"], accounts["target_used_mwh"], strict=True)),
        totals=totals,
    )


def _orders(dispatch: pd.DataFrame, letter: str) -> dict[str, pd.DataFrame]:
    """The rows of the load and of each generator. Generators are numbered in the order of their names."""
    generators = [f"generator_{number + 1}" for number in range(EXAMPLES[letter].generators)]
    orders: dict[str, pd.DataFrame] = {}
    for side, what, names in (("bid", "load(s)", ["load"]), ("offer", "generator(s)", generators)):
        found = [rows for _, rows in dispatch[dispatch["side"] == side].groupby("participant")]
        if len(found) != len(names):
            raise unlike(letter, f"{len(names)} {what}, not {len(found)}", "use the example's data")
        if any(rows.duplicated(_PERIOD).any() for rows in found):
            raise unlike(letter, f"at most one {side} per participant and period", "use the example's data")
        orders |= {name: rows.set_index(_PERIOD) for name, rows in zip(names, found, strict=True)}
    return orders
