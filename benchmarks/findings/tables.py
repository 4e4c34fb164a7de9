"""The page's tables, in Markdown."""

from collections.abc import Iterable, Sequence

from benchmarks.findings.figure import METHODS
from benchmarks.findings.runs import Setting, Studies
from vlbmarket.figures.headline import cycle_verdict

FUNDED = {
    "standard": "funded_vlb",
    "look_ahead": "funded_look_ahead",
    "water_value": "funded_water_value",
    "learned_value": "funded_learned_value",
}
SOFT = {"standard": "soft_standard", "vlb": "soft_vlb", "funded_vlb": "soft_funded_vlb"}
_PARTIES = {"Storage": "storage_surplus", "Generators": "generator_surplus", "Loads": "load_surplus"}
HYDROGEN = "hydrogen storage"


def number(value: float, digits: int = 1, sign: str = "") -> str:
    """With a true minus, and no sign on what rounds to zero."""
    rounded = round(value, digits) + 0.0
    return f"{rounded:{sign if rounded else ''},.{digits}f}".replace("-", "−")


def span(values: Iterable[float], digits: int = 0, sign: str = "") -> str:
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(number(value, digits, sign) for value in (ordered[0], ordered[-1])))


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]], names: int = 1) -> str:
    """The first columns hold names, and the others numbers."""
    rule = "|" + "---|" * names + "--:|" * (len(header) - names)
    first, *others = (f"| {' | '.join(row)} |" for row in (header, *rows))
    return "\n".join([first, rule, *others])


def share(setting: Setting, method: str, baseline: str | None = None) -> str:
    """A share or its change from a baseline's, with an interval where there are seeds."""
    text = number(setting.change(method, baseline), sign="+") if baseline else number(setting.share(method))
    margin = number(setting.margin(method, baseline)) if setting.has_seeds else None
    return f"{text} ± {margin}" if margin else text


def shares(studies: Studies) -> str:
    settings = studies.every
    return markdown(
        ["Method", *(setting.name for setting in settings)],
        ([f"`{method}`", *(share(setting, method) for setting in settings)] for method in METHODS),
    )


def held_out(studies: Studies) -> str:
    methods = ("myopic", "look_ahead", "water_value", "learned_value")
    seeds = studies.synthetic.of("ideal").index
    jepx = {
        "2022 and 2023": ("`learned_value`", ("fy2022", "fy2023")),
        "2024": ("`water_value`", ("fy2024",)),
        "2025": ("neither", ("fy2025",)),
    }
    parts = [
        (f"{setting.name}, {years}", designed, setting.only(*samples))
        for setting in studies.jepx[1:]
        for years, (designed, samples) in jepx.items()
    ]
    parts.append(("Synthetic, seeds 1 and 2", "`learned_value`", studies.synthetic.only(*seeds[:2])))
    parts.append(("Synthetic, the other seeds", "neither", studies.synthetic.only(*seeds[2:])))
    rows = ([name, designed, *(number(part.share(m)) for m in methods)] for name, designed, part in parts)
    return markdown(["Data", "Used to design", *(f"`{method}`" for method in methods)], rows, names=2)


def guarantees(studies: Studies) -> str:
    header = ["Market", "Method", "Losing cycles", "Pay per cycle", "Pay per day", "`funded` lots: share"]
    rows = (
        [
            setting.market,
            f"`{plain}`",
            verdict(setting, plain),
            number(setting.percent(plain, "cycle_losses"), 2),
            number(setting.percent(plain, "make_whole_by_clearing"), 0),
            *_incidence(setting, funded, plain),
        ]
        for setting in studies.two_days
        for plain, funded in FUNDED.items()
    )
    return markdown([*header, *_PARTIES], rows, names=2)


def targets(studies: Studies) -> str:
    header = [
        "Targets",
        "Method",
        "Share, hard",
        "Share, soft",
        "Cash, hard",
        "Cash, soft",
    ]
    rows = (
        [
            label,
            f"`{hard}`",
            *(share(setting, method) for method in (hard, soft)),
            *(number(setting.stored(m, HYDROGEN)["surplus"].mean() / 1e9, sign="+") for m in (hard, soft)),
        ]
        for label, setting in {"blind": studies.hydrogen, "blurred truth": studies.hydrogen_blurred}.items()
        for hard, soft in SOFT.items()
    )
    return markdown(header, rows, names=2)


def verdict(setting: Setting, method: str) -> str:
    return cycle_verdict(setting.total(method, "cycles"), setting.total(method, "losing_cycles"), False)


def _incidence(setting: Setting, method: str, baseline: str) -> list[str]:
    """What a method changes: the share, and each party's surplus."""
    changes = (setting.percent(method, c) - setting.percent(baseline, c) for c in _PARTIES.values())
    return [share(setting, method, baseline), *(number(change, sign="+") for change in changes)]
