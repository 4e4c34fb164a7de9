"""Judge each printed result against ours."""

from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from vlbmarket.base.errors import located
from vlbmarket.base.tolerances import AUDIT
from vlbmarket.paper.cases import MarkedCase
from vlbmarket.paper.errata import ERRATA
from vlbmarket.paper.optimality import is_another_optimum, is_dispatch
from vlbmarket.paper.ours import OurRun, our_run
from vlbmarket.paper.printed import EXAMPLES, Cell, Value
from vlbmarket.paper.tally import DIFFERS, MATCHING, MISPRINT, ONE_OPTIMUM
from vlbmarket.results.reading import ResultTables


def compare(results: ResultTables, cases: Iterable[MarkedCase]) -> pd.DataFrame:
    """One row for each printed result of each case."""
    rows = []
    for case in cases:
        with located(f"cases.{case.name}"):
            rows += list(_rows(results, case))
    return pd.DataFrame(rows).astype({"clearing": "Int64", "period": "Int64"})


def _rows(results: ResultTables, case: MarkedCase) -> Iterator[dict[str, Any]]:
    example = EXAMPLES[case.example]
    runs = {method: our_run(results, case, method) for method in example.methods}
    places = [cell.place for cell in example.cells]

    def as_printed(cell: Cell) -> tuple[int, ...]:
        return places.index(cell.place), list(runs).index(cell.method), cell.clearing or 0, cell.period or 0

    for cell in sorted(example.cells, key=as_printed):
        printed, ours = tuple(map(float, cell.numerals)), runs[cell.method].value(cell)
        verdict, reason = _judge(cell, printed, ours, runs[cell.method])
        yield {
            "case": case.name,
            "scenario": case.lowest_scenario if cell.quantity == "lowest_storage_surplus" else case.scenario,
            "method": cell.method,
            "example": case.example,
            "place": cell.place,
            "clearing": cell.clearing,
            "period": cell.period,
            "quantity": cell.quantity,
            "printed": _joined(cell.numerals),
            "ours": _text(ours),
            "verdict": verdict,
            "reason": reason,
            **_ends("printed", printed),
            **_ends("ours", ours),
        }


def _judge(cell: Cell, printed: Value, ours: Value, run: OurRun) -> tuple[str, str]:
    """The first verdict that can be shown to hold, and why."""
    if cell.agrees_with(ours):
        return MATCHING, ""
    erratum = ERRATA.get(cell)
    confirmed = erratum.why if erratum and _is_exactly(erratum.right, ours) else None
    # A printed range claims to be the whole range, so only a single price can be one of several.
    if len(printed) == 1 and len(ours) == 2 and ours[0] - AUDIT <= printed[0] <= ours[1] + AUDIT:
        return ONE_OPTIMUM, f"a valid price, but {confirmed}" if confirmed else "a valid price"
    if cell.clearing and is_dispatch(cell):
        cells = [other for other in EXAMPLES[run.case.example].cells if other.method == cell.method]
        if is_another_optimum(run, cells, cell.clearing):
            return ONE_OPTIMUM, "feasible, with the same objective"
    if confirmed:
        return MISPRINT, confirmed
    if erratum:
        return DIFFERS, f"a known misprint, but the right value is {_text(erratum.right)}"
    return DIFFERS, "neither a proven optimum nor a known misprint"


def _is_exactly(right: Value, ours: Value) -> bool:
    return len(right) == len(ours) and all(abs(a - b) <= AUDIT for a, b in zip(right, ours, strict=True))


def _ends(name: str, value: Value) -> dict[str, float]:
    numbers = value or (float("nan"),)
    return {f"{name}_low": numbers[0], f"{name}_high": numbers[-1]}


def _text(value: Value) -> str:
    return _joined([f"{round(number, 6) + 0.0:.12g}" for number in value])


def _joined(numerals: list[str]) -> str:
    return f"[{', '.join(numerals)}]" if len(numerals) > 1 else "".join(numerals) or "none"
