"""Electricity market clearing with non-merchant storage and virtual linking bids."""
