"""The frozen values that the core passes around: a market, its order book, terms, lots and outcomes."""
