"""Who should run the storage: the table, numbers, claims and figure of that question."""

from pathlib import Path
from typing import NamedTuple

from benchmarks.findings.figure import LOOKS, drawing
from benchmarks.findings.runs import Setting, Studies
from benchmarks.findings.tables import markdown, number, span
from vlbmarket.figures.layout.canvas import name_rows


class Regime(NamedTuple):
    """One way to run the storage: a method at one point of the study's sweep."""

    knows: str
    label: str
    method: str
    market_power: float = 1.0
    targets: str = "ideal"

    def percent(self, setting: Setting, column: str) -> float:
        point = setting.at(**{"market_power": self.market_power, "targets.rule": self.targets})
        return point.percent(self.method, column)


IDEAL = Regime("the future", "Operator", "ideal")
TARGETS = Regime("the future", "Strategic targets", "standard", targets="strategic")
TARGETS_WITH_LOTS = Regime("the future", "The same with VLBs", "vlb", targets="strategic")
MONOPOLY = Regime("the future", "Monopoly", "monopoly")
LOOK_AHEAD = Regime("today", "Operator", "look_ahead")
MERCHANT = Regime("today", "Monopoly", "strategic_merchant")
BIDS = Regime("a forecast", "Bids", "bidding_merchant")
SCHEDULE = Regime("a forecast", "Schedule", "scheduling_merchant")
REGIMES = (
    IDEAL,
    TARGETS,
    TARGETS_WITH_LOTS,
    Regime("the future", "Two rivals", "monopoly", market_power=0.5),
    MONOPOLY,
    LOOK_AHEAD,
    Regime("today", "Two rivals", "strategic_merchant", market_power=0.5),
    MERCHANT,
    BIDS,
    SCHEDULE,
)
_GAIN, _SURPLUS = "welfare_gain", "storage_surplus"


def _changes(studies: Studies, regime: Regime, baseline: Regime, column: str) -> list[float]:
    return [regime.percent(s, column) - baseline.percent(s, column) for s in studies.owners]


def facts(studies: Studies) -> dict[str, str]:
    settings = studies.owners
    rows = (
        [
            regime.knows,
            regime.label,
            *(
                " / ".join(number(regime.percent(s, column)) for column in (_GAIN, _SURPLUS))
                for s in settings
            ),
        ]
        for regime in REGIMES
    )
    return {
        "owners": markdown(["Knows", "Run by", *(setting.name for setting in settings)], rows, names=2),
        "monopoly_loss": span(_changes(studies, IDEAL, MONOPOLY, _GAIN)),
        "targets_loss": span(_changes(studies, IDEAL, TARGETS, _GAIN), 1),
        "targets_profit": span(_changes(studies, TARGETS, IDEAL, _SURPLUS), 1),
        "bids_loss": span(_changes(studies, LOOK_AHEAD, BIDS, _GAIN), 1),
        "schedule_loss": span(_changes(studies, LOOK_AHEAD, SCHEDULE, _GAIN)),
        "lots_surplus": number(max(_changes(studies, TARGETS, TARGETS_WITH_LOTS, _SURPLUS))),
        "lots_welfare": number(max(_changes(studies, TARGETS, TARGETS_WITH_LOTS, _GAIN))),
        "jepx_loads_pay": number(_changes(studies, IDEAL, MONOPOLY, "load_gain")[1], 0),
        "rts_generators_pay": span(_changes(studies, IDEAL, MONOPOLY, "generator_gain")[2:]),
        "rts_large_surplus": number(IDEAL.percent(settings[3], _SURPLUS), 0),
    }


def claims(studies: Studies) -> dict[str, bool]:
    loss = _changes(studies, IDEAL, MONOPOLY, _GAIN)
    generators, loads = (
        _changes(studies, MONOPOLY, IDEAL, f"{group}_gain") for group in ("generator", "load")
    )
    lots = [_changes(studies, TARGETS_WITH_LOTS, TARGETS, column) for column in (_GAIN, _SURPLUS)]
    return {
        "a monopoly costs more with the larger storage": loss[1] > loss[0] > 0 and loss[3] > loss[2] > 0,
        "with 4 GW on JEPX, loads pay for a monopoly": loads[1] < 0 < generators[1],
        "elsewhere generators pay for it": all(generators[i] < 0 < loads[i] for i in (0, 2, 3)),
        "VLBs raise neither welfare nor surplus under strategic targets": max(map(max, lots)) < 0.05,
    }


def draw(studies: Studies, path: Path) -> None:
    with drawing(path) as canvas:
        panels = canvas.grid(len(studies.owners), columns=4, lines=14, x="all", y="all")
        name_rows(canvas, panels, [f"{regime.label}, knows {regime.knows}" for regime in REGIMES])
        for ax, setting in zip(panels.axes, studies.owners, strict=True):
            ax.set_title(setting.name)
            ax.grid(axis="x")
            for row, regime in enumerate(REGIMES):
                ax.barh(
                    row,
                    regime.percent(setting, _GAIN),
                    height=0.7,
                    color=LOOKS[regime.method].colour,
                    alpha=0.55,
                )
                ax.plot(regime.percent(setting, _SURPLUS), row, "D", color="black", markersize=3)
            ax.axvline(0, color="black", linewidth=0.5)
        canvas.figure.supxlabel("% of the ideal welfare gain")
        canvas.note(["Bars: welfare gain", "diamonds: the storage's surplus"])
