"""Warnings about what is left out of tables that have been read."""

from collections.abc import Sequence

from vlbmarket.base.errors import InputError, first_few, warn
from vlbmarket.sources.meaning.amounts import holds_units
from vlbmarket.sources.meaning.roles import Header, setting
from vlbmarket.sources.reader import Form, Table
from vlbmarket.sources.reader.screen import SHOWN_VALUES, value_key


def warn_of_left_out_columns(read: Sequence[tuple[Header, Table]], form: Form) -> None:
    """One warning lists every column that is left out and varies. A column of units counts even if it does not."""
    lines: list[str] = []
    headings: dict[str, None] = {}
    for header, table in read:
        _warn_of_unread_mapping(header, [each for each, _ in read])
        varying = {
            position: values
            for position, values in header.screen.values.items()
            if len(set(map(value_key, values))) > 1 or holds_units(header, position)
        }
        if varying:
            lines.append(f"{table.place}:")
        for position, values in varying.items():
            shown = [repr(value[:30]) if value else "empty" for value in values[:SHOWN_VALUES]]
            more = ", ..." * (len(values) > SHOWN_VALUES)
            lines.append(f"  '{header.headings[position].text}': {', '.join(shown)}{more}")
            headings[header.headings[position].text] = None
    if lines:
        ignored = [*getattr(form.settings, "columns", {}).get("ignore", ()), *headings]
        filtering = f", or choose rows by it with {form.key('where')}" * hasattr(form.settings, "where")
        advice = (
            f"Give a column its role under {form.key('columns')}{filtering}. If none of them matters, "
            f"set {setting(form, 'columns', {'ignore': ignored})}."
        )
        advice = "Drop them if they do not." if form.section is None else advice
        warn("\n".join(["These columns are left out, though they may matter.", *lines, advice]))


def check_filters(headers: Sequence[Header]) -> None:
    """`where` must leave some rows. A value that occurs in no table is probably misspelt."""
    for header in headers:
        if not (table := header.table).rows:
            held = ", and ".join(f"'{f.heading}' holds {_listed(f.seen)}" for f in header.screen.filters)
            raise InputError(f"{table.place}: {table.form.key('where')} leaves no row; {held}.")
    filters = [(each, header.table) for header in headers for each in header.screen.filters]
    for each, table in filters:
        seen = {key for other, _ in filters if other.heading == each.heading for key in other.seen}
        if absent := [repr(value) for value in each.values if value_key(value) not in seen]:
            warn(
                f"{table.place}: {table.form.key('where')} lists {first_few(absent)}, which no row has under "
                f"'{each.heading}'. That column holds {_listed(each.seen)}."
            )


def _listed(seen: dict[str | float, str]) -> str:
    return first_few([repr(text) for text in seen.values()], 6)


def _warn_of_unread_mapping(header: Header, headers: Sequence[Header]) -> None:
    for role in header.columns:
        # A column for one side may stand in the other side's table too, where it has no use.
        is_for_a_side = role.startswith(("offer_", "bid_"))
        if role == "ignore" or (
            is_for_a_side and any(each.used.keys() & each.mapped(role) for each in headers)
        ):
            continue
        for position in set(header.mapped(role)) - header.used.keys():
            key = header.table.form.key(f"columns.{role}")
            cause = f"'{header.headings[position].text}' is not read, though {key} names it"
            warn(f"{header.table.place}: {cause}; other columns go first.")
