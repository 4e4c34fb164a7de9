"""`learned_value` against `water_value`, and how its time grows with the days."""

from collections.abc import Iterator
from functools import partial

from benchmarks.markets import RESERVOIR, jepx, rts_gmlc, synthetic
from benchmarks.measuring import Result, Scale, race
from benchmarks.ours import System


def against_water_values(scale: Scale) -> Iterator[Result]:
    days = scale.pick(365, 10)
    systems = {
        "RTS-GMLC with a forecast": System(rts_gmlc(days, wind="actual"), RESERVOIR, forecast=rts_gmlc(days)),
        "JEPX, blind": jepx(days),
    }
    for name, system in systems.items():
        runs = (partial(system.welfare, method) for method in ("learned_value", "water_value"))
        (learned, _), (water, _) = race(*runs, rounds=scale.rounds(2))
        source = f"{learned:.2f} and {water:.2f} s a year"
        yield Result(f"`learned_value` over `water_value`, {name}", learned / water, source, at_most=4)


def with_days(scale: Scale) -> Iterator[Result]:
    days = scale.pick(365, 3)
    systems = (System(synthetic(length), RESERVOIR, basis="past") for length in (days, 10 * days))
    (short, _), (long, _) = race(*(partial(s.welfare, "learned_value") for s in systems), rounds=1)
    source = f"{long:.2f} and {short:.2f} s"
    yield Result("`learned_value`, ten times the days: time", long / short, source, at_most=12)
