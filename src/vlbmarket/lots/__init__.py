"""Stored energy that remembers its price: the lots, their update after a clearing, and their ledger."""
