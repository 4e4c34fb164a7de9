"""Read, compare and write the values that the paper prints."""

from vlbmarket.base.tolerances import AUDIT

# One number, the two ends of a range, or nothing for a lot that is gone.
Value = tuple[float, ...]

# The paper drops trailing zeros, and never rounds to fewer decimals than this. Its `5` is not 5.4.
_FEWEST_DECIMALS = 2


def parse(text: str) -> Value:
    return tuple(map(float, _numerals(text)))


def agrees(text: str, value: Value) -> bool:
    """Whether `value` could be printed as `text`."""
    numerals = _numerals(text)
    return len(numerals) == len(value) and all(map(_rounds_to, numerals, value))


def as_range(low: float, high: float) -> Value:
    return (low,) if low == high else (low, high)


def show(value: Value) -> str:
    numerals = [f"{round(number, 6) + 0.0:.12g}" for number in value]
    return f"[{', '.join(numerals)}]" if len(value) > 1 else "".join(numerals) or "none"


def show_printed(text: str) -> str:
    return "none" if text == "-" else text.replace(",", ", ")


def _numerals(text: str) -> list[str]:
    return [] if text == "-" else text.strip("[]").split(",")


def _rounds_to(numeral: str, number: float) -> bool:
    decimals = max(len(numeral.partition(".")[2]), _FEWEST_DECIMALS)
    # A number exactly between two printed ones, such as 1288.375, may go to either.
    return abs(number - float(numeral)) <= 0.5 / 10.0**decimals + AUDIT
