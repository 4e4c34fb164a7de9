"""The numbers in the page's sentences, and the claims that it makes without a number."""

from collections.abc import Iterable

from benchmarks.findings import tables
from benchmarks.findings.figure import METHODS
from benchmarks.findings.runs import DURATIONS, Studies
from benchmarks.findings.tables import FUNDED, HYDROGEN, SOFT, number, span

_VALUING = ("look_ahead", "water_value", "learned_value")
_HELD_OUT, _DEVELOPED_ON = ("fy2024", "fy2025"), ("fy2022", "fy2023")  # for `learned_value`


def facts(studies: Studies) -> dict[str, str]:
    """The text for each `$name` of the templates."""
    drawn = (tables.shares, tables.held_out, tables.guarantees, tables.targets)
    found = {table.__name__: table(studies) for table in drawn}
    return found | _of_clearing(studies) | _of_paying(studies) | _of_vlbs(studies) | _of_hydrogen(studies)


def claims(studies: Studies) -> dict[str, bool]:
    """Whether each statement holds."""
    every, hydrogen, blurred = studies.every, studies.hydrogen, studies.hydrogen_blurred
    return {
        "learned_value is never as far behind the best as the others are": all(
            _behind(studies, "learned_value") < _behind(studies, other) for other in METHODS[:-2]
        ),
        "blind, standard is worse than myopic": all(
            s.change("standard", "myopic") < 0 for s in studies.blind
        ),
        "water values owe their lead on JEPX to 2024": all(
            s.only(*_DEVELOPED_ON, "fy2025").change("water_value", "look_ahead") <= 0.5
            and s.only("fy2024").change("water_value", "look_ahead") > 0.5
            for s in studies.jepx[1:]
        ),
        "ideal has no losing cycle": not any(s.total("ideal", "losing_cycles") for s in every),
        "no closed cycle loses under vlb or funded lots": not any(
            s.total(lots, "losing_cycles") for s in every for lots in ("vlb", *FUNDED.values())
        ),
        "with perfect targets, standard is ideal": all(
            s.share("standard") > 99.999 for s in studies.perfect.values()
        ),
        "with hard targets, vlb closes no hydrogen cycle": not any(
            s.stored("vlb", HYDROGEN)["cycles"].any() for s in (hydrogen, blurred)
        ),
        "soft targets beat hard ones": all(
            s.change(soft, hard) > 0 for s in (hydrogen, blurred) for hard, soft in SOFT.items()
        ),
    }


def _behind(studies: Studies, method: str) -> float:
    """The most by which a method's share falls short of the best one's."""
    return max(setting.change(other, method) for setting in studies.every for other in METHODS)


def _listed(values: Iterable[float], digits: int = 0) -> str:
    *first, last = (number(value, digits) for value in values)
    return f"{', '.join(first)} and {last}"


def _of_clearing(studies: Studies) -> dict[str, str]:
    two_days = studies.jepx[1]
    held_out = two_days.only(*_HELD_OUT)
    return {
        "learned_behind": number(_behind(studies, "learned_value")),
        "look_ahead_behind": number(_behind(studies, "look_ahead"), 0),
        "water_value_behind": number(_behind(studies, "water_value")),
        "learned_developed": number(two_days.only(*_DEVELOPED_ON).share("learned_value"), 0),
        "learned_held_out": number(held_out.share("learned_value"), 0),
        **{
            f"{method}_held_out": number(held_out.share(method), 0)
            for method in ("standard", "vlb", "look_ahead")
        },
        "jepx_days": number(len(two_days.rows("clearings", "ideal")), 0),
        "seeds": str(len(studies.synthetic.of("ideal"))),
        "end_value_years": span(share for s in studies.jepx for share in s.shares("end_value")),
    }


def _of_paying(studies: Studies) -> dict[str, str]:
    every = studies.every
    discounted = studies.discounts.query("method == 'discounted_vlb'").sort_values("discount")

    def paid(column: str) -> list[float]:
        return [setting.percent(method, column) for setting in every for method in _VALUING]

    return {
        f"{FUNDED[plain]}_cost": number(max(s.change(plain, FUNDED[plain]) for s in every))
        for plain in _VALUING
    } | {
        "cycle_pay": number(max(paid("cycle_losses"))),
        "standard_cycle_pay": number(studies.hydrogen.percent("standard", "cycle_losses"), 0),
        "ideal_day_pay": span(setting.percent("ideal", "make_whole_by_clearing") for setting in every),
        "discounts": f"{_listed(100 * discounted['discount'])} %",
        "discount_losing": _listed(discounted["losing_cycles"]),
    }


def _of_vlbs(studies: Studies) -> dict[str, str]:
    every = studies.every
    changes = {setting: setting.change("vlb", "standard") for setting in every}
    return {
        f"perfect_{rule}": number(setting.percent("vlb", "welfare_gain"))
        for rule, setting in studies.perfect.items()
    } | {
        "vlb_open": span(s.open_share("vlb") for s in studies.single if s.storage != DURATIONS[0]),
        "vlb_worst": number(-min(changes.values()), 0),
        "vlb_best": number(max(changes.values()), 0),
        "vlb_over_myopic": number(max(s.change("vlb", "myopic") for s, gain in changes.items() if gain > 0)),
    }


def _of_hydrogen(studies: Studies) -> dict[str, str]:
    blurred, swept = studies.hydrogen_blurred, studies.shortfall_prices
    shares = 100 * swept["share_like_for_like"]
    return {
        "hydrogen_break_even": span(blurred.stored("vlb", HYDROGEN)["break_even_price"]),
        "hydrogen_top_price": number(blurred.rows("prices", "vlb")["price"].max(), 0),
        "shortfall_prices": span(swept["define.soft_standard.shortfall_price"]),
        "shortfall_spread": number(shares.max() - shares.min()),
        "shortfall_surplus": span(swept["storage_surplus"] / 1e9, 1),
    }
