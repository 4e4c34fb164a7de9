"""Storages that their owner runs, against the operator's, on a year of JEPX."""

from collections.abc import Iterator
from functools import partial

from benchmarks.markets import jepx
from benchmarks.measuring import Result, Scale, race
from vlbmarket.speedups.merit_order import merit_order
from vlbmarket.targets.strategic import strategic_targets
from vlbmarket.values.options import Options

_GOALS = {
    "monopoly": ("ideal", 3),
    "strategic_merchant": ("look_ahead", 3),
    "bidding_merchant": ("look_ahead", 3),
    "scheduling_merchant": ("look_ahead", 3),
    "strategic targets": ("standard", 50),
}


def against_the_operator(scale: Scale) -> Iterator[Result]:
    system = jepx(scale.pick(365, 10)).with_ideal_targets()

    def targets() -> float:
        assert system.targets_mwh is not None
        order_book = merit_order(system.market, system.storages)
        ideal_mwh = system.targets_mwh[:, 0]
        return strategic_targets(
            system.market, order_book, system.storages[0], Options(), ideal_mwh, 49
        ).sum()

    names = ["ideal", "look_ahead", "standard", *_GOALS]
    work = [targets if name == "strategic targets" else partial(system.welfare, name) for name in names]
    seconds = {name: taken for name, (taken, _) in zip(names, race(*work, rounds=1), strict=True)}
    for name, (other, goal) in _GOALS.items():
        measure = f"{name if ' ' in name else f'`{name}`'} over `{other}`, JEPX"
        source = f"{seconds[name]:.2f} and {seconds[other]:.2f} s a year"
        yield Result(measure, seconds[name] / seconds[other], source, at_most=goal)
