"""One market year against the peers, between methods, and with zones."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from benchmarks.data import REPOSITORY
from benchmarks.markets import RESERVOIR, jepx, rts_gmlc
from benchmarks.measuring import Pause, Result, Scale, equal_welfare, race, race_within
from benchmarks.ours import LOOKAHEAD, System
from benchmarks.peers import DailyCvxpy, Pypsa
from benchmarks.windows import largest_miss
from vlbmarket.config.study import load_study
from vlbmarket.sources import Outline
from vlbmarket.sources.storages import place_storages
from vlbmarket.values.options import Options


def _year(scale: Scale, **keys: str) -> System:
    return System(rts_gmlc(scale.pick(366, 10), **keys), RESERVOIR)


def _january(scale: Scale, trial_days: int = 2, **keys: str) -> System:
    return System(rts_gmlc(scale.pick(31, trial_days), **keys), RESERVOIR)


def _times_faster(
    year: System, month: System, method: str, peer: Callable[[Pause], float]
) -> tuple[float, str, float]:
    """The ratio per clearing, where it comes from, and the peer's welfare."""
    month.welfare(method)  # the first run of a process also loads code
    ours, theirs, found = race_within(partial(year.welfare, method), peer)
    ours /= year.market.calendar.clearings
    return theirs / ours, f"{1000 * ours:.2f} against {1000 * theirs:,.0f} ms per clearing", found


def against_cvxpy(scale: Scale) -> Iterator[Result]:
    year, month = _year(scale).with_ideal_targets(), _january(scale)
    assert year.targets_mwh is not None
    targets = year.targets_mwh[: month.market.calendar.clearings]
    month, peer = replace(month, targets_mwh=targets), DailyCvxpy(month.market, RESERVOIR[0], targets[:, 0])
    ratio, source, found = _times_faster(year, month, "standard", peer)
    remark, fault = equal_welfare(month.welfare("standard"), found)
    measure = "`standard`, times faster than CVXPY built anew each day"
    yield Result(measure, ratio, source + remark, at_least=20, fault=fault)


def myopic_against_pypsa(scale: Scale) -> Iterator[Result]:
    month = _january(scale)
    peer = Pypsa(month.market, RESERVOIR, window_days=1)
    ratio, source, found = _times_faster(_year(scale), month, "myopic", peer)
    remark, fault = equal_welfare(month.welfare("myopic"), found)
    measure = "`myopic`, times faster than PyPSA's rolling horizon"
    yield Result(measure, ratio, source + remark, at_least=1000, fault=fault)


def look_ahead_against_pypsa(scale: Scale) -> Iterator[Result]:
    month = _january(scale, trial_days=LOOKAHEAD + 1)
    peer = Pypsa(month.market, RESERVOIR, window_days=LOOKAHEAD)
    ratio, source, found = _times_faster(_year(scale), month, "look_ahead", peer)
    tables = month.tables("look_ahead")
    own = tables["clearings"]["welfare"].to_numpy(), tables["accounts"]["level_mwh"].to_numpy()
    ours, theirs = largest_miss(month, *own), largest_miss(month, *peer.by_day())
    remark, fault = equal_welfare(own[0].sum(), found)
    if not (ours <= 1 and theirs <= 1):
        remark, fault = "", f"we miss a window's optimum by {ours:,.2f} $, and PyPSA by {theirs:,.2f} $"
    elif fault:
        remark, fault = f"; equally good windows, but ties move welfare by {own[0].sum() - found:,.0f} $", ""
    measure = f"`look_ahead`, times faster than PyPSA's rolling horizon of {LOOKAHEAD} days"
    yield Result(measure, ratio, source + remark, at_least=200, fault=fault)


def between_methods(scale: Scale) -> Iterator[Result]:
    run = _year(scale).with_ideal_targets().welfare
    (vlb, _), (standard, _) = race(partial(run, "vlb"), partial(run, "standard"), rounds=scale.rounds(5))
    yield Result("`vlb` over `standard`", vlb / standard, f"{vlb:.2f} and {standard:.2f} s a year", at_most=2)
    unreduced = partial(run, "ideal", Options(merit_order="full"))
    (reduced, ours), (full, theirs) = race(partial(run, "ideal"), unreduced, rounds=1)
    remark, fault = equal_welfare(ours, theirs)
    measure, source = "`ideal`, times faster than the unreduced LP", f"{reduced:.2f} against {full:.1f} s"
    yield Result(measure, full / reduced, source + remark, at_least=10, fault=fault)


def rivals_on_rts_gmlc(scale: Scale) -> Iterator[Result]:
    system = replace(_year(scale, wind="actual"), forecast=_year(scale).market)
    yield from _rivals("RTS-GMLC", system.with_ideal_targets(), scale.rounds(5))


def rivals_on_jepx(scale: Scale) -> Iterator[Result]:
    yield from _rivals("JEPX", jepx(scale.pick(365, 10)), scale.rounds(3))


def _rivals(name: str, system: System, rounds: int) -> Iterator[Result]:
    goals = {
        "look_ahead": ("standard", 6),
        "funded_look_ahead": ("look_ahead", 4 / 3),
        "water_value": ("standard", 10),
        "funded_water_value": ("water_value", 4 / 3),
    }
    methods = ["standard", *goals]
    times = race(*(partial(system.welfare, method) for method in methods), rounds=rounds)
    seconds = {method: taken for method, (taken, _) in zip(methods, times, strict=True)}
    for method, (other, goal) in goals.items():
        source = f"{seconds[method]:.2f} and {seconds[other]:.2f} s a year"
        yield Result(
            f"`{method}` over `{other}`, {name}", seconds[method] / seconds[other], source, at_most=goal
        )


def with_zones(scale: Scale) -> Iterator[Result]:
    areas = _year(scale, zones="areas").market
    (point,) = load_study(REPOSITORY / "config" / "rts-gmlc-areas.yaml").points
    storages = place_storages(point.case, Outline(areas.calendar, areas.zones))
    systems = _year(scale).with_ideal_targets(), System(areas, storages).with_ideal_targets()
    for method in ("standard", "vlb", "ideal"):
        (one, _), (three, _) = race(*(partial(s.welfare, method) for s in systems), rounds=scale.rounds(3))
        measure = f"`{method}`, three areas and storages over one"
        yield Result(measure, three / one, f"{three:.2f} and {one:.2f} s a year", at_most=6)
    month = _january(scale, zones="areas").market
    ours, theirs = System(month, storages).welfare("ideal"), Pypsa(month, storages, window_days=None)()
    source = f"{ours:,.2f} and {theirs:,.2f} $ in January"
    yield Result(
        "`ideal` welfare with three areas, distance from PyPSA's", abs(ours - theirs), source, at_most=1
    )
