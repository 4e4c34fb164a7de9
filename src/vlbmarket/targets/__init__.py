"""Targets that come from solving the market: the ideal levels with errors, or a look ahead on forecasts."""
