"""Clearing a market: the LPs, their prices, their ties, and the loop over clearings."""
