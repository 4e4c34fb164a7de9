"""Electricity market clearing with non-merchant storage and virtual linking bids.

The names in `__all__` are the public API. Submodules are internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from vlbmarket.errors import AuditError, InputError, SolveError, VlbError, VlbWarning

if TYPE_CHECKING:
    from vlbmarket.api import clear
    from vlbmarket.market_data import load_market
    from vlbmarket.results.reading import Results, open_results

__all__ = [
    "AuditError",
    "InputError",
    "Results",
    "SolveError",
    "VlbError",
    "VlbWarning",
    "clear",
    "load_market",
    "open_results",
]

# Imported on first use: CVXPY and pandas take seconds to load, and planning a study needs neither.
_LAZY = {
    "clear": "api",
    "load_market": "market_data",
    "Results": "results.reading",
    "open_results": "results.reading",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'vlbmarket' has no attribute '{name}'")
    return getattr(import_module(f"vlbmarket.{_LAZY[name]}"), name)
