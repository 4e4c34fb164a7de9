"""What a reader of a result should be warned of."""

from collections.abc import Mapping

_CAUTIONS = {
    "unreachable_targets": "{count} target(s) were out of reach, and the nearest reachable level was used; "
    "the table `accounts` has both levels",
    "simultaneous_periods": "a storage charges and discharges at once in {count} period(s), as the LP allows "
    "at negative prices or with negative lots",
    "excused_clearings": "cover is negative in {count} clearing(s) after a lot with a negative price was sold; "
    "`vlb` does not guarantee cost recovery then, and `funded_vlb` does",
}

COUNTED = tuple(_CAUTIONS)


def cautions(counts: Mapping[str, int]) -> list[str]:
    """One sentence for each of the `COUNTED` columns of `summary` that is not zero."""
    return [text.format(count=counts[column]) for column, text in _CAUTIONS.items() if counts[column]]
