"""Gives each role its column, and collects what is missing for one error."""

import json
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from functools import lru_cache
from itertools import chain
from typing import Any

from vlbmarket.base.errors import InputError, suggest
from vlbmarket.config.units import parse_unit
from vlbmarket.sources.meaning.headings import Heading, read_heading, side_of_word
from vlbmarket.sources.reader import Column, Form, Kind, Table
from vlbmarket.sources.reader.screen import RowFilter, Screen
from vlbmarket.sources.reader.sheet import SAMPLE_ROWS, header_key
from vlbmarket.sources.reader.times import is_dated

Columns = Mapping[str, tuple[str, ...]]
Where = Mapping[str, tuple[str, ...] | dict[str, tuple[str, ...]]]

UNKNOWN = "<heading>"
_MOST_LINES = 12
_LEAST_SERIAL_DATE = 20_000  # Spreadsheets count days from 1900, so larger numbers may be dates.
_CLOCK_TIME = re.compile(r"\d\d?:\d\d.*")
_UNNAMED = re.compile(r"unnamed:? \d+|__index_level_\d__", re.IGNORECASE)  # as we and pandas call it
_NUMBER = re.compile(r"\W*\d[\d\s.,'’eE+-]*\W*")


def search_columns(names: Mapping[str, tuple[str, ...]], columns: Columns) -> list[Column]:
    """What the reader looks for to find the header: each role, by the names listed or any that resembles it."""

    def resembling(role: str) -> Callable[[str], bool]:
        # A row of units must not pass for the header.
        return lambda text: (heading := read_heading(text)).role == role and bool(heading.name)

    known = [
        Column(f"role {role}", Kind.LABEL, exact, required=False, resembles=resembling(role))
        for role, exact in names.items()
    ]
    return known + [Column(f"key {key}", Kind.LABEL, given, required=False) for key, given in columns.items()]


@dataclass
class Gaps:
    """All that the user has yet to say about some tables, for one error."""

    form: Form
    lines: list[str] = field(default_factory=list)
    keys: dict[str, Any] = field(default_factory=dict)

    def add(self, line: str, **keys: Any) -> None:
        """`keys` are the settings that would close the gap."""
        if line and line not in self.lines:
            self.lines.append(line)
        for key, value in keys.items():
            self.keys[key] = self.keys.get(key, {}) | value if isinstance(value, dict) else value

    def check(self) -> None:
        if not self.lines:
            return
        lines = self.lines[:_MOST_LINES]
        if "columns" in self.keys:  # What is pasted replaces what is there.
            given = getattr(self.form.settings, "columns", {})
            known = {role: texts[0] if len(texts) == 1 else list(texts) for role, texts in given.items()}
            self.keys["columns"] = known | self.keys["columns"]
        if self.keys and self.form.section:
            lines.append(f"Put this under `{self.form.section}`, check it, and fill in any <...>:")
            lines += [f"  {key}: {_yaml(value)}" for key, value in self.keys.items()]
        elif self.keys and self.form.section == "":  # With None, there is no place for settings.
            lines.append("Pass this, check it, and fill in any <...>:")
            lines.append("  " + ", ".join(f"{key}={value!r}" for key, value in self.keys.items()))
        raise InputError("\n".join(lines))


def setting(form: Form, key: str, value: Any) -> str:
    """A setting as the user would write it."""
    return f"{form.key(key)}: {_yaml(value)}" if form.section else f"{key}={value!r}"


def role_setting(table: Table, column: str, role: str) -> str:
    """The setting that would give a column, which has been read, this role."""
    return setting(table.form, "columns", {role: table.heading(column)})


def best_of(positions: Sequence[int], rank: Callable[[int], tuple[int, ...]]) -> list[int]:
    """The columns that tie for the lowest rank."""
    lowest = min(map(rank, positions), default=None)
    return [n for n in positions if rank(n) == lowest]


def _yaml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_yaml, value))}]"
    is_plain = isinstance(value, str) and re.fullmatch(r"(?!(null|true|false)$)[a-z<][\w /<>]*", value, re.I)
    return value if is_plain else json.dumps(value, ensure_ascii=False)


class Header:
    """The columns of one table. Each goes to at most one role: that in `columns`, or else its heading's."""

    def __init__(self, table: Table, columns: Columns, gaps: Gaps, where: Where | None = None) -> None:
        sample = table.sheet.sample
        if len(sample) < SAMPLE_ROWS and not any(cell.strip() for row in sample for cell in row):
            raise InputError(f"{table.place} has a header but no rows, other than empty or commented ones.")
        self.table = table
        self.columns = columns
        self.gaps = gaps
        self.units_row = self._units_row()
        self._rows = self._rows_of_data()
        self.headings = {
            n: read_heading(text.strip() or f"unnamed {n + 1}")
            for n, text in enumerate(table.header)
            if text.strip() or self.values(n)
        }
        self.used: dict[int, str] = {}  # by position: the role, as `check` shows it
        self._mapped = {role: self.find(texts, role != "ignore") for role, texts in columns.items()}
        self._lacks: dict[str, list[str]] = {}  # each with its hints
        self.screen = Screen(timing=(), filters=self._filters(where or {}), watched=())
        for each in self.screen.filters:
            self._rows = [row for row in self._rows if each.keeps(row[each.position])] or self._rows

    def values(self, position: int) -> list[str]:
        """The first cells of a column, without the empty ones."""
        return [cell for row in self._rows if (cell := row[position].strip())]

    def is_unnamed(self, position: int) -> bool:
        return bool(_UNNAMED.fullmatch(self.headings[position].text))

    def below(self, position: int) -> str | None:
        """What the row of units says of a column."""
        row = [] if self.units_row is None else self.table.sheet.sample[self.units_row]
        text = row[position].strip(" ()[]-") if position < len(row) else ""
        # Some reports give a type where no unit is.
        return None if text.casefold() in ("", "number") else text

    def content(self, position: int) -> str | None:
        """What the first cells hold: date, clock, number, unit, side or text. None if they are empty."""
        values = self.values(position)
        return _content(tuple(values)) if values else None

    def signature(self) -> tuple[object, ...]:
        """What tables share that can be read as one."""
        below = [self.below(n) for n in self.headings]
        return (*self.table.header, self.units_row, *below)

    def read(self, tables: Sequence[Table], columns: Sequence[Column], timing: Sequence[str]) -> Table:
        """Read tables with this signature as one, which becomes `table`. `timing` names the timing columns."""
        filtered = [each.position for each in self.screen.filters]
        self.screen.timing = timing
        self.screen.watched = [n for n in self.free() if n not in filtered and not self._is_waived(n)]
        for table in tables:
            for column in columns:
                table.add(column)
            if self.units_row is not None:
                table.skip(self.units_row)
            table.read([column.name for column in columns], self.screen)
        self.table = Table.joined(tables)
        return self.table

    def settle(self, positions: Sequence[int]) -> None:
        """Leave out columns without a word, because the config has chosen others."""
        self._mapped["ignore"] = [*self.mapped("ignore"), *positions]

    def mapped(self, role: str) -> list[int]:
        return self._mapped.get(role, [])

    def is_settled(self, role: str) -> bool:
        """Whether `columns` names a column of this table for the role, or says that there is none."""
        return bool(self.mapped(role)) or self.columns.get(role) == ()

    def free(self, *roles: str) -> list[int]:
        """The columns that have no role yet; if roles are given, only those whose headings name one."""
        taken = {*self.used, *(n for positions in self._mapped.values() for n in positions)}
        return [n for n, h in self.headings.items() if n not in taken and (not roles or h.role in roles)]

    def choose(self, role: str, candidates: Sequence[int], exact: Sequence[str] = ()) -> int | None:
        """The mapped column, or else the best candidate: by `exact` name, then by rank. A tie is a gap."""

        def rank(n: int) -> tuple[int, int]:
            key = self.headings[n].key
            return (exact.index(key), 0) if key in exact else (len(exact), self.headings[n].rank)

        best = self.mapped(role) if self.is_settled(role) else best_of(candidates, rank)
        if len(best) > 1:
            self.report_tie(role, best)
        return best[0] if best else None

    def report_tie(self, role: str, positions: Sequence[int]) -> None:
        texts = [self.headings[n].text for n in positions]
        if header_key(texts[0]) == header_key(texts[1]):
            twins = f"columns {positions[0] + 1} and {positions[1] + 1}"
            self.gaps.add(f"{self.table.place}: {twins} are both named '{texts[0]}'. Rename or remove one.")
        else:
            self.gaps.add(
                f"{self.table.place}: each of {', '.join(map(repr, texts))} could be the {role}. Choose one.",
                columns={role: f"<{' or '.join(texts)}>"},
            )

    def lack(self, role: str, names: Sequence[str], advice: str = "") -> None:
        """Note a role that has no column, with the column that may be meant."""
        guess = self._guess(role)
        hints = [advice, guess and f"If '{guess}' is that column, say so."]
        self._lacks["no column " + " or ".join(map(repr, names))] = [hint for hint in hints if hint]
        self.gaps.add("", columns={role: guess or UNKNOWN})

    def report_lacks(self) -> None:
        if self._lacks:
            header = ", ".join([heading.text[:40] for heading in self.headings.values()][:30])
            sentences = [f"{self.table.place} has {', '.join(self._lacks)}.", f"Its header is: {header}."]
            self.gaps.add(" ".join(chain(sentences, *self._lacks.values())))

    def notes(self) -> list[str]:
        """Each column's role, and what is left out."""
        roles = ", ".join(f"'{self.headings[n].text}' as {role}" for n, role in sorted(self.used.items()))
        filters = {each.position: f"'{each.heading}'" for each in self.screen.filters}
        left_out = [f"'{h.text}'" for n, h in self.headings.items() if n not in (*self.used, *filters)]
        left_out = [f"the column{'s' * (len(left_out) > 1)} {', '.join(left_out)}"] if left_out else []
        if above := sum(any(map(str.strip, row)) for row in self.table.sheet.above):
            left_out.append(f"{above} row(s) above the header")
        if self.screen.footer_rows:
            left_out.append(f"a footer of {self.screen.footer_rows:,} row(s)")
        if filters:
            left_out.append(f"{self.screen.filtered_rows:,} row(s) by their {' or '.join(filters.values())}")
        if self.units_row is not None:
            left_out.append("the row of units")
        left_out += self.table.sheet.left_out
        return [f"  read {roles}", f"  left out {'; '.join(left_out)}"] if left_out else [f"  read {roles}"]

    def find(self, texts: Sequence[str], patterns: bool = True) -> list[int]:
        """The columns with these headings: as written, or else up to spelling, or else without their unit.

        A * in a text stands for any letters, if `patterns` allows that.
        """
        spellings: list[Callable[[Heading, str], bool]] = [
            lambda heading, text: heading.text == text.strip(),
            lambda heading, text: patterns and _fits(heading.text, text),
            lambda heading, text: "*" not in text and heading.key == header_key(text) != "",
            lambda heading, text: "*" not in text and heading.name == header_key(text) != "",
        ]
        found: list[int] = []
        for text in texts:
            matches = ([n for n, h in self.headings.items() if same(h, text)] for same in spellings)
            found += [n for n in next(filter(None, matches), []) if n not in found]
        return found

    def _filters(self, where: Where) -> list[RowFilter]:
        filters = []
        for text, given in where.items():
            values = given["not"] if isinstance(given, dict) else given
            filters += [
                RowFilter(heading=text, position=n, values=values, keeps_them=not isinstance(given, dict))
                for n in self.find([text], patterns=False)
            ]
        return filters

    def _is_waived(self, position: int) -> bool:
        """Whether a pattern under `ignore` names the column, or it is just the index of a saved DataFrame."""
        if any(_fits(self.headings[position].text, text) for text in self.columns.get("ignore", ())):
            return True
        values = self.values(position)
        if not (values and self.is_unnamed(position) and all(map(str.isdecimal, values))):
            return False
        numbers = [int(value) for value in values]
        return numbers[0] < _LEAST_SERIAL_DATE and numbers == sorted(set(numbers))

    def _rows_of_data(self) -> list[list[str]]:
        """The sample's rows at the header's width, without the row of units and what may be a footer."""

        def filled(row: Sequence[str]) -> int:
            return sum(bool(cell.strip()) for cell in row)

        rows = [row for n, row in enumerate(self.table.sheet.sample) if n != self.units_row and filled(row)]
        while len(rows) > 1 and filled(rows[-1]) <= min(3, filled(rows[0]) / 2):
            rows.pop()
        return [[*row, *[""] * (len(self.table.header) - len(row))] for row in rows]

    def _units_row(self) -> int | None:
        """The first row, if it has no figure but a unit."""
        for index, row in enumerate(self.table.sheet.sample):
            if cells := [cell for cell in map(str.strip, row) if cell]:
                has_figure = any(_NUMBER.fullmatch(cell) or is_dated(cell) for cell in cells)
                return index if not has_figure and any(map(parse_unit, cells)) else None
        return None

    def _guess(self, role: str) -> str | None:
        def closeness(n: int) -> float:
            heading = self.headings[n]
            if role == "time" and self.content(n) == "date":
                return 1
            if role == "side" and len(words := set(self.values(n))) <= 2 and self.content(n) == "text":
                return max(map(len, words)) == 1
            if role in ("quantity", "price") and (unit := parse_unit(heading.unit or "")):
                return (role == "price") == (unit.kind in ("price", "money"))
            return 0.9 if role in heading.name else SequenceMatcher(None, role, heading.name).ratio()

        close = [n for n in self.free() if closeness(n) >= 0.75]
        return self.headings[close[0]].text if len(close) == 1 else None


@lru_cache(maxsize=256)
def _content(values: tuple[str, ...]) -> str:
    for kind, test in (("date", is_dated), ("clock", _CLOCK_TIME.fullmatch), ("number", _NUMBER.fullmatch)):
        # Half of the cells will do. Reading the column will point out the odd ones.
        if 2 * sum(bool(test(value)) for value in values) >= len(values):
            return kind
    if all(map(parse_unit, values)):
        return "unit"
    return "side" if all(map(side_of_word, values)) else "text"


def _fits(heading: str, pattern: str) -> bool:
    expression = ".*".join(map(re.escape, pattern.strip().split("*")))
    return "*" in pattern and bool(re.fullmatch(expression, heading, re.IGNORECASE))


def check_mapping(
    headers: Sequence[Header], form: Form, columns: Columns, where: Collection[str] = ()
) -> None:
    """Each heading under `columns` and `where` must be in one of the tables, and have only one role."""
    gaps = headers[0].gaps
    texts = {heading.text for header in headers for heading in header.headings.values()}

    def require(key: str, text: str, patterns: bool) -> None:
        if not any(header.find([text], patterns) for header in headers):
            place = headers[0].table.place
            gaps.add(f"{form.key(key)}: {place} has no column '{text}'. {suggest(text, texts)}")

    for text in where:
        require("where", text, patterns=False)
    roles: dict[str, str] = {}
    for role, given in columns.items():
        for text in given:
            if role != "ignore":
                require(f"columns.{role}", text, patterns=True)
            earlier = roles.setdefault(text, role)
            if earlier != role and not ("price" in role and "price" in earlier):
                key = form.key(f"columns.{role}")
                gaps.add(f"{key}: '{text}' is already given as {earlier}. A column has one role.")
