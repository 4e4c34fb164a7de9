"""Means over seeds. A frame of them has each metric's mean, and its interval as `<metric>_low` and `<metric>_high`."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from vlbmarket.base.arrays import Floats
from vlbmarket.figures.catalogue import in_order
from vlbmarket.figures.layout.units import SHARE, SHARES_OF
from vlbmarket.results.statistics import mean_interval


def with_shares(runs: pd.DataFrame) -> pd.DataFrame:
    """Rows of `summary`, with the gain of all but the storages, and each part as a share of the ideal gain."""
    runs = runs.assign(others_gain=runs["welfare_gain"] - runs["storage_surplus"])
    ideal_gain = (runs["welfare_gain"] + runs["regret"]).where(runs[SHARE].notna())
    return runs.assign(**{share: runs[part] / ideal_gain for part, share in SHARES_OF.items()})


def over_seeds(runs: pd.DataFrame, metrics: Sequence[str], seeds: int) -> pd.DataFrame:
    """A row for each `point` and `method` of the runs, each of which has so many seeds."""
    method_rank = pd.Index(methods_in(runs)).get_indexer(pd.Index(runs["method"]))
    runs = runs.iloc[np.lexsort([method_rank, pd.factorize(runs["point"])[0]])]
    samples = runs[list(metrics)].to_numpy(float).reshape(-1, seeds, len(metrics))
    estimates = np.stack(mean_interval(samples.swapaxes(0, 1)), axis=-1)
    labels = runs.filter(["point", "method", "knowledge"]).iloc[::seeds].reset_index(drop=True)
    numbers = pd.DataFrame(estimates.reshape(len(labels), -1), columns=_columns(metrics))
    return labels.assign(seeds=seeds).join(numbers)


def paired(differences: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """The table `differences` as a frame of means, turned so that this baseline is always the one subtracted."""
    rows = differences.copy()
    turned = rows["method"] == baseline
    rows.loc[turned, ["method", "baseline"]] = rows.loc[turned, ["baseline", "method"]].to_numpy()
    rows.loc[turned, ["mean", "ci_low", "ci_high"]] = (
        0.0 - rows.loc[turned, ["mean", "ci_high", "ci_low"]].to_numpy()
    )
    frame = rows.loc[rows["metric"] == "welfare_gain", ["scenario", "method", "baseline", "seeds"]]
    for metric in rows["metric"].unique():
        estimates = rows.loc[rows["metric"] == metric, ["mean", "ci_low", "ci_high"]]
        frame[_columns([metric])] = estimates.to_numpy()
    return frame.rename(columns={"scenario": "point"}).reset_index(drop=True)


def at_points(frame: pd.DataFrame, points: list[str], metrics: Iterable[str]) -> pd.DataFrame:
    """The rows of a frame of means at some points, in their order, with some metrics."""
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
