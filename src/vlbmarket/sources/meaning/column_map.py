"""Which columns of a table of orders to read, and as what. All of it follows from the table's first rows."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from vlbmarket.base.errors import warn
from vlbmarket.config.markets.tables import DEFAULT_PRICE_ERROR, OrderFormat
from vlbmarket.config.units import parse_unit
from vlbmarket.sources.meaning.amounts import Amount, find_amount, find_power
from vlbmarket.sources.meaning.roles import Gaps, Header, search_columns, setting
from vlbmarket.sources.meaning.sides import SIDES, find_side_column, offer_sign
from vlbmarket.sources.meaning.timing import Timing
from vlbmarket.sources.reader import Column, Kind, Table
from vlbmarket.sources.reader.sheet import header_key

# The exact names go before all others. The second of each is that of the paper's authors.
_NAMES = {
    **dict.fromkeys(("date", "hour", "hour_ending", "time_ending", "side"), ()),
    "clearing": ("clearing", "MC"),
    "period": ("period", "t"),
    "time": ("time",),
    "zone": ("zone",),
    "participant": ("participant", "ID"),
    "quantity": ("quantity_mw", "max"),
    "price": ("price", "cost", "utility"),
}
_OWN_PRICE = {"offer": "cost", "bid": "utility"}
_IF_NEGATIVE = "Leave out such rows with `where`, or say under `sides` that the sign is the side."
_UNIT_HEADING = re.compile("unit|uom|measure|einheit|currency")


def order_columns(settings: OrderFormat) -> list[Column]:
    """What the reader needs to find the header of a table of orders."""
    return search_columns(_NAMES, settings.columns)


@dataclass(frozen=True)
class StepColumns:
    """A quantity with its price. Each row holds one order for each of the table's steps."""

    quantity: Amount
    price: Amount
    side: str | None  # if the columns are for one side only
    is_cumulative: bool
    sign: int | None  # that of this side's quantities, if signs tell the sides


class ColumnMap:
    """How to read the tables that share one header.

    `side` is that of the key that names them, if any. A *twin* is named for both sides.
    """

    def __init__(
        self, table: Table, side: str | None, is_twin: bool, settings: OrderFormat, gaps: Gaps
    ) -> None:
        self.side = side
        self.is_twin = is_twin
        self.settings = settings
        self.header = Header(table, settings.columns, gaps, settings.where)
        self.timing = Timing(self.header)
        self.columns: dict[str, Column] = {}
        self.steps: list[StepColumns] = []
        self.available: Amount | None = None
        self.side_is_binding = True
        self.offer_sign = offer_sign(self.header, settings.sides)

    def complete(self, timed: bool, has_links: bool) -> None:
        """Settle all columns, and note what is missing in the gaps."""
        header = self.header
        self.columns = {column.name: column for column in self.timing.take(timed)}
        units = {role: self._unit_column(role) for role in ("quantity", "price")}
        self._take("participant", self._participant())
        # Without links, a column of regions need not mean separate markets.
        zones = [n for n in header.free("zone") if has_links or header_key(header.headings[n].text) == "zone"]
        self._take("zone", header.choose("zone", zones, ["zone"]))
        pairs = self._pairs_by_side()
        steps = [(side, *pair) for side, own in pairs.items() for pair in own]
        may_be_empty = len({step[1:] for step in steps}) > 1
        for side, quantity, price in steps:
            self._add_step(side, quantity, price, units, may_be_empty)
        if self.steps and (position := header.choose("available", [])) is not None:
            self._add_limit(position)

    def read(self, tables: Sequence[Table]) -> Table:
        return self.header.read(tables, list(self.columns.values()), timing=list(self.timing.slots))

    @property
    def is_cumulative(self) -> bool:
        return any(step.is_cumulative for step in self.steps)

    @property
    def is_wide(self) -> bool:
        """Whether a row holds several steps of one side."""
        return len(self.steps) > len({step.side for step in self.steps})

    @property
    def price_error(self) -> float | None:
        """How far in price a step may lie from a sloped curve. None if the curves are steps."""
        is_sloped = self.is_cumulative and self.settings.curves == "sloped"
        return self.settings.price_error or DEFAULT_PRICE_ERROR if is_sloped else None

    def notes(self) -> list[str]:
        notes = self.header.notes()
        if "participant" not in self.columns:
            notes.append("  no column names the participants, so they are 'supply' and 'demand'")
        if self.price_error:
            notes.append(
                f"  the sloped curves become steps that differ by at most {self.price_error:g} in price"
            )
        return notes

    def _pairs_by_side(self) -> dict[str | None, list[tuple[int, int]]]:
        """The quantity and price of each step. They stand under None if a side column tells their side."""
        if self.offer_sign:
            pairs = self._pairs(self.side, report=True)
            return {side: pairs for side in SIDES if self.side in (None, side)}
        by_side: dict[str | None, list[tuple[int, int]]] = (
            {self.side: self._pairs(self.side, report=False)} if self.side else self._pairs_of_each_side()
        )
        side_column, self.side_is_binding = find_side_column(
            self.header, self.settings.sides, is_needed=not by_side, is_welcome=self.is_twin or not self.side
        )
        self._take("side", side_column)
        if (not self.side and side_column is not None) or not by_side or not all(by_side.values()):
            return {self.side: self._pairs(self.side, report=True)}
        return by_side

    def _add_limit(self, position: int) -> None:
        """The column `available` has the unit of the quantities, unless it states its own."""
        header = self.header
        self.available = find_power(header, position, given=None, unit_column=None)
        if not (header.below(position) or header.headings[position].unit):
            self.available = replace(self.steps[0].quantity, position=position)
        name = self.available.name
        self.columns[name] = Column(name, Kind.AMOUNT, may_be_empty=True, position=position)
        header.used[position] = f"available {self.available.describe()}"

    def _take(self, name: str, position: int | None, kind: Kind = Kind.LABEL) -> None:
        if position is not None:
            self.columns[name] = Column(name, kind, position=position)
            self.header.used[position] = name.replace("_", " ")

    def _participant(self) -> int | None:
        header = self.header
        if header.is_settled("participant"):
            return header.choose("participant", [])
        names = [n for n in header.free("participant") if header.content(n) not in (None, "unit")]
        exact = [
            n for n in header.free("participant") if header_key(header.headings[n].text) == "participant"
        ]
        if exact:
            return header.choose("participant", exact)

        def rank(n: int) -> tuple[bool, int]:
            values = header.values(n)
            numbers_rows = header.headings[n].name == "id" and len(set(values)) == len(values) > 1
            return numbers_rows and all(map(str.isdecimal, values)), header.headings[n].rank

        return min(names, key=rank, default=None)

    def _unit_column(self, role: str) -> int | None:
        header = self.header

        def serves(n: int) -> bool:
            name = header.headings[n].name
            if header.content(n) != "unit" or not _UNIT_HEADING.search(name):
                return False
            units = [unit for unit in map(parse_unit, header.values(n)) if unit]
            return (role == "price") == ("price" in name or units[0].kind in ("price", "money"))

        found = sorted(filter(serves, header.free()), key=lambda n: "currency" in header.headings[n].name)
        position = header.choose(f"{role}_unit", found[:1])
        self._take(f"{role}_unit", position, Kind.OPTIONAL_LABEL)
        return position

    def _pairs_of_each_side(self) -> dict[str | None, list[tuple[int, int]]]:
        """For a table that has columns for each side, in place of a side column."""

        def is_for(side: str, n: int) -> bool:
            mapped = [*self.header.mapped(f"{side}_quantity"), *self.header.mapped(f"{side}_price")]
            heading = self.header.headings[n]
            return n in mapped or heading.side == side or heading.role == _OWN_PRICE[side]

        pairs = {side: self._pairs(side, report=False) for side in SIDES}
        is_sided = all(
            own and all(any(is_for(s, n) for n in pair) for pair in own) for s, own in pairs.items()
        )
        return {side: own for side, own in pairs.items() if is_sided}

    def _pairs(self, side: str | None, report: bool) -> list[tuple[int, int]]:
        """The positions of each step's quantity and price. None if any is in doubt; `report` then says why."""
        header = self.header
        quantities, prices = (self._by_step(role, side) for role in ("quantity", "price"))
        lists = [[n for step in sorted(found) for n in found[step]] for found in (quantities, prices)]
        is_mapped = any(header.mapped(f"{side}_{r}") or header.mapped(r) for r in ("quantity", "price"))
        is_plain = all(len(own) == 1 for found in (quantities, prices) for own in found.values())
        if is_mapped and is_plain and len(lists[0]) == len(lists[1]) > 0:
            return list(zip(*lists, strict=True))
        shared = sorted(quantities.keys() & prices.keys())
        lone = [
            n for found in (quantities, prices) for step in found if step not in shared for n in found[step]
        ]
        problems = [role for role, found in (("quantity", quantities), ("price", prices)) if not found]
        if report:
            for role in problems:
                names = _NAMES[role] if role == "quantity" else ("price", _OWN_PRICE[side or "offer"])
                header.lack(role, names)
        pairs: list[tuple[int, int]] = []
        for step in shared:
            keys = [
                {header_key(header.headings[n].text) for n in found[step]} for found in (quantities, prices)
            ]
            if len(quantities[step]) == len(prices[step]) and len(keys[0]) == len(keys[1]) == 1:
                pairs += zip(quantities[step], prices[step], strict=True)
                continue
            for role, found in (("quantity", quantities), ("price", prices)):
                if len(found[step]) > 1:
                    problems.append(role)
                    if report:
                        header.report_tie(role, found[step])
        lone = [n for n in lone if header.headings[n].step is not None or not shared]
        is_listed = is_mapped and any(len(header.mapped(role)) > 1 for role in ("quantity", "price"))
        if (is_listed or (lone and 0 not in shared)) and not problems:
            problems.append("steps")
            if report:
                texts = [[header.headings[n].text for n in each] for each in lists]
                header.gaps.add(
                    f"{header.table.place}: the quantities {texts[0]} and the prices {texts[1]} do not pair up. "
                    "List one of each for every step, in the same order.",
                    columns={"quantity": texts[0], "price": texts[1]},
                )
        return [] if problems else pairs

    def _by_step(self, role: str, side: str | None) -> dict[int, list[int]]:
        """The best candidates for each step. Columns without a number are step 0, and `price_0` step 1."""
        header = self.header
        if mapped := header.mapped(f"{side}_{role}") or header.mapped(role):
            return {step: [n] for step, n in enumerate(mapped)}
        own = [_OWN_PRICE[each] for each in ([side] if side else SIDES)] if role == "price" else []
        exact = [header_key(name) for name in _NAMES[role][: 1 if role == "price" else 2]]

        def rank(n: int) -> tuple[object, ...]:
            heading = header.headings[n]
            key = header_key(heading.text)
            return (
                side is not None and heading.side not in (None, side),
                heading.is_cumulative != bool(self.settings.cumulative),
                (*exact, key).index(key),
                heading.name == "p",
                heading.role in own,
            )

        by_step = defaultdict(list)
        for n in [] if header.is_settled(role) else header.free(role, *own):
            heading = header.headings[n]
            if header.content(n) in ("number", None) or header_key(heading.text) in (*exact, *own):
                by_step[0 if heading.step is None else heading.step + 1].append(n)
        # The other side's steps count only in a table that has none for this side.
        if any(not rank(n)[0] for found in by_step.values() for n in found):
            by_step = defaultdict(list, {s: f for s, f in by_step.items() if not all(rank(n)[0] for n in f)})
        return {
            step: [n for n in found if rank(n) == min(map(rank, found))] for step, found in by_step.items()
        }

    def _add_step(
        self, side: str | None, quantity: int, price: int, units: dict[str, int | None], may_be_empty: bool
    ) -> None:
        header = self.header
        given = self.settings.cumulative
        is_cumulative = header.headings[quantity].is_cumulative if given is None else bool(given)
        amounts = {}
        for role, position in (("quantity", quantity), ("price", price)):
            kind = Kind.AMOUNT if role == "quantity" and not self.offer_sign else Kind.NUMBER
            amount = find_amount(header, position, role, getattr(self.settings.units, role), units[role])
            self.columns[amount.name] = Column(
                amount.name, kind, may_be_empty=may_be_empty, if_negative=_IF_NEGATIVE, position=position
            )
            words = [role, amount.describe()]
            if self.offer_sign and role == "quantity":
                words.append(f"({'negative' if self.offer_sign < 0 else 'positive'} for offers)")
            elif not self.side and side and position not in header.used:
                words.insert(0, side)
            header.used[position] = " ".join(["cumulative"] * (is_cumulative and role == "quantity") + words)
            amounts[role] = amount
        sign = self.offer_sign and self.offer_sign * (1 if side == "offer" else -1)
        self.steps.append(StepColumns(**amounts, side=side, is_cumulative=is_cumulative, sign=sign))
        self._warn_of_doubtful_headings([quantity, price])

    def _warn_of_doubtful_headings(self, positions: Sequence[int]) -> None:
        header = self.header
        for n, role in zip(positions, ("quantity", "price"), strict=True):
            heading = header.headings[n]
            unit = parse_unit(header.headings[n].unit or "")
            confirm = f"If it is meant, set {setting(header.table.form, 'columns', {role: heading.text})}."
            where = f"{header.table.place}: '{heading.text}'"
            if header.mapped(role):
                continue
            if heading.role in _OWN_PRICE.values() and unit and unit.kind == "money":
                warn(f"{where} is read as a price per MWh, though it may be a total. {confirm}")
            # Some markets call every order a bid.
            if self.side and heading.side not in (None, self.side) and not heading.name.startswith("bid"):
                warn(f"{where} is read for the {self.side}s, though it names the other side. {confirm}")
