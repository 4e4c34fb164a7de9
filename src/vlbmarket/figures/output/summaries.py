"""The summary tables as a paper prints them."""

from collections.abc import Sequence
from functools import partial
from textwrap import fill

import numpy as np
import pandas as pd

from vlbmarket.figures.data.case import CaseResults
from vlbmarket.figures.data.means import at_points
from vlbmarket.figures.headline import UNCLOSED
from vlbmarket.figures.knowledge import HEADINGS
from vlbmarket.figures.layout.units import METRIC_NAMES, SHARE, metric_unit

_GAINS = (SHARE, "welfare_gain", "final_level_mwh", "share_of_ideal_gain", "storage_surplus")
_GUARANTEES = (
    "cycles",
    "losing_cycles",
    "cycle_losses",
    "make_whole_by_clearing",
    "open_loss",
    "break_even_price",
)
_OF_CLOSED = ("losing_cycles", "cycle_losses")
_MOST_ROWS = 1000


def means_table(case: CaseResults) -> tuple[pd.DataFrame, pd.DataFrame, str]:
    """All numbers, the printed table and its caption."""
    caption = f"{case.label(case.outline.name)}: results by method. Welfare gain is over no storage."
    if case.has(SHARE):
        caption += " The like-for-like share is of the gain of an ideal that ends as full."
    frame = case.means
    if "knowledge" not in frame or frame["knowledge"].nunique() < 2:
        return frame, *_printed(case, frame, _GAINS, caption + _seeds(case))
    knowledge_rank = pd.Index(list(HEADINGS)).get_indexer(pd.Index(frame["knowledge"]))
    grouped = frame.iloc[np.lexsort([knowledge_rank, pd.factorize(frame["point"])[0]])]
    printed, caption = _printed(case, grouped, _GAINS, caption + _seeds(case))
    printed.insert(len(case.outline.keys), "Knows", grouped["knowledge"].str.replace("_", " "))
    return frame, printed, caption


def guarantees_table(case: CaseResults) -> tuple[pd.DataFrame, pd.DataFrame, str]:
    frame = at_points(case.means, case.means["point"].unique().tolist(), (*_GUARANTEES, "unclosed"))
    caption = (
        f"{case.label(case.outline.name)}: cost recovery by method. Payments cover the loss of each closed cycle, "
        "or of each clearing. No closed cycle covers the open loss."
    )
    is_partly_open = (frame["unclosed"] > 0) & (frame["cycles"] > 0)
    printed, caption = _printed(case, frame, _GUARANTEES, caption + _seeds(case))
    printed.iloc[:, len(case.outline.keys)] += is_partly_open.head(len(printed)).map({True: "†", False: ""})
    return frame, printed, f"{caption} †: {UNCLOSED}." if is_partly_open.any() else caption


def _seeds(case: CaseResults) -> str:
    return f" Means of {case.outline.seeds:,} seeds with 95% intervals." if case.outline.seeds > 1 else ""


def differences_table(case: CaseResults) -> tuple[pd.DataFrame, pd.DataFrame, str]:
    """All pairs of methods, the printed table of each against the baseline, and its caption."""
    pairs = case.differences
    name, baseline = case.label(case.outline.name), case.method_label(case.baseline)
    caption = (
        f"{name}: each method less {baseline}, seed by seed. "
        f"Means of {case.outline.seeds:,} paired differences with 95% intervals."
    )
    return pairs, *_printed(case, pairs[pairs["baseline"] == case.baseline], _GAINS, caption)


def _printed(
    case: CaseResults, frame: pd.DataFrame, metrics: Sequence[str], caption: str
) -> tuple[pd.DataFrame, str]:
    if len(frame) > _MOST_ROWS:
        caption += f" The first {_MOST_ROWS:,} of {len(frame):,} rows."
        frame = frame.head(_MOST_ROWS)
    repeats = frame["point"].duplicated()
    columns = [
        frame[key]
        .map(case.label)
        .mask(repeats, "")
        .rename(fill(case.key_label(key), 12, break_long_words=False))
        for key in case.outline.keys
    ]
    columns.append(frame["method"].map(case.method_label).rename("Method"))
    for metric in metrics:
        if metric in frame and frame[metric].notna().any():
            unit = metric_unit(frame, metric, case.currency)
            text = partial(unit.text, digits=4)
            texts = frame[metric].map(text)
            if case.outline.seeds > 1:
                texts += " ± " + (frame[f"{metric}_high"] - frame[metric]).map(text)
            texts = texts.mask(frame[metric].isna())
            if metric in _OF_CLOSED:
                texts = texts.mask(frame["cycles"] == 0, "none closed")
            heading = "\n".join(METRIC_NAMES[metric].rsplit(" ", 1))
            columns.append(texts.rename(heading + (f"\n({unit.name})" if unit.name else "")))
    return pd.concat(columns, axis=1), caption
