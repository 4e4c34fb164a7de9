"""The figures of a market with several zones."""
