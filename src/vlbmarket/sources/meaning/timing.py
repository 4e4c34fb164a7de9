"""Which columns of a table say when each row holds."""

import re
from collections import defaultdict
from collections.abc import Sequence

from vlbmarket.config.markets.meanings import TIMING_ROLES
from vlbmarket.config.markets.tables import OrderFormat
from vlbmarket.sources.meaning.roles import UNKNOWN, Header
from vlbmarket.sources.reader import Column, Kind
from vlbmarket.sources.reader.sheet import header_key
from vlbmarket.sources.reader.times import clock_of

# The slots that divide a day or an hour.
PARTS = ("clock", "clock_ending", "hour", "period", "quarter", "minute")
_EXACT = ("clearing", "period", "time", "mc", "t")
_DAY_NUMBER = re.compile(r"\d{1,4}")  # A spreadsheet's serial dates have five digits.
_SHOWN = {"clock": "time of day", "clock_ending": "ending time of day", "time_ending": "ending time"}


class Timing:
    """The timing columns by *slot*, which follows from heading and cells: `Time` may hold a date or a clock.

    If no heading says when, dates without a heading do; with `any_dates`, so do dates under any heading,
    unless all rows have the same.
    """

    def __init__(self, header: Header, any_dates: bool = False) -> None:
        self.header = header
        self.slots: dict[str, int] = {}
        self.roles = {n: role for role in TIMING_ROLES for n in header.mapped(role)}
        self._mapped = set(self.roles)
        for n in header.free(*TIMING_ROLES):
            if not header.is_settled(role := header.headings[n].role or ""):
                self.roles[n] = role
        self._candidates: dict[str, list[int]] = defaultdict(list)
        for n, role in self.roles.items():
            self._candidates[self._slot(n, role)].append(n)
        if not (self.can_be_timed() or self.has("clearing") or header.is_settled("time")):
            for n in header.free():
                values = header.values(n)
                may_say_when = any_dates and (len(values) == 1 or len(set(values)) > 1)
                if (may_say_when or header.is_unnamed(n)) and header.content(n) == "date":
                    self.roles[n] = "time"
                    self._candidates["time"].append(n)

    def can_be_numbered(self) -> bool:
        has_clearing = self.has("clearing") or (self.has("day") and not self.has("month"))
        return has_clearing and self.has("period", "hour")

    def can_be_timed(self) -> bool:
        return self.has("time", "date", "time_ending") or all(map(self.has, ("year", "month", "day")))

    def is_timed_on_purpose(self) -> bool:
        return not self._mapped.isdisjoint(
            n for s in ("time", "date", "time_ending") for n in self._candidates[s]
        )

    def has_both_by_name(self) -> bool:
        """Whether it has `time` beside `clearing` and `period`, between which the config must choose."""
        keys = {header_key(self.header.headings[n].text) for n in self._candidates["time"]}
        return "time" in keys and self.has("clearing") and self.has("period")

    def take(self, timed: bool) -> list[Column]:
        """Settle the columns that give each row its time or its numbers, or note what is missing."""
        if not (self.can_be_timed() if timed else self.can_be_numbered()):
            self._report_lack(timed)
            return []
        if self.has_both_by_name():
            for slot in ("clearing", "period") if timed else ("time",):
                self.header.settle(self._candidates.pop(slot))
        if timed:
            self._take_times()
        else:
            self._pick(self._first("clearing", "day"), "clearing")
            self._pick(self._first("period", "hour"))
        return self._columns(timed)

    def take_numbers(self, *slots: str) -> list[Column]:
        """Settle just these numbered columns, for a table that needs no more."""
        for slot in slots:
            self._pick(slot)
        return self._columns(timed=False)

    def prefer_dates(self) -> None:
        """Where a row stands for a day, its date says more than a time beside it."""
        if self.has("date"):
            for slot in ("time", "time_ending"):
                self._candidates[slot] = [n for n in self._candidates[slot] if n in self._mapped]

    def is_mapped(self, slot: str) -> bool:
        """Whether the config gives the column of this slot its role."""
        return self.slots.get(slot) in self._mapped

    def _columns(self, timed: bool) -> list[Column]:
        ordinals = ("year", "month", "day") if timed else ("clearing", "period")
        optional = (*PARTS, "timezone") if timed else ()
        return [
            Column(
                slot,
                Kind.ORDINAL if slot in ordinals else Kind.OPTIONAL_LABEL if slot in optional else Kind.LABEL,
                position=n,
            )
            for slot, n in self.slots.items()
        ]

    def role(self, slot: str) -> str:
        return self.roles[self.slots[slot]]

    def clock_name(self, *slots: str) -> str | None:
        """The clock that the heading of one of these slots names, or the row of units below it."""
        for n in (self.slots[slot] for slot in slots if slot in self.slots):
            below = self.header.below(n)
            if name := self.header.headings[n].clock or (below if below and clock_of(below) else None):
                return name
        return None

    def show(self, slot: str, meaning: str) -> None:
        """Say for `check` what a column turned out to be."""
        self.header.used[self.slots[slot]] = meaning

    def _take_times(self) -> None:
        parts = [slot for slot in PARTS if self.has(slot)]
        days = ("date", "time_ending") if parts else ("time_ending", "date")
        if not self.has("time", *days):
            for slot in ("year", "month", "day"):
                self._pick(slot)
        else:
            self._pick(self._first("time", *days))
        if "time" in self.slots and self.has("time_ending"):
            self._pick("time_ending")
        for slot in [*parts, *["timezone"] * self.has("timezone")]:
            self._pick(slot)
        if not parts:
            self._check_whole_days()

    def _check_whole_days(self) -> None:
        """Dates alone make each day one period, which a column of hours under an unknown heading belies."""
        header = self.header
        if any(":" in value for n in self.slots.values() for value in header.values(n)):
            return
        for n in header.free():
            if header.content(n) == "clock" and len(set(header.values(n))) > 1:
                header.gaps.add(
                    f"{header.table.place} has dates without times, so each day would be one period. If "
                    f"'{header.headings[n].text}' divides the days, say so; if not, list it under ignore.",
                    columns={"hour": header.headings[n].text},
                )
                return

    def _slot(self, position: int, role: str) -> str:
        content = self.header.content(position)
        is_ending = role.endswith("_ending")
        is_named = position in self._mapped or header_key(self.header.headings[position].text) in _EXACT
        if content is None and not is_named:
            return "empty"
        if role in ("year", "month", "day", "quarter", "minute", "timezone"):
            return "date" if content == "date" and role == "day" else role
        if content == "date":
            return "time_ending" if is_ending else "date" if role in ("date", "clearing") else "time"
        if content == "clock" and role == "time" and not self._has_days():
            return role  # Reading it will show that the date is missing.
        if content == "clock":
            return "clock_ending" if is_ending else "clock"
        if role.startswith("hour") and not is_named and all(map(str.isalpha, self.header.values(position))):
            return "other"  # Reports may have a column H of letters that mark the kind of row.
        if role.startswith("hour") or role in ("clearing", "period"):
            return role.partition("_")[0]
        if (
            content == "number"
            and role == "date"
            and all(map(_DAY_NUMBER.fullmatch, self.header.values(position)))
        ):
            return "day"
        if content == "number" and role == "time" and "date" in self.roles.values():
            return "hour"
        return role if is_named or "date" in self.header.headings[position].name else "other"

    def _has_days(self) -> bool:
        has_dates = any(self.header.content(n) == "date" for n in self.header.headings)
        return has_dates or not {"date", "day", "clearing"}.isdisjoint(self.roles.values())

    def has(self, *slots: str) -> bool:
        return any(self._candidates[slot] for slot in slots)

    def _first(self, *slots: str) -> str:
        """The first of these slots with a mapped column, or else with any."""
        filled = [slot for slot in slots if self.has(slot)]
        return next(
            (slot for slot in filled if not self._mapped.isdisjoint(self._candidates[slot])), filled[0]
        )

    def _pick(self, slot: str, name: str | None = None) -> None:
        def rank(n: int) -> tuple[bool, int, bool]:
            heading = self.header.headings[n]
            key = header_key(heading.text)
            return n not in self._mapped, (*_EXACT, key).index(key), (heading.clock or "").upper() != "UTC"

        best = [n for n in self._candidates[slot] if rank(n) == min(map(rank, self._candidates[slot]))]
        if len(best) > 1:
            self.header.report_tie(self.roles[best[0]], best)
        self.slots[name or slot] = best[0]
        self.show(name or slot, _SHOWN.get(slot, name or slot))

    def _report_lack(self, timed: bool) -> None:
        ways = "Every table needs time, or date with hour or period, or else clearing and period."
        if timed or not self.has("clearing", "day"):
            self.header.lack("date" if self.has(*PARTS) else "time", ["time", "date", "clearing"], ways)
        else:
            self.header.lack("period", ["period", "t", "hour"], ways)


def is_timed(timings: Sequence[Timing], settings: Sequence[OrderFormat]) -> bool:
    """Whether the tables are read by their times. Those that also have numbers are if a timezone is set."""
    gaps = timings[0].header.gaps
    has_timezone = any(each.timezone for each in settings)
    if not all(timing.can_be_numbered() for timing in timings):
        return has_timezone or any(
            timing.can_be_timed() and not timing.can_be_numbered() for timing in timings
        )
    if any(timing.is_timed_on_purpose() for timing in timings):
        return True
    for timing in timings:
        place = timing.header.table.place
        if has_timezone and not timing.can_be_timed():
            cause = "A timezone is set, which only a time column can use; without it, the numbers are read."
            gaps.add(f"{place} has no column 'time'. {cause}", columns={"time": UNKNOWN})
            return False
        # The times may contradict the default of one hour.
        if timing.has_both_by_name() and not has_timezone and settings[0].period_hours is None:
            choice = "timezone to clear by the times, or period_hours to clear by the numbers"
            gaps.add(
                f"{place} has a time column as well as clearing and period. Set {gaps.form.key(choice)}."
            )
    return has_timezone
