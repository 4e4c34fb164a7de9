"""The time of each row, where an hour, a period or a time of day divides its date."""

import re
from collections import defaultdict
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from vlbmarket.base.arrays import Ints
from vlbmarket.base.errors import InputError, warn
from vlbmarket.sources.common.days import HOUR_SECONDS, time_of_day
from vlbmarket.sources.meaning.roles import setting
from vlbmarket.sources.meaning.stamps import DAY, TWO_MIDNIGHTS, Stamps, dated_stamps, set_clock
from vlbmarket.sources.meaning.timing import PARTS, Timing
from vlbmarket.sources.reader import Table
from vlbmarket.sources.reader.times import Span, parse_clock_times

_HOUR = timedelta(hours=1)
_SOME_DAY = datetime(2000, 1, 1)  # on which `parse_clock_times` puts its times
_COUNT = re.compile(r"(?P<prefix>[a-z]{0,8})[ _]?(?P<number>\d{1,4})(?:[.,]0+)? ?(?P<twin>[ab*x])?", re.I)
_QUARTER = re.compile(r"h(?P<hour>\d\d?)q(?P<quarter>[1-4])", re.IGNORECASE)
_HOURS = re.compile(r"(?P<start>\d\d?) ?[-–] ?(?P<end>\d\d?)")
# The periods that a count of them per day can mean, and the parts into which an hour is cut.
_USUAL_SECONDS = (3600, 1800, 1200, 900, 600, 300)
_PARTS_OF_HOUR = tuple(HOUR_SECONDS // seconds for seconds in _USUAL_SECONDS[1:])


def find_stamps(
    table: Table, timing: Timing, timezone: str, period_hours: float | None, after_midnight: timedelta
) -> Stamps:
    """When each row holds. Naive times are on the clock of `timezone`, whose days start `after_midnight`."""
    stamps = dated_stamps(table, timing)
    set_clock(table, timing, stamps)
    stamps.unused = parts = [slot for slot in PARTS if slot in timing.slots]
    zone = ZoneInfo(timezone)
    days = [_midnight(span.start, zone) for span in stamps.spans]
    within = _within_day(table, stamps, period_hours) if all(days) and not stamps.are_ends else None
    if within:
        stamps.spans = [Span(day) for day in days if day]
        stamps.column = within
        parts.remove(within)
        timing.show(next(iter(timing.slots)), "year" if "year" in timing.slots else "date")
        if within.startswith("clock"):
            _add_clock_times(table, timing, stamps, within, after_midnight)
        elif within == "hour" and not _QUARTER.fullmatch(table.labels[within].texts[0]):
            _add_hours(table, timing, stamps, zone, after_midnight)
        else:
            stamps.spans = [Span(span.start + after_midnight) for span in stamps.spans]
            _add_periods(table, stamps, zone, period_hours)
    elif not any(span.has_clock for span in stamps.spans):
        stamps.spans = [replace(span, start=span.start + after_midnight) for span in stamps.spans]
    for part in [slot for slot in parts if slot in ("quarter", "minute", "period")]:
        if (
            not stamps.are_ends
            and stamps.is_divided_by(table.labels[part].codes)
            and _divide(table, stamps, part)
        ):
            parts.remove(part)
    for part in parts:
        timing.show(part, "a check on the periods")
    if stamps.are_ends and stamps.spans[0].is_24 and len(stamps.spans) == 1 and period_hours is None:
        cause = "24:00 is not a start, and as the only end it does not tell the period's length."
        raise table.error(0, stamps.column, f"{cause} Set {table.form.key('period_hours')}.")
    if stamps.are_ends:
        timing.show(stamps.column, "the end of each period")
    return stamps


def hour_numbers(table: Table, timing: Timing) -> tuple[Ints, list[str]]:
    """For each text of the hour column: the hour of the day from 0, and its mark if it is one of two."""
    labels = table.labels["hour"]
    role = timing.role("hour")
    if all(spans := [_HOURS.fullmatch(text) for text in labels.texts]):
        return np.array([int(span["start"]) for span in spans if span]), [""] * len(spans)
    counts = _counts(table, "hour", "an hour, like 7, HE07 or 06-07")
    numbers = np.array([int(count["number"]) for count in counts])
    if role == "hour" and all(count["prefix"].lower() == "he" for count in counts):
        role = "hour_ending"
    if role not in ("hour_ending", "hour_beginning"):
        role = "hour_beginning" if numbers.min() == 0 else "hour_ending"
        if numbers.min() > 0 and numbers.max() < 23 and "clearing" not in timing.slots:
            heading = table.heading("hour")
            choices = " or ".join(
                setting(table.form, "columns", {r: heading}) for r in (role, "hour_beginning")
            )
            cause = f"{table.place}, column '{heading}' does not show whether hours count from 0 or from 1."
            if numbers.min() > 1:
                raise InputError(f"{cause} Set {choices}.")
            warn(f"{cause} Hour 1 is taken to start at midnight. Set {choices}.")
    if role == "hour_ending" and numbers.min() == 0:
        cause = "hours that are named by their end count from 1. Write 24 for the one that ends at midnight."
        raise table.error(labels.first_row(int(numbers.argmin())), "hour", cause)
    timing.show("hour", f"the hour (from {int(role == 'hour_ending')})")
    return numbers - (role == "hour_ending"), [(count["twin"] or "").lower() for count in counts]


def _midnight(moment: datetime, zone: ZoneInfo) -> datetime | None:
    """The moment, if a day starts at it: on the market's clock, or on its own."""
    if moment.tzinfo and moment.astimezone(zone).time() == time():
        return moment.astimezone(zone) if moment.time() != time() else moment
    return moment if moment.time() == time() else None


def _within_day(table: Table, stamps: Stamps, period_hours: float | None) -> str | None:
    """The column that cuts the dates into periods, if any."""
    slots = [slot for slot in stamps.unused if slot != "minute" and any(table.labels[slot].texts)]
    if (
        "hour" in slots
        and "period" in slots
        and len(table.labels["period"].texts) > 2 * len(table.labels["hour"].texts)
    ):
        slots.remove("hour")
    if not slots or (slots[0] == "quarter" and len(table.labels["quarter"].texts) <= 4):
        return None
    is_daily = slots[0] in ("period", "quarter") and not stamps.is_divided_by(table.labels[slots[0]].codes)
    return None if is_daily and period_hours in (None, 24) else slots[0]


def _add_clock_times(
    table: Table, timing: Timing, stamps: Stamps, slot: str, after_midnight: timedelta
) -> None:
    def parsed(name: str) -> list[Span]:
        labels = table.labels[name]
        spans = parse_clock_times(table.labels[name].texts)
        if None in spans:
            cause = f"'{labels.texts[spans.index(None)]}' is not a time of day, like 17:00 or 17:00-18:00."
            raise table.error(labels.first_row(spans.index(None)), name, cause)
        return [span for span in spans if span]

    def at(day: datetime, clock: datetime) -> datetime:
        return (day + (clock.replace(tzinfo=None) - _SOME_DAY)).replace(tzinfo=clock.tzinfo or day.tzinfo)

    def until(span: Span, clock: Span) -> Span:
        end = at(datetime.combine(span.start, time(), span.start.tzinfo), clock.start)
        return Span(
            span.start, end + DAY * (end.replace(tzinfo=None) < span.start.replace(tzinfo=None) - _HOUR)
        )

    labels = table.labels[slot]
    clocks = parsed(slot)
    is_zero = np.array([clock.start.replace(tzinfo=None) == _SOME_DAY for clock in clocks])
    if not any(clock.end for clock in clocks):
        for code, clock in enumerate(clocks):
            if clock.is_24 and is_zero.any():
                raise table.error(labels.first_row(code), slot, TWO_MIDNIGHTS)
        stamps.are_ends = slot == "clock_ending" or any(clock.is_24 for clock in clocks)
    if after_midnight:
        last_early = after_midnight - timedelta(seconds=not stamps.are_ends)
        is_early = [not clock.is_24 and time_of_day(clock.start) <= last_early for clock in clocks]
        _move_past_midnight(table, timing, stamps, np.array(is_early))
    elif stamps.are_ends:  # 00:00 ends its own date, unless it stands alone under the date after the last
        day = np.array([span.start.toordinal() for span in stamps.spans])[stamps.codes]
        if not is_zero[labels.codes[day == day.max()]].all():
            is_late = is_zero & is_zero[labels.codes[day == day.min()]].any()
            clocks = [
                Span(clock.start + DAY * int(late)) for clock, late in zip(clocks, is_late, strict=True)
            ]
    stamps.combine(
        labels.codes, clocks, lambda d, c: Span(at(d.start, c.start), c.end and at(d.start, c.end))
    )
    if slot == "clock" and "clock_ending" in stamps.unused:
        stamps.unused.remove("clock_ending")
        stamps.combine(table.labels["clock_ending"].codes, parsed("clock_ending"), until)


def _add_hours(
    table: Table, timing: Timing, stamps: Stamps, zone: ZoneInfo, after_midnight: timedelta
) -> None:
    """Where the clocks change, hours may follow the clock, or count on from midnight to 23 or 25."""
    numbers, twins = hour_numbers(table, timing)
    if after_midnight:
        _move_past_midnight(table, timing, stamps, numbers < after_midnight / _HOUR)
    used = _numbers_by_day(stamps, table.labels["hour"].codes, numbers)

    def start(day: Span, hour: tuple[int, str]) -> Span:
        midnight, length = _day(day.start, zone)
        own = used[day.start]
        (number, twin) = hour
        on_clock = day.start + number * _HOUR
        if twin:
            return Span(on_clock.replace(tzinfo=on_clock.tzinfo or zone, fold=twin != "a").astimezone(UTC))
        is_counted = (
            max(own) == 24 if length > DAY else any(_is_skipped(day.start + n * _HOUR, zone) for n in own)
        )
        if number >= (length / _HOUR if is_counted else 24):
            row = _first_row(stamps, day, numbers[table.labels["hour"].codes] == number)
            advice = setting(table.form, "columns", {"period": table.heading("hour")})
            cause = (
                f"{day.start:%Y-%m-%d} has only {length / _HOUR:g} hours. For shorter periods, set {advice}."
            )
            raise table.error(row, "hour", cause)
        if is_counted:
            return Span(midnight + number * _HOUR)
        if set(twins) & set("b*x") and length > DAY:  # The second of the two is marked, so this is the first.
            return Span(on_clock.replace(tzinfo=on_clock.tzinfo or zone).astimezone(UTC))
        return Span(on_clock)

    stamps.combine(table.labels["hour"].codes, list(zip(numbers.tolist(), twins, strict=True)), start)


def _move_past_midnight(table: Table, timing: Timing, stamps: Stamps, is_early: NDArray[np.bool_]) -> None:
    """Under the date of a trading day, a time before that day's start lies on the next date.

    `is_early` marks those among the texts of `stamps.column`. The dates are the calendar's if the first has no
    such time, as there would be a gap otherwise. They are also the calendar's if the first begins with such a
    time, unless the config gives them a role.
    """
    codes = table.labels[stamps.column].codes
    dates = next(iter(timing.slots))
    day = np.array([span.start.toordinal() for span in stamps.spans])[stamps.codes]
    early_on_first_day = is_early[codes[day == day.min()]]
    if not early_on_first_day.any() or (timing.is_mapped(dates) and timing.role(dates) == "time"):
        return
    if stamps.column == "hour" and timing.role("hour") == "hour":
        heading = table.heading("hour")
        counted, on_clock = (setting(table.form, "columns", {r: heading}) for r in ("period", "hour_ending"))
        raise InputError(
            f"{table.place}, column '{heading}': the hours may count from the start of the trading day, or follow "
            f"the clock. Set {counted} for the first, and {on_clock} (or hour_beginning) for the second. "
            "If the dates are those of the calendar, give their column the role time."
        )
    is_calendar = not timing.is_mapped(dates) and early_on_first_day[0]
    if not timing.is_mapped(dates) and dates != "year":
        trading, plain = (setting(table.form, "columns", {r: table.heading(dates)}) for r in ("date", "time"))
        reading = "calendar's date" if is_calendar else "trading day, so its early hours lie on the next date"
        warn(
            f"{table.place}: '{table.heading(dates)}' is read as the {reading}. Set {trading} if it is the "
            f"trading day, or {plain} if it is the date on the calendar."
        )
    if is_calendar:
        return
    timing.show(dates, "trading day")
    stamps.combine(codes, is_early.tolist(), lambda span, early: Span(span.start + DAY * early))


def _add_periods(table: Table, stamps: Stamps, zone: ZoneInfo, period_hours: float | None) -> None:
    """Periods count on from the start of the day, whatever the clock shows."""
    slot = stamps.column
    labels = table.labels[slot]
    step = None if period_hours is None else round(period_hours * HOUR_SECONDS)
    if all(quarters := [_QUARTER.fullmatch(text) for text in labels.texts]):
        numbers = np.array([4 * int(each["hour"]) + int(each["quarter"]) - 4 for each in quarters if each])
        step = HOUR_SECONDS // 4
    else:
        numbers = np.array([int(count["number"]) for count in _counts(table, slot, "the number of a period")])
    numbers -= min(numbers.min(), 1)
    used = _numbers_by_day(stamps, labels.codes, numbers)
    filling = {day: _day(day, zone)[1].total_seconds() / (max(own) + 1) for day, own in used.items()}
    # A day that is cut short must not pass for one of longer periods.
    usual = {day: seconds for day, seconds in filling.items() if seconds in _USUAL_SECONDS}
    if step is None and not usual:
        raise InputError(
            f"{table.place}, column '{table.heading(slot)}': {numbers.max() + 1} periods a day do not tell how "
            f"long each is. Set {table.form.key('period_hours')}, such as 1 or 0.25."
        )

    def start(day: Span, number: int) -> Span:
        begin, length = _day(day.start, zone)
        near = (
            day.start
            if day.start in usual
            else min(usual, key=lambda d: abs(d - day.start), default=day.start)
        )
        period = timedelta(seconds=step or usual[near])
        if (number + 1) * period > length:
            minutes = period / timedelta(minutes=1)
            cause = f"{day.start:%Y-%m-%d} has only {length // period} periods of {minutes:g} minutes."
            row = _first_row(stamps, day, numbers[labels.codes] == number)
            raise table.error(row, slot, f"{cause} Check {table.form.key('period_hours')} and the time zone.")
        return Span(begin + number * period, begin + (number + 1) * period)

    stamps.combine(labels.codes, numbers.tolist(), start)


def _divide(table: Table, stamps: Stamps, slot: str) -> bool:
    """Cut hours by a column of minutes, or of parts that count from 0 or 1. False if it is neither."""
    counts = [_COUNT.fullmatch(text) for text in table.labels[slot].texts]
    if not all(counts) or any(span.start.minute for span in stamps.spans):
        return False
    numbers = np.array([int(count["number"]) for count in counts if count])
    distinct = np.unique(numbers)
    step = int(np.diff(distinct).min(initial=60)) if slot == "minute" else 60 // len(distinct)
    minutes = (numbers - step * (60 in distinct)) if slot == "minute" else (numbers - distinct[0]) * step
    fits = slot == "minute" or (len(distinct) in _PARTS_OF_HOUR and distinct[0] <= 1)
    if slot == "quarter" and len(distinct) != 4:
        step = 15
        minutes = (numbers - min(distinct[0], 1)) * 15
        fits = True
    if not fits or minutes.min() < 0 or minutes.max() >= 60:
        return False
    shifts = [timedelta(minutes=minute) for minute in minutes.tolist()]
    stamps.combine(table.labels[slot].codes, shifts, lambda span, shift: Span(span.start + shift))
    return True


def _counts(table: Table, slot: str, wanted: str) -> list[re.Match[str]]:
    labels = table.labels[slot]
    counts = [_COUNT.fullmatch(text) for text in labels.texts]
    for code, count in enumerate(counts):
        if count is None or (count["twin"] and slot != "hour"):
            cause = (
                f"'{labels.texts[code]}' is not {wanted}." if labels.texts[code] else "the value is missing."
            )
            raise table.error(labels.first_row(code), slot, cause)
    return [count for count in counts if count]


def _numbers_by_day(stamps: Stamps, codes: Ints, numbers: Ints) -> dict[datetime, set[int]]:
    used = defaultdict(set)
    for pair in np.unique(stamps.codes.astype(np.int64) * len(numbers) + codes).tolist():
        used[stamps.spans[pair // len(numbers)].start].add(int(numbers[pair % len(numbers)]))
    return used


def _first_row(stamps: Stamps, day: Span, among: NDArray[np.bool_]) -> int:
    return int(np.argmax(np.array([span == day for span in stamps.spans])[stamps.codes] & among))


def _day(begin: datetime, zone: ZoneInfo) -> tuple[datetime, timedelta]:
    """The start of a day in UTC, and its length. A time with the market's own offset starts a day of the market."""
    if begin.tzinfo is None or begin.astimezone(zone).time() == begin.time():
        begin = begin.replace(tzinfo=zone)
    start = begin.astimezone(UTC)
    return start, (begin + DAY).astimezone(UTC) - start


def _is_skipped(moment: datetime, zone: ZoneInfo) -> bool:
    early, late = (moment.replace(tzinfo=moment.tzinfo or zone, fold=fold).timestamp() for fold in (0, 1))
    return early > late
