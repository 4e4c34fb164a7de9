"""Dates and times as people write them."""

import re
from datetime import UTC, datetime, timedelta, timezone

from vlbmarket.sources.reader.table import Table

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_MONTH_NUMBERS = {name[:letters]: n for n, name in enumerate(_MONTHS, 1) for letters in (3, 4, None)}
_YEARS = range(1900, 2200)

_CLOCK = (
    r"(?:(?:t|,?\s+)(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"\s*(?P<half>[ap]m)?\s*(?P<utc>z|utc|gmt)?(?P<offset>[+-]\d\d(?::?\d\d)?)?)?"
)
_FORMS = [
    re.compile(date + _CLOCK, re.IGNORECASE)
    for date in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<first>\d\d?)(?P<separator>[-/.])(?P<next>\d\d?)(?P=separator)(?P<year>\d{4}|\d\d)",
        r"(?P<day>\d\d?)[- ](?P<month>[a-z]{3,9})[- ](?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]{3,9}) (?P<day>\d\d?),? (?P<year>\d{4})",
    )
]


def parse_times(table: Table, name: str) -> list[datetime]:
    """The time of each distinct text of a column, to the second; aware only if the text has an offset."""
    labels = table.labels[name]
    fields = []
    for code, text in enumerate(labels.texts):
        match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
        if match is None:
            cause = (
                f"'{text}' is not a date and time. Write it like 2025-03-04 17:00 or 2025-03-04T17:00+01:00."
            )
            raise table.error(labels.first_row(code), name, cause)
        fields.append({key: value for key, value in match.groupdict().items() if value})
    day_first = _is_day_first(table, name, fields)
    times = []
    for code, parts in enumerate(fields):
        try:
            times.append(_assemble(parts, day_first))
        except ValueError as error:
            order = f", with the {'day' if day_first else 'month'} first" if "first" in parts else ""
            cause = f"'{labels.texts[code]}' is not a valid time{order}: {error}."
            raise table.error(labels.first_row(code), name, cause) from None
    return times


def _is_day_first(table: Table, name: str, fields: list[dict[str, str]]) -> bool:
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
            labels = table.labels[name]
            cause = f"'{labels.texts[code]}' is ambiguous: the day or the month may come first. {advice}"
            raise table.error(labels.first_row(code), name, cause)
    return True


def _assemble(parts: dict[str, str], day_first: bool) -> datetime:
    if "first" in parts:
        day, month = (parts["first"], parts["next"])[:: 1 if day_first else -1]
    else:
        day, month = parts["day"], parts["month"]
    year = int(parts["year"]) if len(parts["year"]) == 4 else datetime.strptime(parts["year"], "%y").year
    if year not in _YEARS:
        raise ValueError(f"the year must be in {_YEARS[0]}..{_YEARS[-1]}")
    hour = int(parts.get("hour", 0))
    if hour == 24:
        raise ValueError("a time marks the start of its period, so a day runs from 00:00 to before 24:00")
    if "half" in parts and hour <= 12:
        hour = hour % 12 + (12 if parts["half"].lower() == "pm" else 0)
    zone = UTC if "utc" in parts else None
    if offset := parts.get("offset", "").replace(":", ""):
        zone = timezone(timedelta(hours=int(offset[:3]), minutes=int(offset[0] + (offset[3:] or "0"))))
    month_number = int(month) if month.isdigit() else _MONTH_NUMBERS.get(month.lower(), 0)
    minute = datetime(year, month_number, int(day), hour, int(parts.get("minute", 0)), tzinfo=zone)
    # Times filled down in a spreadsheet drift by milliseconds.
    return minute + timedelta(seconds=round(float(parts.get("second", "0").replace(",", "."))))
