"""The distinct times in a table's column of dates, times or intervals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta, tzinfo
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from vlbmarket.base.arrays import Ints
from vlbmarket.base.errors import warn
from vlbmarket.sources.meaning.timing import Timing
from vlbmarket.sources.reader import Table
from vlbmarket.sources.reader.times import Span, clock_of, parse_spans

Value = TypeVar("Value")

DAY = timedelta(days=1)
TWO_MIDNIGHTS = "the day has both 00:00 and 24:00, so its times mark neither starts nor ends. Remove one."


@dataclass(eq=False)
class Stamps:
    """The distinct times of a table, and each row's index into them. Naive times are on the market's clock."""

    spans: list[Span]
    codes: NDArray[np.int32]
    column: str  # the one to name in messages
    are_ends: bool = False
    unused: list[str] = field(default_factory=list)  # timing columns that must not divide a period

    def first_row(self, code: int) -> int:
        return int(np.argmax(self.codes == code))

    def combine(self, codes: Ints, values: Sequence[Value], join: Callable[[Span, Value], Span]) -> None:
        """Refine each row's time by its value in another column."""
        pairs, inverse = np.unique(self.codes.astype(np.int64) * len(values) + codes, return_inverse=True)
        self.spans = [join(self.spans[n // len(values)], values[n % len(values)]) for n in pairs.tolist()]
        self.codes = inverse.astype(np.int32)

    def is_divided_by(self, codes: Ints) -> bool:
        """Whether a column tells rows apart at most times; not just in the hour that occurs twice."""
        return len(np.unique(self.codes.astype(np.int64) * (codes.max() + 1) + codes)) >= 1.5 * len(
            self.spans
        )


def dated_stamps(table: Table, timing: Timing) -> Stamps:
    if "year" in timing.slots:
        parts = np.column_stack([table.ordinals.pop(slot) for slot in ("year", "month", "day")])
        days, rows, codes = np.unique(parts, axis=0, return_index=True, return_inverse=True)
        spans = []
        for day, row in zip(days.tolist(), rows, strict=True):
            if not (1900 <= day[0] < 2200):
                raise table.error(int(row), "year", "the year must be in 1900..2199.")
            try:
                spans.append(Span(datetime(year=day[0], month=day[1], day=day[2]), has_clock=False))
            except ValueError as error:
                raise table.error(int(row), "day", f"this is not a date: {error}.") from None
        return Stamps(spans, codes.ravel().astype(np.int32), "day")
    column = next(iter(timing.slots))
    stamps = Stamps(parse_spans(table, column), table.labels[column].codes, column)
    if column == "time" and "time_ending" in timing.slots:
        ends = parse_spans(table, "time_ending")
        stamps.combine(table.labels["time_ending"].codes, ends, lambda span, end: Span(span.start, end.start))
    elif not any(span.end for span in stamps.spans):
        midnights = {span.start for span in stamps.spans if not span.is_24}
        for code, span in enumerate(stamps.spans):
            if span.is_24 and span.start - DAY in midnights:
                raise table.error(stamps.first_row(code), column, TWO_MIDNIGHTS)
        stamps.are_ends = column == "time_ending" or any(span.is_24 for span in stamps.spans)
    return stamps


def set_clock(table: Table, timing: Timing, stamps: Stamps) -> None:
    """Times without an offset are on the clock that a column or a heading names."""

    def on(span: Span, clock: tzinfo | None) -> Span:
        start, end = (t and t.replace(tzinfo=t.tzinfo or clock) for t in (span.start, span.end))
        return replace(span, start=start or span.start, end=end)

    def known(name: str, others: Sequence[str] = ()) -> tzinfo | None:
        clock = clock_of(f"+{name}" if name[:1].isdigit() else name, others)
        if name and clock is None:
            warn(
                f"{table.place}: '{name}' is no known clock, so its times are read in {table.form.key('timezone')}."
            )
        return clock

    if labels := table.labels.get("timezone"):
        stamps.combine(labels.codes, [known(name, labels.texts) for name in labels.texts], on)
    if name := timing.clock_name(*timing.slots):
        clock = known(name)
        stamps.spans = [on(span, clock) for span in stamps.spans]
        timing.show(stamps.column, f"{stamps.column} in {name}")
