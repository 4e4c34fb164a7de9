"""The span of time that a heading gives its values, as `Daily inflow (GWh)` does."""

import re
from dataclasses import dataclass

import numpy as np

from vlbmarket.base.arrays import Floats
from vlbmarket.base.errors import InputError
from vlbmarket.config.units import words_of
from vlbmarket.sources.reader import Table

_COUNTS = {"two": 2, "three": 3, "four": 4, "five": 5, "six": 6, "seven": 7, "ten": 10, "twelve": 12}
_MEAN = r"(mean|average|avg|median)"
# The window of a mean, or the length of a whole curve, says nothing of the span of each value.
_NO_SPANS = (
    r"\d\d years?",
    rf"([2-9]|\d\d+) (day|week|month|year)s? {_MEAN}",
    rf"\d+ \w+ (rolling|moving|running) {_MEAN}",
    rf"(rolling|moving|running) \d+ \w+ {_MEAN}",
    rf"\w+ly {_MEAN} of(?= (hourly|daily))",
    r"(annual|yearly) profile|\w+ganglinie",
)
# Each span, and other words for it. They are lower-case and have no accents, and / is `per`.
_SYNONYMS = {
    "": "|".join(_NO_SPANS),
    "15 min": r"(quarter|1 per 4|0 25) (h|hour|hourly)|viertelstund\w+",
    "30 min": r"(half|1 per 2|0 5) (h|hour|hourly)",
    "1 hour": r"hourly|stundlich\w*|h?orari[oa]s?|horaires?",
    "12 hour": r"half (day|daily)",
    "1 day": r"daily|day (total|sum)|taglich\w*|tages\w+|diari[oa]s?|(journali|giornali|quotidi)\w+",
    "1 week": r"weekly|week (total|sum)|wochentlich\w*|wochen\w+|(semana|settimana)l\w*|hebdomadaires?",
    "1 month": r"monthly|month (total|sum)|monatlich\w*|monats\w+|mens(ual|uel|ile|al)\w*",
    "1 year": r"yearly|year (total|sum)|jahrlich\w*|jahres\w+|ann?u[ae]l\w*",
}
# Each noun's hours, and by how many the calendar may change them.
_NOUNS = {
    "min|minute": (1 / 60, 0),
    "h|hr|hour|stunde|hora|heure": (1, 0),
    "d|day|tag|dia|jour": (24, 0),
    "week|woche|semana|semaine": (168, 0),
    "month": (730, 58),
    "year|annum": (8760, 24),
}
_RATE_UNITS = {1.0: "/h", 24.0: "/day", 168.0: "/week"}


@dataclass(frozen=True)
class StatedSpan:
    hours: float
    leeway_hours: float
    is_rate: bool  # `per day` makes an energy a rate, whereas `daily` may be left over from before resampling


def stated_spans(heading: str) -> list[StatedSpan]:
    """The spans in a heading: a word such as `daily`, or a noun after `per` or after a count."""
    text = re.sub(r"[A-Za-z]+", lambda word: str(_COUNTS.get(word[0].lower(), word[0])), heading)
    text = " ".join(words_of(re.sub(r"(?<=\d)-?hourly", " hour", text, flags=re.IGNORECASE)))
    for span, synonyms in _SYNONYMS.items():  # A Tagesspeicher is a kind of plant, and no span.
        text = re.sub(rf"\b({synonyms})(?<!speicher)\b", span, text)
    spans = []
    for nouns, (hours, leeway_hours) in _NOUNS.items():
        pattern = rf"\b(p(?:er|ro|or|ar) )?([1-9]\d{{0,2}} )?({nouns})s?\b(?! ahead)"
        for per, count, noun in re.findall(pattern, text):
            # A slash may also part two names, as in the link A/D.
            if count or (per and len(noun) > 1):
                is_rate = bool(per) and "/" not in heading and not leeway_hours
                spans.append(StatedSpan(int(count or 1) * hours, leeway_hours, is_rate))
    return spans


def hours_of_energies(table: Table, heading: str, row_hours: Floats) -> Floats:
    """Over how many hours each energy under this heading flows, if its row holds for `row_hours`."""
    spans = stated_spans(heading)
    for span in spans:
        clock_change_hours = 1 if span.hours >= 24 else 0
        fits = np.isclose(row_hours, span.hours, atol=span.leeway_hours + clock_change_hours)
        if fits.all():
            continue
        if span.is_rate and len(spans) == 1:
            return np.full_like(row_hours, span.hours)
        ending = _RATE_UNITS.get(span.hours)
        fix = f"add {ending} to the unit" if ending else "convert them to MW"
        example = table.form.advice("units.quantity to change the unit, as in MWh/period", "")
        raise InputError(
            f"{table.place}: the heading '{heading}' speaks of {span.hours:g} h, but a row holds for "
            f"{row_hours[fits.argmin()]:g} h. If the values are energies of {span.hours:g} h, {fix}. "
            f"If each is the energy of its own row, add /period to the unit. {example}".strip()
        )
    return row_hours
