"""One market year against the peers, between methods, and with zones."""

import os
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

from benchmarks.measuring import Result, race, require_equal
from benchmarks.ours import RESERVOIR, ideal_levels, welfare
from benchmarks.peers import DailyCvxpy, Pypsa
from vlbmarket.config.markets import RtsGmlcMarket
from vlbmarket.config.study import load_study
from vlbmarket.market import Market
from vlbmarket.options import Options
from vlbmarket.sources import Outline, load_market
from vlbmarket.sources.storages import place_storages

REPOSITORY = Path(__file__).parent.parent
YEAR, MONTH = 366, 31


@cache
def rts_gmlc(days: int, zones: str = "single") -> Market:
    folders = [os.environ.get("VLBMARKET_DATA"), REPOSITORY / "data", REPOSITORY.parent / "shared" / "data"]
    for path in (Path(folder) / "rts-gmlc" for folder in folders if folder):
        if path.is_dir():
            config = {"source": "rts_gmlc", "path": path, "days": days, "zones": zones}
            return load_market(RtsGmlcMarket.model_validate(config), seed=0)
    raise SystemExit(
        "This benchmark needs RTS-GMLC: git clone https://github.com/GridMod/RTS-GMLC data/rts-gmlc"
    )


def against_peers() -> Iterator[Result]:
    year, month = rts_gmlc(YEAR), rts_gmlc(MONTH)
    targets = ideal_levels(year, RESERVOIR)
    contests = {
        "standard": ("CVXPY built anew each day", DailyCvxpy(month, RESERVOIR[0], targets[:MONTH, 0]), 20, 5),
        "myopic": ("PyPSA's rolling horizon", Pypsa(month, RESERVOIR, daily=True), 400, 2),
    }
    for method, (name, peer, goal, rounds) in contests.items():
        (ours, _), (theirs, found) = race(
            partial(welfare, year, RESERVOIR, method, targets), peer, rounds=rounds
        )
        require_equal(name, welfare(month, RESERVOIR, method, targets[:MONTH]), found)
        source = (
            f"{1000 * ours / YEAR:.2f} against {1000 * theirs / MONTH:,.0f} ms per clearing; equal welfare"
        )
        yield Result(
            f"`{method}`, times faster than {name}", theirs / MONTH / (ours / YEAR), source, at_least=goal
        )


def between_methods() -> Iterator[Result]:
    run = partial(welfare, rts_gmlc(YEAR), RESERVOIR)
    targets = ideal_levels(rts_gmlc(YEAR), RESERVOIR)
    (vlb, _), (standard, _) = race(partial(run, "vlb", targets), partial(run, "standard", targets), rounds=5)
    yield Result("`vlb` over `standard`", vlb / standard, f"{vlb:.2f} and {standard:.2f} s a year", at_most=2)
    unreduced = partial(run, "ideal", options=Options(merit_order="full"))
    (reduced, ours), (full, theirs) = race(partial(run, "ideal"), unreduced, rounds=1)
    require_equal("the full merit order", ours, theirs)
    source = f"{reduced:.1f} against {full:.0f} s; equal welfare"
    yield Result("`ideal`, times faster than the unreduced LP", full / reduced, source, at_least=10)


def with_zones() -> Iterator[Result]:
    single, areas = rts_gmlc(YEAR), rts_gmlc(YEAR, "areas")
    (point,) = load_study(REPOSITORY / "config" / "rts-gmlc-areas.yaml").points
    storages = place_storages(point.case, Outline(areas.calendar, areas.zones))
    systems = [
        (market, held, ideal_levels(market, held))
        for market, held in ((single, RESERVOIR), (areas, storages))
    ]
    for method in ("standard", "vlb", "ideal"):
        (one, _), (three, _) = race(
            *(partial(welfare, market, held, method, to) for market, held, to in systems)
        )
        measure = f"`{method}`, three areas and storages over one"
        yield Result(measure, three / one, f"{three:.1f} and {one:.2f} s a year", at_most=6)
    month = rts_gmlc(MONTH, "areas")
    ours, theirs = welfare(month, storages, "ideal"), Pypsa(month, storages, daily=False)()
    source = f"{ours:,.2f} and {theirs:,.2f} $ in January"
    yield Result(
        "`ideal` welfare with three areas, distance from PyPSA's", abs(ours - theirs), source, at_most=1
    )
