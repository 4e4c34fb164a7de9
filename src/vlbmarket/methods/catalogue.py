"""The built-in rules and methods. A rule that is listed here is known to the config, the planner and the figures."""

from collections.abc import Collection
from typing import NamedTuple

from vlbmarket.methods.lot_rules import AsBought, Discounted, Funded, NoLots
from vlbmarket.methods.owners import Bids, Schedule
from vlbmarket.methods.parts import DispatchRule, LotRule, Operator, Part, Steering
from vlbmarket.methods.steering import EndValue, Free, Ideal, LearnedValue, LookAhead, Target, WaterValue

_STEERINGS: list[type[Steering]] = [Ideal, Free, Target, EndValue, LookAhead, WaterValue, LearnedValue]
_LOTS: list[type[LotRule]] = [NoLots, AsBought, Discounted, Funded]
_DISPATCHES: list[type[DispatchRule]] = [Operator, Schedule, Bids]

STEERING_RULES = {rule.name: rule for rule in _STEERINGS}
LOT_RULES = {rule.name: rule for rule in _LOTS}
DISPATCH_RULES = {rule.name: rule for rule in _DISPATCHES}


class Recipe(NamedTuple):
    """A method by the names of its parts. Each is a built-in name, or `file.py:function` for the user's own."""

    steer: str
    lots: str = "none"
    dispatch: str = "operator"
    today: str = "known"
    market_power: float | None = 0.0  # None: that of the case
    colour: str | None = None  # in figures, in place of the steering's

    def built_in_parts(self) -> list[type[Part]]:
        parts = STEERING_RULES.get(self.steer), LOT_RULES.get(self.lots), DISPATCH_RULES.get(self.dispatch)
        return [part for part in parts if part]

    @property
    def shows_curves(self) -> bool:
        """A user's steering function may return a curve, and so counts."""
        return self.steer not in STEERING_RULES or STEERING_RULES[self.steer].shows_curves


# In the order in which methods are shown and compared.
BUILT_IN = {
    "ideal": Recipe(steer="ideal"),
    "myopic": Recipe(steer="none"),
    "standard": Recipe(steer="target"),
    "end_value": Recipe(steer="end_value"),
    "vlb": Recipe(steer="target", lots="as_bought"),
    "discounted_vlb": Recipe(steer="target", lots="discounted"),
    "funded_vlb": Recipe(steer="target", lots="funded"),
    "look_ahead": Recipe(steer="look_ahead"),
    "funded_look_ahead": Recipe(steer="look_ahead", lots="funded"),
    "water_value": Recipe(steer="water_value"),
    "funded_water_value": Recipe(steer="water_value", lots="funded"),
    "learned_value": Recipe(steer="learned_value"),
    "funded_learned_value": Recipe(steer="learned_value", lots="funded"),
    "monopoly": Recipe(steer="ideal", dispatch="schedule", market_power=None, colour="#7A1F1F"),
    "strategic_merchant": Recipe(
        steer="look_ahead", dispatch="schedule", market_power=None, colour="#C8362B"
    ),
    "bidding_merchant": Recipe(steer="look_ahead", dispatch="bids", today="forecast", colour="#5B3A9E"),
    "scheduling_merchant": Recipe(
        steer="look_ahead", dispatch="schedule", today="forecast", colour="#B39DDB"
    ),
}


def in_order(methods: Collection[str]) -> tuple[str, ...]:
    """Methods stand in the same order in every figure and comparison. Users' own come last."""
    return (*(name for name in BUILT_IN if name in methods), *sorted(set(methods) - set(BUILT_IN)))
