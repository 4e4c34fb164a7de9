"""The distinct times in a table, as its dates, times or intervals give them. `day_parts` refines them."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta, tzinfo
from typing import TypeVar

import numpy as np

from vlbmarket.base.errors import InputError, warn
from vlbmarket.sources.meaning.timing import PARTS, Timing
from vlbmarket.sources.reader import Table
from vlbmarket.sources.reader.times import Span, clock_of, parse_spans

Value = TypeVar("Value")

DAY = timedelta(days=1)
TWO_MIDNIGHTS = "the day has both 00:00 and 24:00, so its times mark neither starts nor ends. Remove one."


class Stamps:
    """A *stamp* stands for all rows that agree in every timing column, so that each time is worked out once.

    `codes` holds the stamp of each row. `spans` holds the time of each stamp, which is naive on the market's clock.
    """

    def __init__(self, table: Table, timing: Timing) -> None:
        self.table = table
        self.timing = timing
        self.codes, *others = (
            table.labels[slot].codes if slot in table.labels else table.ordinals[slot]
            for slot in timing.slots
        )
        for codes in others:
            pairs = self.codes.astype(np.int64) * (codes.max() + 1) + codes
            self.codes = np.unique(pairs, return_inverse=True)[1].astype(np.int32)
        self._first_rows = np.full(self.codes.max() + 1, table.rows, np.int32)
        np.minimum.at(self._first_rows, self.codes, np.arange(table.rows, dtype=np.int32))

        self.column = "day" if "year" in timing.slots else timing.first_slot  # the one to name in messages
        self.unused = [slot for slot in PARTS if slot in timing.slots]  # These must not divide a period.
        self.are_ends = False
        self.spans = self._dates() if self.column == "day" else self._times()
        self._set_clocks()

    def first_row(self, stamp: int) -> int:
        return int(self._first_rows[stamp])

    def error(self, stamp: int, cause: str, column: str | None = None) -> InputError:
        return self.table.error(self.first_row(stamp), column or self.column, cause)

    def spread(self, slot: str, by_text: Sequence[Value]) -> list[Value]:
        """A value for each stamp, given one for each distinct text of a column."""
        return [by_text[code] for code in self.table.labels[slot].codes[self._first_rows].tolist()]

    def texts(self, slot: str) -> list[str]:
        return self.spread(slot, self.table.labels[slot].texts)

    def is_divided_by(self, slot: str) -> bool:
        """Whether a column tells rows apart at most times; not just in the hour that occurs twice."""
        return len(set(zip(self.spans, self.texts(slot), strict=True))) >= 1.5 * len(set(self.spans))

    def _dates(self) -> list[Span]:
        columns = [
            self.table.ordinals.pop(slot)[self._first_rows].tolist() for slot in ("year", "month", "day")
        ]
        spans = []
        for stamp, (year, month, day) in enumerate(zip(*columns, strict=True)):
            if not 1900 <= year < 2200:
                raise self.error(stamp, "the year must be in 1900..2199.", column="year")
            try:
                spans.append(Span(datetime(year=year, month=month, day=day), has_clock=False))
            except ValueError as error:
                raise self.error(stamp, f"this is not a date: {error}.") from None
        return spans

    def _times(self) -> list[Span]:
        spans = self.spread(self.column, parse_spans(self.table, self.column))
        if self.column == "time" and "time_ending" in self.timing.slots:
            ends = self.spread("time_ending", parse_spans(self.table, "time_ending"))
            return [Span(span.start, end.start) for span, end in zip(spans, ends, strict=True)]
        if not any(span.end for span in spans):
            midnights = {span.start for span in spans if not span.is_24}
            for stamp, span in enumerate(spans):
                if span.is_24 and span.start - DAY in midnights:
                    raise self.error(stamp, TWO_MIDNIGHTS)
            self.are_ends = self.column == "time_ending" or any(span.is_24 for span in spans)
        return spans

    def _set_clocks(self) -> None:
        """Times without an offset are on the clock that a column names, or else a heading."""
        if labels := self.table.labels.get("timezone"):
            clocks = self.spread("timezone", [self._clock(name, labels.texts) for name in labels.texts])
            self.spans = list(map(_on_clock, self.spans, clocks))
        if name := self.timing.clock_name():
            clock = self._clock(name)
            self.spans = [_on_clock(span, clock) for span in self.spans]
            self.timing.show(self.column, f"{self.column} in {name}")

    def _clock(self, name: str, others: Sequence[str] = ()) -> tzinfo | None:
        clock = clock_of(f"+{name}" if name[:1].isdigit() else name, others)
        if name and clock is None:
            key = self.table.form.key("timezone")
            warn(f"{self.table.place}: '{name}' is no known clock, so its times are read in {key}.")
        return clock


def aware(moment: datetime, clock: tzinfo | None) -> datetime:
    """A time on this clock, unless it has one of its own."""
    return moment.replace(tzinfo=moment.tzinfo or clock)


def _on_clock(span: Span, clock: tzinfo | None) -> Span:
    return replace(span, start=aware(span.start, clock), end=span.end and aware(span.end, clock))
