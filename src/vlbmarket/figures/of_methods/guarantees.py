"""What each way of guaranteeing cost recovery costs, and what no closed cycle covers."""

import pandas as pd

from vlbmarket.figures.data.case import CaseResults, at_points
from vlbmarket.figures.headline import UNCLOSED, amount, cycle_verdict
from vlbmarket.figures.layout.canvas import Canvas
from vlbmarket.figures.layout.units import largest
from vlbmarket.figures.of_methods.bars import bars

_COSTS = ("regret", "cycle_losses", "make_whole_by_clearing", "open_loss")
_BESIDE = ("cycles", "losing_cycles", "unclosed", "break_even_price")


def draw_guarantees(case: CaseResults, canvas: Canvas) -> pd.DataFrame:
    """Lots cost welfare, and a payment per cycle or per clearing costs money."""
    costs = [metric for metric in _COSTS if case.has(metric)]
    frame = at_points(case.means, [case.point], (*costs, *_BESIDE))
    texts = {metric: [amount(value).replace("-", "−") for value in frame[metric]] for metric in costs}
    for number, row in enumerate(frame.to_dict("records")):
        verdict = cycle_verdict(row["cycles"], row["losing_cycles"], row["unclosed"] > 0).replace(" of ", "/")
        texts["cycle_losses"][number] = (
            f"{amount(row['cycle_losses'])} ({verdict})" if row["cycles"] else verdict
        )
        if row["break_even_price"] > 0:
            texts["open_loss"][number] += f" (at {amount(row['break_even_price'])})"
    widths = [1 if largest(frame[metric]) else 0.55 for metric in costs]  # zeros need little room
    bars(case, canvas, frame, costs, widths if canvas.is_wide else [1, 1], texts)
    printed = " ".join(text for column in texts.values() for text in column)
    meanings = {
        "/": "(a/b): a of b closed cycles lose",
        "†": f"†: {UNCLOSED}",
        "(at": f"(at p): the last stretch breaks even if the energy left fetches p {case.currency}/MWh",
    }
    canvas.note(case.held() + case.seeds_note + [text for sign, text in meanings.items() if sign in printed])
    return frame
