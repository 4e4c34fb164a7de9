"""Gives each role its column, and speaks up about the columns that are left over."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from typing import Any

from vlbmarket.base.errors import InputError, suggest
from vlbmarket.config.units import parse_unit, unit_of
from vlbmarket.sources.meaning.headings import Heading, read_heading, side_of_word
from vlbmarket.sources.reader import Column, Form, Kind, Table
from vlbmarket.sources.reader.sheet import SAMPLE_ROWS, header_key, warn
from vlbmarket.sources.reader.times import is_dated

Columns = Mapping[str, tuple[str, ...]]

UNKNOWN = "<heading>"
_MOST_LINES = 12
_CLOCK_TIME = re.compile(r"\d\d?:\d\d.*")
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
        elif self.keys:
            lines.append("Pass this, check it, and fill in any <...>:")
            lines.append("  " + ", ".join(f"{key}={value!r}" for key, value in self.keys.items()))
        raise InputError("\n".join(lines))


def setting(form: Form, key: str, value: Any) -> str:
    """A setting as the user would write it."""
    return f"{form.key(key)}: {_yaml(value)}" if form.section else f"{key}={value!r}"


def _yaml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_yaml, value))}]"
    is_plain = isinstance(value, str) and re.fullmatch(r"(?!(null|true|false)$)[a-z<][\w /<>]*", value, re.I)
    return value if is_plain else json.dumps(value, ensure_ascii=False)


class Header:
    """The columns of one table. Each goes to at most one role: that in `columns`, or else its heading's."""

    def __init__(self, table: Table, columns: Columns, gaps: Gaps) -> None:
        sample = table.grid.sample
        if len(sample) < SAMPLE_ROWS and not any(cell.strip() for row in sample for cell in row):
            raise InputError(f"{table.place} has a header but no rows, other than empty or commented ones.")
        self.table, self.columns, self.gaps = table, columns, gaps
        self.headings = {n: read_heading(text) for n, text in enumerate(table.header) if text.strip()}
        self.used: dict[int, str] = {}  # by position: the role, as `check` shows it
        self._mapped = {role: self.find(texts) for role, texts in columns.items()}
        self._lacks: list[str] = []
        self._hints: list[str] = []
        self._contents: dict[int, str | None] = {}
        self.units_row = self._units_row()

    def values(self, position: int) -> list[str]:
        """The first cells of a column, without the empty ones."""
        rows = [row for n, row in enumerate(self.table.grid.sample) if n != self.units_row]
        return [cell for row in rows if position < len(row) and (cell := row[position].strip())]

    def below(self, position: int) -> str | None:
        """What the row of units says of a column."""
        row = [] if self.units_row is None else self.table.grid.sample[self.units_row]
        return row[position].strip(" ()[]-") or None if position < len(row) else None

    def content(self, position: int) -> str | None:
        """What the first cells hold: date, clock, number, unit, side or text. None if they are empty."""
        if position not in self._contents:
            self._contents[position] = self._content(self.values(position))
        return self._contents[position]

    @staticmethod
    def _content(values: Sequence[str]) -> str | None:
        tests: dict[str, Callable[[str], object]] = {
            "date": is_dated,
            "clock": _CLOCK_TIME.fullmatch,
            "number": _NUMBER.fullmatch,
        }
        for kind, test in tests.items():  # Reading the column will point out the odd cell.
            if values and 2 * sum(bool(test(value)) for value in values) >= len(values):
                return kind
        if values and all(map(parse_unit, values)):
            return "unit"
        return None if not values else "side" if all(map(side_of_word, values)) else "text"

    def signature(self) -> tuple[object, ...]:
        """What tables share that can be read as one."""
        below = [self.below(n) for n in self.headings]
        return (*self.table.header, self.units_row, *below)

    def prepare(self, table: Table, columns: Sequence[Column]) -> None:
        """Get a table with this signature ready to read these columns."""
        for column in columns:
            table.add(column)
        if self.units_row is not None:
            table.skip(self.units_row)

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
            key = header_key(self.headings[n].text)
            return (exact.index(key), 0) if key in exact else (len(exact), self.headings[n].rank)

        if self.is_settled(role):
            best = self.mapped(role)
        else:
            best = [n for n in candidates if rank(n) == min(map(rank, candidates))]
        if len(best) > 1:
            self.report_tie(role, best)
        return best[0] if best else None

    def report_tie(self, role: str, positions: Sequence[int]) -> None:
        first, second = (self.headings[n].text for n in positions[:2])
        if header_key(first) == header_key(second):
            numbers = f"{positions[0] + 1} and {positions[1] + 1}"
            self.gaps.add(
                f"{self.table.place}: columns {numbers} are both named '{first}'. Rename or remove one."
            )
        else:
            texts = [self.headings[n].text for n in positions]
            self.gaps.add(
                f"{self.table.place}: each of {', '.join(map(repr, texts))} could be the {role}. Choose one.",
                columns={role: f"<{' or '.join(texts)}>"},
            )

    def lack(self, role: str, names: Sequence[str], advice: str = "") -> None:
        """Note a role that has no column, with the column that may be meant."""
        guess = self._guess(role)
        self._lacks.append("no column " + " or ".join(map(repr, names)))
        self._hints += [advice] * bool(advice) + [f"If '{guess}' is that column, say so."] * bool(guess)
        self.gaps.add("", columns={role: guess or UNKNOWN})

    def report_lacks(self) -> None:
        if self._lacks:
            header = ", ".join([heading.text[:40] for heading in self.headings.values()][:30])
            sentences = [f"{self.table.place} has {', '.join(self._lacks)}.", f"Its header is: {header}."]
            self.gaps.add(" ".join([*sentences, *self._hints]))

    def warn_of_leftovers(self, looks: Mapping[str, str]) -> None:
        """Name each unused column that may matter. `looks` gives the role for each hint or content that does."""
        for position in self.free():
            heading, content = self.headings[position], self.content(position)
            hint = content if content in ("unit", "side") else heading.hint
            role = looks.get(hint or "") or looks.get(f"{content} cells")
            if role and not (self.is_settled(role) and heading.step is None):
                self.warn_of(position, role)
        for role, positions in self._mapped.items():
            for position in positions:
                if role != "ignore" and position not in self.used and not role.startswith(("offer_", "bid_")):
                    text, key = self.headings[position].text, self.table.form.key(f"columns.{role}")
                    warn(
                        f"{self.table.place}: '{text}' is not read, though {key} names it; other columns go first."
                    )

    def warn_of(self, position: int, role: str) -> None:
        form, text = self.table.form, self.headings[position].text
        cause = f"{self.table.place}: the column '{text}' is ignored"
        confirm = f"If it does not matter, set {setting(form, 'columns', {'ignore': [text]})}."
        if role == "condition":
            warn(f"{cause}, so every row counts as a plain order in one period. {confirm}")
        else:
            use = setting(form, "columns", {role: text})
            warn(f"{cause}, though it could be the {role.replace('_', ' ')}. To use it, set {use}. {confirm}")

    def notes(self) -> list[str]:
        """Each column's role, and what is left out."""
        roles = ", ".join(f"'{self.headings[n].text}' as {role}" for n, role in sorted(self.used.items()))
        left_out = [f"'{heading.text}'" for n, heading in self.headings.items() if n not in self.used]
        left_out = [f"the column{'s' * (len(left_out) > 1)} {', '.join(left_out)}"] if left_out else []
        if above := sum(any(map(str.strip, row)) for row in self.table.grid.above):
            left_out.append(f"{above} row(s) above the header")
        left_out += ["the row of units"] * (self.units_row is not None) + [*self.table.grid.left_out]
        return [f"  read {roles}"] + [f"  left out {'; '.join(left_out)}"] * bool(left_out)

    def find(self, texts: Sequence[str]) -> list[int]:
        """The columns with these headings: as written, or else up to spelling, or else without their unit."""
        spellings: list[Callable[[Heading, str], bool]] = [
            lambda heading, text: heading.text == text.strip(),
            lambda heading, text: header_key(heading.text) == header_key(text) != "",
            lambda heading, text: heading.name == header_key(text) != "",
        ]
        found: list[int] = []
        for text in texts:
            matches = ([n for n, h in self.headings.items() if same(h, text)] for same in spellings)
            found += [n for n in next(filter(None, matches), []) if n not in found]
        return found

    def _units_row(self) -> int | None:
        """The first row, if it has no figure but a unit."""
        for index, row in enumerate(self.table.grid.sample):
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
                return max(map(len, words)) == 1 or heading.hint == role
            is_measured = role == "quantity" and heading.hint != "price" and unit_of(heading.unit or "", role)
            return (
                0.9
                if heading.hint == role or is_measured
                else SequenceMatcher(None, role, heading.name).ratio()
            )

        close = [n for n in self.free() if closeness(n) >= 0.75]
        return self.headings[close[0]].text if len(close) == 1 else None


def check_mapping(headers: Sequence[Header], gaps: Gaps) -> None:
    """Each heading in `columns` must be in some table, and have one role."""
    texts = {heading.text for header in headers for heading in header.headings.values()}
    roles: dict[str, str] = {}
    for role, given in headers[0].columns.items():
        key = gaps.form.key(f"columns.{role}")
        for text in given:
            if role != "ignore" and not any(header.find([text]) for header in headers):
                gaps.add(f"{key}: {headers[0].table.place} has no column '{text}'. {suggest(text, texts)}")
            if roles.setdefault(text, role) != role and not (
                role.endswith("price") and "price" in roles[text]
            ):
                gaps.add(f"{key}: '{text}' is already given as {roles[text]}. A column has one role.")
