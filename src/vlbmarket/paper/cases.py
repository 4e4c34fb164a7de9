"""Find the cases that are marked as the paper's examples, and check that they can be compared with it."""

from dataclasses import dataclass

from vlbmarket.base.errors import InputError, located
from vlbmarket.config.study import Point
from vlbmarket.paper.printed import EXAMPLES
from vlbmarket.pipeline.stated import end_values
from vlbmarket.sources.storages import place_storages
from vlbmarket.study.plan import Plan
from vlbmarket.values.market import Storage


@dataclass(frozen=True)
class MarkedCase:
    """A case that claims to be an example, with the settings that the result tables do not hold."""

    name: str
    example: str
    scenario: str  # the one that is compared
    lowest_scenario: str | None  # the one settled at the lowest prices
    storage: Storage
    end_values: tuple[float, ...]  # by clearing


def marked_cases(plan: Plan) -> list[MarkedCase]:
    cases = []
    for name in dict.fromkeys(point.case_name for point in plan.study.points if point.case.paper_example):
        with located(f"{plan.study.path}: cases.{name}"):
            cases.append(_marked(plan, [point for point in plan.study.points if point.case_name == name]))
    return cases


def unlike(letter: str, need: str, fix: str) -> InputError:
    """The error for a marked case that cannot be compared."""
    return InputError(f"paper_example {letter} needs {need}; {fix}, or remove paper_example")


def _marked(plan: Plan, points: list[Point]) -> MarkedCase:
    first, case = points[0], points[0].case
    letter = next(point.case.paper_example for point in points if point.case.paper_example)
    example = EXAMPLES[letter]
    if swept := [key for key in first.swept if key != "price_rule"]:
        raise unlike(letter, "one set of results", f"sweep only price_rule, not {swept[0]}")
    if len(first.seeds) > 1:
        raise unlike(letter, "one set of results", "give it one seed")
    if missing := [method for method in example.methods if method not in case.methods]:
        raise unlike(letter, "every method that the paper prints", f"add {', '.join(missing)} to methods")
    if not case.keep_dispatch:
        raise unlike(letter, "the dispatch table", "add keep_dispatch: true")
    lowest = [point.scenario(point.seeds[0]) for point in points if point.case.price_rule == "lowest"]
    if not lowest and any(cell.quantity == "lowest_storage_surplus" for cell in example.cells):
        raise unlike(letter, "a run at the lowest prices", "add sweep: {price_rule: [midpoint, lowest]}")

    outline = plan.outlines[first.case_name]
    periods = outline.calendar.periods
    for what, wanted, found in (
        ("storage(s)", 1, len(case.storage)),
        ("zone(s)", 1, len(outline.zones)),
        ("clearings", example.clearings, len(periods)),
        *(("period(s) in each clearing", example.periods, count) for count in periods),
    ):
        if found != wanted:
            raise unlike(letter, f"{wanted} {what}, not {found}", "use the example's data")
    storages = place_storages(case, outline)
    values = end_values(case, storages, outline.calendar)
    return MarkedCase(
        name=first.case_name,
        example=letter,
        scenario=first.scenario(first.seeds[0]),
        lowest_scenario=lowest[0] if lowest else None,
        storage=storages[0],
        end_values=() if values is None else tuple(values[:, 0].tolist()),
    )
