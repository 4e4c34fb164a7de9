"""The short account that ends a run."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from vlbmarket.tables.cautions import COUNTED, cautions
from vlbmarket.tables.results import open_results

_MOST_ROWS = 60
_SHOWN = {
    "welfare": ("welfare", "{:,.2f}"),
    "welfare_gain": ("gain", "{:,.2f}"),
    "share_of_ideal_gain": ("of ideal", "{:.3f}"),
    "cycles": ("cycles", "{:.4g}"),
    "losing_cycles": ("losing", "{:.4g}"),
    "final_level_mwh": ("MWh left", "{:,.1f}"),
}


def digest(output: Path, folders: Mapping[str, bool]) -> str:
    """Mean results by case and method, the warnings, and the `folders`, each with whether it is up to date."""
    summary = open_results(output)["summary"]
    groups = summary.groupby(["case", "method"], sort=False)
    means = groups[list(_SHOWN)].mean()
    table = pd.DataFrame({"runs": groups.size()})
    for column, (title, form) in _SHOWN.items():
        table[title] = (means[column].round(6) + 0.0).map(form.format, na_action="ignore").fillna("-")
    lines = ["", "Means over each case's scenarios; the gain is over the market without storage.", ""]
    lines += [
        table.head(_MOST_ROWS).to_string(),
        *["... (see summary.parquet)"] * (len(table) > _MOST_ROWS),
        "",
    ]
    totals = summary.groupby("case", sort=False)[list(COUNTED)].sum()
    for case, counts in totals.iterrows():
        lines += [f"warning: case {case}: {caution}" for caution in cautions(dict(counts))]
    for name, is_current in folders.items():
        if (output / name).is_dir():
            lines.append(f"{name + ':':<9}{output / name}{'' if is_current else ' (out of date)'}")
    return "\n".join(lines)
