"""The verdicts on printed results, and what they come to."""

from collections import Counter
from collections.abc import Iterable, Sequence

from vlbmarket.paper.printed import EXAMPLES

MATCHING, ONE_OPTIMUM, MISPRINT, DIFFERS = "matching", "one optimum of several", "misprint", "differs"


def count_verdicts(verdicts: Iterable[str]) -> str:
    counts = Counter(verdicts)
    return ", ".join(
        f"{verdict}: {counts[verdict]}" for verdict in (MATCHING, ONE_OPTIMUM, MISPRINT, DIFFERS)
    )


def conclusion(examples: Sequence[str], counts: Counter[str]) -> str:
    """One line for the compared examples and the counts of their verdicts."""
    what = "The paper" if set(examples) == set(EXAMPLES) else f"The paper's example {', '.join(examples)}"
    if counts[DIFFERS]:
        return f"{what} is NOT reproduced: {counts[DIFFERS]} of {counts.total()} results differ with no known cause."
    return (
        f"{what} is reproduced: of {counts.total()} results, {counts[MATCHING]} match, "
        f"{counts[ONE_OPTIMUM]} are other optima and {counts[MISPRINT]} are misprints."
    )
