"""The market without storage, against which every gain is measured."""

from vlbmarket.arrays import Floats
from vlbmarket.audit import audit, require_pass
from vlbmarket.clearing.loop import clear_market
from vlbmarket.errors import located
from vlbmarket.market import Market
from vlbmarket.methods.lot_rules import NoLots
from vlbmarket.methods.parts import Method
from vlbmarket.methods.steering import Free
from vlbmarket.options import Options
from vlbmarket.run import Setup
from vlbmarket.settlement.accounts import settle


def welfare_without_storage(market: Market) -> Floats:
    """The audited welfare of each clearing. It depends on no setting of a case."""
    with located("the market without storage"):
        run = clear_market(Setup(market, (), Method(Free(), NoLots()), Options()))
        accounts = settle(run)
        require_pass(audit(run, accounts))
    return accounts.welfare
