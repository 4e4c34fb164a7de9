"""Printed results known to be wrong. An entry counts only in a run that gives its right value."""

from typing import NamedTuple

from vlbmarket.paper.printed import Cell


class Erratum(NamedTuple):
    """The right value of a printed result, and what is wrong with the printed one."""

    right: str
    why: str


_NARROW = "the paper shows only part of the range"
_WIDE = "above 4, the storage would rather keep what it sells in period 1"


def _prices_of_d(methods: str, clearing: int, periods: list[int], printed: str) -> list[tuple[str, Cell]]:
    return [
        ("D", Cell("Table 12", method, "price", printed, clearing, period))
        for method in methods.split()
        for period in periods
    ]


# By example and cell.
ERRATA = {
    ("A", Cell("Section 2.3", "standard", "welfare", "27.19")): Erratum(
        "24.1875", "utility is 36, and the costs are 7.8125 and 4"
    ),
    ("A", Cell("Table 3", "vlb", "generator_1_mw", "1", clearing=1, period=1)): Erratum(
        "1.5625", "generation must equal the charge"
    ),
    ("A", Cell("Table 2", "end_value", "price", "0", clearing=1, period=1)): Erratum(
        "[1.024,5]", "0 is valid only with the wrong sign in equation 3"
    ),
    **dict.fromkeys(_prices_of_d("ideal", 1, [1, 2], "2"), Erratum("[2,4]", _NARROW)),
    **dict.fromkeys(_prices_of_d("standard vlb", 1, [1, 2], "2"), Erratum("[2,5]", _NARROW)),
    **dict.fromkeys(_prices_of_d("standard vlb", 1, [3], "[3,6]"), Erratum("[2,6]", _NARROW)),
    **dict.fromkeys(_prices_of_d("ideal standard vlb", 2, [2, 3], "[3,7]"), Erratum("[3,4]", _WIDE)),
}
