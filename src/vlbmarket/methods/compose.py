"""Put a method together from a case's settings. Each part takes from them what it reads, and nothing else."""

from collections.abc import Sequence
from dataclasses import replace

from vlbmarket.config.methods import Definition, FunctionName, part_text
from vlbmarket.config.recipes import BUILT_IN
from vlbmarket.config.schema import Settings
from vlbmarket.errors import located
from vlbmarket.market import Calendar, Storage
from vlbmarket.methods.look_ahead import LookAhead
from vlbmarket.methods.lot_rules import AsBought, Discounted, Funded, NoLots
from vlbmarket.methods.parts import LotRule, Method, Steering
from vlbmarket.methods.steering import EndValue, Free, Ideal, Target
from vlbmarket.methods.user_code import UserFunction
from vlbmarket.methods.users import UserLots, UserSteering
from vlbmarket.methods.water_value import WaterValue
from vlbmarket.targets.outlook import Outlook
from vlbmarket.targets.stated import end_values


def compose(name: str, case: Settings, storages: Sequence[Storage], calendar: Calendar) -> Method:
    """The built-in or defined method of that name."""
    own = case.define.get(name) or Definition.model_construct(**BUILT_IN[name]._asdict())
    with located(f"define.{name}"):
        steer, lots = (_function(own, part) for part in ("steer", "lots"))
    if steer and lots and own.parameters:
        steer, lots = replace(steer, partner=lots), replace(lots, partner=steer)
    return Method(
        UserSteering(steer, own.shortfall_price) if steer else _steering(own, case, storages, calendar),
        UserLots(lots) if lots else _lot_rule(own, case),
    )


def _function(own: Definition, part: str) -> UserFunction | None:
    given = getattr(own, part)
    if isinstance(given, FunctionName):
        return UserFunction.read(given.text, given.file, given.name, own.parameters)
    return UserFunction(part_text(given), given, own.parameters) if callable(given) else None


def _steering(own: Definition, case: Settings, storages: Sequence[Storage], calendar: Calendar) -> Steering:
    match own.steer:
        case "ideal":
            return Ideal()
        case "target":
            assert case.targets is not None
            return Target(
                case.targets.shortfall_price if own.shortfall_price is None else own.shortfall_price
            )
        case "end_value":
            values = end_values(case, storages, calendar)
            assert values is not None
            return EndValue(values)
        case "look_ahead":
            forecast = case.forecast
            return LookAhead(Outlook(own.lookahead or forecast.lookahead, forecast.error, forecast.basis))
        case "water_value":
            return WaterValue(own.history or case.water_value.history, case.water_value.levels)
    return Free()


def _lot_rule(own: Definition, case: Settings) -> LotRule:
    match own.lots:
        case "as_bought":
            return AsBought()
        case "discounted":
            discount = case.discount if own.discount is None else own.discount
            assert discount is not None
            return Discounted(discount)
        case "funded":
            return Funded()
    return NoLots()
