"""The summary tables as a paper prints them."""

from functools import partial
from textwrap import fill

import pandas as pd

from vlbmarket.figures.case import Case
from vlbmarket.figures.units import METRIC_NAMES, metric_unit

_PRINTED = ("welfare_gain", "final_level_mwh", "share_of_ideal_gain", "storage_surplus", "losing_cycles")
_MOST_ROWS = 1000


def means_table(case: Case) -> tuple[pd.DataFrame, pd.DataFrame, str]:
    """All numbers, the printed table and its caption."""
    spread = f" Means of {case.outline.seeds:,} seeds with 95% intervals." * (case.outline.seeds > 1)
    caption = f"{case.label(case.outline.name)}: results by method. Welfare gain is over no storage.{spread}"
    return case.means, *_printed(case, case.means, caption)


def differences_table(case: Case) -> tuple[pd.DataFrame, pd.DataFrame, str]:
    """All pairs of methods, the printed table of each against the baseline, and its caption."""
    pairs = case.differences
    name, baseline = case.label(case.outline.name), case.method_label(case.baseline)
    caption = (
        f"{name}: each method less {baseline}, seed by seed. "
        f"Means of {case.outline.seeds:,} paired differences with 95% intervals."
    )
    return pairs, *_printed(case, pairs[pairs["baseline"] == case.baseline], caption)


def _printed(case: Case, frame: pd.DataFrame, caption: str) -> tuple[pd.DataFrame, str]:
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
    for metric in _PRINTED:
        if frame[metric].notna().any():
            unit = metric_unit(frame, metric, case.currency)
            text = partial(unit.text, digits=4)
            texts = frame[metric].map(text, na_action="ignore")
            if case.outline.seeds > 1:
                texts += " ± " + (frame[f"{metric}_high"] - frame[metric]).map(text, na_action="ignore")
            heading = "\n".join(METRIC_NAMES[metric].rsplit(" ", 1))
            columns.append(texts.rename(heading + (f"\n({unit.name})" if unit.name else "")))
    return pd.concat(columns, axis=1), caption
