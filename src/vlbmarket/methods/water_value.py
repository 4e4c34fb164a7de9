"""Steering by value curves: what stored energy is expected to be worth, judging by the latest clearings.

The guides import their parts late, because planning a study needs no solver and must not wait for one to load.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from vlbmarket.methods.context import Context
from vlbmarket.methods.parts import Choices, Guide, Steering
from vlbmarket.targets.outlook import Outlook

_LEARNED_HISTORY = 28


class _Valuing(Steering):
    """What the two rules have in common."""

    outlook: Outlook | None
    shows_curves = True

    @property
    def needs(self) -> frozenset[str]:
        return frozenset({"final_mwh", "unreachable_target", *(["forecast"] if self.outlook else [])})

    @property
    def is_seeded(self) -> bool:
        return self.outlook is not None and self.outlook.error > 0


@dataclass(frozen=True)
class WaterValue(_Valuing):
    """Each storage ends on the expected value of a future that is drawn from the last `history` clearings."""

    history: int = 14
    levels: int = 200
    outlook: Outlook | None = None  # of the inflow, if that changes with time and the case has a forecast

    name = "water_value"
    colour = "#00A878"
    define_keys = ("history",)
    effort = 4.0

    @classmethod
    def of(cls, choices: Choices) -> Self:
        forecasts_inflow = choices.has_forecast and choices.has_inflow_series
        outlook = replace(choices.outlook, error=0.0) if forecasts_inflow else None  # inflow has no error
        return cls(history=choices.history, levels=choices.levels, outlook=outlook)

    def guide(self, context: Context) -> Guide:
        from vlbmarket.methods.valuing.expected import ExpectedValues
        from vlbmarket.methods.valuing.guide import CurveGuide, Sight

        sight = Sight(memory=self.history, history=self.history, outlook=self.outlook)
        return CurveGuide(context, sight, levels=self.levels, valuer=ExpectedValues)


@dataclass(frozen=True)
class LearnedValue(_Valuing):
    """Each storage ends on a mean of several curves, weighted by how well each did in the run's own past."""

    lookahead: int = 7
    levels: int = 200
    outlook: Outlook | None = None  # if the case has a forecast

    name = "learned_value"
    colour = "#8FB521"
    define_keys = ("lookahead",)
    effort = 9.0

    @classmethod
    def of(cls, choices: Choices) -> Self:
        outlook = choices.outlook if choices.has_forecast else None
        return cls(lookahead=choices.outlook.lookahead, levels=choices.levels, outlook=outlook)

    def guide(self, context: Context) -> Guide:
        from vlbmarket.methods.valuing.guide import CurveGuide, Sight
        from vlbmarket.methods.valuing.learned import FITTED_CLEARINGS, LearnedValues

        valuer = partial(LearnedValues, lookahead=self.lookahead, has_forecast=self.outlook is not None)
        sight = Sight(
            memory=max(FITTED_CLEARINGS, self.lookahead),
            history=_LEARNED_HISTORY,
            outlook=self.outlook,
            needs_coming_orders=True,
        )
        return CurveGuide(context, sight, levels=self.levels, valuer=valuer)
