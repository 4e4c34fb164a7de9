"""Printed results known to be wrong. An entry counts only in a run that gives its right value."""

from typing import NamedTuple

from vlbmarket.paper.printed import Cell, Value, table


class Erratum(NamedTuple):
    """The right value of a printed result, and what is wrong with the printed one."""

    right: Value
    why: str


def _prices_of_d(methods: str, printed: str, right: Value, why: str) -> dict[Cell, Erratum]:
    return dict.fromkeys(table("Table 12", methods, periods=3, price=printed), Erratum(right, why))


_NARROW = "the paper shows only part of the range"
_WIDE = "above 4, the storage would rather keep what it sells in period 1"

ERRATA = {
    Cell("Section 2.3", "standard", "welfare", "27.19"): Erratum(
        right=(24.1875,), why="utility is 36, and the costs are 7.8125 and 4"
    ),
    Cell("Table 3", "vlb", "generator_1_mw", "1", clearing=1, period=1): Erratum(
        right=(1.5625,), why="generation must equal the charge"
    ),
    Cell("Table 2", "end_value", "price", "0", clearing=1, period=1): Erratum(
        right=(1.024, 5), why="0 is valid only with the wrong sign in equation 3"
    ),
    **_prices_of_d("ideal", printed="2 2", right=(2, 4), why=_NARROW),
    **_prices_of_d("standard vlb", printed="2 2", right=(2, 5), why=_NARROW),
    **_prices_of_d("standard vlb", printed=". . [3,6]", right=(2, 6), why=_NARROW),
    **_prices_of_d("ideal standard vlb", printed=". . . . [3,7] [3,7]", right=(3, 4), why=_WIDE),
}
