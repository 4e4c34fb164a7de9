"""What changes on a grid: the table, numbers, claims and figure of that question."""

from pathlib import Path

from benchmarks.findings.figure import LOOKS, drawing
from benchmarks.findings.runs import Setting, Studies
from benchmarks.findings.tables import markdown, number, verdict
from vlbmarket.figures.layout.canvas import name_rows

_METHODS = ("ideal", "myopic", "standard", "vlb", "funded_vlb", "look_ahead", "funded_look_ahead")
_WITH_LOTS = ("vlb", "funded_vlb", "funded_look_ahead")
_FUNDED = (("standard", "funded_vlb"), ("look_ahead", "funded_look_ahead"))
_GAIN, _SURPLUS = "welfare_gain", "storage_surplus"


def _millions(setting: Setting, method: str, column: str) -> float:
    return setting.total(method, column) / 1e6


def facts(studies: Studies) -> dict[str, str]:
    congested, strong = sites = studies.sites
    header = [
        "Method",
        *(title for s in sites for title in (f"Gain, {s.storage}", "Surplus", "Losing cycles")),
    ]
    rows = (
        [
            f"`{method}`",
            *(
                cell
                for s in sites
                for cell in (
                    *(number(_millions(s, method, c), 2) for c in (_GAIN, _SURPLUS)),
                    verdict(s, method),
                )
            ),
        ]
        for method in _METHODS
    )
    funding = [s.percent(lots, _GAIN) - s.percent(plain, _GAIN) for s in sites for plain, lots in _FUNDED]
    return {
        "sites": markdown(header, rows),
        "grid_gain_ratio": number(congested.total("ideal", _GAIN) / strong.total("ideal", _GAIN)),
        "congested_earns": number(congested.percent("ideal", _SURPLUS), 0),
        "strong_earns": number(strong.percent("ideal", _SURPLUS), 0),
        "congested_myopic": number(congested.percent("myopic", _GAIN), 0),
        "strong_myopic": number(strong.percent("myopic", _GAIN), 0),
        "congested_rent": number(-_millions(congested, "ideal", "congestion_rent_gain")),
        "grid_cycle_pay": number(
            max(s.percent(method, "cycle_losses") for s in sites for method in _METHODS)
        ),
        "grid_funding": f"{number(min(funding), sign='+')} to {number(max(funding), sign='+')}",
    }


def claims(studies: Studies) -> dict[str, bool]:
    congested, strong = sites = studies.sites
    return {
        "at the congested bus the storage keeps less of its gain": congested.percent("ideal", _SURPLUS)
        < strong.percent("ideal", _SURPLUS),
        "on the grid, no closed cycle loses with lots": not any(
            s.total(method, "losing_cycles") for s in sites for method in _WITH_LOTS
        ),
        "on the grid, vlb closes one cycle": all(s.total("vlb", "cycles") == 1 for s in sites),
    }


def draw(studies: Studies, path: Path) -> None:
    with drawing(path) as canvas:
        panels = canvas.grid(len(studies.sites), columns=2, lines=10, x="all", y="all")
        name_rows(canvas, panels, list(_METHODS))
        for ax, site in zip(panels.axes, studies.sites, strict=True):
            ax.set_title(site.storage.capitalize())
            ax.grid(axis="x")
            for row, method in enumerate(_METHODS):
                gain = _millions(site, method, _GAIN)
                ax.barh(row, gain, height=0.7, color=LOOKS[method].colour, alpha=0.55)
                ax.plot(_millions(site, method, _SURPLUS), row, "D", color="black", markersize=3)
                ax.annotate(
                    verdict(site, method), (gain, row), (3, 0), textcoords="offset points", va="center"
                )
        panels.axes[0].set_xlim(0, 1.15 * panels.axes[0].get_xlim()[1])
        canvas.figure.supxlabel("Million USD in the year")
        canvas.note(
            [
                "Bars: welfare gain",
                "diamonds: the storage's surplus",
                "text: losing cycles, of all closed ones",
            ]
        )
