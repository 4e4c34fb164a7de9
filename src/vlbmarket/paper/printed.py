"""The results printed in Prat, Broge and Lusby, arXiv:2309.14787, digit for digit and with their misprints.

Where a footnote says that a column holds for several methods, it is repeated for each.
"""

from dataclasses import dataclass
from itertools import product

from vlbmarket.base.tolerances import AUDIT

# One number, the two ends of a range, or nothing for a lot that is gone.
Value = tuple[float, ...]

# The paper drops trailing zeros, and never rounds to fewer decimals than this. Its `5` is not 5.4.
_FEWEST_DECIMALS = 2


@dataclass(frozen=True)
class Cell:
    """One printed result: a number, a range such as `[2,9]`, or `-` for a lot that is gone."""

    place: str
    method: str
    quantity: str
    text: str
    clearing: int | None = None
    period: int | None = None

    @property
    def numerals(self) -> list[str]:
        return [] if self.text == "-" else self.text.strip("[]").split(",")

    def agrees_with(self, value: Value) -> bool:
        """Whether it could be printed so. A number exactly between two printed ones may go to either."""
        return len(self.numerals) == len(value) and all(map(_rounds_to, self.numerals, value))


def _rounds_to(numeral: str, number: float) -> bool:
    decimals = max(len(numeral.partition(".")[2]), _FEWEST_DECIMALS)
    return abs(number - float(numeral)) <= 0.5 / 10.0**decimals + AUDIT


@dataclass(frozen=True)
class Example:
    """An example's dimensions and results. It has one storage, one load and one zone."""

    clearings: int
    periods: int  # in each clearing
    generators: int
    cells: tuple[Cell, ...]

    @property
    def methods(self) -> list[str]:
        return list(dict.fromkeys(cell.method for cell in self.cells))


def table(place: str, methods: str, periods: int | None = 1, **columns: str) -> list[Cell]:
    """Columns that run through time, by clearing alone if `periods` is None. `.` is a cell left blank."""
    cells = []
    for method, (quantity, column) in product(methods.split(), columns.items()):
        for row, text in enumerate(column.split()):
            clearing, period = divmod(row, periods or 1)
            if text != ".":
                cells.append(Cell(place, method, quantity, text, clearing + 1, periods and period + 1))
    return cells


_A = (
    *table(
        "Table 2",
        "standard",
        level_mwh="1.25 0",
        charge_mw="1.56 0",
        discharge_mw="0 1",
        load_mw="0 3",
        generator_1_mw="1.56 2",
        generator_2_mw="0 0",
        price="5 [2,9]",
    ),
    *table(
        "Table 2",
        "end_value myopic",
        level_mwh="0 0",
        charge_mw="0 0",
        discharge_mw="0 0",
        load_mw="0 3",
        generator_1_mw="0 2",
        generator_2_mw="0 1",
        price="0 9",
    ),
    *table("Section 2.3", "ideal", level_mwh="1.25 0"),
    Cell("Section 2.3", "standard", "price", "[2,9]", clearing=2, period=1),
    Cell("Section 2.3", "standard", "welfare", "27.19"),
    Cell("Section 2.3", "end_value", "welfare", "23"),
    *table(
        "Table 3",
        "vlb",
        load_mw="0 3",
        generator_1_mw="1 2",
        generator_2_mw="0 0",
        charge_mw="1.5625 0",
        intra_discharge_mw="0 0",
        lot_discharge_mw="0 1",
        intra_level_mwh="1.25 0",
        lot_level_mwh="0 0",
        price="5 [7.8125,9]",
    ),
    Cell("Section 4.1", "standard", "lowest_storage_surplus", "-5.8125"),
    Cell("Section 4.1", "vlb", "price", "5", clearing=1, period=1),
    Cell("Section 4.1", "vlb", "price_low", "7.8125", clearing=2, period=1),
    Cell("Section 4.1", "vlb", "lowest_storage_surplus", "0"),
    Cell("Section 4.1", "vlb", "welfare_below_ideal", "0"),
)

_B = (
    *table(
        "Table 5",
        "ideal",
        load_mw="0 3 3",
        generator_1_mw="0 6.125 1",
        charge_mw="0 3.125 0",
        discharge_mw="0 0 2",
        level_mwh="0 2.5 0",
        price="5 3 9",
    ),
    *table(
        "Table 5",
        "standard",
        load_mw="0.875 3 2",
        generator_1_mw="4 1 2",
        charge_mw="3.125 0 0",
        discharge_mw="0 2 0",
        level_mwh="2.5 0 0",
        price="5 3 10",
    ),
    *table(
        "Table 5",
        "vlb",
        load_mw="0 3 3",
        generator_1_mw="3.125 3 1",
        charge_mw="3.125 0 0",
        intra_discharge_mw="0 0 0",
        lot_discharge_mw="0 0 2",
        intra_level_mwh="2.5 0 0",
        lot_level_mwh="0 2.5 0",
        price="5 3 9",
    ),
    *table("Table 6", "vlb", periods=None, lot_1_mwh="2.5 2.5 -", lot_1_price="7.8125 7.8125 -"),
    Cell("Section 4.2.1", "ideal", "level_mwh", "2.5", clearing=2, period=1),
    Cell("Section 4.2.1", "ideal", "welfare", "14.625"),
    Cell("Section 4.2.1", "standard", "welfare", "-4.625"),
    Cell("Section 4.2.1", "vlb", "lot_1_price", "7.8125", clearing=1),
    Cell("Section 4.2.1", "vlb", "welfare", "8.375"),
    Cell("Section 4.2.2", "ideal", "level_mwh", "0", clearing=1, period=1),
    Cell("Section 4.2.2", "vlb", "welfare_below_ideal", "6.25"),
)

_C_SHARED = {"load_mw": "10 10 10 10 10 10", "price": "20 15 1 15 1 32"}
_C = (
    *table("Table 8", "ideal standard vlb", periods=1, **_C_SHARED),
    *table(
        "Table 8",
        "ideal",
        generator_1_mw="10 10 13.125 8 13.125 8",
        charge_mw="0 0 3.125 0 3.125 0",
        discharge_mw="0 0 0 2 0 2",
        level_mwh="0 0 2.5 0 2.5 0",
    ),
    *table(
        "Table 8",
        "standard",
        generator_1_mw="13.125 8 13.125 8 13.125 8",
        charge_mw="3.125 0 3.125 0 3.125 0",
        discharge_mw="0 2 0 2 0 2",
        level_mwh="2.5 0 2.5 0 2.5 0",
    ),
    *table(
        "Table 8",
        "vlb",
        generator_1_mw="13.125 10 10 10 10 8",
        charge_mw="3.125 0 0 0 0 0",
        intra_discharge_mw="0 0 0 0 0 0",
        lot_discharge_mw="0 0 0 0 0 2",
        intra_level_mwh="2.5 0 0 0 0 0",
        lot_level_mwh="0 2.5 2.5 2.5 2.5 0",
    ),
    *table(
        "Table 9",
        "vlb",
        periods=None,
        lot_1_mwh="2.5 2.5 2.5 2.5 2.5 -",
        lot_1_price="31.25 31.25 31.25 31.25 31.25 -",
    ),
    *table(
        "Table 10",
        "discounted_vlb",
        periods=1,
        generator_1_mw="13.125 10 10 8 13.125 8",
        charge_mw="3.125 0 0 0 3.125 0",
        intra_discharge_mw="0 0 0 0 0 0",
        lot_discharge_mw="0 0 0 2 0 2",
        intra_level_mwh="2.5 0 0 0 2.5 0",
        lot_level_mwh="0 2.5 2.5 0 0 0",
        **_C_SHARED,
    ),
    *table(
        "Table 11",
        "discounted_vlb",
        periods=None,
        lot_1_mwh="2.5 2.5 2.5 - - -",
        lot_1_price="31.25 20.31 13.20 - - -",
        lot_2_mwh=". . . . 2.5 -",
        lot_2_price=". . . . 1.56 -",
    ),
    Cell("Section 4.2.3", "ideal", "welfare", "1347.75"),
    Cell("Section 4.2.3", "standard", "welfare", "1315.25"),
    Cell("Section 4.2.3", "vlb", "welfare", "1261.5"),
    Cell("Section 4.2.3", "vlb", "lot_1_price", "31.25", clearing=1),
    Cell("Section 4.2.3", "discounted_vlb", "welfare", "1288.38"),
)

_D = (
    *table(
        "Table 12",
        "ideal standard vlb",
        periods=3,
        load_mw="0 1 2 2.5 0 4",
        generator_1_mw="1 2.5 0 2 1 5.5",
        charge_mw="1 1.5 0 0 1 1.5",
    ),
    *table(
        "Table 12", "ideal standard", periods=3, discharge_mw="0 0 2 0.5 0 0", level_mwh="1 2.5 0.5 0 1 2.5"
    ),
    *table(
        "Table 12",
        "vlb",
        periods=3,
        intra_discharge_mw="0 0 2 0.5 0 0",
        lot_discharge_mw="0 0 0 0 0 0",
        intra_level_mwh="1 2.5 0.5 -0.5 0.5 2",
        lot_level_mwh="0 0 0 0.5 0.5 0.5",
    ),
    *table("Table 12", "ideal", periods=3, price="2 2 [3,4] [3,4] [3,7] [3,7]"),
    *table("Table 12", "standard vlb", periods=3, price="2 2 [3,6] [3,4] [3,7] [3,7]"),
    Cell("Section 4.3", "ideal", "price_high", "4", clearing=1, period=3),
    Cell("Section 4.3", "standard", "welfare_below_ideal", "0"),
    Cell("Section 4.3", "vlb", "welfare_below_ideal", "0"),
)

EXAMPLES = {
    "A": Example(clearings=2, periods=1, generators=2, cells=_A),
    "B": Example(clearings=3, periods=1, generators=1, cells=_B),
    "C": Example(clearings=6, periods=1, generators=1, cells=_C),
    "D": Example(clearings=2, periods=3, generators=1, cells=_D),
}
