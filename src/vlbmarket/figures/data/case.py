"""One case's results, in the shapes that several figures share."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from vlbmarket.base.arrays import Floats
from vlbmarket.base.errors import InputError
from vlbmarket.config.figures import FiguresConfig
from vlbmarket.config.sweep import value_text
from vlbmarket.figures.catalogue import CaseOutline, currency, in_order
from vlbmarket.figures.data.source import Tables, recipes
from vlbmarket.figures.headline import UNCLOSED, foresight_notes
from vlbmarket.figures.layout.palette import Look, looks
from vlbmarket.figures.layout.timeline import Timeline
from vlbmarket.figures.layout.units import METRIC_NAMES, SHARE
from vlbmarket.results.statistics import mean_interval

_METHOD_LABELS = {"vlb": "VLB", "discounted_vlb": "Discounted VLB", "funded_vlb": "Funded VLB"}
_UNITS = {"mwh": "MWh", "mw": "MW", "hours": "h", "days": "days"}
_SECTIONS = {"market": "", "targets": "target"}
_AVERAGED = (*METRIC_NAMES, "unclosed")  # the last is the share of storages that close no cycle


class CaseResults:
    """Frames keep the tables' own names. Only what is printed goes through `label`."""

    def __init__(self, source: Tables, outline: CaseOutline, config: FiguresConfig) -> None:
        self.source, self.outline, self._labels = source, outline, config.labels
        self._detail = config.of(outline.name)
        self.currency = currency(source.cases[outline.name], config)
        self.scenarios = source.results.read("scenarios", case=outline.name).set_index("scenario")
        self._shown: dict[Any, Any] = self.scenarios.loc[[outline.scenario]].to_dict("records")[0]
        self.point: str = self._shown["point"]
        self._rows: dict[str, pd.DataFrame] = {}

    def label(self, name: str) -> str:
        return self._labels.get(name, "unlimited" if name == "inf" else name)

    def method_label(self, name: str) -> str:
        return self._labels.get(name) or _METHOD_LABELS.get(name, name.replace("_", " ").capitalize())

    def key_label(self, key: str) -> str:
        """A swept key in words: `storage.battery.energy_mwh` reads "battery energy (MWh)"."""
        if key in self._labels:
            return self._labels[key]
        section, _, setting = key.rpartition(".")
        stem, _, suffix = setting.rpartition("_")
        words = f"{stem} ({_UNITS[suffix]})" if stem and suffix in _UNITS else setting
        if section.startswith("storage."):
            return f"{self.label(section.removeprefix('storage.'))} {words.replace('_', ' ')}"
        if section.startswith("market.links."):
            section = f"link {int(section.rpartition('.')[2]) + 1}" if section[-1].isdecimal() else "link"
        words = f"{_SECTIONS.get(section, section)} {words.replace('_', ' ')}".strip()
        return words[:1].upper() + words[1:]

    # The sweep

    @cached_property
    def points(self) -> pd.DataFrame:
        """By sweep point, the value of each varied key as text."""
        listing = self.scenarios.drop_duplicates("point").set_index("point")
        texts = {
            key: [value_text(None if pd.isna(value) else value) for value in listing[key].tolist()]
            for key in self.outline.keys
        }
        return pd.DataFrame(texts, index=listing.index)

    def values(self, key: str) -> list[str]:
        """The values of a key: numbers in rising order, and anything else as the config lists it."""
        texts = self.points[key].unique().tolist()
        return sorted(texts, key=float) if as_numbers(texts) is not None else texts

    @property
    def main_keys(self) -> list[str]:
        """The varied keys, those with the most values first."""
        return sorted(self.outline.keys, key=lambda key: -len(self.values(key)))

    def along(self, *keys: str) -> list[str]:
        """The points that differ from the shown one in these keys alone, in the order of their values."""
        held = self.points.drop(columns=list(keys))
        points = self.points[(held == held.loc[self.point]).all(axis=1)]
        for key in reversed(keys):
            ranks = {value: rank for rank, value in enumerate(self.values(key))}
            points = points.iloc[np.argsort([ranks[value] for value in points[key]], kind="stable")]
        return points.index.tolist()

    def settings(self, keys: Iterable[str], point: str | None = None) -> list[str]:
        """Phrases such as `discount = 0.05`, for the shown point or another."""
        row = self.points.loc[point or self.point]
        return [f"{self.key_label(key)} = {self.label(str(row[key]))}" for key in keys]

    def held(self, *varied: str) -> list[str]:
        return self.settings(key for key in self.outline.keys if key not in varied)

    # Statistics over seeds

    @cached_property
    def _summary(self) -> pd.DataFrame:
        return self.source.results.read("summary", case=self.outline.name)

    @cached_property
    def looks(self) -> dict[str, Look]:
        return looks(recipes(self._summary))

    def has(self, metric: str) -> bool:
        return bool(self.means[metric].notna().any())

    @property
    def main_metrics(self) -> tuple[str, ...]:
        """The leading one first. A gain means little without the energy left."""
        return (SHARE,) * self.has(SHARE) + ("welfare_gain", "final_level_mwh")

    @cached_property
    def means(self) -> pd.DataFrame:
        """By point and method: each metric's mean, and its interval as `<metric>_low` and `<metric>_high`."""
        storages = self.source.results.read("storages", case=self.outline.name)
        unclosed = (storages["cycles"] == 0).groupby([storages["scenario"], storages["method"]]).mean()
        runs = self._summary.join(unclosed.rename("unclosed"), on=["scenario", "method"])
        runs = runs.reindex(columns=["scenario", "method", *_AVERAGED])  # older tables lack some
        runs["point"] = runs["scenario"].map(self.scenarios["point"])
        methods = pd.Index(in_order(runs["method"].unique().tolist()))
        ranks = methods.get_indexer(pd.Index(runs["method"])), pd.factorize(runs["point"])[0]
        runs, seeds = runs.iloc[np.lexsort(ranks)], self.outline.seeds
        samples = runs[list(_AVERAGED)].to_numpy(float).reshape(-1, seeds, len(_AVERAGED))
        estimates = mean_interval(samples.swapaxes(0, 1))
        frame = runs[["point", "method"]].iloc[::seeds].reset_index(drop=True).assign(seeds=seeds)
        numbers = pd.DataFrame(
            np.stack(estimates, axis=-1).reshape(len(frame), -1), columns=_columns(_AVERAGED)
        )
        return self._with_swept_values(frame.join(numbers))

    @property
    def baseline(self) -> str:
        """The method that the others are measured against."""
        return "standard" if "standard" in self.outline.methods else self.outline.methods[0]

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Like `means`, for each method less each baseline. `self.baseline` is always the one subtracted."""
        rows = self.source.results.read("differences", case=self.outline.name)
        turned = rows["method"] == self.baseline
        rows.loc[turned, ["method", "baseline"]] = rows.loc[turned, ["baseline", "method"]].to_numpy()
        rows.loc[turned, ["mean", "ci_low", "ci_high"]] = (
            0.0 - rows.loc[turned, ["mean", "ci_high", "ci_low"]].to_numpy()
        )
        frame = rows.loc[rows["metric"] == "welfare_gain", ["scenario", "method", "baseline", "seeds"]]
        for metric in rows["metric"].unique():
            estimates = rows.loc[rows["metric"] == metric, ["mean", "ci_low", "ci_high"]]
            frame[[metric, f"{metric}_low", f"{metric}_high"]] = estimates.to_numpy()
        return self._with_swept_values(frame.rename(columns={"scenario": "point"}).reset_index(drop=True))

    def _with_swept_values(self, frame: pd.DataFrame) -> pd.DataFrame:
        for position, key in enumerate(self.outline.keys, start=1):
            frame.insert(position, key, frame["point"].map(self.points[key]))
        return frame

    @property
    def seeds_note(self) -> list[str]:
        return [f"means of {self.outline.seeds:,} seeds with 95% intervals"] * (self.outline.seeds > 1)

    @property
    def means_note(self) -> list[str]:
        """For the figures that rank methods."""
        steerings = (recipe.steer for recipe in recipes(self._summary).values())
        has_gaps = self.has(SHARE) and bool(self.means[SHARE].isna().any())
        gaps = ["no share where an ideal that ends as full gains nothing"] * has_gaps
        return self.seeds_note + gaps + foresight_notes(self.source.cases[self.outline.name], steerings)

    def cycles_note(self, means: pd.DataFrame, losses_are_drawn: bool) -> list[str]:
        """What some rows of `means` say about cycles that no panel does."""
        notes = ["no closed cycle loses"] * bool(not losses_are_drawn and means["cycles"].any())
        if not means["cycles"].any():
            return ["no cycle closed"]
        unclosed = methods_in(means[means["unclosed"] > 0])
        names = (
            ", ".join(map(self.method_label, unclosed)) if len(unclosed) <= 4 else f"{len(unclosed)} methods"
        )
        return notes + [f"{UNCLOSED} of {names}"] * bool(unclosed)

    # The scenario shown in detail

    def rows(self, table: str, storage: str | None = None) -> pd.DataFrame:
        if table not in self._rows:
            self._rows[table] = self.source.results.read(
                table, case=self.outline.name, scenario=self.outline.scenario
            )
        frame = self._rows[table]
        return frame if storage is None else frame[frame["storage"] == storage]

    def scenario_note(self, storage: str | None = None) -> list[str]:
        """What tells this scenario and storage from the others, if there are any."""
        named = [self.label(storage)] if storage and len(self.outline.storages) > 1 else []
        return named + self.held() + [f"seed {self._shown['seed']}"] * (self.outline.seeds > 1)

    @cached_property
    def timeline(self) -> Timeline:
        rows, zone = self.rows("storage", self.outline.storages[0]), self._shown["timezone"]
        return Timeline(rows[rows["method"] == self.outline.methods[0]], None if pd.isna(zone) else zone)

    @property
    def main_method(self) -> str:
        """The method shown where there is room for only one."""
        return (self.outline.lot_methods or self.outline.methods)[0]

    def clearing(self, storage: str | None = None) -> int:
        """The chosen clearing, or else the one that does most of both charging and selling lots."""
        chosen, count = self._detail.clearing, self.timeline.clearings
        if chosen is not None and chosen > count:
            raise InputError(
                f"figures.detail.{self.outline.name}.clearing: is {chosen}, but the scenario has only "
                f"{count} clearings; lower it"
            )
        rows = self.rows("storage", storage)
        totals = rows[rows["method"] == self.main_method].groupby("clearing")
        charged, sold = (totals[name].sum().to_numpy() for name in ("charge_mw", "lot_discharge_mw"))
        return chosen or int(np.lexsort([charged, sold, np.minimum(charged, sold)])[-1]) + 1


def as_numbers(texts: list[str]) -> Floats | None:
    """Swept values as positions on an axis, if all of them are distinct, finite numbers."""
    try:
        numbers = np.array([float(text) for text in texts])
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() and len(set(numbers)) == len(texts) else None


def at_points(frame: pd.DataFrame, points: list[str], metrics: Iterable[str]) -> pd.DataFrame:
    """The rows of `Case.means` or `Case.differences` at some points, in their order, with some metrics."""
    labels = list(frame.columns[: list(frame.columns).index("seeds") + 1])
    return frame.set_index("point").loc[points].reset_index()[labels + _columns(metrics)]


def _columns(metrics: Iterable[str]) -> list[str]:
    return [metric + suffix for metric in metrics for suffix in ("", "_low", "_high")]


def methods_in(frame: pd.DataFrame) -> tuple[str, ...]:
    return in_order(frame["method"].unique().tolist())


def interval(frame: pd.DataFrame, metric: str) -> tuple[Floats, Floats, Floats]:
    """The means and the ends of their intervals, which are the means again where there is one seed."""
    mean = frame[metric]
    low, high = (frame[f"{metric}_{end}"].fillna(mean).to_numpy() for end in ("low", "high"))
    return mean.to_numpy(), low, high
