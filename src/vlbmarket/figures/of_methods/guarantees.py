"""What each way of guaranteeing cost recovery costs, and what no closed cycle covers."""

import pandas as pd

from vlbmarket.figures.data.case import CaseResults
from vlbmarket.figures.data.means import at_points, interval
from vlbmarket.figures.headline import UNCLOSED, amount, cycle_verdict
from vlbmarket.figures.layout.canvas import Canvas
from vlbmarket.figures.layout.units import METRIC_NAMES, AxisUnit, largest, money
from vlbmarket.figures.of_methods.bars import BarPanel, bars

_COSTS = ("regret", "make_whole_by_clearing", "cycle_losses", "open_loss")
_BESIDE = ("cycles", "losing_cycles", "unclosed", "break_even_price")
_VISIBLE = 0.05  # the share of the largest cost below which a bar would look like none


def draw_guarantees(case: CaseResults, canvas: Canvas) -> pd.DataFrame:
    """Lots cost welfare, and a payment per cycle or per clearing costs money.

    All bars share one scale. A cost that is too small for it gets numbers only, and one that nobody has, a note.
    """
    costs = [metric for metric in _COSTS if case.has(metric)]
    frame = at_points(case.means, [case.point], (*costs, *_BESIDE))
    sizes = {metric: largest(frame[metric]) for metric in costs}
    drawn = [metric for metric in costs if sizes[metric] > _VISIBLE * max(sizes.values())]
    unit = money([interval(frame, metric) for metric in drawn], case.currency)
    plain_money = AxisUnit(case.currency, factor=1, size=0)

    columns = [BarPanel(metric, unit=unit, texts=_texts(frame, metric)) for metric in drawn]
    columns += [
        BarPanel(metric, width=0.6, unit=plain_money, texts=_texts(frame, metric), has_bars=False)
        for metric in costs
        if sizes[metric] and metric not in drawn
    ]
    counts_cycles = bool(frame["losing_cycles"].any() or not columns)
    if counts_cycles:
        columns.append(BarPanel("losing_cycles", width=0.6, texts=_verdicts(frame), has_bars=False))
    with_bars = bars(case, canvas, frame, columns)[: len(drawn)]
    right = max((ax.get_xlim()[1] for ax in with_bars), default=1)
    for ax in with_bars:
        ax.set_xlim(0, right)

    notes = case.held() + case.means_note()
    if zeros := [METRIC_NAMES[metric].lower() for metric in costs if not sizes[metric]]:
        notes.append(f"0 for all methods: {', '.join(zeros)}")
    printed = " ".join(text for column in columns for text in column.texts or ())
    if not counts_cycles:
        notes += case.cycles_note(frame, losses_are_drawn=False)
    elif case.outline.seeds > 1:
        notes.append("cycles are counted over all seeds")
    if "†" in printed:
        notes.append(f"†: {UNCLOSED}")
    if "(at" in printed:
        notes.append(f"(at p): the last stretch breaks even if the energy left fetches p {case.currency}/MWh")
    canvas.note(notes)
    return frame


def _texts(frame: pd.DataFrame, metric: str) -> list[str]:
    texts = []
    for row in frame.to_dict("records"):
        text = amount(row[metric]).replace("-", "−")
        if metric == "cycle_losses" and not row["cycles"]:
            text = "none closed"
        if metric == "open_loss" and row["break_even_price"] > 0:
            text += f" (at {amount(row['break_even_price'])})"
        texts.append(text)
    return texts


def _verdicts(frame: pd.DataFrame) -> list[str]:
    return [
        cycle_verdict(row["cycles"] * row["seeds"], row["losing_cycles"] * row["seeds"], row["unclosed"] > 0)
        for row in frame.to_dict("records")
    ]
