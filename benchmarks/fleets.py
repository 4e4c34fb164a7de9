"""Many storages against one, and `simultaneous: forbid` against the LP that bounds it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import yaml

from benchmarks.launching import run_study
from benchmarks.markets import RESERVOIR, jepx, rebuilt, rts_gmlc, synthetic
from benchmarks.measuring import Result, Scale, equal_welfare, race
from benchmarks.ours import System
from vlbmarket.methods.catalogue import BUILT_IN
from vlbmarket.simulation.baseline import clear_without_storage
from vlbmarket.values.market import Storage
from vlbmarket.values.options import Options

_FLEET = 20
_DRAWN_FLEET = 50
_CONFIG_KEYS = ("energy_mwh", "charge_mw", "discharge_mw", "charge_efficiency", "discharge_efficiency")


def identical_storages(scale: Scale) -> Iterator[Result]:
    market, (joint,) = rts_gmlc(scale.pick(60, 3)), RESERVOIR
    member = replace(
        joint,
        energy_mwh=joint.energy_mwh / _FLEET,
        charge_mw=joint.charge_mw / _FLEET,
        discharge_mw=joint.discharge_mw / _FLEET,
    )
    members = tuple(replace(member, name=f"member {number}") for number in range(_FLEET))
    one, fleet = (System(market, storages).with_ideal_targets() for storages in (RESERVOIR, members))
    ratios, faults = {}, []
    for method in BUILT_IN:
        (alone, expected), (together, found) = race(
            partial(one.welfare, method), partial(fleet.welfare, method), rounds=scale.rounds(3)
        )
        ratios[method] = together / alone
        if fault := equal_welfare(found, expected)[1]:
            faults.append(f"under `{method}` {fault}")
    worst = max(ratios, key=ratios.__getitem__)
    yield Result(
        f"{_FLEET} identical storages over one of their joint size, the worst of {len(ratios)} methods",
        ratios[worst],
        f"that is `{worst}`; the median is {np.median([*ratios.values()]):.2f}"
        + ("" if faults else "; equal welfare"),
        at_most=2,
        fault="; ".join(faults),
    )


def different_storages(scale: Scale) -> Iterator[Result]:
    days = scale.pick(28, 3)
    yield from _against_myopic("RTS-GMLC", System(rts_gmlc(days), _different(_FLEET, 500)), scale)
    yield from _against_myopic(
        "JEPX", System(jepx(days).market, _different(_FLEET, 1000), basis="past"), scale
    )


def _against_myopic(name: str, system: System, scale: Scale) -> Iterator[Result]:
    methods = ("myopic", "look_ahead", "water_value")
    times = race(*(partial(system.welfare, method) for method in methods), rounds=scale.rounds(3))
    myopic, *others = (1000 * seconds / system.market.calendar.clearings for seconds, _ in times)
    for method, own in zip(methods[1:], others, strict=True):
        measure = f"{_FLEET} different storages: `{method}` over `myopic`, {name}"
        yield Result(measure, own / myopic, f"{own:.0f} and {myopic:.0f} ms per clearing", at_most=3)


def _different(count: int, joint_mw: float) -> tuple[Storage, ...]:
    """Storages that hold from 2 to 100 hours, each with its own power and losses."""
    rng = np.random.default_rng(1)
    weights = rng.uniform(0.5, 1.5, count)
    powers_mw = (joint_mw * weights / weights.sum()).tolist()
    hours = np.geomspace(2, 100, count).tolist()
    efficiencies = rng.uniform(0.8, 0.95, count).tolist()
    return tuple(
        _storage(f"s{number}", hours[number] * power_mw, power_mw, efficiencies[number])
        for number, power_mw in enumerate(powers_mw)
    )


def _storage(name: str, energy_mwh: float, power_mw: float, efficiency: float) -> Storage:
    return Storage(
        name=name,
        energy_mwh=energy_mwh,
        charge_mw=power_mw,
        discharge_mw=power_mw,
        charge_efficiency=efficiency,
        discharge_efficiency=efficiency,
    )


def one_direction(scale: Scale) -> Iterator[Result]:
    """Wind and sun offer at -5, and set the price in many of the quarter-hours."""
    windy = synthetic(scale.pick(7, 1), wind_mw=30_000, period_hours=0.25)
    market = rebuilt(windy, windy.orders, price=np.where(windy.orders.price == 0, -5.0, windy.orders.price))
    system = System(
        market, (_storage("a", 400, 200, 0.95), _storage("b", 2000, 500, 0.9), _storage("c", 6000, 600, 0.85))
    )
    runs = (partial(system.tables, "myopic", Options(simultaneous=rule)) for rule in ("forbid", "allow"))
    (slow, forbidden), (fast, allowed) = race(*runs, rounds=1)
    summary, relaxed = (tables["summary"].to_pylist()[0] for tables in (forbidden, allowed))
    is_contrast = summary["simultaneous_periods"] == 0 < relaxed["simultaneous_periods"]
    fault = "" if is_contrast else "only `allow` should charge and discharge at once, and it must"
    days, negative = market.calendar.clearings, (forbidden["prices"]["price"].to_numpy() < 0).mean()
    yield Result(
        "`forbid` over `allow`, three storages in quarter-hours",
        slow / fast,
        f"{1000 * slow / days:,.0f} and {1000 * fast / days:,.0f} ms per clearing; {negative:.0%} of prices below 0",
        fault=fault,
    )
    _, without_storage = clear_without_storage(market, Options())
    gap, gain = summary["optimality_gap"], summary["welfare"] - without_storage.welfare.sum()
    yield Result(
        "Its `optimality_gap`, % of the storages' gain",
        100 * gap / gain,
        f"{gap:,.0f} of {gain:,.0f}",
        at_most=0.1,
        fault=fault,
    )


def figures(scale: Scale) -> Iterator[Result]:
    many, one = (_figure_seconds(_different(count, 500), scale) for count in (scale.pick(_DRAWN_FLEET, 2), 1))
    source = f"{many:.1f} and {one:.1f} s on 1 core"
    yield Result(f"Time on figures, {_DRAWN_FLEET} storages over one", many / one, source, at_most=3)


def _figure_seconds(storages: tuple[Storage, ...], scale: Scale) -> float:
    """The time of a study whose tables are there already, less that of one with nothing left to do."""
    case = {
        "market": {"source": "synthetic", "days": scale.pick(14, 2)},
        "storage": {
            storage.name: {key: getattr(storage, key) for key in _CONFIG_KEYS} for storage in storages
        },
        "targets": {"rule": "fixed", "share": 0.1},
        "methods": ["ideal", "standard", "vlb"],
    }
    with TemporaryDirectory() as folder:
        config = Path(folder, "study.yaml")
        config.write_text(yaml.safe_dump({"output": "out", "cases": {"case": case}}))
        study = partial(run_study, folder, config, "--cores", "1")
        run_study(folder, config, "tables", "--cores", "1")
        drawing, idle = study(), study()
    return drawing.seconds - idle.seconds
