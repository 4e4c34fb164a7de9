"""The market without storage, against which every gain is measured."""

from vlbmarket.audit import audit, require_pass
from vlbmarket.base.errors import located
from vlbmarket.methods.lot_rules import NoLots
from vlbmarket.methods.parts import Method
from vlbmarket.methods.steering import Free
from vlbmarket.run import Run, Setup
from vlbmarket.settlement.accounts import Accounts, settle
from vlbmarket.simulation.loop import clear_market
from vlbmarket.values.market import Market
from vlbmarket.values.options import Options


def clear_without_storage(market: Market, options: Options) -> tuple[Run, Accounts]:
    """The audited run and its accounts. Welfare depends on no option, but the surpluses depend on the price rule."""
    setup = Setup(market=market, storages=(), method=Method(Free(), NoLots()), options=options)
    with located("the market without storage"):
        run = clear_market(setup)
        accounts = settle(run)
        require_pass(audit(run, accounts))
    return run, accounts
