"""The market without storage, against which every gain is measured."""

from vlbmarket.clearing.loop import clear_market
from vlbmarket.errors import located
from vlbmarket.market import Floats, Market
from vlbmarket.methods import METHODS, Options
from vlbmarket.run import Setup
from vlbmarket.settlement.accounts import settle
from vlbmarket.settlement.audit import audit, require_pass


def welfare_without_storage(market: Market) -> Floats:
    """The audited welfare of each clearing. It depends on no setting of a case."""
    with located("the market without storage"):
        run = clear_market(Setup(market, (), METHODS["myopic"], Options()))
        accounts = settle(run)
        require_pass(audit(run, accounts))
    return accounts.welfare
