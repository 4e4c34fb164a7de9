"""Electricity market clearing with non-merchant storage and virtual linking bids.

The names in `__all__` are the public API. Submodules are internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from vlbmarket.base.errors import AuditError, InputError, SolveError, VlbError, VlbWarning

if TYPE_CHECKING:
    from vlbmarket.api.clearing import clear
    from vlbmarket.api.market_data import load_market
    from vlbmarket.api.results import Results, open_results
    from vlbmarket.api.study import run_study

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
    "run_study",
]

# Imported on first use: CVXPY and pandas take seconds to load, and planning a study needs neither.
_LAZY = {
    "clear": "api.clearing",
    "load_market": "api.market_data",
    "Results": "api.results",
    "open_results": "api.results",
    "run_study": "api.study",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'vlbmarket' has no attribute '{name}'")
    return getattr(import_module(f"vlbmarket.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    """A notebook completes names from this."""
    return __all__
