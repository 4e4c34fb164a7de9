"""The numbers in the page's sentences, and the claims that it makes without a number."""

from collections.abc import Iterable

import pandas as pd

from benchmarks.findings import tables
from benchmarks.findings.figure import METHODS
from benchmarks.findings.runs import DURATIONS, Setting, Studies
from benchmarks.findings.tables import FUNDED, HYDROGEN, SOFT, number

_VALUING = ("look_ahead", "water_value")
_DEVELOPED_ON = "fy2024"


def facts(studies: Studies) -> dict[str, str]:
    """The text for each `$name` of the templates."""
    drawn = (tables.shares, tables.years, tables.guarantees, tables.vlbs, tables.targets)
    found = {table.__name__: table(studies) for table in drawn}
    return found | _of_clearing(studies) | _of_paying(studies) | _of_vlbs(studies) | _of_hydrogen(studies)


def claims(studies: Studies) -> dict[str, bool]:
    """Whether each statement holds."""
    every, hydrogen, blurred = studies.every, studies.hydrogen, studies.hydrogen_blurred
    short = [setting for setting in every if setting.storage == DURATIONS[0]]
    long = [setting for setting in every if setting not in short]
    with_lots = [*FUNDED.items(), ("standard", "vlb")]
    return {
        "with a real forecast, look_ahead beats standard and water_value": all(
            s.change("look_ahead", other) > 0 for s in studies.rts for other in ("standard", "water_value")
        ),
        "blind, water_value beats standard and look_ahead from two days on": all(
            s.change("water_value", other) > 0
            for s in studies.blind
            for other in ("standard", "look_ahead")
            if s in long
        ),
        "blind on wind, water_value is far ahead of look_ahead": all(
            s.change("water_value", "look_ahead") > 5 for s in (studies.synthetic, hydrogen)
        ),
        "with four hours, neither gains a point on standard": all(
            s.change(method, "standard") < 1 for s in short for method in _VALUING
        ),
        "from two days on, vlb is behind both": all(
            s.change(method, "vlb") > 0 for s in long for method in _VALUING
        ),
        "blind, standard is worse than myopic": all(
            s.change("standard", "myopic") < 0 for s in studies.blind
        ),
        "water values owe their lead on JEPX to 2024": all(
            _lead(s).drop(_DEVELOPED_ON).mean() < 0.5 < _lead(s)[_DEVELOPED_ON] for s in studies.jepx[1:]
        ),
        "end_value leads on hydrogen and for RTS-GMLC's two weeks": all(
            max(METHODS, key=s.share) == "end_value" for s in (hydrogen, studies.rts[2])
        ),
        "on JEPX no cycle loses": not any(s.runs["losing_cycles"].any() for s in studies.jepx),
        "ideal has no losing cycle": not any(s.total("ideal", "losing_cycles") for s in every),
        "no closed cycle loses under vlb or funded lots": not any(
            s.total(lots, "losing_cycles") for s in every for _, lots in with_lots
        ),
        "where lots cost more than a point, the storage earns less": all(
            s.total(lots, "storage_surplus") < s.total(plain, "storage_surplus")
            for s in every
            for plain, lots in with_lots
            if s.change(lots, plain) < -1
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


def span(values: Iterable[float], digits: int = 0, sign: str = "") -> str:
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(number(value, digits, sign) for value in (ordered[0], ordered[-1])))


def _lead(setting: Setting) -> "pd.Series[float]":
    return setting.shares("water_value") - setting.shares("look_ahead")


def _listed(values: Iterable[float], digits: int = 0) -> str:
    *first, last = (number(value, digits) for value in values)
    return f"{', '.join(first)} and {last}"


def _of_clearing(studies: Studies) -> dict[str, str]:
    leads = [lead for setting in studies.jepx[1:] for lead in _lead(setting).drop(_DEVELOPED_ON)]
    two_days = {"jepx": studies.jepx[1], "rts": studies.rts[1]}
    return {
        f"{market}_{method}": number(setting.share(method), 0)
        for market, setting in two_days.items()
        for method in ("standard", "vlb", *_VALUING)
    } | {
        "jepx_days": number(len(studies.jepx[0].rows("clearings", "ideal")), 0),
        "seeds": str(len(studies.synthetic.of("ideal"))),
        "water_value_behind": number(-min(leads)),
        "water_value_ahead": number(max(leads)),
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
        "day_pay": span(paid("make_whole_by_clearing")),
        "discounts": f"{_listed(100 * discounted['discount'])} %",
        "discount_shares": _listed(100 * discounted["share_like_for_like"], 1),
        "discount_losing": _listed(discounted["losing_cycles"]),
    }


def _of_vlbs(studies: Studies) -> dict[str, str]:
    every = studies.every
    changes = {setting: setting.change("vlb", "standard") for setting in every}
    open_losses = [loss for setting in studies.single for loss in setting.of("vlb")["open_loss"]]
    return {
        f"perfect_{rule}": number(setting.percent("vlb", "welfare_gain"))
        for rule, setting in studies.perfect.items()
    } | {
        "vlb_worst": number(-min(changes.values()), 0),
        "vlb_best": number(max(changes.values()), 0),
        "vlb_over_myopic": number(max(s.change("vlb", "myopic") for s, gain in changes.items() if gain > 0)),
        "vlb_open_losses": str(sum(loss > 0 for loss in open_losses)),
        "vlb_look_ahead": span((s.change("vlb_look_ahead", "look_ahead") for s in studies.single), 1, "+"),
        "vlb_water_value": span((s.change("vlb_water_value", "water_value") for s in studies.rts), 1, "+"),
        "funded_open_loss": number(
            max(s.percent(m, "open_loss") for s in studies.single for m in FUNDED.values())
        ),
        "vlb_runs": str(len(open_losses)),
    }


def _of_hydrogen(studies: Studies) -> dict[str, str]:
    blurred, swept = studies.hydrogen_blurred, studies.shortfall_prices
    shares = 100 * swept["share_like_for_like"]
    return {
        "hydrogen_break_even": span(blurred.stored("vlb", HYDROGEN)["break_even_price"]),
        "hydrogen_funded_break_even": span(
            studies.hydrogen.stored("funded_vlb", HYDROGEN)["break_even_price"]
        ),
        "hydrogen_top_price": number(blurred.rows("prices", "vlb")["price"].max(), 0),
        "shortfall_prices": span(swept["define.soft_standard.shortfall_price"]),
        "shortfall_spread": number(shares.max() - shares.min()),
        "shortfall_surplus": span(swept["storage_surplus"] / 1e9, 1),
    }
