"""The runs that the findings report, grouped into settings: one market, one storage and one kind of forecast."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from vlbmarket import Results, open_results
from vlbmarket.results.statistics import mean_interval

STUDIES = ("jepx", "rts-gmlc-wind", "synthetic", "hydrogen", "rts-gmlc", "owners", "rts-gmlc-grid")
DURATIONS = ("4 hours", "2 days", "2 weeks")
_OWNERS = {  # the cases of each market and size
    ("JEPX", "1 GW"): "jepx_.*_1gw",
    ("JEPX", "4 GW"): "jepx_.*_4gw",
    ("RTS-GMLC", "0.5 GW"): "rts_gmlc_500mw",
    ("RTS-GMLC", "2 GW"): "rts_gmlc_2gw",
}
_CAPACITY = "storage.reservoir.energy_mwh"


@dataclass(frozen=True, eq=False)
class Setting:
    """`runs` are rows of `summary`. Their `sample` is a year or a seed, and pairs the methods."""

    market: str
    storage: str
    results: Results
    runs: pd.DataFrame

    @property
    def name(self) -> str:
        return f"{self.market}, {self.storage}"

    @property
    def has_seeds(self) -> bool:
        return self.runs["seed"].nunique() > 1

    def only(self, *samples: str | int) -> "Setting":
        return replace(self, runs=self.runs[self.runs["sample"].isin(samples)])

    def at(self, **swept: object) -> "Setting":
        """The runs at some swept values."""
        return replace(self, runs=self.runs[(self.runs[list(swept)] == pd.Series(swept)).all(axis=1)])

    def of(self, method: str) -> pd.DataFrame:
        own = self.runs[self.runs["method"] == method]
        if own.empty:
            raise LookupError(f"{self.name} has no run of {method}")
        return own.set_index("sample").sort_index()

    def total(self, method: str, column: str) -> float:
        return float(self.of(method)[column].sum())

    def shares(self, method: str) -> "pd.Series[float]":
        """The like-for-like share of each sample, in %."""
        return 100 * self.of(method)["share_like_for_like"]

    def share(self, method: str) -> float:
        """In %. Seeds are averaged; years differ in length, so their gains are added up."""
        if self.has_seeds:
            return float(self.shares(method).mean())
        gain = self.total(method, "welfare_gain")
        return 100 * gain / (gain + self.total(method, "regret"))

    def change(self, method: str, baseline: str) -> float:
        return self.share(method) - self.share(baseline)

    def percent(self, method: str, column: str) -> float:
        """An amount of money, in % of the gain of `ideal`."""
        return 100 * self.total(method, column) / self.total("ideal", "welfare_gain")

    def margin(self, method: str, baseline: str | None = None) -> float:
        """Half the 95 % interval over seeds of a share, or of its paired difference from a baseline's."""
        samples = self.shares(method) - (self.shares(baseline) if baseline else 0)
        mean, _, high = mean_interval(np.asarray(samples, dtype=np.float64))
        return float(high - mean)

    def rows(self, table: str, method: str) -> pd.DataFrame:
        """What another table holds on the method's runs."""
        return self.results.read(table, method=method).merge(self.of(method)[["case", "scenario"]])

    def stored(self, method: str, storage: str) -> pd.DataFrame:
        rows = self.rows("storages", method)
        return rows[rows["storage"] == storage]

    def open_share(self, method: str) -> float:
        """The % of all clearings that lie in a stretch which never closed, for one storage."""
        cycles = self.rows("cycles", method)
        lengths = (cycles["last_clearing"] - cycles["first_clearing"] + 1)[~cycles["closed"]]
        return float(100 * lengths.sum() / len(self.rows("clearings", method)))


class Studies:
    """The finished studies in a folder, each under its config's name."""

    def __init__(self, folder: Path) -> None:
        jepx, rts, synthetic, hydrogen, perfect, owners, grid = (
            open_results(folder / name) for name in STUDIES
        )
        self.jepx = _by_duration("JEPX", jepx, summary(jepx))
        self.rts = _by_duration("RTS-GMLC", rts, summary(rts, "real_forecast"))
        self.synthetic = Setting("Synthetic", DURATIONS[1], synthetic, summary(synthetic, "blind"))
        self.hydrogen, self.hydrogen_blurred = (
            Setting("Hydrogen", "seasonal", hydrogen, summary(hydrogen, case))
            for case in ("blind", "blurred")
        )
        self.discounts, self.shortfall_prices = summary(rts, "discount"), summary(hydrogen, "shortfall_price")
        self.perfect = {
            rule: Setting("RTS-GMLC", DURATIONS[1], perfect, summary(perfect, f"{rule}_prices"))
            for rule in ("solver", "midpoint")
        }
        self.owners = [
            Setting(market, size, owners, summary(owners).query(f"case.str.fullmatch('{cases}')"))
            for (market, size), cases in _OWNERS.items()
        ]
        self.sites = [
            Setting("RTS-GMLC", name, grid, summary(grid)).at(**{"storage.reservoir.zone": bus})
            for name, bus in (("congested bus", "303"), ("strong bus", "121"))
        ]
        self.single = [*self.jepx, *self.rts, self.synthetic]  # one storage, and real or blind forecasts
        self.every = [*self.single, self.hydrogen]
        self.blind = [*self.jepx, self.synthetic, self.hydrogen]
        self.two_days = [setting for setting in self.single if setting.storage == DURATIONS[1]]


def summary(results: Results, case: str | None = None) -> pd.DataFrame:
    """With the swept keys. A study's cases are its samples, or else the seeds of the one case named."""
    runs = results["summary"].merge(
        results["scenarios"], on=["case", "scenario"], suffixes=("_of_method", "")
    )
    if case is None:
        return runs.assign(sample=runs["case"].astype(str))
    return runs[runs["case"] == case].assign(sample=lambda own: own["seed"])


def _by_duration(market: str, results: Results, runs: pd.DataFrame) -> list[Setting]:
    return [
        Setting(market, duration, results, own)
        for duration, (_, own) in zip(DURATIONS, runs.groupby(_CAPACITY), strict=True)
    ]
