"""A case's results in a few rows, for the end of a run and the report's first page. It needs no pandas."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import floor, log10
from statistics import fmean
from typing import Any

from vlbmarket.base.tolerances import AUDIT
from vlbmarket.config.figures import FiguresConfig
from vlbmarket.figures.catalogue import currency, in_order, shown_scenario
from vlbmarket.results.cautions import COUNTED, cautions, shedding_cautions
from vlbmarket.results.reading import ResultTables, read_rows

UNCLOSED = "a storage closed no cycle in some run"
FORESIGHT = "targets come from the ideal run, which knows the future"
TRUE_FORECASTS = "forecasts are made from the true future"
LEGEND = (
    "share: of the gain of an ideal that ends as full. gain: in welfare, over no storage. losing: closed cycles. "
    "pay/cycle, pay/clearing: what it costs to cover each one's loss. open loss: in stretches that are no cycle."
)
_MONEY = {"cycle_losses": "pay/cycle", "make_whole_by_clearing": "pay/clearing", "open_loss": "open loss"}

Row = dict[str, Any]


@dataclass(frozen=True)
class Headline:
    """One sweep point: means over its seeds, and never over points."""

    scope: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str]
    warnings: list[str]


def headline(results: ResultTables, case: str, config: FiguresConfig) -> Headline:
    settings = results.metadata["config"]["cases"][case]
    scenarios, summary, storages = (
        read_rows(results, name, case) for name in ("scenarios", "summary", "storages")
    )
    points = {row["scenario"]: row["point"] for row in scenarios}
    shown = scenarios[shown_scenario(case, list(points), settings.get("sweep", {}), config)]["point"]
    runs: dict[str, dict[str, list[Row]]] = {}
    for run in summary:
        runs.setdefault(run["method"], {}).setdefault(points[run["scenario"]], []).append(run)
    unit, count = currency(settings, config), len(set(points.values()))
    rows, notes = [], []
    for method in in_order([method for method in runs if shown in runs[method]]):
        unclosed = [
            row
            for row in storages
            if (row["method"], points[row["scenario"]], row["cycles"]) == (method, shown, 0)
        ]
        cells = _cells(runs[method][shown], bool(unclosed))
        if count > 1:
            cells["share in sweep"] = _span(
                [_mean(own, "share_like_for_like") for own in runs[method].values()]
            )
        rows.append({"method": method} | cells)
        if need := max((row.get("break_even_price") or 0 for row in unclosed), default=0):
            notes.append(
                f"{method} breaks even only if the energy left fetches up to {amount(need)} {unit}/MWh"
            )
    if any("†" in row["losing"] for row in rows):
        notes.insert(0, f"† {UNCLOSED}")
    notes += foresight_notes(settings, (run.get("steering") for run in summary))
    header = [title for title in rows[0] if any(row[title] != "-" for row in rows)]
    if "share" in header:  # which allows for the energy left
        header.remove("MWh left")
    seeds = len(points) // count
    scope = [f"at {shown.removesuffix(',seed=all')}, one of {count:,} points"] * (count > 1)
    scope += [f"means of {seeds:,} seeds"] * (seeds > 1) + [f"money in {unit}"]
    counts = {column: sum(run.get(column) or 0 for run in summary) for column in COUNTED}
    if (settings.get("targets") or {}).get("rule") in ("ideal", "forecast") and counts["unreachable_targets"]:
        # Targets that we make imperfect on purpose are no fault of the config.
        notes.append(
            f"over all runs, {counts['unreachable_targets']:,} imperfect target(s) were out of reach"
        )
        counts["unreachable_targets"] = 0
    return Headline(
        "; ".join(scope),
        header,
        [[row[t] for t in header] for row in rows],
        notes,
        shedding_cautions(summary) + cautions(counts),
    )


def foresight_notes(settings: Mapping[str, Any], steerings: Iterable[str | None]) -> list[str]:
    """What knows the future, in a case with a look ahead or water values, where that makes no fair race."""
    found, sweep = set(steerings), settings.get("sweep", {})
    if not found & {"look_ahead", "water_value"}:
        return []

    def values(section: str, key: str) -> list[Any]:
        """Over all points of the sweep."""
        sections = sweep.get(section) or [settings.get(section)]
        return list(sweep.get(f"{section}.{key}") or [(one or {}).get(key) for one in sections])

    rules = set(values("targets", "rule") if "target" in found else ())
    has_forecasts = "look_ahead" in found or rules == {"forecast"}
    is_blind_somewhere = (
        "actual" in values("market", "wind")
        or any("past" in values(section, "basis") for section in ("forecast", "targets"))
        or any(values("forecast", "offers") + values("forecast", "orders"))
    )
    return [FORESIGHT] * (rules == {"ideal"}) + [TRUE_FORECASTS] * (has_forecasts and not is_blind_somewhere)


def cycle_verdict(cycles: float, losing: float, has_unclosed: bool) -> str:
    """Without a closed cycle, no loss does not mean that costs were recovered."""
    counts = (f"{count:,.0f}" if count >= 10 else f"{count:.2g}" for count in (losing, cycles))
    return " of ".join(counts) + "†" * has_unclosed if cycles else "none closed"


def amount(value: float | None) -> str:
    """Three digits, with k, M, G or T for thousands and their powers."""
    if value is None:
        return "-"
    if abs(value) <= AUDIT:
        return "0"
    value = float(f"{value:.3g}")
    step = min(max(floor(log10(abs(value)) / 3), 0), 4)
    return f"{value / 1000**step:g}{('', 'k', 'M', 'G', 'T')[step]}"


def _cells(runs: Sequence[Row], has_unclosed: bool) -> dict[str, str]:
    cycles, losing = (_mean(runs, column) or 0 for column in ("cycles", "losing_cycles"))
    cells = {
        "share": _span([_mean(runs, "share_like_for_like")]),
        "gain": amount(_mean(runs, "welfare_gain")),
        "MWh left": amount(_mean(runs, "final_level_mwh")),
        "losing": cycle_verdict(cycles, losing, has_unclosed),
    } | {title: amount(_mean(runs, column)) for column, title in _MONEY.items()}
    return cells if cycles else cells | {"pay/cycle": "-"}


def _mean(runs: Sequence[Row], column: str) -> float | None:
    """None if any run lacks the value."""
    values = [run[column] for run in runs if run.get(column) is not None]
    return fmean(values) if len(values) == len(runs) else None


def _span(shares: Sequence[float | None]) -> str:
    known = sorted(share for share in shares if share is not None)
    ends = dict.fromkeys(f"{round(100 * share, 1) + 0.0:.1f}" for share in known[:1] + known[-1:])
    return f"{' to '.join(ends)}%" if known else "-"
