"""Dates and times as people write them."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from vlbmarket.sources.reader.table import Table

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_MONTH_NUMBERS = {name[:letters]: n for n, name in enumerate(_MONTHS, 1) for letters in (3, 4, None)}
_YEARS = range(1900, 2200)

# Winter names, with their summer names and their hours ahead of UTC. Each also names the zone that has both.
_SEASONS = {"CET": ("CEST", 1), "EET": ("EEST", 2), "WET": ("WEST", 0)}
_OFFSETS = {"BST": 1, "JST": 9, "AEST": 10, **{summer: hours + 1 for summer, hours in _SEASONS.values()}}
_FIXED = re.compile(r"(?:Z|UTC|GMT|(?=[+-]))\s*(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?")

_TIME = r"(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?)?\s*(?P<half>[ap]m)?"
_ZONE = (
    rf"\s*\(?(?P<clock>(?:z|utc|gmt)?[+-]\d\d(?::?\d\d)?|z|utc|gmt|{'|'.join([*_SEASONS, *_OFFSETS])})?\)?"
)
_CLOCK = rf"(?:(?:t|:|,?\s+){_TIME}{_ZONE})?"
_CLOCK_ALONE = re.compile(_TIME + _ZONE, re.IGNORECASE)
_DASH = re.compile(r"\s+(?:-|to)\s+|\s*[-–—/]\s*")
_FORMS = [
    re.compile(date + _CLOCK, re.IGNORECASE)
    for date in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<first>\d\d?)(?P<separator>[-/.])(?P<next>\d\d?)(?P=separator)(?P<year>\d{4}|\d\d)",
        r"(?P<day>\d\d?)[-/ ]?(?P<month>[a-z]{3,9})[-/ ]?(?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]{3,9}) (?P<day>\d\d?),? (?P<year>\d{4})",
    )
]


@dataclass(frozen=True)
class Span:
    """A time, or an interval from it. It is aware only if its text names a clock."""

    start: datetime
    end: datetime | None = None
    has_clock: bool = True  # False for a date alone
    is_24: bool = False  # written as 24:00 of the day before


Fields = dict[str, str]  # the parts of a time as they are written, by the names of the groups in `_FORMS`


def clock_of(name: str, others: Collection[str] = ()) -> tzinfo | None:
    """The clock of a name like UTC+1, CET or Europe/Oslo. CET means winter time only if CEST is among `others`."""
    upper = name.strip().upper()
    winter = upper.partition("/")[0]
    if (fixed := _FIXED.fullmatch(upper)) and upper and int(fixed["hours"] or 0) < 15:
        minutes = 60 * int(fixed["hours"] or 0) + int(fixed["minutes"] or 0)
        return timezone(timedelta(minutes=-minutes if fixed["sign"] == "-" else minutes)) if minutes else UTC
    if upper in _OFFSETS:
        return timezone(timedelta(hours=_OFFSETS[upper]))
    if winter in _SEASONS:
        summer, hours = _SEASONS[winter]
        return timezone(timedelta(hours=hours)) if summer in map(str.upper, others) else ZoneInfo(winter)
    if re.fullmatch(r"[A-Z][a-z]+/[A-Z][\w/+-]+", name.strip()):
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(name.strip())
    return None


def is_dated(text: str) -> bool:
    """Whether a text has the form of a date, perhaps with a time or an interval."""
    fields = _dated(text) or next(iter(_interval(text[:100])), {})
    if fields.get("month", "1").isalpha() and fields["month"].lower() not in _MONTH_NUMBERS:
        return False  # It is a name, such as 2GEN01.
    return bool(fields) and (len(fields["year"]) == 2 or int(fields["year"]) in _YEARS)


def parse_times(table: Table, name: str) -> list[datetime]:
    """The time of each distinct text of a column, to the second. Of an interval, its start."""
    spans = parse_spans(table, name)
    for code, text in enumerate(table.labels[name].texts):
        if spans[code].is_24:
            cause = f"'{text}' is not a period's start, so a day runs from 00:00 to before 24:00."
            raise table.label_error(code, name, cause)
    return [span.start for span in spans]


def parse_spans(table: Table, name: str) -> list[Span]:
    """The time or interval of each distinct text of a column."""
    texts = table.labels[name].texts
    pairs = _readings(texts)
    if [] in pairs:
        code = pairs.index([])
        advice = "Write it like 2025-03-04 17:00 or 2025-03-04T17:00+01:00."
        raise table.label_error(code, name, f"'{texts[code]}' is not a date and time. {advice}")
    day_first = _is_day_first(table, name, [pair[0] for pair in pairs])
    clocks = {fields.get("clock", "") for pair in pairs for fields in pair}
    spans = []
    for code, pair in enumerate(pairs):
        try:
            spans.append(_span(pair, day_first, clocks))
        except ValueError as error:
            order = f", with the {'day' if day_first else 'month'} first" if "first" in pair[0] else ""
            cause = f"'{texts[code]}' is not a valid time{order}: {error}."
            raise table.label_error(code, name, cause) from None
    return spans


def parse_clock_times(texts: Sequence[str]) -> list[Span | None]:
    """Times of day or intervals between them, on 1 January 2000. None for a text that is neither."""
    pairs = _readings([f"2000-01-01 {text}" for text in texts])
    clocks = {fields.get("clock", "") for pair in pairs for fields in pair}
    spans: list[Span | None] = [None] * len(texts)
    for code, pair in enumerate(pairs):
        with suppress(ValueError):
            spans[code] = _span(pair, True, clocks) if pair else None
    return spans


def _fields(match: re.Match[str] | None) -> Fields:
    return {key: value for key, value in match.groupdict().items() if value} if match else {}


def _dated(text: str) -> Fields:
    return _fields(next(filter(None, (form.fullmatch(text) for form in _FORMS)), None))


def _interval(text: str) -> list[Fields]:
    for dash in reversed(list(_DASH.finditer(text))):
        if "hour" in (start := _dated(text[: dash.start()])):
            rest = text[dash.end() :]
            if end := _dated(rest) or _fields(_CLOCK_ALONE.fullmatch(rest)):
                return [start, end]
    return []


def _readings(texts: Sequence[str]) -> list[list[Fields]]:
    """The fields of each text's time, or of its start and end; none if it is neither.

    00:00-01:00 may be an interval or a time west of Greenwich. An offset stays as the time moves on, but for one
    hour when the clocks change. An end moves with it.
    """
    times = [_dated(text) for text in texts]
    doubtful = {
        text: pair
        for text, time in zip(texts, times, strict=True)
        if "-" in time.get("clock", "") and (pair := _interval(text))
    }
    starts = {_minutes(start) for start, _ in doubtful.values()}
    ends = {_minutes(end) for _, end in doubtful.values()}
    lengths = {_minutes(end) - _minutes(start) for start, end in doubtful.values()}
    is_clock_change = len(ends) == 2 and max(ends) - min(ends) == 60 and len(lengths) > 1
    if len(starts) > 1 and not is_clock_change:
        are_intervals = 2 * len(ends) > len(starts)
    else:
        are_intervals = all(_is_plain_interval(text, *pair) for text, pair in doubtful.items())
    intervals = doubtful if are_intervals else {}
    return [
        intervals.get(text) or ([time] if time else _interval(text))
        for text, time in zip(texts, times, strict=True)
    ]


def _minutes(fields: Fields) -> int:
    return 60 * int(fields["hour"]) + int(fields.get("minute", 0))


def _is_plain_interval(text: str, start: Fields, end: Fields) -> bool:
    first, last = _minutes(start), _minutes(end)
    is_iso = "second" in start or re.search(r"\dt\d", text, re.IGNORECASE)
    return last >= 15 * 60 or (not is_iso and 0 < (last - first) % (24 * 60) <= 60)


def _span(pair: Sequence[Fields], day_first: bool, clocks: Collection[str]) -> Span:
    start = _assemble(pair[0], day_first, clocks)
    end = None
    if len(pair) == 2:
        day = {key: pair[0][key] for key in ("year", "month", "day", "first", "next") if key in pair[0]}
        end = _assemble(pair[1] if "year" in pair[1] else day | pair[1], day_first, clocks)
        start = start.replace(tzinfo=start.tzinfo or end.tzinfo)
        end = end.replace(tzinfo=end.tzinfo or start.tzinfo)
        if "year" not in pair[1] and end < start - timedelta(hours=1):  # not just the clocks going back
            end += timedelta(days=1)
    return Span(start, end, has_clock="hour" in pair[0], is_24=pair[0].get("hour") == "24")


def _is_day_first(table: Table, name: str, fields: Sequence[Fields]) -> bool:
    if order := table.form.settings.date_order:
        return order == "day_first"
    unordered = {code: parts for code, parts in enumerate(fields) if "first" in parts}
    for parts in unordered.values():
        if max(int(parts["first"]), int(parts["next"])) > 12:
            return int(parts["first"]) > 12
    for code, parts in unordered.items():
        # Dates with dots start with the day wherever they are in use.
        if int(parts["first"]) != int(parts["next"]) and parts["separator"] != ".":
            advice = table.form.advice("date_order to day_first or month_first", "Write the year first.")
            cause = f"'{table.labels[name].texts[code]}' is ambiguous: the day or the month may come first."
            raise table.label_error(code, name, f"{cause} {advice}")
    return True


def _assemble(parts: Fields, day_first: bool, clocks: Collection[str]) -> datetime:
    day = parts.get("day") or parts["first" if day_first else "next"]
    month = parts.get("month") or parts["next" if day_first else "first"]
    year = int(parts["year"]) if len(parts["year"]) == 4 else datetime.strptime(parts["year"], "%y").year
    if year not in _YEARS:
        raise ValueError(f"the year must be in {_YEARS[0]}..{_YEARS[-1]}")
    hour = int(parts.get("hour", 0))
    minute = int(parts.get("minute", 0))
    is_24 = (hour, minute) == (24, 0)
    if "half" in parts and hour <= 12:
        hour = hour % 12 + (12 if parts["half"].lower() == "pm" else 0)
    zone = clock_of(parts["clock"], clocks) if "clock" in parts else None
    if "clock" in parts and zone is None:
        raise ValueError(f"no clock is {parts['clock']} from UTC")
    month_number = int(month) if month.isdigit() else _MONTH_NUMBERS.get(month.lower(), 0)
    moment = datetime(year, month_number, int(day), 0 if is_24 else hour, minute, tzinfo=zone)
    # Times filled down in a spreadsheet drift by milliseconds.
    return moment + timedelta(days=is_24, seconds=round(float(parts.get("second", "0").replace(",", "."))))
